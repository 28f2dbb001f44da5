"""Groups of variables that no constraint and no nonlinear term of the objective ties together.

The sum of the parts' bounds is a bound on the whole. A fixed variable ties nothing, and joins each part that uses it.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping, Set
from typing import NamedTuple

from qgsolve.model.expression import (
    Call,
    Constant,
    Expression,
    Product,
    Quotient,
    Sum,
    Variable,
    operands,
    variables_in,
)
from qgsolve.model.problem import Problem
from qgsolve.support.groups import Groups

_REST = 0  # the part that also takes all groups without a hard variable, and the constants


class Component(NamedTuple):
    positions: list[int]  # of its variables, in the whole
    rows: list[int]
    problem: Problem


class Split(NamedTuple):
    components: list[Component]
    total: tuple[int, Expression] | None  # a variable that only adds the costs up, and its value


def split(problem: Problem, fixed: Mapping[int, float], hard: Set[int]) -> Split | None:
    """None unless the hard variables lie in two groups or more."""
    uses = {k: variables_in(row.body) for k, row in enumerate(problem.constraints)}
    goal, total = problem.objective.body if problem.objective else Constant(0.0), None
    if carrier := _carrier(problem, uses):
        row, weight, total = carrier
        goal = Sum(0.0, (weight,), (total[1],)) if type(goal) is not Sum else goal._replace(terms=(total[1],))
        del uses[row]
    groups, terms = Groups(), _terms(goal, set())
    ties = [used - fixed.keys() for used in (*uses.values(), *map(variables_in, terms))]
    for tied in ties:
        groups.join(tied)
    leaders = sorted({groups.leader(j) for tied in ties for j in tied & hard})
    if len(leaders) < 2:
        return None
    numbers = {leader: part for part, leader in enumerate(leaders)}

    def part_of(used: set[int]) -> int:
        return numbers.get(groups.leader(min(free)), _REST) if (free := used - fixed.keys()) else _REST

    rows = defaultdict(list)
    for k, used in uses.items():
        rows[part_of(used)].append(k)
    shares = _shares(goal, {id(term): {part_of(variables_in(term)): term} for term in terms})
    return Split([_component(problem, fixed, rows[k], shares.get(k, Constant(0.0))) for k in numbers.values()], total)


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
    weights, terms = (*body.weights[:k], -1.0, *body.weights[k + 1 :]), list(body.terms)
    terms[k] = Constant(side)
    value = Quotient(Sum(body.constant, weights, tuple(terms)), Constant(-body.weights[k]))
    return homes[0], weight, (t.position, value)


def _addends(node: Expression) -> tuple[Expression, ...]:
    """What the node is a linear function of."""
    if type(node) is Quotient and type(node.denominator) is Constant:
        return (node.numerator,)
    return node.terms if type(node) is Sum else ()


def _terms(node: Expression, seen: set[int]) -> list[Expression]:
    if id(node) in seen:
        return []
    seen.add(id(node))
    return [term for inner in _addends(node) for term in _terms(inner, seen)] if _addends(node) else [node]


def _shares(node: Expression, known: dict[int, dict[int, Expression]]) -> dict[int, Expression]:
    """By part: expressions that add up to the node, exactly. Those of its terms are known."""
    if id(node) not in known and type(node) is Sum:
        entries: dict[int, list[tuple[float, Expression]]] = defaultdict(list)
        if node.constant:
            entries[_REST].append((1.0, Constant(node.constant)))
        for weight, term in zip(node.weights, node.terms):
            for part, share in _shares(term, known).items():
                entries[part].append((weight, share))
        known[id(node)] = {part: Sum(0.0, *map(tuple, zip(*own))) for part, own in entries.items()}
    elif id(node) not in known:
        numerator, denominator = operands(node)
        known[id(node)] = {part: Quotient(share, denominator) for part, share in _shares(numerator, known).items()}
    return known[id(node)]


def _component(problem: Problem, fixed: Mapping[int, float], rows: list[int], share: Expression) -> Component:
    constraints = [problem.constraints[k] for k in rows]
    positions = sorted(variables_in(share, *(row.body for row in constraints)))
    places, known = {j: Variable(place) for place, j in enumerate(positions)}, dict[int, Expression]()

    def renumbered(node: Expression) -> Expression:
        if type(node) is Variable:
            return places[node.position]
        if operands(node) and id(node) not in known:
            inner = tuple(map(renumbered, operands(node)))
            is_listed = isinstance(node, Sum | Product | Call)
            known[id(node)] = type(node)._make((*node[:-1], inner) if is_listed else inner)
        return known.get(id(node), node)

    variables = [problem.variables[j] for j in positions]
    part = Problem(
        problem.name,
        tuple(v._replace(lower=fixed[j], upper=fixed[j]) if j in fixed else v for j, v in zip(positions, variables)),
        tuple(row._replace(body=renumbered(row.body)) for row in constraints),
        problem.objective and problem.objective._replace(body=renumbered(share)),
    )
    return Component(positions, rows, part)
