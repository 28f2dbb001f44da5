"""A model with its numeric parameters as further variables, each fixed at its value.

An item of a parameter is its value times a variable that is 1, or, if its value is 0, that variable alone. So all are
of one size. A computed item is free, and has an equation. A bound that depends on a parameter becomes a constraint.
"""

import math
from collections.abc import Callable, Collection, Iterator
from functools import partial
from typing import NamedTuple

from qgsolve.errors import InputError
from qgsolve.formats.qg.expressions.compiler import Compiler
from qgsolve.formats.qg.expressions.intervals import is_interval
from qgsolve.formats.qg.expressions.sets import indexed
from qgsolve.formats.qg.inputs import declarations, entities_in, is_given, own_value
from qgsolve.formats.qg.statements.declarations import declare_any_row
from qgsolve.formats.qg.store.indexing import Code, Indexing
from qgsolve.formats.qg.store.members import Key, label
from qgsolve.formats.qg.store.model import Entity, Model, Row, Unknown, fault_at
from qgsolve.formats.qg.syntax.source import Node, Source
from qgsolve.formats.qg.tracing import TracingCompiler
from qgsolve.model.build import BuildError, Value
from qgsolve.model.expression import Variable
from qgsolve.model.problem import Constraint, Declaration, Problem
from qgsolve.support.identity import reachable

_SHAPES = "it shapes the model"
_IN_COMMAND = "a command uses it"
_DISCRETE = "it takes only separate values"
_LIMITS = {"lower": (0.0, math.inf), "upper": (-math.inf, 0.0), "equal": (0.0, 0.0)}


class Parametric(NamedTuple):
    problem: Problem  # the model's variables come first, and the others start at their values
    positions: dict[str, int]  # by item, of those that the model follows
    held: dict[str, str]  # by parameter, why the model does not follow it in every place


def parametric(model: Model, problem: Problem, fixed: Collection[int]) -> Parametric:
    """`model` is from `read_again`, and is used up. The `fixed` variables keep the bounds that `problem` gives them."""
    at_start = [model.variables[j].name for j in fixed if model.variables[j].start == problem.variables[j].lower]
    tracer = _Tracer(model, problem, fixed)
    declared = list(declarations(model))
    for entity, source, node in declared:
        if entity.kind != "param" or entity.symbolic:
            tracer.trace(entity, source, node)
    for entity, source, node in reversed(declared):  # by now it is known which items are needed
        if entity in tracer.twins:
            tracer.trace(entity, source, node)
    formulas = {entity: entities_in(model, own_value(node)) for entity, _, node in declared if entity.kind == "param"}
    held = {entity.name: _DISCRETE for entity, source, node in declared if tracer.is_discrete(entity, source, node)}
    for reason, entities in ((_IN_COMMAND, read_by_commands(model, at_start)), (_SHAPES, tracer.held)):
        held |= {entity.name: reason for entity in reachable(entities, lambda each: formulas.get(each, ()))}
    whole = Problem(problem.name, tuple(model.variables), tuple(tracer.rows), tracer.objective)
    return Parametric(whole, tracer.positions, held)


def read_by_commands(model: Model, at_start: Collection[str] = ()) -> list[Entity]:
    """Start values count only where `--fix` holds them, or if a command fixes a variable or reads one."""
    changes, starts = list[Entity](), list[Entity]()
    families = {name.partition("[")[0] for name in at_start}
    for _, node, read in model.history or ():
        targets = entities_in(model, node[2] if node[0] == "var" else node[-2] if node[0] == "let" else ())
        if node[0] == "var":
            read = [] if targets[0].defined else entities_in(model, own_value(node))
        variables = {each.name for each in targets if each.kind == "var"}
        (starts if variables and not variables & families else changes).extend(read)
    fixes = any(entity.kind == "var" and any(entity.marked.values()) for entity in model.entities.values())
    return changes + starts * (fixes or any(entity.kind == "var" for entity in changes))


