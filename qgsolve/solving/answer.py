"""An Outcome as the Result that users see."""

import math
from collections import Counter
from collections.abc import Collection, Sequence

from qgsolve.model.evaluate import Design, Evaluator
from qgsolve.model.problem import Problem
from qgsolve.model.recursion import deep_recursion
from qgsolve.result import Result
from qgsolve.solving.outcome import Outcome
from qgsolve.support.options import Options
from qgsolve.support.wording import listed


def finite(value: float | None) -> float | None:
    """A figure fit for JSON: a plain float without a negative zero, or None."""
    return float(value) + 0.0 if value is not None and math.isfinite(value) else None


def relative_gap(objective: float | None, bound: float | None, options: Options) -> float | None:
    if objective is None or bound is None:
        return None
    distance = abs(objective - bound)
    gap = distance / abs(objective) if objective else math.inf
    # Near an objective of zero the ratio says nothing, and the absolute gap decides.
    return 0.0 if gap > options.gap and distance <= options.abs_gap else finite(gap)


def sense(problem: Problem) -> str:
    return "maximize" if problem.objective and problem.objective.maximize else "minimize"


def result_of(problem: Problem, options: Options, outcome: Outcome) -> Result:
    design = outcome.design
    objective, bound = finite(design.objective) if design else None, finite(outcome.bound)
    return Result(
        model=problem.name,
        status=outcome.status,
        message=outcome.message,
        sense=sense(problem),
        objective=objective,
        bound=bound,
        gap=relative_gap(objective, bound, options),
        root_bound=finite(outcome.root_bound),
        variables=named_values(problem, design.point) if design else {},
        max_violation=finite(design.max_violation) if design else None,
        nodes=int(outcome.nodes),
        warnings=[*problem.warnings, *outcome.warnings, *_last_digits(design, options)],
    )


def _last_digits(design: Design | None, options: Options) -> list[str]:
    if not design or design.max_violation <= options.feas_tol:
        return []
    return [
        f"the design misses a constraint by {design.max_violation:.2g}, because its terms are too large for doubles to "
        "do better; a change to the last digits of the variables meets all constraints. Larger units would avoid this"
    ]


def named_values(problem: Problem, point: Sequence[float]) -> dict[str, float | str | None]:
    """Variables and defined variables together, in order of declaration. One of the latter may have no value."""
    entries = [(j, 1, variable.name, variable.shown(finite(point[j]))) for j, variable in enumerate(problem.variables)]
    if problem.definitions:
        evaluator = Evaluator(point)
        with deep_recursion():
            entries += [(each.after, 0, each.name, finite(evaluator.value(each.body))) for each in problem.definitions]
        entries.sort(key=lambda entry: entry[:2])
    return {name: value for _, _, name, value in entries}


def scalars_first(names: Collection[str]) -> list[str]:
    """And then the families, from the smallest: the order in which variables get room and time."""
    sizes = Counter(name.partition("[")[0] for name in names)
    return sorted(names, key=lambda name: sizes[name.partition("[")[0]])


def missing_values(result: Result) -> list[str]:
    """A warning, if a defined variable has no value at a design."""
    designs = [result.variables, *(design["variables"] for design in result.designs or ())]
    names = list(dict.fromkeys(name for values in designs for name, value in values.items() if value is None))
    where = "the design" if None in result.variables.values() else "some of the listed designs"
    return [f"{listed(names, 5)} {'have' if names[1:] else 'has'} no value at {where}"] if names else []
