"""The array types that the solver passes around, and sparse rows."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any, NamedTuple, TypeAlias

import numpy as np

Array: TypeAlias = np.ndarray[Any, np.dtype[Any]]
Box: TypeAlias = Array  # shape (2, columns): lower bounds, then upper bounds

INF = float("inf")
EPS = 2.0**-52


def indices(values: Any) -> Array:
    return np.asarray(values, dtype=np.intp)


def spans(start: Array, length: Array) -> Array:
    """The ranges start[i] … start[i] + length[i] − 1, one after another."""
    found: Array = np.arange(length.sum()) + (start - length.cumsum() + length).repeat(length)
    return found


def distinct(values: Array) -> Array:
    """In rising order. For whole numbers this is several times faster than `np.unique`."""
    values = np.sort(values)
    return values[np.append(True, values[1:] != values[:-1])] if len(values) else values


def among(values: Array, wanted: Array) -> Array:
    """`np.isin`, which for scattered numbers would import masked arrays."""
    wanted = np.sort(wanted)
    return wanted.searchsorted(values) < wanted.searchsorted(values, "right")


def lowest(values: Array, limit: float, most: int) -> Array:
    """The places of the values below the limit, the lowest first."""
    places = np.flatnonzero(values < limit)
    if len(places) > most:
        places = places[values[places] <= np.partition(values[places], most)[most]]
    return places[np.argsort(values[places], kind="stable")[:most]]


class Lookup:
    """Where each of the numbers 0 … count − 1 occurs in an array."""

    def __init__(self, keys: Array, count: int) -> None:
        self._order, self._length = np.argsort(keys, kind="stable"), np.bincount(keys, minlength=count)
        self._start = self._length.cumsum() - self._length

    def find(self, wanted: Array, most: float = INF) -> tuple[Array, Array]:
        """The first matches, as positions in `wanted` and positions in the array."""
        length = self._length[wanted]
        length[length.cumsum() > most] = 0
        return np.arange(len(wanted)).repeat(length), self._order[spans(self._start[wanted], length)]


class Rows(NamedTuple):
    """lower ≤ A·z ≤ upper, with the entries of A stored row after row. No row is empty."""

    length: Array
    column: Array
    value: Array
    lower: Array
    upper: Array

    @staticmethod
    def of(rows: Sequence[tuple[Mapping[int, float], float, float]]) -> Rows:
        return Rows(
            indices([len(row[0]) for row in rows]),
            indices([j for row in rows for j in row[0]]),
            np.array([a for row in rows for a in row[0].values()], dtype=float),
            np.array([row[1] for row in rows], dtype=float),
            np.array([row[2] for row in rows], dtype=float),
        )

    @staticmethod
    def at_most(columns: Array, values: Array, upper: Array) -> Rows:
        """Rows of equal length, from arrays with one line for each."""
        count, width = columns.shape
        return Rows(np.full(count, width), columns.ravel(), values.ravel(), np.full(count, -INF), upper)

    @staticmethod
    def stack(blocks: Sequence[Rows]) -> Rows:
        return blocks[0] if len(blocks) == 1 else Rows(*map(np.concatenate, zip(*blocks)))

    @property
    def size(self) -> int:
        return len(self.length)

    def starts(self) -> Array:
        found: Array = self.length.cumsum() - self.length
        return found

    def owners(self) -> Array:
        """The row of each entry."""
        return np.arange(self.size).repeat(self.length)

    def entries(self) -> list[list[tuple[int, float]]]:
        """By row: its columns, each with its weight."""
        entries = list(zip(self.column.tolist(), self.value.tolist()))
        return [entries[start:end] for start, end in pairwise([0, *self.length.cumsum().tolist()])]

    def activity(self, point: Array) -> Array:
        return np.add.reduceat(self.value * point[self.column], self.starts())

    def where(self, keep: Array) -> Rows:
        entries = keep.repeat(self.length)
        return Rows(self.length[keep], self.column[entries], self.value[entries], self.lower[keep], self.upper[keep])

    def take(self, rows: Array) -> Rows:
        entries = spans(self.starts()[rows], self.length[rows])
        return Rows(self.length[rows], self.column[entries], self.value[entries], self.lower[rows], self.upper[rows])

    def one_sided(self) -> Rows:
        """The same constraints, each as A·z ≤ upper."""
        above, below = self.where(self.upper < INF), self.where(self.lower > -INF)
        both = Rows.stack([above, Rows(below.length, below.column, -below.value, below.lower, -below.lower)])
        return both._replace(lower=np.full(both.size, -INF))


NO_ROWS = Rows.of([])
