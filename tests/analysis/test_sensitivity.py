"""The optimum's derivative by each input, against closed forms and against solving again."""

import pickle
import random

import pytest
from pytest import approx

import qgsolve

EXACT = {"gap": 1e-8, "abs_gap": 1e-9, "feas_tol": 1e-9, "node_limit": 100}
BOX = "var x in [0, 9]; var y in [0, 9];"
PENALTY = f"{BOX} var s >= 0; minimize f: 3*x + 7*y + 1e9*s; r: x + y + s >= d; q: x <= cap;"

# Model: the derivatives, with None where there is none.
CLOSED_FORMS = {
    "a limit and a price": (
        "param a := 50; param c := 2; var x >= 1; var y >= 1; minimize f: c*x + y; r: x*y >= a;",
        {"a": 0.2, "c": 5},
    ),
    "maximizing": (f"param p := 3; param cap := 4; {BOX} maximize f: p*x + y; r: x + y <= cap;", {"p": 4, "cap": 3}),
    "computed parameters": (
        "param r := 2; param h := 3; param a := r^2; param v := a*h; var x; minimize f: 5*x; c: v <= x;",
        {"r": 60, "h": 20},
    ),
    "a default that is computed": ("param a := 2; param b default 3*a; var x >= b; minimize f: x + a;", {"a": 4}),
    "a recurrence": (
        "param r := 0.1; param g {t in 0..3} := if t = 0 then 1 else g[t-1]*(1 + r); var x >= g[3]; minimize f: x;",
        {"r": 3 * 1.1**2},
    ),
    "bounds": (
        "param lo := 2; param hi := 5; var x in [lo, hi]; var y >= 0, <= 2*hi; minimize f: x^2 - y;",
        {"lo": 4, "hi": -2},
    ),
    "a defined variable": (
        "param k := 3; param cap := 6; var x >= 0; var w = k*x, <= cap; maximize f: x;",
        {"k": -2 / 3, "cap": 1 / 3},
    ),
    "both limits": (f"param a := 1; param b := 4; {BOX} maximize f: x; r: a <= x + y <= b;", {"a": 0, "b": 1}),
    "an equation": (f"param a := 4; {BOX} minimize f: x^2 + y^2; r: a = x + y;", {"a": 4}),
    "zero": ("param c := 0; param s := 0; var x >= 2 + s; minimize f: x + c*x^2;", {"c": 4, "s": 1}),
    "tiny inputs": ("param mu := 4e-12; var x >= 1e6*sqrt(mu); minimize f: x;", {"mu": 0.25e12}),
    "an exponent": ("param n := 2; var x in [2, 3]; minimize f: x^n;", {"n": 4 * 0.693147}),
    "an exponent that must stay whole": ("param n := 2; var x in [-3, -2]; minimize f: x^n;", {"n": None}),
    "unused": ("param a := 1; param b := 7; var x >= a; minimize f: x;", {"a": 1, "b": 0}),
    "a catalogue's prices": (
        "param price {d in {1, 3}} := 10 + d; var d in {1, 3}; minimize f: 2*price[d]; r: d >= 2;",
        {"price[1]": 0, "price[3]": 2},
    ),
    "limits that repeat": ("param a := 2; var x; minimize f: x; r: x >= a; s: 2*x >= 2*a;", {"a": 1}),
    "limits that meet": ("param a := 2; param b := 2; var x >= a, >= b; minimize f: x;", {"a": None, "b": None}),
    "a kink in the data": (
        "param a := 2; param b := 2; param c := 3; param m := max(a, b); var x >= m; minimize f: c*x;",
        {"a": None, "b": None, "c": 2},
    ),
    "a kink that moves": ("param a := 2; var x; minimize f: 3*abs(x - a) + x;", {"a": 1}),
    "a condition": (
        "param a := 5; param t := 3; var x >= if a > t then a^2 else 0; minimize f: x;",
        {"a": 10, "t": 0},
    ),
    "a condition's edge": (
        "param a := 3; param t := 3; var x >= if a >= t then 9 else 0; minimize f: x;",
        {"a": None, "t": None},
    ),
    "a threshold on a variable": ("param t := 3; var x in [0, 9]; maximize f: if x <= t then 2*x else 0;", {"t": 2}),
    "a count": (
        "param l := 3; param n := l + 1; param a := 2; var x {1..n} >= a; minimize f: sum {i in 1..n} x[i];",
        {"l": None, "a": 4},
    ),
    "a set by its data": (
        "param d {i in 1..2} := i - 1; set S := {i in 1..2: d[i] > 0}; var x {i in S} >= 5*d[i];"
        "minimize f: sum {i in S} (x[i] + 1);",
        {"d[1]": None, "d[2]": 5},
    ),
    "a whole number": ("param k integer := 2; var x >= k; minimize f: x;", {"k": None}),
    "an integer at its bound": (
        "param m := 3; param c := 2; var n integer <= m; maximize f: c*n;",
        {"m": None, "c": 3},
    ),
    "a command": (
        "param a := 2; param s := 4; param b; var x >= b; minimize f: x; let b := 3*a; let x := s;",
        {"a": None, "s": 0, "b": 1},
    ),
    "an infinite limit": ("param cap := Infinity; var x >= 1, <= cap; minimize f: x;", {"cap": None}),
    "a tariff": (
        "param step := 2; param low := 1; param high := 3; var x >= 5; minimize f: <<step; low, high>> x;",
        {"step": -2, "low": 2, "high": 3},
    ),
    "a curve": (
        "param e {t in {0, 10, 20}} := t^2; param lo := 12; var x >= lo, <= 20; minimize f: interp(e, x);",
        {"e[0]": 0, "e[10]": 0.8, "e[20]": 0.2, "lo": 30},
    ),
    "a curve's corner": (
        "param e {t in 0..2} := (t - 1)^2; param at := 1; var x in [0, 2]; minimize f: interp(e, x) + 2*interp(e, at);",
        {"e[0]": 0, "e[1]": 3, "e[2]": 0, "at": None},
    ),
    "a grid": (
        "param e {i in 0..1, j in 0..1} := 1 + i + 2*j; param t := 0.25; var x in [0.5, 1];"
        "minimize f: interp(e, x, t);",
        {"e[0,0]": 0.375, "e[0,1]": 0.125, "e[1,0]": 0.375, "e[1,1]": 0.125, "t": 2},
    ),
    "names": (
        "set S := {'a', 'b'}; param p {S} default 3; var s in S; var t in S; minimize f: p[s]^2 + p[t];"
        "r: s = 'b'; q: t != s;",
        {"p[a]": 1, "p[b]": 6},
    ),
    "farads under a root": (
        "param l := 2e-3; param least := 2e-7; var c in [least, 9e-7]; minimize f: 1e5*sqrt(l*c);",
        {"l": 500, "least": 5e6},
    ),
    "a small variable that may be 0": (
        "param e := 2e11; param w := 300; var i >= 0; minimize f: 1e8*i; r: sqrt(e*i) >= w;",
        {"e": -2.25e-10, "w": 0.3},
    ),
    "a small variable that matters little": (
        "param l := 4e-3; var c in [0, 9e-7]; var y >= 1; minimize f: y - sqrt(l*c);",
        {"l": -0.0075},
    ),
    "a bound just above 0": (
        "param least := 1e-4; param a := 9; var x >= least; var y >= a; minimize f: 5*x + 100*y;",
        {"least": 5, "a": 100},
    ),
    "a penalty that is not paid": (
        f"param d := 6; param cap := 5; {PENALTY}",
        {"d": 7, "cap": -4},
    ),
    "more penalties than costs": (
        "param d := 2; param c := 3; var x >= 0; var s {1..5} >= 0; minimize f: c*x + 1e9 * sum {i in 1..5} s[i];"
        "r: x + sum {i in 1..5} s[i] >= d;",
        {"d": 3, "c": 2},
    ),
    "a kink beside a penalty": (
        f"param d := 5; param cap := 5; {PENALTY}",
        {"d": None, "cap": None},
    ),
    "curves that touch beside a large cost": (
        "param d := 1; param c := 1000; var x; var z >= d; var y >= 1; minimize f: x + c*y; r: x^2 + z^2 <= 1;",
        {"d": None, "c": 1},
    ),
    "equal prices": (
        "param p {i in 1..4} := max(i, 3); param d := 1e6; var x {1..4} >= 0;"
        "minimize f: sum {i in 1..4} p[i]*x[i]; r: sum {i in 1..4} x[i] >= d;",
        {"p[1]": None, "p[2]": None, "p[3]": None, "p[4]": 0, "d": 3},
    ),
    "a price of 0": (f"param a := 0; param b := 2; {BOX} minimize f: a*x + b*y; r: y >= 1;", {"a": None, "b": 1}),
    "an angle": ("param a := 1; param c := 2; var x >= atan2(a, 1); minimize f: c*x;", {"a": None, "c": 0.785398}),
}


