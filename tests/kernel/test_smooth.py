"""A removable 0/0 is proved through, however it is spelled, and keeps its domain."""

import math

import numpy as np
import pytest

import qgsolve
from qgsolve.kernel.compiled.tape import Tape
from qgsolve.kernel.compiled.translate import Translator
from qgsolve.model.evaluate import Evaluator
from qgsolve.support.stopping import Watch

PAIR = "var a >= 1, <= 4; var b >= 1, <= 4; "
NEAR = " + (a - 2)^2 + (b - 2)^2"


@pytest.mark.parametrize(
    ("model", "optimum"),
    [
        (PAIR + "maximize f: (a - b)/log10(a/b) - a^2/2 - b^2/2 + a + b;", (1 + math.log(10) / 2) ** 2),
        (PAIR + "maximize f: (2*b - 2*a)*(log(b) - log(a))^-1 - a^2/2 - b^2/2 + a + b;", 4),
        (PAIR + "var d; maximize f: d/log(a/b) - a^2/2 - b^2/2 + a + b; s.t. c: d = a - b;", 2.25),
        (PAIR + f"minimize f: (a^2 - b^2)/(a - b){NEAR};", 3.5),
        (PAIR + "var t >= 0, <= 5; maximize f: 1/(b - a)*(exp(-a*t) - exp(-t*b)) + 0.1;", 1 / math.e + 0.1),
        (PAIR + "minimize f: (a^2 - b^2)/(a - b);", 2),
        ("var x >= -1, <= 2; minimize f: x/(exp(x) - 1) + x/2;", 1),
        ("var x >= -0.5, <= 2; minimize f: log(1 + x)/x + x/2;", 1),
        ("var x >= -3, <= 2; maximize f: sin(x)/x + tanh(2*x)/x;", 3),
    ],
)
def test_an_optimum_at_zero_over_zero_is_approached_and_proved(model, optimum):
    result = qgsolve.solve(qgsolve.parse(model), node_limit=500)
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum, rel=2e-4))


@pytest.mark.parametrize(
    ("term", "optimum"),
    [
        ("(y^2*t/t - 1)/(y - 1)", 3),
        ("(y^2 + sqrt(t - 3) - sqrt(t - 3) - 1)/(y - 1)", 6),
        ("(t*y - t)/(t*log(y) - t*log(1))", 1 / math.log(2)),
        ("(u + 0*sqrt(t - 3))*exp(u)", 3 - 1 / math.e),
    ],
)
def test_a_domain_that_cancels_still_binds_the_variable_that_carries_the_objective(term, optimum):
    model = "var x integer >= 2, <= 5; var y integer >= 2, <= 3; var t; var u <= 0; c: t >= x^2 - 4;"
    result = qgsolve.solve(qgsolve.parse(f"{model} minimize f: t + {term};"), node_limit=20)
    assert result.bound == pytest.approx(optimum, rel=2e-4)


def test_the_weight_of_a_quotient_is_exact():
    model = "var z >= 0, <= 1; maximize f: z; c: z*(a^2 - b^2)/(1.2345678*a - 1.2345678*b) = z*(a + b)/1.2345678;"
    assert qgsolve.solve(qgsolve.parse(PAIR + model), node_limit=20).bound >= 1


@pytest.mark.parametrize(
    ("term", "ends", "least"),
    [
        ("x*log(x/300)", [0, 300], -300 / math.e),
        ("x*(log(-2*x) + 1)", [-0.01, 0], 0),
        ("x*log(1.5*x)", [0, 1], -0.2453),
    ],
)
def test_an_entropy_in_other_units_has_a_range_at_zero(term, ends, least):
    body, box = qgsolve.parse(f"var x; minimize f: {term};").objective.body, np.array(ends, dtype=float)[:, None]
    translator = Translator([0], box, Watch())
    tape = Tape(translator.graph, [[translator.node(translator.value(body))]])
    points = np.linspace(*ends, 11)[1:-1]
    (whole,), _ = tape.evaluate(box[:, :, None], True, Watch())
    (each,), _ = tape.evaluate(np.array([[points], [points]]), False, Watch())
    assert least - 0.011 < whole.lower.item() <= least + 1e-4
    assert each.centre[0] == pytest.approx([Evaluator([x]).value(body) for x in points.tolist()])


@pytest.mark.parametrize(
    "model",
    [
        "var a >= -4, <= -1; var b >= -4, <= -1; minimize f: (a - b)/(log(a) - log(b));",
        "var x >= 0, <= 0; var y >= 1, <= 2; minimize f: y*(exp(x*y) - 1)/x;",
        "var x integer >= 0, <= 3; minimize f: (exp(x) - 1)/x; s.t. c: x^2 <= 0.5;",
    ],
)
def test_a_point_without_a_value_stays_excluded(model):
    assert qgsolve.solve(qgsolve.parse(model), node_limit=50).status == "infeasible"
