"""The user's start values, completed to a design."""

import numpy as np

from qgsolve.support.arrays import INF, Array, Box
from qgsolve.techniques.find.local import LocalSearch
from qgsolve.techniques.find.rounding import Rounding
from qgsolve.workspace.state import Workspace


def given_values(space: Workspace) -> Array:
    """By variable, and NaN where there is none."""
    return np.array([each.start for each in space.lifted.stated.variables], dtype=float)


def complete_start(space: Workspace, local: LocalSearch, fallback: Array | None) -> None:
    """A partial start first keeps all its values, and then only the integer ones. `fallback` is another point."""
    values = given_values(space)
    given = np.flatnonzero(~np.isnan(values))
    start = local.completed(np.nan_to_num(values))
    space.incumbent.offer(start)
    whole = given[space.lifted.integer[given]]
    if len(whole) < len(given) < len(values) and (found := _holding(local, given, start, fallback)) is not None:
        start = found
    _holding(local, whole, start, fallback)


def _holding(local: LocalSearch, held: Array, start: Array, fallback: Array | None) -> Array | None:
    """A design with the start's values in these variables."""
    box = local.box.copy()
    box[:, held] = np.where(local.lifted.integer, start.round(), start)[held]
    if len(held) and not local.propagate(box):
        return None
    for point in [start] if fallback is None or not len(held) else [start, fallback]:
        if (found := _design_in(local, box, point)) is not None:
            return found
    return None


def _design_in(local: LocalSearch, box: Box, start: Array) -> Array | None:
    found = local.solve_in(box, start)
    if found and found.value == INF and (box[0] < box[1])[local.integer].any():
        fixed = Rounding(local).fix_all(box, found.point)
        found = None if fixed is None else local.solve_in(fixed, found.point)
    return found.point if found and found.value < INF else None
