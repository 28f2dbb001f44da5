"""`interp`, against numpy's interpolation and optima on paper."""

from fractions import Fraction

import numpy as np
import pytest

import qgsolve
from qgsolve.kernel.compiled.system import System
from qgsolve.model.evaluate import Evaluator
from qgsolve.model.exact import ExactBalls
from qgsolve.reductions.choices.cells import within_cells
from qgsolve.support.stopping import Watch

CURVE = "set Q; param head {Q};"
CURVE_DATA = "data; param: Q: head := 0.07 21.3  0.01 41.7  0.02 40.1  0.035 42.9  0.05 33.3;"
GRID = "set N; set Q; param eta {N, Q};"
FAMILY = "set P; set Q {P}; param price {P}; param head {p in P, Q[p]};"
FAMILY_DATA = """data; param: P: price := small 10  large 19;
set Q[small] := 1 2 4; set Q[large] := 3 6 9;
param head := small 1 30  small 2 28  small 4 20  large 3 50  large 6 44  large 9 26;"""


def grid_of(seed, rows, columns):
    draw = np.random.default_rng(seed)
    xs, ys = (np.cumsum(draw.integers(1, 9, count)) / 10 for count in (rows, columns))
    table = draw.integers(-99, 99, (rows, columns)) / 10
    entries = {(x, y): table[i, j] for i, x in enumerate(xs) for j, y in enumerate(ys)}
    return xs, ys, table, {"N": xs, "Q": ys, "eta": entries}


def bilinear(xs, ys, table, x, y):
    return np.interp(x, xs, [np.interp(y, ys, row) for row in table])


def test_the_value_is_exact_at_the_points_and_there_is_none_outside():
    body = qgsolve.parse(f"{CURVE} var q; minimize f: interp(head, q); {CURVE_DATA}").objective.body
    values = [Evaluator([q]).value(body) for q in (0.01, 0.02, 0.035, 0.05, 0.07)]
    assert values == [41.7, 40.1, 42.9, 33.3, 21.3]
    assert ExactBalls([0.025]).ball(body) == (Fraction(401, 10) + Fraction(28, 30), 0)
    assert np.isnan([Evaluator([q]).value(body) for q in np.nextafter([0.01, 0.07], [0, 1])]).all()


def test_an_inexact_argument_on_a_key_has_a_value():
    body = qgsolve.parse("param p {k in 1..3} := k^2; var x; minimize f: interp(p, exp(log(x)));").objective.body
    assert Evaluator([2.0]).value(body) == pytest.approx(4)


@pytest.mark.parametrize("seed", range(3))
def test_values_ranges_and_slopes_agree_with_numpy(seed):
    xs, ys, table, params = grid_of(seed, 4, 5)
    problem = qgsolve.parse(f"{GRID} var x; var y; c: interp(eta, x, y) = 0;", params=params)
    draw = np.random.default_rng(seed)
    a, b = (np.array([draw.uniform(keys[0], keys[-1], 200) for keys in (xs, ys)]) for _ in range(2))
    a[:, :50] = [draw.choice(keys, 50) for keys in (xs, ys)]
    b = a + (b - a) * draw.choice([1, 0.1, 1e-6], 200)
    at_a, at_b = (np.array([bilinear(xs, ys, table, *point) for point in points.T]) for points in (a, b))
    assert [Evaluator(point).value(problem.constraints[0].body) for point in a.T.tolist()] == pytest.approx(at_a)
    system, boxes = System(problem.constraints, np.array([[0, 0], [9.0, 9]]), Watch()), np.sort([a, b], axis=0)
    with np.errstate(all="ignore"):
        (lower, upper), slopes = system.values(boxes, np.array([0]))[:, 0], system.slopes(boxes, np.array([0]))[:, 0]
        least, most = np.sort(slopes * (b - a), axis=0).sum(axis=1)
    assert (lower <= np.minimum(at_a, at_b)).all() and (np.maximum(at_a, at_b) <= upper).all()
    assert not ((at_b - at_a < least - 1e-12) | (at_b - at_a > most + 1e-12)).any()
    assert np.isfinite(most).mean() > 0.7 and (upper - lower).min() < 1e-4


