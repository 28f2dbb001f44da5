"""The objective and the design against a swept parameter, as inline SVG.

Of several parameters, the one with the most values runs across, and the others' combinations are the curves.
"""

import math
from collections.abc import Iterator, Sequence
from html import escape
from typing import NamedTuple

from qgsolve.report import svg
from qgsolve.report.document import clipped, figure
from qgsolve.report.svg import BOTTOM, CHARACTER, LEFT, RIGHT, TOP, Axis
from qgsolve.report.sweep import changing_variables, setting_text, settings_text
from qgsolve.result import Result, split_name
from qgsolve.solving.answer import scalars_first

_COLOURS = 8  # as the page's style sheet has them
_MOST_PLOTS = 12
_MOST_CURVES = 24
_MOST_DOTS = 60  # on a curve, beyond which optimal points are shown by the line alone
_INSET = 12  # in the units of the drawing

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
    variable: str | None  # or the objective

    def points(self) -> list[tuple[Result, float | None]]:
        values = [each.variables.get(self.variable) if self.variable else each.objective for each in self.results]
        return [
            (each, None if each.status in ("unbounded", "infeasible") else y) for each, y in zip(self.results, values)
        ]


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
        ticks = [(x, clipped(setting_text(value), 14)) for value, x in self._places.items()]
        free = -math.inf
        for x, text in self._scale.ticks() if self._scale and len(ticks) > 7 else ticks:
            if x - CHARACTER * len(text) / 2 >= free:
                free = x + CHARACTER * (len(text) / 2 + 1)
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
    # Without a grid, the members of a family share a plot.
    families: dict[str, list[_Curve]] = {}
    changing = changing_variables(results)
    named = {name for result in results for name, value in result.variables.items() if isinstance(value, str)}
    for variable in scalars_first([name for name in changing if name not in named]):  # names are in the table
        curves = [_Curve(name or variable, group, variable) for name, group in groups.items()]
        families.setdefault(split_name(variable)[0] if len(groups) == 1 else variable, []).extend(curves)
    moving = [(name, curves) for name, curves in families.items() if any(changing[str(c.variable)] for c in curves)]
    objective = "Objective", [_Curve(name, group, None) for name, group in groups.items()]
    captioned = [(f"{name} against {across.name}", curves) for name, curves in (objective, *moving[:_MOST_PLOTS])]
    return {caption: _plot(caption, curves, across) for caption, curves in captioned}


def _kind(result: Result) -> str:
    if result.status in ("optimal", "infeasible", "unbounded"):
        return result.status
    return "not proved" if result.variables else "no answer"


def _plot(title: str, all_curves: Sequence[_Curve], across: _Across) -> str:
    curves = all_curves[:_MOST_CURVES]
    values = [y for curve in curves for _, y in curve.points() if y is not None]
    low, high = min(values, default=0.0), max(values, default=0.0)
    reach = max(high - low, 0.2 * abs(high))  # a weak bound is clipped, or it would flatten the curves
    bounds = [r.bound for curve in curves for r in curve.results if not curve.variable and r.bound is not None]
    level = svg.level_axis(max(min([low, *bounds]), low - reach), min(max([high, *bounds]), high + reach), TOP - 20)
    # A point without a design has no height. It is marked in a row under the curves, which those of one group share.
    parts, rows, shared = [], 0, curves[0].results is curves[-1].results
    for position, curve in enumerate(curves):
        drawn = _draw(curve, across, level)
        missing = [result for result in curve.results if _kind(result) not in ("optimal", "not proved")]
        if missing and not (shared and rows):
            marks = "".join(_mark(result, across, BOTTOM + 8 + 12 * rows, result.status) for result in missing)
            drawn, rows = drawn + (f'<g class="missing">{marks}</g>' if shared else marks), rows + 1
        parts.append(f'<g class="c{position % _COLOURS}">{drawn}</g>')
    floor = BOTTOM + 12 * rows + 6 * bool(rows)
    frame = svg.frame(level if values else None, across.ticks(), clipped(across.name, 44), floor)
    legend, bottom = svg.legend(_keys(curves, len(all_curves)), floor + 54)
    return svg.picture(title, bottom, [*frame, *parts, *legend])


def _draw(curve: _Curve, across: _Across, level: Axis) -> str:
    """The line breaks where there is no design, and words have none between them."""
    path, marks, pen = [], [], "M"
    for result, value in curve.points():
        if value is None:
            pen = "M"
            continue
        x, y = across.at(result), level.at(value)
        path.append(f"{pen}{x} {y}")
        if not curve.variable and _kind(result) == "not proved" and result.bound is not None:
            marks.append(f'<path class="whisker" d="M{x} {y}V{level.at(result.bound)}"/>')
        if result.status != "optimal" or pen == "M" or len(curve.results) <= _MOST_DOTS:
            marks.append(_mark(result, across, y, f"{figure(value)}, {result.status}"))
        pen = "L" if across.numeric else "M"
    return f'<path class="line" d="{"".join(path)}"/>{"".join(marks)}'


def _keys(curves: Sequence[_Curve], count: int) -> list[svg.Key]:
    entries = []
    if 1 < len(curves) <= _COLOURS:
        entries = [(f"c{position}", svg.STROKE, clipped(curve.name, 44)) for position, curve in enumerate(curves)]
    elif len(curves) > 1:
        shown = f"the first {len(curves)} of " if count > len(curves) else ""
        entries = [("", "", f"{shown}{count:,} curves; see the table")]
    kinds = {_kind(result) for curve in curves for result in curve.results}
    for kind, drawing in _MARKS.items():
        if kind in kinds and kinds != {"optimal"}:
            text = "not proved, with a line to its bound" if not curves[0].variable and kind == "not proved" else kind
            entries.append(("key" if kind in ("optimal", "not proved") else "missing", drawing, text))
    return entries


def _mark(result: Result, across: _Across, y: float, text: str) -> str:
    hint = escape(f"{settings_text(result.settings or {})}: {text}")
    return f'<g transform="translate({across.at(result)} {y})"><title>{hint}</title>{_MARKS[_kind(result)]}</g>'
