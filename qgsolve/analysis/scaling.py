"""Finds numbers so large, small or far apart that tolerances lose their meaning."""

from __future__ import annotations

import math

from qgsolve.model.expression import Constant, Expression, Product, Quotient, Sum
from qgsolve.model.problem import Problem
from qgsolve.model.recursion import deep_recursion
from qgsolve.support.wording import listed

# Of a double's sixteen digits, such a spread leaves fewer than the tolerances need.
_WIDEST_SPREAD = 1e9
_LARGEST_BOUND = 1e10
# A constraint whose every number is within this factor of the tolerance hardly constrains.
_TOLERANCE_MARGIN = 100
_NO_COEFFICIENTS = (math.inf, 0.0)


def scaling_warnings(problem: Problem, tolerance: float) -> list[str]:
    bodies = [(constraint.name, constraint.body) for constraint in problem.constraints]
    if problem.objective:
        bodies.append((problem.objective.name, problem.objective.body))
    spreads, faint = [], []
    known: dict[int, tuple[float, float]] = {}
    with deep_recursion():
        for name, body in bodies:
            smallest, largest = _coefficient_range(body, known)
            if largest > _WIDEST_SPREAD * smallest:
                spreads.append(f"{name} ({smallest:.3g} to {largest:.3g})")
        for constraint in problem.constraints:
            largest = _coefficient_range(constraint.body, known)[1]
            if 0 < max(largest, _size(constraint.lower), _size(constraint.upper)) < _TOLERANCE_MARGIN * tolerance:
                faint.append(constraint.name)
    wide = [v.name for v in problem.variables if max(_size(v.lower), _size(v.upper)) >= _LARGEST_BOUND]
    findings = (
        (spreads, "coefficients far apart in {}. Choose units that bring them closer"),
        (faint, f"every number in {{}} is near the feasibility tolerance of {tolerance:g}. Multiply both sides up"),
        (wide, f"bounds of {_LARGEST_BOUND:g} or more on {{}}. Declare real limits, or use larger units"),
    )
    return [f"poor scaling: {text.format(listed(names, 5))}" for names, text in findings if names]


def _size(limit: float) -> float:
    return abs(limit) if math.isfinite(limit) else 0.0


def _coefficient_range(node: Expression, known: dict[int, tuple[float, float]]) -> tuple[float, float]:
    """The smallest and largest constant factor among the additive terms that hold a variable."""
    if isinstance(node, Constant):
        return _NO_COEFFICIENTS
    if id(node) in known:
        return known[id(node)]
    parts: list[tuple[float, Expression]] = []
    smallest = largest = 1.0
    if isinstance(node, Sum):
        parts = list(zip(node.weights, node.terms))
    elif isinstance(node, Quotient):
        divisor = node.denominator.value if isinstance(node.denominator, Constant) else 1.0
        if isinstance(node.numerator, Constant):
            smallest = largest = abs(node.numerator.value) or 1.0
        elif divisor:
            parts = [(1 / divisor, node.numerator)]
    elif isinstance(node, Product):
        for factor in node.factors:
            low, high = (abs(factor.value),) * 2 if isinstance(factor, Constant) else _coefficient_range(factor, known)
            smallest, largest = smallest * low, largest * high
    if isinstance(node, Sum) or parts:
        ranges = [(abs(weight), *_coefficient_range(term, known)) for weight, term in parts if weight]
        smallest = min((weight * low for weight, low, _ in ranges), default=math.inf)
        largest = max((weight * high for weight, _, high in ranges), default=0.0)
    known[id(node)] = (smallest, largest) if largest > 0 else _NO_COEFFICIENTS
    return known[id(node)]
