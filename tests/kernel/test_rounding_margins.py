"""Each of the kernel's margins is needed: a check in exact arithmetic passes with it, and fails with it at 0.

A margin is a public constant or function whose name says so. A new one is found by that name, and must have a check.
"""

import re
from fractions import Fraction
from importlib import import_module
from pathlib import Path
from types import SimpleNamespace

import mpmath
import numpy as np
import pytest

import qgsolve
from qgsolve.kernel import intervals
from qgsolve.kernel.compiled.blocks import Factors, Pattern
from qgsolve.kernel.compiled.forms import Form
from qgsolve.kernel.compiled.lagrangian import Goal, Lagrangian, range_bound, shrunk
from qgsolve.kernel.compiled.newton import newton_step
from qgsolve.kernel.compiled.squares import coefficient_ranges
from qgsolve.kernel.compiled.system import System
from qgsolve.kernel.duals import certify, tighten_by_reduced_costs
from qgsolve.kernel.moments.moments import Moments
from qgsolve.kernel.moments.quadratic import Quadratic
from qgsolve.kernel.rows import from_entries, without_small_entries
from qgsolve.kernel.terms.catalogue import Catalogues
from qgsolve.kernel.terms.exponential import Entropy, Exp, Log
from qgsolve.kernel.terms.power import EvenPower, OddPower, Power
from qgsolve.kernel.terms.trigonometric import Cosine, Sine
from qgsolve.support.arrays import INF, Rows
from qgsolve.support.stopping import Watch
from qgsolve.techniques.bound.dynamic.solve import Program
from tests.helpers.sampling import prepared
from tests.kernel.test_duals import exact
from tests.kernel.test_forms import forms_of

MARGIN = re.compile(r"([A-Z_]*(ROUNDINGS?|ERROR|MARGIN)|SLACK|TINY|UNDERFLOW|VAST|sum_slack)")
ROW = np.array([0])
mpf = mpmath.mpf


def around(value, share=0.0):
    """The doubles next below and above an exact value, each moved up by this share."""
    near = float(value)
    ends = near if near <= value else np.nextafter(near, -INF), near if near >= value else np.nextafter(near, INF)
    return [end + share * abs(end) for end in ends]


def products_and_quotients(random):
    x, y = np.append(random.normal(size=(2, 50)), [[1e-160, 1e-200, 1e250], [1.3e-160, 1e-200, 1e250]], axis=1)
    for operation, truth in ((intervals.multiply, Fraction.__mul__), (intervals.divide, Fraction.__truediv__)):
        for a, b in zip(x, y):
            found = intervals.outward(operation(np.full((2, 1), a), np.full((2, 1), b)))
            assert found[0, 0] <= truth(Fraction(a), Fraction(b)) <= found[1, 0] or a * b == 0
    for a in [1e-200, *random.uniform(1e-161, 1e-160, 9)]:
        found = intervals.outward(intervals.multiply(*[intervals.outward(np.full((2, 1), a))] * 2))
        assert found[0, 0] <= Fraction(a) ** 2 <= found[1, 0]


def ranges_and_inverses(cases, share=0.0):
    """Of x alone, the range holds the value. From that value alone, the inverse gives back x."""
    for kind, parameter, truth, points in cases:
        term = kind(np.array([1]), np.array([0]), np.array([parameter]))
        for x in points:
            box, value = np.array([[x, -INF], [x, INF]]), truth(mpf(x))
            term.forward(box)
            assert box[0, 1] <= value <= box[1, 1]
            for ends in ((x, x + abs(x) / 1e7), (x - abs(x) / 1e7, x), (x - min(abs(x), 1), x + 1)):
                box = np.array([ends, around(value, share)]).T.copy()
                term.propagate(box)
                assert box[0, 0] <= x <= box[1, 0]


def exponentials(random):
    positive = np.exp(random.normal(size=60))
    entropy = Entropy, 1.0, lambda x: x * mpmath.log(x), positive
    ranges_and_inverses([(Exp, 1.0, mpmath.exp, [-800.0, 800.0, *random.normal(size=20)]), entropy])
    ranges_and_inverses([(Log, 1.0, mpmath.log, positive)])
    ranges_and_inverses([(Exp, 1.0, mpmath.exp, random.normal(size=20) / 1e6)], 4e-16)  # as a library may be off


