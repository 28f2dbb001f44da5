"""The arrays that the machine code works on. All is scaled by powers of two, and whole columns not at all."""

from typing import NamedTuple

import numpy as np

from qgsolve.backends.simplex import Simplex, sparse
from qgsolve.kernel.scalar import Sparse
from qgsolve.support.arrays import INF, Array, Box, Rows
from qgsolve.support.native import Floats, Ints

_COUNTS = 8
HEIGHT, NODES, TRIAL_WORK, LAST_LESSON = range(4)
LAST_NODE, LAST_WORK, LAST_CAREFUL, PAUSE = range(4, _COUNTS)  # limits, of which all but one are in nodes
NOTES = 7  # on each box of the stack. All but the first are of the node whose split made it
BOUND, PARENT_VALUE, VERTEX, COLUMN, SIDE, DISTANCE, DEPTH = range(NOTES)

_TALLEST = 200  # boxes on the stack
_LESSONS = 20
_VERTICES, _SAVED = 8, 400_000  # the most that are saved, and their numbers in all


class Lessons(NamedTuple):
    """Proofs that have closed boxes, as rows ≤ side. Line 0 is the proof of the last LP."""

    rows: Sparse
    side: Floats
    is_useful: Ints  # since it was last passed over for replacement


class Splits(NamedTuple):
    columns: Ints  # the integer variables
    total: Floats  # the pseudocosts, at first the tree's, by direction and column
    seen: Floats  # their counts
    unit: Floats  # one number: what the scaled objective's 1 is worth in those
    score: Floats  # by entry of `columns`
    point: Floats  # of the node's own LP


class Scratch(NamedTuple):
    moved: Ints  # a count, and then the columns whose rows are still to be propagated
    due: Ints  # those rows
    is_due: Ints
    chosen: Ints  # the rows of a proof
    weights: Floats
    total: Floats


class State(NamedTuple):
    lp: Simplex
    sides: Floats  # of the rows, lower and upper in turn. Row 0 is the objective, and so entry 1 is its cutoff
    columns: Sparse  # of the rows that are propagated, which are those before the cuts
    whole: Ints
    root: Floats  # the box in which the rows hold
    reach: Floats  # by column: its largest size there
    boxes: Floats  # the stack
    notes: Floats
    vertices: Floats  # of nodes on the way down, in a ring, for their other halves and their trials to start from
    tickets: Ints  # by place in that ring: which it holds
    lessons: Lessons
    splits: Splits
    counts: Ints
    scratch: Scratch


def splits_of(integer: Array, total: Array, seen: Array, unit: float) -> Splits:
    columns = np.flatnonzero(integer).astype(np.int64)
    return Splits(
        columns, total.flatten(), seen.flatten(), np.array([unit]), np.zeros(len(columns)), np.zeros(len(integer))
    )


def first(lp: Simplex, own: Rows, root: Box, whole: Array, splits: Splits) -> State:
    """For an LP that has no rows yet, and whose first will be these."""
    n, order = len(whole), np.argsort(own.column, kind="stable")
    columns = own._replace(length=np.bincount(own.column, minlength=n), column=own.owners()[order])
    start = np.append(0, n + (20 + n // 8) * np.arange(_LESSONS + 1, dtype=np.int64))
    lines = Sparse(start, start.copy(), _ints(start[-1]), np.zeros(start[-1]))
    size = n * (n + 4) + 1
    places = min(_VERTICES, _SAVED // size)
    return State(
        lp=lp,
        sides=np.zeros(2),
        columns=sparse(columns._replace(value=own.value[order])),
        whole=whole.astype(np.int64),
        root=root.ravel(),
        reach=np.abs(root).max(axis=0),
        boxes=np.zeros(2 * n * _TALLEST),
        notes=np.zeros(NOTES * _TALLEST),
        vertices=np.zeros(places * size),
        tickets=_ints(places),
        lessons=Lessons(lines, np.full(_LESSONS + 1, INF), _ints(_LESSONS + 1)),
        splits=splits,
        counts=_ints(_COUNTS),
        scratch=Scratch(_ints(4 * n + 2), _ints(own.size), _ints(own.size), _ints(n + 1), np.zeros(n + 1), np.zeros(n)),
    )


def _ints(size: int) -> Array:
    return np.zeros(size, np.int64)
