"""Groups of variables that no constraint and no nonlinear term of the objective ties together.

The sum of the parts' bounds is a bound on the whole. A fixed variable ties nothing, and joins each part that uses it.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping, Set
from typing import NamedTuple

from qgsolve.kernel.patterns import solved_for
from qgsolve.model.expression import (
    Constant,
    Expression,
    Product,
    Quotient,
    Substitution,
    Sum,
    Variable,
    operands,
    variables_in,
)
from qgsolve.model.problem import Problem
from qgsolve.support.groups import Groups
from qgsolve.support.identity import ByIdentity, reachable

_REST = 0  # the part that also takes all groups without a hard variable, and the constants


class Component(NamedTuple):
    positions: list[int]  # of its variables, in the whole
    rows: list[int]
    problem: Problem


class Split(NamedTuple):
    components: list[Component]
    total: tuple[int, Expression] | None  # a variable that only adds the costs up, and its value


def split(problem: Problem, fixed: Mapping[int, float], hard: Set[int], idle: Set[int] = frozenset()) -> Split | None:
    """None unless the hard variables lie in two groups or more. Idle constraints tie nothing, and may be left out."""
    if zeros := {j for j, value in fixed.items() if not value}:
        rows = (row._replace(body=_without_zero_terms(row.body, zeros)) for row in problem.constraints)
        problem = problem._replace(constraints=tuple(rows))
    uses, settled = {k: variables_in(row.body) for k, row in enumerate(problem.constraints)}, set(fixed)
    goal, total = problem.objective.body if problem.objective else Constant(0.0), None
    if carrier := _carrier(problem, uses):
        row, weight, total = carrier
        goal = Sum(0.0, (weight,), (total[1],)) if type(goal) is not Sum else goal._replace(terms=(total[1],))
        del uses[row]
    groups, terms = Groups(), [node for node in reachable([goal], _addends) if not _addends(node)]
    binding = (used for k, used in uses.items() if k not in idle)
    ties = [used - settled for used in (*binding, *map(variables_in, terms))]
    for tied in ties:
        groups.join(tied)
    leaders = sorted({groups.leader(j) for tied in ties for j in tied & hard})
    if len(leaders) < 2:
        return None
    numbers = {leader: part for part, leader in enumerate(leaders)}

    def part_of(used: set[int]) -> int:
        return numbers.get(groups.leader(min(free)), _REST) if (free := used - settled) else _REST

    homes = defaultdict(list)
    for k, used in uses.items():
        if len(parts := {part_of({j}) for j in used - settled} or {_REST}) == 1:
            homes[parts.pop()].append(k)
    known: ByIdentity[dict[int, Expression]] = ByIdentity()
    for term in terms:
        known[term] = {part_of(variables_in(term)): term}
    shares = _shares(goal, known)
    return Split([_component(problem, fixed, homes[k], shares.get(k, Constant(0.0))) for k in numbers.values()], total)


def _without_zero_terms(body: Expression, zeros: Set[int]) -> Expression:
    """A product with a variable that is fixed at 0 ties nothing."""

    def vanishes(term: Expression) -> bool:
        factors = reachable([term], lambda node: node.factors if type(node) is Product else ())
        return type(term) is Product and any(type(each) is Variable and each.position in zeros for each in factors)

    if type(body) is not Sum:
        return body
    return body._replace(terms=tuple(Constant(0.0) if vanishes(term) else term for term in body.terms))


def _carrier(problem: Problem, uses: dict[int, set[int]]) -> tuple[int, float, tuple[int, Expression]] | None:
    """For `minimize weight·t`, where one row alone holds t up: that row, the weight, and t with its least value."""
    if not problem.objective:
        return None
    goal = problem.objective.body
    weight, t = (goal.weights[0], goal.terms[0]) if type(goal) is Sum and len(goal.terms) == 1 else (1.0, goal)
    if type(t) is not Variable or problem.variables[t.position].integer:
        return None
    homes = [k for k, used in uses.items() if t.position in used]
    if len(homes) != 1 or type(body := (row := problem.constraints[homes[0]]).body) is not Sum:
        return None
    places = [k for k, term in enumerate(body.terms) if t.position in variables_in(term)]
    if len(places) != 1 or type(body.terms[k := places[0]]) is not Variable or not body.weights[k]:
        return None
    side = row.lower if ((weight > 0) != problem.objective.maximize) == (body.weights[k] > 0) else row.upper
    if math.isinf(side):
        return None
    return homes[0], weight, (t.position, solved_for(body, k, side))


def _addends(node: Expression) -> tuple[Expression, ...]:
    """What the node is a linear function of."""
    if type(node) is Quotient and type(node.denominator) is Constant:
        return (node.numerator,)
    return node.terms if type(node) is Sum else ()


def _shares(node: Expression, known: ByIdentity[dict[int, Expression]]) -> dict[int, Expression]:
    """By part: expressions that add up to the node, exactly. Those of its terms are known."""
    if node not in known and type(node) is Sum:
        entries: dict[int, list[tuple[float, Expression]]] = defaultdict(list)
        if node.constant:
            entries[_REST].append((1.0, Constant(node.constant)))
        for weight, term in zip(node.weights, node.terms):
            for part, share in _shares(term, known).items():
                entries[part].append((weight, share))
        known[node] = {part: Sum(0.0, *map(tuple, zip(*own))) for part, own in entries.items()}
    elif node not in known:
        numerator, denominator = operands(node)
        known[node] = {part: Quotient(share, denominator) for part, share in _shares(numerator, known).items()}
    return known[node]


def _component(problem: Problem, fixed: Mapping[int, float], rows: list[int], share: Expression) -> Component:
    constraints = [problem.constraints[k] for k in rows]
    positions = sorted(variables_in(share, *(row.body for row in constraints)))
    places = {j: Variable(place) for place, j in enumerate(positions)}
    renumbered = Substitution(lambda variable: places[variable.position])
    variables = [problem.variables[j] for j in positions]
    part = Problem(
        problem.name,
        tuple(v._replace(lower=fixed[j], upper=fixed[j]) if j in fixed else v for j, v in zip(positions, variables)),
        tuple(row._replace(body=renumbered(row.body)) for row in constraints),
        problem.objective and problem.objective._replace(body=renumbered(share)),
    )
    return Component(positions, rows, part)
