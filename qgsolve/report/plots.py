"""The plots of one solve, as inline SVG: its history and first bounds, its ranges, and its inputs' elasticities."""

import math
from collections.abc import Mapping, Sequence
from html import escape
from typing import Any

from qgsolve.analysis.run import Run
from qgsolve.report import svg
from qgsolve.report.alternatives import ranges_scope
from qgsolve.report.document import clipped, figure, percent, span
from qgsolve.report.questions import elasticity_text, ranked_inputs
from qgsolve.report.reasons import bound_text
from qgsolve.report.svg import TOP, Axis, bar, label
from qgsolve.solving.outcome import Progress

_HISTORY, _FAMILIES = "Incumbent and bound over time", "Gap at the first node, as each family is added"
_BAR_LEFT, _BAR_RIGHT, _BAR_PITCH = 92, 340, 34
# Early values further than this many typical gaps from the result are clipped, or they would flatten the rest.
_VISIBLE_GAPS = 8
_ELASTICITIES, _MOST_INPUTS, _INPUT_PITCH = "The optimum's change, in percent for each percent of an input", 15, 24
_FIGURES_START = svg.WIDTH - 76
# Of ranges:
_MOST_BARS, _BARS_PER_PLOT = 120, 12
_PITCH = 44
_LEFT, _RIGHT = 62, svg.WIDTH - 62
_LONGEST_NAME = 24
_OPEN_END = 0.25  # of what is drawn, where a variable has no bound
_KEYS = [svg.swatch("reached", "reached"), svg.swatch("possible", "not ruled out"), svg.swatch("track", "bounds")]
_KEYS.append(("", bar(-1, 1, -9, 18, "design"), "this design"))


def search_plots(run: Run) -> dict[str, str | None]:
    result = run.result
    if not (run.outcome and result.explanation):
        return {}
    history = run.outcome.record.history
    end = Progress(history[-1].seconds if history else result.seconds, result.nodes, 0, result.objective, result.bound)
    settled_at_once = result.status in ("optimal", "infeasible", "unbounded") and all(now.nodes <= 1 for now in history)
    over_time = None if settled_at_once else history_plot([*history, end])
    return {_HISTORY: over_time, _FAMILIES: family_plot(result.explanation["first_bounds"])}


def history_plot(history: Sequence[Progress]) -> str | None:
    series = {
        "incumbent": [(now.seconds, now.objective) for now in history if now.objective is not None],
        "bound": [(now.seconds, now.bound) for now in history if now.bound is not None],
    }
    series = {name: points for name, points in series.items() if points}
    if not series:
        return None
    first, last = min(points[0][0] for points in series.values()), history[-1].seconds
    # A short run is mostly start-up, which would squeeze the search against the right edge.
    time = Axis(max(0.0, first - max(0.2 * (last - first), 1e-3)), max(last, 1e-3), svg.LEFT, svg.RIGHT)
    level = svg.level_axis(*_visible_range(list(series.values())))
    parts = svg.frame(level, time.ticks(), "seconds") + svg.legend((name, svg.STROKE, name) for name in series)[0]
    for position, (name, points) in enumerate(series.items()):
        start = f"M{time.at(points[0][0])} {level.at(points[0][1])}"
        steps = "".join(f"H{time.at(seconds)}V{level.at(value)}" for seconds, value in points[1:])
        x, y = time.at(points[-1][0]), level.at(points[-1][1])
        parts.append(f'<path class="line {name}" d="{start}{steps}"/>')
        parts.append(f'<circle class="dot {name}" cx="{x}" cy="{y}" r="{5 - 2 * position}"/>')
    return svg.picture(_HISTORY, svg.HEIGHT, parts)


