"""Restates what would be met as 0/0 or 0·∞, although the whole is smooth. The lifting and the batches both use it.

With the logarithmic mean L(u, v) = (u − v)/log(u/v), a difference of exponentials or powers is L(u, v)·log(u/v), and
that logarithm may cancel against a divisor. This covers (a − b)/log(a/b), (eᵃ − eᵇ)/(a − b), and for s > 0, (sⁿ − 1)/n
and (sⁿ − 1)/(s − 1). For any other function, f(a) − f(b) is a − b times the slope of a chord. And a·eᵃ = u·log u, for
u = eᵃ.

Expressions are compared in fractions, because a pair that only rounds alike has a pole.
"""

import math
from collections.abc import Collection, Iterator, Mapping
from fractions import Fraction
from itertools import permutations, product
from typing import NamedTuple

from qgsolve.kernel.algebra import Algebra, Monomial, Terms, joined, quotient, times, total
from qgsolve.kernel.patterns import CHORD, ENTROPY, LOG_MEAN, WHERE_DEFINED, split_factors
from qgsolve.model.exact import as_fraction
from qgsolve.model.expression import Call, Constant, Expression, Power, Product, Quotient, Sum, operands
from qgsolve.support.arrays import Box

_LARGEST = 1e100  # of a weight, which must become a double
_TAME = 100  # exponents; beyond it, the lifting's u/v is 0/0 or overflows where local solvers start
_DEEP = 8  # levels of an exponent that are multiplied out
_ZERO, _ONE, _UNIT = Constant(0.0), Constant(1.0), Fraction(1)
_LOGS = ("log", "log10")
_AT_ZERO = dict.fromkeys(("sin", "tanh", "atan", "asin", "sinh", "asinh", "atanh", "erf"), 0) | {"cos": 1, "cosh": 1}


class _Spelling(NamedTuple):
    """terms·Π above/Π below, where only the terms can be 0."""

    terms: Terms
    above: tuple[Expression, ...] = ()
    below: tuple[Expression, ...] = ()


class _Difference(NamedTuple):
    """common·(u − v)"""

    common: Terms
    u: Monomial
    v: Monomial


