"""--fix, --constraints, --sensitivity, --show and --objective in the text, the CSV and the page."""

import csv
import hashlib
import re

import pytest
from pytest import approx

from qgsolve.report.questions import utilisation

RATE = ("pen.qg", "--start", "first.json", "--fix", "all")
BEAM = """set S; param strength {S}; param mass {S}; param load default 5;
var s in S; var t in [1, 2]; minimize m: mass[s] * t; holds: strength[s] * t >= load;
data; param: S: strength mass := light 2 1  middle 5 2  heavy 9 4;
"""


@pytest.fixture
def rated(command, folder):
    (folder / "first.json").write_text(command("pen.qg", "--json").out)
    return lambda *arguments: command(*RATE, *arguments)


def words(printed):
    return " ".join(printed.out.split())


def table(printed):
    return list(csv.DictReader(printed.out.splitlines()))


def test_a_design_is_rated_whether_or_not_it_works(rated):
    good, bad = rated("--set", "area=40"), rated("--set", "area=125/2")
    assert (good.code, bad.code) == (0, 3)
    assert "room 50 >= 40 10 80%" in words(good)
    for text in ("room 50 of the 62.5 required", "perimeter 10", "room 50 >= 62.5 -12.5 125% fails"):
        assert text in words(bad)


def test_a_sweep_rates_the_same_design_at_every_point(rated):
    rows = table(rated("--sweep", "area=40,125/2,45", "--csv"))
    assert [(row["area"], row["status"]) for row in rows] == [
        ("40", "optimal"),
        ("62.5", "infeasible"),
        ("45", "optimal"),
    ]
    assert [float(row["room (slack)"]) for row in rows] == approx([10, -12.5, 5], rel=1e-4)
    assert [float(row["perimeter"]) for row in rows] == approx([10] * 3, rel=1e-4)
    assert rows[1]["objective"] == ""
    assert "Slack area room slack 40 10 85 60 -10 85" in words(rated("--sweep", "area=40,60"))


def test_prices_and_elasticities_in_every_form(command):
    asked = "pen.qg", "--constraints", "--sensitivity"
    assert "room 50 >= 50 0 100% 0.2" in words(command(*asked))
    assert "elasticity area 50 0.2 0.5" in words(command(*asked))
    (row,) = table(command(*asked, "--csv"))
    assert [float(row[key]) for key in ("room (multiplier)", "area (elasticity)")] == approx([0.2, 0.5], rel=1e-4)
    records = command(*asked, "--sweep", "area=8,32,500", "--json").records
    assert [record["sensitivity"]["area"]["derivative"] for record in records[:2]] == approx([0.5, 0.25], rel=1e-4)
    assert (records[2]["sensitivity"], records[2]["nearest"]["constraints"]["room"]["value"]) == ({}, approx(400))
    assert command("typo.qg", *asked[1:], "--json").record["constraints"] == {}


@pytest.mark.parametrize(
    ("lower", "value", "upper", "share"),
    [
        (None, 8, 10, 0.8),
        (8, 10, None, 0.8),
        (-10, -8, 10, 0.8),
        (None, -10, -8, 0.8),
        (0, 3, None, None),
        (2, 2, 2, None),
    ],
)
def test_utilisation_is_demand_over_capacity(lower, value, upper, share):
    assert utilisation({"lower": lower, "value": value, "upper": upper}) == share


def test_show_narrows_all_but_the_json(command):
    assert "perimeter" not in command("pen.qg", "--show", "y,x").out
    assert list(table(command("pen.qg", "--show", "y", "--show", "x", "--csv"))[0])[5:] == ["y", "x"]
    assert list(command("pen.qg", "--show", "y", "--json").record["variables"]) == ["x", "perimeter", "y"]


def test_a_sweep_prefers_scalars_to_a_large_family(command, folder):
    model = "param a default 1; var x {1..40} >= a; var cost = sum {i in 1..40} x[i]; minimize f: cost;"
    (folder / "m.qg").write_text(model)
    assert "objective cost x[1]" in words(command("m.qg", "--sweep", "a=1,2"))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1/0", "division by zero"),
        ("2*x", "takes no names"),
        ("1); var z; minimize g: (1", "more than one"),
        ("3*", ""),
    ],
)
def test_a_faulty_expression_is_refused(command, text, cause):
    record = command("pen.qg", "--set", f"area={text}", "--json").record
    assert record["message"].startswith(f"--set area={text}: area needs a number")
    assert cause in record["message"]


def test_the_page_is_a_calculation_note(rated, folder):
    rated("--set", "area=40", "--sensitivity", "--report", "note.html")
    page = (folder / "note.html").read_text()
    sections = re.findall(r"<h2>(.*?)</h2>", page.partition("<details>")[0])
    assert sections == [
        *("Given values", "Derived values", "Constraints", "Binding bounds", "Sensitivity", "Inputs", "Model", "Record")
    ]
    assert hashlib.sha256((folder / "pen.qg").read_bytes()).hexdigest() in page
    for text in ("set for this run", "--set area=40", "--fix all", "<li>subject to room: x * y &gt;= area;</li>"):
        assert text in page


def test_the_page_has_margins_and_sources_that_the_json_was_not_asked_for(command, folder):
    assert "constraints" not in command("pen.qg", "--json", "--report", "note.html").record
    page = (folder / "note.html").read_text()
    assert all(text in page for text in ("<h2>Decisions", "utilisation", "pen.qg:1, default"))
    command("pen.qg", "--sensitivity", "--report", "note.html")
    assert 'class="raises"' in (folder / "note.html").read_text()


def test_the_help_is_grouped(command):
    text = command("--help").out
    assert text.index("Questions about the design:") < text.index("--sensitivity") < text.index("Output:")


def test_a_catalogue_is_spoken_of_by_name(command, folder):
    (folder / "beam.qg").write_text(BEAM)
    asked = "beam.qg", "--designs", "all", "--ranges", "2", "--sensitivity"
    record = command(*asked, "--json", "--report", "beam.html").record
    assert [design["variables"]["s"] for design in record["designs"]] == ["middle", "heavy"]
    assert record["ranges"]["s"] == {"lower": "middle", "upper": "heavy", "reached": ["middle", "heavy"]}
    assert record["sensitivity"]["mass[middle]"]["derivative"] == approx(1)
    assert "s middle heavy" in words(command(*asked))
    assert [row["s"] for row in table(command("beam.qg", "--sweep", "load=1,5,15", "--csv", "--report", "s.html"))] == [
        *("light", "middle", "heavy")
    ]
    (folder / "first.json").write_text('{"s": "heavy"}')
    assert command("beam.qg", "--start", "first.json", "--fix", "s", "--json").record["objective"] == approx(4)
    failed = command("beam.qg", "--fix", "s=light", "--json").record
    assert (failed["nearest"]["variables"], "s = light" in failed["message"]) == ({"s": "light", "t": approx(2)}, True)
    assert "did you mean heavy?" in command("beam.qg", "--fix", "s=havy").err
    counts = command("beam.qg", "--check", "--json").record["check"]
    assert (counts["in_sets"], counts["integer"], counts["binary"]) == (1, 0, 0)
