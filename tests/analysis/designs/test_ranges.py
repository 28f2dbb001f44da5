"""Ranges against closed forms."""

import math
import random

import pytest

import qgsolve
from qgsolve.analysis.designs import solves

PEN = "var x >= 1, <= 20; var y >= 1, <= 20; var area = x * y; minimize f: 2*x + y; s.t. room: x * y >= 50;"


def pen_ranges(share):
    cost = 20 * (1 + share)
    spread = math.sqrt(cost**2 - 400)
    return {
        "x": ((cost - spread) / 4, (cost + spread) / 4),
        "y": ((cost - spread) / 2, (cost + spread) / 2),
        "area": (50, cost**2 / 8),
    }


def assert_encloses(result, expected, accuracy=0.005):
    assert list(result.ranges) == list(expected)
    for name, (low, high) in expected.items():
        found, slack = result.ranges[name], 1e-5 * max(abs(low), abs(high), 1)
        lower = -math.inf if found["lower"] is None else found["lower"]
        upper = math.inf if found["upper"] is None else found["upper"]
        assert lower <= low + 1e-3 * slack and high - 1e-3 * slack <= upper, name
        assert low - slack <= found["reached"][0] <= found["reached"][1] <= high + slack, name
        for outer, inner in zip((lower, upper), found["reached"]) if accuracy else ():
            assert abs(outer - inner) <= accuracy * max(abs(inner), high - low) + slack, name


def solved(text, **options):
    return qgsolve.solve(qgsolve.parse(text), **options)


@pytest.mark.parametrize("share", [0.001, 0.01, 0.2])
def test_variables_and_defined_variables_of_the_pen(share):
    result = solved(PEN, ranges=share)
    assert (result.status, result.message) == ("optimal", None)
    assert_encloses(result, pen_ranges(share))


def test_a_smaller_gap_refines_the_ends_further():
    assert_encloses(solved(PEN, ranges=0.01, gap=1e-7), pen_ranges(0.01), accuracy=5e-6)


@pytest.mark.parametrize("seed", range(6))
def test_an_ellipsoid_in_either_sense_and_any_units(seed):
    rng = random.Random(seed)
    best, unit = rng.choice([-1, 1]) * 10 ** rng.uniform(-2, 4), 10 ** rng.uniform(-2, 3)
    axes = {f"x{j}": (unit * rng.uniform(-3, 3), abs(best) * rng.uniform(0.1, 9) / unit**2) for j in range(3)}
    bowl = f"{best} + " + " + ".join(f"{weight} * ({name} - {centre})^2" for name, (centre, weight) in axes.items())
    text = "".join(f"var {name};" for name in axes) + (
        f"minimize f: {bowl};" if seed % 2 else f"maximize f: -({bowl});"
    )
    radii = {name: math.sqrt(0.02 * abs(best) / weight) for name, (_, weight) in axes.items()}
    expected = {name: (centre - radii[name], centre + radii[name]) for name, (centre, _) in axes.items()}
    assert_encloses(solved(text, ranges=0.02), expected)


def test_a_range_spans_separate_optima_and_the_variable_that_carries_the_objective():
    result = solved("var x >= -3, <= 3; var t; minimize f: t; s.t. c: t >= 4 + (x^2 - 1)^2;", ranges=0.01)
    assert_encloses(result, {"x": (-math.sqrt(1.2), math.sqrt(1.2)), "t": (4, 4.04)})


def test_integer_variables_have_whole_limits():
    result = solved("var n integer >= 0, <= 50; var z binary; minimize f: 100 + (n - 20)^2 + 30*z;", ranges=0.1)
    assert result.ranges == {
        "n": {"lower": 17, "upper": 23, "reached": [17, 23]},
        "z": {"lower": 0, "upper": 0, "reached": [0, 0]},
    }


def test_a_variable_that_can_go_anywhere_has_no_limit():
    result = solved("var x >= 1, <= 2; var slack >= 0; var angle; minimize f: x + 2 + sin(angle);", ranges=0.1)
    assert (result.ranges["slack"]["lower"], result.ranges["slack"]["upper"]) == (0, None)
    assert (result.ranges["angle"]["lower"], result.ranges["angle"]["upper"]) == (None, None)
    assert "slack" in result.message


@pytest.mark.parametrize("nodes", [1, 2, 3, 4])
def test_the_limits_hold_wherever_the_work_stops(nodes):
    result = solved(PEN, ranges=0.01, node_limit=nodes)
    assert result.nodes <= nodes
    assert "node limit" in result.message
    assert_encloses(result, pen_ranges(0.01), accuracy=None)


def test_workers_share_the_ends(monkeypatch):
    monkeypatch.setattr(solves, "_WORTH_WORKERS", -1)
    monkeypatch.setattr(solves, "_answer", lambda *_: pytest.fail("solved in the first process"))
    assert_encloses(solved(PEN, ranges=0.01, workers=2), pen_ranges(0.01))


def test_a_catalogue_has_limits_from_its_list():
    result = solved(
        "var d in {1, 2.5, 3, 4.2, 9}; var x in {0} union interval[2, 8]; minimize f: 10 + (d - 3)^2 + x;", ranges=0.15
    )
    assert result.ranges == {
        "d": {"lower": 2.5, "upper": 4.2, "reached": [2.5, 4.2]},
        "x": {"lower": 0, "upper": 0, "reached": [0, 0]},
    }


def test_a_range_spans_every_period_of_an_angle():
    result = solved("var a >= 0, <= 18; maximize f: 9 + sin(a);", ranges=0.01)
    assert_encloses(result, {"a": (math.asin(0.9), 5 * math.pi - math.asin(0.9))})
