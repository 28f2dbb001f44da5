"""The LP of a case. Every row is a product of lemmas, so that its multipliers are a step."""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from functools import cache
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from qgsolve.backends.lp import FAILED, UNBOUNDED, LinearProgram, Solution
from qgsolve.checker.columns import UNIT
from qgsolve.checker.numbers import ONE
from qgsolve.kernel.intervals import representative
from qgsolve.kernel.rows import violated
from qgsolve.kernel.terms.bilinear import McCormick
from qgsolve.proving.bounds import LOWER, UPPER, Bounds
from qgsolve.proving.curves import Lines
from qgsolve.proving.duals import Evidence, Sources
from qgsolve.proving.layout import Layout
from qgsolve.proving.lemmas import Claim, Lemma, Refuted, Term, exactly
from qgsolve.proving.propagation import RowBounds
from qgsolve.support.arrays import EPS, INF, NO_ROWS, Array, Rows
from qgsolve.support.stopping import Watch
from qgsolve.techniques.contract.lp_bounds import tighten_by_lp
from qgsolve.techniques.cut.projection import find_lines
from qgsolve.workspace.relaxation import column_scales

_OLDEST = 2  # a cut goes once it has been slack at more looks than this


class Cuts(NamedTuple):
    """Rows, and what makes the lemma of each one that is taken."""

    rows: Rows
    lemma: Callable[[int], Lemma]


class WarmStart(NamedTuple):
    cuts: Rows = NO_ROWS
    lemmas: tuple[Lemma, ...] = ()
    ages: Array = np.zeros(0, dtype=np.int8)
    point: Array | None = None
    basis: Any = None


class _Program(LinearProgram):
    """It hands each bound on another objective to `on_bound`, and none to the solver's loops that ask for it."""

    on_bound: Callable[[list[int], Array | float, Solution], None]

    def minimize(self, columns: list[int], weights: Array | float, useful: float) -> Solution:
        self.last_proof = None
        solution = super().minimize(columns, weights, useful)
        self.on_bound(columns, weights, solution)
        return Solution(-INF, solution.point)


