"""The figures of Quesada and Grossmann's report, and what each family adds to a first bound."""

import pytest

import qgsolve
from qgsolve.support.options import FAMILIES
from tests.helpers.sampling import example, prepared

TRUSS5, TRUSS10 = ("truss.qg", "truss5.dat"), ("truss.qg", "truss10.dat")
PROFIT, DESIGN = ("batch_profit.qg", "batch_profit4.dat"), ("batch_design.qg", "batch_design5.dat")


@pytest.mark.parametrize(
    ("files", "optimum", "first_bound", "nodes", "gap"),
    [
        (("layout1.qg",), 130, 130, 1, 1e-4),
        (("layout2.qg",), 440.965, 440.6, 1, 1e-3),
        (TRUSS5, 147.531, 147.5, 1, 1e-4),
        (TRUSS10, 1583.98, 1584, 1, 1e-4),
        (("portfolio.qg",), 5.42857, 5.22, 1, 1e-4),
        (PROFIT, 8_128_125, 8_128_100, 1, 1e-4),
        (DESIGN, -73_268.1, -74_480, 7, 1e-2),
    ],
    ids=lambda value: value[-1] if isinstance(value, tuple) else "",
)
def test_the_first_bound_and_the_tree_are_no_worse_than_the_papers(files, optimum, first_bound, nodes, gap):
    problem = example(*files)
    result, at_papers_gap = qgsolve.solve(problem), qgsolve.solve(problem, gap=gap)
    sense = -1 if result.sense == "maximize" else 1
    assert result.status == at_papers_gap.status == "optimal"
    assert result.objective == pytest.approx(optimum, rel=1e-4)
    assert sense * (result.bound - optimum) <= 1e-5 * abs(optimum)
    # The paper's bounds are rounded, and the root stops as soon as it is within the gap.
    assert sense * (result.root_bound - first_bound) >= -1.2e-4 * abs(first_bound)
    assert at_papers_gap.nodes <= nodes


def first_bound(problem, families):
    result = qgsolve.solve(problem, node_limit=1, relaxations=families, gap=1e-7)
    return -result.root_bound if result.sense == "maximize" else result.root_bound


@pytest.mark.parametrize(
    ("files", "families", "bound"),
    [
        (TRUSS5, "envelope", 144.065),
        (TRUSS5, "envelope,rlt", 147.531),
        (TRUSS10, "envelope", 1372.84),
        (TRUSS10, "envelope,rlt", 1583.98),
        (("layout1.qg",), "envelope", 129),
    ],
)
def test_first_bounds_by_family(files, families, bound):
    assert first_bound(example(*files), families) == pytest.approx(bound, rel=5e-6)


GAINS = {
    "envelope": ("tightening", "var x >= 0, <= 2; var y >= 0, <= 3; minimize f: x*y - x - y;", -3),
    "rlt": (
        "envelope",
        "var x >= 0, <= 1; var y >= 0, <= 1; var z >= 0, <= 1; minimize f: x*y + x*z + y*z - x - y - z;",
        -1,
    ),
    "convex": ("envelope", "var x >= -5, <= 6; var y >= -4, <= 5; minimize f: 2*x^2 + 2*x*y + y^2 - 2*x;", -1),
    "ratio": ("envelope", "var q >= 1, <= 4; var b >= 1, <= 4; minimize f: q/b + 0.6*b - 0.55*q;", 2 * 2.4**0.5 - 2.2),
    "projection": (
        "envelope",
        """var x >= 0, <= 4; var y >= 0, <= 4; var s >= 0, <= 4; maximize f: x*y;
        a: x <= s; b: y + s <= 4;""",
        -4,
    ),
    "tightening": (
        "envelope",
        "var x >= 0, <= 100; var y >= 0, <= 100; maximize f: x*y; a: x + y <= 4; b: x - y >= 1;",
        -3.75,
    ),
}


@pytest.mark.parametrize("family", FAMILIES)
def test_each_family_improves_a_first_bound(family):
    others, model, optimum = GAINS[family]
    problem = qgsolve.parse(model + ("c: x + y >= 0.1;" if family == "envelope" else ""))
    without, added = first_bound(problem, others), first_bound(problem, f"{others},{family}")
    assert without + 0.3 * (optimum - without) < added <= optimum + 1e-9
    assert without < optimum - 0.01


def test_the_ratio_estimators_improve_the_batch_design():
    problem = example(*DESIGN)
    assert first_bound(problem, "envelope") + 1000 < first_bound(problem, "envelope,ratio") <= -73_268


def test_propagation_bounds_each_holding_by_the_target_return():
    _, box = prepared("var x {1..3} >= 0; minimize risk: x[1]*x[2] + x[3]^2; target: 8*x[1] + 10*x[2] + 16*x[3] = 12;")
    assert box[1, :3] == pytest.approx([12 / 8, 12 / 10, 12 / 16])


def test_propagation_bounds_a_batch_by_its_vessels_and_its_horizon():
    _, box = prepared(
        """var B >= 0; var Q >= 200, <= 500; var V {1..2} >= 0, <= 3000; minimize f: V[1] + V[2] - Q;
        one: V[1] >= 2*B; two: V[2] >= 5*B; horizon: 16*Q/B <= 80;"""
    )
    assert box[:, 0] == pytest.approx([200 * 16 / 80, 3000 / 5])


@pytest.mark.parametrize("files", [("layout1.qg",), TRUSS5, DESIGN], ids=lambda files: files[0])
def test_the_papers_branching_reaches_the_same_optimum(files):
    problem = example(*files)
    result = qgsolve.solve(problem, branching="paper", relaxations="envelope,convex,ratio", gap=1e-3, node_limit=1000)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(qgsolve.solve(problem).objective, rel=1e-3)
