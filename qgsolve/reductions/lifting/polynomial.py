"""Sums of monomials over columns, with real exponents: the form in which expressions are compared and combined.

Coefficients are decimals with many digits, so terms that cancel leave what they should. Work on them under
`numbers.DIGITS`. Each is rounded to a double once, when the lifted model is put together.
"""

from __future__ import annotations

from decimal import Decimal
from typing import NamedTuple, TypeAlias

from qgsolve.kernel.lifted import Affine
from qgsolve.model.numbers import SURE_DIGITS, as_decimal

Monomial: TypeAlias = tuple[tuple[int, float], ...]  # (column, exponent) by column; () is 1
Polynomial: TypeAlias = dict[Monomial, Decimal]  # no coefficient is 0

ZERO, HALF, ONE = Decimal(0), Decimal("0.5"), Decimal(1)


class Form(NamedTuple):
    """A sum of columns and a constant, before it is rounded."""

    weights: dict[int, Decimal]
    constant: Decimal = ZERO

    def rounded(self) -> Affine:
        return Affine({j: x for j, a in self.weights.items() if (x := float(a))}, float(self.constant))

    def polynomial(self) -> Polynomial:
        return {((j, 1.0),): a for j, a in self.weights.items()} | of_constant(self.constant)


def as_form(linear: Polynomial) -> Form:
    return Form({monomial[0][0]: a for monomial, a in linear.items() if monomial}, linear.get((), ZERO))


def of_column(column: int, weight: Decimal = ONE) -> Polynomial:
    return {((column, 1.0),): weight}


def of_constant(value: Decimal) -> Polynomial:
    return {(): value} if value else {}


def is_constant(polynomial: Polynomial) -> bool:
    return not polynomial or (len(polynomial) == 1 and () in polynomial)


def is_whole(number: Decimal) -> bool:
    """In its sure digits."""
    return SURE_DIGITS.plus(number) == number.to_integral_value()


def is_linear(polynomial: Polynomial) -> bool:
    return all(not monomial or (len(monomial) == 1 and monomial[0][1] == 1) for monomial in polynomial)


def columns_of(polynomial: Polynomial) -> set[int]:
    return {column for monomial in polynomial for column, _ in monomial}


def plus(a: Decimal, b: Decimal) -> Decimal:
    """Exactly 0 if the two cancel in all their sure digits, as 1/3·3 and −1 do."""
    total = a + b
    return ZERO if total.adjusted() < a.adjusted() - SURE_DIGITS.prec and a and total.is_finite() else total


def accumulate(total: Polynomial, part: Polynomial, weight: Decimal = ONE) -> Polynomial:
    for monomial, coefficient in part.items():
        value = plus(total[monomial], weight * coefficient) if monomial in total else weight * coefficient
        if value:
            total[monomial] = value
        else:
            total.pop(monomial, None)
    return total


def times(left: Polynomial, right: Polynomial) -> Polynomial:
    if len(left) == len(right) == 1:
        return {_merge(*left, *right): a * b for a in left.values() for b in right.values()}
    total: Polynomial = {}
    for first, a in left.items():
        accumulate(total, {_merge(first, second): b for second, b in right.items()}, a)
    return total


def _merge(left: Monomial, right: Monomial) -> Monomial:
    if not left or not right or left[-1][0] < right[0][0]:
        return left + right
    exponents = dict(left)
    for column, e in right:
        exponents[column] = float(as_decimal(exponents[column]) + as_decimal(e)) if column in exponents else e
    return tuple(sorted(item for item in exponents.items() if item[1]))
