"""The envelope of w = s·G, where G = c·Π xⱼ^eⱼ with every eⱼ < 0, as in an exchanger's cost q^0.6·ΔT^−0.6.

G is convex, so it lies above its tangent g + Σ kⱼ·xⱼ, whose slopes are negative. With s in [l, u],

    w − l·G ≥ (s − l)·(g + Σ kⱼ·xⱼ),   and   (s − l)·x ≤ (s − l)·xL + (u − l)·(x − xL),  or  ≤ (s − l)·xU.

The best tangent is where x would be if s were u, and the point a mean of that and of the corner (l, xL).
"""

import numpy as np

from qgsolve.kernel.intervals import ROUNDING
from qgsolve.kernel.lifted import Lifted
from qgsolve.kernel.rows import from_entries
from qgsolve.kernel.terms.exponential import Exp, Log
from qgsolve.kernel.terms.power import Power
from qgsolve.support.arrays import INF, Array, Box, Rows, indices
from qgsolve.workspace.structure import Structure

_MARGIN = 1e-9  # of the tangent's terms, for the rounding of its exponents, logarithms and slopes
_SMALLEST = 1e-200  # of G, clear of underflow


class FallingPowers:
    def __init__(self, model: Structure) -> None:
        monomials, terms = _falling_monomials(model.lifted), model.curved.take(~model.curved.ratio)
        found = [
            (w, s, g)
            for w, x, y in zip(terms.w.tolist(), terms.x.tolist(), terms.y.tolist())
            for s, g in ((x, y), (y, x))
            if g in monomials and model.sides.under[w]
        ]
        self._w, self._s, self._g = indices(found).reshape(-1, 3).T
        self._powers = Rows.of([(monomials[g][0], -INF, monomials[g][1]) for _, _, g in found])  # log c as the side
        self.size, self.work = len(found), 200 + 0.3 * len(self._powers.value)

    def separate(self, box: Box, point: Array) -> list[Rows]:
        powers, (least, most) = self._powers, box.take(self._s, axis=1)
        term, starts, (lower, upper) = powers.owners(), powers.starts(), box.take(powers.column, axis=1)
        share = ((point[self._s] - least) / (most - least))[term]
        at = np.fmin(lower + (point[powers.column] - lower) / share, upper)
        height = np.exp(np.add.reduceat(powers.value * np.log(at), starts) + powers.upper)
        slope, intercept = height[term] * powers.value / at, height * (1 - np.add.reduceat(powers.value, starts))
        inside = at < upper
        rise = intercept + np.add.reduceat(slope * np.where(inside, lower, upper), starts)
        rise -= _MARGIN * (intercept - np.add.reduceat(slope * upper, starts))
        weights = slope * (most - least)[term] * inside
        shift = np.add.reduceat(weights * lower, starts)
        side = rise * least + shift + ROUNDING * (np.abs(rise * least) + np.abs(shift))
        side[~((height > _SMALLEST) & (np.maximum.reduceat(slope, starts) < -_SMALLEST))] = INF
        own = np.arange(self.size)
        parts = (own, self._w, -np.ones(self.size)), (own, self._g, least), (own, self._s, rise)
        owners, columns, values = map(np.concatenate, zip(*parts, (term, powers.column, weights)))
        return [from_entries(owners, columns, values, side, box)]


def _falling_monomials(lifted: Lifted) -> dict[int, tuple[dict[int, float], float]]:
    """By column: its exponents, and log c."""
    found: dict[int, tuple[dict[int, float], float]] = {}
    base_of: dict[int, int] = {}
    for table in lifted.functions:
        if type(table) is Log:
            base_of |= zip(table.result.tolist(), table.argument.tolist())
        elif type(table) is Power:
            terms = zip(table.result.tolist(), table.argument.tolist(), table.parameter.tolist())
            found |= {w: ({x: p}, 0.0) for w, x, p in terms if p < 0}
    sums = dict(zip(lifted.sums.tolist(), zip(lifted.definitions.entries(), lifted.definitions.upper.tolist())))
    for table in lifted.functions:
        for w, total in zip(table.result.tolist(), table.argument.tolist()) if type(table) is Exp else ():
            entries, side = sums.get(total, ([], 0.0))
            if entries and all(j in base_of and e < 0 for j, e in entries[:-1]) and len(entries) > 1:
                found[w] = {base_of[j]: e for j, e in entries[:-1]}, -side
    return found
