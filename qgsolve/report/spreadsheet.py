"""Results as CSV: a header, then a row for each design, or for a result that has none."""

import csv
import io
import re
from collections.abc import Mapping, Sequence

from qgsolve.result import Result

_FIGURES = ("status", "objective", "bound", "gap")
_LISTING = ("design", "complete")
_ENDS = ("lower", "reached low", "reached high", "upper")
# By key of the result, the fields of each entry, with the titles of their columns.
_COLUMNS = {
    "constraints": dict(
        value="value", lower="lower limit", upper="upper limit", slack="slack", multiplier="multiplier"
    ),
    "bounds": dict(multiplier="bound multiplier"),
    "sensitivity": dict(derivative="derivative", elasticity="elasticity"),
}
# Where a spreadsheet would start a formula, also if it splits the line at semicolons or tabs.
_FORMULA = re.compile(r"""(?:^|(?<=[;\t\r\n]))(?=[\s"]*[=+\-@＝＋－＠])""")


def csv_text(results: Sequence[Result]) -> str:
    rows = [(result, rank, *design) for result in results for rank, design in enumerate(designs(result), 1)]
    swept = list(dict.fromkeys(name for result in results for name in result.settings or ()))
    variables = list(dict.fromkeys(name for *_, values in rows for name in values))
    listing = _LISTING if any(result.designs is not None for result in results) else ()
    answers = [_answers(result, rank) for result, rank, *_ in rows]
    further = list(dict.fromkeys(column for own in answers for column in own))
    taken = {"model", *_FIGURES, *listing}
    header = ["model", *(f"{name} (parameter)" if name in taken else name for name in swept), *_FIGURES, *listing]
    header += [f"{name} (variable)" if name in taken or name in swept else name for name in variables]
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_inert, header + further))
    for (result, rank, objective, values), own in zip(rows, answers):
        cells: list[object] = [result.model, *map((result.settings or {}).get, swept)]
        cells += [result.status, objective, result.bound, result.gap if rank == 1 else None]
        if listing:
            cells += [rank if result.designs else None, "true" if result.complete else "false"]
        writer.writerow(map(_inert, [*cells, *map(values.get, variables), *map(own.get, further)]))
    return text.getvalue().removesuffix("\n")


def _answers(result: Result, rank: int) -> dict[str, object]:
    """The columns that options add. Most are about the best design, and so only in its row."""
    cells: dict[str, object] = {}
    for name, ends in (result.ranges or {}).items():
        cells |= {f"{name} ({end})": x for end, x in zip(_ENDS, (ends["lower"], *ends["reached"], ends["upper"]))}
    cells |= {key: str(x).lower() for key in ("certified", "proves") if (x := getattr(result, key)) is not None}
    for key, columns in _COLUMNS.items() if rank == 1 else ():
        for name, entry in (getattr(result, key) or {}).items():
            cells |= {f"{name} ({title})": entry[field] for field, title in columns.items()}
    if result.front:
        cells["front_gap"] = result.front_gap
    if result.nominal and result.cases is not None:
        cells["objective (nominal optimum)"] = result.nominal["objective"]
        for k, case in enumerate(result.cases, 1):
            cells[f"case {k} (decides)"] = " ".join(case["constraints"])
            cells |= {f"case {k} ({name})": x for name, x in case["values"].items()}
    if result.nearest and result.variables:
        cells["objective (nearest)"] = result.nearest["objective"]
    return cells


def designs(result: Result) -> list[tuple[float | None, Mapping[str, float | str | None]]]:
    """The objective and the variables of each row that a result has in a table."""
    listed = [(design["objective"], design["variables"]) for design in result.designs or ()]
    for point in result.front or ():
        listed.append((next(iter(point["objectives"].values())), point["objectives"] | point["variables"]))
    return listed or [(result.objective, result.variables)]


def _inert(cell: object) -> object:
    """An apostrophe keeps a text from being run. Numbers stay as they are."""
    return _FORMULA.sub("'", cell) if isinstance(cell, str) else cell
