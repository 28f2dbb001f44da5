"""Each margin of the propagation is needed: without it, one of these tests loses a point that is there."""

from fractions import Fraction

import numpy as np

from qgsolve.kernel.propagate import Propagator, RowPropagator
from qgsolve.model.exact import as_fraction
from qgsolve.support.arrays import INF, Rows
from tests.helpers.sampling import intervals, prepared


def test_the_limits_from_a_row_are_no_tighter_than_in_exact_arithmetic(random):
    for _ in range(200):
        box, weights = np.sort(random.normal(size=(2, 4)), axis=0), random.uniform(0.1, 9, 4)
        side, box[1] = random.normal(), INF
        least = [Fraction(a) * Fraction(x) for a, x in zip(weights, box[0])]
        RowPropagator(Rows.at_most(np.arange(4)[None], weights[None], np.array([side])), 4).run(box)
        for a, own, upper in zip(weights, least, box[1]):
            assert Fraction(a) * Fraction(upper) >= Fraction(side) - sum(least) + own


def test_a_batch_is_narrowed_as_each_of_its_boxes_is(random):
    rows = Rows.at_most(np.array([[0, 1, 2], [1, 2, 3]]), random.normal(size=(2, 3)), np.ones(2))
    propagator = RowPropagator(rows._replace(lower=-rows.upper), 4)
    boxes = [intervals(random, 4) for _ in range(50)]
    before = np.stack(boxes, axis=2)
    propagator.run(batch := before.copy())
    for box in boxes:
        propagator.run(box)
    assert (batch == np.stack(boxes, axis=2)).all()
    assert (batch != before).any()


def test_bounds_that_cross_by_rounded_data_prove_nothing():
    assert prepared("var x >= 1; var y >= 2; c: x + y <= 2.99999999999;")
    assert not prepared("var x >= 1; var y >= 2; c: x + y <= 2.9999;")


def test_a_bound_beside_a_whole_number_keeps_it():
    _, box = prepared("var n integer; c: 1.00000001 <= n <= 2.99999999;")
    assert box.tolist() == [[1], [3]]


def test_a_probe_that_fails_by_rounded_data_fixes_nothing():
    model = "var b binary; var x >= 0; var y <= 1; minimize f: x; a: x >= {}*b; c: x <= y + 9*(1 - b);"
    assert prepared(model.format(1.0000001)).box[1, 0] == 1
    assert prepared(model.format(1.001)).box[1, 0] == 0


def test_the_objective_is_bounded_from_below(random):
    for _ in range(40):
        weights, lower = random.normal(size=(2, 3)).round(9)
        declared = "".join(f"var x{j} >= {x};" for j, x in enumerate(lower))
        lifted, box = prepared(declared + "minimize f: 0.1 + {}*x0 + {}*x1 + {}*x2;".format(*abs(weights)))
        exact = Fraction(1, 10) + sum(as_fraction(abs(a)) * as_fraction(x) for a, x in zip(weights, lower))
        assert exact - Fraction(1, 10**12) < Propagator(lifted, True).objective_bound(box) <= exact


def test_a_strengthened_row_holds_exactly_at_the_corner_that_it_touches(random):
    for most in random.uniform(1, 9, 30).round(7):
        lifted, _ = prepared(f"var x >= 0, <= {most}; var n integer >= 3, <= 9; c: 0.7*x <= 1000.1*(n - 3);")
        rows, corner = lifted.tight_rows(), [as_fraction(most), 4]
        assert np.abs(rows.value).max() < 10
        assert sum(Fraction(a) * corner[j] for j, a in zip(rows.column, rows.value)) <= Fraction(rows.upper[0])
