"""A model that is made of positive sums, products and quotients, as a train of reactors is, in its logarithms.

Over a wide box, Taylor forms of τ·k and of 1/(1 + τ·k) miss by much, and their misses do not cancel. The logarithm of a
product is a sum, and that of a sum, log(eᵃ + eᵇ), is nearly a quadratic even where a and b vary by 1 or 2. So what is
known to be positive is kept as the exponential of a node, and a positive variable is searched by its logarithm.
"""

import math
from collections.abc import Iterable, Sequence
from functools import reduce

from qgsolve.kernel.compiled.graph import LOG_SUM, SUM, WITHIN, Node
from qgsolve.kernel.compiled.translate import Scaled, Translator
from qgsolve.kernel.terms.exponential import Exp
from qgsolve.model.expression import Expression
from qgsolve.support.arrays import INF, Box
from qgsolve.support.stopping import Watch

_MARGIN = 1e-12  # beyond the rounding of a weight, and of its logarithm


class Logarithms(Translator):
    def __init__(self, free: list[int], box: Box, watch: Watch, positive: list[int]) -> None:
        """The `positive` free variables stand for their logarithms."""
        super().__init__(free, box, watch)
        self.enter({j: self._function(Exp, self.variables[j]) for j in positive})
        self.quotients = 0  # that it has kept in logarithms, and that divide by a sum

    def exponent(self, value: Scaled) -> Scaled | None:
        """x, if the value is its weight times exp(x)."""
        if value.node is None:
            return Scaled(0.0) if value.weight else None
        kind, operands, _ = self.graph[value.node]
        return Scaled(1.0, operands[0]) if kind is Exp else None

    def sum(self, values: Iterable[Scaled]) -> Scaled:
        terms = [value for value in values if value.weight]
        if len(terms) < 2 or not self._are_alike(terms):
            return super().sum(terms)
        total = reduce(lambda a, b: self.graph.add(LOG_SUM, (a, b)), map(self._logarithm_of_size, terms))
        return self._function(Exp, Scaled(1.0, total)).signed(math.copysign(1.0, terms[0].weight))

    def excess(self, value: Scaled, limit: float) -> Node:
        if not (value.node and self.exponent(value)):
            return super().excess(value, limit)
        if (value.weight > 0) != (limit > 0) or not limit:
            return self.graph.number(math.copysign(1.0, value.weight))
        sign, level = math.copysign(1.0, limit), math.log(abs(limit))
        return self.graph.add(SUM, [self._logarithm_of_size(value)], (-sign * level, abs(level) + 1, sign))

    def largest(self, values: Sequence[Scaled]) -> Scaled:
        if not (self._are_alike(values) and values[0].weight > 0):
            return super().largest(values)
        plain = [Scaled(1.0, self._logarithm_of_size(value)) for value in values]
        return self._function(Exp, reduce(lambda a, b: Translator.largest(self, (a, b)), plain))

    def solution(self, coefficient: Expression, side: Expression) -> Scaled:
        if self.exponent(a := self.value(coefficient)):
            return self._product(self.value(side), self._reciprocal(a))
        return super().solution(coefficient, side)

    def within(self, value: Scaled, lower: float, upper: float) -> Scaled:
        if not (value.node and value.weight > 0 and upper > 0 and self.exponent(value)):
            return super().within(value, lower, upper)
        ends = math.log(lower) - _MARGIN if lower > 0 else -INF, math.log(upper) + _MARGIN
        return self._function(Exp, Scaled(1.0, self.graph.add(WITHIN, (self._logarithm_of_size(value),), ends)))

    def _product(self, a: Scaled, b: Scaled) -> Scaled:
        if not (a.node and b.node and (x := self.exponent(a)) and (y := self.exponent(b))):
            return super()._product(a, b)
        return super()._product(self._with_exponent(a, super().sum([x, y])), b._replace(node=None))

    def _reciprocal(self, value: Scaled) -> Scaled:
        if not (value.node and (x := self.exponent(value))):
            return super()._reciprocal(value)
        self.quotients += self.graph[self.node(x)].kind == LOG_SUM
        return self._with_exponent(super()._reciprocal(value._replace(node=None)), x.signed(-1.0))

    def _power(self, base: Scaled, exponent: Scaled) -> Scaled:
        if not (base.node and base.weight > 0 and self.exponent(base)) or exponent.node or exponent.roundings:
            return super()._power(base, exponent)
        return self._function(Exp, self.scaled(Scaled(1.0, self._logarithm_of_size(base)), exponent.weight))

    def _call(self, name: str, arguments: list[Scaled]) -> Scaled:
        if name == "sqrt" and arguments[0].node and arguments[0].weight > 0 and self.exponent(arguments[0]):
            return self._power(arguments[0], Scaled(0.5))
        return super()._call(name, arguments)

    def _are_alike(self, values: Sequence[Scaled]) -> bool:
        """Whether they are exponentials of one sign, and not all numbers."""
        signs = {value.weight > 0 for value in values}
        return len(signs) == 1 and any(value.node for value in values) and all(map(self.exponent, values))

    def _with_exponent(self, value: Scaled, x: Scaled) -> Scaled:
        return value._replace(node=self._function(Exp, x).node)

    def _logarithm_of_size(self, value: Scaled) -> Node:
        """The 1 in the constant's size allows for the weight's roundings."""
        shift, inner = math.log(abs(value.weight)), self.graph[value.node].operands if value.node else ()
        if inner and not shift and not value.roundings:
            return inner[0]
        return self.graph.add(SUM, inner, (shift, abs(shift) + 1, *[1.0] * len(inner)))
