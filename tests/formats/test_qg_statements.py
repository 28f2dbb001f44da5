"""Declarations, data, commands, and values from the caller."""

from math import inf

import numpy as np
import pytest
from reader_helpers import SAMPLES, members, number, refusal, slacks

from qgsolve.formats import read_files, read_text

TABLE = "set R := {'a', 'b'}; param p {R, 1..2} default 0; data;"
DIGITS = "1000 * p['a',1] + 100 * p['a',2] + 10 * p['b',1] + p['b',2]"


def test_the_sample():
    problem = read_files(SAMPLES / "plant.qg")
    variables = {variable.name: variable[1:5] for variable in problem.variables}
    assert len(variables) == 16
    assert variables["make[north,nuts,2]"] == (0, 50, False, 2)
    assert variables["ship[south,'São Tomé',bolts,1]"] == (0, 40, False, None)
    assert variables["open[north]"] == (1, 1, True, 1)
    assert variables["trucks"] == (-1, 9, True, 2)
    sides = {constraint.name: constraint[2:4] for constraint in problem.constraints}
    assert (sides["balance[south,nuts,1]"], sides["fleet[2]"], len(sides)) == ((2.5, inf), (0, 3), 14)
    assert [definition.name for definition in problem.definitions] == ["load[1]", "load[2]"]
    assert problem.objective.place[1:] == (25, 10)
    assert problem.warnings == ("skipped commands that only drive or print: solve, display",)


@pytest.mark.parametrize(
    ("attributes", "expected"),
    [
        ("", (-inf, inf, False, None)),
        (":= 2 >= -1 <= 3,", (-1, 3, False, 2)),
        (">= 5, <= 2", (5, 2, False, None)),
        ("binary >= 1", (1, 1, True, None)),
        ("integer, default 4, <= Infinity", (-inf, inf, True, 4)),
        ("in interval [1, 2.5]", (1, 2.5, False, None)),
        ("in integer [1, 3]", (1, 3, True, None)),
        ("in {0, 2, 1}", (0, 2, True, None)),
        ("'alias' in Integers", (-inf, inf, True, None)),
    ],
)
def test_variables(attributes, expected):
    assert read_text(f"var x {attributes};").variables[0][1:5] == expected


@pytest.mark.parametrize(
    ("constraint", "expected"),
    [
        ("subject to c: x + 1 <= 5", [2]),
        ("subj to c: 5 >= x + 1", [2]),
        ("s.t. c: 5 <= x", [-3]),
        ("c: x >= y - 4", [3]),
        ("c: x <= y", [1]),
        ("c: x == 2 * y", [-4, 4]),
        ("c: 1 <= x + 1 <= 7", [2, 4]),
        ("c: 7 >= x + 1 >= 1", [2, 4]),
        ("c: -Infinity <= x <= 3", [1]),
        ("c: x <= Infinity", []),
        ("c: 3 <= 1", [-2]),
        ("c: 1 >= 3", [-2]),
        ("c {if 1 > 2}: x <= 0", []),
        ("c {i in 1..2}: x <= i", [-1, 0]),
        ("c {i in 1..2}: x <= i; drop c[1]", [0]),
        ("c {i in 1..2}: x <= i; drop c; restore c[1]", [-1]),
        ("var d = x * y, <= 7", [1]),
        ("option: x <= 3", [1]),
        ("s.t. c := 1: x <= 3", [1]),
        ("c {i in 1..2} default -i: x <= i", [-1, 0]),
        ("card {i in 1..2}: x <= card {j in 1..5: j > i} + card({1})", [3, 2]),
    ],
)
def test_constraints(constraint, expected):
    assert slacks(read_text(f"var x; var y; {constraint};"), [2, 3]) == expected


def test_words_of_the_language_serve_as_names_where_they_can():
    declarations = "param prod := 2; param max {1..2} := 3; param end := 4; param by := 1; param var := 1;"
    assert number("prod * max[1] + sum {to in 1..end by by} var", declarations) == 10


