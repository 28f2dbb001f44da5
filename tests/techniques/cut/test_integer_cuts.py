"""Rounds of cuts from whole numbers keep the best point of every assignment, and close the gaps they are known for."""

import itertools

import numpy as np
import pytest

from qgsolve.reductions.notes import implications_of
from qgsolve.support.stopping import Watch
from qgsolve.techniques.cut.integer.combinations import Combinations
from qgsolve.techniques.cut.integer.implied import ImpliedBounds
from qgsolve.workspace.active import WarmStart
from qgsolve.workspace.relaxation import Cut, Relaxation
from qgsolve.workspace.structure import Structure
from tests.helpers.mixed import mixed_model
from tests.helpers.sampling import TECHNIQUES, excess, prepared, solved, true_points


def corners(relaxation, box):
    """The LP's point for each assignment of the integer variables. Cuts touch these, where samples stay clear."""
    integer = np.flatnonzero(relaxation.lifted.integer)
    for values in itertools.product(*(np.arange(lower, upper + 1) for lower, upper in box.T[integer])):
        fixed = box.copy()
        fixed[:, integer] = values
        relaxation.lp.set_box(fixed)
        if (solution := relaxation.lp.solve()).point is not None:
            yield solution.point


def test_rounds_of_cuts_keep_every_whole_point(random):
    count = 0
    for _ in range(80):
        model = mixed_model(random, curved=False, room=6)
        lifted, box = prepared(model)
        relaxation = Relaxation(lifted, box, TECHNIQUES, Watch())
        relaxation.load(box, WarmStart())
        vertices = np.array(list(corners(relaxation, box))).reshape(-1, lifted.columns)
        samples = true_points(random, lifted, box, 500)
        relaxation.load(box, WarmStart())
        separators = [
            Cut("rounding-cuts", Combinations(relaxation.lp, lifted, implications_of(lifted), relaxation.lp.rows.size)),
            *relaxation.others,
        ]
        for _ in range(5):
            if (point := relaxation.solve().point) is None or not relaxation.add_cuts(separators, point):
                break
        cuts = relaxation.warm_start().cuts
        assert not (excess(cuts, samples) > 1e-15).any(), model
        assert not any((cuts.activity(point) > cuts.upper + 1e-7).any() for point in vertices), model
        count += cuts.size
    assert count > 100


@pytest.mark.parametrize(
    ("model", "optimum"),
    [
        (
            """set I := 1..5; var b {I} binary; var x {I} >= 0; minimize f: sum {i in I} ((20 + i)*b[i] + 0.1*x[i]);
            open {i in I}: x[i] <= 10*b[i]; demand: sum {i in I} x[i] >= 23;""",
            68.3,
        ),
        (
            "var b {1..6} binary; maximize f: sum {i in 1..6} (9 + i/7)*b[i]; c: sum {i in 1..6} 7.1*b[i] <= 25;",
            204 / 7,
        ),
    ],
    ids=["flow cover", "knapsack cover"],
)
def test_the_root_reaches_the_optimum(model, optimum):
    assert solved(model, node_limit=1).bound == pytest.approx(optimum, rel=2e-4)


QUEUE = "var b binary; var use >= 0, <= 1; var q >= 0; minimize f: q + b - 9*use; wait: use*b + use*q <= q*b;"


def test_a_cone_that_is_multiplied_out_needs_no_split():
    result = solved(QUEUE + "on: use <= b;")
    assert (result.objective, result.nodes) == (pytest.approx(-3, rel=1e-4), 1)


def test_the_opposite_cone_is_kept_where_the_bounds_allow_it():
    assert solved(QUEUE).objective == pytest.approx(-9)


def test_the_bounds_that_a_choice_implies_add_up():
    lifted, box = prepared(
        """var b {1..3} binary; var x >= 0, <= 10; maximize f: x; one: b[1] + b[2] + b[3] <= 1;
        limit {i in 1..3}: x <= i + 100*(1 - b[i]);"""
    )
    rows = ImpliedBounds(Structure(lifted, box, TECHNIQUES)).separate(box, np.array([0.3, 0.3, 0.3, 10]))[1]
    assert [*rows.value, *rows.upper] == pytest.approx([9, 8, 7, 1, 10])
