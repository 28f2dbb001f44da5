"""Conditions as rows: where a switch is on, a condition must be true, or false."""

from collections.abc import Callable, Sequence
from typing import cast

from qgsolve.model.evaluate import Evaluator
from qgsolve.model.expression import Choice, Constant, Expression, choices_in, only_variable
from qgsolve.model.problem import Constraint
from qgsolve.reductions.choices.domains import Domains
from qgsolve.reductions.choices.draft import ALWAYS, Draft, indicator, minus, summed

_COMPARISONS = ("<", "<=", "=")
_NEARLY = Constant(1e-6)  # for a start value: an alternative that misses by less is the one that is meant


class Logic:
    def __init__(self, draft: Draft, domains: Domains, restate: Callable[[Expression, Expression], Expression]) -> None:
        """`restate` gives an expression without choices, for use where a switch is on."""
        self._draft, self._domains, self._restate = draft, domains, restate
        self._splits: dict[tuple[int, int], tuple[Expression, Expression]] = {}

    def require(self, switch: Expression, condition: Expression, truth: bool = True, *, exactly: bool = False) -> None:
        assert type(condition) is Choice
        operator, parts = condition
        if (literal := self._literal(condition, truth)) is not None:
            self._draft.row(minus(literal, switch), lower=0.0)
        elif operator == "not":
            self.require(switch, parts[0], not truth, exactly=exactly)
        elif operator in _COMPARISONS:
            self._compare(switch, switch, condition, truth, exactly)
        elif operator == "implies":
            for case, part in zip(self.split(switch, parts[0]), parts[1:]):
                self.require(case, part, truth, exactly=exactly)
        elif operator == "adjacent":
            assert truth, "no reader negates an ordered set"
            self._adjacent(switch, cast(Constant, parts[0]), parts[1:])
        elif (operator == "and") == truth:
            for part in parts:
                self.require(switch, part, truth, exactly=exactly)
        else:
            self._require_one(switch, parts, truth, exactly)

    def split(self, switch: Expression, condition: Expression) -> tuple[Expression, Expression]:
        """Switches that add up to this one, for where the condition is true and where it is false."""
        assert type(condition) is Choice
        if condition.operator == "not":
            return self.split(switch, condition.arguments[0])[::-1]
        key = self._draft.ranges.key(switch), self._draft.ranges.key(condition)
        if key not in self._splits:
            literal = self._literal(condition, True)
            if literal is not None and switch is ALWAYS and self._draft.ranges.is_total(condition):
                on, off = literal, minus(ALWAYS, literal)
            else:
                on, off = self._draft.cases(switch, [condition])
                for case, truth in ((on, True), (off, False)):
                    if literal is None and condition.operator in _COMPARISONS:
                        self._compare(case, switch, condition, truth, True)
                    else:
                        self.require(case, condition, truth, exactly=True)
            self._splits[key] = on, off
        return self._splits[key]

    def _literal(self, condition: Expression, truth: bool) -> Expression | None:
        """Its own switch, for a condition on one binary or listed variable: the sum of the picks that meet it."""
        position = only_variable(condition)
        if position is None or (picks := self._domains.picks(position)) is None:
            return None
        if any(choice.operator == "adjacent" for choice in choices_in(condition)):  # it has a miss, but no exact truth
            return None
        test = Constraint("", indicator(condition), float(truth), float(truth))
        self._draft.watch.check()
        met = {x: Evaluator({position: x}).holds_exactly(test) for x in picks}
        return None if None in met.values() else summed([pick for x, pick in picks.items() if met[x]])

    def _compare(self, switch: Expression, needed: Expression, comparison: Choice, truth: bool, exactly: bool) -> None:
        """Its sides must have values where `needed` is on."""
        draft = self._draft
        left, right = (self._restate(side, needed) for side in comparison.arguments)
        if truth:
            draft.demand(switch, minus(left, right), comparison.operator, exactly=exactly)
        elif comparison.operator != "=":
            draft.demand(switch, minus(right, left), "<" if comparison.operator == "<=" else "<=", exactly=exactly)
        else:
            least, most, _ = draft.ranges.span(minus(left, right))
            orders = [(left, right)] * (least < 0) + [(right, left)] * (most > 0 or least >= 0)
            for case, order in zip(draft.cases(switch, [Choice("<", order) for order in orders[:-1]]), orders):
                draft.demand(case, minus(*order), "<")

    def _require_one(self, switch: Expression, parts: Sequence[Expression], truth: bool, exactly: bool) -> None:
        found = [self._literal(part, truth) for part in parts]
        literals = [literal for literal in found if literal is not None]
        others = [part for part, literal in zip(parts, found) if literal is None]
        if switch is ALWAYS and len(literals) == len(others) == 1:
            self.require(minus(ALWAYS, literals[0]), others[0], truth, exactly=exactly)
            return
        tests = [part if truth else Choice("not", (part,)) for part in (others if literals else others[:-1])]
        if not exactly:
            tests = [Choice("<=", (Choice("miss", (test,)), _NEARLY)) for test in tests]
        cases = self._draft.cases(switch, tests)
        for case, part in zip(cases, others):
            self.require(case, part, truth, exactly=exactly)
        if literals:
            self._draft.row(minus(summed(literals), cases[-1]), lower=0.0)

    def _adjacent(self, switch: Expression, width: Constant, members: Sequence[Expression]) -> None:
        """One window of neighbours is chosen, and a member outside it is 0."""
        size = int(width.value)
        sizes = [Choice("miss", (Choice("=", (member, Constant(0.0))),)) for member in members]
        windows = self._draft.cases(switch, [Choice("<", (_NEARLY, first)) for first in sizes[:-size]])
        for k, member in enumerate(members):
            outside = minus(switch, summed(windows[max(k + 1 - size, 0) : k + 1]))
            self._draft.demand(outside, self._restate(member, switch), "=")