class Smoother:
    def __init__(self, box: Box, stand_ins: Mapping[int, Expression], *, for_lifting: bool) -> None:
        """The lifting has no term for a chord, and cancels equal factors by itself."""
        self._algebra, self._for_lifting = Algebra(box, stand_ins), for_lifting
        self._endless = math.isinf(abs(box).max(initial=0.0))

    def smoothed(self, node: Expression) -> Expression | None:
        """A product or quotient with one pair of its factors joined, if it has such a pair."""
        above, below = split_factors(node)
        try:
            found = self._joins(above, below) or self._damps(above)
        except OverflowError:
            return None
        return Quotient(_product(above), _product(below)) if found else None

    def _joins(self, above: list[Expression], below: list[Expression]) -> bool:
        for (k, divisor), (i, dividend) in product(enumerate(below), enumerate(above)):
            if Constant in (type(dividend), type(divisor)):
                continue
            if not (
                self._can_be_zero(self._algebra.terms(divisor)) or _holds(dividend, _LOGS) or _holds(divisor, _LOGS)
            ):
                continue
            for top, bottom in product(self._spellings(dividend), self._spellings(divisor)):
                if terms := self._cancelled(top, bottom):
                    above[i : i + 1] = self._expression(terms), *top.above, *bottom.below
                    below[k : k + 1] = *top.below, *bottom.above
                    # A lone logarithm leaves its domain to its mean.
                    above += [] if top.below and type(dividend) is Call else self._domain_of(dividend)
                    above += [] if bottom.below and type(divisor) is Call else self._domain_of(Quotient(_ONE, divisor))
                    return True
        return False

    def _domain_of(self, factor: Expression) -> list[Expression]:
        """Reductions keep one of equally good designs, so the lifting must still see where a factor has no value."""
        return [Call(WHERE_DEFINED, (factor,))] if self._for_lifting else []

    def _cancelled(self, top: _Spelling, bottom: _Spelling) -> Terms | None:
        """The quotient of their terms, if that removes a zero of the divisor."""
        # Even where it is never 0/0, an LP does better with (a − b)/log(a/b) as a mean, which is concave.
        is_mean = len(bottom.terms) > 1 and bool(top.below or bottom.below) and not (top.above or bottom.above)
        if not (top.terms and (is_mean or self._can_be_zero(bottom.terms))):
            return None
        if len(bottom.terms) == 1:
            shared = set.intersection(*({atom for atom, p in each if p > 0} for each in (*top.terms, *bottom.terms)))
            is_plain = not (top.above or top.below or bottom.above or bottom.below)
            if (is_plain and self._for_lifting) or all(self._algebra.is_positive({((j, 1),): _UNIT}) for j in shared):
                return None
        return quotient(top.terms, bottom.terms)

    def _spellings(self, node: Expression) -> Iterator[_Spelling]:
        yield _Spelling(terms := self._algebra.terms(node))
        if _holds(node, _LOGS) and (found := self._by_log_mean(terms)):
            yield found
        if _holds(node, ("exp", "sqrt")) and (found := self._by_growth(terms)):
            yield found
            if further := self._by_log_mean(found.terms):
                yield further._replace(above=found.above)
        if not self._for_lifting and _holds(node, _AT_ZERO) and (found := self._by_chord(terms)):
            yield found

    def _by_log_mean(self, terms: Terms) -> _Spelling | None:
        """Of a multiple of a logarithm, or of a difference of two."""
        found = self._difference(terms) or self._only_call(terms, ("log",))
        logs = found and self._calls(found, ("log",))
        if not (found and logs) or len(logs) < len(terms):
            return None
        a, b = logs[0].arguments[0], logs[1].arguments[0] if found.v else _ONE
        if type(a) is Quotient and not found.v:
            a, b = a
        gap = _minus(*logs) if found.v else logs[0]
        return _Spelling(times(found.common, self._algebra.terms(_minus(a, b))), (), (Call(LOG_MEAN, (a, b, gap)),))

    def _by_growth(self, terms: Terms) -> _Spelling | None:
        """Of a difference of two exponentials or powers."""
        found = self._difference(terms)
        if not (found and (first := self._logarithm(found.u)) and (second := self._logarithm(found.v))):
            return None
        gap = _minus(first, second) if found.v else first
        exponents = [self._algebra.terms(each, _DEEP) for each in (first, second)]
        if self._for_lifting and found.v and not max(map(self._algebra.size, exponents)) < _TAME:
            return None
        mean = Call(LOG_MEAN, (self._expression({found.u: _UNIT}), self._expression({found.v: _UNIT}), gap))
        return _Spelling(times(found.common, self._algebra.terms(gap, _DEEP)), (mean,))

    def _logarithm(self, monomial: Monomial) -> Expression | None:
        """Of a product of exponentials, and of powers of what is positive."""
        logs: list[Expression] = []
        for atom in (self._algebra.atoms[atom] for atom, _ in monomial):
            if type(atom) is Power and self._algebra.is_positive(self._algebra.terms(atom.base)):
                logs.append(Product((atom.exponent, Call("log", (atom.base,)))))
            elif exponent := _argument("exp", atom):
                logs.append(exponent)
            else:
                return None
        return Sum(0.0, tuple(float(power) for _, power in monomial), tuple(logs))

    def _by_chord(self, terms: Terms) -> _Spelling | None:
        """Of a multiple of f(a) − f(b), where b may be a 0 that is not written."""
        found = self._difference(terms) or self._only_call(terms, _AT_ZERO)
        calls = found and self._calls(found, _AT_ZERO)
        if not (found and calls) or (not found.v and _AT_ZERO[calls[0].function] != len(terms) - 1):
            return None
        a, b = calls[0].arguments[0], calls[1].arguments[0] if found.v else _ZERO
        return _Spelling(times(found.common, self._algebra.terms(_minus(a, b))), (Call(CHORD, (calls[0], b)),))

    def _only_call(self, terms: Terms, functions: Collection[str]) -> _Difference | None:
        """A single term, as a multiple of one of these functions of what varies."""
        for monomial, weight in terms.items() if len(terms) == 1 else ():
            for u in (((atom, 1),) for atom, power in monomial if power == 1):
                found = _Difference({joined(monomial, u, -1): weight}, u, ())
                if (calls := self._calls(found, functions)) and type(calls[0].arguments[0]) is not Constant:
                    return found
        return None

    def _calls(self, found: _Difference, functions: Collection[str]) -> list[Call]:
        """u, and v unless it is empty, if they are calls of the same one of these functions."""
        sides = [each for each in (found.u, found.v) if each]
        atoms = [self._algebra.atoms[each[0][0]] for each in sides if len(each) == 1 and each[0][1] == 1]
        calls = [atom for atom in atoms if type(atom) is Call and atom.function in functions]
        return calls if found.u and len(calls) == len(sides) and calls[0].function == calls[-1].function else []

    def _damps(self, factors: list[Expression]) -> bool:
        """Joins k·a + c and exp(a), if a has no lower bound."""
        algebra = self._algebra
        for (i, linear), (k, decay) in permutations(enumerate(factors if self._endless else ()), 2):
            if (a := _argument("exp", decay)) and type(linear) is not Call and type(linear) is not Constant:
                own, exponent = algebra.terms(linear), algebra.terms(a)
                rate = quotient(*({key: weight for key, weight in each.items() if key} for each in (own, exponent)))
                if rate and rate.keys() == {()} and algebra.least(exponent) == -math.inf:
                    rest = total([(1, own), (-rate[()], exponent)])
                    parts = (Call(ENTROPY, (decay,)), self._expression(rate)), (decay, self._expression(rest))
                    factors[i], factors[k] = Sum(0.0, (1.0, 1.0), tuple(map(Product, parts))), _ONE
                    factors += self._domain_of(linear)
                    return True
        return False

    def _can_be_zero(self, terms: Terms) -> bool:
        return bool(terms) and not any(self._algebra.is_positive(total([(sign, terms)])) for sign in (1, -1))

    def _difference(self, terms: Terms) -> _Difference | None:
        if len(terms) != 2 or sum(terms.values(), Fraction(0)):
            return None
        first, second = sorted(terms, key=lambda monomial: (-len(monomial), -terms[monomial]))
        common = tuple(sorted(set(first) & set(second)))
        return _Difference({common: terms[first]}, joined(first, common, -1), joined(second, common, -1))

    def _expression(self, terms: Terms) -> Expression:
        products = []
        for monomial, weight in terms.items():
            atoms = [(self._algebra.atoms[atom], power) for atom, power in monomial]
            factors = [atom if power == 1 else Power(atom, Constant(float(power))) for atom, power in atoms]
            products.append(_product([*factors, self._number(weight)]))
        return products[0] if len(products) == 1 else Sum(0.0, (1.0,) * len(products), tuple(products))

    def _number(self, x: Fraction) -> Expression:
        """The compiled expressions allow for its rounding, and the lifting gets it exactly."""
        if not 1 / _LARGEST < abs(x) < _LARGEST:
            raise OverflowError
        if self._for_lifting and as_fraction(float(x)) != x:
            return Quotient(_whole(x.numerator), _whole(x.denominator))
        return Constant(float(x))


def _whole(number: int) -> Expression:
    parts, rest = [], Fraction(number)
    while rest:
        parts.append(float(rest))
        rest -= as_fraction(parts[-1])
    return Sum(0.0, tuple(parts), (_ONE,) * len(parts))


def _holds(node: Expression, functions: Collection[str], levels: int = 3) -> bool:
    """A glance: whether a power, or a call of one of these, is near its top."""
    if type(node) is Call or type(node) is Power:
        return node.function in functions if type(node) is Call else "exp" in functions
    return bool(levels) and any(_holds(part, functions, levels - 1) for part in operands(node)[:8])


def _product(factors: list[Expression]) -> Expression:
    factors = [factor for factor in factors if not (type(factor) is Constant and factor.value == 1)]
    return Product(tuple(factors)) if len(factors) > 1 else factors[0] if factors else _ONE


def _argument(function: str, node: Expression) -> Expression | None:
    return node.arguments[0] if type(node) is Call and node.function == function else None


def _minus(a: Expression, b: Expression) -> Expression:
    return Sum(0.0, (1.0, -1.0), (a, b))
