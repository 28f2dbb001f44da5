"""From a Problem to a lifted model and its first box."""

from __future__ import annotations

import math
from collections.abc import Callable, Set
from typing import NamedTuple

import numpy as np

from qgsolve.model.expression import Sum, Variable
from qgsolve.model.problem import Problem
from qgsolve.presolve.redundant import widen_redundant_equations
from qgsolve.reformulate.lift import declared_bounds, lift
from qgsolve.reformulate.lifted import Lifted
from qgsolve.support.arrays import INF, Box
from qgsolve.support.options import DEFAULTS
from qgsolve.support.stopping import Watch
from qgsolve.tighten.propagate import Propagator, drop_huge_bounds

_MOST_LIFTINGS = 3


class Prepared(NamedTuple):
    lifted: Lifted
    box: Box


def prepare(
    problem: Problem, families: Set[str], watch: Watch, tolerance: float = DEFAULTS.feas_tol
) -> Prepared | None:
    """None proves the model infeasible. Lifts again when propagation fixes a factor or finds a wanted sign."""
    tightening = "tightening" in families
    bounds = declared_bounds(problem)
    if tightening:
        _apply_simple_bounds(problem, bounds)
    for attempt in range(1, _MOST_LIFTINGS + 1):
        lifting = lift(problem, bounds, families, watch)
        if lifting is None:
            return None
        lifted, signs = lifting
        lifted = lifted._replace(constraints=widen_redundant_equations(lifted.constraints, lifted.box, tolerance))
        propagator = Propagator(lifted, tightening)
        box = propagator.initial_box()
        for _ in range(1 + lifted.depth // 20):
            watch.check()
            if not propagator.run(box, INF, 30, 0.01):
                return None
        drop_huge_bounds(box)
        found = box[:, : lifted.variables]
        changed = (found[0] == found[1]) & (bounds[0] < bounds[1]) & lifted.arguments()[: lifted.variables]
        changed[signs] |= np.sign(found[0, signs]) > np.sign(bounds[0, signs])
        if attempt == _MOST_LIFTINGS or not tightening or not changed.any():
            break
        bounds[:, changed] = found[:, changed]
    prepared = Prepared(lifted, box)
    for rule in _RULES:
        prepared = rule(prepared, families)
    return prepared


def _energy_identities(prepared: Prepared, families: Set[str]) -> Prepared:
    if "rlt" not in families or not (prepared.box[0][prepared.lifted.bilinear.w] < 0).any():
        return prepared
    from qgsolve.reformulate.energy import with_energy_identities

    return Prepared(*with_energy_identities(*prepared))


def _sheared_ratios(prepared: Prepared, families: Set[str]) -> Prepared:
    if not ({"projection", "tightening"} <= families and prepared.lifted.bilinear.ratio.any()):
        return prepared
    from qgsolve.reformulate.shear import with_sheared_ratios

    return Prepared(*with_sheared_ratios(*prepared))


# Each rule returns a model with the same designs and a tighter relaxation. Most models need none, and import none.
_RULES: tuple[Callable[[Prepared, Set[str]], Prepared], ...] = (_energy_identities, _sheared_ratios)


def _apply_simple_bounds(problem: Problem, bounds: Box) -> None:
    """Reads a constraint on a multiple of one variable as bounds, rounded outward unless the division is exact."""
    for _, body, lower, upper, _ in problem.constraints:
        if type(body) is Sum and len(body.weights) == 1 and body.weights[0] and body.constant == 0:
            (weight,), (body,) = body.weights, body.terms
            lower, upper = sorted((lower / weight, upper / weight)) if lower <= upper else (-INF, INF)
            if abs(math.frexp(weight)[0]) != 0.5:
                lower, upper = lower and math.nextafter(lower, -INF), upper and math.nextafter(upper, INF)
        if type(body) is Variable:
            low, high = max(lower, bounds[0, body.position]), min(upper, bounds[1, body.position])
            if low <= high:
                bounds[:, body.position] = low, high
