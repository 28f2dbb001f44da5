"""What the verdict discards stays in its bound, and a status follows from that bound alone."""

import math
from fractions import Fraction

import numpy as np
import pytest

import qgsolve
from qgsolve.kernel.incumbent import Incumbent
from qgsolve.kernel.verdict import Verdict, sum_of_bounds
from qgsolve.support.arrays import INF
from qgsolve.support.options import Options
from qgsolve.support.stopping import Watch
from tests.helpers.sampling import prepared


def verdict_on(model, design=None):
    problem = qgsolve.parse(model)
    incumbent = Incumbent(problem, prepared(problem).lifted, Options(), Watch())
    if design is not None:
        incumbent.offer(np.array([design]))
    return Verdict(incumbent)


def test_a_discarded_region_holds_the_bound_back():
    verdict = verdict_on("var x >= 0, <= 200; minimize f: x;", 100.0)
    assert not verdict.discards(99.98, "one") and verdict.discards(99.995, "other")
    assert (verdict.bound(INF), verdict.status(INF), verdict.closed) == (99.995, "optimal", {"other": 1})
    assert (verdict.bound(99.98), verdict.status(99.98)) == (99.98, None)


def test_a_cutoff_is_on_record_and_leaves_the_gap_closed(random):
    for value in random.uniform(1, 200, 200):
        verdict = verdict_on("var x >= 0, <= 200; minimize f: x;", value)
        assert verdict.cutoff() == verdict.bound(INF) < value
        assert verdict.status(INF) == "optimal"


def test_a_floor_closes_every_region_in_its_own_name():
    verdict = verdict_on("var x >= 0, <= 200; minimize f: x;", 100.0)
    verdict.raise_floor(99.999, "whole")
    assert verdict.discards(0.0, "tree") and verdict.closed == {"whole": 1}
    assert verdict.status(0.0) == "optimal"


def test_without_a_design_only_an_empty_search_is_a_proof():
    verdict = verdict_on("var x >= 0, <= 200; minimize f: x;")
    assert (verdict.status(1e300), verdict.status(INF)) == (None, "infeasible")


@pytest.mark.parametrize("offset", ["0.1", "0.3", "1/3", "1e6/7"])
def test_a_bound_on_a_whole_objective_is_not_raised_past_a_value_that_it_can_take(offset):
    for value in range(-40, 40):
        verdict = verdict_on(f"var n integer >= -50, <= 50; minimize f: n + {offset};")
        taken = value + eval(offset)
        verdict.raise_floor(taken + 1e-9, "")  # as rounding may leave it
        assert taken <= verdict.floor < taken + 1e-6
        verdict.raise_floor(taken + 0.01, "")
        assert verdict.floor == pytest.approx(taken + 1)


def test_the_bounds_of_parts_are_added_downward(random):
    for bounds in random.normal(size=(200, 5)).tolist():
        assert sum(map(Fraction, bounds)) - Fraction(1, 10**14) < sum_of_bounds(bounds) <= sum(map(Fraction, bounds))
    assert [sum_of_bounds(each) for each in ([-INF, INF], [-INF, 1.0], [1e308, 1e308])] == [INF, -INF, -math.inf]
