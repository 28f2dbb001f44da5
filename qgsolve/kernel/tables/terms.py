"""A lifted model as tables whose sum is at most its objective, and is NaN only where no design of the box lies.

Each column gets an interval for every setting of the decisions under it, rounded outward as in propagation.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from qgsolve.kernel.intervals import divide, lowered, multiply, outward
from qgsolve.kernel.lifted import Lifted
from qgsolve.kernel.propagate import whole_part
from qgsolve.kernel.tables.tables import Scope, Table, total, union
from qgsolve.kernel.terms.univariate import Univariate
from qgsolve.support.arrays import EPS, INF, Array, Box
from qgsolve.support.stopping import Watch

CROSSING_MARGIN = 1e-9  # a limit that is passed by a smaller share may be rounding in the model's data
TERM_ROUNDING = EPS  # each term is lowered by this share for each other term of its sum

Range = tuple[Table, Table]
_Entries = list[tuple[int, float]]


class Decision(NamedTuple):
    """An integer variable, or binaries of which one is chosen."""

    variables: Array
    settings: Array  # by variable and setting


class Terms:
    def __init__(self, lifted: Lifted, box: Box) -> None:
        self._lifted, self._box = lifted, box
        self._costs = [(j, lifted.cost[j]) for j in np.flatnonzero(lifted.cost).tolist()]
        self._rows = lifted.constraints.entries()
        definitions = zip(lifted.sums.tolist(), lifted.definitions.entries(), lifted.definitions.upper.tolist())
        self._sums = {j: (row[:-1], -side) for j, row, side in definitions}  # the last entry is the column itself
        self._places = {j: (table, k) for table in lifted.tables for k, j in enumerate(table.result.tolist())}
        parts = dict(zip(lifted.results().tolist(), lifted.slots().T.tolist()))
        parts |= {j: [part for part, _ in row] for j, (row, _) in self._sums.items()}
        needed = {j for j, _ in self._costs}.union(lifted.constraints.column.tolist())
        for j in sorted(parts, reverse=True):  # a column comes after its parts
            needed.update(parts[j] if j in needed else ())
        self._parts = {j: parts.get(j, []) for j in sorted(needed)}
        self._nonzero = set(lifted.nonzero.tolist())
        self.steps = len(needed) + sum(map(len, self._parts.values())) + len(lifted.constraints.value)

    def scopes(self, decisions: Sequence[Decision], watch: Watch) -> tuple[dict[int, Scope], list[Scope]]:
        """Of each column and row."""
        found: dict[int, Scope] = {j: (k,) for k, decision in enumerate(decisions) for j in decision.variables.tolist()}
        for j, parts in self._parts.items():
            watch.check()
            found.setdefault(j, union(found[part] for part in parts))
        return found, [union(found[j] for j, _ in row) for row in self._rows]

    def tables(self, decisions: Sequence[Decision], fixed: Mapping[int, int], watch: Watch) -> Iterator[Table]:
        """With some decisions `fixed` at a setting. Added in any order, they round to no more than the objective."""
        sizes = [decision.settings.shape[1] for decision in decisions]
        ranges: dict[int, Range] = {}
        for k, decision in enumerate(decisions):
            for j, values in zip(decision.variables.tolist(), decision.settings):
                table = Table((), np.array(values[fixed[k]])) if k in fixed else Table((k,), values)
                ranges[j] = table, table
        for j in self._parts:
            watch.check()
            if j not in ranges:
                scope, lower, upper = self._range(j, ranges, sizes)
                least, most = self._box[:, j]
                yield from _barring(scope, _above(lower, most) | _above(-upper, -least))
                lower, upper = np.fmin(np.fmax(lower, least), most), np.fmax(np.fmin(upper, most), least)
                ranges[j] = Table(scope, lower), Table(scope, upper)
            if j in self._nonzero:
                yield from _barring(ranges[j][0].scope, (ranges[j][0].values == 0) & (ranges[j][1].values == 0))
        for row, least, most in zip(self._rows, self._lifted.constraints.lower, self._lifted.constraints.upper):
            watch.check()
            for sign, side in ((1.0, most), (-1.0, -least)):
                if side < INF:
                    scope, activity = _least_sum(row, 0.0, sign, ranges, sizes)
                    yield from _barring(scope, _above(activity, side))
        yield Table((), lowered(self._lifted.offset, TERM_ROUNDING * len(self._costs)))
        yield from (_least(ranges[j], cost, len(self._costs)) for j, cost in self._costs)

    def _range(self, j: int, ranges: dict[int, Range], sizes: list[int]) -> tuple[Scope, Array, Array]:
        """NaN says nothing."""
        parts = self._parts[j]
        if not parts:
            return (), self._box[0, j], self._box[1, j]
        if j in self._sums:
            scope, lower = _least_sum(*self._sums[j], 1.0, ranges, sizes)
            upper = -_least_sum(*self._sums[j], -1.0, ranges, sizes).values
        else:
            scope = union(ranges[part][0].scope for part in parts)
            ends = np.array(np.broadcast_arrays(*(end.over(scope) for part in parts for end in ranges[part])))
            first, second = ends.reshape(2, 2, -1)
            table, k = self._places[j]
            if isinstance(table, Univariate):
                found = table.take(np.full(first.shape[1], k)).image(*first)
            else:
                found = divide(first, second, table.ratio[k]) if table.ratio[k] else multiply(first, second)
            lower, upper = (end.reshape(ends.shape[1:]) for end in outward(found))
        lower, upper = whole_part((lower, upper)) if self._lifted.integral[j] else (lower, upper)
        return scope, lower, upper


def _least(ends: Range, weight: float, terms: int) -> Table:
    scope, values = ends[0] if weight > 0 else ends[1]
    return Table(scope, lowered(weight * values, TERM_ROUNDING * terms))


def _least_sum(entries: _Entries, constant: float, sign: float, ranges: dict[int, Range], sizes: list[int]) -> Table:
    """Of sign·(Σ weight·column + constant)."""
    parts = [_least(ranges[j], sign * weight, len(entries)) for j, weight in entries]
    return total([*parts, Table((), lowered(sign * constant, TERM_ROUNDING * len(entries)))], sizes)


def _above(values: Array, limit: float) -> Array:
    return values > limit + CROSSING_MARGIN * abs(limit)


def _barring(scope: Scope, barred: Array) -> list[Table]:
    return [Table(scope, np.where(barred, np.nan, 0.0))] if barred.any() else []
