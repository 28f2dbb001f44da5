"""Bucket elimination: the tables that hold a decision are added, and replaced by their least over its settings."""

from collections.abc import Iterable, Sequence
from itertools import product

import numpy as np

from qgsolve.kernel.lifted import Lifted
from qgsolve.kernel.propagate import whole_part
from qgsolve.kernel.tables.tables import Table, total
from qgsolve.kernel.tables.terms import Decision, Terms
from qgsolve.reductions.lifting.catalogues import choose_one
from qgsolve.support.arrays import INF, Array, Box
from qgsolve.support.stopping import Watch
from qgsolve.techniques.bound.dynamic.plan import best_plan
from qgsolve.techniques.bound.dynamic.sharing import Assignment, Clustering

_CHEAP = 1e5  # work


class Program:
    def __init__(self, lifted: Lifted, box: Box, watch: Watch) -> None:
        """Every variable must be fixed, or whole between near whole bounds. `work` is what `solve` will take."""
        self._box, self._terms, decisions = box, Terms(lifted, box), _decisions(lifted, box)
        sizes = [decision.settings.shape[1] for decision in decisions]
        columns, rows = self._terms.scopes(decisions, watch)
        plan = best_plan([*columns.values(), *rows], sizes, self._terms.steps, watch)
        self.work, order, self._fixed = plan or (INF, [], 0)
        self._decisions, self._sizes = [decisions[k] for k in order], [sizes[k] for k in order]

    def solve(self, watch: Watch) -> tuple[float, Array | None]:
        """A bound on the objective in the box, and the variables at which the tables give it."""
        bound, best, self.work = INF, None, INF
        for block in product(*map(range, self._sizes[: self._fixed])):
            fixed = dict(enumerate(block))
            value, settings = _least(self._terms.tables(self._decisions, fixed, watch), self._sizes, watch)
            if value < bound:
                bound, best = value, settings | fixed
        if best is None:
            return INF, None
        point = np.clip(0.0, *self._box)
        for k, decision in enumerate(self._decisions):
            point[decision.variables] = decision.settings[:, best.get(k, 0)]
        return bound, point


def cheapest_program(lifted: Lifted, box: Box, watch: Watch) -> Program | Assignment | Clustering:
    box = np.where(lifted.integer, whole_part(box), box)
    if (program := Program(lifted, box, watch)).work < _CHEAP:
        return program
    others: list[Program | Assignment | Clustering] = [Assignment(lifted, box, watch), Clustering(lifted, box, watch)]
    return min(program, *others, key=lambda each: each.work)


def _decisions(lifted: Lifted, box: Box) -> list[Decision]:
    """In the order of the variables, whose bounds must be whole."""
    lower, upper = box
    left, found = (lower < upper) & lifted.integer, []
    groups = choose_one(lifted.constraints, lifted.integer & (lower == 0))
    for columns, least in zip(np.split(groups.column, groups.length.cumsum()), groups.lower):
        members = columns[upper[columns] > 0]
        if least and len(members) > 1 and left[members].all():
            left[members] = False
            found.append(Decision(members, np.eye(len(members))))
    found += [Decision(np.array([j]), np.arange(lower[j], upper[j] + 1)[None]) for j in np.flatnonzero(left)]
    return sorted(found, key=lambda decision: decision.variables.min())


def _least(tables: Iterable[Table], sizes: Sequence[int], watch: Watch) -> tuple[float, dict[int, int]]:
    """Of their sum, and each decision's setting there. NaN if every setting is barred."""
    buckets: list[list[Table]] = [[] for _ in range(len(sizes) + 1)]  # by first decision; constants go last
    for table in tables:
        buckets[table.scope[0] if table.scope else -1].append(table)
    choices: dict[int, Table] = {}
    for decision, size in enumerate(sizes):
        if buckets[decision]:
            least, choices[decision] = _eliminated(buckets[decision], size, sizes, watch)
            buckets[decision].clear()
            buckets[least.scope[0] if least.scope else -1].append(least)
    settings: dict[int, int] = {}
    for decision, (scope, choice) in reversed(choices.items()):
        settings[decision] = int(choice[tuple(settings[other] for other in scope)])
    return float(total(buckets[-1], sizes).values), settings


def _eliminated(bucket: list[Table], size: int, sizes: Sequence[int], watch: Watch) -> tuple[Table, Table]:
    """The least sum over the first decision, and the setting that gives it."""
    sums = (total([Table(scope[1:], values[k]) for scope, values in bucket], sizes) for k in range(size))
    scope, least = next(sums)
    choice = np.zeros(least.shape, dtype=np.min_scalar_type(size))
    for setting, (_, values) in enumerate(sums, 1):
        watch.check()
        np.fmin(least, values, out=least)
        np.maximum(choice, (least == values) * choice.dtype.type(setting), out=choice)
    return Table(scope, least), Table(scope, choice)
