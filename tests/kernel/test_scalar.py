"""The rules of the machine code, run as Python, against exact arithmetic."""

from fractions import Fraction

import numpy as np
import pytest

from qgsolve.backends.simplex import sparse
from qgsolve.kernel.scalar import Sparse, bound_from, combine, narrow, shorten
from qgsolve.support.arrays import INF, Rows

N = 6
CONTINUOUS = np.zeros(N, np.int64)


def dense(values):
    return sparse(Rows.at_most(np.tile(np.arange(N), (len(values), 1)), values, np.zeros(len(values))))


def exact(weights, point):
    return sum(Fraction(a) * Fraction(x) for a, x in zip(weights, point))


def line(rows, row):
    weights, entries = np.zeros(N), slice(rows.start[row], rows.end[row])
    weights[rows.place[entries]] = rows.value[entries]
    return weights


def two_lines():
    return Sparse(np.array([0, N, 2 * N]), np.array([0, N, 2 * N]), np.zeros(2 * N, np.int64), np.zeros(2 * N))


def test_the_limits_from_a_row_are_no_tighter_than_in_exact_arithmetic(random):
    shrunk = 0
    for _ in range(200):
        lower, weights = random.normal(size=N), random.uniform(0.1, 9, N)
        upper, side = lower + 9, weights @ lower + random.uniform(0, 3)
        room = narrow(dense(weights[None]), 0, 1.0, side, lower, upper, CONTINUOUS, np.zeros(9, np.int64))
        slack = Fraction(side) - exact(weights, lower)
        assert slack <= room < slack + 1e-7
        assert Fraction(bound_from(7.1, room)) <= Fraction(7.1) - Fraction(room)
        for a, low, high in zip(weights, lower, upper):
            assert high == low + 9 or Fraction(a) * (Fraction(high) - Fraction(low)) >= slack
            shrunk += high < low + 9
    assert shrunk > 1000


@pytest.mark.parametrize(("side", "most"), [(2.99999999, 3), (2.9999, 2), (-1e-11, None), (0.0, 0)])
def test_a_bound_beside_a_whole_number_keeps_it(side, most):
    lower, upper, moved = np.zeros(N), np.full(N, 9.0), np.zeros(9, np.int64)
    room = narrow(dense(np.eye(N)[:1]), 0, 1.0, side, lower, upper, CONTINUOUS + 1, moved)
    assert room < 0 if most is None else (upper[0], moved[:2].tolist()) == (most, [1, 0])


def test_a_row_that_misses_by_rounded_data_proves_nothing():
    def room(side):
        return narrow(dense(np.ones((1, N))), 0, 1.0, side, np.ones(N), np.full(N, 2.0), CONTINUOUS, CONTINUOUS * 0)

    assert room(N - 1e-11) >= 0 > room(N - 1e-6)


def test_a_sum_of_rows_holds_at_the_point_that_they_all_pass_through(random):
    for _ in range(200):
        root = np.array([np.full(N, -4.0), np.full(N, 4.0)])
        point, values = random.choice([-4.0, 4.0], N), random.integers(-99, 99, (5, N)) / 64
        values[:, 0] = 1, 1, 0, 0, 0
        weights = np.append([0.1 + 0.2, -0.3], random.normal(size=3))  # all but cancels in the first column
        sides, total, proofs = (values @ point).repeat(2), np.zeros(N), two_lines()
        side = combine(dense(values), sides, np.arange(5), weights, root[1], total, proofs)
        assert 0 <= Fraction(side) - exact(line(proofs, 0), point) < 1e-11
        assert not total.any()
        side = shorten(proofs, 1, side, *root, np.arange(N) % 2, root.ravel())
        assert exact(line(proofs, 1), point) <= Fraction(side)
        assert not line(proofs, 1)[::2].any()


def test_a_row_is_left_out_of_a_sum_where_it_has_no_side():
    proofs, sides = two_lines(), np.array([-INF, 1.0, -INF, 2.0])
    side = combine(dense(np.eye(N)[:2]), sides, np.arange(2), np.array([-1.0, 3.0]), np.ones(N), np.zeros(N), proofs)
    assert (line(proofs, 0).tolist(), side) == ([0, 3, 0, 0, 0, 0], pytest.approx(6))
