"""Linear systems J·e = −F whose matrices are block triangular, for a batch of boxes, which is the last axis.

With a near inverse C of a block's own part of J, its unknowns are e = −C·F + M·e′ + w. Here e′ are those of earlier
blocks, and w is what C misses and what J's radius adds. Each block's w is carried to the later ones as a vector of its
own, and only then taken by its size. So a chain that turns its errors, as an oscillator does, does not inflate them.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qgsolve.kernel.compiled.newton import PRODUCT_ROUNDING, majorant, near_inverse
from qgsolve.kernel.intervals import TINY
from qgsolve.support.arrays import INF, Array, indices


class Group(NamedTuple):
    """Blocks of one shape, which the first axis runs over."""

    own: Array  # their unknowns, and so their equations
    earlier: Array
    entries: Array  # by equation, and by own and then earlier unknown: its place among the entries, or −1 for a 0


class Pattern:
    def __init__(self, blocks: Sequence[range], entries: Sequence[tuple[int, int]]) -> None:
        """Each entry is an equation and an unknown, of the same block or of an earlier one."""
        self.size, places = blocks[-1].stop, {entry: k for k, entry in enumerate(entries)}
        holds: dict[int, set[int]] = defaultdict(set)
        for i, j in entries:
            holds[i].add(j)
        shapes: dict[tuple[int, int], list[tuple[list[int], list[int], list[list[int]]]]] = {}
        self.order: list[tuple[slice, Array, int, int]] = []  # own and earlier unknowns, a group, and a place in it
        self.ancestors = np.zeros((self.size, self.size), dtype=np.float32)  # 1 for each unknown that a row rests on
        self.span = 1  # of the unknowns that a block holds
        for block in blocks:
            earlier = sorted({j for i in block for j in holds[i] if j < block.start})
            members = shapes.setdefault(shape := (len(block), len(earlier)), [])
            self.order.append((slice(block.start, block.stop), indices(earlier), [*shapes].index(shape), len(members)))
            members.append(([*block], earlier, [[places.get((i, j), -1) for j in (*block, *earlier)] for i in block]))
            self.ancestors[block] = self.ancestors[earlier].max(axis=0, initial=0.0)
            self.ancestors[block.start : block.stop, earlier] = 1.0
            self.span = max(self.span, block.stop - min(earlier, default=block.start))
        self.groups = [Group(*(np.array(part, dtype=np.intp) for part in zip(*each))) for each in shapes.values()]
        self.largest = max(map(len, blocks))


class Factors:
    def __init__(self, pattern: Pattern, entries: Array) -> None:
        """The entries have a last row of zeros."""
        self._pattern, self._entries = pattern, entries
        middle = np.where(np.abs(entries) < INF, entries, 0.0)
        self._inverses, self._links = [], []
        for own, _, places in pattern.groups:
            square, rest = np.split(middle[places], [own.shape[1]], axis=2)
            self._inverses.append(_inverted(square))
            self._links.append(-_product(self._inverses[-1], rest))

    def solution(self, sides: Array) -> Array:
        """For sides F of shape (equations, any number, boxes)."""
        found = np.empty_like(sides)
        for group, inverse in zip(self._pattern.groups, self._inverses):
            found[group.own] = -_product(inverse, sides[group.own])
        for own, earlier, shape, place in self._pattern.order:
            if len(earlier):
                found[own] += _product(self._links[shape][place], found[earlier])
        return found

    def errors(self, radius: Array, solution_size: Array, side_size: Array, side_error: Array) -> Array:
        """The most that a `solution` can be off by, if the entries are within this radius. It may be infinite."""
        pattern, lost = self._pattern, PRODUCT_ROUNDING * (self._pattern.size + 30)
        middle, radius = self._entries, radius + lost * np.abs(self._entries)
        own_errors, units, doubts, echoes = np.empty_like(side_size), np.empty_like(side_size), [], []
        for (rows, _, places), inverse in zip(pattern.groups, self._inverses):
            count, size = rows.shape[1], np.abs(inverse)
            own_errors[rows] = _applied(size, side_error[rows] + lost * side_size[rows]) + TINY
            units[rows] = solution_size[rows] + own_errors[rows]
            misses, doubt = np.split(_product(size, radius[places]), [count], axis=2)
            misses = misses + np.abs(np.eye(count)[:, :, None] - _product(inverse, middle[places[:, :, :count]]))
            # If |e| ≤ t·units + misses·|e|, then |e| ≤ t·most, and C misses at most t times the echo.
            most = majorant(misses.transpose(0, 3, 1, 2), units[rows].swapaxes(1, 2)).swapaxes(1, 2)
            doubts.append(doubt)
            echoes.append(_applied(misses, most))
        errors = np.empty_like(side_size)
        carried = np.zeros((pattern.span, *side_size.shape))  # by unknown, in a ring: its share of each w
        for own, earlier, group, place in pattern.order:
            shares = _product(self._links[group][place], carried[earlier % pattern.span, : own.start])
            inherited = np.abs(shares).sum(axis=1)
            new = own_errors[own] + _applied(doubts[group][place], solution_size[earlier] + errors[earlier])
            times = ((solution_size[own] + inherited + new) / units[own]).max(axis=0)
            new = (new + times * echoes[group][place]) * (1 + lost)
            errors[own] = (inherited + new) * (1 + lost)
            rows = np.arange(own.start, own.stop)
            carried[rows % pattern.span, : own.start] = shares
            carried[rows % pattern.span, rows] = new
        return np.fmin(errors, INF)


def _product(left: Array, right: Array) -> Array:
    return np.einsum("...ijb,...jkb->...ikb", left, right)


def _applied(matrix: Array, vector: Array) -> Array:
    return np.einsum("...ijb,...jb->...ib", matrix, vector)


def _inverted(squares: Array) -> Array:
    """Of shape (blocks, size, size, boxes)."""
    blocks, size, _, boxes = squares.shape
    if size == 1:
        return np.where(np.abs(squares) > TINY, 1 / squares, 0.0)
    flat = squares.transpose(0, 3, 1, 2).reshape(-1, size, size)
    inverses = near_inverse(flat, np.ones(flat.shape[:2]))
    return np.ascontiguousarray(inverses.reshape(blocks, boxes, size, size).transpose(0, 2, 3, 1))
