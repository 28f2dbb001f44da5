"""The standard streams, which may be closed, full, or unable to encode a user's names."""

import os
import sys
from contextlib import suppress
from typing import TextIO

from qgsolve.errors import InputError
from qgsolve.formats.limits import MAX_FILE_BYTES
from qgsolve.support.stopping import Watch
from qgsolve.support.threads import call_aside

# A name from a model must not be able to send commands to the terminal.
_CONTROLS = {code: f"\\x{code:02x}" for code in (*range(32), *range(127, 160)) if chr(code) not in "\n\t"}
_PIECE_BYTES = 1 << 18


class OutputLost(Exception):
    """Standard output takes no more, so there is no use in going on."""


def output(text: str) -> None:
    """Prints to standard output, at once."""
    try:
        _write(sys.stdout, text)
    except OSError as error:
        raise OutputLost(error.strerror) from error


def notice(text: str) -> None:
    """Prints to standard error. Losing that stream must not lose the result."""
    with suppress(OSError):
        _write(sys.stderr, text)


def read_input(watch: Watch) -> bytes:
    """All of standard input. A thread does the waiting, so that a signal or the time limit can end it."""
    watch.check()
    if sys.stdin is None:
        raise InputError("standard input is closed")

    def read(_must_stop: object) -> bytes:
        content = bytearray()
        # What is past the limit is there for the reader to refuse.
        while len(content) <= MAX_FILE_BYTES and (piece := os.read(sys.stdin.fileno(), _PIECE_BYTES)):
            content.extend(piece)
        return bytes(content)

    try:
        return call_aside(read, watch)
    except OSError as error:
        raise InputError(f"cannot read standard input: {error.strerror}") from None


def is_terminal(stream: TextIO | None) -> bool:
    return stream is not None and stream.isatty()


def width() -> int:
    """Columns for text. Off a terminal it is fixed, so that saved output does not depend on a window."""
    if is_terminal(sys.stdout):
        with suppress(OSError):
            return min(max(os.get_terminal_size(sys.stdout.fileno()).columns, 40), 120)
    return 100


def _write(stream: TextIO | None, text: str) -> None:
    if stream is None:
        return
    encoding = stream.encoding or "utf-8"
    try:
        stream.write(text.translate(_CONTROLS).encode(encoding, "backslashreplace").decode(encoding) + "\n")
        stream.flush()
    except OSError:
        # What is still buffered would fail again when Python exits, with a complaint.
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
        raise
