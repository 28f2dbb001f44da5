"""Cuts the range of each variable that only waves with a common period depend on."""

import math

from qgsolve.kernel.terms.trigonometric import Sine
from qgsolve.kernel.way_back import Step
from qgsolve.model.numbers import SURE_DIGITS
from qgsolve.reductions.lifting.lift import Lifting
from qgsolve.reductions.lifting.polynomial import ONE, is_whole
from qgsolve.support.arrays import Box

_FINEST = 24  # the most periods of the slowest wave that a common period may hold


def one_period(lifting: Lifting) -> bool:
    columns, variables, periodic = lifting.columns, lifting.variables, []
    linear = set(lifting.cost.weights).union(*(row[0] for row in lifting.rows))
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
            if all(is_whole(multiple) and multiple < 1e9 for multiple in multiples):
                period = 2 * math.pi * count / float(min(rates[j])) * (1 + 1e-9)
                start = min(max(-period / 2, columns.lower[j]), columns.upper[j] - period)
                if columns.upper[j] - columns.lower[j] > period > 1e-6 * abs(start):
                    columns.lower[j], columns.upper[j] = start, min(start + period, columns.upper[j])
                    periodic.append(j)
                break
    if periodic:
        columns.recognized.append("an angle of which one period is enough")
        lifting.way_back = lifting.way_back.after(_Periods(periodic))
    return bool(periodic)


class _Periods(Step):
    keeps_every_design = False

    def __init__(self, angles: list[int]) -> None:
        self._angles = angles

    def box(self, box: Box, declared: Box) -> None:
        box[:, self._angles] = declared[:, self._angles]
