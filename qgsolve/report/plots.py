"""The two plots of one solve, as inline SVG."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from qgsolve.analysis.run import Run
from qgsolve.report import svg
from qgsolve.report.document import percent
from qgsolve.report.reasons import bound_text
from qgsolve.report.svg import TOP, Axis, bar, label
from qgsolve.solving.outcome import Progress

_HISTORY, _FAMILIES = "Incumbent and bound over time", "Gap at the first node, as each family is added"
_BAR_LEFT, _BAR_RIGHT, _BAR_PITCH = 92, 340, 34
# Early values further than this many typical gaps from the result are clipped, or they would flatten the rest.
_VISIBLE_GAPS = 8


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
