"""Local solves from the incumbent with some variables shaken, and from random points."""

import numpy as np

from qgsolve.kernel.intervals import representative
from qgsolve.techniques.find.scene import Searcher
from qgsolve.workspace.scheduler import Share
from qgsolve.workspace.state import Workspace


class Restarts(Searcher):
    def __init__(self, space: Workspace, name: str) -> None:
        super().__init__(space, name)
        self.share = Share(most=0.2 if space.lifted.integer.any() else 2.0, patience=6)

    def attempt(self) -> bool:
        scene, random, lifted = self._scene, self._scene.random, self._scene.space.lifted
        best, box = scene.space.incumbent.point, scene.local.box
        if best is None and len(scene.local.integer):
            return False
        fresh = random.random() < 0.2
        centre = best if best is not None else scene.given if random.random() < 0.6 else scene.relaxed
        reach = 10.0 ** random.uniform(-0.5, 2 if fresh else 0.5) * (np.abs(centre) + np.abs(centre).mean() + fresh)
        lower, upper = np.maximum(box[0], centre - reach), np.minimum(box[1], centre + reach)
        far = representative(lower, upper, random.random(lifted.columns))
        # A few variables go far, or all of them a little.
        share = 1.0 if fresh else random.choice([0.05, 0.15, 0.4] if best is not None else [0.0, 0.001, 0.03])
        step = (
            share if random.random() < 0.5 else random.random(lifted.columns) < share + (share > 0) / lifted.variables
        )
        start = centre + step * ~lifted.integer * (far - centre)
        scene.local.solve(scene.local.completed(start[: lifted.variables]))
        return True
