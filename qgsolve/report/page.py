"""Reports as a calculation note: one HTML page, with no script and nothing to fetch."""

import os
from collections.abc import Mapping, Sequence
from copy import copy
from html import escape
from pathlib import Path

from qgsolve.analysis.run import Run
from qgsolve.errors import InputError
from qgsolve.report import note, sections
from qgsolve.report.alternatives import alternative_sections
from qgsolve.report.cases import case_sections
from qgsolve.report.document import Section, Table, column_runs, shortened
from qgsolve.report.front import front_plots, front_sections
from qgsolve.report.plots import range_plots, search_plots, sensitivity_plots
from qgsolve.report.questions import constraint_sections, miss_sections, sensitivity_sections
from qgsolve.report.reasons import explanation_sections
from qgsolve.report.sweep import headline, sweep_sections, sweep_summary
from qgsolve.report.sweep_plots import sweep_plots
from qgsolve.report.view import viewed
from qgsolve.support.suffixes import FOREIGN_SUFFIXES, check_own_name
from qgsolve.support.writing import replace_file
from qgsolve.version import VERSION

_MOST_ROWS = 2000
_MOST_COLUMNS = 100
_MOST_WARNINGS = 20
_SHORT_LIST, _ABREAST = 8, 3
_PAPER, _PHONE, _GUTTER = 100, 46, 3  # the characters that a table has across each, and between its columns


def check_page_path(path: str) -> None:
    check_own_name("report", "report.html", path, taken=(".json", *FOREIGN_SUFFIXES))


def write_page(path: str, *models: Sequence[Run]) -> None:
    """Each model has one run, or those of its sweep. A page with no result on it does not replace an earlier one."""
    if os.path.isfile(path) and not any(run.result.sense for runs in models for run in runs):
        return
    try:
        replace_file(path, page(*models).encode("utf-8", "backslashreplace"))
    except OSError as error:
        raise InputError(f"cannot write the report {path}: {error.strerror}") from error


def write_page_or_warn(path: str, run: Run) -> None:
    try:
        write_page(path, [run])
    except InputError as error:
        run.result.warnings.append(str(error))


def page(*models: Sequence[Run]) -> str:
    models = tuple(list(map(viewed, runs)) for runs in models)
    first, style = models[0][0].result, Path(__file__).with_suffix(".css").read_text(encoding="utf-8")
    title = f"{len(models)} models" if models[1:] else f"{first.model}: {'a sweep' if first.settings else first.status}"
    lines = [
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        """<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">""",
        f"<title>{escape(title)}</title>\n<style>\n{style}</style>\n</head>\n<body>",
        *(_sweep_articles(runs) if runs[0].result.settings else _article(*runs) for runs in models),
        f"<footer>Written by qgsolve {VERSION}.</footer>\n</body>\n</html>\n",
    ]
    return "\n".join(lines)


def _article(run: Run) -> str:
    result = copy(run.result)
    vars(result).update(run.unasked or {})
    run = run._replace(result=result)
    lead = f'<strong class="status {result.status}">{result.status}</strong>: {sections.meaning(run)}'
    answer = [*miss_sections(run), *note.value_sections(run), *constraint_sections(run, _MOST_ROWS)]
    weights = sensitivity_sections(run, _MOST_ROWS)
    body = [_section(each, front_plots(run)) for each in front_sections(run)]
    body += [*map(_section, answer + case_sections(run)), *(_section(each, sensitivity_plots(run)) for each in weights)]
    body += [
        *map(_section, alternative_sections(run)),
        _figures(range_plots(run)),
        *map(_section, sections.advice(run)),
    ]
    body += [] if result.settings else _basis(run)
    if result.explanation:
        internals = [_figures(search_plots(run)), *map(_section, explanation_sections(result))]
        body += ["<details>\n<summary>How the solver worked</summary>", *internals, "</details>"]
    notes = [*filter(None, [result.message]), *(f"Warning: {warning}" for warning in result.warnings)]
    return _framed(run, lead, notes, sections.summary(run) if run.problem else None, body)