def derivatives(problem, **options):
    entries = qgsolve.solve(problem, sensitivity=True, **options).sensitivity
    assert all((entry["derivative"] is None) == bool(entry.get("reason")) for entry in entries.values())
    return {name: entry["derivative"] for name, entry in entries.items()}


@pytest.mark.parametrize(("model", "expected"), CLOSED_FORMS.values(), ids=CLOSED_FORMS)
def test_closed_forms(model, expected):
    close = {name: None if x is None else approx(x, rel=1e-4, abs=1e-7) for name, x in expected.items()}
    assert derivatives(qgsolve.parse(model)) == close


COSTS = ["c[1]*x^2", "c[1]*sqrt(x + w)", "exp(x/c[1])", "c[1]*abs(x - w)", "max(x, c[1]*x - w)", "x*c[1]/(x + w)"]
COSTS += ["(if x > w then c[1]*x else x)", "c[1]*ceil(x/w) + x", "<<w; 1, c[1]>> x", "k*x^0.6"]
ROWS = ["x + y >= d", "x*y >= k", "d <= x + w*y <= 2*d", "c[2]*y = d - x", "x >= w or y >= d", "x + n*w >= d"]


@pytest.mark.parametrize("seed", range(24))
def test_derivatives_match_solving_again(seed):
    draw = random.Random(seed)
    model = f"""param c {{1..2}}; param w; param d; param k := w*c[2] + sqrt(d);
        var x >= w/5, <= 9; var y >= 0, <= d + 1; var n integer in [0, 2];
        minimize f: {COSTS[seed % len(COSTS)]} + c[2]*y + k*n; r: {draw.choice(ROWS)};"""
    values = {name: draw.uniform(1.2, 3) for name in ("c[1]", "c[2]", "w", "d")}

    def problem(name="w", factor=1.0):
        first, second, w, d = (values | {name: factor * values[name]}).values()
        return qgsolve.parse(model, params={"c": [first, second], "w": w, "d": d})

    for name, derivative in derivatives(problem(), **EXACT).items():
        low, high = (qgsolve.solve(problem(name, 1 + step), **EXACT).objective for step in (-1e-4, 1e-4))
        assert derivative == approx((high - low) / (2e-4 * values[name]), rel=2e-3, abs=1e-4), name