def test_the_first_objective_is_used_unless_another_is_chosen():
    text = "var x; minimize f {i in 1..2}: i * x; maximize g: x;"
    assert read_text(text).objective.name == "f[1]"
    assert "3 objectives" in read_text(text).warnings[0]
    assert read_text(text + "objective g;").objective.maximize
    assert read_text(text + "drop f;").warnings == ()


@pytest.mark.parametrize(
    ("commands", "chosen"),
    [
        ("objective a; drop a; restore b[2];", "b[2]"),
        ("objective a; drop a;", None),
        ("objective b[2]; restore a;", "a"),
        ("drop b; objective b[2];", "b[2]"),
        ("restore a; objective b[1]; objective b[2];", "b[2]"),
    ],
)
def test_objective_drops_the_others_and_restore_brings_one_back(commands, chosen):
    objective = read_text("var x; minimize a: x; maximize b {1..2}: x;" + commands).objective
    assert (objective and objective.name) == chosen


@pytest.mark.parametrize(
    "data",
    [
        "param p := a 1 1  a 2 2  b 1 3  b 2 4;",
        "param p := [a,1] 1, [a,2] 2, [b,*] 1 3, 2 4;",
        "param p: 1 2 := a 1 2  'b' 3 4;",
        "param p (tr): a b := 1 1 3  2 2 4;",
        "param p := [*,:]: 1 2 := a 1 2  b 3 4;",
        "param p := [:,*]: a b := 1 1 3  2 2 4;",
        "param p (tr) a b := 1 1 3  2 2 4;",
        "param p := [*,*] (tr): a := 1 1  2 2 : b := 1 3  2 4;",
        "param p: 1 := a 1  b 3 : 2 := a 2  b 4;",
        "param p default 4: 1 2 := a 1 2  b 3 .;",
        "param p := a 1 1; param p := a 2 2  b 1 3  b 2 4;",
        "param: p := [a,*] 1 1  2 2  [b,*] 1 3  2 4;",
        "param default 2: p := a 1 +1  a 2 . /* none */ b 1 .3D1 # three\n b 2 4.;",
        "let {r in R, c in 1..2} p[r,c] := c + if r = 'b' then 2;",
    ],
)
def test_every_layout_of_a_table(data):
    assert number(DIGITS, TABLE + data) == 1234


@pytest.mark.parametrize(
    "data",
    [
        "set P := (1,a) (1,b), (2,b);",
        "set P := 1 a  1 b  2 b;",
        "set P := (1,*) a b (2,*) b;",
        "set P := (1,*) (a) (b) (2,b);",
        "set P: a b := 1 + +  2 - +;",
        "param: P: w := 1 a 5  1 b .  2 b 7;",
    ],
)
def test_every_layout_of_a_set(data):
    assert members("P", f"set P dimen 2; param w {{P}}; data; {data}") == ["1,a", "1,b", "2,b"]


def test_in_and_within_stand_for_each_other():
    text = "set J := {'a'}; set K := 1..2; set P in {J, K}; param s symbolic within J; data;"
    assert members("P cross {s}", text + "set P := (a,2); param s := a;") == ["a,2,a"]
    assert "must be within" in refusal(text + "set P := (a,3); model; var x {P};").cause
    assert "not in its set" in refusal(text + "param s := b; model; var x {{s}};").cause


def test_the_check_command_tests_the_values_of_its_moment():
    text = "var x; param n default 1; check: n > 0; check;"
    assert read_text(text + "for {1..2} check;").warnings == ()
    assert "check fails" in refusal(text + "let n := 0; check; let n := 1;").cause


