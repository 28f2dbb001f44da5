"""The gradients of the user's expressions at a design, in its continuous variables, with the choices that it makes.

Where the design lies on a kink, on the edge of a condition or a step, or where a slope is infinite, there is no
gradient. It is then held there: `kinks` or `edges` gets the gradient of what must not change. Along it, one exists.
"""

import cmath
import math
from bisect import bisect_left
from collections.abc import Iterable, Sequence
from typing import TypeAlias, cast

from qgsolve.analysis.binding import at_zero, noise
from qgsolve.model import expression
from qgsolve.model.evaluate import Evaluator
from qgsolve.model.expression import Call, Choice, Constant, Expression, Power, Product, Quotient, Sum, Variable
from qgsolve.model.functions import FUNCTIONS
from qgsolve.model.problem import Problem
from qgsolve.support.identity import ByIdentity
from qgsolve.support.stopping import Watch

Gradient: TypeAlias = dict[int, float]  # by position, without zeros
Parts: TypeAlias = Sequence[tuple[float, Expression]]  # the slope in each operand

_MARGIN = 20  # feasibility tolerances; a design keeps half as far from a strict edge
_STEEP = 1e12  # the slope at the end of a function's domain
_STEP = 1e-40
_ZERO, _ONE = Constant(0.0), Constant(1.0)


