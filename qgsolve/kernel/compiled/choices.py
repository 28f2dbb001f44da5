"""Translates every expression, with its conditions and steps, for intervals alone."""

import math
from itertools import pairwise

from qgsolve.kernel.compiled.operations import Branch, Rounded, Rule, UnlessNegative
from qgsolve.kernel.compiled.translate import Scaled, Translator, Unsupported
from qgsolve.kernel.terms.power import Absolute
from qgsolve.model.evaluate import Evaluator
from qgsolve.model.expression import Choice, Constant, Expression, variables_in
from qgsolve.support.arrays import Box
from qgsolve.support.stopping import Watch

_BRANCH, _UNLESS_NEGATIVE = Branch(), UnlessNegative()
_HOLDS, _FAILS = Scaled(-1.0), Scaled(1.0)  # as misses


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
