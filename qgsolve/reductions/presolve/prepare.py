"""From a Problem to a lifted model and its first box."""

from __future__ import annotations

import math
from collections.abc import Set
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from qgsolve.errors import InputError
from qgsolve.kernel.lifted import Lifted
from qgsolve.kernel.propagate import Propagator, drop_huge_bounds
from qgsolve.model.expression import Sum, Variable, operands
from qgsolve.model.numbers import DIGITS, SURE_DIGITS, as_decimal
from qgsolve.model.problem import Problem
from qgsolve.reductions.lifting.lift import ONE_OF_EQUALS, declared_bounds, lift
from qgsolve.reductions.lifting.patterns import scaled
from qgsolve.reductions.presolve.redundant import widen_redundant_equations
from qgsolve.support.arrays import INF, Box
from qgsolve.support.options import DEFAULTS
from qgsolve.support.stopping import Watch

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
        try:
            lifting = lift(problem, bounds, families, watch)
        except InputError:  # a value that propagation fixed makes a coefficient overflow, so the last lifting stands
            if attempt == 1:
                raise
            break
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
    return _after_the_rules(lifted, box, families, watch)


def _after_the_rules(lifted: Lifted, box: Box, families: Set[str], watch: Watch) -> Prepared:
    """Each rule returns a model with the same optimum and a tighter relaxation. Most models need and import none."""
    if "convex" in families and lifted.functions and lifted.bilinear.ratio.any():
        from qgsolve.reductions.lifting.perspectives import with_perspectives

        lifted, box = with_perspectives(lifted, box)
    if "rlt" in families and lifted.bilinear.size > 1:
        from qgsolve.reductions.presolve.balances import with_balance_products

        lifted, box = with_balance_products(lifted, box)
    if "rlt" in families and (box[0][lifted.bilinear.w] < 0).any():
        from qgsolve.reductions.lifting.energy import with_energy_identities

        lifted, box = with_energy_identities(lifted, box)
    if {"projection", "tightening"} <= families and lifted.bilinear.ratio.any():
        from qgsolve.reductions.lifting.shear import with_sheared_ratios

        lifted, box = with_sheared_ratios(lifted, box)
    if {ONE_OF_EQUALS, "tightening"} <= families and _has_lookalikes(lifted.stated):
        from qgsolve.reductions.presolve.symmetry.rows import with_ordered_units

        lifted = with_ordered_units(lifted, box, watch)
    if "tightening" in families and lifted.integer.any() and lifted.constraints.size:
        from qgsolve.reductions.presolve.strengthen import strengthened

        lifted, box = strengthened(lifted, box)
    return Prepared(lifted, box)


def _has_lookalikes(problem: Problem) -> bool:
    """A glance that spares most models the search for symmetry: two variables with like bounds and outer weights."""
    marks = [hash((variable.lower, variable.upper, variable.integer)) for variable in problem.variables]
    for body in problem.bodies():
        for weight, term in zip(body.weights, body.terms) if type(body) is Sum else [(1.0, body)]:
            for part in operands(term) or (term,):
                if type(part) is Variable:
                    marks[part.position] += hash((abs(weight), part is term))
    return len(set(marks)) < len(marks)


def _apply_simple_bounds(problem: Problem, bounds: Box) -> None:
    """Reads a constraint on a multiple of one variable as bounds, rounded outward unless the division is exact."""
    for _, body, lower, upper, _ in problem.constraints:
        weight, variable = scaled(body)
        if type(variable) is Variable and lower <= upper:
            least, most = sorted(DIGITS.divide(as_decimal(side), weight) for side in (lower, upper))
            low = max(_outward(least, -INF), bounds[0, variable.position])
            high = min(_outward(most, INF), bounds[1, variable.position])
            if low <= high:
                bounds[:, variable.position] = low, high


def _outward(bound: Decimal, direction: float) -> float:
    nearest = float(bound)
    exact = SURE_DIGITS.plus(as_decimal(nearest)) == SURE_DIGITS.plus(bound)
    return nearest if exact else math.nextafter(nearest, direction)
