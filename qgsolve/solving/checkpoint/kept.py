"""One search as a checkpoint keeps it, and what a new search may take from that. All figures minimize.

What is saved makes three claims, and each is used only where its grounds hold:

- The design is feasible. It is checked again.
- No design is below `bound`. That is about the model alone, so it holds with any lifting, techniques and gap.
- Every design that the lifting keeps is in one of the regions, or is no better than `discarded`. That is about the
  lifting's columns and its choice among equal designs, so it needs the very same lifting. It leads to a proof only if
  `discarded` reaches the new search's target, which a tighter gap or the loss of the design prevents.
"""

from __future__ import annotations

from collections import Counter
from typing import Any

import numpy as np

from qgsolve.engine.node import RootFindings
from qgsolve.engine.search import Search
from qgsolve.engine.tree import Entry
from qgsolve.kernel.mending import mended
from qgsolve.model.evaluate import Design, check
from qgsolve.model.problem import Problem
from qgsolve.parallel.messages import tallies
from qgsolve.solving.checkpoint import digests, regions, subdivisions
from qgsolve.solving.checkpoint.file import Saved
from qgsolve.support.arrays import Array
from qgsolve.support.stopping import Watch
from qgsolve.techniques.cut.integer.rounds import Pool
from qgsolve.workspace.ledger import BRANCHING, Account
from qgsolve.workspace.relaxation import Cut


def rechecked(problem: Problem, point: list[float] | None, tolerance: float, was_mended: bool = True) -> Design | None:
    if point is None or len(point) != len(problem.variables):
        return None
    return check(problem, point, tolerance) or (mended(problem, point, tolerance, Watch()) if was_mended else None)


