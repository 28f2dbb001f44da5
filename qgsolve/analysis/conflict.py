"""Why a model is infeasible: a small set of its constraints and bounds that conflict.

Constraints are gathered, each time those that the last point misses most, until they conflict. Then parts are taken
away, in halves and one by one, and stay out if the rest is still proved infeasible. So the set is always a proved
conflict. It is minimal if, for each of its parts, a point was found that meets all the others.
"""

from collections.abc import Iterable, Set
from functools import partial

from qgsolve.errors import InputError
from qgsolve.model.build import restricts_domain
from qgsolve.model.evaluate import Evaluator
from qgsolve.model.expression import Choice, Sum, nodes_in, variables_in
from qgsolve.model.problem import Problem
from qgsolve.model.recursion import deep_recursion
from qgsolve.repertoire import TECHNIQUES
from qgsolve.solving.driver import try_briefly
from qgsolve.solving.outcome import Outcome
from qgsolve.solving.widening import widened
from qgsolve.support.arrays import INF
from qgsolve.support.options import Options
from qgsolve.support.stopping import Watch
from qgsolve.support.wording import exactly

_BUDGET, _EACH = 250_000, 10_000  # of counted work, in all and for one trial, beside twice what the proof took
_FEW = 4  # parts; these are tried one by one
# Heuristics that cost a trial more than they gain it, since any point will do.
_DEAR = {each.name for each in TECHNIQUES if ".find." in each.source and ".starts:" not in each.source}
_Part = tuple[str, int]  # "constraint", "objective", "lower" or "upper", and a position
_OBJECTIVE = ("objective", 0)


def explain_infeasibility(
    problem: Problem, options: Options, watch: Watch, proof: Outcome, fixed: Set[int] = frozenset()
) -> str:
    """It names the whole set, however long. The `fixed` variables have the caller's values for their bounds."""
    with deep_recursion():
        found = _Filter(problem, options, watch, proof, fixed)
        if found.is_by_a_hair():
            found = _Filter(widened(problem, options.feas_tol), options, watch, proof, fixed)
    used = {j: problem.variables[j] for j in found.variables}
    names = [row.name for k, row in enumerate(problem.constraints) if ("constraint", k) in found.parts]
    bounds = [
        f"{variable.name} {relation} {exactly(getattr(variable, side))}"
        for j, variable in used.items()
        for side, relation in (("lower", ">="), ("upper", "<="))
        if (side, j) in found.parts and j not in fixed and not variable.labels
    ]
    held = [
        f"{variable.name} = {variable.shown(variable.lower) if variable.labels else exactly(variable.lower)}"
        for j, variable in used.items()
        if j in fixed
    ]
    free = [variable for j, variable in used.items() if j not in fixed]
    clauses = {
        f"the constraint{'s' * (len(names) > 1)}": names,
        f"the bound{'s' * (len(bounds) > 1)}": bounds,
        f"the fixed value{'s' * (len(held) > 1)}": held,
        "whole values of": [variable.name for variable in free if variable.integer and not variable.labels],
        "the declared values of": [variable.name for variable in free if variable.pieces or variable.labels],
        "a value for the objective": [goal.name for goal in [problem.objective] if goal and _OBJECTIVE in found.parts],
    }
    said = "; ".join(f"{clause} {', '.join(items)}" for clause, items in clauses.items() if items)
    doubt = "" if found.parts <= found.needed else " (the set may not be minimal)"
    return f"no point satisfies these together{doubt}: {said}"


