"""Reads a certificate, and confirms its claim: first the design, and then the proof of the bound."""

import gzip
import json
import math
import sys
import zlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import IO, Any, NamedTuple

from flint import arb, ctx, fmpq

from qgsolve.checker.columns import Fact, combined, constant
from qgsolve.checker.design import NoValue, Number, Point, excess
from qgsolve.checker.limits import LONGEST_LINE, MOST_BRACKETS
from qgsolve.checker.numbers import ONE, ZERO, Disproved, Rejected, meant, require, shown, written
from qgsolve.checker.rules import Proof
from qgsolve.checker.statement import Statement
from qgsolve.model.problem import Declaration, Problem

FORMAT = 1
GAP, ABS_GAP = 1e-4, 1e-6  # of a claim that names none
_BITS, _DESIGN_BITS, _MOST_BITS = 128, 256, 4096
_ACCURACY, _NEGLIGIBLE = 1e-9, 1e-12  # of a value that the claim quotes: as a share, and outright
_ROUNDING = 1e-14  # of the objective; an error beyond this counts against the gap


class Claim(NamedTuple):
    """What is confirmed, in the user's sense."""

    proves: str
    bound: float | None
    objective: float | None
    variables: dict[str, Any]
    max_violation: float | None
    distance: float = math.inf  # from the bound to the design's objective, quoted or true

    def is_within(self, gap: float, abs_gap: float) -> bool:
        return self.objective is not None and self.distance <= max(abs_gap, gap * abs(self.objective))


class Reader:
    """Its `line` is where it is, and so where a rejection arose. `tick` is called often, and may raise."""

    def __init__(self, tick: Callable[[], None] = lambda: None) -> None:
        self.line, self._length, self._tick = 1, 0, tick

    def confirm(self, problem: Problem, file: IO[bytes], compressed: bool, tolerance: float) -> Claim:
        """Raises Rejected, unless the file proves its first line. `tolerance` is that of the design's constraints."""
        try:
            return self._confirm(problem, self._records(gzip.GzipFile(fileobj=file) if compressed else file), tolerance)
        except (EOFError, zlib.error, gzip.BadGzipFile):
            raise Rejected("the compressed file is damaged or cut short") from None
        except KeyError as missing:
            raise Rejected(f"the key {missing} is missing") from None
        except (TypeError, ValueError, IndexError, OverflowError, RecursionError):
            raise Rejected("the line does not have the form that the format gives") from None

    def _records(self, file: IO[bytes] | gzip.GzipFile) -> Iterator[dict[str, Any]]:
        for self.line, text in enumerate(iter(lambda: file.readline(LONGEST_LINE), b""), 1):
            self._tick()
            self._length = len(text)
            require(len(text) < LONGEST_LINE, f"the line is longer than {LONGEST_LINE >> 20} MB")
            require(text.count(b"[") + text.count(b"{") <= MOST_BRACKETS, "the line has too many parts")
            try:
                record = json.loads(text.decode("utf-8-sig" if self.line == 1 else "utf-8"))
            except (ValueError, RecursionError):
                record = None
            require(type(record) is dict, "the line is not a JSON object")
            yield record

    def _confirm(self, problem: Problem, records: Iterator[dict[str, Any]], tolerance: float) -> Claim:
        first = next(records, {})
        require("format" in first and "proves" in first, "this is not a certificate: it does not start with a claim")
        is_known = type(first["format"]) is int and first["format"] == FORMAT
        require(is_known, f"this release reads format {FORMAT} of certificates, and not {shown(first['format'])}")
        claim = self._claim(problem, first, tolerance)
        statement = Statement(problem, self._tick)
        facts, sign = statement.facts, -ONE if problem.objective and problem.objective.maximize else ONE
        if claim.bound is not None:
            facts.append(Fact(combined((sign, constant(written(claim.bound))), (-ONE, statement.objective)), ">"))
        proof = Proof(statement.columns, facts)
        with ctx.workprec(_BITS):
            for step in records:
                proof.take(step, self._length)
        require(not proof.open_cases(), "the file ends inside a case")
        needs_no_steps = claim.proves == "bound" and claim.bound is None
        require(proof.is_finished or needs_no_steps, "the file ends before the proof does")
        return claim

    def _claim(self, problem: Problem, first: dict[str, Any], tolerance: float) -> Claim:
        proves, variables = first["proves"], first["variables"]
        bound, objective = (None if first[key] is None else _double(first[key]) for key in ("bound", "objective"))
        require(proves in ("optimal", "infeasible", "bound"), "a certificate proves optimal, infeasible or bound")
        require(type(variables) is dict, "the variables must be an object")
        require(objective is not None or not variables, "the design has no objective")
        require(proves != "infeasible" or (bound, objective) == (None, None), "an infeasible model has no figures")
        require(proves != "optimal" or None not in (bound, objective), "optimal needs a design and a bound")
        if objective is None:
            return Claim(proves, bound, None, {}, None)
        miss, doubt = confirm_design(problem, variables, objective, tolerance, self._tick)
        distance = math.inf if bound is None else abs(objective - bound) + doubt
        claim = Claim(proves, bound, objective, variables, miss, distance)
        gaps = _double(first.get("gap", GAP)), _double(first.get("abs_gap", ABS_GAP))
        require(proves != "optimal" or claim.is_within(*gaps), "the bound is not within the gap")
        return claim


