"""Results as CSV: a header, then a row for each design, or for a result that has none."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterator, Mapping, Sequence

from qgsolve.result import Result

_FIGURES = ("status", "objective", "bound", "gap")
# Where a spreadsheet would start a formula, also if it splits the line at semicolons or tabs.
_FORMULA = re.compile(r"""(?:^|(?<=[;\t\r\n]))(?=[\s"]*[=+\-@＝＋－＠])""")


def csv_text(results: Sequence[Result]) -> str:
    rows = [(result, *design) for result in results for design in designs(result)]
    swept = list(dict.fromkeys(name for result in results for name in result.settings or ()))
    variables = list(dict.fromkeys(name for _, _, values in rows for name in values))
    taken = {"model", *_FIGURES}
    header = ["model", *(f"{name} (parameter)" if name in taken else name for name in swept), *_FIGURES]
    header += [f"{name} (variable)" if name in taken or name in swept else name for name in variables]
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_inert, header))
    for result, objective, values in rows:
        settings = map((result.settings or {}).get, swept)
        figures = result.status, objective, result.bound, result.gap
        writer.writerow(map(_inert, [result.model, *settings, *figures, *map(values.get, variables)]))
    return text.getvalue().removesuffix("\n")


def designs(result: Result) -> Iterator[tuple[float | None, Mapping[str, float]]]:
    """The objective and the variables of each row that a result has in a table."""
    yield result.objective, result.variables


def _inert(cell: object) -> object:
    """An apostrophe keeps a text from being run. Numbers stay as they are."""
    return _FORMULA.sub("'", cell) if isinstance(cell, str) else cell
