"""The entries of `Lifted.notes` that several techniques read."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from qgsolve.kernel.lifted import Lifted
from qgsolve.kernel.terms.univariate import Univariate
from qgsolve.support.arrays import Array, Rows, indices


class Perspectives(NamedTuple):
    """result = scale·f(numerator/scale), for a table of functions f."""

    result: Array
    scale: Array
    numerators: Rows
    table: Univariate
    side: Array  # 1 where f is convex, −1 where it is concave


class Implications(NamedTuple):
    """Where `binary` is `value`, sign·column ≤ limit."""

    binary: Array = np.zeros(0, dtype=np.intp)
    value: Array = np.zeros(0, dtype=np.intp)
    column: Array = np.zeros(0, dtype=np.intp)
    sign: Array = np.zeros(0, dtype=np.intp)
    limit: Array = np.zeros(0)

    def where(self, keep: Array) -> Implications:
        return Implications(*(part[keep] for part in self))


def perspectives_of(lifted: Lifted) -> list[Perspectives]:
    return list(lifted.notes.get("perspectives", ()))


def implications_of(lifted: Lifted) -> Implications:
    return lifted.notes.get("implications") or Implications()


def logarithms_of(lifted: Lifted) -> Array:
    """Shape (2, count): columns, and the logarithms that a geometric program has in their place."""
    return indices(list(lifted.notes.get("logarithms", {}).items())).reshape(-1, 2).T
