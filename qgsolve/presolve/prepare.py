"""From a Problem to a lifted model and its first box."""

from __future__ import annotations

import math
from collections.abc import Callable, Set
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from qgsolve.errors import InputError
from qgsolve.model.expression import Variable
from qgsolve.model.numbers import DIGITS, SURE_DIGITS, as_decimal
from qgsolve.model.problem import Problem
from qgsolve.presolve.redundant import widen_redundant_equations
from qgsolve.reformulate.lift import declared_bounds, lift
from qgsolve.reformulate.lifted import Lifted
from qgsolve.reformulate.patterns import scaled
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


def _balance_products(prepared: Prepared, families: Set[str]) -> Prepared:
    if "rlt" not in families or prepared.lifted.bilinear.size < 2:
        return prepared
    from qgsolve.presolve.balances import with_balance_products

    return Prepared(*with_balance_products(*prepared))


def _perspectives(prepared: Prepared, families: Set[str]) -> Prepared:
    if not ("convex" in families and prepared.lifted.functions and prepared.lifted.bilinear.ratio.any()):
        return prepared
    from qgsolve.reformulate.perspectives import with_perspectives

    return Prepared(*with_perspectives(*prepared))


def _integer_rows(prepared: Prepared, families: Set[str]) -> Prepared:
    if not ("tightening" in families and prepared.lifted.integer.any() and prepared.lifted.constraints.size):
        return prepared
    from qgsolve.presolve.strengthen import strengthened

    return Prepared(*strengthened(*prepared))


# Each rule returns a model with the same designs and a tighter relaxation. Most models need none, and import none.
_RULES: tuple[Callable[[Prepared, Set[str]], Prepared], ...] = (
    _perspectives,
    _balance_products,
    _energy_identities,
    _sheared_ratios,
    _integer_rows,
)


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
