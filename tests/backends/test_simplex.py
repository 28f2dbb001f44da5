"""The small dual simplex method, run as Python, beside HiGHS."""

import numpy as np
import pytest

from qgsolve.backends import simplex
from qgsolve.backends.lp import LinearProgram
from qgsolve.support.arrays import INF, Rows
from qgsolve.support.stopping import Watch


def test_each_box_in_turn_gets_the_value_that_highs_finds(random):
    n, m, statuses = 7, 12, set()
    for _ in range(6):
        values = random.integers(-3, 4, (m, n)).astype(float)
        rows = Rows.at_most(np.tile(np.arange(n), (m, 1)), values, np.append(INF, random.uniform(0, 6, m - 1)))
        rows.lower[1], root = rows.upper[1], np.array([np.full(n, -3.0), np.full(n, 3.0)])
        lp = simplex.with_rows(simplex.without_rows(values[0], root), rows, np.zeros(0, bool), root, m)
        for turn in range(12):
            box = np.where(random.random(n) < 0.4, np.sort(random.integers(-3, 4, (2, n)), axis=0), root)
            lp.lower[:n], lp.upper[:n] = box
            lp.counts[simplex.AGE] += simplex.STALE * (turn % 5 == 0)
            statuses.add(status := simplex.solve(lp, INF, 0.0, 200))
            point, vertex = lp.value[:n].copy(), np.zeros(n * (n + 4) + 1)
            if turn % 3 == 0:  # a way there and back
                simplex.save(lp, vertex)
                lp.lower[:n], lp.upper[:n] = root
                simplex.solve(lp, INF, 0.0, 200)
                simplex.restore(lp, vertex)
                assert (lp.value[:n] == point).all()
            (peer := LinearProgram(Watch())).load(values[0], rows, box, np.ones(n))
            found = values[0] @ lp.value[:n] if status == simplex.OPTIMAL else INF
            assert found == pytest.approx(peer.solve().bound, abs=1e-6)
    assert statuses == {simplex.OPTIMAL, simplex.INFEASIBLE}


def test_neither_pivots_nor_a_fresh_inverse_outlast_the_work_of_one_solve(random, monkeypatch):
    n, longest = 40, 5000
    values, root = random.uniform(-1, 1, (2 * n, n)), np.array([np.full(n, -9.0), np.full(n, 9.0)])
    rows = Rows.at_most(np.tile(np.arange(n), (2 * n, 1)), values, np.append(INF, np.ones(2 * n - 1)))
    lp = simplex.with_rows(simplex.without_rows(values[0], root), rows, np.zeros(0, bool), root, 2 * n)
    assert simplex.solve(lp, INF, 0.0, 1000) == simplex.OPTIMAL
    best = values[0] @ lp.value[:n]
    with monkeypatch.context() as patch:
        patch.setattr(simplex, "_LONGEST", longest)
        for age in (simplex.STALE, 0):
            lp.counts[simplex.AGE], before = age, lp.counts[simplex.WORK]
            assert simplex.solve(lp, INF, 0.0, 1000) == simplex.UNFINISHED
            assert lp.counts[simplex.WORK] - before < 5 * longest
    assert simplex.solve(lp, INF, 0.0, 1000) == simplex.OPTIMAL
    assert values[0] @ lp.value[:n] == pytest.approx(best)
