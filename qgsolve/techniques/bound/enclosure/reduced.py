"""The model in its free variables alone: an objective to minimize, with limits that must be ≤ 0."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import accumulate, pairwise
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from qgsolve.kernel.compiled.graph import EARLIER, STATE, SUM, Graph, Node, Operation
from qgsolve.kernel.compiled.lagrangian import Goal
from qgsolve.kernel.compiled.tape import Tape
from qgsolve.kernel.compiled.translate import Scaled, Translator, Unsupported
from qgsolve.kernel.patterns import is_affine
from qgsolve.kernel.terms.exponential import Log
from qgsolve.kernel.terms.quotients import Reciprocal
from qgsolve.model.expression import Quotient, Variable
from qgsolve.model.problem import Problem
from qgsolve.support.arrays import INF, Array, Box
from qgsolve.support.stopping import Watch
from qgsolve.techniques.bound.enclosure.amplitudes import Heights, find_amplitudes
from qgsolve.techniques.bound.enclosure.goals import goal_of, is_a_fit, residuals_of
from qgsolve.techniques.bound.enclosure.linear import divisors, linear_variables
from qgsolve.techniques.bound.enclosure.logarithms import Logarithms
from qgsolve.techniques.bound.enclosure.states import Dependence

if TYPE_CHECKING:
    from qgsolve.techniques.bound.enclosure.tracking import Tracker

_MOST_FITS = 3
_ALWAYS_MET = Operation(SUM, (), (-1.0, 1.0))  # the number −1, as a limit
_MOST_STEPS = 2500  # at that, even the smallest batch takes a good part of a second


class Reduced(NamedTuple):
    free: list[int]  # positions in the Problem
    integer: Array  # by free variable
    changed: Array  # by free variable: whether its curve's height, its reciprocal or its logarithm is searched
    coordinates: Tape  # of what is searched, from the free variables
    tracker: Tracker | None  # of the states in blocks
    constrained: bool
    objective: Goal
    fits: list[Goal]  # limits on a sum of many squares or maxima; they are bounded as objectives are, too
    pricing: Tape  # of the objective, the limits and all the user's variables

    def own_box(self, box: Box, watch: Watch) -> Box:
        """From a box of the user's variables, as a batch of one."""
        own = box[:, self.free, None]
        if not self.changed.any():
            return own
        (form,), _ = self.coordinates.evaluate(own, False, watch)
        return np.where(self.changed[:, None], (form.lower, form.upper), own)

    def to_split(self) -> int:
        return len(self.free) - len(self.objective.linear)


def reduced(problem: Problem, box: Box, dependence: Dependence, watch: Watch) -> Reduced:
    """`box` holds every design that matters."""
    free, translator = dependence.free, Translator(dependence.free, box, watch)
    graph, integer = translator.graph, np.array([problem.variables[j].integer for j in free])
    equations = _equations(problem, dependence, translator)
    objective, limits = _translated(problem, box, dependence, translator)
    if len(graph.steps) > _MOST_STEPS:
        raise Unsupported
    own, movable = box[:, free], np.flatnonzero(~integer).tolist()
    amplitudes = {free[each.height.step]: each for each in find_amplitudes(graph, movable, own)}
    inverted = {k for k in divisors(graph).intersection(movable) if own[0, k] >= 0 or own[1, k] <= 0}
    inverted -= {each.source.step for each in amplitudes.values()}
    if inverted:
        unbound = _outside(graph, equations)
        inverted.intersection_update(linear_variables(graph, residuals_of(translator, objective), unbound, inverted))
    coordinates = [Node(k, 0) for k in range(len(free))]
    if amplitudes or inverted:
        # In a new graph: a tape works out whole steps, and an old node's domain would be asked of the new variables.
        translator = Heights(free, box, watch, amplitudes, [free[k] for k in sorted(inverted)])
        graph, equations = translator.graph, _equations(problem, dependence, translator)
        objective, limits = _translated(problem, box, dependence, translator)
        for k in inverted:
            coordinates[k] = graph.add(Reciprocal, [coordinates[k]], (-1.0,))
        for j, amplitude in amplitudes.items():
            coordinates[amplitude.height.step] = amplitude.of_factor(graph)
            limits += _limits(
                translator, translator.variables[j], *(side or far for side, far in zip(box[:, j], (-INF, INF)))
            )
    elif not (equations or residuals_of(translator, objective)) and (
        found := _in_logarithms(problem, box, dependence, watch)
    ):
        translator, objective, limits, positive = found
        graph = translator.graph
        for k in positive:
            coordinates[k] = graph.add(Log, [coordinates[k]], (1.0,))
    limits = sorted(node for node in limits if graph[node] != _ALWAYS_MET)
    fits, unbound = [node for node in limits if is_a_fit(translator, node)], _outside(graph, equations)
    variables = [translator.node(translator.value(Variable(j))) for j in range(len(problem.variables))]
    return Reduced(
        free=free,
        integer=integer,
        changed=np.array([node.step >= len(free) for node in coordinates]),
        coordinates=Tape(graph, [coordinates]),
        tracker=_tracker(dependence, graph, equations, box, watch) if equations else None,
        constrained=bool(limits),
        objective=goal_of(translator, objective, limits, unbound),
        fits=[goal_of(translator, Scaled(1.0, node), [], unbound) for node in fits[:_MOST_FITS]],
        pricing=Tape(graph, [[translator.node(objective)], limits, variables]),
    )


