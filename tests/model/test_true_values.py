"""The check's values, against mpmath on the same formulas."""

import math

import mpmath
import pytest

import qgsolve
from qgsolve.model.evaluate import Evaluator, exactly_feasible
from qgsolve.model.functions import FUNCTIONS


def value(formula, x):
    return Evaluator([x]).value(qgsolve.parse(f"var x; minimize f: {formula};").objective.body)


@pytest.mark.parametrize("name", sorted(FUNCTIONS.keys() - {"abs"}))
def test_a_difference_quotient_has_its_true_value(name, random):
    """In doubles it is noise."""
    with mpmath.workdps(80):
        for x in (random.uniform(0.1, 0.9, 5).round(3) + (name == "acosh")).tolist():
            slope = mpmath.diff(getattr(mpmath, name), mpmath.mpf(repr(x)))
            assert value(f"({name}(x + 1e-20) - {name}(x))/1e-20", x) == pytest.approx(float(slope), rel=1e-9)


@pytest.mark.parametrize(
    ("formula", "x", "expected"),
    [
        ("((1 + x)^10 - 1)/x", 3e-17, 10),
        ("sqrt(x/49 - 1)", 49, 0),
        ("1/(3*x/10 - 3)", 10, math.nan),
        ("1/(3*x - 0.3)", 0.1, math.nan),
        ("exp(x)/exp(x - 1)", 800, math.e),
        ("log(x - 1e-30 - 1)", 1, math.nan),
        ("(x + 1)^3 - x^3", 300000, 270000900001),
    ],
)
def test_poles_edges_and_overflow(formula, x, expected):
    assert value(formula, x) == pytest.approx(expected, nan_ok=True, rel=1e-10)


def test_what_no_precision_decides_is_no_proof():
    problem = qgsolve.parse("var x; c: sqrt(sin(x)^2 + cos(x)^2 - 1) <= 1;")
    assert exactly_feasible(problem, [1.0]) is None
