"""What is asked about a design once it is found, as further keys of the result. Each option has its lines here."""

from collections.abc import Collection
from typing import Any

from qgsolve.analysis.margins import bound_entries, constraint_entries
from qgsolve.analysis.multipliers import multipliers
from qgsolve.errors import InputError
from qgsolve.model.problem import Problem
from qgsolve.solving.outcome import Outcome
from qgsolve.support.options import Options
from qgsolve.support.stopping import Stopped, Watch


def answers(
    problem: Problem, fixed: Collection[int], options: Options, outcome: Outcome, watch: Watch, warnings: list[str]
) -> dict[str, Any]:
    """It adds to the warnings what it cannot answer."""
    keys: dict[str, Any] = {}
    design, tolerance = outcome.design, options.feas_tol
    if options.constraints and design:
        rates = multipliers(problem, design, tolerance, watch)
        keys["constraints"] = constraint_entries(problem, design.point, rates.constraints)
        keys["bounds"] = bound_entries(problem, design.point, rates.bounds, tolerance)
    if options.sensitivity and design:
        from qgsolve.analysis.sensitivity import sensitivities

        if not (problem.objective and problem.sources and problem.sources.has_parameters):
            warnings.append(f"no sensitivities: the model has no {'parameters' if problem.objective else 'objective'}")
        else:
            try:
                keys["sensitivity"] = sensitivities(problem, fixed, design, tolerance, watch)
            except (Stopped, InputError) as cause:
                why = "the run was stopped first" if isinstance(cause, Stopped) else cause
                warnings.append(f"no sensitivities: {why}")
    return keys
