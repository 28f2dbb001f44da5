"""Sparse Gaussian elimination in decimals or fractions, for small corrections that must be exact."""

from collections.abc import Iterable
from typing import Any, TypeAlias

Equation: TypeAlias = tuple[dict[int, Any], Any]  # Σ weights[i]·θ[i] = side

_LEAST_PIVOT = 1e-9  # of an equation's largest weight
_MOST_STEPS = 200_000


def eliminate(equations: Iterable[Equation]) -> dict[int, Any]:
    """Values that meet every equation but those that (nearly) follow from earlier ones. A missing value is 0.

    It gives up on the rest after a fixed amount of work, so the caller checks what is left of each.
    """
    pivots: list[tuple[int, dict[int, Any], Any]] = []
    rank_of: dict[int, int] = {}
    steps = 0
    for given, side in equations:
        weights = dict(given)
        while ranks := [rank_of[i] for i in weights if i in rank_of]:
            pivot, others, value = pivots[min(ranks)]
            factor = weights.pop(pivot)
            side -= factor * value
            for i, a in others.items():
                weights[i] = weights.get(i, 0) - factor * a
            steps += len(weights)
        if steps > _MOST_STEPS:
            break
        best = max(weights, key=lambda i: abs(weights[i]), default=-1)
        if weights and abs(float(weights[best])) > _LEAST_PIVOT * float(max(map(abs, given.values()))):
            divisor, rank_of[best] = weights.pop(best), len(pivots)
            pivots.append((best, {i: a / divisor for i, a in weights.items() if a}, side / divisor))
    values: dict[int, Any] = {}
    for pivot, others, value in reversed(pivots):
        values[pivot] = residual((others, value), values)
    return values


def residual(equation: Equation, values: dict[int, Any]) -> Any:
    weights, side = equation
    return side - sum([a * values[i] for i, a in weights.items() if i in values])
