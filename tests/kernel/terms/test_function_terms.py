"""Every function of one variable: its range, inverse, derivatives, shape and estimating lines."""

import importlib
import math
import pkgutil

import mpmath
import numpy as np
import pytest

from qgsolve.kernel import terms
from qgsolve.kernel.terms.erf import Erf
from qgsolve.kernel.terms.exponential import MAY_VANISH, Acosh, Cosh, Entropy, Exp, Log, LogMean, LogOfBase
from qgsolve.kernel.terms.power import Absolute, EvenPower, OddPower, Power, Square
from qgsolve.kernel.terms.quotients import Reciprocal, TanhRatio
from qgsolve.kernel.terms.sigmoid import Asin, Asinh, Atan, Atanh, Sigmoid, Sinh, Tanh
from qgsolve.kernel.terms.trigonometric import Cosine, Sine
from qgsolve.kernel.terms.univariate import Lines, Univariate
from qgsolve.support.arrays import INF
from tests.helpers.sampling import excess, inside, intervals

COUNT = 1500
KINDS = [
    (Exp, 1.0, math.exp),
    (Exp, MAY_VANISH, math.exp),
    (Log, 1.0, math.log),
    (LogOfBase, 1.0, math.log),
    (Entropy, 1.0, lambda x: x * math.log(x)),
    (LogMean, 1.0, lambda x: (x - 1) / math.log(x)),
    (Square, 2.0, lambda x: x * x),
    (Absolute, 1.0, abs),
    (Sine, 1.0, math.sin),
    (Cosine, 1.0, math.cos),
    *((kind, 1.0, getattr(math, kind.name)) for kind in (Asin, Atan, Sinh, Cosh, Tanh, Asinh, Acosh, Atanh, Erf)),
    *((Power, p, lambda x, p=p: x**p) for p in (-3.0, -1.0, -0.4, 0.1, 0.5, 0.99, 1.5, 3.0)),
    *((EvenPower, p, lambda x, p=p: x**p) for p in (4.0, 10.0)),
    *((OddPower, p, lambda x, p=p: x**p) for p in (3.0, 7.0)),
]


@pytest.fixture(params=KINDS, ids=lambda kind: f"{kind[0].__name__}({kind[1]:g})")
def kind(request):
    return request.param


@pytest.fixture
def table(kind):
    """Arguments are the first COUNT columns, and results the next."""
    return kind[0](COUNT + np.arange(COUNT), np.arange(COUNT), np.full(COUNT, kind[1]))


@pytest.fixture
def ranges(table, random):
    if table.largest < INF:
        return np.tanh(intervals(random, COUNT, decades=1))
    return intervals(random, COUNT, 0.0) + table.smallest if table.smallest >= 0 else intervals(random, COUNT)


def moderate(table, random, least, most):
    """Points of the domain, away from its ends and from 0."""
    x = random.uniform(least, most, COUNT)
    if table.smallest >= 0:
        return table.smallest + x
    return x * random.choice([-1, 1], COUNT) * min(1.0, 0.9 * table.largest / most)


def box_of(ranges):
    return np.hstack([ranges, np.tile([[-INF], [INF]], COUNT)])


def test_every_kind_is_listed_here():
    found_modules = pkgutil.iter_modules(terms.__path__, "qgsolve.kernel.terms.")
    modules = [importlib.import_module(found.name) for found in found_modules]
    classes = {item for module in modules for item in vars(module).values() if isinstance(item, type)}
    unlifted = {Univariate, Sigmoid, Reciprocal, TanhRatio}
    assert {c for c in classes if issubclass(c, Univariate)} - unlifted == {kind for kind, _, _ in KINDS}


def test_values_are_the_functions_own(kind, table, random):
    x = random.uniform(max(table.smallest, -5), min(table.largest, 5), COUNT)
    assert table.value(x) == pytest.approx([kind[2](each) for each in x.tolist()], rel=1e-13)


def test_derivatives_match_differences(table, random):
    x = moderate(table, random, 0.2, 4)
    for function, derivative in ((table.value, table.slope), (table.slope, table.second)):
        assert derivative(x) == pytest.approx((function(x + 1e-6) - function(x - 1e-6)) / 2e-6, rel=1e-5, abs=1e-7)


