"""Restates, with new variables, what an `.nl` file has no words for: a variable's pieces, and tables by its value.

AMPL does the same for a variable in a set. The new variables and rows come last, and have names that start with `_`.
"""

import math
from collections.abc import Sequence

from qgsolve.formats.nl.indicators import as_products
from qgsolve.model import choices
from qgsolve.model.expression import (
    Choice,
    Constant,
    Expression,
    Product,
    Sum,
    Variable,
    nodes_in,
    operands,
    with_operands,
)
from qgsolve.model.problem import Constraint, Declaration, Problem
from qgsolve.support.identity import ByIdentity, parts_first


def ordered_set_of(row: Constraint) -> tuple[Expression, ...]:
    """The width and the members, if the row is a special ordered set."""
    condition = operands(row.body)[0] if row.is_logical else None
    return condition.arguments if type(condition) is Choice and condition.operator == "adjacent" else ()


def plain(problem: Problem) -> Problem:
    """It has no pieces and no lookups, and the members of its ordered sets are variables that are in no other."""
    return _Restating(problem).problem() if problem.has_choices() else problem


def _table(node: Expression) -> tuple[int, dict[float, Expression]] | None:
    """A lookup's variable, and its entries by their keys."""
    match node:
        case Choice("lookup", (Variable(position), *rest)):
            return position, {key.value: entry for key, entry in zip(rest[::2], rest[1::2]) if type(key) is Constant}
    return None


class _Restating:
    def __init__(self, problem: Problem) -> None:
        self._problem, self._variables = problem, list(problem.variables)
        self._links: list[Constraint] = []
        self._switches: dict[int, dict[float, Variable]] = {}  # by the variable, and the lower end of its piece
        self._in_sets: set[int] = set()

    def problem(self) -> Problem:
        problem = self._problem
        pieces = {j: variable.allowed_pieces() for j, variable in enumerate(problem.variables) if variable.pieces}
        for position, entries in filter(None, map(_table, nodes_in(*problem.bodies()))):
            pieces[position] = [(key, key) for key in entries]
        for position in sorted(pieces):
            self._switch(position, pieces[position])
        new: ByIdentity[Expression] = ByIdentity()
        for node in parts_first(problem.bodies(), operands):
            parts = [new[part] for part in operands(node)]
            new[node] = self._without_lookup(with_operands(node, parts)) if parts else node
        rows = [self._with_own_members(row._replace(body=new[row.body])) for row in problem.constraints]
        rows = [product for row in rows for product in as_products(row, self._variables)]
        goal = problem.objective and problem.objective._replace(body=new[problem.objective.body])
        return problem._replace(variables=tuple(self._variables), constraints=(*rows, *self._links), objective=goal)

    def _new(self, name: str, lower: float, upper: float, integer: bool) -> Variable:
        self._variables.append(Declaration(f"{name}[{len(self._variables) + 1}]", lower, upper, integer))
        return Variable(len(self._variables) - 1)

    def _link(self, body: Expression, lower: float, upper: float) -> None:
        self._links.append(Constraint(f"_link[{len(self._links) + 1}]", body, lower, upper))

    def _switch(self, position: int, pieces: Sequence[tuple[float, float]]) -> None:
        """One binary s is on, and Σ lowerₖ·sₖ ≤ x ≤ Σ upperₖ·sₖ."""
        x, switches = Variable(position), tuple(self._new("_piece", 0.0, 1.0, True) for _ in pieces)
        self._variables[position] = self._variables[position]._replace(pieces=())
        self._switches[position] = {lower: switch for (lower, _), switch in zip(pieces, switches)}
        self._link(Sum(0.0, (1.0,) * len(pieces), switches), 1.0, 1.0)
        lowers, uppers = [lower for lower, _ in pieces], [upper for _, upper in pieces]
        # A solver's tolerance is absolute, and must not let a capacitance in farads leave its catalogue.
        size = max([abs(end) for end in lowers + uppers if 1e-100 < abs(end) < math.inf], default=1.0)
        scale = float(10 ** max(0, -math.floor(math.log10(size))))
        sides = [(lowers, 0.0, 0.0)] if lowers == uppers else [(lowers, 0.0, math.inf), (uppers, -math.inf, 0.0)]
        for ends, below, above in sides:
            if all(map(math.isfinite, ends)):
                self._link(Sum(0.0, (scale, -scale), (x, Sum(0.0, tuple(ends), switches))), below, above)
                continue
            for end, switch in zip(ends, switches):
                if math.isfinite(end):
                    inside = choices.between(end + below, x, end + above)
                    self._link(*choices.requirement(choices.implication(choices.comparison("=", switch, 1.0), inside)))

    def _without_lookup(self, node: Expression) -> Expression:
        if not (table := _table(node)):
            return node
        weights, terms = [], list[Expression]()
        for key, switch in self._switches[table[0]].items():
            entry = table[1][key]
            weights.append(entry.value if type(entry) is Constant else 1.0)
            terms.append(switch if type(entry) is Constant else Product((switch, entry)))
        return Sum(0.0, tuple(weights), tuple(terms))

    def _with_own_members(self, row: Constraint) -> Constraint:
        """The suffix `sosno` gives a variable one set, so a copy stands for it in any other."""
        if not (parts := list(ordered_set_of(row))):
            return row
        for index, member in enumerate(parts[1:], 1):
            if type(member) is Variable and member.position not in self._in_sets:
                self._in_sets.add(member.position)
                continue
            original = self._variables[member.position] if type(member) is Variable else None
            lower, upper = (original.lower, original.upper) if original else (-math.inf, math.inf)
            parts[index] = self._new("_copy", lower, upper, False)
            self._link(Sum(0.0, (1.0, -1.0), (parts[index], member)), 0.0, 0.0)
        return row._replace(body=Choice("miss", (Choice("adjacent", tuple(parts)),)))
