"""The best design of each of the best configurations, in place of one incumbent. All figures minimize.

A configuration is one value for each of the user's discrete variables.
"""

import bisect
from collections.abc import Iterator
from contextlib import contextmanager

from qgsolve.kernel.incumbent import Incumbent
from qgsolve.kernel.lifted import Lifted
from qgsolve.model.evaluate import Design
from qgsolve.model.problem import Problem
from qgsolve.support.arrays import INF, Array, Box
from qgsolve.support.options import Options
from qgsolve.support.stopping import Watch

Configuration = tuple[float, ...]

_TIE = 1e-9  # of the optimum: a design on the very edge of what is close must not be lost to rounding


def discrete_positions(problem: Problem) -> list[int]:
    return [position for position, variable in enumerate(problem.variables) if variable.is_discrete]


def closeness_limit(best: float, bound: float, share: float, options: Options) -> float:
    """The worst value within this share of an optimum that lies between `bound` and `best`."""
    if best == INF or (share > 1 and bound == -INF):
        return INF
    # Past a share of 1, a lower optimum can admit more.
    ends = (best, min(bound, best)) if share > 1 else (best,)
    least = (1 + _TIE) * max(options.abs_gap, options.least_within, _TIE**2)
    return max(end + _TIE * abs(end) + max(share * abs(end), least) for end in ends)


class Shortlist(Incumbent):
    """Between nodes, `value` and `design` are the best. At a node, `value` is what a design there has to beat."""

    def __init__(self, problem: Problem, lifted: Lifted, options: Options, watch: Watch) -> None:
        super().__init__(problem, lifted, options, watch)
        removed = set(lifted.way_back.removed)  # these follow from the others, and a box says nothing of them
        self.discrete = [j for j in discrete_positions(problem) if j not in removed]
        self.least = -INF  # no design is better
        self._size, self._share = options.designs or 1, options.within
        self._order: list[tuple[float, Configuration]] = []
        self._designs: dict[Configuration, Design] = {}
        self._box: Box | None = None  # of the node in hand

    @contextmanager
    def within(self, box: Box) -> Iterator[None]:
        outer, self._box = self._box, box
        self._refresh()
        try:
            yield
        finally:
            self._box = outer
            self._refresh()

    def designs(self) -> tuple[Design, ...]:
        limit = self._limit()
        return tuple(self._designs[key] for value, key in self._order if value <= limit)

    def holds(self, values: Array) -> bool:
        return tuple(values.tolist()) in self._designs

    def target(self) -> float:
        """A listed design need only be beaten by the gap. The limit on closeness has no such allowance."""
        return min(self.target_below(self._rival()), self._limit())

    def adopt(self, design: Design, point: Array | None = None) -> None:
        value, key = self.sense * design.objective, tuple(float(design.point[j]) for j in self.discrete)
        if value < self._value_of(key):
            if key in self._designs:
                self._order.remove((self._value_of(key), key))
            self._designs[key] = design
            bisect.insort(self._order, (value, key))
            if len(self._order) > self._size:
                del self._designs[self._order.pop()[1]]
        super().adopt(design, point)
        self._refresh()

    def _refresh(self) -> None:
        self.value = self.best if self._box is None else min(self._rival(), self._limit())

    def _rival(self) -> float:
        """The last of a full list, or the design that is listed for the node's one configuration."""
        last = self._order[-1][0] if len(self._order) == self._size else INF
        if self._box is None:
            return last
        lower, upper = self._box[:, self.discrete].tolist()
        return min(last, self._value_of(tuple(lower))) if lower == upper else last

    def _limit(self) -> float:
        return INF if self._share is None else closeness_limit(self.best, self.least, self._share, self._options)

    def _value_of(self, key: Configuration) -> float:
        return self.sense * self._designs[key].objective if key in self._designs else INF
