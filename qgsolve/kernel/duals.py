"""Bounds that do not trust the LP solver (Neumaier and Shcherbina).

For any multipliers y, cost·z = y·(A·z) + (cost − Aᵀy)·z. The rows' sides bound the first part and the box bounds
the second, so poor multipliers give a weak bound and never a wrong one.

A basic column's reduced cost is 0 but for rounding, and that times an infinite bound would void the bound. So on such
columns it is made exactly 0, by changing each multiplier by a tiny share θ, and θ joins the error of all else.
"""

from decimal import Decimal, localcontext
from typing import NamedTuple

import numpy as np

from qgsolve.model.numbers import DIGITS, SURE_DIGITS, as_decimal
from qgsolve.support.arrays import EPS, INF, Array, Box, Rows
from qgsolve.support.elimination import Equation, eliminate, residual

SUM_ROUNDING = EPS  # for each term
STEP_ERROR, END_ROUNDING = 1e-9, 2 * EPS  # of a bound from a reduced cost
FAR = 1e7  # scales away: a bound that is no better than none
# Shares of a reduced cost's own terms: below the first it is rounding, and below the second the LP solver's tolerance.
_CANCELLED, _TOLERATED = 1e-11, 1e-7


class Certificate(NamedTuple):
    """cost·z ≥ bound + Σ reduced·(z − the bound of z that minimizes reduced·z), on the rows and the box."""

    bound: float
    reduced: Array
    price: Array  # by column: |cost| + Σ |y·a|, how much the bound depends on it


def certify(cost: Array, rows: Rows, box: Box, duals: Array, scale: Array) -> Certificate:
    side = np.where(duals > 0, rows.lower, rows.upper)
    void = np.isinf(side)
    side[void] = duals[void] = 0.0
    parts = rows.value * duals.repeat(rows.length)
    reduced = cost - np.bincount(rows.column, parts, len(cost))
    mass = np.abs(cost) + np.bincount(rows.column, np.abs(parts), len(cost))
    corner = np.where(reduced > 0, box[0], box[1])
    reach = np.maximum(-box[0], box[1])
    # Rounding in the sums above, and a few units in the last place of every coefficient and side.
    share, lost = SUM_ROUNDING * (8 + np.count_nonzero(duals)), 0.0
    wide = (reach > FAR * scale) & (mass > 0)
    if np.count_nonzero(wide):
        cancelled = wide & (np.abs(reduced) <= np.where(np.isinf(corner), _TOLERATED, _CANCELLED) * mass)
        reduced[cancelled] = corner[cancelled] = 0.0
        if cancelled.any() and np.isfinite(corner[wide]).all():
            change, lost = _repair(cost, rows, box, duals, cancelled)
            share += change
        reach[cancelled] = scale[cancelled]
    # A column stays at its near end if the error cannot turn its reduced cost round, so its far end does not count.
    sure = np.abs(reduced) > share * mass
    doubt = np.copysign(share * mass * sure, reduced)
    reach[sure] = np.abs(corner[sure])
    reach[mass == 0] = corner[mass == 0] = 0.0
    error = share * (mass @ reach + np.abs(duals) @ np.abs(side)) + lost
    bound = float(duals @ side + reduced @ corner - error)
    return Certificate(bound if bound < INF and share < 0.5 else -INF, reduced - doubt, mass)


def tighten_by_reduced_costs(box: Box, solved: Box, reduced: Array, room: float) -> None:
    """By a certificate's reduced costs. `solved` is the box that it was for, and `room` the cutoff less its bound."""
    step = room * (1 + STEP_ERROR) / reduced
    end = np.where(reduced > 0, solved[0], solved[1])
    limit = end + step + np.copysign(END_ROUNDING * np.abs(end), step)
    np.fmin(box[1], limit, out=box[1], where=reduced > 0)
    np.fmax(box[0], limit, out=box[0], where=reduced < 0)


def _repair(cost: Array, rows: Rows, box: Box, duals: Array, columns: Array) -> tuple[float, float]:
    """The largest θ, and what the bound loses to those of these columns whose reduced costs stay other than 0."""
    owners = rows.owners()
    chosen = columns[rows.column] & (duals != 0)[owners]
    with localcontext(DIGITS):
        terms: dict[int, dict[int, Decimal]] = {j: {} for j in np.flatnonzero(columns).tolist()}
        for i, j, a in zip(owners[chosen].tolist(), rows.column[chosen].tolist(), rows.value[chosen].tolist()):
            terms[j][i] = terms[j].get(i, 0) + Decimal(duals[i]) * as_decimal(a)
        equations = {j: (parts, as_decimal(cost[j]) - sum(parts.values())) for j, parts in terms.items()}
        order = sorted(equations, key=lambda j: len(terms[j]))
        for _ in range(2):
            shares = eliminate([equations[j] for j in order])
            losses = {j: _loss(equations[j], shares, box[0, j], box[1, j]) for j in order}
            if (lost := sum(losses.values())) < INF:
                break
            order.sort(key=lambda j: -losses[j])  # of dependent columns, another may bear what is left over
        return 1.01 * float(max(map(abs, shares.values()), default=0)), 1.01 * lost


def _loss(equation: Equation, shares: dict[int, Decimal], lower: float, upper: float) -> float:
    left = residual(equation, shares)
    if not left or left.adjusted() < max(map(abs, equation[0].values()), default=left).adjusted() - SURE_DIGITS.prec:
        return 0.0
    return max(-float(left) * (lower if left > 0 else upper), 0.0)
