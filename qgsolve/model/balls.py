"""An expression's value at a point as a ball: a midpoint, and a bound on its distance from the true value."""

import math
from bisect import bisect_left
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from typing import Any, TypeAlias, cast

from qgsolve.model.expression import Call, Choice, Constant, Expression, Product, Quotient, Sum, Variable, operands
from qgsolve.model.functions import FUNCTIONS
from qgsolve.support.identity import ByIdentity
from qgsolve.support.stopping import Watch

Ball: TypeAlias = tuple[Any, Any]  # of doubles here, and of fractions in `exact`
Point: TypeAlias = Sequence[Any] | Mapping[int, Any]

_LARGEST_WHOLE = 2.0**53


class Undecided(ArithmeticError):
    """This precision cannot tell whether the expression has a value."""


class NoValue(ArithmeticError):
    """It is proved to have none."""


class Balls:
    """In doubles, which never prove that there is no value. Any ArithmeticError means that they cannot tell."""

    unit: Any = 2.0**-52  # twice the rounding of one operation
    underflow: Any = 1e-300
    _stride = 5000  # operations between looks at the watch; a shorter evaluation is seen through

    def __init__(self, point: Point, watch: Watch | None = None) -> None:
        self._point, self._watch, self._steps = point, watch, 0
        self._known: ByIdentity[Ball] = ByIdentity()

    def ball(self, node: Expression) -> Ball:
        if type(node) is Variable:
            return self.number(self._point[node[0]])
        if type(node) is Constant:
            return self.number(node[0])
        if known := self._known.get(node):
            return known
        self._steps += 1
        if self._steps % self._stride == 0 and self._watch:
            self._watch.check()
        if type(node) is Sum:
            result = self._sum(node)
        elif type(node) is Product:
            result = self.ball(node.factors[0])
            for factor in node.factors[1:]:
                result = self.times(result, self.ball(factor))
        elif type(node) is Choice:
            result = self._choice(node)
        else:
            result = self.apply(node, [self.ball(operand) for operand in operands(node)])
        result = self._known[node] = self._tidy(result)
        return result

    def apply(self, node: Expression, arguments: list[Ball]) -> Ball:
        """A quotient, a power or a function, at these values of its operands."""
        if type(node) is Call:
            return self._call(node.function, arguments)
        return self._divide(*arguments) if type(node) is Quotient else self._power(*arguments)

    def number(self, x: Any) -> Ball:
        value = float(x)
        return value, 0.0 if x % 1 == 0 and abs(x) < _LARGEST_WHOLE else self.unit * abs(value)

    def _tidy(self, ball: Ball) -> Ball:
        if not abs(ball[0]) + ball[1] < math.inf:
            raise Undecided
        return ball

    def _function(self, name: str, *arguments: Any) -> Ball | None:
        """At exact arguments; None outside the domain. A library's error is a few units in the last place."""
        try:
            value = getattr(math, name)(*arguments)
        except ValueError:
            return None
        return value, 4 * self.unit * abs(value) + (self.underflow if arguments[0] else 0.0)

    def _no_value(self) -> ArithmeticError:
        return Undecided()

    def _sum(self, node: Sum) -> Ball:
        constant, error = self.number(node.constant)
        values, mass = [constant], abs(constant)
        for weight, term in zip(node.weights, node.terms):
            x, r = self.ball(term)
            if weight == -1:
                x = -x
            elif weight != 1:
                x, r = self.times(self.number(weight), (x, r))
            values.append(x)
            error, mass = error + r, mass + abs(x)
        error += self.unit * mass
        if not error < math.inf:
            raise Undecided
        return math.fsum(values), error  # which rounds once

    def times(self, left: Ball, right: Ball) -> Ball:
        (a, r), (b, s) = left, right
        lost = self.unit * abs(a * b) + (self.underflow if (a or r) and (b or s) else 0)
        return a * b, abs(a) * s + abs(b) * r + r * s + lost

    def _divide(self, numerator: Ball, denominator: Ball) -> Ball:
        (a, r), (b, s) = numerator, denominator
        if abs(b) <= 2 * s:
            raise Undecided if s else self._no_value()
        lost = self.unit * abs(a / b) + (self.underflow if a or r else 0)
        return a / b, (r + abs(a / b) * s) / (abs(b) - s) + lost

    def _power(self, base: Ball, exponent: Ball) -> Ball:
        """Monotone in each argument on either side of a base of 0, so the corners and 0 hold the extremes."""
        (x, r), (p, s) = base, exponent
        if p == 2 and not s:
            return self.times(base, base)
        if not s and p % 1 == 0:
            if p < 0 and abs(x) <= 2 * r:
                raise Undecided if r else self._no_value()
        elif x < 2 * r:
            could_be_whole = s and abs(p - round(p)) <= s
            raise Undecided if x + r >= 0 or could_be_whole else self._no_value()
        bases = [*self._ends(base), *([0 * x] if r and abs(x) <= 2 * r else [])]
        return self._hull("pow", [(x, p), *[(b, e) for b in bases for e in self._ends(exponent) if r or s]])

    def _call(self, name: str, arguments: list[Ball]) -> Ball:
        if name in ("min", "max"):
            pick = min if name == "min" else max
            value = pick([x for x, _ in arguments])
            return value, max([r for x, r in arguments if abs(x - value) <= 2 * r], default=0)
        ((x, r),) = arguments
        if name == "abs":
            return abs(x), r
        if name == "sqrt":
            return self._power((x, r), (self.number(1.0)[0] / 2, 0))
        # Where the slope changes sign inside so small a ball, its far end still differs most from its middle.
        value, error = self._hull(name, [(x,), *[(end,) for end in self._ends((x, r)) if r]])
        if FUNCTIONS[name].periodic and max(4 * r, error) > 1:  # a whole wave, or a pole, may lie inside
            raise Undecided
        return value, error

    def _ends(self, ball: Ball) -> list[Any]:
        x, r = ball
        return [x - r - self.unit * abs(x), x + r + self.unit * abs(x)] if r else [x]

    def _hull(self, name: str, points: list[tuple[Any, ...]]) -> Ball:
        """The ball about the first point's value that holds those of all."""
        found = [ball for point in points if (ball := self._function(name, *point))]
        if len(found) < len(points):
            narrow = max([abs(point[0] - points[0][0]) for point in points]) < 1
            raise self._no_value() if narrow and not found else Undecided
        value = found[0][0]
        return value, max([abs(other - value) + error for other, error in found])

    def _choice(self, node: Choice) -> Ball:
        operator, (first, *rest) = node
        if operator == "if":
            return self.ball(rest[0 if self._is_true(first) else 1])
        if operator == "miss":
            return self._miss(first, True)
        x, error = self.ball(first)
        if operator == "lookup":
            for key, entry in zip(rest[::2], rest[1::2]):
                if self.ball(key)[0] == x:
                    return self.ball(entry)
            raise NoValue
        if operator == "interp":
            return self._interpolated(x, error, rest[::2], rest[1::2])
        if operator == "piecewise":
            return self._piecewise(x, error, [self.ball(number)[0] for number in rest])
        reach = error and 2 * error + self.unit * abs(x)
        if not abs(x) + reach < math.inf:
            raise Undecided
        low, high = (getattr(math, operator, round)(end) for end in (x - reach, x + reach))
        if low != high:
            raise Undecided
        return type(x)(low), 0

    def _piecewise(self, x: Any, error: Any, numbers: list[Any]) -> Ball:
        slopes, ends = numbers[::2], pairwise([-math.inf, *numbers[1::2], math.inf])
        value = sum(slope * (min(max(x, a), b) - min(max(0, a), b)) for slope, (a, b) in zip(slopes, ends))
        return value, max(map(abs, slopes)) * (error + 4 * self.unit * len(slopes) * abs(x))

    def _interpolated(self, x: Any, error: Any, keys: Sequence[Expression], entries: Sequence[Expression]) -> Ball:
        """By the segment that holds the whole ball."""
        after = bisect_left(keys, x, 1, len(keys) - 1, key=lambda key: self.ball(key)[0])
        start, end = self.ball(keys[after - 1]), self.ball(keys[after])
        gone, left = self._minus((x, error), start), self._minus(end, (x, error))
        if any(distance < radius for distance, radius in (gone, left)):
            if any(distance + radius < 0 for distance, radius in (gone, left)):
                raise self._no_value()
            if self.unit or not self.ball(keys[0])[0] + error <= x <= self.ball(keys[-1])[0] - error:
                raise Undecided
            # The ball holds a key, as that of sqrt(2)² may. The steepest slope bounds what its radius changes.
            points = [(self.ball(key)[0], self.ball(entry)) for key, entry in zip(keys, entries)]
            slope = max((abs(f - g) + r + s) / (b - a) for (a, (f, r)), (b, (g, s)) in pairwise(points))
            value, radius = self._interpolated(x, 0, keys, entries)
            return value, radius + slope * error
        if (0, 0) in (gone, left):
            return self.ball(entries[after if gone[0] else after - 1])
        (a, r), (b, s) = self.times(left, self.ball(entries[after - 1])), self.times(gone, self.ball(entries[after]))
        return self._divide(self._minus((a, r), (-b, s)), self._minus(end, start))

    def _difference(self, sides: Iterable[Expression]) -> Ball:
        return self._minus(*map(self.ball, sides))

    def _minus(self, left: Ball, right: Ball) -> Ball:
        (a, r), (b, s) = left, right
        return a - b, r + s + self.unit * abs(a - b)

    def _is_true(self, condition: Expression) -> bool:
        """With no tolerance. A part of `and` or `or` needs no value if another part decides."""
        operator, parts = cast(Choice, condition)
        if operator == "not":
            return not self._is_true(parts[0])
        if operator == "implies":
            return self._is_true(parts[1 if self._is_true(parts[0]) else 2])
        if operator in ("and", "or"):
            failure: ArithmeticError | None = None
            for part in parts:
                try:
                    if self._is_true(part) == (operator == "or"):
                        return operator == "or"
                except ArithmeticError as error:
                    failure = error if failure is None or type(failure) is NoValue else failure
            if failure:
                raise failure
            return operator == "and"
        gap, radius = self._difference(parts)
        if radius and not abs(gap) > radius:
            raise Undecided
        return bool({"<": gap < 0, "<=": gap <= 0, "=": gap == 0}[operator])

    def _miss(self, condition: Expression, truth: bool) -> Ball:
        """By how much the condition fails to be true, or false. A strict comparison that fails has no such value."""
        operator, parts = cast(Choice, condition)
        if operator == "not":
            return self._miss(parts[0], not truth)
        if operator == "implies":
            cases = [(parts[0], parts[1]), (Choice("not", parts[:1]), parts[2])]
            both = [Choice("and", (test, part if truth else Choice("not", (part,)))) for test, part in cases]
            return self._miss(Choice("or", tuple(both)), True)
        if operator == "adjacent":
            width, *sizes = [abs(self.ball(part)[0]) for part in parts]
            largest = sizes.index(max(sizes))
            starts = range(max(largest + 1 - int(width), 0), largest + 1)
            miss = min(max(sizes[:k] + sizes[k + int(width) :]) for k in starts)
            return miss, self.unit * miss
        if operator in ("and", "or"):
            return self._joined(parts, truth, all_needed=(operator == "and") == truth)
        gap, error = self._difference(parts)
        strict = (operator == "<") == truth
        if strict and self._is_true(condition) != truth:
            raise NoValue
        return (abs(gap) if operator == "=" else gap) * (1 if truth else -1), error

    def _joined(self, parts: Iterable[Expression], truth: bool, *, all_needed: bool) -> Ball:
        misses, undecided = [], False
        for part in parts:
            try:
                misses.append(self._miss(part, truth))
            except ArithmeticError as failure:
                if all_needed:
                    raise
                undecided |= type(failure) is not NoValue
        pick = max if all_needed else min
        if undecided and not any(miss + error <= 0 for miss, error in misses):
            raise Undecided
        if not misses:
            raise NoValue
        value = pick(miss for miss, _ in misses)
        return value, max(error for miss, error in misses if abs(miss - value) <= 2 * error)
