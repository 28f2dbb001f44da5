"""A size that binaries pick from a list, x = Σ cₖ·bₖ with at most one bₖ at 1, becomes a catalogue value.

The sum takes the place of x, so functions of x are tabulated. Where such sums then get columns, the linear rows are
written in those too, so that a row times a column meets the model's products.
"""

import math
from decimal import localcontext
from functools import partial
from typing import Any

from qgsolve.kernel.way_back import Step
from qgsolve.model.expression import Sum, Variable
from qgsolve.model.numbers import DIGITS, SURE_DIGITS, as_decimal
from qgsolve.model.problem import Constraint
from qgsolve.reductions.lifting.catalogues import Group
from qgsolve.reductions.lifting.columns import Columns
from qgsolve.reductions.lifting.constants import constant_power
from qgsolve.reductions.lifting.lift import Lifting
from qgsolve.reductions.lifting.polynomial import ONE, ZERO, Form, Polynomial, is_whole, of_column, of_constant
from qgsolve.support.arrays import Box
from qgsolve.support.stopping import Watch
from qgsolve.techniques.reduce.substitution import curved_variables, exact_value, linear_equations


def substitute_lists(lifting: Lifting) -> bool:
    if not (groups := _groups(lifting)):
        return False
    lists, curved = {}, curved_variables(lifting.problem) - lifting.stand_ins.keys()
    variables = lifting.problem.variables
    for row, (weights, constant) in linear_equations(lifting, math.inf):
        others = [j for j in weights if j not in groups]
        if len(others) != 1 or len(weights) < 3 or (x := others[0]) not in curved or x in lists:
            continue
        value = Form({j: -a / weights[x] for j, a in weights.items() if j != x}, -constant / weights[x])
        group, (lower, upper) = groups[min(value.weights)], map(as_decimal, lifting.bounds[:, x].tolist())
        values = [*group.values(value).values(), *[value.constant] * (not group.exact)]
        fits = lower <= min(values) and max(values) <= upper and value.weights.keys() <= set(group.members)
        # A whole x is a part of the configuration, which the user's own binaries must then tell.
        is_told = all(map(is_whole, values)) and not any(variables[j].auxiliary for j in value.weights)
        if fits and (is_told or not variables[x].integer):
            lists[x] = row, value
    for y, stand_in in lifting.stand_ins.items():
        for x in stand_in.columns() & lists.keys():
            lifting.stand_ins[y] = stand_in.add(lists[x][1].polynomial(), stand_in.pop(((x, 1.0),)))
    if lists:
        lifting.stand_ins |= {x: value.polynomial() for x, (_, value) in lists.items()}
        lifting.bounds[:, list(lists)], lifting.notes["lists"] = 0.0, True
        lifting.way_back = lifting.way_back.after(_Listed(lists))
    return bool(lists)


def _groups(lifting: Lifting) -> dict[int, Group]:
    """By binary, from the rows Σ b ≤ 1 and Σ b = 1."""
    groups: dict[int, Group] = {}
    binary = (lifting.bounds.T == (0, 1)).all(axis=1) & [each.integer for each in lifting.problem.variables]
    for _, body, lower, upper, _ in lifting.problem.constraints:
        if type(body) is Sum and upper - body.constant == 1 and set(body.weights) == {1.0}:
            members = tuple(term.position for term in body.terms if type(term) is Variable and binary[term.position])
            if len(members) == len(body.terms):
                groups = dict.fromkeys(members, Group(members, lower == upper)) | groups
    return groups


def rows_in_lists(lifting: Lifting) -> bool:
    """Where no item need be chosen, a column for that joins the catalogue."""
    columns, bodies = lifting.columns, [_tabulated(relation.body, lifting.columns) for relation in lifting.relations]
    lifting.objective = _tabulated(lifting.objective, columns)
    for column, form in list(columns.sums.items()):
        if len(form.weights) < 2 or not (group := columns.choices.group(list(form.weights))):
            continue
        if not group.exact:
            none = columns.exactly(Form(dict.fromkeys(group.members, -ONE), ONE))
            columns.catalogues[column] = {j: float(c) for j, c in (group.values(form) | {none: form.constant}).items()}
            columns.lower[none] = max(columns.lower[none], 0.0)
        nothing, first = form.polynomial() - of_column(column), min(form.weights)
        for k, body in enumerate(bodies):
            if ((first, 1.0),) in body:
                factors = {SURE_DIGITS.divide(body.get(((j, 1.0),), ZERO), a) for j, a in form.weights.items()}
                if len(factors) == 1:
                    bodies[k] = body - nothing.scaled(body[(first, 1.0),] / form.weights[first])
    lifting.relations = [relation._replace(body=body) for relation, body in zip(lifting.relations, bodies)]
    return False


def _tabulated(body: Polynomial, columns: Columns) -> Polynomial:
    """With a list of its own for each power of a list that is a factor, as in √(x·y)."""
    total = Polynomial()
    for monomial, a in body.items():
        term = of_constant(a)
        for j, e in monomial:
            power, form = partial(constant_power, exponent=as_decimal(e)), columns.sums.get(j, Form({}))
            table = columns.choices.tabulate(power, form.polynomial()) if e != 1 and len(form.weights) > 1 else None
            term *= of_column(*columns.multiple(table.form())) if table and table.columns() else of_column(j, ONE, e)
        total.add(term)
    return total


class _Listed(Step):
    def __init__(self, lists: dict[int, tuple[Constraint, Form]]) -> None:
        self._lists, self.removed = lists, list(lists)

    def point(self, values: list[float], declared: Box) -> None:
        with localcontext(DIGITS):
            for x, (_, (weights, constant)) in self._lists.items():
                value = float(constant + sum(a * as_decimal(values[j]) for j, a in weights.items()))
                values[x] = float(min(max(value, declared[0, x]), declared[1, x]))

    def exact_point(self, values: list[Any], watch: Watch) -> None:
        for x, (row, form) in self._lists.items():
            watch.check()
            values[x] = exact_value(row, x, {j: values[j] for j in form.weights})
