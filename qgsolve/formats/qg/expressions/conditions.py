"""Compiles comparisons and the logical operators. With a variable, a closure gives a `Condition` and not a truth."""

import operator
from collections.abc import Callable
from typing import Any

from qgsolve.formats.qg.expressions.compiler import NAMED, NUMBER, VARYING, Compiler, Scalar, refuse_names
from qgsolve.formats.qg.expressions.intervals import has_interval, pieces_of
from qgsolve.formats.qg.expressions.lookups import Named, looked_up
from qgsolve.formats.qg.expressions.sets import common_dimension, iterated
from qgsolve.formats.qg.store.indexing import Bindings, Code
from qgsolve.formats.qg.store.members import as_key, as_text, is_near, show
from qgsolve.formats.qg.syntax.source import Node, suggestion
from qgsolve.model import choices
from qgsolve.model.choices import RELATIONS, Condition, junction, negation
from qgsolve.support.identity import reachable


def _operands(node: Node) -> Node:
    return node[2:] if node[0] in ("plus", "minus", "times", "divide", "negate", "call") else ()


def _compare(compiler: Compiler, node: Node) -> Scalar:
    if len(node) > 5:
        if node[3][0][0] + node[5][0][0] not in ("<<", ">>") or "<>" in (node[3][0], node[5][0]):
            raise compiler.fault(node[5], "both comparisons of a double inequality must point the same way")
        return _connect(compiler, ("and", node[1], node[:5], (*node[:2], *node[4:])))
    relation = node[3][0]
    holds, fault = RELATIONS[relation], compiler.faults_at(node[3])
    if node[2][0] == "tuple" and holds in (operator.eq, operator.ne):
        (left, dimension), (right, other_dimension) = compiler.member(node[2]), compiler.member(node[4])
        common_dimension(compiler, node[3], dimension, other_dimension)
    else:
        sides = [compiler.scalar(node[2])]
        if sides[0][1] == NAMED:
            compiler.expect_quotes(node[4])
        sides.append(compiler.scalar(node[4]))
        if NAMED in (sides[0][1], sides[1][1]):
            return _compare_names(compiler, node, sides[0][0], sides[1][0]), VARYING
        if VARYING in (sides[0][1], sides[1][1]):
            (left, _), (right, _) = map(compiler.as_number, sides, node[2::2])
            return (lambda bindings: choices.comparison(relation, left(bindings), right(bindings))), VARYING
        (left, _), (right, _) = sides
    # An index, or what is computed from one, equals a number that it misses only by rounding.
    plain = all(side[0] == "NUMBER" or compiler.are_dummies((side,)) for side in node[2::2])
    forgiving = not plain and any(compiler.are_dummies((part,)) for part in reachable(node[2::2], _operands))

    def run(bindings: Bindings) -> bool:
        a, b = left(bindings), right(bindings)
        if forgiving and type(a) is type(b) is float and -1.0 < a - b < 1.0 and is_near(a, b):
            b = a
        try:
            return holds(a, b)
        except TypeError:
            raise fault(f"cannot order {show(a)} and {show(b)}: one is a number and the other a string") from None

    return run, NUMBER


def _compare_names(compiler: Compiler, node: Node, left: Code, right: Code) -> Code:
    """Only the data show whether a variable's set holds names or numbers."""
    relation, model = node[3][0], compiler.model
    holds, faults = RELATIONS[relation], [compiler.faults_at(side) for side in node[2::2]]
    unchecked = [fault for fault, side in zip(faults, node[2::2]) if side[0] == "STRING"]  # for a misspelling

    def equal(named: Named, other: Any) -> Condition:
        members = named.members.values()
        if type(other) is Named:
            numbers = {member: float(k) for k, member in enumerate([*members, *other.members.values()])}
            sides = [looked_up(model, lambda parts: numbers[parts[0]], [side]) for side in (named, other)]
            return choices.comparison("=", *sides)
        if unchecked and other not in members:
            hint = suggestion(other, list(map(as_text, members)))
            model.warnings.append(str(unchecked.pop()(f"{named.owner} cannot choose {show(other)}{hint}")))
        return named.meets(lambda member: member == other or is_near(member, other))

    def compare(a: Any, b: Any) -> Condition:
        named, other = (a, b) if type(a) is Named else (b, a)
        if type(named) is Named and isinstance(other, Named | str | float):
            if holds not in (operator.eq, operator.ne):
                cause = f"{named.owner} chooses a name, and names are not compared by {relation}"
                raise faults[0](f"{cause}; compare a parameter of theirs, or ord({named.owner}, its set)")
            return equal(named, other) if holds is operator.eq else negation(equal(named, other))
        refuse_names(a, faults[0])
        refuse_names(b, faults[1])
        return choices.comparison(relation, a, b)

    return compiler.apply(node, compare, left, right)


