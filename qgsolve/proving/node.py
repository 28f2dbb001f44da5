"""The work in one case: propagate, bound, cut and tighten. Any of it may raise Refuted."""

from collections.abc import Callable, Iterator
from typing import Protocol

import numpy as np

from qgsolve.backends.lp import FAILED
from qgsolve.proving.bounds import LOWER, Bounds
from qgsolve.proving.branching import Branching, Choice
from qgsolve.proving.cuts import Perspectives, Pinned, SquareRoots, Tangents
from qgsolve.proving.cycles import OddCycles
from qgsolve.proving.products import BoundProducts
from qgsolve.proving.propagation import Propagation
from qgsolve.proving.relaxation import Cuts, Relaxation, WarmStart
from qgsolve.proving.rounding import rounding_cuts
from qgsolve.proving.ties import settle_ties
from qgsolve.support.arrays import INF, Array
from qgsolve.workspace.effort import ROOT, TREE, Effort
from qgsolve.workspace.relaxation import TOUCHING
from qgsolve.workspace.violations import lost_share

_BOOKKEEPING = 2.5  # times the work of the same steps without their lemmas
_NARROWED = 0.15  # of the ranges, to tighten again although the bound has stalled
_ROUNDING_PATIENCE = 2
_CONVEX_ROUNDS, _CONVEX_PATIENCE = 100, 6


class Separator(Protocol):
    size: int

    def separate(self, bounds: Bounds, outer: Bounds, point: Array) -> Iterator[Cuts]:
        """`outer` are the root's bounds, over which rounding is allowed for."""
        ...


def _with_rows(*separators: Separator) -> list[Separator]:
    return [separator for separator in separators if separator.size]


