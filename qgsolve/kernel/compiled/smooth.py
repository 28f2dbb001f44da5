"""Restates what would be met as 0/0 or 0·∞, although the whole is smooth.

With g = log(u/v) and T(x) = tanh(x)/x, the logarithmic mean (u − v)/g is ½(u + v)·T(g/2). That covers (a − b)/log(a/b),
(eᵃ − eᵇ)/(a − b), and for s > 0, (sⁿ − 1)/n and (sⁿ − 1)/(s − 1). The lifting's form of the mean suits an LP, being
concave, but in intervals it is 0·∞ where u and v lie far apart. And a·eᵃ = u·log u, for u = eᵃ.

Sums are compared in fractions, because a pair that only rounds alike has a pole.
"""

import math
from collections import defaultdict
from fractions import Fraction
from itertools import permutations, product

from qgsolve.kernel.patterns import log_of_ratio
from qgsolve.kernel.terms.exponential import Entropy
from qgsolve.kernel.terms.quotients import TanhRatio
from qgsolve.model.exact import as_fraction
from qgsolve.model.expression import Call, Constant, Expression, Power, Product, Quotient, Sum, Variable
from qgsolve.model.spellings import Spellings
from qgsolve.support.arrays import Box

SMOOTH_TERMS = {kind.name: kind for kind in (Entropy, TanhRatio)}  # they appear as calls
_MOST_PARTS, _LEVELS = 8, 4  # of the products and sums that are looked into
_LARGEST = 1e100  # of a multiple, which must become a double
_ZERO, _ONE = Constant(0.0), Constant(1.0)