def _connect(compiler: Compiler, node: Node) -> Scalar:
    connective = node[0]
    (left, left_kind), (right, right_kind) = compiler.logic(node[2]), compiler.logic(node[3])
    if VARYING in (left_kind, right_kind):
        return (lambda bindings: junction(connective, (part(bindings) for part in (left, right)))), VARYING
    if connective == "and":
        return (lambda bindings: left(bindings) and right(bindings)), NUMBER
    return (lambda bindings: left(bindings) or right(bindings)), NUMBER


def _negate(compiler: Compiler, node: Node) -> Scalar:
    operand, kind = compiler.logic(node[2])
    return (lambda bindings: negation(operand(bindings))), kind


def _imply(compiler: Compiler, node: Node) -> Scalar:
    parts = [compiler.logic(part) for part in (node[:1:-1] if node[0] == "implied" else node[2:])]
    (test, *outcomes), both_ways = [code for code, _ in parts], node[0] == "iff"

    def run(bindings: Bindings) -> Condition:
        condition = test(bindings)
        if both_ways:
            return choices.equivalence(condition, outcomes[0](bindings))
        # An outcome that cannot be reached is not worked out: its subscripts may not exist.
        reached = zip(outcomes, (False, True))
        return choices.implication(condition, *(condition is skip or code(bindings) for code, skip in reached))

    return run, max(kind for _, kind in parts)


def _quantify(compiler: Compiler, node: Node) -> Scalar:
    parts, kind = iterated(compiler, node, compiler.logic)
    connective = "or" if node[0] == "exists" else "and"
    return (lambda bindings: junction(connective, parts(bindings))), kind


def _belongs(compiler: Compiler, node: Node) -> Scalar:
    wanted = node[0] == "in"
    if node[2][0] == "tuple":
        scalars = [compiler.scalar(part) for part in node[2][2:]]
    else:
        scalars = [compiler.scalar(node[2])]
        if scalars[0][1] == VARYING or has_interval(compiler, node[3]):
            return _lies_in(compiler, node, compiler.as_number(scalars[0], node[2]))
    (parts, kinds), model = zip(*scalars), compiler.model
    members, set_dimension = compiler.members(node[3])
    common_dimension(compiler, node, len(parts), set_dimension)
    if max(kinds) < VARYING:
        member = compiler.member(node[2])[0] if len(parts) > 1 else parts[0]
        return (lambda bindings: members(bindings).admits(member(bindings)) == wanted), NUMBER
    as_a_number = _lies_in(compiler, node, scalars[0])[0] if len(parts) == 1 else None

    def run(bindings: Bindings) -> Condition:
        values, among = [part(bindings) for part in parts], members(bindings)
        if as_a_number and not isinstance(values[0], Named | str):
            return as_a_number(bindings)
        if as_a_number and type(values[0]) is Named:
            return values[0].meets(lambda member: among.admits(member) == wanted)
        found = looked_up(model, lambda key: float(among.admits(as_key(key)) == wanted), values)
        return choices.comparison("=", found, 1.0)

    return compiler.apply(node, run), VARYING


def _lies_in(compiler: Compiler, node: Node, scalar: Scalar) -> Scalar:
    (number, kind), pieces, wanted = scalar, pieces_of(compiler, node[3]), node[0] == "in"

    def run(bindings: Bindings) -> Condition:
        value = number(bindings)
        tests = (is_near(a, value) or is_near(b, value) or choices.between(a, value, b) for a, b in pieces(bindings))
        inside = junction("or", tests)
        return inside if wanted else negation(inside)

    return run, kind


def _within(compiler: Compiler, node: Node) -> Scalar:
    (inner, dimension), (outer, outer_dimension) = compiler.members(node[2]), compiler.members(node[3])
    common_dimension(compiler, node, dimension, outer_dimension)
    wanted, budget = node[0] == "within", compiler.model.budget
    return (lambda bindings: all(map(outer(bindings).admits, budget.watched(inner(bindings), 1))) == wanted), NUMBER


RULES: dict[str, Callable[[Compiler, Node], Scalar]] = {
    "compare": _compare,
    "not": _negate,
    **dict.fromkeys(("and", "or"), _connect),
    **dict.fromkeys(("implies", "implied", "iff"), _imply),
    **dict.fromkeys(("exists", "forall"), _quantify),
    **dict.fromkeys(("in", "not_in"), _belongs),
    **dict.fromkeys(("within", "not_within"), _within),
}