def powers(random):
    points = [1e-130, *10 ** random.uniform(-40, 40, 20)]
    kinds = (Power, 3.0), (Power, -3.0), (OddPower, 3.0), (EvenPower, 6.0)
    ranges_and_inverses([(kind, p, lambda x, p=p: x**p, points[p < 0 :]) for kind, p in kinds])


def waves(random):
    points = [*random.uniform(-9e5, 9e5, 30), *(np.pi / 2 + 1e-7 * random.normal(size=20))]
    for share in (0.0, 1e-15):
        ranges_and_inverses([(Sine, 1.0, mpmath.sin, points), (Cosine, 1.0, mpmath.cos, points)], share)
    for lower in points[:30]:  # a crossing just inside an end
        x = mpf(lower) + 1e-11
        left, right = Sine.of(1.0).preimage(*np.array([*around(mpmath.sin(x)), lower, lower + 1])[:, None])
        assert left[0] <= x <= right[0]


def tangents(random):
    at, each = random.normal(size=50), np.arange(50)
    slopes, intercepts = Exp(each, each, np.ones(50)).estimate(np.ones(50), np.array([at - 1, at + 1]), at, None)
    assert all(mpf(a) * x + b <= mpmath.exp(x) for a, b, x in zip(slopes, intercepts, at))


def catalogues(random):
    assert not Catalogues({0: {1: 0.1 * 3}}).outside(0, 0.0, 0.3).any()
    assert not Catalogues({0: {1: 0.1 + 0.7}}).outside(0, 0.8, 1.0).any()


def merged_rows(random):
    box, zeros = np.array([[0.0], [1.0]]), np.zeros(3, dtype=int)
    for large, small in random.random((30, 2)):
        values = np.array([1e9 * large, small, -1e9 * large])
        row = from_entries(zeros, zeros, values, np.array([small]), box)
        assert row.value[0] <= row.upper[0]  # at 1, where the true row holds with nothing to spare


def shortened_rows(random):
    for weight, fixed in random.random((30, 2)):
        side = around(1 + Fraction(weight) * Fraction(fixed))[1] + 0.0
        row = Rows.of([({0: 1.0, 1: weight}, -INF, side)])
        short = without_small_entries(row, np.array([[0.0, fixed], [9.0, fixed]]))
        assert short.upper[0] >= Fraction(side) - Fraction(weight) * Fraction(fixed)


def lp_bounds_and_reduced_costs(random):
    for cost, lower, weights in random.random((30, 3, 4)):
        row = Rows.of([(dict(enumerate(weights)), around(exact(weights, lower))[0], INF)])
        bound = certify(1 + cost, row, np.array([lower, lower + 1]), np.array([0.3]), np.ones(4)).bound
        assert bound <= exact(1 + cost, lower)
    for end in (0.0, 1e12):
        for reduced, room in random.random((30, 2)):
            solved = np.array([[end], [INF]])
            tighten_by_reduced_costs(box := solved.copy(), solved, np.array([reduced]), room)
            assert box[1, 0] >= Fraction(end) + Fraction(room) / Fraction(reduced)


def taylor_forms(random):
    """At a corner of boxes that are so small that only rounding is left."""
    cases = {"x*y": lambda x, y: x * y, "sum {i in 1..50000} 0.1*x": lambda x, y: 5000 * x}
    centre = np.append(random.integers(1, 2**40, (2, 30)) / 2.0**30, [[0.0], [0.0]], axis=1)
    radius = np.append(np.full(30, 2.0**-30), 2.0**-600)
    for text, truth in cases.items():
        form, _ = forms_of(text, np.array([centre - radius, centre + radius]))
        for k, (x, y) in enumerate((centre + radius).T):
            quadratic = sum(Fraction(part[0, k]) for part in (form.centre, *form.parts.values()))
            assert abs(truth(Fraction(x), Fraction(y)) - quadratic) <= form.error[0, k]


def exact_form(centre, slope):
    """Of one variable, with no error."""
    zero, tilt = 0 * centre, np.abs(slope)
    return Form(centre, zero, centre - tilt, centre + tilt, tilt, zero, {(0,): slope}, {})


