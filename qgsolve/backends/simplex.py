"""A dual simplex method for small LPs that change only in their bounds, as machine code. Nothing rests on its accuracy.

A *quantity* is one of the n columns, or a row's activity, and each has two finite bounds. A vertex holds n quantities,
each in a slot, at a bound. `edges` is the inverse of their matrix: entry (j, k) is how column j moves with slot k. Any
vertex is dual feasible once each slot is at the bound that its dual asks for, so a solve starts where the last ended.
Pivots follow only the rows that are watched. The others are looked at when those are met, so a large pool costs little.
"""

from typing import NamedTuple

import numpy as np

from qgsolve.kernel.scalar import Sparse
from qgsolve.support.arrays import NO_ROWS, Array, Box, Rows
from qgsolve.support.native import Floats, Ints

OPTIMAL, ENOUGH, INFEASIBLE, UNFINISHED = range(4)
# The counts. Work is in about nanoseconds, the age in pivots, and the last is the quantity that no pivot could mend.
WORK, PIVOTS, AGE, BROKEN = range(4)
STALE = 1000  # an age at which the inverse is built afresh

_FEASIBLE, _DUAL_FEASIBLE, _DRIFT = 1e-7, 1e-9, 1e-6
_LEAST_PIVOT, _NOISE = 1e-7, 1e-12
_LONGEST = 200_000_000  # work of one solve, which neither a time limit nor Ctrl-C can stop
_RECENT = 40  # pivots, for which a row that has left its slot is watched


class Simplex(NamedTuple):
    rows: Sparse
    cost: Floats
    # By quantity:
    lower: Floats
    upper: Floats
    value: Floats
    weight: Floats  # Devex's estimate of the squared length of its rates
    slot: Ints  # or −1
    is_cut: Ints  # and so may be broken by the slack that a solve is given
    last_held: Ints  # the count of pivots, when it last left a slot
    watched: Ints  # a list of rows' quantities, none of them held
    # By slot:
    held: Ints
    dual: Floats
    way: Floats  # in which it can move: 1, −1 or 0
    rate: Floats  # how the last quantity that was looked at moves with it
    movers: Ints  # a list of the slots with such a rate
    # By column:
    edge: Floats  # how it moves with the last slot that was looked at
    moved: Ints  # a list of the columns that do
    edges: Floats
    counts: Ints


def without_rows(cost: Array, box: Box) -> Simplex:
    """In Python, as are the next two."""
    n, counts = len(cost), np.array([0, 0, STALE, 0], np.int64)
    floats, ints = np.zeros((6, n)), np.zeros((7, n), np.int64)
    ints[:2] = np.arange(n)
    by_quantity = box[0], box[1], box[0], floats[0], ints[0], ints[2], ints[3], ints[6]
    by_slot = ints[1], floats[1], floats[2], floats[3], ints[4]
    return Simplex(sparse(NO_ROWS), cost, *by_quantity, *by_slot, floats[4], ints[5], np.zeros(n * n), counts)


def with_rows(lp: Simplex, rows: Rows, kept: Array, box: Box, first_cut: int) -> Simplex:
    """These rows begin with those of its own that are kept, among which are all that hold slots."""
    n, new = len(lp.held), np.ones(rows.size - np.count_nonzero(kept), np.int64)
    kept = np.append(np.ones(n, bool), kept)
    least, most = np.add.reduceat(np.sort(rows.value * box[:, rows.column], axis=0), rows.starts(), axis=1)
    slot = np.append(lp.slot[kept], -new)
    lp.held[slot[slot >= 0]] = np.flatnonzero(slot >= 0)
    return lp._replace(
        rows=sparse(rows),
        lower=np.append(lp.lower[:n], np.maximum(rows.lower, np.minimum(least, rows.upper) - 1)),
        upper=np.append(lp.upper[:n], np.minimum(rows.upper, np.maximum(most, rows.lower) + 1)),
        value=np.append(lp.value[:n], rows.activity(lp.value[:n])),
        weight=np.append(lp.weight[kept], new),
        slot=slot,
        is_cut=(np.arange(len(slot)) >= n + first_cut).astype(np.int64),
        last_held=np.append(lp.last_held[kept], new * lp.counts[PIVOTS]),
        watched=np.zeros(len(slot), np.int64),
    )


