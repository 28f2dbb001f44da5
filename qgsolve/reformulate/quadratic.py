"""Semidefinite quadratic forms, rewritten as sums of squares so that the relaxation keeps their convexity.

Each connected block of a form is tried by itself. A pivoted Cholesky factorization x'Qx = Σ dₖ·(lₖ·x)² both
decides that the block is semidefinite and gives the squares.
"""

from __future__ import annotations

import numpy as np

from qgsolve.reformulate.columns import Columns
from qgsolve.reformulate.lifted import Affine
from qgsolve.reformulate.polynomial import Monomial, Polynomial, accumulate
from qgsolve.support.arrays import EPS, INF, Array

_LARGEST_BLOCK = 500
_LARGEST_SHIFT = 1e6  # completing a square subtracts a constant again, and a larger one would cost digits

Entries = dict[tuple[int, int], float]


def as_squares(polynomial: Polynomial, columns: Columns, under: bool, over: bool) -> Polynomial:
    """The same function. `under` and `over` say which of its estimators the model needs."""
    entries: Entries = {}
    for monomial, coefficient in polynomial.items():
        if len(monomial) == 1 and monomial[0][1] == 2:
            entries[monomial[0][0], monomial[0][0]] = coefficient
        elif len(monomial) == 2 and monomial[0][1] == monomial[1][1] == 1:
            entries[monomial[0][0], monomial[1][0]] = coefficient
    if not entries:
        return polynomial
    result = dict(polynomial)
    for block in _blocks(entries):
        _rewrite(block, result, columns, under, over)
    return result


def _blocks(entries: Entries) -> list[Entries]:
    leader: dict[int, int] = {}

    def find(j: int) -> int:
        while (above := leader.get(j, j)) != j:
            leader[j] = leader.get(above, above)
            j = above
        return j

    for i, j in entries:
        if i != j:
            leader[find(i)] = find(j)
    blocks: dict[int, Entries] = {}
    for key, coefficient in entries.items():
        blocks.setdefault(find(key[0]), {})[key] = coefficient
    return list(blocks.values())


def _rewrite(block: Entries, result: Polynomial, columns: Columns, under: bool, over: bool) -> None:
    members = sorted({j for key in block for j in key})
    diagonal = [block.get((j, j), 0.0) for j in members]
    if len(members) > _LARGEST_BLOCK or not (min(diagonal) > 0 or max(diagonal) < 0):
        return
    sign = 1.0 if diagonal[0] > 0 else -1.0
    convex = under if sign > 0 else over
    # Intervals can bound a free variable from (x − a)², and cannot from x² − 2a·x.
    complete = convex and any(columns.ceiling[j] - columns.floor[j] == INF for j in members)
    if len(members) == 1 and (not complete or columns.integral[members[0]] or _linear(members[0]) not in result):
        return
    place = {j: k for k, j in enumerate(members)}
    matrix = np.zeros((len(members), len(members)))
    for (i, j), coefficient in block.items():
        matrix[place[i], place[j]] = sign * coefficient / 2
    matrix += matrix.T
    kept = _separable_part(matrix, np.array([columns.integral[j] for j in members])) if convex else 0 * matrix[0]
    squares = _factor(matrix - np.diag(kept))
    # On its concave side a form gains from squares only if they are fewer than its variables.
    if squares is None or not (convex or len(squares) < len(members)):
        return
    accumulate(result, {((i, 2.0),) if i == j else ((i, 1.0), (j, 1.0)): a for (i, j), a in block.items()}, -1.0)
    accumulate(result, {((j, 2.0),): weight for j, weight in zip(members, kept.tolist()) if weight}, sign)
    for pivot, weight, direction in squares:
        weights = {j: a for j, a in zip(members, direction.tolist()) if a}
        shift = result.get(_linear(members[pivot]), 0.0) / (2 * sign * weight) if complete else 0.0
        if not shift or weight * shift * shift > _LARGEST_SHIFT or kept.any():
            shift = 0.0
        else:
            del result[_linear(members[pivot])]
            others = {_linear(j): 2 * a for j, a in weights.items() if j != members[pivot]}
            accumulate(result, others | {(): shift}, -sign * weight * shift)
            for key, a in others.items():
                if abs(result.get(key, INF)) <= 8 * EPS * abs(a * weight * shift):
                    del result[key]
        column, factor = columns.multiple(Affine(weights, shift))
        accumulate(result, {((column, 2.0),): sign * weight * factor * factor})


def _linear(column: int) -> Monomial:
    return ((column, 1.0),)


def _separable_part(matrix: Array, integral: Array) -> Array:
    """Weights of integer variables' own squares that leave the rest convex: such squares have tighter estimators."""
    if not integral.any():
        return np.zeros(len(matrix))
    root = np.sqrt(matrix.diagonal())
    least = np.linalg.eigvalsh(matrix / np.outer(root, root))[0]
    return np.where(integral & (least > 1e-3), 0.98 * least * matrix.diagonal(), 0.0)


def _factor(matrix: Array) -> list[tuple[int, float, Array]] | None:
    """(pivot, dₖ, lₖ) for each square, or None if more than rounding error is left over."""
    scale = matrix.diagonal().copy()
    noise = 4 * EPS * len(matrix)
    squares = []
    while True:
        share = matrix.diagonal() / scale
        if share.max() <= noise:
            break
        pivot = int(np.argmax(np.where(share >= 0.01 * share.max(), matrix.diagonal(), -INF)))
        weight = float(matrix[pivot, pivot])
        direction = matrix[pivot] / weight
        matrix = matrix - np.outer(direction, matrix[pivot])
        matrix[pivot] = matrix[:, pivot] = 0.0
        squares.append((pivot, weight, direction))
    return squares if (np.abs(matrix) <= noise * np.sqrt(np.outer(scale, scale))).all() else None
