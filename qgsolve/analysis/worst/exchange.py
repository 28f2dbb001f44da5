"""Blankenship and Falk's exchange of cases, with Mitsos's margins.

Solve for the cases known so far, which bounds the optimum; find the cases that hurt that design; add them, and repeat.
Those designs may approach the safe ones from outside for ever, or meet a limit too closely for a proof. So near the
end, the tight constraints get a small margin. That model's design is examined too, and its bound is never used.
"""

from collections.abc import Sequence
from typing import NamedTuple

from qgsolve.analysis.designs.solves import Solves
from qgsolve.analysis.posing import judged
from qgsolve.analysis.worst.examination import examine
from qgsolve.analysis.worst.findings import Findings
from qgsolve.analysis.worst.groups import Group
from qgsolve.analysis.worst.master import Margins, Master
from qgsolve.analysis.worst.model import UncertainModel
from qgsolve.model.evaluate import Design
from qgsolve.model.problem import Problem
from qgsolve.solving.outcome import Observer, Outcome, Progress
from qgsolve.support.arrays import INF
from qgsolve.support.stopping import Stopped
from qgsolve.support.wording import listed

_BRIEF = 20  # nodes, while the cases still change
_MASTER_GAP = 0.5  # of the allowed one
_FIRST_SHARE, _LEAST_SHARE, _SHARE_WITHOUT_OBJECTIVE = 0.05, 1e-11, 1e-3  # of a margin; the first is of the gap
_NEAR = 1e-2  # a miss, as a share, at which margins are worth a try
_MOST_ROUNDS, _MOST_IDLE, _MOST_TROUBLES = 200, 6, 2
_FAR = (1e3, 1e6, 1e9, 1e12)  # where to look, while the known cases leave the objective unbounded


class Safe(NamedTuple):
    """A design that is proved for all cases."""

    design: Design  # with the worst objective that was found
    ceiling: float  # no case has a worse one; minimized
    margins: Margins


