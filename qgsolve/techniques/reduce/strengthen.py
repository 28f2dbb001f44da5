"""The rows that the LP of a model with integer variables gets in place of its constraints: fewer, and tighter.

They admit the same points of the box, wherever the integer variables are whole.
"""

import numpy as np

from qgsolve.kernel.lifted import Lifted
from qgsolve.kernel.propagate import Propagator, sum_error
from qgsolve.kernel.rows import from_entries, without_small_entries
from qgsolve.reductions.notes import Implications, implications_of
from qgsolve.support.arrays import INF, Array, Box, Lookup, Rows
from qgsolve.support.stopping import Watch
from qgsolve.techniques.reduce.alternatives import with_least_big_ms

_DEEPEST = 10  # level of columns whose ranges are worked out
_LIFTINGS = 4  # each takes one binary into a row
_MOST_PAIRS = 2_000_000  # of an implication and an entry
_WORTHWHILE = 1e-3  # of a row's largest term


def strengthened(lifted: Lifted, box: Box, watch: Watch) -> tuple[Lifted, Box] | None:
    lifted = _without_zeros(lifted, box)
    rows = lifted.constraints
    two_sided = (rows.lower > -INF) & (rows.upper < INF)
    limits = _distinct(needed_rows(without_small_entries(rows.where(~two_sided).one_sided(), box), box))
    limits = without_small_entries(with_least_big_ms(limits, lifted, box), box)
    limits = _with_smaller_weights(limits, box, lifted.integral)
    for _ in range(_LIFTINGS):
        if not (tighter := _with_one_more_binary(limits, box, implications_of(lifted))):
            break
        limits = tighter
    limits = _distinct(needed_rows(without_small_entries(limits, box), box))
    tight = Rows.stack([needed_rows(rows.where(two_sided), box), limits])
    return lifted._replace(tight=tight), box


def _without_zeros(lifted: Lifted, box: Box) -> Lifted:
    """Where most variables are fixed at 0, propagation too is spared their entries, and the rows that are then idle."""
    rows, zero = lifted.constraints, (box[0] == 0) & (box[1] == 0)
    if 2 * zero.sum() < len(zero):
        return lifted
    zero &= ~by_variables_alone(lifted, box).any(axis=0)  # only its row says that x·y = 0 must be enforced
    length = np.add.reduceat(~zero[rows.column], rows.starts(), dtype=np.intp)
    curved = np.maximum.reduceat(rows.column, rows.starts()) >= lifted.variables  # these say which sides are needed
    breakable = can_break(rows, box)
    if (breakable & (length == 0)).any():  # left to propagation
        return lifted
    keep = (length > 0) & (curved | breakable)
    entries = ~zero[rows.column] & keep.repeat(rows.length)
    rows = Rows(length[keep], rows.column[entries], rows.value[entries], rows.lower[keep], rows.upper[keep])
    bounds = np.hstack([box[:, : lifted.variables], lifted.box[:, lifted.variables :]])  # they stand for what has gone
    return lifted._replace(box=bounds, constraints=rows, sources=lifted.sources[keep])


def by_variables_alone(lifted: Lifted, box: Box) -> Box:
    """The box without what the constraints say of the new columns, by which a row would seem to hold by itself."""
    wide = np.hstack([box[:, : lifted.variables], lifted.box[:, lifted.variables :]])
    if lifted.columns > lifted.variables:
        Propagator(lifted, False).run(wide, INF, min(lifted.depth, _DEEPEST), 0.0)
    return wide


def _largest_terms(rows: Rows, box: Box) -> Array:
    terms: Array = np.where(rows.value == 0, 0.0, rows.value * box[(rows.value > 0).astype(int), rows.column])
    return terms


def _excess(rows: Rows, terms: Array) -> tuple[Array, Array]:
    """By row: how far the sum of these terms is above the upper side, and a bound on the rounding of that."""
    starts = rows.starts()
    mass = np.add.reduceat(np.abs(terms), starts) + np.abs(rows.upper)
    return np.add.reduceat(terms, starts) - rows.upper, sum_error(rows.length + 8, mass)


def needed_rows(rows: Rows, box: Box) -> Rows:
    return rows.where(can_break(rows, box))


