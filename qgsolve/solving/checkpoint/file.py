"""The file of a checkpoint. It holds only JSON and arrays of numbers, so opening one runs no code.

    qgsolve checkpoint 1
    {a line of JSON: the fields of `Contents`, with each search's figures and the type and shape of each of its arrays}
    the bytes of those arrays, in their order
    the SHA-256 of all the above

Every later release reads version 1. It may add keys, and takes another version only if it changes the meaning of one.
"""

import json
import math
import os
import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from hashlib import sha256
from typing import Any, NamedTuple

import numpy as np

from qgsolve.errors import InputError
from qgsolve.support.arrays import Array
from qgsolve.support.writing import replacing

_OPENING, _VERSION = b"qgsolve checkpoint ", 1
_CHECKSUM_BYTES = 32


class Saved(NamedTuple):
    """One search."""

    figures: dict[str, Any]
    arrays: dict[str, Array]


class Contents(NamedTuple):
    release: str
    name: str  # the model's, for a message
    model: str  # the digest of its variables and expressions
    sources: str | None  # and of what they were read from
    tolerance: float
    design: list[float] | None  # the best, by the user's variables
    bound: float  # of the objective as it is minimized
    searches: list[Saved]


def write(path: str, contents: Contents) -> None:
    """Raises OSError, and then the file is as it was."""
    searches = [
        (figures, {name: (array.dtype.str, array.shape) for name, array in arrays.items()})
        for figures, arrays in contents.searches
    ]
    index = json.dumps(contents._asdict() | {"searches": searches})
    blocks = (array.ravel().data for search in contents.searches for array in search.arrays.values())
    checksum = sha256(head := b"%s%d\n%s\n" % (_OPENING, _VERSION, index.encode()))
    with replacing(path) as file:
        file.write(head)
        for block in blocks:
            checksum.update(block)
            file.write(block)
        file.write(checksum.digest())


def read(path: str) -> Contents | None:
    """None if there is no such file."""
    if not os.path.exists(path):
        return None
    if not os.path.isfile(path):
        raise refusal(path, "is no regular file")
    try:
        with open(path, "rb") as file:
            opening = file.read(len(_OPENING))
            if not _OPENING.startswith(opening):
                raise refusal(path, "is no checkpoint of qgsolve, or is damaged")
            file.seek(0)
            content = file.read()
    except OSError as error:
        raise InputError(f"cannot read the checkpoint {path}: {error.strerror}") from None
    first_line = re.match(rb"\D*(\d{1,9})\n", content)
    if first_line and (version := int(first_line[1])) > _VERSION:
        raise refusal(path, f"has version {version}, which needs a later release of qgsolve")
    try:
        if first_line and sha256(memoryview(content)[:-_CHECKSUM_BYTES]).digest() == content[-_CHECKSUM_BYTES:]:
            return _parsed(content, first_line.end())
    except (ValueError, KeyError, TypeError):
        pass
    raise refusal(path, "is damaged or cut short")


@contextmanager
def held(path: str) -> Iterator[None]:
    """For one run alone. Saves replace the file, so the lock is on an empty one beside it; a kill frees that too."""
    folder, name = os.path.split(os.path.realpath(path))
    lock = os.path.join(folder, f".qgsolve-{sha256(os.fsencode(name)).hexdigest()[:16]}.lock")
    with ExitStack() as stack:
        try:
            if os.path.isfile(path):  # a save must not be the first to find that it cannot be written
                open(path, "r+b").close()
            is_free = _locked(stack.enter_context(open(lock, "ab")).fileno(), lock)
        except OSError as error:
            raise InputError(f"cannot write the checkpoint {path}: {error.strerror}") from None
        if not is_free:
            raise InputError(f"the checkpoint {path} is in use by another run: wait for that to end, or name another")
        try:
            yield
        finally:
            with suppress(OSError):
                os.remove(lock)


def _locked(descriptor: int, lock: str) -> bool:
    """False if another run holds it, or did until just now. Where the system has no locks, runs are not kept apart."""
    try:
        import fcntl

        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        return os.path.samestat(os.fstat(descriptor), os.stat(lock))
    except (ImportError, OSError) as error:
        return not isinstance(error, BlockingIOError | FileNotFoundError)


def refusal(path: str, reason: str) -> InputError:
    return InputError(f"the checkpoint {path} {reason}. It is left as it is: to start anew, name another or delete it")


def _parsed(content: bytes, start: int) -> Contents:
    end = content.index(b"\n", start) + 1
    index, searches = json.loads(content[start:end]), []
    for figures, layout in index["searches"]:
        arrays = {}
        for name, (kind, shape) in layout.items():
            arrays[name] = np.frombuffer(content, kind, math.prod(shape), end).reshape(shape).copy()
            end += arrays[name].nbytes
        searches.append(Saved(figures, arrays))
    return Contents(*(index[field] for field in Contents._fields))._replace(searches=searches)