def test_the_range_holds_every_value(table, ranges, random):
    box, values = box_of(ranges), table.value(inside(random, ranges, 60))
    table.forward(box)
    assert ((values >= box[0, COUNT:]) & (values <= box[1, COUNT:]))[np.isfinite(values)].all()


def test_the_range_is_tight(table, random):
    ranges = np.sort(random.uniform(max(table.smallest + 0.1, -4), min(table.largest - 0.1, 4), (2, COUNT)), axis=0)
    box, values = box_of(ranges), table.value(np.linspace(*ranges, 400))
    table.forward(box)
    assert box[:, COUNT:] == pytest.approx(np.array([values.min(axis=0), values.max(axis=0)]), rel=1e-9, abs=0.02)


def test_the_inverse_keeps_every_point_whose_value_is_in_range(table, ranges, random):
    x = inside(random, ranges, 60)
    values = table.value(x)
    box = np.hstack([ranges, np.sort(values[:2], axis=0)])
    if type(table) is Exp and (table.parameter != MAY_VANISH).all():
        box[1, COUNT:] += 5e-324  # a value that underflowed is above 0, and a range that ends at 0 excludes it
    box[0, COUNT::5], box[1, COUNT + 1 :: 5] = -INF, INF
    wanted = (values >= box[0, COUNT:]) & (values <= box[1, COUNT:]) & np.isfinite(values)
    table.propagate(box)
    assert ((x >= box[0, :COUNT]) & (x <= box[1, :COUNT]))[wanted].all()
    assert (box[1, :COUNT] - box[0, :COUNT] < 0.9 * (ranges[1] - ranges[0])).mean() > 0.1


def test_shape_and_trend_agree_with_the_derivatives(table, ranges, random):
    x = inside(random, ranges, 60)
    shape = np.broadcast_to(table.shape(*ranges), COUNT)
    assert not (shape * table.second(x) < 0).any()
    assert not (table.trend(*ranges) * table.slope(x) < 0).any()
    assert (shape != 0).mean() > 0.2


@pytest.mark.parametrize("whole", [False, True], ids=["real", "whole"])
def test_lines_never_cut_the_graph(table, ranges, random, whole):
    ranges = np.array([np.floor(ranges[0]), np.ceil(ranges[1])]) if whole else ranges
    lines = Lines(table, random.choice([-1.0, 1.0], COUNT), np.full(2 * COUNT, whole))
    at = inside(random, ranges, 1)[0]
    rows = lines.rows(box_of(ranges), at)
    x = np.vstack([inside(random, ranges, 150), np.clip(at + random.normal(size=(30, COUNT)), *ranges)])
    x = x.round() if whole else x
    values = table.value(x)
    assert not (excess(rows, np.hstack([x, values]))[np.isfinite(values)] > 1e-15).any()
    assert np.isfinite(rows.value).all()
    assert (rows.upper < INF).mean() > 0.3 or (whole and type(table) is Atanh)  # whose whole ends are poles


@pytest.mark.parametrize("side", [1.0, -1.0], ids=["under", "over"])
def test_lines_close_in_as_the_interval_shrinks(table, random, side):
    at = moderate(table, random, 0.5, 2)
    slope, intercept = table.estimate(np.full(COUNT, side), box_of(at + np.array([[-1e-5], [2e-5]])), at, None)
    assert slope * at + intercept == pytest.approx(side * table.value(at), rel=1e-7, abs=1e-8)


def test_a_line_through_far_whole_numbers_holds_at_others():
    at = np.linspace(1e8, 9e8, 200).round()
    terms, side = Log(np.zeros(200, dtype=int), np.zeros(200, dtype=int), np.ones(200)), -np.ones(200)
    with np.errstate(all="ignore"):
        slope, intercept = terms.estimate(side, np.array([[1.0], [1e12]]), at, side < 0)
    for m, c in zip(map(mpmath.mpf, slope), map(mpmath.mpf, intercept)):
        with mpmath.workprec(200):
            touching = mpmath.nint(-1 / m)
            assert m * touching + c <= -mpmath.log(touching)
