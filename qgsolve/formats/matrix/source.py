"""The text of a file, its numbers, and the places in it."""

import math

from qgsolve.errors import InputError, Place
from qgsolve.formats.files import decode, unpacked

_INFINITE = 1e20  # as a bound or a side, in every solver that writes these files
_SHOWN = 200  # characters of a line, after the place


class Source:
    """A position is an offset into `text`."""

    def __init__(self, path: str, content: bytes) -> None:
        self.path, self.text = path, decode(unpacked(content, path), path)
        if not self.text.strip():
            raise InputError(f"{path}: the file is empty")
        self._offset, self._line, self._line_start = 0, 1, 0

    def place(self, offset: int) -> Place:
        """It counts on from the last one, so places are cheap in rising order."""
        if offset < self._offset:
            self._offset, self._line, self._line_start = 0, 1, 0
        if passed := self.text.count("\n", self._offset, offset):
            self._line += passed
            self._line_start = self.text.rfind("\n", self._offset, offset) + 1
        self._offset = offset
        return Place(self.path, self._line, offset - self._line_start + 1)

    def fault(self, cause: str, offset: int) -> InputError:
        place = self.place(offset)
        return InputError(cause, place, self.text[self._line_start : offset + _SHOWN].partition("\n")[0])

    def truncated(self, last_word: str) -> InputError:
        return self.fault(f"the file seems truncated: it does not end with {last_word}", len(self.text.rstrip()))


def as_limit(number: float) -> float:
    return number if abs(number) < _INFINITE else math.copysign(math.inf, number)