def lagrangians(random):
    """Of c + w·r², with the best multiplier."""
    constant, residual, weight = random.random((1, 30)), random.random((1, 30)), np.array([[0.7]])
    none = np.zeros((0, 30))
    rows = [exact_form(each, 0 * each) for each in (constant, residual, none, none)]
    goal = Goal(1, None, weight, [], None, [], None)
    dual = Lagrangian(goal, rows, 1.4 * residual, none, none).least(np.zeros((1, 1, 30)), np.zeros((1, 30)))[0]
    for c, r, *bounds in zip(constant[0], residual[0], dual, range_bound(goal, rows)):
        assert max(bounds) <= Fraction(c) + Fraction(0.7) * Fraction(r) ** 2
    assert (range_bound(goal, [rows[0], exact_form(residual + 1e160, 0 * residual), *rows[2:]]) > 1e100).all()
    slope, room = 1 + random.random((1, 30)), random.random(30)
    boxes = shrunk(np.array([0 * slope + 1, 0 * slope + 3]), rows[3], slope, room)
    assert all(end >= 1 + Fraction(a) / Fraction(b) for end, a, b in zip(boxes[1, 0], room, slope[0]))


def block_systems(random):
    """A chain of three unknowns, and then a solution that underflows."""
    pattern = Pattern([range(k, k + 1) for k in range(3)], [(0, 0), (1, 0), (1, 1), (2, 1), (2, 2)])
    entries, sides = np.vstack([random.normal(size=(5, 31)), np.zeros(31)]), random.normal(size=(3, 31))
    entries[0, 0], sides[0, 0] = 1e130, 1e-200
    factors = Factors(pattern, entries)
    found = factors.solution(sides[:, None])[:, 0]
    errors = factors.errors(0 * entries, np.abs(found), np.abs(sides), 0 * sides)
    for box in range(31):
        true, links = Fraction(0), [0.0, *entries[:, box]]
        for k in range(3):
            true = -(Fraction(sides[k, box]) + Fraction(links[2 * k]) * true) / Fraction(links[2 * k + 1])
            assert abs(true - Fraction(found[k, box])) <= errors[k, box] < 1e-6


def linear_parameters(random):
    """c = (1, 1) fits exactly, with columns that are nearly parallel."""
    first = random.integers(1000, 2000, (5, 30)).astype(float)
    second = first + random.integers(-9, 9, (5, 30))
    columns = [exact_form(each, 0 * each) for each in (first, second, -first - second)]
    lower, upper = coefficient_ranges(columns, np.ones((5, 1)), np.zeros(30), np.ones((2, 2, 30)) * [[[-INF]], [[INF]]])
    assert ((lower <= 1) & (upper >= 1) & (upper - lower < 1e-6)).all()


def system_of(equation):
    constraints = qgsolve.parse(f"var x; s.t. e: {equation};").constraints
    return System(constraints, np.array([[-INF], [INF]]), Watch())


def holds_values_and_slopes(formula, truth, slope, points):
    system, boxes = system_of(f"{formula} = 0"), np.array([[points]] * 2)
    for found, function in ((system.values(boxes, ROW)[:, 0], truth), (system.slopes(boxes, ROW)[:, 0, 0], slope)):
        assert all(lower <= function(mpf(x)) <= upper for x, lower, upper in zip(points, *found))


def interval_operations(random):
    third, far = mpf(1) / 3, 10 ** random.uniform(100, 150, 9)
    holds_values_and_slopes("x^(1/3)", lambda x: x**third, lambda x: third * x ** (third - 1), far)
    holds_values_and_slopes("tanh(x)", mpmath.tanh, lambda x: mpmath.sech(x) ** 2, [400.0])
    holds_values_and_slopes("sum {i in 1..400} x", lambda x: 400 * x, lambda x: 400, random.random(30))


def powers_of_numbers(random):
    for base in (f"1.0{k}" for k in random.integers(101, 120, 12)):
        rate = mpmath.log(mpf(base))
        holds_values_and_slopes(
            f"{base}^x", lambda x, a=rate: mpmath.exp(a * x), lambda x, a=rate: a * mpmath.exp(a * x), [2e4]
        )


