"""The shipped tables agree with the grammar, and the language reference with the readers."""

import re
import runpy

import pytest
from lark import Lark, Token
from reader_helpers import ROOT, SAMPLES, refusal

from qgsolve.formats import limits, read_text
from qgsolve.formats.qg.budget import Budget
from qgsolve.formats.qg.syntax.parser import parse_statement
from qgsolve.formats.qg.syntax.source import Source
from qgsolve.model.expression import MAX_DEPTH
from qgsolve.support.stopping import Watch

REFERENCE = (ROOT / "docs/language.md").read_text(encoding="utf-8")
EXAMPLES = re.findall(r"```ampl\n(.*?)```", REFERENCE, re.DOTALL)


def test_the_tables_are_current():
    generator = runpy.run_path(str(ROOT / "grammar/generate.py"))
    current = generator["tables_source"]() == generator["TABLES"].read_text(encoding="utf-8")
    assert current, "run python grammar/generate.py"


def test_the_driver_builds_the_trees_that_lark_does():
    def from_lark(tree):
        return str(tree) if isinstance(tree, Token) else [str(tree.data), *map(from_lark, tree.children)]

    def from_driver(node):
        is_token = len(node) > 2 and isinstance(node[2], str)
        return node[2] if is_token else [node[0], *map(from_driver, node[2:])]

    lark = Lark((ROOT / "grammar/qg.lark").read_text(encoding="utf-8"), parser="lalr", maybe_placeholders=False)
    model = (SAMPLES / "plant.qg").read_text(encoding="utf-8").replace("max(", "larger(").replace("card(", "size(")
    source = Source("m.qg", model[: model.index("data;")] + model[model.index("\nlet") : model.index("solve;")])
    start = count = 0
    while source.peek(start)[0]:
        node, end = parse_statement(source, start, Budget(Watch()))
        assert from_driver(node) == from_lark(lark.parse(source.text[start:end]))
        start, count = end, count + 1
    assert count == 27


@pytest.mark.parametrize("example", EXAMPLES, ids=range(len(EXAMPLES)))
def test_an_example_gives_what_its_last_comment_says(example):
    claim = example.splitlines()[-1].removeprefix("# ")
    if claim.startswith("m.qg:"):
        assert str(refusal(example)) == claim
        return
    problem = read_text(example)
    kind, _, listed = claim.partition(": ")
    described = {
        "Variables": [variable.name for variable in problem.variables],
        "Constraints": [constraint.name for constraint in problem.constraints],
        "Upper bounds": [f"{variable.upper:g}" for variable in problem.variables],
    }
    assert " ".join(described[kind]) == listed


def test_the_reference_states_the_limits():
    stated = [limits.MAX_MEMBERS, limits.MAX_ROWS, limits.MAX_STEPS, limits.MAX_OPEN, limits.MAX_REPEATS, MAX_DEPTH]
    stated += [limits.MAX_CELLS, limits.MAX_TITLE_ROWS]
    for limit in [*(f"{limit:,}" for limit in [*stated, limits.MAX_STRING]), f"{limits.MAX_FILE_BYTES // 10**6} MB"]:
        assert f"| {limit} |" in REFERENCE
