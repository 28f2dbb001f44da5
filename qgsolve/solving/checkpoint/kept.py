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
from qgsolve.repertoire import WHOLE_BOUNDS
from qgsolve.solving.checkpoint import digests, regions
from qgsolve.solving.checkpoint.file import Saved
from qgsolve.support.arrays import INF, Array
from qgsolve.support.stopping import Watch
from qgsolve.techniques.cut.integer.rounds import Pool
from qgsolve.techniques.find.starts import Starts
from qgsolve.workspace.ledger import BRANCHING, Account
from qgsolve.workspace.relaxation import Cut

_GIVING_UP = ("last node", "review")  # the notes by which a run ends `unresolved`


def rechecked(problem: Problem, point: list[float] | None, tolerance: float, was_mended: bool = True) -> Design | None:
    if point is None or len(point) != len(problem.variables):
        return None
    return check(problem, point, tolerance) or (mended(problem, point, tolerance, Watch()) if was_mended else None)


class Kept:
    def __init__(self, search: Search, model: str, settings: str) -> None:
        """The digests are of what the search's designs and bounds are about, and of how the user has it searched."""
        self.search, self.model, self._settings, self._space = search, model, settings, search.space
        self._lifting = digests.of_lifting(search.space.lifted, search.space.first_box)
        self.notes: dict[str, Any] = {}  # for the run's own use, in what JSON can hold
        self.earlier_nodes = 0
        self._boxes: dict[str, dict[str, Array]] = {}  # by bound on the whole model, as they last were between turns
        self._boxes_target = INF  # those of this run hold only the designs that beat it
        self._awaited: set[str] = set()  # the techniques that have yet to get theirs
        self._has_new_start = False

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
        """The scheduler looks at the watch after it builds a technique, and before that one's first turn."""
        for name in sorted(self._awaited):
            if technique := self._space.scheduler.built(name):
                self._awaited.remove(name)
                technique.resume(self._boxes[name])

    def try_new_start(self) -> None:
        """The root would do that, but a continued search has none. It can be stopped."""
        if self._has_new_start and "starts" in self._space.techniques:
            self._space.shared(Starts).from_given(None)

    def saved(self) -> Saved:
        """At any look at the watch, and after a stop."""
        search, verdict, incumbent = self.search, self.search.verdict, self.search.incumbent
        design, bound, nodes = incumbent.design, search.bound(), self.earlier_nodes + search.nodes
        figures = {
            "model": self.model,
            "settings": self._settings,
            "tolerance": incumbent.tolerance,
            "design": design and [float(x) for x in design.point],
            "mended": bool(design and design.max_violation > incumbent.tolerance),
            "bound": float(bound),
            "bound by": verdict.floor_by if verdict.floor >= bound else BRANCHING.name,
            "nodes": nodes,
        }
        arrays = self._regions() | self._subdivisions()
        # A region of one point goes on the strength of the design alone.
        discarded = min(verdict.discarded, incumbent.best, self._boxes_target)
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
        for name in () if self.search.in_hand else sorted(WHOLE_BOUNDS - self._awaited):
            if (technique := self._space.scheduler.built(name)) and (boxes := technique.saved()):
                self._boxes[name], self._boxes_target = boxes, self.search.incumbent.target()
        return {f"{name} {key}": array for name, boxes in self._boxes.items() for key, array in boxes.items()}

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
        """What a run has given up, one with other settings tries again."""
        (figures, arrays), search, space = saved, self.search, self._space
        placed, is_alike = list(regions.unpacked(arrays)), figures.get("settings") == self._settings
        stuck = regions.STUCK if is_alike else None
        search.tree.take(len(search.tree))
        search.tree.extend([Entry(region, place == regions.SOON) for region, place in placed if place != stuck])
        search.tree.stuck += [region for region, place in placed if place == stuck]
        search.verdict.record(figures["discarded"])
        search.verdict.raise_floor(*figures["floor"])
        for key, array in arrays.items():
            name, _, part = key.partition(" ")
            if name in WHOLE_BOUNDS:
                self._boxes.setdefault(name, {})[part] = array
        self._awaited, self.earlier_nodes = set(self._boxes), figures["nodes"]
        self.notes = {key: note for key, note in figures["notes"].items() if is_alike or key not in _GIVING_UP}
        if self.earlier_nodes:  # or else the one region is the root, which starts again
            self._has_new_start = not is_alike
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
