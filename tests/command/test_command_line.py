"""The command's contract: options, JSON, exit codes and messages."""

import re
import sys

import pytest
from pytest import approx

import qgsolve
from qgsolve.solving import driver

KEYS = [
    *("format", "model", "status", "message", "sense", "objective", "bound", "gap", "root_bound"),
    *("variables", "max_violation", "nodes", "seconds", "warnings"),
]


def test_json_is_one_line_with_every_key(command):
    printed = command("pen.qg", "--json")
    record = printed.record
    assert (printed.code, printed.err) == (0, "")
    assert list(record) == KEYS
    assert [record[key] for key in KEYS[:5]] == [1, "pen.qg", "optimal", None, "minimize"]
    assert record["objective"] == approx(20, rel=1e-4)
    assert record["root_bound"] <= record["bound"] <= 20 + 1e-5
    assert 0 <= record["gap"] <= 1e-4
    assert 0 <= record["max_violation"] <= 1.1e-6


def test_defined_variables_keep_their_place_among_the_others(command):
    variables = command("pen.qg", "--json").record["variables"]
    assert list(variables) == ["x", "perimeter", "y"]
    assert variables["perimeter"] == 2 * variables["x"]


def test_a_defined_variable_without_a_value_is_null_with_a_warning(command, folder):
    (folder / "m.qg").write_text("param p default 1; var n integer in [-2, 1]; var root = sqrt(n); minimize f: p*n;")
    printed = command("m.qg", "--json")
    assert printed.record["variables"] == {"n": -2, "root": None}
    assert printed.record["warnings"] == ["root has no value at the design"]
    assert qgsolve.solve(qgsolve.read("m.qg")).variables["root"] is None
    (folder / "start.json").write_text(printed.out)
    assert command("m.qg", "--start", "start.json", "--json").record["warnings"] == printed.record["warnings"]
    assert command("m.qg", "--csv").out.endswith(",-2.0,\n")
    assert re.search(r"root +none\n", command("m.qg").out)
    assert "some of the listed designs" in command("m.qg", "--set", "p=-1", "--designs", "all").err
    for flags in (["--designs", "all"], ["--designs", "2", "--ranges", "0.5"], ["--sweep", "p=1,2,-1"]):
        assert command("m.qg", *flags, "--report", "m.html").code == 0
        assert "root has no value" in (folder / "m.html").read_text()


def test_figures_are_in_the_users_sense(command):
    record = command("hill.qg", "--json").record
    assert record["sense"] == "maximize"
    assert record["bound"] >= record["objective"] == approx(4)


@pytest.mark.parametrize(
    ("arguments", "status", "code"),
    [
        (["impossible.qg"], "infeasible", 3),
        (["endless.qg"], "unbounded", 3),
        (["typo.qg"], "error", 2),
        (["absent.qg"], "error", 2),
        (["pen.qg", "absent.dat"], "error", 2),
        (["pen.qg", "--set", "aera=3"], "error", 2),
        (["pen.qg", "--time-limit", "0"], "time_limit", 4),
        (["hard.qg", "--time-limit", "0.2"], "time_limit", 4),
        (["hard.qg", "--node-limit", "1", "--relaxations", "envelope"], "node_limit", 4),
    ],
)
def test_each_status_has_its_exit_code_in_json_and_in_text(command, arguments, status, code):
    printed = command(*arguments, "--json")
    assert (printed.code, printed.record["status"], list(printed.record)) == (code, status, KEYS)
    text = command(*arguments)
    assert text.code == code
    if status == "error":
        assert (text.out, text.err.splitlines()[0]) == ("", printed.record["message"])
    else:
        assert text.out.startswith(f"{arguments[0]}: {status}")


def test_a_faulty_model_does_not_stop_the_rest_and_the_highest_code_stands(command):
    printed = command("typo.qg", "impossible.qg", "pen.qg", "--json")
    assert [record["status"] for record in printed.records] == ["error", "infeasible", "optimal"]
    assert printed.code == 3


def test_each_model_has_its_own_time_limit(command):
    printed = command("hard.qg", "hill.qg", "--time-limit", "1", "--json")
    assert [record["status"] for record in printed.records] == ["time_limit", "optimal"]


def test_data_belongs_to_the_model_before_it(command, folder):
    (folder / "big.DAT").write_text("param area := 200;")
    records = command("pen.qg", "pen.qg", "big.DAT", "pen.qg", "--json").records
    assert [record["objective"] for record in records] == approx([20, 40, 20], rel=1e-4)


def test_set_overrides_a_parameter(command):
    assert command("pen.qg", "--set", "area=200", "--json").record["objective"] == approx(40, rel=1e-4)


def test_standard_input_takes_data_files(command, folder, monkeypatch):
    (folder / "big.dat").write_text("param area := 200;")
    with open("pen.qg") as model:
        monkeypatch.setattr(sys, "stdin", model)
        record = command("-", "big.dat", "--json").record
    assert (record["model"], record["objective"]) == ("<stdin>", approx(40, rel=1e-4))


