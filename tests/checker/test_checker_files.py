"""Claims, whole files, and what a damaged or an absurd one gets."""

import gzip
import io
import json
import math
import re
from copy import deepcopy
from pathlib import Path
from random import Random

import pytest

from qgsolve.checker import columns, limits
from qgsolve.checker.certificate import Reader, confirm_design
from qgsolve.checker.numbers import ONE, Disproved, Rejected
from qgsolve.model.recursion import deep_recursion
from tests.helpers.certificates import (
    claim,
    define,
    derive,
    fault_in,
    fault_in_steps,
    line,
    parsed,
    refute,
    suppose,
    text_of,
    verdict_on,
)

ROOT = Path(__file__).parents[2]
PAGE = dict(re.findall(r"```(\w+)\n(.*?)```", (ROOT / "docs/certificate-format.md").read_text("utf-8"), re.DOTALL))
SQUARE, EXAMPLE = PAGE["ampl"], PAGE["json"].encode()
FIRST, *STEPS = map(json.loads, EXAMPLE.splitlines())
INTERVAL = "var x >= 1, <= 2; minimize f: x;"


def test_the_manual_s_example():
    assert verdict_on(SQUARE, EXAMPLE)[:5] == ("optimal", 4, 4, {"x": 2, "y": 2}, 0)


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"bound": 3.9997}, None),
        ({"bound": 3.999}, "1: the bound is not within the gap"),
        ({"bound": 3.999, "gap": 1e-3}, None),
        ({"bound": 3.999, "gap": 0, "abs_gap": 0.01}, None),
        ({"gap": 0, "abs_gap": 0, "note": "ignored"}, None),
        ({"gap": math.inf}, "1: inf is not a number"),
        ({"bound": 3, "proves": "bound"}, None),
        ({"bound": math.nextafter(4, 5)}, "3: the claim does not follow"),
        ({"bound": None}, "needs a design and a bound"),
        ({"objective": None, "variables": {}}, "needs a design and a bound"),
        ({"bound": None, "proves": "bound"}, "fact 5 is not known"),
        ({"bound": math.nan}, "nan is not a number"),
        ({"bound": 10**400}, "is not a number"),
        ({"bound": "4"}, "'4' is not a number"),
        ({"bound": True}, "True is not a number"),
        ({"objective": 4.0001}, "the objective is not 4.0001"),
        ({"objective": 3.9999}, "the objective is not 3.9999"),
        ({"objective": None, "proves": "bound"}, "the design has no objective"),
        ({"proves": "infeasible"}, "has no figures"),
        (claim("infeasible", bound=4), "has no figures"),
        (claim("infeasible"), "fact 5 is not known"),
        ({"proves": "unbounded"}, "proves optimal, infeasible or bound"),
        ({"format": 2}, "reads format 1 of certificates, and not 2"),
        ({"format": True}, "and not True"),
        ({"variables": [2, 2]}, "must be an object"),
        ({"variables": {"x": 2}}, "no value for y"),
        ({"variables": {"x": 2, "y": 2, "z\nverified": 0}}, r"no variable 'z\nverified'"),
        ({"variables": {"x": 2, "y": "2"}}, "is not a number"),
        ({"variables": {"x": 2.0009, "y": 1.9991}}, None),
        ({"variables": {"x": 2.0011, "y": 1.9989}}, "the design misses area by 1.21e-06"),
        ({"variables": {"x": 4, "y": 1}, "objective": 5, "proves": "bound"}, None),
        ({"variables": {"x": math.nextafter(4, 5), "y": 1}, "objective": 5, "proves": "bound"}, "may not have"),
        ({"variables": {"x": -2, "y": -2}, "objective": -4, "proves": "bound"}, "may not have"),
    ],
    ids=lambda value: str(value)[:60],
)
def test_a_changed_claim(change, reason):
    fault = fault_in(SQUARE, FIRST | change, *STEPS)
    assert reason in fault if reason else fault is None


