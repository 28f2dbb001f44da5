"""From points to solutions by Newton's method, and what kind of solution each is."""

import numpy as np

from qgsolve.kernel.compiled.newton import balls, near_inverse, newton_step
from qgsolve.kernel.compiled.system import System
from qgsolve.support.arrays import EPS, INF, Array, Box

_MOST_ITERATIONS = 120  # a multiple root draws Newton's method in only slowly
_PATIENCE = 6  # iterations that do not lower the residual
# Of the scales: near enough to a solution, for a point that has stalled and for one still moving.
_THERE, _NEAR = 1e-14, 1e-9
_INFLATIONS = 6
_RADII = 2.0 ** -np.arange(0.0, 54.0, 2.0)
_STRIDES = (2e-2, 1e-4, 1e-7)  # of the scales, along a continuum
_DIRECTIONS = 12
_OUTWARD = np.array([-1.0, 1.0])[:, None, None]


class Prober:
    """Points have shape (variables, count)."""

    def __init__(self, system: System, equations: Array, box: Box, free: Array, batch: int) -> None:
        self._system, self._equations, self._box, self._free = system, equations, box[:, :, None], free
        self._random, self._batch = np.random.default_rng(0), batch  # the most boxes that fit in memory at once
        self._rows = np.arange(system.sides.shape[1])
        self._targets, self._leeway = system.sides.copy(), np.zeros(len(self._rows))
        self._targets[:, equations], self._leeway[equations] = balls(system.sides[:, equations])

    def scale(self, points: Array) -> Array:
        return np.maximum(np.abs(points), np.clip(self._box[1] - self._box[0], 1e-100, 1.0))

    def scattered(self, count: int) -> Array:
        lower, upper = self._box
        anchor = np.clip(0.0, lower, upper)
        reach = np.where(upper - lower < 1e6, INF, (1 + np.abs(anchor)) * 10 ** self._random.uniform(0, 3, count))
        return self._random.uniform(np.maximum(lower, anchor - reach), np.minimum(upper, anchor + reach))

    def solutions_from(self, starts: Array, iterations: int = _MOST_ITERATIONS) -> Array:
        """Where the Gauss–Newton method ends, from those starts for which that is a solution to within rounding."""
        return np.hstack([self._solutions_from(some, iterations) for some in self._in_batches(starts)])

    def _in_batches(self, many: Array) -> list[Array]:
        return np.split(many, range(self._batch, many.shape[-1], self._batch), axis=-1)

    def _solutions_from(self, starts: Array, iterations: int) -> Array:
        points, free = np.clip(starts, *self._box), self._free
        count = points.shape[1]
        least, idle, arrived = np.full(count, INF), np.zeros(count), np.zeros(count, dtype=bool)
        going = np.arange(count)
        for _ in range(iterations):
            here = points[:, going]
            miss, noise, leeway, slopes = self._linearized(here)
            units = self.scale(here)[free].T
            size = np.maximum(np.abs(miss) - noise, 0.0).sum(axis=1)
            idle[going] = np.where(size < 0.95 * least[going], 0, idle[going] + 1)
            least[going] = np.fmin(least[going], size)
            near = np.where(idle[going], _THERE, _NEAR)[:, None] * (np.abs(slopes) @ units[:, :, None])[:, :, 0]
            arrived[going] = (np.abs(miss) - noise <= leeway + near).all(axis=1)  # never where both overflow
            settled = (np.abs(miss) <= noise / 8).all(axis=1)
            moving = ~settled & (size < INF) & (idle[going] < _PATIENCE)
            if not moving.any():
                break
            going, step = going[moving], near_inverse(slopes[moving], units[moving]) @ miss[moving, :, None]
            points[np.ix_(free, going)] = np.clip(here[free][:, moving] - step[:, :, 0].T, *self._box[:, free])
        return points[:, arrived & np.isfinite(points).all(axis=0)]

    def isolating_boxes(self, point: Array) -> tuple[Box, Box] | None:
        """A small box near this point that holds a solution, and the largest about that which holds no other."""
        free, column = self._free, point[:, None]
        if len(self._equations) < len(free):
            return None
        core = self._with_data(np.array([column, column]))
        for _ in range(_INFLATIONS):
            core[:, free] += _OUTWARD * (0.5 * (core[1] - core[0]) + 16 * EPS * np.abs(column) + 1e-130)[free]
            image = newton_step(self._system, self._equations, free, core).image
            if not np.isfinite(image).all():
                return None
            if (_OUTWARD * image < _OUTWARD * core[:, free]).all():
                break
            core[:, free] = np.minimum(image[0], column[free]), np.maximum(image[1], column[free])
        else:
            return None
        radii = np.hstack([self.scale(column) * _RADII, np.abs(column) * _RADII, 0 * column])
        boxes = self._with_data(core + _OUTWARD * radii)
        boxes = boxes[:, :, np.argsort(-np.log(boxes[1, free] - boxes[0, free]).sum(axis=0), kind="stable")]
        core[:, free] = image
        for some in self._in_batches(boxes):
            if (unique := newton_step(self._system, self._equations, free, some).unique).any():
                return core[:, :, 0], some[:, :, unique.argmax()]
        return None

    def lies_on_a_continuum(self, point: Array) -> bool:
        """Whether an unbroken path of solutions seems to lead away from it."""
        column, scale = point[:, None], self.scale(point[:, None])
        # Rounding spreads a multiple root further than a short stride, but it takes enough equations to make one.
        for stride in _STRIDES if len(self._equations) < len(self._free) else _STRIDES[:1]:
            ways = self._random.normal(size=(len(point), _DIRECTIONS))
            found = self.solutions_from(column + stride * scale * ways / np.abs(ways[self._free]).max(axis=0))
            distances = np.abs((found - column) / scale).max(axis=0)
            away = found[:, (distances > stride / 8) & (distances < 8 * stride)]
            if any(self.are_joined(point, other) for other in away.T[:3]):
                return True
        return False

    def are_joined(self, point: Array, other: Array) -> bool:
        """Whether there are solutions, to within rounding, all along the way between two."""
        way, scale = (other - point)[:, None], self.scale(point[:, None])
        between = point[:, None] + way * [0.21, 0.47, 0.73]
        found = self.solutions_from(between)
        return found.shape == between.shape and np.abs((found - between) / scale).max() <= np.abs(way / scale).max() / 8

    def _with_data(self, boxes: Box) -> Box:
        fixed = np.setdiff1d(np.arange(boxes.shape[1]), self._free)
        boxes[:, fixed] = self._box[:, fixed]
        return boxes

    def _linearized(self, points: Array) -> tuple[Array, Array, Array, Array]:
        """By point, for the equations and the broken inequalities: miss, its rounding, what is allowed, and slopes."""
        system, boxes = self._system, np.array([points, points])
        value, noise = (part.T for part in balls(system.values(boxes, self._rows)))
        miss = value - np.clip(value, *self._targets)
        active = miss != 0
        active[:, self._equations] = True
        rows = np.flatnonzero(active.any(axis=0))
        slopes = balls(system.slopes(boxes, rows)[:, :, self._free])[0].transpose(2, 0, 1)
        slopes = np.nan_to_num(slopes, posinf=0.0, neginf=0.0) * active[:, rows, None]
        return miss[:, rows], noise[:, rows], self._leeway[rows], slopes
