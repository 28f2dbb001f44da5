"""Adds each row times its positive common denominator, where that leaves fewer nonlinear terms."""

from collections import Counter

from qgsolve.model.numbers import as_decimal
from qgsolve.reductions.lifting.lift import Lifting
from qgsolve.reductions.lifting.polynomial import ONE, is_curved, of_constant
from qgsolve.support.arrays import INF


def clear_denominators(lifting: Lifting) -> bool:
    columns, linearizer, known = lifting.columns, lifting.linearizer, len(lifting.columns.implied)
    for body, lower, upper, columns.owner in lifting.relations:
        below = [(j, e) for monomial in body for j, e in monomial if e < 0]
        if max(Counter(j for j, _ in below).values(), default=0) < 2 or any(columns.floor[j] < 0 for j, _ in below):
            continue
        common = tuple(sorted(dict(sorted((j, -e) for j, e in below)).items()))
        for sign, side in ((ONE, upper), (-ONE, lower))[: 1 if lower == upper else 2]:
            if abs(side) < INF:
                cleared = of_constant(-as_decimal(side)).add(body) * {common: sign}
                simpler = sum(map(is_curved, cleared)) < sum(map(is_curved, body))
                if simpler and (form := linearizer.affine(cleared)).weights:
                    columns.implied.append((form, 0.0 if lower == upper else -INF, 0.0))
                    columns.recognized.append("rows with a common denominator")
    return len(columns.implied) > known
