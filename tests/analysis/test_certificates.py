"""--certificate, --verify and --write, as a user meets them."""

import csv
import gzip
import json
import math
import os
import signal
from pathlib import Path

import pytest

import qgsolve
from qgsolve.analysis import certifying, verifying
from qgsolve.model.evaluate import Design
from qgsolve.proving.prover import Prover
from qgsolve.proving.search import Search
from qgsolve.solving import driver
from qgsolve.solving.outcome import Outcome
from qgsolve.support.stopping import Watch
from tests.helpers.certificates import claim, refute, text_of
from tests.helpers.known_models import MINIMA

SPREAD, LEAST_SPREAD = MINIMA["spread"]
PUMPS = """set PUMPS; param price {PUMPS}; param head {PUMPS, {1, 2, 4}};
var pump in PUMPS; var flow >= 1, <= 4; var power = flow^2;
minimize cost: price[pump] + power; maximize delivery: flow;
s.t. duty: interp(head, pump, flow) * flow >= 12;
data; param: PUMPS: price := small 1 'very big' 6;
param head: 1 2 4 := small 6 5 3 'very big' 9 8 4;"""


@pytest.fixture
def write(command):
    def run(model, *options, path="proof.jsonl"):
        if not os.path.exists(model):
            Path("model.qg").write_text(model)
        return command(model if os.path.exists(model) else "model.qg", "--certificate", path, "--json", *options)

    return run


@pytest.fixture
def verify(command):
    return lambda model="model.qg", *options, path="proof.jsonl": command(model, "--verify", path, "--json", *options)


def first_line():
    return json.loads(Path("proof.jsonl").read_text().splitlines()[0])


def figures(record):
    return {key: record[key] for key in ("bound", "objective", "variables")}


def assert_certified(written, checked, status, proves, code):
    assert (written.code, written.record["status"], written.record["certified"]) == (code, status, True), written
    assert (checked.code, checked.record["status"], checked.record["proves"]) == (0, "verified", proves), checked
    assert figures(written.record) == figures(checked.record) == figures(first_line())
    assert (first_line()["format"], first_line()["proves"], checked.record["nodes"]) == (1, proves, 0)


def shortfall(printed, code=5):
    assert (printed.code, printed.record["certified"]) == (code, False), printed
    (warning,) = [text for text in printed.record["warnings"] if text.startswith("the certificate falls short: ")]
    return warning


@pytest.mark.parametrize(("model", "optimum", "sign"), [("pen.qg", 20, 1), ("hill.qg", 4, -1)])
def test_an_optimum(write, verify, model, optimum, sign):
    assert_certified(written := write(model), verify(model), "optimal", "optimal", 0)
    assert written.record["objective"] == pytest.approx(optimum)
    assert 0 <= sign * (optimum - written.record["bound"]) <= 1.001e-4 * optimum
    assert sign * written.record["root_bound"] <= sign * written.record["bound"]


def test_an_infeasible_model(write, verify):
    assert_certified(written := write("impossible.qg"), verify("impossible.qg"), "infeasible", "infeasible", 3)
    assert "room" in written.record["message"]


def test_a_model_without_an_objective(write, verify):
    assert_certified(write("var x >= 0, <= 2; c: x^2 = 2;"), verify(), "optimal", "optimal", 0)
    assert first_line()["variables"] == {"x": pytest.approx(math.sqrt(2))}


def test_names_and_curves_under_each_objective(write, verify):
    assert_certified(write(PUMPS), verify(), "optimal", "optimal", 0)
    flow = (10 - math.sqrt(100 - 48)) / 2
    pump, *numbers = first_line()["variables"].values()
    assert (pump, numbers) == ("very big", pytest.approx([flow, flow**2], rel=1e-3))
    other = "--objective", "delivery"
    assert_certified(write(PUMPS, *other), verify("model.qg", *other), "optimal", "optimal", 0)
    assert (first_line()["objective"], verify().code) == (pytest.approx(4), 5)


def test_a_node_limit(write, verify):
    assert_certified(written := write(SPREAD, "--node-limit", "1"), verify(), "node_limit", "bound", 4)
    assert written.record["bound"] <= LEAST_SPREAD <= written.record["objective"] + 1e-5


