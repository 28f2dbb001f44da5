"""Designs by diving: round or fix one variable, propagate, solve the LP again, and so on."""

from __future__ import annotations

import numpy as np

from qgsolve.support.arrays import INF, Array, Box
from qgsolve.techniques.find.starts import Starts
from qgsolve.workspace.state import Node, Workspace

_MOST_ROUNDED, _MOST_FIXED = 300, 30
_LOCAL_SOLVES_FIRST = 30_000  # work; most continuous models are finished by then
_OVERHEAD = 2000
_LONGEST = 200_000  # work of a dive, unless those before it have taken more


class Diving:
    def __init__(self, space: Workspace, starts: Starts) -> None:
        self._relaxation, self._propagator, self._incumbent = space.relaxation, space.propagator, space.incumbent
        self._violations, self._starts = space.violations, starts
        self._has_integers = bool(space.lifted.integer.any())
        self._work = 0.0
        self._failures = 0  # dives since the last that improved the incumbent

    def run(self, node: Node, work: float) -> bool:
        if node.solution.point is None or not self._due(work):
            return False
        self._dive(node.box, node.solution.point)
        return True

    def _due(self, other_work: float) -> bool:
        share = 0.2 if self._incumbent.design is None else 0.1 / (1 + self._failures / 3)
        return self._work <= share * other_work and (self._has_integers or other_work > _LOCAL_SOLVES_FIRST)

    def _dive(self, box: Box, point: Array) -> None:
        """The LP must hold this box, and is left changed."""
        relaxation, incumbent = self._relaxation, self._incumbent
        start, before = relaxation.work + self._propagator.work, incumbent.target()
        for _ in range(_MOST_ROUNDED if self._has_integers else _MOST_FIXED):
            step = self._round_one(box, point) if self._has_integers else self._fix_one(box, point)
            if step is None or relaxation.work + self._propagator.work - start > max(_LONGEST, self._work):
                break
            box, point = step
        self._starts.look(box, point, -INF, INF)
        self._work += relaxation.work + self._propagator.work - start + _OVERHEAD
        self._failures = 0 if incumbent.value < before else self._failures + 1

    def _fix_one(self, box: Box, point: Array) -> tuple[Box, Array] | None:
        """Fixes the factor with the most error at its value, which makes its terms exact."""
        violations, relaxation, target = self._violations, self._relaxation, self._incumbent.target()
        errors, convex = violations.errors(box, point)
        charges = violations.by_column(
            errors / violations.unit[violations.result] * ~convex, violations.relative_widths(box)
        )
        warm = relaxation.warm_start()
        for column in np.argsort(-charges, kind="stable")[: min(2, np.count_nonzero(charges > 1e-4))]:
            trial = box.copy()
            trial[:, column] = point[column]
            if self._propagator.run(trial, target, 2):
                relaxation.load(trial, warm)
                solution = relaxation.solve()
                if solution.point is not None and solution.bound < target:
                    return trial, solution.point
        return None

    def _round_one(self, box: Box, point: Array) -> tuple[Box, Array] | None:
        """Dives take turns at rounding up, which suits choices and coverings, and to the nearest whole number."""
        relaxation, target = self._relaxation, self._incumbent.target()
        columns = self._violations.fractional(box, point)
        if not len(columns):
            return None
        excess = point[columns] - np.floor(point[columns])
        rises = excess > (0.5 if self._failures % 2 else 0.0)
        k = int(np.argmin(np.where(rises, 1 - excess, excess)))
        for up in (bool(rises[k]), not rises[k]):
            trial = box.copy()
            trial[1 - up, columns[k]] = np.floor(point[columns[k]]) + up
            if not self._propagator.run(trial, target, 2):
                continue
            relaxation.lp.set_box(trial)
            solution = relaxation.solve(target)
            if solution.point is not None and relaxation.add_cuts(relaxation.convex, solution.point, 1e-3):
                solution = relaxation.solve()
            if solution.point is not None and solution.bound < target:
                return trial, solution.point
        return None
