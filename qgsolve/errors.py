"""Faults in what the user gave, and where they are."""

from typing import NamedTuple


class Place(NamedTuple):
    """A position in a source file. Lines and columns count from 1."""

    file: str
    line: int
    column: int

    def __str__(self) -> str:
        return f"{self.file}:{self.line}:{self.column}"


class InputError(ValueError):
    """The model, its data or the call is at fault. The message starts `FILE:LINE:COLUMN:` where there is a place."""

    def __init__(self, cause: str, place: Place | None = None, source_line: str | None = None) -> None:
        super().__init__(f"{place}: {cause}" if place else cause)
        self.cause = cause
        self.place = place
        self.source_line = source_line
