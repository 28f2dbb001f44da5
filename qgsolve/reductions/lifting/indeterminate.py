"""Restates what a term-by-term relaxation would meet as 0/0, 0·∞ or ∞ − ∞, although the whole is smooth.

With the log mean L(u) = (u − 1)/log u:  (eᵃ − 1)/a = L(eᵃ),  and for s > 0,  (sⁿ − 1)/(s − 1) = n·L(sⁿ)/L(s).
With u = eᵃ:  a·eᵃ = u·log u.
"""

import math
from functools import reduce
from operator import mul

from qgsolve.kernel.terms.exponential import MAY_VANISH, Entropy, Exp, LogMean
from qgsolve.model.numbers import as_decimal
from qgsolve.reductions.lifting.columns import Columns
from qgsolve.reductions.lifting.polynomial import ONE, ZERO, Form, Monomial, Polynomial, of_column, plus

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
            vanishing.add({(): -ONE})
        key = next(iter(vanishing))
        if key not in denominator or Polynomial(vanishing).add(denominator, -vanishing[key] / denominator[key]):
            continue
        mean = of_column(columns.call(LogMean, columns.power(base, exponent)), vanishing[key] / denominator[key])
        if not exponential:
            mean *= of_column(columns.call(LogMean, base), as_decimal(exponent), -1.0)
        return mean * {second: numerator[first]}
    return None


def damped_product(factors: list[Polynomial], columns: Columns) -> Polynomial | None:
    """The product of two factors, if they are k·a + c and exp(a), and a has no lower bound."""
    for linear, decay in (factors, factors[::-1]):
        if len(decay) != 1 or not decay.is_linear() or decay.is_constant() or linear.is_constant():
            continue
        ((((u, _),), weight),) = decay.items()
        kind, a, parameter = columns.call_of.get(u, (None, 0, 0.0))
        if kind is Exp and parameter != MAY_VANISH and columns.floor[a] == -math.inf:
            argument = columns.sums.get(a, Form({a: ONE})).polynomial()
            factor = linear.get(max(argument), ZERO) / argument[max(argument)]
            if (rest := Polynomial(linear).add(argument, -factor)).is_constant():
                return (rest * decay).add(of_column(columns.call(Entropy, u)), factor * weight)
    return None


def logistic_tail(total: Polynomial, columns: Columns) -> Polynomial:
    """The same function. If it is k·(1 + tanh a) and can near 0, then as 2k/(1 + exp(−2a)), which keeps its digits."""
    if len(total) == 2 and total.is_linear() and abs(weight := total[max(total)]) == abs(total.constant()):
        kind, argument, _ = columns.call_of.get(max(total)[0][0], (None, 0, 0.0))
        sign = weight / total[()]
        if kind and kind.name == "tanh" and columns.span(Form({argument: sign}))[0] < _TAIL:
            decay = columns.call(Exp, columns.exactly(Form({argument: -2 * sign})))
            return of_column(columns.exactly(Form({decay: ONE}, ONE)), 2 * total[()], -1.0)
    return total


def cancel_powers(total: Polynomial, columns: Columns) -> Polynomial:
    """Multiplies out low powers of short sums if their leading terms then cancel, as in (r + 2)² − r²."""
    curved = [monomial for monomial in total if _degree(monomial) > 1]
    if not 1 < len(curved) <= _MOST_POWERS or len({total[monomial] > 0 for monomial in curved}) == 1:
        return total
    expanded = Polynomial(total)
    for monomial in curved:
        form, exponent = columns.sums.get(monomial[0][0]), monomial[0][1]
        if len(monomial) == 1 and exponent in (2, 3, 4) and form and len(form.weights) <= _SHORT_SUM:
            expanded.add({monomial: total[monomial]}, -ONE)
            expanded.add(reduce(mul, [form.polynomial()] * int(exponent)), total[monomial])
    return expanded if max(map(_degree, expanded), default=0) < max(map(_degree, curved)) else total


def _degree(monomial: Monomial) -> float:
    return sum([exponent for _, exponent in monomial])