def test_a_colon_in_a_template_is_filled_from_the_heading():
    assert members("T", "set T dimen 3; data; set T := (1,:,*): a b := x + -  y - +;") == ["1,a,x", "1,b,y"]
    assert members("T", "set T dimen 3; data; set T := (:,*,:): a b : 1 2 := x + +;") == ["a,x,1", "b,x,2"]
    assert "does not fit" in refusal("set T dimen 3; data; set T := (:,*,:): a b := x + +;").cause


def test_a_banded_set_is_read_without_trying_every_pair():
    text = "param N := 5000; set B {i in 1..N} := {j in 1..N: i-5 <= j <= i+1};"
    assert number("sum {i in 1..N} card(B[i])", text) == 7 * 5000 - 16


@pytest.mark.parametrize(
    "condition",
    [
        "i - 5 <= j <= i + 1",
        "j > i and 3 >= j - i",
        "abs(i - j) < 2.5",
        "abs(i - j) >= 90",
        "abs(j) = i",
        "2 * i = j / 0.1",
        "(i - 3) * j < 40",
        "j * j < 50 + i",
        "60 / (j + 0.5) > i",
        "i > 1 and j <= p[i - 1]",
        "j = 'a'",
        "j <> i",
    ],
)
def test_a_band_has_the_members_that_pass_its_condition_in_their_order(condition):
    declarations = "set S := {0..50 union -50..-1}; param p {i in 1..5} := i;"
    band, tried = (members(f"i in 1..5, j in S: {test}", declarations) for test in (condition, f"0 or {condition}"))
    assert band == tried


def test_tables_of_three_dimensions():
    declarations = "param q {1..2, 1..2, 1..2} default 0; data; param q"
    for data in ("[*,2,*]: 1 2 := 1 5 6", ": 1 2 := 1 2 5 6", ": 2 2 : 1 2 := 1 5 6"):
        assert number("10 * q[1,2,1] + q[1,2,2]", f"{declarations} {data};") == 56


def test_words_in_data():
    assert members("S", "set S; data; set S := 1e 18REG a-b 01 '01' 1_0 nan;") == [
        *("1e", "18REG", "'a-b'", "1", "'01'", "1_0", "nan")
    ]


def test_ordered_by():
    assert members("B", "set A ordered := 1..5; set B ordered by reversed A; data; set B := 2 4 1;") == ["4", "2", "1"]


def test_a_set_within_a_product_too_large_to_list():
    assert members("P", "set N := 1..1e4; set P within N cross N; data; set P := 5 7;") == ["5,7"]


def test_data_files_follow_in_order(tmp_path):
    (tmp_path / "one.dat").write_text("data; param a := 2; end; not read")
    (tmp_path / "two.dat").write_text("let b := a + 1; param c := 5; param d := a * b * c;")
    text = "param a; param b; param c; var x >= a * b * c;"
    assert read_text(text, data=[tmp_path / "one.dat", tmp_path / "two.dat"]).variables[0].lower == 30


@pytest.mark.parametrize(
    ("commands", "value"),
    [
        ("let n := 3;", 6),
        ("let a[1] := total; let n := 3; let a[3] := total;", 3 + 2 + 8),
        ("let {i in N} a[i] := a[i] / total;", 1),
        ("let n := 3; for {i in 2..n} let a[i] := 2 * a[i-1];", 7),
        ("for {i in N} { let n := n + 1 }", 10),
        ("for {i in 1..9} { if i = 2 then continue; else if i > 3 then break; let n := n + 1; }", 10),
        ("repeat { let n := n + 1; } while total < 10;", 10),
        ("repeat until n >= 3 { let n := n + 1; };", 6),
        ("if n > 5 then { let n := 1; } else { let n := 3; }", 6),
        ("let N := N diff {1};", 2),
        ("var v := 4; var w = v^2; let a[1] := w; let v := 1; let a[2] := w;", 17),
        ("for {j in 1.._nvars} { printf '%d;}', j > out; } option solver x; solve;", 3),
    ],
)
def test_commands_see_and_change_current_values(commands, value):
    declarations = "param n default 2; set N default 1..n; param a {i in N} default i; param total = sum {i in N} a[i];"
    assert number("total", declarations + commands) == value


