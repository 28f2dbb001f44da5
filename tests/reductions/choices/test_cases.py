"""Limits that are derived case by case: that they are found, and that no design breaks them."""

import math
import re

import pytest

import qgsolve
from qgsolve.model.evaluate import Evaluator, check
from qgsolve.model.expression import Variable
from qgsolve.reductions.choices.cases import implied_limits
from qgsolve.support.stopping import Watch
from tests.differential.formulas import text
from tests.differential.kinds import KINDS

INF = math.inf


def limits_on_y(model):
    problem = qgsolve.parse("var y; var a >= -3, <= 2; var p; " + model)
    rows = [row for row in implied_limits(problem, Watch()) if type(row.body) is Variable and not row.body.position]
    return rows[0][2:4] if rows else (-INF, INF)


@pytest.mark.parametrize(
    ("model", "limits"),
    [
        ("c: y >= 0 complements y - a >= 0;", (0, 2)),
        ("c: y >= 0 complements y - a + 5 >= 0;", (0, 0)),
        ("c: y >= 0 complements p >= 0; d: p = y - a;", (0, 2)),
        ("c: y >= 0 complements y >= 3 * p; d: p >= 0 complements p >= a;", (0, 6)),
        ("c: y >= 0 complements 8 * y^2 >= a;", (0, 0.5)),
        ("c: y >= 0 complements y * (a + 4) >= 5;", (5 / 6, 5)),
        ("c: 0 <= p <= 1 complements y; d: y >= -9; e: p >= 0.5;", (-INF, 0)),
        ("c: a >= 0 ==> y = a else y = -2 * a;", (0, 6)),
        ("c: y = 7 or y = a or (y >= 1 and y <= 9);", (-3, 9)),
        ("c: not (y > a and y > 1);", (-INF, 2)),
        ("c: y = if p > 1 then 1 else if p < -4 then -4 else p;", (-4, 1)),
        ("c: y = floor(a) + <<0; 1, 2>> a;", (-10, 7)),
        ("c: y <= 1 or p <= 1;", (-INF, INF)),
        ("c: a <= 0 or sqrt(y) <= 3;", (-INF, INF)),
        ("c: (if a > 0 then sqrt(y) else 1) <= 3;", (-INF, INF)),
        ("c: y <= 1 or y <= 2; d: y >= 3;", (-INF, INF)),
    ],
)
def test_the_limits_are_those_of_the_cases(model, limits):
    assert limits_on_y(model) == pytest.approx(limits)


def test_no_design_breaks_a_limit():
    count = 0
    for seed in range(250):
        model = KINDS["rectifiers" if seed % 4 else "mixed_choices"](seed)
        problem, point = qgsolve.parse(text(model)), model.planted.tolist()
        for row in implied_limits(problem, Watch()) if check(problem, point, 0.0) else ():
            assert Evaluator(point).holds_exactly(row), text(model)
            count += 1
    assert count > 150


def test_a_limit_does_not_cancel_the_choice_that_it_came_from():
    result = qgsolve.solve(qgsolve.parse("var x; maximize f: x; c: x <= 1 or x <= 2;"))
    assert (result.status, result.objective) == ("optimal", 2)


def test_layers_of_rectifiers_without_bounds_are_proved():
    model = """set H := 1..4; var x {1..2} >= -2, <= 2; var y {H} >= 0; var z {H} >= 0;
    minimize f: sum {h in H} cos(2 * h) * z[h];
    b {h in H}: RULE(z[h], sin(h) + sum {g in H} cos(g * h) * y[g]);
    a {h in H}: RULE(y[h], sin(h) * x[1] + cos(3 * h) * x[2]);"""
    spellings = (r"\1 >= 0 complements \1 >= \2;", r"\1 = max(\2, 0);")
    first, second = (qgsolve.solve(qgsolve.parse(re.sub(r"RULE\((.*?), (.*)\);", s, model))) for s in spellings)
    assert first.status == second.status == "optimal" and first.root_bound is not None
    assert first.objective == pytest.approx(second.objective, rel=2e-4)
