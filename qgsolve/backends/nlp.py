"""The choice of a local solver. Each is imported only when a program needs it."""

from qgsolve.backends import uno
from qgsolve.backends.program import LocalResult, Program
from qgsolve.support.arrays import Array, Box
from qgsolve.support.stopping import Watch
from qgsolve.support.threads import call_aside

SQP, BARRIER, LPS = "SQP", "barrier", "sequential LPs"
_MOST_VARIABLES, _MOST_ROWS = 200, 3000  # for SQP, whose steps are dense and cannot be stopped


def methods_for(program: Program) -> tuple[str, ...]:
    if not len(program.hessian_pattern[0]):
        return (LPS,)
    small = len(program.columns) <= _MOST_VARIABLES and len(program.lower) <= _MOST_ROWS
    return (SQP, BARRIER, LPS) if small and uno.library() else (BARRIER, LPS)


def solve_locally(
    program: Program, box: Box, start: Array, method: str, radius: float, budget: float, watch: Watch
) -> LocalResult:
    """A small `radius` stays near the start."""
    if method == SQP:
        return uno.solve_by_sqp(program, box, start, radius, budget, watch)
    if method == BARRIER:
        from qgsolve.backends.barrier import solve_by_barrier
        from qgsolve.backends.kkt import fits_in_memory

        if fits_in_memory(program, len(start)):
            return call_aside(lambda stop: solve_by_barrier(program, box, start, radius, budget, stop), watch)
    from qgsolve.backends.slp import solve_by_lps

    return solve_by_lps(program, box, start, radius, budget, watch)
