"""Splits one data statement into its items. Commas are optional there, and a word needs no quotes."""

import re
from collections.abc import Iterable
from typing import Any

from qgsolve.errors import InputError
from qgsolve.formats.qg.budget import TOKEN_STEPS, Budget
from qgsolve.formats.qg.store.members import show, word_or_number
from qgsolve.formats.qg.syntax.source import Source, unquote

# The groups are a word or number, a string, and any other symbol, which is empty at the end of the text.
_ITEM = re.compile(
    r"""(?:[\s,]+|#.*|/\*(?s:.*?)\*/)*+(?:([\w.+\-–]+)|('(?:[^'\n]|'')*+'|"(?:[^"\n]|"")*+")|(:=|.|\Z))"""
)
_WORD, _STRING = 1, 2
_ITEMS_BETWEEN_CHECKS = 4096


class Mark:
    """Punctuation, which no quoted string can be mistaken for."""

    def __init__(self, text: str) -> None:
        self.text = text


_MARKS = {text: Mark(text) for text in (":=", *";:*()[].")}
_MARKS["="] = _MARKS[":="]
COLON, STAR, MISSING = _MARKS[":"], _MARKS["*"], _MARKS["."]
TRANSPOSED = [_MARKS["("], "tr", _MARKS[")"]]


class Items:
    """The floats, strings and marks of a statement, up to and with its semicolon, and a position among them."""

    def __init__(self, source: Source, offset: int, budget: Budget) -> None:
        self.source = source
        self.values: list[Any] = []
        self.offsets: list[int] = []
        self.position = 0
        meanings: dict[str, Any] = {".": MISSING}
        for match in _ITEM.finditer(source.text, offset):
            group = match.lastindex or 0
            text = match[group]
            if group == _WORD:
                if (value := meanings.get(text)) is None:
                    value = meanings[text] = word_or_number(text)
                starts_line = text in ("param", "set", "var", "let") and source.starts_line(match.start(group))
                if starts_line and ":" in source.text[match.end() : match.end() + 200].partition("\n")[0]:
                    raise source.fault(match.start(), f"expected ';' before '{text}'")
            elif group == _STRING:
                value = unquote(text)
            elif (value := _MARKS.get(text)) is None:
                raise self._stray(match)
            self.values.append(value)
            self.offsets.append(match.start(group))
            if text == ";":
                self.end = match.end()
                break
            if not len(self.values) % _ITEMS_BETWEEN_CHECKS:
                budget.spend(_ITEMS_BETWEEN_CHECKS * TOKEN_STEPS // 2)

    def mark(self) -> str:
        """The punctuation at the position, if any."""
        item = self.values[self.position]
        return item.text if type(item) is Mark else ""

    def described(self) -> str:
        return f"'{self.mark()}'" if self.mark() else show(self.values[self.position])

    def accept(self, mark: str) -> bool:
        found = self.values[self.position] is _MARKS[mark]
        self.position += found
        return found

    def expect(self, mark: str) -> None:
        if not self.accept(mark):
            raise self.fault(f"expected '{mark}', not {self.described()}")

    def run(self) -> range:
        """Passes over the values up to the next punctuation, and returns their positions."""
        start = end = self.position
        values = self.values
        while type(values[end]) is not Mark or values[end] is MISSING:
            end += 1
        self.position = end
        return range(start, end)

    def fault(self, cause: str, position: int | None = None) -> InputError:
        return self.source.fault(self.offsets[self.position if position is None else position], cause)

    def decimal_comma(self, positions: Iterable[int]) -> InputError | None:
        """The first of these items that a comma joins to more digits, as in 2,5 but not in the list 2,5,7."""
        text = self.source.text
        if text.find(",", self.offsets[0], self.end) < 0:
            return None
        pattern = re.compile(r"(?<![0-9],)[-+]?[0-9.]+(?:,[0-9]+(?:[eE][-+]?[0-9]+)?|(?:,[0-9]{3})+(?:\.[0-9]+)?)")
        for position in positions:
            match = pattern.match(text, self.offsets[position])
            if match and not re.match(r",?[\w.\])]", text[match.end() : match.end() + 2]):
                cause = "looks like a number with a decimal comma, but in data a comma separates two items"
                return self.fault(f"{match[0]} {cause}; write a decimal point and no separators", position)
        return None

    def _stray(self, match: re.Match[str]) -> InputError:
        text = match[3]
        if not text:
            return self.source.fault(match.start(), "expected ';' before the end of the file")
        if text in "'\"":
            return self.source.fault(match.start(3), "this string is not closed on its line")
        cause = f"unexpected {text!r} in data, which holds only numbers and words; quote a member that contains it"
        return self.source.fault(match.start(3), f"{cause}, and compute a value with let")
