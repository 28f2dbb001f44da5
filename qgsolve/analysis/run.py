"""One model from Problem to Result: the path that the library, the command and the AMPL protocol share."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from qgsolve.errors import InputError
from qgsolve.model.problem import Problem
from qgsolve.result import Result
from qgsolve.solving.answer import missing_values, result_of
from qgsolve.solving.outcome import Outcome, Progress
from qgsolve.support.options import Options
from qgsolve.support.stopping import Watch

# An explanation solves the first node again for each family. This share of the time limit is kept for that.
EXPLANATION_SHARE = 0.15


class Run(NamedTuple):
    """A result with what the reports need beside it."""

    result: Result
    options: Options
    problem: Problem | None = None  # if it was read
    outcome: Outcome | None = None  # if it was solved
    description: dict[str, Any] | None = None  # if it was checked
    error: InputError | None = None  # if it was refused
    data: Sequence[str] = ()  # the command's data files and settings, which tell two runs of one model apart


def solve_problem(
    problem: Problem,
    options: Options,
    watch: Watch,
    observer: Callable[[Progress], None] | None = None,
    explain: bool = False,
) -> Run:
    from qgsolve.solving.driver import optimize

    study = None
    with watch.limited_to(1 - EXPLANATION_SHARE if explain else 1):
        if options.designs is None and options.ranges is None:
            outcome = optimize(problem, options, watch, observer)
        else:
            from qgsolve.analysis.designs.study import Study

            study = Study(problem, options, watch)
            outcome = study.run(observer)
    plain, result = options.for_one_design(), result_of(problem, options, outcome)
    if outcome.status == "infeasible":
        from qgsolve.analysis.conflict import conflict_message, find_conflict

        result.conflict = find_conflict(problem, plain, watch, outcome)
        result.message = result.message or conflict_message(result.conflict)
    if study:
        study.add_to(result)
    result.warnings += missing_values(result)
    if explain:
        from qgsolve.analysis.explanation import explanation

        result.explanation = explanation(problem, plain, outcome, watch)
    result.seconds = watch.elapsed()
    return Run(result, options, problem, outcome)


def solve_elsewhere(problem: Problem, options: Options, watch: Watch, explain: bool) -> Run:
    """For another process, which need not send the problem back."""
    return solve_problem(problem, options, watch, explain=explain)._replace(problem=None)
