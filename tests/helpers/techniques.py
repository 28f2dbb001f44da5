"""Small models reach the techniques of large ones through another list, in which those neither wait nor look."""

from contextlib import contextmanager
from unittest import mock

from qgsolve import repertoire


def _always(line):
    return line._replace(applies=lambda _: True, after=0)


@contextmanager
def whole_bounds_at_once():
    def eager(line):
        if line.name == "semidefinite":
            line = line._replace(applies=lambda space: space.incumbent.has_cutoff and space.lifted.bilinear.size)
        return line._replace(after=0) if line.name in repertoire.WHOLE_BOUNDS else line

    with mock.patch.dict(repertoire.STEPS, beside=tuple(map(eager, repertoire.STEPS["beside"]))):
        yield


def lazy_rows_always():
    return mock.patch.object(repertoire, "LAZY_ROWS", _always(repertoire.LAZY_ROWS))
