"""Ratios that are 0/0 at one point of the box and smooth around it, restated by the log mean L(u) = (u − 1)/log u:

(eᵃ − 1)/a = L(eᵃ),  and for s > 0,  (sⁿ − 1)/(s − 1) = n·L(sⁿ)/L(s).
"""

from __future__ import annotations

from qgsolve.model.numbers import as_decimal
from qgsolve.reformulate.columns import Columns
from qgsolve.reformulate.polynomial import ONE, Form, Polynomial, accumulate, of_column, plus, times
from qgsolve.terms.exponential import Exp
from qgsolve.terms.logmean import LogMean


def without_singularity(numerator: Polynomial, denominator: Polynomial, columns: Columns) -> Polynomial | None:
    """The ratio, if the numerator is m·(u − 1) for a monomial m, and the denominator is 0 where u is 1."""
    for first, second in (list(numerator), list(numerator)[::-1]):
        extra = set(first) ^ set(second)
        if len(extra) != 1 or len(first) < len(second) or plus(numerator[first], numerator[second]):
            continue
        ((base, exponent),) = extra
        kind, argument, parameter = columns.call_of.get(base, (None, base, 0.0))
        exponential = kind is Exp and parameter == exponent == 1
        if not exponential and (exponent == 1 or columns.floor[base] <= 0):
            continue
        root = argument if exponential else base
        vanishing = columns.sums.get(root, Form({root: ONE})).polynomial()
        if not exponential:
            accumulate(vanishing, {(): -ONE})
        key = next(iter(vanishing))
        if key not in denominator or accumulate(dict(vanishing), denominator, -vanishing[key] / denominator[key]):
            continue
        mean = of_column(columns.call(LogMean, columns.power(base, exponent)), vanishing[key] / denominator[key])
        if not exponential:
            mean = times(mean, {((columns.call(LogMean, base), -1.0),): as_decimal(exponent)})
        return times({second: numerator[first]}, mean)
    return None
