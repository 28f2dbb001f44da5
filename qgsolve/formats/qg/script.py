"""Runs the statements of a model's files in order, switching between model and data as AMPL does.

Data, commands and overrides are imported when first met, because many models have none.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import islice
from typing import Any

from qgsolve.errors import InputError
from qgsolve.formats.files import decode, read_bytes
from qgsolve.formats.qg.instantiate import instantiate
from qgsolve.formats.qg.statements.declarations import declare, declare_check
from qgsolve.formats.qg.store.members import Key, Members
from qgsolve.formats.qg.store.model import Entity, Model
from qgsolve.formats.qg.syntax.parser import parse_statement
from qgsolve.formats.qg.syntax.source import Source
from qgsolve.model.build import BuildError
from qgsolve.model.problem import File, Problem, Sources, Values
from qgsolve.model.recursion import deep_recursion
from qgsolve.support.stopping import Watch
from qgsolve.support.suffixes import TABLE_SUFFIXES

_DECLARATIONS = frozenset({"set", "param", "var", "minimize", "maximize", "constraint"})


def read_script(
    text: str | bytes, name: str, data: list[str], params: Mapping[str, Any], settings: Sequence[Any], watch: Watch
) -> Problem:
    model, overrides = Model(watch), None
    if params or settings:
        from qgsolve.formats.qg.data.overrides import Overrides

        overrides = Overrides(model, params, settings)
    files, override = [File(name, text)], overrides.apply if overrides else None
    try:
        with deep_recursion():
            _run(model, files[0], override, in_data=False)
            for path in data:
                if path.lower().endswith(TABLE_SUFFIXES):
                    files.append(_read_table(model, path))
                else:
                    files.append(File(path, read_bytes(path)))
                    _run(model, files[-1], override, in_data=True)
            if overrides:
                overrides.check_all_applied()
            if model.skipped_commands:
                model.warnings.append(f"skipped commands that only drive or print: {', '.join(model.skipped_commands)}")
            problem = instantiate(model, name)
    except RecursionError:
        raise InputError(f"{name}: the model's definitions are nested too deeply, one inside another") from None
    except BuildError as error:
        raise InputError(f"{name}: {error}") from None
    entities = model.entities.values()
    given = _stored((entity, entity.overrides.items()) for entity in entities if entity.overrides)
    replaced = tuple(entity.name for entity in entities if entity.replaced)
    return problem._replace(sources=Sources(tuple(files), given, replaced))


def read_again(sources: Sources, watch: Watch) -> Model:
    """The model as the first reading left it, and with its history. It opens no file."""
    model, overrides = Model(watch), dict(sources.overrides)
    model.history = []

    def override(entity: Entity) -> None:
        entity.overrides = _restored(entity, overrides.get(entity.name, ()))
        entity.replaced = entity.name in sources.replaced

    for position, file in enumerate(sources.files):
        if file.table is None:
            _run(model, file, override, in_data=position > 0)
        for name, items in file.table or ():
            entity, origin = model.entities[name], (Source(file.name, ""), 0)
            for key, value in _restored(entity, items).items():
                entity.assign(key, value, origin)
            entity.changed()
    instantiate(model, sources.files[0].name)
    return model


def _read_table(model: Model, path: str) -> File:
    from qgsolve.formats.qg.data.layouts import read_table_file

    before = {entity: len(entity.given) for entity in model.entities.values()}
    read_table_file(model, path, content := read_bytes(path))
    added = ((entity, islice(entity.given.items(), count, None)) for entity, count in before.items())
    return File(path, content, _stored(added))


def _stored(entities: Iterable[tuple[Entity, Iterable[tuple[Key, Any]]]]) -> Values:
    return tuple(
        (entity.name, tuple(((key, tuple(members)) for key, members in items) if entity.kind == "set" else items))
        for entity, items in entities
    )


def _restored(entity: Entity, items: Iterable[tuple[Key, Any]]) -> dict[Key, Any]:
    return {key: Members(dict.fromkeys(value)) if entity.kind == "set" else value for key, value in items}


def _run(model: Model, file: File, override: Callable[[Entity], None] | None, *, in_data: bool) -> None:
    source, offset = Source(file.name, decode(file.content, file.name)), 0
    interrupted = False  # whether another kind of statement has come since `data;`
    while True:
        word, word_end = source.peek(offset)
        if not word or (word == "end" and not source.peek(word_end)[0]):
            return
        try:
            if in_data and word in ("set", "param", "var"):
                # After a command in a data section, a name that is not yet declared starts a declaration.
                name = source.peek(word_end)[0]
                if not (interrupted and name.isidentifier() and name != "default" and name not in model.entities):
                    from qgsolve.formats.qg.data.statement import DataStatement

                    offset = DataStatement(model, source, word_end).read(word)
                    continue
            node, offset = parse_statement(source, offset, model.budget)
            interrupted = interrupted or word != ";"
            read: list[Entity] = []
            if node[0] in _DECLARATIONS:
                entity = declare(model, source, node)
                if override:
                    override(entity)
            elif node[0] in ("data", "model"):
                in_data, interrupted = node[0] == "data", False
            elif node[0] == "check":
                declare_check(model, source, node)
            elif node[0] == "end":
                return
            elif node[0] != "reset":
                from qgsolve.formats.qg.statements.commands import CommandCompiler

                compiler = CommandCompiler(model, source, in_command=True)
                compiler.action(node)({})
                read = compiler.entities_read
            elif model.entities:
                raise BuildError("reset is supported only before the first declaration")
            if model.history is not None:
                model.history.append((source, node, read))
        except BuildError as error:
            raise source.fault(word_end - len(word), str(error)) from None
