"""Geometric programs. With y = log x, a monomial is the convex exp(Σ e·y).

A row with one negative term is divided by it, and one with two terms is then linear in y. What is left with a negative
sign is relaxed by a secant. A sum S under a positive power gets its own logarithm, held up by Σ terms/S ≤ 1. Each
connected part of a model is restated if that makes many more terms convex than it spoils.
"""

from collections import Counter, defaultdict
from typing import NamedTuple

from qgsolve.kernel.lifted import OBJECTIVE
from qgsolve.kernel.terms.exponential import Exp, Log
from qgsolve.model.numbers import as_decimal
from qgsolve.reductions.lifting.constants import constant_call
from qgsolve.reductions.lifting.lift import Lifting, Relation
from qgsolve.reductions.lifting.polynomial import ONE, Monomial, Polynomial, is_curved, of_column, of_constant
from qgsolve.support.arrays import INF
from qgsolve.support.groups import Groups
from qgsolve.techniques.reduce.signomials import Signomials

_GAIN = 2.0  # terms made convex, for each that is spoilt
_SWEEPS = 10  # back and forth over the rows, for the signs that they force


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
    model = _Model(lifting)
    logged = model.worthwhile_columns()
    if not logged:
        return False
    lifting.columns.recognized.append("a geometric program" if model.pure else "a signomial program")
    restated = [model.restated(k, logged) for k in range(1 + len(lifting.relations))]
    model.hold_sums(logged)
    lifting.notes["logarithms"] = model.logarithms
    lifting.objective, lifting.relations = restated[0][0].body, [each for group in restated[1:] for each in group]
    return True


