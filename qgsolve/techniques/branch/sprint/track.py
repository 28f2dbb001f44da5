"""The model as the machine code sees it: the rows that hold in one box, with a pool of cuts, scaled by powers of two.

The code needs finite bounds. A column without them is held at 0 there, and the rows that it is in are left out.
"""

from __future__ import annotations

import numpy as np

from qgsolve.backends import simplex
from qgsolve.kernel import scalar
from qgsolve.kernel.duals import FAR
from qgsolve.kernel.propagate import cutoff_row
from qgsolve.support.arrays import INF, Array, Box, Rows
from qgsolve.support.native import Native
from qgsolve.techniques.branch.pseudocosts import pseudocosts_of
from qgsolve.techniques.branch.sprint import bounding, state, walk
from qgsolve.techniques.branch.sprint.state import HEIGHT, LAST_NODE, LAST_WORK, NODES, NOTES, PAUSE, TRIAL_WORK
from qgsolve.workspace.active import WarmStart
from qgsolve.workspace.region import Split
from qgsolve.workspace.relaxation import Cut
from qgsolve.workspace.state import Workspace

CODE = Native(walk.walk, bounding, state, simplex, scalar)

_COUNTS_BY_WORK = 1000  # of the machine code, for a unit of the ledger's
_LONGEST = 2e5  # work of a sprint, which cannot be interrupted
_POOL, _POOL_BY_COLUMN = 600, 3  # entries of the cuts that are kept: those that a vertex held last
_JITTER = 3e-9  # of the costs, against ties
_REMEMBERED = 2  # observations of a pseudocost
_SMALL = 100  # a larger whole column that is no variable is scaled, as if it were continuous
_WIDEST = 2.0**100  # a scale, or its reciprocal


