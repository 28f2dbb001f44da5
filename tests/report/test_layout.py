"""Tables, figures, carets and plots, on made-up results."""

import re
from xml.etree import ElementTree

import pytest

import qgsolve
from qgsolve.analysis.run import solve_problem
from qgsolve.errors import InputError, Place
from qgsolve.model.evaluate import Design
from qgsolve.model.expression import Variable
from qgsolve.model.problem import Declaration, Objective, Problem
from qgsolve.report.document import figure, percent
from qgsolve.report.plots import family_plot, history_plot
from qgsolve.report.progress import Log
from qgsolve.report.text import run_text, with_caret
from qgsolve.report.variables import split_name, variable_tables
from qgsolve.solving import driver
from qgsolve.solving.outcome import Outcome, Progress, Record
from qgsolve.support.options import Options
from qgsolve.support.stopping import Watch


def made_up_run(monkeypatch, values, maximize=False, record=None):
    variables = tuple(Declaration(name, -1e9, 1e9) for name in values)
    problem = Problem("m.qg", variables, (), Objective("f", Variable(0), maximize))
    point = tuple(values.values())
    outcome = Outcome("optimal", None, Design(point, point[0], 0.0), point[0], point[0], 1, record or Record())
    monkeypatch.setattr(driver, "optimize", lambda *arguments: outcome)
    return solve_problem(problem, Options(relaxations=frozenset({"envelope"})), Watch(), explain=True)


@pytest.mark.parametrize(
    ("name", "parts"),
    [
        ("x", ("x", ())),
        ("force[3,2]", ("force", ("3", "2"))),
        ("n['a,b]','it''s']", ("n", ("'a,b]'", "'it''s'"))),
        ("unit[1].flow[2]", ("unit[1].flow[2]", ())),
    ],
)
def test_names_split_into_family_and_index(name, parts):
    assert split_name(name) == parts


def test_families_over_one_set_share_a_table():
    scalars, shared = variable_tables({"n[A]": 1, "n[B]": 2, "width": 5, "size[A]": 3, "size[B]": 4})
    assert scalars.rows == [("width", "5")]
    assert (shared.header, shared.rows) == (["", "n", "size"], [["[A]", "1", "3"], ["[B]", "2", "4"]])


def test_two_indices_make_a_grid_unless_it_would_be_mostly_empty():
    (grid,) = variable_tables({"f[1,a]": 1, "f[1,b]": 2, "f[2,b]": 3})
    assert (grid.header, grid.rows) == (["f", "a", "b"], [["[1,*]", "1", "2"], ["[2,*]", ".", "3"]])
    (listing,) = variable_tables({f"f[{i},{i}]": i for i in range(3)})
    assert [row[0] for row in listing.rows] == ["[0,0]", "[1,1]", "[2,2]"]


def test_a_wide_grid_is_split_to_fit_and_keeps_every_value(monkeypatch):
    values = {f"f[{i},{j}]": 1000.5 + 100 * i + j for i in range(2) for j in range(30)}
    body = run_text(made_up_run(monkeypatch, values), False, 60).partition("Variables")[2]
    assert max(map(len, body.splitlines())) <= 60
    assert sorted(map(float, re.findall(r"\d+\.5", body))) == sorted(values.values())


@pytest.mark.parametrize(("maximize", "other"), [(False, 12.0), (True, 8.0)])
def test_other_local_optima_are_worse_in_either_sense(monkeypatch, maximize, other):
    run = made_up_run(monkeypatch, {"x": 10.0}, maximize, Record(local_optima=(10.0, other)))
    assert run.result.explanation["local_optima"] == [{"objective": other, "worse_by": 2}]
    assert "20%" in run_text(run, True, 100)


def test_figures_and_shares():
    assert [figure(v) for v in (147.531172, 8128125.003, -0.0, 1e-9, 2e15)] == [
        "147.531",
        "8128125",
        "0",
        "1e-09",
        "2e+15",
    ]
    assert [percent(v) for v in (0, 1e-9, 1e-5, 0.0235, 12.5)] == ["0%", "<0.0001%", "0.001%", "2.35%", "1250%"]


@pytest.mark.parametrize("before", ["", "\t\t", "x + " * 5000])
def test_the_caret_stays_under_the_place(before):
    error = InputError("why", Place("m.qg", 1, len(before) + 1), before + "HERE" + " + y" * 100)
    _, line, caret = with_caret(error).splitlines()
    assert line[caret.index("^") :].startswith("HERE")
    assert len(line) < 120


@pytest.mark.parametrize(
    "history",
    [
        [(0.0, 0.0, 0.0)],
        [(0.001, None, -1e30), (3600.0, 1e-12, 0.0)],
        [(0.5, 1e15, 1e15 - 1)],
        [(second, 100.0, 99 - 1e9 / 10**second) for second in range(40)],
    ],
)
def test_the_history_plot_stays_inside_its_frame(history):
    plot = ElementTree.fromstring(
        history_plot([Progress(s, 1, 0, objective, bound) for s, objective, bound in history])
    )
    heights = [float(y) for path in plot.iter("path") for y in re.findall(r"V([\d.-]+)", path.get("d"))]
    heights += [float(dot.get("cy")) for dot in plot.iter("circle")]
    assert all(30 <= height <= 210 for height in heights)
    labels = [text.text for text in plot.iter("text") if text.get("text-anchor") == "end"]
    assert len(set(labels)) == len(labels) >= 2


def test_each_family_gets_the_part_of_the_gap_that_it_closed():
    steps = [{"family": family, "gap": gap} for family, gap in (("envelope", 0.4), ("rlt", 0.1), ("convex", 0.1))]
    bars = list(ElementTree.fromstring(family_plot(steps)).iter("rect"))[2:]
    widths = [float(bar.get("width")) for bar in bars]
    assert [width / widths[0] for width in widths] == [1, 0, 0.25, 0.75, 0.25, 0]


def test_the_log_has_a_line_for_each_better_design_and_few_between():
    lines = []
    log = Log("m.qg", Options(), lines.append)
    for tick in range(25):
        log(Progress(tick / 10, tick, 1, 10.0 if tick < 3 else 9.0, 1.0 + tick / 10))
    assert [line.split()[0] for line in lines[1:]] == ["0.00", "0.30", "1.30", "2.30"]


@pytest.mark.parametrize(
    ("status", "kind", "advice"),
    [
        ("time_limit", "", "More time."),
        ("node_limit", "", "A higher node limit."),
        ("interrupted", "integer", "More time, or fewer discrete choices."),
        ("time_limit", "in {1, 2.5}", "More time, or fewer discrete choices."),
    ],
)
def test_the_advice_fits_the_model_and_the_limit(monkeypatch, status, kind, advice):
    monkeypatch.setattr(driver, "optimize", lambda *arguments: Outcome(status, None, Design((1.0,), 1.0, 0.0), 0.0))
    run = solve_problem(qgsolve.parse(f"var x {kind}; minimize f: x;"), Options(), Watch())
    assert run_text(run, False, 100).endswith(f"What would help\n  {advice}")
