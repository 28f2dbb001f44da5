"""Removes a continuous variable x that an equation a·x + b·y = c ties to another, as a flowsheet's connections do.

In each connected group one variable stays, and takes the bounds of the rest. A variable of the objective or of a
nonlinear term is *delicate*, and gives way only to a positive multiple: a shifted sum would hide its sign and its
powers, and lose the digits of a small x, which a penalty weight magnifies.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from decimal import Decimal, localcontext
from typing import Any, NamedTuple

import numpy as np

from qgsolve.kernel.intervals import narrow, outward
from qgsolve.kernel.patterns import is_affine, scaled
from qgsolve.kernel.way_back import Step
from qgsolve.model.expression import Constant, Expression, Sum, Variable, operands, variables_in
from qgsolve.model.numbers import DIGITS, as_decimal
from qgsolve.model.problem import Constraint, Problem
from qgsolve.reductions.lifting.lift import Lifting
from qgsolve.reductions.lifting.polynomial import ONE, ZERO, Form, Polynomial, of_column, of_constant, plus
from qgsolve.support.arrays import Box
from qgsolve.support.stopping import Watch
from qgsolve.techniques.reduce.simple_bounds import bounded

_SHORT = 3  # terms of an equation that may have only two variables
_LARGEST = 10**6  # factor or shift between a variable and its keeper
_NEARLY = Decimal("1e-6")  # of its parts: a weight that is left of them may be the rounding of the data


class _Tie(NamedTuple):
    """x = factor·keeper + shift, by an equation between x and its parent."""

    keeper: int
    factor: Decimal
    shift: Decimal
    parent: int = -1
    row: Any = None


def substitute(lifting: Lifting) -> bool:
    problem, bounds = lifting.problem, lifting.bounds.copy()
    pairs = [(row, form) for row, form in linear_equations(lifting, _SHORT) if len(form.weights) == 2]
    ties = _ties(lifting, pairs, bounds)
    stand_ins, variables = {}, list(problem.variables)
    for x, (keeper, factor, shift, *_) in ties.items():
        lower, upper = bounds[:, keeper].tolist()
        value = of_column(keeper) if lower < upper else of_constant(as_decimal(lower))
        stand_ins[x] = of_constant(shift).add(value, factor)
        if variables[keeper].start is None and (start := variables[x].start) is not None:
            variables[keeper] = variables[keeper]._replace(start=(start - float(shift)) / float(factor))
    if not ties or any(_nearly_cancels(form, stand_ins) for _, form in linear_equations(lifting, math.inf)):
        return False
    bounds[:, list(ties)] = 0.0
    lifting.problem, lifting.bounds, lifting.stand_ins = problem._replace(variables=tuple(variables)), bounds, stand_ins
    lifting.way_back = lifting.way_back.after(_Substituted(ties))
    return True


def linear_equations(lifting: Lifting, most_terms: float) -> Iterator[tuple[Constraint, Form]]:
    """The linear ones, each as a sum that is 0."""
    for row in lifting.problem.constraints:
        if row.lower == row.upper and len(operands(row.body)) <= most_terms and is_affine(row.body, 2):
            lifting.watch.check()
            yield row, of_constant(-as_decimal(row.upper)).add(_linear(row.body)).form()


def _linear(node: Expression) -> Polynomial:
    factor, node = scaled(node)
    if type(node) is Variable:
        return of_column(node.position, factor)
    if type(node) is Constant:
        return of_constant(factor * as_decimal(node.value))
    assert type(node) is Sum
    total = of_constant(factor * as_decimal(node.constant))
    for weight, term in zip(node.weights, node.terms):
        total.add(_linear(term), factor * as_decimal(weight))
    return total


def _ties(lifting: Lifting, pairs: list[tuple[Constraint, Form]], bounds: Box) -> dict[int, _Tie]:
    """By removed variable, each after its parent. Narrows the bounds of the keepers."""
    homes = defaultdict(list)
    for row, form in pairs:
        for j in form.weights:
            homes[j].append((row, form))
    goal = lifting.problem.objective
    delicate = curved_variables(lifting.problem) | (variables_in(goal.body) if goal else set()) if pairs else set()
    staying = {j for j in homes if lifting.problem.variables[j].integer or bounds[0, j] >= bounds[1, j]}
    ties: dict[int, _Tie] = {}
    for keeper in sorted(homes, key=lambda j: (bounds[0, j] < bounds[1, j], j not in staying, j not in delicate, j)):
        group = [] if keeper in ties else [(keeper, _Tie(keeper, ONE, ZERO))]
        staying.add(keeper)
        for y, parent in group:
            lifting.watch.check()
            for row, (weights, constant) in homes[y]:
                x = sum(weights) - y
                a, b = weights[x], weights[y]
                factor, shift = -b * parent.factor / a, -plus(constant, b * parent.shift) / a
                plain = (factor > 0 and not parent.shift and not shift) or bounds[0, keeper] == bounds[1, keeper]
                if x in staying or x in ties or (x in delicate and not plain) or not abs(shift) < _LARGEST:
                    continue
                ends = [plus(as_decimal(end), -shift) / factor for end in bounds[:, x].tolist()]
                if 1 <= _LARGEST * abs(factor) <= _LARGEST**2 and bounded(bounds, keeper, ends):
                    ties[x] = _Tie(keeper, factor, shift, y, row)
                    group.append((x, ties[x]))
    return ties


def curved_variables(problem: Problem) -> set[int]:
    terms = (term for body in problem.bodies() for term in (body.terms if type(body) is Sum else [body]))
    return variables_in(*(term for term in terms if not is_affine(term, 1)))


def _nearly_cancels(equation: Form, stand_ins: dict[int, Polynomial]) -> bool:
    """Then it may repeat the ties but for rounded data, which `redundant` can only see while they are rows."""
    total, mass = of_constant(equation.constant), of_constant(abs(equation.constant))
    for j, a in equation.weights.items() if not stand_ins.keys().isdisjoint(equation.weights) else ():
        part = stand_ins.get(j, of_column(j))
        total.add(part, a)
        mass.add({key: abs(b) for key, b in part.items()}, abs(a))
    return any(abs(a) < _NEARLY * mass[key] for key, a in total.items())


def exact_value(equation: Constraint, x: int, others: dict[int, Any]) -> Any:
    """Of x in a linear equation, as a fraction. NaN if another variable's value is not known."""
    from qgsolve.model.exact import ExactBalls, as_fraction

    if not all(abs(value) < math.inf for value in others.values()):
        return math.nan
    points: list[Any] = [defaultdict(int, {**others, x: t}) for t in (0, 1)]
    at_0, at_1 = (ExactBalls(point).ball(equation.body)[0] for point in points)
    return (as_fraction(equation.upper) - at_0) / (at_1 - at_0)


class _Substituted(Step):
    def __init__(self, ties: dict[int, _Tie]) -> None:
        self._ties, self.removed, self._keepers = ties, list(ties), [tie.keeper for tie in ties.values()]
        self._factor, self._shift = np.array([(tie.factor, tie.shift) for tie in ties.values()], dtype=float).T

    def point(self, values: list[float], declared: Box) -> None:
        """Each value is rounded once, so an exponent that is whole comes out whole."""
        lower, upper = declared.tolist()
        with localcontext(DIGITS):
            for x, (keeper, factor, shift, _, _) in self._ties.items():
                values[x] = min(max(float(plus(factor * as_decimal(values[keeper]), shift)), lower[x]), upper[x]) + 0.0

    def exact_point(self, values: list[Any], watch: Watch) -> None:
        for x, (*_, parent, row) in self._ties.items():
            watch.check()
            values[x] = exact_value(row, x, {parent: values[parent]})

    def box(self, box: Box, declared: Box) -> None:
        multiples = outward(np.sort(self._factor * box[:, self._keepers], axis=0))
        narrow(box, np.array(self.removed), *(multiples + outward([self._shift, self._shift])))
