"""A line that the checker accepts is true, by mpmath; and Arb does what the checker assumes of it."""

import math
from fractions import Fraction
from random import Random

import mpmath
import pytest
from flint import arb, ctx, fmpq

from qgsolve.checker.lines import CURVES, Line, power

POWERS = [2, 3, 4, -1, -2, -3, Fraction(1, 2), Fraction(3, 2), Fraction(-1, 2)]
ORACLES = {name: getattr(mpmath, name, None) for name in CURVES} | {"abs": abs}
ORACLES |= {"log of the reciprocal": lambda x: -mpmath.log(x)}
ORACLES |= {p: lambda x, p=p: x ** mpmath.mpf(float(p)) for p in POWERS}
POINTS = [-40, -7, -4, -3, -2, -1.5, -1, -0.9, -0.5, -0.1, -1e-4, 0, 1e-4, 0.1, 0.5, 0.9, 1, 1.1, 1.5, 2, 3, 4, 7, 40]


def exact(x):
    return fmpq(*x.as_integer_ratio()) if math.isfinite(x) else None


def holds(name, a, b, c, lower=-math.inf, upper=math.inf, cuts=(), whole=False):
    with ctx.workprec(128):
        line = Line(CURVES.get(name) or power(name), exact(a), exact(b), exact(c))
        return line.holds(exact(lower), exact(upper), list(map(exact, cuts)), whole)


def values_of(name, points):
    """Where it has one."""
    values = {x: ORACLES[name](mpmath.mpf(x)) for x in points if x or type(name) is str or name > 0}
    return {x: float(y) for x, y in values.items() if type(y) is mpmath.mpf and abs(y) < 1e300}


@pytest.mark.parametrize("name", ORACLES, ids=str)
def test_a_line_that_cuts_off_a_sampled_point_is_rejected(name):
    """Each line is the highest of its slope that the samples allow, raised or lowered a little."""
    random, accepted = Random(str(name)), 0
    values = values_of(name, [*POINTS, -600, 600, *(k / 8 for k in range(-60, 61))])
    for _ in range(250):
        lower, upper = sorted(random.choices([*POINTS, -math.inf, math.inf], k=2))
        whole, a = random.random() < 0.2, random.choice([1, -1, 0.5, -3])
        inside = [x for x in values if lower <= x <= upper and not (whole and x % 1)]
        if not inside:
            continue
        u, v = random.choices(inside, k=2)
        b = random.choice([0, random.uniform(-2, 2), -a * (values[u] - values[v]) / (u - v or 1)])
        least, at = min((a * values[x] + b * x, x) for x in inside)
        cuts = random.choice([[], [at], [at - 1, at + 1], random.sample(POINTS, 6), range(-8, 9)])
        size = 1 + abs(least) + abs(b * at)
        assert not holds(name, a, b, -least - 1e-9 * size, lower, upper, cuts, whole), (a, b, lower, upper, cuts)
        accepted += holds(name, a, b, -least + 0.05 * size, lower, upper, cuts, whole)
    assert accepted > 30


@pytest.mark.parametrize("name", ORACLES, ids=str)
def test_a_curve_has_the_shape_that_it_states(name):
    curve, f = CURVES.get(name) or power(name), ORACLES[name]
    values, (lower, upper) = values_of(name, [-3, -1.1, -0.7, -0.2, 0.2, 0.7, 1.1, 3]), curve.domain
    for x in (-3, -1.1, -0.7, -0.2, 0.2, 0.7, 1.1, 3):
        assert (x in values) == ((lower is None or lower < exact(x)) and (upper is None or exact(x) < upper))
    for x, y in values.items():
        if x < 0 and curve.parity:
            assert y == curve.parity * values[-x]
            continue
        slope, bend = mpmath.diff(f, x), mpmath.diff(f, x, 2)
        assert (float(curve.value(arb(x))), float(curve.slope(arb(x)))) == pytest.approx((y, float(slope)))
        assert (curve.trend, curve.bend) == ((mpmath.sign(slope), mpmath.sign(bend)) if curve.trend else (0, 0))


INF = math.inf


