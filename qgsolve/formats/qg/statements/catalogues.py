"""A variable whose set holds names. It counts the members from 1, and its declaration keeps their names."""

import math

from qgsolve.formats.qg.expressions.compiler import Compiler
from qgsolve.formats.qg.expressions.intervals import has_interval, pieces_of
from qgsolve.formats.qg.expressions.lookups import Named
from qgsolve.formats.qg.store.indexing import Bindings, Code
from qgsolve.formats.qg.store.members import Key, Members, as_text, show
from qgsolve.formats.qg.store.model import Origin, fault_at
from qgsolve.formats.qg.syntax.source import Node, suggestion
from qgsolve.model.build import BuildError
from qgsolve.model.expression import Variable
from qgsolve.model.problem import Declaration


def domain_of(compiler: Compiler, node: Node) -> Code:
    """The set's members if there is a name among them, and otherwise its pieces."""
    pieces = pieces_of(compiler, node)
    if has_interval(compiler, node):
        return pieces
    members_of = compiler.members(node)[0]

    def run(bindings: Bindings) -> object:
        members = members_of(bindings)
        return members if members and not members.ascending else pieces(bindings)

    return run


def with_names(
    variable: Declaration, position: int, members: Members, start: Key | None, origin: Origin
) -> tuple[Declaration, Named]:
    """The declaration, and what stands for the variable in expressions. `origin` is that of the start value."""
    if variable.integer or (variable.lower, variable.upper) != (-math.inf, math.inf):
        raise BuildError(f"{variable.name} chooses a name, so it cannot have bounds or be an integer; narrow its set")
    labels = tuple(map(as_text, members))
    if len(set(labels)) < len(labels):
        twice = next(text for text in labels if labels.count(text) > 1)
        raise BuildError(f"the set of {variable.name} holds {twice} both as a number and as a name")
    if start is not None and not members.admits(start):
        hint = suggestion(as_text(start), labels)
        raise fault_at(origin, f"{variable.name} cannot take the value {show(start)}, which is not in its set{hint}")
    numbered = {float(k): member for member, k in members.positions.items()}
    declared = variable._replace(
        lower=1.0,
        upper=float(len(labels)),
        integer=True,
        start=None if start is None else float(members.positions[members.nearest(start)]),
        pieces=tuple((k, k) for k in numbered),
        labels=labels,
    )
    return declared, Named(Variable(position), numbered, variable.name)
