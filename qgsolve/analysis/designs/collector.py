"""The solver's own steps, run with no cutoff, so that they keep every design."""

from __future__ import annotations

from qgsolve.model.evaluate import Design
from qgsolve.model.problem import Problem
from qgsolve.presolve.prepare import prepare
from qgsolve.reformulate.lifted import Lifted
from qgsolve.search.node import NodeWork
from qgsolve.support.arrays import INF, Array
from qgsolve.support.options import Options
from qgsolve.support.stopping import Watch
from qgsolve.workspace.incumbent import Incumbent


class Collector(Incumbent):
    """Notes each design that passes the check, and takes none as the one to beat."""

    def __init__(self, problem: Problem, lifted: Lifted, options: Options, watch: Watch, found: list[Design]) -> None:
        super().__init__(problem, lifted, options, watch)
        self._found = found

    def adopt(self, design: Design, point: Array | None = None) -> None:
        self._found.append(design)


def collecting(problem: Problem, options: Options, watch: Watch, found: list[Design]) -> NodeWork | None:
    """The work at a node, which adds its designs to `found`. None proves that there are none."""
    options = options._replace(designs=INF)
    prepared = prepare(problem, options.relaxations, watch, options.feas_tol)
    if prepared is None:
        return None
    return NodeWork(problem, prepared, options, watch, Collector(problem, prepared.lifted, options, watch, found))
