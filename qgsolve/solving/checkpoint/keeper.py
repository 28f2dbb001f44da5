"""The checkpoint of one solve: it opens the file, continues each search from it, and saves them as they go.

A solve can take several searches: of independent parts, of widened constraints, and of choices without a strict edge.
Each is known by the digest of its own model. A later run takes the same way, and finds the earlier ones finished.
"""

from __future__ import annotations

from collections import defaultdict

import numpy as np

from qgsolve.engine.search import Search
from qgsolve.model.evaluate import Design, check
from qgsolve.model.problem import Problem, Sources
from qgsolve.model.recursion import deep_recursion
from qgsolve.solving.checkpoint import digests, file
from qgsolve.solving.checkpoint.file import Contents, Saved
from qgsolve.solving.checkpoint.kept import Kept, rechecked
from qgsolve.solving.outcome import LIMITS, Observer, Outcome, Progress
from qgsolve.support.arrays import INF
from qgsolve.support.options import Options
from qgsolve.support.stopping import Stopped, Watch
from qgsolve.version import VERSION

# The pause between saves is a twentieth of the run, within these seconds, but at least this many times a save's cost.
_PAUSE_BY_COST = 100
_SHORTEST_PAUSE, _USUAL_PAUSE = 1.0, 60.0


class Keeper:
    def __init__(
        self, problem: Problem, sources: Sources | None, options: Options, watch: Watch, observer: Observer | None
    ) -> None:
        """Raises InputError for a file that cannot serve, before any search."""
        assert options.checkpoint
        self._problem, self._path, self._watch, self._observer = problem, options.checkpoint, watch, observer
        digest, read_from = digests.of_model(problem), digests.of_sources(problem, sources)
        self._contents = Contents(VERSION, problem.name, digest, read_from, options.feas_tol, None, -INF, [])
        self._settings = digests.of_settings(problem, options)
        self._warnings: dict[str, str] = {}  # by topic
        earlier = self._opened()
        self._start = earlier.design
        self._bound = earlier.bound if options.feas_tol <= earlier.tolerance else -INF
        with deep_recursion(), np.errstate(all="ignore"):
            self._design = rechecked(problem, earlier.design, options.feas_tol)
        self._searches: dict[str, list[Saved]] = defaultdict(list)  # by model; they are not under way
        for saved in earlier.searches:
            self._searches[saved.figures["model"]].append(saved)
        self._live: list[Kept] = []  # a search, and then those of its parts
        self._looked_at: Design | None = None
        self._earlier_nodes = 0
        self._saved_at, self._cost = watch.elapsed(), 0.0

    def started(self) -> Problem:
        """The saved design is a start, for the case that no search can take it as it is. The user's own start stays."""
        problem, start = self._problem, self._start
        return problem if start is None or problem.has_start() else problem.starting_at(start)

    def attach(self, search: Search, relaxed: Problem) -> None:
        """Continues this new search, whose bounds are about `relaxed`, and saves it from now on."""
        problems = [search.space.problem] + [relaxed] * (relaxed is not search.space.problem)
        kept = Kept(search, " ".join(map(digests.of_model, problems)), self._settings)
        earlier = self._searches[kept.model]
        chosen = kept.continue_from(earlier)
        # The largest tree that does not fit stays in the file, so that a mistaken option loses nothing.
        others = [each for each in earlier if each is not chosen and each.figures["nodes"]]
        earlier[:] = sorted(others, key=lambda each: each.figures["nodes"])[-1:]
        if not self._live:
            self._earlier_nodes += kept.earlier_nodes
            if earlier and not kept.earlier_nodes and search.has_work():
                self._begins_anew(str(kept.misfit(earlier[0])))
        self._live.append(kept)
        kept.try_new_start()

    def notes(self) -> dict[str, object]:
        return self._live[0].notes

    def detach(self) -> None:
        """The search has ended or stopped, and its parts with it."""
        self._note_design()
        for kept in self._live:
            self._searches[kept.model].append(kept.saved())
        self._live.clear()

    def observe(self, now: Progress) -> None:
        self._offer_bound(now.bound)
        if self._observer:
            self._observer(now)

    def meanwhile(self) -> None:
        """At each look at the watch. A save waits for the end of a node, but not for long."""
        for kept in self._live:
            kept.hand_over()
        now = self._watch.elapsed()
        if 0 < self._watch.limit - now < self._cost:
            raise Stopped("time_limit")  # the rest is for the last save
        pauses = (now - self._saved_at) / max(_SHORTEST_PAUSE, min(now / 20, _USUAL_PAUSE), _PAUSE_BY_COST * self._cost)
        if pauses > 1 and self._live and (pauses > 1.5 or not any(kept.search.in_hand for kept in self._live)):
            self._save()

    def close(self, outcome: Outcome) -> Outcome:
        """Saves for the last time. A run that was stopped reports no worse figures than the runs before it."""
        self._offer(outcome.design)
        self._offer_bound(outcome.bound)
        self._save()
        remarks = [f"continued from {self._path} after node {self._earlier_nodes:,}"] * bool(self._earlier_nodes)
        if outcome.status in LIMITS:
            bound = self._problem.sign * self._bound if self._bound > -INF else None
            outcome = outcome._replace(design=self._design, bound=bound)
            if "save" not in self._warnings:
                remarks.append(f"the search is saved in {self._path}: run it again to continue")
        if outcome.status in ("optimal", *LIMITS):  # the message of any other is its reason
            outcome = outcome._replace(message="; ".join(filter(None, [outcome.message, *remarks])) or None)
        return outcome._replace(warnings=(*outcome.warnings, *self._warnings.values()))

    def _opened(self) -> Contents:
        path, new = self._path, self._contents
        found = file.read(path) or new
        is_same = found.model == new.model
        if not (is_same or (found.release != new.release and new.sources and found.sources == new.sources)):
            other = "another model" + f" ({found.name})" * (found.name != new.name)
            raise file.refusal(path, f"is for {other}, or for other data or settings")
        if is_same:
            return found
        self._begins_anew(f"qgsolve {found.release} read the model in another way", "design")
        return new._replace(design=found.design)

    def _begins_anew(self, reason: str, kept: str = "design and bound, as far as they hold,") -> None:
        self._warnings["tree"] = f"the search begins anew with the {kept} from {self._path}, because {reason}"

    def _offer(self, design: Design | None) -> None:
        sign = self._problem.sign
        if design and not (self._design and sign * self._design.objective < sign * design.objective):
            self._design = design
            self._offer_bound(None)

    def _offer_bound(self, bound: float | None) -> None:
        """A bound speaks of the exactly feasible points, so a design within the tolerance can refute it."""
        sign = self._problem.sign
        best = sign * self._design.objective if self._design else INF
        bounds = (self._bound, -INF if bound is None else sign * float(bound))
        self._bound = max((each for each in bounds if each <= best), default=-INF)

    def _note_design(self) -> None:
        """The search may be of a restated model, whose first variables are the user's."""
        design = self._live[0].search.incumbent.design if self._live else None
        if design and design is not self._looked_at:
            self._looked_at = design
            self._offer(check(self._problem, design.point[: len(self._problem.variables)], self._contents.tolerance))

    def _save(self) -> None:
        start = self._watch.elapsed()
        self._note_design()
        for kept in [kept for kept in self._live[1:] if not (kept.search.in_hand or kept.search.has_work())]:
            self._live.remove(kept)  # a part that has ended need not stay in memory
            self._searches[kept.model].append(kept.saved())
        searches = [
            *(each for some in self._searches.values() for each in some),
            *(kept.saved() for kept in self._live),
        ]
        design = [float(x) for x in self._design.point] if self._design else self._start
        try:
            file.write(self._path, self._contents._replace(design=design, bound=self._bound, searches=searches))
            self._warnings.pop("save", None)
        except OSError as error:
            self._warnings["save"] = f"cannot write the checkpoint {self._path}, so it is out of date: {error.strerror}"
        self._saved_at = self._watch.elapsed()
        self._cost = self._saved_at - start
