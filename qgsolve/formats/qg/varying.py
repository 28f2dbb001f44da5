"""A model in which some items of parameters are variables, exactly and over their whole ranges.

Unlike `parametric`, which holds near one point, a condition on such an item becomes a choice, and a computed parameter
becomes a shared expression. Only the declarations that rest on the items are compiled again.
"""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from itertools import repeat
from typing import NamedTuple

from qgsolve.errors import InputError
from qgsolve.formats.qg.expressions.compiler import VARYING, Scalar
from qgsolve.formats.qg.expressions.curves import Table
from qgsolve.formats.qg.expressions.intervals import is_interval
from qgsolve.formats.qg.expressions.lookups import Named
from qgsolve.formats.qg.expressions.sets import indexed
from qgsolve.formats.qg.inputs import declarations, entities_in, is_given, own_value
from qgsolve.formats.qg.parametric import bounds_of, read_by_commands, redefine, row_builds
from qgsolve.formats.qg.statements.declarations import FullCompiler
from qgsolve.formats.qg.store.indexing import Bindings, Indexing
from qgsolve.formats.qg.store.members import Key, label
from qgsolve.formats.qg.store.model import Entity, Model, Row, Unknown, fault_at, place_of
from qgsolve.formats.qg.syntax.source import Node, Source
from qgsolve.formats.qg.tracing import varying_piecewise
from qgsolve.model.build import BuildError, Value
from qgsolve.model.expression import Variable
from qgsolve.model.problem import Constraint, Declaration, Objective, Problem, Written
from qgsolve.support.wording import exactly, listed


class Item(NamedTuple):
    """Of a numeric parameter."""

    entity: Entity
    key: Key
    value: float


class Varying(NamedTuple):
    rows: dict[str, list[tuple[Constraint, Written]]]  # by name, in place of the model's own or beside them
    objective: Objective | None
    loosened: dict[int, tuple[float, float]]  # by position: what is left of bounds of which some are now rows


def numeric_items(model: Model, families: Collection[str]) -> dict[str, Item]:
    found = {}
    for entity in model.entities.values():
        if entity.kind == "param" and not entity.symbolic and entity.name in families:
            for key in [entity.indexing.key(bindings) for bindings in entity.indexing.each({})]:
                with suppress(InputError):  # what nothing uses needs no value
                    found[label(entity.name, key)] = Item(entity, key, model.value(entity, key))
    return found


def as_variable(model: Model, item: Item, lower: float, upper: float) -> Declaration:
    """The part of a range that the item's declaration is about: a whole number stays one."""
    entity, name = item.entity, label(item.entity.name, item.key)
    source, node = next((source, node) for each, source, node in declarations(model) if each is entity)
    if any(part[0] == "member_of" and not is_interval(FullCompiler(model, source), part[2]) for part in node[3:]):
        raise fault_at(entity.origin, f"--uncertain: {name} takes only the values of a set; try them with --sweep")
    if is_whole := any(part[0] in ("integer", "binary") for part in node[3:]):
        lower, upper = float(math.ceil(lower)), float(math.floor(upper))
        if lower > upper:
            raise fault_at(entity.origin, f"--uncertain: {name} is a whole number, and its range holds none")
    for check in entity.checks:
        for end in (lower, upper):
            if complaint := check(entity.indexing.bind(item.key) or {}, end):
                raise fault_at(entity.origin, f"--uncertain: the range reaches {exactly(end)}, but {name} {complaint}")
    return Declaration(name, lower, upper, is_whole, place=place_of(entity.origin))


def varying(model: Model, problem: Problem, positions: Mapping[Item, int]) -> Varying:
    """`model` is from `read_again`, and is used up. The items are at these positions among the problem's variables."""
    tracer = _Tracer(model, problem, positions)
    for entity, source, node in declarations(model):
        tracer.trace(entity, source, node)
    if causes := tracer.causes_of(read_by_commands(model)):
        origin = model.entities[causes[0]].origin
        raise fault_at(origin, f"--uncertain: {listed(causes)} cannot vary, because a command computes with it")
    return Varying(tracer.rows, tracer.objective, tracer.loosened)


