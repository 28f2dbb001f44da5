"""The LP of a box: the model's rows, the envelope in fixed places, and cuts inherited from the parent box."""

from collections.abc import Iterator, Set
from typing import Any

import numpy as np

from qgsolve import repertoire
from qgsolve.backends.lp import FAILED, UNBOUNDED, LinearProgram, Solution
from qgsolve.kernel.lifted import Lifted
from qgsolve.kernel.propagate import cutoff_row, with_offset
from qgsolve.kernel.rows import select
from qgsolve.reductions.notes import logarithms_of
from qgsolve.reductions.sides import nonconvex_terms
from qgsolve.support.arrays import INF, NO_ROWS, Array, Box, Rows
from qgsolve.support.stopping import Watch
from qgsolve.workspace.active import ActiveRows, WarmStart
from qgsolve.workspace.ledger import Account, Ledger
from qgsolve.workspace.structure import Envelope, Separator, Structure

TOUCHING = -1e-6  # as a violation: admits the cuts that a feasible point lies on
_LONGEST_REST = 20
_KEPT = 0.99  # of a nonconvex term's ranges, for its envelope to be kept


class Cut:
    """A separator under its technique's name. One that keeps finding nothing sits out more and more rounds."""

    def __init__(self, name: str, separator: Separator) -> None:
        self.account, self.separator = Account(name), separator
        self.misses = self.rest = 0


