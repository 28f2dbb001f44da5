"""How the optimum changes with each numeric input, with the discrete choices held.

The model is read again with its parameters as fixed variables. The multiplier of such a variable's bound is the
derivative, and where that multiplier is not unique, raising and lowering the input have different rates.
"""

import math
from collections.abc import Collection
from typing import Any

from qgsolve.analysis.multipliers import multipliers
from qgsolve.formats.qg.inputs import Input, inputs_of
from qgsolve.formats.qg.parametric import parametric
from qgsolve.formats.qg.script import read_again
from qgsolve.kernel.patterns import is_affine
from qgsolve.model.evaluate import Design
from qgsolve.model.expression import Sum, variables_in
from qgsolve.model.problem import Problem
from qgsolve.model.recursion import deep_recursion
from qgsolve.result import split_name
from qgsolve.solving.answer import finite
from qgsolve.support.stopping import Watch

_KINK = "it sits at a kink or a jump"
_NO_OPTIMUM = "the design is not shown to be a smooth local optimum"


def read_inputs(problem: Problem, watch: Watch) -> list[Input]:
    assert problem.sources
    with deep_recursion():
        return inputs_of(read_again(problem.sources, watch))


def sensitivities(
    problem: Problem, fixed: Collection[int], design: Design, tolerance: float, watch: Watch
) -> dict[str, dict[str, Any]]:
    assert problem.sources
    with deep_recursion():
        model = read_again(problem.sources, watch)
        inputs, (whole, positions, held) = inputs_of(model), parametric(model, problem, fixed)
    point = (*design.point, *(variable.start or 0.0 for variable in whole.variables[len(design.point) :]))
    found = multipliers(whole, design._replace(point=point), tolerance, watch, linear=_linear(problem))
    if not found.balanced:
        watch.check()
    entries = {}
    for name, value, _ in inputs:
        if isinstance(value, str):
            continue
        rate = found.bounds[positions[name]] / (value or 1.0) if name in positions else 0.0
        reason = "it is infinite" if math.isinf(value) else held.get(split_name(name)[0])
        if reason is None and not math.isfinite(rate):
            reason = _KINK if found.balanced else _NO_OPTIMUM
        entry: dict[str, Any] = {"value": finite(value), "derivative": None, "elasticity": None}
        if reason:
            entry["reason"] = reason
        else:
            entry["derivative"] = finite(rate)
            entry["elasticity"] = finite(rate * value / design.objective) if design.objective else None
        entries[name] = entry
    return entries


def _linear(problem: Problem) -> list[int]:
    """The continuous variables that no other kind of term holds."""
    terms = [term for body in problem.bodies() for term in (body.terms if type(body) is Sum else [body])]
    curved = variables_in(*(term for term in terms if not is_affine(term)))
    return [j for j, variable in enumerate(problem.variables) if not (j in curved or variable.is_discrete)]
