"""The page's two plots, as inline SVG. Colours come from the page's style sheet."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from html import escape
from typing import Any, NamedTuple

from qgsolve.report.document import percent
from qgsolve.report.reasons import bound_text
from qgsolve.solving.outcome import Progress

_WIDTH, _HEIGHT = 420, 250
_LEFT, _RIGHT, _TOP, _BOTTOM = 74, 402, 30, 210
_BAR_LEFT, _BAR_RIGHT, _BAR_PITCH = 92, 340, 34
# Early values further than this many typical gaps from the result are clipped, or they would flatten the rest.
_VISIBLE_GAPS = 8


class _Axis(NamedTuple):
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


def history_plot(history: Sequence[Progress]) -> str | None:
    """Incumbent and bound over time."""
    series = {
        "incumbent": [(now.seconds, now.objective) for now in history if now.objective is not None],
        "bound": [(now.seconds, now.bound) for now in history if now.bound is not None],
    }
    series = {name: points for name, points in series.items() if points}
    if not series:
        return None
    first, last = min(points[0][0] for points in series.values()), history[-1].seconds
    # A short run is mostly start-up, which would squeeze the search against the right edge.
    time = _Axis(max(0.0, first - max(0.2 * (last - first), 1e-3)), max(last, 1e-3), _LEFT, _RIGHT)
    level = _Axis(*_visible_range(list(series.values())), _BOTTOM, _TOP)
    parts = []
    for y, label in level.ticks():
        parts.append(f'<line class="grid" x1="{_LEFT}" x2="{_RIGHT}" y1="{y}" y2="{y}"/>')
        parts.append(_label(_LEFT - 6, y + 4, label, "end"))
    parts.append(f'<line class="axis" x1="{_LEFT}" x2="{_RIGHT}" y1="{_BOTTOM}" y2="{_BOTTOM}"/>')
    parts += [_label(x, _BOTTOM + 16, label, "middle") for x, label in time.ticks()]
    parts.append(_label((_LEFT + _RIGHT) / 2, _HEIGHT - 6, "seconds", "middle"))
    for position, (name, points) in enumerate(series.items()):
        start = f"M{time.at(points[0][0])} {level.at(points[0][1])}"
        steps = "".join(f"H{time.at(seconds)}V{level.at(value)}" for seconds, value in points[1:])
        x, y = time.at(points[-1][0]), level.at(points[-1][1])
        legend = _LEFT + 120 * position
        parts.append(f'<path class="line {name}" d="{start}{steps}M{legend} 10h22"/>')
        parts.append(f'<circle class="dot {name}" cx="{x}" cy="{y}" r="{5 - 2 * position}"/>')
        parts.append(_label(legend + 28, 14, name, "start"))
    return _svg("Incumbent and bound over time", _HEIGHT, parts)


def _visible_range(series: Sequence[Sequence[tuple[float, float]]]) -> tuple[float, float]:
    values = [value for points in series for _, value in points]
    later = [value for points in series for _, value in points[len(points) // 4 :]]
    reach = _VISIBLE_GAPS * (max(later) - min(later)) if len(values) > 20 else 0.0
    low, high = min(values), max(values)
    if reach:
        low, high = max(low, min(later) - reach), min(high, max(later) + reach)
    margin = max(0.08 * (high - low), 2e-4 * abs(high), 1e-6)
    return low - margin, high + margin


def family_plot(steps: Sequence[Mapping[str, Any]]) -> str | None:
    """One bar for each family: the gap left at the first node, and beside it the part that this family closed."""
    gaps = [step["gap"] for step in steps if step["gap"] is not None]
    if not gaps:
        return None
    scale = _Axis(0.0, max(*gaps, 1e-4), _BAR_LEFT, _BAR_RIGHT)
    parts = []
    for x, kind, label in ((_BAR_LEFT, "left", "gap left"), (_BAR_LEFT + 96, "closed", "closed by this family")):
        parts += [_bar(x, x + 14, 3, 14, kind), _label(x + 20, 14, label, "start")]
    before = None
    for position, step in enumerate(steps):
        y, gap = _TOP + position * _BAR_PITCH, step["gap"]
        parts.append(_label(_BAR_LEFT - 8, y + 16, f"+ {step['family']}" if position else step["family"], "end"))
        if gap is None:
            parts.append(_label(_BAR_LEFT + 6, y + 16, bound_text(step), "start"))
            continue
        end = scale.at(max(gap, before or 0.0))
        parts += [_bar(_BAR_LEFT, scale.at(gap), y, 24, "left"), _bar(scale.at(gap), end, y, 24, "closed")]
        parts.append(_label(end + 6, y + 16, percent(gap), "start"))
        before = gap
    bottom = _TOP + len(steps) * _BAR_PITCH
    parts.append(f'<line class="axis" x1="{_BAR_LEFT}" x2="{_BAR_LEFT}" y1="{_TOP - 4}" y2="{bottom - 6}"/>')
    return _svg("Gap at the first node as each family is added", bottom, parts)


def _bar(left: float, right: float, top: float, height: float, kind: str) -> str:
    return f'<rect class="{kind}" x="{left}" y="{top}" width="{right - left:.1f}" height="{height}"/>'


def _label(x: float, y: float, text: str, anchor: str) -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}">{escape(text)}</text>'


def _svg(title: str, height: int, parts: Sequence[str]) -> str:
    return f'<svg viewBox="0 0 {_WIDTH} {height}" role="img" aria-label="{title}">{"".join(parts)}</svg>'
