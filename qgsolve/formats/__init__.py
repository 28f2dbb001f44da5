"""Readers of model files. Each format is imported only when a file needs it."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from importlib import import_module
from typing import TYPE_CHECKING, Any

from qgsolve.errors import InputError
from qgsolve.formats.files import read_bytes
from qgsolve.model.problem import File, Problem, Sources
from qgsolve.support.stopping import Watch
from qgsolve.support.suffixes import TABLE_SUFFIXES, reader_of, refuse_foreign
from qgsolve.support.threads import collector_paused

if TYPE_CHECKING:
    from qgsolve.formats.qg.data.settings import Setting


def read_files(
    model: str | os.PathLike[str],
    data: Sequence[str | os.PathLike[str]] = (),
    *,
    params: Mapping[str, Any] | None = None,
    settings: Sequence[str | Setting] = (),
    watch: Watch | None = None,
) -> Problem:
    """Reads another solver's file, or a model in the `.qg` language with its data files.

    `params` gives or overrides sets and parameters. `settings` override single values, as in `price[A]=16`.
    """
    path = os.fspath(model)
    refuse_foreign(path)
    if path.lower().endswith(TABLE_SUFFIXES):
        raise InputError(f"{path} is data, and must come after its model")
    if (reader := reader_of(path)) is None:
        return read_text(read_bytes(path), name=path, data=data, params=params, settings=settings, watch=watch)
    if data or params or settings:
        raise InputError(f"{path}: this format has no parameters, so it takes no data files or parameter values")
    (module, function), file = reader.split(":"), File(path, read_bytes(path))
    read = getattr(import_module(f"{__name__}.{module}"), function)
    with collector_paused():
        problem = read(path, file.content, watch or Watch())
    return problem._replace(sources=Sources((file,), has_parameters=False))


def read_text(
    text: str | bytes,
    *,
    name: str = "<text>",
    data: Sequence[str | os.PathLike[str]] = (),
    params: Mapping[str, Any] | None = None,
    settings: Sequence[str | Setting] = (),
    watch: Watch | None = None,
) -> Problem:
    """Reads a model in the `.qg` language. Bytes are decoded as a file is."""
    from qgsolve.formats.qg.script import read_script

    with collector_paused():
        return read_script(text, name, [os.fspath(path) for path in data], params or {}, settings, watch or Watch())
