"""The `.qg` language: statements are parsed, compiled to closures, and expanded over their data.

The folders are the stages, each importing only those before it: syntax, store, expressions, statements and data.
`script.py` runs a model's statements through them, and `instantiate.py` makes the Problem.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from qgsolve.errors import InputError
from qgsolve.formats.files import TABLE_SUFFIXES, decode, read_bytes
from qgsolve.formats.qg.instantiate import instantiate
from qgsolve.formats.qg.script import Script
from qgsolve.formats.qg.store.model import Model
from qgsolve.formats.qg.syntax.source import Source
from qgsolve.model.build import BuildError
from qgsolve.model.problem import Problem
from qgsolve.model.recursion import deep_recursion
from qgsolve.support.stopping import Watch

if TYPE_CHECKING:
    from qgsolve.formats.qg.data.settings import Setting


def read_qg(
    text: str | bytes,
    name: str,
    data: Sequence[str],
    params: Mapping[str, Any],
    settings: Sequence[str | Setting],
    watch: Watch,
) -> Problem:
    try:
        with deep_recursion():
            script = Script(Model(watch), params, settings)
            script.run(Source(name, decode(text, name)), in_data=False)
            for path in data:
                if path.lower().endswith(TABLE_SUFFIXES):
                    from qgsolve.formats.qg.data.layouts import read_table_file

                    read_table_file(script.model, path)
                else:
                    script.run(Source(path, decode(read_bytes(path), path)), in_data=True)
            script.finish()
            return instantiate(script.model, name)
    except RecursionError:
        raise InputError(f"{name}: the model's definitions are nested too deeply, one inside another") from None
    except BuildError as error:
        raise InputError(f"{name}: {error}") from None