@pytest.mark.parametrize(
    ("model", "best"),
    [
        ("var q; maximize f: interp(head, q);", 42.9),
        ("var q; minimize f: interp(head, q);", 21.3),
        ("var q; maximize f: q; c: interp(head, q) >= 41;", 0.035 + 0.015 * 1.9 / 9.6),
        ("var q; maximize f: 9810 * q * interp(head, q);", 9810 * 63.3**2 / 2400),
        ("var q >= 0.07; maximize f: interp(head, q);", 21.3),
        ("var q; maximize f: q + 0 * interp(head, q);", 0.07),
        ("var q >= 0; var n in 1..4; minimize f: interp(head, q / n) - q;", 21.3 - 0.28),
        ("var q >= 0, <= 9; minimize f: interp(head, sqrt(q));", 21.3),
        ("var q >= 0, <= 1; maximize f: if q <= 0.5 then interp(head, q) else 50 * q;", 50),
        ("var q; var on binary; minimize f: q^2 + if on = 1 then interp(head, q) else 20;", 20),
        ("var q >= 0, <= 1; maximize f: q; c: q = 0.3 or interp(head, q) >= 0;", 0.3),
        ("var q in {0.01, 0.03, 0.2}; maximize f: interp(head, q);", 40.1 + 2.8 * 2 / 3),
        ("var q; minimize f: q; c: interp(head, interp(head, q) / 570) >= 0;", 0.035 + 0.015 * 3 / 9.6),
        ("var q in {0.01, 0.05}; minimize f: interp(head, q);", 33.3),
        ("var q >= interp(head, 0.06) + interp(head, 7 * 0.01); minimize f: q;", 27.3 + 21.3),
    ],
)
def test_a_curve_gives_its_optimum(model, best):
    result = qgsolve.solve(qgsolve.parse(CURVE + model + CURVE_DATA))
    assert (result.status, result.objective) == ("optimal", pytest.approx(best, rel=1e-4))


def test_there_is_no_design_outside_the_table():
    problem = qgsolve.parse(f"{CURVE} var q >= 0.08; minimize f: interp(head, q); {CURVE_DATA}")
    assert qgsolve.solve(problem).status == "infeasible"


@pytest.mark.parametrize(
    ("rule", "pump"),
    [
        ("interp(head, pump, q) >= 25; d: q >= 2", "small"),
        ("interp(head, pump, q) >= 15; d: q >= 5", "large"),
        ("interp(head, pump, 5) >= 15", "large"),
        ("interp(head, pump, 1.5) >= 15", "small"),
        ("interp(head, 'large', q) <= 30", "small"),
        ("q >= 20 or interp(head, pump, q) >= 45; d: q <= 10", "large"),
        ("q >= 20 or interp(head, pump, q) >= 45; d: q <= 30", "small"),
    ],
)
def test_each_curve_of_a_family_has_its_own_reach(rule, pump):
    model = f"{FAMILY} var pump in P; var q; minimize f: price[pump]; c: {rule}; {FAMILY_DATA}"
    result = qgsolve.solve(qgsolve.parse(model))
    assert (result.status, result.objective) == ("optimal", {"small": 10, "large": 19}[pump])


@pytest.mark.parametrize("seed", range(3))
def test_a_grid_is_bilinear_along_a_line_across_it(seed):
    xs, ys, table, params = grid_of(seed, 6, 6)
    model = f"{GRID} var x; var y; maximize f: interp(eta, x, y); c: x + 1.3 * y = 3.21;"
    result = qgsolve.solve(qgsolve.parse(model, params=params))
    line = [(x, (3.21 - x) / 1.3) for x in np.linspace(xs[0], xs[-1], 2000)]
    sampled = max(bilinear(xs, ys, table, x, y) for x, y in line if ys[0] <= y <= ys[-1])
    assert result.status == "optimal" and sampled <= result.bound + 1e-9 and result.objective <= sampled + 0.2
    assert result.objective == pytest.approx(bilinear(xs, ys, table, *result.variables.values()))


