"""A bound on the objective as written, by the declared bounds alone, in a small part of the time that lifting takes.

Like nodes are taken together, level by level from the top. A shared node is met once for each use, so the walk has a
budget, and of what lies beyond it nothing is known. A range holds wherever its node has a value.
"""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from qgsolve.kernel.compiled.operations import EXPONENT_ERROR
from qgsolve.kernel.intervals import EVERYTHING, OUTWARD, TINY, divide, multiply, outward, sizes
from qgsolve.kernel.lifted import declared_bounds
from qgsolve.kernel.patterns import restated
from qgsolve.kernel.propagate import sum_error
from qgsolve.kernel.terms.univariate import term_of
from qgsolve.model.expression import Call, Choice, Constant, Expression, Power, Product, Quotient, Sum, Variable
from qgsolve.model.problem import Problem
from qgsolve.support.arrays import INF, Array, indices

_MOST_NODES, _DEEPEST = 250_000, 12


def first_bound(problem: Problem) -> float:
    """Of the objective as it is minimized."""
    if problem.objective is None:
        return 0.0
    lower, upper = _Ranges(problem).of([problem.objective.body], _DEEPEST)[:, 0].tolist()
    return float(-upper if problem.objective.maximize else lower)


def _kind(node: Expression) -> Hashable:
    if type(node) is Call or type(node) is Choice or type(node) is Product:
        return node[:-1], len(node[-1])
    return type(node).__name__


class _Ranges:
    def __init__(self, problem: Problem) -> None:
        self._box, self._budget = outward(declared_bounds(problem)), _MOST_NODES

    def of(self, nodes: Sequence[Expression], levels: int) -> Array:
        """Shape (2, nodes)."""
        found = EVERYTHING.repeat(len(nodes), axis=1)
        if levels and len(nodes) <= self._budget:
            self._budget -= len(nodes)
            places = defaultdict(list)
            for place, node in enumerate(nodes):
                places[_kind(node)].append(place)
            for group in places.values():
                found[:, group] = self._of_like([nodes[place] for place in group], levels - 1)
        return found

    def _of_like(self, nodes: list[Any], levels: int) -> Array:
        def operand(place: int) -> Array:
            return self.of([node[-1][place] for node in nodes], levels)

        match first := nodes[0]:
            case Variable():
                return self._box[:, [node.position for node in nodes]]
            case Constant():
                return outward(np.tile([node.value for node in nodes], (2, 1)))
            case Sum():
                return self._sums(nodes, levels)
            case Product(factors):
                total = operand(0)
                for place in range(1, len(factors)):
                    total = outward(multiply(total, operand(place)))
                return total
            case Quotient():
                above, below = (self.of(part, levels) for part in zip(*nodes))
                return outward(divide(above, below, nonzero=True))
            case Power():
                return self._powers(nodes, levels)
            case Call("min" | "max", arguments):
                each = np.array([operand(place) for place in range(len(arguments))])
                return np.asarray(each.min(axis=0) if first.function == "min" else each.max(axis=0))
            case Call("abs"):
                return np.array(sizes(operand(0)))
            case Call() if restated(first):
                return self.of([restated(node) or node for node in nodes], levels)
            case Call(function):
                term = term_of(function).of(1.0)
                return outward(term.image(*operand(0).clip(term.smallest, term.largest)))
            case Choice("if" | "lookup" as operator, arguments):
                values = range(1, 3) if operator == "if" else range(2, len(arguments), 2)
                each = self.of([node.arguments[k] for node in nodes for k in values], levels).reshape(2, len(nodes), -1)
                return np.array([each[0].min(axis=1), each[1].max(axis=1)])
        return EVERYTHING

    def _sums(self, nodes: list[Sum], levels: int) -> Array:
        lengths = indices([len(node.terms) for node in nodes])
        weights = np.array([weight for node in nodes for weight in node.weights])
        parts = outward(multiply((weights, weights), self.of([term for node in nodes for term in node.terms], levels)))
        owner, constants = np.arange(len(nodes)).repeat(lengths), np.array([node.constant for node in nodes])
        total, mass = (np.array([np.bincount(owner, end, len(nodes)) for end in each]) for each in (parts, abs(parts)))
        return outward(total + constants + OUTWARD * sum_error(lengths + 2, mass + np.abs(constants)))

    def _powers(self, nodes: list[Power], levels: int) -> Array:
        """Those with constant exponents. An odd one keeps the base's sign, and any other sees its size alone."""
        p = np.array([node.exponent.value if type(node.exponent) is Constant else np.nan for node in nodes])
        base, is_odd = self.of([node.base for node in nodes], levels), p % 2 == 1
        ends = np.where(is_odd, base, sizes(base))
        found = outward(np.sort(np.sign(ends) ** is_odd * np.abs(ends) ** p, axis=0), EXPONENT_ERROR)
        found += [-TINY * is_odd, TINY + np.zeros(len(p))]  # a power may have underflowed
        has_pole = is_odd & (p < 0) & (base[0] <= 0) & (base[1] >= 0)
        return np.where(has_pole | ~(np.abs(p) < INF), EVERYTHING, found)