class Exchange:
    def __init__(
        self, model: UncertainModel, groups: Sequence[Group], solves: Solves, observer: Observer | None
    ) -> None:
        self._model, self._groups, self._solves, self._observer = model, groups, solves, observer
        self._options, self._sign = solves.options, model.problem.sign
        self.safe: Safe | None = None
        self.tried: Design | None = None  # the last design, which holds in the cases that were known then
        self.first: Outcome | None = None  # of the first case alone
        self.last: tuple[Problem, Outcome] | None = None  # the last relaxation
        self._bound = -INF
        has_objective = model.problem.objective is not None
        self.share = (
            max(_FIRST_SHARE * min(self._options.gap, 0.01), 1e-9) if has_objective else _SHARE_WITHOUT_OBJECTIVE
        )
        self._tight: dict[tuple[Group, int], float] = {}
        self._idle = self._troubles = 0  # rounds without a new case
        self._doubt = ""

    def outcome(self) -> Outcome:
        try:
            status, message = self._rounds()
        except Stopped as stop:
            status, message = "optimal" if self._is_closed() else stop.status, None
        self._report(is_last=True)
        if status == "infeasible":
            return Outcome(status)
        design, bound = self.safe.design if self.safe else self.tried, self._bound
        if self.safe:
            bound = min(bound, self._sign * self.safe.design.objective)
        remarks = [message]
        if design and status not in ("optimal", "unbounded"):
            only = "the design was made for the cases that were tried, and is not proved for the whole of the ranges"
            remarks.insert(0, "the design is proved for every case, but not to be the best" if self.safe else only)
        root = self.first and self.first.root_bound
        proved = self._sign * bound if abs(bound) < INF else None
        return Outcome(status, "; ".join(filter(None, remarks)) or None, design, proved, root)

    def _rounds(self) -> tuple[str, str | None]:
        is_brief, far = True, iter(_FAR)
        for _ in range(_MOST_ROUNDS):
            master, outcome = self._solved({}, is_brief)
            self.first, self.last = self.first or outcome, (master.problem, outcome)
            if outcome.status == "infeasible":
                # A safe design then meets its constraints only within the tolerance, so every bound is valid.
                self._bound = INF
                return "optimal" if self.safe else "infeasible", None
            self._bound = max(self._bound, -INF if outcome.bound is None else self._sign * outcome.bound)
            if outcome.design is None or (outcome.status == "unbounded" and not self._groups):
                self._solves.check()
                self.tried = outcome.design or self.tried
                return outcome.status, outcome.message
            if outcome.status == "unbounded":
                if not any(self._has_new_cases_at(reach) for reach in far):
                    return "unresolved", f"in the cases that were tried, {outcome.message}; give the variables bounds"
                continue
            findings = self._examined(master, outcome.design, {})
            if not (findings.is_proved or self._is_closed() or self._model.is_given) and self._wants_margins(findings):
                findings.new_cases += self._try_margins(findings)
            self._report()
            if self._is_closed():
                return "optimal", None
            self._solves.check()
            if is_brief := bool(findings.new_cases):
                self._idle = 0
            elif outcome.status != "node_limit":
                self._idle += 1
                self._troubles += findings.trouble is not None
                is_stuck = outcome.status != "optimal" and self.safe
                if is_stuck or self._idle > _MOST_IDLE * (not self._model.is_given) or self._troubles >= _MOST_TROUBLES:
                    return "unresolved", outcome.message or self._doubt or "the gap stays open; allow a larger one"
        return "unresolved", f"new cases were still being found after {_MOST_ROUNDS} rounds"

    def _wants_margins(self, findings: Findings) -> bool:
        is_near = findings.largest_miss < _NEAR or not self._model.problem.objective
        return not findings.new_cases or (findings.is_inside and is_near)

    def _try_margins(self, findings: Findings) -> int:
        """Returns the count of new cases, and adjusts the margins for the next time."""
        self._tight |= findings.tight
        least = 2 * self._options.feas_tol * (self._idle == 1)
        margins = {key: max(self.share * size, least) for key, size in self._tight.items() if size or least}
        if not margins:
            return 0
        master, outcome = self._solved(margins, is_brief=True)
        if not outcome.design or outcome.status == "unbounded":
            self._tight, self.share = {}, max(self.share / 10, _LEAST_SHARE)
            return 0
        again = self._examined(master, outcome.design, margins)
        self._tight |= again.tight
        if again.is_proved and not (findings.new_cases or again.new_cases):  # the margins may cost more than the gap
            self.share = max(self.share / 5, _LEAST_SHARE)
        elif not (again.is_proved or again.new_cases) and again.tight.keys() <= margins.keys():
            self.share = min(4 * self.share, _NEAR)
        return again.new_cases

    def _has_new_cases_at(self, reach: float) -> bool:
        master, outcome = self._solved({}, is_brief=True, reach=reach)
        return bool(outcome.design and self._examined(master, outcome.design, {}).new_cases)

    def _solved(self, margins: Margins, is_brief: bool, reach: float = INF) -> tuple[Master, Outcome]:
        """A brief search goes on if it finds no design, unless it has margins."""
        solves, options = self._solves, self._options
        master = Master(self._model, self._groups, margins, self.tried and self.tried.point)
        problem = master.problem
        if reach < INF:
            variables = [
                each._replace(
                    lower=max(each.lower, min(-reach, each.upper)), upper=min(each.upper, max(reach, each.lower))
                )
                for each in problem.variables
            ]
            problem = problem._replace(variables=tuple(variables))
        if outcome := judged(problem, options.feas_tol):
            return master, outcome
        options = options._replace(gap=_MASTER_GAP * options.gap, abs_gap=_MASTER_GAP * options.abs_gap)
        briefly = options.alone(node_limit=_BRIEF * (1 + 9 * bool(margins)))
        solves.check()
        outcome = solves.optimize(problem, briefly if is_brief else options)
        if outcome.status == "node_limit" and not (outcome.design or margins) and solves.nodes_left() > 0:
            outcome = solves.optimize(problem, options)
        return master, outcome

    def _examined(self, master: Master, design: Design, margins: Margins) -> Findings:
        master.note(design.point)
        self.tried = design = design._replace(point=design.point[: self._model.declared])
        findings = examine(self._solves, self._groups, design.point, self._sign * design.objective, self.share)
        if findings.attained < INF:
            self.tried = design._replace(objective=self._sign * findings.attained)
        if findings.is_proved and findings.ceiling < (self.safe.ceiling if self.safe else INF):
            self.safe = Safe(self.tried, findings.ceiling, margins)
        if not findings.is_proved:
            close = f"it is too close to call for {listed(list(findings.unproved), 5)}: rescale, or raise --feas-tol"
            self._doubt = findings.trouble or close
        return findings

    def _is_closed(self) -> bool:
        if not self.safe:
            return False
        allowed = self._options.allowed_gap(self.safe.design.objective)
        return not self._model.problem.objective or self.safe.ceiling - self._bound <= allowed

    def _report(self, is_last: bool = False) -> None:
        if self._observer:
            bound = self._sign * self._bound if abs(self._bound) < INF else None
            figures = self._solves.nodes, 0, self.safe.design.objective if self.safe else None, bound
            self._observer(Progress(self._solves.watch.elapsed(), *figures, is_last=is_last))