class Slopes:
    def __init__(self, problem: Problem, point: Sequence[float], tolerance: float, watch: Watch) -> None:
        self._variables, self._tolerance, self._watch = problem.variables, tolerance, watch
        zeros = at_zero(problem, point, tolerance)
        self._noises = [noise(abs(x), j in zeros, tolerance) for j, x in enumerate(point)]
        self.sizes = [0.0 if j in zeros else abs(x) for j, x in enumerate(point)]
        self._value = Evaluator(point).value
        self._known = ByIdentity[Gradient]()
        self.kinks: list[Gradient] = []
        self.edges: list[Gradient] = []
        for j, variable in enumerate(problem.variables):
            self.edges += self._ties(Variable(j), [Constant(end) for piece in variable.pieces for end in piece])

    def gradient(self, node: Expression) -> Gradient:
        if type(node) is Variable:
            variable = self._variables[node.position]
            return {} if variable.integer or variable.is_listed else {node.position: 1.0}
        if (known := self._known.get(node)) is None:
            self._watch.check()
            known = self._known[node] = self._chained(self._parts(node))
        return known

    def _chained(self, parts: Parts) -> Gradient:
        total: Gradient = {}
        for weight, operand in parts:
            for position, slope in self.gradient(operand).items():
                total[position] = total.get(position, 0.0) + weight * slope
        return {position: slope for position, slope in total.items() if slope}

    def _parts(self, node: Expression) -> Parts:
        if type(node) is Sum:
            return list(zip(node.weights, node.terms))
        if type(node) is Product:
            values = [self._value(factor) for factor in node.factors]
            return [(math.prod(values[:k] + values[k + 1 :]), factor) for k, factor in enumerate(node.factors)]
        if type(node) is Quotient:
            divisor = self._value(node.denominator) or math.nan
            return [(1 / divisor, node.numerator), (-self._value(node) / divisor, node.denominator)]
        if type(node) is Power:
            return self._power(node)
        if type(node) is Call:
            return self._call(*node)
        return self._choice(*node) if type(node) is Choice else []

    def _power(self, node: Power) -> Parts:
        x, p, value = map(self._value, (*node, node))
        if x < 0 and (edge := self.gradient(node.exponent)):  # which must stay whole
            self.edges.append(edge)
        in_base = p * value / x if x else float(p == 1)
        base = self._held_at_zero(node.base) if p % 1 and self._is_tied(node.base, _ZERO) else [(1.0, node.base)]
        in_exponent = value * math.log(abs(x)) if x else 0.0
        return [*((in_base * weight, part) for weight, part in base), (in_exponent, node.exponent)]

    def _call(self, function: str, arguments: Sequence[Expression]) -> Parts:
        first, x = arguments[0], self._value(arguments[0])
        if function == "sqrt":
            return self._power(Power(first, Constant(0.5)))
        if function == "abs":
            self.kinks += self._ties(first, [_ZERO])
            return [(math.copysign(1.0, x), first)]
        if function in ("min", "max"):
            chosen = (min if function == "min" else max)(arguments, key=self._value)
            self.kinks += self._ties(chosen, arguments)
            return [(1.0, chosen)]
        if function == "erf":
            return [(2 / math.sqrt(math.pi) * math.exp(-x * x), first)]
        try:  # a step in the imaginary direction gives the derivative with no cancellation
            slope = getattr(cmath, function)(complex(x, _STEP)).imag / _STEP
        except OverflowError:
            slope = math.nan
        if not FUNCTIONS[function].total and abs(slope) > _STEEP:
            self.edges.append(self.gradient(first))
            return []
        return [(slope, first)]

    def _choice(self, operator: str, arguments: Sequence[Expression]) -> Parts:
        first, *rest = arguments
        if operator in ("if", "miss"):
            self.edges += self._edges_of(first)
            return [(1.0, rest[0 if self._truth(first) else 1])] if rest else []
        x = self._value(first)
        if operator == "piecewise":
            self.kinks += self._ties(first, rest[1::2])
            passed = sum(self._value(end) < x for end in rest[1::2])
            return [(self._value(rest[2 * passed]), first)]
        if operator == "lookup":  # its variable is discrete
            return [(1.0, entry) for key, entry in zip(rest[::2], rest[1::2]) if self._value(key) == x]
        if operator == "interp":
            return self._interpolated(first, rest[::2], rest[1::2])
        step = x // 1 + 0.5 if operator == "round" else (x + 0.5) // 1
        self.edges += self._ties(first, [Constant(step)], _MARGIN)
        return []

    def _interpolated(self, argument: Expression, keys: Sequence[Expression], entries: Sequence[Expression]) -> Parts:
        self.kinks += self._ties(argument, keys[1:-1])
        self.edges += self._ties(argument, [keys[0], keys[-1]])  # beyond them it has no value
        x = self._value(argument)
        k = bisect_left(keys, x, 1, len(keys) - 1, key=self._value)
        a, b, f, g = map(self._value, (keys[k - 1], keys[k], entries[k - 1], entries[k]))
        return [((g - f) / (b - a), argument), ((b - x) / (b - a), entries[k - 1]), ((x - a) / (b - a), entries[k])]

    def _edges_of(self, condition: Expression) -> list[Gradient]:
        """What keeps its truth as it is."""
        operator, parts = cast(Choice, condition)
        if operator in ("<", "<=", "="):
            return self._ties(parts[0], parts[1:], _MARGIN)
        if operator == "adjacent":
            return self._ties(_ZERO, parts[1:], _MARGIN)
        if operator == "implies" and not self._edges_of(parts[0]):
            return self._edges_of(parts[1 if self._truth(parts[0]) else 2])
        edges = [self._edges_of(part) for part in parts]
        decisive = {"or": 1.0, "and": 0.0}.get(operator)
        if any(not own and self._truth(part) == decisive for part, own in zip(parts, edges)):
            return []
        return [edge for own in edges for edge in own]

    def _truth(self, condition: Expression) -> float:
        return self._value(Choice("if", (condition, _ONE, _ZERO)))

    def _ties(self, node: Expression, others: Iterable[Expression], margin: float = 0.0) -> list[Gradient]:
        """The gradient of its difference from each of the others that it equals."""
        tied = [other for other in others if self._is_tied(node, other, margin)]
        return [edge for other in tied if (edge := self._chained([(1.0, node), (-1.0, other)]))]

    def _is_tied(self, left: Expression, right: Expression, margin: float = 0.0) -> bool:
        """Whether a solver's noise in the variables, and this many tolerances, could make them equal."""
        if math.isnan(distance := abs(self._value(left) - self._value(right))):
            return False
        slopes = self._chained([(1.0, left), (-1.0, right)]).items()
        return distance <= sum(abs(slope) * self._noises[j] for j, slope in slopes) + margin * self._tolerance

    def _held_at_zero(self, node: Expression) -> Parts:
        """By the parts that make it 0, since a sum of squares has no slope there to hold it by. The others remain."""
        operands = expression.operands(node)[: 1 if type(node) is Power else None]
        zeros = [part for part in operands if self._is_tied(part, _ZERO)]
        if not (zeros and (type(node) in (Product, Power) or len(zeros) == len(operands))):
            self.edges.append(self.gradient(node))
            return []
        rest = ByIdentity[Parts]()
        for part in zeros:
            rest[part] = self._held_at_zero(part)
        found: list[tuple[float, Expression]] = []
        for slope, part in self._parts(node):
            held = rest.get(part)
            found += [(slope, part)] if held is None else [(slope * weight, inner) for weight, inner in held]
        return found
