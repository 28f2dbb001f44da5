"""Which combinations of the LP's rows to round: those of the tableau, and short chains of tight rows."""

import numpy as np

from qgsolve.backends.lp import LinearProgram
from qgsolve.kernel.lifted import Lifted
from qgsolve.reductions.notes import Implications
from qgsolve.support.arrays import Array, Box, Lookup, Rows, among
from qgsolve.techniques.cut.integer.implied import variable_bounds
from qgsolve.techniques.cut.integer.rounding import Rounding, Sums

_TABLEAU_ROWS = 40
_MOST_ENTRIES = 40_000  # of all the combinations of one kind
_STARTS = 400
_LINKS = 5  # rows that are added to the first


class Combinations:
    def __init__(self, lp: LinearProgram, lifted: Lifted, implications: Implications, own_rows: int) -> None:
        self._lp, self._integral, self._implications = lp, lifted.integral, implications
        self._own_rows = own_rows  # of the LP; later ones are mostly rounded already, and too long for chains
        self._entries = min(2000 + 4 * len(lp.rows.value), _MOST_ENTRIES)
        self.work = 0.0

    def separate(self, box: Box, point: Array) -> list[Rows]:
        lp, distance = self._lp, np.abs(point - point.round()) * self._integral
        fractional = np.argsort(-distance, kind="stable")[: np.count_nonzero(distance > 0.01)]
        if not len(fractional) or not lp.rows.size:
            return []
        rounding = Rounding(lp.rows, box, point, lp.scale, self._integral, variable_bounds(self._implications, box))
        found = [self._tableau(rounding, fractional[:_TABLEAU_ROWS]), self._chains(rounding, len(point))]
        self.work = rounding.work
        return found

    def _tableau(self, rounding: Rounding, columns: Array) -> Rows:
        """Gomory's cuts, from the sparsest rows."""
        multipliers = self._lp.tableau_multipliers(columns)
        entries = (multipliers != 0) @ self._lp.rows.length
        order = np.argsort(entries, kind="stable")
        multipliers = multipliers[order[entries[order].cumsum() <= 2 * self._entries]]
        line, row = np.nonzero(multipliers)
        rounding.work += len(columns) * (20 + 0.02 * self._lp.rows.size)
        return rounding.cuts(rounding.equations(line, row, multipliers[line, row]), np.arange(len(multipliers)), True)

    def _chains(self, rounding: Rounding, n: int) -> Rows:
        """From a tight row, the continuous column that is furthest from its bounds is eliminated, again and again."""
        rows, room = self._lp.rows, rounding.t / rounding.unit
        owners, slack = rows.owners(), room[n:]
        slack[self._own_rows :][rows.length[self._own_rows :] > 4] = 1.0
        loose = np.where(rounding.whole[:n], 0.0, rounding.t[:n]) * (room[:n] > 1e-6)
        # A row is a poor link if it is slack or long, or brings in more loose columns.
        burden = 100 * slack + 0.01 * rows.length + np.bincount(owners, loose[rows.column] > 0)
        links = np.flatnonzero((slack[owners] < 0.1) & (loose[rows.column] > 0))
        links = links[np.argsort(burden[owners[links]], kind="stable")]
        by_column = Lookup(rows.column[links], n)
        useful = np.bincount(owners, rounding.fractional[rows.column]) > 0
        first = np.flatnonzero(useful & (slack < 0.1))
        first = first[np.argsort(slack[first], kind="stable")][:_STARTS]
        first = first[rows.length[first].cumsum() <= self._entries / 6]
        count = len(first)
        sums = rounding.equations(np.arange(count), first, -rounding.sign[n + first])
        stages = [sums]
        for stage in range(1, _LINKS + 1):
            line, z, value, mass = sums.where(sums.column < n)
            open_ = np.flatnonzero((loose[z] > 0) & (np.abs(value) > 1e-9 * mass))
            asker, link = by_column.find(z[open_], 2 * self._entries)
            entry, link = open_[asker], links[link]
            fresh = ~among(line[entry] << 32 | owners[link] + n, sums.line << 32 | sums.column)
            entry, link = entry[fresh], link[fresh]
            order = np.argsort(-np.abs(value[entry]) * loose[z[entry]], kind="stable")
            best = order[np.unique(line[entry[order]], return_index=True)[1]]
            entry, link = entry[best], link[best]
            if not len(entry) or sum(len(each.line) for each in stages) > self._entries:
                break
            added = rounding.equations(line[entry], owners[link], -value[entry] / rows.value[link])
            sums = sums.where(among(sums.line, line[entry])).plus(added)
            stages.append(sums._replace(line=sums.line + stage * count))
            rounding.work += 300 + 0.3 * len(sums.line)
        return rounding.cuts(Sums(*map(np.concatenate, zip(*stages))), np.tile(np.arange(count), len(stages)))
