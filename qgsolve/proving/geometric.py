"""Geometric programs. For positive atoms, a product of powers is the convex exp(Σ e·log x).

A row with one positive term is divided by that, which leaves only terms that it holds down. With one other term it is
then linear in the logarithms.
"""

import math
from collections.abc import Sequence

from flint import fmpq

from qgsolve.checker.columns import UNIT, Fact, Polynomial, combined
from qgsolve.checker.numbers import ONE
from qgsolve.checker.rules import logarithm_of_product
from qgsolve.proving.book import Book
from qgsolve.proving.bounds import LOWER, Bounds
from qgsolve.proving.lemmas import Claim, Lemma, Step, Term, exactly, refutation

_SWEEPS = 10


def forced_positive(book: Book, bounds: Bounds) -> None:
    """Notes the atoms that rows keep above 0.

    If such a row's one positive term were 0, then its quotient by a positive term would be below 0.
    """
    algebra, layout = book.columns, bounds.layout
    rows = [row for row in (*layout.lemmas, *layout.simple) if algebra.plain_sign(dict.fromkeys(row.polynomial, ONE))]
    for _ in range(_SWEEPS):
        known = len(algebra.not_zero)
        for row in rows:
            for sign in (ONE, -ONE)[: 1 + row.is_equation]:
                _force_positive(book, bounds, row, sign)
        if len(algebra.not_zero) == known:
            return


def _force_positive(book: Book, bounds: Bounds, row: Lemma, sign: fmpq) -> None:
    algebra, sizes = book.columns, {column: abs(a) for column, a in row.polynomial.items()}
    above = [column for column, a in row.polynomial.items() if sign * a > 0]
    positive = [column for column in sizes if column not in above[:1] and algebra.plain_sign({column: ONE}) == ">"]
    for atom, e in algebra.powers[above[0]] if len(above) == 1 and positive else ():
        j = bounds.layout.index.get(atom)
        if e >= 1 and j and bounds.box[LOWER, j] == 0 and not (atom in algebra.not_zero or atom in algebra.binary):
            (supposed, equation), inverse = bounds.at_zero(LOWER, j), algebra.raised(positive[0], -1)
            rest = algebra.column([*algebra.powers[above[0]], (atom, -1), *algebra.powers[inverse]])
            factor, others = book.not_negative(inverse), sorted(sizes.keys() - {above[0], positive[0]})
            terms: list[Term] = [(sign, row, factor), (-sizes[above[0]], equation, {rest: ONE})]
            terms += [(sizes[column], book.not_negative(column), factor) for column in others]
            bounds.adopt(lemma := Lemma(book.root, refutation(supposed, terms), Fact({atom: ONE}, ">")))
            book.note_sign(atom, lemma, True)


def in_logarithms(book: Book, objective: Lemma, lemmas: Sequence[Lemma]) -> tuple[list[Lemma], set[int]]:
    """The rows, with more or better ones, and the columns that need nothing but their logarithms."""
    model = _Model(book, objective, lemmas)
    return model.restated() if model.logged else (list(lemmas), set())


