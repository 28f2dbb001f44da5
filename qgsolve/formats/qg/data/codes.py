"""Tells keys that are numbers, such as the size 0.30, from codes that only look like numbers, such as 007."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Container, Mapping

from qgsolve.formats.qg.store.members import Key, as_text
from qgsolve.formats.qg.store.model import Model
from qgsolve.formats.tables.sheet import Cell

_CODE = re.compile(r"0\d.*|\d{16,}|\d\d+[eE]\d+")


def key_meanings(numbers: Mapping[Cell, Cell], known: Container[Key], model: Model) -> dict[Cell, Cell]:
    """What each key of one set stands for, given what it is as a number and the members that the set already has."""
    counts = Counter(numbers.values())
    altered, quoted = [], {}
    for cell, number in model.budget.watched(numbers.items()):
        if known and number not in known and as_text(cell) in known:
            quoted[cell] = as_text(cell)
        if isinstance(cell, str) and cell is not number and cell != as_text(number):
            altered.append(cell)
    # Months or hours, as in 01, 02, ..., 12, are padded only to sort well.
    counted = all(len(cell) == 2 for cell in altered) and all(float(k) in counts for k in range(1, 11))
    clashing = {cell for cell in altered if counts[numbers[cell]] > 1}
    if clashing or any(cell in model.codes or (_CODE.fullmatch(cell) and not counted) for cell in altered):
        codes = {cell: cell for cell in altered if cell in clashing or numbers[cell] not in known}
        model.codes.update(codes)
        quoted.update(codes.items())
    return {**numbers, **quoted}
