"""Fixed variables, margins, the nearest point and the choice of objective, from Python."""

import pandas as pd
import pytest
from pytest import approx

import qgsolve

PEN = """param area default 50; var x >= 1, <= 20; var y >= 1, <= 20; var half = x + y;
minimize fence: 2*x + y; maximize length: x; room: x*y >= area;"""
GRID = "var f {1..2, {'a', 'b,c'}} in [1, 5]; var t {{0.5, -1}} in [2, 3]; minimize z: sum {i in 1..2} f[i,'a'];"


def solve(model, **options):
    return qgsolve.solve(qgsolve.parse(model), **options)


@pytest.mark.parametrize(
    ("row", "expected"),
    [
        ("x + 3 <= 10", (7, None, 10, 3)),
        ("10 >= x + 3", (7, None, 10, 3)),
        ("1 <= x - 2 <= 9", (2, 1, 9, 1)),
        ("x + 1 >= 2*y", (5, 4, None, 1)),
        ("y^2 <= x + 3", (4, None, 7, 3)),
        ("x + 1 = 2*y + 1", (5, 5, 5, 0)),
        ("3*x <= y", (12, None, 2, -10)),
        ("x = 5", (4, 5, 5, -1)),
        ("x >= 7 or y >= 3", (None, None, None, -1)),
        ("log(y - 2) <= 1", (None, None, 1, None)),
    ],
)
def test_a_constraint_is_given_as_it_was_written(row, expected):
    result = solve(f"var x := 4; var y := 2; c: {row};", fix="all")
    holds = expected[3] is not None and expected[3] >= 0
    assert (result.status, result.nearest is None) == ("optimal" if holds else "infeasible", holds)
    entry = (result.constraints if holds else result.nearest["constraints"])["c"]
    assert [entry[key] for key in ("value", "lower", "upper", "slack")] == approx(list(expected))


def test_prices_of_constraints_and_bounds():
    result = solve(PEN.replace("x >= 1", "x >= 10") + "var n integer in [0, 1];", constraints=True)
    assert result.constraints["room"]["multiplier"] == approx(0.1)
    assert result.bounds == {"x": {"side": "lower", "multiplier": approx(1.5)}}
    assert not {"constraints", "bounds", "sensitivity", "nearest"} & solve(PEN).to_dict().keys()


@pytest.mark.parametrize("fix", [{"x": 4}, "x=4", ["x = 8/2"], "x", {"x": None}])
def test_the_rest_is_optimized_again(fix):
    assert solve(PEN, fix=fix, start={"x": 4}).variables == approx({"x": 4, "y": 12.5, "half": 16.5})


def test_a_given_value_stands_beside_all():
    first = solve(PEN)
    for fix in (["all", "y=12"], "y=12,all"):
        assert solve(PEN, start=first, fix=fix).objective == approx(22)


def test_families_and_items_are_fixed_by_name():
    result = solve(GRID, fix={"f": {(1, "b,c"): 4, (2, "a"): 3}, "t": 2.5})
    assert (result["f"][1, "b,c"], result.objective, result["t"]) == (4, 4, {0.5: 2.5, -1: 2.5})
    assert solve(GRID, fix="f[1, 'b,c']=4,f['2',a]=3".replace("'2'", "2.0")).objective == 4


def test_a_design_that_fails_keeps_its_figures():
    result = qgsolve.solve(qgsolve.parse(PEN, params={"area": 60}), fix={"x": 5, "y": 10})
    assert (result.status, result.variables, result.objective) == ("infeasible", {}, None)
    assert (result.nearest["variables"], result.nearest["objective"]) == ({"x": 5, "y": 10, "half": 15}, 20)
    assert result.nearest["constraints"]["room"]["slack"] == -10


@pytest.mark.parametrize(
    ("declared", "x", "why"),
    [("<= 3", 4, "above its bound of 3"), ("integer", 2.5, "not a whole number"), ("in {1, 5}", 2, "declared values")],
)
def test_a_value_that_the_variable_cannot_have_is_infeasible(declared, x, why):
    result = solve(f"var x {declared}; var y = 2*x; minimize f: x;", fix={"x": x})
    assert (result.status, result.nearest["variables"]["y"]) == ("infeasible", 2 * x)
    assert why in result.message


