"""LP bounds hold whatever the LP solver returns. Exact fractions are the reference."""

from fractions import Fraction

import numpy as np
import pytest

from qgsolve.backends.lp import LinearProgram
from qgsolve.kernel.duals import certify
from qgsolve.support.arrays import INF, Rows
from qgsolve.support.stopping import Watch
from tests.helpers.sampling import inside, intervals


def exact(left, right):
    return sum(Fraction(a) * Fraction(b) for a, b in zip(left.tolist(), right.tolist()))


def planted(random, columns=6, count=5):
    """An LP with a known feasible point, which a known set of duals makes optimal but for rounding."""
    box = intervals(random, columns)
    point = inside(random, box, 1)[0]
    matrix = random.normal(size=(count, columns)) * 10.0 ** random.integers(-3, 4, (count, 1))
    upper = np.nextafter([float(exact(row, point)) for row in matrix], INF)
    duals = -random.exponential(size=count) / np.abs(matrix).max(axis=1)
    reduced = random.exponential(size=columns) * ((point == box[0]) * 1.0 - (point == box[1]))
    return (
        duals @ matrix + reduced,
        Rows.at_most(np.tile(np.arange(columns), (count, 1)), matrix, upper),
        box,
        point,
        duals,
    )


def loaded(cost, rows, box):
    lp = LinearProgram(Watch())
    lp.load(np.array(cost, dtype=float), rows, np.array(box, dtype=float), np.ones(len(cost)))
    return lp


@pytest.mark.parametrize("noise", [0, 1e-15, 1e-6, 3])
def test_any_duals_give_a_valid_bound(random, noise):
    finite = 0
    for _ in range(300):
        cost, rows, box, point, duals = planted(random)
        bound = certify(cost, rows, box, duals * (1 + noise * random.normal(size=5)), np.ones(6)).bound
        assert bound <= exact(cost, point)
        finite += bound > -INF
    assert finite > 30


def test_the_right_duals_lose_only_rounding(random):
    for _ in range(200):
        cost, rows, box, point, duals = planted(random)
        size = 1 + np.abs(np.where(np.isfinite(box), box, point)).sum() + np.abs(point).sum()
        assert certify(cost, rows, box, duals, np.ones(6)).bound >= cost @ point - 1e-11 * size


def test_solved_bounds_are_valid_and_nearly_always_tight(random):
    tight = 0
    for _ in range(200):
        cost, rows, box, point, _ = planted(random)
        bound = loaded(cost, rows, box).solve().bound
        assert bound <= exact(cost, point)
        tight += bound >= cost @ point - 1e-6 * (1 + np.abs(point).sum())
    assert tight > 170


@pytest.mark.parametrize("dual", [np.nan, INF, -INF, -1e308])
def test_senseless_duals_give_no_false_bound(dual):
    rows = Rows.of([({0: 3.0, 1: 1.0}, -INF, 1.0)])
    assert (
        certify(np.array([-1.0, 0.0]), rows, np.array([[0.0, 0.0], [5.0, 5.0]]), np.array([dual]), np.ones(2)).bound < 0
    )


def test_a_coefficient_too_small_for_the_lp_solver_still_counts():
    rows = Rows.of([({0: 1.0, 1: -1e-14}, -INF, 0.0)])
    assert loaded([-1, 0], rows, [[0, 0], [10, 1e14]]).solve().bound <= -1


def test_infeasibility_needs_a_ray_that_checks():
    box = [[0, 0], [1, 1]]
    assert loaded([1, 1], Rows.of([({0: 1.0, 1: 1.0}, 2.1, INF)]), box).solve().bound == INF
    # The LP solver drops the small coefficient, and then sees no feasible point.
    rows = Rows.of([({0: 1.0, 1: 1e-14}, 1.5, INF)])
    assert loaded([1, 0], rows, [[0, 0], [1, 1e14]]).solve().bound <= 0.5


def test_an_unbounded_lp_has_no_bound():
    assert loaded([-1, 0], Rows.of([({0: 1.0, 1: -1.0}, -INF, 0.0)]), [[0, 0], [INF, INF]]).solve().bound == -INF


def test_repaired_duals_bound_free_columns_by_the_exact_optimum(random):
    """With as many equations as free columns there is one point, which fractions find."""
    for _ in range(50):
        matrix = np.triu(random.integers(1, 10, (4, 4))) / 10
        sides, cost = random.integers(-9, 10, (2, 4)).astype(float)
        point = [Fraction(0)] * 4
        for i in reversed(range(4)):
            row = [Fraction(str(a)) for a in matrix[i]]
            point[i] = (Fraction(sides[i]) - sum(a * x for a, x in zip(row, point))) / row[i]
        optimum = sum(Fraction(c) * x for c, x in zip(cost, point))
        rows = Rows.of([({j: a for j, a in enumerate(row) if a}, b, b) for row, b in zip(matrix, sides)])
        assert optimum - 1e-7 <= loaded(cost, rows, [[-INF] * 4, [INF] * 4]).solve().bound <= optimum


@pytest.mark.parametrize(("weight", "bounded"), [(-0.3, True), (-0.2999999999999, True), (-0.3000000000001, False)])
def test_dependent_columns_are_judged_by_the_sign_of_what_is_left(weight, bounded):
    rows, box = Rows.of([({0: 1.0, 1: -3.0}, 0.0, INF)]), np.array([[0.0, 0.0], [INF, INF]])
    assert (certify(np.array([0.1, weight]), rows, box, np.array([0.1]), np.ones(2)).bound > -1e-9) == bounded


def test_a_far_corner_keeps_its_margin():
    rows, box = Rows.of([({0: -1e-12, 1: 1e-6}, 0.0, INF)]), np.array([[1e6, -INF], [1e16, 1e15]])
    assert -1.001e-6 < certify(np.array([-1.0000000001e-12, 1e-6]), rows, box, np.ones(1), np.ones(2)).bound <= -1e-6
