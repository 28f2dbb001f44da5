"""Reports as one HTML page, with no script and nothing to fetch."""

import os
from collections.abc import Mapping, Sequence
from html import escape
from pathlib import Path

from qgsolve.analysis.run import Run
from qgsolve.errors import InputError
from qgsolve.formats.files import DATA_SUFFIXES
from qgsolve.formats.suffixes import MODEL_SUFFIXES
from qgsolve.report import sections
from qgsolve.report.alternatives import alternative_sections
from qgsolve.report.document import Section, Table, shortened
from qgsolve.report.plots import range_plots, search_plots
from qgsolve.report.reasons import explanation_sections
from qgsolve.report.sweep import headline, sweep_sections, sweep_summary
from qgsolve.report.sweep_plots import sweep_plots
from qgsolve.support.writing import replace_file
from qgsolve.version import VERSION

_INPUT_SUFFIXES = (*MODEL_SUFFIXES, ".col", ".row", ".json", *DATA_SUFFIXES)
_MOST_ROWS = 2000
_MOST_COLUMNS = 100
_MOST_WARNINGS = 20


def check_page_path(path: str) -> None:
    """A forgotten file name after `--report` must not cost the user the model that follows it."""
    if not path or path.startswith("-") or path.lower().endswith(_INPUT_SUFFIXES):
        raise InputError(f"the report needs a file name of its own, such as report.html, not {path!r}")


def write_page(path: str, *models: Sequence[Run]) -> None:
    """Each model has one run, or those of its sweep. A page with no result on it does not replace an earlier one."""
    if os.path.isfile(path) and not any(run.result.sense for runs in models for run in runs):
        return
    try:
        replace_file(path, page(*models).encode("utf-8", "backslashreplace"))
    except OSError as error:
        raise InputError(f"cannot write the report {path}: {error.strerror}") from error


def page(*models: Sequence[Run]) -> str:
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
    result = run.result
    lead = f'<strong class="status {result.status}">{result.status}</strong>: {sections.meaning(run)}'
    body = [_figures(range_plots(run)), *map(_section, alternative_sections(run)), _figures(search_plots(run))]
    body += map(_section, [*sections.design_sections(run), *explanation_sections(result), *sections.advice(run)])
    notes = [*filter(None, [result.message]), *(f"Warning: {warning}" for warning in result.warnings)]
    return _framed(run, lead, notes, sections.summary(run) if run.problem else None, body)


def _sweep_articles(runs: Sequence[Run]) -> str:
    results = [run.result for run in runs]
    notes = list(dict.fromkeys(f"Warning: {text}" for result in results for text in result.warnings))[:_MOST_WARNINGS]
    body = [_figures(sweep_plots(results)), *map(_section, sweep_sections(results, _MOST_COLUMNS))]
    whole = _framed(runs[0], escape(headline(results).capitalize()), notes, sweep_summary(runs), body)
    return "\n".join([whole, *(_article(run) for run in runs if run.result.explanation)])


def _framed(run: Run, lead: str, notes: Sequence[str], summary: Table | None, body: Sequence[str]) -> str:
    header = [f"<h1>{escape(str(run.result.model))}</h1>", f"<p>{lead}.</p>"]
    header += [*(f'<p class="note">{escape(note)}</p>' for note in notes), _block(summary) if summary else ""]
    return "\n".join(["<article>\n<header>", *header, "</header>", *body, "</article>"])


def _figures(plots: Mapping[str, str | None]) -> str:
    figures = "".join(
        f"<figure><figcaption>{escape(title)}</figcaption>{svg}</figure>" for title, svg in plots.items() if svg
    )
    return f'<div class="plots">{figures}</div>' if figures else ""


def _section(section: Section) -> str:
    blocks = [part for block in section.blocks for part in shortened(block, _MOST_ROWS)]
    return "\n".join([f"<section>\n<h2>{escape(section.title)}</h2>", *map(_block, blocks), "</section>"])


def _block(block: str | Table) -> str:
    if not isinstance(block, Table):
        return f"<p>{escape(block)}</p>"
    if block.prose:
        return f"<dl>{''.join(f'<dt>{escape(label)}</dt><dd>{escape(text)}</dd>' for label, text in block.rows)}</dl>"
    head = f"<thead>{_row(block.header, 'th', block.labels)}</thead>" if block.header else ""
    body = "\n".join(_row(row, "td", block.labels) for row in block.rows)
    return f'<div class="table"><table>{head}<tbody>\n{body}\n</tbody></table></div>'


def _row(cells: Sequence[str], tag: str, labels: int) -> str:
    openings = [f'<{tag} class="label">' if column < labels else f"<{tag}>" for column in range(len(cells))]
    return f"<tr>{''.join(f'{opening}{escape(cell)}</{tag}>' for opening, cell in zip(openings, cells))}</tr>"
