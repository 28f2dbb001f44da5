"""Translates every expression, with its conditions and steps, for intervals alone."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from qgsolve.kernel.compiled.operations import Branch, Rounded, Rule, UnlessNegative
from qgsolve.kernel.compiled.translate import Scaled, Translator, Unsupported
from qgsolve.kernel.intervals import EVERYTHING, OUTWARD, Interval, outward
from qgsolve.kernel.terms.power import Absolute
from qgsolve.model.choices import keys_of
from qgsolve.model.evaluate import Evaluator
from qgsolve.model.expression import Choice, Constant, Expression, variables_in
from qgsolve.support.arrays import EPS, INF, Array, Box
from qgsolve.support.stopping import Watch

_BRANCH, _UNLESS_NEGATIVE = Branch(), UnlessNegative()
_HOLDS, _FAILS = Scaled(-1.0), Scaled(1.0)  # as misses


class Interpolated(Rule):
    """Of the argument, and the entries for these keys. Figures for each segment have shape (2, segments, boxes)."""

    def __init__(self, keys: Sequence[float]) -> None:
        self._starts, self._ends = np.array([keys[:-1], keys[1:]])[:, :, None]
        self._widths = self._ends - self._starts
        self._lost = 8 * EPS * (abs(self._starts) + abs(self._ends)) / self._widths  # of a width, by the keys' rounding
        self._domain = outward(np.array([[keys[0]], [keys[-1]]]))

    def image(self, x: Array) -> Array:
        shares, met = self._shares(x)
        before, after = x[:, 1:-1], x[:, 2:]
        rounding = 8 * EPS * abs(x[:, 1:]).max(axis=(0, 1))
        values = [before + share * (after - before) for share in shares]
        return self._hull(np.array([np.minimum(*values)[0], np.maximum(*values)[1]]), met) + OUTWARD * rounding

    def preimages(self, w: Array, x: Array) -> Interval:
        found = x.copy()
        found[:, 0] = self._domain
        return found

    def slopes(self, x: Array) -> Array:
        shares, met = self._shares(x)
        rises = outward(outward(x[:, 2:] - x[::-1, 1:-1]) / self._widths, 2 * self._lost.max())
        is_inside = (x[0, 0] > self._starts[0]) & (x[1, 0] < self._ends[-1]) & (self._lost.max() < 0.5)
        along = np.where(is_inside, self._hull(rises, met), EVERYTHING)
        passed = np.pad(shares, ((0, 0), (1, 1), (0, 0)), constant_values=((0, 0), (1, 0), (0, 0)))
        return np.concatenate([along[:, None], outward(passed[:, :-1] - passed[::-1, 1:]).clip(0, 1)], axis=1)

    def _shares(self, x: Array) -> tuple[Array, Array]:
        """How much of each segment the argument has passed, and whether it can lie in it."""
        first, last = self._starts[0], self._ends[-1]
        inside = np.array([np.fmax(x[0, 0], first), np.fmin(x[1, 0], last)]).clip(first, last)
        shares = (inside[:, None] - self._starts) / self._widths + OUTWARD[:, None] * self._lost
        return shares.clip(0, 1), (shares[0] <= 1) & (shares[1] >= 0)

    @staticmethod
    def _hull(spans: Array, met: Array) -> Array:
        return np.array([spans[0].min(axis=0, where=met, initial=INF), spans[1].max(axis=0, where=met, initial=-INF)])


class ChoiceTranslator(Translator):
    def __init__(self, box: Box, watch: Watch) -> None:
        """Every variable has a node, but those that the box fixes are numbers. Their choices are made here, exactly."""
        super().__init__(range(box.shape[1]), box, watch)
        self.variables = {j: value for j, value in self.variables.items() if box[0, j] < box[1, j]}
        self._evaluator = Evaluator(box[0].tolist())

    def _translated(self, node: Expression) -> Scaled:
        try:
            return super()._translated(node)
        except Unsupported:  # nothing is said of it, so nothing is proved where it matters
            return self._ruled(Rule(), *(self.variables[j] for j in self._free_in(node)))

    def _call(self, name: str, arguments: list[Scaled]) -> Scaled:
        return self._function(Absolute, arguments[0]) if name == "abs" else super()._call(name, arguments)

    def _any_power(self, base: Scaled, exponent: Scaled) -> Scaled:
        power = self._exponential(base, exponent)
        return power if base.node is None and base.weight > 0 else self._ruled(_UNLESS_NEGATIVE, base, power)

    def _choice(self, node: Choice) -> Scaled:
        operator, (first, *rest) = node
        if operator == "piecewise":
            return self._piecewise(self.value(first), [self._evaluator.value(number) for number in rest])
        if operator == "interp":
            return self._ruled(Interpolated(keys_of(node)), *map(self.value, (first, *rest[1::2])))
        if operator in ("if", "miss"):
            misses = self._miss(first, True), self._miss(first, False)
            return self._ruled(_BRANCH, *misses, *([self.value(part) for part in rest] or (Scaled(0.0), misses[0])))
        if operator == "lookup":
            key = math.nan if self._free_in(first) else self._evaluator.value(first)
            for listed, entry in zip(rest[::2], rest[1::2]):
                if self._evaluator.value(listed) == key:
                    return self.value(entry)
            raise Unsupported
        if not self._free_in(first) and math.isfinite(value := self._evaluator.value(node)):
            return self.value(Constant(value))
        return self._ruled(Rounded(operator), self.value(first))

    def _piecewise(self, x: Scaled, numbers: list[float]) -> Scaled:
        """Σ slope·(x − 0), with both x and 0 clipped to the slope's piece."""
        pieces = []
        for slope, (low, high) in zip(numbers[::2], pairwise([-math.inf, *numbers[1::2], math.inf])):
            inside = self._call("max", [x, Scaled(low)]) if low > -math.inf else x
            inside = self._call("min", [inside, Scaled(high)]) if high < math.inf else inside
            pieces.append(self.scaled(self.sum([inside, Scaled(-min(max(0.0, low), high))]), slope))
        return self.sum(pieces)

    def _miss(self, condition: Expression, truth: bool) -> Scaled:
        """A figure whose lower end is at most 0 if the condition can have this truth in the box."""
        assert type(condition) is Choice
        operator, parts = condition
        if operator == "adjacent":
            return _HOLDS
        if not self._free_in(condition):
            holds = self._evaluator.value(Choice("if", (condition, Constant(1.0), Constant(0.0))))
            return _FAILS if holds == float(not truth) else _HOLDS
        if operator == "not":
            return self._miss(parts[0], not truth)
        if operator == "implies":
            cases = [
                [self._miss(parts[0], test), self._miss(part, truth)] for test, part in zip((True, False), parts[1:])
            ]
            return self._call("min", [self._call("max", case) for case in cases])
        if operator in ("and", "or"):
            return self._call("max" if (operator == "and") == truth else "min", [self._miss(p, truth) for p in parts])
        gap = self.sum([self.value(parts[0]), self.value(parts[1]).signed(-1.0)])
        return (self._call("abs", [gap]) if operator == "=" else gap).signed(1.0 if truth else -1.0)

    def _free_in(self, node: Expression) -> list[int]:
        self.watch.check()
        return sorted(variables_in(node) & self.variables.keys())

    def _ruled(self, rule: Rule, *operands: Scaled) -> Scaled:
        return Scaled(1.0, self.graph.add(rule, [self.node(operand) for operand in operands]))
