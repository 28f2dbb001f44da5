"""The shape of a report, apart from its medium: the terminal and the HTML page show the same sections."""

from collections.abc import Sequence
from typing import NamedTuple

_LONGEST_MESSAGE = 800


class Table(NamedTuple):
    """The first `labels` columns name the row. The others hold figures, unless the table is `prose`."""

    header: Sequence[str]  # may be empty
    rows: Sequence[Sequence[str]]
    labels: int = 1
    prose: bool = False


class Section(NamedTuple):
    title: str
    blocks: Sequence[str | Table]  # a string is a paragraph


def figure(value: float | None, missing: str = "none") -> str:
    """Six significant digits, or every whole digit of a figure that is not huge."""
    if value is None:
        return missing
    return f"{value:.0f}" if 999_999 <= abs(value) < 1e12 else f"{value + 0.0:.6g}"


def span(lower: float | None, upper: float | None) -> str:
    return f"{figure(lower, '-Infinity')} to {figure(upper, 'Infinity')}"


def percent(share: float | None, missing: str = "unknown") -> str:
    if share is None:
        return missing
    if 0 < abs(share) < 1e-6:
        return "<0.0001%"
    return f"{100 * share:.0f}%" if 0.995 <= abs(share) < 1e4 else f"{100 * share + 0.0:.3g}%"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def clipped(text: str, most: int) -> str:
    return text if len(text) <= most else text[: most - 1] + "…"


def abridged(message: str) -> str:
    """A conflict may name thousands of constraints."""
    if len(message) <= _LONGEST_MESSAGE:
        return message
    return f"{message[:_LONGEST_MESSAGE].rpartition(' ')[0]} and more; --json has them all"


def shortened(table: str | Table, most: int) -> list[str | Table]:
    """The table's first rows, and a note of what was left out."""
    if isinstance(table, str) or len(table.rows) <= most:
        return [table]
    return [table._replace(rows=table.rows[:most]), f"And {len(table.rows) - most:,} more; --json lists them all."]
