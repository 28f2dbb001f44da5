"""Bounds a goal on each box of a batch: guesses the Lagrangian's multipliers, and what to blame for its loss."""

from typing import NamedTuple

import numpy as np

from qgsolve.kernel.compiled.forms import Form, combination, variable
from qgsolve.kernel.compiled.lagrangian import Goal, Lagrangian, dot, finite_rows, range_bound, shrunk, squared
from qgsolve.kernel.compiled.squares import coefficient_ranges
from qgsolve.kernel.compiled.tape import Given, Tape, work_of
from qgsolve.kernel.intervals import centred
from qgsolve.support.arrays import INF, Array, Box
from qgsolve.support.stopping import Watch
from qgsolve.techniques.bound.enclosure.multipliers import Barrier, Peaks, convex_part

_STEPS = 4, 5  # of the barrier method, before and after the curvature is worked out again
_LEVELS = np.sort(np.outer([-1.0, 1.0], 2.0 ** np.arange(-100.0, 100.0)), axis=None)  # where a rising function is tried
_PENALTY = 30.0  # the most that the limits may weigh, in units of the objective's variation


class Bounds(NamedTuple):
    """Of a goal, by box."""

    value: Array
    boxes: Box  # outside these, the goal passes its target
    point: Array  # where it seems least
    blame: Array  # by variable: its part in what the bound loses, with a largest of 1


def _work(size: int, rows: list[Form]) -> float:
    count, steps = rows[0].centre.shape[1], sum(_STEPS)
    work = work_of(300 + 100 * size + steps * (60 + 10 * size), count * size * (1 + size / 8) / 2)
    for form, repeats in zip(rows, (0, 1, steps, steps)):
        if len(form.centre):
            work += work_of(40 + 6 * len(form.parts) + repeats * (40 + size * (6 + size)), form.centre.size)
    return work


def bounded(goal: Goal, boxes: Box, given: Given, target: float, watch: Watch) -> Bounds:
    """The work is counted on the goal's tape."""
    target = _inner_target(goal.outer, target, watch) if goal.outer else target
    rows, empty, boxes, vagueness = _evaluated(goal, boxes, given, target, watch)
    goal.tape.work += _work(goal.size, rows)
    rest, residuals, pieces, loose = rows
    binding = (loose.centre + loose.tilt + loose.bend > loose.error).any(axis=1)  # the others cut nothing off
    limits = loose.mapped(lambda array: array[binding])
    lagrangian, point = _guess(goal, finite_rows(rest, residuals, pieces, limits), target)
    value, slope, blame = lagrangian.least(convex_part(lagrangian.matrix), point)
    # A limit that may be broken deserves its splits even while it has no multiplier.
    room = np.where((value > -INF) & (target < INF), np.abs(target - value), 1.0)
    doubt = 0.3 * room * (loose.upper > 0) / (loose.size() + np.minimum(loose.error, 1e50) + 1e-100)
    # A residual's error also hides its size, and so counts with its own square.
    prices = [*map(np.abs, lagrangian.multipliers), doubt]
    prices[1] += goal.square_weights * np.minimum(residuals.error, 1e50)
    for form, price in zip([rest, residuals, pieces, limits, loose], prices):
        for key, part in form.blame.items():
            blame[key] += dot(price, part)
    blame = np.where(vagueness.any(axis=0), vagueness, blame)
    point = points_at(boxes, np.nan_to_num(point))
    boxes, blame = shrunk(boxes, loose, slope, target - value), np.nan_to_num(blame, posinf=0.0)
    value = np.where(empty, INF, np.maximum(range_bound(goal, rows), value))
    if goal.outer:
        (form,), beyond = goal.outer.evaluate(np.array([[value], [np.full_like(value, INF)]]), False, watch)
        value = np.where(beyond | (value == INF), INF, form.lower[0])
    return Bounds(value, boxes, point, blame / (blame.max(axis=0) + 1e-300))


def _inner_target(outer: Tape, target: float, watch: Watch) -> float:
    """A level from which on the rising function passes the target."""
    levels, found = _LEVELS, INF
    for _ in range(3):
        (form,), _ = outer.evaluate(np.array([[levels], [levels + INF]]), False, watch)
        found = levels[form.lower[0] > target].min(initial=found)
        if not levels[0] < found < INF:
            break
        levels = np.linspace(levels[levels < found].max(), found, len(levels))
    return float(found)


def points_at(boxes: Box, where: Array) -> Array:
    """From the coordinates δ."""
    centre, radius = centred(boxes)
    return np.clip(np.where(radius < INF, centre + where * radius, 0.0), *boxes)


