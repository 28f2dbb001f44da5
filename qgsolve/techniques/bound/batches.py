"""The bound without LPs: a second subdivision, of the free variables alone, that runs beside the tree.

Its boxes cover every design that matters. So their least bound holds for the whole model, and those that meet a node's
box give that node's bound. It gets a share of the counted work, which grows while it does better than the tree.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from qgsolve.kernel.lifted import Lifted, declared_bounds
from qgsolve.kernel.terms.exponential import LogOfBase
from qgsolve.model.evaluate import check
from qgsolve.model.problem import Problem
from qgsolve.support.arrays import INF, Array, Box
from qgsolve.techniques.find.starts import Starts
from qgsolve.workspace.effort import ROOT
from qgsolve.workspace.state import Node, Workspace

if TYPE_CHECKING:
    from qgsolve.techniques.bound.enclosure.sweep import Sweep

_MOST_FREE = 8
_FEW_FREE, _MANY_TERMS = 4, 20  # with so few, or so many terms for each, it is expected to beat the tree
_FIRST_WORK, _FIRST_WORK_OTHERWISE = 4e4, 1.5e5  # a model that the LP settles within this much is left to it
_WORK_BY_TERM = 500  # what the root's LPs are likely to take
_BLIND_WORK, _BLIND_BOXES = 1.5e5, 1000  # if it has no bound by then, a pole or a half-line is likely to block it
_HOPELESS = 4  # stalls in a row
_TRIAL_WORK = 2e6  # after this, only its progress counts
_LEAST_SHARE, _MOST_SHARE = 0.05, 8.0
_LONGEST_TURN = 5e6
_REPORT_WORK = 1e5


class BatchBound:
    def __init__(self, space: Workspace, starts: Starts, on_progress: Callable[[], None]) -> None:
        self._space, self._starts, self._on_progress = space, starts, on_progress
        self.sweep: Sweep | None = None
        self.floor = -INF  # no design is better, but for those that the incumbent knows to be discarded
        self._terms, free = len(space.lifted.results()), _least_free(space)
        options = space.options
        # A list of designs has no one cutoff for the whole box.
        wanted = "tightening" in options.relaxations and options.branching != "paper" and not options.every_design
        self._first_work = _FIRST_WORK if self._is_promising(free) else _FIRST_WORK_OTHERWISE
        if not (wanted and self._terms and free <= _MOST_FREE):
            self._first_work = INF
        self._review = 0.0, -INF  # the tree's work and bound when it was last judged
        self._prompted = 0.0  # work on the points that it proposed, which must not earn it more
        self._stalls = 0  # how often in a row the tree's work has doubled without its gap falling by a third

    def improve(self, node: Node) -> bool:
        space, incumbent = self._space, self._space.incumbent
        root_box = node.box if node.effort is ROOT else space.box
        if self._tree_work() >= self._first_work:
            self._first_work, self.sweep = INF, self._new_sweep(root_box)
        if (sweep := self.sweep) is None:
            return True
        sweep.confine(space.lifted.way_back.box(root_box, every_design=False))
        self._review_the_tree(node)
        before = self._space.incumbent.work + self._starts.local.work
        self._take_turn(node, sweep)
        self._prompted += self._space.incumbent.work + self._starts.local.work - before
        bound = incumbent.round_up(sweep.bound_within(space.lifted.way_back.box(node.box, every_design=False)))
        if bound < incumbent.target():
            return True
        incumbent.discard(bound)
        return False

    def _tree_work(self) -> float:
        own = self._space.batch_work + self._prompted
        return (
            _WORK_BY_TERM * self._terms + self._space.work + self._starts.local.work + self._space.work_elsewhere - own
        )

    def _is_promising(self, free: int) -> bool:
        return free <= _FEW_FREE or self._terms >= _MANY_TERMS * free

    def _review_the_tree(self, node: Node) -> None:
        then, before = self._review
        if self._tree_work() >= 2 * then:
            stalls = before > -INF and not self._space.incumbent.gained(before, node.bound, 1 / 3)
            self._review, self._stalls = (self._tree_work(), node.bound), self._stalls + 1 if stalls else 0

    def _share(self, node: Node, sweep: Sweep) -> float:
        """Its work for each unit of the tree's: four times as much for each sign that it pays better."""
        incumbent = self._space.incumbent
        blind = self.floor == -INF and sweep.work > _BLIND_WORK and sweep.boxes > _BLIND_BOXES
        if blind or sweep.is_blocked(incumbent.target()):
            return _LEAST_SHARE
        promising = self._is_promising(len(sweep.model.free))
        lead = sum(incumbent.gained(node.bound, self.floor, share) for share in (0.05, 0.5, 0.9) if node.bound > -INF)
        closing = sum(sweep.frontier.size < share * sweep.boxes for share in (0.7, 0.4))
        signs = 2 * (promising and sweep.work < _TRIAL_WORK) + lead + closing + self._stalls
        sure = lead or (promising and closing) or self._stalls >= _HOPELESS
        return min(_LEAST_SHARE * 4.0**signs, _MOST_SHARE if sure else 1.0)

    def _take_turn(self, node: Node, sweep: Sweep) -> None:
        incumbent, local = self._space.incumbent, self._starts.local
        tree_work, end, reported, offered = self._tree_work(), sweep.work + _LONGEST_TURN, sweep.work, None
        while sweep.frontier.size and sweep.work < min(self._share(node, sweep) * tree_work, end):
            if candidate := sweep.step(incumbent.cutoff()):
                if candidate.feasible and candidate.objective < incumbent.target():
                    offered = candidate.values
                    self._offer(offered)
                elif sweep.model.constrained and local.affordable(self._tree_work() + sweep.work):
                    self._starts.from_variables(candidate.values)
            self.floor, self._space.batch_work = incumbent.round_up(sweep.bound()), sweep.work
            if sweep.work > reported + _REPORT_WORK:
                reported = sweep.work
                self._on_progress()
        if offered is not None:
            self._starts.from_variables(offered)  # for the last digits

    def _offer(self, values: Array) -> None:
        space, before = self._space, self._space.incumbent.value
        space.incumbent.offer(np.pad(values, (0, space.lifted.columns - len(values))))
        # The lifting has only a stand-in for the logarithm in 0^y, and so may misjudge such a point.
        if space.incumbent.value == before and any(type(table) is LogOfBase for table in space.lifted.functions):
            values = np.clip(
                np.where(space.lifted.integer[: len(values)], values.round(), values), *declared_bounds(space.problem)
            )
            if design := check(space.problem, values.tolist(), space.options.feas_tol):
                space.incumbent.adopt(design)

    def _new_sweep(self, box: Box) -> Sweep | None:
        from qgsolve.techniques.bound.enclosure.sweep import sweep_of

        space = self._space
        problem, tolerance = _as_widened(space.lifted), space.options.feas_tol
        return sweep_of(problem, space.lifted.way_back.box(box, every_design=False), _MOST_FREE, tolerance, space.watch)


def _least_free(space: Workspace) -> int:
    """A quick count, which spares most models the import. Each equation, and each mere cost, may fix a variable."""
    lifted, (lower, upper) = space.lifted, space.box
    splittable = (lower < upper) & ((lifted.cost == 0) | lifted.integer | lifted.arguments())
    equations = lifted.constraints.lower == lifted.constraints.upper
    return int(np.count_nonzero(splittable[: lifted.variables]) - np.count_nonzero(equations))


def _as_widened(lifted: Lifted) -> Problem:
    """The model with the room that the presolve gave to equations that are redundant but for rounding."""
    rows, room = list(lifted.stated.constraints), (lifted.constraints.upper - lifted.constraints.lower) / 2
    for source, margin in zip(lifted.sources.tolist(), room.tolist()):
        if source >= 0 and rows[source].lower == rows[source].upper and 0 < margin < INF:
            rows[source] = rows[source]._replace(lower=rows[source].lower - margin, upper=rows[source].upper + margin)
    return lifted.stated._replace(constraints=tuple(rows))
