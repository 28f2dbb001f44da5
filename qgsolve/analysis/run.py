"""One model from Problem to Result: the path that the library, the command and the AMPL protocol share."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from typing import Any, NamedTuple

from qgsolve.errors import InputError
from qgsolve.model.problem import Problem
from qgsolve.result import Result
from qgsolve.solving.answer import missing_values, result_of
from qgsolve.solving.outcome import Outcome, Progress
from qgsolve.support.options import Options
from qgsolve.support.stopping import Watch

# Of the time limit, kept for after the search. An explanation solves the first node again for each family.
_EXPLANATION_SHARE, _DUALS_SHARE = 0.15, 0.02


class Run(NamedTuple):
    """A result with what the reports need beside it."""

    result: Result
    options: Options
    problem: Problem | None = None  # if it was read
    outcome: Outcome | None = None  # if it was solved
    description: dict[str, Any] | None = None  # if it was checked
    error: InputError | None = None  # if it was refused
    bug: str | None = None  # the traceback, if it met one
    duals: Sequence[float] = ()  # if they were asked for
    data: Sequence[str] = ()  # the command's data files and settings, which tell two runs of one model apart


def solve_problem(
    problem: Problem,
    options: Options,
    watch: Watch,
    observer: Callable[[Progress], None] | None = None,
    explain: bool = False,
    duals: bool = False,
) -> Run:
    from qgsolve.solving.driver import optimize

    keys: dict[str, Any] = {}
    with watch.limited_to(1 - _EXPLANATION_SHARE * explain - _DUALS_SHARE * duals):
        if options.designs is None and options.ranges is None:
            outcome = optimize(problem, options, watch, observer)
        else:
            from qgsolve.analysis.designs.study import study

            outcome, keys = study(problem, options, watch, observer)
    plain = options.for_one_design()
    if outcome.status == "infeasible" and outcome.message is None:
        from qgsolve.analysis.conflict import explain_infeasibility

        outcome = outcome._replace(message=explain_infeasibility(problem, plain, watch, outcome))
    result = result_of(problem, options, outcome)
    vars(result).update(keys)
    result.warnings += missing_values(result)
    if options.scheduler and options.scheduler.is_lost():
        result.warnings.append("the Dask scheduler was lost, so the work went on in this process alone")
    rates: Sequence[float] = ()
    if duals and outcome.design:
        from qgsolve.analysis.multipliers import multipliers

        rates = multipliers(problem, outcome.design, options.feas_tol, watch, unique=False).constraints
    if explain:
        from qgsolve.analysis.explanation import explanation

        result.explanation = explanation(problem, plain, outcome, watch)
    result.seconds = watch.elapsed()
    return Run(result, options, problem, outcome, duals=rates)


@contextmanager
def one_connection(options: Options) -> Iterator[Options]:
    """The options for `solve_problem`. All solves with them share one connection to the scheduler, if there is one."""
    if options.scheduler is None:
        yield options
        return
    from qgsolve.parallel.cluster import Connection

    with closing(Connection(options.scheduler)) as connection:
        yield options._replace(scheduler=connection)
