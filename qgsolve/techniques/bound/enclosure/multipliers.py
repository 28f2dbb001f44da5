"""Guesses multipliers for many small convex programs at once. Any guess gives a valid bound, a good one a high one.

Each program is to minimize g·δ + ½δ′Hδ + Σ weight·max(pieces) over δ in [−1, 1]ⁿ, with linear pieces. The method is a
primal-dual barrier method with a fixed number of steps. The last axis of every array runs over the programs.
"""

import numpy as np

from qgsolve.support.arrays import Array

_TO_THE_EDGE = 0.995


class Peaks:
    """Maxima of equally many pieces, each piece `height` + slopes·δ. Its multipliers add up to its weight."""

    def __init__(self, height: Array, slopes: Array, weight: Array, scale: Array) -> None:
        """The shapes are (pieces, maxima, programs), with a first axis over δ for the slopes."""
        self.slopes = slopes
        below = height.max(axis=0) - height
        self.slack = below + np.minimum(np.abs(slopes).sum(axis=0).max(axis=0), scale * len(height) / weight) + 1e-100
        self.multiplier = weight / (self.slack * (1 / self.slack).sum(axis=0))

    def pull(self, multiplier: Array) -> Array:
        return np.einsum("jkgb,kgb->jb", self.slopes, multiplier)

    def add_newton_terms(self, barrier: Array, matrix: Array, gradient: Array) -> None:
        """Each maximum's own variable is eliminated, which leaves the slopes less their weighted mean."""
        self._stiffness = stiffness = self.multiplier / self.slack
        total = stiffness.sum(axis=0)
        self._wanted = barrier / self.slack - self.multiplier
        self._rise = self._wanted.sum(axis=0) / total
        self._relative = self.slopes - (np.einsum("jkgb,kgb->jgb", self.slopes, stiffness) / total)[:, None]
        matrix += np.einsum("ikgb,jkgb->ijb", self._relative * stiffness, self._relative)
        gradient += self.pull(self.multiplier + self._wanted - stiffness * self._rise)

    def changes(self, step: Array) -> tuple[Array, Array]:
        slack = self._rise - np.einsum("jkgb,jb->kgb", self._relative, step)
        return slack, self._wanted - self._stiffness * slack


class _Walls:
    """The sides of the box: δ ≥ −1, then δ ≤ 1."""

    def __init__(self, gradient: Array, scale: Array) -> None:
        self.slack = np.ones((2, *gradient.shape))
        self.multiplier = np.maximum([gradient, -gradient], 0.0) + 0.1 * scale / len(gradient)

    def add_newton_terms(self, barrier: Array, matrix: Array, gradient: Array) -> None:
        self._stiffness, push = self.multiplier / self.slack, barrier / self.slack
        self._wanted = push - self.multiplier
        np.einsum("jjb->jb", matrix)[...] += self._stiffness.sum(axis=0)
        gradient += push[1] - push[0]

    def changes(self, step: Array) -> tuple[Array, Array]:
        slack = np.array([step, -step])
        return slack, self._wanted - self._stiffness * slack


class Barrier:
    """The quadratic may be changed between runs."""

    def __init__(self, gradient: Array, peaks: list[Peaks], scale: Array) -> None:
        self.point: Array = np.zeros(gradient.shape)
        walls = _Walls(sum((each.pull(each.multiplier) for each in peaks), gradient), scale)
        self._sets: list[Peaks | _Walls] = [walls, *peaks]
        self._centring = np.full(len(scale), 0.1)

    def run(self, gradient: Array, hessian: Array, steps: int) -> None:
        count = self.point.shape[1]
        pairs = sum(each.slack.size for each in self._sets) / count
        for _ in range(steps):
            gap = sum((each.slack * each.multiplier).reshape(-1, count).sum(axis=0) for each in self._sets)
            matrix, slope = hessian.copy(), gradient + np.einsum("ijb,jb->ib", hessian, self.point)
            for each in self._sets:
                each.add_newton_terms(self._centring * gap / pairs, matrix, slope)
            step = _solve(matrix, -slope)
            changes = [each.changes(step) for each in self._sets]
            fall = np.full(count, _TO_THE_EDGE)
            for each, (slack, multiplier) in zip(self._sets, changes):
                shares = np.minimum(slack / each.slack, multiplier / each.multiplier)
                fall = np.maximum(fall, -shares.reshape(-1, count).min(axis=0))
            length = _TO_THE_EDGE / fall
            if (failed := ~(length > 0)).any():
                for array in (length, step, *(change for pair in changes for change in pair)):
                    array[..., failed] = 0.0
            self.point += length * step
            for each, (slack, multiplier) in zip(self._sets, changes):
                each.slack += length * slack
                each.multiplier += length * multiplier
            self._centring = np.clip((1 - length) ** 2, 0.02, 0.5)


def _solve(matrix: Array, right: Array) -> Array:
    """By Gauss's elimination in place, which needs no pivoting on a positive definite matrix."""
    size = len(right)
    for j in range(size - 1):
        factors = matrix[j + 1 :, j] / matrix[j, j]
        matrix[j + 1 :, j + 1 :] -= factors[:, None] * matrix[j, j + 1 :]
        right[j + 1 :] -= factors * right[j]
    for j in reversed(range(size)):
        right[j] /= matrix[j, j]
        right[:j] -= matrix[:j, j] * right[j]
    return right


def convex_part(matrix: Array) -> Array:
    """R such that RR′ is the symmetric matrix, plus a nonnegative diagonal unless it is positive definite."""
    plain, changed = _factor(matrix, 0.0), _factor(matrix, 1.0)
    return np.where(np.isfinite(plain).all(axis=(0, 1)), plain, np.nan_to_num(changed))


def _factor(matrix: Array, caution: float) -> Array:
    """Cholesky's, with each pivot raised to this share of the length of the column below it."""
    matrix, factor = matrix.copy(), np.zeros(matrix.shape)
    for j in range(len(matrix)):
        below, pivot = matrix[j + 1 :, j], matrix[j, j]
        if caution:
            pivot = np.maximum(pivot, caution * np.sqrt((below * below).sum(axis=0)))
        factor[j, j] = root = np.sqrt(pivot)
        factor[j + 1 :, j] = column = below / (root + 1e-150)
        matrix[j + 1 :, j + 1 :] -= column[:, None] * column
    return factor