class Smoother:
    def __init__(self, box: Box) -> None:
        self._box, self._endless = box, math.isinf(abs(box).max(initial=0.0))
        spellings = Spellings()
        self._number, self._atoms = spellings.key, spellings.nodes
        self._constant = self._number(_ONE)

    def smoothed(self, node: Expression) -> Expression | None:
        """A product or quotient with one pair of its factors joined, if it has such a pair."""
        splits = [_factors(node, _LEVELS)]
        if type(node) is Quotient and type(node.denominator) is Product:  # which may also match as a whole
            above, below = _factors(node.numerator, _LEVELS)
            splits.append((above, [*below, node.denominator]))
        for above, below in splits:
            if self._joins(above, below) or self._joins(below, above) or self._damps(above):
                return Quotient(Product(tuple(above)), Product(tuple(below)))
        return None

    def _joins(self, top: list[Expression], bottom: list[Expression]) -> bool:
        for i, k in product(range(len(top)), range(len(bottom))):
            if ratio := self._log_mean(top[i], bottom[k]) or self._growth(top[i], bottom[k]):
                top[i], bottom[k] = ratio, _ONE
                return True
        return False

    def _log_mean(self, top: Expression, bottom: Expression) -> Expression | None:
        pair = log_of_ratio(bottom) or ((x := _argument("log", bottom)) and (x, _ONE))
        if pair and (factor := self._multiple(top, _minus(*pair))):
            return Product((Constant(float(factor)), _mean(*pair, bottom)))
        return None

    def _growth(self, top: Expression, bottom: Expression) -> Expression | None:
        """Of a difference of two powers, if the divisor may be 0."""
        if type(top) is not Sum or type(bottom) is Constant or not {Call, Power} & {*map(type, top.terms)}:
            return None
        terms = self._terms(top)
        signed = self._least(bottom) > 0 or self._least(_minus(_ZERO, bottom)) > 0
        if len(terms) != 2 or sum(terms.values()) != 0 or signed:
            return None
        for first, second in permutations(terms):
            u, v = self._atoms[first], self._atoms[second]
            if (a := _argument("exp", u)) and (b := _ZERO if v is _ONE else _argument("exp", v)):
                gap = _minus(a, b)
                cases: list[tuple[Expression, Expression]] = [(gap, _ONE)]  # a divisor, and the gap over it
            elif type(u) is Power and v is _ONE and self._least(s := u.base) > 0:
                n, log = u.exponent, Call("log", (s,))
                gap = Product((n, log))
                cases = [(n, log), (_minus(s, _ONE), Quotient(n, _mean(s, _ONE, log)))]
            else:
                continue
            for divisor, rate in cases:
                if factor := self._multiple(bottom, divisor):
                    return Product((Constant(float(terms[first] / factor)), rate, _mean(u, v, gap)))
        return None

    def _damps(self, factors: list[Expression]) -> bool:
        """Joins k·a + c and exp(a), if a has no lower bound."""
        for (i, linear), (k, decay) in permutations(enumerate(factors if self._endless else ()), 2):
            if type(linear) in (Variable, Sum) and (a := _argument("exp", decay)) and self._least(a) == -math.inf:
                constant, shift = (self._terms(each).get(self._constant, 0) for each in (linear, a))
                if factor := self._multiple(linear, a, but_for_constants=True):
                    weights = float(factor), float(constant - factor * shift)
                    factors[i], factors[k] = Sum(0.0, weights, (Call(Entropy.name, (decay,)), decay)), _ONE
                    return True
        return False

    def _multiple(self, node: Expression, unit: Expression, but_for_constants: bool = False) -> Fraction | None:
        """k, if the node is k·unit."""
        own, other = self._terms(node), self._terms(unit)
        atoms = (own.keys() | other.keys()) - ({self._constant} if but_for_constants else set())
        factors = {own[atom] / other[atom] if atom in own and atom in other else None for atom in atoms}
        factor = factors.pop() if len(factors) == 1 and atoms != {self._constant} else None
        return factor if factor and 1 / _LARGEST < abs(factor) < _LARGEST else None

    def _least(self, node: Expression) -> Fraction | float:
        """In the box. NaN unless it is linear."""
        least: Fraction | float = 0
        for number, weight in self._terms(node).items():
            atom = self._atoms[number]
            end = self._box.item(int(weight < 0), atom.position) if type(atom) is Variable else math.nan
            least += weight if atom is _ONE else weight * (as_fraction(end) if math.isfinite(end) else end)
        return least

    def _terms(self, node: Expression, levels: int = _LEVELS) -> dict[int, Fraction]:
        """The node as a sum: its weights, by the number of what each multiplies."""
        match node:
            case Constant(value):
                return {self._constant: as_fraction(value)} if value else {}
            case Sum(constant, weights, terms) if levels and len(terms) <= _MOST_PARTS:
                parts = [(as_fraction(a), term) for a, term in zip((constant, *weights), (_ONE, *terms))]
            case Product((term, Constant(weight))) if levels:
                parts = [(as_fraction(weight), term)]
            case Quotient(term, Constant(divisor)) if levels and divisor:
                parts = [(1 / as_fraction(divisor), term)]
            case _:
                return {self._number(node): Fraction(1)}
        total: dict[int, Fraction] = defaultdict(Fraction)
        for factor, term in parts:
            for number, inner in self._terms(term, levels - 1).items():
                total[number] += factor * inner
        return {number: weight for number, weight in total.items() if weight}


def _factors(node: Expression, levels: int) -> tuple[list[Expression], list[Expression]]:
    """Those above the line, and those below it."""
    match node:
        case Product(factors) if levels and len(factors) <= _MOST_PARTS:
            parts = [_factors(factor, levels - 1) for factor in factors]
        case Quotient(top, bottom) if levels:
            parts = [_factors(top, levels - 1), _factors(bottom, levels - 1)[::-1]]
        case Sum(0.0, (weight,), (term,)) if levels:
            parts = [([Constant(weight)], []), _factors(term, levels - 1)]
        case _:
            return ([] if node is _ONE else [node]), []
    above, below = ([factor for part in parts for factor in part[side]] for side in (0, 1))
    return (above, below) if len(above) + len(below) <= 2 * _MOST_PARTS else ([node], [])


def _argument(function: str, node: Expression) -> Expression | None:
    return node.arguments[0] if type(node) is Call and node.function == function else None


def _minus(a: Expression, b: Expression) -> Expression:
    return Sum(0.0, (1.0, -1.0), (a, b))


def _mean(u: Expression, v: Expression, gap: Expression) -> Expression:
    """(u − v)/gap, where the gap is log(u/v)."""
    return Product((Sum(0.0, (0.5, 0.5), (u, v)), Call(TanhRatio.name, (Sum(0.0, (0.5,), (gap,)),))))
