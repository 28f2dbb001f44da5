"""HiGHS as a source of points. Nothing that it says of bounds or of infeasibility is used."""

from __future__ import annotations

from typing import Any

import highspy
import numpy as np

from qgsolve.support.arrays import Array, Box, Rows
from qgsolve.support.stopping import Watch

_ROWWISE, _MINIMIZE = 2, 1
_Callback = highspy.cb.HighsCallbackType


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
        if not self._load(cost, rows, box, np.zeros(len(cost))):
            return None
        if self._basis is not None:
            highs.setBasis(self._basis)
        self._set(simplex_iteration_limit=int(min(1000 + 2 * budget / step_work, 1e9)))
        self._run(0.5 + 1e-3 * size)
        self.work += 200 + 0.3 * size + step_work * max(highs.getInfoValue("simplex_iteration_count")[1], 0)
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return None
        self._basis = highs.getBasis()
        point = np.array(highs.getSolution().col_value)
        return point if len(point) == len(cost) and np.isfinite(point).all() else None

    def _load(self, cost: Array, rows: Rows, box: Box, integer: Array) -> bool:
        status = self._highs.passModel(
            *(len(cost), rows.size, len(rows.value), _ROWWISE, _MINIMIZE, 0.0, cost, *box, rows.lower, rows.upper),
            *(rows.starts(), rows.column, rows.value, integer.astype(np.int32)),
        )
        return bool(status != highspy.HighsStatus.kError)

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
