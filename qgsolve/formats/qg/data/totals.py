"""Tells a row or column of totals from data, by its label and by whether it adds up."""

import math
import re
from collections.abc import Sequence
from typing import Any

from qgsolve.formats.qg.budget import Budget

_PLAINLY = re.compile(r"(?:(?:grand )?totals?|sum|summe|gesamt|totaal|totale|合计|合計|итого):?", re.IGNORECASE)
_PERHAPS = re.compile(
    r"total|totaal|gesamt|summe\b|[合总小]计|[合小]計|итого|всего|∑|\b(?:sum|somme|suma|soma|all|overall|average|mean)\b",
    re.IGNORECASE,
)
_AVERAGE = re.compile(r"average|mean", re.IGNORECASE)  # which adds up only by chance
_ROUNDED = 0.01  # the share by which a total that is so called may miss the sum of rounded figures


def find_total(labels: list[str | None], series: list[list[Any]], budget: Budget) -> tuple[int, bool] | None:
    """The position of a line that looks like a total, and whether it surely is one.

    Each series has a value for each label. A line without a label is known to be data.
    """
    named = [position for position, label in enumerate(budget.watched(labels)) if label and _PERHAPS.search(label)]
    last = len(labels) - 1
    for position in named[:1] + named[-1:]:
        name = labels[position] or ""
        adds_up = any(_adds_up(values, position, _ROUNDED) > 1 for values in series) and not _AVERAGE.search(name)
        if adds_up or (position == last and _PLAINLY.fullmatch(name)):
            return position, True
    if named:
        return named[0], False
    if last < 2 or (label := labels[last]) is None:
        return None
    # One small sum can be chance, unless its line is labelled with a word.
    sums = [_adds_up(values, last, 1e-9) for values in series if values[last]]
    return (last, False) if all(sums) and sum(sums) >= (2 if len(label) > 2 and label[:3].isalpha() else 3) else None


def _adds_up(values: Sequence[Any], position: int, tolerance: float) -> int:
    """How many figures the value is the sum of, if it is: those before it, or all the others if it comes first."""
    total = values[position]
    parts = [value for value in values[:position] or values[1:] if isinstance(value, int | float) and value]
    if not isinstance(total, int | float) or not math.isfinite(total):
        return 0
    return len(parts) if math.isclose(total, sum(parts), rel_tol=tolerance) else 0
