"""Builds the lifted model from a Problem, in three steps. The optional reductions have a turn around each."""

from __future__ import annotations

import math
from collections.abc import Set
from decimal import Decimal, localcontext
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from qgsolve import repertoire
from qgsolve.errors import InputError
from qgsolve.kernel.lifted import OBJECTIVE, Lifted, declared_bounds
from qgsolve.kernel.terms.catalogue import Catalogues
from qgsolve.kernel.way_back import WayBack
from qgsolve.model.expression import Sum, Variable
from qgsolve.model.numbers import DIGITS, as_decimal, simple_fraction
from qgsolve.model.problem import Constraint, Objective, Problem
from qgsolve.reductions.lifting.catalogues import choose_one
from qgsolve.reductions.lifting.columns import Columns
from qgsolve.reductions.lifting.constants import Undefined
from qgsolve.reductions.lifting.expand import Expander
from qgsolve.reductions.lifting.monomials import Linearizer
from qgsolve.reductions.lifting.polynomial import ONE, Form, Polynomial, is_curved, is_whole, plus
from qgsolve.support.arrays import INF, Box, Rows, indices
from qgsolve.support.stopping import Watch

_LEFT_TO_THE_CHECK = 1e-9  # a constant row that misses by less may still be within the tolerance
_PLACES = 10**6
_SLACK = 1e-6  # keeps the designs that a rounded side admits within the tolerance


class Relation(NamedTuple):
    body: Polynomial
    lower: float
    upper: float
    position: int


def lift(problem: Problem, bounds: Box, techniques: Set[str], watch: Watch) -> Lifting | None:
    """The model over these bounds on its variables, or None if it plainly has no feasible point there."""
    if (bounds[0] == INF).any() or (bounds[1] == -INF).any():
        return None
    lifting = Lifting(problem, bounds.copy(), techniques, watch)
    try:
        with localcontext(DIGITS):
            lifting.reduce(repertoire.ON_STATEMENTS)
            lifting.expand()
            lifting.reduce(repertoire.ON_POLYNOMIALS)
            lifting.linearize()
            lifting.reduce(repertoire.ON_COLUMNS)
            lifting.assemble()
    except Undefined:
        return None
    return lifting