def test_an_unbounded_model_keeps_its_design_and_falls_short(write, verify):
    assert "no rule proves" in shortfall(written := write("endless.qg"))
    checked = verify("endless.qg").record
    assert (written.record["status"], checked["proves"], checked["bound"]) == ("unbounded", "bound", None)
    assert checked["variables"] == written.record["variables"]


def after_nodes(monkeypatch, count, action):
    """Calls the action with the watch once the proof has had that many nodes."""
    start, step, watches = Prover.__init__, Search.step, []

    def stepping(search):
        step(search)
        if search.nodes == count:
            action(watches[0])

    monkeypatch.setattr(Prover, "__init__", lambda *given: (watches.append(given[-1]), start(*given))[1])
    monkeypatch.setattr(Search, "step", stepping)


@pytest.mark.parametrize(
    ("action", "reason"),
    [
        (lambda watch: setattr(watch, "limit", 0), "the time ran out"),
        (lambda watch: setattr(watch, "interrupted", True), "it was interrupted"),
    ],
)
def test_a_proof_that_is_stopped_leaves_the_result_and_a_weaker_bound(write, verify, monkeypatch, action, reason):
    after_nodes(monkeypatch, 2, action)
    written = write(SPREAD, "--time-limit", "1000")
    assert f"{reason}; it proves the bound" in shortfall(written)
    assert (written.record["status"], written.record["bound"]) == ("optimal", pytest.approx(LEAST_SPREAD, rel=2e-4))
    checked = verify().record
    assert (checked["proves"], checked["objective"]) == ("bound", written.record["objective"])
    assert checked["bound"] < written.record["bound"]


def test_ctrl_c_in_python_ends_the_proof_and_raises_nothing(folder, monkeypatch):
    after_nodes(monkeypatch, 2, lambda _: signal.raise_signal(signal.SIGINT))
    result = qgsolve.solve(qgsolve.parse(SPREAD), certificate="proof.jsonl")
    assert result.certified is False and "it was interrupted" in result.warnings[-1]


def test_ctrl_c_during_the_search(write, verify, monkeypatch):
    def optimize(problem, options, watch, observer):
        watch.interrupted = True
        return Outcome("interrupted", design=Design((5.0, 10.0), 20.0, 0.0), bound=15.0)

    monkeypatch.setattr(driver, "optimize", optimize)
    assert "interrupted before it had a bound" in shortfall(written := write("pen.qg"), 130)
    assert written.record["bound"] == 15
    assert figures(verify("pen.qg").record) == figures(written.record) | {"bound": None}


def test_the_search_leaves_half_of_a_time_limit_to_the_proof(write, verify, monkeypatch):
    limits = []

    def optimize(problem, options, watch, observer):
        limits.append(watch.limit)
        return Outcome("time_limit", design=Design((10.0, 10.0), 30.0, 0.0), bound=15.0)

    monkeypatch.setattr(driver, "optimize", optimize)
    assert_certified(written := write("pen.qg", "--time-limit", "1000"), verify("pen.qg"), "time_limit", "bound", 4)
    assert (limits, written.record["bound"]) == ([pytest.approx(500, abs=20)], pytest.approx(15, rel=1.01e-4))


def test_a_proof_without_a_time_limit_is_given_up(write, verify, monkeypatch):
    monkeypatch.setattr(certifying, "_LEAST_WORK", 1)
    monkeypatch.setattr(certifying, "_WORK_FACTOR", 0)
    assert "far more work" in shortfall(write(SPREAD))
    assert verify().record["proves"] == "bound"


def test_a_check_that_is_stopped_confirms_nothing(write, verify, monkeypatch):
    write("pen.qg")
    spent = Watch(0)
    monkeypatch.setattr(verifying.Reader, "confirm", lambda *_: spent.check())
    checked = verify("pen.qg")
    assert (checked.code, checked.record["status"], checked.record["proves"]) == (4, "time_limit", None)
    assert "before it was checked" in shortfall(write("pen.qg"))


def test_a_compressed_file_is_known_by_its_content(write, verify):
    write("pen.qg"), write("pen.qg", path="proof.GZ")
    assert gzip.decompress(Path("proof.GZ").read_bytes()) == Path("proof.jsonl").read_bytes()
    os.replace("proof.GZ", "renamed")
    assert verify("pen.qg", path="renamed").record["proves"] == "optimal"


