"""Sprints: a region that a split of an integer variable made is searched for some hundreds of nodes in machine code.

The rows are those that hold in the root's box, so the LP's vertex and the proofs of failure last from one sprint to the
next. Each sprint starts from the tree's best region and goes depth first, and its stack returns to the tree (hybrid
best-first search, after Allouche and others). A box whose LP point is whole, and not cut off, returns for a full node.
"""

import numpy as np

from qgsolve.backends.mip import Proposals
from qgsolve.kernel.propagate import with_offset
from qgsolve.support.arrays import INF, Box
from qgsolve.techniques.branch.sprint.proposals import propose
from qgsolve.techniques.branch.sprint.state import HEIGHT, LAST_CAREFUL, LAST_NODE, NODES, NOTES, PAUSE
from qgsolve.techniques.branch.sprint.track import CODE, Track
from qgsolve.techniques.branch.sprint.walk import PAUSED, SPENT, UNSPLIT, slack
from qgsolve.workspace.active import WarmStart
from qgsolve.workspace.ledger import RELAXATION
from qgsolve.workspace.node import Node
from qgsolve.workspace.region import Region, Split
from qgsolve.workspace.state import Workspace
from qgsolve.workspace.step import Step

FIRST_NODE = 50  # the full nodes before it give the first pseudocosts, and the price of a node
_OVERHEAD, _BY_REGION = 200, 20
_SHORT, _LONG, _CAREFUL = 3, 600, 4  # nodes. The first few of a large region are all split by trials
_SHORT_SHARE = 0.3  # of the work of a long sprint that leaves its region open, for short ones that raise the bound
_LAG = 0.1  # of the gap: a round of cuts that closes more pays, and an LP that trails its parent by more is too weak
_MOST_ROUNDS = 30  # of cuts at whole points, in one sprint
# They end for good if a node costs this share of a full one. A box that is handed back counts as three of those.
_TOO_DEAR, _HANDED_BACK, _PROBATION = 0.4, 3.0, 1e5
# Shares of the gap that a better design leaves: for the pseudocosts to be learnt again, and for a young tree to be.
_OUTDATED, _MISLED, _YOUNG = 0.95, 0.6, 20_000
_SIDE_SHARE = 0.1  # of the work that HiGHS would get for a heuristic's box
_PATIENT = 60.0  # seconds left, with which a run that counts its nodes waits for the compiler, so as to be repeatable


