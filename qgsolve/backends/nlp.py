"""Local solves by Uno's trust-region filter SQP. Whatever comes back is only a candidate, to be checked."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple, Protocol

import numpy as np

from qgsolve.support.arrays import Array, Box
from qgsolve.support.stopping import Watch

_ACTIVE_SET_LIMIT = 250  # variables; the active-set method is dense in them, so larger models go to the barrier method


class Program(Protocol):
    """Minimize objective(x) with lower ≤ constraints(x) ≤ upper. The Lagrangian is σ·objective + y·constraints."""

    lower: Array
    upper: Array
    jacobian_pattern: tuple[list[int], list[int]]
    hessian_pattern: tuple[list[int], list[int]]  # the lower triangle

    def objective(self, x: Array) -> float: ...
    def gradient(self, x: Array, out: Array) -> None: ...
    def constraints(self, x: Array, out: Array) -> None: ...
    def jacobian(self, x: Array, out: Array) -> None: ...
    def hessian(self, x: Array, weight: float, multipliers: Array, out: Array) -> None: ...


class LocalResult(NamedTuple):
    point: Array | None
    converged: bool
    evaluations: int


def solve_locally(
    program: Program, box: Box, start: Array, iterations: int, radius: float, watch: Watch
) -> LocalResult:
    os.environ.setdefault("GFORTRAN_UNBUFFERED_PRECONNECTED", "y")  # or its notices would come out at exit
    import unopy  # type: ignore[import-untyped]

    model = unopy.Model(
        unopy.PROBLEM_NONLINEAR, len(start), box[0].tolist(), box[1].tolist(), unopy.ZERO_BASED_INDEXING
    )
    model.set_objective(unopy.MINIMIZE, program.objective, program.gradient)
    if len(program.lower):
        rows, columns = program.jacobian_pattern
        sides = program.lower.tolist(), program.upper.tolist()
        model.set_constraints(len(sides[0]), program.constraints, *sides, len(rows), rows, columns, program.jacobian)
    rows, columns = program.hessian_pattern
    model.set_lagrangian_hessian(len(rows), unopy.LOWER_TRIANGLE, rows, columns, program.hessian)
    model.set_lagrangian_sign_convention(unopy.MULTIPLIER_POSITIVE)
    model.set_initial_primal_iterate(start.tolist())
    solver = unopy.UnoSolver()
    solver.set_preset("filtersqp" if len(start) <= _ACTIVE_SET_LIMIT else "ipopt")
    solver.set_option("logger", "SILENT")
    solver.set_option("max_iterations", iterations)
    solver.set_option("primal_tolerance", 1e-10)
    solver.set_option("dual_tolerance", 1e-7)
    solver.set_option("TR_radius", radius)
    solver.set_option("bound_relaxation_factor", 0.0)
    solver.set_option("TR_min_radius", 1e-9)
    solver.set_termination_callback(lambda *_: watch.remaining() == 0)
    try:
        with _silenced(1), _silenced(2):
            result = solver.optimize(model)
    except (RuntimeError, ValueError, IndexError, MemoryError):
        return LocalResult(None, False, iterations)
    point = np.array(result.primal_solution)[: len(start)]
    converged = result.solution_status.name in ("FEASIBLE_KKT_POINT", "FEASIBLE_SMALL_STEP")
    return LocalResult(point if np.isfinite(point).all() else None, converged, result.number_subproblems_solved)


@contextmanager
def _silenced(descriptor: int) -> Iterator[None]:
    """Uno's Fortran QP solver writes notices straight to the process's standard output and error."""
    try:
        saved = os.dup(descriptor)
    except OSError:  # it is closed
        yield
        return
    try:
        sink = os.open(os.devnull, os.O_WRONLY)
        os.dup2(sink, descriptor)
        os.close(sink)
        yield
    finally:
        os.dup2(saved, descriptor)
        os.close(saved)
