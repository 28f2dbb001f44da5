"""No way of shrinking a box loses a feasible point that is as good as the cutoff."""

from functools import cache

import numpy as np
import pytest

from qgsolve.kernel.duals import tighten_by_reduced_costs
from qgsolve.kernel.propagate import Propagator, RowPropagator
from qgsolve.support.arrays import INF, Rows
from qgsolve.support.stopping import Watch
from qgsolve.techniques.contract.lp_bounds import tighten_by_lp
from qgsolve.workspace.active import WarmStart
from qgsolve.workspace.relaxation import Relaxation
from tests.differential.formulas import text
from tests.differential.generate import generate
from tests.helpers.sampling import TECHNIQUES, inside, intervals, prepared, true_points, within


@cache
def cases():
    """(seed, lifted model, first box, cutoff, the sampled points that beat it)"""
    random, found = np.random.default_rng(0), []
    for seed in range(3000, 3120):
        lifted, box = prepared(text(generate(seed)))
        points = true_points(random, lifted, lifted.box, 400)
        points = points[(np.abs(points) < 1e9).all(axis=1)]
        if len(points) > 10:
            values = points @ lifted.cost + lifted.offset
            cutoff = np.quantile(values, 0.3)
            rounding = 1e-14 * (np.abs(points) @ np.abs(lifted.cost) + abs(lifted.offset))
            found.append((seed, lifted, box, cutoff, points[values + rounding <= cutoff]))
    return found


def loaded(lifted, box):
    relaxation = Relaxation(lifted, box, TECHNIQUES, Watch())
    relaxation.load(box, WarmStart())
    return relaxation


def by_propagation(lifted, box, cutoff):
    return Propagator(lifted, True).run(box, cutoff, 20)


def by_reduced_costs(lifted, box, cutoff):
    relaxation = loaded(lifted, box)
    solution = relaxation.solve()
    if solution.reduced is not None and solution.bound > -INF:
        tighten_by_reduced_costs(box, relaxation.lp.box, solution.reduced, cutoff - solution.bound)
    return solution.bound <= cutoff


def by_lp(lifted, box, cutoff):
    relaxation = loaded(lifted, box)
    point = relaxation.solve().point
    relaxation.add_cutoff(cutoff)
    return tighten_by_lp(relaxation.lp, box, np.arange(lifted.columns), point, INF)


@pytest.mark.parametrize("tighten", [by_propagation, by_reduced_costs, by_lp])
def test_good_points_stay_in_the_box(tighten):
    shrunk = 0
    for seed, lifted, first, cutoff, points in cases():
        box = first.copy()
        alive = tighten(lifted, box, cutoff)
        assert alive or not len(points), seed
        assert within(box, points, 1e-10).all(), seed
        shrunk += len(points) and (box[1] - box[0] < 0.9 * (first[1] - first[0])).any()
    assert shrunk > 30


def test_rows_keep_a_point_that_lies_on_them_whatever_the_bounds(random):
    moved = 0
    for _ in range(300):
        box = intervals(random, 4)
        point, matrix, before = inside(random, box, 1)[0], random.normal(size=(2, 4)), box.copy()
        rows = Rows.at_most(np.tile(np.arange(4), (2, 1)), matrix, matrix @ point)
        RowPropagator(rows._replace(lower=np.array([-INF, rows.upper[1]])), 4).run(box)
        assert within(box, point[None]).all()
        moved += (box != before).any()
    assert moved > 150


def test_one_infinite_bound_in_a_row_is_found_from_the_others():
    box = np.array([[-INF, 1.0, 2.0], [INF, INF, 5.0]])
    RowPropagator(Rows.of([({0: 2.0, 1: 1.0, 2: -1.0}, -INF, 4.0)]), 3).run(box)
    assert box == pytest.approx(np.array([[-INF, 1.0, 2.0], [4.0, INF, 5.0]]))


def test_whole_bounds_are_rounded_inward_and_step_off_a_pole():
    _, box = prepared("var n integer >= -0.5, <= 7.9; var m integer; minimize f: 1/n + m; c: 0.3 <= 0.1*m <= 0.75;")
    assert box[:, :2].tolist() == [[1, 3], [7, 7]]


def test_lps_find_what_propagation_cannot():
    lifted, box = prepared("var x; var y; minimize f: x*y; a: -1 <= x + y <= 1; b: -3 <= x - y <= 3;")
    assert np.isinf(box[:, :2]).all()
    assert by_lp(lifted, box, INF)
    assert box[:, :2] == pytest.approx(np.array([[-2, -2], [2, 2]]))
