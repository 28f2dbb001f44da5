"""Local solves of large programs, by a primal-dual barrier method with a filter (Wächter and Biegler).

Every row is elastic: constraints(x) − s + p − n = 0, with s between its sides and p, n ≥ 0 at a price. So multipliers
stay bounded where fixed integers leave no interior, and a stalled line search needs no restoration phase: p and n take
up what the rows miss. The unknowns are z = (x, s, p, n).
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from qgsolve.backends.kkt import NewtonSystem
from qgsolve.backends.program import LocalResult, Program
from qgsolve.support.arrays import INF, Array, Box

_FIRST_PRICE, _LAST_PRICE = 10.0, 1e7
_LONG_CHAIN = 500  # variables; multipliers add up along a chain of equations, so a larger program starts dearer
_LAST_BARRIER = 1e-9
_GIVE = 1e-11  # of every row, so that the pivots can be taken in any order
_MOST_STEPS = 400
_NEAR, _PROJECTIONS = 0.05, 12  # a solve that ends this near to feasible takes so many steps to get there
_PATIENCE = 20  # feasible steps at one barrier, after which it is lowered all the same
_SIDE = np.array([[1.0], [-1.0]])  # the sign of z in its distances to the lower and the upper bound
_SIGN = np.array([[-1.0], [1.0], [-1.0]])  # of s, p and n in their row


def solve_by_barrier(
    program: Program, box: Box, start: Array, radius: float, budget: float, must_stop: Callable[[], bool]
) -> LocalResult:
    """A `radius` below 1 starts with a low barrier. One above 1 starts with a high price, and so with bolder steps."""
    price = _FIRST_PRICE * max(radius**2, 1.0, (len(start) / _LONG_CHAIN) ** 2)
    state = _Iterate(program, box, start, 0.1 * min(radius, 1.0) ** 2, min(price, _LAST_PRICE / 100))
    best, least, short_steps, feasible_steps, late_steps = None, INF, 0, 0, 0
    for _ in range(_MOST_STEPS):
        error, missed = state.error(), state.missed()
        if missed < 1e-9 and state.value < least:
            best, least = state.x.copy(), state.value
        if must_stop() or state.work > budget:
            break
        feasible_steps += missed < 1e-5
        if error < max(10 * state.barrier, 1e-7) or feasible_steps > _PATIENCE:
            feasible_steps = 0
            if missed > max(100 * state.barrier, 1e-8) and state.at_its_price():
                if state.price >= _LAST_PRICE:
                    break
                state.raise_price()
            elif state.barrier > _LAST_BARRIER:
                state.lower_barrier()
            elif missed < 1e-10 or np.abs(state.residual).max(initial=0.0) < 1e-11:
                return LocalResult(state.x, True, state.work)
        length = state.step()
        if length is None:
            break
        short_steps = short_steps + 1 if length < 0.01 else 0
        if length == 0 and short_steps > 1 and state.barrier > _LAST_BARRIER:
            state.lower_barrier()
        if length == 0:
            state.take_up_residuals()
        late_steps += state.barrier <= _LAST_BARRIER
        if short_steps > 40 or late_steps > 2 * _PATIENCE:
            break
    if state.missed() < _NEAR:
        for _ in range(_PROJECTIONS):
            if state.missed() < 1e-10 or must_stop() or not state.project():
                break
        if state.missed() < 1e-9 and state.value < least:
            best = state.x
    return LocalResult(state.x if best is None else best, False, state.work)


class _Iterate:
    def __init__(self, program: Program, box: Box, start: Array, barrier: float, price: float) -> None:
        self._program, self._system = program, NewtonSystem(program, len(start))
        self._n, self._m = n, m = len(start), len(program.lower)
        self.barrier, self.price = barrier, price
        self._activity, self._gradient = np.zeros(m), np.zeros(n)
        self._jacobian, self._hessian = (
            np.zeros(len(program.jacobian_pattern[0])),
            np.zeros(len(program.hessian_pattern[0])),
        )
        self._box = np.hstack([box, [program.lower, program.upper], np.tile([[0.0], [INF]], 2 * m)])
        self._fixed = self._box[1] - self._box[0] < 1e-11
        self._bounded = (np.abs(self._box) < 1e15) & ~self._fixed
        self._ends = np.where(self._bounded, self._box, 0.0)
        self._pull = 1e-5 * (_SIDE * self._bounded).sum(axis=0)  # or the barrier would run off along a half-line
        push = min(0.01, barrier) * np.minimum(self._box[1] - self._box[0], np.maximum(np.abs(self._ends), 1.0))
        inside = self._box + _SIDE * push
        self._z = np.full(n + 3 * m, barrier / self.price)
        self._z[:n] = np.clip(start, *inside[:, :n])
        program.constraints(self.x, self._activity)
        self._z[n : n + m] = np.clip(self._activity, *inside[:, n : n + m])
        self._y = np.zeros(m)
        self._duals = self._bounded * (barrier / self._distances(self._z))
        self._duals[:, : n + m] = self._bounded[:, : n + m] * 10 * barrier
        self._filter: list[tuple[float, float]] = []
        self._evaluations = 0
        self._move(self._z)
        self._most_residual = 100 * max(1.0, np.abs(self.residual).sum())

    @property
    def x(self) -> Array:
        return self._z[: self._n]

    @property
    def work(self) -> float:
        return self._system.work + self._evaluations * (60 + 0.008 * len(self._z) + 0.004 * len(self._jacobian))

    def missed(self) -> float:
        program = self._program
        return float(np.maximum(program.lower - self._activity, self._activity - program.upper).max(initial=0.0))

    def error(self) -> float:
        """Of the conditions for an optimum at this barrier."""
        size = max(1.0, np.abs(self._y).sum() / (100 * self._m + 1))
        dual = np.abs(np.where(self._fixed, 0.0, self._slope - self._duals[0] + self._duals[1])).max()
        centring = np.abs(self._duals * self._distances(self._z) - self.barrier * self._bounded).max()
        return float(max(dual / size, centring / size, np.abs(self.residual).max(initial=0.0)))

    def at_its_price(self) -> bool:
        return bool(np.abs(self._y).max(initial=0.0) > 0.9 * self.price)

    def raise_price(self) -> None:
        self.price, self.barrier = 100 * self.price, 100 * self.barrier
        self._y, self._duals, self._filter = 100 * self._y, 100 * self._duals, []
        self._move(self._z)

    def lower_barrier(self) -> None:
        self.barrier, self._filter = max(min(0.2 * self.barrier, self.barrier**1.5), _LAST_BARRIER), []
        self._move(self._z)

    def take_up_residuals(self) -> None:
        """The p and n of least cost that make the rows hold."""
        n, m, centre = self._n, self._m, self.barrier / self.price
        excess = self._activity - self._z[n : n + m]
        smaller = (centre + centre**2 / (np.hypot(excess, centre) + np.abs(excess))) / 2
        self._z[n + m :] = np.append(smaller + np.maximum(-excess, 0.0), smaller + np.maximum(excess, 0.0))
        self._duals[0, n + m :] = self.barrier / self._z[n + m :]
        self._y, self._filter = self._duals[0, n + m : n + 2 * m] - self.price, []
        self._move(self._z)

    def step(self) -> float | None:
        """The share of the Newton step that was taken. None if there is no such step."""
        n, m, z, distances = self._n, self._m, self._z, self._distances(self._z)
        weights, pushes = self._duals / distances, self.barrier * self._bounded / distances
        curvature = np.where(self._fixed, 1e30, weights.sum(axis=0))
        give = 1 / np.maximum(curvature[n:].reshape(3, m), 1e-20)
        self._program.hessian(self.x, 1.0, self._y, self._hessian)
        if not self._system.factor(curvature[:n], give.sum(axis=0) + _GIVE, self._hessian, self._jacobian):
            return None
        slope = self._slope - pushes[0] + pushes[1]
        slack_slope = slope[n:].reshape(3, m)

        def direction(residual: Array) -> tuple[Array, Array]:
            found = self._system.solve(np.append(-slope[:n], (_SIGN * give * slack_slope).sum(axis=0) - residual))
            return ~self._fixed * np.append(found[:n], -give * (slack_slope + _SIGN * found[n:])), found[n:]

        def longest(dz: Array) -> float:
            return _to_boundary(distances, _SIDE * dz * self._bounded, self.barrier)

        dz, dy = direction(self.residual)
        if not np.isfinite(dz).all():
            return None
        before = self._measure(z)
        descent = float((self._costs() - pushes[0] + pushes[1]) @ dz)
        length = longest(dz)
        for count in range(20):
            after = self._measure(z + length * dz)
            if self._accepts(before, after, length * descent):
                break
            if not count and after[0] >= before[0]:  # a second-order correction
                residual, corrected = self.residual, (dz, dy, length)
                for _ in range(2):
                    residual = corrected[2] * residual + self._residual(z + corrected[2] * corrected[0])
                    corrected = (*(found := direction(residual)), longest(found[0]))
                    if done := self._accepts(before, self._measure(z + corrected[2] * corrected[0]), length * descent):
                        break
                if done:
                    dz, dy, length = corrected
                    break
            length /= 2
        else:
            self._move(z)
            return 0.0
        change = pushes - self._duals - weights * _SIDE * dz
        dual_length = _to_boundary(self._duals, change, self.barrier)
        z = z + length * dz
        central = self.barrier * self._bounded / self._distances(z)
        self._duals = np.clip(self._duals + dual_length * change, 1e-10 * central, 1e10 * central)
        self._y = np.clip(self._y + length * dy, -self.price, self.price)
        self._move(z)
        return length

    def project(self) -> bool:
        """A Newton step on the rows alone: the shortest, where distances to bounds count as the units."""
        n, m, z = self._n, self._m, self._z.copy()
        z[n + m :] = 1e-20
        distances = self._distances(z)
        weights = np.where(self._fixed, 1e30, 1 / np.clip(distances.min(axis=0), 1e-12, 1.0))
        give = 1 / weights[n : n + m]
        if not self._system.factor(weights[:n], give + 1e-12, 0 * self._hessian, self._jacobian):
            return False
        found = self._system.solve(np.append(np.zeros(n), -self._residual(z)))
        dz = ~self._fixed * np.concatenate([found[:n], give * found[n:], np.zeros(2 * m)])
        if not np.isfinite(dz).all():
            return False
        self._move(np.clip(z + dz, *np.where(self._bounded, z - 0.99 * _SIDE * distances, -_SIDE * INF)))
        return True

    def _accepts(self, before: tuple[float, float], after: tuple[float, float], descent: float) -> bool:
        """The pairs are (residual, barrier function). A step must improve one of them on every pair in the filter."""
        residual, value = after[0], after[1] - 1e-14 * abs(before[1])
        if not (residual < self._most_residual and value < INF):
            return False
        if any(residual >= known[0] and value >= known[1] for known in self._filter):
            return False
        if before[0] < 1e-6 * self._most_residual and -descent > before[0]:
            return value <= before[1] + 1e-8 * descent
        entry = (1 - 1e-5) * before[0], before[1] - 1e-8 * before[0]
        if residual < entry[0] or value < entry[1]:
            self._filter.append(entry)
            return True
        return False

    def _measure(self, z: Array) -> tuple[float, float]:
        value = self._program.objective(z[: self._n]) + self.price * z[self._n + self._m :].sum()
        value += self.barrier * (self._pull @ z - np.log(self._distances(z)).sum())
        return float(np.abs(self._residual(z)).sum()), float(value)

    def _residual(self, z: Array) -> Array:
        self._evaluations += 1
        self._program.constraints(z[: self._n], self._activity)
        return self._activity + (_SIGN * z[self._n :].reshape(3, self._m)).sum(axis=0)

    def _distances(self, z: Array) -> Array:
        return np.where(self._bounded, np.maximum(_SIDE * (z - self._ends), 1e-100), 1.0)

    def _costs(self) -> Array:
        linear = np.concatenate([self._gradient, np.zeros(self._m), np.full(2 * self._m, self.price)])
        return linear + self.barrier * self._pull

    def _move(self, z: Array) -> None:
        program, (row, column) = self._program, self._program.jacobian_pattern
        self._z, self.residual = z, self._residual(z)
        self.value = program.objective(self.x)
        program.gradient(self.x, self._gradient)
        program.jacobian(self.x, self._jacobian)
        self._evaluations += 3
        by_rows = np.append(np.bincount(column, self._jacobian * self._y[row], self._n), _SIGN * self._y)
        self._slope = self._costs() + by_rows


def _to_boundary(values: Array, changes: Array, barrier: float) -> float:
    """The longest step, up to 1, that keeps positive values a little clear of 0."""
    steepest = np.fmax.reduce(-changes / values, axis=None, initial=1e-9)
    return float(min(1.0, max(0.99, 1 - barrier) / steepest))
