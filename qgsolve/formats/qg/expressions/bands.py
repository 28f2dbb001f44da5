"""Finds the parts of an indexing's condition that confine a dummy to a band, as in `{j in S: i - 5 <= j <= i + 1}`.

A comparison in which the dummy appears once, under only `+`, `-`, `*` and as a numerator, changes its truth at most
once as the dummy grows. That holds in doubles too, since rounding keeps order. So bisection finds those that pass.
"""

from collections.abc import Iterator

from qgsolve.formats.qg.expressions.compiler import Compiler
from qgsolve.formats.qg.store.indexing import Code, Indexing
from qgsolve.formats.qg.syntax.source import Node


def band_limits(compiler: Compiler, indexing: Indexing, condition: Node) -> dict[str, list[Code]]:
    """By dummy, the monotone comparisons that the condition implies, and that need no later dummy."""
    limits: dict[str, list[Code]] = {}
    steps = compiler.steps
    for comparison in _inequalities(condition):
        mentions = list(_mentions(comparison))
        named = {name for name, _ in mentions}
        last = next((name for name in reversed(indexing.names) if name in named), None)
        if last and [monotone for name, monotone in mentions if name == last] == [True]:
            limits.setdefault(last, []).append(compiler.condition(comparison))
    compiler.steps = steps
    return limits


def _inequalities(node: Node) -> Iterator[Node]:
    """Comparisons of the form a < b or a <= b, each of which holds whenever the condition does."""
    if node[0] == "and":
        yield from _inequalities(node[2])
        yield from _inequalities(node[3])
    if node[0] != "compare":
        return
    place = node[1]
    for left, (relation, *_), right in zip(node[2::2], node[3::2], node[4::2]):
        if relation in ("<>", "!=") or left[0] == "tuple":
            continue
        below = ("<" if relation in ("<", ">") else "<=", place)
        orders = {"<": [(left, right)], ">": [(right, left)], "=": [(left, right), (right, left)]}
        for lesser, greater in orders[relation[0]]:
            if lesser[0] == "call" and lesser[2][2] == "abs":
                lesser = lesser[3]
                yield ("compare", place, ("negate", place, lesser), below, greater)
            yield ("compare", place, lesser, below, greater)


def _mentions(comparison: Node) -> Iterator[tuple[str, bool]]:
    """Each name that appears, and whether its side of the comparison is monotone in that appearance."""
    pending = [(comparison[2], True), (comparison[4], True)]
    while pending:
        (kind, _, *children), monotone = pending.pop()
        if kind == "NAME":
            yield children[0], monotone
        for position, child in enumerate(children):
            if type(child) is tuple:
                keeps_order = kind in ("plus", "minus", "times", "negate") or (kind == "divide" and position == 0)
                pending.append((child, monotone and keeps_order))
