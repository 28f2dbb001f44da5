"""Backs an outcome with a certificate: proves it a second time, writes the proof, and has the checker confirm that."""

import gzip
import json
import math
import shutil
from collections.abc import Sequence
from contextlib import nullcontext
from tempfile import SpooledTemporaryFile
from typing import IO, Any

import numpy as np

from qgsolve.analysis.verifying import confirm
from qgsolve.checker.certificate import ABS_GAP, FORMAT, GAP, confirm_design
from qgsolve.checker.numbers import Disproved, Rejected
from qgsolve.checker.statement import Statement
from qgsolve.model.evaluate import Design, Evaluator
from qgsolve.model.expression import choices_in
from qgsolve.model.problem import Problem
from qgsolve.model.recursion import deep_recursion
from qgsolve.proving.prover import Prover
from qgsolve.solving.answer import finite, named_values
from qgsolve.solving.outcome import Observer, Outcome, Progress
from qgsolve.support.arrays import INF
from qgsolve.support.options import Options
from qgsolve.support.stopping import Stopped, Watch
from qgsolve.support.writing import replacing

_IN_MEMORY = 1 << 24  # bytes of a proof; the rest goes to a temporary file
_LEAST_WORK, _WORK_FACTOR = 3e7, 30  # without a time limit: about half a minute, and this many times the search's work
_NEARLY = 1e-3  # of the feasibility tolerance: a design that misses by less refutes a bound that cannot be proved
_SHORT = {
    "time_limit": "the time ran out",
    "interrupted": "it was interrupted",
    "work": "it takes far more work than the search did; with --time-limit, it goes on for that long",
    "stuck": "it met a region that it can neither bound nor split",
}


def certify(
    problem: Problem, options: Options, outcome: Outcome, watch: Watch, observer: Observer | None
) -> tuple[Outcome, bool]:
    """And whether it is certified. It has the certificate's bound, if that is confirmed or the solver's is refuted."""
    certifier = _Certifier(problem, options, outcome, watch, observer)
    with deep_recursion(), np.errstate(all="ignore"), SpooledTemporaryFile(_IN_MEMORY) as spool:
        outcome = certifier.run(spool)
    if certifier.shortfall:
        outcome = outcome._replace(warnings=(*outcome.warnings, f"the certificate falls short: {certifier.shortfall}"))
    return outcome, certifier.shortfall is None


