"""Finds, from a model's structure, which rows and separators of each family apply to it."""

from __future__ import annotations

from collections.abc import Set
from typing import NamedTuple, Protocol

import numpy as np

from qgsolve.kernel.lifted import Lifted
from qgsolve.reductions.sides import Sides, product_sides
from qgsolve.support.arrays import Array, Box, Rows
from qgsolve.techniques.cut.convex.ladder import Ladder
from qgsolve.techniques.cut.convex.tangents import Tangents
from qgsolve.techniques.cut.envelope import Envelope
from qgsolve.techniques.cut.products import ProductIndex
from qgsolve.techniques.cut.ratio import Hyperbola, RatioEstimators
from qgsolve.techniques.cut.rlt.row_products import BoundProducts, equation_products

_MANY_DISTANCES = 50


class Separator(Protocol):
    """It may also have `work`: the counted work of its last call."""

    def separate(self, box: Box, point: Array) -> list[Rows]:
        """Rows A·z ≤ upper that hold in the box. They need not be violated, or even finite: `select` sees to that."""
        ...


class Families(NamedTuple):
    fixed: Rows  # hold in every box
    envelope: Envelope | None
    convex: list[Separator]  # converge on convex terms, so they stand in for branching
    others: list[Separator]


def find_families(lifted: Lifted, box: Box, sides: Sides, names: Set[str]) -> Families:
    terms, rows = lifted.bilinear, lifted.rows()
    fixed = [lifted.implied]
    convex: list[Separator] = []
    others: list[Separator] = []
    two_valued = lifted.integral & (box[1] - box[0] <= 1)
    curved = terms.take(~two_valued[terms.x] & ~two_valued[terms.y])  # McCormick's planes are exact for the others
    index = ProductIndex(lifted, box)
    if "rlt" in names and lifted.tables:
        fixed.append(equation_products(rows, index))
        others += _rlt(lifted, rows, index)
    if "rlt" in names and len(lifted.implications.binary):
        from qgsolve.techniques.cut.integer.implied import ImpliedBounds

        others.append(ImpliedBounds(lifted, box))
    if "convex" in names:
        if tangents := Tangents(lifted, box, sides):
            convex.append(tangents)
        if (ladder := Ladder(lifted)).size:
            others.append(ladder)
        if lifted.cones:
            from qgsolve.techniques.cut.convex.cones import Cones

            convex.append(Cones(lifted.cones))
        if terms.size > 1 and (forms := _homogeneous_rows(lifted)).size:
            from qgsolve.techniques.cut.convex.hidden_cones import HiddenCones

            convex += [hidden] if (hidden := HiddenCones(lifted, box, forms)).size else []
        if lifted.arcs.size:
            from qgsolve.techniques.cut.convex.arcs import Arcs

            others.append(Arcs(lifted.arcs))
        if lifted.perspectives or (lifted.functions and two_valued.any()):
            from qgsolve.techniques.cut.convex.perspective import Scaled, Switched

            convex += [Scaled(lifted.perspectives)] if lifted.perspectives else []
            convex += [switched] if (switched := Switched(lifted, box, sides)) else []
        if np.count_nonzero(sides.over[lifted.sums] & (index.find(lifted.sums, lifted.sums) >= 0)) > _MANY_DISTANCES:
            from qgsolve.techniques.cut.convex.spreads import Spreads

            others += [spreads] if (spreads := Spreads(lifted, sides.over, index)).groups else []
        if curved.size and lifted.functions:
            from qgsolve.techniques.cut.convex.moments import Moments

            if (moments := Moments(index)).work:
                others.append(moments)
    if curved.size and names & {"convex", "ratio"}:
        convex.append(Hyperbola(curved, "ratio" in names))
    if curved.size and "ratio" in names:
        others.append(RatioEstimators(curved))
    envelope = None
    if "envelope" in names:
        under, over = product_sides(lifted, box, sides)
        tied = np.zeros(lifted.columns, dtype=bool)
        tied[Rows.stack(fixed).column] = True
        envelope = Envelope(lifted, box, sides, Sides(under | tied[terms.w], over | tied[terms.w]))
    return Families(Rows.stack([lifted.tight_rows(), *fixed]), envelope, convex, others)


def _homogeneous_rows(lifted: Lifted) -> Rows:
    """The inequalities Σ a·term ≤ 0 of products, two at least, and squares."""
    product, square = np.zeros((2, lifted.columns), dtype=bool)
    product[lifted.bilinear.result] = ~lifted.bilinear.ratio
    for table in lifted.functions:
        square[table.result] = table.name == "square"
    rows = lifted.constraints.where(lifted.constraints.lower < lifted.constraints.upper).one_sided()
    products, squares = (np.bincount(rows.owners(), kind[rows.column], rows.size) for kind in (product, square))
    return rows.where((rows.upper == 0) & (products > 1) & (products + squares == rows.length))


def _rlt(lifted: Lifted, rows: Rows, index: ProductIndex) -> list[Separator]:
    from qgsolve.techniques.cut.rlt.cycles import OddCycles, on_cycles
    from qgsolve.techniques.cut.rlt.wedges import Wedges

    terms = lifted.bilinear
    found: list[Separator] = [each for each in (BoundProducts(rows, index), Wedges(rows, index)) if each.size]
    if lifted.catalogues:
        from qgsolve.techniques.cut.rlt.choices import SplitProducts

        found += [split] if (split := SplitProducts(terms, lifted.catalogues, lifted.columns)).size else []
    if (cyclic := on_cycles(terms.x, terms.y)).any():
        found.append(OddCycles(terms.take(cyclic)))
    return found
