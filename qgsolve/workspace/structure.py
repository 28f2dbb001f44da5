"""What techniques are chosen by and built from: the lifted model, a box, and the structure that several ask for."""

from collections.abc import Set
from functools import cached_property
from typing import Protocol

import numpy as np

from qgsolve.kernel.lifted import Lifted
from qgsolve.reductions.sides import needed_sides
from qgsolve.support.arrays import NO_ROWS, Array, Box, Rows
from qgsolve.workspace.products import ProductIndex
from qgsolve.workspace.units import units_of


class Separator(Protocol):
    """It may also have `work`, the count for its last call, and `size`, which is 0 if it has nothing to cut."""

    def separate(self, box: Box, point: Array) -> list[Rows]:
        """Rows A·z ≤ upper that hold in the box. They need not be violated, or even finite: `select` sees to that."""
        ...


class Envelope(Protocol):
    """Rows in fixed places, rewritten for each box so that a basis stays usable."""

    reads: Array  # every column whose bounds the rows depend on, since they may outlive their box

    def rows(self, box: Box) -> list[Rows]: ...


class Structure:
    def __init__(self, lifted: Lifted, box: Box, techniques: Set[str]) -> None:
        self.lifted, self.box, self.techniques = lifted, box, techniques
        self.rows, self.sides = lifted.rows(), needed_sides(lifted, box)
        self.units = units_of(lifted, box)
        self.fixed = NO_ROWS  # rows that serve the relaxation alone, and hold in every box
        self.two_valued = two = lifted.integral & (box[1] - box[0] <= 1)
        terms = lifted.bilinear
        self.curved = terms.take(~two[terms.x] & ~two[terms.y])  # McCormick's planes are exact for the others

    @cached_property
    def products(self) -> ProductIndex:
        return ProductIndex(self.lifted, self.box)

    @cached_property
    def least_free(self) -> int:
        """A quick count of the variables that decide the rest. Each equation, and each mere cost, may fix one."""
        lifted, rows = self.lifted, self.lifted.constraints
        splittable = (self.box[0] < self.box[1]) & ((lifted.cost == 0) | lifted.integer | lifted.arguments())
        return int(np.count_nonzero(splittable[: lifted.variables]) - np.count_nonzero(rows.lower == rows.upper))

    @cached_property
    def square_of(self) -> Array:
        """By column: what it is the square of, or −1."""
        base = np.full(self.lifted.columns, -1)
        for table in self.lifted.functions:
            if table.name == "square":
                base[table.result] = table.argument
        return base

    @cached_property
    def homogeneous_rows(self) -> Rows:
        """The inequalities Σ a·term ≤ 0 of products, two at least, and squares."""
        lifted, product = self.lifted, np.zeros(self.lifted.columns, dtype=bool)
        product[lifted.bilinear.result] = ~lifted.bilinear.ratio
        rows = lifted.constraints.where(lifted.constraints.lower < lifted.constraints.upper).one_sided()
        kinds = product, self.square_of >= 0
        products, squares = (np.bincount(rows.owners(), kind[rows.column], rows.size) for kind in kinds)
        return rows.where((rows.upper == 0) & (products > 1) & (products + squares == rows.length))
