"""The solver as `pyomo.environ.SolverFactory` gives it, which is how GDPopt, PyROS and most scripts call one.

Pyomo's own wrapper would raise on an infeasible model, keep one call's limits for the next, and pass on one design.
"""

import logging
import math
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from typing import Any

import pyomo.environ as pyo
from pyomo.contrib.solver.common.base import LegacySolverWrapper
from pyomo.core.base.PyomoModel import ModelSolutions
from pyomo.core.base.suffix import active_import_suffix_generator
from pyomo.opt import OptSolver, Solution, SolutionStatus, SolverResults, SolverStatus, TerminationCondition
from pyomo.opt.results.solution import SolutionSet

from qgsolve.pyomo.solver import Solver, ending

_ENDINGS = {
    "optimal": (SolverStatus.ok, TerminationCondition.optimal),
    "infeasible": (SolverStatus.warning, TerminationCondition.infeasible),
    "unbounded": (SolverStatus.warning, TerminationCondition.unbounded),
    "time_limit": (SolverStatus.aborted, TerminationCondition.maxTimeLimit),
    "node_limit": (SolverStatus.aborted, TerminationCondition.maxIterations),
    "interrupted": (SolverStatus.aborted, TerminationCondition.userInterrupt),
    "unresolved": (SolverStatus.warning, TerminationCondition.other),
}
# Callers pass these to any solver. qgsolve writes no files, keeps the names, and always starts from the values.
_WITHOUT_EFFECT = ("keepfiles", "solnfile", "solver_io", "symbolic_solver_labels", "warmstart")

logger = logging.getLogger("pyomo.solvers")


class ClassicSolver(LegacySolverWrapper, Solver):  # type: ignore[misc]
    """`results.qgsolve` is the Result that `qgsolve.solve` would return."""

    def __init__(self, *, solver_io: str | None = None, **keywords: Any) -> None:
        super().__init__(**keywords)

    def set_options(self, options: str | Mapping[str, Any]) -> None:
        self.options.update(OptSolver._options_string_to_dict(options) if isinstance(options, str) else options)

    def warm_start_capable(self) -> bool:
        return True

    def solve(
        self,
        model: Any,
        *,
        timelimit: float | None = None,
        options: Mapping[str, Any] | None = None,
        options_string: str = "",
        solver_options: Mapping[str, Any] | None = None,
        suffixes: Sequence[str] | None = None,
        logfile: str | None = None,
        report_timing: bool = False,
        **keywords: Any,
    ) -> Any:
        given = {key: value for key, value in keywords.items() if key not in _WITHOUT_EFFECT}
        config = self.config(value=given, preserve_implicit=True)
        own = {**(options or {}), **(solver_options or {}), **OptSolver._options_string_to_dict(options_string)}
        config.solver_options.set_value(self.options.value() | own)
        if timelimit is not None:
            config.time_limit = timelimit
        with ExitStack() as files:
            if logfile:
                config.tee = [*config.tee, files.enter_context(open(logfile, "w", encoding="utf-8"))]
            found = self._solve(model, config)
        results, designs = _summary(found), found.solution_loader
        if report_timing:
            print(found.timing_info.timer)
        _add_solutions(results, designs, {*(suffixes or ()), *dict(active_import_suffix_generator(model))})
        if config.load_solutions:
            _load(results, model)
        return results


class _FromZero(SolutionSet):  # type: ignore[misc]
    """Pyomo's set counts from 1 when it is called, but `load_from` counts from 0, and so would load the last design."""

    def __call__(self, i: int = 0) -> Any:
        return self[i]


def _summary(found: Any) -> Any:
    results, result = SolverResults(), found.extra_info.qgsolve
    solver, problem = results.solver, results.problem
    solver.name, solver.wallclock_time = found.solver_name, found.timing_info.wall_time
    solver.message = solver.termination_message = ending(result)
    solver.status, solver.termination_condition = _ENDINGS[result.status]
    if result.status == "unresolved" and result.objective is not None:
        solver.status, solver.termination_condition = SolverStatus.ok, TerminationCondition.feasible
    solver.statistics.branch_and_bound.number_of_bounded_subproblems = result.nodes
    problem.name = result.model
    problem.number_of_variables, problem.number_of_constraints = found.extra_info.value().get("size", (0, 0))
    if (bound := found.objective_bound) is not None:
        problem.sense = pyo.maximize if result.sense == "maximize" else pyo.minimize
        best = problem.sense * math.inf if result.objective is None else result.objective
        problem.lower_bound, problem.upper_bound = (bound, best)[:: problem.sense]
    vars(results)["qgsolve"] = result  # as an attribute it would be written with the rest, which YAML cannot do
    return results


def _add_solutions(results: Any, designs: Any, suffixes: set[str]) -> None:
    """Each design, for `model.solutions` to load."""
    result, symbols = results.qgsolve, pyo.SymbolMap(pyo.NumericLabeler("x"))
    for k in designs.get_solution_ids():
        solution, design = Solution(), designs.solution(k)
        solution.status = SolutionStatus.optimal if result.status == "optimal" and not k else SolutionStatus.feasible
        for variable, x in design.get_vars().items():
            solution.variable[symbols.getSymbol(variable)] = {"Value": x}
        for variable, rate in design.get_reduced_costs().items() if "rc" in suffixes else ():
            solution.variable[symbols.getSymbol(variable)]["Rc"] = rate
        for constraint, rate in design.get_duals().items() if "dual" in suffixes else ():
            solution.constraint[symbols.getSymbol(constraint)] = {"Dual": rate}
        results.solution.insert(solution)
    if len(results.solution) > 1:
        results.solution.__class__ = _FromZero
    vars(results).update(_smap=symbols, _smap_id=None)


def _load(results: Any, model: Any) -> None:
    """As Pyomo's other solvers do, but that a limit without a design is no error."""
    for text in results.qgsolve.warnings:
        logger.warning("qgsolve: %s", text)
    if results.solver.status == SolverStatus.aborted and not len(results.solution):
        logger.warning("qgsolve has no design to load: %s", results.solver.message)
        return
    solutions = model.solutions if isinstance(model, pyo.Model) else ModelSolutions(model)
    solutions.load_from(results)
    results.solution.clear()
