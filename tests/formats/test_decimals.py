"""Ranges and rounding go by the decimal that is written, not by its double."""

import random
from decimal import Decimal

import pytest
from reader_helpers import members, number, refusal

import qgsolve
from qgsolve.analysis.sweep import point_values, sweep_points
from qgsolve.model.evaluate import Evaluator

TENTHS = "param h := 0.1; set T := 0..1 by h;"


def test_a_range_has_every_decimal_up_to_its_end():
    generator = random.Random(1)
    for _ in range(200):
        unit = Decimal(10) ** generator.randint(-9, -1)
        first, step = unit * generator.randint(-(10**6), 10**6), unit * generator.choice([-7, -1, 1, 3, 25])
        expected = [first + k * step for k in range(generator.randint(1, 12))]
        text = f"{first:f}..{expected[-1] + generator.choice([0, step / 2]):f} by {step:f}"
        swept = [point_values(point)["p"] for point in sweep_points([f"p={text}"], [])]
        assert list(map(float, members(text))) == swept == list(map(float, expected)), text


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("0..3*0.7 by 0.7", "0 0.7 1.4 2.1"),
        ("0.3..0 by -0.1", "0.3 0.2 0.1 0"),
        ("0.1..2.1", "0.1 1.1 2.1"),
        ("1..0.3/h", "1 2 3"),
        ("0..0.2999999 by h", "0 0.1 0.2"),
        ("0.2..0.1 by h", ""),
        ("t in T: 0.3 <= t <= 0.4", "0.3 0.4"),
        ("t in T: 3*h <= t < 6*h", "0.3 0.4 0.5"),
        ("t in 0..100 by h: t = 3*h", "0.3"),
        ("t in T: t + h in {0.3, 0.8}", "0.2 0.7"),
        ("T inter {3*h, 0.6} union {3*h} diff {6*h}", "0.3"),
    ],
)
def test_members(expression, expected):
    assert members(expression, TENTHS) == expected.split()


def test_a_range_in_equal_parts_reaches_its_end():
    for parts in range(1, 60):
        for end in ("1", "4*atan(1)"):
            assert number(f"card(0..{end} by {end}/{parts})") == parts + 1


def test_a_computed_subscript_finds_its_member():
    declarations = TENTHS + "param p {t in T, 1..2} default t; let p[7*h, 1] := 5; var y {t in T} := 2;"
    assert number("p[3*h, 2] + p[0.7, 1] + ord(6*h, T)", declarations) == 0.3 + 5 + 7
    chain = qgsolve.parse(TENTHS + "var x {T}; c {t in T: t > 0}: x[t] >= x[t - h];")
    assert [sorted(x.position for x in row.body.terms) for row in chain.constraints] == [[k, k + 1] for k in range(10)]
    assert "p[0.31] does not exist" in str(refusal(TENTHS + "param p {T} default 0; var x >= p[0.31];"))


@pytest.mark.parametrize("key", [3 * 0.1, 1 - 2**-53])
def test_data_for_a_computed_key_reach_its_member(key):
    declarations, total = TENTHS + "param p {T} default 0;", "sum {t in T} p[t]"
    assert number(total, declarations + f"data; param p := {key!r} 8;") == 8
    assert number(total, declarations, params={"p": {key: 8}}) == 8


@pytest.mark.parametrize(
    ("text", "optimum"),
    [
        ("var x in 0.1..0.7 by 0.1; maximize f: x;", 0.7),
        ("var x in 0..1 by 0.1, <= 0.3; maximize f: x;", 0.3),
        ("var x in 0..1 by 0.1, >= 3*0.1; minimize f: x;", 0.3),
        ("var x in 0..2 by 1/3, >= 5/3; minimize f: x;", 5 / 3),
        ("var x in 0..1 by 0.1; minimize f: x; c: x in {0.3, 0.6, 0.7};", 0.3),
        ("var x in 0..1 by 0.1; maximize f: if x > 0.3 then 0 else x;", 0.3),
        ("param p := 0.45; var x >= p, <= p; minimize f: x; c: round(x, 1) = round(p, 1);", 0.45),
        ("var x in {0} union interval [2, Infinity); minimize f: (x - 1.1)^2;", 0.81),
        ("var x in (-Infinity, 3]; maximize f: x;", 3),
    ],
)
def test_optima(text, optimum):
    result = qgsolve.solve(qgsolve.parse(text))
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum))


@pytest.mark.parametrize("function", ["round", "trunc"])
def test_a_variable_rounds_as_a_number_does(function):
    for places in (-1, 0, 1, 2):
        body = qgsolve.parse(f"var x; minimize f: {function}(x, {places});").objective.body
        for x in (0.45, 0.15, -0.35, 0.285, 0.29, 2.675, 1.005, 2.5, 25.0, 1 / 3):
            assert number(f"{function}({x}, {places})") == pytest.approx(Evaluator([x]).value(body), abs=1e-12)


def test_rounding_at_the_ends_of_the_doubles():
    assert [number(f"round(1.25, {places})") for places in (1, 30, 1e9, -1e9)] == [1.2, 1.25, 1.25, 0]
    assert [number(f"precision({x}, 1)") for x in (0.45, 0, -1.6e-300)] == [0.4, 0, -2e-300]


@pytest.mark.parametrize(
    ("indexing", "expected"),
    [
        ("i in S: (i + 0.1, i + 0.1) in PAIRS", "0.1 0.2 0.3"),
        ("i in S, (i + 0.1, j) in PAIRS", "0.1,0.2 0.2,0.3 0.3,0.4"),
        ("PAIRS inter setof {i in S} (i + 0.1, i + 0.1)", "0.2,0.2 0.3,0.3 0.4,0.4"),
        ("i in S: i = twin[0.1 + 0.2, 0.3]", "0.3"),
        ("i in S: {i + 0.1} within S", "0.1 0.2 0.3"),
        ("i in S: i in [0.1 + 0.2, 1]", "0.3 0.4"),
        ("i in S: i + 0.1 <= 0.3", "0.1 0.2"),
        ("i in S, j in S: j - i = 0.1", "0.1,0.2 0.2,0.3 0.3,0.4"),
        ("i in S: abs(i - 0.3) <= 0.1", "0.2 0.3 0.4"),
        ("i in S: (i + 0.1, 'a') in {}", ""),
    ],
)
def test_rounding_loses_no_member_of_a_tuple_a_slice_or_a_condition(indexing, expected):
    sets = "set S := 0.1..0.4 by 0.1; set PAIRS := {i in S, j in S: i = j}; param twin {(i, j) in PAIRS} := i;"
    assert members(indexing, sets) == expected.split()
