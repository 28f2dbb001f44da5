"""The semidefinite bound never passes a true point, whatever its multipliers are, and it proves dense models."""

from itertools import product

import numpy as np
import pytest

import qgsolve
from qgsolve.kernel.moments.moments import ANCHOR, Moments
from qgsolve.kernel.moments.quadratic import Quadratic
from qgsolve.solving.driver import optimize
from qgsolve.support.options import Options
from qgsolve.support.stopping import Watch
from qgsolve.techniques.bound import semidefinite
from qgsolve.techniques.bound.moments.separation import Separation
from qgsolve.techniques.bound.moments.splitting import Splitting
from tests.differential.formulas import text
from tests.differential.kinds import KINDS
from tests.helpers.sampling import prepared, solved, true_points, within
from tests.helpers.techniques import whole_bounds_at_once

CUT = """var b {1..%d} binary; maximize cut: sum {i in 1..%d, j in 1..i - 1}
    round(9*sin(i*i + 7*j*j + i*j))*(b[i] + b[j] - 2*b[i]*b[j]);"""


def relaxations(random, kind):
    """Of the generated models that are quadratic, each with true points."""
    for model in map(KINDS[kind], range(25)):
        lifted, box = prepared(text(model), ["envelope"])
        factors, points = semidefinite._factors(lifted, box), true_points(random, lifted, box, 1500)
        quadratic, points = Quadratic(lifted, factors), points[within(box, points)]
        if (factors[0, lifted.cost != 0] >= 0).all() and len(quadratic.free(box)) and len(points):
            yield Moments(quadratic, box), points, (points @ lifted.cost + lifted.offset).min()


@pytest.mark.parametrize("kind", ["dense", "spins"])
def test_no_bound_passes_a_true_point_and_most_come_near(random, kind):
    near = 0
    for moments, _, best in relaxations(random, kind):
        splitting = Splitting(moments)
        bound = max(splitting.advance(Watch()) for _ in range(5))
        assert bound <= best + 1e-12 * abs(best)
        near += bound >= best - 0.02 * abs(best)
    assert near >= 6


@pytest.mark.parametrize("kind", ["dense", "spins"])
def test_rows_cuts_and_forms_hold_at_true_points(random, kind):
    cuts = 0
    for moments, points, _ in relaxations(random, kind):
        scaled = np.insert((points - moments.centre[:-1])[:, moments.free] / moments.half, 0, ANCHOR, axis=1)[:100]
        packed = np.array([moments.packed(np.outer(v, v)) for v in scaled]).T
        matrix = random.normal(size=(moments.size, moments.size))
        matrix += matrix.T
        found = Separation(moments).cuts(matrix)
        cuts += len(found.mass)
        for rows in (moments.rows, found):
            assert (rows.weights @ packed >= -1e-9 * rows.mass[:, None]).all()
        assert np.allclose((moments.rows.weights @ packed)[moments.exact], 0.0)
        any_inverse = random.normal(size=(moments.size, len(moments.equations.mass)))
        assert moments.least(matrix, any_inverse) <= (moments.packed(matrix) @ packed).min()
    assert cuts > 100


@whole_bounds_at_once()
def test_a_dense_cut_agrees_with_a_listing_of_all_cuts():
    i, j = np.mgrid[1:15, 1:15]
    weights = np.tril(np.round(9 * np.sin(i * i + 7 * j * j + i * j)), -1)
    sides = np.array(list(product([0, 1], repeat=14)))
    best = ((sides[:, :, None] != sides[:, None, :]) * weights).sum(axis=(1, 2)).max()
    result = solved(CUT % (14, 14), relaxations=["envelope", "rlt", "convex"])
    assert (result.status, result.objective) == ("optimal", best)


@whole_bounds_at_once()
def test_it_stands_back_once_the_best_of_a_list_is_proved():
    problem, without = qgsolve.parse(CUT % (12, 12)), frozenset(["elimination"])
    listed, best = (optimize(problem, Options(designs=count, without=without), Watch()) for count in (7, 1))
    assert listed.complete and listed.ranked[0].objective == best.design.objective
    (work,) = (each.work for each in listed.record.accounts if each.technique == "semidefinite")
    assert work < listed.work / 2


@pytest.mark.parametrize("options", [{}, {"designs": 1}, {"branching": "paper"}])
def test_a_dense_cut_of_sixty_nodes_is_proved_at_the_root(options):
    leaning = CUT.replace("+ i*j))", "+ i*j) - 9*cos(i)*cos(j))")  # towards one cut, which keeps the test short
    result = solved(leaning % (60, 60), node_limit=1, **options)
    assert result.status == "optimal" and result.complete is not False
