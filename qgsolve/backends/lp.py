"""One HiGHS instance, reloaded for each box. It sees a scaled copy; bounds are rebuilt on the true rows."""

from typing import Any, NamedTuple

import highspy
import numpy as np

from qgsolve.kernel.duals import Certificate, certify
from qgsolve.support.arrays import INF, NO_ROWS, Array, Box, Rows, among
from qgsolve.support.stopping import Watch

_Status = highspy.HighsModelStatus
_DUAL, _PRIMAL = 1, 4
_ROWWISE, _MINIMIZE = 2, 1
_LARGEST_COST = 100.0
_OVERSHOOT = 1e-4  # of a bound that is enough, so that its certificate is too
_SETTINGS: dict[str, Any] = {
    "output_flag": False,
    "presolve": "off",
    "simplex_scale_strategy": 0,
    "simplex_dual_edge_weight_strategy": 1,  # Devex
    "primal_simplex_bound_perturbation_multiplier": 0.0,  # undoing it takes a quarter of a tightening LP's pivots
    "infinite_bound": 1e15,
    "small_matrix_value": 1e-12,
    "primal_feasibility_tolerance": 1e-8,
    "dual_feasibility_tolerance": 1e-8,
}
_MANY_ROWS, _MANY_PIVOTS = 2000, 2000  # from here on, an interior-point method is mostly faster
_LARGE = 20_000  # entries; a larger LP is watched for interrupts while it runs


class Solution(NamedTuple):
    """`bound` is always valid: +inf only for proved infeasibility, −inf when nothing is proved."""

    bound: float
    point: Array | None = None
    reduced: Array | None = None
    price: Array | None = None
    value: float = -INF  # what the LP solver found, unproved
    duals: Array | None = None


FAILED = Solution(-INF)
INFEASIBLE = Solution(INF)
UNBOUNDED = Solution(-INF, value=INF)


