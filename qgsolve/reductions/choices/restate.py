"""From a Problem with choices to one without, whose first variables and constraints are in the user's places.

On the way back, conditions are exact and steps have no tolerance.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from qgsolve.model.choices import comparison, junction, requirement
from qgsolve.model.evaluate import Design, Evaluator
from qgsolve.model.expression import Choice, Constant, Expression, Variable, choices_in, operands, variables_in
from qgsolve.model.problem import Constraint, Problem
from qgsolve.model.recursion import deep_recursion
from qgsolve.reductions.choices.domains import Domains, nearest_allowed
from qgsolve.reductions.choices.draft import ALWAYS, LARGEST_M, MOST_SIDES, NEVER, Draft, Edge, Within, minus
from qgsolve.reductions.choices.expressions import Restater
from qgsolve.reductions.choices.ranges import Ranges
from qgsolve.reductions.choices.spans import above, below, exact
from qgsolve.support.stopping import Watch
from qgsolve.support.threads import collector_paused

Admit = Callable[[list[float]], Design | None]  # judges a point of the user's model

# A design must clear a strict edge by this many times its largest violation. If the constraints leave it no room on
# that side, it would be there by their tolerance alone, and could be better than any true design by a whole step.
CLEARANCE = 100
_JUMP = 1e-6  # of the objective
_MOVES = 3  # onto each edge
_SWEEPS = 2  # over the plain constraints, for the spans that they imply


class Restated(NamedTuple):
    original: Problem
    problem: Problem
    meanings: tuple[Expression | Within, ...]  # of the new variables
    replaced: dict[int, Expression]  # by position: what stands for a variable with a list of values
    edges: tuple[Edge, ...]
    atoms: Sequence[Expression]  # of the edges' forms
    has_curves: bool

    def extended(self, point: Sequence[float], watch: Watch | None = None) -> list[float]:
        """A point of the user's model as one of the restated model."""
        values = list(point)
        evaluator = Evaluator(values, watch)
        with deep_recursion():
            for meaning in self.meanings:
                if isinstance(meaning, Within):
                    values.append(float(meaning.lower <= values[meaning.position] < meaning.upper))
                else:
                    values.append(x if math.isfinite(x := evaluator.value(meaning)) else 0.0)
        for position in self.replaced:
            values[position] = self.problem.variables[position].lower
        return values

    def with_margin(self, margin: float) -> Problem:
        """A part of the user's feasible set: the points that keep this far from the edges."""
        variables, position = list(self.problem.variables), len(self.original.variables)
        variables[position] = variables[position]._replace(lower=margin, upper=margin)
        return self.problem._replace(variables=tuple(variables))

    def users_design(self, design: Design, admit: Admit, margin: float | None) -> Design | None:
        """Moves the design onto its side of each closed edge and, given a margin, that far inside each strict one."""
        point, variables = list(design.point), self.original.variables
        edges = self.active_edges(design)
        evaluator = Evaluator(design.point)
        for position, variable in enumerate(variables):
            stand_in = self.replaced.get(position)
            point[position] = nearest_allowed(variable, evaluator.value(stand_in) if stand_in else point[position])
        for _ in range(_MOVES):
            wanted = [(edge, margin if edge.strict else 0.0) for edge in edges]
            if not any([self._move_inside(edge, point, room) for edge, room in wanted if room is not None]):
                break
        found = admit(point[: len(variables)])
        return None if found and _leans_on_the_tolerance(found, design.objective, edges, Evaluator(point)) else found

    def active_edges(self, design: Design) -> list[Edge]:
        evaluator = Evaluator(design.point)
        return [edge for edge in self.edges if evaluator.value(edge.switch) > 0.5]

    def _move_inside(self, edge: Edge, point: list[float], room: float) -> bool:
        """Changes one continuous variable of the user's so that the body is at most −room. True if one was changed."""
        evaluator, variables = Evaluator(point), self.original.variables
        terms = [(weight, self.atoms[key]) for key, weight in edge.form.weights.items()]
        values = [point[atom.position] if type(atom) is Variable else evaluator.value(atom) for _, atom in terms]
        if not all(map(math.isfinite, values)):
            return False
        excess = edge.form.constant + exact(room) + sum(w * exact(x) for (w, _), x in zip(terms, values))
        for (weight, atom), x in zip(terms, values) if excess > 0 else ():
            if type(atom) is Variable and atom.position < len(variables):
                variable, moved = variables[atom.position], (below if weight > 0 else above)(exact(x) - excess / weight)
                if not variable.integer and variable.allows(moved):
                    point[atom.position] = moved
                    return True
        return False

    def exclusions(self, design: Design) -> list[Constraint]:
        """Rules out the design's whole numbers where they alone put it beyond an edge, as n = 4 does for 12/n < 3."""
        evaluator, variables, found = Evaluator(design.point), self.problem.variables, []
        for edge in self.active_edges(design):
            positions = sorted(variables_in(edge.body, edge.switch))
            inside = Choice("<" if edge.strict else "<=", (edge.body, Constant(0.0)))
            settled = all(variables[j].integer or variables[j].lower == variables[j].upper for j in positions)
            if settled and evaluator.holds_exactly(Constraint(edge.owner, *requirement(inside))) is False:
                other = [comparison("!=", Variable(j), design.point[j]) for j in positions if variables[j].integer]
                found.append(Constraint(edge.owner, *requirement(junction("or", other))))
        return found