def test_fix_and_unfix():
    problem = read_text("var x {1..3} >= 0, := 5; fix x; let x[2] := 7; unfix x[3] := 1;")
    assert [(v.lower, v.upper, v.start) for v in problem.variables] == [(5, 5, 5), (7, 7, 7), (0, inf, 1)]


def test_random_starts_are_the_same_on_every_run():
    starts = [[v.start for v in read_text("var x {1..3} := Uniform(2, 3);").variables] for _ in range(2)]
    assert starts[0] == starts[1]
    assert len({start for start in starts[0] if 2 <= start <= 3}) == 3


def test_long_recurrences_need_no_deep_stack():
    assert number("f[5000]", "param f {i in 0..5000} := if i = 0 then 0 else f[i-1] + 2;") == 10_000
    assert number("card(T[300])", "set T {i in 0..300} := if i = 0 then {} else T[i-1] union {i};") == 300


def test_faulty_data_that_nothing_uses_give_a_warning():
    assert "spare is -1" in read_text("param spare > 0; var x; data; param spare := -1;").warnings[0]


@pytest.mark.parametrize(
    "given",
    [
        {("a", 1): 1, ("a", 2): 2, ("b", 1): 3},
        {"a": {1: 1, np.int64(2): np.float32(2)}, "b": {1: 3}},
        [[1, 2], [3, 4]],
        (1, 2, 3, 4),
        np.array([[1, 2], [3, 4]]),
    ],
)
def test_params_override_data(given):
    assert number(DIGITS, TABLE + "param p := a 1 9  b 2 4;", params={"p": given}) == 1234


def test_params_replace_a_set_and_its_data():
    text = "set S; param w {S}; data; param: S: w := a 1  b 2;"
    assert number("sum {s in S} w[s]", text, params={"S": np.array(["b", "c"]), "w": [10, 20]}) == 30
    assert members("T[2]", "set T {1..2} dimen 2;", params={"T": {2: {(1, "b"), (1, "a")}}}) == ["1,a", "1,b"]


def test_settings_come_before_definitions_data_and_let():
    text = "param n := 1; param m; let m := 5; param k; let k := n + m;" + TABLE + "param p := a 1 9;"
    assert number("k + p['a',1] + p['b',2]", text, settings=["n=10", "m = 20", "p[a,1]=100", "p['b', 2]=-1"]) == 129


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"settings": ["targt=1"]}, "no parameter targt; did you mean target?"),
        ({"settings": ["target"]}, "expected NAME=VALUE"),
        ({"settings": ["target=1,5"]}, "decimal comma"),
        ({"settings": ["target=nan"]}, "needs a number"),
        ({"settings": ["target=-1"]}, "target is -1, but must be > 0"),
        ({"settings": ["w=1"]}, "w needs 1 subscript"),
        ({"settings": ["w[3]=1"]}, "cannot set w[3]"),
        ({"settings": ["x=1"]}, "variable x is not a parameter"),
        ({"params": {"Target": 1}}, "did you mean target?"),
        ({"params": {"target": [1]}}, "needs a number"),
        ({"params": {"target": float("nan")}}, "needs a number"),
        ({"params": {"w": [1, 2, 3]}}, "w has 2 items, but 3 values"),
        ({"params": {"w": 1}}, "w is indexed"),
        ({"params": {"m": np.ones((3, 2))}}, "shape (2, 3)"),
        ({"params": {"S": "ab"}}, "sequence of members"),
        ({"params": {"S": [1, 1]}}, "twice"),
        ({"params": {"S": [(1, 2)]}}, "must have 1 part"),
    ],
)
def test_faulty_overrides(options, message):
    text = "param target > 0, default 1; set S := 1..2; param w {S}; param m {S, 1..3}; var x;"
    assert message in str(refusal(text, **options))