def _evaluated(
    goal: Goal, boxes: Box, given: Given, target: float, watch: Watch
) -> tuple[list[Form], Array, Box, Array]:
    """Like the goal's tape, on boxes whose linear parameters are narrowed to where the goal can meet its target.

    Where one is still endless, the last array says how much each variable changes the columns, beside their sizes.
    """
    vagueness = np.zeros(boxes.shape[1:])
    if not goal.columns:
        return *goal.tape.evaluate(boxes, True, watch, given), boxes, vagueness
    before, linear, narrow = goal.columns.work, goal.linear, boxes.copy()
    (rest, pieces, *columns), empty = goal.columns.evaluate(boxes, True, watch, given)
    goal.tape.work += goal.columns.work - before + work_of(300 + 300 * len(linear), 20 * boxes.shape[2])
    nothing = rest.mapped(lambda array: array[:0])
    others = range_bound(goal._replace(square_weights=goal.square_weights[:0]), [rest, nothing, pieces, nothing])
    narrow[:, linear] = coefficient_ranges(columns, goal.square_weights, target - others, boxes[:, linear])
    crossed = (narrow[0] > narrow[1]).any(axis=0)
    boxes = np.where(crossed, boxes, narrow)
    rows, beyond = goal.tape.evaluate(boxes, True, watch, given)
    rows[1] = combination([variable(j, boxes[0, [j]], boxes[1, [j]], True) for j in linear], columns[:-1], columns[-1])
    for j, column in zip(linear, columns):
        endless, size = boxes[1, j] - boxes[0, j] == INF, (column.size() + np.minimum(column.error, 1e50)).sum(axis=0)
        for key, part in column.blame.items() if endless.any() else ():
            vagueness[key] += endless * (part + np.abs(column.parts[key])).sum(axis=0) / size
    return rows, empty | crossed | beyond, boxes, vagueness


def _slopes(form: Form, size: int) -> Array:
    slopes = np.zeros((size, *form.centre.shape))
    for key, part in form.parts.items():
        if len(key) == 1:
            slopes[key] = part
    return slopes


def _guess(goal: Goal, rows: list[Form], target: float) -> tuple[Lagrangian, Array]:
    """By the multipliers and the point of the convex program that the forms' linear parts make."""
    rest, residuals, pieces, limits = rows
    size, count, weights = goal.size, rest.centre.shape[1], goal.square_weights
    slopes = _slopes(residuals, size)
    pulls = 2 * weights * slopes
    stiffness = np.einsum("imb,jmb->ijb", pulls, slopes)
    plain = _slopes(rest, size)[:, 0]
    gradient = plain + np.einsum("jmb,mb->jb", pulls, residuals.centre)
    scale = np.abs(gradient).sum(axis=0) + np.einsum("jjb->b", stiffness) + rest.bend[0] + 1e-100
    level = rest.centre[0] - rest.error[0]
    heights = goal.blocks(pieces.centre - pieces.error)
    for (weight, height), (_, tilt) in zip(heights, goal.blocks(pieces.tilt)):
        scale = scale + (weight * tilt.max(axis=0)).sum(axis=0)
        level = level + (weight * height.max(axis=0)).sum(axis=0)
    peaks = [
        Peaks(height, block, weight, scale / len(weight))
        for (weight, height), (_, block) in zip(heights, goal.blocks(_slopes(pieces, size)))
    ]
    own = len(peaks)
    unit = limits.tilt + limits.bend + np.abs(limits.centre - limits.error) + 1e-100
    if len(unit):
        # The limits are one more maximum, with 0 among its pieces, and a weight that makes breaking them dear.
        rise = np.maximum(target - level, 0.0) if target < INF else np.abs(level) + 1
        height, block = np.zeros((1 + len(unit), 1, count)), np.zeros((size, 1 + len(unit), 1, count))
        height[1:, 0], block[:, 1:, 0] = (limits.centre - limits.error) / unit, _slopes(limits, size) / unit
        scale = scale + 0.1 * rise
        peaks.append(Peaks(height, block, _PENALTY * scale, scale / len(height)))
    barrier = Barrier(gradient, peaks, scale)
    nothing = np.zeros((0, count))
    lagrangian = Lagrangian(goal._replace(square_weights=weights[:0], peak_weights=[]), rows, nothing, nothing, nothing)
    allowance: Array | float = 0.0  # the part of each residual that its error may account for
    for steps in _STEPS:
        curvature = 0.0 if goal.linear else 2 * squared(convex_part(lagrangian.matrix))
        barrier.run(plain + np.einsum("jmb,mb->jb", pulls, residuals.centre - allowance), stiffness + curvature, steps)
        fitted = residuals.centre + np.einsum("jmb,jb->mb", slopes, barrier.point)
        # Linear parameters keep wide ranges, so the multipliers must stay at right angles to their columns.
        if not goal.linear or steps == _STEPS[0]:
            allowance = np.clip(fitted, -residuals.error, residuals.error)
        shares = np.concatenate([nothing, *(each.multiplier.reshape(-1, count) for each in peaks[:own])])
        prices = peaks[-1].multiplier[1:, 0] / unit if len(unit) else nothing
        lagrangian = Lagrangian(goal, rows, 2 * weights * (fitted - allowance), shares, prices)
    return lagrangian, np.clip(barrier.point, -1.0, 1.0)