@pytest.mark.parametrize(
    ("rows", "x"),
    [
        ("a: x >= 100; b: x <= 10;", 10),
        ("a: 1000*x >= 100000; b: x <= 10;", 10),  # whatever the units
        ("a: x >= 100; b: x + 1000 <= 1010;", 100),
        ("a: x >= 100; e: x = 2*y; b: y^2 <= 25;", 10),
        ("a: x >= 40*y + 400; e: y = 1;", 200),
        ("e: x = 300;", 200),
        ("a: x >= 100; l: x <= 3 or x = 7;", 7),
    ],
)
def test_the_nearest_point_misses_by_the_least_shares(rows, x):
    result = solve(f"var x in [0, 200]; var y in [0, 90]; minimize f: x; {rows}", explain=True)
    assert (result.status, result.nearest["variables"]["x"]) == ("infeasible", approx(x, rel=1e-4))


@pytest.mark.parametrize("fix", ["all", "x,y"])
def test_a_design_with_huge_terms_passes_its_own_rating(fix):
    model = """var x in [1, 9]; var y in [1, 9]; var z in [1, 9]; minimize f: x + y + z;
        a: 2.1e11*x*y = 7.7e11*sqrt(3); b: 3e12*z^3 = 1.1e13*x;"""
    first = solve(model)
    again = solve(model, start=first, fix=fix)
    assert (again.status, again.variables) == ("optimal", approx(first.variables, rel=1e-12))


def test_a_conflict_names_the_fixed_values():
    assert solve(PEN, fix="x=2").message.endswith("the bound y <= 20; the fixed value x = 2")


def test_the_objective_is_chosen_by_name():
    result = solve(PEN, objective="length")
    assert (result.sense, result.objective, result.warnings) == ("maximize", 20, [])
    assert solve(PEN + "objective length;", objective="fence").objective == approx(20)
    assert solve("var x in [1, 2]; minimize f {i in 1..3}: i*x;", objective="f[3]").objective == 3


def test_a_faulty_objective_matters_only_if_it_is_chosen():
    model = "param p; var x >= 1; minimize f: x; minimize g: p*x;"
    assert solve(model).objective == 1
    with pytest.raises(qgsolve.InputError, match="no value is given for parameter p"):
        solve(model, objective="g")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fix": "X=1"}, "--fix: the model has no variable X; did you mean x"),
        ({"fix": "half=3"}, "half is defined by other variables"),
        ({"fix": "all"}, "no start value to hold x, y at"),
        ({"fix": "x=big"}, "x needs a finite number"),
        ({"fix": {"x": float("nan")}}, "x needs a finite number"),
        ({"fix": 3}, "--fix takes names"),
        ({"show": "x,halve"}, "did you mean half"),
        ({"objective": "lenght"}, "did you mean length"),
        ({"objective": "cost"}, "it has fence, length"),
    ],
)
def test_wrong_names_are_refused(options, message):
    with pytest.raises(qgsolve.InputError, match=message):
        solve(PEN, **options)


def test_only_the_shown_variables_get_ranges():
    result = solve(PEN, ranges=0.25, show="x")
    assert (list(result.ranges), list(result.variables)) == (["x"], ["x", "y", "half"])
    assert result.ranges["x"]["reached"] == approx([2.5, 10], rel=1e-2)


def test_a_family_goes_into_pandas():
    result = solve(GRID, fix={"f": {(2, "b,c"): 4}}, sensitivity=True)
    assert pd.Series(result["f"]).unstack().loc[2].to_dict() == {"a": 1, "b,c": 4}
    assert ("f" in result, "g" in result, result["f[1,a]"]) == (True, False, 1)
    with pytest.raises(KeyError, match="did you mean f"):
        result["ff"]


def test_a_notebook_gets_tables():
    html = solve("var x {{'<b>'}} >= 2; minimize f: x['<b>']; c: x['<b>'] <= 7;", constraints=True)._repr_html_()
    assert "<td>status</td><td>optimal</td>" in html
    assert "<td>c</td><td>2</td><td></td><td>7</td><td>5</td><td>0</td>" in html
    assert "<b>" not in html


def test_a_small_variable_binds_only_at_its_bound():
    model = "var i in [1e-8, 1e-5]; var x >= 1e-12; minimize f: 1e8*i + 5*x; r: sqrt(2e11*i) >= 300;"
    result = qgsolve.solve(qgsolve.parse(model), constraints=True)
    assert result.bounds == {"x": {"side": "lower", "multiplier": pytest.approx(5)}}
    assert result.constraints["r"]["multiplier"] == pytest.approx(0.3)


def test_a_side_that_has_lost_its_variables_is_still_the_value():
    result = qgsolve.solve(qgsolve.parse("param e := 0; var x in [0, 1]; r: e*x >= 5;"), constraints=True)
    assert result.nearest["constraints"]["r"] == dict(value=0, lower=5, upper=None, slack=-5, multiplier=None)
