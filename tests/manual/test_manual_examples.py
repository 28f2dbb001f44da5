"""Runs the examples of the README and the manual, a page at a time, in an empty folder.

A block whose first line is `# NAME` (a file name) is saved under that name. In a `console` block, each `$` line is run
and the lines under it must appear in its output, in order; `...` marks a cut. The `python` blocks of a page share their
variables, and a `text` block straight after one is what it prints.
"""

import math
import re
import shutil
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PAGES = ["README.md", "docs/checkpoints.md", "docs/questions.md", "docs/worst-case.md", "docs/certificates.md"]
PAGES += [f"docs/{name}.md" for name in ("tutorial", "command-line", "designs", "python", "pyomo", "modelling")]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```\n(?:\n```text\n(.*?)^```\n)?", re.MULTILINE | re.DOTALL)
NUMBER = re.compile(r"(?<![\w.])-?\d+(?:\.\d+)?(?:e[-+]?\d+)?")

# These say how the search went, which any tuning changes. Of the figures only the names are compared, and
# the sections are passed over.
SEARCH_FIGURE = re.compile(r'\s*(search |gap |"(gap|root_bound|max_violation|nodes|seconds)":)')
SEARCH_SECTIONS = ("Techniques", "First bound", "Derived bounds", "Branching", "Other local optima", "Nonconvex terms")


def stable_lines(text):
    section = ""
    for line in text.splitlines():
        if line[:1].strip():
            section = line
        if line.strip() in ("", "...") or section.startswith(SEARCH_SECTIONS):
            continue
        figure = SEARCH_FIGURE.match(line)
        yield figure[1] if figure else line


def same(shown, printed):
    if NUMBER.sub("#", shown).split() != NUMBER.sub("#", printed).split():
        return False
    pairs = zip(NUMBER.findall(shown), NUMBER.findall(printed))
    return all(math.isclose(float(a), float(b), rel_tol=5e-3, abs_tol=1e-4) for a, b in pairs)


def assert_shows(shown, printed):
    remaining = stable_lines(printed)
    for line in stable_lines(shown):
        assert any(same(line, other) for other in remaining), f"the page shows\n{line}\nbut the output is\n{printed}"


def run_console(block):
    for example in re.split(r"^\$ ", block, flags=re.MULTILINE)[1:]:
        line, _, shown = example.partition("\n")
        for program in {"jq"} & set(line.split()):
            if not shutil.which(program):
                pytest.skip(f"the rest of the page needs {program}")
        done = subprocess.run(line, shell=True, text=True, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
        assert shown or done.returncode == 0, done.stdout
        assert "Traceback" not in done.stdout
        assert_shows(shown, done.stdout)


@pytest.mark.parametrize("page", PAGES)
def test_the_examples_print_what_the_page_shows(page, tmp_path, monkeypatch, capsys):
    shutil.copytree(ROOT / "problems", tmp_path / "problems")
    monkeypatch.chdir(tmp_path)
    namespace, examples = {}, 0
    for language, block, shown in BLOCK.findall((ROOT / page).read_text(encoding="utf-8")):
        if name := re.match(r"# (\w+\.(?:qg|dat|csv))\b", block):
            Path(name[1]).write_text(block, encoding="utf-8")
        elif language == "console":
            run_console(block)
            examples += 1
        elif language == "python":
            exec(block, namespace)
            assert_shows(shown, capsys.readouterr().out)
            examples += 1
    assert examples


def test_the_comparison_notices_a_wrong_figure_but_not_a_different_search():
    assert_shows("  objective  20\n  search  1 node in 0.02 s", "  objective  20.0001\n  search  9 nodes in 1.5 s")
    with pytest.raises(AssertionError):
        assert_shows("  objective  20", "  objective  21")


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_to_files(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", (ROOT / page).read_text(encoding="utf-8"))
    assert [target for target in targets if not (ROOT / page).parent.joinpath(target).exists()] == []
