"""Variables whose sets hold names, against optima found by trying every member."""

import pytest

import qgsolve

HEAD = """
set S; set HOLLOW within S; set GRADES; param area {S}; param grade {S} symbolic in GRADES; param fy {GRADES};
"""
DATA = """
data;
param: S: area grade := SHS40x3 4.3 S235  SHS50x3 5.5 S355  'L 60' 6.9 S235  100 10.3 S355;
set HOLLOW := SHS40x3 SHS50x3;
param: GRADES: fy := S235 23.5  S355 35.5;
"""


def parsed(model, data=""):
    return qgsolve.parse(HEAD + model + DATA + data)


def chosen(problem):
    result = qgsolve.solve(problem)
    assert result.status == "optimal"
    return list(result.variables.values())


def test_the_declaration_counts_the_members_and_keeps_their_names():
    (variable,) = parsed("var s in S;").variables
    assert variable.labels == ("SHS40x3", "SHS50x3", "L 60", "100")
    assert [x for x in (0, 1, 2, 2.5, 3, 4, 5) if variable.allows(x)] == [1, 2, 3, 4]
    assert not parsed("var s in {40, 50};").variables[0].labels


@pytest.mark.parametrize(
    ("rule", "best"),
    [
        ("area[s] * fy[grade[s]] >= 150", "SHS50x3"),
        ("s = 'L 60'", "L 60"),
        ("'L 60' == s", "L 60"),
        ("s = 100", "100"),
        ("s = last(S)", "100"),
        ("s != 'SHS40x3'", "SHS50x3"),
        ("s not in HOLLOW", "L 60"),
        ("s in {'L 60', 100, 'SHS50x3', 'other'}", "SHS50x3"),
        ("grade[s] = 'S355'", "SHS50x3"),
        ("grade[s] = 'S355' and s not in HOLLOW", "100"),
        ("(s, 'S235') in {('L 60', 'S235'), ('SHS50x3', 'S355')}", "L 60"),
        ("forall {h in HOLLOW} s != h", "L 60"),
        ("ord(s, S) >= 3", "L 60"),
        ("(if s = 'SHS40x3' then 5 else 1) <= 2", "SHS50x3"),
        ("s in HOLLOW ==> area[s] >= 5", "SHS50x3"),
    ],
)
def test_a_rule_on_the_name_is_kept(rule, best):
    assert chosen(parsed(f"var s in S; minimize mass: area[s]; s.t. rule: {rule};")) == [best]


def test_two_variables_are_compared_by_name_and_not_by_place():
    model = "var s in S; var t in {'L 60', 'SHS50x3'}; minimize mass: area[s] + area[t]; s.t. rule: s {} t;"
    assert chosen(parsed(model.replace("{}", "="))) == ["SHS50x3", "SHS50x3"]
    assert chosen(parsed(model.replace("{}", "!="))) == ["SHS40x3", "SHS50x3"]


def test_each_item_may_have_its_own_set():
    model = "var s {k in 1..2} in if k = 1 then HOLLOW else {100}; maximize mass: sum {k in 1..2} area[s[k]];"
    assert chosen(parsed(model)) == ["SHS50x3", 100]


@pytest.mark.parametrize(
    ("model", "data", "start", "is_fixed"),
    [
        ("var s in S := 'L 60';", "", 3, False),
        ("var s in S default 100;", "", 4, False),
        ("var s in S;", "var s := SHS50x3;", 2, False),
        ("var s in S;", "let s := first(S); let s := next(s, S);", 2, False),
        ("var s in S;", "fix s := 'L 60';", 3, True),
        ("var s in S := 'SHS50x3';", "fix s;", 2, True),
    ],
)
def test_starts_and_commands_go_by_name(model, data, start, is_fixed):
    problem = parsed(model + "minimize mass: area[s];", data)
    assert problem.variables[0].start == start
    assert chosen(problem) == [problem.variables[0].labels[start - 1] if is_fixed else "SHS40x3"]


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        ("var s in S; minimize f: 2*s;", "s chooses a name, such as SHS40x3"),
        ("var s in S; minimize f: s;", "s chooses a name"),
        ("var s in S; var d = s;", "s chooses a name"),
        ("var s in S; var x; c: s = x;", "s chooses a name"),
        ("var s in S; c: s <= 3;", "s chooses a name"),
        ("var s in S; c: s in interval [1, 2];", "s chooses a name"),
        ("var s in S; minimize f: area[s + 1];", "s chooses a name"),
        ("var s in S; var x; c: x >= 1 or s < 'L 60';", "names are not compared by <"),
        ("var s in S; c: s = SHS40x3;", "is written in quotes: 'SHS40x3'"),
        ("var s in S := SHS40x3;", "is written in quotes"),
        ("var s in S := 'SHS40x4';", "not in its set; did you mean SHS40x3?"),
        ("var s in S := 2;", "cannot take the value 2"),
        ("var s in S >= 2;", "cannot have bounds"),
        ("var s in {40, '40'};", "both as a number and as a name"),
        ("var s in S union interval [1, 2];", "finite numbers"),
        ("var d in {1, 5} := 'a';", "expected a number for d, not a"),
        ("var d in {1, 5}; c: d = 'a';", "not the string a"),
        ("var s in S; minimize f: fy[s];", "fy[SHS40x3] does not exist"),
    ],
)
def test_a_fault_has_its_cause_and_place(model, cause):
    with pytest.raises(qgsolve.InputError) as caught:
        parsed(model)
    assert cause in caught.value.cause and caught.value.place.line == 3


def test_a_misspelled_name_gets_a_warning():
    (warning,) = parsed("var s {1..2} in S; c {k in 1..2}: s[k] != 'SHS50x33';").warnings
    assert warning.endswith("s[1] cannot choose SHS50x33; did you mean SHS50x3?")
