"""What all plots are drawn with. Colours come from the page's style sheet."""

import math
from collections.abc import Iterable, Sequence
from html import escape
from typing import NamedTuple

WIDTH, HEIGHT = 420, 250
LEFT, RIGHT, TOP, BOTTOM = 74, 402, 30, 210
CHARACTER, _LINE = 7.2, 17  # a text's width for each character, and its height
STROKE = '<path class="line" d="M-7 0h14"/>'
Key = tuple[str, str, str]  # of a legend: a class, a drawing around the origin, and a text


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


def level_axis(low: float, high: float, top: float = TOP) -> Axis:
    margin = max(0.08 * (high - low), 2e-4 * abs(high), 1e-6)
    return Axis(low - margin, high + margin, BOTTOM, top)


def frame(level: Axis | None, ticks: Iterable[tuple[float, str]], name: str, floor: float = BOTTOM) -> list[str]:
    """The lines of the levels, and the axis across, which has these ticks and this name."""
    parts = [rule(LEFT, floor, RIGHT, floor), label((LEFT + RIGHT) / 2, floor + 34, name, "middle")]
    for y, text in level.ticks() if level else ():
        parts += [rule(LEFT, y, RIGHT, y, "grid"), label(LEFT - 6, y + 4, text, "end")]
    return parts + [label(x, floor + 16, text, "middle") for x, text in ticks]


def legend(keys: Iterable[Key], y: float = 14) -> tuple[list[str], float]:
    """The parts, in as many lines as they need, and where they end."""
    parts, x = [], 20.0
    for kind, drawing, text in keys:
        width = 32 + CHARACTER * len(text)
        if x > 20 and x + width > WIDTH + 20:
            x, y = 20.0, y + _LINE
        parts += [f'<g class="{kind}" transform="translate({x:.1f} {y - 4})">{drawing}</g>', label(x + 12, y, text)]
        x += width
    return parts, y + (8 if parts else -12)


def swatch(kind: str, text: str) -> Key:
    return "", bar(-7, 7, -6, 12, kind), text


def rule(x1: float, y1: float, x2: float, y2: float, kind: str = "axis") -> str:
    return f'<line class="{kind}" x1="{x1}" x2="{x2}" y1="{y1}" y2="{y2}"/>'


def label(x: float, y: float, text: str, anchor: str = "start") -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}">{escape(text)}</text>'


def picture(title: str, height: float, parts: Sequence[str]) -> str:
    return f'<svg viewBox="0 0 {WIDTH} {height}" role="img" aria-label="{escape(title)}">{"".join(parts)}</svg>'


def bar(left: float, right: float, top: float, height: float, kind: str) -> str:
    return f'<rect class="{kind}" x="{left}" y="{top}" width="{right - left:.1f}" height="{height}"/>'
