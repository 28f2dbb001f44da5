"""Guesses at a pole near a design: a place where a divisor, or the argument of a logarithm, is 0."""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import islice, pairwise, product

from qgsolve.kernel.patterns import divisors_in
from qgsolve.kernel.poles import Segment
from qgsolve.model.evaluate import Evaluator
from qgsolve.model.exact import as_fraction
from qgsolve.model.expression import Expression, variables_in
from qgsolve.model.problem import Problem
from qgsolve.support.stopping import Watch

_MOST_DIVISORS, _MOST_MOVING = 12, 4
_PLACES, _HALVINGS = 8, 60  # of a variable's range, in search of a change of sign
_LENGTH = Fraction(1, 10**12)  # of a segment, beside its distance from 0
_SIMPLE = 10**6  # a denominator


def guesses(problem: Problem, design: Sequence[float], watch: Watch) -> Iterator[tuple[Segment, Expression]]:
    assert problem.objective
    starts = dict.fromkeys((tuple(round(x, 3) for x in design), tuple(design)))
    for divisor in islice(divisors_in(problem.objective.body), _MOST_DIVISORS):
        movable = [j for j in sorted(variables_in(divisor)) if not problem.variables[j].integer]
        for j, start in product(movable[:_MOST_MOVING], starts):
            watch.check()
            for zero in _zeros(divisor, [*start], j, problem.variables[j].lower, problem.variables[j].upper):
                yield from ((segment, divisor) for segment in _segments(start, j, as_fraction(zero)))


def _segments(start: Sequence[float], j: int, zero: Fraction) -> Iterator[Segment]:
    """Both ways from a simple fraction, and then both ways across."""
    simple, length = zero.limit_denominator(_SIMPLE), _LENGTH * (abs(zero) or 1)
    ways = [(zero - step, zero + step) for step in (length, -length)]
    if abs(simple - zero) < length:
        ways = [(simple, simple + step) for step in (length, -length)] + ways
    for first, last in ways:
        yield Segment([first if i == j else as_fraction(x) for i, x in enumerate(start)], j, last)


def _zeros(divisor: Expression, point: list[float], j: int, lower: float, upper: float) -> Iterator[float]:
    """Of one variable, where the others stay."""

    def value(x: float) -> float:
        return Evaluator([*point[:j], x, *point[j + 1 :]]).value(divisor)

    reach = 10 * (1 + abs(point[j]))
    lower, upper = max(lower, point[j] - reach), min(upper, point[j] + reach)
    places = sorted({lower, upper, point[j], *(lower + (upper - lower) * k / _PLACES for k in range(1, _PLACES))})
    values = [*map(value, places)]
    yield from (x for x, at in zip(places, values) if at == 0)
    for (left, at_left), (right, at_right) in pairwise(zip(places, values)):
        if at_left * at_right < 0:
            for _ in range(_HALVINGS):
                middle = left / 2 + right / 2
                left, right = (middle, right) if value(middle) * at_left > 0 else (left, middle)
            yield 0.0 if abs(right) < 1e-15 * (upper - lower) else right
