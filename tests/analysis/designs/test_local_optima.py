"""Separate local optima of continuous models, and the boxes that hold every close design."""

import math

import numpy as np
import pytest

import qgsolve

CAMEL = "var x >= -3, <= 3; var y >= -2, <= 2; minimize f: (4 - 2.1*x^2 + x^4/3)*x^2 + x*y + (4*y^2 - 4)*y^2;"


def solved(text, **options):
    return qgsolve.solve(qgsolve.parse(text), **options)


def test_the_six_minima_of_the_camel_are_listed_once_each_and_no_saddle_is():
    result = solved(CAMEL, designs=10)
    expected = 2 * [-1.031628] + 2 * [-0.215464] + 2 * [2.104250]
    assert [design["objective"] for design in result.designs] == pytest.approx(expected, abs=1e-5)
    assert not result.complete


@pytest.mark.parametrize(("share", "count"), [(0.01, 2), (0.9, 4)])
def test_the_boxes_hold_every_close_design(share, count):
    result = solved(CAMEL, designs="all", within=share)
    assert (len(result.designs), result.complete) == (count, True)
    x, y = np.meshgrid(np.linspace(-3, 3, 1201), np.linspace(-2, 2, 801))
    close = (4 - 2.1 * x**2 + x**4 / 3) * x**2 + x * y + (4 * y**2 - 4) * y**2 <= result.objective * (1 - share)
    covered = np.zeros_like(close)
    for design in result.designs:
        (left, right), (bottom, top) = design["box"].values()
        covered |= (left <= x) & (x <= right) & (bottom <= y) & (y <= top)
        assert left <= design["variables"]["x"] <= right < left + 1.2
    assert close.any() and covered[close].all()


def test_a_list_too_short_for_the_close_optima_is_not_complete():
    result = solved(CAMEL, designs=1, within=0.01)
    assert (len(result.designs), result.complete) == (1, False)
    assert "leaves out" in result.message


def test_a_narrow_well_that_no_start_meets_is_found_by_the_proof():
    text = "var x >= -50, <= 50; minimize f: 10 + x^2/100 - 9.05 * exp(-1e6 * (x - 30)^2) - 0.1 * exp(-x^2);"
    result = solved(text, designs=5, within=0.02)
    assert result.complete
    assert [design["variables"]["x"] for design in result.designs] == pytest.approx([0, 30], abs=1e-3)


def test_every_period_of_an_angle_has_its_optimum():
    result = solved("var a >= 0, <= 20; maximize f: 2 + sin(a);", designs="all", within=0.001)
    angles = sorted(design["variables"]["a"] for design in result.designs)
    assert result.complete
    assert angles == pytest.approx([math.pi / 2 + 2 * math.pi * k for k in range(3)], abs=1e-3)


@pytest.mark.parametrize(
    "model",
    ["minimize f: 1 + (x - y)^2;", "minimize f: 1 + (x^2 + y^2 - 1)^2;", "minimize f: 1 + x^4 + y^4;"],
    ids=["line", "circle", "flat"],
)
def test_one_flat_valley_is_one_optimum(model):
    assert len(solved("var x >= -2, <= 2; var y >= -2, <= 2;" + model, designs=5).designs) == 1


def test_a_slack_does_not_join_two_optima():
    result = solved("var x >= -2, <= 2; var s >= 0, <= 9; minimize f: 1 + (x^2 - 1)^2; s.t. c: s >= x;", designs=5)
    assert sorted(design["variables"]["x"] for design in result.designs) == pytest.approx([-1, 1], abs=1e-4)


def test_each_branch_of_a_choice_has_its_optimum():
    text = "var x >= 0, <= 9; minimize f: 5 + (if x <= 4 then (x - 2)^2 else 0.1 + (x - 7)^2);"
    result = solved(text, designs=5, within=0.1)
    assert result.complete
    assert [design["variables"]["x"] for design in result.designs] == pytest.approx([2, 7], abs=1e-4)
