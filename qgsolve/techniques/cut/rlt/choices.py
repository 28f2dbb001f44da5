"""The `rlt` family for w = v·y with a catalogue value v = Σ cₖ·bₖ: the product is split by choice.

Under choice k, y lies in its own range and in that of w/cₖ. So for any s and t, s·w − t·y is at least Σ bₖ·mₖ, where mₖ
is the least value of (s·cₖ − t)·y there. With s = ±1 and t = s·cₘ, or s = 0 and t = ±1, these are the hull's facets.
"""

import numpy as np

from qgsolve.kernel.intervals import ROUNDING
from qgsolve.kernel.rows import from_entries
from qgsolve.kernel.terms.power import Power
from qgsolve.support.arrays import INF, Array, Box, Rows, among, indices
from qgsolve.workspace.structure import Structure

_MOST_ENTRIES, _MOST_PIECES = 200_000, 3000


def curved_factors(model: Structure) -> Array:
    """The bounded powers, whose products with catalogue values get the stronger rows of `curves`."""
    lifted, box = model.lifted, model.box
    assert lifted.catalogues
    tables = (table for table in lifted.functions if isinstance(table, Power) and table.name != "abs")
    powers = np.concatenate([indices([]), *(table.result for table in tables)])
    pieces = lifted.bilinear.size * lifted.catalogues.values.shape[1]
    return powers[(box[1] - box[0] < INF)[powers] & ("split-curves" in model.techniques and pieces <= _MOST_PIECES)]


class SplitProducts:
    def __init__(self, model: Structure, factors: Array | None = None) -> None:
        """With one of these columns for y, or else with any that `curves` leaves."""
        terms, catalogues, line_of = model.lifted.bilinear, model.lifted.catalogues, np.full(model.lifted.columns, -1)
        assert catalogues
        line_of[catalogues.result] = np.arange(len(catalogues.result))
        lines, y = line_of[np.concatenate([terms.x, terms.y])], np.concatenate([terms.y, terms.x])
        wanted = (lines >= 0) & (~among(y, curved_factors(model)) if factors is None else among(y, factors))
        chosen = np.flatnonzero(wanted)[: _MOST_ENTRIES // catalogues.values.shape[1] ** 2]
        self.w, self.y, lines = np.tile(terms.w, 2)[chosen], y[chosen], lines[chosen]
        self.values, self.picks = catalogues.values[lines], catalogues.picks[lines]
        self.real = catalogues.real[lines]
        self.size = len(chosen)
        self.work = 300 + 0.02 * self.values.size * self.values.shape[1]

    def separate(self, box: Box, point: Array) -> list[Rows]:
        ends = self.ranges_by_choice(box)
        ones = np.ones((self.size, 1))
        pairs = ((1.0, self.values), (-1.0, -self.values), (0.0, ones), (0.0, -ones))
        return [self._best_facet(s, t, ends, box, point) for s, t in pairs]

    def ranges_by_choice(self, box: Box) -> Array:
        """Of y; shape (2, terms, items). For a choice that is impossible, any range will do."""
        quotients = np.sort(box.take(self.w, axis=1)[:, :, None] / self.values, axis=0)
        quotients += ROUNDING * np.abs(quotients) * [[[-1]], [[1]]]
        lower, upper = box.take(self.y, axis=1)[:, :, None]
        quotients[:, self.values == 0] = np.nan
        return np.array([np.fmin(np.fmax(quotients[0], lower), upper), np.fmax(np.fmin(quotients[1], upper), lower)])

    def _best_facet(self, s: float, slopes: Array, ends: Array, box: Box, point: Array) -> Rows:
        scaled = s * self.values[:, None, :]
        rate = scaled - slopes[:, :, None]  # by term, candidate slope and item
        end = np.where(rate > 0, ends[0][:, None, :], ends[1][:, None, :])
        error = ROUNDING * (np.abs(scaled) + np.abs(slopes[:, :, None])) * np.abs(ends).max(axis=0)[:, None, :]
        least = np.where((self.real & (box[1][self.picks] > 0))[:, None, :], rate * end - error, 0.0)
        height = slopes * point[self.y][:, None] + (least * point[self.picks][:, None, :]).sum(axis=2)
        term = np.arange(self.size)
        best = np.fmax(height, -np.inf).argmax(axis=1)
        columns = np.column_stack([self.w, self.y, self.picks])
        values = np.column_stack([np.full(self.size, -s), slopes[term, best], least[term, best]])
        return from_entries(term.repeat(columns.shape[1]), columns.ravel(), values.ravel(), np.zeros(self.size), box)
