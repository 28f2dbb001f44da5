"""Which estimators a model needs: only the side that it pushes a term against.

This decides what is relaxed and what is branched on. It never decides a bound, so a wrong side costs only time.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from qgsolve.kernel.lifted import Lifted
from qgsolve.reductions.notes import logarithms_of, perspectives_of
from qgsolve.support.arrays import INF, Array, Box, Rows


class Sides(NamedTuple):
    """By column: whether the model gains from a value below the true one, and from one above it."""

    under: Array
    over: Array


def needed_sides(lifted: Lifted, box: Box) -> Sides:
    derived = np.arange(lifted.columns) >= lifted.variables
    under = (lifted.cost > 0) | (derived & (lifted.box[1] < INF))
    over = (lifted.cost < 0) | (derived & (lifted.box[0] > -INF))
    # A variable can follow its logarithm in any direction that nothing else objects to. A sum is held by a row.
    follower, logarithm = logarithms_of(lifted)
    free = follower < lifted.variables
    down, up = np.ones((2, lifted.columns), dtype=bool)  # whether a term's result pushes its argument
    down[logarithm] = up[logarithm[free]] = False
    for perspectives in perspectives_of(lifted):
        down[perspectives.result], up[perspectives.result] = perspectives.side < 0, perspectives.side > 0

    def push(columns: Array, trend: Array | float, down: Array, up: Array) -> None:
        under[columns[(down & (trend >= 0)) | (up & (trend <= 0))]] = True
        over[columns[(up & (trend >= 0)) | (down & (trend <= 0))]] = True

    def push_rows(rows: Rows, down: Array, up: Array, skip: Array) -> None:
        push(rows.column, rows.value, down.repeat(rows.length) & ~skip, up.repeat(rows.length) & ~skip)

    rows = lifted.constraints
    push_rows(rows, rows.upper < INF, rows.lower > -INF, np.zeros(1, dtype=bool))
    implied = lifted.implied  # a sheared ratio differs from its original by a constant, and shares its sides
    one_sided = implied.where(implied.lower == -INF)
    push(one_sided.column, one_sided.value, np.ones(1, dtype=bool), np.zeros(1, dtype=bool))
    twins = implied.where((implied.length == 2) & (implied.lower == implied.upper)).column.reshape(-1, 2).T
    sign = np.where(box[0] >= 0, 1.0, np.where(box[1] <= 0, -1.0, 0.0))
    for band in reversed(lifted.bands()):
        terms, itself = band.bilinear, band.definitions.column == band.sums.repeat(band.definitions.length)
        by_y = np.where(terms.ratio, -np.abs(sign[terms.y]), 1.0) * sign[terms.first]
        trends = [table.trend(*box[:, table.argument]) for table in band.functions]
        for _ in range(band.depth):
            under[twins[0]], over[twins[0]] = under[twins[1]], over[twins[1]]
            push_rows(band.definitions, under[band.sums], over[band.sums], itself)
            for argument, slope in ((terms.first, sign[terms.y]), (terms.y, by_y)):
                push(argument, slope, (under & down)[terms.result], (over & up)[terms.result])
            for table, trend in zip(band.functions, trends):
                push(table.argument, trend, (under & down)[table.result], (over & up)[table.result])
    under[logarithm] &= over[follower] & free
    over[logarithm] &= under[follower] | ~free
    return Sides(under, over)


def product_sides(lifted: Lifted, box: Box, sides: Sides) -> Sides:
    """By bilinear term, for w in w = x·y. With B > 0, too low an R = Q/B is too high a Q = R·B."""
    terms = lifted.bilinear
    under, over = sides.under[terms.result], sides.over[terms.result]
    keeps, turns = ~terms.ratio | (box[0][terms.y] < 0), terms.ratio & (box[1][terms.y] > 0)
    return Sides((under & keeps) | (over & turns), (over & keeps) | (under & turns))


def cut_sides(lifted: Lifted) -> Array:
    """By column: 1 if cuts on more than its own term hold it up, −1 if they hold it down, else 0."""
    side = np.zeros(lifted.columns)
    side[[cone.column for cone in lifted.cones if cone.column >= 0]] = 1.0
    for perspectives in perspectives_of(lifted):
        side[perspectives.result] = perspectives.side
    return side


def nonconvex_terms(lifted: Lifted, box: Box, sides: Sides) -> Array:
    """By term, in the order of `Lifted.results`: whether the model needs a side that cuts alone cannot make exact."""
    terms = lifted.bilinear
    under, over = sides.under[lifted.results()], sides.over[lifted.results()]
    shapes = [np.broadcast_to(table.shape(*box[:, table.argument]), table.size) for table in lifted.functions]
    shape = np.concatenate([np.zeros(terms.size), *shapes])
    cut = cut_sides(lifted)[lifted.results()]
    return (under & (shape <= 0) & (cut <= 0)) | (over & (shape >= 0) & (cut >= 0))
