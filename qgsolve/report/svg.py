"""What all plots are drawn with. Colours come from the page's style sheet."""

from __future__ import annotations

import math
from collections.abc import Sequence
from html import escape
from typing import NamedTuple

WIDTH, HEIGHT = 420, 250
LEFT, RIGHT, TOP, BOTTOM = 74, 402, 30, 210


class Axis(NamedTuple):
    low: float
    high: float
    start: float  # where `low` is drawn
    end: float

    def at(self, value: float) -> float:
        share = (min(max(value, self.low), self.high) - self.low) / (self.high - self.low)
        return round(self.start + share * (self.end - self.start), 1)

    def ticks(self) -> list[tuple[float, str]]:
        """A few round values, with just enough digits to tell them apart."""
        rough = (self.high - self.low) / 5
        unit = 10.0 ** math.floor(math.log10(rough))
        step = next(unit * multiple for multiple in (1, 2, 5, 10) if unit * multiple >= rough)
        values = [step * count for count in range(math.ceil(self.low / step), math.floor(self.high / step) + 1)]
        size = max(abs(self.low), abs(self.high))
        if size < 1e8 and step >= 1e-6:
            decimals = max(0, -math.floor(math.log10(step) + 1e-9))
            return [(self.at(value), f"{value:.{decimals}f}") for value in values]
        digits = max(1, math.floor(math.log10(size)) - math.floor(math.log10(step)) + 1)
        return [(self.at(value), f"{value:.{digits}g}") for value in values]


def level_lines(level: Axis) -> list[str]:
    parts = []
    for y, text in level.ticks():
        parts.append(f'<line class="grid" x1="{LEFT}" x2="{RIGHT}" y1="{y}" y2="{y}"/>')
        parts.append(label(LEFT - 6, y + 4, text, "end"))
    return parts


def label(x: float, y: float, text: str, anchor: str) -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}">{escape(text)}</text>'


def svg(title: str, height: float, parts: Sequence[str]) -> str:
    return f'<svg viewBox="0 0 {WIDTH} {height}" role="img" aria-label="{escape(title)}">{"".join(parts)}</svg>'


def bar(left: float, right: float, top: float, height: float, kind: str) -> str:
    return f'<rect class="{kind}" x="{left}" y="{top}" width="{right - left:.1f}" height="{height}"/>'
