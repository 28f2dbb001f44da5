"""Points that look feasible and good in doubles, found without the solver."""

import math
from contextlib import suppress
from itertools import product

import numpy as np

from tests.differential.formulas import magnitude, value
from tests.differential.oracle import NoValue, Undecided, decimals, in_bounds, misses, true_value

WIDE = 9e4  # a range this wide stands for a missing bound
_ROUNDING = 1e-14  # of the largest term in a variable's definition
_MOST_POINTS = 130
_FAR = 1e7  # beyond this, the rounding in a formula can outweigh its value


def violation(model, points):
    """By point: the most that a constraint is missed by. NaN without a value."""
    worst = 0 * value(model.objective, points)
    for body, lower, upper, solves in model.rows:
        at = value(body, points)
        excess = np.maximum(lower - at, at - upper)
        worst = np.maximum(worst, excess if solves is None else excess - _ROUNDING * magnitude(body, points))
    return worst


def repaired(model, points):
    """The points, moved inside the bounds, rounded, and with each defined variable at its value."""
    lower, upper = model.box[:, :, None]
    whole = np.array([variable.integer for variable in model.variables])[:, None]
    points = np.clip(np.where(whole, points.round(), points), lower, upper)
    for j, variable in enumerate(model.variables):
        if variable.pieces:
            inside = np.array([np.clip(points[j], *piece) for piece in variable.pieces])
            points[j] = np.choose(np.abs(inside - points[j]).argmin(axis=0), inside)
    for row in model.rows:
        if row.solves is not None:
            found = _root(row, points)
            if whole[row.solves]:
                found = found.round() if row.lower == row.upper else (np.ceil if row.upper == 0 else np.floor)(found)
            points[row.solves] = np.clip(found, lower[row.solves], upper[row.solves])
    return points


def _root(row, points):
    """Where the body, which is linear in the row's variable, is 0. Any value will do where it has no slope."""
    points[row.solves] = 0.0
    at_zero = value(row.body, points)
    points[row.solves] = step = 1 + np.abs(at_zero)
    slope = (value(row.body, points) - at_zero) / step
    return -at_zero / np.where(slope == 0, np.inf, slope)


def costs(model, points):
    """The objective as a minimum, and +inf at every point that is not strictly feasible."""
    usable = (violation(model, points) <= 0) & (np.abs(points) < _FAR * (1 + np.abs(model.planted[:, None]))).all(0)
    return np.where(usable, model.sense * value(model.objective, points), np.inf)


def best_near(model, start, widths, generator, samples=300):
    """The best point of clouds of these relative widths, each drawn around the best so far."""
    lower, upper = model.box
    size = np.where(upper - lower < WIDE, upper - lower, 10 * (1 + np.abs(model.planted)))[:, None]
    best, cost = start, np.inf
    for width in widths:
        steps = generator.uniform(-1, 1, (len(start), samples)) * (generator.random((len(start), samples)) < 0.8)
        steps[:, 0] = 0.0
        points = best[:, None] + width * size * steps
        points[:, 1::5] = (4 * points[:, 1::5]).round() / 4  # edges lie at round numbers
        points = repaired(model, points)
        found = costs(model, points)
        if found.min() < cost:
            best, cost = points[:, found.argmin()], found.min()
    return best if cost < np.inf else None


def best_sample(model, generator):
    start = best_near(model, model.planted, [1.0], generator, 1500)
    return None if start is None else best_near(model, start, [0.3, 0.05, 0.01, 1e-3], generator)


def best_of_all(model):
    """The true optimum of a model with few points, by trying each. None for any other, and if none is feasible."""
    lists, found = [variable.values for variable in model.variables], []
    if None in lists or math.prod(map(len, lists)) > _MOST_POINTS:
        return None
    for doubles in product(*lists):
        with suppress(NoValue, Undecided):
            if in_bounds(model, point := decimals(doubles)) and not any(misses(model, point)):
                found.append((model.sense * true_value(model.objective, point), doubles))
    return np.array(min(found)[1]) if found else None
