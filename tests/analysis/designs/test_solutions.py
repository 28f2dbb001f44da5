"""Every solution of systems with known roots. No complete list may miss one, or hold one twice."""

import itertools
import math
import random

import numpy as np
import pytest

import qgsolve
from qgsolve.analysis.roots.probing import Prober
from qgsolve.kernel.compiled.system import System
from qgsolve.support.stopping import Watch

PLANE = "var x >= -5, <= 5; var y >= -5, <= 5;"
ON_A_LINE = [(x, 6 * x + 1) for x in np.roots([18, -3, -2])]


def solved(text, designs="all", **options):
    return qgsolve.solve(qgsolve.parse(text), designs=designs, **options)


def assert_lists(result, roots, near=1e-9):
    points = np.array([list(design["variables"].values()) for design in result.designs])
    assert len(points) == len(roots)
    distances = np.abs(points[:, None] - np.reshape(roots, (len(roots), -1))).max(axis=2)
    assert sorted(distances.argmin(axis=0)) == list(range(len(roots)))
    assert distances.min(axis=0).max() <= near


def planted(seed):
    """Polynomials with chosen roots in the coordinates u = M·x, mixed by a second matrix. Some roots are close."""
    rng = random.Random(seed)
    size = 1 + seed % 3
    mix, blend = (
        np.eye(size) + np.array([[rng.randint(-3, 3) / 8 for _ in range(size)] for _ in range(size)]) for _ in "ab"
    )
    levels = [[k / 10 for k in rng.sample(range(-20, 21), rng.randint(1, 4 - size // 2))] for _ in range(size)]
    levels[0].append(levels[0][0] + 10.0 ** -rng.randint(2, 8 - size))
    sums = [" + ".join(f"{a} * x{j}" for j, a in enumerate(row)) for row in mix.tolist()]
    products = [" * ".join(f"({u} - {level})" for level in own) for u, own in zip(sums, levels)]
    roots = np.linalg.solve(mix, np.array(list(itertools.product(*levels))).T).T
    lower, upper = roots.min(axis=0) - 1, roots.max(axis=0) + 1
    if seed % 2:
        lower[0] = sorted(roots[:, 0])[len(roots) // 4]  # a root on the bound, and perhaps some beyond it
    text = "".join(f"var x{j} >= {lower[j]}, <= {upper[j]};" for j in range(size))
    for i, row in enumerate(blend.tolist()):
        text += f"s.t. e{i}: " + " + ".join(f"{a} * {product}" for a, product in zip(row, products)) + " = 0;"
    return text, roots[roots[:, 0] >= lower[0] - 1e-14]


@pytest.mark.parametrize("seed", range(18))
def test_planted_roots_are_each_listed_once(seed):
    text, roots = planted(seed)
    result = solved(text)
    assert (result.status, result.complete) == ("optimal", True)
    assert_lists(result, roots, near=1e-8)


@pytest.mark.parametrize("apart", [1e-3, 1e-5, 1e-7, 1e-8, 1e-10, 1e-13])
@pytest.mark.parametrize("form", ["(x - 1) * (x - 1 - {d})", "x^2 - (2 + {d}) * x + 1 + {d}"])
def test_two_roots_are_told_apart_or_the_list_is_not_complete(form, apart):
    result = solved(f"var x >= -5, <= 5; s.t. e: {form.format(d=apart)} = 0;")
    assert result.complete or (apart < 1e-5 and "multiple root" in result.message)
    if result.complete:
        assert_lists(result, [1, 1 + apart], near=apart / 4)


@pytest.mark.parametrize(
    ("text", "roots"),
    [
        ("var x >= 0, <= 20; s.t. e: sin(x) = 0;", [math.pi * k for k in range(7)]),
        ("var x >= -5, <= 5; s.t. e: tan(x) = 1;", [math.pi / 4 + math.pi * k for k in (-1, 0, 1)]),
        ("var x >= 0.1, <= 5; s.t. e: 2^x = x^2;", [2, 4]),
        ("var x >= -5, <= 5; s.t. e: 1/x + 1/(x - 1) = 1;", [1.5 - 1.25**0.5, 1.5 + 1.25**0.5]),
        ("var x >= -5, <= 5; s.t. e: abs(x - 1) + max(x, 0) = 3;", [-2, 2]),
        ("var x >= -5, <= 5; s.t. e: log(x)^2 = 1;", [1 / math.e, math.e]),
        ("var x >= 0.1, <= 0.3; s.t. e: (x - 0.2)^2 = 0.01;", [0.1, 0.3]),
        ("var x >= -4, <= 4; s.t. e: x^4 + 4.1*x^3 + 2.28*x^2 - 3.06*x = 0;", [-3, -1.7, 0, 0.6]),
        ("var x; s.t. e: x^2 - x = 2;", [-1, 2]),
        (PLANE + "s.t. a: x^2 = 4; s.t. b: y^2 = 1; s.t. c: x + y >= 0;", [(2, -1), (2, 1)]),
        (PLANE + "s.t. a: x^2 + y^2 = 2; s.t. b: x = y; s.t. c: x * y = 1.00000001;", [(-1, -1), (1, 1)]),
        (
            "var n integer >= 0, <= 9; var y >= -5, <= 5; s.t. e: n^2 + y^2 = 2;",
            [(0, -(2**0.5)), (0, 2**0.5), (1, -1), (1, 1)],
        ),
        ("var m integer >= 0; var n integer >= 0; s.t. e: m^2 + n^2 = 25;", [(0, 5), (3, 4), (4, 3), (5, 0)]),
        ("var z binary; var x >= 0, <= 9; s.t. a: x <= 9 * z; s.t. b: z * (x^2 - 9) = 0;", [(0, 0), (1, 3)]),
        ("var x >= -5, <= 5; s.t. e: (if x > 0 then log(x) + 2 else x^2) = 1;", [-1, 1 / math.e]),
        ("var x >= -5, <= 5; s.t. e: x^3 = 4 * x; s.t. c: x <= -1 or x >= 1;", [-2, 2]),
        ("var x in interval[-3, -1] union interval[1, 3]; s.t. e: x^3 = 4 * x;", [-2, 2]),
        ("var d in {0.5, 2, 9}; var x >= 0, <= 2; s.t. e: x^2 = (if d = 2 then 1 else d / 2);", [(0.5, 0.5), (2, 1)]),
        (PLANE + "s.t. a: x + y = 3; s.t. b: x * y = 2; s.t. c: x != 1;", [(2, 1)]),
        (PLANE + "s.t. a: x + y = 0.3; s.t. b: x * y = 0.02; s.t. c: not x <= 0.1;", [(0.2, 0.1)]),
        ("var x >= -5, <= 5; s.t. e: 9 * x^2 = 1; s.t. c: x < 1/3 or x > 2;", [-1 / 3]),
        ("var x >= -1, <= 4; s.t. e: sin(x) = 0; s.t. c: x != 0;", [math.pi]),
        ("var x >= -5, <= 5; s.t. e: x^2 = 2; s.t. c: x != 1.4142135;", [-(2**0.5), 2**0.5]),
        ("var x >= -5, <= 5; s.t. e: x^2 = 1; s.t. c: x > 1 or x <= -1;", [-1]),
        (
            "var n integer in [1, 8]; var x in [-5, 5]; s.t. e: x^2 = 4;"
            "s.t. d: x + sum {i in 1..8} (if n = i then 5) >= 0;",
            list(itertools.product(range(1, 9), (-2, 2))),
        ),
        ("var k integer in [2, 3]; var x in [-5, 5]; s.t. e: x^2 = k^2;", [(2, -2), (2, 2), (3, -3), (3, 3)]),
        (
            PLANE + "s.t. a: (x - y) / log(x / y) = 1.5 / log(4); s.t. b: x * y = 1;",
            [(0.5, 2), (2, 0.5)],
        ),
        ("var x in [-5, 5]; s.t. e: x^2 + 1e-130 * x = 4;", [-2, 2]),
        ("var x in [-5000, 5]; s.t. e: (exp(x) - 1) / x = 0.001;", [-1000]),
        (PLANE + "s.t. a: x + x * y^2 = 0; s.t. b: y^2 = 2; s.t. c: sqrt(x) <= y;", [(0, 2**0.5)]),
    ],
)
def test_known_systems(text, roots):
    result = solved(text)
    assert (result.complete, result.message) == (True, None)
    assert_lists(result, roots, near=1e-8)


@pytest.mark.parametrize(
    ("equations", "count", "words"),
    [
        ("s.t. a: (x - 1)^2 * (x + 2) = 0; s.t. b: y = x;", 2, "multiple root"),
        ("s.t. a: x^3 - 3*x^2 + 3*x = 1; s.t. b: y = x;", 1, "multiple root"),
        ("s.t. a: x^2 + y^2 = 1; s.t. b: y = 1;", 1, "multiple root"),
        ("s.t. a: x^2 + y^2 = 1;", 1, "continuum"),
        ("s.t. a: x * y = 1; s.t. b: (x * y - 1) * (x - 7) = 0;", 1, "continuum"),
        ("s.t. a: x^2 + y^2 <= 1;", 1, "continuum"),
    ],
)
def test_a_multiple_root_or_a_continuum_is_named_and_never_complete(equations, count, words):
    result = solved(PLANE + equations)
    assert (result.status, result.complete, len(result.designs)) == ("optimal", False, count)
    assert words in result.message
    assert result.nodes < 50_000


@pytest.mark.parametrize(
    ("text", "count"),
    [
        (PLANE + "s.t. a: x^2 = 2; s.t. b: y^2 = 2; s.t. c: x != y;", 2),
        (PLANE + "s.t. a: x^2 = 2; s.t. b: y^2 = 2; s.t. c: not x >= y;", 1),
        ("var x in [-5, 5]; s.t. e: (x - 1)^2 * (x + 2) = 0; s.t. c: x != 1;", 1),
        ("var x in [0.1, 5]; s.t. e: (x - 1) / log(x) = 1;", 0),
        (PLANE + "s.t. a: x^2 = 2; s.t. b: y^2 = 2; s.t. c: (x - y) / log(x / y) <= 5;", 0),
    ],
)
def test_a_root_that_may_be_excluded_is_not_listed_and_the_list_is_not_complete(text, count):
    result = solved(text)
    assert (len(result.designs), result.complete) == (count, False)
    assert "could not be decided" in result.message
    assert result.nodes < 1000


@pytest.mark.parametrize(
    "text",
    [
        "var x in [0, 5]; s.t. e: x^2 = 1; s.t. c: x != 1;",
        PLANE + "s.t. a: x^2 + y = 2; s.t. b: y^3 + x = 2; s.t. c: (x - y) / log(x / y) <= 5;",
    ],
)
def test_a_design_beside_the_only_root_does_not_stand_in_for_it(text):
    result = solved(text)
    assert (result.designs, result.complete) == ([], True)


def test_a_system_too_large_for_dense_matrices_says_so():
    result = solved("var x {1..1500} >= -2, <= 2; s.t. e {i in 1..1500}: x[i] + x[i mod 1500 + 1] / 3 >= 1;")
    assert (len(result.designs), result.complete) == (1, False)
    assert "too large" in result.message


def test_a_point_where_a_value_overflows_is_not_taken_for_a_root():
    (row,) = qgsolve.parse("var x; s.t. e: exp(x^2) - x = 3;").constraints
    box, one = np.array([[-50.0], [50.0]]), np.array([0])
    found = Prober(System([row], box, Watch()), one, box, one, 9).solutions_from(np.array([[40.0, 1.0]]))
    assert np.exp(found**2) - found == pytest.approx(np.array([[3.0]]))


def test_no_bound_is_invented():
    result = solved("var x; s.t. e: sin(x) = 0.5;", node_limit=40)
    assert result.designs and not result.complete


@pytest.mark.parametrize(
    ("text", "roots"),
    [
        (PLANE + "s.t. a: log(y/x) + 2*x = 0; s.t. b: y = 5*x;", [(-math.log(5) / 2, -2.5 * math.log(5))]),
        ("var r in [-2, 2]; s.t. e: 6/(1 + r)^3 - 11/(1 + r)^2 + 6/(1 + r) = 1;", [0, 1, 2]),
        (PLANE + "s.t. a: (x - 0.2)/((x - 0.2)^2 + y^2)^1.5 = 4; s.t. b: y/((x - 0.2)^2 + y^2)^1.5 = -y;", [(0.7, 0)]),
        (PLANE + "s.t. a: 1/(3*x - 1)^2 - y/(3*x - 1) = 0; s.t. b: y = 6*x + 1;", ON_A_LINE),
        ("var x in [-9, 9]; s.t. e: sin(x)/x = 0.5;", [-1.895494267033981, 1.895494267033981]),
        (PLANE + "s.t. a: sin(x*y)/x = 0; s.t. b: x^2 + y^2 = 4;", [(-2, 0), (2, 0)]),
        ("var x in [-1, 1]; s.t. e: 1e-9/x^2 - 1/x = 0;", [1e-9]),
    ],
)
def test_a_list_is_complete_beside_a_pole_that_holds_no_solution(text, roots):
    result = solved(text)
    assert result.complete
    assert_lists(result, roots, near=1e-12)


def test_a_count_is_complete_only_if_there_is_no_other_solution():
    text = "var x >= 0, <= 10; s.t. e: cos(x) = 0;"
    short, exact = solved(text, designs=2), solved(text, designs=3)
    assert (len(short.designs), short.complete, len(exact.designs), exact.complete) == (2, False, 3, True)


def test_a_system_without_a_solution_is_infeasible():
    result = solved(PLANE + "s.t. a: x^2 + y^2 = 1; s.t. b: x * y = 1;")
    assert (result.status, result.designs, result.complete) == ("infeasible", [], True)
