"""The sheets of an .xlsx workbook, through openpyxl. A formula gives the result that was saved with it."""

import re
import warnings
from collections.abc import Iterator
from datetime import datetime, time
from functools import cache
from io import BytesIO
from itertools import repeat
from typing import Any
from zipfile import ZipFile

from openpyxl import load_workbook
from openpyxl.utils import range_boundaries

from qgsolve.errors import InputError
from qgsolve.formats.limits import MAX_FILE_BYTES
from qgsolve.formats.tables.sheet import UNCOMPUTED, Cell, Row, Sheet, check_cells, tidy
from qgsolve.support.stopping import Stopped, Watch

# A formula whose saved result is missing or 0. The expression only spares most workbooks a second reading.
_DOUBTFUL_FORMULA = re.compile(rb"f(?:(?<=[/:]f)>|(?<=[<:]f)\b[^<>]*/>)(?!<(?:\w+:)?v>(?!0<)[^<])")
# Programs that cannot calculate save 0 for each formula, and leave this note to the spreadsheet.
_NOT_CALCULATED = re.compile(rb"""fullCalcOnLoad=["'](?:1|true)|calcOnSave=["'](?:0|false)""")
_MERGED = re.compile(rb"""mergeCell\s+ref=["']([A-Z]+[0-9]+:[A-Z]+[0-9]+)""")
_ZEROS_SHOWN = re.compile(r"00\d*")
_LAST_ROW = 1 << 20


class _WatchedFile(BytesIO):
    """Lets a long step inside openpyxl be stopped."""

    def __init__(self, content: bytes, watch: Watch) -> None:
        super().__init__(content)
        self._watch = watch

    def read(self, size: int | None = -1) -> bytes:
        self._watch.check()
        return super().read(size)


def read_workbook(path: str, content: bytes, watch: Watch) -> list[Sheet]:
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions
            return list(_sheets(path, content, watch))
    except (InputError, Stopped, ImportError):
        raise
    except Exception as error:  # a damaged archive can fail in any of the library's layers
        raise InputError(f"{path}: this is not an .xlsx workbook, or it is damaged ({error})") from None


def _sheets(path: str, content: bytes, watch: Watch) -> Iterator[Sheet]:
    archive = ZipFile(_WatchedFile(content, watch))
    if sum(part.file_size for part in archive.infolist() if "/media/" not in part.filename) > MAX_FILE_BYTES:
        raise InputError(f"{path}: unpacked, the workbook passes the limit of {MAX_FILE_BYTES // 1_000_000} MB")
    stale = any(_NOT_CALCULATED.search(archive.read(name)) for name in archive.namelist() if "workbook.xml" in name)
    no_result = (None, 0) if stale else (None,)
    open_sheets = cache(lambda formulas: _open(_WatchedFile(content, watch), formulas=formulas))
    count = 0
    for position, sheet in enumerate(open_sheets(False)):
        text = archive.read(sheet._worksheet_path)
        formulas = open_sheets(True)[position].iter_rows() if _DOUBTFUL_FORMULA.search(text) else repeat(())
        rows: list[Row] = []
        for number, (saved, written) in enumerate(zip(sheet.iter_rows(), formulas), 1):
            watch.check()
            if number > _LAST_ROW:
                raise ValueError("it has more rows than a sheet can")
            if not saved:
                continue
            check_cells(count := count + len(saved), path)
            row = Row(path, sheet.title, number, list(map(_cell, saved)), bool(rows) and rows[-1].number < number - 1)
            for column, cell in enumerate(written):
                if cell.data_type == "f" and saved[column].value in no_result and saved[column].data_type != "str":
                    row.cells[column] = UNCOMPUTED
            if row.filled():
                rows.append(row)
        hidden = f"{path}: the sheet {sheet.title} is hidden, but its data are read"
        areas: list[Any] = [range_boundaries(reference.decode()) for reference in _MERGED.findall(text)]
        merged = [(range(top, bottom + 1), range(left - 1, right)) for left, top, right, bottom in areas]
        yield Sheet(sheet.title, rows, None, None if sheet.sheet_state == "visible" else hidden, merged)


def _open(file: BytesIO, *, formulas: bool) -> list[Any]:
    sheets: list[Any] = list(load_workbook(file, read_only=True, data_only=not formulas, keep_links=False).worksheets)
    for sheet in sheets:
        sheet.reset_dimensions()  # some programs state them wrongly
    return sheets


def _cell(cell: Any) -> Cell:
    value = cell.value
    if type(value) is int and (abs(value) > 2**53 or _ZEROS_SHOWN.fullmatch(cell.number_format)):
        return f"{value:0{cell.number_format.count('0')}}"  # a code, with all its digits and the zeros that are shown
    if isinstance(value, int | float):
        return float(value)
    if isinstance(value, datetime) and value.time() == time():
        value = value.date()
    return "" if value is None else tidy(str(value))
