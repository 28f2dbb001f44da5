"""Limits, far above what a proof needs, that keep a short file from taking a long time or much memory.

They only ever refuse, so no verdict of `verified` rests on this file.
"""

from collections.abc import Sequence

from flint import fmpq

from qgsolve.checker.numbers import Rejected, require

LONGEST_LINE, MOST_BRACKETS = 1 << 25, 1_000_000  # bytes; and lists and objects, each of which takes 100 to hold
MOST_FACTORS, MOST_CUTS = 6, 1000
LONGEST_EXPONENT, _LONGEST_COEFFICIENT = 2000, 100_000  # bits
MOST_IN_COLUMNS = 4_000_000  # each counts 2, and 1 for each of its atoms
MOST_REMEMBERED = 500_000  # products of columns
# In units of size. That of a short term is 1.
_MOST_WORK, _WORK_PER_BYTE, _MOST_KEPT, _PER_FACT = 4_000_000, 100, 8_000_000, 4


class Budget:
    """Each line earns work in proportion to its length. A large model, by the sizes of its facts, allows more."""

    def __init__(self, sizes: Sequence[int]) -> None:
        self._work = self._most_work = _MOST_WORK + 4 * sum(sizes)
        self._per_byte = _WORK_PER_BYTE + max(sizes, default=0) // 10
        self.room = _MOST_KEPT + sum(sizes) + _PER_FACT * len(sizes)  # for facts

    def earn(self, length: int) -> None:
        self._work = min(self._work + self._per_byte * length, self._most_work)

    def spend(self, work: int) -> None:
        self._work -= work
        require(self._work >= 0, "the step takes too much work")

    def keep(self, size: int) -> None:
        self.spend(size)
        self.room -= _PER_FACT + size
        require(self.room >= 0, "the proof holds too much at once")


def size_of(terms: int, bits: int, atoms: int) -> int:
    """Of a polynomial, by the totals of its coefficients and its columns."""
    return terms + bits // 256 + atoms // 4


def short(coefficient: fmpq) -> fmpq:
    if coefficient.height_bits() > _LONGEST_COEFFICIENT:
        raise Rejected("a coefficient is too long")
    return coefficient
