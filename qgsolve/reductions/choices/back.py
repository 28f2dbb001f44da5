"""From a design of the restated model to one of the user's, where conditions are exact and steps have no tolerance."""

from __future__ import annotations

import math
from collections.abc import Callable
from fractions import Fraction

from qgsolve.model.choices import comparison, junction, requirement
from qgsolve.model.evaluate import Design, Evaluator
from qgsolve.model.expression import Choice, Constant, Variable, variables_in
from qgsolve.model.problem import Constraint
from qgsolve.reductions.choices.domains import nearest_allowed
from qgsolve.reductions.choices.draft import Edge
from qgsolve.reductions.choices.restate import Restated
from qgsolve.reductions.choices.spans import above, below, exact

Admit = Callable[[list[float]], Design | None]  # judges a point of the user's model

# A design must clear a strict edge by this many times its largest violation. If the constraints leave it no room on
# that side, it would be there by their tolerance alone, and could be better than any true design by a whole step.
CLEARANCE = 100
_JUMP = 1e-6  # of the objective
_SWEEPS = 3


def users_design(restated: Restated, design: Design, admit: Admit, margin: float | None) -> Design | None:
    """Moves the design onto its side of each closed edge and, given a margin, that far inside each strict one."""
    point, variables = list(design.point), restated.original.variables
    edges = active_edges(restated, design)
    evaluator = Evaluator(design.point)
    for position, variable in enumerate(variables):
        stand_in = restated.replaced.get(position)
        point[position] = nearest_allowed(variable, evaluator.value(stand_in) if stand_in else point[position])
    for _ in range(_SWEEPS):
        wanted = [(edge, margin if edge.strict else 0.0) for edge in edges]
        if not any([_move_inside(restated, edge, point, room) for edge, room in wanted if room is not None]):
            break
    found = admit(point[: len(variables)])
    return None if found and _leans_on_the_tolerance(found, design.objective, edges, Evaluator(point)) else found


def _leans_on_the_tolerance(found: Design, expected: float, edges: list[Edge], evaluator: Evaluator) -> bool:
    if any(edge.strict and 0 < -evaluator.value(edge.body) < CLEARANCE * found.max_violation for edge in edges):
        return True
    closed = [Constraint(edge.owner, edge.body, -math.inf, 0.0) for edge in edges if not edge.strict]
    jumped = abs(found.objective - expected) > _JUMP * (1 + abs(expected))
    return jumped and not all(map(evaluator.holds_exactly, closed))


def active_edges(restated: Restated, design: Design) -> list[Edge]:
    evaluator = Evaluator(design.point)
    return [edge for edge in restated.edges if evaluator.value(edge.switch) > 0.5]


def _move_inside(restated: Restated, edge: Edge, point: list[float], room: float) -> bool:
    """Changes one continuous variable of the user's so that the body is at most −room. True if one was changed."""
    evaluator, variables = Evaluator(point), restated.original.variables
    terms = [(weight, restated.atoms[key]) for key, weight in edge.form.weights.items()]
    values = [point[atom.position] if type(atom) is Variable else evaluator.value(atom) for _, atom in terms]
    if not all(map(math.isfinite, values)):
        return False
    excess: Fraction = edge.form.constant + exact(room) + sum(w * exact(x) for (w, _), x in zip(terms, values))
    for (weight, atom), x in zip(terms, values) if excess > 0 else ():
        if type(atom) is Variable and atom.position < len(variables):
            variable, moved = variables[atom.position], (below if weight > 0 else above)(exact(x) - excess / weight)
            if not variable.integer and variable.allows(moved):
                point[atom.position] = moved
                return True
    return False


def exclusions(restated: Restated, design: Design) -> list[Constraint]:
    """Rules out the design's whole numbers wherever they alone put it beyond an edge, as n = 4 does for 12/n < 3."""
    evaluator, variables, found = Evaluator(design.point), restated.problem.variables, []
    for edge in active_edges(restated, design):
        positions = sorted(variables_in(edge.body, edge.switch))
        inside = Choice("<" if edge.strict else "<=", (edge.body, Constant(0.0)))
        settled = all(variables[j].integer or variables[j].lower == variables[j].upper for j in positions)
        if settled and evaluator.holds_exactly(Constraint(edge.owner, *requirement(inside))) is False:
            other = [comparison("!=", Variable(j), design.point[j]) for j in positions if variables[j].integer]
            found.append(Constraint(edge.owner, *requirement(junction("or", other))))
    return found