class _Filter:
    def __init__(self, problem: Problem, options: Options, watch: Watch, proof: Outcome, fixed: Set[int]) -> None:
        self._problem, self._watch, self._fixed = problem, watch, fixed
        self._options = options._replace(node_limit=None, without=options.without | _DEAR)
        self._budget, self._each = _BUDGET + min(2 * proof.work, 5 * _BUDGET), _EACH + 2 * proof.work
        self.parts: set[_Part] = {("constraint", k) for k in range(len(problem.constraints))}
        nodes = nodes_in(problem.objective.body) if problem.objective else ()
        self.parts |= {_OBJECTIVE} if any(type(node) is Choice or restricts_domain(node) for node in nodes) else set()
        self.parts |= {("lower", j) for j, variable in enumerate(problem.variables) if variable.lower > -INF}
        self.parts |= {("upper", j) for j, variable in enumerate(problem.variables) if variable.upper < INF}
        self.needed: set[_Part] = set()
        if len(problem.constraints) > _FEW:
            self._gather()
        self._reduce(part for part in self.parts if part[0] in ("constraint", "objective"))
        self.variables = self._settle_bounds()

    def is_by_a_hair(self) -> bool:
        """Whether the set holds within the tolerance, as rounded data do. The model's fault then lies elsewhere."""
        model = self._model(self.parts)
        is_whole = len(model.constraints) == len(self._problem.constraints)
        return not is_whole and bool(self._solve(widened(model, self._options.feas_tol), 0).design)

    def _gather(self) -> None:
        left_out = sorted(part for part in self.parts if part[0] == "constraint")
        while left_out and (outcome := self._trial(self.parts.difference(left_out))).status != "infeasible":
            if outcome.design:
                left_out.sort(key=partial(self._slack, Evaluator(outcome.design.point)))
            del left_out[: 1 + (len(self._problem.constraints) - len(left_out)) // _FEW]
        self.parts.difference_update(left_out)

    def _reduce(self, candidates: Iterable[_Part]) -> None:
        waiting = [sorted(candidates)]
        while waiting and self._can_go_on():
            group = waiting.pop(0)
            if len(group) != 1 and len(group) <= _FEW:
                waiting += [[part] for part in group]
            elif (outcome := self._trial(self.parts.difference(group))).status == "infeasible":
                self.parts.difference_update(group)
            elif len(group) > 1:
                waiting += [group[: len(group) // 2], group[len(group) // 2 :]]
            elif outcome.design:
                self.needed.update(group)

    def _settle_bounds(self) -> list[int]:
        """Returns the variables of the conflict."""
        bodies = self._model(self.parts).bodies()
        used = variables_in(*bodies).union(j for j, v in enumerate(self._problem.variables) if not v.allowed_pieces())
        bounds = {part for part in self.parts if part[0] in ("lower", "upper")}
        self.parts -= {part for part in bounds if part[1] not in used}
        # A table was read for the values that its subscript may take, so it says nothing about any others.
        choices = [node for node in nodes_in(*bodies) if type(node) is Choice]
        subscripts = variables_in(*(node.arguments[0] for node in choices if node.operator == "lookup"))
        self.needed |= {part for part in bounds if part[1] in subscripts or part[1] in self._fixed}
        self._reduce(bounds & self.parts - self.needed)
        return sorted(used)

    def _slack(self, evaluator: Evaluator, part: _Part) -> float:
        """As a share of the constraint's size, from −1, which it also is if there is no value."""
        row = self._problem.constraints[part[1]]
        value, size = evaluator.activity(row)
        slack = min(value - row.lower, row.upper - value, abs(value))
        return slack / (size + abs(slack) or 1.0) if abs(value) < INF else -1.0

    def _model(self, parts: Set[_Part]) -> Problem:
        problem = self._problem
        variables = tuple(
            v._replace(
                lower=v.lower if ("lower", j) in parts else -INF, upper=v.upper if ("upper", j) in parts else INF
            )
            for j, v in enumerate(problem.variables)
        )
        constraints = tuple(row for k, row in enumerate(problem.constraints) if ("constraint", k) in parts)
        objective = problem.objective if _OBJECTIVE in parts else None
        # The objective matters only for where it has a value.
        objective = objective and objective._replace(body=Sum(0.0, (0.0,), (objective.body,)))
        return problem._replace(variables=variables, constraints=constraints, objective=objective)

    def _can_go_on(self) -> bool:
        return self._budget > 0 and self._watch.remaining() > 0

    def _trial(self, parts: Set[_Part]) -> Outcome:
        if not self._can_go_on():
            return Outcome("unresolved")
        outcome = self._solve(self._model(parts), min(self._each, self._budget))
        self._budget -= 2000 + 50 * len(parts) + sum(account.work for account in outcome.record.accounts)
        return outcome

    def _solve(self, model: Problem, work: float) -> Outcome:
        try:
            return try_briefly(model, self._options, self._watch, work)
        except InputError:  # a term needs one of the bounds that were taken away
            return Outcome("unresolved")
