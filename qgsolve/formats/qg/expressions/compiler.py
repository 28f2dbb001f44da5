"""Turns the expressions of one statement into closures over the dummy indices.

Names, kinds and dimensions are settled here, once, so that a closure does little when it runs for each item.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, TypeAlias

from qgsolve.errors import InputError
from qgsolve.formats.qg.budget import VARYING_STEPS
from qgsolve.formats.qg.expressions.lookups import Named, looked_up
from qgsolve.formats.qg.store.indexing import Bindings, Code, Fault, SetCode
from qgsolve.formats.qg.store.members import Key, as_key, key_getter, show
from qgsolve.formats.qg.store.model import NOUNS, Cache, Entity, Model, Unknown
from qgsolve.formats.qg.syntax.source import Node, Source, suggestion, to_number, unquote
from qgsolve.model.build import BuildError
from qgsolve.model.choices import as_condition
from qgsolve.model.expression import MAX_DEPTH

# What a closure may return: a float; a float or a string; a float or an expression; any of these, or a `Named`.
NUMBER, SYMBOL, VARYING, NAMED = range(4)
Scalar: TypeAlias = tuple[Code, int]

_REFUSED_NAMES = frozenset({"Integers", "Reals", "ASCII", "interval", "to_come", "net_in", "net_out", "_var", "_nvars"})


class Compiler:
    """Holds the scope and resolves names. Each operator has a rule, by the kind of its node: see FullCompiler."""

    scalar_rules: Mapping[str, Callable[[Compiler, Node], Scalar]]
    condition_rules: Mapping[str, Callable[[Compiler, Node], Scalar]]
    set_rules: Mapping[str, Callable[[Compiler, Node], tuple[SetCode, int]]]

    def __init__(self, model: Model, source: Source, *, in_command: bool = False) -> None:
        self.model, self.source = model, source
        self.in_command = in_command
        self.current_values = in_command  # whether a variable stands for its current value
        self.random_allowed = False
        self.dummies: dict[str, SetCode | None] = {}  # those in scope, each with its set if it has one to itself
        self.former_dummies: set[str] = set()
        self.dummies_read: list[str] = []
        self.entities_read: list[Entity] = []
        self.steps = 0  # to run once all that has been compiled
        self.depth = self.deepest = 0

    def fault(self, node: Node, cause: str) -> InputError:
        return self.source.fault(node[1], cause)

    def faults_at(self, node: Node) -> Fault:
        """For closures, which should not keep the syntax tree alive."""
        return partial(self.source.fault, node[1])

    def apply(self, node: Node, function: Callable[..., Any], *operands: Code) -> Code:
        """A function of the operands' values, or without any of the bindings, with its faults placed at the node."""
        source, offset, count, budget = self.source, node[1], len(operands), self.model.budget

        def run(bindings: Bindings) -> Any:
            try:
                if count == 2:
                    return function(operands[0](bindings), operands[1](bindings))
                if count < 2:
                    return function(operands[0](bindings) if count else bindings)
                return function(*[code(bindings) for code in (operands if count < 1000 else budget.watched(operands))])
            except BuildError as error:
                raise source.fault(offset, str(error)) from None

        return run

    def descend(self, node: Node) -> None:
        self.steps += 1
        self.depth += 1
        if self.depth > self.deepest:
            self.deepest = self.depth
            if self.depth > MAX_DEPTH:
                raise self.fault(node, f"this expression is nested more than {MAX_DEPTH} deep (the limit)")
        if not self.steps & 1023:
            self.model.budget.watch.check()

    def scalar(self, node: Node) -> Scalar:
        """A number, a string or an expression in variables, and which of them it may be."""
        kind = node[0]
        self.descend(node)
        result: Scalar
        if kind == "NAME" or kind == "subscripted":
            result = self._reference(node)
        elif kind == "NUMBER":
            number = to_number(node[2])
            if number == math.inf:
                raise self.fault(node, f"the number {node[2][:40]} is too large; for no limit, write Infinity")
            result = (lambda _: number), NUMBER
        elif kind in self.scalar_rules:
            result = self.scalar_rules[kind](self, node)
        elif kind == "STRING":
            text = unquote(node[2])
            result = (lambda _: text), SYMBOL
        else:
            is_set = kind in self.set_rules or kind == "interval"
            found = "a set" if is_set else "a tuple" if kind == "tuple" else "a condition"
            raise self.fault(node, f"expected a number here, not {found}")
        self.depth -= 1
        if result[1] >= VARYING:
            self.steps += VARYING_STEPS - 1
        return result

    def arithmetic(self, node: Node) -> Scalar:
        """A number or an expression in variables."""
        return self.as_number(self.scalar(node), node)

    def operands(self, nodes: Sequence[Node]) -> tuple[Sequence[Code], int]:
        codes, kind = [], NUMBER
        for node in nodes:
            code, own_kind = self.arithmetic(node)
            codes.append(code)
            kind = own_kind or kind
        return codes, kind

    def as_number(self, scalar: Scalar, node: Node) -> Scalar:
        code, kind = scalar
        if kind in (NUMBER, VARYING):
            return scalar
        fault = self.faults_at(node)

        def number(bindings: Bindings) -> Any:
            value = code(bindings)
            if type(value) is not float:
                refuse_names(value, fault)
            return value

        return number, NUMBER if kind == SYMBOL else VARYING

    def number(self, node: Node, role: str) -> Code:
        return self._constant(self.arithmetic(node), node, role)

    def symbol(self, node: Node, role: str) -> Code:
        """A number or a string."""
        return self._constant(self.scalar(node), node, role)

    def expect_quotes(self, node: Node) -> None:
        """Where a variable's value is wanted, a bare word that means nothing is likely to be a member."""
        name, scopes = node[-1], (self.model.entities, self.dummies, self.former_dummies, ("Infinity",))
        if node[0] == "NAME" and not any(name in scope for scope in scopes):
            quotes = f"; outside the data, a set's member is written in quotes: '{name}'"
            raise self.fault(node, f"{name} is not declared{suggestion(name, self.model.entities) or quotes}")

    def _constant(self, scalar: Scalar, node: Node, role: str) -> Code:
        if scalar[1] >= VARYING:
            raise self.fault(node, f"a variable in {role} is not supported")
        return scalar[0]

    def key(self, nodes: Node, role: str = "a subscript") -> Code:
        if self.are_dummies(nodes):
            names = [node[2] for node in nodes]
            self.dummies_read += names
            return key_getter(names)
        return _key_of([self.symbol(node, role) for node in nodes])

    def are_dummies(self, nodes: Node) -> bool:
        return all(node[0] == "NAME" and node[2] in self.dummies for node in nodes)

    def member(self, node: Node) -> tuple[Code, int]:
        """A member of a set, and its dimension."""
        nodes = node[2:] if node[0] == "tuple" else (node,)
        return self.key(nodes, "a member of a set"), len(nodes)

    def condition(self, node: Node) -> Code:
        return self._constant(self.logic(node), node, "the condition of an indexing, a set, a check or a command")

    def logic(self, node: Node) -> Scalar:
        """A condition that may hold variables."""
        rule = self.condition_rules.get(node[0])
        if rule is None:
            number, kind = self.arithmetic(node)
            truth = bool if kind == NUMBER else as_condition
            return (lambda bindings: truth(number(bindings))), kind
        self.descend(node)
        result = rule(self, node)
        self.depth -= 1
        return result

    def members(self, node: Node) -> tuple[SetCode, int]:
        """A set and the dimension of its members, which is 0 for `{}`."""
        self.descend(node)
        if node[0] in self.set_rules:
            result = self.set_rules[node[0]](self, node)
        elif self.is_set(node):
            entity = self.entity(node)
            result = self.item(entity, node), entity.dimension
        else:
            if node[0] in ("NAME", "subscripted") and name_of(node) not in self.dummies:
                entity = self.entity(node)
                raise self.fault(node, f"expected a set here, but {entity.name} is a {NOUNS[entity.kind]}")
            if node[0] == "interval":
                raise self.fault(node, "an interval can stand only after in or within, alone or in a variable's union")
            if node[0] == "call":
                self.scalar(node)
            raise self.fault(node, "expected a set here")
        self.depth -= 1
        return result

    def is_set(self, node: Node) -> bool:
        while node[0] == "if":
            node = node[3]
        if node[0] in ("NAME", "subscripted"):
            entity = self.model.entities.get(name_of(node))
            return entity is not None and entity.kind == "set" and entity.name not in self.dummies
        return node[0] in self.set_rules

    def entity(self, node: Node) -> Entity:
        name = name_of(node)
        if entity := self.model.entities.get(name):
            return entity
        if name in _REFUSED_NAMES:
            raise self.fault(node, f"{name} is not supported")
        if name in self.former_dummies:
            raise self.fault(node, f"the index {name} is not in scope here; a sum reaches only to the next + or -")
        raise self.fault(node, f"{name} is not declared{suggestion(name, [*self.model.entities, 'Infinity'])}")

    def subscript(self, entity: Entity, node: Node) -> Code:
        subscripts = node[3:] if node[0] == "subscripted" else ()
        if len(subscripts) != entity.arity:
            raise self.fault(node, entity.miscount(len(subscripts)))
        return self.key(subscripts)

    def item(self, entity: Entity, node: Node) -> Code:
        return self.fetcher(entity, node, self.subscript(entity, node))

    def fetcher(self, entity: Entity, node: Node, key_of: Callable[[Any], Key]) -> Code:
        """The item whose key follows from the closure's argument."""
        known, resolve, origin = entity.known.get, self.model.resolve, (self.source, node[1])
        self.entities_read.append(entity)
        if not self.in_command:
            entity.used = True

        def fetch(bindings: Bindings) -> object:
            key = key_of(bindings)
            value = known(key)
            return resolve(entity, key, origin) if value is None else value

        return fetch

    def _parameter(self, entity: Entity, node: Node) -> Scalar:
        """Its subscripts may hold variables."""
        nodes = node[3:] if node[0] == "subscripted" else ()
        fixed, varying = (SYMBOL, NAMED) if entity.symbolic else (NUMBER, VARYING)
        if len(nodes) != entity.arity or self.are_dummies(nodes):
            return self.item(entity, node), fixed
        parts, kinds = zip(*map(self.scalar, nodes))
        if max(kinds) < VARYING:
            return self.fetcher(entity, node, _key_of(parts)), fixed
        model, entry = self.model, self.fetcher(entity, node, as_key)
        return self.apply(node, lambda *subscripts: looked_up(model, entry, subscripts), *parts), varying

    def register(self, cache: Cache, first_read: int = 0) -> None:
        """Has the cache cleared whenever something changes that was read since then."""
        for entity in set(self.entities_read[first_read:]):
            entity.known.dependents.append(cache)

    def _reference(self, node: Node) -> Scalar:
        name = name_of(node)
        if name in self.dummies:
            if node[0] == "subscripted":
                raise self.fault(node, f"the index {name} takes no subscript")
            return self.key((node,)), SYMBOL
        if name == "Infinity" and node[0] == "NAME":
            return (lambda _: math.inf), NUMBER
        entity = self.entity(node)
        if isinstance(entity, Unknown):
            if not self.current_values:
                return self.item(entity.items, node), NAMED if entity.symbolic else VARYING
            if compile_current := entity.compile_current:
                entity.compile_current = None
                compile_current()
            return self.item(entity, node), SYMBOL if entity.symbolic else NUMBER
        if entity.kind != "param":
            raise self.fault(node, f"expected a number here, not the {NOUNS[entity.kind]} {name}")
        return self._parameter(entity, node)


def refuse_names(value: object, fault: Fault) -> None:
    if type(value) is Named:
        raise fault(value.as_no_number())
    if isinstance(value, str):
        raise fault(f"expected a number here, not the string {show(value)}")


def _key_of(parts: Sequence[Code]) -> Code:
    return parts[0] if len(parts) == 1 else lambda bindings: tuple([part(bindings) for part in parts])


def name_of(reference: Node) -> str:
    name: str = reference[2] if reference[0] == "NAME" else reference[2][2]
    return name