class LinearProgram:
    last_proof: tuple[Array, Certificate, Array | None] | None = None  # the last multipliers, and the point if any

    def __init__(self, watch: Watch) -> None:
        self._highs: Any = highspy._core._Highs()
        for name, value in _SETTINGS.items():
            self._highs.setOptionValue(name, value)
        self._watch = watch
        self._watching = False
        self._strategy, self._pivots = _DUAL, 0
        self.rows = NO_ROWS
        self.box: Box = np.zeros((2, 0))
        self.cost = self.scale = self._row_scale = self._all = np.zeros(0)
        self._cost_scale = 1.0
        self._loaded = False
        self.work = 0.0  # an estimate in microseconds from counts alone, so that budgets are repeatable
        self.solves = self.iterations = 0

    def load(self, cost: Array, rows: Rows, box: Box, scale: Array, basis: Any = None) -> None:
        """`scale` is the size of a typical change in each column."""
        self.cost, self.rows, self.box, self.scale = cost, rows, box.copy(), scale
        if len(self._all) != len(cost):
            self._all = np.arange(len(cost), dtype=np.int32)
        starts = rows.starts()
        self._row_scale, values = self._scaled(rows, starts)
        lower, upper = box / scale
        status = self._highs.passModel(
            *(len(cost), rows.size, len(values), _ROWWISE, _MINIMIZE, 0.0),
            *(self._scaled_cost(cost), lower, upper, rows.lower * self._row_scale, rows.upper * self._row_scale),
            *(starts, rows.column, values, np.zeros(len(cost), dtype=np.int32)),
        )
        self._loaded = status != highspy.HighsStatus.kError and self._cost_scale > 0  # HiGHS spins on a cost of NaN
        self.set_basis(basis)
        self._pivots = _MANY_PIVOTS if rows.size > _MANY_ROWS else 2000 + 20 * (rows.size + len(cost))
        self._highs.setOptionValue("simplex_iteration_limit", self._pivots)
        self.work += 150 + 0.1 * len(values)
        if len(values) > _LARGE and not self._watching:
            self._watching = True
            self._poll(self._highs, highspy.cb.HighsCallbackType.kCallbackSimplexInterrupt)

    def add_rows(self, rows: Rows) -> None:
        starts = rows.starts()
        scale, values = self._scaled(rows, starts)
        sides = rows.lower * scale, rows.upper * scale
        status = self._highs.addRows(rows.size, *sides, len(values), starts, rows.column, values)
        self._loaded &= status != highspy.HighsStatus.kError
        self.rows = Rows.stack([self.rows, rows])
        self._row_scale = np.concatenate([self._row_scale, scale])
        self.work += 100 + 0.05 * len(self.rows.value)

    def keep_rows(self, keep: Array) -> None:
        dropped = np.flatnonzero(~keep)
        if self._loaded:
            self._highs.deleteRows(len(dropped), dropped)
        self.rows, self._row_scale = self.rows.where(keep), self._row_scale[keep]

    def set_box(self, box: Box) -> None:
        self.box = box.copy()
        self._highs.changeColsBounds(len(self._all), self._all, *(box / self.scale))

    def basis(self) -> Any:
        basis = self._highs.getBasis()
        return basis if basis.valid and self._loaded else None

    def set_basis(self, basis: Any) -> None:
        if basis is not None and self._loaded:
            self._highs.setBasis(basis)

    def tableau_multipliers(self, columns: Array) -> Array:
        """For each of these columns that is basic: the multipliers of the rows that isolate it."""
        members = self._basic_variables()
        places = np.flatnonzero(among(members, columns))
        found = np.zeros((len(places), self.rows.size))
        for k, place in enumerate(places):
            inverse = self._highs.getBasisInverseRow(place)[1]
            found[k] = self._unscaled(inverse, 1e-11) * self.scale[members[place]]
        return found

    def basic_rows(self) -> Array:
        """By row: whether its slack is basic, so that the row can go without harm to the basis."""
        basic = np.zeros(self.rows.size, dtype=bool)
        members = self._basic_variables()
        basic[-1 - members[members < 0]] = True
        return basic

    def minimize(self, columns: list[int], weights: Array | float, useful: float) -> Solution:
        """Another objective, from the last basis. The bound is worked out only if the value exceeds `useful`."""
        self.cost = np.zeros(len(self.cost))
        self.cost[columns] = weights
        self._highs.changeColsCost(len(self.cost), self._all, self._scaled_cost(self.cost))
        return self._attempt(_PRIMAL, useful) if self._loaded and self._cost_scale > 0 else FAILED

    def glance(self, enough: float, pivots: int) -> Solution:
        """The dual simplex method's bound after at most this many pivots. Its point may break rows."""
        self._highs.setOptionValue("simplex_iteration_limit", pivots)
        solution = self._attempt(_DUAL, enough=enough, unfinished=True) if self._loaded else FAILED
        self._highs.setOptionValue("simplex_iteration_limit", self._pivots)
        return solution

    def solve(self, enough: float = INF) -> Solution:
        """It may stop at a bound of `enough`.

        A failed attempt is made again: from inside, from cold with HiGHS's scaling, and by the primal method.
        """
        if not self._loaded:
            return FAILED
        solution = self._attempt(_DUAL, enough=enough)
        if solution is FAILED and self._pivots == _MANY_PIVOTS:
            self._start_from_inside()
            self._highs.setOptionValue("simplex_iteration_limit", 20 * self.rows.size)
            solution = self._attempt(_DUAL)
            self._highs.setOptionValue("simplex_iteration_limit", self._pivots)
        if solution is FAILED:
            self._highs.setOptionValue("simplex_scale_strategy", 2)
            for strategy in (_DUAL, _PRIMAL):
                self._highs.clearSolver()
                solution = self._attempt(strategy)
                if solution is not FAILED:
                    break
            self._highs.setOptionValue("simplex_scale_strategy", 0)
        return solution

    def solve_within(self, box: Box) -> Solution:
        """A point from this smaller box, for when the true one gives an unbounded LP. The bound is the true box's."""
        self._highs.changeColsBounds(len(self._all), self._all, *(box / self.scale))
        solution = self.solve()
        self.set_box(self.box)
        return solution

    def _start_from_inside(self) -> None:
        """Takes the basis that an interior-point method ends at. Run on this instance, it makes later runs crash."""
        inside: Any = highspy._core._Highs()
        for name, value in (_SETTINGS | {"solver": "ipx", "time_limit": self._watch.remaining()}).items():
            inside.setOptionValue(name, value)
        inside.setOptionValue("ipm_iteration_limit", 100)
        inside.passModel(self._highs.getLp())
        self._poll(inside, highspy.cb.HighsCallbackType.kCallbackIpmInterrupt)
        inside.run()
        self.work += 4 * (len(self.rows.value) + 3 * self.rows.size)
        if (basis := inside.getBasis()).valid:
            self._highs.setBasis(basis)

    def _basic_variables(self) -> Array:
        """Columns as themselves and row i as −1 − i; none if HiGHS has no basis of this LP."""
        status, members = self._highs.getBasicVariables() if self._loaded else (None, None)
        return np.asarray(members) if status == highspy.HighsStatus.kOk else np.zeros(0, dtype=np.intp)

    def _attempt(self, strategy: int, useful: float = -INF, enough: float = INF, unfinished: bool = False) -> Solution:
        highs = self._highs
        self._watch.check()
        if strategy != self._strategy:
            highs.setOptionValue("simplex_strategy", strategy)
            self._strategy = strategy
        highs.setOptionValue("objective_bound", enough * self._cost_scale + _OVERSHOOT)
        # HiGHS can spin without counting iterations, so even a run with no limit gives it one, far above any need.
        size = len(self.rows.value) + 3 * self.rows.size
        highs.setOptionValue("time_limit", highs.getRunTime() + min(self._watch.remaining(), 0.5 + 1e-3 * size))
        highs.run()
        known, count = highs.getInfoValue("simplex_iteration_count")
        iterations = count if known == highspy.HighsStatus.kOk else 100
        self.solves += 1
        self.iterations += iterations
        self.work += 130 + 0.08 * size + iterations * (4 + 0.005 * size)
        status = highs.getModelStatus()
        if status == _Status.kOptimal or (unfinished and status == _Status.kIterationLimit):
            return self._solution(useful)
        if status == _Status.kObjectiveBound:
            solution = self._solution(useful)
            return Solution(solution.bound, value=solution.bound) if solution.bound >= enough else self._attempt(_DUAL)
        self._watch.check()
        if status == _Status.kInfeasible:
            return INFEASIBLE if self._ray_proves_infeasibility() else FAILED
        return UNBOUNDED if status in (_Status.kUnbounded, _Status.kUnboundedOrInfeasible) else FAILED

    def _solution(self, useful: float) -> Solution:
        answer = self._highs.getSolution()
        point = np.fromiter(answer.col_value, float, len(self.scale)) * self.scale
        if -INF < self.cost @ point <= useful:
            return Solution(-INF, point)
        duals = self._unscaled(np.fromiter(answer.row_dual, float, self.rows.size), 1e-12) / self._cost_scale
        bound, reduced, price = found = certify(self.cost, self.rows, self.box, duals, self.scale)
        point = np.minimum(np.maximum(point, self.box[0]), self.box[1])
        self.last_proof = duals, found, point
        value = float(self.cost @ point)
        return Solution(bound, point, reduced, price, value, duals) if abs(value) < INF else FAILED

    def _ray_proves_infeasibility(self) -> bool:
        _, exists, ray = self._highs.getDualRay()
        if not exists:
            return False
        duals = self._unscaled(ray, 1e-13 * np.abs(ray).max())
        self.last_proof = duals, certify(np.zeros(len(self.cost)), self.rows, self.box, duals, self.scale), None
        return self.last_proof[1].bound > 0

    def _unscaled(self, duals: Array, noise: float) -> Array:
        return np.where(np.abs(duals) > noise, duals * self._row_scale, 0.0)

    def _scaled(self, rows: Rows, starts: Array) -> tuple[Array, Array]:
        values = rows.value * self.scale[rows.column]
        scale = 1 / np.maximum(np.maximum.reduceat(np.abs(values), starts), 1e-100)
        return scale, values * scale.repeat(rows.length)

    def _scaled_cost(self, cost: Array) -> Array:
        scaled: Array = cost * self.scale
        self._cost_scale = _LARGEST_COST / (np.abs(scaled).max() or 1.0)
        return scaled * self._cost_scale

    def _poll(self, highs: Any, kind: Any) -> None:
        """Python runs a signal handler only when it has control, which this callback gives it."""
        watch = self._watch

        def poll(_kind: int, _message: str, _out: Any, reply: Any, _data: Any) -> None:
            reply.user_interrupt = watch.interrupted

        highs.setCallback(poll, None)
        highs.startCallback(kind)
