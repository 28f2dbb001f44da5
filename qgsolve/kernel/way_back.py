"""The way back from a lifted model to the user's: a stack with a step for each reduction that must be undone.

Variables keep their positions. One that a step removes has an empty column, fixed at 0, which no row or term uses.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from qgsolve.support.arrays import Array, Box
from qgsolve.support.stopping import Watch


class Step:
    """What it does not override, it leaves as it is. All methods work in place."""

    removed: Sequence[int] = ()
    keeps_every_design = True

    def point(self, values: list[float], declared: Box) -> None:
        """Gives the removed variables values within their bounds, from those of all columns."""

    def exact_point(self, values: list[Any], watch: Watch) -> None:
        """Gives the removed variables the one value that each can have, as a fraction, or else NaN."""

    def box(self, box: Box, declared: Box) -> None:
        """From bounds on the designs that it keeps, to bounds on those before it."""

    def among_equals(self, values: Array) -> None:
        """Moves a design to an equally good one that it keeps."""


class WayBack(NamedTuple):
    declared: Box
    steps: tuple[Step, ...] = ()

    def after(self, step: Step) -> WayBack:
        return self._replace(steps=(*self.steps, step))

    @property
    def removed(self) -> list[int]:
        return [position for step in self.steps for position in step.removed]

    def point(self, point: Array) -> list[float]:
        """The user's variables at a completed point."""
        values: list[float] = (point + 0.0).tolist()
        for step in reversed(self.steps):
            step.point(values, self.declared)
        return values[: self.declared.shape[1]]

    def exact_point(self, point: Sequence[Any], watch: Watch) -> list[Any]:
        values = list(point[: self.declared.shape[1]])
        for step in reversed(self.steps):
            step.exact_point(values, watch)
        return values

    def box(self, box: Box, every_design: bool = True) -> Box:
        """Bounds on the user's variables: of the designs in this box and, if wanted, of all their equals."""
        box, removed = box[:, : self.declared.shape[1]].copy(), self.removed
        box[:, removed] = self.declared[:, removed]
        for step in reversed(self.steps):
            if every_design or step.keeps_every_design:
                step.box(box, self.declared)
        return box

    def searched(self, point: Array) -> Array:
        """An equally good point that the lifted model holds. It has to be completed again."""
        values = np.append(self.point(point), point[self.declared.shape[1] :])
        for step in self.steps:
            step.among_equals(values)
        values[self.removed] = 0.0
        return values
