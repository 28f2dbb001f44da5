"""A solve with `--pareto`, and the keys that it adds to the result."""

from typing import Any

import numpy as np

from qgsolve.analysis.designs.solves import Solves
from qgsolve.analysis.posing import objective_named
from qgsolve.analysis.tradeoffs.tracing import Tracing
from qgsolve.errors import InputError
from qgsolve.model.build import is_partial
from qgsolve.model.evaluate import Evaluator
from qgsolve.model.problem import Problem
from qgsolve.solving.answer import finite, named_values
from qgsolve.solving.outcome import Observer, Outcome
from qgsolve.support.arrays import INF
from qgsolve.support.options import Options
from qgsolve.support.stopping import Stopped, Watch

_POINTS, _MOST_POINTS = 20, 1000  # by default, and what `all` stands for


def trade_off(
    problem: Problem, options: Options, watch: Watch, observer: Observer | None, fault: str | None
) -> tuple[Outcome, dict[str, Any]]:
    """The problem's objective is the first of the two. A `fault` is of a fixed value that its variable cannot have."""
    first, second = (objective_named(problem, "--pareto", name) for name in options.pareto)
    if first.name == second.name:
        raise InputError(f"--pareto takes two different objectives, not {first.name} twice")
    if fault:
        return Outcome("infeasible", fault), {}
    size, stop = int(min(options.designs or _POINTS, _MOST_POINTS)), None
    with Solves(options, watch, None).opened() as solves:
        tracing = Tracing(problem.bare(), (first, second), size, solves, observer)
        try:
            tracing.run()
        except Stopped as stopped:
            stop = stopped.status
        front, ends, signs = tracing.front, tracing.ends, [-1.0 if each.maximize else 1.0 for each in (first, second)]
        if ends and ends[-1].status == "unbounded" and (design := ends[-1].design):
            reason = f"the front has no end for {(first, second)[len(ends) - 1].name}: {ends[-1].message}"
            design = design._replace(objective=Evaluator(design.point).value(first.body))
            return Outcome("unbounded", reason, design, nodes=solves.nodes), {}
        bound, outcome = front.ideal()[0], (ends[0] if ends else Outcome("unresolved"))._replace(nodes=solves.nodes)
        if outcome.status == "infeasible" and is_partial(second.body):  # the usual explanation would leave it out
            return outcome._replace(message=f"no design meets the constraints and gives {second.name} a value"), {}
        if not front.points:
            return outcome._replace(status=stop or outcome.status.replace("optimal", "unresolved"), design=None), {}
        gap = _proved_gap(tracing, size)
    best = front.points[0]
    bound, message = min(bound, best.values[0]), None
    if stop:
        status, message = stop, "the list of points is unfinished, and some may not be the best"
    elif tracing.troubles or gap is None or best.values[0] - bound > options.allowed_gap(best.values[0]):
        status, message = "unresolved", next(iter(tracing.troubles), "rounding error keeps the gap open")
    else:
        status = "optimal"
    entries = [
        {
            "objectives": {each.name: finite(sign * x) for each, sign, x in zip((first, second), signs, point.values)},
            "variables": named_values(problem, point.design.point),
        }
        for point in front.points
    ]
    design = best.design._replace(objective=signs[0] * best.values[0])
    outcome = outcome._replace(status=status, message=message, design=design, bound=finite(signs[0] * bound))
    corners = [[finite(sign * x) for sign, x in zip(signs, corner)] for corner in front.corners()]
    return outcome, {"front": entries, "front_gap": gap, "front_bounds": corners}


def _proved_gap(tracing: Tracing, size: int) -> float | None:
    """A single point has no span: its gap is 0 if it is proved the best in both objectives. It also cuts the list."""
    front = tracing.front
    if not front.points[1:]:
        return 0.0 if (np.subtract(front.points[0].values, front.ideal()) <= tracing.single_room()).all() else None
    spans, front.points = front.spans(), front.points[:size]
    return max(gap, 0.0) if (gap := float(front.gaps(spans).max())) < INF else None
