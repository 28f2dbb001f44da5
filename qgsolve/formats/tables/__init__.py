"""Table files as rows of cells. What the cells mean to a model is settled in qg/data/layouts.py."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from qgsolve.errors import InputError
from qgsolve.formats.files import read_bytes
from qgsolve.formats.tables.sheet import Cell, Sheet
from qgsolve.support.stopping import Watch

_ZIP, _OLD_OFFICE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def read_sheets(path: str, count_names: Callable[[Sequence[Cell]], int], watch: Watch) -> list[Sheet]:
    """`count_names` says how many cells of a row name something in the model, which is what marks a header."""
    content = read_bytes(path)
    if not content:
        raise InputError(f"{path}: the file is empty")
    if content.startswith(_OLD_OFFICE) or path.lower().endswith(".ods"):
        raise InputError(f"{path}: cannot read an .xls, .ods or password-protected workbook; save it as .xlsx or .csv")
    if content.startswith(_ZIP):
        from qgsolve.formats.tables.workbook import read_workbook

        return read_workbook(path, content, watch)
    if path.lower().endswith((".xlsx", ".xlsm")):
        raise InputError(f"{path}: this is not a workbook; if it is text, give it a name that ends in .csv")
    from qgsolve.formats.tables.delimited import read_delimited

    return [read_delimited(path, content, count_names, watch)]