def test_other_data(write, verify):
    given = "--set", "area=72"
    assert_certified(write("pen.qg", *given), verify("pen.qg", *given), "optimal", "optimal", 0)
    for other in ((), ("--set", "area=71.9"), ("--set", "area=72.1")):
        checked = verify("pen.qg", *other)
        assert (checked.code, checked.record["status"], checked.record["proves"]) == (5, "rejected", None)
        assert checked.record["message"].startswith("proof.jsonl: line ")
        assert figures(checked.record) == {"bound": None, "objective": None, "variables": {}}


@pytest.mark.parametrize(
    ("fix", "status", "code"),
    [("x=10", "optimal", 0), ("x=10,y=6", "optimal", 0), ("x=2", "infeasible", 3), ("x=30", "infeasible", 3)],
)
def test_fixed_values(write, verify, fix, status, code):
    assert_certified(write("pen.qg", "--fix", fix), verify("pen.qg", "--fix", fix), status, status, code)
    assert verify("pen.qg").code == 5


@pytest.mark.parametrize("kind", ["integer >= 0, <= 3", "in {1, 2.5}"])
def test_a_value_that_is_fixed_outside_its_set(write, verify, kind):
    written = write(f"var n {kind}; minimize f: n;", "--fix", "n=1.5")
    assert_certified(written, verify("model.qg", "--fix", "n=1.5"), "infeasible", "infeasible", 3)


@pytest.mark.parametrize("options", [("--designs", "2"), ("--workers", "2"), ("--constraints",)])
def test_with_other_options(write, verify, options):
    assert_certified(written := write(PUMPS, *options), verify(), "optimal", "optimal", 0)
    assert len(written.record.get("designs", "ab")) == 2


def test_a_wider_gap_is_the_checker_s_to_grant(write, verify):
    wide = "--gap", "0.05"
    assert_certified(write("pen.qg", *wide), verify("pen.qg", *wide), "optimal", "optimal", 0)
    checked = verify("pen.qg")
    assert (checked.code, checked.record["proves"]) == (0, "bound")
    assert "only with a wider --gap" in checked.record["warnings"][0]


def test_a_misquoted_objective_does_not_pass_a_fine_gap(verify, folder):
    Path("model.qg").write_text("var x >= 0, <= 1; minimize f: 1e9 + x;")
    Path("proof.jsonl").write_bytes(text_of(claim("optimal", 1e9, 1e9, {"x": 1}), refute([1, 2])))
    assert (verify().record["proves"], verify("model.qg", "--gap", "0").record["proves"]) == ("optimal", "bound")


@pytest.mark.parametrize(("gap", "is_certified"), [("1e-9", True), ("1e-11", False)])
def test_the_error_of_the_search_s_objective_counts_against_the_gap(write, monkeypatch, gap, is_certified):
    design = Design((0.0,), 1e6 - 1e-4, 0.0)
    monkeypatch.setattr(driver, "optimize", lambda *_: Outcome("optimal", design=design, bound=design.objective))
    record = write("var x >= 0, <= 1; minimize f: 1e6 + x;", "--gap", gap).record
    assert (record["status"], record["certified"]) == ("optimal", is_certified)
    assert 1e6 - record["bound"] < 1.01e-3 if is_certified else "more than the gap" in record["warnings"][0]


def test_the_tolerance_is_the_checker_s(verify, folder):
    Path("proof.jsonl").write_bytes(text_of(claim(objective=19.999, variables={"x": 5, "y": 9.999}, feas_tol=1)))
    assert "misses room by 0.005" in verify("pen.qg").record["message"]
    assert verify("pen.qg", "--feas-tol", "0.01").record["max_violation"] == pytest.approx(0.005)


WRONG = {
    "a local optimum": ("hill.qg", Outcome("optimal", design=Design((-1.0,), 1.0, 0.0), bound=1.0), 4),
    "a bound at a limit": ("hill.qg", Outcome("node_limit", bound=3.0), 4),
    "infeasible": ("pen.qg", Outcome("infeasible"), 20),
    "an equation": (
        "var x >= 1, <= 2; var y >= 0, <= 3; minimize f: x + y; c: y = log(x + 1);",
        Outcome("optimal", design=Design((2.0, math.log(3)), 2 + math.log(3), 0.0), bound=2 + math.log(3)),
        1 + math.log(2),
    ),
    "a design that fails": ("pen.qg", Outcome("optimal", design=Design((5.0, 9.0), 19.0, 0.0), bound=19.0), 20),
    "a wrong objective": ("pen.qg", Outcome("optimal", design=Design((5.0, 10.0), 19.0, 0.0), bound=19.0), 20),
    "a design beyond a bound": ("hill.qg", Outcome("optimal", design=Design((3.0,), 9.0, 0.0), bound=9.0), 4),
}


