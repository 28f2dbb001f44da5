"""The work on one box, as machine code. Only `narrow` shrinks a box, or finds it empty.

The proof that closes a box is made of rows that hold everywhere. So it is kept for a while, and propagated with them.
"""

import numpy as np

from qgsolve.backends import simplex
from qgsolve.backends.simplex import ENOUGH, INFEASIBLE, WORK
from qgsolve.kernel.scalar import bound_from, combine, narrow, shorten
from qgsolve.support.native import Floats
from qgsolve.techniques.branch.sprint.state import LAST_LESSON, State

_ROUNDS = 8  # of propagation
_OVERSHOOT = 1e-6  # of a bound that is enough, so that its proof is too


def propagate(state: State, lower: Floats, upper: Floats) -> bool:
    """From the columns that have moved. False if the box is empty."""
    rows, columns, lessons, whole = state.lp.rows, state.columns, state.lessons, state.whole
    moved, due, is_due = state.scratch.moved, state.scratch.due, state.scratch.is_due
    is_open, work = True, 0
    for turn in range(_ROUNDS):
        count, is_news = 0, turn == 0
        for j in moved[1 : moved[0] + 1]:
            is_news |= whole[j] != 0
            for row in columns.place[columns.start[j] : columns.end[j]]:
                if not is_due[row]:
                    is_due[row], due[count] = 1, row
                    count += 1
        moved[0] = 0
        for row in due[:count]:
            is_due[row] = 0
            for end in range(2):
                sign = 2.0 * end - 1
                side = sign * state.sides[2 * row + end]
                if is_open and side < np.inf:
                    is_open = not narrow(rows, row, sign, side, lower, upper, whole, moved) < 0
                    work += 10 + 3 * (rows.end[row] - rows.start[row])
        for row in range(1, len(lessons.side)):
            if is_open and is_news and lessons.side[row] < np.inf:
                before = moved[0]
                is_open = not narrow(lessons.rows, row, 1.0, lessons.side[row], lower, upper, whole, moved) < 0
                if not is_open or (moved[0] > before and whole[moved[moved[0]]]):
                    lessons.is_useful[row] = 1
                work += 10 + 3 * (lessons.rows.end[row] - lessons.rows.start[row])
        if not (is_open and moved[0]):
            break
    moved[0] = 0
    state.lp.counts[WORK] += work
    return is_open


def solve(state: State, lower: Floats, upper: Floats, slack: float, pivots: int) -> tuple[int, float]:
    """The LP's status, and a bound for the box, which its proof also shrinks. An infinite bound closes it.

    Continuous columns keep their first bounds in the LP. It finds by itself what propagation does, and in fewer pivots.
    """
    lp, proof, scratch, cutoff = state.lp, state.lessons.rows, state.scratch, state.sides[1]
    for j in range(len(lower)):
        if state.whole[j]:
            lp.lower[j], lp.upper[j] = lower[j], upper[j]
    enough = cutoff + _OVERSHOOT * (1 + abs(cutoff))
    while True:
        status = simplex.solve(lp, enough, slack, pivots)
        count = simplex.multipliers(lp, status, scratch.chosen, scratch.weights)
        side = combine(lp.rows, state.sides, scratch.chosen[:count], scratch.weights, state.reach, scratch.total, proof)
        room = narrow(proof, 0, 1.0, side, lower, upper, state.whole, scratch.moved)
        lp.counts[WORK] += 8 * len(lower) + 20 * count
        if room < 0:
            _learn(state, side, lower, upper)
            return status, np.inf
        if status != ENOUGH or enough == np.inf:
            return status, -np.inf if status == INFEASIBLE else bound_from(cutoff, room)
        enough = np.inf


def _learn(state: State, side: float, lower: Floats, upper: Floats) -> None:
    """Keeps the last proof in place of one that has not been useful lately, unless it is too long."""
    lessons, places = state.lessons, len(state.lessons.side) - 1
    row = state.counts[LAST_LESSON] % places + 1
    while lessons.is_useful[row]:
        lessons.is_useful[row], row = 0, row % places + 1
    lessons.side[row] = shorten(lessons.rows, row, side, lower, upper, state.whole, state.root)
    state.counts[LAST_LESSON] = row - (lessons.side[row] == np.inf)
