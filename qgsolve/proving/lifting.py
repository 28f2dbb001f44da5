"""From the checker's statement of a model to the rows and the first box of the search, by exact steps."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from functools import reduce

import numpy as np
from flint import fmpq

from qgsolve.checker.columns import UNIT, Fact, Polynomial, combined, minus
from qgsolve.checker.numbers import ONE, ZERO
from qgsolve.checker.statement import Statement
from qgsolve.kernel.terms.univariate import term_of
from qgsolve.proving.book import Book
from qgsolve.proving.bounds import LOWER, UPPER, Bounds
from qgsolve.proving.cones import cone_rows
from qgsolve.proving.energy import energy_rows
from qgsolve.proving.geometric import forced_positive, in_logarithms
from qgsolve.proving.layout import Layout
from qgsolve.proving.lemmas import Claim, Lemma, Step, Term, rational, refutation
from qgsolve.proving.products import equation_products
from qgsolve.proving.propagation import Propagation
from qgsolve.proving.rewriting import multiplied_out, with_squares
from qgsolve.support.arrays import INF, Array
from qgsolve.support.stopping import Watch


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
        self.unit = reduce(fmpq.gcd, varying.values(), ZERO) or ONE
        if not book.columns.is_whole(dict.fromkeys(varying, ONE)) or self.unit * 1000 < min(
            map(abs, varying.values()), default=ONE
        ):
            self.unit = ONE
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


class Lifting:
    """`target` is the bound that the search sets out to prove. Any method may raise Refuted, which ends the proof."""

    def __init__(self, book: Book, statement: Statement, bound: float, watch: Watch) -> None:
        self._book, self._statement, self._watch = book, statement, watch
        definitions = set(statement.equations.values())
        self._given = [lemma for lemma in book.given if lemma.number not in definitions]
        self.goal, self.target, self._cutoff = Goal(book, statement.objective, self._given), bound, None
        if bound < INF:
            self.target, self._cutoff = self.goal.cutoff(book, bound)
        self._defined = {self.goal.atom}

    def root(self) -> Bounds:
        """The model is laid out twice: the first propagation finds the signs that the second layout builds on."""
        book = self._book
        at_least = multiplied_out(book, book.definitions[self.goal.atom])
        objective = with_squares(book, at_least, ONE) or at_least
        objective = book.derive([(ONE, objective)], Claim(objective.polynomial))
        rows = self._rewritten(self._given)
        rows += self._definitions([objective, *rows])
        first = self._propagated(Layout(book.columns, objective, rows), None)
        self._note_signs(first)
        forced_positive(book, first)
        products = equation_products(book, first.layout)
        energy, helpers = energy_rows(book, first.layout)
        cones, quotients = cone_rows(book, first.layout)
        self._watch.check()
        rows, logged = in_logarithms(book, objective, rows)
        products = [row for row in products if not row.polynomial.keys() & logged]
        layout = Layout(book.columns, objective, [*rows, *products, *energy, *cones], logged, helpers | quotients)
        return self._propagated(layout, first)

    def values(self, layout: Layout, design: Sequence[float]) -> Array:
        """Of the LP's columns at a design; NaN where the design does not tell."""
        value = self._evaluator(dict(zip(self._statement.variables, design)))
        values = np.array([value(column) for column in layout.columns], dtype=float)
        return np.where(np.isfinite(values), values, np.nan)

    def design(self, layout: Layout, point: Array) -> list[float]:
        """The model's variables at a point of the LP."""
        known = {x: point[layout.index[x]] if x in layout.index else 0.0 for x in self._statement.variables}
        self.goal.carry(known, self._evaluator(known))
        return np.nan_to_num([known[x] for x in self._statement.variables]).tolist()

    def _evaluator(self, known: dict[int, float]) -> Callable[[int], float]:
        """For columns, from the values of the variables. It adds those of the other atoms."""
        algebra = self._book.columns

        def value(column: int) -> float:
            return math.prod(np.float64(known.get(atom, math.nan)) ** float(e) for atom, e in algebra.powers[column])

        for atom in algebra.atoms:
            if atom in algebra.sums:
                known[atom] = sum(float(a) * value(column) for column, a in algebra.sums[atom].items())
            elif atom in algebra.calls:
                function, argument = algebra.calls[atom]
                known[atom] = term_of(function).of(1.0).value(np.array([value(argument)]))[0]
        return value

    def _rewritten(self, lemmas: Iterable[Lemma]) -> list[Lemma]:
        book, rows = self._book, []
        for lemma in lemmas:
            self._watch.check()
            if lemma.is_strict and book.columns.is_whole(lemma.polynomial):
                lemma = book.derive([(ONE, lemma)], Claim(minus(lemma.polynomial, {UNIT: ONE})))
            if len(lemma.polynomial.keys() - {UNIT}) > 1 or not self._is_plain(max(lemma.polynomial, default=UNIT)):
                lemma = multiplied_out(book, lemma)
            convex = [
                each for sign in (ONE, -ONE)[: 1 + lemma.is_equation] if (each := with_squares(book, lemma, sign))
            ]
            rows += [*convex, lemma] if lemma.is_equation or not convex else convex
        return rows

    def _is_plain(self, column: int) -> bool:
        """Whether a bound on it may be one on a function's argument, which must stay as it is."""
        return any(argument == column for _, argument in self._book.columns.calls.values())

    def _definitions(self, rows: list[Lemma]) -> list[Lemma]:
        """The equations of the names that these rows use, and of those that the equations use."""
        algebra, found = self._book.columns, []
        waiting = [column for row in rows for column in row.polynomial]
        for column in waiting:
            for atom in {atom for atom, _ in algebra.powers[column]} - self._defined:
                self._defined.add(atom)
                if atom in algebra.calls:
                    waiting.append(algebra.calls[atom][1])
                elif atom in algebra.sums:
                    found += (new := self._rewritten([self._book.definitions[atom]]))
                    waiting += [each for row in new for each in row.polynomial]
        return found

    def _propagated(self, layout: Layout, before: Bounds | None) -> Bounds:
        bounds = Bounds(layout, self._book.root)
        bounds.box[:, 0] = 1.0
        if before:
            shared = [(j, before.layout.index[c]) for j, c in enumerate(layout.columns) if c in before.layout.index]
            new, old = np.array(shared).T
            bounds.box[:, new], bounds.why[:, new] = before.box[:, old], before.why[:, old]
        for lemma in [*layout.simple, *([self._cutoff] if self._cutoff else [])]:
            bounds.adopt(lemma)
        propagation = Propagation(layout)
        for _ in range(2):
            for _ in range(5):
                self._watch.check()
                if propagation.run(bounds, 8, 0.02) < 8:
                    break
            if not self._leave_zero(bounds):
                break
        return bounds

    def _leave_zero(self, bounds: Bounds) -> bool:
        """A divisor with a bound of 0 is beyond it: if it were 0, then so would be its product with its reciprocal."""
        algebra, found = self._book.columns, False
        for atom in sorted(algebra.not_zero & bounds.layout.index.keys()):
            j = bounds.layout.index[atom]
            for end in (LOWER, UPPER):
                if bounds.box[end, j] == 0 and not bounds.why[end, j].is_strict:
                    supposed, equation = bounds.at_zero(end, j)
                    terms = [(-1.0, equation, {algebra.raised(atom, -1): 1.0})]
                    bounds.adopt(
                        Lemma(bounds.case, refutation(supposed, terms), Fact({atom: -ONE if end else ONE}, ">"))
                    )
                    found |= bool(bounds.layout.whole[j])
        return found

    def _note_signs(self, bounds: Bounds) -> None:
        algebra = self._book.columns
        curved = any(algebra.powers[column] != ((column, 1),) for column in bounds.layout.columns[1:])
        for j, atom in enumerate(bounds.layout.columns if curved else ()):
            if algebra.powers[atom] == ((atom, 1),) and atom != self.goal.atom and bounds.box[LOWER, j] >= 0:
                why = bounds.why[LOWER, j]
                is_positive = bounds.box[LOWER, j] > 0 or why.is_strict
                if atom not in algebra.not_negative or (is_positive and atom not in algebra.not_zero):
                    self._book.note_sign(atom, why, is_positive)
