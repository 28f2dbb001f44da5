"""--sweep, --csv and --start."""

import csv
import json
import math
import os
import re
import signal
import subprocess
import sys
import time
from xml.etree import ElementTree

import pytest

import qgsolve
from qgsolve.command import job
from qgsolve.parallel import process as processes
from qgsolve.report.sweep_plots import sweep_plots

MIX = """set S := {'a', 'b,c'};
param price {S} > 0 default 1;
param kind symbolic default 'plain';
var x {S} >= 1, <= 2;
minimize cost: sum {s in S} price[s] * x[s] + (if kind = 'plain' then 0 else 10);
"""


@pytest.fixture
def starts(monkeypatch):
    """The start values of each solve."""
    seen, solve = [], job.solve_problem

    def record(problem, *arguments):
        seen.append([variable.start for variable in problem.variables])
        return solve(problem, *arguments)

    monkeypatch.setattr(job, "solve_problem", record)
    return seen


def rows(printed):
    return list(csv.reader(printed.out.splitlines()))


def test_each_point_starts_from_the_last_design(command, starts):
    printed = command("pen.qg", "--sweep", "area=50,500,32", "--json")
    first, second, third = printed.records
    assert [record["status"] for record in printed.records] == ["optimal", "infeasible", "optimal"]
    assert (printed.code, second["settings"], third["objective"]) == (3, {"area": 500}, pytest.approx(16, rel=1e-4))
    design = [first["variables"][name] for name in "xy"]
    assert starts == [[None, None], design, design]
    assert "settings" not in command("pen.qg", "--json").record


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ("8..10", [8, 9, 10]),
        ("0.1..0.3 by 0.1", [0.1, 0.2, 0.3]),
        ("2 .. -1 by -1.5, 1e3", [2, 0.5, -1, 1000]),
        ("1..2.9", [1, 2]),
        ("-Infinity", [None]),
    ],
)
def test_values(command, values, expected):
    records = command("pen.qg", "--sweep", f"area={values}", "--check", "--json").records
    assert [record["settings"]["area"] for record in records] == expected


def test_several_sweeps_take_every_combination_and_a_faulty_point_stops_no_other(command, folder):
    (folder / "mix.qg").write_text(MIX)
    printed = command("mix.qg", "--sweep", "price['b,c']=-1,2", "--sweep", "kind=plain,'=1,2'", "--csv")
    assert [row[1:5] for row in rows(printed)] == [
        ["price['b,c']", "kind", "status", "objective"],
        ["-1", "plain", "error", ""],
        ["-1", "'=1,2", "error", ""],
        ["2", "plain", "optimal", "3.0"],
        ["2", "'=1,2", "optimal", "13.0"],
    ]
    assert (printed.code, printed.err.count("must be > 0\n")) == (2, 1)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--sweep", "area"], "expected NAME=VALUES"),
        (["--sweep", "area=,"], "expected values"),
        (["--sweep", "area=9..1"], "does not lead from 9 to 1"),
        (["--sweep", "area=1..9 by 0"], "does not lead"),
        (["--sweep", "area=1...9"], "is no range"),
        (["--sweep", "area=1..9", "by", "2"], "needs quotes"),
        (["--sweep", "area=0..1e300"], "limit of 100,000"),
        (["--sweep", "a=1..999", "--sweep", "b=1..999"], "limit of 100,000"),
        (["--sweep", "area=1,2", "--set", "area=3"], "already set or swept"),
        (["--sweep", "aera=1,2"], "--sweep: the model has no parameter aera; did you mean area?"),
        (["--sweep", "area=big"], "--sweep area=big: area needs a number"),
        (["--set", "area=1,2,3"], "use --sweep area=1,2,3"),
        (["--csv", "--json"], "cannot go with"),
        (["--start", "none.json"], "none.json: cannot read"),
        (["--start", "pen.qg"], "pen.qg:1:1: this is not JSON"),
        (["--report", "data.csv"], "a file name of its own"),
    ],
)
def test_faulty_calls(command, arguments, message):
    printed = command("pen.qg", *arguments)
    assert (printed.code, (printed.out + printed.err).count(message)) == (2, 1)


