"""Fronts of two objectives, against closed forms, scans and enumeration."""

import random
from itertools import pairwise, product

import numpy as np
import pytest

import qgsolve

BROKEN = "var x >= 0, <= 1; minimize f: x; minimize g: 1 - sqrt(x) - x*sin(10*3.14159265*x);"


def front_of(text, names="f,g", **options):
    return qgsolve.solve(qgsolve.parse(text), pareto=names, **options)


def points_of(result, signs=(1, 1)):
    return np.array([list(point["objectives"].values()) for point in result.front]) * signs


def assert_covers(result, designs, signs=(1, 1)):
    """`designs` has a row of minimized objectives for each."""
    points = points_of(result, signs)
    assert all(a[0] < b[0] and a[1] > b[1] for a, b in pairwise(points))
    worse = ((points[:, None] - designs) / np.ptp(points, axis=0)).max(axis=2).min(axis=0)
    assert worse.max() <= result.front_gap + 1e-9
    for corner in result.front_bounds:
        limits = [np.inf if x is None else sign * x for x, sign in zip(corner, signs)]
        assert not (designs < np.array(limits) - 1e-9).all(axis=1).any()


def assert_efficient(result, designs, signs=(1, 1)):
    points = points_of(result, signs)
    assert ((points[:, None] - designs) / np.ptp(points, axis=0)).min(axis=2).max() <= 3e-4


def broken_designs():
    x = np.linspace(0, 1, 20001)
    return np.array([x, 1 - np.sqrt(x) - x * np.sin(10 * 3.14159265 * x)]).T


def test_a_front_with_breaks():
    result = front_of(BROKEN)
    assert result.status == "optimal" and len(result.front) == 20 and result.front_gap < 0.03
    assert_covers(result, broken_designs())
    assert_efficient(result, broken_designs())
    assert len({int(5 * x + 0.5) for x, _ in points_of(result)}) == 5
    assert (result.objective, result.variables) == (result.front[0]["objectives"]["f"], result.front[0]["variables"])


@pytest.mark.parametrize("scale", [1, 1e7, 1e-5])
def test_a_dent_that_weighted_sums_miss_with_maximization(scale):
    text = f"var x >= 0, <= 1; var y >= 0, <= 1; maximize f: {scale}*x; maximize g: y; c: y <= (1 - x)^2;"
    result, x = front_of(text, designs=7), np.linspace(0, 1, 2001)
    assert result.status == "optimal" and len(result.front) == 7
    assert result.objective == pytest.approx(scale, rel=1e-4) and result.sense == "maximize"
    for check in (assert_covers, assert_efficient):
        check(result, -np.array([scale * x, (1 - x) ** 2]).T, (-1, -1))


@pytest.mark.parametrize("seed", range(2))
def test_a_discrete_front_is_found_whole(seed):
    rng = random.Random(seed)
    weights = np.array([[rng.randint(1, 6) for _ in range(5)] for _ in range(2)])
    sums = [" + ".join(f"{w}*b[{k}]" for k, w in enumerate(row)) for row in weights]
    result = front_of(f"var b {{0..4}} binary; minimize f: {sums[0]}; maximize g: {sums[1]};", designs="all")
    designs = {tuple(weights @ b * (1, -1)) for b in product((0, 1), repeat=5)}
    exact = sorted(p for p in designs if not any(q != p and q[0] <= p[0] and q[1] <= p[1] for q in designs))
    assert result.status == "optimal" and result.front_gap < 3e-4
    assert points_of(result, (1, -1)).tolist() == [list(point) for point in exact]


def test_each_end_is_the_best_of_its_ties():
    result = front_of(
        "var x >= 0, <= 1; var y >= 0, <= 3; var z >= 0, <= 3; minimize f: x + z; minimize g: y - x;", designs=2
    )
    assert points_of(result) == pytest.approx(np.array([[0, 0], [1, -1]]), abs=1e-6)
    assert result.front_gap == pytest.approx(0.5, abs=1e-3)


def test_objectives_that_agree_have_one_point():
    result = front_of("var x >= 1, <= 2; minimize f: x^2; minimize g: exp(x);")
    assert (result.status, len(result.front), result.front_gap) == ("optimal", 1, 0)


def test_a_point_gives_both_objectives_a_value():
    result = front_of("var x >= -1, <= 4; minimize f: x; maximize g: sqrt(x);", designs=3)
    assert result.status == "optimal" and result.objective == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("nodes", [1, 3, 12])
def test_the_gap_is_proved_after_a_limit(nodes):
    result = front_of(BROKEN, node_limit=nodes)
    assert result.status == "node_limit" and result.nodes <= nodes and result.front
    if result.to_dict()["front_gap"] is not None:
        assert_covers(result, broken_designs())


@pytest.mark.parametrize(("rest", "status"), [("c: x <= -1;", "infeasible"), ("", "unbounded")])
def test_a_model_without_a_front(rest, status):
    result = front_of("var x >= 0; minimize f: x; maximize g: 2*x;" + rest)
    assert (result.status, result.front, result.front_gap) == (status, [], None)


def test_workers_share_the_points():
    result = front_of(BROKEN, designs=8, workers=2)
    assert result.status == "optimal" and len(result.front) == 8
    assert_covers(result, broken_designs())


def test_an_nl_file_offers_all_its_objectives(tmp_path):
    header = ["g3 1 1 0", "1 0 2 0 0", "0 0", "0 0", "0 0 0", "0 0 0 1", "0 0 0 0 0", "0 2", "0 0", "0 0 0 0 0"]
    body = ["O0 0", "n0", "O1 1", "n0", "b", "0 1 2", "G0 1", "0 1", "G1 1", "0 3"]
    (path := tmp_path / "two.nl").write_text("\n".join([*header, *body, ""]))
    assert qgsolve.solve(qgsolve.read(path), objective="_sobj[2]").objective == pytest.approx(6)
    result = qgsolve.solve(qgsolve.read(path), pareto=["_sobj[1]", "_sobj[2]"], designs=2)
    assert points_of(result) == pytest.approx(np.array([[1, 3], [2, 6]]))


@pytest.mark.parametrize(
    ("names", "options", "message"),
    [
        ("f", {}, "two of the model's objectives"),
        ("f,f", {}, "not f twice"),
        ("f,h", {}, "no objective h"),
        ("f,g", {"objective": "g"}, "cannot go with --objective"),
        ("f,g", {"uncertain": "x=1%"}, "cannot go with --pareto"),
        ("f,g", {"certificate": "proof.jsonl"}, "cannot go with --pareto"),
    ],
)
def test_faults(names, options, message):
    with pytest.raises(qgsolve.InputError, match=message):
        front_of(BROKEN, names, **options)


def test_a_second_objective_that_never_has_a_value_is_named():
    result = front_of("var x >= 0, <= 1; minimize f: x; minimize g: sqrt(x - 2);")
    assert result.status == "infeasible" and "gives g a value" in result.message
