"""The set that is named for an infeasible model conflicts as it is printed, and is minimal unless it says otherwise."""

import itertools
import random
import re

import pytest

import qgsolve
from qgsolve.analysis.conflict import explain_infeasibility
from qgsolve.solving.outcome import Outcome
from qgsolve.support.options import Options
from qgsolve.support.stopping import Watch

SPRING = """set S := {-1, 1}; set C := S cross S cross S;
var d in [2, 6]; var D in [15, 40]; var n in [3, 14]; var pre in [2, 30];
var dd {(a,b,c) in C} = d + a*0.025; var DD {(a,b,c) in C} = D + b*0.3; var nn {(a,b,c) in C} = n + c*0.1;
var k {(a,b,c) in C} = 81500*dd[a,b,c]^4/(8*DD[a,b,c]^3*nn[a,b,c]);
var w {(a,b,c) in C} = DD[a,b,c]/dd[a,b,c];
var wahl {(a,b,c) in C} = (4*w[a,b,c] - 1)/(4*w[a,b,c] - 4) + 0.615/w[a,b,c];
minimize mass: d^2*D*(n + 2);
seat {(a,b,c) in C}: k[a,b,c]*pre >= 220;
open {(a,b,c) in C}: k[a,b,c]*(pre + 11) <= 560;
shear {(a,b,c) in C}: wahl[a,b,c]*8*k[a,b,c]*(pre + 11)*DD[a,b,c]/(3.14159*dd[a,b,c]^3) <= 888.3/dd[a,b,c]^0.108;
surge {(a,b,c) in C}: 3.6e5*dd[a,b,c]/(nn[a,b,c]*DD[a,b,c]^2) >= 420;
index: 4 <= D/d <= 12; bore: D - d >= 17;
"""


def solved(text):
    return qgsolve.solve(qgsolve.parse(text))


@pytest.mark.parametrize(
    ("model", "said"),
    [
        ("var x >= 2500001; var y >= 0; c: x + y <= 2500000;", "the constraint c; the bounds x >= 2500001, y >= 0"),
        ("var x >= 1.0000002, <= 1.0000001;", "x >= 1.0000002 and x <= 1.0000001"),
        ("param price {1..3} := 5; var n integer in [1, 3]; c: n >= 5 or price[n] <= 0;", "n <= 3"),
        ("param p {i in 1..9} := 9 - i; var n in {1, 2, 8}, <= 2; c: p[n] <= 3;", "n <= 2"),
        ("var x; var y; c: y >= 2; d: y <= 1; a: 3*x = 1; b: x = 0.3333333;", "the constraints c, d"),
        (
            "var n in {1, 2, 8}, >= 5, <= 7; var x >= 1; c: x <= 2;",
            ": the bounds n >= 5, n <= 7; the declared values of n",
        ),
    ],
    ids=["digits", "crossed", "a table", "a table cut short", "rounded data", "an empty catalogue"],
)
def test_the_message_has_all_that_the_conflict_needs(model, said):
    result = solved(model)
    assert said in result.message
    assert "minimal" not in result.message


def test_the_json_has_the_whole_of_a_long_conflict_and_the_text_its_start(command, folder):
    step = "a_step_with_a_name_that_takes_much_room"
    model = f"var x {{0..24}}; {step} {{i in 1..24}}: x[i] >= x[i-1] + 1; back: x[0] >= x[24]; idle: x[3] <= 7;"
    (folder / "m.qg").write_text(model)
    names = ", ".join(f"{step}[{i}]" for i in range(1, 25))
    assert command("m.qg", "--json").record["message"].endswith(f"together: the constraints {names}, back")
    assert "--json has them all" in " ".join(command("m.qg").out.split())


def test_of_many_corners_one_of_each_requirement_is_named():
    assert re.findall(r"(\w+)\[", solved(SPRING).message) == ["seat", "open", "shear", "surge"]


def test_a_set_that_time_cut_short_says_so():
    problem = qgsolve.parse("var x; a: x >= 6; b: x <= 5; c: x <= 7;")
    message = explain_infeasibility(problem, Options(), Watch(0), Outcome("infeasible"))
    assert message.endswith("(the set may not be minimal): the constraints a, b, c")


@pytest.mark.parametrize("seed", range(8))
def test_generated_conflicts_are_minimal_by_enumeration(seed):
    pick, points = random.Random(seed), set(itertools.product(range(-2, 3), repeat=3))
    rows = {}
    while set.intersection(points, *rows.values()):
        text = "{}*x + {}*y*z + {}*z <= {}".format(*(pick.choice([-3, -2, -1, 1, 2, 3]) for _ in range(4)))
        rows[text] = {point for point in points if eval(text, dict(zip("xyz", point)))}
    model = "".join(f"var {x} in -2..2;" for x in "xyz") + "".join(f"c{k}: {row};" for k, row in enumerate(rows))
    named = [[*rows.values()][int(k)] for k in re.findall(r"\bc(\d+)", solved(model).message)]
    assert not set.intersection(*named)
    assert all(set.intersection(points, *named[:k], *named[k + 1 :]) for k in range(len(named)))
