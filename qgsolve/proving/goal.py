"""The objective as one atom, and the lemmas that tie the claimed bound to it."""

import math
from collections import Counter
from collections.abc import Callable
from functools import reduce

from flint import fmpq

from qgsolve.checker.columns import UNIT, Polynomial, combined
from qgsolve.checker.numbers import ONE, ZERO
from qgsolve.proving.book import Book
from qgsolve.proving.lemmas import Claim, Lemma, Step, Term, rational
from qgsolve.support.arrays import INF


class Goal:
    """The objective is `unit`·z + `offset` or more, for the atom z, which is whole if it can be."""

    def __init__(self, book: Book, objective: Polynomial, rows: list[Lemma]) -> None:
        """A variable that only carries the objective is replaced, and its row leaves the list."""
        terms: list[Term] = [(ONE, book.claim)]
        self._carriers: list[tuple[int, Polynomial]] = []
        while carrier := _carrier(book, objective, rows):
            column, row, is_free = carrier
            weight = objective[column] / row.polynomial[column]
            terms.append((weight, row))
            objective = combined((ONE, objective), (-weight, row.polynomial))
            self._carriers.insert(0, (column, row.polynomial))
            if is_free:
                rows.remove(row)
        self.offset, varying = objective.get(UNIT, ZERO), {j: a for j, a in objective.items() if j}
        step, least = reduce(fmpq.gcd, varying.values(), ZERO), min(map(abs, varying.values()), default=ZERO)
        is_stepped = book.columns.is_whole(dict.fromkeys(varying, ONE)) and 1000 * step > least
        self.unit = step if is_stepped else ONE
        self.atom = book.name(combined((1 / self.unit, varying)))
        self.is_whole = self.atom in book.columns.whole
        terms = [(weight / self.unit, lemma) for weight, lemma in terms]
        # (bound − offset)/unit − z > 0, whatever bound is claimed in the end.
        self.claimed = Lemma(book.root, Step("sum", [*terms, (-ONE, book.definitions[self.atom])]))

    def cutoff(self, book: Book, bound: float) -> tuple[float, Lemma]:
        """The best bound that is no harder to prove than this one, and the lemma that z is below it."""
        limit = (rational(bound) - self.offset) / self.unit
        if self.is_whole:
            limit = fmpq(limit.ceil())
            bound = max(bound, self.bound(limit))
        claim = Claim({self.atom: -ONE, UNIT: limit}, ">")
        return bound, Lemma(book.root, Step("sum", [(ONE, self.claimed)], claim))

    def carry(self, known: dict[int, float], value: Callable[[int], float]) -> None:
        """Gives each variable that was replaced the value that its row gives it."""
        for atom, row in self._carriers:
            known[atom] = sum(float(a / -row[atom]) * value(column) for column, a in row.items() if column != atom)

    def rough_bound(self, least: float) -> float:
        return float(self.unit) * least + float(self.offset)

    def bound(self, least: fmpq) -> float:
        """On the objective, from one on z."""
        exact = self.unit * least + self.offset
        return float(exact) if rational(float(exact)) <= exact else math.nextafter(float(exact), -INF)


def _carrier(book: Book, objective: Polynomial, rows: list[Lemma]) -> tuple[int, Lemma, bool] | None:
    """A variable of the objective that just one row holds up, that row, and whether it has no bounds."""
    algebra, candidates = book.columns, objective.keys() & set(book.columns.atoms)
    if len(objective) > 2:
        return None
    used = [*objective, *(j for total in algebra.sums.values() for j in total), *(x for _, x in algebra.calls.values())]
    counts = Counter(atom for column in used for atom, _ in algebra.powers[column])
    for column in sorted(candidates - algebra.whole - algebra.calls.keys() - algebra.sums.keys()):
        holders = [row for row in rows if any(column in dict(algebra.powers[j]) for j in row.polynomial)]
        proper = [row for row in holders if row.polynomial.keys() - {column, UNIT}]
        if counts[column] == 1 and len(proper) == 1:
            row, is_free = proper[0], len(holders) == 1
            is_linear = [j for j in row.polynomial if column in dict(algebra.powers[j])] == [column]
            if is_linear and (row.is_equation or (is_free and row.polynomial[column] * objective[column] > 0)):
                return (column, row, is_free) if is_free or len(row.polynomial) > 3 else None
    return None
