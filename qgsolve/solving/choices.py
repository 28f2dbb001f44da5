"""One solve of a model with choices: the proof is for its restatement, and each design must pass on the model itself.

The restatement also holds the limits of designs on strict edges. If its best point is such a limit, a design is sought
beside it. If none is close enough, the proof is repeated without the whole numbers that led there, or is `unresolved`.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import partial

from qgsolve.kernel.mending import mended
from qgsolve.model.evaluate import Design, Evaluator, check
from qgsolve.model.problem import Problem
from qgsolve.model.recursion import deep_recursion
from qgsolve.reductions.choices.restate import CLEARANCE, Restated, restate
from qgsolve.solving.outcome import LIMITS, Outcome, Record
from qgsolve.support.options import Options
from qgsolve.support.stopping import Stopped, Watch
from qgsolve.support.wording import listed

Solver = Callable[[Problem, Options], Outcome]

_NARROW, _WIDE = 0.1, 10.0  # margins, in feasibility tolerances
_NODES_BESIDE = 20  # of a search with the whole numbers fixed
_MOST_PROOFS = 100
_PROOF_SHARE = 0.95  # of the time limit; the rest is for stepping off a strict edge, or onto a curve


def optimize_choices(problem: Problem, options: Options, watch: Watch, solve: Solver, quietly: Solver) -> Outcome:
    """`quietly` solves without reporting progress."""
    try:
        restated = restate(problem, watch)
    except Stopped as stop:
        return Outcome(stop.status)
    strict = any(edge.strict for edge in restated.edges)
    share = 0.5 if restated.edges else 1.0  # of the gap; the rest is for moving the design
    proof = options._replace(gap=share * options.gap, abs_gap=share * options.abs_gap, least_within=options.abs_gap)
    best = Outcome("unresolved")
    for _ in range(_MOST_PROOFS):
        limited = proof._replace(node_limit=options.node_limit and options.node_limit - best.nodes)
        with watch.limited_to(_PROOF_SHARE if strict or restated.has_curves else 1):
            found = solve(restated.problem, limited)
        with deep_recursion():
            best = _Return(restated, options, proof, quietly).outcome(found, best)
            lost = best.status == "unresolved" or (found.complete and not best.complete)
            designs = (found.ranked or filter(None, [found.design])) if lost else ()
            rows = [row for design in designs for row in restated.exclusions(design)]
        if not rows:
            break
        if best.nodes >= (options.node_limit or math.inf):
            return best._replace(status="node_limit", message=None) if best.status == "unresolved" else best
        narrower = restated.problem._replace(constraints=(*restated.problem.constraints, *rows))
        restated = restated._replace(problem=narrower)
    return best


class _Return:
    def __init__(self, restated: Restated, options: Options, proof: Options, solve: Solver) -> None:
        self._restated, self._options, self._solve = restated, options, solve
        self._search = proof._replace(designs=None, within=None)
        self._beside = self._search.alone(_NODES_BESIDE)._replace(checkpoint=None)
        self._sense = restated.original.sign

    def outcome(self, found: Outcome, earlier: Outcome) -> Outcome:
        """`earlier` is what the proofs before this one gave."""
        found = found._replace(
            record=self._record(found.record), nodes=found.nodes + earlier.nodes, work=found.work + earlier.work
        )
        if found.design is None:
            return earlier if earlier.design and found.status == "infeasible" else found._replace(design=earlier.design)
        proved = found.bound if found.status == "optimal" and found.bound is not None else found.design.objective
        design = min(self._design(found.design, proved), earlier.design, key=self._cost)
        doubtful = found.status == "unbounded" and any(edge.strict for edge in self._restated.edges)
        if doubtful or (found.status in ("optimal", "unbounded") and not self._is_close(design, proved)):
            found, design = self._away_from_edges(found, design, proved)
        if found.ranked:
            designs = [self._design(each, each.objective) for each in found.ranked]
            complete = found.complete and all(self._is_close(d, e.objective) for d, e in zip(designs, found.ranked))
            found = found._replace(ranked=tuple(sorted(filter(None, designs), key=self._cost)), complete=complete)
        if design and found.bound is not None and self._cost(design) < self._sense * found.bound:
            found = found._replace(bound=design.objective)
        return found._replace(design=design)

    def _away_from_edges(self, found: Outcome, best: Design | None, proved: float) -> tuple[Outcome, Design | None]:
        """Searches the whole model again, for designs alone."""
        limit, margin = self._options.node_limit, _WIDE * self._options.feas_tol
        if limit and found.nodes >= limit:
            return found._replace(status="node_limit", message=None), best
        options = self._search._replace(feas_tol=margin / CLEARANCE, node_limit=limit and limit - found.nodes)
        again = self._solve(self._restated.with_margin(margin), options)
        found = found._replace(nodes=found.nodes + again.nodes, work=found.work + again.work)
        design = again.design and self._design(again.design, proved)
        if found.status == again.status == "unbounded" and design:
            return found._replace(message=again.message), design
        best = min(best, design, key=self._cost)
        if found.status == "optimal" and self._is_close(best, proved):
            return found, best
        if again.status in LIMITS:
            return found._replace(status=again.status, message=None), best
        return found._replace(status="unresolved", message=self._reason(found)), best

    def _design(self, design: Design, goal: float) -> Design | None:
        """The first of the user's designs at or beside this one that is close to the goal, or else the best."""
        best = None
        for candidate in self._candidates(design):
            best = min(best, candidate, key=self._cost)
            if self._is_close(best, goal):
                break
        return best

    def _candidates(self, design: Design) -> Iterator[Design | None]:
        restated, tolerance = self._restated, self._options.feas_tol
        admit = partial(self._admitted, design)
        for margin in (None, _NARROW * tolerance, _WIDE * tolerance):
            yield restated.users_design(design, admit, margin)
        if restated.has_curves:
            yield restated.users_design(design, self._on_the_curves, None)
        for margin in (_WIDE * tolerance, _NARROW * tolerance):
            problem = restated.with_margin(margin)
            variables = [
                v._replace(lower=x, upper=x) if v.integer else v._replace(start=x)
                for v, x in zip(problem.variables, design.point)
            ]
            options = self._beside._replace(feas_tol=margin / CLEARANCE)
            beside = self._solve(problem._replace(variables=tuple(variables)), options).design
            yield beside and restated.users_design(beside, admit, None)

    def _on_the_curves(self, point: list[float]) -> Design | None:
        from qgsolve.reductions.choices.cells import within_cells

        found = self._solve(within_cells(self._restated.original, point), self._beside).design
        return found and self._admitted(found, list(found.point))

    def _admitted(self, source: Design, point: list[float]) -> Design | None:
        """A point whose source needed its last digits mended may need that too."""
        original, tolerance = self._restated.original, self._options.feas_tol
        found = check(original, point, tolerance)
        return found if found or source.max_violation <= tolerance else mended(original, point, tolerance, Watch())

    def _cost(self, design: Design | None) -> float:
        return self._sense * design.objective if design else math.inf

    def _is_close(self, design: Design | None, goal: float) -> bool:
        return bool(design and self._cost(design) - self._sense * goal <= self._options.allowed_gap(design.objective))

    def _reason(self, found: Outcome) -> str:
        assert found.design
        evaluator, reach = Evaluator(found.design.point), _WIDE * self._options.feas_tol
        edges = self._restated.active_edges(found.design)
        if names := list(dict.fromkeys(edge.owner for edge in edges if evaluator.value(edge.body) > -reach)):
            return (
                f"the bound is reached only on the edge of a condition or a step in {listed(names)}, and no design was "
                "found beside it: move that edge slightly, so that no constraint or other edge lies on it"
            )
        return "no design met the model's choices within the tolerance: rescale the model, or allow a larger gap"

    def _record(self, record: Record) -> Record:
        """Without the new variables."""
        variables = self._restated.original.variables
        derived = [(v.lower, v.upper) if v.is_listed else ends for v, ends in zip(variables, record.derived_bounds)]
        names = {variable.name for variable in variables}
        wanted = tuple(name for name in record.wanted_bounds if name in names)
        return record._replace(derived_bounds=tuple(derived), wanted_bounds=wanted)
