"""Writes `s = 1 ==> g ≤ 0`, for a binary s, as s·g ≤ 0. That is exact, and few solvers read logical constraints."""

import math
from collections.abc import Sequence

from qgsolve.model.build import restricts_domain
from qgsolve.model.expression import Choice, Constant, Expression, Product, Sum, Variable, nodes_in, operands
from qgsolve.model.problem import Constraint, Declaration


class _NoIndicator(Exception):
    pass


def as_products(row: Constraint, variables: Sequence[Declaration]) -> list[Constraint]:
    """The rows that stand for this one, which is itself unless binaries switch all its comparisons."""
    if not row.is_logical:
        return [row]
    try:
        products = _products(operands(row.body)[0], (), variables)
    except _NoIndicator:
        return [row]
    names = [f"{row.name}#{k + 1}" for k in range(len(products))] if len(products) > 1 else [row.name]
    return [Constraint(name, body, lower, 0.0, row.place) for name, (body, lower) in zip(names, products)]


def _products(
    condition: Expression, switches: tuple[Expression, ...], variables: Sequence[Declaration]
) -> list[tuple[Expression, float]]:
    """Bodies that are at most 0, with their lower sides. The condition must hold where all switches are 1."""
    cases: list[tuple[Expression, tuple[Expression, ...]]]
    match condition:
        case Choice("<=" | "=" as relation, sides) if all(map(_has_value, nodes_in(*sides))):
            gap = Sum(0.0, (1.0, -1.0), sides)
            return [(Product((*switches, gap)) if switches else gap, 0.0 if relation == "=" else -math.inf)]
        case Choice("and", parts):
            cases = [(part, ()) for part in parts]
        case Choice("or", (test, part)):
            cases = [(part, (_switch(test, False, variables),))]
        case Choice("implies", (test, then, otherwise)):
            cases = [(then, (_switch(test, True, variables),)), (otherwise, (_switch(test, False, variables),))]
        case _:
            raise _NoIndicator
    return [product for part, own in cases for product in _products(part, switches + own, variables)]


def _switch(test: Expression, truth: bool, variables: Sequence[Declaration]) -> Expression:
    """1 where the test has this truth, and else 0."""
    match test:
        case Choice("not", (inner,)):
            return _switch(inner, not truth, variables)
        case Choice("=", (Variable(position) as binary, Constant(0 | 1 as value))):
            variable = variables[position]
            if variable.integer and variable.lower >= 0 and variable.upper <= 1:
                return binary if (value == 1) == truth else Sum(1.0, (-1.0,), (binary,))
    raise _NoIndicator


def _has_value(node: Expression) -> bool:
    """Everywhere, since a product needs one where its switch is off too."""
    return type(node) is not Choice and not restricts_domain(node)
