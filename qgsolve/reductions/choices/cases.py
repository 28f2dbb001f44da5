"""Bounds that follow from choices, case by case.

One part of an `or` is true, and an `if` takes one of its branches. Each case is assumed in turn and propagated through
the nearest rows, and a limit that holds in all of them holds outright. For y ≥ 0 complements y − a ≥ 0, either y ≤ 0
or y ≤ a, so y is at most max(a, 0).

The limits are returned as constraints. The restatement leaves out whatever the spans imply, so a limit that it only
knew, and did not keep, would cancel the very choice that it came from.
"""

import math
from collections import ChainMap, Counter, defaultdict, deque
from collections.abc import Callable, Iterable, MutableMapping
from contextlib import suppress
from fractions import Fraction
from functools import partial, reduce
from typing import Any, cast

from qgsolve.kernel.patterns import restated
from qgsolve.model.expression import (
    Call,
    Choice,
    Constant,
    Expression,
    Power,
    Product,
    Variable,
    choices_in,
    operands,
    variables_in,
)
from qgsolve.model.problem import Constraint, Problem
from qgsolve.reductions.choices import spans
from qgsolve.reductions.choices.draft import LARGEST_M, minus
from qgsolve.reductions.choices.ranges import Ranges, common
from qgsolve.reductions.choices.spans import EVERYTHING, Span, above, below, exact, hull
from qgsolve.support.stopping import Watch

_MOST_WORK = 100_000  # terms visited
_MOST_VISITS = 20  # to one row
_NEAREST = 5  # rows that a case is propagated through
_DEEPEST = 4  # cases within cases
_MUCH = Fraction(9, 10)  # a span has shrunk much if no more than this share is left
_ZERO = Fraction(0)
_GAPS = {True: Span(-math.inf, _ZERO), False: Span(_ZERO, math.inf)}  # left − right, by the truth of < or <=


def implied_limits(problem: Problem, watch: Watch) -> list[Constraint]:
    """On the variables of choices, and on the differences that they compare. Every design meets them exactly."""
    with suppress(_Impossible):  # the search will say so
        return _Cases(problem, watch).limits()
    return []


class _Impossible(Exception):
    """No point meets what has been assumed."""


