"""Local solves by sequential LPs, on the merit function objective + penalty · Σ violations.

Each step minimizes the merit's linearization within move limits. Only variables of nonlinear terms have such a limit.
It halves when the variable turns back, so the steps shrink near an optimum, and the violations with their square.
"""

import numpy as np

from qgsolve.backends.mip import Proposer
from qgsolve.backends.program import LocalResult, Program
from qgsolve.support.arrays import INF, Array, Box, Rows
from qgsolve.support.stopping import Watch

_STEPS = 120
_FIRST_PENALTY, _LAST_PENALTY = 10.0, 1e6
_FEASIBLE = 1e-10


def solve_by_lps(program: Program, box: Box, start: Array, radius: float, budget: float, watch: Watch) -> LocalResult:
    """Once the budget is spent, the move limits close quickly, so as to end on a feasible point."""
    linearization, highs = _Linearization(program), Proposer(watch)
    limits = np.full(len(start), INF)
    limits[np.concatenate(program.hessian_pattern)] = radius
    x, last, penalty = start, np.zeros(len(start)), _FIRST_PENALTY
    value, misses = linearization.measure(x)
    if not len(program.hessian_pattern[0]):  # it is an LP
        found = highs.solve_lp(*linearization.at(x, np.clip(box - x, -1e9, 1e9), INF), budget)
        return LocalResult(None if found is None else x + found[: len(x)], found is not None, highs.work)
    for count in range(_STEPS):
        window = np.clip(box - x, -np.minimum(limits, 1e9), np.minimum(limits, 1e9))
        found = highs.solve_lp(*linearization.at(x, window, penalty), budget)
        highs.work += 300 + 0.1 * linearization.entries
        if found is None:
            break
        step, left = found[: len(x)], found[len(x) :].sum()
        missed, late = misses.sum(), highs.work > budget or count > _STEPS - 20
        promised = penalty * (missed - left) - linearization.gradient @ step
        feasible = misses.max(initial=0.0) <= _FEASIBLE
        if feasible and (late or promised < 1e-8 * (1 + abs(value))):
            return LocalResult(x, not late, highs.work)
        if highs.work > 2 * budget:
            break
        if left > _FEASIBLE and left > 0.9 * missed:
            if penalty < _LAST_PENALTY:
                penalty *= 10
                continue
            if left > 0.9999 * missed:  # a local minimum of the violations
                break
        trial = np.clip(x + step, *box)
        trial_value, trial_misses = linearization.measure(trial)
        gained = value - trial_value + penalty * (missed - trial_misses.sum())
        longest = np.abs(step[limits < INF]).max(initial=0.0)
        if gained > 0:
            pressing = (np.abs(step) > 0.99 * limits) & (gained > 0.5 * promised)
            limits *= np.where(step * last < 0, 0.5, np.where(pressing, 2.0, 1.0))
            x, last, value, misses = trial, step, trial_value, trial_misses
        elif longest < 1e-12:
            break
        if gained <= 0.1 * promised or (late and left <= _FEASIBLE):
            limits = np.where(limits < INF, np.minimum(limits, max(longest, 1e-12) * (0.1 if late else 0.35)), INF)
    return LocalResult(x, False, highs.work)


class _Linearization:
    """The LP in the step and, for each row, the amounts by which it may fall short and exceed."""

    def __init__(self, program: Program) -> None:
        self._program = program
        row, column = program.jacobian_pattern
        count, self.entries = len(program.lower), len(row)
        every = np.arange(count)
        self._order = np.argsort(np.concatenate([row, every, every]), kind="stable")
        self._length = np.bincount(row, minlength=count) + 2
        self._column = np.concatenate([column, np.arange(-2 * count, 0)])[self._order]
        self._values = np.concatenate([np.zeros(len(row)), np.ones(count), -np.ones(count)])
        self._activity, self.gradient = np.zeros(count), np.zeros(0)

    def measure(self, x: Array) -> tuple[float, Array]:
        program, activity = self._program, self._activity
        program.constraints(x, activity)
        return program.objective(x), np.maximum(np.maximum(program.lower - activity, activity - program.upper), 0.0)

    def at(self, x: Array, window: Box, penalty: float) -> tuple[Array, Rows, Box]:
        program, slacks = self._program, 2 * len(self._activity)
        self.gradient = np.zeros(len(x))
        program.gradient(x, self.gradient)
        program.constraints(x, self._activity)
        program.jacobian(x, self._values[: self.entries])
        sides = program.lower - self._activity, program.upper - self._activity
        rows = Rows(self._length, self._column % (len(x) + slacks), self._values[self._order], *sides)
        price, most = (penalty, INF) if penalty < INF else (0.0, 0.0)
        box = np.hstack([window, np.tile([[0.0], [most]], slacks)])
        return np.append(self.gradient, np.full(slacks, price)), rows, box