class NodeWork:
    """`offer` is shown the LP's point wherever that seems to be a design beyond the cutoff."""

    def __init__(self, root: Bounds, goal: int, anchor: Array, offer: Callable[[Array], None]) -> None:
        layout, self._goal, self._offer = root.layout, goal, offer
        self.relaxation = Relaxation(layout, goal, root, anchor, layout.watch)
        self._propagation, self.branching = Propagation(layout), Branching(self.relaxation)
        self._perspectives = Perspectives(layout)
        self._convex = _with_rows(Tangents(layout), self._perspectives, SquareRoots(layout), Pinned(layout))
        self._cuts = self._convex + _with_rows(BoundProducts(layout), OddCycles(layout))
        self._work = self._tightening_work = 0.0
        self.solution = FAILED  # the LP's latest

    @property
    def work(self) -> float:
        """Counted, in about microseconds."""
        return _BOOKKEEPING * (self._work + self.relaxation.lp.work)

    def process(self, bounds: Bounds, warm: WarmStart, effort: Effort) -> WarmStart:
        relaxation, narrowed, has_projected = self.relaxation, 1.0, effort is not ROOT
        self._work += 1500
        for passes_left in reversed(range(effort.passes)):
            self._propagate(bounds, effort)
            before = bounds.box[LOWER, self._goal]
            relaxation.load(bounds, warm)
            if is_first := effort is ROOT and passes_left == effort.passes - 1:
                self._touch_the_design()
            self.solution = relaxation.solve()
            self._cut(bounds, effort)
            if is_first:
                self._round_off()
            warm, box = relaxation.warm_start(self.solution.point), bounds.box.copy()
            if self.solution.point is not None:
                relaxation.use_reduced_costs()
            has_paid = narrowed > _NARROWED or self._closed_share(before, box[LOWER, self._goal]) > effort.pass_gain
            if not passes_left:
                break
            if has_paid and len(columns := self._tighten(bounds, effort)):
                narrowed = float(lost_share(box, bounds.box)[columns].mean())
            elif not has_projected and self._project(bounds):
                has_projected = True
            else:
                break
        return warm

    def choose(self, bounds: Bounds) -> Choice | None:
        """None if nothing can be split."""
        if choice := self.branching.choose(bounds.box, self.solution):
            return choice
        self._work += 30 * len(bounds.layout.rows.value)
        settle_ties(bounds)
        self._propagate(bounds, TREE)
        return self.branching.widest(bounds.box, self.solution.point)

    def _touch_the_design(self) -> None:
        """The tangents at the optimum are those that prove it, if the model is convex."""
        relaxation, design = self.relaxation, self.relaxation.anchor
        if self._perspectives.size:
            cuts = self._perspectives.separate(relaxation.loaded, relaxation.outer, design)
            relaxation.add_cuts(list(cuts), design, TOUCHING)

    def _round_off(self) -> None:
        """Rounds of rounding cuts, while they pay."""
        relaxation, patience = self.relaxation, _ROUNDING_PATIENCE
        while patience and (point := self.solution.point) is not None:
            before, fractional = self.solution.value, self.branching.fractional(point)
            self._work += 200 * len(fractional)
            if not len(fractional):
                break
            if not relaxation.add_cuts(list(rounding_cuts(relaxation, point, fractional)), point, 1e-4):
                break
            self.solution = relaxation.solve()
            self._round(self._cuts, ROOT.least_violation, 0)
            patience -= not self._closed_share(before, self.solution.value) > 0.02

    def _project(self, bounds: Bounds) -> bool:
        layout, point = bounds.layout, self.solution.point
        costs = self.branching.costs(bounds.box, self.solution)[: layout.products.size]
        costs *= self.branching.arguments(bounds.box)[[layout.products.x, layout.products.y]].all(axis=0)
        if point is None or not costs.any():
            return False
        costliest = np.argsort(-costs, kind="stable")[: np.count_nonzero(costs)]
        if lines := self.relaxation.project(costliest, point, ROOT.tightening_work):
            self._cuts += _with_rows(BoundProducts(layout, lines))
        return True

    def _propagate(self, bounds: Bounds, effort: Effort) -> None:
        self._work += self._propagation.work * self._propagation.run(bounds, effort.propagation_rounds, 0.05)

    def _cut(self, bounds: Bounds, effort: Effort) -> None:
        """While that pays. Where only convex terms are broken, cuts go on in place of branching."""
        patience = effort.cut_patience + 2 * bool(self._perspectives.size and effort is ROOT)  # they start slowly
        for count in range(1, effort.cut_rounds + 1):
            gain = self._round(self._cuts, effort.least_violation, count)
            if gain is None or not (patience := patience - (gain <= effort.cut_gain)):
                break
        patience = _CONVEX_PATIENCE
        for count in range(1, _CONVEX_ROUNDS + 1):
            point = self.solution.point
            if point is None or len(self.branching.fractional(point)):
                break
            errors, is_convex = self.branching.errors(bounds.box, point)
            held = errors * self.relaxation.envelope_prices(self.solution)
            if held[~is_convex].sum() > 0.3 * (errors * self.branching.prices(self.solution))[is_convex].sum():
                break
            gain = self._round(self._convex, 1e-8, count)
            if gain is None or not (patience := patience - (gain <= 0.01)):
                self._offer(point)
                break

    def _round(self, cuts: list[Separator], least: float, count: int) -> float | None:
        """The share of the gap that a round of these cuts closes. None if there are none."""
        relaxation, before, point = self.relaxation, self.solution.value, self.solution.point
        if point is None or not cuts:
            return None
        if count % 3 == 0:
            relaxation.drop_old_cuts()
        found = [each for cut in cuts for each in cut.separate(relaxation.loaded, relaxation.outer, point)]
        self._work += 200 * len(cuts) + 100 * len(found)
        if not relaxation.add_cuts(found, point, least):
            return None
        self.solution = relaxation.solve()
        return self._closed_share(before, self.solution.value)

    def _closed_share(self, before: float, after: float) -> float:
        cutoff = self.relaxation.cutoff()
        room = cutoff - before if cutoff < INF else abs(before) + 1e-9
        return float((after - before) / room) if before > -INF else float(after > -INF)

    def _tighten(self, bounds: Bounds, effort: Effort) -> Array:
        """Bounds by LP, on the arguments of the costliest errors. It returns those."""
        branching, solution, box = self.branching, self.solution, bounds.box.copy()
        is_root, wanted = effort is ROOT, branching.arguments(box)
        is_whole = solution.point is not None and not len(branching.fractional(solution.point))
        charges = branching.charges(box, solution) * wanted
        if is_root:
            endless = np.isinf(box).any(axis=0) & (bounds.box[LOWER, self._goal] == -INF)
            charges += 1e-9 * (charges.max() or 1.0) * (branching.widths(box) * wanted + endless)
            charges[self._goal] = 0.0
        elif not is_whole or self._tightening_work > 0.5 * self.work:
            charges[:] = 0.0
        columns = np.argsort(-charges, kind="stable")[: min(np.count_nonzero(charges), effort.tightened_columns)]
        if len(columns):
            start = self.work
            self.relaxation.tighten(columns, solution.point, effort.tightening_work)
            self._tightening_work += (self.work - start) * (not is_root)
        return columns
