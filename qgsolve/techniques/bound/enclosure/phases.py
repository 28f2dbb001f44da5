"""Takes sums apart into phases: groups of variables that no nonlinear term ties together."""

from collections.abc import Sequence, Set

from qgsolve.model.expression import (
    Call,
    Constant,
    Expression,
    Power,
    Product,
    Quotient,
    Sum,
    Variable,
    operands,
    with_operands,
)
from qgsolve.support.identity import ByIdentity, parts_first, reachable

_NO_DEGREE = float("nan")


def phases_of(bodies: Sequence[Expression]) -> list[list[int]]:
    groups: list[frozenset[int]] = []
    under = _variables_under(bodies)
    for node in reachable(bodies, _summands):
        if not _summands(node) and (members := under[node]):
            tied = members.union(*(group for group in groups if group & members))
            groups = [*(group for group in groups if not group & members), tied]
    return sorted(map(sorted, groups))


def part_in(body: Expression, phase: Set[int]) -> Expression:
    """The terms of one phase, or for an empty one those without variables. No number is rounded."""
    known: ByIdentity[Expression] = ByIdentity()
    under = _variables_under([body])
    for node in parts_first([body], _summands):
        if type(node) is Sum:
            known[node] = Sum(0.0 if phase else node.constant, node.weights, tuple(known[term] for term in node.terms))
        elif type(node) is Quotient and _summands(node):
            known[node] = Quotient(known[node.numerator], node.denominator)
        else:
            known[node] = node if (under[node] & phase if under[node] else not phase) else Constant(0.0)
    return known[body]


def per_unit(body: Expression, phase: Set[int]) -> Expression | None:
    """The body where the variables add up to 1. None unless f(t·x) = t·f(x) for all t > 0, by how it is written."""
    degrees: ByIdentity[float | None] = ByIdentity()  # None for 0, which has every degree
    known: ByIdentity[Expression] = ByIdentity()
    for node in parts_first([body], operands):
        degrees[node] = _degree(node, [degrees[part] for part in operands(node)])
        known[node] = with_operands(node, [known[part] for part in operands(node)]) if operands(node) else node
        if type(node) is Sum and not node.constant and set(node.weights) == {1.0}:
            members = [term.position if type(term) is Variable else -1 for term in node.terms]
            known[node] = Constant(1.0) if sorted(members) == sorted(phase) else known[node]
    return known[body] if degrees[body] == 1 else None


def _variables_under(bodies: Sequence[Expression]) -> ByIdentity[frozenset[int]]:
    under: ByIdentity[frozenset[int]] = ByIdentity()
    for node in parts_first(bodies, operands):
        own = frozenset([node.position] if type(node) is Variable else [])
        under[node] = own.union(*(under[part] for part in operands(node)))
    return under


def _summands(node: Expression) -> Sequence[Expression]:
    if type(node) is Quotient and type(node.denominator) is Constant:
        return (node.numerator,)
    return node.terms if type(node) is Sum else ()


def _degree(node: Expression, inner: list[float | None]) -> float | None:
    degrees = [degree or 0.0 for degree in inner]
    match node:
        case Variable():
            return 1.0
        case Constant(value):
            return 0.0 if value else None
        case Sum(constant):
            found = {degree for degree in inner if degree is not None} | ({0.0} if constant else set())
            return _NO_DEGREE if len(found) > 1 else found.pop() if found else None
        case Product():
            return sum(degrees)
        case Quotient():
            return None if inner[0] is None and not degrees[1] else degrees[0] - degrees[1]
        case Power(_, Constant(p)) if p % 0.5 == 0 and abs(p) < 8:  # so that degrees are exact
            return degrees[0] * p
    return 0.0 if type(node) in (Call, Power) and not any(degrees) else _NO_DEGREE