class _Certifier:
    def __init__(
        self, problem: Problem, options: Options, outcome: Outcome, watch: Watch, observer: Observer | None
    ) -> None:
        self._problem, self._options, self._outcome, self._watch = problem, options, outcome, watch
        self._observer, self._design = observer, outcome.design
        self.shortfall: str | None = None
        self._refutation: str | None = None
        self._better: Design | None = None  # than the search's bound allows
        self._offers = 0
        self._doubt = 0.0  # the error of the design's objective, beyond rounding

    def run(self, spool: IO[bytes]) -> Outcome:
        outcome, sign, prover, bound = self._outcome, self._problem.sign, None, -INF
        try:
            self._check_design()
            if (target := self._target()) > -INF:
                prover = Prover(Statement(self._problem, self._watch.check), spool, self._watch)
                bound = self._prove(prover, target)
            elif outcome.status == "unbounded":
                self._fall_short("no rule proves that a model is unbounded")
            else:
                self._fall_short("the search found no bound")
        except Stopped as stop:
            self._fall_short(f"{_SHORT[stop.status]} before it had a bound")
        except Rejected as reason:
            prover = None
            self._fall_short(str(reason))
        if self._design:
            bound = min(bound, sign * self._design.objective)
        if not self._write_and_check(self._claim(bound), prover):
            bound = -INF
        if self._refutation:
            message = f"this is a bug in qgsolve: the search ended {outcome.status}, but {self._refutation}"
            outcome = outcome._replace(status="unresolved", message=message, design=self._design, complete=False)
        elif self.shortfall or outcome.status == "infeasible":
            return outcome
        root = None if outcome.root_bound is None else finite(sign * min(sign * outcome.root_bound, bound))
        return outcome._replace(bound=finite(sign * bound), root_bound=root)

    def _target(self) -> float:
        """The weakest bound, on the objective as it is minimized, that confirms the outcome."""
        outcome, sign = self._outcome, self._problem.sign
        if outcome.status == "infeasible":
            return INF
        best = outcome.design.objective if outcome.design and outcome.status == "optimal" else outcome.bound
        if best is None or not math.isfinite(best):
            return -INF
        allowed = self._options.allowed_gap(best) - self._doubt * (1 + 1e-9)
        if allowed < 0:
            self._fall_short(f"the objective is known only to {self._doubt:.2g}, which is more than the gap")
            allowed = self._doubt
        target = sign * best - allowed * (1 - 1e-9)
        return target if sign * best - target <= allowed else math.nextafter(target, INF)

    def _prove(self, prover: Prover, target: float) -> float:
        design, sign = self._outcome.design, self._problem.sign

        def progress(nodes: int, open_nodes: int, bound: float) -> None:
            if self._observer:
                figures = design and design.objective, finite(sign * bound)
                self._observer(Progress(self._watch.elapsed(), nodes, open_nodes, *figures, stage="proving"))

        budget = INF if self._options.time_limit else _LEAST_WORK + _WORK_FACTOR * self._outcome.work
        bound = prover.prove(target, design and design.point, budget, self._is_refutation, progress)
        if prover.stop and self._better:
            self._design = self._better
            self._refutation = f"the checker confirms a design with the objective {self._better.objective:.10g}"
            self._fall_short("it found a design that refutes the search")
        elif prover.stop:
            reached = f"it proves the bound {sign * bound:.7g}" if bound > -INF else "it proves no bound"
            self._fall_short(f"{_SHORT[prover.stop]}; {reached}")
        return bound

    def _check_design(self) -> None:
        """The certificate leaves out one that the checker does not confirm."""
        tolerance, design, self._design = self._options.feas_tol, self._design, None
        if not (design and (fault := self._fault(design, tolerance))):
            self._design = design
        else:
            self._fall_short(str(fault))
            is_claimed = design.max_violation <= tolerance and not self._options.fix
            if is_claimed and type(self._fault(design, 2 * tolerance)) is Disproved:
                self._refutation = f"the checker finds that {fault}"

    def _is_refutation(self, values: Sequence[float]) -> bool:
        """Whether this point is an exact design beyond the search's bound. After the first, ever fewer are looked at.

        Doubles seldom meet an equation, so one that nearly does is kept. But at a jump, the least miss can gain much.
        """
        problem, outcome, self._offers = self._problem, self._outcome, self._offers + 1
        if self._offers > 20 and self._offers % math.isqrt(self._offers):
            return False
        pairs = list(zip(problem.variables, values))
        point = [min(max(float(round(x)) if v.integer else x, v.lower), v.upper) for v, x in pairs]
        for j, variable in enumerate(problem.variables):
            near = [min(max(point[j], low), high) for low, high in variable.pieces]
            point[j] = min(near, key=lambda x: abs(x - values[j]), default=point[j])
        objective = Evaluator(point).value(problem.objective.body) if problem.objective else 0.0
        bound = INF if outcome.bound is None else problem.sign * outcome.bound
        design = Design(tuple(point), objective, 0.0)
        if not problem.sign * objective + self._options.allowed_gap(objective) < bound:
            return False
        is_exact = not self._fault(design, 0.0)
        if is_exact or not (choices_in(*problem.bodies()) or self._fault(design, _NEARLY * self._options.feas_tol)):
            self._better = design
        return is_exact

    def _fault(self, design: Design, tolerance: float) -> Rejected | None:
        variables = named_values(self._problem, design.point)
        try:
            _, self._doubt = confirm_design(
                self._problem, variables, design.objective, tolerance, self._watch.lenient()
            )
        except Rejected as fault:
            return fault
        return None

    def _claim(self, bound: float) -> dict[str, Any]:
        design, options, status = self._design, self._options, self._outcome.status
        claim = {
            "format": FORMAT,
            "proves": status if status in ("optimal", "infeasible") and not self.shortfall else "bound",
            "bound": finite(self._problem.sign * bound),
            "objective": design and design.objective + 0.0,
            "variables": named_values(self._problem, design.point) if design else {},
        }
        is_usual = options.gap <= GAP and options.abs_gap <= ABS_GAP
        return claim if is_usual else claim | {"gap": options.gap, "abs_gap": options.abs_gap}

    def _write_and_check(self, claim: dict[str, Any], prover: Prover | None) -> bool:
        """Whether the checker confirms the claim."""
        path = str(self._options.certificate)
        with SpooledTemporaryFile(_IN_MEMORY) as text:
            text.write(json.dumps(claim).encode() + b"\n")
            for part in prover.text() if prover else ():
                text.write(part)
            try:
                _save(text, path)
            except (OSError, ValueError) as error:
                self.shortfall = f"{path} cannot be written: {getattr(error, 'strerror', error)}"
            text.seek(0)
            try:
                confirm(self._problem, text, self._options.feas_tol, self._watch, self._observer)
                return True
            except Rejected as reason:
                self.shortfall = f"the checker rejects it at line {reason}. This is a bug in qgsolve"
            except Stopped as stop:
                self._fall_short(f"{_SHORT[stop.status]} before it was checked; --verify does that")
        return False

    def _fall_short(self, reason: str) -> None:
        self.shortfall = self.shortfall or reason


def _save(text: IO[bytes], path: str) -> None:
    text.seek(0)
    with replacing(path) as file:
        packed = gzip.GzipFile("", "wb", 3, file, mtime=0) if path.lower().endswith(".gz") else nullcontext(file)
        with packed as target:
            shutil.copyfileobj(text, target)