class Sprints(Step):
    def __init__(self, space: Workspace, name: str) -> None:
        super().__init__(space, name)
        self._track: Track | None = None
        self._side_track: Track | None = None
        self._ceiling = INF  # stands in for a cutoff that would bound the costly columns. What costs more stays open
        self._full_nodes, self._root_work, self._full_price = 0, INF, INF
        self._spent = self._short_work = 0.0
        self._is_large = True  # whether the last long sprint left its region open
        self._learnt_for = self._grown_for = INF  # the cutoffs
        self._spacing = 4.0  # nodes between rounds of cuts at fractional points

    def step(self, node: Node) -> bool:
        space, region = self.space, node.region
        if not (track := self._track):
            return self._get_ready(node)
        if not (region.split and region.split.whole and -INF < node.bound < self._ceiling):
            return False
        box = np.array([np.maximum(node.box[0], track.box[0]), np.minimum(node.box[1], track.box[1])])
        if not (space.propagator.settle(box, box) and (box[0] <= box[1]).all()):
            return False
        self._note_design(track, node)
        counts, is_short, before = track.state.counts, self._short_work > 0, track.work()
        first = int(counts[NODES])
        track.load(box, cutoff := self._cutoff(), INF, region.split, region.parent_value, region.depth)
        counts[LAST_NODE] = first + min(_SHORT if is_short else max(_LONG, first // 100), node.most_nodes)
        counts[LAST_CAREFUL] = first + _CAREFUL * (is_short or self._is_large)
        if region.warm.point is not None and self._lags(track, region.parent_value):
            space.ledger.charge(_OVERHEAD + track.work() - before)
            return False
        node.count = max(int(counts[LAST_NODE]) - first, 1)  # so that no worker is given them meanwhile
        ending = self._run(track)
        if ending == UNSPLIT and counts[NODES] == first:  # the full node does best with its own warm start
            node.count = 1
            self._review(track, ending, _OVERHEAD + track.work() - before)
            return False
        node.parts, node.count = self._regions(track, box, node.bound), max(int(counts[NODES]) - first, 1)
        if ending == UNSPLIT:
            node.parts[0] = node.parts[0]._replace(split=None, warm=track.warm_start())
        if cutoff == self._ceiling < INF:
            node.parts.append(region._replace(bound=self._ceiling))
        self._review(track, ending, _OVERHEAD + track.work() - before + _BY_REGION * len(node.parts))
        return True

    def propose(self, box: Box, cutoff: float, budget: float) -> Proposals | None:
        """For the heuristics, where the root's rows are all that a box needs, and sprints have paid so far."""
        space = self.space
        if not self._track or self.price == INF or space.relaxation.nonconvex_columns.any():
            return None
        self._side_track = self._side_track or Track.of(space, self._track.box)
        return propose(space, self._side_track, box, cutoff, _SIDE_SHARE * budget) if self._side_track else None

    def _get_ready(self, node: Node) -> bool:
        """For the next node."""
        space = self.space
        if not node.is_root:
            spent = space.ledger.spent(RELAXATION)
            self._full_nodes, self._root_work = self._full_nodes + 1, min(self._root_work, spent)
            self._full_price = (spent - self._root_work) / self._full_nodes
            if self._full_nodes >= FIRST_NODE and node.region.splits_whole() and node.bound > -INF:
                waits = node.most_nodes < 1e15 and space.watch.remaining() > _PATIENT
                self._track = self._prepared(node.bound) if CODE.is_ready(space.watch if waits else None) else None
        return False

    def _prepared(self, bound: float) -> Track | None:
        space, cost, box = self.space, self.space.lifted.cost, self.space.box.copy()
        if not space.incumbent.design and np.isinf(box[:, cost != 0]).any():
            self._ceiling = bound + 100 * (abs(bound) + float(np.abs(cost) @ space.units))
        if space.propagator.run(box, self._cutoff(), 10) and (track := Track.of(space, box)):
            return track
        self.price = INF
        return None

    def _cutoff(self) -> float:
        return min(self.space.verdict.cutoff(), self._ceiling)

    def _note_design(self, track: Track, node: Node) -> None:
        cutoff = min(self._cutoff(), track.highest())
        if self._learnt_for == INF:
            self._learnt_for = self._grown_for = cutoff
        if 0 < (gap := cutoff - node.bound) < _OUTDATED * (self._learnt_for - node.bound):
            track.forget(gap / (self._learnt_for - node.bound))
            self._learnt_for = cutoff
            if gap < _MISLED * (self._grown_for - node.bound) and self._is_large and self.space.nodes < _YOUNG:
                node.asks_for_restart, self._grown_for = True, cutoff

    def _lags(self, track: Track, parent_value: float) -> bool:
        """Whether the LP here stays well below that of the full node above it, which had rows for its own box."""
        closed_share, value, gain = self.space.incumbent.closed_share, track.solved(), 1.0
        while (is_lagging := closed_share(value, parent_value) > _LAG) and gain > _LAG / 2:
            gain = closed_share(value, value := self._cut(track))
        return is_lagging

    def _cut(self, track: Track) -> float:
        """The LP's value after a round. The narrower the gap, the shallower are the cuts that matter."""
        least = min(max(slack(track.state, track.scaled_value()), 3e-7), 1e-3)
        return track.solved() if track.cut(self.space.relaxation.awake(), least) else track.value()

    def _run(self, track: Track) -> int:
        space, counts, rounds = self.space, track.state.counts, 0
        while (ending := track.walk()) != SPENT:
            space.watch.check()
            space.point = track.point()
            if ending == PAUSED:
                has_paid = space.incumbent.closed_share(track.value(), self._cut(track)) > _LAG
                self._spacing = max(self._spacing / 2, 4) if has_paid else 1.3 * self._spacing
                self._spacing = min(self._spacing, 10 + counts[NODES] / 20)
                counts[PAUSE] = counts[NODES] + self._spacing
            elif (rounds := rounds + 1) > _MOST_ROUNDS or not track.cut(space.relaxation.convex, 1e-6):
                space.incumbent.offer(space.point)
                break
        return ending

    def _regions(self, track: Track, start: Box, known: float) -> list[Region]:
        """The stack, from its top. Continuous columns get their first bounds back, as the LP had them."""
        state, lifted, round_up = track.state, self.space.lifted, self.space.incumbent.round_up
        height, unit, regions = state.counts[HEIGHT], track.cost_unit, []
        stack = state.boxes[: start.size * height].reshape(-1, *start.shape)
        boxes = np.where(track.whole, stack, start)
        for box, note in zip(boxes, state.notes[: NOTES * height].reshape(-1, NOTES).tolist()):
            bound, value, _, column, side, distance, depth = note
            bound = max(round_up(with_offset(bound * unit, lifted.offset)), known)
            split = Split(int(column), box.item(0, int(column)), box.item(1, int(column)), int(side), distance, True)
            regions.append(Region(bound, int(depth), box.copy(), split, WarmStart(), value * unit + lifted.offset))
        return regions[::-1]

    def _review(self, track: Track, ending: int, spent: float) -> None:
        """Charges a sprint, and settles what the next is to be."""
        self.space.ledger.charge(spent)
        if self._short_work > 0:
            self._short_work -= spent
        elif ending == SPENT:
            self._is_large = track.state.counts[HEIGHT] > 0
            self._short_work = _SHORT_SHARE * spent * self._is_large
        self._spent += _HANDED_BACK * self._full_price * (ending == UNSPLIT)
        if self._spent + track.work(False) > _PROBATION + _TOO_DEAR * self._full_price * track.state.counts[NODES]:
            self.price = INF
