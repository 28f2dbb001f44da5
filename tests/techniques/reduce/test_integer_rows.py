"""Probing and the tighter rows keep every feasible point, and remove what they are meant to."""

import numpy as np
import pytest

from qgsolve.reductions.notes import implications_of
from qgsolve.support.arrays import INF
from qgsolve.support.stopping import Watch
from qgsolve.workspace.active import WarmStart
from qgsolve.workspace.relaxation import Relaxation
from tests.helpers.mixed import mixed_model
from tests.helpers.sampling import ALL, TECHNIQUES, excess, prepared, solved, true_points, within


def test_no_feasible_point_is_lost(random):
    implied = changed = 0
    for _ in range(120):
        model = mixed_model(random)
        plain, ready = prepared(model, ALL - {"tightening"}), prepared(model)
        points = true_points(random, *plain, 1500)
        if len(points) and ready.lifted.columns == plain.lifted.columns:
            lifted, box = ready
            binary, value, column, sign, limit = implications_of(lifted)
            assert within(box, points, 1e-12).all(), model
            assert not (excess(lifted.tight, points) > 1e-14).any(), model
            assert ((points[:, binary] != value) | (sign * points[:, column] <= limit)).all(), model
            implied += len(binary)
            changed += not np.isin(np.abs(lifted.tight.value), np.abs(lifted.constraints.value)).all()
    assert implied > 300
    assert changed > 40


def first_bound(model):
    lifted, box = prepared(model)
    relaxation = Relaxation(lifted, box, TECHNIQUES, Watch())
    relaxation.load(box, WarmStart())
    return relaxation.solve().bound


@pytest.mark.parametrize(
    ("model", "optimum"),
    [
        ("var x >= 0, <= 4; var b binary; minimize f: 3*b - x; c: x <= 1e6*b;", -1),
        ("var x >= 0, <= 4; var n integer >= 0, <= 5; minimize f: 3*n - x; c: x <= 1000*n;", -1),
        ("var b {1..3} binary; maximize f: sum {i in 1..3} b[i]; c {i in 1..3, j in 1..i-1}: b[i] + b[j] <= 1;", -1),
        (
            """var x >= 0; var y >= 0; var b binary; minimize f: 3*b - y;
            on: x <= 4*b; yield: y <= x + 100*(1 - b); off: y <= 100*b;""",
            -1,
        ),
    ],
)
def test_the_first_lp_is_exact(model, optimum):
    assert first_bound(model) == pytest.approx(optimum)


def test_a_value_that_leads_to_a_conflict_is_ruled_out():
    _, box = prepared(
        """var b binary; var x >= 0; var y >= 0; minimize f: x - b;
        one: x >= 3*b; two: y >= 2*b; both: x*y <= 5;"""
    )
    assert box[:, 0].tolist() == [0, 0]
    assert box[1, 1] == INF


def test_rows_that_repeat_or_cannot_be_broken_are_left_out():
    lifted, _ = prepared(
        """var n integer >= 0, <= 9; var x >= 0, <= 9; minimize f: -n*x;
        a: n + 2*x <= 20.5; twice: -2*n - 4*x >= -39; idle: n + x <= 30; bound: x <= 8;"""
    )
    assert lifted.tight.value.tolist() == [2, 4]


def test_a_perspective_is_found_through_a_chain_of_rows():
    model = """set I := 1..12; var b {I} binary; var feed {I} >= 0; var x {I} >= 0;
        minimize f: sum {i in I} ((1 + i/10)*b[i] + x[i]^2 - 3*x[i]);
        shut {i in I}: feed[i] + 50*b[i] <= 50 + 50*(2*b[i] - 1); pass {i in I}: x[i] <= 0.9*feed[i];
        shared: sum {i in I} x[i] <= 40;"""
    result = solved(model)
    assert result.objective == pytest.approx(sum(min(1 + i / 10 - 2.25, 0) for i in range(1, 13)), rel=1e-4)
    assert result.nodes == 1
