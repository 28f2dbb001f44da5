"""Functions of constants, such as fixed variables, in the digits of the lifting."""

from decimal import Decimal
from functools import lru_cache

from qgsolve.errors import InputError
from qgsolve.model.numbers import DIGITS, SURE_DIGITS, as_decimal
from qgsolve.reductions.lifting.polynomial import Monomial, Polynomial


class Undefined(Exception):
    """The expression has no value at any point within the bounds."""


@lru_cache(maxsize=1 << 12)
def constant_power(base: Decimal, exponent: Decimal) -> Decimal:
    if not base and exponent < 0:
        raise Undefined
    return _in_range(DIGITS.power(base, exponent)) if base else base


def monomial_power(monomial: Monomial, coefficient: Decimal, exponent: Decimal) -> Polynomial:
    raised = tuple([(j, float(as_decimal(e) * exponent)) for j, e in monomial])
    return Polynomial({raised: constant_power(coefficient, exponent)})


@lru_cache(maxsize=1 << 12)
def constant_call(function: str, x: Decimal) -> Decimal:
    if function == "abs":
        return x.copy_abs()
    if function == "exp":
        return _in_range(DIGITS.exp(x))
    if (sure := SURE_DIGITS.plus(x)) in (-1, 1):  # the edge of a domain, or a root
        x = sure
    if function == "log":
        if x <= 0:
            raise Undefined
        return DIGITS.ln(x)
    from qgsolve.model.exact import precise_context

    context = precise_context(4 * DIGITS.prec + 4 * min(abs(x.adjusted()), 400))
    value = getattr(context, function)(context.mpf(str(x)))
    if not (isinstance(value, context.mpf) and context.isfinite(value)):
        raise Undefined
    return DIGITS.create_decimal(str(value))


def _in_range(value: Decimal) -> Decimal:
    """For a function that is never 0."""
    if value.is_nan():
        raise Undefined
    if not value or value.is_infinite():
        raise InputError("a coefficient is too large or too small for floating point")
    return value