def _in_logarithms(
    problem: Problem, box: Box, dependence: Dependence, watch: Watch
) -> tuple[Translator, Scaled, list[Node], list[int]] | None:
    """The translator, the objective, the limits and the changed variables, if the objective is a positive quotient."""
    positive = [j for j in dependence.free if box[0, j] > 0 and box[1, j] < INF and not problem.variables[j].integer]
    translator = Logarithms(dependence.free, box, watch, positive)
    objective, limits = _translated(problem, box, dependence, translator)
    if not (translator.quotients and translator.exponent(objective)):
        return None
    return translator, objective, limits, [dependence.free.index(j) for j in positive]


def _outside(graph: Graph, equations: list[Node]) -> set[int]:
    """The free variables that no state in a block rests on."""
    return set(range(graph.variables)).difference(Tape(graph, [equations]).variables)


def _equations(problem: Problem, dependence: Dependence, translator: Translator) -> list[Node]:
    """Those of the blocks, as what must be 0. It enters their states among the translator's variables."""
    numbers = {j: k for k, j in enumerate(j for block in dependence.blocks for j in block.states)}

    def enter(kind: str, states: Iterable[int]) -> None:
        translator.enter({j: Scaled(1.0, translator.graph.add(kind, (), (numbers[j],))) for j in states})

    equations = []
    for block in dependence.blocks:
        enter(STATE, block.states)
        for row in (problem.constraints[k] for k in block.equations):
            equations += _limits(translator, translator.value(row.body), -INF, row.upper)
        enter(EARLIER, block.states)
    enter(STATE, numbers)
    return equations


def _tracker(dependence: Dependence, graph: Graph, equations: list[Node], box: Box, watch: Watch) -> Tracker:
    from qgsolve.kernel.compiled.implicit import Implicit
    from qgsolve.techniques.bound.enclosure.tracking import Tracker

    ends = accumulate((len(block.states) for block in dependence.blocks), initial=0)
    implicit = Implicit(graph, equations, [range(*pair) for pair in pairwise(ends)], watch)
    return Tracker(implicit, [j for block in dependence.blocks for j in block.states], box)


def _translated(
    problem: Problem, box: Box, dependence: Dependence, translator: Translator
) -> tuple[Scaled, list[Node]]:
    """The objective to minimize, and the limits. It enters the states and caps among the translator's variables."""
    values, limits = translator.variables, []
    for j in (j for block in dependence.blocks for j in block.states):
        limits += _limits(translator, values[j], problem.variables[j].lower, problem.variables[j].upper)
    for j, linear in dependence.states:
        state, coefficient = translator.solution(*linear), translator.value(linear.a)
        if coefficient.node is None and coefficient.weight and is_affine(linear.b):
            translator.stand_ins[j] = Quotient(linear.b, linear.a)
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
    return [translator.excess(value.signed(sign), sign * side) for sign, side in sides]
