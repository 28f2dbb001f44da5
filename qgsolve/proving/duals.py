"""From an LP's multipliers to a sum that the checker accepts.

What the multipliers leave over is bounded by the box. A column without bounds must cancel exactly, so there the
multipliers are mended in rationals, and the bound is worked out as the checker will.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from qgsolve.checker.columns import UNIT, Polynomial, combined, minus
from qgsolve.checker.numbers import ONE, ZERO
from qgsolve.kernel.duals import FAR, Certificate
from qgsolve.proving.bounds import LOWER, UPPER, Bounds
from qgsolve.proving.lemmas import Claim, Lemma, Step, Term, rational, sum_of
from qgsolve.support.arrays import EPS, INF, Array
from qgsolve.support.elimination import eliminate

_MARGIN = 1e-11  # of the terms of the bound. It pays for the wider bounds of the root, which need fewer steps


class Sources(NamedTuple):
    """Of one LP: its bounds, those of the root, and by row the lemmas whose product it is."""

    bounds: Bounds
    outer: Bounds
    factors: Callable[[int], tuple[Lemma, ...]]


class Evidence:
    """That cost·z ≥ `bound`. Further terms, `first`, may turn that into a claim about the objective's column."""

    def __init__(self, sources: Sources, duals: Array, found: Certificate, point: Array | None, scale: Array) -> None:
        self._sources, self._rows = sources, np.flatnonzero(duals)
        self._weights, self.reduced, self._mass = -duals[self._rows], found.reduced, found.price
        self._margin = found.bound / 2 if point is None else _MARGIN * float(found.price @ np.abs(point))
        self.bound = found.bound - self._margin
        box = sources.bounds.box
        self._cancelled = (np.maximum(-box[0], box[1]) > FAR * scale) & (found.price > 0) & (found.reduced == 0)
        self.is_plain = not self._cancelled.any()
        self._mended: Step | None = None

    def step(self, claim: Claim | None, first: list[Term]) -> Step:
        if self._mended:
            return self._mended._replace(claim=claim)
        return Step("sum", [*first, *self._terms()], claim, self._needs())

    def recipe(self, first: list[Term]) -> Callable[[int, Claim], Callable[[], Step]]:
        return lambda _, claim: partial(self.step, claim, first)

    def exact_bound(self, target: Polynomial, first: list[Term]) -> float:
        """The bound on this polynomial that the mended multipliers prove. `step` then has those."""
        bounds, terms = self._sources.bounds, self._terms()
        algebra, index = bounds.layout.algebra, bounds.layout.index
        parts = [sum_of(algebra, [term]).polynomial for term in terms]
        left = minus(target, combined((ONE, sum_of(algebra, first).polynomial), *((ONE, part) for part in parts)))
        weights: dict[int, Polynomial] = {bounds.layout.columns[j]: {} for j in np.flatnonzero(self._cancelled)}
        for k, part in enumerate(parts):
            for column in part.keys() & weights.keys():
                weights[column][k] = part[column]
        ends = np.isfinite(bounds.box).sum(axis=0)
        order = sorted(weights, key=lambda column: (ends[index[column]], len(weights[column])))
        shares = eliminate((weights[column], left.get(column, ZERO)) for column in order)
        if any(share <= -1 for share in shares.values()):
            return -INF
        left = combined((ONE, left), *((-share, parts[k]) for k, share in shares.items()))
        least, needs = left.pop(UNIT, ZERO), []
        for column, a in left.items():
            if column not in index or (why := bounds.why[LOWER if a > 0 else UPPER, index[column]]) is None:
                return -INF
            least -= abs(a) * why.fact(algebra).polynomial.get(UNIT, ZERO)
            needs.append(why)
        for k, share in shares.items():
            terms[k] = (rational(terms[k][0]) * (1 + share), *terms[k][1:])
        self._mended = Step("sum", [*first, *terms], None, needs)
        return float(np.nextafter(float(least), -INF)) if least else 0.0

    def _terms(self) -> list[Term]:
        factors = self._sources.factors
        return [(weight, *factors(row)) for weight, row in zip(self._weights.tolist(), self._rows.tolist())]

    def _needs(self) -> list[Lemma | None]:
        """The end of each column that its reduced cost points to, and both where rounding may turn that round."""
        (bounds, outer, _), used = self._sources, np.flatnonzero(self._mass)
        reduced, error = self.reduced[used], EPS * (8 + len(self._rows)) * self._mass[used]
        wanted = np.array([reduced > -error, reduced < error])
        loss = (np.abs(reduced) + 2 * error) * np.abs(outer.box[:, used] - bounds.box[:, used])
        why = np.where(loss <= self._margin / max(len(used), 1), outer.why[:, used], bounds.why[:, used])
        return list(why[wanted])