def sparse(rows: Rows) -> Sparse:
    end = rows.length.cumsum(dtype=np.int64)
    return Sparse(end - rows.length, end, rows.column.astype(np.int64), rows.value)


def solve(lp: Simplex, enough: float, slack: float, most_pivots: int) -> int:
    """It ends early once the objective is `enough`."""
    last_work = lp.counts[WORK] + _LONGEST
    if lp.counts[AGE] >= STALE:
        _invert(lp, last_work)
    n, objective, last = len(lp.held), _settle(lp), lp.counts[PIVOTS] + most_pivots
    watched, is_fresh = _watch(lp, slack), True
    while lp.counts[PIVOTS] < last and lp.counts[WORK] < last_work:
        if objective >= enough:
            return ENOUGH
        place = _most_broken(lp, watched, slack)
        if place < 0 and is_fresh:
            return OPTIMAL
        is_fresh = place < 0
        if is_fresh:
            watched = _watch(lp, slack)
            continue
        broken = place if place < n else lp.watched[place - n]
        way = 1.0 if lp.value[broken] < lp.lower[broken] else -1.0
        movers = _rates(lp, broken)
        k = _leaving_slot(lp, movers, way)
        if k < 0:
            lp.counts[BROKEN] = broken
            return INFEASIBLE
        leaving, moved = lp.held[k], _edge(lp, k)
        step = ((lp.lower[broken] if way > 0 else lp.upper[broken]) - lp.value[broken]) / lp.rate[k]
        objective += step * lp.dual[k]
        if leaving >= n:
            lp.watched[watched] = leaving
            watched += 1
        lp.weight[leaving], lp.last_held[leaving] = 0.0, lp.counts[PIVOTS]
        _move(lp, step, _length(lp, movers) / lp.rate[k] ** 2, moved, watched)
        if broken >= n:
            watched -= 1
            lp.watched[place - n] = lp.watched[watched]
        _exchange(lp, k, broken, movers, moved)
        lp.way[k] = way if lp.lower[broken] < lp.upper[broken] else 0.0
        lp.counts[PIVOTS] += 1
    return UNFINISHED


def multipliers(lp: Simplex, status: int, chosen: Ints, weights: Floats) -> int:
    """Lists the rows whose weighted sum proves what `solve` found, and counts them.

    Row 0 must be the objective. It comes first, with a weight of 1, unless the status is INFEASIBLE.
    """
    n, count = len(lp.held), 1
    chosen[0], weights[0], sign = 0, 1.0, 1.0
    if status == INFEASIBLE:
        broken = lp.counts[BROKEN]
        sign = -1.0 if lp.value[broken] < lp.lower[broken] else 1.0
        chosen[0], weights[0], count = broken - n, sign, int(broken >= n)
    for k in range(n):
        weight = lp.rate[k] if status == INFEASIBLE else lp.dual[k]
        if lp.held[k] > n and abs(weight) > _NOISE:
            chosen[count], weights[count] = lp.held[k] - n, -sign * weight
            count += 1
    return count


def save(lp: Simplex, vertex: Floats) -> None:
    """Into n·(n + 4) + 1 numbers. They mean nothing once the rows have changed."""
    n = len(lp.held)
    for k in range(n):
        vertex[k], vertex[n + k] = lp.held[k], lp.value[lp.held[k]]
        vertex[2 * n + k], vertex[3 * n + k] = lp.dual[k], lp.value[k]
    vertex[4 * n] = lp.counts[AGE]
    _copy(lp.edges, vertex[4 * n + 1 :], lp.counts)


def restore(lp: Simplex, vertex: Floats) -> None:
    n = len(lp.held)
    for i in lp.held:
        lp.slot[i], lp.last_held[i] = -1, lp.counts[PIVOTS]
    for k in range(n):
        i = int(vertex[k])
        lp.held[k], lp.slot[i], lp.value[i] = i, k, vertex[n + k]
        lp.dual[k], lp.value[k] = vertex[2 * n + k], vertex[3 * n + k]
    lp.counts[AGE] = int(vertex[4 * n])
    _copy(vertex[4 * n + 1 : 4 * n + 1 + n * n], lp.edges, lp.counts)