@pytest.mark.parametrize(("model", "outcome", "optimum"), WRONG.values(), ids=WRONG)
def test_a_search_that_the_checker_refutes_is_a_bug(write, verify, monkeypatch, model, outcome, optimum):
    monkeypatch.setattr(driver, "optimize", lambda *_: outcome)
    monkeypatch.setattr(certifying, "_LEAST_WORK", 1e5)
    shortfall(written := write(model))
    record, checked = written.record, verify(model if os.path.exists(model) else "model.qg").record
    assert (checked["proves"], figures(checked)) == ("bound", figures(record))
    assert record["status"] == "unresolved" and "bug" in record["message"]
    sign = 1 if record["sense"] == "minimize" else -1
    assert record["bound"] is None or sign * record["bound"] <= sign * optimum
    assert record["objective"] is None or sign * record["objective"] >= sign * optimum - 1e-6


def test_a_design_that_the_checker_cannot_evaluate_is_left_out(write, monkeypatch):
    monkeypatch.setattr(driver, "optimize", lambda *_: Outcome("optimal", design=Design((0.0,), 0.0, 0.0), bound=0.0))
    assert "c has no value at the design" in shortfall(write("var x >= 0, <= 1; minimize f: x; c: 1/x >= 1;"))
    assert (first_line()["proves"], first_line()["variables"]) == ("bound", {})


def test_a_point_that_gains_a_step_by_a_hair_refutes_nothing(write):
    record = write("var x >= 0, <= 2; var y >= 0, <= 2; minimize f: floor(x*y); c: x*y >= 1;").record
    assert (record["status"], record["objective"]) == ("optimal", 1)


def test_a_proof_that_the_checker_rejects_is_a_bug(write, monkeypatch):
    monkeypatch.setattr(Prover, "text", lambda _: [text_of(refute())])
    assert "rejects it at line 2: the claim does not follow from the sum. This is a bug" in shortfall(write("pen.qg"))


def test_every_key_is_there_for_an_error_too(command, write, verify):
    usual = command("pen.qg", "--json").record.keys()
    for model in ("pen.qg", "typo.qg"):
        assert write(model).record.keys() == usual | {"certified"}
        assert verify(model).record.keys() == usual | {"proves"}
    assert (write("typo.qg").code, write("typo.qg").record["certified"]) == (2, False)
    assert verify("pen.qg").code == 0  # the file has survived


def test_the_text_the_table_the_log_and_the_page(command):
    written = command("pen.qg", "--certificate", "p.jsonl", "--log", "--report", "page.html")
    assert "p.jsonl is checked in exact arithmetic" in written.out
    assert "p.jsonl is checked in exact arithmetic" in Path("page.html").read_text("utf-8")
    assert "writing the certificate" in written.err
    assert command("pen.qg", "--verify", "p.jsonl").out.startswith("pen.qg: verified (the certificate proves that no")
    assert "p.jsonl: line 1: " in command("hill.qg", "--verify", "p.jsonl").out
    for option, column, cell in (("--certificate", "certified", "true"), ("--verify", "proves", "optimal")):
        (row,) = csv.DictReader(command("pen.qg", option, "p.jsonl", "--csv").out.splitlines())
        assert (row[column], float(row["x"])) == (cell, pytest.approx(5, rel=1e-3))
    short = command("endless.qg", "--certificate", "p.jsonl")
    assert "p.jsonl falls short" in short.out and "warning: the certificate falls short" in short.err
    assert "proves no bound" in command("endless.qg", "--verify", "p.jsonl").out