def test_elasticities_of_a_power_law():
    entries = qgsolve.solve(qgsolve.parse(CLOSED_FORMS["computed parameters"][0]), sensitivity=True).sensitivity
    assert entries["r"] == approx({"value": 2, "derivative": 60, "elasticity": 2})
    assert entries["h"]["elasticity"] == approx(1)


def test_a_fixed_variable_stays_where_it_is():
    problem = qgsolve.parse("param a := 50; param lo := 2; var x >= lo; var y >= 1; minimize f: 2*x + y; r: x*y >= a;")
    assert derivatives(problem, fix={"x": 4}) == approx({"a": 0.25, "lo": 0})
    assert derivatives(problem, fix={"x": 2}) == approx({"a": 0.5, "lo": None})  # a higher bound would rule it out


def test_a_start_value_counts_where_it_is_fixed():
    problem = qgsolve.parse("param a := 2; param b := 3; var x := a; var y := b, >= 1; minimize f: x^2 + y;")
    assert derivatives(problem, fix=["x"]) == {"a": None, "b": 0}
    assert derivatives(problem, fix={"x": 1}) == {"a": 0, "b": 0}


def test_a_pickled_problem_needs_neither_its_files_nor_the_callers_values(tmp_path):
    model, table, data = tmp_path / "m.qg", tmp_path / "t.csv", tmp_path / "d.dat"
    model.write_text("set S; param p {S}; param q {S}; param k; var x {s in S} >= q[s];")
    model.write_text(model.read_text() + "minimize f: k * sum {s in S} p[s]*x[s]; minimize g: sum {s in S} x[s];")
    table.write_text("S,p\na,2\nb,3\n")
    data.write_text("param k := 10;")
    given = {"q": [5, 7]}
    problem = pickle.loads(pickle.dumps(qgsolve.read(model, table, data, params=given)))
    given["q"].clear()
    for file in (model, table, data):
        file.unlink()
    assert derivatives(problem) == approx({"p[a]": 50, "p[b]": 70, "q[a]": 20, "q[b]": 30, "k": 31})
    assert derivatives(problem, objective="g") == approx({"p[a]": 0, "p[b]": 0, "q[a]": 1, "q[b]": 1, "k": 0})


@pytest.mark.parametrize(
    ("model", "warnings"),
    [
        ("param a := 1; var x >= a;", ["no sensitivities: the model has no objective"]),
        ("param a := 1; var x >= a, <= 0; minimize f: x;", []),
    ],
)
def test_without_an_optimum_there_are_none(model, warnings):
    result = qgsolve.solve(qgsolve.parse(model), sensitivity=True)
    assert (result.sensitivity, result.warnings) == ({}, warnings)
