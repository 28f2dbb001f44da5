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

    def widths(self) -> list[int]:
        return [max(map(len, column)) for column in zip(*filter(None, [self.header]), *self.rows)]


class Section(NamedTuple):
    title: str
    blocks: Sequence[str | Table]  # a string is a paragraph


def column_runs(table: Table, room: int, gutter: int) -> list[list[int]]:
    """Splits a wide table into runs of columns that fit this many characters, each of which repeats the labels."""
    widths, runs = table.widths(), [list(range(table.labels))]
    for column in range(table.labels, len(widths)):
        used = sum(widths[c] + gutter for c in runs[-1])
        if len(runs[-1]) > table.labels and used + widths[column] > room:
            runs.append(list(range(table.labels)))
        runs[-1].append(column)
    return runs


def figure(value: float | str | None, missing: str = "none") -> str:
    """Six significant digits, or every whole digit of a figure that is not huge. A name stays as it is."""
    if value is None or isinstance(value, str):
        return missing if value is None else value
    return f"{value:.0f}" if 999_999 <= abs(value) < 1e12 else f"{value + 0.0:.6g}"


def span(lower: float | str | None, upper: float | str | None) -> str:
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
