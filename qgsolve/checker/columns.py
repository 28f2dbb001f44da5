"""The quantities that a proof speaks of, and polynomials in them.

An *atom* is a variable, a name for a polynomial, or a function's value. A *column* is a product of rational powers of
atoms. Every column has a value at every feasible point, so the laws of exponents hold for them.
"""

from collections.abc import Iterable
from fractions import Fraction
from typing import NamedTuple, TypeAlias

from flint import fmpq

from qgsolve.checker.limits import LONGEST_EXPONENT, MOST_IN_COLUMNS, MOST_REMEMBERED, short, size_of
from qgsolve.checker.numbers import ONE, require

Exponent: TypeAlias = int | Fraction
Powers: TypeAlias = tuple[tuple[int, Exponent], ...]  # by rising atom
Polynomial: TypeAlias = dict[int, fmpq]  # by column: a coefficient other than 0

UNIT = 0  # the column of the empty product, which is 1


class Fact(NamedTuple):
    """polynomial ≥ 0, > 0 or = 0"""

    polynomial: Polynomial
    relation: str


class Columns:
    """Columns are numbered as they are made. An atom has the number of the column that is its first power."""

    def __init__(self) -> None:
        self.powers: list[Powers] = [()]
        self.atoms: list[int] = []
        self.sums: dict[int, Polynomial] = {}
        self.calls: dict[int, tuple[str, int]] = {}  # the function, and the column that is its argument
        self.call_of: dict[tuple[str, int], int] = {}
        # What is known of atoms at every feasible point.
        self.whole: set[int] = set()
        self.binary: set[int] = set()
        self.not_negative: set[int] = set()
        self.not_zero: set[int] = set()
        self._by_powers: dict[Powers, int] = {(): UNIT}
        self._products: dict[tuple[int, int], int] = {}
        self._held = 0

    def new_atom(self) -> int:
        self.atoms.append(atom := len(self.powers))
        return self.column([(atom, 1)])

    def new_sum(self, polynomial: Polynomial) -> tuple[int, Fact]:
        """An atom that equals the polynomial, and the fact that it does."""
        self.sums[atom := self.new_atom()] = polynomial
        if self.is_whole(polynomial):
            self.whole.add(atom)
        if sign := self.plain_sign(polynomial):
            self.note_sign(atom, sign)
        return atom, Fact(combined((ONE, {atom: ONE}), (-ONE, polynomial)), "=")

    def call(self, function: str, argument: int) -> int:
        """The caller knows that the argument is in the function's domain."""
        if (function, argument) not in self.call_of:
            atom = self.call_of[function, argument] = self.new_atom()
            self.calls[atom] = function, argument
        return self.call_of[function, argument]

    def column(self, powers: Iterable[tuple[int, Exponent]]) -> int:
        """The caller knows that each power has a value. A positive power of a binary is the binary itself."""
        total: dict[int, Exponent] = {}
        for atom, exponent in powers:
            total[atom] = total.get(atom, 0) + exponent
        key = tuple(sorted((a, 1 if e > 0 and a in self.binary else _plain(e)) for a, e in total.items() if e))
        if key not in self._by_powers:
            self._held += 2 + len(key)
            require(self._held <= MOST_IN_COLUMNS, "there are too many columns")
            self._by_powers[key] = len(self.powers)
            self.powers.append(key)
        return self._by_powers[key]

    def raised(self, column: int, exponent: Exponent) -> int:
        return self.column((atom, e * exponent) for atom, e in self.powers[column])

    def product(self, first: int, second: int) -> int:
        if not (first and second):
            return first or second
        if (found := self._products.get((first, second))) is None:
            if len(self._products) > MOST_REMEMBERED:
                self._products.clear()
            found = self._products[first, second] = self.column(self.powers[first] + self.powers[second])
        return found

    def times(self, first: Polynomial, second: Polynomial) -> Polynomial:
        total: Polynomial = {}
        for i, a in first.items():
            for j, b in second.items():
                k = self.product(i, j)
                total[k] = short(total[k] + a * b if k in total else a * b)
        return {k: c for k, c in total.items() if c}

    def size(self, polynomial: Polynomial) -> int:
        atoms = sum(map(len, map(self.powers.__getitem__, polynomial)))
        return size_of(len(polynomial), sum(map(fmpq.height_bits, polynomial.values())), atoms)

    def is_whole(self, polynomial: Polynomial) -> bool:
        """Whether its value is plainly a whole number."""
        factors = (factor for column in polynomial for factor in self.powers[column])
        whole_factors = all(atom in self.whole and type(e) is int and e > 0 for atom, e in factors)
        return whole_factors and all(a.q == 1 for a in polynomial.values())

    def plain_sign(self, polynomial: Polynomial) -> str | None:
        """`>` or `>=`, if no coefficient is negative and no atom can be."""
        terms = [{atom for atom, _ in self.powers[column]} for column in polynomial]
        if not (all(atoms <= self.not_negative for atoms in terms) and all(a > 0 for a in polynomial.values())):
            return None
        return ">" if any(atoms <= self.not_zero for atoms in terms) else ">="

    def note_sign(self, atom: int, relation: str) -> None:
        self.not_negative.add(atom)
        if relation == ">":
            self.not_zero.add(atom)


def combined(*terms: tuple[fmpq, Polynomial]) -> Polynomial:
    """Σ weight·polynomial"""
    total: Polynomial = {}
    for weight, polynomial in terms:
        for column, a in polynomial.items():
            total[column] = short(total[column] + weight * a if column in total else weight * a)
    return {column: a for column, a in total.items() if a}


def minus(first: Polynomial, second: Polynomial) -> Polynomial:
    return combined((ONE, first), (-ONE, second))


def constant(value: fmpq) -> Polynomial:
    return {UNIT: value} if value else {}


def _plain(exponent: Exponent) -> Exponent:
    top, bottom = exponent.as_integer_ratio()
    require(max(abs(top), bottom).bit_length() <= LONGEST_EXPONENT, "an exponent is too long")
    return top if bottom == 1 else exponent
