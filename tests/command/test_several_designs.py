"""--designs and --ranges as JSON, text, CSV and a page, and the calls that make no sense."""

import csv
import re
from xml.etree import ElementTree

import pytest

import qgsolve

CRATES = """param need default 10;
var boxes integer >= 1, <= 4;
var lid binary;
var size >= 0, <= 20;
var fixed = 7 + 0 * size;
minimize cost: 3 * boxes + size + 9 * lid;
s.t. room: boxes * size >= need;
"""


@pytest.fixture(autouse=True)
def models(folder):
    (folder / "crates.qg").write_text(CRATES)
    (folder / "close.qg").write_text("var x >= 0, <= 3; s.t. e: (x - 1) * (x - 1.00000001) = 0;")


def test_the_json_has_an_option_s_keys_for_every_model_or_for_none(command):
    plain = command("crates.qg", "--json").record
    good, faulty, none = command(
        "crates.qg", "typo.qg", "impossible.qg", "--designs=2", "--ranges=.2", "--json"
    ).records
    assert good.keys() == faulty.keys() == none.keys() == plain.keys() | {"designs", "complete", "ranges"}
    assert not plain.keys() & {"designs", "complete", "ranges"}
    assert [design["objective"] for design in good["designs"]] == pytest.approx([11, 37 / 3])
    assert good["ranges"]["boxes"] == {"lower": 1, "upper": 3, "reached": [1, 3]}
    assert (faulty["designs"], faulty["complete"], faulty["ranges"]) == ([], False, {})


def test_the_text_shows_only_the_variables_that_differ(command):
    table = command("crates.qg", "--designs", "3").out.partition("Designs\n")[2]
    assert "Proved: no other beats the last" in table
    assert re.search(r"boxes +2 +3 +1\n", table)
    assert "lid" not in table and "fixed" not in table


def test_the_text_has_enough_digits_to_tell_solutions_apart(command):
    assert re.search(r"x +1 +1\.00000001\n", command("close.qg", "--designs", "all").out)


def test_the_table_has_a_row_for_each_design_at_each_point_of_a_sweep(command):
    printed = command("crates.qg", "--designs", "2", "--ranges", "0.2", "--sweep", "need=10,40", "--csv")
    rows = list(csv.DictReader(printed.out.splitlines()))
    shown = [(row["need"], row["design"], row["complete"], float(row["boxes"])) for row in rows]
    assert shown == [("10", "1", "true", 2), ("10", "2", "true", 3), ("40", "1", "true", 4), ("40", "2", "true", 3)]
    assert [float(rows[0][f"boxes ({end})"]) for end in ("lower", "reached low", "reached high", "upper")] == [
        1,
        1,
        3,
        3,
    ]
    text = command("crates.qg", "--designs", "2", "--ranges", "0.2", "--sweep", "need=10,40").out
    assert "2 of 2" in text and "1 to 3" in text


def test_the_page_has_the_alternatives_and_a_bar_for_each_variable(command, folder):
    assert command("crates.qg", "--designs", "3", "--ranges", "0.2", "--report", "page.html").code == 0
    page = (folder / "page.html").read_text()
    plot = ElementTree.fromstring(re.search(r"<svg[^>]*Ranges.*?</svg>", page)[0])
    assert [text.text for text in plot.findall("text[@class='name']")] == ["boxes", "lid", "size", "fixed"]
    track, reached = (plot.find(f"rect[@class='{kind}']") for kind in ("track", "reached"))
    assert float(reached.get("width")) / float(track.get("width")) == pytest.approx(2 / 3, abs=0.01)
    assert "<h2>Designs</h2>" in page


def test_only_a_search_beyond_the_root_has_a_plot_over_time(command, folder):
    command("pen.qg", "--report", "page.html")
    assert "over time" not in (folder / "page.html").read_text()
    command("hard.qg", "--node-limit", "2", "--relaxations", "envelope", "--set", "n=6", "--report", "page.html")
    assert "over time" in (folder / "page.html").read_text()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("crates.qg --designs 0", "whole number, 1 or more, or all"),
        ("crates.qg --designs 2.5", "whole number, 1 or more, or all"),
        ("crates.qg --within 0.1", "needs --designs"),
        ("crates.qg --designs 2 --within -1", "share of the optimum"),
        ("crates.qg --ranges nan", "share of the optimum"),
        ("crates.qg --ranges 0.1 --check", "cannot go with"),
        ("close.qg --designs 2 --within 0.1", "has none"),
    ],
)
def test_a_senseless_call_is_refused(command, arguments, words):
    printed = command(*arguments.split())
    assert (printed.code, printed.out) == (2, "")
    assert words in printed.err


def test_the_library_has_the_same_keywords_and_attributes():
    problem = qgsolve.parse(CRATES)
    plain, result = qgsolve.solve(problem), qgsolve.solve(problem, designs="all", within=0.2, ranges=0, explain=True)
    assert (plain.designs, plain.complete, plain.ranges) == (None, None, None)
    assert (len(result.designs), result.complete, result.ranges["boxes"]["reached"]) == (3, True, [2, 2])
    with pytest.raises(qgsolve.InputError, match="number of designs"):
        qgsolve.solve(problem, designs=True)
