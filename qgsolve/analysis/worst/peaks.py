"""The most that one design misses a demand by over a box: by intervals, by monotonicity, or by a global search."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qgsolve.analysis.designs.solves import Solves
from qgsolve.analysis.worst.demands import Demand
from qgsolve.analysis.worst.groups import held_at
from qgsolve.errors import InputError
from qgsolve.kernel.compiled.system import System
from qgsolve.model.evaluate import Evaluator
from qgsolve.model.problem import Constraint, Declaration, Objective, Problem
from qgsolve.solving.outcome import Outcome
from qgsolve.support.arrays import INF, Array, Box, indices
from qgsolve.support.stopping import Stopped

_BRIEF = 100  # nodes
_ROUGH = 0.1  # the relative gap of a miss of which only the sign matters
_FINEST = 1e-13  # of a demand's size: what a search can tell apart
_NEGLIGIBLE = 1e-3  # of the allowance


class Peak(NamedTuple):
    value: float  # the largest miss that was found; infinite where there is no value
    bound: float  # proved
    point: tuple[float, ...] | None = None  # where it was found
    trouble: str | None = None  # why the search gave no proof


class Aim(NamedTuple):
    """A search is to show that the miss is at most `allowed`, or else to find it within the gaps."""

    allowed: float
    abs_gap: float
    gap: float = _ROUGH
    is_final: bool = False  # no margin can help, so a close call is searched to its end


def search(solves: Solves, problem: Problem, gap: float, abs_gap: float, nodes: float = INF) -> Outcome:
    """A small solve within the run's limits. It raises Stopped only if it has nothing to tell."""
    solves.check()
    options = solves.options.alone(int(nodes) if nodes < INF else None)._replace(gap=gap, abs_gap=abs_gap)
    try:
        outcome = solves.optimize(problem, options)
    except InputError as error:  # the form is one that no search can take
        return Outcome("unresolved", error.cause)
    if outcome.status in ("time_limit", "interrupted") and not outcome.design:
        raise Stopped(outcome.status)
    return outcome


def box_of(variables: Sequence[Declaration]) -> Box:
    return np.array([[each.lower for each in variables], [each.upper for each in variables]])


def within(variables: Sequence[Declaration], box: Box) -> tuple[Declaration, ...]:
    return tuple(
        held_at(each, lower) if lower == upper else each._replace(lower=lower, upper=upper, start=None)
        for each, lower, upper in zip(variables, *box.tolist())
    )


def to_worst_ends(box: Box, columns: Array, slopes: Array, negligible: float) -> float:
    """Puts each column in which the miss is monotone at its worse end. Returns what slopes near 0 may hide."""
    widths = box[1, columns] - box[0, columns]
    costs = np.where(widths > 0, np.maximum([slopes[1], -slopes[0]], 0.0) * widths, INF)  # of taking each end
    ends, least = np.argmin(costs, axis=0), costs.min(axis=0)
    is_monotone = least <= negligible / max(len(columns), 1)
    box[:, columns[is_monotone]] = box[ends[is_monotone], columns[is_monotone]]
    return 2 * float(least[is_monotone].sum())


def free_peak(solves: Solves, demand: Demand, variables: Sequence[Declaration], aim: Aim) -> Peak:
    """Of a demand that holds nothing that adapts."""
    box, row, hidden = box_of(variables), indices([0]), 0.0
    system = System([Constraint(demand.name, demand.miss, -INF, INF)], box, solves.watch)
    if (bound := system.values(box[:, :, None], row)[1].item()) <= aim.allowed:
        return Peak(-INF, bound)
    negligible, count = 0.0 if demand.is_domain else _NEGLIGIBLE * min(aim.abs_gap, solves.options.feas_tol), 0
    while 0 < len(free := np.flatnonzero(box[0] < box[1])) != count:
        hidden += to_worst_ends(box, free, system.slopes(box[:, :, None], row)[:, 0, free, 0], negligible)
        count = len(free)
    if len(free):
        peak = searched_peak(solves, demand, within(variables, box), (), aim._replace(allowed=aim.allowed - hidden))
        return peak._replace(bound=peak.bound + hidden)
    at = Evaluator(point := tuple(box[0].tolist()))
    if math.isnan(value := at.value(demand.miss)):
        return Peak(INF, INF, point)
    if aim.allowed == -INF:
        return Peak(value, value + hidden, point)
    if demand.holds(at, max(aim.allowed - hidden, 0.0)):
        return Peak(value, min(value + hidden, aim.allowed), point)
    return Peak(max(value, math.nextafter(aim.allowed - hidden, INF)), INF, point)


def searched_peak(
    solves: Solves, demand: Demand, variables: Sequence[Declaration], rows: Sequence[Constraint], aim: Aim
) -> Peak:
    """A clear miss needs no proof. A close call gets a finer search, as long as the gap allows it to be decided."""
    problem = Problem(demand.name, tuple(variables), tuple(rows), Objective(demand.name, demand.miss, True))
    peak, abs_gap, nodes = Peak(-INF, INF), aim.abs_gap, float(_BRIEF)
    while True:
        outcome = search(solves, problem, aim.gap, abs_gap, nodes)
        if outcome.design and outcome.design.objective > peak.value:
            peak = peak._replace(value=outcome.design.objective, point=outcome.design.point)
        peak = peak._replace(bound=min(peak.bound, INF if outcome.bound is None else outcome.bound))
        if peak.bound <= aim.allowed or peak.value > aim.allowed > -INF:
            return peak
        if outcome.status == "optimal":
            assert peak.point
            finest = _FINEST * demand.size(Evaluator(peak.point))
            if abs_gap < aim.abs_gap or not finest < (finer := (aim.allowed - peak.value) / 2) < abs_gap:
                return peak
            abs_gap, nodes = finer, INF if aim.is_final else _BRIEF
        elif outcome.status in ("time_limit", "interrupted") or solves.nodes_left() <= 0:
            solves.check()
        elif outcome.status != "node_limit":
            return peak._replace(trouble=outcome.message or f"the search for the worst case ended {outcome.status}")
        elif abs_gap < aim.abs_gap:
            return peak
        else:
            nodes = INF
