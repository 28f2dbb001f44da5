"""Functions of a few decisions, as arrays with an axis for each."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from qgsolve.support.arrays import Array

Scope = tuple[int, ...]  # decisions, in rising order

_RUN = 256  # numpy is quick only on long runs of entries that are adjacent in both arrays


class Table(NamedTuple):
    scope: Scope
    values: Array

    def over(self, scope: Scope) -> Array:
        """With an axis of length 1 for each decision that it lacks."""
        lengths = dict(zip(self.scope, self.values.shape))
        return self.values.reshape([lengths.get(decision, 1) for decision in scope])


def union(scopes: Iterable[Iterable[int]]) -> Scope:
    return tuple(sorted(set().union(*scopes)))


def entries(scope: Iterable[int], sizes: Sequence[int]) -> int:
    return math.prod(map(sizes.__getitem__, scope))


def total(tables: Sequence[Table], sizes: Sequence[int]) -> Table:
    """A new table. Those of the last decisions are added first, while the sum is still small."""
    scope = union(table.scope for table in tables)
    shape = [sizes[decision] for decision in scope]
    outer = next((k for k in range(len(shape), 0, -1) if math.prod(shape[k:]) >= _RUN), 0)
    found = np.zeros([1] * outer + shape[outer:])
    for table in sorted(tables, key=lambda table: table.scope or (math.inf,), reverse=True):
        part = table.over(scope)
        if outer:
            part = np.ascontiguousarray(np.broadcast_to(part, (*part.shape[:outer], *shape[outer:])))
        fits = all(have >= need for have, need in zip(found.shape[:outer], part.shape))
        found = np.add(found, part, out=found if fits else None)
    return Table(scope, np.asarray(found))
