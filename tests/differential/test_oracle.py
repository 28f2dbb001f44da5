"""The oracle is right where doubles are wrong."""

from fractions import Fraction

import pytest

from tests.differential.formulas import INF, Model, Row, Variable
from tests.differential.kinds.sketch import Term, call
from tests.differential.oracle import NoValue, Undecided, decimals, mended, true_value
from tests.differential.poles import falls_at_a_pole

X, Y = Term(("var", 0)), Term(("var", 1))


@pytest.mark.parametrize(
    ("term", "x", "expected"),
    [
        (3 * X - 0.3, 0.1, 0),
        ((3 - 3 * X / 10) ** 1.5, 10, 0),
        (call("sqrt", call("sqrt", X) - 0.7), 0.49, 0),
        (call("acos", X / 49), 49, 0),
        ((X + 1) ** 3 - X**3, 3e5, 270000900001),
        (((1 + X) ** 10 - 1) / X, 3e-17, 10),
        ((call("exp", X) - 1) / X, 1e-30, 1),
        (X**40 / (X / 2) ** 40, 1e9, 2**40),
    ],
)
def test_values_are_true(term, x, expected):
    assert abs(true_value(term.formula, decimals([x])) - expected) <= Fraction(expected, 10**15)


@pytest.mark.parametrize("term", [1 / (3 * X / 10 - 3), call("log", 0.1 * X - 1), (-X) ** 0.5, 0 * call("asin", X)])
def test_poles_and_points_outside_a_domain_have_no_value(term):
    with pytest.raises(NoValue):
        true_value(term.formula, decimals([10]))


def test_a_rounded_number_on_an_edge_decides_nothing():
    with pytest.raises(Undecided):
        true_value((1 / (call("sqrt", X) ** 2 - X)).formula, decimals([2]))


def far_point_is_mended(*powers):
    rows = tuple(Row((X**p - Y**p).formula, 0.5, 0.5) for p in powers)
    model = Model((Variable(10, INF, False, 0),) * 2, rows, X.formula, False)
    return mended(model, decimals([1e7, 1e7]), [1e-5, 1e-5], 1e-6) is not None


def test_last_digits_must_mend_all_rows_together():
    assert far_point_is_mended(2) and far_point_is_mended(3) and not far_point_is_mended(2, 3)


@pytest.mark.parametrize(
    ("objective", "floor", "falls"),
    [
        (1 / (1e298 * call("exp", X - 678) - 2000), -2, True),
        (call("log", X + 2), -2, True),
        (1 / X, 0, False),
        (-1 / (X * X + 1e-60), -2, False),
        (call("sin", X) / X + X * call("log", X), -2, False),
    ],
)
def test_a_pole_is_told_from_a_limit(objective, floor, falls):
    model = Model((Variable(-2.0, 3.0, False, 1.0),), (Row(X.formula, floor, INF),), objective.formula, False)
    assert falls_at_a_pole(model, [1.0]) == falls


def test_a_jump_in_a_conditions_miss_mends_nothing():
    x = ("var", 0)
    never = ("holds", ("<==>", ("=", 2.5, x), ("==>", ("<", -0.5, x), ("<=", -0.5, x), ("=", x, 0.0))))
    model = Model((Variable(0.0, 1.0, False, 0.0),), (Row(never, -INF, 0.0),), x, False)
    assert mended(model, [Fraction(0)], [1e-8]) is None


def test_a_point_a_hair_inside_a_strict_edge_meets_no_equation_on_that_edge():
    x = ("var", 0)
    rows = Row(x, 0.0, 0.0), Row(("holds", ("<", 0.0, x)), -INF, 0.0)
    assert mended(Model((Variable(0.0, 1.0, False, 0.0),), rows, x, False), [Fraction(1, 10**48)], [1e-8]) is None
