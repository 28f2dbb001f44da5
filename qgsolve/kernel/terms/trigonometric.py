"""sin and cos."""

from __future__ import annotations

import numpy as np

from qgsolve.kernel.terms.univariate import Univariate
from qgsolve.support.arrays import Array

_TURN = 2 * np.pi
_LARGEST = 1e6  # beyond this, multiples of π are too coarse to locate a crest


class Sine(Univariate):
    name = "sin"
    _phase = 0.0  # f(x) = sin(x + phase)

    def value(self, x: Array) -> Array:
        return np.sin(x)

    def slope(self, x: Array) -> Array:
        return np.cos(x)

    def second(self, x: Array) -> Array:
        return -self.value(x)

    def image(self, lower: Array, upper: Array) -> tuple[Array, Array]:
        left, right = self.value(lower), self.value(upper)
        far = np.maximum(-lower, upper) > _LARGEST
        trough, crest = (far | (self._next(angle, lower - 1e-8) <= upper + 1e-8) for angle in (-np.pi / 2, np.pi / 2))
        return np.where(trough, -1.0, np.minimum(left, right)), np.where(crest, 1.0, np.maximum(left, right))

    def preimage(self, least: Array, most: Array, lower: Array, upper: Array) -> tuple[Array, Array]:
        """An end whose value is out of range moves to the nearest crossing of either level."""
        least, most = least - 1e-12, most + 1e-12
        levels = np.arcsin(np.clip([least, most], -1.0, 1.0))
        angles = np.concatenate([levels, np.pi - levels])
        ends = np.array([lower, upper])
        moves = ((self.value(ends) < least) | (self.value(ends) > most)) & (np.abs(ends) < _LARGEST)
        first, last = self._next(angles, lower - 1e-7).min(axis=0), self._previous(angles, upper + 1e-7).max(axis=0)
        return np.where(moves[0], first - 1e-8, lower), np.where(moves[1], last + 1e-8, upper)

    def slopes(self, lower: Array, upper: Array) -> tuple[Array, Array]:
        return Cosine.of(1.0).image(lower, upper)

    def shape(self, lower: Array, upper: Array) -> Array | float:
        bends = (self._next(0.0, lower - 1e-8) <= upper + 1e-8) | (self._next(np.pi, lower - 1e-8) <= upper + 1e-8)
        return np.where(bends | (np.maximum(-lower, upper) > _LARGEST), 0.0, -np.sign(self.value(lower)))

    def trend(self, lower: Array, upper: Array) -> Array | float:
        return 0.0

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

    def _next(self, angle: Array | float, x: Array) -> Array:
        """The first point from x on at which the phase is `angle`."""
        return x + np.mod(angle - self._phase - x, _TURN)

    def _previous(self, angle: Array | float, x: Array) -> Array:
        return x - np.mod(x + self._phase - angle, _TURN)


class Cosine(Sine):
    name = "cos"
    _phase = np.pi / 2

    def value(self, x: Array) -> Array:
        return np.cos(x)

    def slope(self, x: Array) -> Array:
        return -np.sin(x)

    def slopes(self, lower: Array, upper: Array) -> tuple[Array, Array]:
        return Sine.of(1.0).image(-upper, -lower)
