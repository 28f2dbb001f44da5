"""The one list of techniques: its lines load, its names reach the user, and each can be switched off."""

import re

import pytest

import qgsolve
from qgsolve import repertoire
from qgsolve.support.options import FAMILIES, Options
from tests.helpers.known_models import MINIMA
from tests.helpers.sampling import PROBLEMS, example, solved

PACKAGE = PROBLEMS.parent / "qgsolve"
# A product, a ratio, a convex term, integers and two like units. The optimum is 2·(3 + 2) + 1/2.
MIXED = """var n {1..2} integer >= 0, <= 5; var x {1..2} >= 0.5, <= 4; var y >= 1, <= 2;
    minimize f: sum {i in 1..2} (n[i] + x[i]) + 1/y + (x[1] - x[2])^2; need {i in 1..2}: n[i]*x[i] >= 6;"""


def test_every_line_loads_and_names_known_families():
    for technique in repertoire.TECHNIQUES:
        assert callable(technique.load()) and set(technique.families.split()) <= set(FAMILIES)


def test_the_manual_lists_the_same_names():
    section = (PROBLEMS.parent / "docs/method.md").read_text(encoding="utf-8").partition("## Techniques")[2]
    cells = re.findall(r"^\| (`[^|]+) \|", section, re.MULTILINE)
    assert {name for cell in cells for name in re.findall(r"`([a-z-]+)`", cell)} == set(repertoire.NAMES)


def test_no_technique_reads_an_option():
    files = (PACKAGE / "techniques").rglob("*.py")
    assert [path.name for path in files if "support.options" in path.read_text(encoding="utf-8")] == []


@pytest.mark.parametrize("name", repertoire.NAMES)
def test_the_answer_does_not_need_any_one_technique(name):
    result = solved(MIXED, without=name, node_limit=300)
    assert result.bound <= 10.5 + 1e-9
    assert result.objective == pytest.approx(10.5, rel=2e-4) and result.status == "optimal"


def test_only_a_list_of_several_designs_switches_techniques_off():
    every = Options().techniques
    assert Options(designs=1).techniques == Options(branching="paper").techniques == every
    assert every - Options(designs=2).techniques == {"one-period", "symmetry", "parts", "sprints"}


def test_an_unknown_name_is_refused_with_the_nearest():
    with pytest.raises(qgsolve.InputError, match="Did you mean odd-cycles"):
        solved(MIXED, without="odd_cycles")


def test_an_explanation_names_what_took_part_and_not_what_was_switched_off():
    def names(**options):
        explanation = qgsolve.solve(example("truss.qg", "truss10.dat"), explain=True, **options).explanation
        assert sum(entry["work_share"] for entry in explanation["techniques"]) == pytest.approx(1)
        return {entry["name"] for entry in explanation["techniques"]}

    off = {"row-products", "local-solves", "propagation"}
    assert off <= names() - names(without=off)


@pytest.mark.parametrize(
    ("model", "options", "closer"),
    [
        ("var x >= 0; var y >= 0; minimize f: x + y; c: x + 2*y >= 2; d: 3*x + y >= 3;", {}, "relaxation"),
        ("var x >= 0, <= 1; c: x^2 >= 2;", {}, "propagation"),
        (MINIMA["waves"][0], {"without": "batches"}, "branching"),
        (
            """var b {1..30} binary; maximize cut: sum {i in 1..30, j in 1..i - 1}
            round(9*sin(i*i + 7*j*j + i*j))*(b[i] + b[j] - 2*b[i]*b[j]);""",
            {},
            "semidefinite",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 20 else "",
)
def test_an_explanation_credits_what_closed_the_gap(model, options, closer):
    result = solved(model, explain=True, **options)
    assert result.status in ("optimal", "infeasible") and result.explanation["bound_by"] == closer
    if closer == "semidefinite":  # and not the families, whose LP leaves a gap
        assert result.explanation["first_bounds"][-1]["bound"] > result.bound + 1