class Relaxation:
    """The objective is the column `goal`, which a row of its own keeps at or above cost·z + offset."""

    def __init__(self, layout: Layout, goal: int, root: Bounds, anchor: Array, watch: Watch) -> None:
        self.layout, self.goal, self._root, self.anchor, self.lp = layout, goal, root, anchor, _Program(watch)
        self.lp.on_bound = self._take_bound
        self.units = _units(root, anchor)
        self._cutoff = layout.rows_of([layout.objective])
        self._cost, self.offset = np.zeros(layout.size), -float(self._cutoff.upper[0])
        self._cost[self._cutoff.column] = self._cutoff.value
        self._cost[goal] = 0.0
        terms = layout.products
        under, over = (terms.ratio | side[terms.w] for side in (layout.under, layout.over))
        self._planes = McCormick(terms, under, over, layout.size)
        self._sided = []  # each table's terms, once for each side that matters
        owners, self._terms = [np.flatnonzero(side) for side in (under, under, over, over)], terms.size
        for table in layout.curves:
            chosen = [np.flatnonzero(side[table.result]) for side in (layout.under, layout.over)]
            owners, self._terms = [*owners, *(each + self._terms for each in chosen)], self._terms + table.size
            if sum(map(len, chosen)):
                self._sided.append((table.take(np.concatenate(chosen)), np.repeat([1.0, -1.0], list(map(len, chosen)))))
        self._term_of_row, self._warm = np.concatenate(owners), WarmStart()

    def load(self, bounds: Bounds, warm: WarmStart) -> None:
        self.bounds, self._warm, loaded = bounds, warm, bounds.copy(bounds.case)
        layout, why, planes = self.layout, loaded.why.ravel(), self._planes
        blocks: list[tuple[Rows, Callable[[int], tuple[Lemma, ...]]]] = [
            (layout.rows, lambda k: (layout.lemmas[k],)),
            (planes.rows(loaded.box), lambda k: (why[planes.x_corner[k]], why[planes.y_corner[k]])),
        ]
        at = np.where(np.isnan(self.anchor), representative(loaded.box[0], loaded.box[1], 0.5), self.anchor)
        # Tangents at the optimum all but cancel a column without bounds, and no multipliers then do so exactly.
        at = np.where(np.isinf(loaded.box).any(axis=0), at * (1 + 0.05 * np.sin(np.arange(layout.size))), at)
        for table, side in self._sided:
            x = table.argument
            lines = Lines(table, side, loaded.box[:, x], at[x], layout.whole[x])
            blocks.append((lines.rows(), cache(lambda k, lines=lines: (lines.lemma(k, loaded),))))
        self._starts = [0, *accumulate(rows.size for rows, _ in blocks)]
        self._factors, self.loaded = [factors for _, factors in blocks], loaded
        self.outer = loaded if bounds is self._root else self._root
        scale = column_scales(loaded.box, np.nan_to_num(self.anchor) if warm.point is None else warm.point, self.units)
        scale = np.where(scale > 0, np.maximum(scale, 1e-100), self.units)
        self.lp.load(self._cost, Rows.stack([*(rows for rows, _ in blocks), warm.cuts]), loaded.box, scale, warm.basis)
        self.lp.work += 100 * len(blocks)

    def solve(self) -> Solution:
        """Raises the objective's bound, or Refuted. Values include the offset."""
        bounds, goal, first = self.bounds, self.goal, [(1.0, self.layout.objective)]
        enough = self.cutoff()
        self.lp.last_proof = None
        solution = self.lp.solve(enough + 1e-9 * abs(enough) - self.offset)
        if solution is UNBOUNDED:
            return self._far_point()
        self.evidence = evidence = self._evidence(solution)
        if evidence:
            bound = evidence.bound + self.offset - 4 * EPS * (abs(self.offset) + abs(evidence.bound))
            if not evidence.is_plain:
                is_gain = max(solution.bound, solution.value) + self.offset > bounds.box[LOWER, goal]
                bound = evidence.exact_bound({self.layout.columns[goal]: ONE}, first) if is_gain else -INF
            bounds.narrow(np.array([goal]), np.array([-bound]), 0.0, evidence.recipe(first))
        if solution.point is None and solution.bound > -INF and solution.bound < INF:
            solution = self.lp.solve()  # it stopped at a bound that the margins have spoilt
        if solution.point is not None:
            solution.point[0] = 1.0
        return solution._replace(value=solution.value + self.offset)

    def cutoff(self) -> float:
        """An LP of this value closes the case."""
        return float(self.bounds.box[UPPER, self.goal]) + 1e-5 * self.layout.whole[self.goal]

    def add_cuts(self, found: Sequence[Cuts], point: Array, least: float) -> bool:
        """Those that cut the point off most."""
        blocks, lemmas = [], list[Lemma]()
        for rows, lemma in found:
            if rows.size and (keep := violated(rows, point, self.lp.scale, 50 + self.layout.size, least)).any():
                blocks.append(rows.where(keep))
                lemmas += map(lemma, np.flatnonzero(keep).tolist())
        if blocks:
            self.lp.add_rows(Rows.stack(blocks))
            ages = np.append(self._warm.ages, np.zeros(len(lemmas), dtype=np.int8))
            self._warm = self._warm._replace(lemmas=(*self._warm.lemmas, *lemmas), ages=ages)
        return bool(blocks)

    def drop_old_cuts(self) -> None:
        own, (_, lemmas, ages, *_) = self._starts[-1], self._warm
        ages = np.where(self.lp.basic_rows()[own:], ages + 1, 0).astype(np.int8)
        if not (young := ages <= _OLDEST).all():
            self.lp.keep_rows(np.append(np.ones(own, dtype=bool), young))
            lemmas = tuple(lemma for lemma, stays in zip(lemmas, young.tolist()) if stays)
        self._warm = self._warm._replace(lemmas=lemmas, ages=ages[young])

    def warm_start(self, point: Array | None) -> WarmStart:
        self.drop_old_cuts()
        cuts = self.lp.rows.where(np.arange(self.lp.rows.size) >= self._starts[-1])
        return self._warm._replace(cuts=cuts, point=point, basis=self.lp.basis())

    def envelope_prices(self, solution: Solution) -> Array:
        """By term: the multipliers of its envelope's rows."""
        duals = np.zeros(self._starts[-1]) if solution.duals is None else solution.duals[: self._starts[-1]]
        return np.bincount(self._term_of_row, np.abs(duals[self._starts[1] :]), self._terms)

    def trials(self, j: int, at: float, pivots: int) -> list[float]:
        """Rough values of the LP with the whole column at most here, and above. They only guide a split."""
        box, basis, values = self.lp.box, self.lp.basis(), []
        for end, limit in ((UPPER, at), (LOWER, at + 1)):
            half = box.copy()
            half[end, j] = limit
            self.lp.set_box(half)
            solution = self.lp.glance(self.cutoff() - self.offset, pivots)
            values.append(max(solution.bound, solution.value if solution.value < INF else -INF) + self.offset)
            self.lp.set_basis(basis)
        self.lp.set_box(box)
        return values

    def use_reduced_costs(self) -> int:
        """Keeps the reduced costs that can bound their columns in a claim of its own, and propagates that."""
        evidence, bounds, box, layout = self.evidence, self.bounds, self.loaded.box, self.layout
        room = bounds.box[UPPER, self.goal] - self.offset - evidence.bound if evidence else INF
        if not (evidence and evidence.is_plain and room < INF):
            return 0
        chosen = np.flatnonzero(np.abs(evidence.reduced) * (box[1] - box[0]) > 1.1 * room)
        if not len(chosen):
            return 0
        reduced = evidence.reduced[chosen]
        shifts = reduced * np.where(reduced > 0, box[0, chosen], box[1, chosen])
        error = EPS * (8 + len(chosen)) * (np.abs(shifts).sum() + abs(evidence.bound) + abs(self.offset))
        side = float(shifts.sum() + error - evidence.bound - self.offset)
        weights = {self.goal: -1.0} | dict(zip(chosen.tolist(), reduced.tolist()))
        claim = Claim({layout.columns[j]: -a for j, a in weights.items()} | {UNIT: side})
        lemma = Lemma(bounds.case, evidence.recipe([(1.0, layout.objective)])(0, claim))
        return RowBounds(layout, Rows.of([(weights, -INF, side)]), [lemma]).run(bounds, 0.05)

    def tighten(self, columns: Array, point: Array | None, budget: float) -> None:
        """Bounds by LP. Load the LP again afterwards."""
        self._add_cutoff()
        tighten_by_lp(self.lp, self.loaded.box.copy(), columns, point, budget)

    def project(self, terms: Array, point: Array, budget: float) -> list[Lemma]:
        """Slanted lines that cut corners off these products' boxes. Load the LP again afterwards."""
        self._add_cutoff()
        self._lines: list[Lemma] = []
        find_lines(self.lp, self.layout.products, terms, point, budget)
        return self._lines

    def sources(self) -> Sources:
        starts, factors, cuts = self._starts, self._factors, self._warm.lemmas

        def of_row(row: int) -> tuple[Lemma, ...]:
            block = bisect_right(starts, row) - 1
            return factors[block](row - starts[block]) if block < len(factors) else (cuts[row - starts[-1]],)

        return Sources(self.loaded, self.outer, of_row)

    def _add_cutoff(self) -> None:
        self.lp.add_rows(self._cutoff)
        self._warm = self._warm._replace(lemmas=(*self._warm.lemmas, self.layout.objective))
        self.loaded = self.bounds.copy(self.bounds.case)
        self.outer = self.loaded if self.bounds is self._root else self._root
        self.lp.set_box(self.loaded.box)

    def _take_bound(self, columns: list[int], weights: Array | float, solution: Solution) -> None:
        if not (evidence := self._evidence(solution)):
            return
        target = {self.layout.columns[j]: float(a) for j, a in zip(columns, np.ravel(weights))}
        if columns[1:]:
            if evidence.is_plain:
                claim = Claim(target | {UNIT: -evidence.bound})
                self._lines.append(Lemma(self.bounds.case, evidence.recipe([])(0, claim), exactly(claim)))
            return
        bound, place = evidence.bound, np.array([columns[0] + self.layout.size * (weights < 0)])
        if not evidence.is_plain:
            is_gain = len(self.bounds.gains(place, np.array([-solution.value]), 0.0)[0])
            bound = evidence.exact_bound(exactly(Claim(target)).polynomial, []) if is_gain else -INF
        self.bounds.narrow(place, np.array([-bound]), 0.0, evidence.recipe([]))

    def _evidence(self, solution: Solution) -> Evidence | None:
        """For the LP's last bound, if it has one. Raises Refuted if the LP is proved to have no point."""
        if (proof := self.lp.last_proof) is None:
            return None
        evidence = Evidence(self.sources(), *proof, self.lp.scale)
        if evidence.is_plain and solution.bound == -INF:
            return None
        if proof[2] is not None:
            return evidence if solution is not FAILED else None
        none: list[Term] = []
        if evidence.is_plain or evidence.exact_bound({}, none) > 0:
            step = evidence.step(None, none)
            raise Refuted(step.terms, step.needs)
        return None

    def _far_point(self) -> Solution:
        """An unbounded LP still gives a point to cut or split at."""
        box, self.evidence = self.lp.box, None
        anchor = np.clip(np.nan_to_num(self.anchor), *box)
        for reach in (1e2, 1e6):
            window = anchor + np.array([[-reach], [reach]]) * (self.units + np.abs(anchor))
            solution = self.lp.solve_within(np.where(np.isfinite(box), box, window))
            if solution.point is not None:
                return Solution(-INF, solution.point, price=solution.price, duals=solution.duals)
        return FAILED


def _units(root: Bounds, anchor: Array) -> Array:
    """By column: the size that counts as 1. It is 1 unless the bounds are all small, or the design is large."""
    reach, size = np.abs(root.box).max(axis=0), np.abs(np.nan_to_num(anchor))
    return np.where((reach > 0) & (reach < 1e-2), reach, np.maximum(1e-2 * size * ~root.layout.whole, 1.0))
