"""What a report says about the front between two objectives, and its plot."""

from collections.abc import Mapping, Sequence
from typing import Any

from qgsolve.analysis.posing import objective_named
from qgsolve.analysis.run import Run
from qgsolve.report import svg
from qgsolve.report.alternatives import differences
from qgsolve.report.document import Section, Table, clipped, counted, figure, percent, shortened
from qgsolve.solving.answer import scalars_first

_MOST_POINTS, _MOST_VARIABLES, _LONGEST_NAME = 200, 24, 40
_DOT = '<circle class="dot" r="4"/>'


def front_sections(run: Run) -> list[Section]:
    if not (front := run.result.front):
        return []
    gap, claim = run.result.front_gap, "Too little is known yet to say how far other designs lie beyond."
    if gap is not None:
        claim = "Proved: for every design, some point is worse in neither objective by more than "
        claim += f"{percent(gap)} of its span."
    if gap == 0 and not front[1:]:
        claim = "It is the best in both objectives, within the gap."
    columns = differences([point["variables"] for point in front], are_distinct=False)
    names = scalars_first(columns[0]) if len(columns[0]) > _MOST_VARIABLES else list(columns[0])
    shown, rest = names[:_MOST_VARIABLES], names[_MOST_VARIABLES:]
    rows = [
        [str(k), *map(figure, point["objectives"].values()), *(column[name] for name in shown)]
        for k, (point, column) in enumerate(zip(front, columns), 1)
    ]
    blocks = shortened(Table(["point", *front[0]["objectives"], *shown], rows), _MOST_POINTS)
    blocks += [f"And {counted(len(rest), 'more variable')}; --csv lists them all."] * bool(rest)
    return [Section("Front", [f"{counted(len(front), 'point')}. {claim}", *blocks])]


def front_plots(run: Run) -> dict[str, str | None]:
    """The band lies between the staircase of the points and that of the quadrants that hold no design."""
    front: Sequence[Mapping[str, Any]] = run.result.front or ()
    if not (front[1:] and run.problem):
        return {}
    names, points = list(front[0]["objectives"]), [tuple(point["objectives"].values()) for point in front]
    margins = [0.06 * abs(last - first) for first, last in zip(points[0], points[-1])]
    lows, highs = (map(pick, points[0], points[-1]) for pick in (min, max))
    ends = [(low - margin, high + margin) for low, high, margin in zip(lows, highs, margins)]
    axes = svg.Axis(*ends[0], svg.LEFT, svg.RIGHT), svg.Axis(*ends[1], svg.BOTTOM, svg.TOP + 16)
    senses = [objective_named(run.problem, "--pareto", name).maximize for name in names]
    best, worst = (
        [axis.at(axis.high if up == side else axis.low) for axis, up in zip(axes, senses)] for side in (1, 0)
    )
    dots = [[axis.at(x) for axis, x in zip(axes, point)] for point in points]
    corners = [
        [far if x is None else axis.at(x) for axis, x, far in zip(axes, corner, worst)]
        for corner in run.result.front_bounds or ()
    ]
    upper = f"M{dots[0][0]} {worst[1]}" + "".join(f"H{x}V{y}" for x, y in dots) + f"H{worst[0]}"
    lower = f"V{best[1]}" + "".join(f"H{x}V{y}" for x, y in reversed(corners)) + f"H{best[0]}V{worst[1]}Z"
    parts = svg.frame(axes[1], axes[0].ticks(), clipped(names[0], _LONGEST_NAME))
    parts += svg.legend([("incumbent", _DOT, "design"), svg.swatch("possible", "not ruled out")])[0]
    parts += [
        svg.label(8, svg.TOP + 6, clipped(names[1], _LONGEST_NAME)),
        f'<path class="possible" d="{upper}{lower}"/>',
    ]
    parts += [f'<circle class="dot incumbent" cx="{x}" cy="{y}" r="4"/>' for x, y in dots]
    title = f"{names[1]} against {names[0]}"
    return {title: svg.picture(title, svg.HEIGHT, parts)}