def _leans_on_the_tolerance(found: Design, expected: float, edges: list[Edge], evaluator: Evaluator) -> bool:
    if any(edge.strict and 0 < -evaluator.value(edge.body) < CLEARANCE * found.max_violation for edge in edges):
        return True
    closed = [Constraint(edge.owner, edge.body, -math.inf, 0.0) for edge in edges if not edge.strict]
    jumped = abs(found.objective - expected) > _JUMP * (1 + abs(expected))
    return jumped and not all(map(evaluator.holds_exactly, closed))


def restate(problem: Problem, watch: Watch) -> Restated:
    draft = Draft(problem.variables, watch)
    with deep_recursion(), collector_paused():
        choices = choices_in(*problem.bodies())
        domains = Domains(draft, variables_in(*choices))
        restater = Restater(draft, domains)
        implied = [_restated(row, draft, restater) for row in _implied(problem, draft.ranges, watch)]
        plain = [None if choices_in(row.body) else _restated(row, draft, restater) for row in problem.constraints]
        # What the plain rows prove makes the other choices tighter. A table gains nothing by it.
        for row in _SWEEPS * [*implied, *plain] if any(choice.operator != "lookup" for choice in choices) else ():
            watch.check()
            if row:
                draft.ranges.learn(row.body, row.lower, row.upper)
        rows = [done or _restated(row, draft, restater) for done, row in zip(plain, problem.constraints)]
        if objective := problem.objective:
            draft.owner = objective
            objective = objective._replace(body=restater.restate(objective.body))
        result = Problem(problem.name, tuple(draft.variables), (*rows, *implied, *draft.rows), objective)
        meanings, edges, atoms = tuple(draft.meanings), tuple(draft.edges), draft.ranges.atoms
        found = Restated(problem, result, meanings, domains.replaced, edges, atoms, restater.curves.is_used)
        return found._replace(problem=_with_starts(found, watch))


def _implied(problem: Problem, ranges: Ranges, watch: Watch) -> list[Constraint]:
    """Only where a constraint with a choice has a variable whose own bounds give no M."""
    bodies = [row.body for row in problem.constraints if any(c.operator != "lookup" for c in choices_in(row.body))]
    widths = {j: problem.variables[j].upper - problem.variables[j].lower for j in variables_in(*bodies)}
    wide = {j for j, width in widths.items() if width > LARGEST_M}
    for choice in choices_in(*bodies) if wide and max(widths.values()) < math.inf else ():
        if choice.operator in ("<", "<=", "="):
            side = abs(ranges.form(minus(*choice.arguments)).constant)
            wide -= {j for j in variables_in(choice) if widths[j] <= MOST_SIDES * side}
    if not wide:
        return []
    from qgsolve.reductions.choices.cases import implied_limits

    return implied_limits(problem, watch)


def _restated(row: Constraint, draft: Draft, restater: Restater) -> Constraint:
    draft.owner = row
    if row.is_logical:
        restater.logic.require(ALWAYS, operands(row.body)[0])
        return row._replace(body=NEVER)
    return row._replace(body=restater.restate(row.body))


def _with_starts(restated: Restated, watch: Watch) -> Problem:
    """Switches that the user's variables decide get a start even without one, since few guesses at them fit."""
    problem, declared = restated.problem, restated.original.variables
    if not restated.edges and not restated.original.has_start():
        return problem
    point = [nearest_allowed(v, min(max(v.start or 0.0, v.lower), v.upper)) for v in declared]
    return problem.starting_at(restated.extended(point, watch))
