"""Designs by diving: round or fix one variable, propagate, solve the LP again, and so on."""

import numpy as np

from qgsolve.support.arrays import INF, Array, Box
from qgsolve.techniques.find.starts import AT_ANY_PRICE, Starts
from qgsolve.workspace.node import Node
from qgsolve.workspace.scheduler import Share
from qgsolve.workspace.state import Workspace
from qgsolve.workspace.step import Step

_MOST_ROUNDED, _MOST_FIXED = 300, 30
_OVERHEAD = 2000
_LONGEST = 200_000  # work of a dive, unless those before it have taken more


class Diving(Step):
    share = Share(most=0.1, patience=3)

    def __init__(self, space: Workspace, name: str) -> None:
        super().__init__(space, name)
        self._relaxation, self._propagator, self._incumbent = space.relaxation, space.propagator, space.incumbent
        self._violations = space.violations
        self._failures = 0  # dives since the last that improved the incumbent

    def step(self, node: Node) -> bool:
        """The LP must hold the node's box, and is left changed."""
        box, point, ledger = node.box, node.solution.point, self.space.ledger
        if point is None:
            return False
        end, before = ledger.spent() + max(_LONGEST, ledger.spent()), self._incumbent.target()
        has_integers = self.space.lifted.integer.any()
        for _ in range(_MOST_ROUNDED if has_integers else _MOST_FIXED):
            step = self._round_one(box, point) if has_integers else self._fix_one(box, point)
            if step is None or ledger.spent() > end:
                break
            box, point = step
        self.space.shared(Starts).look(box, point, -INF, AT_ANY_PRICE)
        ledger.charge(_OVERHEAD)
        self._failures = 0 if self._incumbent.value < before else self._failures + 1
        return True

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
