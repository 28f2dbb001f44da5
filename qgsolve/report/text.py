"""Reports as plain text."""

import textwrap
from collections.abc import Sequence

from qgsolve.analysis.run import Run
from qgsolve.errors import InputError
from qgsolve.report import sections
from qgsolve.report.document import Section, Table, abridged, column_runs

_INDENT = "  "
_GUTTER = "  "
_WIDEST_SOURCE_LINE = 100
_NARROWEST_PROSE = 24
_MOST_SWEEP_VARIABLES = 24
_MOST_CONSTRAINTS, _MOST_INPUTS = 200, 40


def run_text(run: Run, explain: bool, width: int) -> str:
    result = run.result
    if result.status == "written":
        return f"{result.model}: {result.message}"
    if run.description is not None:
        size = Section(f"{result.model}: checked, not solved", [sections.check_summary(result, run.description)])
        return _render([size, *sections.check_sections(run.description)], width)
    opening: list[str | Table] = [*filter(None, [abridged(result.message or "")]), sections.summary(run)]
    parts = [Section(f"{result.model}: {result.status} ({sections.meaning(run)})", opening)]
    parts += sections.design_sections(run)
    if result.constraints is not None or result.sensitivity or result.nearest:
        from qgsolve.report import questions

        parts += [*questions.miss_sections(run), *questions.nearest_variables(run)]
        parts += questions.constraint_sections(run, _MOST_CONSTRAINTS)
        parts += questions.sensitivity_sections(run, _MOST_INPUTS)
    if result.designs or result.ranges:
        from qgsolve.report.alternatives import alternative_sections

        parts += alternative_sections(run)
    if run.options.uncertain:
        from qgsolve.report.cases import case_sections

        parts += case_sections(run)
    if result.front:
        from qgsolve.report.front import front_sections

        parts += front_sections(run)
    if explain:
        from qgsolve.report.reasons import explanation_sections

        parts += explanation_sections(result)
    return _render(parts + sections.advice(run), width)


def sweep_text(runs: Sequence[Run], width: int) -> str:
    from qgsolve.report.sweep import headline, sweep_sections, sweep_summary

    results = [run.result for run in runs]
    opening = Section(f"{results[0].model}: {headline(results)}", [sweep_summary(runs)])
    return _render([opening, *sweep_sections(runs, _MOST_SWEEP_VARIABLES)], width)


def with_caret(error: InputError) -> str:
    """The message, the faulty line, and a caret under the place."""
    if error.place is None or not error.source_line:
        return str(error)
    line, column = error.source_line.rstrip("\r\n"), max(error.place.column - 1, 0)
    start = max(0, column - _WIDEST_SOURCE_LINE // 2) if len(line) > _WIDEST_SOURCE_LINE else 0
    end = start + _WIDEST_SOURCE_LINE
    before = ("..." if start else "") + line[start:column]
    shown = before + line[column:end] + ("..." if end < len(line) else "")
    shown = "".join(character if character.isprintable() else " " for character in shown)
    return f"{error}\n{_INDENT}{shown}\n{_INDENT}{' ' * len(before)}^"


def _render(parts: Sequence[Section], width: int) -> str:
    room = width - len(_INDENT)
    texts = []
    for title, blocks in parts:
        bodies = [_table(block, room) if isinstance(block, Table) else _wrap(block, room) for block in blocks]
        body = "\n\n".join("\n".join((_INDENT + line).rstrip() for line in lines) for lines in bodies)
        texts.append(f"{title}\n{body}")
    return "\n\n".join(texts)


def _wrap(text: str, room: int) -> list[str]:
    return textwrap.wrap(text, room, break_long_words=False, break_on_hyphens=False) or [""]


def _table(table: Table, room: int) -> list[str]:
    rows = [table.header, *table.rows] if table.header else list(table.rows)
    widths = table.widths()
    if table.prose:
        margin = widths[0] + len(_GUTTER)
        return [
            ("" if position else label).ljust(margin) + line
            for label, text in rows
            for position, line in enumerate(_wrap(text, max(room - margin, _NARROWEST_PROSE)))
        ]
    lines: list[str] = []
    for columns in column_runs(table, room, len(_GUTTER)):
        if lines:
            lines.append("")
        lines += [
            _GUTTER.join(row[c].ljust(widths[c]) if c < table.labels else row[c].rjust(widths[c]) for c in columns)
            for row in rows
        ]
    return lines
