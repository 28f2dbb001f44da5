"""A model's constraints over batches of boxes, which have shape (2, variables, boxes)."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import reduce

import numpy as np

from qgsolve.analysis.roots import operations
from qgsolve.analysis.roots.operations import FUNCTIONS, Operation, Raised, Total, meet, outward
from qgsolve.model.expression import (
    Call,
    Constant,
    Expression,
    Power,
    Product,
    Quotient,
    Sum,
    Variable,
    operands,
    variables_in,
)
from qgsolve.model.problem import Constraint
from qgsolve.support.arrays import Array, Box
from qgsolve.support.stopping import Watch

_TIMES, _OVER, _LARGER, _UNKNOWN = operations.Times(), operations.Over(), operations.Larger(), operations.Unknown()


class System:
    """The expressions as a list of steps. Slots hold the variables, and then each step's value."""

    def __init__(self, constraints: Sequence[Constraint], variables: int, watch: Watch) -> None:
        self._variables, self._watch = variables, watch
        self._steps: list[tuple[Operation | float, tuple[int, ...]]] = []
        self._shared: dict[tuple[type, Operation | float, tuple[int, ...]], int] = {}
        self._slots: dict[int, int] = {}
        self._rows = [self._slot(row.body) for row in constraints]
        self.sides = outward(np.array([[row.lower, row.upper] for row in constraints]).reshape(-1, 2).T)
        self.size = variables + len(self._steps)

    def narrowed(self, boxes: Box) -> tuple[Box, Array]:
        """Each box narrowed by the constraints, from their values down to the variables, and whether any is left."""
        slots = self._forward(boxes)
        for slot, sides in zip(self._rows, self.sides.T):
            slots[slot] = meet(slots[slot], sides)
        for slot in reversed(range(self._variables, self.size)):
            operation, inputs = self._steps[slot - self._variables]
            if not isinstance(operation, float):
                for k, found in zip(inputs, operation.preimages(slots[slot], *(slots[k] for k in inputs))):
                    slots[k] = meet(slots[k], found)
        values = np.array(slots)
        boxes = meet(boxes, values[: self._variables].transpose(1, 0, 2))
        return boxes, ~((values[:, 0] > values[:, 1]).any(axis=0) | (boxes[0] > boxes[1]).any(axis=0))

    def values(self, boxes: Box, rows: Array) -> Array:
        """Shape (2, rows, boxes). Where a value is lacking, nothing is said."""
        slots = self._forward(boxes)
        found = np.array([slots[self._rows[row]] for row in rows]).reshape(-1, 2, boxes.shape[2]).transpose(1, 0, 2)
        return np.where(_lacking(slots), operations.EVERYTHING[:, :, None], found)

    def slopes(self, boxes: Box, rows: Array) -> Array:
        """Shape (2, rows, variables, boxes): f(x) − f(y) lies in slopes·(x − y) for all x and y of a box."""
        slots, count = self._forward(boxes), boxes.shape[2]
        partials: dict[int, Sequence[Array | float]] = {}
        found = np.zeros((2, len(rows), self._variables, count))
        for place, row in enumerate(rows):
            self._watch.check()
            waiting = {self._rows[row]: np.ones((2, count))}
            while waiting and (slot := max(waiting)) >= self._variables:
                operation, inputs = self._steps[slot - self._variables]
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
        return np.where(_lacking(slots), operations.EVERYTHING[:, :, None, None], found)

    def _forward(self, boxes: Box) -> list[Array]:
        self._watch.check()
        slots = list(outward(boxes.transpose(1, 0, 2)))
        for operation, inputs in self._steps:
            if isinstance(operation, float):
                slots.append(outward(np.full((2, boxes.shape[2]), operation)))
            else:
                slots.append(operation.image(*(slots[k] for k in inputs)))
        return slots

    def _slot(self, node: Expression) -> int:
        if type(node) is Variable:
            return node.position
        if id(node) not in self._slots:
            self._slots[id(node)] = self._translate(node)
        return self._slots[id(node)]

    def _translate(self, node: Expression) -> int:
        add = self._add
        if not isinstance(node, Constant | Sum | Product | Quotient | Power | Call):
            return add(_UNKNOWN, *variables_in(node))
        inputs = [self._slot(operand) for operand in operands(node)]
        if type(node) is Constant:
            return add(float(node.value))
        if type(node) is Sum:
            return add(Total(node.constant, node.weights), *inputs) if inputs else add(float(node.constant))
        if type(node) is Product:
            powers = [self._power(slot, inputs.count(slot)) for slot in dict.fromkeys(inputs)]
            return reduce(lambda x, y: add(_TIMES, x, y), powers)
        if type(node) is Quotient:
            return add(_OVER, *inputs)
        if type(node) is Power and type(node.exponent) is Constant:
            return self._power(inputs[0], node.exponent.value)
        if type(node) is Power:
            return add(operations.RealPower(), *inputs)
        assert type(node) is Call
        return self._call(node.function, inputs)

    def _power(self, base: int, p: float) -> int:
        if p < 0:
            return self._add(_OVER, self._add(1.0), self._power(base, -p))
        return self._add(1.0) if p == 0 else base if p == 1 else self._add(Raised(float(p), p % 2 == 0), base)

    def _call(self, name: str, inputs: list[int]) -> int:
        add, minus = self._add, Total(0.0, (-1.0,))
        if name == "max":
            return reduce(lambda x, y: add(_LARGER, x, y), inputs)
        if name == "min":
            return add(minus, self._call("max", [add(minus, slot) for slot in inputs]))
        if name == "tan":
            return add(_OVER, self._call("sin", inputs), self._call("cos", inputs))
        if name == "acos":
            return add(Total(math.pi / 2, (-1.0,)), self._call("asin", inputs))
        if name == "cosh":  # 1 + 2·sinh²(x/2)
            half = self._call("sinh", [add(Total(0.0, (0.5,)), *inputs)])
            return add(Total(1.0, (2.0,)), self._power(half, 2))
        return add(FUNCTIONS.get(name, _UNKNOWN), *inputs)

    def _add(self, operation: Operation | float, *inputs: int) -> int:
        key = type(operation), operation, inputs
        if key not in self._shared:
            self._shared[key] = self._variables + len(self._steps)
            self._steps.append((operation, inputs))
        return self._shared[key]


def _chained(rate: Array, partial: Array | float) -> Array:
    return operations.times(rate, partial) if isinstance(partial, np.ndarray) else operations.scaled(partial, rate)


def _lacking(slots: list[Array]) -> Array:
    """By box: whether some step has no value anywhere in it."""
    values = np.array(slots)
    return np.asarray((values[:, 0] > values[:, 1]).any(axis=0))
