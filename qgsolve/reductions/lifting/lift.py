"""Builds the lifted model from a Problem."""

from __future__ import annotations

import math
from collections.abc import Set
from decimal import localcontext
from typing import NamedTuple

import numpy as np

from qgsolve.errors import InputError
from qgsolve.kernel.lifted import OBJECTIVE, Affine, Cone, Lifted
from qgsolve.kernel.terms.catalogue import Catalogues
from qgsolve.model.expression import Expression, Sum, Variable
from qgsolve.model.numbers import DIGITS, as_decimal
from qgsolve.model.problem import Problem
from qgsolve.reductions.lifting.columns import Columns
from qgsolve.reductions.lifting.constants import Undefined
from qgsolve.reductions.lifting.copies import copies_in
from qgsolve.reductions.lifting.divisors import rounded_sides
from qgsolve.reductions.lifting.expand import Expander
from qgsolve.reductions.lifting.monomials import Linearizer
from qgsolve.reductions.lifting.polynomial import ONE, Form, Polynomial, accumulate, columns_of, of_column, plus
from qgsolve.reductions.lifting.substitute import Relation, least_value, substitute_objective
from qgsolve.support.arrays import INF, Box, Rows, indices
from qgsolve.support.stopping import Watch

# Beside the families: lets a reduction keep only one of several designs that are equally good.
ONE_OF_EQUALS = "one of equals"
_LEFT_TO_THE_CHECK = 1e-9  # a constant row that misses by less may still be within the tolerance


class Lifting(NamedTuple):
    lifted: Lifted
    sign_wanted: list[int]  # variables for which a known sign would give a better lifting


def declared_bounds(problem: Problem) -> Box:
    return np.array([[v.lower for v in problem.variables], [v.upper for v in problem.variables]], dtype=float)


def lift(problem: Problem, bounds: Box, families: Set[str], watch: Watch) -> Lifting | None:
    """The model over these bounds on its variables, or None if it plainly has no feasible point there."""
    if (bounds[0] == INF).any() or (bounds[1] == -INF).any():
        return None
    with localcontext(DIGITS):
        return _lift(problem, bounds, families, watch)


def _lift(problem: Problem, bounds: Box, families: Set[str], watch: Watch) -> Lifting | None:
    lower, upper = bounds.tolist()
    copies = copies_in(problem) if "tightening" in families else {}
    for j, leader in copies.values():
        if max(lower[j], lower[leader]) <= min(upper[j], upper[leader]):
            lower[leader], upper[leader] = max(lower[j], lower[leader]), min(upper[j], upper[leader])
    columns = Columns(lower, upper, [variable.integer for variable in problem.variables])
    expander = Expander(Linearizer(columns, "convex" in families, watch), dict(copies.values()))
    try:
        for _, total, least, most, _ in problem.constraints:
            if type(total) is Sum and all(type(term) is Variable and columns.binary(term[0]) for term in total.terms):
                columns.choices.note_row(expander.polynomial(total), as_decimal(least), as_decimal(most))
        relations = [
            Relation(_expand(expander, problem, row.body, position), row.lower, row.upper, position)
            for position, row in enumerate(problem.constraints)
        ]
        for position, (j, leader) in copies.items():
            tie = accumulate(of_column(j), expander.polynomial(Variable(leader)), -ONE)
            relations[position] = Relation(tie, 0.0, 0.0, position)
        objective: Polynomial = {}
        if problem.objective:
            sense = -1 if problem.objective.maximize else 1
            goal = _expand(expander, problem, problem.objective.body, OBJECTIVE)
            objective = {monomial: sense * a for monomial, a in goal.items()}
    except Undefined:
        return None
    substituted: list[tuple[int, Polynomial, bool]] = []
    least = least_value(objective, columns, len(lower))
    if "tightening" in families:
        relations, substituted = substitute_objective(objective, relations, columns, len(lower))
    linearizer = expander.linearizer
    if "convex" in families and _has_positive_factor(objective, relations, columns):
        from qgsolve.reductions.lifting.geometric import in_logarithms

        objective, relations = in_logarithms(objective, relations, columns, len(lower))
    columns.owner = OBJECTIVE
    cost = linearizer.affine(objective, over=False).rounded()
    forms = []
    for body, low, high, position in relations:
        watch.check()
        columns.owner = position
        forms.append((linearizer.affine(body, under=high < INF, over=low > -INF), low, high, position))
    forms += [(form, 0.0, INF, position) for form, position in expander.implied if form.weights]
    rows, sources = [], []
    for form, lowest, highest, position in forms:
        watch.check()
        weights, low, high = _row(form, lowest, highest)
        if lowest > highest or (not form.weights and max(low, -high) > _LEFT_TO_THE_CHECK):
            return None
        if weights and columns.integral[next(iter(weights))]:
            low, high = rounded_sides(form, columns.integral, low, high)
            if low > high:
                return None
        if weights and (low > -INF or high < INF):
            rows.append((weights, low, high))
            sources.append(position)
            _note_cones(linearizer, *rows[-1])
    recovered = tuple((j, linearizer.affine(body, under, not under).rounded()) for j, body, under in substituted)
    if "convex" in families and columns.products and columns.sums:
        from qgsolve.reductions.lifting.parabolas import tie_parabolas

        tie_parabolas(columns)
    if "rlt" in families and columns.nonzero:
        from qgsolve.reductions.lifting.denominators import bound_shares, clear_denominators

        clear_denominators(relations, linearizer)
        bound_shares(columns)
    if "rlt" in families and len(columns.products) > 1:
        from qgsolve.reductions.lifting.pools import add_pool_shares

        balances = [form.weights for form, low, high, _ in forms if low == high and as_decimal(low) == form.constant]
        add_pool_shares(balances, columns)
    if "convex" in families and any(kind.name in ("sin", "cos") for kind, _, _ in columns.calls):
        from qgsolve.reductions.lifting.angles import one_period, tie_angles

        if ONE_OF_EQUALS in families:
            linear = set(cost.weights).union(*(row[0] for row in rows), *(value.weights for _, value in recovered))
            one_period(columns, linear, len(lower))
        tie_angles(columns)
    lifted = _assemble(problem, columns, cost, Rows.of(rows), sources, recovered)
    return Lifting(lifted._replace(least=least), sorted(j for j in columns.sign_wanted if j < len(lower)))


