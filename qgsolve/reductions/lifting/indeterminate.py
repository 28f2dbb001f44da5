"""Restates what a term-by-term relaxation would meet as 0/0, 0·∞ or ∞ − ∞, although the whole is smooth.

With the log mean L(u) = (u − 1)/log u:  (eᵃ − 1)/a = L(eᵃ),  and for s > 0,  (sⁿ − 1)/(s − 1) = n·L(sⁿ)/L(s).
With u = eᵃ:  a·eᵃ = u·log u.
"""

from __future__ import annotations

import math
from functools import reduce

from qgsolve.kernel.terms.exponential import MAY_VANISH, Entropy, Exp, LogMean
from qgsolve.model.numbers import as_decimal
from qgsolve.reductions.lifting.columns import Columns
from qgsolve.reductions.lifting.polynomial import (
    ONE,
    ZERO,
    Form,
    Monomial,
    Polynomial,
    accumulate,
    is_constant,
    is_linear,
    of_column,
    plus,
    times,
)

_SHORT_SUM, _MOST_POWERS = 4, 16
_TAIL = -6  # below this argument, 1 + tanh has lost five digits


def smooth_ratio(numerator: Polynomial, denominator: Polynomial, columns: Columns) -> Polynomial | None:
    """The ratio, if the numerator is m·(u − 1) for a monomial m, and the denominator is 0 where u is 1."""
    for first, second in (list(numerator), list(numerator)[::-1]):
        extra = set(first) ^ set(second)
        if len(extra) != 1 or len(first) < len(second) or plus(numerator[first], numerator[second]):
            continue
        ((base, exponent),) = extra
        kind, argument, parameter = columns.call_of.get(base, (None, base, 0.0))
        exponential = kind is Exp and parameter == exponent == 1
        if not exponential and (exponent == 1 or not columns.positive(base)):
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


def damped_product(factors: list[Polynomial], columns: Columns) -> Polynomial | None:
    """The product of two factors, if they are k·a + c and exp(a), and a has no lower bound."""
    for linear, decay in (factors, factors[::-1]):
        if len(decay) != 1 or not is_linear(decay) or is_constant(decay) or is_constant(linear):
            continue
        ((((u, _),), weight),) = decay.items()
        kind, a, parameter = columns.call_of.get(u, (None, 0, 0.0))
        if kind is Exp and parameter != MAY_VANISH and columns.floor[a] == -math.inf:
            argument = columns.sums.get(a, Form({a: ONE})).polynomial()
            factor = linear.get(max(argument), ZERO) / argument[max(argument)]
            if is_constant(rest := accumulate(dict(linear), argument, -factor)):
                return accumulate(times(rest, decay), of_column(columns.call(Entropy, u)), factor * weight)
    return None


def logistic_tail(total: Polynomial, columns: Columns) -> Polynomial:
    """The same function. If it is k·(1 + tanh a) and can near 0, then as 2k/(1 + exp(−2a)), which keeps its digits."""
    if len(total) == 2 and is_linear(total) and abs(weight := total[max(total)]) == abs(total.get((), ZERO)):
        kind, argument, _ = columns.call_of.get(max(total)[0][0], (None, 0, 0.0))
        sign = weight / total[()]
        if kind and kind.name == "tanh" and columns.span(Form({argument: sign}))[0] < _TAIL:
            decay = columns.call(Exp, columns.exactly(Form({argument: -2 * sign})))
            return {((columns.exactly(Form({decay: ONE}, ONE)), -1.0),): 2 * total[()]}
    return total


def cancel_powers(total: Polynomial, columns: Columns) -> Polynomial:
    """Multiplies out low powers of short sums if their leading terms then cancel, as in (r + 2)² − r²."""
    curved = [monomial for monomial in total if _degree(monomial) > 1]
    if not 1 < len(curved) <= _MOST_POWERS or len({total[monomial] > 0 for monomial in curved}) == 1:
        return total
    expanded = dict(total)
    for monomial in curved:
        form, exponent = columns.sums.get(monomial[0][0]), monomial[0][1]
        if len(monomial) == 1 and exponent in (2, 3, 4) and form and len(form.weights) <= _SHORT_SUM:
            accumulate(expanded, {monomial: total[monomial]}, -ONE)
            accumulate(expanded, reduce(times, [form.polynomial()] * int(exponent)), total[monomial])
    return expanded if max(map(_degree, expanded), default=0) < max(map(_degree, curved)) else total


def _degree(monomial: Monomial) -> float:
    return sum([exponent for _, exponent in monomial])