def test_the_text_has_a_row_for_each_point(command):
    out = command("pen.qg", "--sweep", "area=50,500").out
    assert out.startswith("pen.qg: a sweep of 2 points (1 optimal, 1 infeasible)")
    assert re.search(r"area +status +objective +x +perimeter +y\n +50 +optimal +20 .*\n +500 +infeasible +- ", out)
    assert re.search(r"Messages\n +area=500 .*room", out)
    assert command("pen.qg", "--sweep", "area=50,60", "--explain").out.count("Multipliers") == 2


def test_csv_has_one_header_for_all_models(command):
    printed = command("impossible.qg", "hill.qg", "typo.qg", "pen.qg", "--csv")
    header, impossible, hill, typo, pen = rows(printed)
    assert header == ["model", "status", "objective", "bound", "gap", "x", "perimeter", "y"]
    assert (impossible[1:], typo[1:]) == (["infeasible", *[""] * 6], ["error", *[""] * 6])
    assert (float(hill[5]), hill[6:]) == (pytest.approx(2), ["", ""])
    assert float(pen[2]) == command("pen.qg", "--json").record["objective"]
    assert "volum is not declared" in printed.err


def test_csv_holds_no_formula_and_no_column_twice(command, folder):
    (folder / "=1+1.qg").write_text("var gap in [-2, -1]; var x {{'a;@b'}} in [1, 2]; minimize f: gap + x['a;@b'];")
    header, row = rows(command("=1+1.qg", "--csv"))
    assert (header[5:], row[0], row[5]) == (["gap (variable)", "x['a;'@b']"], "'=1+1.qg", "-2.0")


def test_side_by_side_gives_the_same_results_in_order(command, starts):
    printed = command("pen.qg", "--sweep", "area=50,big,500,32,72", "--workers", "2", "--json", "--explain")
    assert [record["status"] for record in printed.records] == ["optimal", "error", "infeasible", "optimal", "optimal"]
    assert [record["objective"] or 0 for record in printed.records] == pytest.approx([20, 0, 0, 16, 24], rel=1e-4)
    assert printed.records[-1]["explanation"]
    assert starts == []  # none was solved in this process


def test_a_deep_model_reaches_the_workers_and_comes_back(command, folder):
    chain = "var d {i in 0..600} = if i = 0 then x else sin(d[i-1]);"
    (folder / "deep.qg").write_text(f"param a; var x in [a, 2]; {chain} minimize f: x; c: d[600] <= 5;")
    printed = command(
        "deep.qg", "--sweep", "a=1,2", "--workers", "2", "--json", "--explain", "--relaxations", "envelope"
    )
    assert ([record["objective"] for record in printed.records], printed.err) == (pytest.approx([1, 2]), "")


def test_a_sweep_goes_on_past_a_bug(command, monkeypatch):
    solve = job.solve_problem
    monkeypatch.setattr(job, "solve_problem", lambda p, *rest: 1 / (p.constraints[0].lower - 32) and solve(p, *rest))
    printed = command("pen.qg", "--sweep", "area=50,32,72", "--json")
    assert ([record["status"] for record in printed.records], printed.code) == (["optimal", "error", "optimal"], 1)
    assert "ZeroDivisionError" in printed.err


def test_a_lost_worker_loses_no_point(command, monkeypatch):
    class Unlucky(processes.WorkerProcess):
        def submit(self, *call):
            return super().submit(os._exit, 1)

    monkeypatch.setattr(processes, "WorkerProcess", Unlucky)
    printed = command("pen.qg", "--sweep", "area=50,32,72", "--workers", "2", "--json")
    assert [record["objective"] for record in printed.records] == pytest.approx([20, 16, 24], rel=1e-4)
    assert "a worker was lost" in printed.err


