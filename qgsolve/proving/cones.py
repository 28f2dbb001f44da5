"""Cones: y·z ≥ Σ a·u² + c for y, z ≥ 0, of which a norm is the case y = z.

Divided by g = z + ε, the row is y ≥ Σ a·u²/g + c/g, whose terms are convex. The ε lets z be 0.
"""

from collections.abc import Iterator
from fractions import Fraction

from flint import fmpq

from qgsolve.checker.columns import UNIT
from qgsolve.checker.numbers import ONE
from qgsolve.proving.book import Book
from qgsolve.proving.layout import Layout
from qgsolve.proving.lemmas import Lemma, Term

_SHIFT = fmpq(1, 1 << 30)


def cone_rows(book: Book, layout: Layout) -> tuple[list[Lemma], dict[int, tuple[int, int]]]:
    """The rows, and the factors of each new product."""
    algebra, rows, factors = book.columns, [], dict[int, tuple[int, int]]()
    for sign, lemma, y, z in _cones(layout):
        terms: list[Term] = [(sign, lemma)]
        g, weight = z, abs(lemma.polynomial[algebra.product(y, z)])
        if algebra.plain_sign({z: ONE}) != ">":
            g = book.name({z: ONE, UNIT: _SHIFT})
            rows.append(book.definitions[g])
            terms += [(weight, book.definitions[g], {y: ONE}), (weight * _SHIFT, book.not_negative(y))]
        inverse = algebra.raised(g, -1)
        rows.append(book.derive([(ONE, book.derive(terms), book.not_negative(inverse))]))
        squares = lemma.polynomial.keys() - {algebra.product(y, z), UNIT}
        factors |= {algebra.product(square, inverse): (square, inverse) for square in squares}
    return rows, {column: pair for column, pair in factors.items() if column not in layout.index}


def _cones(layout: Layout) -> Iterator[tuple[fmpq, Lemma, int, int]]:
    """The sign that makes a row a cone, the row, y and z."""
    algebra, columns, terms = layout.algebra, layout.columns, layout.products
    pairs = {
        columns[w]: (columns[x], columns[y])
        for w, x, y, ratio in zip(terms.w, terms.x, terms.y, terms.ratio)
        if not ratio
    }
    for table in layout.curves:
        for f, x, p in zip(table.result, table.argument, table.parameter):
            if table.name == "square" and layout.over[f]:
                pairs[columns[f]] = columns[x], columns[x]
            elif table.name == "power" and p == Fraction(1, 2) and layout.under[f]:
                pairs[columns[x]] = columns[f], columns[f]
    for lemma in layout.lemmas:
        for sign in (ONE, -ONE)[: 1 + lemma.is_equation]:
            above = [column for column, a in lemma.polynomial.items() if sign * a > 0]
            if len(above) == 1 and above[0] in pairs and algebra.plain_sign(dict.fromkeys(pairs[above[0]], ONE)):
                others = [algebra.powers[column] for column in lemma.polynomial.keys() - {above[0], UNIT}]
                if others and all(len(powers) == 1 and powers[0][1] == 2 for powers in others):
                    yield sign, lemma, *pairs[above[0]]
