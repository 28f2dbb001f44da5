"""Removes a continuous variable x that an equation a·x + b·y = c ties to another, as a flowsheet's connections do.

In each connected group one variable stays, and takes the bounds of the rest. Inside a nonlinear term, x gives way only
to a positive multiple: a shifted sum would hide its sign and its powers, and lose the digits of a small x.
"""

from __future__ import annotations

import math
from collections import defaultdict
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

from qgsolve.kernel.intervals import narrow, outward
from qgsolve.kernel.patterns import is_affine, scaled
from qgsolve.kernel.way_back import Step
from qgsolve.model.expression import Sum, Variable, variables_in
from qgsolve.model.numbers import as_decimal
from qgsolve.model.problem import Constraint
from qgsolve.reductions.lifting.lift import Lifting
from qgsolve.reductions.lifting.polynomial import ONE, ZERO, Polynomial, accumulate, of_column, of_constant, plus
from qgsolve.support.arrays import Box
from qgsolve.techniques.reduce.simple_bounds import bounded

_STEEPEST = 10**6  # factor between a variable and its keeper
_NEARLY = Decimal("1e-6")  # of its parts: a weight that is left of them may be the rounding of the data


class _Equation(NamedTuple):
    weights: dict[int, Decimal]
    side: Decimal
    row: Constraint


class _Tie(NamedTuple):
    """x = factor·keeper + shift, by an equation between x and its parent."""

    keeper: int
    factor: Decimal
    shift: Decimal
    parent: int = -1
    equation: Any = None


def substitute(lifting: Lifting) -> bool:
    problem, bounds = lifting.problem, lifting.bounds.copy()
    equations = [equation for row in problem.constraints if (equation := _linear_equation(row))]
    ties = _ties(lifting, [equation for equation in equations if len(equation.weights) == 2], bounds)
    stand_ins, variables = {}, list(problem.variables)
    for x, (keeper, factor, shift, *_) in ties.items():
        value = of_column(keeper) if bounds[0, keeper] < bounds[1, keeper] else {(): as_decimal(bounds[0, keeper])}
        stand_ins[x] = accumulate(of_constant(shift), value, factor)
        if variables[keeper].start is None and (start := variables[x].start) is not None:
            variables[keeper] = variables[keeper]._replace(start=(start - float(shift)) / float(factor))
    if not ties or any(_nearly_cancels(equation, stand_ins) for equation in equations):
        return False
    bounds[:, list(ties)] = 0.0
    lifting.problem, lifting.bounds, lifting.stand_ins = problem._replace(variables=tuple(variables)), bounds, stand_ins
    lifting.way_back = lifting.way_back.after(_Substituted(ties))
    return True


def _linear_equation(row: Constraint) -> _Equation | None:
    body, weights = row.body, {}
    if row.lower != row.upper or type(body) is not Sum or math.isinf(row.upper):
        return None
    for weight, (factor, term) in zip(body.weights, map(scaled, body.terms)):
        if type(term) is not Variable or term.position in weights or not weight:
            return None
        weights[term.position] = factor * as_decimal(weight)
    return _Equation(weights, plus(as_decimal(row.upper), -as_decimal(body.constant)), row)


def _ties(lifting: Lifting, pairs: list[_Equation], bounds: Box) -> dict[int, _Tie]:
    """By removed variable, each after its parent. Narrows the bounds of the keepers."""
    homes = defaultdict(list)
    for equation in pairs:
        for j in equation.weights:
            homes[j].append(equation)
    terms = (term for body in lifting.problem.bodies() for term in (body.terms if type(body) is Sum else [body]))
    curved = variables_in(*(term for term in terms if not is_affine(term))) if pairs else set()
    staying = {j for j in homes if lifting.problem.variables[j].integer or bounds[0, j] >= bounds[1, j]}
    ties: dict[int, _Tie] = {}
    for keeper in sorted(homes, key=lambda j: (bounds[0, j] < bounds[1, j], j not in staying, j not in curved, j)):
        group = [] if keeper in ties else [(keeper, _Tie(keeper, ONE, ZERO))]
        staying.add(keeper)
        for y, parent in group:
            for equation in homes[y]:
                x = sum(equation.weights) - y
                a, b = equation.weights[x], equation.weights[y]
                factor, shift = -b * parent.factor / a, plus(equation.side, -b * parent.shift) / a
                plain = (factor > 0 and not parent.shift and not shift) or bounds[0, keeper] == bounds[1, keeper]
                if x in staying or x in ties or (x in curved and not plain) or abs(shift) > 1e300:
                    continue
                ends = [plus(as_decimal(end), -shift) / factor for end in bounds[:, x].tolist()]
                if 1 <= _STEEPEST * abs(factor) <= _STEEPEST**2 and bounded(bounds, keeper, ends):
                    ties[x] = _Tie(keeper, factor, shift, y, equation)
                    group.append((x, ties[x]))
    return ties


def _nearly_cancels(equation: _Equation, stand_ins: dict[int, Polynomial]) -> bool:
    """Then it may repeat the ties but for rounded data, which `redundant` can only see while they are rows."""
    total, mass = of_constant(-equation.side), of_constant(abs(equation.side))
    for j, a in equation.weights.items() if not stand_ins.keys().isdisjoint(equation.weights) else ():
        part = stand_ins.get(j, of_column(j))
        accumulate(total, part, a)
        accumulate(mass, {key: abs(b) for key, b in part.items()}, abs(a))
    return any(abs(a) < _NEARLY * mass[key] for key, a in total.items())


class _Substituted(Step):
    """A value comes from the variable's own equation, so that this holds to its last digits."""

    def __init__(self, ties: dict[int, _Tie]) -> None:
        self.removed, self._keepers = list(ties), [tie.keeper for tie in ties.values()]
        self._factor, self._shift = np.array([(tie.factor, tie.shift) for tie in ties.values()], dtype=float).T
        self._equations = [
            (x, y, float(weights[x]), float(weights[y]), float(side), row)
            for x, (_, _, _, y, (weights, side, row)) in ties.items()
        ]

    def point(self, values: list[float], declared: Box) -> None:
        lower, upper = declared.tolist()
        for x, y, a, b, c, _ in self._equations:
            values[x] = min(max((c - b * values[y]) / a, lower[x]), upper[x]) + 0.0

    def exact_point(self, values: list[Any]) -> None:
        from qgsolve.model.exact import ExactBalls, as_fraction

        for x, y, *_, row in self._equations:
            values[x] = math.nan
            if math.isfinite(values[y]):
                at_0, at_1 = (ExactBalls({x: t, y: values[y]}).ball(row.body)[0] for t in (0, 1))  # type: ignore[arg-type]
                values[x] = (as_fraction(row.upper) - at_0) / (at_1 - at_0)

    def box(self, box: Box, declared: Box) -> None:
        multiples = outward(*np.sort(self._factor * box[:, self._keepers], axis=0))
        narrow(box, np.array(self.removed), *np.add(multiples, outward(self._shift, self._shift)))