class _Tracer:
    def __init__(self, model: Model, problem: Problem, fixed: Collection[int]) -> None:
        self._model, self._fixed = model, fixed
        model.variables[:], model.budget.steps = problem.variables, 0
        self.objective = problem.objective
        self.rows: list[Constraint] = []
        self.positions: dict[str, int] = {}
        self.held: list[Entity] = []
        numeric = [entity for entity in model.entities.values() if entity.kind == "param" and not entity.symbolic]
        self.twins = {entity: self._twin(entity) for entity in numeric}
        self._computed: dict[Entity, list[tuple[Key, Value]]] = {entity: [] for entity in numeric}

    def trace(self, entity: Entity, source: Source, node: Node) -> None:
        """A declaration that cannot take variables in place of its parameters has them all held."""
        rules: dict[str, Callable[..., None]] = {"var": self._variable, "constraint": self._row, "objective": self._row}
        rule, count = (
            self._formula if entity in self.twins else rules.get(entity.kind, self._fixed_part),
            len(self.rows),
        )
        for twins in (self.twins, {}):
            compiler = TracingCompiler(self._model, source, twins, partial(self._relate, "equal"))
            try:
                with indexed(compiler, entity.index_syntax) as indexing:
                    rule(compiler, entity, indexing, node)
            except (BuildError, InputError) as error:
                if not twins:
                    raise fault_at(entity.origin, error) from None
                del self.rows[count:]
            else:
                self.held += [each for each in compiler.entities_read if each.kind == "param"]
                return

    def is_discrete(self, entity: Entity, source: Source, node: Node) -> bool:
        compiler = Compiler(self._model, source)
        return entity.kind == "param" and any(
            part[0] in ("integer", "binary") or (part[0] == "member_of" and not is_interval(compiler, part[2]))
            for part in node[3:]
        )

    def _twin(self, entity: Entity) -> Entity:
        twin = entity.twin()
        twin.formula = lambda bindings: self._item(entity, entity.indexing.key(bindings))
        return twin

    def _item(self, entity: Entity, key: Key) -> Value:
        model, name = self._model, label(entity.name, key)
        if math.isinf(value := model.value(entity, key)):
            return value
        self.positions[name], unit = len(model.variables), float(value != 0)
        item = model.builder.scale(value or 1.0, Variable(len(model.variables)))
        model.variables.append(Declaration(name, unit, unit, start=unit))
        if not is_given(entity, key):
            self._computed[entity].append((key, item))
        return item

    def _relate(self, side: str, value: Value, limit: Value) -> None:
        difference = self._model.builder.add((1.0, -1.0), (value, limit))
        if not isinstance(difference, float):
            self.rows.append(Constraint("", difference, *_LIMITS[side]))

    def _formula(self, compiler: TracingCompiler, entity: Entity, indexing: Indexing, node: Node) -> None:
        if not own_value(node):
            return
        formula, variables, free = compiler.arithmetic(own_value(node))[0], self._model.variables, []
        for key, item in self._computed[entity]:  # it grows, if an item needs another
            if not isinstance(value := formula(entity.indexing.bind(key) or {}), float):
                self._relate("equal", value, item)
                free.append(self.positions[label(entity.name, key)])
        for j in free:
            variables[j] = variables[j]._replace(lower=-math.inf, upper=math.inf)

    def _fixed_part(self, compiler: TracingCompiler, entity: Entity, indexing: Indexing, node: Node) -> None:
        """A set or a text is worked out again only to see what it rests on."""
        if part := own_value(node):
            code = compiler.members(part)[0] if entity.kind == "set" else compiler.symbol(part, "a text")
            for key in [key for key in entity.known if not is_given(entity, key)]:
                code(entity.indexing.bind(key) or {})

    def _variable(self, compiler: TracingCompiler, variable: Unknown, indexing: Indexing, node: Node) -> None:
        model, items = self._model, variable.items
        bounds = list(bounds_of(compiler, node))
        redefine(compiler, variable, node)
        released = []
        for bindings in indexing.each({}):
            item = model.value(items, key := indexing.key(bindings))
            if variable.defined or (type(item) is Variable and not variable.marked.get(key)):
                for side, bound in bounds:
                    if not (isinstance(limit := bound(bindings), float) and math.isinf(limit)):
                        self._relate(side, item, limit)
                is_kept = variable.defined or variable.domain or item.position in self._fixed
                released += [] if is_kept else [item.position]
        for j in released:
            model.variables[j] = model.variables[j]._replace(lower=-math.inf, upper=math.inf)

    def _row(self, compiler: TracingCompiler, row: Row, indexing: Indexing, node: Node) -> None:
        builds = row_builds(compiler, row, node)
        for bindings in indexing.each({}):
            key = indexing.key(bindings)
            if row.kind == "constraint" and not row.marked.get(key):
                self.rows += [Constraint("", *build(bindings)[:3]) for build in builds]
            elif self.objective and self.objective.name == label(row.name, key):
                self.objective = self.objective._replace(body=builds[0](bindings))


def row_builds(compiler: Compiler, row: Row, declaration: Node) -> list[Code]:
    """Two for a double inequality, whose outer parts may now vary."""
    whole, builds = declaration[-1], []
    is_double = row.kind == "constraint" and whole[0] == "compare" and len(whole) > 5
    for part in (whole[:5], (*whole[:2], *whole[4:])) if is_double else (whole,):
        declare_any_row(compiler, row, (part,))
        builds.append(row.build)
    return builds


def redefine(compiler: Compiler, variable: Unknown, declaration: Node) -> None:
    if variable.defined:
        body, share = compiler.arithmetic(own_value(declaration))[0], compiler.model.builder.share
        variable.items.formula = lambda bindings: share(body(bindings))
        variable.items.known.clear()


def bounds_of(compiler: Compiler, declaration: Node) -> Iterator[tuple[str, Code]]:
    for part in declaration[3:]:
        if part[0] == "limit" and part[2][0] in (">=", "<="):
            yield "lower" if part[2][0] == ">=" else "upper", compiler.arithmetic(part[3])[0]
        elif part[0] == "member_of" and is_interval(compiler, domain := part[2]):
            ends = domain[-4::2] if domain[0] == "interval" else domain[2:] if domain[0] == "tuple" else ()
            yield from zip(("lower", "upper"), [compiler.arithmetic(end)[0] for end in ends])
        elif part[0] == "member_of":
            compiler.entities_read += entities_in(compiler.model, part[2])
