"""One model from Problem to Result: the path that the library, the command and the AMPL protocol share."""

from collections.abc import Callable, Iterator, Mapping, Sequence, Set
from contextlib import closing, contextmanager
from typing import Any, NamedTuple

from qgsolve.errors import InputError
from qgsolve.model.problem import Problem
from qgsolve.result import Result
from qgsolve.solving.answer import missing_values, result_of
from qgsolve.solving.outcome import Observer, Outcome, Progress
from qgsolve.support.options import Options
from qgsolve.support.stopping import Stopped, Watch

# Of the time limit, kept for after the search. An explanation solves the first node again for each family.
_EXPLANATION_SHARE, _SENSITIVITY_SHARE, _DUALS_SHARE, _CERTIFICATE_SHARE = 0.15, 0.1, 0.02, 0.5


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
    given: Sequence[str] = ()  # for the page, the command's options that are not among `options`
    reduced_costs: Sequence[float] = ()  # with the duals
    shown: Sequence[str] | None = None  # the variables that `--show` names
    unasked: Mapping[str, Any] | None = None  # keys of the result that the page shows in any case
    inputs: Sequence[tuple[str, float | str, str]] | None = None  # for the page, each with its value and source


def solve_problem(
    problem: Problem,
    options: Options,
    watch: Watch,
    observer: Callable[[Progress], None] | None = None,
    explain: bool = False,
    duals: bool = False,
    note: bool = False,
) -> Run:
    """A `note` is the page, which shows the constraints and the inputs though no option asks for them."""
    declared = problem
    problem, fixed, shown, fault = posed(problem, options, watch)
    wanted = options._replace(constraints=options.constraints or note)
    kept = _EXPLANATION_SHARE * explain + _SENSITIVITY_SHARE * options.sensitivity
    with watch.limited_to(1 - kept - _DUALS_SHARE * (duals or wanted.constraints)):
        with watch.limited_to(1 - _CERTIFICATE_SHARE * bool(options.certificate)):
            if options.uncertain:
                from qgsolve.analysis.worst.study import worst_case

                outcome, keys = worst_case(problem, wanted, watch, observer, fault, explain)
            elif options.pareto:
                from qgsolve.analysis.tradeoffs.study import trade_off

                outcome, keys = trade_off(problem, options, watch, observer, fault)
            elif fault:
                outcome, keys = Outcome("infeasible", fault), dict[str, Any]()
            else:
                outcome, keys = _search(problem.bare(), declared, options, watch, observer, shown)
        if options.certificate:
            from qgsolve.analysis.certifying import certify

            outcome, shortfall = certify(_within_declared(problem, declared), options, outcome, watch, observer)
            keys["certified"] = shortfall is None
            if shortfall:
                outcome = outcome._replace(warnings=(*outcome.warnings, f"the certificate falls short: {shortfall}"))
    plain, is_rated = options.for_one_design(), outcome.status == "infeasible" and (explain or options.constraints)
    if outcome.status == "infeasible" and outcome.message is None:
        from qgsolve.analysis.conflict import explain_infeasibility

        with watch.limited_to(0.5 if is_rated else 1):
            outcome = outcome._replace(message=explain_infeasibility(problem.bare(), plain, watch, outcome, fixed))
    result = result_of(problem, options, outcome)
    unasked = {key: keys.pop(key) for key in ("constraints",) if key in keys and not options.constraints}
    vars(result).update(empty_keys(options) | keys)
    result.warnings += missing_values(result)
    if options.scheduler and options.scheduler.is_lost():
        result.warnings.append("the Dask scheduler was lost, so the work went on in this process alone")
    run = Run(result, options, problem, outcome, shown=shown)
    if options.uncertain:  # the questions below would be answered for the nominal case
        result.seconds = watch.elapsed()
        return run._replace(unasked=unasked, inputs=_inputs(problem, watch) if note else None)
    if wanted.constraints or wanted.sensitivity:
        from qgsolve.analysis.questions import answers

        found = answers(problem, fixed, wanted, outcome, watch, result.warnings)
        vars(result).update({key: value for key, value in found.items() if key in empty_keys(options)})
        run = run._replace(unasked=found, inputs=_inputs(problem, watch) if note else None)
    if is_rated:
        from qgsolve.analysis.nearest import nearest

        result.nearest = nearest(problem, plain, watch)
    if duals and outcome.design:
        from qgsolve.analysis.multipliers import multipliers

        rates = multipliers(problem, outcome.design, options.feas_tol, watch, unique=False)
        run = run._replace(duals=rates.constraints, reduced_costs=rates.bounds)
    if explain:
        from qgsolve.analysis.explanation import explanation

        result.explanation = explanation(problem.bare(), plain, outcome, watch)
    result.seconds = watch.elapsed()
    return run


