"""Depth-first branch and bound on whole numbers, as machine code. What is left of its boxes stays on the stack."""

import numpy as np

from qgsolve.backends.simplex import AGE, OPTIMAL, PIVOTS, STALE, WORK, restore, save
from qgsolve.support.native import Floats
from qgsolve.techniques.branch.sprint.bounding import propagate, solve
from qgsolve.techniques.branch.sprint.state import (
    BOUND,
    COLUMN,
    DEPTH,
    DISTANCE,
    HEIGHT,
    LAST_CAREFUL,
    LAST_NODE,
    LAST_WORK,
    NODES,
    NOTES,
    PARENT_VALUE,
    PAUSE,
    SIDE,
    TRIAL_WORK,
    VERTEX,
    Splits,
    State,
)

# How a walk ends: at a limit or with an empty stack, at a box that is due for cuts, or at one that it cannot split.
SPENT, PAUSED, UNSPLIT = range(3)
_CLOSED, _FRACTIONAL = 3, 4  # what else can become of a box

_WHOLE = 1e-6
_PASSES = 3  # of the LP, while reduced costs and propagation cut its point off
_RELIABLE, _PATIENCE, _TRIAL_PIVOTS = 8, 10, 15
_TRIAL_SHARE = 0.3  # of all work
_DEAREST_SAVE = 0.4  # numbers in a vertex, for each count of a node's work
_LOST = 1e-5
_SLACK = 0.05  # of the gap


def walk(state: State) -> int:
    counts, n = state.counts, len(state.whole)
    while counts[HEIGHT] and counts[NODES] < counts[LAST_NODE] and state.lp.counts[WORK] < counts[LAST_WORK]:
        top = counts[HEIGHT] - 1
        if (top + 2) * NOTES > len(state.notes):
            break
        box, note = state.boxes[2 * n * top : 2 * n * (top + 1)], state.notes[NOTES * top :]
        outcome, value = _bound(state, box[:n], box[n:], note, slack(state, note[PARENT_VALUE]))
        if outcome == UNSPLIT:
            outcome, value = _bound(state, box[:n], box[n:], note, 0.0)
        if note[DISTANCE] > 0:
            _record(state.splits, int(note[COLUMN] + n * note[SIDE]), (value - note[PARENT_VALUE]) / note[DISTANCE])
        note[DISTANCE], note[PARENT_VALUE] = 0.0, value
        if outcome == _CLOSED:
            counts[HEIGHT] -= 1
        elif outcome == UNSPLIT:
            return UNSPLIT
        elif counts[NODES] >= counts[PAUSE]:
            return PAUSED
        else:
            note[VERTEX] = _save(state, top)
            column = _choose(state, box[:n], box[n:], note)
            if column < 0:
                continue
            _split(state, box, note, column)
        counts[NODES] += 1
    return SPENT


def slack(state: State, value: float) -> float:
    """By which a cut may be broken. Chasing shallow ones takes many pivots, and matters only when the gap is narrow."""
    lp, price = state.lp, 0.0
    for k in range(len(lp.held)):
        price += abs(lp.dual[k]) * lp.is_cut[lp.held[k]]
    return float(_SLACK * min((state.sides[1] - value) / max(price, 1.0), 1.0))


def _bound(state: State, lower: Floats, upper: Floats, note: Floats, allowed: float) -> tuple[int, float]:
    """What becomes of the box, and the LP's value."""
    lp, moved, cutoff, n = state.lp, state.scratch.moved, state.sides[1], len(lower)
    moved[0], moved[1] = 1, int(note[COLUMN])
    for turn in range(_PASSES):
        if note[BOUND] > cutoff or not propagate(state, lower, upper):
            return _CLOSED, cutoff
        is_cut_off = turn == 0
        for j in state.splits.columns:
            is_cut_off |= not lower[j] - _WHOLE <= lp.value[j] <= upper[j] + _WHOLE
        if not is_cut_off:
            break
        _restore(state, int(note[VERTEX]))
        note[VERTEX] = 0
        status, bound = solve(state, lower, upper, allowed, 50 + 5 * n)
        if bound == np.inf:
            return _CLOSED, cutoff
        note[BOUND] = max(note[BOUND], bound)
        if status != OPTIMAL:
            lp.counts[AGE] = STALE
            return UNSPLIT, note[PARENT_VALUE]
        if not moved[0]:
            break
    outcome, value = UNSPLIT, 0.0
    for j in range(n):
        state.splits.point[j] = lp.value[j]
        value += lp.cost[j] * lp.value[j]
    for j in state.splits.columns:
        if _is_fractional(lp.value[j], lower[j], upper[j]):
            outcome = _FRACTIONAL
    if value > cutoff + _LOST * (1 + abs(cutoff)):
        outcome = UNSPLIT  # its proof has lost what the LP found, and would in every half
    return outcome, value


