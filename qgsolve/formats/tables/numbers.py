"""Numbers as spreadsheets write them: 1234.5, 1,234.5, 1.234,5, 1 234,5, 12% or $3.

Only a number such as 1,234 or 1.234 has two readings. The table's other numbers decide between them, or nothing does.
"""

import math
import re
from collections.abc import Iterable
from functools import cached_property

from qgsolve.formats.tables.sheet import Cell

_LOOKALIKES = str.maketrans("−–－＋．，％’", "---+.,%'")
_WORDS = {"inf": math.inf, "infinity": math.inf, "∞": math.inf, "true": 1.0, "false": 0.0}
_DRESSED = re.compile(r"([-+]?)(?:[$€£¥] ?([-+]?))?(.*?)(?: ?[$€£¥]| ?(%))?")
# By decimal mark. The groups are the whole part, the mark between its thousands, the fraction and the exponent.
_FORMS = {
    mark: re.compile(
        rf"(?=[{mark}]?\d)(\d*|(?!0)\d{{1,3}}([{other} '])\d{{3}}(?:\2\d{{3}})*)(?:[{mark}](\d*))?([eE][-+]?\d+)?"
    )
    for mark, other in (".,", ",.")
}
_PLAIN = re.compile(r"[-+]?(?:\d+[.,]?\d*|\.\d+)(?:[eE][-+]?\d+)?")
_SIMPLE = re.compile(r"-?\d{1,20}(?:\.(?:\d\d?|\d{4,}))?")  # the usual case, which has one reading


class Notation:
    """How one table writes its numbers, judged from the cells that should hold some."""

    def __init__(self, cells: Iterable[Cell], separator: str | None) -> None:
        self._cells, self._separator = cells, separator

    def number(self, cell: Cell) -> float | None:
        """None if the cell holds no number. Raises ValueError if it could hold either of two."""
        if not isinstance(cell, str) or _SIMPLE.fullmatch(cell):
            return float(cell)
        found = readings(cell)
        values = set(found.values())
        if len(values) < 2:
            return values.pop() if values else None
        if len(self._marks) == 1:
            return found[min(self._marks)]
        # A semicolon is the separator where the point groups thousands.
        if not self._marks and "." in cell and self._separator != ";":
            return found["."]
        fraction, whole = sorted(values, key=abs)
        raise ValueError(f"{cell} could mean {fraction:g} or {whole:g}; write it as {fraction:.4f} or {whole:g}")

    def member(self, cell: Cell) -> float | None:
        """None unless it is plainly a number."""
        return self.number(cell) if not isinstance(cell, str) or _PLAIN.fullmatch(cell) else None

    @cached_property
    def _marks(self) -> set[str]:
        texts = {cell for cell in self._cells if isinstance(cell, str) and ("." in cell or "," in cell)}
        return {min(found) for found in map(readings, texts) if len(found) == 1}


def is_number(cell: Cell) -> bool:
    return not isinstance(cell, str) or bool(cell and readings(cell))


def readings(text: str) -> dict[str, float]:
    """The value of the text with each decimal mark that makes it a number."""
    dressed = _DRESSED.fullmatch(text.translate(_LOOKALIKES))
    assert dressed
    sign, bare = -1.0 if "-" in (dressed[1], dressed[2]) else 1.0, dressed[3]
    if bare.lower() in _WORDS:
        return dict.fromkeys(_FORMS, sign * _WORDS[bare.lower()])
    found = {}
    for mark, form in _FORMS.items():
        if (parts := form.fullmatch(bare)) and len(parts[4] or "") < 10:
            whole = parts[1].replace(parts[2], "") if parts[2] else parts[1]
            exponent = int((parts[4] or "e0")[1:]) - (2 if dressed[4] else 0)
            value = float(f"{whole or 0}.{parts[3] or 0}e{exponent}")
            # No one groups the thousands of a number that has an exponent.
            if math.isfinite(value) and not (parts[2] and parts[4]):
                found[mark] = sign * value + 0.0
    return found
