"""A model's constraints over batches of boxes, which have shape (2, variables, boxes)."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from qgsolve.analysis.roots import operations
from qgsolve.analysis.roots.operations import meet, outward
from qgsolve.analysis.roots.steps import Steps
from qgsolve.model.problem import Constraint
from qgsolve.support.arrays import Array, Box
from qgsolve.support.stopping import Watch


class System:
    def __init__(self, constraints: Sequence[Constraint], box: Box, watch: Watch) -> None:
        self._variables, self._watch = box.shape[1], watch
        steps = Steps(box)
        self._rows = [steps.slot(row.body) for row in constraints]
        self._steps = steps.steps
        self._needed = np.array([True] * self._variables + [step.needed for step in self._steps])
        self.sides = outward(np.array([[row.lower, row.upper] for row in constraints]).reshape(-1, 2).T)
        self.size = len(self._needed)

    def narrowed(self, boxes: Box) -> tuple[Box, Array]:
        """Each box narrowed by the constraints, from their values down to the variables, and whether any is left."""
        slots = self._forward(boxes)
        for slot, sides in zip(self._rows, self.sides.T):
            slots[slot] = meet(slots[slot], sides)
        for slot in reversed(range(self._variables, self.size)):
            operation, inputs, needed = self._steps[slot - self._variables]
            if needed and not isinstance(operation, float):
                for k, found in zip(inputs, operation.preimages(slots[slot], *(slots[k] for k in inputs))):
                    slots[k] = meet(slots[k], found)
        boxes = meet(boxes, np.array(slots[: self._variables]).transpose(1, 0, 2))
        return boxes, ~(self._lacking(slots) | (boxes[0] > boxes[1]).any(axis=0))

    def values(self, boxes: Box, rows: Array) -> Array:
        """Shape (2, rows, boxes). Where a value is lacking, nothing is said."""
        slots = self._forward(boxes)
        found = np.array([slots[self._rows[row]] for row in rows]).reshape(-1, 2, boxes.shape[2]).transpose(1, 0, 2)
        return np.where(self._lacking(slots), operations.EVERYTHING[:, :, None], found)

    def slopes(self, boxes: Box, rows: Array) -> Array:
        """Shape (2, rows, variables, boxes): f(x) − f(y) lies in slopes·(x − y) for all x and y of a box."""
        slots, count = self._forward(boxes), boxes.shape[2]
        partials: dict[int, Sequence[Array | float]] = {}
        found = np.zeros((2, len(rows), self._variables, count))
        for place, row in enumerate(rows):
            self._watch.check()
            waiting = {self._rows[row]: np.ones((2, count))}
            while waiting and (slot := max(waiting)) >= self._variables:
                operation, inputs, _ = self._steps[slot - self._variables]
                rate = waiting.pop(slot)
                if isinstance(operation, float):
                    continue
                if slot not in partials:
                    partials[slot] = operation.slopes(slots[slot], *(slots[k] for k in inputs))
                for k, partial in zip(inputs, partials[slot]):
                    part = _chained(rate, partial)
                    waiting[k] = operations.plus(waiting[k], part) if k in waiting else part
            for slot, rate in waiting.items():
                found[:, place, slot] = rate
        return np.where(self._lacking(slots), operations.EVERYTHING[:, :, None, None], found)

    def _lacking(self, slots: list[Array]) -> Array:
        """By box: whether a step that needs a value has none anywhere in it."""
        values = np.array(slots)
        return np.asarray((values[:, 0] > values[:, 1])[self._needed].any(axis=0))

    def _forward(self, boxes: Box) -> list[Array]:
        self._watch.check()
        slots = list(outward(boxes.transpose(1, 0, 2)))
        for operation, inputs, _ in self._steps:
            if isinstance(operation, float):
                slots.append(outward(np.full((2, boxes.shape[2]), operation)))
            else:
                slots.append(operation.image(*(slots[k] for k in inputs)))
        return slots


def _chained(rate: Array, partial: Array | float) -> Array:
    return operations.times(rate, partial) if isinstance(partial, np.ndarray) else operations.scaled(partial, rate)
