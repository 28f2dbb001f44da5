"""The conclusions of `propagate.py` and `duals.py`, one number at a time, for machine code. Boxes here are finite.

A proof from an LP is a weighted sum of rows, the objective's cutoff among them. So it is a row like any other, and one
rule draws every conclusion: that the box is empty, that a column cannot go far from its best end, and the bound.
"""

from typing import NamedTuple

import numpy as np

from qgsolve.support.native import Floats, Ints

# The margins that proofs rest on.
SUMMING = 2.0**-52  # of the sum of its terms' sizes, for each rounding in a sum
CROSSING = 1e-10  # of the same: a row that misses by less may owe that to rounding in the model's data
NEARLY_WHOLE = 1e-7  # a bound that misses a whole number by less keeps it
_UNDERFLOW = 1e-290

_WORTH = 0.8  # of its range: a continuous column that would keep more is left alone


class Sparse(NamedTuple):
    """Line k has the entries from start[k] up to end[k]."""

    start: Ints
    end: Ints
    place: Ints
    value: Floats


def narrow(
    rows: Sparse, row: int, sign: float, side: float, lower: Floats, upper: Floats, whole: Ints, moved: Ints
) -> float:
    """Shrinks the box by sign·row ≤ side. Returns by how much the row can be slack, at most: below 0, the box is empty.

    Each column that it shrinks is listed in `moved`, whose first entry counts them, while there is space.
    """
    least, mass, widest = 0.0, abs(side), 0.0
    for entry in range(rows.start[row], rows.end[row]):
        a, j = sign * rows.value[entry], rows.place[entry]
        low, high = a * lower[j], a * upper[j]
        part = min(low, high)
        least, mass, widest = least + part, mass + abs(part), max(widest, abs(high - low))
    room = side - least + CROSSING * mass + _UNDERFLOW
    if 0 <= room < widest:
        for entry in range(rows.start[row], rows.end[row]):
            a, j = sign * rows.value[entry], rows.place[entry]
            width = upper[j] - lower[j]
            if room < abs(a) * width * (1.0 if whole[j] else _WORTH):
                reach = np.floor(room / abs(a) + NEARLY_WHOLE) if whole[j] else room / abs(a)
                if reach < width and moved[0] + 1 < len(moved):
                    moved[0] += 1
                    moved[moved[0]] = j
                    if a > 0:
                        upper[j] = lower[j] + reach
                    else:
                        lower[j] = upper[j] - reach
    return room


def bound_from(cutoff: float, room: float) -> float:
    """On the objective, from the room that `narrow` finds in a proof that has the cutoff's row with a weight of 1."""
    return cutoff - room - 4 * SUMMING * (abs(cutoff) + room) if room < np.inf else -np.inf


def shorten(rows: Sparse, row: int, side: float, lower: Floats, upper: Floats, whole: Ints, root: Floats) -> float:
    """Writes the first line into this one, and returns its side: infinite, if the line has no space for it.

    A continuous column that this box lets do as well as the root's box does goes into the side, at its best.
    """
    n, end, mass = len(lower), rows.start[row], abs(side)
    for entry in range(rows.end[0]):
        a, j = rows.value[entry], rows.place[entry]
        best = root[j] if a > 0 else root[n + j]
        if best == (lower[j] if a > 0 else upper[j]) and not whole[j]:
            side, mass = side - a * best, mass + abs(a * best)
        elif end < rows.start[row + 1]:
            rows.place[end], rows.value[end] = j, a
            end += 1
        else:
            return np.inf
    rows.end[row] = end
    return side + SUMMING * (2 + rows.end[0]) * mass


def combine(
    rows: Sparse, sides: Floats, chosen: Ints, weights: Floats, reach: Floats, total: Floats, proof: Sparse
) -> float:
    """Writes Σ weight·row into the proof's first line, and returns a side that it cannot exceed.

    `sides` has each row's lower and upper one, and `reach` the largest size of each column. `total` is all 0, before
    and after. The side allows for a few units in the last place of every coefficient.
    """
    side = mass = 0.0
    for k in range(len(chosen)):
        row, weight = chosen[k], weights[k]
        part = weight * sides[2 * row + (weight > 0)]
        if abs(part) < np.inf:
            side, mass = side + part, mass + abs(part)
            for entry in range(rows.start[row], rows.end[row]):
                a, j = weight * rows.value[entry], rows.place[entry]
                total[j] += a
                mass += abs(a) * reach[j]
    count = 0
    for j in range(len(total)):
        size = abs(total[j]) * reach[j]
        if size > 64 * SUMMING * mass:
            proof.place[count], proof.value[count] = j, total[j]
            count += 1
        else:
            side += size
        total[j] = 0.0
    proof.end[0] = count
    return side + SUMMING * (8 + len(chosen) + len(total)) * mass + _UNDERFLOW
