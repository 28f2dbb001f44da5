"""Whether the objective improves without limit at a pole, by the oracle's true values alone."""

from contextlib import suppress
from fractions import Fraction
from itertools import pairwise, product

from tests.differential.formulas import parts
from tests.differential.oracle import NoValue, Undecided, decimal, decimals, in_bounds, misses, true_value

_PLACES, _HALVINGS = 16, 300
_DISTANCES = [Fraction(1, 10**digits) for digits in (20, 40, 60, 80)]  # from the pole, beside its size


def falls_at_a_pole(model, design):
    """One variable nears a zero of a divisor through exactly feasible points, and the gains do not die away.

    Those of a logarithm stay the same from each distance to the next, and those of a negative power grow.
    """
    starts = decimals(design), decimals(round(x, 3) for x in design)
    defined = {row.solves for row in model.rows}
    divisors = {divisor for formula in (model.objective, *(row.body for row in model.rows)) for divisor in _in(formula)}
    for j in (j for j, variable in enumerate(model.variables) if not variable.integer and j not in defined):
        for divisor, start in product(divisors, starts):
            for zero, side in product(_zeros(model, divisor, start, j), (1, -1)):
                points = (_moved(model, start, j, zero + side * gap * (abs(zero) or 1)) for gap in _DISTANCES)
                with suppress(NoValue, Undecided):
                    if _gains_persist(model, list(points)):
                        return True
    return False


def _in(formula):
    """Whatever is below a line, or inside a logarithm or a power: a zero of any of them may be a pole."""
    if inner := parts(formula):
        yield from {"/": inner[1:], "log": inner, "log10": inner, "^": inner[:1]}.get(formula[0], ())
        yield from [("cos", *inner)] if formula[0] == "tan" else ()
        for part in inner:
            yield from _in(part)


def _gains_persist(model, points):
    if not all(in_bounds(model, point) and not any(misses(model, point)) for point in points):
        return False
    costs = [int(model.sense) * true_value(model.objective, point) for point in points]
    gains = [before - after for before, after in pairwise(costs)]
    return gains[0] > 0 and all(2 * later > earlier for earlier, later in pairwise(gains))


def _moved(model, start, j, x):
    """With each defined variable where its row, which is linear in it, is 0."""
    point = [*start[:j], x, *start[j + 1 :]]
    for row in model.rows:
        if (k := row.solves) is not None:
            at_zero, at_one = (true_value(row.body, [*point[:k], Fraction(t), *point[k + 1 :]]) for t in (0, 1))
            point[k] = at_zero / (at_zero - at_one) if at_zero != at_one else point[k]
    return point


def _zeros(model, divisor, start, j):
    def sign(x):
        with suppress(NoValue, Undecided):
            at = true_value(divisor, _moved(model, start, j, x))
            return (at > 0) - (at < 0)
        return None

    variable, reach = model.variables[j], 20 * (1 + abs(start[j]))
    lower, upper = max(decimal(variable.lower), start[j] - reach), min(decimal(variable.upper), start[j] + reach)
    places = sorted({start[j], Fraction(0), *(lower + (upper - lower) * k / _PLACES for k in range(_PLACES + 1))})
    signs = [sign(x) for x in places]
    yield from (x for x, own in zip(places, signs) if own == 0)
    for (left, first), (right, last) in pairwise(zip(places, signs)):
        if first and last == -first:
            for _ in range(_HALVINGS):
                middle = (left + right) / 2
                left, right = (middle, right) if sign(middle) == first else (left, middle)
            yield right