def _copy(source: Floats, target: Floats, counts: Ints) -> None:
    for place in range(len(source)):
        target[place] = source[place]
    counts[WORK] += len(source) // 3


def _settle(lp: Simplex) -> float:
    """Puts every slot at the right one of its bounds as they are now. Returns the objective."""
    n, objective = len(lp.held), 0.0
    for k in range(n):
        i = lp.held[k]
        is_low = lp.value[i] - lp.lower[i] <= lp.upper[i] - lp.value[i]
        if abs(lp.dual[k]) > 100 * _DUAL_FEASIBLE:
            is_low = lp.dual[k] > 0
        lp.way[k] = 0.0 if lp.lower[i] == lp.upper[i] else 1.0 if is_low else -1.0
        step = (lp.lower[i] if is_low else lp.upper[i]) - lp.value[i]
        if abs(step) > 1e-10:
            for j in range(n):
                lp.value[j] += step * lp.edges[j * n + k]
            if i >= n:
                lp.value[i] += step
            lp.counts[WORK] += 2 * n
    for j in range(n):
        objective += lp.cost[j] * lp.value[j]
    return objective


def _watch(lp: Simplex, slack: float) -> int:
    """Works out all activities. Lists the rows that are broken or were lately held, and counts them."""
    rows, n, count, since = lp.rows, len(lp.held), 0, lp.counts[PIVOTS] - _RECENT
    for row in range(len(rows.start)):
        i, activity = n + row, 0.0
        for entry in range(rows.start[row], rows.end[row]):
            activity += rows.value[entry] * lp.value[rows.place[entry]]
        miss = max(lp.lower[i] - activity, activity - lp.upper[i])
        if lp.slot[i] >= 0:
            if not abs(activity - lp.value[i]) < _DRIFT:
                lp.counts[AGE] = STALE
        elif lp.last_held[i] > since or miss > max(_FEASIBLE, slack * lp.is_cut[i]):
            lp.watched[count] = i
            count += 1
        lp.value[i] = activity
    lp.counts[WORK] += len(rows.value) + 4 * len(lp.value)
    return count


def _most_broken(lp: Simplex, watched: int, slack: float) -> int:
    """A column, or n more than a place in the list of watched rows. −1 if there is none."""
    n, found, worst = len(lp.held), -1, 0.0
    for place in range(n + watched):
        i = place if place < n else lp.watched[place - n]
        miss = max(lp.lower[i] - lp.value[i], lp.value[i] - lp.upper[i])
        if miss > _FEASIBLE and miss * miss > worst * lp.weight[i] and lp.slot[i] < 0 and miss > slack * lp.is_cut[i]:
            found, worst = place, miss * miss / lp.weight[i]
    return found


def _rates(lp: Simplex, quantity: int) -> int:
    """Fills `rate`, and `movers` up to the count that it returns."""
    n, rate, count = len(lp.held), lp.rate, 0
    for k in range(n):
        rate[k] = lp.edges[quantity * n + k] if quantity < n else 0.0
    if quantity >= n:
        for entry in range(lp.rows.start[quantity - n], lp.rows.end[quantity - n]):
            j, a = lp.rows.place[entry], lp.rows.value[entry]
            if lp.slot[j] >= 0:
                rate[lp.slot[j]] += a
            else:
                line = lp.edges[j * n :]
                for k in range(n):
                    rate[k] += a * line[k]
                lp.counts[WORK] += n // 3
    for k in range(n):
        lp.movers[count] = k
        count += abs(rate[k]) > _NOISE
    lp.counts[WORK] += n
    return count


def _length(lp: Simplex, movers: int) -> float:
    total = 1e-6
    for k in lp.movers[:movers]:
        total += (lp.rate[k] * lp.way[k]) ** 2
    return total


def _edge(lp: Simplex, k: int) -> int:
    """Fills `edge`, and `moved` up to the count that it returns."""
    n, count = len(lp.held), 0
    for j in range(n):
        lp.edge[j], lp.moved[count] = lp.edges[j * n + k], j
        count += lp.edge[j] != 0
    lp.counts[WORK] += 2 * n
    return count


