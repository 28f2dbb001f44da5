"""Compiles the commands that shape a model before it is solved: `let`, `fix`, `drop`, and loops around them."""

from collections.abc import Callable
from itertools import pairwise
from typing import TypeAlias

from qgsolve.formats.limits import MAX_REPEATS
from qgsolve.formats.qg.budget import ITEM_STEPS
from qgsolve.formats.qg.expressions.sets import common_dimension, indexed
from qgsolve.formats.qg.statements.declarations import FullCompiler
from qgsolve.formats.qg.store.indexing import Bindings, Code
from qgsolve.formats.qg.store.members import as_parts
from qgsolve.formats.qg.store.model import NOUNS, Entity, Row
from qgsolve.formats.qg.syntax.source import Node
from qgsolve.support.identity import reachable

# It returns "break" or "continue" if it meets one, for the innermost loop to heed.
Action: TypeAlias = Callable[[Bindings], str | None]

_PASS_STEPS = 50

_APPLIES_TO = {
    "let": ("set", "param", "var"),
    "fix": ("var",),
    "unfix": ("var",),
    "drop": ("constraint", "objective"),
    "restore": ("constraint", "objective"),
    "objective": ("objective",),
}


def _nothing(_: Bindings) -> None:
    """What a skipped command does."""


def _inner_commands(node: Node) -> Node:
    return node[2:] if node[0] == "block" else node[3:] if node[0] in ("for", "branch") else ()


class CommandCompiler(FullCompiler):
    _open_loops = 0

    def action(self, node: Node) -> Action:
        self.descend(node)
        kind = node[0]
        skips = (inner[0] in ("block", "for", "branch", "SKIPPED") for inner in reachable([node], _inner_commands))
        if kind in ("for", "branch") and all(skips):
            # Its set or condition may be about the solution, so it is not compiled.
            kind, node = "block", (*node[:2], *node[3:])
        rules = {"SKIPPED": self._skip, "block": self._block, "for": self._loop, "repeat": self._repeat}
        rules |= {"branch": self._branch, "break": self._jump, "continue": self._jump}
        action = self._check if kind == "check_now" else rules.get(kind, self._change)(node)
        self.depth -= 1
        return action

    def _skip(self, node: Node) -> Action:
        word, arguments = node[2], node[3].replace(",", " ").split()
        if word == "solve" and self.depth > 1:
            raise self.fault(node, "solve inside for or if is not supported: a model is solved once")
        if word == "option" and any(a == "relax_integrality" and b != "0" for a, b in pairwise(arguments)):
            raise self.fault(node, "option relax_integrality is not supported; remove integer and binary instead")
        self.model.skipped_commands[word] = None
        return _nothing

    def _check(self, _: Bindings) -> None:
        for check in self.model.checks:
            check()

    def _block(self, node: Node) -> Action:
        actions = [self.action(command) for command in node[2:]]
        return lambda bindings: next((jump for action in actions if (jump := action(bindings))), None)

    def _loop_body(self, node: Node) -> Action:
        self._open_loops += 1
        body = self.action(node)
        self._open_loops -= 1
        return body

    def _loop(self, node: Node) -> Action:
        with indexed(self, node[2]) as indexing:
            body = self._loop_body(node[3])
        indexing.body_steps += _PASS_STEPS

        def run(bindings: Bindings) -> None:
            # The set is settled first, because the body may change what it depends on.
            for key in list(map(indexing.key, indexing.each(bindings))):
                self.model.budget.watch.check()
                bindings.update(zip(indexing.names, as_parts(key)))
                if body(bindings) == "break":
                    break

        return run

    def _repeat(self, node: Node) -> Action:
        steps_before = self.steps
        stages = [self._stage(child) for child in node[2:]]
        steps, fault = self.steps - steps_before + _PASS_STEPS, self.faults_at(node)

        def run(bindings: Bindings) -> None:
            for _ in range(MAX_REPEATS):
                self.model.budget.spend(steps)
                if not all(stage(bindings) for stage in stages):
                    return
            raise fault(f"this loop does not end within the limit of {MAX_REPEATS:,} passes")

        return run

    def _stage(self, node: Node) -> Code:
        """A guard or the body of `repeat`, which says whether the loop goes on."""
        if node[0] == "block":
            body = self._loop_body(node)
            return lambda bindings: body(bindings) != "break"
        condition, wanted = self.condition(node[2]), node[0] == "while"
        return lambda bindings: condition(bindings) == wanted

    def _jump(self, node: Node) -> Action:
        if not self._open_loops:
            raise self.fault(node, f"{node[0]} is outside any loop")
        return lambda _: node[0]

    def _branch(self, node: Node) -> Action:
        condition = self.condition(node[2])
        first, second, *_ = [self.action(child) for child in node[3:]] + [_nothing]
        return lambda bindings: first(bindings) if condition(bindings) else second(bindings)

    def _change(self, node: Node) -> Action:
        command, has_indexing = node[0], node[2][0] == "indexing"
        target, *rest = node[2 + has_indexing :]
        entity = self.entity(target)
        if entity.kind not in _APPLIES_TO[command]:
            raise self.fault(target, f"{command} does not apply to the {NOUNS[entity.kind]} {entity.name}")
        if entity.defined:
            cause = f"{command} cannot change {entity.name}, which its declaration defines"
            raise self.fault(target, cause if entity.kind == "var" else f"{cause}; declare it with default")
        if "solve" in self.model.skipped_commands:
            if command != "let" or (any(entity.marked.values()) if entity.kind == "var" else entity.used):
                cause = f"a {command} that changes the model after solve is not supported: a model is solved once"
                raise self.fault(node, cause)
            self.model.skipped_commands["let after solve"] = None
            return _nothing
        whole = target[0] == "NAME" and not rest and command != "objective"
        with indexed(self, node[2] if has_indexing else None) as indexing:
            key_of = None if whole else self.subscript(entity, target)
            value_of = self._value(entity, rest[0]) if rest else _nothing
        indexing.body_steps += ITEM_STEPS
        model, origin, fault = self.model, (self.source, target[1]), self.faults_at(target)

        def run(bindings: Bindings) -> None:
            # As in AMPL, every right side is computed before any item changes.
            changes = []
            for _ in indexing.each(bindings):
                value = value_of(bindings)
                changes += [(key, value) for key in ([key_of(bindings)] if key_of else entity.indexing.keys())]
            for written, value in changes:
                model.budget.spend(ITEM_STEPS)
                if (key := entity.indexing.nearest(written)) is None:
                    raise fault(entity.outside(written))
                if command == "fix" and value is None:
                    value = model.resolve(entity, key, origin)
                if value is not None:
                    entity.assign(key, value, origin)
                if command == "objective":
                    for other in model.entities.values():
                        if isinstance(other, Row) and other.kind == "objective":
                            other.marked, other.dropped_by_default = {}, True
                if command != "let":
                    entity.marked[key] = command in ("fix", "drop")
            model.budget.spend(entity.known.clear_dependents())

        return run

    def _value(self, entity: Entity, node: Node) -> Code:
        if entity.kind == "set":
            members, dimension = self.members(node)
            common_dimension(self, node, entity.dimension, dimension)
            return members
        self.random_allowed = entity.kind == "var"
        if entity.symbolic:
            self.expect_quotes(node)
        code = (self.symbol if entity.symbolic else self.number)(node, "a value")
        self.random_allowed = False
        return code
