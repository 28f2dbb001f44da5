"""Sums of monomials over columns, with real exponents: the form in which expressions are compared and combined.

Coefficients are decimals with many digits, so terms that cancel leave what they should. Work on them under
`numbers.DIGITS`. Each is rounded to a double once, when the lifted model is put together.
"""

from __future__ import annotations

from decimal import Decimal
from typing import NamedTuple, TypeAlias

from qgsolve.model.numbers import SURE_DIGITS, as_decimal

Monomial: TypeAlias = tuple[tuple[int, float], ...]  # (column, exponent) by column; () is 1

ZERO, ONE = Decimal(0), Decimal(1)


class Form(NamedTuple):
    """A sum of columns and a constant, before it is rounded."""

    weights: dict[int, Decimal]
    constant: Decimal = ZERO

    def rounded_weights(self) -> dict[int, float]:
        return {j: x for j, a in self.weights.items() if (x := float(a))}

    def polynomial(self) -> Polynomial:
        return Polynomial({((j, 1.0),): a for j, a in self.weights.items()} | of_constant(self.constant))


class Polynomial(dict[Monomial, Decimal]):
    """No coefficient is 0. Only `add` works in place."""

    __slots__ = ()

    def add(self, part: dict[Monomial, Decimal], weight: Decimal = ONE) -> Polynomial:
        for monomial, coefficient in part.items():
            value = plus(self[monomial], weight * coefficient) if monomial in self else weight * coefficient
            if value:
                self[monomial] = value
            else:
                self.pop(monomial, None)
        return self

    def __add__(self, other: Polynomial) -> Polynomial:
        return Polynomial(self).add(other)

    def __sub__(self, other: Polynomial) -> Polynomial:
        return Polynomial(self).add(other, -ONE)

    def __mul__(self, other: dict[Monomial, Decimal]) -> Polynomial:
        if len(self) == len(other) == 1:
            ((first, a),), ((second, b),) = self.items(), other.items()
            return Polynomial({_merged(first, second): a * b})
        total = Polynomial()
        for first, a in self.items():
            total.add({_merged(first, second): b for second, b in other.items()}, a)
        return total

    def scaled(self, weight: Decimal) -> Polynomial:
        return Polynomial().add(self, weight)

    def constant(self) -> Decimal:
        return self.get((), ZERO)

    def is_constant(self) -> bool:
        return not any(self)

    def is_linear(self) -> bool:
        return not any(map(is_curved, self))

    def columns(self) -> set[int]:
        return {column for monomial in self for column, _ in monomial}

    def form(self) -> Form:
        """Of a linear one."""
        return Form({monomial[0][0]: a for monomial, a in self.items() if monomial}, self.constant())


def of_column(column: int, weight: Decimal = ONE, exponent: float = 1.0) -> Polynomial:
    return Polynomial({((column, exponent),): weight})


def of_constant(value: Decimal) -> Polynomial:
    return Polynomial({(): value}) if value else Polynomial()


def is_curved(monomial: Monomial) -> bool:
    return len(monomial) > 1 or (len(monomial) == 1 and monomial[0][1] != 1)


def is_whole(number: Decimal) -> bool:
    """In its sure digits."""
    return SURE_DIGITS.plus(number) == number.to_integral_value()


def plus(a: Decimal, b: Decimal) -> Decimal:
    """Exactly 0 if the two cancel in all their sure digits, as 1/3·3 and −1 do."""
    total = a + b
    return ZERO if total.adjusted() < a.adjusted() - SURE_DIGITS.prec and a and total.is_finite() else total


def _merged(left: Monomial, right: Monomial) -> Monomial:
    if not left or not right or left[-1][0] < right[0][0]:
        return left + right
    exponents = dict(left)
    for column, e in right:
        exponents[column] = float(as_decimal(exponents[column]) + as_decimal(e)) if column in exponents else e
    return tuple(sorted(item for item in exponents.items() if item[1]))