def _sweep_articles(runs: Sequence[Run]) -> str:
    results = [run.result for run in runs]
    notes = list(dict.fromkeys(f"Warning: {text}" for result in results for text in result.warnings))[:_MOST_WARNINGS]
    body = [_figures(sweep_plots(results)), *map(_section, sweep_sections(runs, _MOST_COLUMNS)), *_basis(runs[0])]
    whole = _framed(runs[0], escape(headline(results).capitalize()), notes, sweep_summary(runs), body)
    return "\n".join([whole, *(_article(run) for run in runs if run.result.explanation)])


def _basis(run: Run) -> list[str]:
    """What the result rests on, and where it is signed."""
    if not run.problem:
        return []
    lines = "\n".join(f"<li>{escape(line)}</li>" for line in note.model_lines(run))
    model = f'<section>\n<h2>Model</h2>\n<ol class="listing">\n{lines}\n</ol>\n</section>' if lines else ""
    signatures = "".join(f"<p>{role} by, and date</p>" for role in ("Prepared", "Checked", "Approved"))
    parts = [*map(_section, note.input_sections(run)), model, _section(note.record_section(run))]
    return [*parts, f'<div class="signatures">{signatures}</div>']


def _framed(run: Run, lead: str, notes: Sequence[str], summary: Table | None, body: Sequence[str]) -> str:
    header = ['<p class="kind">Calculation note</p>', f"<h1>{escape(str(run.result.model))}</h1>", f"<p>{lead}.</p>"]
    header += [*(f'<p class="note">{escape(text)}</p>' for text in notes), _block(summary) if summary else ""]
    return "\n".join(["<article>\n<header>", *header, "</header>", *body, "</article>"])


def _figures(plots: Mapping[str, str | None]) -> str:
    figures = "".join(
        f"<figure><figcaption>{escape(title)}</figcaption>{svg}</figure>" for title, svg in plots.items() if svg
    )
    return f'<div class="plots">{figures}</div>' if figures else ""


def _section(section: Section, plots: Mapping[str, str | None] | None = None) -> str:
    blocks = [part for block in section.blocks for part in shortened(block, _MOST_ROWS)]
    heading = f"<section>\n<h2>{escape(section.title)}</h2>{_figures(plots or {})}"
    return "\n".join([heading, *map(_block, blocks), "</section>"])


def _block(block: str | Table) -> str:
    if not isinstance(block, Table):
        return f"<p>{escape(block)}</p>"
    if block.prose:
        return f"<dl>{''.join(f'<dt>{escape(label)}</dt><dd>{escape(text)}</dd>' for label, text in block.rows)}</dl>"
    if not block.header and len(block.rows) > _SHORT_LIST:  # the parts of a list of values stand side by side
        size = -(-len(block.rows) // _ABREAST)
        parts = [block._replace(rows=block.rows[k : k + size]) for k in range(0, len(block.rows), size)]
        return "\n".join(_table(part, range(len(part.rows[0]))) for part in parts)
    return "\n".join(_table(block, columns) for columns in column_runs(block, _PAPER, _GUTTER))


def _table(table: Table, columns: Sequence[int]) -> str:
    """On a narrow screen the rows of a wide one wrap, and each figure then shows its column's title."""
    widths = table.widths()
    is_wide = bool(table.header) and sum(widths[c] + _GUTTER for c in columns) > _PHONE
    titles = [f' data-title="{escape(title)}"' for title in table.header] if is_wide else [""] * len(widths)

    def row(cells: Sequence[str], tag: str) -> str:
        kinds = {c: titles[c] for c in columns}
        for c in range(table.labels):  # a name speaks for itself, and a swept value does not
            kinds[c] = ' class="label"' + titles[c] * cells[c].lstrip("-")[:1].isdigit()
        opening = '<tr class="fails">' if cells[-1] == "fails" else "<tr>"
        return f"{opening}{''.join(f'<{tag}{kinds[c]}>{escape(cells[c])}</{tag}>' for c in columns)}</tr>"

    head = f"<thead>{row(table.header, 'th')}</thead>" if table.header else ""
    body = "\n".join(row(cells, "td") for cells in table.rows)
    kind = "table wide" if is_wide else "table" if head else "table list"
    return f'<div class="{kind}"><table>{head}<tbody>\n{body}\n</tbody></table></div>'