def verify_problem(problem: Problem, options: Options, watch: Watch, observer: Observer | None = None) -> Run:
    from qgsolve.analysis.verifying import verify

    asked, _, shown, _ = posed(problem, options, watch)
    result, outcome = verify(_within_declared(asked, problem), options, watch, observer)
    result.seconds = watch.elapsed()
    return Run(result, options, asked, outcome, shown=shown)


def _within_declared(asked: Problem, declared: Problem) -> Problem:
    """What a certificate speaks of. A value that is fixed outside its variable's set leaves no design."""
    variables = [
        old if new is old else old._replace(lower=max(old.lower, new.lower), upper=min(old.upper, new.upper))
        for old, new in zip(declared.variables, asked.variables)
    ]
    return asked._replace(variables=tuple(variables))


def posed(problem: Problem, options: Options, watch: Watch) -> tuple[Problem, Set[int], list[str] | None, str | None]:
    """As `posing.pose`, which few runs need."""
    if options.objective is None and not (options.fix or options.show or options.pareto):
        return problem, frozenset(), None, None
    from qgsolve.analysis.posing import pose

    return pose(problem, options, watch)


def empty_keys(options: Options) -> dict[str, Any]:
    """The keys that the options add to every result, as they are when there is nothing to say."""
    keys: dict[str, Any] = {"designs": [], "complete": False} if options.designs is not None else {}
    if options.pareto:  # for which `designs` is the most points
        keys = {"front": [], "front_gap": None, "front_bounds": []}
    keys |= {"cases": [], "nominal": {"status": None, "objective": None, "variables": {}}} if options.uncertain else {}
    keys |= {"ranges": {}} if options.ranges is not None else {}
    if options.verify is not None:
        return {"proves": None}
    keys |= {"certified": False} if options.certificate else {}
    keys |= {"constraints": {}, "bounds": {}} if options.constraints else {}
    return keys | ({"sensitivity": {}} if options.sensitivity else {})


def _search(
    problem: Problem,
    declared: Problem,
    options: Options,
    watch: Watch,
    observer: Observer | None,
    shown: Sequence[str] | None,
) -> tuple[Outcome, dict[str, Any]]:
    from qgsolve.solving.driver import optimize, optimize_with_checkpoint

    outcome = None
    if options.fix:
        from qgsolve.analysis.posing import judged, with_free_last_digits

        outcome = judged(problem, options.feas_tol)
        problem = with_free_last_digits(problem, declared, options.feas_tol)
    if options.checkpoint and not outcome:
        return optimize_with_checkpoint(problem, declared.sources, options, watch, observer), {}
    if options.designs is None and options.ranges is None:
        return outcome or optimize(problem, options, watch, observer), {}
    from qgsolve.analysis.designs.study import study

    return study(problem, options, watch, observer, shown)


def _inputs(problem: Problem, watch: Watch) -> Sequence[tuple[str, float | str, str]] | None:
    from qgsolve.analysis.sensitivity import read_inputs

    try:
        return read_inputs(problem, watch) if problem.sources and problem.sources.has_parameters else ()
    except Stopped:
        return None


@contextmanager
def one_connection(options: Options) -> Iterator[Options]:
    """The options for `solve_problem`. All solves with them share one connection to the scheduler, if there is one."""
    if options.scheduler is None:
        yield options
        return
    from qgsolve.parallel.cluster import Connection

    with closing(Connection(options.scheduler)) as connection:
        yield options._replace(scheduler=connection)
