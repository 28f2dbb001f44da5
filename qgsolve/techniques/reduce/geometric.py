"""Geometric programs. With y = log x, a monomial is the convex exp(Σ e·y).

A row with one negative term is divided by it, and one with two terms is then linear in y. What is left with a negative
sign is relaxed by a secant. A sum S under a positive power gets its own logarithm, held up by Σ terms/S ≤ 1. Each
connected part of a model is restated if that makes many more terms convex than it spoils.
"""

from __future__ import annotations

from collections import Counter
from typing import NamedTuple

from qgsolve.kernel.lifted import OBJECTIVE
from qgsolve.kernel.terms.exponential import Exp, Log
from qgsolve.model.numbers import as_decimal
from qgsolve.reductions.lifting.columns import Columns
from qgsolve.reductions.lifting.constants import constant_call
from qgsolve.reductions.lifting.lift import Lifting, Relation
from qgsolve.reductions.lifting.polynomial import (
    ONE,
    Form,
    Monomial,
    Polynomial,
    accumulate,
    columns_of,
    of_column,
    of_constant,
    times,
)
from qgsolve.support.arrays import INF
from qgsolve.support.groups import Groups
from qgsolve.techniques.reduce.signomials import Signomials

_GAIN = 2.0  # terms made convex, for each that is spoilt


class _Row(NamedTuple):
    """terms + other ≤ 0, or = 0."""

    terms: Polynomial  # monomials in positive columns
    other: Polynomial
    equation: bool
    position: int

    def divisor(self) -> Monomial | None:
        """The one term on its side."""
        negative = [monomial for monomial, a in self.terms.items() if a < 0]
        return negative[0] if len(negative) == 1 < len(self.terms) and not self.other else None


def in_logarithms(lifting: Lifting) -> bool:
    columns, relations = lifting.columns, lifting.relations
    model = _Model(columns, lifting.variables, [Relation(lifting.objective, -INF, 0.0, OBJECTIVE), *relations])
    logged = model.worthwhile_columns()
    if not logged:
        return False
    columns.recognized.append("a geometric program" if model.pure else "a signomial program")
    restated = [model.restated(k, logged) for k in range(1 + len(relations))]
    model.hold_sums(logged)
    lifting.objective, lifting.relations = restated[0][0].body, [each for group in restated[1:] for each in group]
    return True


