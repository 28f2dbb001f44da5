"""A bar for each variable's range within its bounds, as inline SVG."""

from __future__ import annotations

import math
from collections.abc import Mapping
from html import escape
from typing import Any

from qgsolve.analysis.run import Run
from qgsolve.report.alternatives import ranges_scope
from qgsolve.report.document import clipped, figure, span
from qgsolve.report.svg import WIDTH, Axis, bar, label, legend, picture, swatch

_MOST_BARS, _BARS_PER_PLOT = 120, 12
_PITCH, _TOP = 44, 30
_LEFT, _RIGHT = 62, WIDTH - 62
_LONGEST_NAME = 24
_OPEN_END = 0.25  # of what is drawn, where a variable has no bound
_KEYS = [swatch("reached", "reached"), swatch("possible", "not ruled out"), swatch("track", "bounds")]
_KEYS.append(("", bar(-1, 1, -9, 18, "design"), "this design"))


def range_plots(run: Run) -> dict[str, str | None]:
    """Several plots of a few bars each, so that they fill a wide page."""
    ranges = list((run.result.ranges or {}).items())[:_MOST_BARS]
    if not (run.problem and ranges):
        return {}
    bounds = {variable.name: (variable.lower, variable.upper) for variable in run.problem.variables}
    size = math.ceil(len(ranges) / (1 if len(ranges) <= 4 else 2 * math.ceil(len(ranges) / _BARS_PER_PLOT / 2)))
    plots: dict[str, str | None] = {}
    for first in range(0, len(ranges), size):
        chosen, parts = ranges[first : first + size], legend(_KEYS)[0]
        for row, (name, ends) in enumerate(chosen):
            declared = bounds.get(name, (-math.inf, math.inf))
            parts += _row(name, ends, declared, run.result.variables.get(name), _TOP + row * _PITCH)
        title = f"Ranges from {chosen[0][0]} on" if first else f"Ranges over {ranges_scope(run)}"
        plots[title] = picture(title, _TOP + len(chosen) * _PITCH, parts)
    return plots


def _row(name: str, ends: Mapping[str, Any], bounds: tuple[float, float], value: float | None, top: int) -> list[str]:
    parts = [f'<text class="name" x="{_LEFT}" y="{top + 12}">{escape(clipped(name, _LONGEST_NAME))}</text>']
    low, high = ends["reached"]
    if low is None or high is None:
        return [*parts, label(_RIGHT, top + 12, "no value", "end")]
    known = [x for x in (*bounds, ends["lower"], ends["upper"], low, high) if x is not None and math.isfinite(x)]
    margin = _OPEN_END * (max(known) - min(known)) or max(abs(low), 1.0)
    closed = [math.isfinite(bound) and bounds[0] < bounds[1] for bound in bounds]
    axis = Axis(min(known) - margin * (not closed[0]), max(known) + margin * (not closed[1]), _LEFT, _RIGHT)
    lower = axis.low if ends["lower"] is None else ends["lower"]
    upper = axis.high if ends["upper"] is None else ends["upper"]
    y = top + 18
    parts += [label(_RIGHT, top + 12, span(low, high), "end"), bar(_LEFT, _RIGHT, y, 12, "track")]
    for kind, left, right in (("possible", lower, upper), ("reached", low, high)):
        parts.append(bar(axis.at(left), axis.at(right), y, 12, kind))
    if value is not None:
        parts.append(bar(round(axis.at(value) - 1, 1), axis.at(value) + 1, y - 3, 18, "design"))
    left_text, right_text = (figure(b) if math.isfinite(b) else sign + "∞" for b, sign in zip(bounds, ("−", "")))
    return [*parts, label(_LEFT - 6, y + 11, left_text, "end"), label(_RIGHT + 6, y + 11, right_text)]
