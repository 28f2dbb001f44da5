"""The lifted model is the user's model: the same feasible points, the same costs and the same derivatives."""

import numpy as np
import pytest

import qgsolve
from qgsolve.kernel.lifted import declared_bounds
from qgsolve.model.evaluate import check
from qgsolve.reductions.lifting.lift import lift
from qgsolve.reductions.presolve.structure import describe
from qgsolve.support.stopping import Watch
from qgsolve.techniques.find.smooth import Smooth
from tests.differential.formulas import magnitude, text, value
from tests.differential.generate import generate
from tests.differential.witnesses import costs, repaired
from tests.helpers.sampling import ALL, completed, excess, inside, keeping_every_design, true_points, within


def lifted_form(model, families=ALL):
    problem = qgsolve.parse(model)
    return problem, lift(problem, declared_bounds(problem), keeping_every_design(families), Watch()).lifted


@pytest.mark.parametrize("families", [ALL - {"tightening"}, {"envelope"}], ids=["convex forms", "plain"])
def test_a_feasible_point_stays_feasible_at_the_same_cost(random, families):
    checked = 0
    for seed in range(2000, 2200):
        model = generate(seed)
        _, lifted = lifted_form(text(model), families)
        xs = repaired(model, inside(random, model.box, 40).T)
        xs = xs[:, np.isfinite(costs(model, xs)) & (np.abs(xs) < 1e4).all(axis=0)]
        points = completed(lifted, np.pad(xs.T, ((0, 0), (0, lifted.columns - len(xs)))))
        usable = (np.abs(points) < 1e12).all(axis=1)
        xs, points = xs[:, usable], points[usable]
        size = 1e-3 + magnitude(model.objective, xs) + np.abs(points) @ np.abs(lifted.cost)
        error = points @ lifted.cost + lifted.offset - model.sense * value(model.objective, xs)
        assert (np.abs(error) <= 1e-9 * size).all(), seed
        rows = lifted.rows()
        assert not (excess(rows._replace(lower=rows.lower - 1e-9, upper=rows.upper + 1e-9), points) > 1e-9).any(), seed
        assert within(lifted.box, points, 1e-9).all(), seed
        assert (points[:, lifted.integral] % 1 == 0).all(), seed
        checked += len(points)
    assert checked > 1500


def test_the_way_back_gives_a_feasible_design_of_the_same_cost(random):
    checked = recovered = 0
    for seed in range(2200, 2400):
        model = generate(seed)
        problem, lifted = lifted_form(text(model))
        points = true_points(random, lifted, lifted.box, 10)
        for point in points[
            (np.abs(points) < 1e4).all(axis=1) & (np.abs(points[:, lifted.nonzero]) > 1e-6).all(axis=1)
        ]:
            assert lifted.complete(point) == pytest.approx(point, rel=1e-7, abs=1e-7), seed
            design = check(problem, lifted.way_back.point(point), 1e-6)
            assert design, seed
            assert model.sense * design.objective == pytest.approx(lifted.cost @ point + lifted.offset, 1e-6, 1e-6), (
                seed
            )
            checked, recovered = checked + 1, recovered + bool(lifted.way_back.removed)
    assert checked > 400
    assert recovered > 30


def test_equal_terms_share_a_column():
    _, lifted = lifted_form(
        """var x >= 1, <= 2; var y >= 1, <= 2; minimize f: x*y + exp(x + y) + 1/(x + 2*y);
        a: 3*y*x - exp(y + x) <= 9; b: x*(y + 1) + 4/(2*x + 4*y) >= 1;"""
    )
    assert (lifted.bilinear.size, [table.size for table in lifted.functions], len(lifted.sums)) == (1, [1, 1], 2)


@pytest.mark.parametrize(
    ("body", "convex"),
    [
        ("2*x^2 - 2*x*y + y^2", True),
        ("x^2 - 2.001*x*y + y^2", False),
        ("sqrt(x^2 + (y - 1)^2)", True),
        ("x^2/y", True),
        ("1/(x*y)", True),
        ("x*log(x) - log(y) + exp(x - y)", True),
        ("max(x, y^2)", None),
        ("x*y", False),
        ("sqrt(x)", False),
        ("-abs(x - y)", False),
    ],
)
def test_convexity_is_recognized_only_where_it_holds(body, convex):
    problem = qgsolve.parse(f"var x >= 0.5, <= 3; var y >= 0.5, <= 3; minimize f: {body}; c: x + 2*y >= 3;")
    if convex is not None:
        assert describe(problem, Watch()).convex == convex
    if convex is not False:
        result = qgsolve.solve(problem)
        assert (result.status, result.nodes) == ("optimal", 1)


SMOOTH = [
    "minimize f: x*y/z + (x + y)^3; a: x/(y + z) + sqrt(x*z) <= 4; b: x*log(x) - y^z = 1;",
    "maximize f: sin(x*y) + tanh(z)*atan(x); a: tan(z/4) + cos(x - y) >= 0; b: exp(x/y) + log10(z) <= 9;",
    "minimize f: x^2 + 2*x*y + 3*y^2 + x^-0.5*y^1.2*z^0.3; a: max(x, 3*y + 4) - abs(z + 1)*x <= 5;",
    "a: x*y*z = 2; b: 1/x + z^4 <= 7;",
]


@pytest.mark.parametrize("body", SMOOTH)
def test_the_local_solvers_derivatives_match_differences(body, random):
    _, lifted = lifted_form("var x >= 1, <= 2; var y >= 1, <= 2; var z >= 1, <= 2;" + body)
    program = Smooth(lifted)
    x = program.rescale(lifted.complete(random.uniform(1, 2, lifted.columns)), random.uniform(0.5, 3, lifted.columns))
    n, m = len(x), len(program.lower)
    weights = random.normal(size=m + 1)

    def filled(size, function, *arguments):
        function(*arguments, out := np.zeros(size))
        return out

    def dense(shape, pattern, function, *arguments):
        matrix = np.zeros(shape)
        np.add.at(matrix, pattern, filled(len(pattern[0]), function, *arguments))
        return matrix

    def values(at):
        return np.r_[program.objective(at), filled(m, program.constraints, at)]

    def slopes(at):
        return np.vstack(
            [filled(n, program.gradient, at), dense((m, n), program.jacobian_pattern, program.jacobian, at)]
        )

    def differences(function):
        return np.array([(function(x + step) - function(x - step)) / 2e-6 for step in 1e-6 * np.eye(n)]).T

    assert slopes(x) == pytest.approx(differences(values), rel=1e-6, abs=1e-7)
    hessian = dense((n, n), program.hessian_pattern, program.hessian, x, weights[0], weights[1:])
    assert hessian == pytest.approx(np.tril(differences(lambda at: weights @ slopes(at))), rel=1e-5, abs=1e-6)
    assert hessian.any()


def test_a_long_recurrence_is_lifted_in_linear_size():
    _, lifted = lifted_form(
        "var k >= 0, <= 1; var y {i in 0..400} = if i = 0 then 1 else y[i-1] - 0.01*k*sin(y[i-1]); minimize f: y[400];"
    )
    assert len(lifted.definitions.value) < 20 * 400
