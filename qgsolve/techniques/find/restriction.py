"""The model in a box, without fixed columns, rows that cannot bind, and the terms that only they use."""

from typing import NamedTuple

import numpy as np

from qgsolve.kernel.lifted import Lifted
from qgsolve.support.arrays import Array, Box, Rows
from qgsolve.support.stopping import Watch


class Restriction(NamedTuple):
    lifted: Lifted  # has the same columns, and fewer rows and terms
    free: Array  # by column: it is not fixed, and the objective or a row depends on it


def ranges_of_terms(lifted: Lifted, box: Box, watch: Watch) -> Box:
    """The box with each new column's range worked out from the variables' alone. It is not rounded outward."""
    box = box.copy()
    box[:, lifted.variables :] = [[-np.inf], [np.inf]]
    for band in lifted.bands():
        sums, tables = band.definitions._replace(value=band.definitions.value.copy()), band.tables
        sums.value[sums.length.cumsum() - 1] = 0.0  # the last entry of each row is the column itself
        for _ in range(band.depth):
            watch.check()
            box[:, band.sums] = activity_range(sums, box) - sums.upper
            for function in band.functions:  # an image is right only for a range within the domain
                box[:, function.argument] = np.maximum(box[:, function.argument], function.smallest)
            for table in tables:
                table.forward(box)
    return box


def activity_range(rows: Rows, box: Box) -> Box:
    ends = np.where(rows.value == 0, 0.0, rows.value * box[:, rows.column])
    return np.add.reduceat(np.where(rows.value > 0, ends, ends[::-1]), rows.starts(), axis=1)


def needed_columns(lifted: Lifted, wanted: Array, varies: Array) -> Array:
    """By column: it varies, and is wanted or is part of one that is."""
    needed = np.zeros(lifted.columns, dtype=bool)
    needed[wanted] = True
    for band in reversed(lifted.bands()):
        above, below = band.links()
        for _ in range(band.depth):
            needed[below[(needed & varies)[above]]] = True
    return needed & varies


def restrict(lifted: Lifted, box: Box, watch: Watch) -> Restriction:
    box = ranges_of_terms(lifted, box, watch)
    varies = ~(box[1] - box[0] < 1e-12 * np.abs(box).min(axis=0) + 1e-100)
    rows = lifted.constraints
    least, most = activity_range(rows, box)
    binds = ~((least >= rows.lower - 1e-10) & (most <= rows.upper + 1e-10))
    rows = rows.where(binds & np.logical_or.reduceat(varies[rows.column], rows.starts()))
    free = needed_columns(lifted, np.append(rows.column, np.flatnonzero(lifted.cost)), varies)
    functions = (table.take(np.flatnonzero(free[table.result])) for table in lifted.functions)
    smaller = lifted._replace(
        constraints=rows,
        sums=lifted.sums[free[lifted.sums]],
        definitions=lifted.definitions.where(free[lifted.sums]),
        bilinear=lifted.bilinear.take(np.flatnonzero(free[lifted.bilinear.result])),
        functions=tuple(table for table in functions if table.size),
    )
    return Restriction(smaller, free)
