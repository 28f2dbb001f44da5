import csv
import random

import pytest
from reader_helpers import ROOT, SAMPLES

import qgsolve
from qgsolve.errors import InputError
from qgsolve.formats.nl.writer import write_nl
from qgsolve.model import choices
from qgsolve.model.evaluate import Evaluator
from qgsolve.model.expression import Choice, Constant, Variable
from qgsolve.model.problem import Constraint, Objective
from qgsolve.model.recursion import deep_recursion

with (ROOT / "problems/reference.csv").open() as table:
    PROBLEMS = {row["name"]: row["files"].split() for row in csv.DictReader(table)}
XY = "var x >= 0.1, <= 0.9; var y >= 1, <= 3, integer;"


@pytest.fixture
def again(tmp_path):
    return lambda problem: qgsolve.read(write_nl(problem, tmp_path / "m.nl")[0])


def figures(problem, seed):
    """The objective and each constraint's distance from its sides, at a point that depends on the names alone."""
    point = [random.Random(f"{variable.name}{seed}").uniform(0.1, 0.9) for variable in problem.variables]
    evaluator = Evaluator(point)
    found = {"objective": problem.sign * evaluator.value(problem.objective.body)} if problem.objective else {}
    for row in problem.constraints:
        value = evaluator.value(row.body)
        found |= {(row.name, "lower"): value - row.lower, (row.name, "upper"): row.upper - value}
    return found


def assert_same(problem, copy):
    assert {variable[:5] for variable in copy.variables} == {variable[:5] for variable in problem.variables}
    for seed in range(3):
        assert figures(copy, seed) == pytest.approx(figures(problem, seed), rel=1e-11, abs=1e-11, nan_ok=True)


def assert_optimum(problem, expected):
    result = qgsolve.solve(problem)
    assert (result.status, result.objective) == ("optimal", pytest.approx(expected, rel=2e-4, abs=1e-6))


@pytest.mark.parametrize("name", PROBLEMS)
def test_the_examples_keep_their_values(again, name):
    problem = qgsolve.read(*(ROOT / "problems" / file for file in PROBLEMS[name]))
    if not problem.has_choices():
        assert_same(problem, again(problem))
    else:
        assert {row.name for row in problem.variables} <= {row.name for row in again(problem).variables}


@pytest.mark.parametrize(
    "statements",
    [
        "maximize o: 3 * (x - y / 7) / 0.3 + 2 * (x * y + 1) + x + 5; c: 1 <= (x + 2) / 3 <= 4; d: 0 * log(x - 1) = 0;",
        "minimize o: min(x, y) + max(x, y, 0.5) + abs(x - y) + x^y + 2^x + atanh(x) + 1 / y + sqrt(x) * tan(y) * x;",
        "minimize o: floor(9 * x) + ceil(9 * y) + round(9 * x) + trunc(-9 * y) + (if x < y then x else y^2);",
        "minimize o: <<0.3, 0.6; 1, -2, 4>> x + <<0; -1, 3>> (x - y);",
        "c: x <= 0.5 or y >= 0.5; d: x <= y ==> x >= 0.5 else not y = 2; e: x > 0.5 and y >= 0.5 and x + y <= 1;",
        "c: x >= 0.3 complements y >= 0.2; d: x - x >= 1; minimize o: 4;",
        "var z := 2; var b binary; var n integer; var w; minimize o: w^2 + n^2 + x^2 + b; c: x * y + z = b;",
        "var s {i in 0..60} = if i = 0 then x else sin(s[i-1]) * cos(s[i-1]) + y; minimize o: s[60]; c: s[59] <= 1;",
        "var s {i in 0..700} = if i = 0 then x else sin(s[i-1]) + y; minimize o: s[700];",
    ],
)
def test_expressions_keep_their_values(again, statements):
    problem = qgsolve.parse(XY + statements)
    copy = again(problem)
    with deep_recursion():
        assert_same(problem, copy)


def test_the_header_counts_by_kind(tmp_path):
    model = "var n integer; var b binary; var z; var w; minimize o: w^2 + x^2 + b; c: 0 <= z + n <= 1; d: x * y = 1;"
    write_nl(qgsolve.parse(XY + model), tmp_path / "m.nl")
    lines = (tmp_path / "m.nl").read_text().splitlines()
    assert lines[1:8] == [" 6 2 1 1 1 0", " 1 1", " 0 0", " 2 3 1", " 0 0 0 1", " 1 1 0 1 0", " 4 3"]
    assert (tmp_path / "m.col").read_text().split() == ["x", "y", "w", "z", "b", "n"]
    assert (tmp_path / "m.row").read_text().split() == ["d", "c", "o"]


def curve(argument, *points):
    numbers = [part if isinstance(part, Choice) else Constant(float(part)) for point in points for part in point]
    return Choice("interp", (argument, *numbers))


def with_grid():
    """A bilinear table, whose least entry within the bounds is halfway along an edge."""
    problem, (x, y) = qgsolve.parse("var x; var y >= 0.5;"), map(Variable, range(2))
    rows = [(key, curve(y, (0, low), (1, 8))) for key, low in ((0, 5), (1, 2), (3, 4))]
    return problem._replace(objective=Objective("o", curve(x, *rows)))


