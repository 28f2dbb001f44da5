"""From the user's expressions to the nodes of a graph."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from functools import reduce
from typing import NamedTuple

from qgsolve.kernel.compiled.graph import (
    EARLIER,
    LARGER,
    PRODUCT,
    SHARE,
    SOLUTION,
    STATE,
    SUM,
    WITHIN,
    Chord,
    Graph,
    Node,
)
from qgsolve.kernel.patterns import CHORD, ENTROPY, LOG_MEAN, restated
from qgsolve.kernel.smooth import Smoother
from qgsolve.kernel.terms.exponential import Entropy, Exp, Log
from qgsolve.kernel.terms.power import EvenPower, OddPower, Square
from qgsolve.kernel.terms.power import Power as RealPower
from qgsolve.kernel.terms.quotients import Reciprocal, TanhRatio
from qgsolve.kernel.terms.univariate import Univariate, term_of
from qgsolve.model.expression import Call, Choice, Constant, Expression, Power, Product, Quotient, Sum, Variable
from qgsolve.support.arrays import INF, Box
from qgsolve.support.identity import ByIdentity
from qgsolve.support.stopping import Watch

_WEIGHTS = 1e-100, 1e100  # within these, no product of two leaves the normal doubles
_MOST_ROUNDINGS = 100  # in one weight; `forms.SLACK` has room for them
_NEAR_ONE, LOG_ROUNDINGS = 0.01, 51  # a logarithm this far from 0 magnifies its argument's rounding to so many


class Unsupported(Exception):
    """The model has something that these bounds do not cover."""


class Scaled(NamedTuple):
    """weight·node, or the weight alone. Weights ride along until a sum takes them, which saves most steps."""

    weight: float
    node: Node | None = None
    roundings: int = 0

    def signed(self, sign: float) -> Scaled:
        return self._replace(weight=sign * self.weight)


_ONE = Scaled(1.0)


class Translator:
    """A node equals its expression wherever that has a value. It may have one at other points too, as 0·log(x) has."""

    def __init__(self, free: Sequence[int], box: Box, watch: Watch) -> None:
        """A variable that is neither free nor entered in `variables` has its value in the box nearest to 0."""
        self.graph, self._box, self.watch = Graph(len(free)), box, watch
        self.variables = {j: Scaled(1.0, Node(k, 0)) for k, j in enumerate(free)}  # by position in the Problem
        self.stand_ins: dict[int, Expression] = {}  # what some variables equal, for a 0/0 that is spelled with them
        self._smoother = Smoother(box, self.stand_ins, for_lifting=False)
        self._known: ByIdentity[Scaled] = ByIdentity()

    def value(self, expression: Expression) -> Scaled:
        if type(expression) is Variable:
            j = expression.position
            return self.variables.get(j) or self.scaled(_ONE, min(max(0.0, self._box[0].item(j)), self._box[1].item(j)))
        if type(expression) is Constant:
            return self.scaled(_ONE, expression.value)
        if expression not in self._known:
            self.watch.check()
            self._known[expression] = self._translated(expression)
        return self._known[expression]

    def enter(self, variables: dict[int, Scaled]) -> None:
        """New nodes for some variables. What was translated with the old ones is forgotten."""
        self.variables |= variables
        self._known = ByIdentity()

    def scaled(self, value: Scaled, factor: float) -> Scaled:
        if not (value.weight and factor):
            return Scaled(0.0)
        weight = value.weight * factor
        roundings = value.roundings + (abs(factor) != 1 and abs(value.weight) != 1)
        if _WEIGHTS[0] < abs(weight) < _WEIGHTS[1] and roundings <= _MOST_ROUNDINGS:
            return Scaled(weight, value.node, roundings)
        self.graph.roundings = max(self.graph.roundings, roundings)
        number = self.graph.add(SUM, (), (factor, max(abs(factor), _WEIGHTS[0])))
        return Scaled(1.0, self.graph.add(PRODUCT, (number, self.node(value))))

    def node(self, value: Scaled) -> Node:
        if value.node is not None and value.weight == 1 and not value.roundings:
            return value.node
        return self._sum_node([value])

    def sum(self, values: Iterable[Scaled]) -> Scaled:
        terms = [value for value in values if value.weight]
        return terms[0] if len(terms) == 1 else Scaled(1.0, self._sum_node(terms)) if terms else Scaled(0.0)

    def excess(self, value: Scaled, limit: float) -> Node:
        """What is at most 0 just where the value is at most the limit."""
        return self.node(self.sum([value, Scaled(-limit)]))

    def largest(self, values: Sequence[Scaled]) -> Scaled:
        if len(values) == 1:
            return values[0]
        half = len(values) // 2
        pair = [self.node(self.largest(part)) for part in (values[:half], values[half:])]
        return Scaled(1.0, self.graph.add(LARGER, pair))

    def solution(self, coefficient: Expression, side: Expression) -> Scaled:
        """x, where coefficient·x = side."""
        a, b = self.value(coefficient), self.value(side)
        if a.node is None and a.weight:
            return self._product(b, self._reciprocal(a))
        return Scaled(1.0, self.graph.add(SOLUTION, (self.node(a), self.node(b))))

    def within(self, value: Scaled, lower: float, upper: float) -> Scaled:
        if lower == -INF and upper == INF:
            return value
        return Scaled(1.0, self.graph.add(WITHIN, (self.node(value),), (lower, upper)))

    def _translated(self, node: Expression) -> Scaled:
        if type(node) is Sum:
            terms = [self.scaled(self.value(term), weight) for weight, term in zip(node.weights, node.terms)]
            return self.sum([self.scaled(_ONE, node.constant), *terms])
        if plain := restated(node) if type(node) is Call else type(node) is not Power and self._smoother.smoothed(node):
            return self._translated(plain)
        if type(node) is Product:
            return reduce(self._product, map(self.value, node.factors), _ONE)
        if type(node) is Quotient:
            return self._product(self.value(node.numerator), self._reciprocal(self.value(node.denominator)))
        if type(node) is Power:
            return self._power(self.value(node.base), self.value(node.exponent))
        if type(node) is Call and node.function == CHORD:
            return self._chord(*node.arguments)
        if type(node) is Call:
            return self._call(node.function, [self.value(argument) for argument in node.arguments])
        assert type(node) is Choice
        return self._choice(node)

    def _chord(self, call: Expression, start: Expression) -> Scaled:
        assert type(call) is Call
        a, b = self.value(call.arguments[0]), self.value(start)
        rise = self.sum([self.value(call), self._call(call.function, [b]).signed(-1.0)])
        operands = map(self.node, (a, b, rise, self.sum([a, b.signed(-1.0)])))
        return Scaled(1.0, self.graph.add(Chord(term_of(call.function)), [*operands], (1.0,)))

    def _choice(self, node: Choice) -> Scaled:
        raise Unsupported

    def _sum_node(self, values: Sequence[Scaled]) -> Node:
        numbers = [weight for weight, node, _ in values if node is None]
        terms = sorted((node, weight) for weight, node, _ in values if node is not None and weight)
        self.graph.roundings = max([self.graph.roundings, *(value.roundings for value in values)])
        constant = math.fsum(numbers), math.fsum(map(abs, numbers))
        return self.graph.add(SUM, [node for node, _ in terms], [*constant, *(weight for _, weight in terms)])

    def _product(self, a: Scaled, b: Scaled) -> Scaled:
        if a.node is None or b.node is None:
            node = a.node or b.node
        elif a.node == b.node:
            node = self.graph.add(Square, (a.node,), (2.0,))
        else:
            node = self._joined(a.node, b.node) or self._joined(b.node, a.node)
            node = node or self.graph.add(PRODUCT, sorted((a.node, b.node)))
        return self.scaled(Scaled(a.weight, node, a.roundings + b.roundings), b.weight)

    def _joined(self, x: Node, other: Node) -> Node | None:
        """x·other, if it is tamer as a whole than by its factors, as x·log(x) is near 0."""
        kind, operands, numbers = self.graph[other]
        if kind is Reciprocal and self.graph[operands[0]].kind == SUM:
            return self._share(x, operands[0])
        if kind is Log and operands == (x,):
            return self.graph.add(Entropy, operands, numbers)
        if kind is Log and self.graph[operands[0]][:2] == (SUM, (x,)):
            _, constant_size, w = self.graph[operands[0]].numbers
            if not constant_size:  # x·log(w·x) = (w·x)·log(w·x)/w, and w may have had any number of roundings
                return self._sum_node([Scaled(1 / w, self.graph.add(Entropy, operands, numbers), _MOST_ROUNDINGS)])
        for k, operand in enumerate(operands if kind == SUM else ()):
            if self.graph[operand].kind is Log and (joined := self._joined(x, operand)):
                rest = self.graph.add(SUM, operands[:k] + operands[k + 1 :], numbers[: k + 2] + numbers[k + 3 :])
                others = self._product(Scaled(1.0, x), Scaled(1.0, rest))
                return self._sum_node([Scaled(numbers[k + 2], joined), others])
        return None

    def _share(self, x: Node, total: Node, levels: int = 3) -> Node | None:
        """x/total, if a state is a factor of one and a term of the other, as in a rate that saturates."""
        (kind, factors, _), (_, terms, numbers) = self.graph[x], self.graph[total]
        if x in terms and {STATE, EARLIER} & {self.graph[node].kind for node in (x, *factors[:1])}:
            k = terms.index(x)
            rest = self.graph.add(SUM, terms[:k] + terms[k + 1 :], numbers[: k + 2] + numbers[k + 3 :])
            return self.graph.add(SHARE, (x, rest, total), (numbers[k + 2],)) if numbers[k + 2] > 0 else None
        for factor, other in (factors, factors[::-1]) if kind == PRODUCT and levels else ():
            if share := self._share(factor, total, levels - 1):
                return self.graph.add(PRODUCT, (other, share))
        return None

    def _reciprocal(self, value: Scaled) -> Scaled:
        if not value.weight:
            raise Unsupported
        node = value.node and self.graph.add(Reciprocal, (value.node,), (-1.0,))
        return Scaled(1 / value.weight, node, value.roundings + (abs(value.weight) != 1))

    def _power(self, base: Scaled, exponent: Scaled) -> Scaled:
        if exponent.node is not None or exponent.roundings:
            return self._any_power(base, exponent)
        p = exponent.weight
        if p in (0, 1, 2):
            return self._product(base, base) if p == 2 else base if p else _ONE
        if p % 1:
            return self._function(RealPower, base, p)
        if p < 0:
            return self._reciprocal(self._power(base, Scaled(-p)))
        return self._function(OddPower if p % 2 else EvenPower, base, p)

    def _any_power(self, base: Scaled, exponent: Scaled) -> Scaled:
        """For a base of 0 or more. An exponent that does not vary may be whole, and then a negative one has a value."""
        if (base.node is None and base.weight < 0) or not (exponent.node and self.graph.varies[exponent.node.step]):
            raise Unsupported
        return self._exponential(base, exponent)

    def _exponential(self, base: Scaled, exponent: Scaled) -> Scaled:
        return self._function(Exp, self._product(exponent, self._logarithm(base)))

    def _logarithm(self, x: Scaled) -> Scaled:
        """A number's logarithm is a weight, unless it is so near 0 that the number's rounding is much of it."""
        if x.node is None and x.weight > 0 and not x.roundings and not 0 < abs(math.log(x.weight)) <= _NEAR_ONE:
            return Scaled(math.log(x.weight), None, LOG_ROUNDINGS)
        return self._function(Log, x)

    def _call(self, name: str, arguments: list[Scaled]) -> Scaled:
        x = arguments[0]
        if name == "max":
            return self.largest(arguments)
        if name == "min":
            return self.largest([argument.signed(-1.0) for argument in arguments]).signed(-1.0)
        if name == "abs":
            return self.largest([x, x.signed(-1.0)])
        if name == LOG_MEAN:
            # ½(u + v)·tanh(g/2)/(g/2). The lifting's v·L(u/v) is concave, but it is 0·∞ where u and v lie far apart.
            u, v, gap = (self.scaled(argument, 0.5) for argument in arguments)
            return self._product(self.sum([u, v]), self._function(TanhRatio, gap))
        return self._logarithm(x) if name == "log" else self._function(Entropy if name == ENTROPY else term_of(name), x)

    def _function(self, kind: type[Univariate], argument: Scaled, parameter: float = 1.0) -> Scaled:
        return Scaled(1.0, self.graph.add(kind, (self.node(argument),), (parameter,)))