class _Model:
    def __init__(self, lifting: Lifting) -> None:
        columns, variables = lifting.columns, lifting.variables
        self._columns, self._variables, self._watch = columns, variables, lifting.watch
        self._relations = [Relation(lifting.objective, -INF, 0.0, OBJECTIVE), *lifting.relations]
        self._signomials = Signomials(columns, variables)
        self._positive = {j for j in range(variables) if columns.positive(j) or j in columns.nonzero}
        self.pure = True
        self.logarithms: dict[int, int] = {}  # by column
        self._rows: list[list[_Row]] = [[] for _ in self._relations]
        unsettled = list(range(len(self._rows)))
        for _ in range(_SWEEPS):
            known = len(self._positive)
            for k in unsettled:
                if self._rows[k] and not any(map(self._may_be_positive, self._rows[k][0].other)):
                    continue
                self._rows[k] = self._sides(self._relations[k])
                self._positive.update(*map(self._forced_positive, self._rows[k]))
            if len(self._positive) == known:
                break
            unsettled = [k for k in reversed(unsettled) if any(row.other for row in self._rows[k])]

    def _terms(self, column: int) -> Polynomial:
        return self._signomials.of_column(column) or Polynomial()

    def _is_positive(self, column: int) -> bool:
        """A variable, or a sum of monomials in such columns."""
        is_new_sum = column >= self._variables and column not in self._positive
        if is_new_sum and all(map(self._is_positive, self._terms(column).columns())):
            self._positive.add(column)
        return column in self._positive

    def _may_be_positive(self, monomial: Monomial) -> bool:
        """A glance at its variables, which spares most monomials the reading."""
        return not any(j < self._variables and j not in self._positive for j, _ in monomial)

    def _sides(self, relation: Relation) -> list[_Row]:
        body, lower, upper, position = relation
        terms = Polynomial()
        other = Polynomial()
        self._watch.check()
        for monomial, a in body.items():
            if not self._may_be_positive(monomial):
                other[monomial] = a
            elif (read := self._read(monomial)) is not None:
                terms.add(read, a)
            else:
                other[monomial] = a
        rows = []
        for sign, side in ((ONE, upper), (-ONE, lower)):
            if abs(side) < INF:
                moved = terms.scaled(sign).add(of_constant(as_decimal(side)), -sign)
                rows.append(_Row(moved, other if sign > 0 else other.scaled(sign), lower == upper, position))
        if len(rows) == 2:
            rows.sort(key=lambda row: sum(a < 0 for a in row.terms.values()))
        return rows[: 1 if lower == upper else 2]

    def _read(self, monomial: Monomial) -> Polynomial | None:
        """As monomials in positive columns."""
        self._watch.check()
        read = self._signomials.of_monomial(monomial)
        return read if read is not None and all(map(self._is_positive, read.columns())) else None

    def _forced_positive(self, row: _Row) -> set[int]:
        """The factors of a monomial that is at least a sum of positive terms."""
        if len(row.other) == 1 and row.terms and row.position != OBJECTIVE:
            ((monomial, a),) = row.other.items()
            if all(a * b < 0 for b in row.terms.values()) and (a < 0 or row.equation):
                read = self._signomials.of_monomial(monomial)
                if read and len(read) == 1:
                    return {j for j in read.columns() if j < self._variables}
        return set()

    def worthwhile_columns(self) -> set[int]:
        rows = [row for group in self._rows[1:] for row in group]
        (goal,) = self._rows[0]
        dividing = defaultdict(list)
        for row in rows:
            for j, _ in row.divisor() or ():
                dividing[j].append(row.terms)
        logged = {j for row in (goal, *rows) for monomial in row.terms if is_curved(monomial) for j, _ in monomial}
        if not logged:
            return logged
        sums: dict[int, Polynomial] = {}
        waiting = list(logged)
        for j in waiting:  # a logged column takes along the terms of its sum, and of the rows that it divides
            if j >= self._variables:
                sums[j] = self._terms(j)
            new = set[int]().union(*map(Polynomial.columns, [sums.get(j, Polynomial()), *dividing[j]])) - logged
            logged |= new
            waiting += new
        parts = Groups()
        for members in (
            *(row.terms.columns() for row in rows if row.terms),
            *({j for j, _ in monomial} for monomial in goal.terms),
            *({j} | terms.columns() for j, terms in sums.items()),
        ):
            parts.join(members & logged)
        gained, spoilt = self._tally(goal, rows, logged, parts)
        score: Counter[int] = Counter()
        for monomials, weight in ((gained - spoilt.keys(), 1.0), (spoilt, -_GAIN)):
            for monomial in monomials:
                for part in {parts.leader(j) for j, _ in monomial if j in logged}:
                    score[part] += weight * spoilt.get(monomial, 1.0)  # type: ignore[assignment]
        chosen = {j for j in logged if score[parts.leader(j)] > 0}
        self.pure = not any(j in chosen for monomial, weight in spoilt.items() if weight == 1 for j, _ in monomial)
        return chosen

    def _tally(
        self, goal: _Row, rows: list[_Row], logged: set[int], parts: Groups
    ) -> tuple[set[Monomial], dict[Monomial, float]]:
        """The monomials that are nonconvex as written, and by how much each is in logarithms."""
        gained: set[Monomial] = set()
        spoilt: dict[Monomial, float] = {}
        under: list[set[int]] = []  # by column: a leader for each part whose logged variables it is made of
        for j, own in enumerate(self._columns.parts):
            under.append({parts.leader(j)} if j in logged and not own else set().union(*(under[k] for k in own)))
        for row in (goal, *rows):
            self._watch.check()
            # The best design of a monomial is that of its logarithm, whatever the sign.
            alone = row is goal and not row.other and len(row.terms.keys() - {()}) == 1
            divisor = None if row is goal else row.divisor()
            if divisor and not row.terms.columns() <= logged:
                divisor = None
            for monomial, a in row.terms.items():
                if is_curved(monomial) and (row.equation or not _convex(monomial, a > 0)):
                    gained.add(monomial)
                relative = _divided(monomial, divisor) if divisor else monomial
                if (a < 0 and divisor is None and not alone) or any(e < 0 for j, e in relative if j >= self._variables):
                    spoilt[monomial] = 1.0
                elif row.equation and (divisor is None or len(row.terms) > 2):
                    spoilt.setdefault(monomial, 0.25 if divisor else 1.0)  # a definition, which is mostly pushed on
            for monomial in row.other:
                if leaders := {leader for j, _ in monomial for leader in under[j]}:
                    spoilt[(*((j, 0.0) for j in sorted(leaders)), *monomial)] = 1.0
        return gained, spoilt

    def restated(self, index: int, logged: set[int]) -> list[Relation]:
        relation, rows = self._relations[index], self._rows[index]
        if not any(row.terms.columns() & logged for row in rows):
            return [relation]
        return [Relation(self._body(row, logged), 0.0 if row.equation else -INF, 0.0, row.position) for row in rows]

    def _body(self, row: _Row, logged: set[int]) -> Polynomial:
        self._columns.owner = row.position
        terms, divisor = row.terms, row.divisor()
        if divisor is not None and row.position != OBJECTIVE and terms.columns() <= logged:
            terms *= {_divided((), divisor): -1 / terms[divisor]}
            if len(terms) == 2:
                monomial = max(terms, key=len)
                return self._logarithm(monomial) + of_constant(constant_call("log", terms[monomial]))
        return self._exponentials(terms, logged).add(row.other)

    def hold_sums(self, logged: set[int]) -> None:
        for column in sorted(j for j in logged if j >= self._variables):
            shares = self._terms(column) * of_column(column, ONE, -1.0)
            self._columns.implied.append((self._exponentials(shares, logged).form(), -INF, 1.0))

    def _exponentials(self, terms: Polynomial, logged: set[int]) -> Polynomial:
        total = Polynomial()
        for monomial, a in terms.items():
            self._watch.check()
            if is_curved(monomial) and monomial[0][0] in logged:
                exponent = self._columns.exactly(self._logarithm(monomial).form())
                total.add(of_column(self._columns.call(Exp, exponent)), a)
            else:
                total.add({monomial: a})
        return total

    def _logarithm(self, monomial: Monomial) -> Polynomial:
        columns = self._columns
        for j, _ in monomial:
            columns.nonzero.add(j)
            self.logarithms[j] = columns.call(Log, j)
        return Polynomial({((self.logarithms[j], 1.0),): as_decimal(e) for j, e in monomial})


def _convex(monomial: Monomial, positive: bool) -> bool:
    exponents = [e for _, e in monomial]
    if positive:
        return max(exponents) < 0 or (sum(e > 0 for e in exponents) == 1 and sum(exponents) >= 1)
    return len(exponents) == 1 and 0 < exponents[0] < 1


def _divided(monomial: Monomial, divisor: Monomial) -> Monomial:
    return next(iter(Polynomial({monomial: ONE}) * {tuple((j, -e) for j, e in divisor): ONE}))
