"""Room on the stack for walks over deep expressions."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

from qgsolve.model.expression import MAX_EXPRESSION_DEPTH
from qgsolve.support.threads import shared

_FRAMES_PER_LEVEL = 6


@shared
@contextmanager
def deep_recursion() -> Iterator[None]:
    before = sys.getrecursionlimit()
    sys.setrecursionlimit(before + _FRAMES_PER_LEVEL * MAX_EXPRESSION_DEPTH)
    try:
        yield
    finally:
        sys.setrecursionlimit(before)
