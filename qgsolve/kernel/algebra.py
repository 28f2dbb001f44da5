"""Short expressions, multiplied out in fractions, so that two spellings of one thing compare equal.

An atom is whatever is not multiplied out, such as a variable or a call. Its power may be negative.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from fractions import Fraction
from functools import reduce
from typing import TypeAlias

from qgsolve.kernel.patterns import restated
from qgsolve.model.exact import as_fraction
from qgsolve.model.expression import Call, Constant, Expression, Power, Product, Quotient, Sum, Variable
from qgsolve.model.spellings import Spellings
from qgsolve.support.arrays import Box

Monomial: TypeAlias = tuple[tuple[int, int], ...]  # atoms in order, with their powers
Terms: TypeAlias = dict[Monomial, Fraction]

_MOST_TERMS, _LEVELS, _HIGHEST_POWER = 8, 5, 8
ONE: Terms = {(): Fraction(1)}


class Algebra:
    def __init__(self, box: Box, stand_ins: Mapping[int, Expression]) -> None:
        """A variable with a stand-in, or that the box fixes, is no atom."""
        self._box, self._stand_ins, spellings = box, stand_ins, Spellings()
        self._number, self.atoms = spellings.key, spellings.nodes
        self._known: dict[tuple[int, int], Terms] = {}

    def terms(self, node: Expression, levels: int = _LEVELS) -> Terms:
        """Equal to the node wherever that has a value. The result is shared: do not change it."""
        if (key := (self._number(node), levels)) not in self._known:
            found = self._expanded(node, levels - 1)
            self._known[key] = {((key[0], 1),): Fraction(1)} if found is None or len(found) > _MOST_TERMS else found
        return self._known[key]

    def least(self, terms: Terms) -> Fraction | float:
        """In the box, or as a limit. NaN if it is not plain to see."""
        least: Fraction | float = 0
        for monomial, weight in terms.items():
            atom = self.atoms[monomial[0][0]] if len(monomial) == 1 and monomial[0][1] == 1 else None
            if type(atom) is Variable:
                end = self._box.item(int(weight < 0), atom.position)
                least += weight * as_fraction(end) if math.isfinite(end) else -math.inf
            elif monomial and not (weight > 0 and self._is_positive(monomial)):
                return math.nan
            elif not monomial:
                least += weight
        return least

    def size(self, terms: Terms) -> float:
        """A rough bound on its absolute value in the box. Infinite unless it is a polynomial in the variables."""

        def reach(atom: Expression, power: int) -> float:
            return abs(self._box[:, atom.position]).max() ** power if type(atom) is Variable and power > 0 else math.inf

        return sum(abs(w) * math.prod(reach(self.atoms[atom], p) for atom, p in key) for key, w in terms.items())

    def is_positive(self, terms: Terms) -> bool:
        every = terms and all(weight > 0 and self._is_positive(monomial) for monomial, weight in terms.items())
        return bool(every) or self.least(terms) > 0

    def _is_positive(self, monomial: Monomial) -> bool:
        def is_positive(atom: Expression) -> bool:
            if type(atom) is Variable:
                return self._box.item(0, atom.position) > 0
            if type(atom) is Power:
                return self.is_positive(self.terms(atom.base))
            return type(atom) is Call and atom.function == "exp"

        return all(is_positive(self.atoms[atom]) for atom, _ in monomial)

    def _expanded(self, node: Expression, levels: int) -> Terms | None:
        match node:
            case Constant(value):
                return total([(as_fraction(value), ONE)])
            case Variable(j) if j in self._stand_ins:
                return self.terms(self._stand_ins[j])
            case Variable(j) if self._box[0, j] == self._box[1, j]:
                return self.terms(Constant(self._box.item(0, j)))
            case _ if levels < 0:
                return None
            case Sum(constant, weights, terms) if len(terms) <= _MOST_TERMS:
                parts = ONE, *(self.terms(term, levels) for term in terms)
                return total(zip(map(as_fraction, (constant, *weights)), parts))
            case Product(factors) if len(factors) <= _MOST_TERMS:
                parts = tuple(self.terms(factor, levels) for factor in factors)
                return reduce(times, parts, ONE) if math.prod(map(len, parts)) <= 2 * _MOST_TERMS else None
            case Quotient(top, bottom) if len(divisor := self.terms(bottom, levels)) == 1:
                return times(self.terms(top, levels), raised(divisor, -1))
            case Power(base, Constant(p)) if p % 1 == 0 and abs(p) <= _HIGHEST_POWER:
                inner = self.terms(base, levels)
                return raised(inner, int(p)) if len(inner) == 1 else times(inner, inner) if p == 2 else None
            case Call("sqrt" | "log10") if plain := restated(node):
                return self.terms(plain, levels + 1)
        return None


def total(parts: Iterable[tuple[Fraction | int, Terms]]) -> Terms:
    found: Terms = defaultdict(Fraction)
    for factor, terms in parts:
        for monomial, weight in terms.items():
            found[monomial] += factor * weight
    return {monomial: weight for monomial, weight in found.items() if weight}


def times(left: Terms, right: Terms) -> Terms:
    return total((a, {joined(u, v): b}) for u, a in left.items() for v, b in right.items())


def joined(left: Monomial, right: Monomial, power: int = 1) -> Monomial:
    """left·right^power"""
    powers = Counter(dict(left))
    powers.update({atom: power * own for atom, own in right})
    return tuple(sorted((atom, own) for atom, own in powers.items() if own))


def raised(term: Terms, power: int) -> Terms:
    ((monomial, weight),) = term.items()
    return {joined((), monomial, power): weight**power}


def quotient(top: Terms, bottom: Terms) -> Terms | None:
    """By long division, if it leaves nothing over."""
    atoms = sorted({atom for monomial in (*top, *bottom) for atom, _ in monomial})

    def leading(terms: Terms) -> Terms:
        monomial = max(terms, key=lambda monomial: [dict(monomial).get(atom, 0) for atom in atoms])
        return {monomial: terms[monomial]}

    found: Terms = {}
    while top and bottom and len(found) < _MOST_TERMS:
        found |= (term := times(leading(top), raised(leading(bottom), -1)))
        top = total([(1, top), (-1, times(term, bottom))])
    return None if top or not found else found