class _Model:
    def __init__(self, book: Book, objective: Lemma, lemmas: Sequence[Lemma]) -> None:
        self._book, self._algebra, self._objective, self._lemmas = book, book.columns, objective, lemmas
        self._identities: dict[int, Lemma] = {}
        self._divided = {k: pair for k, lemma in enumerate(lemmas) if (pair := self._divisor(lemma))}
        # An atom is spoilt if something pushes a term of it up that no division turns round.
        self._spoilt: set[int] = set()
        curved: set[int] = set()
        for k, lemma in [*enumerate(lemmas), (-1, objective)]:
            polynomial = lemma.polynomial
            curved.update(column for column in polynomial if self._is_positive(column) and self._is_curved(column))
            if k in self._divided and (not lemma.is_equation or self._is_definition(polynomial, self._divided[k][1])):
                continue
            if len(polynomial.keys() - {UNIT}) > 1 or self._is_curved(max(polynomial, default=UNIT)):
                pushed = [c for c, a in polynomial.items() if a > 0 or lemma.is_equation or not self._is_positive(c)]
                self._spoilt.update(atom for column in pushed for atom in self._atoms(column))
        self._spoilt.update(atom for _, x in self._algebra.calls.values() for atom in self._atoms(x))
        self.logged = {c for c in curved if self._is_pure(c) or self._is_beyond_planes(c)}

    def restated(self) -> tuple[list[Lemma], set[int]]:
        rows, atoms = [], {atom for column in self.logged for atom in self._atoms(column)}
        wanted = dict(self._divided)
        chosen: dict[int, tuple[float, int]] = {}
        while more := [k for k in wanted if self._is_worth_dividing(self._lemmas[k], wanted[k][1], atoms)]:
            chosen |= {k: wanted.pop(k) for k in more}
            atoms.update(atom for k in more for column in self._lemmas[k].polynomial for atom in self._atoms(column))
        logged = set(self.logged)
        for k, lemma in enumerate(self._lemmas):
            is_replaced = k in chosen and all(map(self._is_pure, lemma.polynomial)) and not lemma.is_equation
            if not (is_replaced and any(map(self._is_curved, lemma.polynomial))):
                rows.append(lemma)
            if k in chosen:
                rows += self._divided_rows(lemma, *chosen[k], logged)
        used = {column for lemma in (*rows, self._objective) for column in lemma.polynomial}
        # A single power of such an atom needs its logarithm too, or it would gain from x being above exp(log x).
        powers = {c for c in used if len(own := self._atoms(c)) == 1 and c not in own and own <= atoms}
        rows += [self._identity(column) for column in sorted((logged & used) | powers)]
        return rows, {column for column in logged if self._is_pure(column) or column not in self.logged}

    def _divided_rows(self, lemma: Lemma, sign: float, divisor: int, logged: set[int]) -> list[Lemma]:
        book, inverse = self._book, self._algebra.raised(divisor, -1)
        if len(lemma.polynomial) == 2:
            sides = [(sign, divisor), (-sign, min(lemma.polynomial.keys() - {divisor}))]
            return [self._linear(lemma, *side) for side in sides[: 1 + lemma.is_equation]]
        row = book.derive([(sign, lemma, book.not_negative(inverse))])
        row = book.derive([(1.0, row)], Claim(row.polynomial)) if row.is_equation else row
        logged.update(column for column in row.polynomial if self._is_curved(column))
        return [row]

    def _linear(self, lemma: Lemma, sign: float, divisor: int) -> Lemma:
        """From a·divisor ≥ b·other, log(other/divisor) ≤ log(a/b)."""
        book, algebra, (other,) = self._book, self._algebra, lemma.polynomial.keys() - {divisor}
        inverse, most = algebra.raised(divisor, -1), -lemma.polynomial[divisor] / lemma.polynomial[other]
        ratio = algebra.product(other, inverse)
        bound = book.derive([(sign, lemma, book.not_negative(inverse))])
        level = math.log(int(most.p)) - math.log(int(most.q))
        logarithm = algebra.call("log", ratio)
        claim = Claim({logarithm: -1.0, UNIT: level + 1e-15 * (100 + most.height_bits())})
        line = Lemma(book.root, Step("line", (), claim, [bound], {"f": logarithm, "x": ratio}), exactly(claim))
        return book.derive([(1.0, line), (1.0, self._identity(ratio))])

    def _identity(self, column: int) -> Lemma:
        if column not in self._identities:
            for each in (column, *self._atoms(column)):
                if self._algebra.calls.get(each, ("",))[0] != "exp" or each == column:
                    self._algebra.call("log", each)
            fact = logarithm_of_product(self._algebra, column)
            self._identities[column] = Lemma(self._book.root, Step("logarithm", columns={"of": column}), fact)
        return self._identities[column]

    def _divisor(self, lemma: Lemma) -> tuple[float, int] | None:
        """The sign that leaves the row one positive term, and that term."""
        is_bound = len(lemma.polynomial.keys() - {UNIT}) < 2 and not self._is_curved(max(lemma.polynomial, default=0))
        if is_bound or len(lemma.polynomial) < 2 or not all(map(self._is_positive, lemma.polynomial)):
            return None
        for sign in (1.0, -1.0) if lemma.is_equation else (1.0,):
            signed: Polynomial = combined((ONE if sign > 0 else -ONE, lemma.polynomial))
            if len(positive := [column for column, a in signed.items() if a > 0]) == 1:
                return sign, positive[0]
        return None

    def _is_definition(self, equation: Polynomial, divisor: int) -> bool:
        """Or linear in logarithms. A definition is mostly pushed on from the side that division makes convex."""
        gives_one_atom = len(self._atoms(divisor)) == 1 and any(map(self._is_curved, equation))
        return len(equation) == 2 or divisor in self._book.definitions or gives_one_atom

    def _is_worth_dividing(self, lemma: Lemma, divisor: int, atoms: set[int]) -> bool:
        """If its positive term has a logarithm, which the row must then hold up, or it is linear in logarithms."""
        if len(lemma.polynomial) > 2:
            return bool(atoms & self._atoms(divisor))
        held = lemma.polynomial if lemma.is_equation or divisor == UNIT else [divisor]
        return any(atoms & self._atoms(column) for column in held)

    def _atoms(self, column: int) -> set[int]:
        return {atom for atom, _ in self._algebra.powers[column]}

    def _is_positive(self, column: int) -> bool:
        return self._algebra.plain_sign({column: ONE}) == ">" and not self._atoms(column) & self._algebra.binary

    def _is_curved(self, column: int) -> bool:
        return len(self._algebra.powers[column]) > 1

    def _is_pure(self, column: int) -> bool:
        return not self._atoms(column) & self._spoilt

    def _is_beyond_planes(self, column: int) -> bool:
        return sum(abs(e) != 1 for _, e in self._algebra.powers[column]) + len(self._algebra.powers[column]) > 2
