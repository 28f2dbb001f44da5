"""One table as its file holds it, and the search for its header."""

import unicodedata
from bisect import bisect_left
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

from qgsolve.errors import InputError, Place
from qgsolve.formats.limits import MAX_CELLS, MAX_TITLE_ROWS
from qgsolve.support.stopping import Watch

Cell: TypeAlias = float | str  # "" if it is empty

# Stands in a workbook's cell for a formula whose result was never saved. It has the form of a spreadsheet's errors.
UNCOMPUTED = "#UNCOMPUTED!"

_INVISIBLE = dict.fromkeys((0, 0xAD, 0x200B, 0x2060, 0xFEFF))


class Row(NamedTuple):
    path: str
    title: str | None  # of its sheet, in a workbook
    number: int  # the line of a text file, or the row of a sheet, from 1
    cells: list[Cell]
    apart: bool  # whether the row above is blank

    def cell(self, column: int) -> Cell:
        return self.cells[column] if column < len(self.cells) else ""

    def filled(self) -> list[int]:
        return [column for column, cell in enumerate(self.cells) if cell != ""]

    def place(self, column: int) -> Place:
        return Place(self.path, self.number, column + 1)

    def fault(self, column: int, cause: str) -> InputError:
        return InputError(cause if self.title is None else f"in sheet {self.title}, {cause}", self.place(column))


class Sheet(NamedTuple):
    title: str | None  # in a workbook
    rows: list[Row]  # without the blank ones
    separator: str | None = None  # in a text file
    warning: str | None = None
    merged: Sequence[tuple[range, range]] = ()  # the rows and columns of each merged cell


def tidy(text: str) -> str:
    """Without what cannot be seen in a spreadsheet: outer and repeated spaces, and the way that accents are stored."""
    if not (text.isascii() and text.isprintable()):
        text = unicodedata.normalize("NFC", text.translate(_INVISIBLE))
    return " ".join(text.split())


def find_header(rows: Sequence[Row], count_names: Callable[[Sequence[Cell]], int]) -> tuple[tuple[int, int], int]:
    """The merit and position of the first row with the most names. A title may be a name too, but is narrower."""
    merits = [(count_names(row.cells), min(len(row.filled()), 2)) for row in rows[: MAX_TITLE_ROWS + 1]] or [(0, 0)]
    return max(merits), merits.index(max(merits))


def fill_merged(
    rows: Sequence[Row], headed: Sequence[int], merged: Sequence[tuple[range, range]], watch: Watch
) -> None:
    """Only the first part of a merged cell is saved. Its value is that of each row and headed column in it."""
    for numbers, columns in merged:
        start, end = (bisect_left(rows, number, key=lambda row: row.number) for number in (numbers.start, numbers.stop))
        if start < end and rows[start].number == numbers.start:
            for row in rows[start:end]:
                watch.check()
                for column in filter(columns.__contains__, headed):
                    row.cells.extend([""] * (column + 1 - len(row.cells)))
                    row.cells[column] = rows[start].cell(columns.start)


def check_cells(count: int, path: str) -> None:
    if count > MAX_CELLS:
        raise InputError(f"{path}: the file has more cells than the limit of {MAX_CELLS:,}")
