"""Compiles set expressions and indexing expressions."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from itertools import chain, filterfalse
from typing import TypeAlias

from qgsolve.formats.qg.expressions.bands import band_limits
from qgsolve.formats.qg.expressions.compiler import Compiler
from qgsolve.formats.qg.store.indexing import Bindings, Code, Indexing, Level, SetCode
from qgsolve.formats.qg.store.members import Key, Members, as_parts, check_size, collect, key_getter, progression
from qgsolve.formats.qg.store.model import Cache
from qgsolve.formats.qg.syntax.source import Node
from qgsolve.model.build import BuildError

# A rule gives the members, perhaps with repeats, and their dimension.
Listing: TypeAlias = tuple[Callable[[Bindings], Iterable[Key]], int]

_MAX_DIMENSION = 20  # as in AMPL


def _compile_set(compiler: Compiler, node: Node) -> tuple[SetCode, int]:
    """The set is built again only when a dummy or a parameter that it depends on has changed."""
    first_dummy, first_entity = len(compiler.dummies_read), len(compiler.entities_read)
    listing, dimension = _LISTINGS[node[0]](compiler, node)
    check_dimension(compiler, node, dimension)
    arguments = key_getter(sorted(compiler.dummies.keys() & compiler.dummies_read[first_dummy:]))
    latest = Cache()
    compiler.register(latest, first_entity)
    budget = compiler.model.budget
    build = compiler.apply(node, lambda bindings: collect(listing(bindings), budget))

    def run(bindings: Bindings) -> Members:
        key = arguments(bindings)
        members: Members | None = latest.get(key)
        if members is None:
            members = build(bindings)
            latest.clear()
            latest[key] = members
        return members

    return run, dimension


def _choose(compiler: Compiler, node: Node) -> tuple[SetCode, int]:
    if len(node) < 5:
        raise compiler.fault(node, "an if that gives a set needs an else")
    condition = compiler.condition(node[2])
    (first, dimension), (second, other_dimension) = compiler.members(node[3]), compiler.members(node[4])
    dimension = common_dimension(compiler, node, dimension, other_dimension)
    return (lambda bindings: first(bindings) if condition(bindings) else second(bindings)), dimension


def common_dimension(compiler: Compiler, node: Node, first: int, second: int) -> int:
    if first and second and first != second:
        raise compiler.fault(node, f"the dimensions do not match: {first} and {second}")
    return first or second


def check_dimension(compiler: Compiler, node: Node, dimension: float) -> None:
    if dimension > _MAX_DIMENSION:
        raise compiler.fault(node, f"this has more dimensions than the limit of {_MAX_DIMENSION}")


def indexed(compiler: Compiler, node: Node | None) -> AbstractContextManager[Indexing]:
    """Has the dummies in scope for the block. No node gives the indexing of a scalar."""
    return _in_scope(compiler, _indexing(compiler, node)) if node else nullcontext(compiler.model.unindexed)


@contextmanager
def _in_scope(compiler: Compiler, indexing: Indexing) -> Iterator[Indexing]:
    steps_before = compiler.steps
    yield indexing
    indexing.body_steps += compiler.steps - steps_before
    compiler.former_dummies.update(indexing.names)
    for name in indexing.names:
        compiler.dummies.pop(name, None)


def iterated(compiler: Compiler, node: Node, compile_body: Callable[[Node], tuple[Code, int]]) -> Listing:
    """The values of the operand of `sum`, `setof` and their kin, with its kind or dimension."""
    with indexed(compiler, node[2]) as indexing:
        body, kind = compile_body(node[3])
    return indexing.over(body), kind


def _indexing(compiler: Compiler, node: Node) -> Indexing:
    items, condition = list(node[2:]), None
    if items and items[-1][0] in ("such_that", "only_if"):
        condition = items.pop()[2]
    if _lists_members(compiler, node):
        items = [node[: 2 + len(items)]]
    check_dimension(compiler, node, len(items))
    dummies_before = len(compiler.dummies_read)
    levels = [_level(compiler, item) for item in items]
    is_product = len(compiler.dummies_read) == dummies_before
    steps_before = compiler.steps
    test = compiler.condition(condition) if condition else None
    indexing = Indexing(levels, test, compiler.model.budget, compiler.faults_at(node))
    check_dimension(compiler, node, len(indexing.names))
    indexing.is_product = is_product
    if condition:
        indexing.limits = band_limits(compiler, indexing, condition)
    indexing.test_steps += compiler.steps - steps_before
    return indexing


def _lists_members(compiler: Compiler, node: Node) -> bool:
    return len(node) == 2 or not (node[2][0] in ("in", "only_if") or compiler.is_set(node[2]))


def _level(compiler: Compiler, item: Node) -> Level:
    members, dimension = compiler.members(item[3] if item[0] == "in" else item)
    if item[0] != "in":
        return tuple(f"{item[1]}.{position}" for position in range(dimension or 1)), members
    parts = item[2][2:] if item[2][0] == "tuple" else (item[2],)
    if dimension and len(parts) != dimension:
        raise compiler.fault(item, f"the members of this set have {dimension} parts, not {len(parts)}")
    if len(parts) == 1:
        if parts[0][0] != "NAME":
            raise compiler.fault(parts[0], "expected the name of an index before in")
        if parts[0][2] in compiler.dummies:
            raise compiler.fault(parts[0], f"the index {parts[0][2]} is already in use here; choose another name")
        compiler.dummies[parts[0][2]] = members
        return (parts[0][2],), members

    free = tuple(position for position, part in enumerate(parts) if _is_new_dummy(compiler, part))
    fixed = tuple(position for position in range(len(parts)) if position not in free)
    names = tuple(parts[position][2] for position in free)
    if len(set(names)) < len(names):
        raise compiler.fault(item[2], "an index appears twice in this tuple")
    fixed_key, budget = compiler.key(tuple(parts[position] for position in fixed)), compiler.model.budget
    compiler.dummies.update(dict.fromkeys(names))
    if not fixed:
        return names, members
    return names, lambda bindings: members(bindings).slice(fixed, free, fixed_key(bindings), budget)


def _is_new_dummy(compiler: Compiler, part: Node) -> bool:
    """In a tuple, whatever already has a value selects a slice of the set."""
    if part[0] != "NAME" or part[2] in compiler.dummies:
        return False
    entity = compiler.model.entities.get(part[2])
    return entity is None or entity.kind != "param" or entity.arity > 0


def _braces(compiler: Compiler, node: Node) -> Listing:
    if _lists_members(compiler, node) and (len(node) == 2 or node[-1][0] != "such_that"):
        members: list[Code] = []
        dimension = 0
        for item in node[2:]:
            member, own_dimension = compiler.member(item)
            members.append(member)
            dimension = common_dimension(compiler, item, dimension, own_dimension)
        return (lambda bindings: [member(bindings) for member in members]), dimension
    with indexed(compiler, node) as indexing:
        if not indexing.names:
            raise compiler.fault(node, "this indexing has no free index, so it is not a set")
    return indexing.over(indexing.key), len(indexing.names)


def _range(compiler: Compiler, node: Node) -> Listing:
    limits = [compiler.number(part, "a range") for part in node[2:]]
    return (lambda bindings: progression(*[limit(bindings) for limit in limits])), 1


def _combine(compiler: Compiler, node: Node) -> Listing:
    operator, budget = node[0], compiler.model.budget
    (left, dimension), (right, other_dimension) = compiler.members(node[2]), compiler.members(node[3])

    def listing(bindings: Bindings) -> Iterable[Key]:
        a, b = left(bindings), right(bindings)
        budget.spend(len(a))
        if operator == "cross":
            check_size(len(a) * len(b))
            return (as_parts(x) + as_parts(y) for x in a for y in b)
        if operator == "inter":
            return filter(b.admits, a)
        only_left, only_right = filterfalse(b.admits, a), filterfalse(a.admits, b)
        return only_left if operator == "diff" else chain(a if operator == "union" else only_left, only_right)

    if operator == "cross":
        return listing, (dimension or 1) + (other_dimension or 1)
    return listing, common_dimension(compiler, node, dimension, other_dimension)


def _iterate(compiler: Compiler, node: Node) -> Listing:
    sets, dimension = iterated(compiler, node, compiler.members)
    if node[0] == "union_over":
        return (lambda bindings: chain.from_iterable(sets(bindings))), dimension
    budget = compiler.model.budget

    def intersection(bindings: Bindings) -> Iterable[Key]:
        common: list[Key] | None = None
        for members in sets(bindings):
            common = list(members) if common is None else list(filter(members.admits, common))
            budget.spend(len(common))
        if common is None:
            raise BuildError("an intersection over an empty set has no value")
        return common

    return intersection, dimension


_LISTINGS: dict[str, Callable[[Compiler, Node], Listing]] = {
    "indexing": _braces,
    "range": _range,
    "setof": lambda compiler, node: iterated(compiler, node, compiler.member),
    **dict.fromkeys(("union", "inter", "diff", "symdiff", "cross"), _combine),
    **dict.fromkeys(("union_over", "inter_over"), _iterate),
}
RULES = dict.fromkeys(_LISTINGS, _compile_set) | {"if": _choose}