def can_break(rows: Rows, box: Box) -> Array:
    """By row: whether a point of the box can break it by more than rounding."""
    needed = np.zeros(rows.size, dtype=bool)
    for side in (rows, rows._replace(value=-rows.value, upper=-rows.lower)):
        excess, error = _excess(side, _largest_terms(side, box))
        needed |= (side.upper < INF) & ~(excess <= np.minimum(8 * error, 1e-10))
    return needed


def _distinct(rows: Rows) -> Rows:
    """Of rows that are multiples of one another, the tightest. A false match would only weaken the LP."""
    starts = rows.starts()
    size = np.maximum.reduceat(np.abs(rows.value), starts)
    marks = np.add.reduceat(rows.value * np.sin(1.0 + rows.column * rows.column), starts) / size
    order = np.lexsort((rows.upper / size, marks.round(13)))
    keep = np.ones(rows.size, dtype=bool)
    keep[order[1:]] = np.diff(marks.round(13)[order]) != 0
    return rows.where(keep)


def _with_smaller_weights(rows: Rows, box: Box, integral: Array) -> Rows:
    """If a row can be broken by at most e, no whole column needs a weight above e: one step from its end settles it."""
    terms = _largest_terms(rows, box)
    excess, error = _excess(rows, terms)
    most = (excess + error).repeat(rows.length)
    shrunk = integral[rows.column] & (most > 0) & (most < (1 - _WORTHWHILE) * np.abs(rows.value))
    value = np.where(shrunk, most * np.sign(rows.value), rows.value)
    change = np.add.reduceat(np.where(shrunk, terms * (1 - value / rows.value), 0.0), rows.starts())
    return rows._replace(value=value, upper=np.where(change != 0, rows.upper - change + error, rows.upper))


def _with_one_more_binary(rows: Rows, box: Box, implications: Implications) -> Rows | None:
    """If z = 1 leaves a·x ≤ b slack by at least d, then a·x + d·z ≤ b; and so for 1 − z. None if no row gains."""
    n, binaries = box.shape[1], np.flatnonzero(np.bincount(implications.binary))
    # Each binary also implies its own value.
    own = Implications(binaries, 0 * binaries, binaries, 1 + 0 * binaries, 0.0 * binaries)
    other = own._replace(value=own.value + 1, sign=-own.sign, limit=own.limit - 1)
    binary, value, column, sign, limit = map(np.concatenate, zip(own, other, implications))
    asker, entry = Lookup(rows.column + n * (rows.value > 0), 2 * n).find(column + n * (sign > 0), _MOST_PAIRS)
    terms, starts = _largest_terms(rows, box), rows.starts()
    endless = ~(np.abs(terms) < 1e15)
    terms[endless] = 0.0
    excess, error = _excess(rows, terms)
    keys, pair = np.unique(rows.owners()[entry] * 2 * n + (2 * binary + value)[asker], return_inverse=True)
    row, literal = np.divmod(keys, 2 * n)
    implied = np.abs(rows.value[entry]) * limit[asker]
    slack = np.bincount(pair, terms[entry] - implied) - excess[row]
    slack -= 2 * error[row] + sum_error(rows.length[row] + 8, np.bincount(pair, np.abs(implied)))
    bounded = np.bincount(pair, endless[entry]) == np.add.reduceat(endless, starts, dtype=int)[row]
    reach = np.abs(rows.value) * np.nan_to_num((box[1] - box[0])[rows.column], posinf=1.0)
    good = np.flatnonzero(bounded & (slack > _WORTHWHILE * np.maximum.reduceat(reach, starts)[row]))
    if not len(good):
        return None
    # The largest slack of each row. Among near ties, a binary that the row has already.
    inside = np.bincount(pair, (binary == column)[asker]) > 0
    good = good[np.lexsort((-(slack * (1 + 0.5 * inside))[good], row[good]))]
    best = good[np.unique(row[good], return_index=True)[1]]
    row, (binary, value), slack = row[best], np.divmod(literal[best], 2), slack[best]
    upper = rows.upper.copy()
    upper[row] -= slack * (1 - value)
    upper[row] += sum_error(2, np.abs(upper[row]) + slack + np.maximum.reduceat(np.abs(rows.value), starts)[row])
    entries = zip((rows.owners(), rows.column, rows.value), (row, binary, slack * (2 * value - 1)))
    owners, columns, weights = map(np.concatenate, entries)
    return from_entries(owners, columns, weights, upper, box)