class Lifting:
    """A model on its way to being lifted. Each step sets the attributes that the later ones read."""

    def __init__(self, problem: Problem, bounds: Box, techniques: Set[str], watch: Watch) -> None:
        self.problem, self.bounds, self.watch, self._techniques = problem, bounds, watch, techniques
        self.variables = len(problem.variables)
        self.stand_ins: dict[int, Polynomial] = {}  # by removed variable
        self.way_back = WayBack(declared_bounds(problem))
        self.least = -INF
        self.notes: dict[str, object] = {}
        self._applied: list[str] = []

    def reduce(self, reductions: tuple[repertoire.Technique, ...]) -> None:
        for reduction in repertoire.applicable(reductions, self._techniques, self):
            self.watch.check()
            if reduction.load()(self):
                self._applied.append(reduction.name)

    def expand(self) -> None:
        """From expressions to polynomials: `objective`, which is minimized, and `relations`."""
        problem, (lower, upper) = self.problem, self.bounds.tolist()
        self.columns = columns = Columns(lower, upper, [variable.integer for variable in problem.variables])
        self.linearizer = Linearizer(columns, repertoire.CONVEX_FORMS.name in self._techniques, self.watch)
        self._expander = expander = Expander(self.linearizer, self.stand_ins)
        counts = [
            _row(expander.polynomial(total).form(), least, most)
            for _, total, least, most, _ in problem.constraints
            if type(total) is Sum and all(type(term) is Variable and columns.binary(term[0]) for term in total.terms)
        ]
        if counts := [row for row in counts if row[0]]:
            columns.choices.note(choose_one(Rows.of(counts), np.ones(len(columns.lower), dtype=bool)))
        self.relations = [
            Relation(self._polynomial(row, position), row.lower, row.upper, position)
            for position, row in enumerate(problem.constraints)
        ]
        self.objective = Polynomial()
        if goal := problem.objective:
            self.objective.add(self._polynomial(goal, OBJECTIVE), -ONE if goal.maximize else ONE)
        if expander.signed_powers:
            from qgsolve.reductions.lifting.signed_powers import refuse_negative_bases

            refuse_negative_bases(problem, expander.signed_powers, self.way_back.box(self.bounds), self.watch)

    def linearize(self) -> None:
        """From polynomials to sums of columns: `cost`, `forms`, and the `rows` that say something."""
        self.columns.owner = OBJECTIVE
        self.cost = self.linearizer.affine(self.objective, over=False)
        self.forms: list[tuple[Form, float, float, int]] = []
        for body, low, high, position in self.relations:
            self.watch.check()
            self.columns.owner = position
            self.forms.append((self.linearizer.affine(body, high < INF, low > -INF), low, high, position))
        self.forms += [(form, 0.0, INF, position) for form, position in self._expander.implied if form.weights]
        self.rows: list[tuple[dict[int, float], float, float]] = []
        self._sources: list[int] = []
        for entry in self.forms:
            self.watch.check()
            self._add_row(*entry)

    def assemble(self) -> None:
        """From lists to the arrays of `lifted`."""
        columns, count = self.columns, len(self.columns.lower)
        cost, integer = np.zeros(count), np.zeros(count, dtype=bool)
        cost[list(self.cost.weights)] = list(self.cost.weights.values())
        integer[: self.variables] = columns.integral[: self.variables]
        self.lifted = Lifted(
            stated=self.problem,
            variables=self.variables,
            box=np.array([columns.lower, columns.upper], dtype=float).reshape(2, count),
            integer=integer,
            integral=np.array(columns.integral, dtype=bool),
            cost=cost,
            offset=float(self.cost.constant),
            constraints=Rows.of(self.rows),
            sources=indices(self._sources),
            sums=indices(list(columns.sums)),
            definitions=columns.definitions(),
            bilinear=columns.bilinear(),
            functions=columns.functions(),
            cones=tuple(columns.cones.values()),
            nonzero=indices(sorted(columns.nonzero)),
            owners=indices(columns.owners),
            depth=max(columns.depth, default=0),
            levels=indices(columns.depth),
            way_back=self.way_back,
            least=self.least,
            implied=Rows.of([_row(*entry) for entry in columns.implied]),
            catalogues=Catalogues(columns.catalogues) if columns.catalogues else None,
            recognized=(*dict.fromkeys(columns.recognized), *["sizes from a catalogue"] * bool(columns.catalogues)),
            notes=self.notes,
            applied=tuple(self._applied),
        )

    def has_positive_factor(self) -> bool:
        """A glance that spares most models the search for a geometric program."""
        columns, bodies = self.columns, (self.objective, *(relation.body for relation in self.relations))
        factors = {j for body in bodies for m in body if is_curved(m) for j, _ in m}
        # One term that is held away from 0 has no factor that is 0.
        held = (body for body, low, high, _ in self.relations if len(body) == 1 and (low > 0 or high < 0))
        nonzero = columns.nonzero.union(*map(Polynomial.columns, held))
        return any(columns.positive(j) or (columns.floor[j] == 0 and j in nonzero) for j in factors | columns.arguments)

    def _polynomial(self, source: Constraint | Objective, position: int) -> Polynomial:
        self.columns.owner = position
        try:
            polynomial = self._expander.polynomial(source.body)
        except InputError as error:
            raise InputError(f"{source.name}: {error.cause}", source.place) from None
        if not all(map(math.isfinite, polynomial.values())):
            raise InputError(f"{source.name}: a coefficient is too large for floating point", source.place)
        return polynomial

    def _add_row(self, form: Form, lower: float, upper: float, position: int) -> None:
        weights, low, high = _row(form, lower, upper)
        if weights and all(map(self.columns.integral.__getitem__, form.weights)):
            low, high = _rounded_sides(frozenset(form.weights.values()), low, high)
        if lower > upper or low > high or (not form.weights and max(low, -high) > _LEFT_TO_THE_CHECK):
            raise Undefined
        if weights and (low > -INF or high < INF):
            self.rows.append((weights, low, high))
            self._sources.append(position)


def _row(form: Form, lower: float, upper: float) -> tuple[dict[int, float], float, float]:
    if form.constant:
        lower, upper = (float(plus(as_decimal(side), -form.constant)) for side in (lower, upper))
    return form.rounded_weights(), lower + 0.0, upper + 0.0


@lru_cache(maxsize=256)
def _common_divisor(weights: frozenset[Decimal]) -> Decimal | None:
    denominator = _PLACES
    for a in weights:
        if not is_whole(a * denominator):
            denominator = math.lcm(denominator, (simple_fraction(float(a)) or (0, 1))[1])
            if denominator > _PLACES**2 or not is_whole(a * denominator):
                return None
    return Decimal(math.gcd(*(round(a * denominator) for a in weights))) / denominator


def _rounded_sides(weights: frozenset[Decimal], lower: float, upper: float) -> tuple[float, float]:
    """A sum of whole columns is a multiple of its weights' greatest common divisor, so its sides can move inward."""
    if (step := _common_divisor(weights)) is None:
        return lower, upper

    def at_most(side: float) -> float:
        multiples = (side + _SLACK) / float(step)
        rounded = float(step * math.floor(multiples + 1e-6)) if abs(multiples) < 1e9 else side
        return rounded if rounded < side - _SLACK else side

    return -at_most(-lower), at_most(upper)