def _visible_range(series: Sequence[Sequence[tuple[float, float]]]) -> tuple[float, float]:
    values = [value for points in series for _, value in points]
    later = [value for points in series for _, value in points[len(points) // 4 :]]
    reach = _VISIBLE_GAPS * (max(later) - min(later)) if len(values) > 20 else 0.0
    if not reach:
        return min(values), max(values)
    return max(min(values), min(later) - reach), min(max(values), max(later) + reach)


def family_plot(steps: Sequence[Mapping[str, Any]]) -> str | None:
    """One bar for each family: the gap left at the first node, and beside it the part that this family closed."""
    gaps = [step["gap"] for step in steps if step["gap"] is not None]
    if not gaps:
        return None
    scale = Axis(0.0, max(*gaps, 1e-4), _BAR_LEFT, _BAR_RIGHT)
    parts, _ = svg.legend([svg.swatch("left", "gap left"), svg.swatch("closed", "closed by this family")])
    before = None
    for position, step in enumerate(steps):
        y, gap = TOP + position * _BAR_PITCH, step["gap"]
        parts.append(label(_BAR_LEFT - 8, y + 16, f"+ {step['family']}" if position else step["family"], "end"))
        if gap is None:
            parts.append(label(_BAR_LEFT + 6, y + 16, bound_text(step)))
            continue
        end = scale.at(max(gap, before or 0.0))
        parts += [bar(_BAR_LEFT, scale.at(gap), y, 24, "left"), bar(scale.at(gap), end, y, 24, "closed")]
        parts.append(label(end + 6, y + 16, percent(gap)))
        before = gap
    bottom = TOP + len(steps) * _BAR_PITCH
    return svg.picture(_FAMILIES, bottom, [*parts, svg.rule(_BAR_LEFT, TOP - 4, _BAR_LEFT, bottom - 6)])


def sensitivity_plots(run: Run) -> dict[str, str | None]:
    sensitivity = run.result.sensitivity or {}
    names = [name for name in ranked_inputs(sensitivity) if sensitivity[name]["elasticity"]][:_MOST_INPUTS]
    if not (values := [sensitivity[name]["elasticity"] for name in names]):
        return {}
    margin = svg.CHARACTER * (1 + min(max(map(len, names)), _LONGEST_NAME))
    axis, parts = Axis(min(0.0, *values), max(0.0, *values), margin + 8, _FIGURES_START), []
    for row, (name, value) in enumerate(zip(names, values)):
        y, (left, right) = row * _INPUT_PITCH, sorted((axis.at(0.0), axis.at(value)))
        parts.append(label(margin, y + 16, clipped(name, _LONGEST_NAME), "end"))
        parts.append(bar(left, right, y + 3, 18, "raises" if value > 0 else "lowers"))
        parts.append(label(svg.WIDTH, y + 16, elasticity_text(sensitivity[name]), "end"))
    bottom = len(names) * _INPUT_PITCH
    return {
        _ELASTICITIES: svg.picture(_ELASTICITIES, bottom, [*parts, svg.rule(axis.at(0.0), 0, axis.at(0.0), bottom)])
    }


def range_plots(run: Run) -> dict[str, str | None]:
    """Several plots of a few bars each, so that they fill a wide page."""
    ranges = [item for item in (run.result.ranges or {}).items() if not isinstance(item[1]["lower"], str)][:_MOST_BARS]
    if not (run.problem and ranges):
        return {}
    bounds = {variable.name: (variable.lower, variable.upper) for variable in run.problem.variables}
    size = math.ceil(len(ranges) / (1 if len(ranges) <= 4 else 2 * math.ceil(len(ranges) / _BARS_PER_PLOT / 2)))
    plots: dict[str, str | None] = {}
    for first in range(0, len(ranges), size):
        chosen, parts = ranges[first : first + size], svg.legend(_KEYS)[0]
        for row, (name, ends) in enumerate(chosen):
            declared = bounds.get(name, (-math.inf, math.inf))
            parts += _range(name, ends, declared, run.result.variables.get(name), TOP + row * _PITCH)
        title = f"Ranges from {chosen[0][0]} on" if first else f"Ranges over {ranges_scope(run)}"
        plots[title] = svg.picture(title, TOP + len(chosen) * _PITCH, parts)
    return plots


def _range(name: str, ends: Mapping[str, Any], bounds: tuple[float, float], value: float | None, top: int) -> list[str]:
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
