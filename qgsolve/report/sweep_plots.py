"""The objective and the design against a swept parameter, as inline SVG.

Of several parameters, the one with the most values runs across, and the others' combinations are the curves.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from html import escape
from typing import NamedTuple

from qgsolve.report.document import figure
from qgsolve.report.svg import BOTTOM, LEFT, RIGHT, TOP, WIDTH, Axis, label, level_lines, svg
from qgsolve.report.sweep import changing_variables, setting_text, settings_text
from qgsolve.report.variables import split_name
from qgsolve.result import Result

_COLOURS = 8  # as the page's style sheet has them
_MOST_PLOTS = 12
_MOST_CURVES = 24
_MOST_DOTS = 60  # on a curve, beyond which optimal points are shown by the line alone
_INSET, _LINE, _CHARACTER = 12, 17, 7.2  # in the units of the drawing

# Drawn around the origin.
_MARKS = {
    "optimal": '<circle class="dot" r="3.5"/>',
    "not proved": '<circle class="hollow" r="4.5"/>',
    "infeasible": '<path class="line" d="M-4 -4L4 4M-4 4L4 -4"/>',
    "unbounded": '<path class="dot" d="M0 -5L5 4H-5Z"/>',
    "no answer": '<path class="hollow" d="M0 -5L5 0L0 5L-5 0Z"/>',
}


class _Curve(NamedTuple):
    name: str
    results: Sequence[Result]
    value_of: Callable[[Result], float | None]


class _Across:
    """Where each value of the parameter is drawn. Words, and numbers that grow by factors, are evenly spaced."""

    def __init__(self, name: str, results: Sequence[Result]) -> None:
        self.name = name
        values = list(dict.fromkeys(map(self._value, results)))
        numbers = sorted(value for value in values if not isinstance(value, str))
        self.numeric = len(numbers) == len(values)
        span = numbers[-1] - numbers[0] if self.numeric else 0
        if 0 < span < math.inf and numbers[(len(numbers) - 1) // 2] - numbers[0] >= (len(numbers) > 2) * span / 10:
            self._scale: Axis | None = Axis(numbers[0], numbers[-1], LEFT + _INSET, RIGHT - _INSET)
            self._places: dict[float | str, float] = {number: self._scale.at(number) for number in numbers}
        else:
            self._scale, even = None, Axis(-0.5, len(values) - 0.5, LEFT, RIGHT)
            self._places = {value: even.at(rank) for rank, value in enumerate(numbers if self.numeric else values)}

    def at(self, result: Result) -> float:
        return self._places[self._value(result)]

    def ticks(self) -> Iterator[tuple[float, str]]:
        ticks = [(x, _cut(setting_text(value), 14)) for value, x in self._places.items()]
        free = -math.inf
        for x, text in self._scale.ticks() if self._scale and len(ticks) > 7 else ticks:
            if x - _CHARACTER * len(text) / 2 >= free:
                free = x + _CHARACTER * (len(text) / 2 + 1)
                yield x, text

    def _value(self, result: Result) -> float | str:
        return (result.settings or {})[self.name]


def sweep_plots(results: Sequence[Result]) -> dict[str, str]:
    """By caption: the objective, then the variables that change."""
    settings = [result.settings or {} for result in results]
    across = _Across(max(reversed(settings[0]), key=lambda name: len({own[name] for own in settings})), results)
    groups: dict[str, list[Result]] = {}
    for result in sorted(results, key=across.at):
        others = {name: value for name, value in (result.settings or {}).items() if name != across.name}
        groups.setdefault(settings_text(others), []).append(result)
    families: dict[str, list[_Curve]] = {}
    changing = changing_variables(results)
    for variable in changing:
        family = split_name(variable)[0] if len(groups) == 1 else variable
        curves = [_Curve(name or variable, group, partial(_variable, variable)) for name, group in groups.items()]
        families.setdefault(family, []).extend(curves)
    moving = {split_name(name)[0] if len(groups) == 1 else name for name, changes in changing.items() if changes}

    objective = [_Curve(name, group, lambda result: result.objective) for name, group in groups.items()]
    plots = {f"Objective against {across.name}": _plot("The objective", objective, across, with_bounds=True)}
    for family in [family for family in families if family in moving][:_MOST_PLOTS]:
        plots[f"{family} against {across.name}"] = _plot(family, families[family], across, with_bounds=False)
    return plots


def _variable(name: str, result: Result) -> float | None:
    return result.variables.get(name)


def _kind(result: Result) -> str:
    if result.status in ("optimal", "infeasible", "unbounded"):
        return result.status
    return "not proved" if result.variables else "no answer"


def _plot(title: str, all_curves: Sequence[_Curve], across: _Across, *, with_bounds: bool) -> str:
    curves = all_curves[:_MOST_CURVES]
    values = [y for curve in curves for result in curve.results if (y := _height(curve, result)) is not None] or [0.0]
    low, high = min(values), max(values)
    reach = max(high - low, 0.2 * abs(high))  # a weak bound is clipped, or it would flatten the curves
    bounds = [r.bound for curve in curves for r in curve.results if with_bounds and r.bound is not None]
    low, high = max(min([low, *bounds]), low - reach), min(max([high, *bounds]), high + reach)
    margin = max(0.08 * (high - low), 2e-4 * abs(high), 1e-6)
    level = Axis(low - margin, high + margin, BOTTOM, TOP - 20)
    has_levels = any(_height(curve, result) is not None for curve in curves for result in curve.results)
    parts = level_lines(level) if has_levels else []
    # A point without a design has no height. It is marked in a row under the curves, which those of one group share.
    rows: dict[int, float] = {}
    for position, curve in enumerate(curves):
        drawn = _draw(curve, across, level, with_bounds)
        missing = [result for result in curve.results if _kind(result) not in ("optimal", "not proved")]
        if missing and id(curve.results) not in rows:
            y = rows[id(curve.results)] = BOTTOM + 8 + 12 * len(rows)
            marks = "".join(
                _mark(_kind(result), across.at(result), y, _hint(result, result.status)) for result in missing
            )
            drawn += marks if curves[0].results is not curves[-1].results else f'<g class="missing">{marks}</g>'
        parts.append(f'<g class="c{position % _COLOURS}">{drawn}</g>')
    floor = BOTTOM + 12 * len(rows) + 6 * bool(rows)
    parts.append(f'<line class="axis" x1="{LEFT}" x2="{RIGHT}" y1="{floor}" y2="{floor}"/>')
    parts += [label(x, floor + 16, text, "middle") for x, text in across.ticks()]
    parts.append(label((LEFT + RIGHT) / 2, floor + 34, _cut(across.name, 44), "middle"))
    legend, bottom = _legend(_legend_entries(curves, len(all_curves), with_bounds), floor + 54)
    return svg(f"{title} against {across.name}", bottom, [*parts, *legend])


def _height(curve: _Curve, result: Result) -> float | None:
    return curve.value_of(result) if result.status != "unbounded" else None


def _draw(curve: _Curve, across: _Across, level: Axis, with_bounds: bool) -> str:
    """The line breaks where there is no design, and words have none between them."""
    path, marks, pen = [], [], "M"
    for result in curve.results:
        value, kind = _height(curve, result), _kind(result)
        if value is None:
            pen = "M"
            continue
        x, y = across.at(result), level.at(value)
        path.append(f"{pen}{x} {y}")
        if with_bounds and kind == "not proved" and result.bound is not None:
            marks.append(f'<path class="whisker" d="M{x} {y}V{level.at(result.bound)}"/>')
        if kind != "optimal" or pen == "M" or len(curve.results) <= _MOST_DOTS:
            marks.append(_mark(kind, x, y, _hint(result, f"{figure(value)}, {result.status}")))
        pen = "L" if across.numeric else "M"
    return f'<path class="line" d="{"".join(path)}"/>{"".join(marks)}'


def _legend_entries(curves: Sequence[_Curve], count: int, with_bounds: bool) -> list[tuple[str, str, str]]:
    """Each has a class, a drawing and a text."""
    entries = []
    if 1 < len(curves) <= _COLOURS:
        swatch = '<path class="line" d="M-7 0h14"/>'
        entries = [(f"c{position}", swatch, _cut(curve.name, 44)) for position, curve in enumerate(curves)]
    elif len(curves) > 1:
        shown = f"the first {len(curves)} of " if count > len(curves) else ""
        entries = [("", "", f"{shown}{count:,} curves; see the table")]
    kinds = {_kind(result) for curve in curves for result in curve.results}
    for kind, drawing in _MARKS.items():
        if kind in kinds and kinds != {"optimal"}:
            text = "not proved, with a line to its bound" if with_bounds and kind == "not proved" else kind
            entries.append(("key" if kind in ("optimal", "not proved") else "missing", drawing, text))
    return entries


def _legend(entries: Sequence[tuple[str, str, str]], y: float) -> tuple[list[str], float]:
    """The parts, in as many lines as they need, and where they end."""
    parts, x = [], 20.0
    for kind, drawing, text in entries:
        width = 32 + _CHARACTER * len(text)
        if x > 20 and x + width > WIDTH + 20:
            x, y = 20.0, y + _LINE
        parts += [
            f'<g class="{kind}" transform="translate({x:.1f} {y - 4})">{drawing}</g>',
            label(x + 12, y, text, "start"),
        ]
        x += width
    return parts, y + (8 if entries else -12)


def _mark(kind: str, x: float, y: float, hint: str) -> str:
    return f'<g transform="translate({x} {y})"><title>{escape(hint)}</title>{_MARKS[kind]}</g>'


def _hint(result: Result, text: str) -> str:
    return f"{settings_text(result.settings or {})}: {text}"


def _cut(text: str, most: int) -> str:
    return text if len(text) <= most else text[: most - 1] + "…"
