"""Expressions without their choices. Each is restated for a switch, and must be right only where that is on."""

import math
from collections.abc import Iterator
from typing import Any, cast

from qgsolve.model.choices import keys_of
from qgsolve.model.evaluate import value_at
from qgsolve.model.expression import (
    Choice,
    Constant,
    Expression,
    Product,
    Sum,
    Variable,
    choices_in,
    only_variable,
    operands,
    with_operands,
)
from qgsolve.reductions.choices import steps
from qgsolve.reductions.choices.curves import Curves
from qgsolve.reductions.choices.domains import Domains
from qgsolve.reductions.choices.draft import ALWAYS, Draft, indicator, minus, summed, total, unexpanded
from qgsolve.reductions.choices.logic import Logic
from qgsolve.reductions.choices.ranges import restricted_operand
from qgsolve.reductions.choices.spans import above, hull, hull_of, point

Pin = tuple[int, Any]  # a variable's position, and its value

_LARGEST_SPREAD = 10**30  # of the branches' constants; a·s + b·(1 − s), multiplied out, would lose a smaller one


class Restater:
    def __init__(self, draft: Draft, domains: Domains) -> None:
        self._draft, self._ranges, self._domains = draft, draft.ranges, domains
        self.logic = Logic(draft, domains, self.restate)
        self._known: dict[tuple[int, int], Expression] = {}  # by the keys of a node and a switch
        self._guarded: dict[tuple[int, int], Expression] = {}
        self.curves = Curves(draft)

    def restate(self, node: Expression, switch: Expression = ALWAYS) -> Expression:
        if type(node) is Variable or type(node) is Constant:
            return self._domains.replaced.get(node.position, node) if type(node) is Variable else node
        key = self._ranges.key
        if (key(node), key(ALWAYS)) in self._known or (switch is not ALWAYS and self._ranges.is_total(node)):
            switch = ALWAYS
        if (pair := (key(node), key(switch))) not in self._known:
            self._draft.watch.check()
            self._known[pair] = self._choice(node, switch) if type(node) is Choice else self._rebuilt(node, switch)
        return self._known[pair]

    def _rebuilt(self, node: Expression, switch: Expression) -> Expression:
        parts = [self.restate(part, switch) for part in operands(node)]
        if switch is not ALWAYS:
            key = self._ranges.key
            if (place := restricted_operand(node)) is not None:
                parts[place] = self._guard(with_operands(node, parts), parts[place], switch)
            elif type(node) is Product:  # so that x·log(x) is still one term
                parts = [self._guarded.get((key(part), key(switch)), part) for part in parts]
        return node if all(new is old for new, old in zip(parts, operands(node))) else with_operands(node, parts)

    def _guard(self, node: Expression, operand: Expression, switch: Expression) -> Expression:
        """The operand where the switch is on, and elsewhere a number that gives the node a value."""
        ranges, span = self._ranges, self._ranges.span(operand)
        if ranges.accepts(node, span):
            return operand
        numbers = [*[above(span.upper)] * (0 < span.upper < math.inf), 0.5, 2.0]
        safe = next(x for x in numbers if ranges.accepts(node, point(x)))
        guarded = unexpanded(total((1.0, Product((switch, unexpanded(operand)))), (safe, minus(ALWAYS, switch))))
        self._guarded[ranges.key(operand), ranges.key(switch)] = guarded
        return ranges.declare(guarded, hull([span, point(safe)]))

    def _choice(self, node: Choice, switch: Expression) -> Expression:
        if node.operator == "if":
            return self._conditional(node, switch)
        if node.operator == "lookup":
            return self._lookup(node, switch)
        if node.operator == "interp":
            return self._interpolated(node, switch)
        argument = self.restate(node.arguments[0], switch)
        if node.operator == "piecewise":
            numbers = [cast(Constant, part).value for part in node.arguments[1:]]
            return steps.piecewise(self._draft, argument, numbers[1::2], numbers[::2])
        return steps.rounded(self._draft, node.operator, argument)

    def _interpolated(self, node: Choice, switch: Expression) -> Expression:
        axes = []
        entries: dict[tuple[int, ...], Any] = {(): node}
        while type(first := next(iter(entries.values()))) is Choice:
            axes.append((self.restate(first.arguments[0], switch), keys_of(first)))
            entries = {(*at, k): x for at, curve in entries.items() for k, x in enumerate(curve.arguments[2::2])}
        return self.curves.value(axes, {at: entry.value for at, entry in entries.items()}, switch)

    def _lookup(self, node: Choice, switch: Expression) -> Expression:
        variable, *entries = node.arguments
        table = dict(zip(keys_of(node), entries[1::2]))
        picks = self._domains.picks_among(cast(Variable, variable).position, list(table))
        self._forbid([pick for x, pick in picks.items() if x not in table], switch)
        if picks.keys() <= table.keys() and len(picks) > 1 and all(type(entry) is Constant for entry in table.values()):
            values = tuple([cast(Constant, table[x]).value for x in picks])  # the commonest case, in short
            return self._ranges.declare(summed([*map(total, zip(values, picks.values()))]), hull_of(values))
        terms, spans = [], []
        for x, pick in picks.items():
            if x not in table:
                spans.append(point(0.0))
                continue
            case = needed = pick
            if type(table[x]) is Constant or self._ranges.is_total(table[x]):
                needed = switch
            elif switch is not ALWAYS:  # a curve must reach its argument only where it is picked and the switch is on
                case = needed = self.logic.split(switch, Choice("=", (variable, Constant(x))))[0]
            spans.append(self._ranges.span(self.restate(table[x], needed)))
            terms.append(self._switched(case, table[x], needed))
        if not all(type(entry) is Constant for entry in table.values()) and switch is not ALWAYS:
            spans.append(point(0.0))
        return self._ranges.declare(summed(terms), hull(spans)) if len(terms) > 1 else summed(terms)

    def _forbid(self, picks: list[Expression], switch: Expression) -> None:
        if picks:
            self._draft.row(summed([*picks, switch]), upper=1.0)

    def _conditional(self, node: Choice, switch: Expression) -> Expression:
        """Σ case·branch, over the ends of a chain of ifs."""
        ranges, branches = self._ranges, list(self._branches(node, switch))
        cases, values = [case for case, _, _ in branches], [self.restate(end, case) for case, end, _ in branches]
        span = hull([*map(ranges.span, values), *[point(0.0)] * (switch is not ALWAYS)])
        sizes = [abs(constant) for value in values if (constant := ranges.form(value).constant)]
        if sizes and max(sizes) > _LARGEST_SPREAD * min(sizes):
            return ranges.declare(summed([Product((unexpanded(case), x)) for case, x in zip(cases, values)]), span)
        if switch is ALWAYS and len(values) == 2:
            first, second = (ranges.form(value).weights.items() for value in values)
            if first == second:  # they differ by a constant, so no product is needed
                return ranges.declare(summed([values[1], Product((cases[0], minus(*values)))]), span)
        return ranges.declare(summed([self._where_on(*branch) for branch in branches]), span)

    def _branches(self, node: Choice, switch: Expression) -> Iterator[tuple[Expression, Expression, Pin | None]]:
        condition, *branches = node.arguments
        if switch is ALWAYS:  # what both branches need is restated once
            needed = set(map(self._ranges.key, choices_in(branches[0])))
            for shared in choices_in(branches[1]):
                if self._ranges.key(shared) in needed:
                    self.restate(shared)
        for case, branch, truth in zip(self.logic.split(switch, condition), branches, (True, False)):
            nested = type(branch) is Choice and branch.operator == "if"
            if nested and (self._ranges.key(branch), self._ranges.key(ALWAYS)) not in self._known:
                yield from self._branches(cast(Choice, branch), case)
            else:
                yield case, branch, self._pin(cast(Choice, condition), not truth) if switch is ALWAYS else None

    def _pin(self, condition: Choice, truth: bool) -> Pin | None:
        """The one value that the condition leaves to its variable, as `x <= 0` does for a nonnegative x."""
        if condition.operator == "not":
            return self._pin(cast(Choice, condition.arguments[0]), not truth)
        if (condition.operator, truth) not in (("=", True), ("<=", True), ("<", False)):
            return None
        body = minus(*condition.arguments[:: 1 if truth else -1])
        weights, constant = self._ranges.form(body)
        if len(weights) != 1 or not (condition.operator == "=" or self._ranges.span(body).lower == 0):
            return None
        ((key, weight),) = weights.items()
        atom = self._ranges.atoms[key]
        return (atom.position, -constant / weight) if type(atom) is Variable else None

    def _where_on(self, case: Expression, node: Expression, pin: Pin | None) -> Expression:
        """case·node. A term that is 0 anyway where the case is off needs no product, as in a fixed charge."""
        if pin and type(node) is Sum:
            terms = [(weight, self._where_on(case, term, pin)) for weight, term in zip(node.weights, node.terms)]
            return total((node.constant, case), *terms)
        if pin and self._ranges.is_total(node) and self._vanishes(node, pin):
            return self.restate(node)
        return self._switched(case, node, case)

    def _switched(self, case: Expression, node: Expression, needed: Expression) -> Expression:
        """case·node, restated for where `needed` is on. A curve restated for the case is constant elsewhere."""
        found, key = self.restate(node, needed), self._ranges.key
        if type(node) is Choice and node.operator == "interp" and self._known.get((key(node), key(case))) is found:
            least = self._draft.variables[cast(Variable, found).position].lower
            return total((1.0, found), (-least, minus(ALWAYS, case)))
        return total((found.value, case)) if type(found) is Constant else Product((case, found))

    def _vanishes(self, node: Expression, pin: Pin) -> bool:
        if only_variable(node) == pin[0]:
            is_zero = indicator(Choice("=", (node, Constant(0.0))))
            return value_at(is_zero, *pin) == 1
        return type(node) is Product and any(self._vanishes(factor, pin) for factor in node.factors)
