"""A structure's energy balance. For w = x·y with x ≥ 0, the new product w·y is convex in x and w.

In a truss, compatibility times the forces and equilibrium times the displacements tie these products to the work of
the loads. The products of forces and displacements that both bring in cancel between the rows.
"""

from collections import Counter, defaultdict
from collections.abc import Sequence

from qgsolve.checker.columns import UNIT
from qgsolve.checker.numbers import ONE
from qgsolve.proving.book import Book
from qgsolve.proving.layout import Layout
from qgsolve.proving.lemmas import Lemma

_LONGEST = 8  # of an equation that gives y


def energy_rows(book: Book, layout: Layout) -> tuple[list[Lemma], dict[int, tuple[int, int]]]:
    """The rows, and the factors of each new product."""
    algebra, terms, columns = book.columns, layout.products, layout.columns
    bars = {}  # y, by w
    for w, x, y in zip(terms.w.tolist(), terms.x.tolist(), terms.y.tolist()):
        for size, strain in ((columns[x], columns[y]), (columns[y], columns[x])):
            if w and algebra.plain_sign({size: ONE}) and not algebra.plain_sign({strain: ONE}):
                bars[columns[w]] = strain
    equations = _in_terms_of(book, [lemma for lemma in layout.lemmas if lemma.is_equation], bars)
    holding = defaultdict(list)
    for lemma in equations:
        for column in lemma.polynomial.keys() - {UNIT}:
            holding[column].append(lemma)
    factors, found, strains = dict[int, tuple[int, int]](), [], set(bars.values())
    for w, y in bars.items():
        for lemma in holding[y]:
            own = lemma.polynomial.keys()
            if len(own) <= _LONGEST and len(own & strains) == 1 and not own & bars.keys():
                found.append((lemma, w))
                factors |= {algebra.product(w, column): (w, column) for column in own if column}
    for lemma, move in dict.fromkeys((each, move) for w, move in factors.values() for each in holding[w]):
        if all(algebra.product(column, move) in factors for column in lemma.polynomial if column):
            found.append((lemma, move))
    # A row is of no use while it alone holds a product that is no energy.
    kept = {algebra.product(w, y) for w, y in bars.items()} | layout.index.keys()
    rows = [book.derive([(1.0, lemma, {column: ONE})]) for lemma, column in found]
    while rows:
        counts = Counter(column for row in rows for column in row.polynomial)
        useful = [row for row in rows if all(counts[c] > 1 or c in kept or c not in factors for c in row.polynomial)]
        if len(useful) == len(rows):
            break
        rows = useful
    used = {column for row in rows for column in row.polynomial} - layout.index.keys()
    return rows, {column: pair for column, pair in factors.items() if column in used}


def _in_terms_of(book: Book, equations: Sequence[Lemma], bars: dict[int, int]) -> list[Lemma]:
    """With each product in place of a force that is a multiple of it."""
    laws: dict[int, Lemma] = {}
    for lemma in equations:
        if len(lemma.polynomial) == 2 and len(forces := lemma.polynomial.keys() - bars.keys() - {UNIT}) == 1:
            laws |= dict.fromkeys(forces, lemma) if lemma.polynomial.keys() & bars.keys() else {}
    found = []
    for lemma in equations:
        held = sorted(lemma.polynomial.keys() & laws.keys())
        terms = [(-lemma.polynomial[force] / laws[force].polynomial[force], laws[force]) for force in held]
        found.append(book.derive([(ONE, lemma), *terms]) if terms else lemma)
    return [lemma for lemma in found if lemma.polynomial]
