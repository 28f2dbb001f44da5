"""Puts an explanation into words and tables."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

from qgsolve.report.document import Section, Table, figure, percent, shortened
from qgsolve.result import Result
from qgsolve.support.wording import listed

Entries: TypeAlias = Sequence[Mapping[str, Any]]
Blocks: TypeAlias = list[str | Table]

_MOST_ROWS = 15
_WITHOUT_BOUND = {"infeasible": "infeasible", "unfinished": "not finished", "no_bound": "no bound"}


def explanation_sections(result: Result) -> list[Section]:
    if (explanation := result.explanation) is None:
        return []
    sections = {
        "Recognized": [f"The model holds {'; '.join(found)}."] if (found := explanation["recognized"]) else [],
        "Techniques": _techniques(explanation["techniques"], explanation["bound_by"], result),
        "First bound, as each family is added": [_first_bounds(explanation["first_bounds"], result)],
        "Few free variables": [line for entry in explanation["subdivision"] for line in _subdivision(entry)],
        "Derived bounds": explanation["bounds"] and _bounds(explanation["bounds"]),
        "Branching": _branching(explanation["branching"], result),
        "Multipliers": explanation["binding"] and _multipliers(explanation["binding"]),
        "Other local optima": result.objective is not None and _optima(explanation["local_optima"], result.objective),
    }
    return [Section(title, blocks) for title, blocks in sections.items() if blocks]


def bound_text(step: Mapping[str, Any]) -> str:
    return _WITHOUT_BOUND.get(step["state"]) or figure(step["bound"])


def _techniques(entries: Entries, bound_by: str | None, result: Result) -> Blocks:
    deed = "The gap was closed" if result.status in ("optimal", "infeasible") else "The bound was given"
    parts: Blocks = [f"{deed} by: {bound_by}."] if bound_by else []
    counted = [entry for entry in entries if entry["work_share"] or entry["regions_closed"]]
    if reductions := [entry["name"] for entry in entries if entry not in counted]:
        parts.append(f"The model was first reduced by: {', '.join(reductions)}.")
    rows = [
        (entry["name"], percent(entry["work_share"]), f"{entry['regions_closed']:,}", f"{entry['designs_found']:,}")
        for entry in counted
    ]
    parts += [Table(("technique", "work", "regions closed", "better designs"), rows)] if rows else []
    return parts


def _first_bounds(steps: Entries, result: Result) -> Table:
    rows = [
        (f"+ {step['family']}" if position else step["family"], bound_text(step), percent(step["gap"], ""))
        for position, step in enumerate(steps)
    ]
    columns = 2 if result.objective is None else 3
    return Table(("relaxation", "bound", "gap")[:columns], [row[:columns] for row in rows])


def _subdivision(entry: Mapping[str, Any]) -> Blocks:
    work = "the proof" if entry["proved"] else "the bound"
    return [
        f"The whole model follows from {listed(entry['variables'], 8)}.",
        f"Their ranges were cut into {entry['boxes']:,} boxes, and a bound on each box gave {work}.",
    ]


def _bounds(entries: Entries) -> Blocks:
    numeric = [entry for entry in entries if not isinstance(entry["declared"][0], str)]
    narrowed = sorted((entry for entry in numeric if entry["declared"] != entry["derived"]), key=_interest)
    rows = [(entry["variable"], _interval(entry["declared"]), _interval(entry["derived"])) for entry in narrowed]
    table = Table(("variable", "declared", "derived"), [row for row in rows if row[1] != row[2]], labels=3)
    if not table.rows:
        return ["No declared bound was narrowed."]
    return ["Any better design must lie within these.", *shortened(table, _MOST_ROWS)]


def _limits(pair: Sequence[float | None]) -> tuple[float, float]:
    return -math.inf if pair[0] is None else pair[0], math.inf if pair[1] is None else pair[1]


def _interval(pair: Sequence[float | None]) -> str:
    return f"{figure(pair[0], '-inf')} to {figure(pair[1], 'inf')}"


def _interest(entry: Mapping[str, Any]) -> tuple[bool, float]:
    """The most narrowed come first, but those that an equation simply fixes come last."""
    (lower, upper), (new_lower, new_upper) = _limits(entry["declared"]), _limits(entry["derived"])
    width = new_upper - new_lower
    return figure(new_lower) == figure(new_upper), width / (upper - lower) if upper > lower and width < math.inf else 1


def _branching(entries: Entries, result: Result) -> Blocks:
    if not entries:
        proved_at_root = result.status in ("optimal", "infeasible") and result.nodes <= 1
        return ["None: the first node settled the model."] if proved_at_root else []
    total = sum(entry["count"] for entry in entries) or 1
    rows = [(entry["constraint"], f"{entry['count']:,}", percent(entry["count"] / total)) for entry in entries]
    return shortened(Table(("caused by", "splits", "share"), rows), _MOST_ROWS)


def _multipliers(entries: Entries) -> Blocks:
    ordered = sorted(entries, key=lambda entry: -float(f"{abs(entry['multiplier'] or 0):.5g}"))
    rows = [(entry["constraint"], entry["side"], figure(entry["multiplier"], "none")) for entry in ordered]
    lead = "The change in the objective for each unit that a binding constraint's limit is raised."
    table = Table(("constraint", "side", "multiplier"), rows, labels=2)
    return [lead, *shortened(table, _MOST_ROWS)]


def _optima(entries: Entries, objective: float) -> Blocks:
    rows = [
        (figure(entry["objective"]), figure(loss), percent(loss / abs(objective)) if objective else "")
        for entry in entries
        for loss in [entry["worse_by"]]
    ]
    table = shortened(Table(("objective", "worse by", "share"), rows, labels=0), _MOST_ROWS)
    return ["A local solver could have stopped at these.", *table] if rows else ["The search met none."]
