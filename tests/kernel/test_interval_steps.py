"""The ranges, narrowings, slopes and Newton steps behind a complete list hold for sampled points."""

import random

import numpy as np
import pytest

import qgsolve
from qgsolve.kernel.compiled.newton import newton_step
from qgsolve.kernel.compiled.system import System
from qgsolve.model.evaluate import Evaluator
from qgsolve.model.functions import FUNCTIONS
from qgsolve.support.stopping import Watch

FORMULAS = [
    *(f"{name}(x) + y" for name in FUNCTIONS),
    *(f"y * x^{p}" for p in (2, 3, 4, 7, -1, -2, 0.5, 1.5, -0.3, 1 / 3)),
    *("x * y", "x / y", "x * x * y", "x^y", "2^x - y", "min(x, y, 1)", "max(x, -y)", "0.1*x - 0.3*y + 0.7"),
    *("exp(-1/x) * y", "sqrt(1 - x^2) * y", "(x - y) / log(x / y)", "x / (1 - x) - sin(x * y)"),
    *("(exp(x) - exp(y)) / (x - y)", "x * log(x) + y", "(x + 2) * exp(-x)", "1e-130 * x + y", "x^(y + 1)"),
    *("sin(x * y) / x", "(tanh(x) - tanh(y)) / (x - y)", "x / asin(x) + y", "(1 - cos(x)) / x", "atanh(x) / x - y"),
    *("floor(x) + y", "ceil(x * y)", "round(x) * y", "<<-0.5, 1; 2, -1, 3>> x + y", "(if x > 0 then log(x) else y)"),
    *("(if x >= y then 1 else 2)", "(if x <= 0 or sqrt(x) < y then x * y else 1 / x)", "(if not x = y then x else 3)"),
]
PLANE = np.array([[-50.0, -50.0], [50.0, 50.0]])
ROW, BOTH = np.array([0]), np.array([0, 1])


def samples(rng):
    """A box of any sign and size, and two points of it, often at its corners."""
    size = 10 ** rng.choice([0, 0, 0.5, 1, -3, -20, 2.7])
    ends = [
        sorted(rng.choice([0.0, 1.0, -1.0, *(size * rng.uniform(-1, 1) for _ in range(9))]) for _ in "ab") for _ in "xy"
    ]
    if rng.random() < 0.3:
        ends = [[low, low + 1e-9 * size] for low, _ in ends]
    points = [[rng.choice([low, high, min(rng.uniform(low, high), high)]) for low, high in ends] for _ in "pq"]
    return np.array(ends).T[:, :, None], *points


@pytest.mark.parametrize("formula", FORMULAS)
def test_no_step_loses_a_point(formula):
    (row,) = qgsolve.parse(f"var x; var y; s.t. e: {formula} = 0;").constraints
    rng, tested = random.Random(formula), 0
    with np.errstate(all="ignore"):
        while tested < 25:
            box, p, q = samples(rng)
            at_p, at_q = (Evaluator(point).value(row.body) for point in (p, q))
            if np.isnan(at_p):
                continue
            tested += 1
            doubt = 1e-10 * abs(at_p) + 1e-13  # the evaluator's own
            system = System([row._replace(lower=at_p - doubt, upper=at_p + doubt)], box[:, :, 0], Watch())
            lower, upper = system.values(box, ROW).ravel()
            assert lower - doubt <= at_p <= upper + doubt
            narrow, alive = system.narrowed(box)
            for found in (narrow, newton_step(system, ROW, BOTH, box).image):
                assert alive and (found[0, :, 0] <= p).all() and (found[1, :, 0] >= p).all()
            parts = np.sort(np.nan_to_num(system.slopes(box, ROW)[:, 0, :, 0], nan=0.0) * np.subtract(q, p), axis=0)
            least, most = parts.sum(axis=1)
            doubt += 1e-10 * abs(at_q) + 1e-13
            assert not (at_q - at_p < least - doubt or at_q - at_p > most + doubt)


@pytest.mark.parametrize("formula", ["0.1 * x + 0.2 * y", "x / 3 * y", "exp(x) * y", "x^0.3 + y^3", "sin(x) / y"])
def test_a_point_s_range_holds_its_true_value(formula):
    import mpmath

    system = System(qgsolve.parse(f"var x; var y; s.t. e: {formula} = 0;").constraints, PLANE, Watch())
    points = np.random.default_rng(0).uniform(0.1, 30, (2, 50))
    exact = formula.replace("^", "**").replace("0.1", "(one / 10)").replace("0.2", "(one / 5)")
    with mpmath.workdps(50), np.errstate(all="ignore"):
        names = {"exp": mpmath.exp, "sin": mpmath.sin, "one": mpmath.mpf(1)}
        for (x, y), (lower, upper) in zip(points.T, system.values(np.array([points, points]), ROW)[:, 0].T):
            assert lower < eval(exact, names | {"x": mpmath.mpf(x), "y": mpmath.mpf(y)}) < upper
            assert upper - lower < 1e-12 * max(abs(upper), 1)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_every_function_of_the_language_has_a_rule(name):
    system = System(qgsolve.parse(f"var x; s.t. e: {name}(x) = 0;").constraints, PLANE[:, :1], Watch())
    with np.errstate(all="ignore"):
        slopes = system.slopes(np.array([[[0.5, 1.5]]] * 2), ROW)[:, 0, 0]
    assert (slopes[1] - slopes[0]).min() < 1e-9
