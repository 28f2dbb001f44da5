"""Lemmas as arrays: rows over the LP's columns, and the products and functions that tie those together."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence, Set

import numpy as np

from qgsolve.checker.columns import UNIT, Exponent
from qgsolve.checker.numbers import ONE
from qgsolve.kernel.terms.bilinear import Bilinear
from qgsolve.kernel.terms.power import EvenPower, OddPower, Power, Square
from qgsolve.kernel.terms.univariate import Univariate, term_of
from qgsolve.proving.book import Book
from qgsolve.proving.lemmas import Lemma
from qgsolve.support.arrays import INF, Array, Rows, indices


class Layout:
    """The LP's column j is the checker's `columns[j]`. A row A·z ≤ upper is the lemma upper − A·z ≥ 0.

    A column in `logged` is tied to its atoms by logarithms alone. One in `helpers` only cancels between rows, and
    needs no estimators.
    """

    def __init__(
        self,
        book: Book,
        objective: Lemma,
        lemmas: Sequence[Lemma],
        logged: Set[int] = frozenset(),
        helpers: Mapping[int, tuple[int, int]] = {},
    ) -> None:
        self.algebra, self.watch = book.columns, book.watch
        self.objective, self._logged, self._helpers = objective, logged, helpers
        self.index: dict[int, int] = {UNIT: 0}
        self._products: list[tuple[int, int, int, bool]] = []
        self._curves: dict[type[Univariate], list[tuple[int, int, float]]] = defaultdict(list)
        everything = dict.fromkeys(column for lemma in (objective, *lemmas) for column in lemma.polynomial)
        self._wanted = everything.keys()
        for column in everything:
            self._add(column)
        self.columns, self.size = list(self.index), len(self.index)
        self.simple = [lemma for lemma in lemmas if len(lemma.polynomial.keys() - {UNIT}) <= 1]
        self.lemmas = [lemma for lemma in lemmas if len(lemma.polynomial.keys() - {UNIT}) > 1]
        self.rows = self.rows_of(self.lemmas)
        w, x, y, ratio = indices(self._products).reshape(-1, 4).T.copy()
        self.products = Bilinear(w, x, y, ratio > 0)
        self.curves = [kind(*map(np.array, zip(*entries))) for kind, entries in self._curves.items()]
        self.whole = np.array([self.algebra.is_whole({column: ONE}) for column in self.columns])
        self.is_helper = np.array([column in helpers for column in self.columns])
        self.under, self.over = self._sides()

    def rows_of(self, lemmas: Iterable[Lemma]) -> Rows:
        rows = []
        for lemma in lemmas:
            side = float(lemma.polynomial.get(UNIT, 0.0))
            weights = {self.index[column]: -float(a) for column, a in lemma.polynomial.items() if column}
            if not all(1e-250 < abs(a) < 1e250 for a in weights.values()):
                raise OverflowError
            rows.append((weights, side if lemma.is_equation else -INF, side))
        return Rows.of(rows)

    def _add(self, column: int) -> int:
        if column in self.index:
            return self.index[column]
        self.watch.check()
        j = self.index[column] = len(self.index)
        algebra, powers = self.algebra, self.algebra.powers[column]
        above = algebra.column((atom, e) for atom, e in powers if e > 0)
        below = algebra.column((atom, -e) for atom, e in powers if e < 0)
        if column in algebra.calls:
            function, argument = algebra.calls[column]
            self._add_curve(term_of(function), j, argument, 1)
        elif powers == ((column, 1),) or column in self._logged:
            pass
        elif column in self._helpers:
            self._add_product(column, *self._helpers[column])
        elif len(powers) == 1:
            self._add_power(column, *powers[0])
        elif any(e < 0 and atom in algebra.binary for atom, e in powers):  # whose reciprocal is no such power
            self._add_product(column, *self._factors(column))
        elif not above:
            self._add_power(column, below, -1)
        elif below:
            # McCormick's planes for Q = R·B are the envelope, and those for R = Q·(1/B) the ratio estimators.
            self._add_product(above, column, below, is_ratio=True)
            if algebra.plain_sign({below: ONE}):
                self._add_product(column, above, algebra.raised(below, -1))
        else:
            self._add_product(column, *self._factors(column))
        return j

    def _factors(self, column: int) -> tuple[int, int]:
        """One power and the rest, which the model has if possible."""
        powers, make = self.algebra.powers[column], self.algebra.column
        pairs = [(make(powers[:k] + powers[k + 1 :]), make([powers[k]])) for k in range(len(powers))[:-6:-1]]
        return max(pairs, key=lambda pair: pair[0] in self._wanted or pair[0] in self.index)

    def _add_power(self, column: int, base: int, exponent: Exponent) -> None:
        if exponent == 2 or self.algebra.plain_sign({base: ONE}):
            self._add_curve(Square if exponent == 2 else Power, self.index[column], base, exponent)
        elif exponent > 0:
            self._add_curve(OddPower if exponent % 2 else EvenPower, self.index[column], base, exponent)
        elif exponent == -1:
            self._add_product(UNIT, column, base, is_ratio=True)
        else:
            self._add_power(column, self.algebra.raised(base, -1), -exponent)

    def _add_curve(self, kind: type[Univariate], j: int, argument: int, parameter: Exponent) -> None:
        entry = j, self._add(argument), float(parameter)
        self._curves[kind].append(entry)

    def _add_product(self, w: int, x: int, y: int, is_ratio: bool = False) -> None:
        entry = self._add(w), self._add(x), self._add(y), is_ratio
        self._products.append(entry)

    def _sides(self) -> tuple[Array, Array]:
        """By column: whether anything gains by its being too low, and too high."""
        bounds = [lemma for lemma in self.simple if lemma.polynomial.keys() - {UNIT}]
        rows = Rows.stack([self.rows, self.rows_of([self.objective, *bounds])]).one_sided()
        sides = np.zeros((2, self.size), dtype=bool)
        sides[indices(rows.value < 0), rows.column] = True
        terms = self.products
        sides[:, np.concatenate([terms.first, terms.y, terms.x[terms.ratio], *(c.argument for c in self.curves)])] = (
            True
        )
        sides[:, self.is_helper] = False
        return sides[0], sides[1]
