"""HiGHS as a source of points. Nothing that it says of bounds or of infeasibility goes into a proof."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import highspy
import numpy as np

from qgsolve.support.arrays import INF, Array, Box, Rows
from qgsolve.support.stopping import Watch
from qgsolve.support.threads import call_aside

_ROWWISE, _MINIMIZE = 2, 1
_Callback = highspy.cb.HighsCallbackType


_MIP_SETTINGS: dict[str, Any] = {
    "output_flag": False,
    "threads": 1,
    "mip_rel_gap": 1e-3,
    "mip_feasibility_tolerance": 1e-5,
    "mip_detect_symmetry": False,
    "mip_allow_restart": False,
    "mip_root_presolve_only": True,
    "mip_find_analytic_centre": False,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_pscost_minreliable": 0,
    "mip_pool_soft_limit": 100,
}
_SMALLEST, _LARGEST = 1e-9, 1e9  # of a coefficient or a bound


class Proposals(NamedTuple):
    points: list[Array]  # the best comes last
    finished: bool
    work: float


def propose(cost: Array, rows: Rows, box: Box, integer: Array, cutoff: float, budget: float, watch: Watch) -> Proposals:
    """Points of a MIP below the cutoff. While HiGHS runs, its work is judged by how often it asks whether to go on."""
    box = np.where(np.abs(box) < _LARGEST, box * (np.abs(box) > _SMALLEST), [[-INF], [INF]])
    usable = np.maximum.reduceat(np.abs(rows.value), rows.starts()) < _LARGEST
    rows = rows.where(usable & ((rows.lower > -INF) | (rows.upper < INF)))
    live = (box[0] < box[1])[rows.column]
    size = int(np.count_nonzero(live))
    setup = 3000 + 0.1 * len(live) + 120 * int(np.count_nonzero(integer & (box[0] < box[1])))

    def solve(must_stop: Callable[[], bool]) -> Proposals:
        highs: Any = highspy._core._Highs()
        points, polls, hopeless = [], 0, False

        def listen(kind: int, _message: str, out: Any, reply: Any, _data: Any) -> None:
            nonlocal polls, hopeless
            if kind == _Callback.kCallbackMipImprovingSolution.value:
                points.append(np.array(out.mip_solution))
            else:
                polls, hopeless = polls + 1, out.mip_dual_bound >= cutoff
                reply.user_interrupt = hopeless or must_stop() or setup + polls * (300 + 0.15 * size) > budget

        own = {"time_limit": watch.remaining(), "mip_heuristic_run_feasibility_jump": cutoff == INF}
        for name, value in (_MIP_SETTINGS | own).items():
            highs.setOptionValue(name, value)
        if not _load(highs, cost, rows, box, integer):
            return Proposals([], True, setup)
        highs.setCallback(listen, None)
        highs.startCallback(_Callback.kCallbackMipImprovingSolution)
        highs.startCallback(_Callback.kCallbackMipInterrupt)
        highs.run()
        work = setup + 0.04 * size * (polls + 5 * min(polls, 30)) + _iterations(highs) * (30 + 0.0015 * size)
        if not points and highs.getModelStatus() == highspy.HighsModelStatus.kOptimal:
            points.append(np.array(highs.getSolution().col_value))
        finished = hopeless or highs.getModelStatus() != highspy.HighsModelStatus.kInterrupt
        return Proposals([x for x in points if len(x) == len(cost) and cost @ x < cutoff], finished, work)

    return call_aside(solve, watch)


def _load(highs: Any, cost: Array, rows: Rows, box: Box, integer: Array) -> bool:
    status = highs.passModel(
        *(len(cost), rows.size, len(rows.value), _ROWWISE, _MINIMIZE, 0.0, cost, *box, rows.lower, rows.upper),
        *(rows.starts(), rows.column, rows.value, integer.astype(np.int32)),
    )
    return bool(status != highspy.HighsStatus.kError)


def _iterations(highs: Any) -> int:
    known, count = highs.getInfoValue("simplex_iteration_count")
    return max(count, 0) if known == highspy.HighsStatus.kOk else 100


class Proposer:
    def __init__(self, watch: Watch) -> None:
        self._highs: Any = highspy._core._Highs()
        self._watch, self._basis = watch, None
        self.work = 0.0
        self._set(output_flag=False, primal_feasibility_tolerance=1e-10, small_matrix_value=1e-12)

    def solve_lp(self, cost: Array, rows: Rows, box: Box, budget: float) -> Array | None:
        """Starts from the basis of the last LP, which had the same shape."""
        highs, size = self._highs, len(rows.value) + 3 * rows.size
        step_work = 4 + 0.005 * size
        if not _load(highs, cost, rows, box, np.zeros(len(cost))):
            return None
        if self._basis is not None:
            highs.setBasis(self._basis)
        self._set(simplex_iteration_limit=int(min(1000 + 2 * budget / step_work, 1e9)))
        self._run(0.5 + 1e-3 * size)
        self.work += 200 + 0.3 * size + step_work * _iterations(highs)
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return None
        self._basis = highs.getBasis()
        point = np.array(highs.getSolution().col_value)
        return point if len(point) == len(cost) and np.isfinite(point).all() else None

    def _run(self, seconds: float) -> None:
        """`seconds` is far above any need: HiGHS can spin without counting iterations."""
        highs, watch = self._highs, self._watch
        watch.check()

        def poll(_kind: int, _message: str, _out: Any, reply: Any, _data: Any) -> None:
            reply.user_interrupt = watch.interrupted

        if highs.getNumNz() > 20_000:
            highs.setCallback(poll, None)
            highs.startCallback(_Callback.kCallbackSimplexInterrupt)
        self._set(time_limit=highs.getRunTime() + min(watch.remaining(), seconds))
        highs.run()

    def _set(self, **options: Any) -> None:
        for name, value in options.items():
            self._highs.setOptionValue(name, value)
