"""Expressions as a list of operations. Slots hold the variables, and then each step's value."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import reduce
from itertools import pairwise
from typing import NamedTuple

from qgsolve.analysis.roots import operations
from qgsolve.analysis.roots.operations import Operation, Raised, Rounded, Total, operation_of
from qgsolve.model.evaluate import Evaluator
from qgsolve.model.expression import (
    Call,
    Choice,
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
from qgsolve.support.arrays import Box

_TIMES, _OVER, _LARGER = operations.Times(), operations.Over(), operations.Larger()
_REAL_POWER, _BRANCH, _UNKNOWN = operations.RealPower(), operations.Branch(), operations.Unknown()
_MINUS = Total(0.0, (-1.0,))
_HOLDS, _FAILS = -1.0, 1.0  # as misses


class Step(NamedTuple):
    operation: Operation | float
    inputs: tuple[int, ...]
    needed: bool  # whether it has a value at every solution, as a branch of a choice need not


class Steps:
    def __init__(self, box: Box) -> None:
        """A choice among the variables that the box fixes is made here, exactly."""
        self.steps: list[Step] = []
        self._variables, self._free = box.shape[1], set((box[0] < box[1]).nonzero()[0].tolist())
        self._evaluator = Evaluator(box[0].tolist())
        self._shared: dict[tuple[type, Step], int] = {}
        self._slots: dict[tuple[int, bool], int] = {}
        self._needed = True

    def slot(self, node: Expression) -> int:
        if type(node) is Variable:
            return node.position
        key = id(node), self._needed
        if key not in self._slots:
            self._slots[key] = self._choice(node) if type(node) is Choice else self._arithmetic(node)
        return self._slots[key]

    def _arithmetic(self, node: Expression) -> int:
        add, inputs = self._add, [self.slot(operand) for operand in operands(node)]
        if type(node) is Constant:
            return add(float(node.value))
        if type(node) is Sum:
            return add(Total(node.constant, node.weights), *inputs) if inputs else add(float(node.constant))
        if type(node) is Product:
            powers = [self._power(slot, inputs.count(slot)) for slot in dict.fromkeys(inputs)]
            return reduce(lambda x, y: add(_TIMES, x, y), powers)
        if type(node) is Quotient:
            return add(_OVER, *inputs)
        if type(node) is Power:
            base, exponent = inputs[0], node.exponent
            return self._power(base, exponent.value) if type(exponent) is Constant else add(_REAL_POWER, *inputs)
        assert type(node) is Call
        return self._call(node.function, inputs)

    def _power(self, base: int, p: float) -> int:
        if p < 0:
            return self._add(_OVER, self._add(1.0), self._power(base, -p))
        return self._add(1.0) if p == 0 else base if p == 1 else self._add(Raised(float(p), p % 2 == 0), base)

    def _call(self, name: str, inputs: Sequence[int]) -> int:
        add = self._add
        if name == "max":
            return reduce(lambda x, y: add(_LARGER, x, y), inputs)
        if name == "min":
            return add(_MINUS, self._call("max", [add(_MINUS, slot) for slot in inputs]))
        if name == "tan":
            return add(_OVER, self._call("sin", inputs), self._call("cos", inputs))
        if name == "acos":
            return add(Total(math.pi / 2, (-1.0,)), self._call("asin", inputs))
        if name == "cosh":  # 1 + 2·sinh²(x/2)
            half = self._call("sinh", [add(Total(0.0, (0.5,)), *inputs)])
            return add(Total(1.0, (2.0,)), self._power(half, 2))
        return add(operation_of(name), *inputs)

    def _choice(self, node: Choice) -> int:
        operator, (first, *rest) = node
        if operator == "piecewise":
            return self._piecewise(self.slot(first), [self._evaluator.value(number) for number in rest])
        if operator in ("if", "miss"):
            needed, self._needed = self._needed, False
            inputs = [self._miss(first, True)]
            if operator == "if":
                inputs += [self._miss(first, False), *map(self.slot, rest)]
            self._needed = needed
            return self._add(_BRANCH if operator == "if" else operations.Miss(), *inputs)
        if not variables_in(node) & self._free and math.isfinite(value := self._evaluator.value(node)):
            return self._add(value)
        return self._add(_UNKNOWN if operator == "lookup" else Rounded(operator), self.slot(first))

    def _piecewise(self, x: int, numbers: list[float]) -> int:
        """Σ slope·(x − 0), with both x and 0 clipped to the slope's piece."""
        pieces = []
        for low, high in pairwise([-math.inf, *numbers[1::2], math.inf]):
            inside = self._call("max", [x, self._add(low)]) if low > -math.inf else x
            inside = self._call("min", [inside, self._add(high)]) if high < math.inf else inside
            pieces.append(self._add(Total(-min(max(0.0, low), high), (1.0,)), inside))
        return self._add(Total(0.0, tuple(numbers[::2])), *pieces)

    def _miss(self, condition: Expression, truth: bool) -> int:
        """A figure whose lower end is at most 0 if the condition can have this truth in the box."""
        assert type(condition) is Choice
        operator, parts = condition
        if operator == "adjacent":
            return self._add(_HOLDS)
        if not variables_in(condition) & self._free:
            holds = self._evaluator.value(Choice("if", (condition, Constant(1.0), Constant(0.0))))
            return self._add(_FAILS if holds == float(not truth) else _HOLDS)
        if operator == "not":
            return self._miss(parts[0], not truth)
        if operator == "implies":
            cases = [
                (self._miss(parts[0], test), self._miss(part, truth)) for test, part in zip((True, False), parts[1:])
            ]
            return self._call("min", [self._call("max", case) for case in cases])
        if operator in ("and", "or"):
            return self._call("max" if (operator == "and") == truth else "min", [self._miss(p, truth) for p in parts])
        gap = self._add(Total(0.0, (1.0, -1.0)), *map(self.slot, parts))
        gap = self._call("abs", [gap]) if operator == "=" else gap
        return gap if truth else self._add(_MINUS, gap)

    def _add(self, operation: Operation | float, *inputs: int) -> int:
        step = Step(operation, inputs, self._needed)
        key = type(operation), step
        if key not in self._shared:
            self._shared[key] = self._variables + len(self.steps)
            self.steps.append(step)
        return self._shared[key]
