"""Big-M rows on a group of binaries of which at most one is 1: each choice gets the least M that its own rows allow.

If a·x ≤ hₖ under choice k, then a·x ≤ Σ hₖ·bₖ. Where the choices are polygons in one plane, as a unit's yields are,
these rows are the hull of the disjunction. For any λ ≥ 0 and a row a′·x ≤ r that holds under the choice,
hₖ = λ·r + max (a − λ·a′)·x over the choice's box will do, and the best λ cancels one column.
"""

import numpy as np

from qgsolve.kernel.lifted import Lifted
from qgsolve.kernel.propagate import sum_error
from qgsolve.reductions.lifting.catalogues import choose_one
from qgsolve.reductions.notes import Implications, implications_of
from qgsolve.support.arrays import INF, Array, Box, Lookup, Rows, among, distinct

_LONGEST = 4  # columns of a row, besides its binaries
_MOST_ENTRIES, _ALL_ENTRIES, _OVERHEAD = 300_000, 6_000_000, 20_000  # of the table of multiples: a group's, and all
_WORTHWHILE = 1e-3  # of the range of a·x


def with_least_big_ms(rows: Rows, lifted: Lifted, box: Box) -> Rows:
    """The rows are A·z ≤ upper."""
    binary = lifted.integer & (box[0] == 0) & (box[1] == 1)
    groups = choose_one(lifted.constraints, lifted.integer & (box[0] == 0) & (box[1] <= 1))
    group_of = np.full(len(binary), -1)
    group_of[groups.column[::-1]] = groups.owners()[::-1]
    is_choice, starts = (binary & (group_of >= 0))[rows.column], rows.starts()
    home = np.maximum.reduceat(np.where(is_choice, group_of[rows.column], -1), starts)
    others = np.add.reduceat(~is_choice | (group_of[rows.column] != home.repeat(rows.length)), starts, dtype=int)
    bounded = np.logical_and.reduceat((box[1] - box[0] < INF)[rows.column], starts)
    candidates = np.flatnonzero((home >= 0) & (others > 1) & (others <= _LONGEST) & bounded)
    implications, left = implications_of(lifted), _ALL_ENTRIES
    by_binary = Lookup(implications.binary, len(binary))
    kept, tighter = np.ones(rows.size, dtype=bool), []
    for group in np.flatnonzero(np.bincount(home[candidates]) > 1).tolist():
        own, members = candidates[home[candidates] == group], groups.column[groups.owners() == group]
        block, members = rows.take(own), members[binary[members]]
        x = distinct(block.column[~among(block.column, members)])
        size = (len(own) * len(x)) ** 2 * (len(members) + 1)
        if not 0 < size <= _MOST_ENTRIES or (left := left - size - _OVERHEAD) < 0:
            continue
        boxes = _boxes_by_choice(box, x, members, implications.where(by_binary.find(members)[1]))
        better, found = _tightened(block, x, members, boxes, groups.lower[group] == 1)
        kept[own[better]] = False
        tighter.append(found.where(better))
    return Rows.stack([rows.where(kept), *tighter])


def _boxes_by_choice(box: Box, x: Array, members: Array, implied: Implications) -> Array:
    """Of the columns x, which rise. Shape (2, choices, columns), where the last choice is that of no member."""
    boxes = box[:, None, x].repeat(len(members) + 1, axis=1)
    z, _, column, sign, limit = implied.where((implied.value == 1) & among(implied.column, x))
    boxes[(sign > 0).astype(int), (z[:, None] == members).argmax(axis=1), x.searchsorted(column)] = sign * limit
    return boxes


def _tightened(rows: Rows, x: Array, members: Array, boxes: Array, exact: bool) -> tuple[Array, Rows]:
    """Which of a group's rows gain, and each as a·x ≤ Σ hₖ·bₖ."""
    columns, dense = np.append(x, members), np.zeros((rows.size, len(x) + len(members) + 1))
    dense[rows.owners(), (rows.column[:, None] == columns).argmax(axis=1)] = rows.value
    a, weights = dense[:, : len(x)], dense[:, len(x) :]
    sides, side_mass = rows.upper[:, None] - weights, np.abs(rows.upper[:, None]) + np.abs(weights)
    multiple = np.where(a[:, None] * a > 0, a[:, None] / a, 0.0)[..., None]  # by row, other row, cancelled column
    rest, mass = a[:, None, None] - multiple * a[:, None], np.abs(a[:, None, None]) + multiple * np.abs(a[:, None])
    bounds = multiple * sides[:, None] + np.maximum(rest, 0) @ boxes[1].T + np.minimum(rest, 0) @ boxes[0].T
    bounds += sum_error(len(x) + 8, multiple * side_mass[:, None] + mass @ np.abs(boxes).max(axis=0).T)
    plain = np.maximum(a, 0) @ boxes[1].T + np.minimum(a, 0) @ boxes[0].T
    h = np.fmin.reduce(bounds, axis=(1, 2))
    if exact:
        h[:, -1] = h[:, :-1].max(axis=1)
    gain = (np.minimum(plain, sides) - h)[:, :-1].max(axis=1)
    better = (gain > _WORTHWHILE * (np.abs(a) @ (boxes[1, -1] - boxes[0, -1]))) & (np.abs(h).max(axis=1) < INF)
    upper = h[:, -1] + sum_error(4, np.abs(h).max(axis=1))
    return better, Rows.at_most(np.tile(columns, (rows.size, 1)), np.hstack([a, h[:, -1:] - h[:, :-1]]), upper)
