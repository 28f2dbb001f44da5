"""Describes a model without solving it, as the plain values of the JSON key `check`."""

from __future__ import annotations

from qgsolve.analysis.run import Run
from qgsolve.analysis.scaling import scaling_warnings
from qgsolve.model.problem import Problem
from qgsolve.reductions.presolve.structure import describe
from qgsolve.result import Result
from qgsolve.solving.answer import sense
from qgsolve.support.options import Options
from qgsolve.support.stopping import Stopped, Watch
from qgsolve.support.wording import listed


def check_problem(problem: Problem, options: Options, watch: Watch) -> Run:
    """With warnings about what may keep the model from being proved."""
    result = Result(model=problem.name, status="checked", sense=sense(problem), warnings=[*problem.warnings])
    try:
        structure, scaling = describe(problem, watch), scaling_warnings(problem, options.feas_tol, watch)
    except Stopped as stop:
        result.status, result.message, result.seconds = (
            stop.status,
            "stopped before the check was done",
            watch.elapsed(),
        )
        return Run(result, options)
    integers = [variable for variable in problem.variables if variable.integer]
    binaries = sum(variable.lower >= 0 and variable.upper <= 1 for variable in integers)
    description = {
        "variables": len(problem.variables),
        "binary": binaries,
        "integer": len(integers) - binaries,
        "in_sets": sum(bool(variable.pieces) for variable in problem.variables),
        "defined": len(problem.definitions),
        "constraints": len(problem.constraints),
        "equations": sum(constraint.lower == constraint.upper for constraint in problem.constraints),
        "choices": problem.has_choices(),
        "objective": problem.objective.name if problem.objective else None,
        "convex": bool(structure.convex),
        "terms": [
            {"constraint": term.constraint, "kind": term.kind, "count": int(term.count), "convex": bool(term.convex)}
            for term in structure.terms
        ],
        "recognized": list(structure.recognized),
        "missing_bounds": list(structure.unbounded),
    }
    if structure.unbounded:
        result.warnings.append(
            f"in nonconvex terms, with a bound missing that propagation cannot supply: {listed(structure.unbounded)}. "
            "The search may derive one; declaring it is safer"
        )
    result.warnings += scaling
    result.seconds = watch.elapsed()
    return Run(result, options, problem, description=description)