def test_a_long_check_is_in_the_log(command, monkeypatch):
    monkeypatch.setattr(verifying, "_LINES_UNSEEN", 2)
    for option in ("--certificate", "--verify"):
        assert "checking the certificate" in command("pen.qg", option, "p.jsonl", "--log").err


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        (["--verify", "missing.jsonl"], "cannot read the certificate missing.jsonl"),
        (["--verify", "."], "cannot read the certificate"),
        (["--verify", "a\0b"], "cannot read the certificate"),
        (["--certificate", "nowhere/p.jsonl"], "needs the folder nowhere"),
        (["--certificate", "hill.qg"], "a file name of its own"),
        (["--certificate", "."], "a file name of its own"),
        (["--write", "pen.nl", "--fix", "x=30"], "x is fixed at 30, above its bound"),
        (["--write", "pen.lp"], "ends in .nl"),
        (["--write", "nowhere/pen.nl"], "cannot write nowhere/pen"),
        *((["hill.qg", option, "p.nl.x"], "about one model") for option in ("--certificate", "--verify", "--write")),
        *((["--certificate", "p", *other], "cannot go with") for other in (["--check"], ["--sweep", "area=1..2"])),
        *((["--verify", "p", *other], "solves nothing") for other in (["--certificate", "q"], ["--designs", "2"])),
        *((["--write", "p.nl", *other], "solves nothing") for other in (["--verify", "q"], ["--explain"], ["--csv"])),
    ],
)
def test_a_faulty_call_changes_no_file(command, folder, arguments, reason):
    before = {path: path.read_bytes() for path in folder.iterdir()}
    printed = command("pen.qg", *arguments)
    assert (printed.code, printed.out) == (2, "") and reason in printed.err
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


@pytest.mark.parametrize("path", ["x" * 300, "a\0b"], ids=["long", "null"])
def test_a_file_that_cannot_be_written_costs_no_result(write, path):
    assert "cannot be written" in shortfall(written := write("pen.qg", path=path))
    assert (written.record["status"], written.record["objective"]) == ("optimal", pytest.approx(20))


def test_from_python(folder, capfd):
    problem, path = qgsolve.read("pen.qg"), folder / "proof.jsonl.gz"
    result = qgsolve.solve(problem, certificate=path, fix={"x": 10}, gap=0.01)
    checked = qgsolve.verify(problem, path, fix={"x": 10}, gap=0.01)
    assert (result.certified, checked.status, checked.proves) == (True, "verified", "optimal")
    assert (checked.bound, checked["y"]) == (result.bound, pytest.approx(5))
    assert qgsolve.verify(problem, path).status == "rejected"
    assert qgsolve.solve(problem).certified is None
    for call in (lambda: qgsolve.verify(problem, "missing"), lambda: qgsolve.verify("pen.qg", path)):
        with pytest.raises(qgsolve.InputError):
            call()
    assert capfd.readouterr() == ("", "")


def test_write_solves_nothing_and_gives_the_model_as_it_was_posed(command, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(driver, "optimize", pytest.fail)
        written = command("pen.qg", "--set", "area=60", "--fix", "x=10", "--write", "out.nl")
        record = command("hill.qg", "--write", "hill.nl", "--json").record
    assert written.code == 0 and "out.nl, out.col, out.row" in written.out
    assert (record["status"], record["sense"], record["objective"]) == ("written", "maximize", None)
    assert command("out.nl", "--json").record["variables"] == pytest.approx({"x": 10, "y": 6})
    assert command("hill.nl", "--json").record["objective"] == pytest.approx(4)
    assert "the model itself" in command("out.nl", "--write", "out.nl").err


def test_a_written_model_can_be_certified(command, write, verify):
    Path("model.qg").write_text(PUMPS)
    optimum = command("model.qg", "--json").record["objective"]
    assert command("model.qg", "--write", "out.nl").code == 0
    assert_certified(write("out.nl"), verify("out.nl"), "optimal", "optimal", 0)
    assert first_line()["objective"] == pytest.approx(optimum, rel=1e-4)


def test_a_proof_that_cannot_be_written_in_time_claims_no_bound(write, verify, monkeypatch):
    monkeypatch.setattr("qgsolve.support.stopping._GRACE_SECONDS", -1)
    after_nodes(monkeypatch, 2, lambda watch: setattr(watch, "limit", 0))
    written = write(SPREAD, "--time-limit", "1000")
    assert "the time ran out before it had a bound" in shortfall(written)
    assert [verify().record[key] for key in ("status", "bound")] == ["verified", None]
