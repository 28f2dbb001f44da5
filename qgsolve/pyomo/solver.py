"""The solver, in the interface of `pyomo.contrib.solver`."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from typing import Any

from pyomo.common.timing import HierarchicalTimer
from pyomo.contrib.solver.common.base import Availability, SolverBase
from pyomo.contrib.solver.common.config import BranchAndBoundConfig
from pyomo.contrib.solver.common.results import Results, SolutionStatus, TerminationCondition
from pyomo.contrib.solver.common.util import NoFeasibleSolutionError, NoOptimalSolutionError

from qgsolve.analysis.run import Run, empty_keys, one_connection, solve_problem
from qgsolve.pyomo.designs import Designs
from qgsolve.pyomo.model import Translation
from qgsolve.report.progress import Log, closing_line
from qgsolve.result import Result
from qgsolve.support.interrupts import stopping_on_ctrl_c
from qgsolve.support.options import Options, as_path, unknown_choice, validated
from qgsolve.support.stopping import Stopped, Watch
from qgsolve.version import VERSION

# The other options of `qgsolve.solve` change the model, which Pyomo has its own means for.
_KEYS = (
    *("gap", "abs_gap", "feas_tol", "time_limit", "node_limit", "relaxations", "without", "branching", "checkpoint"),
    *("workers", "scheduler", "designs", "within", "ranges", "constraints", "certificate", "explain", "report"),
)
_TERMINATIONS = {
    "optimal": TerminationCondition.convergenceCriteriaSatisfied,
    "infeasible": TerminationCondition.provenInfeasible,
    "unbounded": TerminationCondition.unbounded,
    "time_limit": TerminationCondition.maxTimeLimit,
    "node_limit": TerminationCondition.iterationLimit,
    "interrupted": TerminationCondition.interrupted,
    "unresolved": TerminationCondition.unknown,
}
_LOG_WIDTH = 100


class Solver(SolverBase):  # type: ignore[misc]
    """`solver_options` takes the keywords of `qgsolve.solve`, and `extra_info.qgsolve` is its Result."""

    CONFIG = BranchAndBoundConfig()

    def available(self) -> Any:
        return Availability.FullLicense

    def version(self) -> tuple[int, ...]:
        return tuple(int(part) for part in VERSION.split(".") if part.isdecimal())

    def solve(self, model: Any, **keywords: Any) -> Any:
        config = self.config(value=keywords, preserve_implicit=True)
        config.solver_options.set_value(self.config.solver_options.value() | config.solver_options.value())
        results = self._solve(model, config)
        result = results.extra_info.qgsolve
        if config.raise_exception_on_nonoptimal_result and result.status != "optimal":
            raise NoOptimalSolutionError(f"{ending(result)}. {NoOptimalSolutionError.default_message}")
        if config.load_solutions:
            if result.objective is None:
                raise NoFeasibleSolutionError(f"{ending(result)}. {NoFeasibleSolutionError.default_message}")
            results.solution_loader.load_solution()
        return results

    def _solve(self, model: Any, config: Any) -> Any:
        results, lines = Results(), list[str]()
        results.timing_info.start_timestamp = datetime.now(UTC)
        timer = results.timing_info.timer = config.timer or HierarchicalTimer()
        options, explain, report = _request(config)

        def write(line: str) -> None:
            lines.append(line)
            for stream in config.tee:
                stream.write(f"{line}\n")
                stream.flush()

        watch, translation = Watch(options.time_limit), None
        with stopping_on_ctrl_c(watch), one_connection(options) as options:
            try:
                with _timed(timer, "translate"):
                    translation = Translation(model, options.feas_tol, watch)
                log = Log(f"qgsolve {VERSION}: {model.name}", options, write)
                has_page = report is not None
                with _timed(timer, "solve"):
                    run = solve_problem(translation.problem, options, watch, log, explain or has_page, note=has_page)
            except Stopped as stop:
                run = Run(Result(model=model.name, status=stop.status, seconds=watch.elapsed()), options)
                vars(run.result).update(empty_keys(options), message="stopped before the model was read")
        _write_reports(run, explain, report, write)
        _fill(results, run)
        results.solution_loader = Designs(model, translation, run.result, options.feas_tol)
        results.solver_name, results.solver_version, results.solver_config = self.name, self.version(), config
        results.solver_log = "\n".join(lines)
        results.timing_info.wall_time = watch.elapsed()
        return results


def ending(result: Result) -> str:
    return ": ".join(filter(None, [result.status, result.message]))


@contextmanager
def _timed(timer: Any, name: str) -> Iterator[None]:
    timer.start(name)
    try:
        yield
    finally:
        timer.stop(name)


def _request(config: Any) -> tuple[Options, bool, str | None]:
    """An option of qgsolve's own overrides Pyomo's name for it."""
    given = dict(
        gap=config.rel_gap, abs_gap=config.abs_gap, time_limit=config.time_limit, workers=config.threads or None
    )
    for key, value in config.solver_options.value().items():
        if key not in _KEYS:
            raise unknown_choice("option", key, _KEYS)
        given[key] = given.get(key) if value is None else value
    explain, report = bool(given.pop("explain", False)), given.pop("report", None)
    if report is not None:
        from qgsolve.report.page import check_page_path

        check_page_path(report := as_path(report))
    return validated(**given), explain, report


def _write_reports(run: Run, explain: bool, report: str | None, write: Callable[[str], None]) -> None:
    result = run.result
    if report and run.outcome:
        from qgsolve.report.page import write_page_or_warn

        write_page_or_warn(report, run)
    write(closing_line(result))
    if explain and run.outcome:
        from qgsolve.report.text import run_text

        write(run_text(run, explain, _LOG_WIDTH))
        return
    for line in filter(None, [result.message, *(f"warning: {text}" for text in result.warnings)]):
        write(line)


def _fill(results: Any, run: Run) -> None:
    """A bound that is not known is infinite, as Pyomo has it. That of an infeasible model is so on the other side."""
    result = run.result
    results.termination_condition, results.extra_info.qgsolve = _TERMINATIONS[result.status], result
    if result.objective is not None:
        results.solution_status = SolutionStatus.optimal if result.status == "optimal" else SolutionStatus.feasible
    if run.problem:
        results.extra_info.size = len(run.problem.variables), len(run.problem.constraints)
    if run.problem and run.problem.objective:
        endless = run.problem.sign * (math.inf if result.status == "infeasible" else -math.inf)
        results.incumbent_objective = result.objective
        results.objective_bound = endless if result.bound is None else result.bound
