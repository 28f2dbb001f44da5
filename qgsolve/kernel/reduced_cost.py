"""A column with reduced cost r raises the bound by r for each unit that it leaves its best end."""

from __future__ import annotations

import numpy as np

from qgsolve.support.arrays import EPS, Array, Box

STEP_ERROR, END_ROUNDING = 1e-9, 2 * EPS


def tighten_by_reduced_costs(box: Box, solved: Box, reduced: Array, room: float) -> None:
    """`solved` is the box that the LP had, and `room` is the cutoff less that LP's bound."""
    step = room * (1 + STEP_ERROR) / reduced
    end = np.where(reduced > 0, solved[0], solved[1])
    limit = end + step + np.copysign(END_ROUNDING * np.abs(end), step)
    np.fmin(box[1], limit, out=box[1], where=reduced > 0)
    np.fmax(box[0], limit, out=box[0], where=reduced < 0)
