"""Small models reach the techniques of large ones through another list, in which those neither wait nor look."""

from contextlib import contextmanager
from unittest import mock

from qgsolve import repertoire
from qgsolve.engine import pace
from qgsolve.support.arrays import INF
from qgsolve.techniques.bound.dynamic import solve
from qgsolve.techniques.bound.dynamic.sharing import Assignment, Clustering
from qgsolve.techniques.branch.sprint import step


def _always(line):
    return line._replace(applies=lambda _: True, after=0)


@contextmanager
def whole_bounds_at_once():
    def eager(line):
        if line.name == "semidefinite":
            line = line._replace(applies=lambda space: space.incumbent.has_cutoff and space.lifted.bilinear.size)
        return line._replace(after=0) if line.name in repertoire.WHOLE_BOUNDS else line

    def for_any_sizes(line):
        return _always(line) if line.name == "sizes-first" else line

    def sharing_first(*model, usual=solve.cheapest_program):
        programs = (kind(*model) for kind in (Assignment, Clustering))
        return next((each for each in programs if each.work < INF), None) or usual(*model)

    early = {stage: tuple(map(for_any_sizes, repertoire.STEPS[stage])) for stage in ("local cuts", "split")}
    with (
        mock.patch.dict(repertoire.STEPS, early, beside=tuple(map(eager, repertoire.STEPS["beside"]))),
        mock.patch.object(solve, "cheapest_program", sharing_first),
    ):
        yield


def quick_nodes_at_once():
    return mock.patch.multiple(pace, _FIRST_NODES=0, _INHERITED=0.0, _LEAST_SHARE=0.0)


def sprints_at_once():
    return mock.patch.multiple(step, FIRST_NODE=1, _PROBATION=1e18, _LAG=0.9)


def lazy_rows_always():
    return mock.patch.object(repertoire, "LAZY_ROWS", _always(repertoire.LAZY_ROWS))