@pytest.mark.parametrize(
    ("name", "a", "b", "c", "lower", "upper", "cuts"),
    [
        ("exp", 1, -1, -1, -INF, INF, []),  # the tangent at 0
        ("exp", 1, 0, 0, -INF, INF, []),  # a limit
        ("log", -1, 1, -1, -5, INF, [1]),
        ("abs", 1, 1, 0, -INF, INF, []),
        ("sin", 1, 0, 1, -INF, INF, []),
        ("sin", -1, 0, 1, 1e300, INF, []),
        ("sin", -1, 1, 0, 0, INF, [1]),
        ("sin", 1, 0, 0, 0, 3, []),
        ("cos", -1, 0, 1, -1, 1, []),
        ("tanh", -1, 0, 1, -INF, INF, []),
        ("erf", 1, 0, 1, -INF, INF, []),
        ("atan", -1, 0, 1.5707963268, 0, INF, []),
        ("acosh", 1, 0, 0, -INF, INF, []),
        ("atanh", 1, -1, 0, 0, 5, []),
        ("atanh", -1, 0, 0.5493061444, 0, 0.5, []),
        ("sin", 1, 0.6536436209, -1.857771988, 3.5, 6, [4]),  # the tangent at 4
        ("sin", 1, -1, 0.1585290152, 1, 1, []),
        (2, 1, -0.2, 0.0100000001, 0, 1, [0.0999999, 0.1000001]),  # by a tangent that falls
        (-1, 1, 0, 0, 0, INF, []),  # from a pole
        (-1, 1, 1, -2, 0, INF, [1]),
        (-1, -1, 0, -0.5, -2, 0, []),
        (-2, 1, 0, -0.25, -2, 1, []),  # across one
        (2, 1, 0, -4, 2, 2, []),
        (2, -1, 2, 0, 0, 2, []),
        (Fraction(1, 2), 1, -0.5, 0, -1, 4, []),
    ],
)
def test_a_tight_line_holds_and_a_higher_one_does_not(name, a, b, c, lower, upper, cuts):
    assert holds(name, a, b, c, lower, upper, cuts)
    assert not holds(name, a, b, c - 1e-9, lower, upper, cuts)


@pytest.mark.parametrize(
    ("name", "a", "b", "lower", "upper"),
    [
        (-1, 1, 0, -1, 1),
        (-1, -1, 0, 0, 1),
        (-2, -1, 0, -1, 1),
        ("log", 1, 0, 0, 1),
        ("log", -1, 0, 1, INF),
        ("log", 1, -1e-300, 1, INF),
        ("log of the reciprocal", -1, 0, -1, 1),
        ("atanh", 1, 0, -1, 0),
        ("atanh", -1, 0, 0, 1),
        ("exp", -1, 0, 0, 1e300),
        ("exp", 1, 1e-300, -INF, 0),
        ("sin", 1, 1e-300, -INF, 0),
        ("asinh", -1, 0, 0, INF),
    ],
)
def test_no_constant_makes_up_for_a_pole_or_an_endless_fall(name, a, b, lower, upper):
    assert not holds(name, a, b, 1e300, lower, upper)


def test_a_wave_that_has_one_sign_at_both_ends_may_have_the_other_between():
    assert not holds("sin", 1, 0, 0, 1, 7)
    assert holds("sin", 1, 0, 0.06, 0.1, 3.2)


def test_only_neighbouring_whole_numbers_have_nothing_between():
    assert holds(2, 1, -3, 2, 1, 2, whole=True)
    assert not holds(2, 1, -4, 3, 1, 3, whole=True)
    assert not holds(2, 1, -4, 3.75, 0, 4, [1.5, 2.5], whole=True)
    assert holds(2, -1, 3, -2, 0.5, 2.5, whole=True)  # whose range is 1 to 2


def test_a_range_outside_the_domain_is_empty_but_its_edge_is_not():
    assert holds("asin", 1, 0, -9, 2, 3)
    assert not holds("asin", 1, 0, -9, 1, 3)
    assert holds(2, 1, 0, -9, 1.25, 1.75, whole=True)


@pytest.mark.parametrize("name", ORACLES, ids=str)
def test_0_alone_is_empty_only_for_a_function_that_has_no_value_there(name):
    assert holds(name, 1, 0, -9, 0, 0) == (not values_of(name, [0]))


def test_what_the_checker_assumes_of_arb():
    nothing, about_0 = arb.nan(), arb(0, 1)
    for ball in (nothing, 0 * nothing, about_0):
        assert not (ball >= 0 or ball <= 0 or ball > 0 or ball < 0 or ball == 0)
    outside = {"log": [0, -1], "asin": [2, -2], "acos": [2, -2], "acosh": [0, -2], "atanh": [1, -1, 2], "rsqrt": [0]}
    for name, points in outside.items():
        for x in points:
            assert getattr(arb(x), name)().is_nan()
            assert not getattr(arb(x, 5), name)().is_finite()
    assert all(ball.is_nan() for ball in (1 / arb(0), arb(0) ** arb(-1), arb(-8) ** arb(fmpq(1, 3))))
    assert not arb(2**200) >= fmpq(2**200 + 1)  # a rational is enclosed, never just rounded
    assert [fmpq(k, 2).round() for k in range(-5, 6)] == [round(k / 2) for k in range(-5, 6)]
