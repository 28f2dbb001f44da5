"""Semidefinite quadratic forms, rewritten as sums of squares so that the relaxation keeps their convexity.

Each connected block of a form is tried by itself. A pivoted Cholesky factorization x'Qx = Σ dₖ·(lₖ·x)² both
decides that the block is semidefinite and gives the squares. It is done in doubles where their rounding cannot matter
within the bounds, and otherwise in the coefficients' own digits.
"""

from __future__ import annotations

from decimal import Decimal

import numpy as np

from qgsolve.reductions.lifting.columns import Columns
from qgsolve.reductions.lifting.polynomial import ONE, ZERO, Form, Monomial, Polynomial
from qgsolve.support.arrays import EPS, INF, Array
from qgsolve.support.groups import Groups

_LARGEST_BLOCK, _LARGEST_EXACT_BLOCK = 500, 60
_NEGLIGIBLE = 1e-9  # as an error in the form's value
_EXACT_NOISE = Decimal("1e-70")
_LARGEST_SHIFT = 1e6  # completing a square subtracts a constant again, and a larger one would cost digits

Entries = dict[tuple[int, int], Decimal]


def as_squares(polynomial: Polynomial, columns: Columns, under: bool, over: bool) -> Polynomial:
    """The same function. `under` and `over` say which of its estimators the model needs."""
    entries: Entries = {}
    for monomial, coefficient in polynomial.items():
        if len(monomial) == 1 and monomial[0][1] == 2:
            entries[monomial[0][0], monomial[0][0]] = coefficient
        elif len(monomial) == 2 and monomial[0][1] == monomial[1][1] == 1:
            entries[monomial[0][0], monomial[1][0]] = coefficient
    if not any(i == j for i, j in entries):
        return polynomial
    result = Polynomial(polynomial)
    for block in _blocks(entries):
        _rewrite(block, result, columns, under, over)
    return result


def _blocks(entries: Entries) -> list[Entries]:
    groups = Groups()
    for pair in entries:
        groups.join(pair)
    blocks: dict[int, Entries] = {}
    for key, coefficient in entries.items():
        blocks.setdefault(groups.leader(key[0]), {})[key] = coefficient
    return list(blocks.values())


def _rewrite(block: Entries, result: Polynomial, columns: Columns, under: bool, over: bool) -> None:
    members = sorted({j for key in block for j in key})
    diagonal = [block.get((j, j), ZERO) for j in members]
    if len(members) > _LARGEST_BLOCK or not (min(diagonal) > 0 or max(diagonal) < 0):
        return
    sign = ONE if diagonal[0] > 0 else -ONE
    convex = under if sign > 0 else over
    # Intervals can bound a free variable from (x − a)², and cannot from x² − 2a·x.
    complete = convex and any(columns.ceiling[j] - columns.floor[j] == INF for j in members)
    if len(members) == 1 and (not complete or columns.integral[members[0]] or _linear(members[0]) not in result):
        return
    found = _squares({key: sign * a for key, a in block.items()}, members, columns, convex)
    if found is None:
        return
    kept, squares = found
    result.add({((i, 2.0),) if i == j else ((i, 1.0), (j, 1.0)): a for (i, j), a in block.items()}, -ONE)
    result.add({((j, 2.0),): weight for j, weight in kept.items()}, sign)
    for pivot, weight, weights in squares:
        shift = result.get(_linear(pivot), ZERO) / (2 * sign * weight) if complete else ZERO
        if weight * shift * shift > _LARGEST_SHIFT or kept:
            shift = ZERO
        result.add({_linear(j): 2 * a for j, a in weights.items()} | {(): shift}, -sign * weight * shift)
        column, factor = columns.multiple(Form(weights, shift))
        result.add({((column, 2.0),): sign * weight * factor * factor})


def _squares(
    block: Entries, members: list[int], columns: Columns, convex: bool
) -> tuple[dict[int, Decimal], list[tuple[int, Decimal, dict[int, Decimal]]]] | None:
    """Weights of the members' own squares, and (pivot, dₖ, lₖ) for the rest; None if that gains nothing."""
    place = {j: k for k, j in enumerate(members)}
    exact = np.full((len(members), len(members)), ZERO)
    for (i, j), coefficient in block.items():
        exact[place[i], place[j]] = exact[place[j], place[i]] = coefficient if i == j else coefficient / 2
    matrix = exact.astype(float)
    kept = _separable_part(matrix, np.array([columns.integral[j] for j in members])) if convex else 0 * matrix[0]
    noise = 4 * EPS * len(matrix)
    squares = _factor(matrix - np.diag(kept), noise)
    # On its concave side a form gains from squares only if they are fewer than its variables.
    if squares is None or not (convex or len(squares) < len(members)):
        return None
    reach = np.sqrt(matrix.diagonal()) @ [max(-columns.floor[j], columns.ceiling[j]) for j in members]
    if noise * reach * reach > _NEGLIGIBLE and len(members) <= _LARGEST_EXACT_BLOCK:
        squares = _factor(exact - np.diag([Decimal(str(a)) for a in kept]), _EXACT_NOISE)
        if squares is None:
            return None

    def by_member(numbers: Array) -> dict[int, Decimal]:
        return {j: Decimal(str(a)) for j, a in zip(members, numbers.tolist()) if a}

    return by_member(kept), [(members[pivot], Decimal(str(d)), by_member(line)) for pivot, d, line in squares]


def _linear(column: int) -> Monomial:
    return ((column, 1.0),)


def _separable_part(matrix: Array, integral: Array) -> Array:
    """Weights of integer variables' own squares that leave the rest convex: such squares have tighter estimators."""
    if not integral.any():
        return np.zeros(len(matrix))
    root = np.sqrt(matrix.diagonal())
    least = np.linalg.eigvalsh(matrix / np.outer(root, root))[0]
    return np.where(integral & (least > 1e-3), 0.98 * least * matrix.diagonal(), 0.0)


def _factor(matrix: Array, noise: float | Decimal) -> list[tuple[int, float | Decimal, Array]] | None:
    """(pivot, dₖ, lₖ) for each square, or None if more than noise is left over. In doubles or in decimals."""
    scale = matrix.diagonal().copy()
    limit = noise * np.outer(np.sqrt(scale), np.sqrt(scale))
    squares = []
    while (share := matrix.diagonal() / scale).max() > noise:
        pivot = int(np.argmax(np.where(100 * share >= share.max(), matrix.diagonal(), 0)))
        line = np.where(np.abs(matrix[pivot]) > limit[pivot], matrix[pivot], 0)
        squares.append((pivot, line[pivot], line / line[pivot]))
        matrix = matrix - np.outer(squares[-1][2], line)
        matrix[pivot] = matrix[:, pivot] = 0
    return squares if (np.abs(matrix) <= limit).all() else None
