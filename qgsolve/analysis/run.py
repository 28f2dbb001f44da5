"""One model from Problem to Result: the path that the library, the command and the AMPL protocol share."""

from collections.abc import Iterator, Mapping, Sequence, Set
from contextlib import closing, contextmanager
from typing import Any, NamedTuple

from qgsolve.errors import InputError
from qgsolve.model.problem import Problem
from qgsolve.result import Result
from qgsolve.solving.answer import missing_values, result_of
from qgsolve.solving.outcome import Observer, Outcome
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
    observer: Observer | None = None,
    explain: bool = False,
    duals: bool = False,
    note: bool = False,
) -> Run:
    """A `note` is the page, which shows the constraints and the inputs though no option asks for them."""
    solve = _Solve(problem, options, watch, observer, explain, note)
    kept = _EXPLANATION_SHARE * explain + _SENSITIVITY_SHARE * options.sensitivity
    with watch.limited_to(1 - kept - _DUALS_SHARE * (duals or solve.wanted.constraints)):
        with watch.limited_to(1 - _CERTIFICATE_SHARE * bool(options.certificate)):
            outcome, keys = solve.search()
        if options.certificate:
            from qgsolve.analysis.certifying import certify

            stated = _within_declared(solve.problem, problem)
            outcome, keys["certified"] = certify(stated, options, outcome, watch, observer)
    run = solve.run_of(outcome, keys)._replace(inputs=_inputs(solve.problem, watch) if note else None)
    if not options.uncertain:  # the questions would be answered for the nominal case
        run = solve.with_answers(run, duals)
    run.result.seconds = watch.elapsed()
    return run


class _Solve:
    def __init__(
        self, declared: Problem, options: Options, watch: Watch, observer: Observer | None, explain: bool, note: bool
    ) -> None:
        self._declared, self._options, self._watch, self._observer = declared, options, watch, observer
        self.problem, self._fixed, self._shown, self._fault = posed(declared, options, watch)
        self.wanted, self._explain = options._replace(constraints=options.constraints or note), explain

    def search(self) -> tuple[Outcome, dict[str, Any]]:
        """With the keys that it adds to the result."""
        options, watch, observer = self._options, self._watch, self._observer
        if options.uncertain:
            from qgsolve.analysis.worst.study import worst_case

            return worst_case(self.problem, self.wanted, watch, observer, self._fault, self._explain)
        if options.pareto:
            from qgsolve.analysis.tradeoffs.study import trade_off

            return trade_off(self.problem, options, watch, observer, self._fault)
        if self._fault:
            return Outcome("infeasible", self._fault), {}
        from qgsolve.solving.driver import optimize, optimize_with_checkpoint

        problem, outcome = self.problem.bare(), None
        if options.fix:
            from qgsolve.analysis.posing import judged, with_free_last_digits

            outcome = judged(problem, options.feas_tol)
            problem = with_free_last_digits(problem, self._declared, options.feas_tol)
        if options.designs is not None or options.ranges is not None:
            from qgsolve.analysis.designs.study import study

            return study(problem, options, watch, observer, self._shown)
        if options.checkpoint and not outcome:
            return optimize_with_checkpoint(problem, self._declared.sources, options, watch, observer), {}
        return outcome or optimize(problem, options, watch, observer), {}

    def run_of(self, outcome: Outcome, keys: dict[str, Any]) -> Run:
        problem, options, watch = self.problem, self._options, self._watch
        if outcome.status == "infeasible" and outcome.message is None:
            from qgsolve.analysis.conflict import explain_infeasibility

            with watch.limited_to(0.5 if self._wants_nearest(outcome) else 1):
                reason = explain_infeasibility(problem.bare(), options.for_one_design(), watch, outcome, self._fixed)
            outcome = outcome._replace(message=reason)
        result = result_of(problem, options, outcome)
        unasked = {key: keys.pop(key) for key in ("constraints",) if key in keys and not options.constraints}
        vars(result).update(empty_keys(options) | keys)
        result.warnings += missing_values(result)
        if options.scheduler and options.scheduler.is_lost():
            result.warnings.append("the Dask scheduler was lost, so the work went on in this process alone")
        return Run(result, options, problem, outcome, shown=self._shown, unasked=unasked)

    def with_answers(self, run: Run, duals: bool) -> Run:
        problem, options, watch, result, outcome = self.problem, self._options, self._watch, run.result, run.outcome
        assert outcome
        if self.wanted.constraints or options.sensitivity:
            from qgsolve.analysis.questions import answers

            found = answers(problem, self._fixed, self.wanted, outcome, watch, result.warnings)
            vars(result).update({key: value for key, value in found.items() if key in empty_keys(options)})
            run = run._replace(unasked=found)
        if self._wants_nearest(outcome):
            from qgsolve.analysis.nearest import nearest

            result.nearest = nearest(problem, options.for_one_design(), watch)
        if duals and outcome.design:
            from qgsolve.analysis.multipliers import multipliers

            rates = multipliers(problem, outcome.design, options.feas_tol, watch, unique=False)
            run = run._replace(duals=rates.constraints, reduced_costs=rates.bounds)
        if self._explain:
            from qgsolve.analysis.explanation import explanation

            result.explanation = explanation(problem.bare(), options.for_one_design(), outcome, watch)
        return run

    def _wants_nearest(self, outcome: Outcome) -> bool:
        return outcome.status == "infeasible" and (self._explain or self._options.constraints)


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
