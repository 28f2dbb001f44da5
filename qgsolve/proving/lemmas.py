"""Facts that the search may come to need, each with a recipe for its step. Few are ever worked out and written."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

from flint import fmpq

from qgsolve.checker.columns import Columns, Fact, Polynomial
from qgsolve.checker.rules import opposite, weighted_sum

Number: TypeAlias = float | fmpq
Term: TypeAlias = tuple[Any, ...]  # a weight, and factors: lemmas, squares, or polynomials beside an equation


class Square(NamedTuple):
    root: Mapping[int, Number]


class Claim(NamedTuple):
    polynomial: Mapping[int, Number]
    relation: str = ">="


class Step(NamedTuple):
    """A line of the certificate, with lemmas in place of the numbers of facts."""

    rule: str
    terms: Sequence[Term] = ()
    claim: Claim | None = None
    needs: Iterable[Lemma | None] = ()  # bounds that must be in the checker's box
    columns: Mapping[str, int] = {}
    cuts: Sequence[float] = ()
    supposed: Lemma | None = None  # what a refutation refutes

    def uses(self) -> Iterator[Lemma]:
        factors = (factor for term in self.terms for factor in term[1:])
        return (each for each in (self.supposed, *self.needs, *factors) if type(each) is Lemma)


class Case:
    """A supposition, and the lines that rest on it. The search's cases form a tree, whose root supposes nothing."""

    __slots__ = ("assumption", "body", "ending", "halves", "lines", "parent")

    def __init__(self, parent: Case | None = None) -> None:
        self.parent = parent
        self.lines: list[str] = []
        self.assumption: Lemma | None = None
        self.halves: tuple[Case, ...] = ()  # the one that is supposed, and its opposite
        self.ending: Any = None  # once it is closed: the terms of its contradiction
        self.body: Any = ()  # and where its lines are, as nested tuples

    def is_moot(self) -> bool:
        case: Case | None = self
        while case and case.ending is None:
            case = case.parent
        return case is not None


class Lemma:
    __slots__ = ("_recipe", "case", "exact", "is_strict", "number")

    def __init__(self, case: Case, recipe: Step | Callable[[], Step], exact: Fact | None = None) -> None:
        self.case, self._recipe, self.exact = case, recipe, exact
        self.is_strict = exact is not None and exact.relation == ">"
        self.number: int | None = None  # once it is written

    def step(self) -> Step:
        if not isinstance(self._recipe, Step):
            self._recipe = self._recipe()
        return self._recipe

    def fact(self, columns: Columns) -> Fact:
        """As the checker will know it."""
        if self.exact is None:
            step = self.step()
            if step.supposed:
                self.exact = opposite(columns, step.supposed.fact(columns))
            else:
                self.exact = exactly(step.claim) if step.claim else sum_of(columns, step.terms)
        return self.exact

    @property
    def polynomial(self) -> Polynomial:
        """Of a lemma that was worked out when it was made."""
        assert self.exact is not None
        return self.exact.polynomial

    @property
    def is_equation(self) -> bool:
        return self.exact is not None and self.exact.relation == "="

    def release(self) -> None:
        """Once it is written, what only supported it can go."""
        step = self.step()
        if step.claim:
            self._recipe = Step(step.rule, claim=step.claim)
        elif step.supposed:
            self._recipe = Step(step.rule, supposed=step.supposed)


class Refuted(Exception):
    """The case in hand holds no point, by this step."""

    def __init__(self, terms: Sequence[Term], needs: Iterable[Lemma | None] = ()) -> None:
        self.step = Step("refute", terms, needs=needs)


def supposition(case: Case, claim: Claim) -> Lemma:
    case.assumption = Lemma(case, Step("suppose", claim=claim), exactly(claim))
    return case.assumption


def refutation(supposed: Lemma, terms: Sequence[Term], needs: Iterable[Lemma | None] = ()) -> Step:
    """The step that proves the opposite of a supposition, whose case is its own."""
    return Step("refute", terms, needs=needs, supposed=supposed)


def rational(x: Number) -> fmpq:
    return x if type(x) is fmpq else fmpq(*x.as_integer_ratio())  # type: ignore[union-attr]


def exactly(claim: Claim) -> Fact:
    return Fact({column: rational(a) for column, a in claim.polynomial.items() if a}, claim.relation)


def sum_of(columns: Columns, terms: Iterable[Term]) -> Fact:
    def factor(each: Any) -> Fact:
        if type(each) is Square:
            root = exactly(Claim(each.root)).polynomial
            return Fact(columns.times(root, root), ">=")
        return each.fact(columns) if type(each) is Lemma else exactly(Claim(each, "any"))

    return weighted_sum(columns, [(rational(term[0]), [factor(each) for each in term[1:]]) for term in terms])