class _Tracer:
    def __init__(self, model: Model, problem: Problem, positions: Mapping[Item, int]) -> None:
        self._model, self._positions = model, {(item.entity, item.key): j for item, j in positions.items()}
        model.variables += problem.variables[len(model.variables) :]
        model.budget.steps = 0
        self._chosen = {item.entity for item in positions}
        self._causes: dict[Entity, list[str]] = {}  # of what varies: the chosen parameters that it rests on
        self._twins: dict[Entity, Entity] = {}  # of parameters, with the same items as expressions
        self.rows: dict[str, list[tuple[Constraint, Written]]] = {}
        self.objective = problem.objective
        self.loosened: dict[int, tuple[float, float]] = {}

    def causes_of(self, entities: Sequence[Entity]) -> list[str]:
        return list(dict.fromkeys(name for entity in entities for name in self._causes.get(entity, ())))

    def trace(self, entity: Entity, source: Source, node: Node) -> None:
        if entity in self._chosen:
            self._causes[entity] = [entity.name]
        # A parameter's checks, and a variable's start, are about the nominal values alone.
        parts = [entity.index_syntax or (), own_value(node)] if entity.kind == "param" else node[3:]
        parts = [part for part in parts if part and not (entity.kind == "var" and part[0] in ("assigned", "default"))]
        causes = self.causes_of([each for part in parts for each in entities_in(self._model, part)])
        if not (causes or entity in self._chosen):
            return
        rules: dict[str, Callable[..., None]] = {"param": self._parameter, "var": self._variable}
        compiler = _Compiler(self._model, source, self._twins)
        if entity.kind == "param" or (entity.kind == "var" and entity.defined):
            self._causes[entity] = list(dict.fromkeys(self._causes.get(entity, []) + causes))
        try:
            if entity.kind == "set" or (entity.kind == "param" and entity.symbolic):
                raise BuildError("it decides a set" if entity.kind == "set" else "it decides a text")
            with indexed(compiler, entity.index_syntax) as indexing:
                rules.get(entity.kind, self._row)(compiler, entity, indexing, node)
            if any(each in self._twins for each in compiler.entities_read):
                raise BuildError("it decides a set")
        except (BuildError, InputError) as error:
            fault = error if isinstance(error, InputError) and error.place else fault_at(entity.origin, error)
            cause = f"--uncertain: {listed(causes)} cannot vary, because it shapes {entity.name} ({fault.cause})"
            raise InputError(f"{cause}; try its values with --sweep", fault.place, fault.source_line) from None

    def _parameter(self, compiler: "_Compiler", entity: Entity, indexing: Indexing, node: Node) -> None:
        model, twin = self._model, self._twins.setdefault(entity, entity.twin())
        is_computed = bool(self.causes_of(entities_in(model, own_value(node))))
        formula = compiler.arithmetic(own_value(node))[0] if is_computed else None

        def item(bindings: Bindings) -> Value:
            key = entity.indexing.key(bindings)
            value = formula(bindings) if formula and not is_given(entity, key) else model.value(entity, key)
            if (entity, key) not in self._positions:
                return value if isinstance(value, float) else model.builder.share(value)
            if not isinstance(value, float):
                raise BuildError(f"{label(entity.name, key)} has a range of its own, and is computed from another")
            return Variable(self._positions[entity, key])

        twin.formula = item

    def _variable(self, compiler: "_Compiler", variable: Unknown, indexing: Indexing, node: Node) -> None:
        model, items, bounds = self._model, variable.items, list(bounds_of(compiler, node))
        redefine(compiler, variable, node)
        for bindings in indexing.each({}):
            if variable.marked.get(key := indexing.key(bindings)):
                continue
            name, item = label(variable.name, key), model.value(items, key)
            if type(item) is Named:
                raise BuildError("it bounds a choice of names")
            limits = [(side, bound(bindings)) for side, bound in bounds]
            moving = [(side, x) for side, x in limits if not isinstance(x, float) or variable.defined]
            self.rows[name] = [
                self._bound(name, item, side, x, variable) for side, x in moving if x not in (-math.inf, math.inf)
            ]
            if moving and not variable.defined:
                is_binary = any(part[0] == "binary" for part in node[3:])
                ends = {"lower": [0.0 if is_binary else -math.inf], "upper": [1.0 if is_binary else math.inf]}
                for side, x in limits:
                    ends[side] += [x] * isinstance(x, float)
                if variable.domain:
                    ends["lower"].append(variable.domain(bindings)[0][0])
                    ends["upper"].append(variable.domain(bindings)[-1][1])
                self.loosened[item.position] = max(ends["lower"]), min(ends["upper"])

    def _bound(self, name: str, item: Value, side: str, limit: Value, owner: Entity) -> tuple[Constraint, Written]:
        builder, is_lower = self._model.builder, side == "lower"
        sides = (0.0, math.inf) if is_lower else (-math.inf, 0.0)
        row = Constraint(name, *builder.relation(builder.add((1.0, -1.0), (item, limit)), *sides))
        written = Written(name, limit, item, math.inf) if is_lower else Written(name, -math.inf, item, limit)
        return row._replace(place=place_of(owner.origin)), written

    def _row(self, compiler: "_Compiler", row: Row, indexing: Indexing, node: Node) -> None:
        if row.kind == "objective" and not (self.objective and self.objective.name.partition("[")[0] == row.name):
            return
        builds = row_builds(compiler, row, node)
        for bindings in indexing.each({}):
            name = label(row.name, key := indexing.key(bindings))
            if row.kind == "constraint" and not row.marked.get(key):
                self.rows[name] = [
                    (
                        Constraint(name, body, lower, upper, place_of(row.origin)),
                        Written(name, *(written or (lower, body, upper))),
                    )
                    for body, lower, upper, written in (build(bindings) for build in builds)
                ]
            elif self.objective and self.objective.name == name:
                self.objective = self.objective._replace(body=builds[0](bindings))


class _Compiler(FullCompiler):
    """A twin is a variable everywhere, so whatever cannot take one is refused by the usual rules."""

    def __init__(self, model: Model, source: Source, twins: Mapping[Entity, Entity]) -> None:
        super().__init__(model, source)
        self._twins = twins

    def scalar(self, node: Node) -> Scalar:
        model = self.model
        if node[0] == "piecewise" and any(each in self._twins for each in entities_in(model, node[:-1])):
            return varying_piecewise(self, node), VARYING
        if node[0] == "call" and node[2][2] == "interp" and (table := self.entity(node[3])) in self._twins:
            return _VaryingTable.compiled(self, node, self._twins[table])[0], VARYING
        return super().scalar(node)

    def _parameter(self, entity: Entity, node: Node) -> Scalar:
        code, kind = super()._parameter(self._twins.get(entity, entity), node)
        return code, VARYING if entity in self._twins else kind


class _VaryingTable(Table):
    """A search takes only tables of numbers, so this is Σ entry·hat(x). A hat is 1 at one key, and 0 at the rest."""

    def _between(self, x: Value, keys: list[Key], entry: Callable[[Key], Value]) -> Value:
        builder, terms = self._model.builder, []
        for key in keys:
            if hat := super()._between(x, keys, (dict.fromkeys(keys, 0.0) | {key: 1.0}).__getitem__):
                terms.append(builder.multiply([hat, entry(key)]))
        return builder.add(repeat(1.0), terms)
