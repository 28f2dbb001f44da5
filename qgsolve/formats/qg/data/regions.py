"""Finds the tables on a sheet. The header with the most names starts one, and others follow blank rows."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

from qgsolve.formats.qg.data.headers import Names, name_value_columns
from qgsolve.formats.tables.numbers import is_number
from qgsolve.formats.tables.sheet import Row, find_header


def split_tables(rows: list[Row], names: Names) -> tuple[list[list[Row]], list[Row]]:
    """The rows of each table, from its header on, and the rows of none that may be more than a title."""
    (count, _), main = find_header(rows, names.count)
    if not count:
        return [], []
    starts = _headers(rows, main, names)
    tables = [rows[start:end] for start, end in pairwise([*starts, len(rows)])]
    above = rows[: starts[0]]
    named = next((row.number for row in above if names.count(row.cells)), rows[main].number)
    strays = [row for row in above if row.number > named or len(row.filled()) > 1 or _has_number(row)]
    strays += [table.pop() for table in tables[:-1] if len(table) > 2 and _is_caption(table[-1])]
    return tables, strays


def _headers(rows: Sequence[Row], main: int, names: Names) -> list[int]:
    # Where blank rows also part plain data, a row that starts with a name may be of a member that is so called.
    spaced = any(row.apart and len(row.filled()) > 1 and not names.count(row.cells) for row in rows[main + 2 :])
    taken = {entity for cell in rows[main].cells for entity in names.find(cell)}
    starts: list[int] = []
    for position, row in enumerate(rows):
        if position == main:
            starts.append(position)
        elif not starts or row.apart or _is_caption(rows[position - 1]):
            following = rows[position + 1 : position + 2]
            if position < main and (position + 1 == main or not _has_number(*following)):
                continue
            unused = [] if spaced else [entity for entity in names.spelt(row.cells) if entity not in taken]
            if not _has_number(row):
                opens = names.count(row.cells) > 1 or any(entity.arity or entity.kind == "set" for entity in unused)
                opens = opens and bool(following) and (len(row.filled()) > 1 or not _is_header(following[0], names))
            elif not unused or unused[0].name != row.cells[row.filled()[0]] or position - 1 in starts:
                opens = False
            elif names.is_setting(row):
                alone = sum(map(is_number, row.cells)) == 1
                opens = alone and position > main and not _lists_scalars(rows[starts[-1]], names)
            else:
                opens = unused[0].arity == 2 and bool(following)
            starts += [position] * opens
    return starts


def _is_header(row: Row, names: Names) -> bool:
    return names.count(row.cells) > 1 and not _has_number(row)


def _lists_scalars(header: Row, names: Names) -> bool:
    return bool(name_value_columns(header.cells)) or names.is_setting(header)


def _is_caption(row: Row) -> bool:
    return row.apart and len(row.filled()) == 1 and not _has_number(row)


def _has_number(row: Row) -> bool:
    return any(map(is_number, row.cells))
