"""The text of one file, its tokens, and errors that point into it."""

import re
from bisect import bisect_right
from collections.abc import Iterable
from itertools import accumulate
from typing import Any, TypeAlias

from qgsolve.errors import InputError, Place

# (kind, offset in the text, children...). Kinds are the rules' names in grammar/qg.lark; a token's child is its text.
Node: TypeAlias = tuple[Any, ...]

# The groups are a word, a number, a string, and any other symbol, which is empty at the end of the text.
TOKEN = re.compile(
    r"""(?:\s+|#.*|/\*(?s:.*?)\*/)*+(?:(s\.t\.|[^\W\d]\w*)"""
    r"""|((?:[0-9]+(?:\.(?!\.)[0-9]*)?|\.[0-9]+)(?:[eEdD][-+]?[0-9]+)?)"""
    r"""|('(?:[^'\n]|'')*+'|"(?:[^"\n]|"")*+")"""
    r"""|(<==>?|==>|[<>=!:]=|<[><]|>>|\*\*|\.\.|&&|\|\||/\*|.|\Z))"""
)

SKIPPED = ("solve", "display", "print", "printf", "option", "expand", "show", "xref", "close")
STATEMENT_WORDS = frozenset({"set", "param", "var", "minimize", "maximize", "subject", "s.t."})
RESERVED = frozenset({"s.t.", "if", "then", "else", "in", "within", "sum", "and", "or", "not"})

# Spaces of no width become spaces, not nothing, so that columns stay true.
_NO_WIDTH = re.compile("[\u200b\u2060\ufeff]")


class Source:
    def __init__(self, name: str, text: str) -> None:
        self.name = name
        self.text = text if text.isascii() else _NO_WIDTH.sub(" ", text.replace("−", "-"))
        self._line_starts: list[int] = []

    def place(self, offset: int) -> Place:
        if not self._line_starts:
            self._line_starts = [0, *accumulate([len(line) + 1 for line in self.text.split("\n")])]
        line = bisect_right(self._line_starts, offset)
        return Place(self.name, line, offset - self._line_starts[line - 1] + 1)

    def fault(self, offset: int, cause: str) -> InputError:
        place = self.place(offset)
        return InputError(cause, place, self.text[offset - place.column + 1 : self._line_starts[place.line] - 1])

    def peek(self, offset: int) -> tuple[str, int]:
        """The next token, which is empty at the end of the text, and where it ends."""
        match = TOKEN.match(self.text, offset)
        assert match and match.lastindex
        return match[match.lastindex], match.end()

    def starts_line(self, offset: int) -> bool:
        while offset and self.text[offset - 1] in " \t\xa0":
            offset -= 1
        return offset == 0 or self.text[offset - 1] == "\n"


def suggestion(name: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown name: the nearest known one, if any is near."""
    from difflib import get_close_matches

    lowered = name[:100].lower()
    candidates = [other for other in known if other != name and abs(len(other) - len(name)) <= 4][:5000]
    by_lower_case = {other[:100].lower(): other for other in reversed(candidates)}
    matches = get_close_matches(lowered, by_lower_case, n=1, cutoff=0.65)
    return f"; did you mean {by_lower_case[matches[0]]}?" if matches else ""


def unquote(text: str) -> str:
    return text[1:-1].replace(text[0] * 2, text[0])


def to_number(text: str) -> float:
    """AMPL also takes Fortran's D for the exponent."""
    return float(text.replace("d", "e").replace("D", "e"))
