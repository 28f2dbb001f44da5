"""Branch and bound against a cutoff that is known from the start. Every case ends in a contradiction, or stays open."""

from collections.abc import Callable, Iterator
from typing import NamedTuple, Protocol

import numpy as np

from qgsolve.backends.lp import FAILED
from qgsolve.checker.rules import opposite
from qgsolve.proving.book import Book
from qgsolve.proving.bounds import LOWER, UPPER, Bounds
from qgsolve.proving.branching import Branching, Choice
from qgsolve.proving.cuts import Perspectives, Pinned, SquareRoots, Tangents
from qgsolve.proving.cycles import OddCycles
from qgsolve.proving.lemmas import Case, Claim, Lemma, Refuted, exactly, refutation, supposition
from qgsolve.proving.products import BoundProducts
from qgsolve.proving.propagation import Propagation
from qgsolve.proving.relaxation import Cuts, Relaxation, WarmStart
from qgsolve.proving.rounding import rounding_cuts
from qgsolve.proving.ties import settle_ties
from qgsolve.support.arrays import INF, Array
from qgsolve.support.queue import Queue
from qgsolve.support.stopping import Watch
from qgsolve.workspace.effort import ROOT, TREE, Effort
from qgsolve.workspace.violations import lost_share

_MEMORY = 200e6
_BOOKKEEPING = 2.5  # times the work of the same steps without their lemmas
_DEEPEST, _MOST_IDLE = 300, 8
_NARROWED = 0.15  # of the ranges, to tighten again although the bound has stalled
_ROUNDING_PATIENCE = 2
_CONVEX_ROUNDS, _CONVEX_PATIENCE = 100, 6


class Region(NamedTuple):
    """An open case. `bounds` are still its parent's."""

    bound: float
    case: Case
    bounds: Bounds
    warm: WarmStart = WarmStart()
    depth: int = 0
    choice: Choice | None = None
    direction: int = 0
    parent_value: float = -INF
    idle_splits: int = 0  # the latest ones, of continuous columns where the LP's point broke nothing

    def size(self) -> int:
        return 3000 + 200 * self.bounds.layout.size + 10 * len(self.warm.cuts.value)


class Separator(Protocol):
    size: int

    def separate(self, bounds: Bounds, outer: Bounds, point: Array) -> Iterator[Cuts]:
        """`outer` are the root's bounds, over which rounding is allowed for."""
        ...


def _with_rows(*separators: Separator) -> list[Separator]:
    return [separator for separator in separators if separator.size]


