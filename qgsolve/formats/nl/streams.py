"""The letters and numbers after the header, from a text file or a binary one."""

import re
from collections.abc import Iterator
from itertools import chain, islice
from operator import length_hint
from struct import Struct

from qgsolve.errors import InputError, Place
from qgsolve.formats.nl.header import HEADER_LINES, Header
from qgsolve.support.stopping import Watch

_BLOCK = 1 << 15  # characters or bytes between looks at the clock


class TextStream:
    """Raises EOFError or StopIteration at the end of the file, and ValueError at a malformed number."""

    def __init__(self, path: str, text: str, watch: Watch) -> None:
        self._path, self._text, self._watch = path, text, watch
        self._block_start = 0
        self._block: list[str] = []
        self._unread: Iterator[str] = iter(())
        self._words = chain.from_iterable(self._blocks())
        self._nodes: dict[str, tuple[str, float]] = {}
        self._attached = ""

    def _blocks(self) -> Iterator[Iterator[str]]:
        text, start = self._text, 0
        last_line = text.rfind("\n") + 1
        while start < last_line:
            self._watch.check()
            end = text.find("\n", start + _BLOCK) + 1 or last_line
            block = text[start:end]
            if "#" in block:
                block = "\n".join([line.partition("#")[0] for line in block.split("\n")])
            self._block_start, self._block = start, block.split()
            self._unread = iter(self._block)
            yield self._unread
            start = end
        if text[last_line:].partition("#")[0].strip():
            self._block_start, self._block = last_line, []
            raise self.fault("the file seems truncated: its last line has no line ending, and may have lost digits")

    def segment(self) -> str:
        """The letter that starts the next segment, or nothing at the end of the file."""
        word = next(self._words, "")
        self._attached = word[1:]
        return word[:1]

    def first_integer(self) -> int:
        """The number that follows a segment's letter."""
        return int(self._attached or next(self._words))

    def integer(self) -> int:
        return int(next(self._words))

    def real(self) -> float:
        return float(next(self._words))

    def bound_kind(self) -> str:
        return next(self._words)

    name = bound_kind

    def node(self) -> tuple[str, float]:
        """An expression's next letter, with `n` for every kind of constant, and its number."""
        word = next(self._words)
        if (node := self._nodes.get(word)) is None:
            letter = word[0]
            node = ("n", float(word[1:])) if letter in "nsl" else (letter, int(word[1:]) if letter in "ovf" else 0)
            self._nodes[word] = node
        return node

    def fault(self, cause: str) -> InputError:
        """An error at the word that was read last."""
        index = max(len(self._block) - length_hint(self._unread) - 1, 0)
        matches = re.compile(r"#.*|([^\s#]+)").finditer(self._text, self._block_start)
        start = next(islice((match.start() for match in matches if match[1]), index, None), self._block_start)
        line_start = self._text.rfind("\n", 0, start) + 1
        place = Place(self._path, HEADER_LINES + 1 + self._text.count("\n", 0, start), start - line_start + 1)
        return InputError(cause, place, self._text[line_start : start + 200].partition("\n")[0])


class BinaryStream:
    """Raises EOFError at the end of the file."""

    def __init__(self, path: str, content: bytes, header: Header, watch: Watch) -> None:
        self._path, self._content, self._watch = path, content, watch
        order = ">" if header.big_endian else "<"
        codes = dict(n="d", s="h", l="i", o="i", v="i", f="i")  # of the number after each letter of an expression
        self._numbers = {letter: Struct(order + code) for letter, code in codes.items()}
        self._offset = 0
        self._next_check = 0

    def _take(self, size: int) -> bytes:
        start, self._offset = self._offset, self._offset + size
        if size < 0 or self._offset > len(self._content):
            raise EOFError
        if start >= self._next_check:
            self._watch.check()
            self._next_check = start + _BLOCK
        return self._content[start : self._offset]

    def segment(self) -> str:
        return self.bound_kind() if self._offset < len(self._content) else ""

    def integer(self) -> int:
        return int(self._numbers["l"].unpack(self._take(4))[0])

    first_integer = integer

    def real(self) -> float:
        return float(self._numbers["n"].unpack(self._take(8))[0])

    def bound_kind(self) -> str:
        return chr(self._take(1)[0])

    def name(self) -> str:
        return self._take(self.integer()).decode("latin-1")

    def node(self) -> tuple[str, float]:
        letter = self.bound_kind()
        number = form.unpack(self._take(form.size))[0] if (form := self._numbers.get(letter)) else 0
        return ("n", float(number)) if letter in "nsl" else (letter, number)

    def fault(self, cause: str) -> InputError:
        return InputError(f"{self._path}: {cause} (near byte {min(self._offset, len(self._content))} after the header)")


Stream = TextStream | BinaryStream
