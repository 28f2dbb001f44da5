"""Local solves by Uno's trust-region filter SQP, kept from harming the program around it.

Its QP solver, BQPD, has global state and prints notices, and Uno takes over Ctrl-C while it runs.
"""

from __future__ import annotations

import ctypes
import os
import signal
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from threading import Lock
from typing import Any

import numpy as np

from qgsolve.backends.program import LocalResult, Program
from qgsolve.support.arrays import Array, Box
from qgsolve.support.stopping import Watch
from qgsolve.support.threads import after_fork, call_aside

_turn = Lock()
_get_handler = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.c_int)(("PyOS_getsig", ctypes.pythonapi))
_set_handler = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.c_int, ctypes.c_void_p)(("PyOS_setsig", ctypes.pythonapi))


def _unlock() -> None:
    global _turn
    _turn = Lock()


after_fork(_unlock)


@cache
def library() -> Any:
    """None on a platform that has no wheel of it."""
    os.environ.setdefault("GFORTRAN_UNBUFFERED_PRECONNECTED", "y")  # or its notices would come out at exit
    try:
        import unopy  # type: ignore[import-untyped]
    except ImportError:
        return None
    return unopy


def solve_by_sqp(program: Program, box: Box, start: Array, radius: float, budget: float, watch: Watch) -> LocalResult:
    def solve(must_stop: Callable[[], bool]) -> LocalResult:
        with _turn, ExitStack() as muted:
            for descriptor in () if _mute_fortran() else (1, 2):
                muted.enter_context(_discarded(descriptor))
            return _solve(program, box, start, radius, budget, must_stop)

    return call_aside(solve, watch)


def _solve(
    program: Program, box: Box, start: Array, radius: float, budget: float, must_stop: Callable[[], bool]
) -> LocalResult:
    unopy, handler, evaluations = library(), _get_handler(signal.SIGINT), 0

    def objective(x: Array) -> float:
        nonlocal evaluations
        if not evaluations:  # the first moment at which Uno's own handler can be put away
            _set_handler(signal.SIGINT, handler)
        evaluations += 1
        return program.objective(x)

    model = unopy.Model(unopy.PROBLEM_NONLINEAR, len(start), *box.tolist(), unopy.ZERO_BASED_INDEXING)
    model.set_objective(unopy.MINIMIZE, objective, program.gradient)
    if len(program.lower):
        rows, columns = (part.tolist() for part in program.jacobian_pattern)
        sides = program.lower.tolist(), program.upper.tolist()
        model.set_constraints(len(sides[0]), program.constraints, *sides, len(rows), rows, columns, program.jacobian)
    rows, columns = (part.tolist() for part in program.hessian_pattern)
    model.set_lagrangian_hessian(len(rows), unopy.LOWER_TRIANGLE, rows, columns, program.hessian)
    model.set_lagrangian_sign_convention(unopy.MULTIPLIER_POSITIVE)
    model.set_initial_primal_iterate(start.tolist())
    size = len(start) + len(program.lower)
    step_work = 120 + 3 * size + 0.02 * size * min(size, 3 * len(start))
    solver = unopy.UnoSolver()
    solver.set_preset("filtersqp")
    solver.set_option("logger", "SILENT")
    solver.set_option("max_iterations", int(np.clip(budget / (3 * step_work), 10, 60)))
    solver.set_option("primal_tolerance", 1e-10)
    solver.set_option("dual_tolerance", 1e-7)
    solver.set_option("TR_radius", radius)
    solver.set_option("TR_min_radius", 1e-9)
    solver.set_termination_callback(lambda *_: must_stop())
    try:
        result = solver.optimize(model)
    except (RuntimeError, ValueError, IndexError, MemoryError):
        return LocalResult(None, False, 60 * step_work)
    finally:
        _set_handler(signal.SIGINT, handler)  # Uno puts it back with other flags, under which Ctrl-C ends no `read`
    if result.optimization_status.name == "USER_INTERRUPTION":
        os.kill(os.getpid(), signal.SIGINT) if os.name == "posix" else signal.raise_signal(signal.SIGINT)
    point = np.array(result.primal_solution)[: len(start)]
    converged = result.solution_status.name in ("FEASIBLE_KKT_POINT", "FEASIBLE_SMALL_STEP")
    work = result.number_subproblems_solved * step_work
    return LocalResult(point if np.isfinite(point).all() else None, converged, work)


class _Open(ctypes.Structure):
    """The arguments of an OPEN statement in libgfortran 5, as far as the file's name."""

    _fields_ = (
        *(("flags", ctypes.c_int32), ("unit", ctypes.c_int32), ("source", ctypes.c_char_p), ("line", ctypes.c_int32)),
        *(("message_length", ctypes.c_size_t), ("message", ctypes.c_char_p), ("status", ctypes.c_void_p)),
        *(("record_length", ctypes.c_int64), ("file_length", ctypes.c_size_t), ("file", ctypes.c_char_p)),
        ("unused", ctypes.c_char * 1024),
    )


@cache
def _mute_fortran() -> bool:
    """Opens the null device as units 0 and 6 in the wheel's own Fortran runtime. False where that is out of reach."""
    try:
        open_unit = ctypes.CDLL(library().unopy.__file__)._gfortran_st_open
    except (OSError, AttributeError):
        return False
    status, name, has_status, has_file = ctypes.c_int32(), os.devnull.encode(), 1 << 5, 1 << 8
    for unit in (0, 6):
        at = ctypes.addressof(status)
        open_unit(ctypes.byref(_Open(has_status | has_file, unit, b"", status=at, file_length=len(name), file=name)))
        if status.value:
            return False
    return True


@contextmanager
def _discarded(descriptor: int) -> Iterator[None]:
    """The last resort, since it also loses what other threads print meanwhile."""
    try:
        saved = os.dup(descriptor)
    except OSError:  # it is closed
        yield
        return
    try:
        with open(os.devnull, "wb") as sink:
            os.dup2(sink.fileno(), descriptor)
        yield
    finally:
        os.dup2(saved, descriptor)
        os.close(saved)