def newton_steps(random):
    """On A·x = b, whose slopes and whose value at the centre 0 are known exactly."""
    cases = [(np.array([[1.0, 1.0], [1.0, 1 + 1e-9 * k]]), np.full(2, random.random())) for k in range(1, 20)]
    for matrix, side in [*cases, (1e130 * np.eye(2), np.full(2, 1e-200))]:
        system = SimpleNamespace(
            sides=np.zeros((2, 2)),
            values=lambda *_, side=side: np.array([-side[:, None]] * 2),
            slopes=lambda *_, matrix=matrix: np.array([matrix[:, :, None]] * 2),
        )
        root = mpmath.lu_solve(mpmath.matrix(matrix.tolist()), mpmath.matrix(side.tolist()))
        both, radius = np.arange(2), 2 * float(max(map(abs, root)))
        image = newton_step(system, both, both, np.array([[[-radius]] * 2, [[radius]] * 2])).image
        assert all(image[0, j, 0] <= root[j] <= image[1, j, 0] for j in range(2))


def eigenvalues(random):
    """The least of −w·|x|² over a cube is what the eigenvalue gives."""
    for weight, reach in random.integers(1, 1000, (12, 2)).tolist():
        text = f"var x {{1..5}} >= -{reach / 10}, <= {reach / 10}; minimize f: -{weight / 10}*sum {{j in 1..5}} x[j]^2;"
        lifted, box = prepared(text, ["envelope"])
        factors = np.array([np.arange(lifted.columns), np.full(lifted.columns, -1)])
        factors[:, lifted.results()] = lifted.slots()
        moments, each = Moments(Quadratic(lifted, factors), box), Fraction(weight * reach**2, 1000)
        bound = moments.bound(moments.rows, np.zeros(len(moments.exact)), -float(each), np.zeros((6, 0)))
        assert -5 * each * (1 + 1e-9) <= bound <= -5 * each


def elimination_tables(random):
    for weight in random.integers(1, 1000, 6).tolist():
        text = f"var n {{1..200}} integer >= 1, <= 2; minimize f: sum {{j in 1..200}} {weight / 1000}*n[j];"
        assert Program(*prepared(text, ["envelope"]), Watch()).solve(Watch())[0] <= Fraction(200 * weight, 1000)
    text = "var n {1..2} integer >= 0, <= 3; minimize f: n[1] + n[2]; c: 0.33333333333*n[1] + 0.33333333333*n[2] >= 1;"
    assert Program(*prepared(text, ["envelope"]), Watch()).solve(Watch())[0] <= 3


CHECKS = [
    ("intervals", products_and_quotients),
    ("terms.exponential", exponentials),
    ("terms.power", powers),
    ("terms.trigonometric", waves),
    ("terms.univariate", tangents),
    ("terms.catalogue", catalogues),
    ("rows", merged_rows),
    ("rows", shortened_rows),
    ("duals", lp_bounds_and_reduced_costs),
    ("compiled.forms", taylor_forms),
    ("compiled.lagrangian", lagrangians),
    ("compiled.blocks", block_systems),
    ("compiled.squares", linear_parameters),
    ("compiled.operations", interval_operations),
    ("compiled.translate", powers_of_numbers),
    ("compiled.newton", newton_steps),
    ("moments.moments", eigenvalues),
    ("tables.terms", elimination_tables),
]


def margins(module):
    return [
        name for name in vars(import_module(f"qgsolve.kernel.{module}")) if MARGIN.fullmatch(name) and name[0] != "_"
    ]


def test_every_margin_of_the_terms_and_the_bounds_has_a_check():
    found = Path(intervals.__file__).parent.glob("*/[a-z]*.py")
    modules = {f"{path.parent.name}.{path.stem}" for path in found}
    assert set(filter(margins, modules)) <= {module for module, _ in CHECKS}


@pytest.fixture(autouse=True)
def many_digits():
    with mpmath.workdps(400):
        yield


@pytest.mark.parametrize(("module", "check"), CHECKS)
def test_the_results_are_true_in_exact_arithmetic(module, check, random):
    assert margins(module)
    check(random)


@pytest.mark.parametrize(("module", "check", "name"), [(*each, name) for each in CHECKS for name in margins(each[0])])
def test_they_are_false_without_a_margin(module, check, name, random, monkeypatch):
    nothing = {"VAST": INF, "sum_slack": lambda terms: 0.0}.get(name, 0)
    monkeypatch.setattr(f"qgsolve.kernel.{module}.{name}", nothing)
    with pytest.raises(AssertionError):
        check(random)
