"""What a model is made of, in the user's names."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from qgsolve.kernel.lifted import OBJECTIVE, Lifted, declared_bounds
from qgsolve.model.problem import Problem
from qgsolve.model.recursion import deep_recursion
from qgsolve.reductions.lifting.lift import lift
from qgsolve.reductions.notes import logarithms_of
from qgsolve.reductions.presolve.prepare import Prepared, prepare
from qgsolve.reductions.sides import Sides, needed_sides, nonconvex_terms
from qgsolve.support.arrays import INF, Array, Box
from qgsolve.support.options import DEFAULTS
from qgsolve.support.stopping import Watch


class TermSummary(NamedTuple):
    constraint: str  # the first to use these terms
    kind: str
    count: int  # type: ignore[assignment]
    convex: bool


class Structure(NamedTuple):
    terms: tuple[TermSummary, ...] = ()
    unbounded: tuple[str, ...] = ()  # variables of nonconvex terms with an infinite bound, after propagation
    convex: bool = True  # integrality aside
    recognized: tuple[str, ...] = ()


def describe(problem: Problem, watch: Watch) -> Structure:
    if problem.has_choices():
        from qgsolve.reductions.choices.restate import restate

        problem = restate(problem, watch).problem
    with deep_recursion(), np.errstate(all="ignore"):
        # The terms that these families create are not the user's.
        techniques = DEFAULTS._replace(relaxations=DEFAULTS.relaxations - {"rlt", "projection"}).techniques
        prepared = prepare(problem, techniques, watch)
        if prepared is None:
            lifting = lift(problem, declared_bounds(problem), techniques, watch)
            if lifting is None:
                return Structure()
            prepared = Prepared(lifting.lifted, lifting.lifted.box)
        lifted, box = prepared
        solved_as = prepare(problem, DEFAULTS.techniques, watch) or prepared
        nonconvex = nonconvex_terms(lifted, box, sides := needed_sides(lifted, box))
        nonconvex[: lifted.bilinear.size] &= ~_hyperbolas(lifted, box, sides)
    kinds = ["ratio" if ratio else "product" for ratio in lifted.bilinear.ratio]
    kinds += [table.name for table in lifted.functions for _ in range(table.size)]
    # A geometric program's logarithms are not the user's terms, and its exponentials are the user's monomials.
    logged = np.isin(np.arange(lifted.columns), logarithms_of(lifted)[1])
    logged[lifted.sums] = np.logical_or.reduceat(logged[lifted.definitions.column], lifted.definitions.starts())
    kinds = ["monomial" if logged[x] and kind == "exp" else kind for kind, x in zip(kinds, lifted.slots()[0])]
    entries = zip(lifted.owners[lifted.results()].tolist(), kinds, (~nonconvex).tolist())
    counts = Counter(entry for entry, column in zip(entries, lifted.results()) if not (logged[column] and entry[2]))
    terms = [TermSummary(owner_name(problem, k), kind, n, convex) for (k, kind, convex), n in sorted(counts.items())]
    convex, binary = not nonconvex.any(), lifted.integral & (box[1] - box[0] <= 1)
    nonconvex[: lifted.bilinear.size] &= ~(binary[lifted.bilinear.x] | binary[lifted.bilinear.y])  # a split mends these
    return Structure(tuple(terms), without_bounds(problem, lifted, box, nonconvex), convex, solved_as.lifted.recognized)


def _hyperbolas(lifted: Lifted, box: Box, sides: Sides) -> Array:
    """By bilinear term: whether it appears only as x·y ≥ d on nonnegative factors, which is a convex set."""
    terms, rows = lifted.bilinear, lifted.rows()
    elsewhere = lifted.arguments() | (lifted.cost != 0)
    elsewhere[rows.where(rows.length > 1).column] = True
    signed = (box[0][terms.x] >= 0) & (box[0][terms.y] >= 0)
    found: Array = ~terms.ratio & signed & ~elsewhere[terms.w] & ~sides.under[terms.w]
    return found


def owner_name(problem: Problem, position: int) -> str:
    return problem.objective.name if position == OBJECTIVE and problem.objective else problem.constraints[position].name


def without_bounds(problem: Problem, lifted: Lifted, box: Box, terms: Array) -> tuple[str, ...]:
    """The variables under these terms that have an infinite bound."""
    weights = np.zeros(lifted.columns)
    weights[lifted.results()[terms]] = 1.0
    endless = (lifted.charge_variables(weights) > 0) & (box[1] - box[0] == INF)[: lifted.variables]
    return tuple(v.name for j in np.flatnonzero(endless) if not (v := problem.variables[j]).auxiliary)
