"""A solve with `--designs` or `--ranges`: which search answers the question, and what its answer proves."""

from __future__ import annotations

from contextlib import closing, suppress
from typing import Any

import numpy as np

from qgsolve.analysis.designs.extent import Extent, no_worse_than
from qgsolve.analysis.designs.solves import Solves
from qgsolve.errors import InputError
from qgsolve.kernel.shortlist import closeness_limit, discrete_positions
from qgsolve.model.evaluate import Design
from qgsolve.model.problem import Problem
from qgsolve.model.recursion import deep_recursion
from qgsolve.result import Result
from qgsolve.solving.answer import finite, named_values
from qgsolve.solving.outcome import Observer, Outcome
from qgsolve.support.arrays import INF, Box
from qgsolve.support.options import Options
from qgsolve.support.stopping import Stopped, Watch
from qgsolve.support.wording import listed

_MOST_DESIGNS = 10_000  # what `all` stands for
_SHARE = 0.7  # of the time that is left, for a step that others follow
_LIMITS = {"time_limit": "the time ran out", "node_limit": "the node limit came", "interrupted": "the run was stopped"}
_UNDECIDED = "the list was proved complete", "some configurations could not be decided"


class Study:
    def __init__(self, problem: Problem, options: Options, watch: Watch, observer: Observer | None) -> None:
        if options.within is not None and problem.objective is None:
            raise InputError(f"--within compares objectives, and {problem.name} has none")
        self._problem, self._watch = problem, watch
        self._options = options._replace(designs=options.designs and min(options.designs, _MOST_DESIGNS))
        self._wants_all = options.designs == INF
        self._sense = -1.0 if problem.objective and problem.objective.maximize else 1.0
        self._solves = Solves(options, watch, observer)
        self._designs: list[tuple[Design, Box | None]] = []
        self._complete = False
        self._extent: Extent | None = None
        self._remarks: list[str] = []

    def run(self) -> Outcome:
        problem, options = self._problem, self._options
        with deep_recursion(), np.errstate(all="ignore"), closing(self._solves):
            with self._watch.limited_to(1 if options.ranges is None else _SHARE):
                if options.designs is None:
                    outcome = self._solves.optimize(problem, options)
                elif problem.objective is None:
                    outcome = self._solutions()
                elif discrete_positions(problem):
                    outcome = self._configurations()
                else:
                    outcome = self._local_optima()
            outcome = self._headed_by_the_list(outcome)
            if options.ranges is not None and outcome.design and outcome.status != "unbounded":
                self._find_ranges(outcome, options.ranges)
        status = "interrupted" if self._watch.interrupted and self._remarks else outcome.status
        message = "; ".join(filter(None, [outcome.message, *self._remarks])) or None
        return outcome._replace(status=status, message=message, nodes=self._solves.nodes)

    def add_to(self, result: Result) -> None:
        with deep_recursion(), np.errstate(all="ignore"):
            if self._options.designs is not None:
                result.designs = [self._record(*entry) for entry in self._designs]
                result.complete = self._complete or result.status == "infeasible"
            if self._options.ranges is not None:
                result.ranges = self._ranges(result) if self._extent else {}

    def _configurations(self) -> Outcome:
        outcome = self._solves.optimize(self._problem, self._options)
        if outcome.status == "unbounded":
            return outcome
        # With choices, the best design may come from a search of its own.
        discrete, ranked = discrete_positions(self._problem), dict[tuple[float, ...], Design]()
        for design in sorted(filter(None, [outcome.design, *outcome.ranked]), key=lambda d: self._sense * d.objective):
            ranked.setdefault(tuple(design.point[j] for j in discrete), design)
        self._designs = [(design, None) for design in [*ranked.values()][: max(len(outcome.ranked), 1)]]
        self._complete = outcome.complete and outcome.status == "optimal"
        if self._wants_all and len(outcome.ranked) == _MOST_DESIGNS:
            self._complete = False
            self._remarks.append(f"the list stops at {_MOST_DESIGNS:,} designs")
        elif outcome.status == "optimal" and not self._complete:
            self._remark(*_UNDECIDED)
        return outcome

    def _local_optima(self) -> Outcome:
        from qgsolve.analysis.designs.optima import Neighbourhoods

        with self._watch.limited_to(_SHARE):
            outcome = self._solves.optimize(self._problem, self._solves.options)
        if outcome.design is None or outcome.status == "unbounded":
            return outcome
        self._designs = [(outcome.design, None)]
        search = None
        try:
            search = Neighbourhoods(self._problem, self._options, self._solves, outcome)
            self._complete = search.search() and outcome.status == "optimal"
        except Stopped:
            self._remark("the search for local optima was done")
        if search:
            self._designs = search.listed()
            if self._options.within is not None and (count := search.left_out()):
                self._remarks.append(f"the list leaves out {count:,} or more local optima that are as close")
        return outcome

    def _solutions(self) -> Outcome:
        from qgsolve.analysis.designs.solutions import Solutions

        assert self._options.designs
        search = Solutions(self._problem, self._options.designs, self._solves)
        outcome = search.run()
        self._designs = [(design, None) for design in search.listed()]
        self._complete = search.complete
        self._remarks += search.doubts
        if not (search.complete or search.doubts) and self._designs:
            self._remark(*_UNDECIDED)
        return outcome

    def _headed_by_the_list(self, outcome: Outcome) -> Outcome:
        """A local solve may have polished the best design."""
        if not self._designs:
            return outcome
        best, bound = self._designs[0][0], outcome.bound
        if bound is not None:
            bound = self._sense * min(self._sense * bound, self._sense * best.objective)
        return outcome._replace(design=best, bound=bound)

    def _find_ranges(self, outcome: Outcome, share: float) -> None:
        assert outcome.design
        problem, best = self._problem, self._sense * outcome.design.objective
        bound = -INF if outcome.bound is None else self._sense * outcome.bound
        limit = closeness_limit(best, bound, share, self._options)
        defined = [definition.body for definition in problem.definitions]
        self._extent = extent = Extent(no_worse_than(problem, limit, best), self._solves, defined)
        for design in (outcome.design, *(design for design, _ in self._designs)):
            if self._sense * design.objective <= limit:
                extent.note(design.point)
        with suppress(Stopped):
            extent.narrow_at_the_root()
            for _ in extent.refine():
                pass
        if vague := extent.vague():
            names = listed([self._names()[k] for k in vague], 5)
            self._remark(f"the ranges of {names} were refined", f"no close limit was proved on a side of {names}")

    def _remark(self, unfinished: str, otherwise: str = "") -> None:
        """Says which limit cut the work short, if one did."""
        try:
            self._solves.check()
        except Stopped as stop:
            self._remarks.append(f"{_LIMITS[stop.status]} before {unfinished}")
        else:
            self._remarks.append(otherwise)

    def _names(self) -> list[str]:
        return [variable.name for variable in self._problem.variables] + [d.name for d in self._problem.definitions]

    def _record(self, design: Design, box: Box | None) -> dict[str, Any]:
        record = {"objective": finite(design.objective), "variables": named_values(self._problem, design)}
        if box is None:
            return record
        return {**record, "box": {name: list(map(finite, ends)) for name, ends in zip(self._names(), box.T.tolist())}}

    def _ranges(self, result: Result) -> dict[str, dict[str, Any]]:
        assert self._extent
        ranges = {
            name: {"lower": finite(lower), "upper": finite(upper), "reached": list(map(finite, reached))}
            for name, (lower, upper), reached in zip(self._names(), self._extent.outer.T, self._extent.reached.T)
        }
        return {name: ranges[name] for name in (*result.variables, *ranges) if name in ranges}
