"""Proofs against time, as an SVG file that stands by itself."""

import math
from collections.abc import Mapping, Sequence

from qgsolve.report import svg

_FIRST = 0.1  # seconds, where the axis starts
_STROKES = ('stroke="#0b62a4"', 'stroke="#c4500a" stroke-dasharray="5 3"', 'stroke="#555" stroke-dasharray="2 2"')
_STYLE = "<style>text{font:12px sans-serif;fill:#222}.axis{stroke:#222}.grid{stroke:#ddd}path{fill:none}</style>"


def proofs_against_time(seconds: Mapping[str, Sequence[float]], models: int, limit: float) -> str:
    """`seconds` has the time of each proof, for up to three solvers. The time axis is logarithmic."""
    limit = max(limit, 2 * _FIRST)
    across = svg.Axis(math.log(_FIRST), math.log(limit), svg.LEFT, svg.RIGHT)
    level = svg.Axis(0, max(models, 5), svg.BOTTOM, svg.TOP)
    marks = [x for power in range(-1, 6) for x in (10.0**power, 3 * 10.0**power) if x < limit / 1.6] + [limit]
    parts = svg.frame(
        level, [(across.at(math.log(x)), f"{x:g}") for x in marks], f"seconds; models proved, of {models}"
    )
    keys = []
    for (name, times), stroke in zip(seconds.items(), _STROKES):
        steps = "".join(f"H{across.at(math.log(x))}V{level.at(k)}" for k, x in enumerate(sorted(times), 1))
        parts.append(f'<path {stroke} stroke-width="2" d="M{svg.LEFT} {svg.BOTTOM}{steps}H{svg.RIGHT}"/>')
        keys.append(("", f'<path {stroke} stroke-width="2" d="M-7 0h14"/>', f"{name}: {len(times)}"))
    paper = '<rect width="100%" height="100%" fill="#fff"/>'
    picture = svg.picture("Models proved against time", svg.HEIGHT, [_STYLE, paper, *parts, *svg.legend(keys)[0]])
    return picture.replace("<svg ", '<svg xmlns="http://www.w3.org/2000/svg" width="630" ', 1) + "\n"
