"""What every cut goes through before it enters the LP."""

import numpy as np

from qgsolve.support.arrays import EPS, INF, NO_ROWS, Array, Box, Rows

SUM_ROUNDING = EPS  # for each term
_LEAST_VIOLATION = 1e-7  # of a row scaled to a largest entry of 1; the LP solver would not notice less


def merge_entries(rows: Rows, box: Box) -> Rows:
    return from_entries(rows.owners(), rows.column, rows.value, rows.upper, box)


def from_entries(row: Array, column: Array, value: Array, upper: Array, box: Box) -> Rows:
    """Rows Σ value·z ≤ upper from entries in any order. Repeated columns are added, at the cost of their rounding."""
    if not len(upper):
        return NO_ROWS
    used = value != 0
    keys, slot = np.unique(row[used] * box.shape[1] + column[used], return_inverse=True)
    total, mass = np.bincount(slot, value[used]), np.bincount(slot, np.abs(value[used]))
    row, column = np.divmod(keys, box.shape[1])
    lost = mass - np.abs(total)
    error = np.where(lost > 0, 4 * SUM_ROUNDING * lost * np.abs(box.take(column, axis=1)).max(axis=0), 0.0)
    length = np.bincount(row, minlength=len(upper))
    upper = (upper + np.bincount(row, error, len(upper)))[length > 0]
    return Rows(length[length > 0], column, total, np.full(len(upper), -INF), upper)


def without_small_entries(rows: Rows, box: Box, share: float = 1e-9) -> Rows:
    """Rows A·z ≤ upper without the terms that hardly vary, which go into the side at their least. Empty rows go too."""
    starts, (lower, upper) = rows.starts(), box[:, rows.column]
    reach = np.where(rows.value == 0, 0.0, np.abs(rows.value) * (upper - lower))
    typical = np.abs(rows.value) * np.minimum(upper - lower, 1.0)
    small = reach <= share * np.maximum.reduceat(typical, starts).repeat(rows.length)
    least = np.where(small & (rows.value != 0), rows.value * np.where(rows.value > 0, lower, upper), 0.0)
    mass = np.add.reduceat(np.abs(least), starts)
    error = SUM_ROUNDING * (rows.length + 2) * (mass + np.abs(rows.upper) * (mass > 0))
    side = rows.upper - np.add.reduceat(least, starts) + error
    length = np.add.reduceat(~small, starts, dtype=np.intp)
    return Rows(length[length > 0], rows.column[~small], rows.value[~small], rows.lower[length > 0], side[length > 0])


def lost_in_rounding(rows: Rows, box: Box) -> Array:
    """By entry: whether its term stays below the last digits of its row, as data such as sin(π) leave it."""
    reach, sides = np.abs(rows.value) * np.abs(box).max(axis=0)[rows.column], np.abs([rows.lower, rows.upper])
    largest = np.maximum.reduceat(np.where(reach < INF, reach, 0.0), rows.starts())
    largest = np.maximum(largest, np.where(sides < INF, sides, 0.0).max(axis=0))
    lost: Array = reach <= 10 * EPS * largest.repeat(rows.length)
    return lost


def select(rows: Rows, point: Array, scale: Array, most: int, least: float = _LEAST_VIOLATION) -> Rows:
    if rows.size and np.count_nonzero(keep := violated(rows, point, scale, most, least)):
        return rows.where(keep)
    return NO_ROWS


def violated(rows: Rows, point: Array, scale: Array, most: int, least: float) -> Array:
    """Marks the finite rows that the point violates most, in the LP's units."""
    starts = rows.starts()
    largest = np.maximum.reduceat(np.abs(rows.value) * scale[rows.column], starts)
    violation = (np.add.reduceat(rows.value * point[rows.column], starts) - rows.upper) / largest
    keep: Array = (violation > least) & (violation < 1e12)
    if np.count_nonzero(keep) > most:
        keep[np.argsort(np.where(keep, -violation, 0.0), kind="stable")[most:]] = False
    return keep
