"""Describes a model without solving it, as the plain values of the JSON key `check`."""

from __future__ import annotations

from typing import Any

from qgsolve.analysis.scaling import scaling_warnings
from qgsolve.model.problem import Problem
from qgsolve.reductions.presolve.structure import describe
from qgsolve.support.options import Options
from qgsolve.support.wording import listed


def inspect_model(problem: Problem, options: Options) -> tuple[dict[str, Any], list[str]]:
    """The description, and warnings about what may keep the model from being proved."""
    structure = describe(problem)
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
    warnings = []
    if structure.unbounded:
        warnings.append(
            f"in nonconvex terms, with a bound missing that propagation cannot supply: {listed(structure.unbounded)}. "
            "The search may derive one; declaring it is safer"
        )
    return description, warnings + scaling_warnings(problem, options.feas_tol)
