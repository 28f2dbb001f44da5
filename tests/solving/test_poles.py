"""An objective that falls without limit at a pole is unbounded, and one that only seems to is not."""

import pytest

import qgsolve
from qgsolve.kernel.poles import proves_a_pole, written_out
from qgsolve.solving.poles import guesses
from qgsolve.support.stopping import Watch

X = "var x >= -2, <= 3; var y >= 0, <= 1; "


@pytest.mark.parametrize(
    ("model", "place"),
    [
        (X + "minimize f: 4/x;", "x nears 0"),
        (X + "maximize f: (1 + y)/(3*x - 1)^2 - 1/(3*x - 1);", "x nears 0.333333"),
        (X + "minimize f: exp(x)/(x^2 - 2); c: x >= 0;", "x nears 1.41421"),
        (X + "maximize f: tan(x) + y; c: x + y >= 0;", "x nears 1.5708"),
        (X + "minimize f: log(y) + x^2;", "y nears 0"),
        (X + "maximize f: y^-0.5 + log(y);", "y nears 0"),
        (X + "minimize f: -1/(x^2 + y^2);", "nears 0"),
        (X + "var t; minimize f: t; c: t >= 1/(x - 1);", "x nears 1"),
        (X + "var z; var w; minimize f: z; c: w = 2*x - 1; d: z = (2 + y)/w;", "nears"),
        (X + "var n integer >= 1, <= 3; minimize f: n/(x - n) + y;", "x nears"),
    ],
)
def test_a_pole_is_proved_and_placed(model, place):
    result = qgsolve.solve(qgsolve.parse(model), node_limit=200)
    assert (result.status, result.bound) == ("unbounded", None)
    assert place in result.message


@pytest.mark.parametrize(
    ("model", "design"),
    [
        ("minimize f: 1/y;", [1, 1e-9]),
        ("minimize f: 1/x^2;", [1e-9, 0]),
        ("minimize f: 1/x; c: x^2 >= 1e-40;", [-1e-20, 0]),
        ("minimize f: 1/x; c: 1/x >= -1e30;", [-1e-20, 0]),
        ("minimize f: 1/x + 0*sqrt(x);", [1e-9, 0]),
        ("minimize f: y/x; c: y^2 = 0;", [-1e-9, 1e-7]),
        ("minimize f: 1/x; c: x + y >= 1;", [1e-9, 1]),
        ("minimize f: sin(x)/x - (exp(x) - 1)/x;", [1e-9, 0]),
        ("minimize f: y*log(y) + 1/y - 2/(2*y);", [0, 1e-9]),
        ("minimize f: log(y) + y^-0.001;", [0, 1e-9]),
        ("minimize f: -1/(x^2 + 1e-60);", [0, 0]),
        ("minimize f: -1/(1/x);", [1e-9, 0]),
        ("minimize f: -1/abs(1/(x^2 - 2));", [1.4, 0]),
        ("var n binary; minimize f: 1/(n^y - 0.5);", [0, 0.1, 0]),
        ("minimize f: atan(1/x) + min(1/x^2, 3);", [1e-9, 0]),
    ],
)
def test_no_guess_proves_a_pole_where_there_is_a_limit(model, design):
    plain = written_out(qgsolve.parse(X + model), {}, ())
    assert not any(proves_a_pole(plain, *guess, Watch()) for guess in guesses(plain, design, Watch()))
