"""From the checker's statement of a model to the rows and the first box of the search, by exact steps."""

import math
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from qgsolve.checker.columns import UNIT, Fact, minus
from qgsolve.checker.numbers import ONE
from qgsolve.checker.statement import Statement
from qgsolve.kernel.terms.univariate import term_of
from qgsolve.proving.book import Book
from qgsolve.proving.bounds import LOWER, UPPER, Bounds
from qgsolve.proving.cones import cone_rows
from qgsolve.proving.energy import energy_rows
from qgsolve.proving.geometric import forced_positive, in_logarithms
from qgsolve.proving.goal import Goal
from qgsolve.proving.layout import Layout
from qgsolve.proving.lemmas import Claim, Lemma, refutation
from qgsolve.proving.products import equation_products
from qgsolve.proving.propagation import Propagation
from qgsolve.proving.rewriting import multiplied_out, with_squares
from qgsolve.support.arrays import INF, Array


class Lifting:
    """`target` is the bound that the search sets out to prove. Any method may raise Refuted, which ends the proof."""

    def __init__(self, book: Book, statement: Statement, bound: float) -> None:
        self._book, self._statement, self._watch = book, statement, book.watch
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
        first = self._propagated(Layout(book, objective, rows), None)
        self._note_signs(first)
        forced_positive(book, first)
        products = equation_products(book, first.layout)
        energy, helpers = energy_rows(book, first.layout)
        cones, quotients = cone_rows(book, first.layout)
        self._watch.check()
        rows, logged = in_logarithms(book, objective, rows)
        products = [row for row in products if not row.polynomial.keys() & logged]
        layout = Layout(book, objective, [*rows, *products, *energy, *cones], logged, helpers | quotients)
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
        book, rows = self._book, list[Lemma]()
        for lemma in lemmas:
            self._watch.check()
            if lemma.is_strict and book.columns.is_whole(lemma.polynomial):
                lemma = book.derive([(ONE, lemma)], Claim(minus(lemma.polynomial, {UNIT: ONE})))
            lemma = multiplied_out(book, lemma)
            sides = [with_squares(book, lemma, sign) for sign in (ONE, -ONE)[: 1 + lemma.is_equation]]
            rows += filter(None, sides)
            rows += [lemma] * (lemma.is_equation or not any(sides))
        return rows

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
            propagation.run(bounds, 40, 0.02)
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
                    beyond = Fact({atom: -ONE if end else ONE}, ">")
                    bounds.adopt(Lemma(bounds.case, refutation(supposed, terms), beyond))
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
