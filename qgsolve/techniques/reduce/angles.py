"""Sines and cosines of one angle θ, alone or times one magnitude m: c = m·cos θ and s = m·sin θ lie on a circle.

Its inside, c² + s² ≤ m², is a cone. Where m = u·v, so is c² + s² ≤ u²·v² in the columns of the two squares. Waves that
differ only in phase are sums of one such pair.
"""

from decimal import Decimal
from typing import NamedTuple

from qgsolve.kernel.lifted import Cone
from qgsolve.kernel.terms.power import Square
from qgsolve.kernel.terms.trigonometric import Cosine, Sine
from qgsolve.model.numbers import SURE_DIGITS
from qgsolve.reductions.lifting.columns import Columns
from qgsolve.reductions.lifting.constants import constant_call
from qgsolve.reductions.lifting.lift import Lifting
from qgsolve.reductions.lifting.polynomial import ONE, Form


class _Wave(NamedTuple):
    column: int
    kind: type
    argument: int
    phase: Decimal


def tie_angles(lifting: Lifting) -> bool:
    columns, arcs = lifting.columns, []
    by_angle: dict[object, list[_Wave]] = {}
    for (kind, argument, _), column in columns.calls.items():
        if issubclass(kind, Sine):
            weights, phase = columns.sums.get(argument, Form({argument: ONE}))
            angle = tuple(sorted((j, SURE_DIGITS.plus(a)) for j, a in weights.items()))
            by_angle.setdefault(angle, []).append(_Wave(column, kind, argument, phase))
    magnitudes: dict[int, dict[int, int]] = {}  # by column: its products, by their other factor
    for (x, y), product in columns.products.items():
        magnitudes.setdefault(x, {})[y] = magnitudes.setdefault(y, {})[x] = product
    for waves in by_angle.values():
        if len(waves) > 1:
            columns.owner = columns.owners[waves[0].column]
            columns.recognized.append("sines and cosines of the same angles")
            arcs.append(_tie(columns, waves, columns.one(), {wave: wave.column for wave in waves}))
            for magnitude in sorted({m for wave in waves for m in magnitudes.get(wave.column, ())}):
                products = magnitudes[magnitude]
                scaled = {wave: products[wave.column] for wave in waves if wave.column in products}
                if len(scaled) > 1 and columns.floor[magnitude] >= 0:
                    arcs.append(_tie(columns, waves, magnitude, scaled))
    if arcs:
        lifting.notes["arcs"] = arcs
    return bool(arcs)


def _tie(columns: Columns, waves: list[_Wave], magnitude: int, scaled: dict[_Wave, int]) -> tuple[int, ...]:
    """Returns the arc: the columns of c, s, m and θ."""
    base = min(waves, key=lambda wave: abs(wave.phase))
    c, s = (columns.call(kind, base.argument) for kind in (Cosine, Sine))
    if magnitude != columns.one():
        c, s = columns.product(magnitude, c), columns.product(magnitude, s)
    for wave, column in scaled.items():
        if shift := wave.phase - base.phase:
            along, across = constant_call("cos", shift), constant_call("sin", shift)
            weights = {c: along, s: -across} if wave.kind is Cosine else {s: along, c: across}
            columns.implied.append((Form(weights | {column: -ONE}), 0.0, 0.0))
    columns.add_cone(Cone({c: 1.0, s: 1.0}, 0.0, magnitude, magnitude))
    squares = [columns.calls.get((Square, factor, 2.0), 0) for factor in columns.factors_of.get(magnitude, ())]
    if squares and all(squares):
        columns.add_cone(Cone({c: 1.0, s: 1.0}, 0.0, *squares))
    return c, s, magnitude, base.argument
