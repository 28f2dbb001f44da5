"""A variable that an equation ties to another leaves the search, and every answer stays what it was."""

import numpy as np
import pytest

import qgsolve
from qgsolve.kernel.incumbent import Incumbent
from qgsolve.model.evaluate import check
from qgsolve.support.options import DEFAULTS
from qgsolve.support.stopping import Watch
from tests.helpers.sampling import prepared, solved

CONNECTED = """var flow >= 0; var pipe >= 1; var inlet <= 3; var share >= 0, <= 1; var other;
    a: pipe = inlet; b: 2*flow = 2*inlet; loop: flow = pipe; c: other = share;
    maximize f: flow*share - 0.5*pipe*other - inlet*other^2;"""


def test_copies_share_their_terms_and_their_bounds():
    lifted, _ = prepared(CONNECTED)
    assert lifted.bilinear.size == 2
    assert lifted.box[:, 0].tolist() == [1, 3]
    best = {"flow": 3, "pipe": 3, "inlet": 3, "share": 0.25, "other": 0.25}
    assert solved(CONNECTED).variables == pytest.approx(best, abs=1e-3)


@pytest.mark.parametrize(("tie", "least"), [("x = y", 1), ("x = -y", -4), ("x = y + 1", 0), ("x <= y", -2)])
def test_only_an_equation_ties(tie, least):
    result = solved(f"var x >= -1, <= 2; var y >= -2, <= 2; minimize f: x*y; c: {tie}; d: x^2 >= 1;")
    assert (result.status, result.objective) == ("optimal", pytest.approx(least, abs=1e-4))


def test_copies_whose_bounds_do_not_meet_are_infeasible():
    assert solved("var x >= 2; var y <= 1; minimize f: x*y; c: x = y;").status == "infeasible"


def tied_model(random):
    """Ties in every spelling hold at a planted point. They form trees, cycles, and links to whole and fixed values."""
    point = np.append(random.integers(-3, 4, 2), random.integers(-30, 31, 6) / 10)
    lines = []
    for j, x in enumerate(point):
        below, above = random.choice([0, 0.7, 1, 2, 3], 2)
        lines.append(f"var x{j} {'integer' * (j < 2)} >= {x - below:.1f}, <= {x + above:.1f};")
    for k in range(5):
        (i, j), (a, b) = random.choice(8, 2, replace=False), random.choice([-3, -1, -0.3, 0.5, 1, 7], 2)
        ties = [f"{a}*x{i} + {b}*x{j} = {a * point[i] + b * point[j]:.2f}"]
        ties += [f"{a}*(x{i} - {point[i]}) = (x{j} - {point[j]})/{b}"]
        if point[i] * point[j]:
            ties += [f"x{i}/{point[i]} = x{j}/{point[j]}", f"{point[j]}*x{i} - {point[i]}*x{j} = 0"]
        lines.append(f"t{k}: {random.choice(ties)};")
    i, j, k, m = random.choice(8, 4, replace=False)
    linear = " + ".join(f"{a:.1f}*x{j}" for j, a in enumerate(random.normal(size=8)))
    return " ".join(lines) + f"minimize f: x{i}*x{j} + sin(x{k}) + {linear}; c: x{m}^2 <= {point[m] ** 2 + 1:.2f};"


def test_the_optimum_and_the_list_of_designs_stay(random):
    removed = 0
    for trial in range(40):
        problem = qgsolve.parse(model := tied_model(random))
        options = {"designs": 3} if trial % 4 == 0 else {}
        short, full = (qgsolve.solve(problem, without=without, **options) for without in ("", "substitution"))
        assert short.status == full.status == "optimal", model
        assert short.objective == pytest.approx(full.objective, rel=3e-4, abs=1e-5), model
        assert check(problem, list(short.variables.values()), 1e-6), model
        if options:
            found, expected = ([each["objective"] for each in result.to_dict()["designs"]] for result in (short, full))
            assert found == pytest.approx(expected, rel=3e-4, abs=1e-5), model
        lifted, box = prepared(problem)
        design = np.array(list(full.variables.values()))
        assert np.clip(design, *lifted.way_back.box(box)) == pytest.approx(design, abs=1e-5), model
        assert not np.isin(lifted.rows().column, lifted.way_back.removed).any(), model
        removed += len(lifted.way_back.removed)
    assert removed > 80


@pytest.mark.parametrize(
    ("model", "least"),
    [
        ("var x >= -2, <= 2; var y >= 2, <= 2; var n; minimize f: x^n + x; c: n = y;", -0.25),
        ("var x >= -2, <= 2; var n; var y >= 1, <= 1; minimize f: x^n + x; c: n/3 + y/3 = 1;", -0.25),
        ("var x; var y; minimize f: sin(x) + cos(y) + sin(3*x); c: x = y;", -2.37249026),
        ("var x; var y >= 50; minimize f: sin(x) + cos(y/2) + sin(3*x); c: 2*x = y;", -2.37249026),
        ("var t; var u; var x; minimize f: t; a: 2*t = u + 1; b: u >= (x - 1)^2 + 3;", 2),
        ("var n integer; var x >= 0.5, <= 7; maximize f: x; c: x = 3*n + 0.5;", 6.5),
        ("var s >= 0; var y >= 0; var z; minimize f: 1e12*s + z^2 + 1; a: s + y = 999.9; b: z^3 >= 999.9 - y;", 1),
        ("var x >= 1e-20, <= 1; var y; minimize f: log(x) - y; c: x + y = 1;", -47.0517),
        # The second equation repeats the first but for rounding. Taken exactly, the two leave only x = 0.
        ("var x >= 0, <= 3; var y >= 0; maximize f: x^2; a: 3*y = x; b: y = 0.33333333*x;", 9),
    ],
)
def test_known_optima(model, least):
    result = solved(model, node_limit=50)
    assert (result.status, result.objective) == ("optimal", pytest.approx(least, rel=2e-4))


def test_a_removed_variable_has_its_range_and_its_multiplier():
    model = "var y; var x >= -9, <= 9; minimize f: (y - 1)^2 + 1; tie: x = 3*y + 2;"
    found = solved(model, ranges=0.25).to_dict()["ranges"]["x"]
    assert (found["lower"], found["upper"]) == pytest.approx((3.5, 6.5), abs=1e-3)
    result = solved("var y; var x >= 8; minimize f: y^2; tie: x - 3*y = 2;", explain=True)
    assert result.explanation["binding"][0]["multiplier"] == pytest.approx(-4 / 3, rel=1e-4)


def test_a_ray_takes_the_removed_variables_along():
    model = "var y >= 0; var x; var z; minimize f: z^2 - x; a: 3*x = y + 1; b: x + y >= z;"
    assert solved(model).status == "unbounded"


def test_a_start_passes_to_the_variable_that_stays():
    lifted, _ = prepared("var y; var x := 7; minimize f: sin(y) + y^2/99; c: x = 2*y + 1;")
    assert lifted.stated.variables[0].start == 3


def test_a_point_is_judged_at_the_exact_value_of_a_removed_variable():
    problem = qgsolve.parse("var n integer; var x; minimize f: 1/(x - 1/7); a: 7*x = n;")
    lifted, _ = prepared(problem)
    assert lifted.way_back.exact_point([123456789012, 0], Watch())[1] * 7 == 123456789012
    incumbent = Incumbent(problem, lifted, DEFAULTS, Watch())
    assert incumbent.settles(np.tile(np.eye(lifted.columns)[0], (2, 1)))
    assert incumbent.design is None
