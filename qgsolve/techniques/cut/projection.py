"""The `projection` family: slanted lines, found by LP, that cut corners off a term's box.

A line on a product's two factors is multiplied by bound factors, as in `rlt`. A line α·Q + β·B ≥ γ on a ratio's
numerator and denominator is divided by B > 0: α·R + β ≥ γ/B, which is convex for γ ≥ 0.
"""

from typing import NamedTuple

import numpy as np

from qgsolve.backends.lp import LinearProgram
from qgsolve.kernel.intervals import ROUNDING
from qgsolve.kernel.terms.bilinear import Bilinear
from qgsolve.support.arrays import INF, Array, Box, Rows, indices
from qgsolve.techniques.cut.rlt.row_products import BoundProducts
from qgsolve.workspace.node import Node
from qgsolve.workspace.relaxation import Cut
from qgsolve.workspace.step import Step
from qgsolve.workspace.structure import Separator, Structure

_LEAST_CUT = 0.1  # a line must cut this share of a side off the corner


class Line(NamedTuple):
    """α·first + β·y ≥ γ, for one bilinear term."""

    term: int
    alpha: float
    beta: float
    gamma: float


class Projection(Step):
    def step(self, node: Node) -> bool:
        """Once, for the terms that cost most. The LP is left with another objective."""
        space, point = self.space, node.solution.point
        if point is None:
            return False
        terms, relaxation, violations, self.price = space.lifted.bilinear, space.relaxation, space.violations, INF
        errors = violations.errors(node.box, point)[0]
        errors[terms.size :] = 0.0
        errors *= relaxation.nonconvex_columns[violations.slots[:2]].all(axis=0)
        if not errors.any():
            return False
        costliest = np.argsort(-violations.weights(errors, node.solution), kind="stable")[: np.count_nonzero(errors)]
        relaxation.add_cutoff(space.verdict.cutoff())
        lines = find_lines(relaxation.lp, terms, costliest, point, node.effort.tightening_work / 2)
        for separator in separators_for(lines, Structure(space.lifted, node.box, space.techniques)):
            relaxation.keep(Cut(self.name, separator))
        node.changed_by = self.name
        return True


def find_lines(lp: LinearProgram, terms: Bilinear, chosen: Array, point: Array, budget: float) -> list[Line]:
    """For each chosen term, the two diagonals that cut the corners on which its envelope rests at the point."""
    lines, limit = [], lp.work + budget
    too_low = point[terms.result] < terms.evaluate(point)
    for term in chosen.tolist():
        columns = [int(terms.first[term]), int(terms.y[term])]
        ends = lp.box[:, columns]
        slant = np.array([1.0, -1.0 if too_low[term] != terms.ratio[term] else 1.0]) / (ends[1] - ends[0])
        if lp.work > limit or not (np.isfinite(slant).all() and slant.all()):
            continue
        for weights in (slant, -slant):
            useful = float((weights * ends).min(axis=0).sum()) + _LEAST_CUT
            bound = lp.minimize(columns, weights, useful).bound
            if useful < bound < INF:
                lines.append(Line(term, float(weights[0]), float(weights[1]), bound))
    return lines


def separators_for(lines: list[Line], model: Structure) -> list[Separator]:
    terms = model.lifted.bilinear
    found: list[Separator] = []
    if on_ratios := [line for line in lines if terms.ratio[line.term] and line.gamma >= 0]:
        found.append(DividedLines(on_ratios, terms))
    if on_products := [line for line in lines if not terms.ratio[line.term]]:
        rows = Rows.of([({terms.x[t]: alpha, terms.y[t]: beta}, gamma, INF) for t, alpha, beta, gamma in on_products])
        found.append(BoundProducts(model, rows))
    return found


class DividedLines:
    def __init__(self, lines: list[Line], terms: Bilinear) -> None:
        term = indices([line.term for line in lines])
        self._columns = np.stack([terms.result[term], terms.y[term]], axis=1)
        self._alpha, self._beta, self._gamma = np.array([line[1:] for line in lines]).T

    def separate(self, box: Box, point: Array) -> list[Rows]:
        # With s the sign of B: s·(α·R + β) ≥ γ/|B| ≥ γ·(2/|b| − s·B/b²).
        denominator = self._columns[:, 1]
        b = point[denominator]
        sign = np.where(box[0][denominator] >= 0, 1.0, np.where(box[1][denominator] <= 0, -1.0, np.nan))
        values = -sign[:, None] * np.stack([self._alpha, self._gamma / (b * b)], axis=1)
        height = 2 * self._gamma / np.abs(b)
        upper = sign * self._beta - height + ROUNDING * (np.abs(self._beta) + height)
        return [Rows.at_most(self._columns, values, upper)]
