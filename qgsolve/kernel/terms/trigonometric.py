"""sin and cos."""

import numpy as np

from qgsolve.kernel.terms.univariate import Formula, Univariate
from qgsolve.support.arrays import Array

_TURN = 2 * np.pi
ANGLE_ERROR = 1e-8  # of a crest or a crossing, for an x up to the largest below
LEVEL_ERROR = 1e-12
_LARGEST = 1e6  # beyond this, multiples of π are too coarse to locate a crest


class Sine(Univariate):
    name = "sin"
    trends = (0.0, 0.0)
    _phase = 0.0  # f(x) = sin(x + phase)
    value: Formula = np.sin
    slope: Formula = np.cos

    def second(self, x: Array) -> Array:
        return -self.value(x)

    def image(self, lower: Array, upper: Array) -> tuple[Array, Array]:
        left, right = self.value(lower), self.value(upper)
        trough, crest = (self._may_pass(angle, lower, upper) for angle in (-np.pi / 2, np.pi / 2))
        return np.where(trough, -1.0, np.minimum(left, right)), np.where(crest, 1.0, np.maximum(left, right))

    def preimage(self, least: Array, most: Array, lower: Array, upper: Array) -> tuple[Array, Array]:
        """An end whose value is out of range moves to the nearest crossing of either level."""
        least, most = least - LEVEL_ERROR, most + LEVEL_ERROR
        levels = np.arcsin(np.clip([least, most], -1.0, 1.0))
        angles = np.concatenate([levels, np.pi - levels])
        ends = np.array([lower, upper])
        moves = ((self.value(ends) < least) | (self.value(ends) > most)) & (np.abs(ends) < _LARGEST)
        first = self._next(angles, lower - 10 * ANGLE_ERROR).min(axis=0) - ANGLE_ERROR
        last = self._previous(angles, upper + 10 * ANGLE_ERROR).max(axis=0) + ANGLE_ERROR
        return np.where(moves[0], first, lower), np.where(moves[1], last, upper)

    def slopes(self, lower: Array, upper: Array) -> tuple[Array, Array]:
        return Cosine.of(1.0).image(lower, upper)

    def shape(self, lower: Array, upper: Array) -> Array | float:
        bends = self._may_pass(0.0, lower, upper) | self._may_pass(np.pi, lower, upper)
        return np.where(bends, 0.0, -np.sign(self.value(lower)))

    def stationary(self, slope: Array, lower: Array, upper: Array) -> list[Array]:
        # From one period to the next f(x) − slope·x changes by a constant, so the first and last are the extremes.
        angle = np.arccos(np.clip(slope, -1.0, 1.0))
        return [x for a in (angle, -angle) for x in (self._next(a, lower), self._previous(a, upper))]

    def turning(self, lower: Array, upper: Array) -> tuple[Array, Array, Array] | None:
        least, most = self.image(lower, upper)
        return (least == -1) | (most == 1), -most, -least

    def _support(self, side: Array, lower: Array, upper: Array, at: Array) -> tuple[Array, Array]:
        slope, intercept = super()._support(side, lower, upper, at)
        return slope, np.where(np.maximum(-lower, upper) > _LARGEST, -np.inf, intercept)

    def _may_pass(self, angle: float, lower: Array, upper: Array) -> Array:
        return (np.maximum(-lower, upper) > _LARGEST) | (self._next(angle, lower - ANGLE_ERROR) <= upper + ANGLE_ERROR)

    def _next(self, angle: Array | float, x: Array) -> Array:
        """The first point from x on at which the phase is `angle`."""
        return x + np.mod(angle - self._phase - x, _TURN)

    def _previous(self, angle: Array | float, x: Array) -> Array:
        return x - np.mod(x + self._phase - angle, _TURN)


class Cosine(Sine):
    name = "cos"
    _phase = np.pi / 2
    value = np.cos
    slope = staticmethod(lambda x: -np.sin(x))

    def slopes(self, lower: Array, upper: Array) -> tuple[Array, Array]:
        return Sine.of(1.0).image(-upper, -lower)
