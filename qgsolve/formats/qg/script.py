"""Runs the statements of a model's files in order, switching between model and data as AMPL does.

Data, commands and overrides are imported when first met, because many models have none.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from qgsolve.errors import InputError
from qgsolve.formats.files import TABLE_SUFFIXES, decode, read_bytes
from qgsolve.formats.qg.instantiate import instantiate
from qgsolve.formats.qg.statements.declarations import declare, declare_check
from qgsolve.formats.qg.store.model import Model
from qgsolve.formats.qg.syntax.parser import parse_statement
from qgsolve.formats.qg.syntax.source import Source
from qgsolve.model.build import BuildError
from qgsolve.model.problem import Problem
from qgsolve.model.recursion import deep_recursion
from qgsolve.support.stopping import Watch

if TYPE_CHECKING:
    from qgsolve.formats.qg.data.overrides import Overrides

_DECLARATIONS = frozenset({"set", "param", "var", "minimize", "maximize", "constraint"})


def read_script(
    text: str | bytes, name: str, data: list[str], params: Mapping[str, Any], settings: Sequence[Any], watch: Watch
) -> Problem:
    model, overrides = Model(watch), None
    if params or settings:
        from qgsolve.formats.qg.data.overrides import Overrides

        overrides = Overrides(model, params, settings)
    try:
        with deep_recursion():
            _run(model, Source(name, decode(text, name)), overrides, in_data=False)
            for path in data:
                if path.lower().endswith(TABLE_SUFFIXES):
                    from qgsolve.formats.qg.data.layouts import read_table_file

                    read_table_file(model, path)
                else:
                    _run(model, Source(path, decode(read_bytes(path), path)), overrides, in_data=True)
            if overrides:
                overrides.check_all_applied()
            if model.skipped_commands:
                model.warnings.append(f"skipped commands that only drive or print: {', '.join(model.skipped_commands)}")
            return instantiate(model, name)
    except RecursionError:
        raise InputError(f"{name}: the model's definitions are nested too deeply, one inside another") from None
    except BuildError as error:
        raise InputError(f"{name}: {error}") from None


def _run(model: Model, source: Source, overrides: Overrides | None, *, in_data: bool) -> None:
    offset = 0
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
            if node[0] in _DECLARATIONS:
                entity = declare(model, source, node)
                if overrides:
                    overrides.apply(entity)
            elif node[0] in ("data", "model"):
                in_data, interrupted = node[0] == "data", False
            elif node[0] == "check":
                declare_check(model, source, node)
            elif node[0] == "end":
                return
            elif node[0] != "reset":
                from qgsolve.formats.qg.statements.commands import CommandCompiler

                CommandCompiler(model, source, in_command=True).action(node)({})
            elif model.entities:
                raise BuildError("reset is supported only before the first declaration")
        except BuildError as error:
            raise source.fault(word_end - len(word), str(error)) from None
