"""All that must be proved of a design over the ranges, each as body ≤ limit."""

import math
from collections.abc import Iterator
from enum import Enum
from typing import NamedTuple

from qgsolve.model.build import is_partial
from qgsolve.model.evaluate import Evaluator
from qgsolve.model.expression import Call, Choice, Constant, Expression, Sum
from qgsolve.model.problem import Constraint


class Kind(Enum):
    LIMIT = "a side of an inequality"
    EQUATION = "a side of an equation"
    LOGIC = "a logical constraint"
    BOUND = "a bound of a variable that adapts"
    OBJECTIVE = "the objective, to be minimized"
    CLOSED = "the edge of a domain, which has no tolerance"
    OPEN = "the same, where the edge itself has no value"
    SIGN = "the same, for a divisor that must keep its sign. Every safe design meets it"


class Demand(NamedTuple):
    name: str
    body: Expression
    limit: float
    kind: Kind
    row: int = -1  # the constraint that it comes from

    @property
    def is_domain(self) -> bool:
        return self.kind in (Kind.CLOSED, Kind.OPEN, Kind.SIGN)

    @property
    def miss(self) -> Expression:
        return Sum(-self.limit, (1.0,), (self.body,))

    def allowance(self, tolerance: float) -> float:
        """The largest miss at which it holds."""
        if self.kind in (Kind.OPEN, Kind.SIGN):
            return -math.ulp(0.0)
        return 0.0 if self.kind is Kind.CLOSED else tolerance

    def holds(self, at: Evaluator, tolerance: float) -> bool:
        row = Constraint(self.name, self.body, -math.inf, self.limit)
        if not self.is_domain:
            return at.excess(row, tolerance) <= tolerance
        on_edge = row._replace(lower=self.limit, upper=math.inf)
        return bool(at.holds_exactly(row)) and (self.kind is Kind.CLOSED or at.holds_exactly(on_edge) is False)

    def size(self, at: Evaluator) -> float:
        """That of its largest term, of which margins are a share."""
        return max(abs(self.limit), _size(self.body, at, 4))


def _size(node: Expression, at: Evaluator, depth: int) -> float:
    if depth and type(node) is Sum:
        return max(abs(node.constant), 0.0, *(abs(w) * _size(x, at, depth - 1) for w, x in zip(*node[1:])))
    if depth and type(node) is Call and node.function in ("min", "max", "abs"):
        return max(_size(part, at, depth - 1) for part in node.arguments)
    return abs(value) if math.isfinite(value := at.value(node)) else 0.0


def negated(node: Expression) -> Expression:
    return Sum(0.0, (-1.0,), (node,))


def sides(row: Constraint, index: int, kind: Kind, tolerance: float) -> Iterator[Demand]:
    if type(row.body) is Choice and row.is_logical:
        yield Demand(row.name, _miss(row.body.arguments[0], True, 2 * tolerance), 0.0, Kind.LOGIC, index)
        return
    if row.upper < math.inf:
        yield Demand(row.name, row.body, row.upper, kind, index)
    if row.lower > -math.inf:
        yield Demand(row.name, negated(row.body), -row.lower, kind, index)


def _miss(condition: Expression, truth: bool, clearly: float) -> Expression:
    """As the check's `miss`, but a strict comparison that fails has a value, which `clearly` adds to.

    A part that may have no value is left out wherever the others have decided.
    """
    assert type(condition) is Choice
    operator, parts = condition
    if operator == "not":
        return _miss(parts[0], not truth, clearly)
    if operator == "implies" and is_partial(condition):
        return Choice("if", (parts[0], *(_miss(x, truth, clearly) for x in parts[1:])))
    if operator == "implies":
        pairs = [
            (_miss(parts[0], test, clearly), _miss(x, truth, clearly)) for test, x in zip((True, False), parts[1:])
        ]
        return Call("min", tuple(Call("max", pair) for pair in pairs))
    if operator in ("and", "or") and (operator == "and") == truth:
        return Call("max", tuple(_miss(x, truth, clearly) for x in parts))
    if operator in ("and", "or"):
        ordered, misses = tuple(sorted(parts, key=is_partial)), []
        for k, part in enumerate(ordered):
            misses.append(_miss(part, truth, clearly))
            if k and is_partial(part):
                earlier = Choice(operator, ordered[:k]) if k > 1 else ordered[0]
                misses[k] = _either(earlier, truth, Constant(-1.0), misses[k])
        return Call("min", tuple(misses))
    if operator == "adjacent":
        width, members = int(parts[0][0]), [Call("abs", (x,)) for x in parts[1:]]  # type: ignore[arg-type]
        rests = [members[:k] + members[k + width :] for k in range(len(members) - width + 1)]
        return Call("min", tuple(Call("max", (Constant(0.0), *rest)) for rest in rests))
    gap: Expression = Sum(0.0, (1.0, -1.0), parts)
    gap = Call("abs", (gap,)) if operator == "=" else gap
    gap = gap if truth else negated(gap)
    if (operator == "<") != truth:
        return gap
    return Sum(0.0, (1.0, 1.0), (gap, _either(condition, truth, Constant(0.0), Constant(clearly))))


def _either(condition: Expression, truth: bool, then: Expression, otherwise: Expression) -> Expression:
    return Choice("if", (condition, then, otherwise) if truth else (condition, otherwise, then))