class Track:
    @staticmethod
    def of(space: Workspace, box: Box) -> Track | None:
        """None if the objective or an integer variable lacks bounds."""
        lifted, reach = space.lifted, np.abs(box).max(axis=0)
        size = np.clip(np.minimum(reach, 1e3 * space.units), 1 / _WIDEST, _WIDEST)
        whole = lifted.integer | (lifted.integral & (reach <= _SMALL))
        scale = np.where(whole | (reach == 0), 1.0, _power_of_two(size))
        wide, cost = ~(reach < FAR * scale), np.abs(lifted.cost * scale)
        is_odd = (lifted.cost != 0) & ~((cost > 1 / _WIDEST) & (cost < _WIDEST))
        if (is_odd | wide & ((cost > 0) | lifted.integer)).any():
            return None
        return Track(space, box, scale, whole & ~wide, wide)

    def __init__(self, space: Workspace, box: Box, scale: Array, whole: Array, wide: Array) -> None:
        self._space, self.box, self._scale, self.whole, self._wide = space, box, scale, whole, wide
        self.cost_unit = float(_power_of_two(np.abs(space.lifted.cost * scale).max()))
        cost, root = space.lifted.cost * scale / self.cost_unit, self._scaled(box)
        self._highest = 1.001 * float(np.abs(cost) @ np.abs(root).max(axis=0)) + 1  # no point costs this much
        costly = np.flatnonzero(cost) if cost.any() else np.zeros(1, np.intp)
        objective = Rows.at_most(costly[None], cost[costly], np.array([INF]))
        own = Rows.stack([objective, self._scaled_rows(space.relaxation.rows(box))])
        self._rows, self._own = Rows.stack([own, self._scaled_rows(space.root_cuts)]), own.size
        jitter = np.copysign(
            _JITTER * (1 + np.arange(len(cost)) * 0.618034 % 1) / np.abs(root).max(axis=0, initial=1.0), cost
        )
        costs = space.shared(pseudocosts_of)
        splits = state.splits_of(space.lifted.integer, costs.total[1], costs.count[1], self.cost_unit)
        self.state = state.first(simplex.without_rows(cost + jitter, root), own, root, whole, splits)
        self._install(np.zeros(0, dtype=bool))

    def load(self, box: Box, cutoff: float, budget: float, split: Split, value: float = 0.0, depth: int = 0) -> None:
        """The stack becomes this box, which lies in the track's own. The rest tells of the split that made it."""
        scaled, lp, n = self._scaled(box), self.state.lp, len(self._scale)
        self.set_cutoff(cutoff)
        lp.lower[:n], lp.upper[:n] = scaled
        value = (value - self._space.lifted.offset) / self.cost_unit
        self.state.notes[:NOTES] = -INF, value, 0, split.column, split.direction, split.distance, depth
        self.state.boxes[: box.size] = scaled.ravel()
        self.state.counts[[HEIGHT, LAST_WORK]] = 1, lp.counts[simplex.WORK] + min(budget, _LONGEST) * _COUNTS_BY_WORK

    def set_cutoff(self, cutoff: float) -> None:
        lifted = self._space.lifted
        side = cutoff_row(lifted, cutoff).upper[0] / self.cost_unit if lifted.cost.any() else INF
        self.state.sides[1] = min(side, self._highest)

    def forget(self, share: float) -> None:
        """A node that closes teaches the pseudocosts its whole gap. This share of that gap is left."""
        total, seen = self.state.splits.total, self.state.splits.seen
        kept = np.minimum(_REMEMBERED / (seen + 1e-9), 1.0)
        total *= kept * share
        seen *= kept

    def solved(self) -> float:
        """The LP's value on the top box, which is not split. Infinite if that closes it."""
        counts, limited = self.state.counts, [LAST_NODE, PAUSE, LAST_WORK]
        limits, counts[limited] = counts[limited], (counts[NODES] + 1, 0, 2**62)
        ending = self.walk()
        counts[limited] = limits
        return INF if ending == walk.SPENT else self.value()

    def highest(self) -> float:
        return self._highest * self.cost_unit + self._space.lifted.offset

    def value(self) -> float:
        return float(self._space.lifted.cost @ self.point()) + self._space.lifted.offset

    def scaled_value(self) -> float:
        return (self.value() - self._space.lifted.offset) / self.cost_unit

    def point(self) -> Array:
        return np.fmin(np.fmax(self.state.lp.value[: len(self._scale)] * self._scale, self.box[0]), self.box[1])

    def work(self, with_trials: bool = True) -> float:
        counted = self.state.lp.counts[simplex.WORK] - (0 if with_trials else self.state.counts[TRIAL_WORK])
        return int(counted) / _COUNTS_BY_WORK

    def cut(self, cuts: list[Cut], least: float) -> bool:
        """At the LP's point. False if there is none."""
        found, _ = self._space.relaxation.separated(cuts, self.box, self._scale, self.point(), least)
        if (found := self._scaled_rows(found)).size:
            n, lp = len(self._scale), self.state.lp
            kept = (lp.slot[n:] >= 0) | (np.arange(self._rows.size) < self._own)
            order = np.argsort(-lp.last_held[n:], kind="stable")
            kept[order[(self._rows.length * ~kept)[order].cumsum() < _POOL + _POOL_BY_COLUMN * n]] = True
            self._rows = Rows.stack([self._rows.where(kept), found])
            self._install(kept)
        return found.size > 0

    def warm_start(self) -> WarmStart:
        """The cuts that the LP's vertex lies on."""
        is_held = self.state.lp.slot[len(self._scale) :] >= 0
        is_held[: self._own] = False
        cuts = self._rows.where(is_held)
        return WarmStart.of(cuts._replace(value=cuts.value / self._scale[cuts.column]))

    def _scaled(self, box: Box) -> Box:
        return np.where(self._wide, 0.0, box / self._scale)

    def _scaled_rows(self, rows: Rows) -> Rows:
        """Without those that the code cannot take, or that scaling would round."""
        values = rows.value * self._scale[rows.column]
        size = _power_of_two(np.maximum.reduceat(np.abs(values), rows.starts()))
        is_plain = (rows.value == 0) | (np.abs(values) > _WIDEST**-3) & (np.abs(values) < _WIDEST**3)
        kept = np.logical_and.reduceat(is_plain & ~self._wide[rows.column], rows.starts())
        values /= size.repeat(rows.length)
        return Rows(rows.length, rows.column, values, rows.lower / size, rows.upper / size).where(kept)

    def _install(self, kept: Array) -> None:
        """The rows in hand, of which the first are the LP's that are kept."""
        rows, before = self._rows, self.state
        sides = np.stack([rows.lower, rows.upper], axis=1).ravel()
        sides[1] = before.sides[1]
        self.state = before._replace(
            lp=simplex.with_rows(before.lp, rows, kept, before.root.reshape(2, -1), self._own), sides=sides
        )
        self.state.tickets[:] = 0
        self.walk = CODE.bound_to(self.state)
        self._space.ledger.charge(250 + 0.05 * len(rows.value))


def _power_of_two(x: Array) -> Array:
    return np.ldexp(1.0, np.frexp(x)[1])
