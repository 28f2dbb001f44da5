"""Shapes in the user's expressions that the lifting and the compiled expressions both restate, or take as a whole."""

from collections.abc import Iterator
from decimal import Decimal

from qgsolve.model.expression import (
    Call,
    Choice,
    Constant,
    Expression,
    Power,
    Product,
    Quotient,
    Sum,
    Variable,
    operands,
)
from qgsolve.model.numbers import DIGITS, as_decimal
from qgsolve.support.identity import reachable

# Calls that only `smooth` writes.
LOG_MEAN = "log mean"  # of u, v and log(u/v)
ENTROPY = "x log x"
CHORD = "chord"  # of f(a) and b: the slope (f(a) − f(b))/(a − b)
WHERE_DEFINED = "where defined"  # 1, where its argument has a value
_MOST_FACTORS = 8


def scaled(node: Expression) -> tuple[Decimal, Expression]:
    """A constant factor, and what it multiplies."""
    match node:
        case Sum(0.0, (weight,), (term,)) | Product((term, Constant(weight))) if weight:
            factor, inner = scaled(term)
            return DIGITS.multiply(factor, as_decimal(weight)), inner
        case Quotient(term, Constant(divisor)):
            factor, inner = scaled(term)
            return DIGITS.divide(factor, as_decimal(divisor)), inner
    return Decimal(1), node


def is_affine(node: Expression, levels: int = 4) -> bool:
    """Whether it is written as a linear expression."""
    node = scaled(node)[1]
    if type(node) is Sum:
        return levels > 0 and all(type(term) is Variable or is_affine(term, levels - 1) for term in node.terms)
    return type(node) in (Variable, Constant)


def solved_for(body: Sum, k: int, side: float) -> Expression:
    """What term k equals where the body equals the side."""
    weights, terms = list(body.weights), list(body.terms)
    weights[k], terms[k] = -1.0, Constant(side)
    return Quotient(Sum(body.constant, tuple(weights), tuple(terms)), Constant(-body.weights[k]))


def split_factors(node: Expression, levels: int = 4) -> tuple[list[Expression], list[Expression]]:
    """Those above the line, and those below it."""
    match node if levels else None:
        case Product(factors) if len(factors) <= _MOST_FACTORS:
            parts = [split_factors(factor, levels - 1) for factor in factors]
        case Quotient(top, bottom):
            parts = [split_factors(top, levels - 1), split_factors(bottom, levels - 1)[::-1]]
        case Power(base, Constant(-1.0)):
            parts = [split_factors(base, levels - 1)[::-1]]
        case Sum(0.0, (weight,), (term,)):
            parts = [([Constant(weight)], []), split_factors(term, levels - 1)]
        case Call("tan") as call if plain := restated(call):
            return split_factors(plain, levels)
        case _:
            return [node], []
    above, below = ([factor for part in parts for factor in part[side]] for side in (0, 1))
    return (above, below) if len(above) + len(below) <= 2 * _MOST_FACTORS else ([node], [])


def divisors_in(*expressions: Expression) -> Iterator[Expression]:
    """Where one of these is 0, some expression has no value. Those within a choice are left out."""

    def factors(node: Expression) -> Iterator[Expression]:
        match node:
            case Product(parts) | Call("abs" | "sqrt", parts) | Sum(0.0, (_,), parts):
                for part in parts:
                    yield from factors(part)
            case Power(base, Constant(p)) if p:
                yield from factors(base)
            case Quotient(top, _):
                yield from factors(top)
            case _ if type(node) is not Constant:
                yield node

    for node in reachable(expressions, lambda node: () if type(node) is Choice else operands(node)):
        match node:
            case Quotient(_, divisor) | Call("log" | "log10", (divisor,)):
                yield from factors(divisor)
            case Power(divisor, Constant(p)) if p < 0:
                yield from factors(divisor)


def restated(call: Call) -> Expression | None:
    """A function that has no term of its own, by those that have."""
    x = call.arguments
    match call.function:
        case "sqrt":
            return Power(x[0], Constant(0.5))
        case "log10":
            return Quotient(Call("log", x), Call("log", (Constant(10.0),)))
        case "tan":
            return Quotient(Call("sin", x), Call("cos", x))
        case "acos":
            return Sum(0.0, (2.0, -1.0), (Call("atan", (Constant(1.0),)), Call("asin", x)))
    return None
