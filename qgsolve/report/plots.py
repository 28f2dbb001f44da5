"""The two plots of one solve, as inline SVG."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from qgsolve.report.document import percent
from qgsolve.report.reasons import bound_text
from qgsolve.report.svg import BOTTOM, HEIGHT, LEFT, RIGHT, TOP, Axis, bar, label, level_lines, svg
from qgsolve.solving.outcome import Progress

_BAR_LEFT, _BAR_RIGHT, _BAR_PITCH = 92, 340, 34
# Early values further than this many typical gaps from the result are clipped, or they would flatten the rest.
_VISIBLE_GAPS = 8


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
    time = Axis(max(0.0, first - max(0.2 * (last - first), 1e-3)), max(last, 1e-3), LEFT, RIGHT)
    level = Axis(*_visible_range(list(series.values())), BOTTOM, TOP)
    parts = level_lines(level)
    parts.append(f'<line class="axis" x1="{LEFT}" x2="{RIGHT}" y1="{BOTTOM}" y2="{BOTTOM}"/>')
    parts += [label(x, BOTTOM + 16, text, "middle") for x, text in time.ticks()]
    parts.append(label((LEFT + RIGHT) / 2, HEIGHT - 6, "seconds", "middle"))
    for position, (name, points) in enumerate(series.items()):
        start = f"M{time.at(points[0][0])} {level.at(points[0][1])}"
        steps = "".join(f"H{time.at(seconds)}V{level.at(value)}" for seconds, value in points[1:])
        x, y = time.at(points[-1][0]), level.at(points[-1][1])
        legend = LEFT + 120 * position
        parts.append(f'<path class="line {name}" d="{start}{steps}M{legend} 10h22"/>')
        parts.append(f'<circle class="dot {name}" cx="{x}" cy="{y}" r="{5 - 2 * position}"/>')
        parts.append(label(legend + 28, 14, name, "start"))
    return svg("Incumbent and bound over time", HEIGHT, parts)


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
    scale = Axis(0.0, max(*gaps, 1e-4), _BAR_LEFT, _BAR_RIGHT)
    parts = []
    for x, kind, text in ((_BAR_LEFT, "left", "gap left"), (_BAR_LEFT + 96, "closed", "closed by this family")):
        parts += [bar(x, x + 14, 3, 14, kind), label(x + 20, 14, text, "start")]
    before = None
    for position, step in enumerate(steps):
        y, gap = TOP + position * _BAR_PITCH, step["gap"]
        parts.append(label(_BAR_LEFT - 8, y + 16, f"+ {step['family']}" if position else step["family"], "end"))
        if gap is None:
            parts.append(label(_BAR_LEFT + 6, y + 16, bound_text(step), "start"))
            continue
        end = scale.at(max(gap, before or 0.0))
        parts += [bar(_BAR_LEFT, scale.at(gap), y, 24, "left"), bar(scale.at(gap), end, y, 24, "closed")]
        parts.append(label(end + 6, y + 16, percent(gap), "start"))
        before = gap
    bottom = TOP + len(steps) * _BAR_PITCH
    parts.append(f'<line class="axis" x1="{_BAR_LEFT}" x2="{_BAR_LEFT}" y1="{TOP - 4}" y2="{bottom - 6}"/>')
    return svg("Gap at the first node as each family is added", bottom, parts)
