"""What makes the page a calculation note: the decisions, the inputs, the model, and what it takes to repeat the run."""

import math
from collections.abc import Iterator
from datetime import datetime
from hashlib import sha256

from qgsolve.analysis.posing import adapting_positions
from qgsolve.analysis.run import Run
from qgsolve.formats.files import decode
from qgsolve.report.document import Section, Table, figure
from qgsolve.report.sweep import setting_text
from qgsolve.report.variables import variable_tables
from qgsolve.support.options import DEFAULTS
from qgsolve.version import VERSION

_MOST_CHARACTERS = 100_000
_ALWAYS_STATED = ("gap", "abs_gap", "feas_tol")


def value_sections(run: Run) -> list[Section]:
    """The variables that were chosen, those that were given, and those that follow from them."""
    if not run.problem:
        return []
    nearest = run.result.nearest
    groups: dict[str, dict[str, float | str | None]] = {"Decisions": {}, "Given values": {}, "Derived values": {}}
    titles = {each.name: "Given values" if each.lower == each.upper else "Decisions" for each in run.problem.variables}
    for j in adapting_positions(run.problem, run.options):
        titles[run.problem.variables[j].name] = "Nominal values of what adapts"
    for name, value in (nearest["variables"] if nearest else run.result.variables).items():
        groups.setdefault(titles.get(name, "Derived values"), {})[name] = value
    where = " at the nearest point" if nearest and groups["Decisions"] else ""
    return [Section(title + where, variable_tables(values)) for title, values in groups.items() if values]


def input_sections(run: Run) -> list[Section]:
    if run.inputs is None:
        return [Section("Inputs", ["The run was stopped before they were listed."])] if run.problem else []
    swept = run.result.settings or {}
    rows = [
        (name, "see the points", "swept") if name in swept else (name, setting_text(value), source)
        for name, value, source in run.inputs
    ]
    return [Section("Inputs", [Table(("input", "value", "source"), rows)])] if rows else []


def model_lines(run: Run) -> list[str]:
    if not (run.problem and run.problem.sources and run.problem.sources.has_parameters):
        return []
    name, content, _ = run.problem.sources.files[0]
    text = decode(content, name)
    rest = [f"... and {len(text) - _MOST_CHARACTERS:,} more characters"] * (len(text) > _MOST_CHARACTERS)
    return text[:_MOST_CHARACTERS].rstrip().split("\n") + rest


def record_section(run: Run) -> Section:
    rows = [
        (
            name,
            f"SHA-256 {sha256(content.encode(errors='replace') if isinstance(content, str) else content).hexdigest()}",
        )
        for name, content, _ in (run.problem.sources.files if run.problem and run.problem.sources else ())
        if content
    ]
    rows += [("options", " ".join(_options(run))), ("solver", f"qgsolve {VERSION}")]
    rows.append(("date", f"{datetime.now().astimezone():%Y-%m-%d %H:%M %Z}"))
    return Section("Record", [Table((), rows, prose=True)])


def _options(run: Run) -> Iterator[str]:
    yield from run.given
    for name, value in run.options._asdict().items():
        if name not in _ALWAYS_STATED and value == getattr(DEFAULTS, name):
            continue
        if name in ("fix", "uncertain"):
            value = [item if given is None else f"{item}={_given_text(given)}" for item, given in value]
        yield "--" + name.replace("_", "-")
        if isinstance(value, list | tuple | frozenset):
            yield ",".join(sorted(value) if isinstance(value, frozenset) else value)
        elif value is not True and name != "scheduler":
            yield "all" if value == math.inf else figure(value)


def _given_text(given: object) -> str:
    return "(by item)" if hasattr(given, "items") else str(given)
