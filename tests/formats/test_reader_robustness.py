"""Files as people save them, the stated limits, stopping, and damaged files."""

import gc

import pytest
from fuzz_readers import fuzz
from reader_helpers import SAMPLES, CountingWatch, content, refusal

from qgsolve.formats import files, read_files, read_text
from qgsolve.formats.limits import MAX_STEPS
from qgsolve.formats.qg.budget import STEPS_BETWEEN_CHECKS
from qgsolve.support.stopping import Stopped, Watch

PLANT = (SAMPLES / "plant.qg").read_text(encoding="utf-8")
SAVED = {
    "byte-order mark": PLANT.encode("utf-8-sig"),
    "UTF-16": PLANT.replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 without a mark": PLANT.encode("utf-16-be"),
    "UTF-32": PLANT.encode("utf-32"),
    "Windows-1252": PLANT.encode("cp1252"),
    "a stray Windows byte": b"# 20 \xb0C\n" + PLANT.encode(),
    "CR": PLANT.replace("\n", "\r").encode(),
    "Ctrl-Z": PLANT.encode() + b"\x1a",
    "tabs": PLANT.replace("  ", "\t").encode(),
    "non-breaking spaces": PLANT.replace("  ", "\xa0").replace(" := ", "\u202f:=\u200b").encode(),
    "pasted symbols": PLANT.replace("-", "−").replace("<=", "≤").replace(">=", "≥").replace(" * ", " × ").encode(),
}


@pytest.mark.parametrize("form", SAVED)
def test_saved_forms_give_the_clean_result(tmp_path, form):
    path = tmp_path / "My Plant.MOD"
    path.write_bytes(SAVED[form])
    assert content(read_files(path)) == content(read_text(SAVED[form])) == content(read_text(PLANT))


def test_commas_between_items_are_not_decimal_commas():
    problem = read_text("set S; param p {S}; var x {s in S} >= p[s]; data; set S := 1,2; param p := 1,5, 2,6;")
    assert ([variable.lower for variable in problem.variables], problem.warnings) == ([5, 6], ())


def test_a_comma_that_may_be_decimal_gives_a_warning():
    problem = read_text("param p {1..9} default 0; var x >= p[1]; data; param p := 1 2,5  2 3,5;")
    assert "decimal comma" in problem.warnings[0]


@pytest.mark.parametrize(
    "text",
    [
        "var x {1..1e10};",
        "var x {1..1e4, 1..1e4, 1..1e4};",
        "var x {1..1500, 1..1000};",
        "var x; minimize f: sum {i in 1..1e5, j in 1..1e5: i mod j < 0} x;",
        "set S := 1..1e4 cross 1..1e4; var x {S};",
        "var x; set S := 1..1e5; minimize f: sum {i in S, j in S, k in S} x;",
        "var x; set S := 1..1e5; minimize f: sum {i in S} sum {j in S} sum {k in S} i * x;",
        "var x; set S := 1..300; check: forall {i in S, j in S, k in S, l in S} i > 0;",
        "var x; minimize f: " + "(" * 200_000 + "x" + ")" * 200_000 + ";",
        "var x; minimize f: " + "sin(" * 1500 + "x" + ")" * 1500 + ";",
        "var x; minimize f: x" + " / x" * 1500 + ";",
        "var x; var d {i in 0..5000} = if i = 0 then x else sin(d[i-1]);",
        "var x; param s {i in 0..99} symbolic := if i = 0 then 'a' else s[i-1] & s[i-1]; check: s[99] <> '';",
        "var x; repeat {}",
    ],
    ids=lambda text: text[:70],
)
def test_runaways_are_refused_early(text):
    error = refusal(text, watch=CountingWatch(MAX_STEPS // STEPS_BETWEEN_CHECKS // 5))
    assert "limit" in error.cause
    assert error.place


def test_too_large_a_file(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "MAX_FILE_BYTES", 100)
    (tmp_path / "d.dat").write_text(" " * 101)
    assert "larger than the limit" in str(refusal("var x;", data=[tmp_path / "d.dat"]))


def test_long_and_deep_expressions_within_the_limits():
    written_out = read_text("var x; minimize f: " + " + ".join(["x"] * 100_000) + ";")
    assert len(written_out.objective.body.terms) == 100_000
    bracketed = read_text("var x; minimize f: " + "(" * 5000 + "x" + " + 1)" * 5000 + ";")
    assert bracketed.objective.body.constant == 5000
    assert read_text("var x; minimize f: " + "sin(" * 990 + "x" + ")" * 990 + ";").objective.body.function == "sin"


@pytest.mark.parametrize(
    "text",
    [
        "var x {1..300, 1..300};",
        "var x; minimize f: sum {i in 1..1000, j in 1..1000: i mod j = 0} x;",
        "var x; minimize f: " + "x + " * 100_000,
        "var x; set S; data; set S := " + "a " * 100_000,
        "var x; param n default 0; repeat { let n := n + 1; }",
    ],
    ids=lambda text: text[:50],
)
def test_long_work_heeds_the_watch(text):
    with pytest.raises(Stopped):
        read_text(text, watch=CountingWatch(10))
    assert gc.isenabled()


def test_the_nl_reader_heeds_the_watch():
    with pytest.raises(Stopped):
        read_files(SAMPLES / "vessel.nl", watch=Watch(time_limit=0))


def test_damaged_files_give_a_problem_or_a_clean_error(tmp_path):
    outcomes = fuzz(range(1500), tmp_path)
    assert outcomes["read"] > 50
    assert outcomes["refused"] > 500
