"""Small boxes searched for designs, on a track of their own. It proves nothing, so its cutoff may be anything."""

import numpy as np

from qgsolve.backends.mip import Proposals
from qgsolve.support.arrays import INF, Box
from qgsolve.techniques.branch.sprint.state import HEIGHT, LAST_NODE, NODES, PAUSE
from qgsolve.techniques.branch.sprint.track import Track
from qgsolve.techniques.branch.sprint.walk import SPENT
from qgsolve.workspace.region import Split
from qgsolve.workspace.state import Workspace

_ROUNDS, _LEAST = 30, 1e-4  # of cuts, in one box


def propose(space: Workspace, track: Track, box: Box, cutoff: float, budget: float) -> Proposals:
    """Whole points of the relaxation, each better than the last."""
    box, counts, start, points = np.clip(box, *track.box), track.state.counts, track.work(), []
    track.load(box, cutoff, budget, Split(0, 0.0, 0.0))
    track.state.lessons.side[:] = INF  # they rest on other cutoffs
    counts[[LAST_NODE, PAUSE]], rounds = counts[NODES] + budget, _ROUNDS
    while track.walk() != SPENT:
        if (rounds := rounds - 1) < 0 or not track.cut(space.relaxation.convex, _LEAST):
            points.append(track.point())
            track.set_cutoff(min(space.incumbent.target_below(track.value()), cutoff))
            counts[HEIGHT] -= 1
    return Proposals(points=points, finished=not counts[HEIGHT], work=300 + track.work() - start)