def _save(state: State, level: int) -> int:
    """Keeps the LP's vertex, and returns a ticket for it: 0 if that would cost much beside a node."""
    lp, places = state.lp, len(state.tickets)
    if not places or len(lp.edges) * state.counts[NODES] > _DEAREST_SAVE * lp.counts[WORK]:
        return 0
    save(lp, state.vertices[level % places * (len(state.vertices) // places) :])
    state.tickets[level % places] = (lp.counts[PIVOTS] + 1) * places + level % places
    return int(state.tickets[level % places])


def _restore(state: State, ticket: int) -> None:
    """If it is still kept, and the LP has left it."""
    lp, places = state.lp, len(state.tickets)
    if ticket and state.tickets[ticket % places] == ticket and ticket // places <= lp.counts[PIVOTS]:
        restore(lp, state.vertices[ticket % places * (len(state.vertices) // places) :])


def _is_fractional(value: float, lower: float, upper: float) -> bool:
    return lower < value < upper and _WHOLE < value - np.floor(value) < 1 - _WHOLE


def _record(splits: Splits, place: int, rate: float) -> None:
    if 0 <= rate < np.inf:
        splits.total[place] += rate * splits.unit[0]
    splits.seen[place] += 1


def _choose(state: State, lower: Floats, upper: Floats, note: Floats) -> int:
    """Reliability branching, as in `integer.py`. −1 if a trial has shrunk the box instead."""
    lp, splits, n, value = state.lp, state.splits, len(lower), note[PARENT_VALUE]
    counts, gap = state.counts, state.sides[1] - value
    floor = 1e-6 * abs(gap) + 1e-12
    _score(splits, lower, upper, floor)
    best, best_score, patience = -1, -1.0, _PATIENCE
    while patience:
        k = 0
        for other in range(len(splits.score)):
            k = other if splits.score[other] > splits.score[k] else k
        j, score, splits.score[k] = splits.columns[k], splits.score[k], -1.0
        lp.counts[WORK] += 2 * len(splits.score)
        if score < 0:
            break
        patience -= 1
        is_unsure = min(splits.seen[j], splits.seen[n + j]) < _RELIABLE or counts[NODES] < counts[LAST_CAREFUL]
        if is_unsure and counts[TRIAL_WORK] < _TRIAL_SHARE * lp.counts[WORK]:
            score, below = 1.0, np.floor(splits.point[j])
            for side in range(2):
                bound = _trial(state, lower, upper, j, side, slack(state, value))
                _record(splits, j + n * side, min(bound - value, gap) / abs(below + side - splits.point[j]))
                if bound == np.inf:
                    (upper if side else lower)[j], note[COLUMN] = below + 1 - side, j
                    return -1
                score *= max(bound - value, floor)
        if score > best_score or best < 0:
            best, best_score, patience = j, score, _PATIENCE
    return best


def _score(splits: Splits, lower: Floats, upper: Floats, floor: float) -> None:
    """The product of the gains that each split promises, and −1 for a variable that is whole."""
    n, total, count = len(lower), 1e-9, 1e-9
    for j in splits.columns:
        total, count = total + splits.total[j] + splits.total[n + j], count + splits.seen[j] + splits.seen[n + j]
    for k, j in enumerate(splits.columns):
        splits.score[k] = -1.0
        if _is_fractional(splits.point[j], lower[j], upper[j]):
            splits.score[k] = 1.0
            for side in range(2):
                rate = (splits.total[j + n * side] + 0.1 * total / count) / (splits.seen[j + n * side] + 0.1)
                gain = rate * abs(np.floor(splits.point[j]) + side - splits.point[j]) / splits.unit[0]
                splits.score[k] *= gain if gain > floor else floor


def _trial(state: State, lower: Floats, upper: Floats, column: int, side: int, allowed: float) -> float:
    """A bound for one half, after few pivots."""
    n, moved, before = len(lower), state.scratch.moved, state.lp.counts[WORK]
    half, bound = state.boxes[2 * n * state.counts[HEIGHT] :], np.inf
    for j in range(n):
        half[j], half[n + j] = lower[j], upper[j]
    half[column + n * (1 - side)] = np.floor(state.splits.point[column]) + side
    moved[0], moved[1] = 1, column
    if propagate(state, half[:n], half[n : 2 * n]):
        _restore(state, int(state.notes[NOTES * (state.counts[HEIGHT] - 1) + VERTEX]))
        bound = solve(state, half[:n], half[n : 2 * n], allowed, _TRIAL_PIVOTS)[1]
    state.counts[TRIAL_WORK] += state.lp.counts[WORK] - before
    return bound


def _split(state: State, box: Floats, note: Floats, column: int) -> None:
    """The box keeps one half, and the more promising one goes on top of it."""
    n, at = len(state.whole), state.splits.point[column]
    top, below = state.boxes[2 * n * state.counts[HEIGHT] :], np.floor(at)
    note[COLUMN], note[DEPTH] = column, note[DEPTH] + 1
    for place in range(2 * n):
        top[place] = box[place]
    for place in range(NOTES):
        note[NOTES + place] = note[place]
    for level in range(2):
        side = int((at - below > 0.3) == level)
        (top if level else box)[column + n * (1 - side)] = below + side
        note[NOTES * level + SIDE], note[NOTES * level + DISTANCE] = side, abs(below + side - at)
    state.counts[HEIGHT] += 1
    state.lp.counts[WORK] += 4 * n