@pytest.mark.parametrize(
    ("old", "new"),
    [("x*y >= 4", "x*y >= 3.999999"), ("x*y >= 4", "x*y <= 4"), ("minimize", "maximize"), ("x + y", "1.5*x + 0.5*y")],
)
def test_another_model(old, new):
    assert verdict_on(SQUARE.replace(old, new), EXAMPLE).startswith("3: ")


def test_a_change_that_no_step_needs_leaves_the_proof():
    assert verdict_on(SQUARE.replace("<= 4;", "<= 5;").replace("area", "room"), EXAMPLE).proves == "optimal"


@pytest.mark.parametrize(("sense", "bound", "worse"), [("minimize", 1, 1.00001), ("maximize", 2, 1.99999)])
def test_a_bound_is_in_the_user_s_sense(sense, bound, worse):
    model = INTERVAL.replace("minimize", sense)
    assert fault_in(model, claim(bound=bound), refute([1, 2])) is None
    assert "does not follow" in fault_in(model, claim(bound=worse), refute([1, 2]))


def test_a_claim_needs_its_steps():
    for first in (claim(bound=-1e300), claim("infeasible"), claim("optimal", 1, 1, {"x": 1})):
        assert fault_in(INTERVAL, first) == "1: the file ends before the proof does"


def test_a_misquoted_objective_cannot_close_the_gap():
    model, first = "var x >= 0, <= 1; minimize f: 1e9 + x;", claim("optimal", 1e9, 1e9, {"x": 1}, gap=0)
    assert fault_in(model, first, refute([1, 2])) == "1: the bound is not within the gap"
    assert fault_in(model, first | {"abs_gap": 1}, refute([1, 2])) is None
    assert fault_in(model, first | {"variables": {"x": 1e-9}, "abs_gap": 0}, refute([1, 2])) is None


@pytest.mark.parametrize(
    ("variables", "reason"),
    [
        ({"pump": "big", "n": 1, "d": 0.5, "twice": 1, "never": None}, None),
        ({"pump": "huge"}, "not in its set"),
        ({"pump": 2}, "not in its set"),
        ({"pump": "small"}, "the objective is not 7"),
        ({"n": 1.5}, "may not have"),
        ({"d": 1}, "may not have"),
        ({"twice": 1.00001}, "twice is not 1.00001"),
        ({"never": 0}, "never has no value"),
    ],
)
def test_the_values_of_a_design(variables, reason):
    model = """set P := {'small', 'big'}; param price {p in P} := if p = 'big' then 7 else 3; var pump in P;
        var n integer; var d in {0.5, 2}; var twice = 2*d; var never = log(-d); minimize f: price[pump];"""
    fault = fault_in(model, claim(objective=7, variables={"pump": "big", "n": 1, "d": 0.5} | variables))
    assert reason in fault if reason else fault is None


@pytest.mark.parametrize(
    ("constraint", "miss"),
    [
        ("x = 0.75", 0.25),
        ("x >= 1.25 or x = 3 or log(-x) >= 0", 0.25),
        ("not x < 1.25", 0.25),
        ("x >= 1.125 and x <= 0.75", 0.25),
        ("x >= 1.25 ==> x <= 1 else x >= 9", 0.25),
        ("x > 1 or x < 1 or x != 1", math.inf),
    ],
)
def test_the_tolerance_is_the_checker_s(constraint, miss):
    model, text = f"var x; c: {constraint};", text_of(claim(objective=0, variables={"x": 1}))
    if miss < math.inf:
        assert verdict_on(model, text, miss).max_violation == miss
        assert verdict_on(model, text, 0.99 * miss) == f"1: the design misses c by {miss}"
    else:
        assert verdict_on(model, text, 1e300) == "1: the design does not surely meet c"


@pytest.mark.parametrize(("term", "kind"), [("x", Disproved), ("exp(x) - exp(x)", Rejected)])
def test_only_what_is_surely_false_is_disproved(term, kind):
    with pytest.raises(Rejected) as caught:
        confirm_design(parsed(f"var x; minimize f: {term};"), {"x": 1e4}, 0.0, 1e-6, lambda: None)
    assert caught.type is kind


