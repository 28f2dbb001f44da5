"""Runs the statements of a model's files in order, switching between model and data as AMPL does."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from qgsolve.errors import InputError
from qgsolve.formats.files import TABLE_SUFFIXES, decode, read_bytes
from qgsolve.formats.qg.instantiate import instantiate
from qgsolve.formats.qg.statements.declarations import declare, declare_check
from qgsolve.formats.qg.store.model import Model
from qgsolve.formats.qg.syntax.parser import parse_statement
from qgsolve.formats.qg.syntax.source import Node, Source
from qgsolve.formats.qg.syntax.tokens import peek
from qgsolve.model.build import BuildError
from qgsolve.model.problem import Problem
from qgsolve.model.recursion import deep_recursion
from qgsolve.support.stopping import Watch

if TYPE_CHECKING:
    from qgsolve.formats.qg.data.overrides import Overrides
    from qgsolve.formats.qg.data.settings import Setting
    from qgsolve.formats.qg.statements.commands import Commands

_DECLARATIONS = frozenset({"set", "param", "var", "minimize", "maximize", "constraint"})


class Script:
    """Data, commands and overrides are imported when first met, because many models have none."""

    def __init__(self, params: Mapping[str, Any], settings: Sequence[str | Setting], watch: Watch) -> None:
        self.model = Model(watch)
        self._commands: Commands | None = None
        self._overrides: Overrides | None = None
        if params or settings:
            from qgsolve.formats.qg.data import overrides

            self._overrides = overrides.Overrides(self.model, params, settings)

    def read(self, text: str | bytes, name: str, data: Sequence[str]) -> Problem:
        try:
            with deep_recursion():
                self._run(Source(name, decode(text, name)), in_data=False)
                for path in data:
                    if path.lower().endswith(TABLE_SUFFIXES):
                        from qgsolve.formats.qg.data.layouts import read_table_file

                        read_table_file(self.model, path)
                    else:
                        self._run(Source(path, decode(read_bytes(path), path)), in_data=True)
                self._finish()
                return instantiate(self.model, name)
        except RecursionError:
            raise InputError(f"{name}: the model's definitions are nested too deeply, one inside another") from None
        except BuildError as error:
            raise InputError(f"{name}: {error}") from None

    def _run(self, source: Source, *, in_data: bool) -> None:
        offset = 0
        interrupted = False  # whether another kind of statement has come since `data;`
        while True:
            word, word_end = peek(source, offset)
            if not word:
                return
            try:
                if in_data and word in ("set", "param", "var") and not (interrupted and self._is_new(source, word_end)):
                    from qgsolve.formats.qg.data.statement import read_data_statement

                    offset = read_data_statement(self.model, source, word, word_end)
                    continue
                if word == "end" and not peek(source, word_end)[0]:
                    return
                node, offset = parse_statement(source, offset, self.model.budget)
                if node[0] == "end":
                    return
                if node[0] in ("data", "model"):
                    in_data, interrupted = node[0] == "data", False
                else:
                    interrupted = interrupted or word != ";"
                    self._execute(source, node)
            except BuildError as error:
                raise source.fault(word_end - len(word), str(error)) from None

    def _finish(self) -> None:
        if self._overrides:
            self._overrides.check_all_applied()
        if self._commands and self._commands.skipped:
            commands = ", ".join(self._commands.skipped)
            self.model.warnings.append(f"skipped commands that only drive or print: {commands}")

    def _is_new(self, source: Source, offset: int) -> bool:
        """After a command in a data section, a name that is not yet declared starts a declaration."""
        name = peek(source, offset)[0]
        return name.isidentifier() and name != "default" and name not in self.model.entities

    def _execute(self, source: Source, node: Node) -> None:
        if node[0] in _DECLARATIONS:
            entity = declare(self.model, source, node)
            if self._overrides:
                self._overrides.apply(entity)
        elif node[0] == "check":
            declare_check(self.model, source, node)
        elif node[0] == "reset":
            if self.model.entities:
                raise source.fault(node[1], "reset is supported only before the first declaration")
        else:
            if self._commands is None:
                from qgsolve.formats.qg.statements import commands

                self._commands = commands.Commands(self.model)
            self._commands.run(source, node)
