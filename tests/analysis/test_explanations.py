"""--explain, --check and --report, on real solves."""

from html.parser import HTMLParser
from pathlib import Path

import pytest
from pytest import approx

import qgsolve
from qgsolve.analysis.check import check_problem
from qgsolve.report.text import run_text
from qgsolve.support.options import FAMILIES, Options
from qgsolve.support.stopping import Watch

PROBLEMS = Path(__file__).parents[2] / "problems"
TRUSS = [str(PROBLEMS / "truss.qg"), str(PROBLEMS / "truss5.dat")]


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.attributes, self.text = [], set(), ""
        self.feed(Path(path).read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.attributes |= {name for name, _ in attributes}

    def handle_data(self, data):
        self.text += data


def test_first_bounds_repeat_the_papers_comparison(command):
    record = command(*TRUSS, "--explain", "--json").record
    steps = record["explanation"]["first_bounds"]
    assert [step["family"] for step in steps] == list(FAMILIES)
    assert [step["bound"] for step in steps[:2]] == approx([144.065, 147.531], rel=1e-4)
    assert steps[0]["gap"] == approx(0.0235, abs=2e-4)
    assert steps[-1]["bound"] == record["root_bound"]


def test_tightening_comes_early_when_there_is_no_bound_without_it(command):
    files = [str(PROBLEMS / "exchangers.qg"), str(PROBLEMS / "exchangers_2_2.dat")]
    steps = command(*files, "--explain", "--json", "--node-limit", "1").record["explanation"]["first_bounds"]
    assert [(step["family"], step["state"]) for step in steps[:2]] == [
        ("envelope", "no_bound"),
        ("tightening", "bounded"),
    ]
    assert sorted(step["family"] for step in steps) == sorted(FAMILIES)


def test_only_the_chosen_families_are_compared(command):
    explanation = command(*TRUSS, "--explain", "--json", "--relaxations", "rlt,envelope").record["explanation"]
    assert [step["family"] for step in explanation["first_bounds"]] == ["envelope", "rlt"]


def test_explaining_does_not_change_the_result(command):
    plain, explained = (command(*TRUSS, "--json", *flags).record for flags in ([], ["--explain"]))
    del plain["seconds"], explained["seconds"], explained["explanation"]
    assert plain == explained


def test_binding_constraints_come_with_multipliers(command):
    explanation = command("pen.qg", "--explain", "--json").record["explanation"]
    assert explanation["binding"] == [{"constraint": "room", "side": "lower", "multiplier": approx(0.2, rel=0.02)}]


def test_derived_bounds_lie_within_the_declared_ones(command):
    x, y = command("pen.qg", "--explain", "--json").record["explanation"]["bounds"]
    assert (x["variable"], x["declared"], y["variable"]) == ("x", [1, 20], "y")
    assert 2.49 <= x["derived"][0] <= x["derived"][1] <= 20


def test_an_unfinished_run_says_where_it_branched_and_what_would_help(command):
    arguments = ["hard.qg", "--explain", "--node-limit", "5", "--relaxations", "envelope"]
    explanation = command(*arguments, "--json").record["explanation"]
    assert explanation["branching"][0]["constraint"] == "energy"
    assert explanation["wanted_bounds"][0] in command(*arguments).out.partition("What would help")[2]


@pytest.mark.parametrize("model", ["impossible.qg", "endless.qg", "hill.qg", "typo.qg", "hard.qg"])
def test_every_status_can_be_explained(command, model):
    arguments = [model, "--explain", "--time-limit", "0.3"]
    printed = command(*arguments, "--json", "--report", "page.html")
    assert (printed.record["explanation"] is None) == (model == "typo.qg")
    assert printed.record["status"] in Page("page.html").text
    assert ("First bound" in command(*arguments).out) == (model != "typo.qg")


def test_the_page_is_self_contained_and_holds_every_model(command):
    printed = command(*TRUSS, "hill.qg", "--report", "page.html", "--json")
    page = Page("page.html")
    assert printed.code == 0
    assert all("explanation" not in record for record in printed.records)
    assert (page.tags.count("article"), page.tags.count("svg")) == (2, 2)  # node 1 leaves nothing to plot over time
    assert not page.attributes & {"src", "href"}
    assert not {"script", "link"} & set(page.tags)
    assert "147.5" in page.text


def test_names_stay_text_on_the_page(command, folder):
    name = "<script>&amp;"
    model = f"set S := {{'{name}'}}; var x {{S}} >= 0; minimize f: x['{name}']; s.t. c {{i in S}}: x[i]^2 >= 1;"
    (folder / "<b>.qg").write_text(model)
    command("<b>.qg", "--report", "page.html")
    page = Page("page.html")
    assert not {"script", "b"} & set(page.tags)
    assert f"c['{name}']" in page.text
    assert "<b>.qg" in page.text


@pytest.mark.parametrize("path", ["absent/page.html", "."])
def test_a_page_that_cannot_be_written_does_not_lose_the_result(command, path):
    printed = command("pen.qg", "--json", "--report", path)
    assert (printed.code, printed.record["status"]) == (2, "optimal")
    assert f"cannot write the report {path}" in printed.err


def test_check_counts_and_classifies(command):
    printed = command(*TRUSS, "--check", "--json")
    record, check = printed.record, printed.record["check"]
    assert (printed.code, record["status"], record["nodes"], record["warnings"]) == (0, "checked", 0, [])
    assert (check["variables"], check["constraints"], check["equations"], check["convex"]) == (22, 17, 17, False)
    nonconvex = [term["constraint"] for term in check["terms"] if not term["convex"]]
    assert nonconvex == [f"hooke[{bar},1]" for bar in range(1, 6)]
    assert "hooke[*]" in command(*TRUSS, "--check").out.partition("Nonconvex terms")[2]


def test_check_says_what_is_convex(command):
    text = command(str(PROBLEMS / "portfolio.qg"), "--check").out
    assert "variance" in text.partition("Recognized as convex")[2]
    assert "Nonconvex terms" not in text


@pytest.mark.parametrize(
    ("model", "mentions"),
    [
        ("var flow; var y >= 0, <= 1; minimize f: flow * y;", "flow"),
        ("var x >= 0, <= 1; var y >= 0, <= 1; s.t. mixed: 1e-6 * x * y + y / 1e-6 <= 1;", "mixed (1e-06 to 1e+06)"),
        ("var x >= 0, <= 1; s.t. faint: 1e-8 * x <= 1e-9;", "every number in faint"),
        ("var wide >= 0, <= 1e15; minimize f: wide;", "or more on wide"),
    ],
)
def test_check_warns_of_missing_bounds_and_poor_scaling(command, folder, model, mentions):
    (folder / "m.qg").write_text(model)
    (warning,) = command("m.qg", "--check", "--json").record["warnings"]
    assert mentions in warning


def test_check_keeps_to_the_runs_time_limit():
    run = check_problem(qgsolve.read(*TRUSS), Options(), Watch(0))
    assert (run.result.status, run.description) == ("time_limit", None)
    assert "stopped before the check was done" in run_text(run, False, 100)
