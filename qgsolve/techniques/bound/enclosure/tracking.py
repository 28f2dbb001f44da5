"""What a box hands down about the states that no formula gives: their ranges, and a guess at them.

These are further rows of each box, below those of the free variables, and are never split.
"""

import numpy as np

from qgsolve.kernel.compiled.forms import of_range
from qgsolve.kernel.compiled.graph import STATE
from qgsolve.kernel.compiled.implicit import Implicit, somewhere_in
from qgsolve.kernel.compiled.tape import Given
from qgsolve.kernel.intervals import meet, representative
from qgsolve.support.arrays import INF, Array, Box

_FOR_A_GUESS, _FOR_A_DESIGN = 1e-4, 1e-7  # the last step of Newton's method; the next would be its square


class Tracker:
    def __init__(self, implicit: Implicit, states: list[int], box: Box) -> None:
        self.implicit, self.states, self._count = implicit, states, len(states)
        self.confine(box)

    def confine(self, box: Box) -> None:
        self._outermost = box[:, self.states, None]

    def first_rows(self) -> Box:
        guess = somewhere_in(self._outermost)
        return np.concatenate([self._outermost, [guess, guess]], axis=1)

    def over(self, boxes: Box, rows: Box) -> tuple[Given, Box, Array]:
        """The states' forms, the rows to hand down, which cross in an empty box, and the blame for a failure."""
        known, middle = meet(rows[:, : self._count], self._outermost), representative(boxes[0], boxes[1], 0.5)
        centre = self.implicit.solved(middle, rows[0, self._count :], known, _FOR_A_GUESS)
        form, ranges, blame = self.implicit.enclosed(boxes, known, middle, centre)
        return {STATE: form}, np.concatenate([ranges, [centre, centre]], axis=1), blame

    def at(self, points: Array, rows: Box) -> tuple[Given, Array]:
        """The states as they seem to be, and by how much they miss their equations."""
        states = self.implicit.solved(points, rows[0, self._count :], rows[:, : self._count], _FOR_A_DESIGN)
        miss = np.fmin(np.abs(self.implicit.values.guess(points, states)).max(axis=0), INF)
        return {STATE: of_range(states, states)}, miss