def with_two_sets():
    problem = qgsolve.parse("var x {1..3} >= -1, <= 2; maximize o: x[1] + 1.5 * x[2] + x[3];")
    sets = [choices.ordered_set(1, [Variable(j), Variable(j + 1)]) for j in range(2)]
    rows = [Constraint(f"s{j}", *choices.requirement(members)) for j, members in enumerate(sets)]
    return problem._replace(constraints=tuple(rows))


PUMPS = """
set P; set F {P}; param head {p in P, F[p]}; var pump in P; var flow;
maximize o: flow; c: interp(head, pump, flow) >= 5;
data; set P := a b; set F[a] := 0 1 2; set F[b] := 3 4; param head := a 0 9  a 1 8  a 2 6  b 3 7  b 4 3;
"""
RESTATED = [
    (lambda: qgsolve.parse("var x in {0} union interval [2, Infinity]; minimize o: (x - 1.2)^2;"), 0.64),
    (lambda: qgsolve.parse("var x in {0} union interval [2, 5]; minimize o: (x - 0.9)^2;"), 0.81),
    (
        lambda: qgsolve.parse(
            "param p {i in 1..3, j in {2, 5}} := i * j; var n in 1..3; var d in {2, 5};"
            "minimize o: p[n, d]; c: n + d >= 6;"
        ),
        5,
    ),
    (lambda: qgsolve.parse("var x; var b binary; minimize o: x + 3 * b; c: b = 0 ==> x >= 2 else x >= -4;"), -1),
    (lambda: qgsolve.read(SAMPLES / "mixer.lp"), 19.51),
    (lambda: qgsolve.parse(PUMPS), 3.5),
    (with_two_sets, 4),
    (with_grid, 5),
]


@pytest.mark.parametrize(("make", "optimum"), RESTATED)
def test_choices_keep_the_optimum(again, make, optimum):
    assert_optimum(again(make()), optimum)


@pytest.mark.parametrize(("make", "optimum"), RESTATED)
def test_scip_finds_the_same_optimum(tmp_path, make, optimum):
    model = pytest.importorskip("pyscipopt").Model()
    model.hideOutput()
    model.readProblem(write_nl(make(), tmp_path / "m.nl")[0])
    model.setParam("limits/nodes", 1000)
    model.optimize()
    assert model.getObjVal() == pytest.approx(optimum, rel=1e-4)


def test_the_tolerance_does_not_swallow_a_catalogue_of_tiny_values(again):
    assert_optimum(again(qgsolve.parse("var c in {1e-9, 2.2e-9, 4.7e-9}; minimize o: (1e9 * c - 3)^2;")), 0.64)


def test_an_interp_under_a_condition_needs_bounds_inside_its_table(again):
    x = Variable(0)
    goal = Objective("o", choices.conditional(choices.comparison("<=", x, 2.0), curve(x, (0, 3), (2, 1)), 7.0))
    assert_optimum(again(qgsolve.parse("var x >= 0, <= 2;")._replace(objective=goal)), 1)
    with pytest.raises(InputError, match="o has an interp under a condition"):
        again(qgsolve.parse("var x >= 0, <= 3;")._replace(objective=goal))


@pytest.mark.parametrize(
    ("body", "cause"), [("2 * erf(x * y)", "the function erf"), ("1e200 * (1e200 * x + y)", "a coefficient beyond")]
)
def test_what_the_format_lacks_is_refused_with_its_place(tmp_path, body, cause):
    with pytest.raises(InputError, match=f"c has {cause}") as caught:
        write_nl(qgsolve.parse(f"{XY}\nd: x * y <= 2;\nc: {body} <= 1;"), tmp_path / "m.nl")
    assert caught.value.place.line == 3
    assert not list(tmp_path.iterdir())


def test_a_failure_leaves_all_three_files_as_they_were(tmp_path):
    (tmp_path / "m.nl").mkdir()
    (tmp_path / "m.col").write_text("earlier")
    with pytest.raises(InputError, match=r"cannot write .*m\.nl"):
        write_nl(qgsolve.parse(XY), tmp_path / "m.nl")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["m.col", "m.nl"]
    assert (tmp_path / "m.col").read_text() == "earlier"


def test_no_model_is_overwritten(tmp_path, again):
    with pytest.raises(InputError, match=r"ends in \.nl"):
        write_nl(qgsolve.parse(XY), tmp_path / "m.qg")
    with pytest.raises(InputError, match="the model itself"):
        again(again(qgsolve.parse(XY)))
    assert qgsolve.read(tmp_path / "m.nl").variables[0].upper == 0.9


@pytest.mark.parametrize(
    "statements",
    [
        "var C in {1e-12, 2.2e-12, 4.7e-6}; minimize o: (C * 1e12 - 1.7)^2; c: C <= 1e-9;",
        "param t {k in {0, 1e-12, 1e-5}} := if k = 1e-12 then 0 else 1; var C >= 0, <= 7.5e-13;"
        "minimize o: interp(t, C);",
    ],
)
def test_small_values_beside_large_ones_stay_apart(again, statements):
    assert_optimum(again(qgsolve.parse(statements)), 0.25)
