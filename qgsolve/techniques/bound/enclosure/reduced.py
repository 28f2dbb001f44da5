"""The model in its free variables alone: an objective to minimize, with limits that must be ≤ 0."""

from typing import NamedTuple

import numpy as np

from qgsolve.kernel.compiled.graph import Node
from qgsolve.kernel.compiled.lagrangian import Goal
from qgsolve.kernel.compiled.tape import Tape
from qgsolve.kernel.compiled.translate import Scaled, Translator, Unsupported
from qgsolve.model.expression import Variable
from qgsolve.model.problem import Problem
from qgsolve.support.arrays import INF, Array, Box
from qgsolve.support.stopping import Watch
from qgsolve.techniques.bound.enclosure.amplitudes import Heights, find_amplitudes
from qgsolve.techniques.bound.enclosure.goals import goal_of, is_a_fit
from qgsolve.techniques.bound.enclosure.states import Dependence

_MOST_FITS = 3
_MOST_STEPS = 2500  # at that, even the smallest batch takes a good part of a second


class Reduced(NamedTuple):
    free: list[int]  # positions in the Problem
    integer: Array  # by free variable
    heights: Array  # by free variable: whether it is an amplitude, whose curve's height is searched in its place
    constrained: bool
    objective: Goal
    fits: list[Goal]  # limits on a sum of many squares or maxima; they are bounded as objectives are, too
    pricing: Tape  # of the objective, the limits and all the user's variables

    def own_box(self, box: Box) -> Box:
        """From a box of the user's variables, as a batch of one. Of a height, only the sign is known."""
        lower, upper = own = box[:, self.free]
        signs = np.where(lower < 0, -INF, 0.0), np.where(upper > 0, INF, 0.0)
        return np.where(self.heights, signs, own)[:, :, None]


def reduced(problem: Problem, box: Box, dependence: Dependence, watch: Watch) -> Reduced:
    """`box` holds every design that matters."""
    free, translator = dependence.free, Heights(dependence.free, box, watch)
    graph, integer = translator.graph, np.array([problem.variables[j].integer for j in free])
    objective, limits = _translated(problem, box, dependence, translator)
    if len(graph.steps) > _MOST_STEPS:
        raise Unsupported
    endless = [Node(k, 0) for k in np.flatnonzero((box[1, free] - box[0, free] == INF) & ~integer).tolist()]
    if amplitudes := {free[each.height.step]: each for each in find_amplitudes(graph, endless)}:
        translator.rescale(amplitudes)
        objective, limits = _translated(problem, box, dependence, translator)
        for j in amplitudes:
            limits += _limits(
                translator, translator.variables[j], *(side or far for side, far in zip(box[:, j], (-INF, INF)))
            )
    limits.sort()
    fits = [node for node in limits if is_a_fit(translator, node)]
    variables = [translator.node(translator.value(Variable(j))) for j in range(len(problem.variables))]
    return Reduced(
        free=free,
        integer=integer,
        heights=np.array([j in amplitudes for j in free]),
        constrained=bool(limits),
        objective=goal_of(translator, objective, limits),
        fits=[goal_of(translator, Scaled(1.0, node), []) for node in fits[:_MOST_FITS]],
        pricing=Tape(graph, [[translator.node(objective)], limits, variables]),
    )


def _translated(
    problem: Problem, box: Box, dependence: Dependence, translator: Translator
) -> tuple[Scaled, list[Node]]:
    """The objective to minimize, and the limits. It enters the states and caps among the translator's variables."""
    values, limits = translator.variables, []
    for j, linear in dependence.states:
        state = translator.solution(*linear)
        limits += _limits(translator, state, problem.variables[j].lower, problem.variables[j].upper)
        values[j] = translator.within(state, *box[:, j].tolist())
    values.update({cap.position: Scaled(cap.best) for cap in dependence.caps})  # for the floors of their partners
    floors = [[translator.solution(*linear) for linear in cap.floors] for cap in dependence.caps]
    for (j, sign, best, _), pieces in zip(dependence.caps, floors):
        pieces += [Scaled(best)] * (abs(best) < INF)
        highest = translator.largest([piece.signed(sign) for piece in pieces])
        limits += _limits(
            translator, highest, -INF, max(sign * problem.variables[j].lower, sign * problem.variables[j].upper)
        )
        values[j] = highest.signed(sign)
    for row in dependence.constraints:
        limits += _limits(translator, translator.value(row.body), row.lower, row.upper)
    if problem.objective is None:
        return Scaled(0.0), limits
    return translator.value(problem.objective.body).signed(-1.0 if problem.objective.maximize else 1.0), limits


def _limits(translator: Translator, value: Scaled, lower: float, upper: float) -> list[Node]:
    sides = [(sign, side) for sign, side in ((1.0, upper), (-1.0, lower)) if abs(side) < INF]
    return [translator.node(translator.sum([value.signed(sign), Scaled(-sign * side)])) for sign, side in sides]
