"""The restated model holds every design of the user's, at the same objective, and its spans hold every value."""

import numpy as np
import pytest

import qgsolve
from qgsolve.kernel.patterns import is_affine
from qgsolve.model.evaluate import Evaluator, check
from qgsolve.reductions.choices.draft import Draft
from qgsolve.reductions.choices.restate import restate
from qgsolve.support.stopping import Watch
from tests.differential.formulas import text
from tests.differential.kinds import GROUPS, KINDS
from tests.differential.witnesses import repaired


def points_of(model, seed, count):
    """Half of their numbers are round, as the edges are."""
    draw = np.random.default_rng(seed)
    points = draw.uniform(*np.clip(model.box, -20, 20)[:, :, None], (len(model.variables), count))
    with np.errstate(all="ignore"):
        return repaired(model, np.where(draw.random(points.shape) < 0.5, (2 * points).round() / 2, points)).T.tolist()


@pytest.mark.parametrize("kind", GROUPS["choices"])
def test_a_design_extends_to_one_of_the_restated_model(kind):
    count = 0
    for seed in range(100):
        model = KINDS[kind](seed)
        problem = qgsolve.parse(text(model))
        restated = restate(problem, Watch())
        for point in [model.planted.tolist(), *points_of(model, seed, 6)]:
            if design := check(problem, point, 0.0):
                twin = check(restated.problem, restated.extended(point), 1e-9)
                assert twin and twin.objective == pytest.approx(design.objective, abs=1e-9), (text(model), point)
                count += 1
    assert count > (50 if kind == "rectifiers" else 250)


def test_a_span_holds_every_value_and_a_total_expression_has_one():
    finite = 0
    for seed in range(300):
        model = KINDS["mixed"](seed)
        problem = qgsolve.parse(text(model))
        ranges = Draft(problem.variables, Watch()).ranges
        for point in points_of(model, seed, 3):
            for body in problem.bodies() if np.isfinite(point).all() else ():
                value, (lower, upper, _) = Evaluator(point).value(body), ranges.span(body)
                slack = 1e-9 * abs(value) + 1e-12
                assert not (value < lower - slack or value > upper + slack), (text(model), point)
                finite += bool(upper - lower < 1e100)
                assert np.isfinite(value) or not (ranges.is_total(body) and upper - lower < 1e100), text(model)
    assert finite > 1000


def test_a_long_range_is_restated_with_an_eye_on_the_clock():
    looks, watch = [], Watch()
    with watch.running(lambda: looks.append(1)):
        restate(qgsolve.parse("var d in 0..30 by 0.001; minimize f: d;"), watch)
    assert len(looks) >= 30


@pytest.mark.parametrize(("side", "is_linear"), [(4e7, True), (4, False)])
def test_a_large_m_is_taken_only_beside_a_large_side(side, is_linear):
    problem = qgsolve.parse(f"var p >= 0, <= 1e8; var low binary; maximize o: p + low; c: low = 1 ==> p <= {side};")
    assert all(is_affine(row.body) for row in restate(problem, Watch()).problem.constraints) == is_linear