def _leaving_slot(lp: Simplex, movers: int, way: float) -> int:
    """Harris's test: the largest rate among the slots whose duals would turn at nearly the first moment."""
    limit, leaving, largest = 1e300, -1, _LEAST_PIVOT
    for k in lp.movers[:movers]:
        rate = way * lp.way[k] * lp.rate[k]
        if rate > _LEAST_PIVOT:
            limit = min(limit, (max(lp.dual[k] * lp.way[k], 0.0) + _DUAL_FEASIBLE) / rate)
    for k in lp.movers[:movers]:
        rate = way * lp.way[k] * lp.rate[k]
        if rate > largest and lp.dual[k] * lp.way[k] <= limit * rate:
            leaving, largest = k, rate
    if leaving >= 0 and lp.dual[leaving] * lp.way[leaving] < 0:
        lp.dual[leaving] = 0.0
    return leaving


def _move(lp: Simplex, step: float, weight: float, moved: int, watched: int) -> None:
    """Along the edge in hand."""
    n, rows, work = len(lp.held), lp.rows, 0
    for j in lp.moved[:moved]:
        lp.value[j] += step * lp.edge[j]
        lp.weight[j] = max(lp.weight[j], weight * lp.edge[j] ** 2, 1e-6)
    for i in lp.watched[:watched]:
        rate = 0.0
        for entry in range(rows.start[i - n], rows.end[i - n]):
            rate += rows.value[entry] * lp.edge[rows.place[entry]]
        lp.value[i] += step * rate
        lp.weight[i] = max(lp.weight[i], weight * rate * rate, 1e-6)
        work += 10 + rows.end[i - n] - rows.start[i - n]
    lp.counts[WORK] += work + 2 * n


def _exchange(lp: Simplex, k: int, quantity: int, movers: int, moved: int) -> None:
    """Gives slot k, whose edge is in hand, to the quantity whose rates are."""
    n, rate, slots = len(lp.held), lp.rate, lp.movers[:movers]
    for place in range(-1, moved):
        line = lp.dual if place < 0 else lp.edges[lp.moved[place] * n :]
        share = line[k] / rate[k] if abs(line[k]) > _NOISE else 0.0
        if share != 0 and 6 * movers > n:
            for other in range(n):
                line[other] -= share * rate[other]
        elif share != 0:
            for other in slots:
                line[other] -= share * rate[other]
        line[k] = share
    if quantity < n:
        for other in range(n):
            lp.edges[quantity * n + other] = other == k
    lp.slot[lp.held[k]] = -1
    lp.held[k], lp.slot[quantity] = quantity, k
    lp.counts[AGE] += 1
    lp.counts[WORK] += moved * (10 + min(2 * movers, n // 3)) + 10 * movers


def _invert(lp: Simplex, last_work: int) -> None:
    """From the vertex that holds the columns, back to the one in hand, or as near as safe pivots and the work lead."""
    n, wanted = len(lp.held), lp.weight
    for place in range(n * n):
        lp.edges[place] = 0.0
    for i in range(len(wanted)):
        wanted[i], lp.slot[i] = lp.slot[i] >= 0, i if i < n else -1
    for j in range(n):
        lp.held[j], lp.dual[j], lp.edges[j * n + j] = j, lp.cost[j], 1.0
    for i in range(n, len(wanted)):
        if wanted[i] and lp.counts[WORK] < last_work:
            movers, leaving, largest = _rates(lp, i), -1, _LEAST_PIVOT
            for k in lp.movers[:movers]:
                if not wanted[lp.held[k]] and abs(lp.rate[k]) > largest:
                    leaving, largest = k, abs(lp.rate[k])
            if leaving >= 0:
                _exchange(lp, leaving, i, movers, _edge(lp, leaving))
    for j in range(n):
        lp.value[j] = min(max(lp.value[j], lp.lower[j]), lp.upper[j]) if abs(lp.value[j]) < 1e300 else lp.lower[j]
    for i in range(len(wanted)):
        lp.weight[i] = 1.0
    _watch(lp, 1e300)
    lp.counts[AGE], lp.counts[WORK] = 0, lp.counts[WORK] + n * n // 2