PACKED = gzip.compress(EXAMPLE)
HEAD = text_of(claim())
DAMAGED = {
    "empty": (b"", "1: this is not a certificate"),
    "a result": (b'{"format": 1, "status": "optimal"}', "1: this is not a certificate"),
    "no format": (b'{"proves": "bound"}', "1: this is not a certificate"),
    "no claim": (EXAMPLE.split(b"\n", 1)[1], "1: this is not a certificate"),
    "a part of a claim": (b'{"format": 1, "proves": "bound"}', "1: the key 'variables' is missing"),
    "text": (b"var x;", "1: the line is not a JSON object"),
    "bytes": (HEAD + b'{"rule": "\xff"}', "2: the line is not a JSON object"),
    "a list": (HEAD + b"[]", "2: the line is not a JSON object"),
    "an empty line": (HEAD + b"\n", "2: the line is not a JSON object"),
    "cut short": (EXAMPLE[:-9], "3: the line is not a JSON object"),
    "twice": (EXAMPLE * 2, "4: the proof has already ended"),
    "nested": (HEAD + b"[" * 100_000, "2: the line is not a JSON object"),
    "a long number": (HEAD + b'{"rule": ' + b"9" * 5000 + b"}", "2: "),
    "a long fraction": (HEAD + text_of(refute(["1/" + "9" * 30_001])), "2: '1/99"),
    "no denominator": (HEAD + text_of(refute(["1/0"])), "2: '1/0' is not a number"),
    "a decimal as text": (HEAD + text_of(refute(["1e999999999"])), "2: '1e999999999' is not a number"),
    "infinity": (HEAD + text_of(refute([math.inf])), "2: inf is not a number"),
    "no weight": (HEAD + text_of(refute([])), "2: a term must be"),
    "a term as text": (HEAD + text_of(refute("1")), "2: a term must be"),
    "no terms": (HEAD + b'{"rule": "refute"}', "2: the key 'terms' is missing"),
    "terms as text": (HEAD + b'{"rule": "refute", "terms": ""}', "2: terms, cuts and a product must be lists"),
    "a rule as a list": (HEAD + b'{"rule": []}', "2: the line does not have the form"),
    "half a pair": (HEAD + text_of(define(9, product=[[0]])), "2: the line does not have the form"),
    **{
        f"the polynomial {terms}": (HEAD + text_of(suppose(9, ">", terms)), "2: a polynomial must be")
        for terms in ("", [[]], ["1"], [[1, 0, 1]])
    },
}


@pytest.mark.parametrize(("text", "reason"), DAMAGED.values(), ids=DAMAGED)
def test_a_damaged_file(text, reason):
    with deep_recursion():
        fault = verdict_on(SQUARE, text)
    assert fault.startswith(reason) and len(fault) < 120


@pytest.mark.parametrize("text", [EXAMPLE.rstrip(), EXAMPLE.replace(b"\n", b"\r\n"), b"\xef\xbb\xbf" + EXAMPLE])
def test_what_an_editor_does_to_a_file_is_no_damage(text):
    assert verdict_on(SQUARE, text).proves == "optimal"


def test_a_compressed_file_must_be_whole():
    assert verdict_on(SQUARE, PACKED, compressed=True).proves == "optimal"
    flipped = [PACKED[:k] + bytes([PACKED[k] ^ 1]) + PACKED[k + 1 :] for k in (10, -6, -2)]
    for text in [*(PACKED[:k] for k in range(2, len(PACKED), 7)), *flipped, PACKED + b"more"]:
        assert verdict_on(SQUARE, text, compressed=True).endswith("the compressed file is damaged or cut short")


class Endless(io.RawIOBase):
    def readable(self):
        return True

    def readinto(self, buffer):
        buffer[:] = bytes(len(buffer))
        return len(buffer)


def test_an_endless_line():
    with pytest.raises(Rejected, match="longer than 32 MB"):
        Reader().confirm(parsed(SQUARE), io.BufferedReader(Endless()), False, 1e-6)


def test_a_line_of_too_many_lists():
    assert verdict_on(SQUARE, HEAD + b"[{}," * 500_001) == "2: the line has too many parts"


