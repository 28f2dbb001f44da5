"""Writes the lemmas that a contradiction rests on, and no others. A closed case's lines go to a spool on disk."""

import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from fractions import Fraction
from itertools import count
from time import perf_counter
from typing import IO, Any

from flint import fmpq

from qgsolve.checker.columns import UNIT, Fact, Polynomial
from qgsolve.checker.statement import Statement
from qgsolve.proving.lemmas import Case, Claim, Lemma, Number, Square, Step, Term, exactly, sum_of
from qgsolve.support.stopping import Watch

_as_json = json.JSONEncoder(separators=(",", ":"), allow_nan=False, check_circular=False).encode


class Book:
    def __init__(self, statement: Statement, spool: IO[bytes], watch: Watch) -> None:
        self.watch = watch
        self.columns, self.root, self._spool = statement.columns, Case(), spool
        self.given = [self._known(number, fact) for number, fact in enumerate(statement.facts)]
        # That the objective is better than the bound, which is not yet fixed.
        self.claim = self._known(len(self.given), None)
        self.definitions = {atom: self.given[number] for atom, number in statement.equations.items()}
        self.seconds: list[float] = []  # spent on writing each case
        self._check = watch.lenient()
        self._numbers = count(len(self.given) + 1)
        self._names = {atom: name for name, atom in enumerate(self.columns.atoms)}

    def derive(self, terms: Sequence[Term], claim: Claim | None = None, needs: Sequence[Lemma | None] = ()) -> Lemma:
        """A lemma of the root, worked out at once."""
        self.watch.check()
        fact = exactly(claim) if claim else sum_of(self.columns, terms)
        return Lemma(self.root, Step("sum", terms, claim, needs), fact)

    def name(self, polynomial: Polynomial) -> int:
        """A new atom that equals the polynomial."""
        atom, equation = self.columns.new_sum(polynomial)
        self.definitions[atom] = Lemma(self.root, Step("define", columns={"column": atom}), equation)
        return atom

    def not_negative(self, column: int) -> Lemma:
        """A column of such atoms is the square of its root."""
        return self.derive([(1.0, Square({self.columns.raised(column, Fraction(1, 2)): 1.0}))])

    def note_sign(self, atom: int, bound: Lemma, is_positive: bool) -> None:
        """The checker must have seen the bound before any column whose value depends on the sign."""
        self._write(bound)
        self.columns.note_sign(atom, ">" if is_positive else ">=")

    def split(self, case: Case, claim: Claim, opposite: Fact) -> tuple[Case, Case]:
        case.halves = first, second = Case(case), Case(case)
        first.assumption = Lemma(first, Step("suppose", claim=claim), exactly(claim))
        second.assumption = Lemma(second, Step("opposite"), opposite)
        return first, second

    def close(self, case: Case, contradiction: Step) -> None:
        """And its parent, if the other half is closed too, or if the contradiction does not rest on the split.

        Soon after the time limit it raises Stopped, and the case stays open.
        """
        start = perf_counter()
        for lemma in contradiction.uses():
            self._write(lemma, self._check)
        ending, body = self._terms(contradiction.terms), tuple[Any, ...]()
        while True:
            case.ending, case.body, case.halves = ending, (self._stored(case.lines), body), ()
            case.lines = []
            if case.parent is None or case.assumption is None:
                break
            first, second = case.parent.halves
            if case.assumption.number is None:
                body = case.body
            elif first.ending is None or second.ending is None:
                break
            else:
                assert second.assumption
                turn = _as_json({"rule": "refute", "fact": second.assumption.number, "terms": first.ending})
                ending, body = second.ending, (first.body, self._stored([turn]), second.body)
            case = case.parent
        self.seconds.append(perf_counter() - start)

    def text(self) -> Iterator[bytes]:
        """The whole proof, once the root is closed."""
        waiting = [self.root.body]
        while waiting:
            if type(part := waiting.pop()) is range:
                self._spool.seek(part.start)
                yield self._spool.read(len(part))
            else:
                waiting += reversed(part)
        yield _as_json({"rule": "refute", "terms": self.root.ending}).encode() + b"\n"

    def _known(self, number: int, fact: Fact | None) -> Lemma:
        lemma = Lemma(self.root, Step("given"), fact)
        lemma.number = number
        return lemma

    def _stored(self, lines: list[str]) -> range:
        start = self._spool.tell()
        return range(start, start + self._spool.write("".join([line + "\n" for line in lines]).encode()))

    def _write(self, wanted: Lemma, check: Callable[[], None] = lambda: None) -> None:
        """Each lemma goes to the case in which it arose, after all that it uses."""
        waiting = [(wanted, False)]
        while waiting:
            lemma, is_ready = waiting.pop()
            if lemma.number is not None:
                continue
            check()
            step = lemma.step()
            if not is_ready:
                waiting += [(lemma, True), *[(each, False) for each in step.uses() if each.number is None]]
                continue
            lemma.number = next(self._numbers)
            if step.rule != "opposite":
                line = _as_json(self._record(lemma.number, step))
                lemma.case.lines += [*step.supposed.case.lines, line] if step.supposed else [line]
                lemma.release()

    def _record(self, number: int, step: Step) -> dict[str, Any]:
        record: dict[str, Any] = {"rule": step.rule, "fact": number}
        if step.rule == "define":
            atom = step.columns["column"]
            return record | {"sum": self._polynomial(self.columns.sums[atom]), "column": self._new_name(atom)}
        record |= {key: self._name(column) for key, column in step.columns.items()}
        if step.claim:
            record[step.claim.relation] = self._polynomial(step.claim.polynomial)
        if step.rule == "logarithm":
            for column in (step.columns["of"], *(atom for atom, _ in self.columns.powers[step.columns["of"]])):
                if logarithm := self.columns.call_of.get(("log", column)):
                    self._name(logarithm)
        elif step.rule == "line":
            record["cuts"] = step.cuts
        elif step.rule != "suppose":
            record["terms"] = self._terms(step.terms)
        return record

    def _name(self, column: int) -> int:
        """Its number in the file. A column is defined when it is first named."""
        if column in self._names:
            return self._names[column]
        if column in self.definitions:
            self._write(self.definitions[column])
            return self._names[column]
        made_of: dict[str, Any]
        if column in self.columns.calls:
            made_of = {"log": self._name(self.columns.calls[column][1])}
        else:
            powers = self.columns.powers[column]
            made_of = {"product": [[self._name(atom), e if type(e) is int else str(e)] for atom, e in powers]}
        self.root.lines.append(_as_json({"rule": "define", "column": self._new_name(column), **made_of}))
        return self._names[column]

    def _new_name(self, column: int) -> int:
        return self._names.setdefault(column, len(self._names))

    def _polynomial(self, polynomial: Mapping[int, Number]) -> list[list[Any]]:
        return [[_number(a)] if j == UNIT else [_number(a), self._name(j)] for j, a in polynomial.items() if a]

    def _terms(self, terms: Sequence[Term]) -> list[list[Any]]:
        return [[_number(term[0]), *[self._factor(factor) for factor in term[1:]]] for term in terms]

    def _factor(self, factor: Any) -> Any:
        if type(factor) is Lemma:
            return factor.number
        return {"square": self._polynomial(factor.root)} if type(factor) is Square else self._polynomial(factor)


def _number(x: Number) -> int | float | str:
    if type(x) is fmpq:
        return int(x) if x.q == 1 and x.height_bits() < 53 else str(x)
    return int(x) if x % 1 == 0 and abs(x) < 1e15 else float(x)  # type: ignore[operator]
