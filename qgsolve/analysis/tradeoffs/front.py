"""The points of a front of two minimized objectives, and the proof of how little can lie beyond them.

Each solve excludes a quadrant: no design is below its corner e in both objectives. A design that no point comes within
ε·span of lies below n − ε·span, for some notch n of the staircase that the points make. So if each notch has a corner
with n − ε·span ≤ e, there is no such design.
"""

from typing import NamedTuple

import numpy as np

from qgsolve.model.evaluate import Design
from qgsolve.support.arrays import EPS, INF, Array

Pair = tuple[float, float]

_NOISE = 1e-7  # of an objective's size


class Point(NamedTuple):
    values: Pair
    design: Design


class Front:
    def __init__(self, least_difference: float) -> None:
        self.points: list[Point] = []  # best in the first objective first
        self._corners: list[Pair] = []
        self._least_difference = least_difference

    def noise(self, values: Pair) -> Array:
        return _NOISE * np.abs(values) + self._least_difference

    def is_new(self, point: Point) -> bool:
        """Whether it is clearly better than each point in some objective."""
        limit = point.values + self.noise(point.values)
        return not any((other.values <= limit).all() for other in self.points)

    def survivors(self, point: Point) -> list[Point]:
        """Those that it would leave."""
        limit = point.values - self.noise(point.values)
        return [other for other in self.points if not (other.values >= limit).all()]

    def add(self, point: Point) -> None:
        if self.is_new(point):
            self.points = sorted([*self.survivors(point), point], key=lambda each: each.values)

    def exclude(self, corner: Pair) -> None:
        self._corners.append(corner)

    def spans(self) -> Array:
        return np.abs(np.subtract(self.points[0].values, self.points[-1].values))

    def notches(self) -> list[Pair]:
        """The k-th is between the points k − 1 and k. The first and the last are open to one side."""
        firsts, seconds = zip(*(point.values for point in self.points))
        return list(zip((*firsts, INF), (INF, *seconds)))

    def gaps(self, spans: Array) -> Array:
        """By notch, the least ε that is proved."""
        notches, corners = np.array(self.notches())[:, None], np.array([*self._corners, (-INF, -INF)])
        return np.where(corners == INF, 0.0, (notches - corners) / spans * (1 + 8 * EPS)).max(axis=2).min(axis=1)

    def corners(self) -> list[Pair]:
        """Those whose quadrant lies in no other, from left to right."""
        kept: list[Pair] = []
        for corner in sorted(self._corners, reverse=True):
            if not kept or corner[1] > kept[-1][1]:
                kept.append(corner)
        return kept[::-1]

    def ideal(self) -> Pair:
        """The bound on each objective."""
        first, second = (max((e[k] for e in self._corners if e[1 - k] == INF), default=-INF) for k in (0, 1))
        return first, second
