"""The multipliers of a design: the duals of the model's linearization there, with integer variables fixed."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from qgsolve.backends.lp import LinearProgram
from qgsolve.errors import InputError
from qgsolve.kernel.lifted import declared_bounds
from qgsolve.model.problem import Problem
from qgsolve.model.recursion import deep_recursion
from qgsolve.reductions.lifting.lift import lift
from qgsolve.support.arrays import INF, Rows, indices
from qgsolve.support.stopping import Stopped, Watch
from qgsolve.techniques.find.smooth import Smooth

_ACTIVE = 1e-6
_SECONDS = 10.0


def multipliers(problem: Problem, point: Sequence[float]) -> list[float]:
    """By constraint: the change in the user's objective for a unit added to its side. NaN if it cannot be found."""
    with deep_recursion(), np.errstate(all="ignore"):
        try:
            find = _with_choices if problem.has_choices() else _multipliers
            found = find(problem, point, Watch(_SECONDS))
        except (Stopped, InputError):  # a term may need a bound that only a constraint gives
            found = None
    return [np.nan] * len(problem.constraints) if found is None else found


def _with_choices(problem: Problem, values: Sequence[float], watch: Watch) -> list[float] | None:
    """Those of the choices that the design makes. A logical constraint has no side to move."""
    from qgsolve.reductions.choices.restate import restate

    restated = restate(problem, watch)
    found = _multipliers(restated.problem, restated.extended(values), watch)
    return found and [np.nan if row.is_logical else rate for row, rate in zip(problem.constraints, found)]


def _multipliers(problem: Problem, values: Sequence[float], watch: Watch) -> list[float] | None:
    lifting = lift(problem, declared_bounds(problem), frozenset(), watch)
    if lifting is None:
        return None
    lifted = lifting.lifted
    point = lifted.complete(np.concatenate([values, np.ones(lifted.columns - lifted.variables)]))
    program = Smooth(lifted)
    x = program.rescale(point, np.maximum(np.abs(point), 1e-3))
    row, column = map(indices, program.jacobian_pattern)
    gradient, slopes, activity = np.zeros(len(x)), np.zeros(len(row)), np.zeros(len(program.lower))
    program.gradient(x, gradient)
    program.jacobian(x, slopes)
    program.constraints(x, activity)
    # Steps that keep to the active sides and bounds, within a box that is slack if the design is stationary.
    sides = (
        np.where(activity - program.lower < _ACTIVE, 0.0, -INF),
        np.where(program.upper - activity < _ACTIVE, 0.0, INF),
    )
    held = (np.abs(program.bounds(lifted.box) - x) < _ACTIVE) | lifted.integer[program.columns]
    lp = LinearProgram(watch)
    rows = Rows(np.bincount(row, minlength=len(activity)), column, slopes, *sides)
    lp.load(gradient, rows, np.where(held, 0.0, [[-1.0], [1.0]]), np.ones(len(x)))
    duals = lp.solve().duals
    if duals is None:
        return None
    count = lifted.constraints.size
    sense = -1.0 if problem.objective and problem.objective.maximize else 1.0
    by_row = sense * (duals * program.row_scale[1:] / program.row_scale[0])[:count]
    # A constraint's own row comes first; later ones with its position only restate a min or max inside it.
    sources, first = np.unique(lifted.sources, return_index=True)
    result = np.zeros(len(problem.constraints))
    result[sources[sources >= 0]] = by_row[first[sources >= 0]]
    return list((result + 0.0).tolist())
