"""From a Problem to a lifted model and its first box."""

from collections.abc import Set
from typing import NamedTuple

import numpy as np

from qgsolve import repertoire
from qgsolve.errors import InputError
from qgsolve.kernel.lifted import Lifted, declared_bounds
from qgsolve.kernel.propagate import Propagator, drop_huge_bounds
from qgsolve.model.expression import Sum, Variable, operands
from qgsolve.model.problem import Problem
from qgsolve.reductions.lifting.lift import lift
from qgsolve.reductions.presolve.redundant import widen_redundant_equations
from qgsolve.support.arrays import INF, Box
from qgsolve.support.options import DEFAULTS
from qgsolve.support.stopping import Watch

_MOST_LIFTINGS = 3
_MOST_LOOKALIKES = 4000  # variables; a larger tree is never finished, so an order among them would not help


class Prepared(NamedTuple):
    lifted: Lifted
    box: Box

    def has_lookalikes(self) -> bool:
        """A glance that spares most models the search for symmetry: two variables with like bounds and weights."""
        problem = self.lifted.stated
        if len(problem.variables) > _MOST_LOOKALIKES:
            return False
        marks = [hash((variable.lower, variable.upper, variable.integer)) for variable in problem.variables]
        for body in problem.bodies():
            for weight, term in zip(body.weights, body.terms) if type(body) is Sum else [(1.0, body)]:
                for part in operands(term) or (term,):
                    if type(part) is Variable:
                        marks[part.position] += hash((abs(weight), part is term))
        return len(set(marks)) < len(marks)


def prepare(
    problem: Problem, techniques: Set[str], watch: Watch, tolerance: float = DEFAULTS.feas_tol
) -> Prepared | None:
    """None proves the model infeasible."""
    if (prepared := _propagated(problem, techniques, watch, tolerance)) is None:
        return None
    for reduction in repertoire.ON_THE_LIFTED:
        watch.check()
        wanted = reduction.name in techniques and reduction.applies(prepared)
        if wanted and (reduced := reduction.load()(*prepared, watch)):
            lifted, box = reduced
            prepared = Prepared(lifted._replace(applied=(*lifted.applied, reduction.name)), box)
    return prepared


def _propagated(problem: Problem, techniques: Set[str], watch: Watch, tolerance: float) -> Prepared | None:
    """Lifts again when propagation fixes a factor, or finds a sign that would have given a better form."""
    backward, bounds, count = "propagation" in techniques, declared_bounds(problem), len(problem.variables)
    for attempt in range(_MOST_LIFTINGS):
        try:
            lifting = lift(problem, bounds, techniques, watch)
        except InputError:  # a value that propagation fixed makes a coefficient overflow, so the last lifting stands
            if not attempt:
                raise
            break
        if lifting is None:
            return None
        lifted = lifting.lifted
        lifted = lifted._replace(constraints=widen_redundant_equations(lifted.constraints, lifted.box, tolerance))
        propagator = Propagator(lifted, backward, watch)
        box = propagator.initial_box()
        for _ in range(1 + lifted.depth // 20):
            watch.check()
            if not propagator.run(box, INF, 30, 0.01):
                return None
        drop_huge_bounds(box)
        found, used, signs = box[:, :count], lifting.bounds, [j for j in lifting.columns.sign_wanted if j < count]
        changed = (found[0] == found[1]) & (used[0] < used[1]) & lifted.arguments()[:count]
        changed[signs] |= np.sign(found[0, signs]) > np.sign(used[0, signs])
        if not (backward and changed.any()):
            break
        bounds[:, changed] = found[:, changed]
    return Prepared(lifted, box)