def test_options_reach_the_search(command, monkeypatch):
    seen = []
    monkeypatch.setattr(
        driver, "optimize", lambda _, options, *rest: seen.append(options) or driver.Outcome("unresolved")
    )
    line = "pen.qg --gap 0.1 --abs-gap 2 --feas-tol 1e-3 --time-limit 9 --node-limit 7 --relaxations rlt,envelope"
    assert command(*line.split(), "--branching=paper", "--workers=3", "--scheduler=tcp://127.0.0.1:1").code == 4
    assert seen[0][:8] == (0.1, 2, 1e-3, 9, 7, {"rlt", "envelope"}, "paper", 3)
    assert seen[0].scheduler.scheduler == "tcp://127.0.0.1:1"


@pytest.mark.parametrize(
    ("line", "mentions"),
    [
        ("pen.qg --gap -1", "gap"),
        ("pen.qg --gap nan", "gap"),
        ("pen.qg --gap small", "--gap"),
        ("pen.qg --abs-gap inf", "absolute gap"),
        ("pen.qg --feas-tol 0", "feasibility tolerance"),
        ("pen.qg --time-limit nan", "time limit"),
        ("pen.qg --node-limit 0", "node limit"),
        ("pen.qg --workers 0", "workers"),
        ("pen.qg --relaxations envelope,rtl", "Did you mean rlt?"),
        ("pen.qg --relaxations ,", "at least one"),
        ("pen.qg --branching best", "paper"),
        ("pen.qg --timelimit 3", "--time-limit"),
        ("pen.qg --log --quiet", "--quiet"),
        ("pen.qg --check --explain", "--check"),
        ("--report pen.qg hill.qg", "report.html"),
        ("first.dat pen.qg", "after its model"),
        ("- -", "standard input"),
        ("--explain", "no model"),
    ],
)
def test_a_faulty_call_is_refused_by_name(command, line, mentions):
    text = command(*line.split())
    assert (text.code, text.out) == (2, "")
    assert mentions in text.err
    printed = command(*line.split(), "--json")
    assert (printed.code, printed.record["status"], list(printed.record)) == (2, "error", KEYS)
    assert mentions in printed.record["message"]


def test_two_dashes_end_the_options(command, folder):
    (folder / "hill.qg").rename("-hill.qg")
    assert command("--json", "--", "-hill.qg").record["status"] == "optimal"


def test_a_faulty_model_gets_its_place_its_line_and_a_caret(command):
    message, line, caret = command("typo.qg").err.splitlines()
    assert message.startswith("typo.qg:2:13: ")
    assert line[caret.index("^") :] == "volum;"


def test_a_bug_exits_with_1_and_spares_the_other_models(command, monkeypatch):
    optimize = driver.optimize
    monkeypatch.setattr(driver, "optimize", lambda p, *rest: 1 / 0 if p.name == "pen.qg" else optimize(p, *rest))
    printed = command("pen.qg", "hill.qg", "--json")
    assert (printed.code, printed.record["model"]) == (1, "hill.qg")
    assert "ZeroDivisionError" in printed.err


def test_warnings_go_to_standard_error_or_into_the_json(command, folder):
    (folder / "m.mod").write_text("var x >= 1; minimize f: x; solve; display x;")
    (warning,) = command("m.mod", "--json").record["warnings"]
    assert command("m.mod").err == f"warning: {warning}\n"


def test_text_names_what_binds_and_nothing_else(command):
    binding = command("pen.qg").out.partition("Binding constraints")[2]
    assert binding.split() == ["room"]


def test_text_says_which_data_it_is_for(command, folder):
    (folder / "big.dat").write_text("param area := 200;")
    assert "big.dat, area=3" in command("pen.qg", "big.dat", "--set", "area=3").out


def test_log_goes_to_standard_error_only(command):
    printed = command("hard.qg", "--log", "--json", "--time-limit", "0.5")
    name, header, *rows = printed.err.splitlines()
    assert (name, header.split()) == ("hard.qg", ["seconds", "nodes", "open", "incumbent", "bound", "gap"])
    assert rows[-1].endswith(printed.record["status"])


@pytest.mark.parametrize("flag", ["-v", "--version"])
def test_version(command, flag):
    assert command(flag) == (0, f"qgsolve {qgsolve.__version__}\n", "")


def test_the_model_in_the_help_solves(command, folder):
    printed = command("--help")
    (folder / "help.qg").write_text("\n".join(re.findall(r"^ +(.*;)$", printed.out, re.MULTILINE)))
    assert printed.code == 0
    assert command("help.qg", "--json").record["objective"] == approx(20, rel=1e-4)


def test_no_arguments_show_the_help(command):
    assert command() == (2, "", command("-h").out)
