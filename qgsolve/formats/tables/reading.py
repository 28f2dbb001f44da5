"""Reads a table file as sheets: a workbook, or text with separators."""

from __future__ import annotations

import csv
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from itertools import chain, islice

from qgsolve.errors import InputError, Place
from qgsolve.formats.files import decode
from qgsolve.formats.limits import MAX_TITLE_ROWS
from qgsolve.formats.tables.sheet import Cell, Row, Sheet, check_cells, find_header, tidy
from qgsolve.support.stopping import Watch
from qgsolve.support.suffixes import refuse_foreign

_ZIP, _OLD_OFFICE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
# A tie means a single column, which the comma must not split: it may be a decimal comma.
_SEPARATORS = "\t;|,"
_SAMPLE_CHARACTERS = 200_000
_END = "\uffff"  # a last line, which a quote that is never closed would swallow


def read_sheets(path: str, content: bytes, count_names: Callable[[Sequence[Cell]], int], watch: Watch) -> list[Sheet]:
    """`count_names` says how many cells of a row name something in the model, which is what marks a header."""
    if not content:
        raise InputError(f"{path}: the file is empty")
    # Many programs export text, or a workbook of today, under a name that ends in .xls.
    if content.startswith(_OLD_OFFICE) or not path.lower().endswith(".xls"):
        refuse_foreign(path)
    if content.startswith(_OLD_OFFICE):
        raise InputError(f"{path}: cannot read an old or password-protected workbook; save it as .xlsx or .csv")
    if content.startswith(_ZIP):
        from qgsolve.formats.tables.workbook import read_workbook

        return read_workbook(path, content, watch)
    if path.lower().endswith((".xlsx", ".xlsm")):
        raise InputError(f"{path}: this is not a workbook; if it is text, give it a name that ends in .csv")
    text = decode(content, path)

    def merit(separator: str) -> tuple[int, int]:
        """The right separator splits a row into the most of the model's names."""
        sample: list[Row] = []
        with suppress(InputError):
            sample.extend(islice(_rows(path, text[:_SAMPLE_CHARACTERS], separator, watch), MAX_TITLE_ROWS + 1))
        return find_header(sample, count_names)[0]

    separator = max(_SEPARATORS, key=merit)
    # Spreadsheets may write a million empty rows below the data.
    text = text[: text.find("\n", len(text.rstrip(separator + "\n "))) + 1 or None]
    check_cells(text.count(separator) + text.count("\n"), path)
    return [Sheet(None, list(_rows(path, text, separator, watch)), separator, _encoding_doubt(path, content, text))]


def _rows(path: str, text: str, separator: str, watch: Watch) -> Iterator[Row]:
    lines = chain((match[0] for match in re.finditer(r".*\n|.+", text)), [_END])
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    number, apart = 1, False
    with suppress(csv.Error):  # a cell of more than 128 kB
        for fields in reader:
            if fields == [_END]:
                return
            if fields and fields[-1].endswith(_END):
                break
            watch.check()
            cells: list[Cell] = [tidy(field) for field in fields]
            # Text that was copied from a web page may still be in its code fence.
            if any(cells) and not fields[0].startswith("```"):
                yield Row(path, None, number, cells, apart)
            number, apart = reader.line_num + 1, not any(cells)
    raise InputError('a quote (") in this row is never closed, or a cell is far too long', Place(path, number, 1))


def _encoding_doubt(path: str, content: bytes, text: str) -> str | None:
    """In Western text accents come one at a time. In other scripts' code pages, such bytes come in runs."""
    run = None if content.isascii() else re.search(r"[^\x00-\x7f]{2,}", text)
    if run is None or b"\0" in content[:4] or run[0].encode(errors="replace") in content:
        return None
    line = text.count("\n", 0, run.start()) + 1
    cause = f"the encoding is not UTF-8, and was taken for Windows-1252; if {run[0]} is wrong, save as UTF-8"
    return f"{path}:{line}: {cause}"
