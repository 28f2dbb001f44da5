"""Sines and cosines of one angle θ, alone or times one magnitude m: c = m·cos θ and s = m·sin θ lie on a circle.

Its inside, c² + s² ≤ m², is a cone. Where m = u·v, so is c² + s² ≤ u²·v² in the columns of the two squares. Waves that
differ only in phase are sums of one such pair.
"""

from __future__ import annotations

import math
from decimal import Decimal
from typing import NamedTuple

from qgsolve.kernel.lifted import Cone
from qgsolve.kernel.terms.power import Square
from qgsolve.kernel.terms.trigonometric import Cosine, Sine
from qgsolve.model.numbers import SURE_DIGITS
from qgsolve.reductions.lifting.columns import Columns
from qgsolve.reductions.lifting.constants import constant_call
from qgsolve.reductions.lifting.polynomial import ONE, Form

_FINEST = 24  # the most periods of the slowest wave that a common period may hold


class _Wave(NamedTuple):
    column: int
    kind: type
    argument: int
    phase: Decimal


def one_period(columns: Columns, linear: set[int], variables: int) -> None:
    """Cuts the range of each variable that only waves with a common period depend on. Rows use the `linear` columns."""
    # A term that has vanished may have left its domain on a column.
    limited = {j for j in columns.sums if columns.lower[j] > -math.inf or columns.upper[j] < math.inf}
    elsewhere = linear | columns.nonzero | limited
    for column, parts in enumerate(columns.parts):
        if not issubclass(columns.call_of.get(column, (object,))[0], Sine) and column not in columns.sums:
            elsewhere.update(parts)
    rates = {j: [ONE] for kind, j, _ in columns.calls if issubclass(kind, Sine)}
    for column, (weights, _) in reversed(columns.sums.items()):
        elsewhere.update(j for j in weights if column in elsewhere or j >= variables)
        for j, a in weights.items():
            rates.setdefault(j, []).append(abs(a))
    for j in sorted(j for j in rates.keys() - elsewhere if j < variables and not columns.integral[j]):
        for count in range(1, _FINEST + 1):
            multiples = [SURE_DIGITS.divide(count * rate, min(rates[j])) for rate in rates[j]]
            if all(multiple == multiple.to_integral_value() < 1e9 for multiple in multiples):
                period = 2 * math.pi * count / float(min(rates[j])) * (1 + 1e-9)
                start = min(max(-period / 2, columns.lower[j]), columns.upper[j] - period)
                if columns.upper[j] - columns.lower[j] > period > 1e-6 * abs(start):
                    columns.lower[j], columns.upper[j] = start, min(start + period, columns.upper[j])
                    columns.periodic.append(j)
                    columns.recognized.append("an angle of which one period is enough")
                break


def tie_angles(columns: Columns) -> None:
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
            _tie(columns, waves, columns.one(), {wave: wave.column for wave in waves})
            for magnitude in sorted({m for wave in waves for m in magnitudes.get(wave.column, ())}):
                products = magnitudes[magnitude]
                scaled = {wave: products[wave.column] for wave in waves if wave.column in products}
                if len(scaled) > 1 and columns.floor[magnitude] >= 0:
                    _tie(columns, waves, magnitude, scaled)


def _tie(columns: Columns, waves: list[_Wave], magnitude: int, scaled: dict[_Wave, int]) -> None:
    base = min(waves, key=lambda wave: abs(wave.phase))
    c, s = (columns.call(kind, base.argument) for kind in (Cosine, Sine))
    if magnitude != columns.one():
        c, s = columns.product(magnitude, c), columns.product(magnitude, s)
    for wave, column in scaled.items():
        if shift := wave.phase - base.phase:
            along, across = constant_call("cos", shift), constant_call("sin", shift)
            weights = {c: along, s: -across} if wave.kind is Cosine else {s: along, c: across}
            columns.implied.append((Form(weights | {column: -ONE}), 0.0, 0.0))
    columns.arcs.append((c, s, magnitude, base.argument))
    columns.add_cone(Cone({c: 1.0, s: 1.0}, 0.0, magnitude, magnitude))
    squares = [columns.calls.get((Square, factor, 2.0), 0) for factor in columns.factors_of.get(magnitude, ())]
    if squares and all(squares):
        columns.add_cone(Cone({c: 1.0, s: 1.0}, 0.0, *squares))