def test_the_first_bound_on_a_grid_is_its_best_entry():
    *_, table, params = grid_of(5, 12, 12)
    result = qgsolve.solve(qgsolve.parse(f"{GRID} var x; var y; maximize f: interp(eta, x, y);", params=params))
    assert (result.nodes, result.root_bound, result.objective) == (1, *[pytest.approx(table.max())] * 2)


def test_all_roots_are_found_with_one_on_a_key():
    problem = qgsolve.parse(f"{CURVE} var q >= 0, <= 1; c: interp(head, q) = 41; {CURVE_DATA}")
    assert (result := qgsolve.solve(problem, designs="all")).complete and len(result.designs) == 3
    problem = qgsolve.parse(f"{CURVE} var q >= 0, <= 1; c: interp(head, q) = 33.3; {CURVE_DATA}")
    assert (result := qgsolve.solve(problem, designs="all")).complete and result.variables["q"] == pytest.approx(0.05)


def test_a_grid_comes_from_a_csv_matrix(tmp_path):
    (tmp_path / "m.qg").write_text(f"{GRID} var n; maximize f: interp(eta, n, 0.25);")
    (tmp_path / "t.csv").write_text("eta,0.1,0.30\n1450,0.5,0.7\n2900,0.8,0.4\n")
    result = qgsolve.solve(qgsolve.read(tmp_path / "m.qg", tmp_path / "t.csv"))
    assert (result.objective, result.variables["n"]) == pytest.approx((0.65, 1450))


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        ("param p {1..3} := 1; minimize f: p[x];", "interp(table, x)"),
        ("param p {1..3} := 1; minimize f: interp(p, 4) * x;", "4 is outside the table p, which runs from 1 to 3"),
        ("param p {1..3} := 1; minimize f: interp(p, x, x);", "p takes 1 subscript, not 2"),
        ("param p {1..3} := 1; minimize f: interp(p[1], x);", "bare name"),
        ("minimize f: interp(x, x);", "not the variable x"),
        ("param p {1..1} := 1; minimize f: interp(p, x);", "at least two points"),
        ("param p {1..0} := 1; minimize f: interp(p, x);", "is empty"),
        ("param p {1..3}; minimize f: interp(p, x);", "no value is given for parameter p[1]"),
        ("param p {1..3} := Infinity; minimize f: interp(p, x);", "finite entries"),
        ("param p {{'a', 'b'}} := 1; minimize f: interp(p, x);", "and a is not one"),
        ("param p {{'a'}, 1..2} := 1; minimize f: interp(p, 'c', x);", "no entries for c"),
        ("param p {i in 1..3, 1..i} := 1; minimize f: interp(p, x, x);", "full grid, but p[1,2] is not in the table"),
        ("param p {1..2, 1..2, 1..2} := 1; minimize f: interp(p, x, x, x);", "at most 2 arguments"),
    ],
)
def test_a_fault_has_its_cause_and_place(model, cause):
    with pytest.raises(qgsolve.InputError) as caught:
        qgsolve.parse("var x >= 1, <= 3;\n" + model)
    assert cause in caught.value.cause and caught.value.place.line == 2


def test_a_cell_has_the_values_of_its_table_and_walls_that_hold_the_point():
    xs, ys, table, params = grid_of(7, 4, 5)
    problem = qgsolve.parse(f"{GRID} var x; var y; minimize f: interp(eta, x, y);", params=params)
    point = [0.3 * xs[1] + 0.7 * xs[2], ys[-1]]
    local = within_cells(problem, point)
    assert not local.has_choices() and {row[2:4] for row in local.constraints} == {tuple(xs[1:3]), tuple(ys[-2:])}
    inside = [0.6 * xs[1] + 0.4 * xs[2], (ys[-2] + ys[-1]) / 2]
    assert Evaluator(inside).value(local.objective.body) == pytest.approx(bilinear(xs, ys, table, *inside))