def _expand(expander: Expander, problem: Problem, body: Expression, position: int) -> Polynomial:
    expander.columns.owner = position
    source = problem.objective if position == OBJECTIVE else problem.constraints[position]
    assert source is not None
    try:
        polynomial = expander.polynomial(body)
    except InputError as error:
        raise InputError(f"{source.name}: {error.cause}", source.place) from None
    if not all(map(math.isfinite, polynomial.values())):
        raise InputError(f"{source.name}: a coefficient is too large for floating point", source.place)
    return polynomial


def _has_positive_factor(objective: Polynomial, relations: list[Relation], columns: Columns) -> bool:
    """A glance that spares most models the search for a geometric program."""
    bodies = (objective, *(relation.body for relation in relations))
    factors = {j for body in bodies for m in body if len(m) > 1 or (m and m[0][1] != 1) for j, _ in m}
    # One term that is held away from 0 has no factor that is 0.
    held = {j for body, low, high, _ in relations if len(body) == 1 and (low > 0 or high < 0) for j in columns_of(body)}
    return any(
        columns.floor[j] > 0 or (columns.floor[j] == 0 and (j in columns.nonzero or j in held))
        for j in factors | columns.arguments
    )


def _row(form: Form, lower: float, upper: float) -> tuple[dict[int, float], float, float]:
    low, high = (float(plus(as_decimal(side), -form.constant)) for side in (lower, upper))
    return form.rounded().weights, low, high


def _note_cones(linearizer: Linearizer, weights: dict[int, float], low: float, high: float) -> None:
    """Finds Σ a·u² + c ≤ t² and Σ a·u² + c ≤ s·t, with s and t nonnegative."""
    columns = linearizer.columns
    if not linearizer.convex or not 1 < len(weights) <= len(columns.calls) + 1:
        return
    for sign, side in ((1.0, high), (-1.0, -low)):
        right = [j for j, a in weights.items() if sign * a < 0]
        if side > 0 or len(right) != 1:
            continue
        scale = -1 / weights[right[0]]
        squares = linearizer.squared({j: a * scale for j, a in weights.items() if j != right[0]})
        square = linearizer.squared({right[0]: 1.0})
        factors = 2 * tuple(square) if square else columns.factors_of.get(right[0])
        if squares and factors and min(columns.floor[j] for j in factors) >= 0:
            columns.add_cone(Cone(squares, -side * abs(scale), factors[0], factors[1]))


def _assemble(
    problem: Problem,
    columns: Columns,
    objective: Affine,
    constraints: Rows,
    sources: list[int],
    recovered: tuple[tuple[int, Affine], ...],
) -> Lifted:
    count = len(columns.lower)
    cost, integer = np.zeros(count), np.zeros(count, dtype=bool)
    cost[list(objective.weights)] = list(objective.weights.values())
    integer[: len(problem.variables)] = [variable.integer for variable in problem.variables]
    return Lifted(
        stated=problem,
        variables=len(problem.variables),
        box=np.array([columns.lower, columns.upper], dtype=float).reshape(2, count),
        integer=integer,
        integral=np.array(columns.integral, dtype=bool),
        cost=cost,
        offset=objective.constant,
        constraints=constraints,
        sources=indices(sources),
        sums=indices(list(columns.sums)),
        definitions=columns.definitions(),
        bilinear=columns.bilinear(),
        functions=columns.functions(),
        cones=tuple(columns.cones.values()),
        nonzero=indices(sorted(columns.nonzero)),
        owners=indices(columns.owners),
        depth=max(columns.depth, default=0),
        recovered=recovered,
        implied=Rows.of([_row(*entry) for entry in columns.implied]),
        logarithms=indices([list(columns.logarithms), list(columns.logarithms.values())]),
        arcs=indices(columns.arcs).reshape(-1, 4).T,
        catalogues=Catalogues(columns.catalogues) if columns.catalogues else None,
        periodic=tuple(columns.periodic),
        recognized=(*dict.fromkeys(columns.recognized), *["sizes from a catalogue"] * bool(columns.catalogues)),
    )