def confirm_design(
    problem: Problem, variables: dict[str, Any], objective: float, tolerance: float, tick: Callable[[], None]
) -> tuple[float, float]:
    """Raises Rejected, unless this is a feasible design with these values.

    It returns the largest miss, and how far beyond rounding the true objective may be from this one.
    """
    with suppress(Rejected), ctx.workprec(_DESIGN_BITS):
        return _errors(problem, variables, objective, tolerance, tick)
    with ctx.workprec(_MOST_BITS):
        return _errors(problem, variables, objective, tolerance, tick)


def _errors(
    problem: Problem, variables: dict[str, Any], objective: float, tolerance: float, tick: Callable[[], None]
) -> tuple[float, float]:
    names = {each.name for each in problem.variables} | {each.name for each in problem.definitions}
    for name in variables:
        if name not in names:
            raise Rejected(f"the model has no variable {shown(name)}")
    point = Point([_setting(variable, variables.get(variable.name)) for variable in problem.variables], tick)
    worst, name = 0.0, "the objective"
    try:
        error = _require_near(objective, point.value(problem.objective.body) if problem.objective else ZERO, name)
        for constraint in problem.constraints:
            name = constraint.name
            worst = max(worst, point.miss(constraint))
            require(worst < math.inf, f"the design does not surely meet {name}")
            if worst > tolerance:
                raise Disproved(f"the design misses {name} by {worst:.3g}")
        for name, body, *_ in problem.definitions:
            if variables.get(name) is not None:
                _require_near(_double(variables[name]), point.value(body), name)
    except NoValue:
        raise Rejected(f"{name} has no value at the design") from None
    return worst, excess(error - _ROUNDING * abs(objective))


def _setting(variable: Declaration, value: object) -> fmpq:
    require(value is not None, f"the design has no value for {variable.name}")
    if variable.labels:
        require(value in variable.labels, f"the design gives {variable.name} a name that is not in its set")
        value = 1 + variable.labels.index(value)
    x = _double(value)
    in_its_set = not variable.pieces or any(low <= x <= high for low, high in variable.pieces)
    if not (in_its_set and variable.lower <= x <= variable.upper) or (variable.integer and x % 1):
        raise Disproved(f"the design gives {variable.name} a value that it may not have")
    return meant(x)


def _require_near(quoted: float, true: Number, name: str) -> Number:
    error, allowed = abs(true - arb(quoted)), _ACCURACY * abs(quoted) + _NEGLIGIBLE
    if not error <= allowed:
        raise (Disproved if error > allowed else Rejected)(f"{name} is not {quoted:.10g} at the design")
    return error


def _double(value: object) -> float:
    if not (type(value) is int or type(value) is float) or not abs(value) <= sys.float_info.max:
        raise Rejected(f"{shown(value)} is not a number")
    return float(value)
