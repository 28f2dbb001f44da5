"""Results as CSV: a header, then a row for each design, or for a result that has none."""

import csv
import io
import re
from collections.abc import Mapping, Sequence

from qgsolve.result import Result

_FIGURES = ("status", "objective", "bound", "gap")
_LISTING = ("design", "complete")
_ENDS = ("lower", "reached low", "reached high", "upper")
# Where a spreadsheet would start a formula, also if it splits the line at semicolons or tabs.
_FORMULA = re.compile(r"""(?:^|(?<=[;\t\r\n]))(?=[\s"]*[=+\-@＝＋－＠])""")


def csv_text(results: Sequence[Result]) -> str:
    rows = [(result, rank, *design) for result in results for rank, design in enumerate(designs(result), 1)]
    swept = list(dict.fromkeys(name for result in results for name in result.settings or ()))
    variables = list(dict.fromkeys(name for *_, values in rows for name in values))
    ranged = list(dict.fromkeys(name for result in results for name in result.ranges or ()))
    listing = _LISTING if any(result.designs is not None for result in results) else ()
    taken = {"model", *_FIGURES, *listing}
    header = ["model", *(f"{name} (parameter)" if name in taken else name for name in swept), *_FIGURES, *listing]
    header += [f"{name} (variable)" if name in taken or name in swept else name for name in variables]
    header += [f"{name} ({end})" for name in ranged for end in _ENDS]
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_inert, header))
    for result, rank, objective, values in rows:
        cells: list[object] = [result.model, *map((result.settings or {}).get, swept)]
        cells += [result.status, objective, result.bound, result.gap if rank == 1 else None]
        if listing:
            cells += [rank if result.designs else None, "true" if result.complete else "false"]
        cells += map(values.get, variables)
        for ends in map((result.ranges or {}).get, ranged):
            cells += [ends["lower"], *ends["reached"], ends["upper"]] if ends else [None] * len(_ENDS)
        writer.writerow(map(_inert, cells))
    return text.getvalue().removesuffix("\n")


def designs(result: Result) -> list[tuple[float | None, Mapping[str, float]]]:
    """The objective and the variables of each row that a result has in a table."""
    listed = [(design["objective"], design["variables"]) for design in result.designs or ()]
    return listed or [(result.objective, result.variables)]


def _inert(cell: object) -> object:
    """An apostrophe keeps a text from being run. Numbers stay as they are."""
    return _FORMULA.sub("'", cell) if isinstance(cell, str) else cell
