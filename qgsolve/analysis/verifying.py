"""Hands a certificate to the checker, and gives its verdict as a result. It solves nothing."""

from typing import IO

from qgsolve.checker.certificate import Claim, Reader
from qgsolve.checker.numbers import Rejected
from qgsolve.errors import InputError
from qgsolve.model.evaluate import Design
from qgsolve.model.problem import Problem
from qgsolve.model.recursion import deep_recursion
from qgsolve.result import Result
from qgsolve.solving.answer import result_of
from qgsolve.solving.outcome import Observer, Outcome, Progress
from qgsolve.support.options import Options
from qgsolve.support.stopping import Stopped, Watch

_GZIP = b"\x1f\x8b"
_LINES_UNSEEN = 1000


def confirm(
    problem: Problem, file: IO[bytes], tolerance: float, watch: Watch, observer: Observer | None, packed: bool = False
) -> Claim:
    """A rejection's message starts with the number of the line."""

    def tick() -> None:
        watch.check()
        if observer and reader.line % _LINES_UNSEEN == 0:
            observer(Progress(watch.elapsed(), reader.line, 0, None, None, stage="checking"))

    reader = Reader(tick)
    try:
        with deep_recursion():
            return reader.confirm(problem, file, packed, tolerance)
    except Rejected as reason:
        raise Rejected(f"{reader.line}: {reason}") from None


def verify(problem: Problem, options: Options, watch: Watch, observer: Observer | None) -> tuple[Result, Outcome]:
    path, proves = options.verify, None
    try:
        with open(str(path), "rb") as file:
            claim = confirm(problem, file, options.feas_tol, watch, observer, file.peek(2).startswith(_GZIP))
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read the certificate {path}: {getattr(error, 'strerror', error)}") from None
    except Rejected as reason:
        outcome = Outcome("rejected", f"{path}: line {reason}")
    except Stopped as stop:
        outcome = Outcome(stop.status, "stopped before the certificate was checked")
    else:
        proves, outcome = claim.proves, Outcome("verified", design=_design(problem, claim), bound=claim.bound)
        if proves == "optimal" and not claim.is_within(options.gap, options.abs_gap):
            warning = f"the bound is {claim.distance:.3g} from the design, which is optimal only with a wider --gap"
            proves, outcome = "bound", outcome._replace(warnings=(warning,))
    result = result_of(problem, options, outcome)
    result.proves = proves
    return result, outcome


def _design(problem: Problem, claim: Claim) -> Design | None:
    if claim.objective is None or claim.max_violation is None:
        return None
    values = [(variable.labels, claim.variables[variable.name]) for variable in problem.variables]
    point = [1.0 + labels.index(x) if labels else float(x) for labels, x in values]
    return Design(tuple(point), claim.objective, claim.max_violation)
