"""`--uncertain` and `--pareto` in each medium, and with the other options."""

import csv

import pytest

SAFE = ("pen.qg", "--uncertain", "area=10%")
FRONT = ("two.qg", "--pareto", "cost,size", "--designs", "3")


@pytest.fixture(autouse=True)
def two_objectives(folder):
    (folder / "two.qg").write_text("var x >= 1, <= 3; var y = x^2; minimize cost: y; maximize size: x;")


def rows(printed):
    return list(csv.DictReader(printed.out.splitlines()))


def test_a_safe_design_in_json_csv_and_the_page(command, folder):
    record = command(*SAFE, "--json", "--report", "page.html").record
    assert record["cases"] == [{"values": {"area": 55}, "constraints": ["room"]}] and "constraints" not in record
    assert (record["nominal"]["objective"], record["objective"]) == pytest.approx((20, 20 * 1.1**0.5), rel=1e-4)
    page = (folder / "page.html").read_text()
    assert all(part in page for part in ("Deciding cases", "Price of safety", "own worst case", "--uncertain area=10%"))
    (row,) = rows(command(*SAFE, "--csv"))
    assert (row["case 1 (area)"], row["case 1 (decides)"]) == ("55.0", "room")


def test_a_failing_design_names_its_case(command):
    printed = command(*SAFE, "--fix", "x=5,y=10.5")
    assert printed.code == 3 and "52.5 of the 55 required, in the case area = 55" in printed.out


def test_a_sweep_moves_the_range_with_the_nominal_value(command):
    records = command(*SAFE, "--sweep", "area=20,40", "--json").records
    assert [record["cases"][0]["values"]["area"] for record in records] == [22, 44]


def test_a_front_in_csv_and_the_page(command, folder):
    points = rows(command(*FRONT, "--csv", "--show", "x", "--report", "page.html"))
    assert len(points) == 3 and "y" not in points[0]
    assert [float(row["cost"]) for row in points] == pytest.approx([float(row["size"]) ** 2 for row in points])
    page = (folder / "page.html").read_text()
    assert page.count('<circle class="dot incumbent"') >= 3 and "not ruled out" in page


def test_the_keys_are_there_after_an_error(command):
    assert command("typo.qg", "--uncertain", "a=1%", "--json").record["cases"] == []
    record = command("typo.qg", "--pareto", "f,g", "--json").record
    assert (record["front"], record["front_gap"]) == ([], None)


@pytest.mark.parametrize("study", [SAFE, FRONT[:3]])
@pytest.mark.parametrize(
    "other",
    [
        ["--certificate", "p.jsonl"],
        ["--verify", "p.jsonl"],
        ["--write", "a.nl"],
        ["--checkpoint", "c.ckpt"],
        ["--check"],
    ],
)
def test_options_that_do_not_go_with_them(command, study, other):
    printed = command(*study, *other)
    assert printed.code == 2 and f"cannot go with {study[1]}" in printed.err
