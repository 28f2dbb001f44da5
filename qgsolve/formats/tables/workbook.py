"""The sheets of an .xlsx workbook, through openpyxl. A formula gives the result that was saved with it."""

from __future__ import annotations

import re
import warnings
from collections.abc import Iterator
from datetime import datetime, time
from io import BytesIO
from itertools import repeat
from typing import Any
from zipfile import ZipFile

from qgsolve.errors import InputError
from qgsolve.formats.limits import MAX_FILE_BYTES
from qgsolve.formats.tables.sheet import UNCOMPUTED, Cell, Row, Sheet, check_cells, tidy
from qgsolve.support.stopping import Stopped, Watch

# A formula without a saved result, as programs write it. The expression only spares most workbooks a second reading.
_BARE_FORMULA = re.compile(rb"(?:</(?:\w+:)?f>|<(?:\w+:)?f\b[^<>]*/>)(?!<(?:\w+:)?v>[^<])")


def read_workbook(path: str, content: bytes, watch: Watch) -> list[Sheet]:
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions
            return list(_sheets(path, content, watch))
    except (InputError, Stopped, ImportError):
        raise
    except Exception as error:  # a damaged archive can fail in any of the library's layers
        raise InputError(f"{path}: this is not an .xlsx workbook, or it is damaged ({error})") from None


def _sheets(path: str, content: bytes, watch: Watch) -> Iterator[Sheet]:
    with ZipFile(BytesIO(content)) as archive:
        parts = [part for part in archive.infolist() if "/media/" not in part.filename]
        if sum(part.file_size for part in parts) > MAX_FILE_BYTES:
            raise InputError(f"{path}: unpacked, the workbook passes the limit of {MAX_FILE_BYTES // 1_000_000} MB")
        doubtful = any(_BARE_FORMULA.search(archive.read(part)) for part in parts if "sheet" in part.filename)
    results = _open(content, formulas=False)
    count = 0
    for sheet, twin in zip(results, _open(content, formulas=True) if doubtful else repeat(None)):
        rows = []
        formulas = twin.iter_rows() if twin else repeat(())
        for number, (saved, written) in enumerate(zip(sheet.iter_rows(), formulas), 1):
            watch.check()
            check_cells(count := count + max(len(saved), 1), path)
            row = Row(number, [_cell(cell.value) for cell in saved])
            for column, cell in enumerate(written):
                if cell.data_type == "f" and saved[column].value is None and saved[column].data_type != "str":
                    row.cells[column] = UNCOMPUTED
            if row.filled():
                rows.append(row)
        yield Sheet(sheet.title, rows)


def _open(content: bytes, *, formulas: bool) -> list[Any]:
    from openpyxl import load_workbook

    book = load_workbook(BytesIO(content), read_only=True, data_only=not formulas, keep_links=False)
    sheets: list[Any] = list(book.worksheets)
    for sheet in sheets:
        sheet.reset_dimensions()  # some programs state them wrongly
    return sheets


def _cell(value: object) -> Cell:
    if value is None:
        return ""
    if isinstance(value, int | float):
        return float(value)
    if isinstance(value, datetime) and value.time() == time():
        value = value.date()
    return tidy(str(value))