class _Cases(Ranges):
    """An atom's span holds wherever the atom has a value. Only one that must have a value narrows anything else."""

    def __init__(self, problem: Problem, watch: Watch) -> None:
        declared = [(v.lower, v.upper, v.integer) for v in problem.variables]
        super().__init__(declared.__getitem__, watch)
        self._problem, self._watch, self._rows = problem, watch, problem.constraints
        self._by_bounds = Ranges(declared.__getitem__, watch)  # which assumes nothing
        self._variables = [variables_in(row.body) for row in self._rows]
        self._plain = {k for k, row in enumerate(self._rows) if not choices_in(row.body)}
        self._holders: dict[int, list[int]] = defaultdict(list)
        for k, positions in enumerate(self._variables):
            for position in positions:
                self._holders[position].append(k)
        self._subjects: dict[int, tuple[Expression, Span, Constraint]] = {}  # with its first span, and its row
        self._moved: set[int] = set()  # the variables whose spans have shrunk much
        self._seen: set[tuple[str, int]] = set()  # the steps taken on atoms since the latest assumption
        self._current = self._depth = self._work = 0

    def limits(self) -> list[Constraint]:
        self._settle(self._plain, self._plain)
        everything = set(range(len(self._rows)))
        for k in sorted(everything - self._plain):
            for position in sorted(self._variables[k]):
                self._note(Variable(position), k)
        if any(span.upper - span.lower > LARGEST_M for _, span, _ in self._subjects.values()):
            self._settle(everything - self._plain, everything)
        return [
            Constraint(row.name, body, *_new_ends(before, after), row.place)
            for body, before, row in self._subjects.values()
            if _is_much_less(after := self.span(body), before)
        ]

    def _note(self, body: Expression, k: int) -> None:
        self._subjects.setdefault(self.key(body), (body, self.span(body), self._rows[k]))

    def _settle(self, first: set[int], rows: set[int]) -> None:
        queue, waiting, visits = deque(sorted(first)), set(first), Counter[int]()
        while queue and self._work < _MOST_WORK:
            self._current = queue.popleft()
            waiting.remove(self._current)
            visits[self._current] += 1
            self._visit(self._current)
            woken = [k for k in sorted(self._woken() & rows) if k not in waiting and k != self._current]
            woken = [k for k in woken if visits[k] < _MOST_VISITS]
            queue += woken
            waiting.update(woken)

    def _spread(self) -> None:
        """Within a case. Rows that share most with the choice's own come first, and then short ones."""
        own, waiting = self._variables[self._current], set[int]()
        for _ in range(_NEAREST):
            if not (waiting := waiting | (self._woken() & self._plain)):
                return
            k = min(waiting, key=lambda k: (-len(own & self._variables[k]), len(self._variables[k]), k))
            self._visit(k)
            waiting = (waiting | (self._woken() & self._plain)) - {k}

    def _woken(self) -> set[int]:
        moved, self._moved = self._moved, set()
        return {k for position in moved for k in self._holders[position]}

    def _visit(self, k: int) -> None:
        self._watch.check()
        row, self._seen = self._rows[k], set()
        if not row.is_logical:
            self._hold(row.body, Span(exact(row.lower), exact(row.upper)))
        elif (row.lower, row.upper) == (-math.inf, 0):
            self._assume(operands(row.body)[0], True)

    def _assume(self, condition: Expression, truth: bool) -> None:
        operator, parts = cast(Choice, condition)
        if operator == "not":
            self._assume(parts[0], not truth)
        elif operator in ("<", "<=") or (operator == "=" and truth):
            self._hold(minus(*parts), Span(_ZERO, _ZERO) if operator == "=" else _GAPS[truth])
        elif operator == "implies":
            self._branch(parts[0], [partial(self._assume, part, truth) for part in parts[1:]])
        elif operator == ("and" if truth else "or"):
            for part in parts:
                self._assume(part, truth)
        elif operator in ("and", "or"):
            self._either([partial(self._assume, part, truth) for part in parts], parts)

    def _branch(self, condition: Expression, outcomes: list[Callable[[], None]]) -> None:
        def case(truth: bool, outcome: Callable[[], None]) -> None:
            self._assume(condition, truth)
            self._seen = set()
            outcome()

        self._either([partial(case, *pair) for pair in zip((True, False), outcomes)], [condition])

    def _either(self, cases: list[Callable[[], None]], conditions: Iterable[Expression]) -> None:
        if self._depth >= _DEEPEST:
            return
        gaps = [minus(*parts) for operator, parts in cast(list[Choice], conditions) if operator in ("<", "<=", "=")]
        gaps = [gap for gap in gaps if not self._depth and not choices_in(gap) and self._by_bounds.is_total(gap)]
        for gap in gaps:
            self._note(gap, self._current)
        outcomes = []
        for case in cases:
            if self._work >= _MOST_WORK:
                return
            with suppress(_Impossible):
                outcomes.append(self._tried(case, gaps))
        if not outcomes:
            raise _Impossible
        changes, gap_spans = zip(*outcomes)
        for key in changes[0]:
            if all(key in changed for changed in changes):
                limits = hull([changed[key] for changed in changes])
                if type(self.atoms[key]) is Variable:
                    self._tighten(self._spans, key, limits)
                else:
                    self._spans[key] = common(self._atom_span(key), limits)
        for gap, found in zip(gaps, zip(*gap_spans)):
            self.confine(gap, hull(found))

    def _tried(self, case: Callable[[], None], gaps: list[Expression]) -> tuple[dict[int, Span], list[Span]]:
        """The spans of the atoms that the case touches, and of the gaps. Nothing of it is kept."""
        kept = self._spans, self._limits, self._moved, self._seen, self._depth
        changed: dict[int, Span] = {}
        self._spans, self._limits = ChainMap(changed, self._spans), ChainMap({}, self._limits)
        self._moved, self._seen, self._depth = set(), set(), self._depth + 1
        try:
            case()
            if self._depth == 1:
                self._spread()
            self._seen = set()
            for gap in gaps:
                self._refresh(gap)
            return changed, list(map(self.span, gaps))
        finally:
            self._spans, self._limits, self._moved, self._seen, self._depth = kept

    def _hold(self, node: Expression, limits: Span) -> None:
        """The node has a value, within these limits."""
        self._refresh(node)
        self.confine(node, limits)
        if keys := self._unseen("narrow", node):
            for key in keys:
                self._narrow_operands(self.atoms[key], self._atom_span(key))
            self.confine(node, limits)

    def _refresh(self, node: Expression) -> None:
        """Gives its atoms what is now known of their operands."""
        for key in self._unseen("refresh", node):
            for part in operands(self.atoms[key]):
                if type(part) is not Constant:
                    self._refresh(part)
            self._spans[key] = common(self._atom_span(key), self._image(self.atoms[key]))

    def _unseen(self, step: str, node: Expression) -> list[int]:
        """Its atoms that have operands, each once for each step, since expressions share their parts."""
        weights = self.form(node).weights
        self._work += len(weights)
        keys = [key for key in weights if type(self.atoms[key]) is not Variable and (step, key) not in self._seen]
        self._seen.update((step, key) for key in keys)
        return keys

    def _narrow_operands(self, atom: Expression, span: Span) -> None:
        if type(atom) is Choice and atom.operator == "if":
            condition, *branches = atom.arguments
            self._branch(condition, [partial(self._equate, atom, branch, span) for branch in branches])
        elif type(atom) is Call and (plain := restated(atom)):
            self._hold(plain, span)
        elif type(atom) is Power and type(atom.exponent) is Constant and atom.exponent.value > 0:
            root = 1 / exact(atom.exponent.value)
            size = spans.power(spans.magnitude(span), Span(root, root)).upper
            self._hold(atom.base, Span(-size, size))
        elif type(atom) is Product:
            for k, factor in enumerate(atom.factors):
                rest = reduce(spans.times, map(self.span, atom.factors[:k] + atom.factors[k + 1 :]), spans.point(1.0))
                if rest.lower > 0 or rest.upper < 0:
                    self._hold(factor, spans.times(span, spans.reciprocal(rest)))

    def _equate(self, atom: Expression, branch: Expression, span: Span) -> None:
        self._hold(branch, span)
        self._tighten(self._spans, self.key(atom), self.span(branch))

    def _image(self, node: Expression) -> Span:
        if type(node) is not Choice:
            return super()._image(node)
        operator, (first, *rest) = node
        if operator in ("if", "lookup", "interp"):
            return self._hull(rest if operator == "if" else rest[1::2])
        if operator == "piecewise":  # it is its argument times a mean of its slopes
            return spans.times(self.span(first), self._hull(rest[::2]))
        if operator in ("floor", "ceil", "round"):
            return spans.plus([self.span(first), Span(Fraction(-1), Fraction(1))])
        return EVERYTHING

    def _hull(self, parts: list[Expression]) -> Span:
        numbers = [part.value for part in parts if type(part) is Constant]  # a table may have thousands
        found = [self.span(part) for part in parts if type(part) is not Constant]
        return hull([*found, Span(exact(min(numbers)), exact(max(numbers)))] if numbers else found)._replace(step=None)

    def _tighten(self, known: MutableMapping[Any, Span], key: Any, limits: Span) -> None:
        before = self._atom_span(key) if known is self._spans else known.get(key, EVERYTHING)
        if limits.lower > before.upper or limits.upper < before.lower:
            raise _Impossible
        after = known[key] = common(before, limits)
        if known is self._spans and type(atom := self.atoms[key]) is Variable and _is_much_less(after, before):
            self._moved.add(atom.position)


def _is_much_less(after: Span, before: Span) -> bool:
    endless = [sum(isinstance(end, float) for end in span[:2]) for span in (after, before)]
    if any(endless):
        return endless[0] < endless[1]
    return bool(after.upper - after.lower < _MUCH * (before.upper - before.lower))


def _new_ends(before: Span, after: Span) -> tuple[float, float]:
    lower = below(after.lower) if after.lower > before.lower else -math.inf
    return lower, above(after.upper) if after.upper < before.upper else math.inf
