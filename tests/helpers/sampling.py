"""Seeded boxes and points for the property tests, and true points of a lifted model."""

from pathlib import Path

import numpy as np

import qgsolve
from qgsolve.reductions.presolve.prepare import prepare
from qgsolve.support.arrays import INF
from qgsolve.support.options import FAMILIES, Options
from qgsolve.support.stopping import Watch

PROBLEMS = Path(__file__).parents[2] / "problems"
ALL = frozenset(FAMILIES)
TECHNIQUES = Options().techniques


def example(*files):
    return qgsolve.read(*(PROBLEMS / name for name in files))


def solved(text, **options):
    return qgsolve.solve(qgsolve.parse(text), **{"node_limit": 2000} | options)


def keeping_every_design(families):
    return Options(relaxations=frozenset(families), designs=2).techniques


def prepared(model, families=ALL):
    return prepare(qgsolve.parse(model) if isinstance(model, str) else model, keeping_every_design(families), Watch())


def intervals(random, count, smallest=-INF, decades=3):
    """Of every sign: wide, thin, single points, touching zero, and with one or both ends infinite."""
    ends = random.normal(size=(2, count)) * 10.0 ** random.integers(-decades, decades + 1, count)
    ends = np.sort(np.abs(ends) if smallest == 0 else ends, axis=0)
    kind = random.integers(12, size=count)
    ends[:, kind == 0] = np.sort(ends[:, kind == 0] * [[0], [1]], axis=0)
    ends[1, kind == 1] = ends[0, kind == 1]
    thin = kind == 2
    ends[1, thin] = ends[0, thin] + np.abs(ends[0, thin]) * 10.0 ** random.uniform(-13, -3, thin.sum())
    ends[0, (kind == 3) | (kind == 5)] = smallest
    ends[1, (kind == 4) | (kind == 5)] = INF
    ends[:, kind == 6] = [[0.0], [INF]]
    return ends


def inside(random, box, count):
    """Shape (count, intervals). Many lie on the ends, and those on half-lines reach far out."""
    lower, upper = box
    anchor = np.clip(0.0, lower, upper)
    reach = (1 + np.abs(anchor)) * 10.0 ** random.uniform(-1, 3, (count, len(lower)))
    left, right = np.where(lower > -INF, lower, anchor - reach), np.where(upper < INF, upper, anchor + reach)
    return np.clip(left + (right - left) * random.uniform(-0.15, 1.15, reach.shape), left, right)


def true_points(random, lifted, box, count):
    """Feasible points with every term at its true value. Equations are met by solving for their last variable."""
    n, rows = lifted.variables, lifted.constraints
    points = np.zeros((count, lifted.columns))
    points[:, :n] = inside(random, box[:, :n], count)
    points[:, lifted.integer] = points[:, lifted.integer].round()
    points = completed(lifted, points)
    for k in np.flatnonzero(rows.lower == rows.upper):
        row = rows.where(np.arange(rows.size) == k)
        last = np.where(row.column < n, row.column, -1).argmax()
        if row.column[last] < n:
            points[:, row.column[last]] += (row.upper - points[:, row.column] @ row.value) / row.value[last]
            points = completed(lifted, points)
    inner = ((points >= lifted.box[0]) & (points <= lifted.box[1]) & np.isfinite(points)).all(axis=1)
    inner &= (points[:, lifted.integer] % 1 == 0).all(axis=1) & points[:, lifted.nonzero].all(axis=1)
    rounding = np.where(rows.lower == rows.upper, 1e-15, 0.0)
    return points[inner & (excess(rows, points) <= rounding).all(axis=1)]


def completed(lifted, points):
    """`Lifted.complete` for many points at once."""
    points, sums = points.copy(), lifted.definitions
    matrix = np.zeros((sums.size, lifted.columns))
    matrix[sums.owners(), sums.column] = sums.value
    matrix[np.arange(sums.size), lifted.sums] = 0.0
    terms, fixed = lifted.bilinear, lifted.box[0] == lifted.box[1]
    points[:, fixed] = lifted.box[0, fixed]
    for _ in range(lifted.depth):
        for column, weights, side in zip(lifted.sums, matrix, sums.upper):
            points[:, column] = points[:, weights != 0] @ weights[weights != 0] - side
        first, y = points[:, terms.first], points[:, terms.y]
        points[:, terms.result] = np.where(terms.ratio, first / y, first * y)
        for table in lifted.functions:
            points[:, table.result] = table.value(points[:, table.argument])
    return points


def excess(rows, points):
    """Shape (points, rows): how far each row is broken, as a share of the size of its terms."""
    if not rows.size:
        return np.zeros((len(points), 0))
    parts = points[:, rows.column] * rows.value
    activity, size = (np.add.reduceat(each, rows.starts(), axis=1) for each in (parts, np.abs(parts)))
    return np.maximum(rows.lower - activity, activity - rows.upper) / np.maximum(size, 1e-300)


def within(box, points, share=0.0):
    slack = share * (np.abs(points) + 1e-3)
    return ((points >= box[0] - slack) & (points <= box[1] + slack)).all(axis=1)