class Search:
    """`offer` is shown the LP's point wherever that seems to be a design beyond the cutoff."""

    def __init__(
        self, book: Book, root: Bounds, goal: int, anchor: Array, watch: Watch, offer: Callable[[Array], None]
    ) -> None:
        layout = root.layout
        self._book, self._root, self._goal, self._watch, self._offer = book, root, goal, watch, offer
        self._relaxation = Relaxation(layout, goal, root, anchor, watch)
        self._propagation, self._branching = Propagation(layout), Branching(self._relaxation)
        self._convex = _with_rows(Tangents(layout), Perspectives(layout), SquareRoots(layout), Pinned(layout))
        self._cuts = self._convex + _with_rows(BoundProducts(layout), OddCycles(layout))
        self.open: Queue[Region] = Queue(_MEMORY)
        self.stuck: list[Region] = []
        self.open.push(Region(float(root.box[LOWER, goal]), book.root, root))
        self.nodes, self._work, self._tightening_work = 0, 0.0, 0.0
        self._solution = FAILED

    @property
    def work(self) -> float:
        """Counted, in about microseconds."""
        return _BOOKKEEPING * (self._work + self._relaxation.lp.work)

    def bound(self) -> float:
        return min(self.open.open_bound(), *(region.bound for region in self.stuck), INF)

    def has_work(self) -> bool:
        """Beyond a case that cannot be split, there is nothing to gain."""
        stuck = min((region.bound for region in self.stuck), default=INF)
        hopeless = stuck == -INF or self.open.open_bound() >= stuck - 1e-6 * abs(stuck)
        return self._book.root.ending is None and len(self.open) > 0 and not hopeless

    def step(self) -> None:
        region = self.open.pop()
        if region.case.is_moot():
            return
        self.nodes, self._work, self._solution = self.nodes + 1, self._work + 1500, FAILED
        bounds = region.bounds.copy(region.case) if region.depth else region.bounds
        try:
            self._assume(region, bounds)
            warm = self._process(bounds, region.warm, TREE if region.depth else ROOT)
            choice = self._choose(bounds) if region.depth < _DEEPEST and region.idle_splits < _MOST_IDLE else None
        except Refuted as refuted:
            self._learn(region, self._relaxation.cutoff() if self.nodes > 1 else INF)
            self._book.close(region.case, refuted.step)
            return
        except BaseException:
            self.open.push(region._replace(bound=float(bounds.box[LOWER, self._goal]), bounds=bounds))
            raise
        self._learn(region, self._solution.value)
        parent = Region(float(bounds.box[LOWER, self._goal]), region.case, bounds, warm, region.depth + 1, choice)
        if choice is None:
            self.stuck.append(parent)
            return
        is_idle = self._solution.point is not None and not (any(choice.distances) or bounds.layout.whole[choice.column])
        parent = parent._replace(idle_splits=region.idle_splits + is_idle if is_idle else 0)
        if not region.depth:
            self._branching.first_widths = np.where(np.isfinite(width := np.diff(bounds.box, axis=0)[0]), width, 1e6)
        for direction, case in zip((1, 0), self._halves(region.case, bounds, choice)):
            self.open.push(parent._replace(case=case, direction=direction, parent_value=self._solution.value))

    def _choose(self, bounds: Bounds) -> Choice | None:
        """None if nothing can be split."""
        if choice := self._branching.choose(bounds.box, self._solution):
            return choice
        self._work += 30 * len(bounds.layout.rows.value)
        settle_ties(bounds)
        self._propagate(bounds, TREE)
        return self._branching.widest(bounds.box, self._solution.point)

    def _halves(self, case: Case, bounds: Bounds, choice: Choice) -> tuple[Case, Case]:
        """Above the split, and below it."""
        j, layout = choice.column, bounds.layout
        if choice.term >= 0 and bounds.box[UPPER, j] == 0:
            claim = bounds.claim(layout.size + j, 0.0, ">")
        else:
            claim = bounds.claim(j, -choice.at - 1.0) if layout.whole[j] else bounds.claim(j, -choice.at, ">")
        return self._book.split(case, claim, opposite(layout.algebra, exactly(claim)))

    def _assume(self, region: Region, bounds: Bounds) -> None:
        """Where x·y = 0 and x is not 0, y cannot be beyond 0 either."""
        choice, assumption, layout = region.choice, region.case.assumption, bounds.layout
        if choice is None or assumption is None:
            return
        was_negative = bounds.box[UPPER, choice.column] <= 0
        bounds.adopt(assumption)
        if choice.term >= 0 and region.direction and assumption.is_strict:
            terms = layout.products
            y = int(terms.x[choice.term] + terms.y[choice.term] - choice.column)
            is_negative = bounds.box[UPPER, y] <= 0
            supposed = supposition(Case(), Claim({layout.columns[y]: -1.0 if is_negative else 1.0}, ">"))
            product = bounds.why[LOWER if is_negative != was_negative else UPPER, terms.w[choice.term]]
            bounds.adopt(Lemma(region.case, refutation(supposed, [(1.0, assumption, supposed), (1.0, product)])))

    def _process(self, bounds: Bounds, warm: WarmStart, effort: Effort) -> WarmStart:
        relaxation, narrowed, has_projected = self._relaxation, 1.0, effort is not ROOT
        for passes_left in reversed(range(effort.passes)):
            self._propagate(bounds, effort)
            before = bounds.box[LOWER, self._goal]
            relaxation.load(bounds, warm)
            self._solution = relaxation.solve()
            self._cut(bounds, effort)
            if effort is ROOT and passes_left == effort.passes - 1:
                self._round_off()
            warm, box = relaxation.warm_start(self._solution.point), bounds.box.copy()
            if self._solution.point is not None:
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

    def _round_off(self) -> None:
        """Rounds of rounding cuts, while they pay."""
        relaxation, patience = self._relaxation, _ROUNDING_PATIENCE
        while patience and (point := self._solution.point) is not None:
            before, fractional = self._solution.value, self._branching.fractional(point)
            self._work += 200 * len(fractional)
            if not (
                len(fractional) and relaxation.add_cuts(list(rounding_cuts(relaxation, point, fractional)), point, 1e-4)
            ):
                break
            self._solution = relaxation.solve()
            self._round(self._cuts, ROOT.least_violation, 0)
            patience -= not self._closed_share(before, self._solution.value) > 0.02

    def _project(self, bounds: Bounds) -> bool:
        layout, point = bounds.layout, self._solution.point
        costs = self._branching.costs(bounds.box, self._solution)[: layout.products.size]
        costs *= self._branching.arguments(bounds.box)[[layout.products.x, layout.products.y]].all(axis=0)
        if point is None or not costs.any():
            return False
        costliest = np.argsort(-costs, kind="stable")[: np.count_nonzero(costs)]
        if lines := self._relaxation.project(costliest, point, ROOT.tightening_work):
            self._cuts += _with_rows(BoundProducts(layout, lines))
        return True

    def _propagate(self, bounds: Bounds, effort: Effort) -> None:
        self._watch.check()
        self._work += self._propagation.work * self._propagation.run(bounds, effort.propagation_rounds, 0.05)

    def _cut(self, bounds: Bounds, effort: Effort) -> None:
        """While that pays. Where only convex terms are broken, cuts go on in place of branching."""
        patience = effort.cut_patience
        for count in range(1, effort.cut_rounds + 1):
            gain = self._round(self._cuts, effort.least_violation, count)
            if gain is None or not (patience := patience - (gain <= effort.cut_gain)):
                break
        patience = _CONVEX_PATIENCE
        for count in range(1, _CONVEX_ROUNDS + 1):
            point = self._solution.point
            if point is None or len(self._branching.fractional(point)):
                break
            errors, is_convex = self._branching.errors(bounds.box, point)
            held = self._relaxation.envelope_prices(self._solution)
            if (errors * held)[~is_convex].sum() > 0.3 * (errors * self._branching.prices(self._solution))[
                is_convex
            ].sum():
                break
            gain = self._round(self._convex, 1e-8, count)
            if gain is None or not (patience := patience - (gain <= 0.01)):
                self._offer(point)
                break

    def _round(self, cuts: list[Separator], least: float, count: int) -> float | None:
        """The share of the gap that a round of these cuts closes. None if there are none."""
        relaxation, before, point = self._relaxation, self._solution.value, self._solution.point
        if point is None or not cuts:
            return None
        if count % 3 == 0:
            relaxation.drop_old_cuts()
        found = [each for cut in cuts for each in cut.separate(relaxation.loaded, relaxation.outer, point)]
        self._work += 200 * len(cuts) + 100 * len(found)
        if not relaxation.add_cuts(found, point, least):
            return None
        self._solution = relaxation.solve()
        return self._closed_share(before, self._solution.value)

    def _closed_share(self, before: float, after: float) -> float:
        cutoff = self._relaxation.cutoff()
        room = cutoff - before if cutoff < INF else abs(before) + 1e-9
        return float((after - before) / room) if before > -INF else float(after > -INF)

    def _tighten(self, bounds: Bounds, effort: Effort) -> Array:
        """Bounds by LP, on the arguments of the costliest errors. It returns those."""
        branching, solution, box = self._branching, self._solution, bounds.box.copy()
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
            self._relaxation.tighten(columns, solution.point, effort.tightening_work)
            self._tightening_work += (self.work - start) * (not is_root)
        return columns

    def _learn(self, region: Region, value: float) -> None:
        if region.choice and abs(region.parent_value) < INF and value > -INF:
            self._branching.learn(region.choice, region.direction, value - region.parent_value)