@pytest.mark.parametrize("workers", [1, 2])
def test_ctrl_c_keeps_the_points_that_were_begun_and_counts_the_rest(folder, workers):
    command = [sys.executable, "-m", "qgsolve", "-", "--sweep", "n=2,24..100000", f"--workers={workers}", "--json"]
    with (folder / "hard.qg").open() as model:
        process = subprocess.Popen(command, stdin=model, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)
    with process:
        try:
            first = process.stdout.readline()
            time.sleep(0.3)
            process.send_signal(signal.SIGINT)
            out, err = process.communicate(timeout=60)
        finally:
            process.kill()
    assert [json.loads(line)["status"] for line in [first, *out.splitlines()]] == [
        "optimal",
        *["interrupted"] * workers,
    ]
    assert (process.returncode, err) == (130, f"warning: the sweep was stopped with {99_977 - workers:,} points left\n")


def test_the_page_plots_the_objective_and_the_design(command, folder):
    command("pen.qg", "hill.qg", "--sweep", "area=32,50,500", "--report", "page.html")
    page = (folder / "page.html").read_text()
    captions = re.findall("<figcaption>(.*?) against area", page)
    assert captions == ["Objective", "x", "perimeter", "y", "Objective"]
    assert "<title>area=500: infeasible</title>" in page


@pytest.mark.parametrize("values", [[1, 2, 3, 4], [1, 10, 100, 1e4], [1, 2, 3, math.inf], ["<a>", "b", 3, "&"]])
def test_each_kind_of_point_has_its_mark(values):
    results = [
        qgsolve.Result(model="m", status="optimal", objective=5.0, bound=5.0, variables={"x['<']": 1.0}),
        qgsolve.Result(model="m", status="time_limit", objective=7.0, bound=-1e30, variables={"x['<']": 2.0}),
        qgsolve.Result(model="m", status="infeasible"),
        qgsolve.Result(model="m", status="unresolved", bound=3.0),
    ]
    for result, value in zip(results, values):
        result.settings = {"p": value}
    objective, design = map(ElementTree.fromstring, sweep_plots(results).values())
    for plot in (objective, design):
        marks = [group for group in plot.iter("g") if group.find("title") is not None]
        places = [float(re.search(r"[\d.]+", mark.get("transform"))[0]) for mark in marks]
        assert len({ElementTree.tostring(mark[1]) for mark in marks}) == 4
        assert places == sorted(set(places))
    assert [path.get("class") for path in objective.iter("path")].count("whisker") == 1


def test_a_start_comes_from_the_result_that_fits(command, folder, starts):
    earlier = command("pen.qg", "hill.qg", "impossible.qg", "--json")
    (folder / "all.json").write_text(earlier.out, encoding="utf-16")
    (folder / "one.json").write_text(json.dumps({"y": 3, "z": 1}, indent=2))
    (folder / "none.json").write_text(json.dumps(earlier.records[2]))
    del starts[:]
    assert [record["warnings"] for record in command("hill.qg", "pen.qg", "--start", "all.json", "--json").records] == [
        [],
        [],
    ]
    assert "no variable z" in command("pen.qg", "--start", "one.json").err
    assert "no design" in command("pen.qg", "--start", "none.json").err
    assert starts == [
        [pytest.approx(2)],
        [earlier.records[0]["variables"][name] for name in "xy"],
        [None, 3],
        [None, None],
    ]


def test_a_start_in_python(monkeypatch):
    from qgsolve.analysis import run

    seen, solve = [], run.solve_problem
    monkeypatch.setattr(run, "solve_problem", lambda problem, *a, **k: seen.append(problem) or solve(problem, *a, **k))
    problem = qgsolve.parse(MIX)
    result = qgsolve.solve(problem)
    for start in (result, result.to_dict(), {"x[a]": 99}, {"x": {"b,c": 2}}):
        assert qgsolve.solve(problem, start=start).objective == 2
    given = [[variable.start for variable in solved.variables] for solved in seen]
    assert given == [[None, None], [1, 1], [1, 1], [99, None], [None, 2]]
    for start in ([1, 2], "result.json", {"x[a]": "1"}, {"x[a]": math.nan}):
        with pytest.raises(qgsolve.InputError, match="start"):
            qgsolve.solve(problem, start=start)
