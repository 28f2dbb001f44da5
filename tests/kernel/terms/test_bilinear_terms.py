"""Products and ratios: their ranges, inverses, derivatives and McCormick's planes."""

import numpy as np
import pytest

from qgsolve.kernel.intervals import representative
from qgsolve.kernel.terms.bilinear import Bilinear, McCormick
from qgsolve.support.arrays import INF
from tests.helpers.sampling import excess, inside, intervals

COUNT = 3000
FIRST, SECOND, RESULT = np.arange(3 * COUNT).reshape(3, COUNT)


@pytest.fixture(params=["product", "ratio"])
def terms(request):
    if request.param == "product":
        return Bilinear(RESULT, FIRST, SECOND, np.zeros(COUNT, dtype=bool))
    return Bilinear(FIRST, RESULT, SECOND, np.ones(COUNT, dtype=bool))


@pytest.fixture
def box(random):
    return np.hstack([intervals(random, 2 * COUNT), np.tile([[-INF], [INF]], COUNT)])


def graph(terms, box, random):
    points = inside(random, box, 60)
    points[:, RESULT] = (np.divide if terms.ratio.any() else np.multiply)(points[:, FIRST], points[:, SECOND])
    return points


def held(box, points):
    """Shape (points, terms)."""
    return ((points >= box[0]) & (points <= box[1])).reshape(-1, 3, COUNT).all(axis=1)


def test_the_range_holds_every_value_and_is_reached(terms, box, random):
    points = graph(terms, box, random)
    terms.forward(box)
    values = points[:, RESULT]
    assert held(box, points)[np.isfinite(values)].all()
    plain = (np.isfinite(box).all(axis=0).reshape(3, COUNT).all(axis=0)) & np.isfinite(values).all(axis=0)
    assert np.isclose(box[1, RESULT], values.max(axis=0), rtol=1e-12)[plain].mean() > 0.6


def test_the_inverse_keeps_every_point_whose_value_is_in_range(terms, box, random):
    points = graph(terms, box, random)
    box[:, RESULT] = np.sort(np.nan_to_num(points[:2, RESULT], posinf=1.0, neginf=-1.0), axis=0)
    box[0, RESULT[::5]], box[1, RESULT[1::5]] = -INF, INF
    wanted, before = held(box, points) & np.isfinite(points[:, RESULT]), box[1] - box[0]
    terms.propagate(box)
    assert held(box, points)[wanted].all()
    assert (box[1] - box[0] < 0.9 * before)[: 2 * COUNT].mean() > 0.1


def test_dividing_by_a_range_that_touches_zero_gives_a_half_line():
    box = np.array([[4.0, -INF, 0.0], [6.0, INF, 2.0]])
    Bilinear(*np.array([[0], [1], [2]]), np.array([False])).propagate(box)
    assert box[:, 1] == pytest.approx([2.0, INF])


def test_derivatives_match_differences(terms, random):
    point = random.uniform(0.5, 3, 3 * COUNT) * random.choice([-1, 1], 3 * COUNT)

    def difference(function, columns):
        step = np.isin(np.arange(3 * COUNT), columns) * 1e-6
        return pytest.approx((function(point + step) - function(point - step)) / 2e-6, rel=1e-6, abs=1e-8)

    for k, columns in enumerate((FIRST, SECOND)):
        assert terms.gradient(point)[k] == difference(terms.evaluate, columns)
        assert terms.hessian(point)[k] == difference(lambda at, k=k: terms.gradient(at)[k], SECOND)


def test_planes_hold_on_the_graph_and_touch_it(terms, box, random):
    points = graph(terms, box, random)
    terms.forward(box)
    both = np.ones(COUNT, dtype=bool)
    rows = McCormick(terms, both, both, 3 * COUNT).rows(box)
    broken = np.where(np.tile(np.isfinite(points[:, RESULT]), 4), excess(rows, points), -INF)
    assert broken.max() <= 1e-15
    assert np.isfinite(rows.value).all()
    assert (broken.max(axis=0) > -1e-12).mean() > 0.3


def test_a_representative_is_finite_and_inside(random):
    lower, upper = intervals(random, COUNT)
    point = representative(lower, upper, random.random(COUNT))
    assert (np.isfinite(point) & (lower <= point) & (point <= upper)).all()
