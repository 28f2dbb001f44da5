"""Gathers what proved a result, as the plain values of the JSON key `explanation`."""

from typing import Any

from qgsolve.analysis.binding import binding_sides
from qgsolve.analysis.multipliers import multipliers
from qgsolve.errors import InputError
from qgsolve.model.problem import Problem
from qgsolve.repertoire import WHOLE_BOUNDS
from qgsolve.solving.answer import finite, relative_gap
from qgsolve.solving.driver import optimize
from qgsolve.solving.outcome import Outcome
from qgsolve.support.options import FAMILIES, Options
from qgsolve.support.stopping import Watch


def explanation(problem: Problem, options: Options, outcome: Outcome, watch: Watch) -> dict[str, Any]:
    record = outcome.record
    total = sum(account.work for account in record.accounts) or 1.0
    return {
        "recognized": list(record.recognized),
        "bound_by": record.bound_by,
        "techniques": [
            {"name": name, "work_share": work / total, "regions_closed": closed, "designs_found": designs}
            for name, work, closed, designs in record.accounts
        ],
        "binding": _binding(problem, options, outcome, watch),
        "local_optima": _other_optima(problem, options, outcome),
        "first_bounds": _first_bounds(problem, options, outcome, watch),
        "bounds": [
            {
                "variable": variable.name,
                "declared": [variable.shown(finite(variable.lower)), variable.shown(finite(variable.upper))],
                "derived": [variable.shown(finite(lower)), variable.shown(finite(upper))],
            }
            for variable, (lower, upper) in zip(problem.variables, record.derived_bounds)
        ],
        "branching": [{"constraint": name, "count": int(count)} for name, count in record.branchings_by_constraint],
        "subdivision": [
            {"variables": list(each.variables), "boxes": each.boxes, "proved": each.proved}
            for each in [record.subdivision]
            if each
        ],
        "wanted_bounds": list(record.wanted_bounds),
    }


def _first_bounds(problem: Problem, options: Options, outcome: Outcome, watch: Watch) -> list[dict[str, Any]]:
    """The first node's LP, solved again as each family joins those before it. Bounds on the whole model sit out."""
    options = options.alone(node_limit=1)._replace(without=options.without | WHOLE_BOUNDS)
    is_own = not any(account.technique in WHOLE_BOUNDS for account in outcome.record.accounts)
    families = [family for family in FAMILIES if family in options.relaxations]
    objective = finite(outcome.design.objective) if outcome.design else None
    steps: list[dict[str, Any]] = []
    for used in range(1, len(families) + 1):
        if used == len(families) and is_own:
            trial = outcome
        elif watch.remaining() == 0:
            trial = Outcome("interrupted" if watch.interrupted else "time_limit")
        else:
            with watch.limited_to(1 / (len(families) - used + (not is_own))):
                try:
                    trial = optimize(problem, options._replace(relaxations=frozenset(families[:used])), watch)
                except InputError:  # a term needs a bound that only tightening finds
                    trial = Outcome("node_limit")
        bound = finite(trial.root_bound)
        gap = relative_gap(objective, bound, options)
        steps.append({"family": families[used - 1], "state": _state(trial), "bound": bound, "gap": gap})
        if _state(trial) == "no_bound" and "tightening" in families[used:]:
            # The other families have nothing to work on until the variables have bounds.
            families.remove("tightening")
            families.insert(used, "tightening")
    return steps


def _state(trial: Outcome) -> str:
    if trial.status == "infeasible" and trial.nodes <= 1:
        return "infeasible"
    if finite(trial.root_bound) is not None:
        return "bounded"
    return "unfinished" if trial.status in ("time_limit", "interrupted") and trial.nodes <= 1 else "no_bound"


def _binding(problem: Problem, options: Options, outcome: Outcome, watch: Watch) -> list[dict[str, Any]]:
    if outcome.design is None or not problem.constraints:
        return []
    rates = multipliers(problem, outcome.design, options.feas_tol, watch).constraints
    sides = binding_sides(problem, outcome.design.point, options.feas_tol)
    return [
        {"constraint": constraint.name, "side": side, "multiplier": finite(multiplier)}
        for constraint, side, multiplier in zip(problem.constraints, sides, rates)
        if side
    ]


def _other_optima(problem: Problem, options: Options, outcome: Outcome) -> list[dict[str, Any]]:
    if outcome.design is None:
        return []
    best, sign = outcome.design.objective, problem.sign
    return [
        {"objective": finite(value), "worse_by": finite(sign * (value - best))}
        for value in outcome.record.local_optima
        if sign * (value - best) > options.allowed_gap(best) and finite(value) is not None
    ]