class _Model:
    def __init__(self, columns: Columns, variables: int, relations: list[Relation]) -> None:
        self._columns, self._variables, self._relations = columns, variables, relations
        self._signomials = Signomials(columns, variables)
        self._positive = {j for j in range(variables) if columns.floor[j] > 0 or j in columns.nonzero}
        self.pure = True
        while True:
            self._rows = [self._sides(relation) for relation in relations]
            found = {j for rows in self._rows[1:] for row in rows for j in self._forced_positive(row)}
            if found <= self._positive:
                break
            self._positive |= found

    def _is_positive(self, column: int) -> bool:
        if column < self._variables:
            return column in self._positive
        return all(map(self._is_positive, columns_of(self._signomials.of_column(column) or {})))

    def _sides(self, relation: Relation) -> list[_Row]:
        body, lower, upper, position = relation
        terms: Polynomial = {}
        other: Polynomial = {}
        for monomial, a in body.items():
            read = self._signomials.of_monomial(monomial)
            if read is not None and all(map(self._is_positive, columns_of(read))):
                accumulate(terms, read, a)
            else:
                other[monomial] = a
        rows = []
        for sign, side in ((ONE, upper), (-ONE, lower)):
            if abs(side) < INF:
                moved = accumulate(accumulate({}, terms, sign), of_constant(as_decimal(side)), -sign)
                rows.append(_Row(moved, accumulate({}, other, sign), lower == upper, position))
        return sorted(rows, key=lambda row: sum(a < 0 for a in row.terms.values()))[: 1 if lower == upper else 2]

    def _forced_positive(self, row: _Row) -> set[int]:
        """The factors of a monomial that is at least a sum of positive terms."""
        if len(row.other) == 1 and row.terms and row.position != OBJECTIVE:
            ((monomial, a),) = row.other.items()
            if all(a * b < 0 for b in row.terms.values()) and (a < 0 or row.equation):
                read = self._signomials.of_monomial(monomial)
                if read and len(read) == 1:
                    return {j for j in columns_of(read) if j < self._variables}
        return set()

    def worthwhile_columns(self) -> set[int]:
        rows = [row for group in self._rows[1:] for row in group]
        (goal,) = self._rows[0]
        logged = {j for row in (goal, *rows) for monomial in row.terms if _curved(monomial) for j, _ in monomial}
        sums: dict[int, Polynomial] = {}
        while True:
            count = len(logged)
            sums |= {j: self._signomials.of_column(j) or {} for j in logged if j >= self._variables}
            logged.update(*map(columns_of, sums.values()))
            for row in rows:
                if any(j in logged for j, _ in row.divisor() or ()):
                    logged |= columns_of(row.terms)
            if len(logged) == count:
                break
        parts = Groups()
        for members in (
            *(columns_of(row.terms) for row in rows),
            *({j for j, _ in monomial} for monomial in goal.terms),
            *({j} | columns_of(terms) for j, terms in sums.items()),
        ):
            parts.join(members & logged)
        gained, spoilt = self._tally(goal, rows, logged)
        score: Counter[int] = Counter()
        for monomials, weight in ((gained - spoilt.keys(), 1.0), (spoilt, -_GAIN)):
            for monomial in monomials:
                for part in {parts.leader(j) for j, _ in monomial if j in logged}:
                    score[part] += weight * spoilt.get(monomial, 1.0)  # type: ignore[assignment]
        chosen = {j for j in logged if score[parts.leader(j)] > 0}
        self.pure = not any(j in chosen for monomial, weight in spoilt.items() if weight == 1 for j, _ in monomial)
        return chosen

    def _tally(self, goal: _Row, rows: list[_Row], logged: set[int]) -> tuple[set[Monomial], dict[Monomial, float]]:
        """The monomials that are nonconvex as written, and by how much each is in logarithms."""
        gained: set[Monomial] = set()
        spoilt: dict[Monomial, float] = {}
        for row in (goal, *rows):
            # The best design of a monomial is that of its logarithm, whatever the sign.
            alone = row is goal and not row.other and len(row.terms.keys() - {()}) == 1
            divisor = None if row is goal else row.divisor()
            if divisor and not columns_of(row.terms) <= logged:
                divisor = None
            for monomial, a in row.terms.items():
                if _curved(monomial) and (row.equation or not _convex(monomial, a > 0)):
                    gained.add(monomial)
                relative = _divided(monomial, divisor or ())
                if (a < 0 and divisor is None and not alone) or any(e < 0 for j, e in relative if j >= self._variables):
                    spoilt[monomial] = 1.0
                elif row.equation and (divisor is None or len(row.terms) > 2):
                    spoilt.setdefault(monomial, 0.25 if divisor else 1.0)  # a definition, which is mostly pushed on
            for monomial in row.other:
                if under := self._columns.variables_under([j for j, _ in monomial]) & logged:
                    spoilt[(*((j, 0.0) for j in sorted(under)), *monomial)] = 1.0
        return gained, spoilt

    def restated(self, index: int, logged: set[int]) -> list[Relation]:
        relation, rows = self._relations[index], self._rows[index]
        if not any(columns_of(row.terms) & logged for row in rows):
            return [relation]
        return [Relation(self._body(row, logged), 0.0 if row.equation else -INF, 0.0, row.position) for row in rows]

    def _body(self, row: _Row, logged: set[int]) -> Polynomial:
        self._columns.owner = row.position
        terms, divisor = row.terms, row.divisor()
        if divisor is not None and row.position != OBJECTIVE and columns_of(terms) <= logged:
            terms = times(terms, {_divided((), divisor): -1 / terms[divisor]})
            if len(terms) == 2:
                monomial = max(terms, key=len)
                return self._logarithm(monomial).polynomial() | of_constant(constant_call("log", terms[monomial]))
        return accumulate(self._exponentials(terms, logged), row.other)

    def hold_sums(self, logged: set[int]) -> None:
        for column in sorted(j for j in logged if j >= self._variables):
            shares = times(self._signomials.of_column(column) or {}, {((column, -1.0),): ONE})
            weights = {monomial[0][0]: a for monomial, a in self._exponentials(shares, logged).items()}
            self._columns.implied.append((Form(weights), -INF, 1.0))

    def _exponentials(self, terms: Polynomial, logged: set[int]) -> Polynomial:
        total: Polynomial = {}
        for monomial, a in terms.items():
            if _curved(monomial) and monomial[0][0] in logged:
                exponent = self._columns.exactly(self._logarithm(monomial))
                accumulate(total, of_column(self._columns.call(Exp, exponent)), a)
            else:
                accumulate(total, {monomial: a})
        return total

    def _logarithm(self, monomial: Monomial) -> Form:
        columns = self._columns
        for j, _ in monomial:
            columns.nonzero.add(j)
            columns.logarithms[j] = columns.call(Log, j)
        return Form({columns.logarithms[j]: as_decimal(e) for j, e in monomial})


def _curved(monomial: Monomial) -> bool:
    return len(monomial) > 1 or (len(monomial) == 1 and monomial[0][1] != 1)


def _convex(monomial: Monomial, positive: bool) -> bool:
    exponents = [e for _, e in monomial]
    if positive:
        return max(exponents) < 0 or (sum(e > 0 for e in exponents) == 1 and sum(exponents) >= 1)
    return len(exponents) == 1 and 0 < exponents[0] < 1


def _divided(monomial: Monomial, divisor: Monomial) -> Monomial:
    return next(iter(times({monomial: ONE}, {tuple((j, -e) for j, e in divisor): ONE})))
