"""Restates, with new variables, what an `.nl` file has no words for: a variable's pieces, lookups and interpolation.

AMPL does the same for a variable in a set. The new variables and rows come last, and have names that start with `_`.
"""

import math
from collections.abc import Sequence
from itertools import pairwise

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
from qgsolve.support.identity import ByIdentity, parts_first, reachable

_FINEST_STEP = 1e-9  # of the largest value: scaled further, a row could not be met in doubles


def ordered_set_of(row: Constraint) -> tuple[Expression, ...]:
    """The width and the members, if the row is a special ordered set."""
    condition = operands(row.body)[0] if row.is_logical else None
    return condition.arguments if type(condition) is Choice and condition.operator == "adjacent" else ()


def plain(problem: Problem) -> Problem:
    """It has no pieces or lookups, and the members of its ordered sets are variables that are in no other."""
    return _Restating(problem).problem() if problem.has_choices() else problem


def _table(node: Expression) -> tuple[int, dict[float, Expression]] | None:
    """A lookup's variable, and its entries by their keys."""
    match node:
        case Choice("lookup", (Variable(position), *rest)):
            return position, dict(zip(choices.keys_of(node), rest[1::2]))
    return None


def _needed_parts(node: Expression) -> Sequence[Expression]:
    """The operands that must have a value wherever this node has one."""
    is_plain = type(node) is not Choice or node.operator in ("interp", "piecewise", "floor", "ceil", "round")
    return operands(node) if is_plain else ()


def _mixture(shares: Sequence[Variable], entries: Sequence[Expression]) -> Sum:
    weights = [entry.value if type(entry) is Constant else 1.0 for entry in entries]
    terms = [share if type(entry) is Constant else Product((share, entry)) for share, entry in zip(shares, entries)]
    return Sum(0.0, tuple(weights), tuple(terms))


def _gap(x: Expression, values: Sequence[float], shares: tuple[Variable, ...]) -> Sum:
    """x − Σ valueₖ·shareₖ, scaled up so that an absolute tolerance does not swallow the least step between values."""
    steps = [after - before for before, after in pairwise(sorted({0.0, *values}))]
    size = max(min(steps, default=1.0), _FINEST_STEP * max(map(abs, values), default=0.0), 1e-100)
    scale = float(10 ** -math.floor(math.log10(min(size, 1.0))))
    return Sum(0.0, (scale, -scale), (x, Sum(0.0, tuple(values), shares)))


class _Restating:
    def __init__(self, problem: Problem) -> None:
        self._problem, self._variables = problem, list(problem.variables)
        self._links: list[Constraint] = []
        self._switches: dict[int, dict[float, Variable]] = {}  # by the variable, and the lower end of its piece
        self._shares: ByIdentity[dict[object, tuple[Variable, ...]]] = ByIdentity()  # by argument, keys and gates
        self._in_sets: set[int] = set()

    def problem(self) -> Problem:
        problem = self._problem
        pieces = {j: variable.allowed_pieces() for j, variable in enumerate(problem.variables) if variable.pieces}
        for position, entries in filter(None, map(_table, nodes_in(*problem.bodies()))):
            pieces[position] = [(key, key) for key in entries]
        for position in sorted(pieces):
            self._switch(position, pieces[position])
        needed: ByIdentity[bool] = ByIdentity()
        for node in reachable(problem.bodies(), _needed_parts):
            needed[node] = True
        new: ByIdentity[Expression] = ByIdentity()
        for node in parts_first(problem.bodies(), operands):
            parts = [new[part] for part in operands(node)]
            new[node] = with_operands(node, parts) if parts else node
            if node in needed or self._always_has_value(new[node]):
                new[node] = self._without_table(new[node], ())
        rows = [self._with_own_members(row._replace(body=new[row.body])) for row in problem.constraints]
        rows = [product for row in (*rows, *self._links) for product in as_products(row, self._variables)]
        goal = problem.objective and problem.objective._replace(body=new[problem.objective.body])
        return problem._replace(variables=tuple(self._variables), constraints=tuple(rows), objective=goal)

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
        sides = [(lowers, 0.0, 0.0)] if lowers == uppers else [(lowers, 0.0, math.inf), (uppers, -math.inf, 0.0)]
        for ends, below, above in sides:
            if all(map(math.isfinite, ends)):
                self._link(_gap(x, ends, switches), below, above)
                continue
            for end, switch in zip(ends, switches):
                if math.isfinite(end):
                    inside = choices.between(end + below, x, end + above)
                    self._link(*choices.requirement(choices.implication(choices.comparison("=", switch, 1.0), inside)))

    def _always_has_value(self, node: Expression) -> bool:
        """Of a table whose entries are restated already, if they can be. Other tables stay, to be refused."""
        match node:
            case Choice("lookup", (_, *rest)):
                return not any(type(part) is Choice for part in rest)
            case Choice("interp", (Variable(position), Constant(first), *_, Constant(last), _)):
                return first <= self._variables[position].lower and self._variables[position].upper <= last
        return False

    def _without_table(self, node: Expression, gates: tuple[Variable, ...]) -> Expression:
        """Σ shareₖ·entryₖ. It needs a value only where the gates, the switches that choose it, are all on."""
        if table := _table(node):
            switches = self._switches[table[0]]
            entries = [self._without_table(table[1][key], (*gates, switch)) for key, switch in switches.items()]
            return _mixture(list(switches.values()), entries)
        if type(node) is not Choice or node.operator != "interp":
            return node
        argument, *rest = node.arguments
        keys = choices.keys_of(node)
        known = self._shares[argument] = self._shares.get(argument) or {}
        if (keys, gates) not in known:
            shares = known[keys, gates] = tuple(self._new("_share", 0.0, 1.0, False) for _ in keys)
            gap = _gap(argument, keys, shares)
            self._link(Sum(0.0, (1.0,) * len(keys), shares), 1.0, 1.0)
            self._link(Product((*gates, gap)) if gates else gap, 0.0, 0.0)
            self._link(*choices.requirement(choices.ordered_set(2, shares)))
        return _mixture(known[keys, gates], [self._without_table(entry, gates) for entry in rest[1::2]])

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
