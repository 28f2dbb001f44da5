"""What follows from a positive denominator: a row times it, and the ranges and the sum of the shares of a total."""

from __future__ import annotations

from collections import Counter

from qgsolve.model.numbers import as_decimal
from qgsolve.reductions.lifting.columns import Columns
from qgsolve.reductions.lifting.monomials import Linearizer
from qgsolve.reductions.lifting.polynomial import ONE, ZERO, Form, Polynomial, accumulate, is_linear, of_constant, times
from qgsolve.reductions.lifting.substitute import Relation
from qgsolve.support.arrays import EPS, INF


def clear_denominators(relations: list[Relation], linearizer: Linearizer) -> None:
    """Adds each row times its common denominator, where that leaves fewer nonlinear terms."""
    columns = linearizer.columns
    for body, lower, upper, columns.owner in relations:
        below = [(j, e) for monomial in body for j, e in monomial if e < 0]
        if max(Counter(j for j, _ in below).values(), default=0) < 2 or any(columns.floor[j] < 0 for j, _ in below):
            continue
        common = tuple(sorted(dict(sorted((j, -e) for j, e in below)).items()))
        for sign, side in ((ONE, upper), (-ONE, lower))[: 1 if lower == upper else 2]:
            if abs(side) < INF:
                cleared = times(accumulate(of_constant(-as_decimal(side)), body), {common: sign})
                if _nonlinear_terms(cleared) < _nonlinear_terms(body) and (form := linearizer.affine(cleared)).weights:
                    columns.implied.append((form, 0.0 if lower == upper else -INF, 0.0))
                    columns.recognized.append("rows with a common denominator")


def _nonlinear_terms(polynomial: Polynomial) -> int:
    return sum(not is_linear({monomial: a}) for monomial, a in polynomial.items())


def bound_shares(columns: Columns) -> None:
    """Where T = Σ aⱼ·nⱼ has no negative term, Σ qⱼ·nⱼ/T is a mean of the qⱼ/aⱼ, and Σ aⱼ·(nⱼ/T) = 1."""
    totals: dict[int, bool] = {}
    for (numerator, total), ratio in columns.ratios.items():
        parts, constant = columns.sums.get(total, Form({}))
        if total not in totals:
            totals[total] = constant >= 0 and all(a > 0 and columns.floor[j] >= 0 for j, a in parts.items())
            shares = {columns.ratios[j, total]: a for j, a in parts.items() if (j, total) in columns.ratios}
            if totals[total] and len(shares) > 1:
                whole = len(shares) == len(parts) and not constant
                columns.implied.append((Form(shares), 1.0 if whole else 0.0, 1.0))
                columns.recognized.append("shares of a total")
        above, offset = Form({numerator: ONE}) if numerator in parts else columns.sums.get(numerator, Form({-1: ONE}))
        if totals[total] and above.keys() <= parts.keys() and (constant or not offset):
            means = [above.get(j, ZERO) / a for j, a in parts.items()] + ([offset / constant] if constant else [])
            least, most = float(min(means)), float(max(means))
            columns.implied.append((Form({ratio: ONE}), least - EPS * abs(least), most + EPS * abs(most)))
