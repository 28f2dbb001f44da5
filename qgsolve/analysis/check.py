"""Describes a model without solving it, as the plain values of the JSON key `check`."""

import math

from qgsolve.analysis.run import Run
from qgsolve.model.expression import Constant, Expression, Product, Quotient, Sum
from qgsolve.model.problem import Constraint, Declaration, Problem
from qgsolve.model.recursion import deep_recursion
from qgsolve.reductions.presolve.structure import describe
from qgsolve.result import Result
from qgsolve.solving.answer import sense
from qgsolve.support.identity import ByIdentity
from qgsolve.support.options import Options
from qgsolve.support.stopping import Stopped, Watch
from qgsolve.support.wording import listed

# Of a double's sixteen digits, such a spread leaves fewer than the tolerances need.
_WIDEST_SPREAD = 1e9
_LARGEST_BOUND = 1e10
# A constraint whose every number is within this factor of the tolerance hardly constrains.
_TOLERANCE_MARGIN = 100
_Range = tuple[float, float]
_NO_COEFFICIENTS = (math.inf, 0.0)


def check_problem(problem: Problem, options: Options, watch: Watch) -> Run:
    """With warnings about what may keep the model from being proved."""
    result = Result(model=problem.name, status="checked", sense=sense(problem), warnings=[*problem.warnings])
    try:
        structure, scaling = describe(problem, watch), _scaling_warnings(problem, options.feas_tol, watch)
    except Stopped as stop:
        result.status, result.message = stop.status, "stopped before the check was done"
        result.seconds = watch.elapsed()
        return Run(result, options)
    integers = [variable for variable in problem.variables if variable.integer and not variable.labels]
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


def _scaling_warnings(problem: Problem, tolerance: float, watch: Watch) -> list[str]:
    """Of numbers so large, small or far apart that tolerances lose their meaning."""
    spreads, faint, known = [], [], ByIdentity[_Range]()
    with deep_recursion():
        for part in filter(None, (*problem.constraints, problem.objective)):
            watch.check()
            smallest, largest = _coefficient_range(part.body, known)
            if largest > _WIDEST_SPREAD * smallest:
                spreads.append(f"{part.name} ({smallest:.3g} to {largest:.3g})")
            if type(part) is Constraint and 0 < max(largest, _size(part)) < _TOLERANCE_MARGIN * tolerance:
                faint.append(part.name)
    wide = [v.name for v in problem.variables if _size(v) >= _LARGEST_BOUND]
    findings = (
        (spreads, "coefficients far apart in {}. Choose units that bring them closer"),
        (faint, f"every number in {{}} is near the feasibility tolerance of {tolerance:g}. Multiply both sides up"),
        (wide, f"bounds of {_LARGEST_BOUND:g} or more on {{}}. Declare real limits, or use larger units"),
    )
    return [f"poor scaling: {text.format(listed(names, 5))}" for names, text in findings if names]


def _size(limited: Constraint | Declaration) -> float:
    return max((abs(limit) for limit in (limited.lower, limited.upper) if math.isfinite(limit)), default=0.0)


def _coefficient_range(node: Expression, known: ByIdentity[_Range]) -> _Range:
    """The smallest and largest constant factor among the additive terms that hold a variable."""
    if node in known:
        return known[node]
    ranges = [] if type(node) is Constant else [(1.0, 1.0)]
    if type(node) is Sum:
        ranges = [_times(weight, _coefficient_range(term, known)) for weight, term in zip(*node[1:]) if weight]
    elif type(node) is Quotient and type(node.numerator) is Constant:
        ranges = [_times(node.numerator.value or 1.0, (1.0, 1.0))]
    elif type(node) is Quotient:
        divisor = node.denominator.value if type(node.denominator) is Constant else 1.0
        ranges = [_times(1 / (divisor or 1.0), _coefficient_range(node.numerator, known))]
    elif type(node) is Product:
        factors = [(abs(x.value),) * 2 if type(x) is Constant else _coefficient_range(x, known) for x in node.factors]
        ranges = [(math.prod(low for low, _ in factors), math.prod(high for _, high in factors))]
    lows, highs = zip(_NO_COEFFICIENTS, *(ends for ends in ranges if ends[1] > 0))
    known[node] = min(lows), max(highs)
    return known[node]


def _times(weight: float, ends: _Range) -> _Range:
    return abs(weight) * ends[0], abs(weight) * ends[1]