POWERS = [define(k, product=[[0, k]]) for k in range(2, 40)]
WIDE = [*POWERS, suppose(9, ">=", [[1, k] for k in range(2, 40)])]
LONG = [f"1/{10**4000 + k}" for k in range(9)]
ABSURD = {
    "factors": ([refute([1] + [0] * 7)], "a few factors"),
    "terms of a product": ([*WIDE, refute([1] + [9] * 6)], "too much work"),
    "a product beside a 0": ([*WIDE, refute([1] + [9] * 5 + [[]])], "too much work"),
    "many products": ([*WIDE, refute(*[[1, 9, 9, 9]] * 100)], "too much work"),
    "cuts": ([POWERS[0], line(9, 2, 0, 1, 0, 0, [1] * 1001)], "too many cuts"),
    "powers of a number": (
        [derive(9, None, None, [LONG[0]]), derive(10, None, None, [1, 9, 9]), refute([1, 10, 10, 10, 10])],
        "a coefficient is too long",
    ),
    "denominators": ([refute(*[[weight] for weight in LONG])], "a coefficient is too long"),
    "those of the box": (
        [
            *POWERS,
            *(suppose(k, ">=", [[1, k], [end]]) for k, end in enumerate(LONG, 9)),
            derive(30, ">=", [[1, k] for k in range(9, 18)]),
        ],
        "a coefficient is too long",
    ),
    "an exponent": ([define(9, product=[[0, 2**2000]])], "an exponent is too long"),
    "one of a product": (
        [
            define(9, product=[[0, f"1/{2**1500}"]]),
            define(10, product=[[0, f"1/{3**900}"]]),
            refute([0, [[1, 9]], [[1, 10]]]),
        ],
        "an exponent is too long",
    ),
    "a fact's number": ([derive(2**53, None, None)], "no new number"),
}


@pytest.mark.parametrize(("steps", "reason"), ABSURD.values(), ids=ABSURD)
def test_a_short_file_that_would_take_long(steps, reason):
    fault = fault_in_steps(INTERVAL, *steps)
    assert fault.startswith(f"{1 + len(steps)}: ") and reason in fault


def test_a_large_square_is_refused_before_it_is_multiplied(monkeypatch):
    monkeypatch.setattr(limits, "_MOST_WORK", 1000)
    assert "too much work" in fault_in_steps(INTERVAL, *POWERS, refute([1, {"square": WIDE[-1][">="]}]))


def test_work_is_earned_by_the_length_of_the_lines(monkeypatch):
    monkeypatch.setattr(limits, "_MOST_WORK", 50_000)
    steps = [derive(k, None, None, [1, 9, 9], [1, 9, 9]) for k in range(10, 40)]
    assert fault_in_steps(INTERVAL, *WIDE, *(step | {"padding": " " * 50} for step in steps)) is None
    assert "too much work" in fault_in_steps(INTERVAL, *WIDE, *steps)


def test_room_runs_out_unless_cases_give_it_back(monkeypatch):
    monkeypatch.setattr(limits, "_MOST_KEPT", 500)
    copies = [derive(k, None, None, [1, 9]) for k in range(10, 30)]
    assert "holds too much" in fault_in_steps(INTERVAL, *WIDE, *copies)
    cases = [[suppose(40, ">", []), copy, refute([1, 40], fact=100 + k)] for k, copy in enumerate(copies)]
    assert fault_in_steps(INTERVAL, *WIDE, *(step for case in cases for step in case)) is None


def test_products_of_columns_are_not_remembered_for_ever(monkeypatch):
    monkeypatch.setattr(columns, "MOST_REMEMBERED", 10)
    table = columns.Columns()
    x = table.new_atom()
    powers = {table.raised(x, k): ONE for k in range(1, 9)}
    assert (len(table.times(powers, powers)), len(table._products) < 12) == (15, True)


def test_columns_run_out(monkeypatch):
    monkeypatch.setattr(columns, "MOST_IN_COLUMNS", 100)
    assert "too many columns" in fault_in_steps(INTERVAL, *POWERS)


