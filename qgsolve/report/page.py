"""Reports as one HTML page, with no script and nothing to fetch."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from html import escape

from qgsolve.analysis.run import Run
from qgsolve.errors import InputError
from qgsolve.formats.files import DATA_SUFFIXES
from qgsolve.report import sections
from qgsolve.report.alternatives import alternative_sections
from qgsolve.report.document import Section, Table, shortened
from qgsolve.report.plots import family_plot, history_plot
from qgsolve.report.range_plots import range_plots
from qgsolve.report.reasons import explanation_sections
from qgsolve.report.sweep import headline, sweep_sections, sweep_summary
from qgsolve.report.sweep_plots import sweep_plots
from qgsolve.solving.outcome import Progress
from qgsolve.support.writing import replace_file
from qgsolve.version import VERSION

_INPUT_SUFFIXES = (".qg", ".mod", ".nl", ".col", ".row", ".json", *DATA_SUFFIXES)
_MOST_ROWS = 2000
_MOST_COLUMNS = 100
_MOST_WARNINGS = 20

_STYLE = """
:root { color-scheme: light dark; --ink: #1c2330; --soft: #566072; --paper: #fff; --card: #f4f6f9; --rule: #d8dde6;
  --first: #1762b8; --second: #c75b00; --good: #1b6e3c; --open: #8a5a00; --bad: #b3261e; }
@media (prefers-color-scheme: dark) {
  :root { --ink: #e4e8ef; --soft: #a0a9b8; --paper: #14181f; --card: #1e242e; --rule: #343d4b;
    --first: #6db1ff; --second: #ffa356; --good: #6fd394; --open: #efc15c; --bad: #ff8d85; } }
body { margin: 0 auto; padding: 1.5rem 1rem; max-width: 62rem; background: var(--paper); color: var(--ink);
  font: 16px/1.5 system-ui, sans-serif; }
article + article { margin-top: 3rem; padding-top: 1.5rem; border-top: 3px solid var(--rule); }
h1, p, dd, dt { overflow-wrap: anywhere; }
h1 { margin: 0; font-size: clamp(1.2rem, 4vw, 1.6rem); }
h2 { margin: 2rem 0 .5rem; font-size: 1.15rem; border-bottom: 1px solid var(--rule); }
p { margin: .5rem 0; }
.status { color: var(--open); } .status.optimal { color: var(--good); }
.status.error, .status.infeasible, .status.unbounded { color: var(--bad); }
.note { padding: .5rem .8rem; border-left: 4px solid var(--open); background: var(--card); }
dl { display: grid; grid-template-columns: fit-content(45%) 1fr; gap: .15rem 1.2rem; margin: .5rem 0; }
dd { margin: 0; }
header dl { margin-top: 1rem; padding: .8rem 1rem; background: var(--card); border-radius: 6px; }
header dt, figcaption, footer { color: var(--soft); }
.plots { display: grid; grid-template-columns: repeat(auto-fill, minmax(min(22rem, 100%), 1fr)); gap: 1.5rem 2.5rem;
  margin-top: 1.5rem; }
figure { margin: 0; max-width: 32rem; } figcaption { margin-bottom: .5rem; font-weight: 600; }
svg { display: block; width: 100%; overflow: visible; } svg text { fill: var(--soft); font-size: 13px; }
.grid { stroke: var(--rule); } .axis { stroke: var(--soft); }
.incumbent { color: var(--first); } .bound { color: var(--second); stroke-dasharray: 6 3; }
.line { fill: none; stroke: currentColor; stroke-width: 2; } .dot { fill: currentColor; }
.left { fill: var(--second); } .closed { fill: var(--first); opacity: .45; }
.track { fill: var(--rule); } .possible { fill: var(--second); } .reached { fill: var(--first); }
.design, svg text.name { fill: var(--ink); }
.c0 { color: var(--first); } .c1 { color: var(--second); } .c2 { color: var(--good); } .c3 { color: #a35bd0; }
.c4 { color: #129aa3; } .c5 { color: #d6518f; } .c6 { color: #9c8a14; } .c7, .key { color: var(--soft); }
.c1 > .line, .c4 > .line, .c7 > .line { stroke-dasharray: 6 3; } .c2 > .line, .c5 > .line { stroke-dasharray: 2 3; }
.missing { color: var(--bad); } .hollow { fill: var(--paper); stroke: currentColor; stroke-width: 1.5; }
.whisker { stroke: currentColor; stroke-dasharray: 2 2; }
.table { display: inline-block; vertical-align: top; max-width: 100%; max-height: 34rem; overflow: auto;
  margin: .3rem 0; }
.table:has(+ .table) { margin-right: 2rem; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; font-size: .95rem; }
th, td { padding: .15rem .7rem; text-align: right; white-space: nowrap; } .label { text-align: left; }
th { position: sticky; top: 0; background: var(--paper); }
tbody tr:nth-child(odd) { background: var(--card); }
footer { margin-top: 3rem; font-size: .85rem; }
@media print { .table { max-height: none; } }
"""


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
    first = models[0][0].result
    title = f"{len(models)} models" if models[1:] else f"{first.model}: {'a sweep' if first.settings else first.status}"
    lines = [
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        """<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">""",
        f"<title>{escape(title)}</title>\n<style>{_STYLE}</style>\n</head>\n<body>",
        *(_sweep_articles(runs) if runs[0].result.settings else _article(*runs) for runs in models),
        f"<footer>Written by qgsolve {VERSION}.</footer>\n</body>\n</html>\n",
    ]
    return "\n".join(lines)


def _article(run: Run) -> str:
    result = run.result
    notes = [*filter(None, [result.message]), *(f"Warning: {warning}" for warning in result.warnings)]
    lines = [
        f"<article>\n<header>\n<h1>{escape(str(result.model))}</h1>",
        f'<p><strong class="status {result.status}">{result.status}</strong>: {sections.meaning(run)}.</p>',
        *(f'<p class="note">{escape(note)}</p>' for note in notes),
        _block(sections.summary(run)) if run.problem else "",
        "</header>",
        _figures(range_plots(run)),
        *map(_section, alternative_sections(run)),
        _plots(run),
        *map(_section, [*sections.design_sections(run), *explanation_sections(result), *sections.advice(run)]),
        "</article>",
    ]
    return "\n".join(lines)


def _sweep_articles(runs: Sequence[Run]) -> str:
    results = [run.result for run in runs]
    warnings = dict.fromkeys(warning for result in results for warning in result.warnings)
    lines = [
        f"<article>\n<header>\n<h1>{escape(str(results[0].model))}</h1>",
        f"<p>{escape(headline(results).capitalize())}.</p>",
        *(f'<p class="note">Warning: {escape(warning)}</p>' for warning in list(warnings)[:_MOST_WARNINGS]),
        _block(sweep_summary(runs)),
        "</header>",
        _figures(sweep_plots(results)),
        *map(_section, sweep_sections(results, _MOST_COLUMNS)),
        "</article>",
        *(_article(run) for run in runs if run.result.explanation),
    ]
    return "\n".join(lines)


def _plots(run: Run) -> str:
    result = run.result
    if not (run.outcome and result.explanation):
        return ""
    history = run.outcome.record.history
    end = Progress(history[-1].seconds if history else result.seconds, result.nodes, 0, result.objective, result.bound)
    settled_at_once = result.status in ("optimal", "infeasible", "unbounded") and all(now.nodes <= 1 for now in history)
    plots = {
        "Incumbent and bound over time": None if settled_at_once else history_plot([*history, end]),
        "Gap at the first node, as each family is added": family_plot(result.explanation["first_bounds"]),
    }
    return _figures(plots)


def _figures(plots: Mapping[str, str | None]) -> str:
    figures = "".join(
        f"<figure><figcaption>{escape(title)}</figcaption>{svg}</figure>" for title, svg in plots.items() if svg
    )
    return f'<div class="plots">{figures}</div>' if figures else ""


def _section(section: Section) -> str:
    blocks = [
        part
        for block in section.blocks
        for part in (shortened(block, _MOST_ROWS) if isinstance(block, Table) else [block])
    ]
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
