"""The `rlt` family for w = v·f(x), with a catalogue value v = Σ cₖ·bₖ and a power f, as a pipe's or a cable's loss is.

Under choice k, the point (x, w) lies on a piece of the curve cₖ·f. So for s = ±1 and any t, s·w − t·x is at least
Σ bₖ·mₖ, where mₖ is the least value of s·cₖ·f(x) − t·x on that piece: at an end, or where the slope is 0. These rows
give the hull of the pieces. The height of one at the point is concave in t, which is sought on ever finer grids.
"""

from functools import reduce

import numpy as np

from qgsolve.kernel.compiled.operations import EXPONENT_ERROR
from qgsolve.kernel.intervals import ROUNDING, meet, outward
from qgsolve.kernel.rows import from_entries
from qgsolve.kernel.terms.power import Power
from qgsolve.support.arrays import INF, Array, Box, Lookup, Rows, among
from qgsolve.techniques.cut.rlt.choices import SplitProducts, curved_factors
from qgsolve.workspace.structure import Structure

_SIDES = np.array([1.0, -1.0])[:, None, None]
_GRID, _REFINEMENTS = np.linspace(-1, 1, 9)[:, None], 3
_REACH = 12.0  # of the first grid, in asinh(t / a tenth of the flattest curve's slope)


class SplitCurves:
    def __init__(self, model: Structure) -> None:
        self._parts, factors = [], curved_factors(model)
        for table in model.lifted.functions:
            if (
                isinstance(table, Power)
                and (products := SplitProducts(model, factors[among(factors, table.result)])).size
            ):
                terms = Lookup(table.result, model.lifted.columns).find(products.y)[1]
                self._parts.append((products, table.take(terms)))
        self.size = len(self._parts)
        self.work = sum(800 + 5 * products.values.size for products, _ in self._parts)

    def separate(self, box: Box, point: Array) -> list[Rows]:
        return [_facets(products, f, box, point) for products, f in self._parts]


def _facets(products: SplitProducts, f: Power, box: Box, point: Array) -> Rows:
    """Arrays run over the sides, the candidates for t, the items and the terms, or over the last few of these."""
    (lower, upper), x = box.take(f.argument, axis=1), point[f.argument]
    heights = meet(outward(products.ranges_by_choice(box).swapaxes(1, 2)), outward(f.image(lower, upper)))
    left, right = outward(f.preimage(heights[0], heights[1], lower, upper))
    ends = np.array([np.fmin(np.fmax(left, lower), upper), np.fmax(np.fmin(right, upper), lower)])
    picks, values = products.picks.T, products.values.T
    live, slopes = products.real.T & (box[1][picks] > 0), np.abs(values * f.slope(np.clip(x, *ends)))
    flattest = np.where(live & (slopes > 0), slopes, INF).min(axis=0)
    unit, centre, reach = np.where(flattest < INF, 0.1 * flattest, 1.0), np.zeros((2, 1, f.size)), _REACH
    for _ in range(_REFINEMENTS):
        t = unit * np.sinh(grid := centre + reach * _GRID)
        least = np.where(live, _least(f, _SIDES[..., None] * values, t[:, :, None], ends), 0.0)
        best = np.fmax(t * x + (least * point[picks]).sum(axis=2), -INF).argmax(axis=1, keepdims=True)
        centre, reach = np.take_along_axis(grid, best, 1), reach / 5
    t, least = np.take_along_axis(t, best, 1), np.take_along_axis(least, best[:, :, None], 1)[:, 0]
    weights = np.concatenate([np.broadcast_to(-_SIDES, t.shape), t, least], axis=1).swapaxes(1, 2)
    columns = np.tile(np.column_stack([products.w, f.argument, products.picks]), (2, 1))
    row = np.arange(len(columns)).repeat(columns.shape[1])
    return from_entries(row, columns.ravel(), weights.ravel(), np.zeros(len(columns)), box)


def _least(f: Power, c: Array, t: Array, ends: Array) -> Array:
    """Of c·f(x) − t·x between the ends, rounded down. NaN or −inf where an end is infinite or at a pole."""
    level = np.abs(t / (c * f.parameter)) ** (1 / (f.parameter - 1))
    found = []
    for x in (*ends, *(np.fmin(np.fmax(inner, ends[0]), ends[1]) for inner in (level, -level, 0.0))):
        height, rise = c * f.value(x), t * x
        found.append(height - rise - (ROUNDING + EXPONENT_ERROR) * (np.abs(height) + np.abs(rise)))
    least: Array = reduce(np.minimum, found)
    return least
