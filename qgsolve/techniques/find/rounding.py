"""Whole values for the integer variables, near wanted ones, by fixing and propagating."""

import numpy as np

from qgsolve.reductions.lifting.catalogues import choose_one
from qgsolve.support.arrays import INF, Array, Box
from qgsolve.techniques.find.local import LocalSearch

_MOST_PROPAGATIONS = 150
_MOST_BACKTRACKS = 4


class Rounding:
    def __init__(self, local: LocalSearch) -> None:
        self._local, rows = local, local.lifted.constraints
        binary = local.lifted.integer & (local.box[0] >= 0) & (local.box[1] <= 1)
        groups = choose_one(rows, binary)
        self.groups = groups.where(groups.lower == 1)
        self.grouped = np.zeros(len(binary), dtype=bool)  # by column: it is in a group, of which one must be chosen
        self.grouped[self.groups.column] = True

    def fix(self, box: Box, wanted: Array, order: Array, cutoff: float = INF) -> Box | None:
        """The box with these variables fixed, the first ones having their way. None if that fails.

        They are fixed in runs, which grow while they succeed and shrink to the one variable that is at fault.
        """
        run, backtracks = len(order), 0
        history: list[tuple[Box, Array]] = []
        for _ in range(_MOST_PROPAGATIONS):
            order = order[box[0, order] < box[1, order]]
            if not len(order):
                return box
            run, trial = min(run, len(order)), box.copy()
            trial[:, order[:run]] = np.clip(wanted[order[:run]].round(), *box[:, order[:run]])
            if self._local.propagate(trial, cutoff):
                history = [*history[-_MOST_BACKTRACKS:], (box, order)]
                box, run = trial, 2 * run
            elif run > 1:
                run = (run + 2) // 3
            else:
                while (other := self._otherwise(box, wanted, order[0], cutoff)) is None:
                    if not history or (backtracks := backtracks + 1) > _MOST_BACKTRACKS:
                        return None
                    box, order = history.pop()
                box = other
        return None

    def fix_all(self, box: Box, wanted: Array) -> Box | None:
        return self.fix(box, wanted, self.by_confidence(wanted))

    def by_confidence(self, point: Array) -> Array:
        """The integer variables, those nearest to whole first. A group's zeros follow from its choice, so go last."""
        integer = self._local.integer
        values = point[integer]
        doubt = np.where(self.grouped[integer], 1 - values, np.abs(values - values.round()) + 0.1 * (values < 0.5))
        return integer[np.argsort(doubt, kind="stable")]

    def _otherwise(self, box: Box, wanted: Array, column: int, cutoff: float) -> Box | None:
        """The box without the variable's wanted value, and all values to one side of it."""
        value = np.clip(wanted[column].round(), *box[:, column])
        for up in (wanted[column] >= value, wanted[column] < value):
            trial = box.copy()
            trial[0 if up else 1, column] = value + (1 if up else -1)
            if trial[0, column] <= trial[1, column] and self._local.propagate(trial, cutoff):
                return trial
        return None