class Relaxation:
    def __init__(
        self, lifted: Lifted, box: Box, techniques: Set[str], watch: Watch, ledger: Ledger | None = None
    ) -> None:
        self.lifted, self.lp, self._ledger = lifted, LinearProgram(watch), ledger or Ledger()
        self._ledger.meters.append(self.lp)
        self.structure = structure = Structure(lifted, box, techniques)
        self.sides = sides = structure.sides
        structure.fixed = Rows.stack([lifted.implied, *(rows for _, rows in self._built(repertoire.FIXED_ROWS))])
        self._fixed = Rows.stack([lifted.tight_rows(), structure.fixed])
        self.envelopes: list[Envelope] = [envelope for _, envelope in self._built(repertoire.ENVELOPES)]
        self.convex = [Cut(*each) for each in self._built(repertoire.CONVEX_CUTS)]
        self.others = [Cut(*each) for each in self._built(repertoire.CUTS)]
        self.root_findings: list[Cut] = []  # those of the others that the root has added
        watch.check()
        self._active, self._lazy = ActiveRows(self.lp), None
        own = self.rows(box)
        self.entries, self.own_rows = len(own.value), own.size
        if any(repertoire.applicable((repertoire.LAZY_ROWS,), techniques, np.count_nonzero(own.lower < own.upper))):
            equation = self._fixed.lower == self._fixed.upper
            self._lazy = self._fixed.where(equation), self._fixed.where(~equation).one_sided()
        self.nonconvex = nonconvex_terms(lifted, box, sides)
        self.nonconvex_columns = np.zeros(lifted.columns, dtype=bool)
        self.nonconvex_columns[lifted.slots()[:, self.nonconvex]] = True
        self.nonconvex_columns[lifted.bilinear.x[self.nonconvex[: lifted.bilinear.size]]] = True
        self.nonconvex_columns &= ~(lifted.integral & (box[1] - box[0] <= 1))
        self._unit = self.lp.scale = np.where(box[0] < box[1], column_scales(box, None, structure.units), 1.0)
        logarithms = logarithms_of(lifted)
        self._followers = logarithms[:, logarithms[0] < lifted.variables]
        self._point: Array | None = None
        self._enveloped = np.logical_or.reduce([lifted.arguments(), *(each.reads for each in self.envelopes)])
        self._settled_rows = 0  # of the LP: those before the last round of cuts
        self._written = box  # that the envelope was last written for

    def rows(self, box: Box, fixed: Rows | None = None) -> Rows:
        blocks = (rows for envelope in self.envelopes for rows in envelope.rows(box))
        return Rows.stack([self._fixed if fixed is None else fixed, *blocks])

    def load(self, box: Box, warm: WarmStart) -> None:
        self._point, self._settled_rows = warm.point, 0
        if self._active.matches(warm) and self.lp.cost is self.lifted.cost and self._envelope_serves(box):
            self._active.resume(box, warm)
            return
        staying, lazy = (self._lazy[0], self.rows(box, self._lazy[1])) if self._lazy else (self.rows(box), NO_ROWS)
        scale, self._written = column_scales(box, warm.point, self.structure.units), box.copy()
        scale = np.where(scale > 0, np.maximum(scale, 1e-100), self._unit)
        self._active.load(self.lifted.cost, staying, lazy, box, scale, warm)
        self._ledger.charge(60 * len(self.lifted.tables) + 0.02 * len(lazy.value))

    def solve(self, enough: float = INF) -> Solution:
        """The bound includes the objective's constant. An unbounded LP still gives a point, to cut or split at.

        It may end without a point once its bound is `enough`.
        """
        while True:
            solution = self.lp.solve(enough - self.lifted.offset)
            settled = solution.point is None and solution.bound > -INF
            if settled or not self._active.add_lazy(solution.point):
                break
        if solution is UNBOUNDED:
            solution = self._far_point()
        if solution.point is not None:
            self._follow_logarithms(solution.point)
            self._point = solution.point
        return self._with_offset(solution)

    def glance(self, enough: float, pivots: int) -> Solution:
        """A bound from the rows in hand and few pivots. The point means nothing."""
        return self._with_offset(self.lp.glance(enough - self.lifted.offset, pivots))

    def keep(self, cut: Cut) -> None:
        """One that was found at the root, for every later node."""
        self.others.append(cut)
        self.root_findings.append(cut)

    def awake(self) -> list[Cut]:
        """For the next round."""
        cuts = self.convex + self.others
        awake = [cut for cut in cuts if not cut.rest]
        for cut in cuts:
            cut.rest = max(cut.rest - 1, 0)
        return awake

    def add_cuts(self, cuts: list[Cut], point: Array, least: float = 1e-7) -> str | None:
        """Adds the rows that cut the point off most. Returns the name of the technique that gave the most, if any."""
        found, leader = self.separated(cuts, self.lp.box, self.lp.scale, point, least)
        if found.size:
            self._settled_rows = self.lp.rows.size
            self._active.add(found)
        return leader

    def separated(self, cuts: list[Cut], box: Box, scale: Array, point: Array, least: float) -> tuple[Rows, str | None]:
        """Those rows, for any box, and that name."""
        most = 50 + self.lifted.columns
        found, point, leader = [], np.minimum(np.maximum(point, box[0]), box[1]), (0, "")
        for cut in cuts:
            blocks = [select(rows, point, scale, most, least) for rows in cut.separator.separate(box, point)]
            count = sum([rows.size for rows in blocks])
            cut.misses = 0 if count else cut.misses + 1
            cut.rest, leader = min(cut.misses // 3, _LONGEST_REST), max(leader, (count, cut.account.name))
            self._ledger.charge(getattr(cut.separator, "work", 100), cut.account)
            found += [rows for rows in blocks if rows.size]
        return (Rows.stack(found), leader[1]) if found else (NO_ROWS, None)

    def withdraw_cuts(self) -> bool:
        """The last round's, or if this box has had none, those that it inherited. False if there are none."""
        return self._active.drop_cuts(self._settled_rows)

    def add_cutoff(self, cutoff: float) -> None:
        """For tightening LPs. The row lasts until the next `load`, and the lazy ones join it."""
        self._active.add_lazy(None)
        if cutoff < INF and self.lifted.cost.any():
            self.lp.add_rows(cutoff_row(self.lifted, cutoff))

    def drop_old_cuts(self) -> None:
        self._active.drop_old()

    def warm_start(self, ages: bool = True) -> WarmStart:
        if ages:
            self._active.drop_old()
        return self._active.warm_start(self._point)

    def _built(self, lines: tuple[repertoire.Technique, ...]) -> Iterator[tuple[str, Any]]:
        for line in repertoire.applicable(lines, self.structure.techniques, self.structure):
            if getattr(built := line.load()(self.structure), "size", 1):
                self._ledger.charge(100, Account(line.name))
                yield line.name, built

    def _envelope_serves(self, box: Box) -> bool:
        """Whether the envelope in hand holds in this box, and would be hardly tighter if it were written for it."""
        built = self._written
        outside = (box[0] < built[0]) | (box[1] > built[1])
        narrower = (box[1] - box[0] < _KEPT * (built[1] - built[0])) | (np.isinf(built) & (box != built)).any(axis=0)
        # A column that was 0 but for rounding has a scale that suits no other range.
        rescaled = self._enveloped | (self.lp.scale < 1e-9 * self._unit)
        return not np.count_nonzero((outside & rescaled) | (narrower & self.nonconvex_columns))

    def _with_offset(self, solution: Solution) -> Solution:
        offset = self.lifted.offset
        return solution._replace(bound=with_offset(solution.bound, offset), value=solution.value + offset)

    def _follow_logarithms(self, point: Array) -> None:
        """Moves the variables of a geometric program to where their logarithms are, if no row loses by it."""
        variable, logarithm = self._followers
        if len(variable):
            x, target = point[variable], np.clip(np.exp(point[logarithm]), *self.lp.box[:, variable])
            held = np.where(target > x, self.sides.under[variable], self.sides.over[variable])
            point[variable] = np.where(held, x, target)

    def _far_point(self) -> Solution:
        box = self.lp.box
        anchor = np.clip(0.0, *box)
        for reach in (1e2, 1e6, 1e12):
            window = anchor + np.array([[-reach], [reach]]) * (self.structure.units + np.abs(anchor))
            solution = self.lp.solve_within(np.where(np.abs(box) < 1e15 * self.lp.scale, box, window))
            if solution.point is not None or solution.bound == INF:
                return solution
        return FAILED


def column_scales(box: Box, point: Array | None, units: Array) -> Array:
    """A column's range, unless that is far wider than its values have been, or too narrow for their digits."""
    width = box[1] - box[0]
    size = np.abs(np.minimum(np.maximum(0.0 if point is None else point, box[0]), box[1]))
    usual = np.where(width < 1e16 * units, np.sqrt(np.minimum(width / units, 1e8)), 0.1) * 10 * units
    scale: Array = np.maximum(np.minimum(width, np.maximum(10 * size, usual)), 0.01 * size)
    return scale