def test_a_model_whose_numbers_explode_is_refused():
    model = "var x; var d {k in 0..40} = if k = 0 then x - x + 3 else d[k-1]*d[k-1]; minimize f: d[40];"
    assert fault_in(model, claim()) == "1: a coefficient is too long"


def test_the_caller_can_stop_it_at_every_line():
    lines = []
    reader = Reader(lambda: lines.append(reader.line))
    reader.confirm(parsed(SQUARE), io.BytesIO(EXAMPLE), False, 1e-6)
    assert set(lines) == {1, 2, 3}


STORED = ROOT / "tests/api/released_3"
OPTIMA = {"logic": 13.5, "functions": 8 - 2 * math.log(2), "cases": 1.5}
ODDITIES = [
    None,
    True,
    0,
    1,
    -1,
    2,
    0.5,
    1e308,
    5e-324,
    math.nan,
    10**30,
    "1/3",
    "",
    "sum",
    [],
    [[]],
    {},
    {"square": []},
]


def places_in(value):
    for key in value if type(value) is dict else range(len(value)) if type(value) is list else ():
        yield value, key
        yield from places_in(value[key])


def mutate(records, random):
    k = random.randrange(1, len(records))
    if random.random() < 0.2:
        records[k : k + 1] = random.choice([[], [records[k]] * 2, [random.choice(records)]])
        return
    records[k] = deepcopy(records[k])
    holder, key = random.choice(list(places_in(records[k])))
    if type(old := holder[key]) in (int, float) and random.random() < 0.7:
        holder[key] = random.choice([old + 1, old - 1, -old, old * 1.001, 0])
    elif random.random() < 0.3:
        holder.pop(key)
    else:
        holder[key] = random.choice(ODDITIES)


@pytest.mark.parametrize("name", OPTIMA)
def test_fuzz_no_change_to_a_real_proof_crashes_it_or_proves_a_false_bound(name):
    model, text, random = (STORED / f"{name}.qg").read_text(), (STORED / f"{name}.jsonl").read_bytes(), Random(name)
    first, *steps = map(json.loads, text.splitlines())
    assert first["objective"] == pytest.approx(OPTIMA[name])
    for _ in range(70):
        records = [claim(bound=OPTIMA[name] + 1e-7), *steps]
        for _ in range(random.randrange(3)):
            mutate(records, random)
        assert fault_in(model, *records)
    for _ in range(30):
        k = random.randrange(len(text))
        verdict = verdict_on(model, text[:k] + random.choice([b"", b"-", b"9", b"]", b'"', b"\0"]) + text[k + 1 :])
        assert type(verdict) is str or verdict.bound <= OPTIMA[name]


def test_fuzz_random_steps_never_refute_a_feasible_model():
    """Steps that are accepted stay, so the facts and the cases pile up. Any wrong one would soon end the proof."""
    model = """var x >= -1, <= 2; var y >= 0, <= 3; var n integer >= 0, <= 2; var b binary;
        c: x*y + n = 1; d: exp(x) + log(y) + b <= 3;"""
    random, numbers, accepted = Random(0), [-2, -1, -1, 0, 1, 1, 2, "1/2", "-1/2"], 0

    def polynomial():
        return [[random.choice(numbers), *random.choice([[], [random.randrange(9)]])] for _ in range(2)]

    def terms():
        return [[random.choice(numbers), *random.sample(range(18), random.randrange(3))] for _ in range(2)]

    for _ in range(5):
        steps = []
        for _ in range(150):
            fact, column, relation = random.randrange(12, 24), random.randrange(6, 9), random.choice([">", ">=", "="])
            step = random.choice(
                [
                    define(column, product=[[random.randrange(6), random.choice(numbers)]]),
                    derive(fact, relation, polynomial(), *terms()),
                    suppose(fact, relation, polynomial()),
                    line(fact, random.randrange(4, 9), random.randrange(4), *random.choices(numbers, k=3)),
                    refute(*terms(), fact=fact),
                    refute([1, random.randrange(12, 24)], fact=fact),
                ]
            )
            fault = fault_in(model, claim("infeasible"), *steps, step)
            assert fault
            steps += [step] if "the file ends" in fault else []
        accepted += len(steps)
    assert accepted > 40