class Kept:
    def __init__(self, search: Search, model: str) -> None:
        """`model` is the digest of what the search's designs and bounds are about."""
        self.search, self.model, self._space = search, model, search.space
        self._lifting = digests.of_lifting(search.space.lifted, search.space.first_box)
        self.notes: dict[str, Any] = {}  # for the run's own use, in what JSON can hold
        self.earlier_nodes = 0
        self._boxes: dict[str, Array] = {}  # of the subdivisions, as they last were between turns
        self._awaited: list[str] = []  # the techniques that have yet to get theirs

    def continue_from(self, earlier: list[Saved]) -> Saved | None:
        """Takes what holds of these searches of its model. Returns the one whose regions it took."""
        search, tolerance = self.search, self.search.incumbent.tolerance
        for figures, _ in earlier:
            self._adopt(rechecked(self._space.problem, figures["design"], tolerance, figures["mended"]))
        fitting = [each for each in earlier if not self.misfit(each)]
        chosen = max(fitting, key=lambda each: each.figures["nodes"], default=None)
        if chosen:
            self._restore(chosen)
        for figures, _ in earlier:
            # A looser tolerance widens the equations that are redundant but for rounding, and so admits more.
            if tolerance <= figures["tolerance"] and figures["bound"] > search.bound():
                search.verdict.raise_floor(figures["bound"], figures["bound by"])
        return chosen

    def misfit(self, saved: Saved) -> str | None:
        """Why its regions are of no use here."""
        if saved.figures["lifting"] != self._lifting:
            return "this release or these options restate the model in another way"
        if not saved.figures["discarded"] >= self.search.incumbent.target():
            return "it discarded regions that a tighter gap or tolerance has to search"
        return None

    def hand_over(self) -> None:
        if self._awaited:
            self._awaited = [
                name for name in self._awaited if not subdivisions.handed_over(self._space, name, self._boxes)
            ]

    def saved(self) -> Saved:
        """At any look at the watch, and after a stop."""
        search, verdict, incumbent = self.search, self.search.verdict, self.search.incumbent
        design, bound, nodes = incumbent.design, search.bound(), self.earlier_nodes + search.nodes
        figures = {
            "model": self.model,
            "tolerance": incumbent.tolerance,
            "design": design and [float(x) for x in design.point],
            "mended": bool(design and design.max_violation > incumbent.tolerance),
            "bound": float(bound),
            "bound by": verdict.floor_by if verdict.floor >= bound else BRANCHING.name,
            "nodes": nodes,
        }
        arrays = self._regions() | self._subdivisions()
        # A region of one point goes on the strength of the design alone, and the subdivisions' boxes on the target's.
        discarded = min(verdict.discarded, incumbent.target() if self._boxes else incumbent.best)
        figures |= {"lifting": self._lifting, "discarded": float(discarded), "floor": (verdict.floor, verdict.floor_by)}
        arrays |= {f"tally {k}": each.copy() for k, each in enumerate(tallies(search.work)) if type(each) is np.ndarray}
        return Saved(figures | {"notes": dict(self.notes), "learned": self._learned()}, arrays)

    def _adopt(self, design: Design | None) -> None:
        if design:
            lifted = self._space.lifted
            point = np.pad(np.array(design.point, dtype=float), (0, lifted.columns - len(design.point)))
            point[lifted.way_back.removed] = 0.0
            self.search.incumbent.adopt(design, lifted.complete(point))

    def _regions(self) -> dict[str, Array]:
        """With those in hand, here and at the workers."""
        search, tree = self.search, self.search.tree
        in_hand = [Entry(search.in_hand._replace(bound=search.work.node.bound), True)] if search.in_hand else []
        entries = (*in_hand, *tree.lent(), *tree.entries())
        placed = [(region, regions.SOON if soon else regions.WAITING) for region, soon in entries]
        placed += [(region, regions.STUCK) for region in tree.stuck]
        return regions.packed(placed, self._space.box, self._space.root_cuts)

    def _subdivisions(self) -> dict[str, Array]:
        """Within a node a technique may hold boxes that are in no queue. Those from before are then still true."""
        for name in () if self.search.in_hand else subdivisions.NAMES:
            if name not in self._awaited:
                self._boxes |= subdivisions.packed(self._space, name)
        return self._boxes

    def _learned(self) -> dict[str, Any]:
        """No proof rests on this."""
        space, experience = self._space, self._space.scheduler.experience
        return {
            "work": [(*account, float(work)) for account, work in space.ledger.statement().items()],
            "lately": {name: float(gain) for name, gain in experience.lately.items()},
            "epochs": (list(experience.lows), experience.epoch_end),
            "closed": Counter(space.verdict.closed),
            "designs": Counter(space.scheduler.designs),
            "optima": list(space.optima),
            "pool": next((cut.account.name for cut in space.relaxation.root_findings), None),
        }

    def _restore(self, saved: Saved) -> None:
        (figures, arrays), search, space = saved, self.search, self._space
        placed = list(regions.unpacked(arrays))
        search.tree.take(len(search.tree))
        search.tree.extend([Entry(region, place == regions.SOON) for region, place in placed if place != regions.STUCK])
        search.tree.stuck += [region for region, place in placed if place == regions.STUCK]
        search.verdict.record(figures["discarded"])
        search.verdict.raise_floor(*figures["floor"])
        self._boxes = {key: array for key, array in arrays.items() if key.startswith(subdivisions.NAMES)}
        self._awaited = [name for name in subdivisions.NAMES if f"{name} boxes" in arrays]
        self.notes, self.earlier_nodes = dict(figures["notes"]), figures["nodes"]
        if self.earlier_nodes:  # or else the one region is the root, which starts again
            search.work.adopt_root(RootFindings(arrays["root"], []))
            space.nodes, space.root_cuts = self.earlier_nodes, regions.root_cuts(arrays)
            self._relearn(figures["learned"], arrays)

    def _relearn(self, learned: dict[str, Any], arrays: dict[str, Array]) -> None:
        space, experience = self._space, self._space.scheduler.experience
        for k, tally in enumerate(tallies(self.search.work)):
            if f"tally {k}" in arrays and arrays[f"tally {k}"].shape == np.shape(tally):
                tally[...] = arrays[f"tally {k}"]
        space.ledger.add({Account(name, layer): work for name, layer, work in learned["work"]})
        experience.lately |= learned["lately"]
        experience.lows, experience.epoch_end = list(learned["epochs"][0]), learned["epochs"][1]
        space.verdict.closed.update(learned["closed"])
        space.scheduler.credit_design()  # so that no technique is credited with the saved one
        space.scheduler.designs = Counter(learned["designs"])
        space.optima += learned["optima"]
        if learned["pool"] in space.techniques and space.root_cuts.size:
            space.relaxation.keep(Cut(learned["pool"], Pool(space.root_cuts)))
