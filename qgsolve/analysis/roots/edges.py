"""Whether a root of the equations is a solution, where no tolerance helps: at a strict comparison, or at a 0/0."""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

from qgsolve.model.balls import Ball, Balls, NoValue
from qgsolve.model.evaluate import Evaluator
from qgsolve.model.exact import ExactBalls
from qgsolve.model.problem import Constraint
from qgsolve.support.arrays import Box
from qgsolve.support.stopping import Watch

_DENOMINATORS = (1, 1000, 10**6)


class _Spread(Balls):
    """At all points of a box at once: a variable may be a pair of ends."""

    def number(self, x: Any) -> Ball:
        if type(x) is not list:
            return super().number(x)
        (lower, error), (upper, _) = super().number(x[0]), super().number(x[1])
        return lower, error + 2 * (upper - lower)

    def _power(self, base: Ball, exponent: Ball) -> Ball:
        """Unlike a quotient, sqrt has a value at the end of its domain. A hair beyond that end counts as on it."""
        (x, r), (p, s) = base, exponent
        if p > s and p % 1 and -r < x < 2 * r:
            return 0 * x, sum(super()._power((abs(x) + 2 * r, 0), exponent))
        return super()._power(base, exponent)


class _ExactSpread(_Spread, ExactBalls):
    pass


def admits_throughout(rows: Sequence[Constraint], box: Box, tolerance: float, watch: Watch) -> bool | None:
    """Whether all constraints have values and the conditions hold, at all points or at none. Otherwise None."""
    levels = [kind(box.T.tolist(), watch) for kind in (_Spread, _ExactSpread)]
    found = {_admits(row, levels, tolerance) for row in rows}
    return False if False in found else None if None in found else True


def _admits(row: Constraint, levels: list[_Spread], tolerance: float) -> bool | None:
    """A strict comparison has a value just where it holds. What a tolerance decides is left to the check."""
    for balls in levels:
        try:
            value, error = balls.ball(row.body)
            return bool(value - error <= row.upper + tolerance or row.lower == row.upper)
        except NoValue:
            return False
        except ArithmeticError:
            continue
    return None


def exact_root(rows: Sequence[Constraint], box: Box, watch: Watch) -> list[float] | None:
    """The point of simple fractions in the box, if it meets the equations with no tolerance."""
    point = simplest_point(box)
    evaluator = Evaluator(point, watch)
    return point if all(evaluator.holds_exactly(row) for row in rows if row.lower == row.upper) else None


def simplest_point(box: Box) -> list[float]:
    return [_simplest(lower, upper) for lower, upper in box.T.tolist()]


def _simplest(lower: float, upper: float) -> float:
    middle = lower / 2 + upper / 2
    guesses = (float(Fraction(middle).limit_denominator(most)) for most in _DENOMINATORS)
    return next((guess for guess in guesses if lower <= guess <= upper), middle)
