"""Each structure is found whatever its spelling, is named, and does what a specialist's reformulation does."""

import re

import pytest

import qgsolve
from tests.helpers.sampling import ALL, PROBLEMS, example, prepared, solved

BOX = "var w >= 0; var h >= 0; var d >= 0; "
SPELLINGS = [
    "maximize v: w*h*d; walls: 2*(h*w + h*d) <= 200; floor: w*d <= 50; a: h/w <= 2; b: w/d <= 2; c: d/h <= 2;",
    "var v = w*h*d; maximize f: v; walls: h*(w + d)/100 <= 1; floor: w <= 50/d; a: w >= 1/9/h; b: 1/w <= 9;",
]


@pytest.mark.parametrize(
    ("files", "words"),
    [
        (("gates.qg", "gates_7.dat"), "geometric program"),
        (("cantilever.qg", "cantilever_10.dat"), "geometric program"),
        (("wing.qg",), "geometric program"),
        (("pooling.qg", "pooling_5.dat"), "pools"),
        (("power_flow.qg", "power_flow_3.dat"), "same angles"),
    ],
)
def test_one_node_is_enough(files, words):
    result = qgsolve.solve(example(*files), node_limit=1, explain=True)
    assert result.status == "optimal"
    assert words in " ".join(result.explanation["recognized"])


@pytest.mark.parametrize("model", SPELLINGS)
def test_a_box_of_most_volume_needs_no_bounds(model):
    result = solved(BOX + model, node_limit=20)
    assert (result.status, result.objective) == ("optimal", pytest.approx(100 / (2 * 50**0.5) * 50, rel=2e-4))


def test_a_least_volume_makes_its_factors_positive():
    result = solved(BOX + "minimize skin: 2*(w*h + h*d + w*d); holds: w*h*d >= 27;", node_limit=1)
    assert (result.status, result.objective) == ("optimal", pytest.approx(54, rel=2e-4))


def test_a_linear_use_of_the_wrong_sign_ties_a_variable_to_its_logarithm():
    model = "var x {1..4} >= 0.5, <= 4; minimize f: sum {i in 1..4, j in 1..4: i <> j} (x[i]/x[j])^0.7 - 3*x[1];"
    assert prepared(model).lifted.recognized == ("a signomial program",)
    assert solved(model).objective == pytest.approx(solved(model, relaxations=ALL - {"convex"}).objective, abs=1e-3)


def test_a_splitter_shares_its_products_with_the_unit_before_it():
    result = qgsolve.solve(example("water.qg", "water_2_2.dat"), node_limit=1)
    assert result.root_bound > 0.85 * result.objective  # without the substitution it is 0.32


def test_distances_that_are_written_as_squares_are_cones():
    model = """var x {1..3}; var t {1..15} >= 0; minimize f: sum {i in 1..15} t[i];
        c {i in 1..15}: sum {k in 1..3} (x[k] - 9*sin(i*k*k))^2 <= t[i]^2;"""
    assert solved(model, node_limit=10).status == "optimal"


def test_a_blend_has_a_bound_where_its_total_nears_zero():
    model = "var n {1..4} >= 0, <= 5; maximize f: sum {i in 1..4} i*n[i]/(sum {j in 1..4} n[j]) - n[4];"
    result = solved(model, node_limit=1)
    assert (result.status, result.objective) == ("optimal", pytest.approx(4, abs=1e-3))


def test_pools_in_concentrations_have_the_bound_of_the_pq_form():
    model, data = ((PROBLEMS / name).read_text() for name in ("pooling.qg", "pooling_5.dat"))
    shares = "var q {IN} >= 0, <= 1; var used"
    pq = re.sub(r"var p .*|s.t. mix.*", "", model).replace("var used", shares)
    pq = pq.replace("sum {l in L} p[l,k]", "sum {(i,l) in IN} quality[i,k] * q[i,l]")
    pq += "one {l in L}: sum {(i,l) in IN} q[i,l] = 1; tie {(i,l) in IN}: x[i,l] = sum {j in J} q[i,l]*y[l,j];"
    plain, fractions = (solved(f"{m} data; {data}", node_limit=1, relaxations="envelope,rlt") for m in (model, pq))
    assert fractions.objective <= plain.root_bound <= fractions.root_bound * (1 + 1e-6)


def test_balances_of_mass_and_of_volume_have_their_own_shares():
    model = """var x {1..2} >= 0, <= 10; var y {1..2} >= 1, <= 10; var p >= 0, <= 10; var r >= 0, <= 10;
        var k integer >= 0, <= 9; maximize f: k; m: x[1] + x[2] = y[1] + y[2]; v: 2*x[1] + x[2] = y[1] + 3*y[2];
        a: p*y[1] + p*y[2] = 3*x[1] + x[2]; b: r*y[1] + 3*r*y[2] = x[1] + 5*x[2]; c: r*y[1] >= 3*k;"""
    assert solved(model).objective == 9


def test_relative_entropy_is_convex():
    model = """var n {1..4} >= 1e-6, <= 2; a: n[1] + 2*n[2] + n[3] = 2; b: n[3] + n[4] = 1;
        minimize g: sum {i in 1..4} n[i]*(-i + log(n[i]/sum {j in 1..4} n[j]));"""
    assert solved(model, node_limit=1).status == "optimal"


def test_a_function_of_a_catalogue_value_is_linear():
    model = "var b {1..6} binary; one: sum {k in 1..6} b[k] = 1; var d = sum {k in 1..6} k*b[k]; minimize f: "
    assert not prepared(model + "d^-4.87*9 + log(d)*d;").lifted.tables
    assert solved(model + "d^-4.87*9 + log(d)*d;").objective == pytest.approx(9 / 2**4.87 + 2 * 0.693147, rel=1e-6)
    assert solved(model + "1/(d - 3);").objective == pytest.approx(-1)


def test_a_head_loss_is_one_increasing_term():
    (table,) = prepared("var a >= -2, <= 3; var b >= 0, <= 1; minimize f: (a - b)*abs(b - a)^0.852;").lifted.tables[-1:]
    assert (table.name, table.parameter.tolist()) == ("power", [1.852])


def test_a_switched_cost_has_its_perspective_bound():
    model = """var x {1..6} >= 0, <= 1; var z {1..6} binary; on {i in 1..6}: x[i] <= z[i];
        minimize f: sum {i in 1..6} (9*x[i]^2 + z[i]); all: sum {i in 1..6} x[i] = 1;"""
    assert solved(model, node_limit=1, relaxations="envelope,convex,tightening").root_bound > 5.9
