"""The solver's own steps, run with no cutoff, so that they keep every design."""

from collections.abc import Callable
from functools import partial

import numpy as np

from qgsolve.engine.node import NodeWork
from qgsolve.engine.search import Search
from qgsolve.kernel.incumbent import Incumbent
from qgsolve.kernel.lifted import Lifted, declared_bounds
from qgsolve.model.evaluate import Design, check
from qgsolve.model.problem import Problem
from qgsolve.reductions.presolve.prepare import prepare
from qgsolve.solving.record import derived_box
from qgsolve.support.arrays import INF, Array, Box
from qgsolve.support.options import Options
from qgsolve.support.stopping import Watch
from qgsolve.techniques.find.local import LocalSearch


class _Listener(Incumbent):
    """Passes on each design that passes the check, and takes none as the one to beat."""

    has_cutoff = False

    def __init__(
        self, problem: Problem, lifted: Lifted, options: Options, watch: Watch, note: Callable[[Design], None]
    ) -> None:
        super().__init__(problem, lifted, options, watch)
        self._note = note

    def adopt(self, design: Design, point: Array | None = None) -> None:
        self._note(design)


class Collector:
    """Boxes, points and the designs in `found` are in the user's variables."""

    def __init__(self, problem: Problem, options: Options, watch: Watch) -> None:
        self.found: list[Design] = []
        self._problem, self._tolerance, self._restated = problem, options.feas_tol, None
        if problem.has_choices():
            from qgsolve.reductions.choices.restate import restate

            self._restated = restate(problem, watch)
            problem = self._restated.problem
        options, self._work = options._replace(designs=INF), None
        if prepared := prepare(problem, options.techniques, watch, options.feas_tol):
            listener = _Listener(problem, prepared.lifted, options, watch, self._note)
            self._work = NodeWork(problem, prepared, options, watch, listener)

    @property
    def local_work(self) -> float:
        return self._work.space.shared(LocalSearch).work if self._work else 0.0

    def root_box(self) -> Box:
        """What one node leaves of the bounds."""
        box = declared_bounds(self._problem)
        if self._work:
            search = Search(self._work)
            search.step()
            derived = derived_box(search).T
            for j, variable in enumerate(self._problem.variables):
                if not variable.is_listed:  # other variables stand for one from a catalogue
                    box[:, j] = np.clip(derived[j], *box[:, j])
        return box

    def descend(self, start: Array, radius: Array | float = INF) -> Design | None:
        """A local solve that goes no further than this, with the choices that the start makes."""
        if self._work is None:
            return None
        local, count = self._work.space.shared(LocalSearch), len(start)
        box, point = local.box.copy(), np.zeros(local.lifted.columns)
        start = np.clip(start, *local.lifted.way_back.box(box)[:, :count])
        box[:, :count] = np.clip([start - radius, start + radius], *box[:, :count])
        values = self._restated.extended(start.tolist()) if self._restated else start
        point[: len(values)] = values
        box[:, local.integer] = point[local.integer]
        self.found.clear()
        local.solve_in(box, np.nan_to_num(local.lifted.complete(point), posinf=1e6, neginf=-1e6))
        return self.found[-1] if self.found else None

    def _note(self, design: Design) -> None:
        if self._restated is None:
            self.found.append(design)
            return
        admit = partial(check, self._restated.original, tolerance=self._tolerance)
        candidates = (self._restated.users_design(design, admit, margin) for margin in (None, self._tolerance))
        if found := next(filter(None, candidates), None):
            self.found.append(found)
