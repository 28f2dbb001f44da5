"""What each limit costs: the optimum's change for each unit that it is raised, with the discrete choices held.

At an optimum, the objective's gradient is a weighted sum of those of the binding limits and of the edges that the
design lies on. A limit's weight is that rate if no other weight would serve. If several would, the rate differs between
raising and lowering, and if no weights serve, it is infinite or the design is no optimum. Then there is no multiplier.
"""

import math
import random
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from qgsolve.analysis.binding import binding_sides
from qgsolve.analysis.slopes import Gradient, Slopes
from qgsolve.backends.lp import FAILED, LinearProgram
from qgsolve.kernel.patterns import is_affine
from qgsolve.model.evaluate import Design
from qgsolve.model.problem import Problem
from qgsolve.model.recursion import deep_recursion
from qgsolve.support.arrays import INF, Array, Rows
from qgsolve.support.stopping import Stopped, Watch

_SIGNS = {"lower": (0.0, INF), "upper": (-INF, 0.0), "equal": (-INF, INF)}  # of a weight, when minimizing
# What a design that is only close to an optimum may leave of the balance: shares of the gradient and of the objective.
_OF_GRADIENT, _OF_OBJECTIVE = 1e-2, 1e-4
_ACCURACY, _NEGLIGIBLE = 1e-3, 1e-6  # of a weight, and of its unit
_STEEP = 1e3  # of its unit: a weight up to this is trusted, however wide the tolerance
_REACH = 100.0  # in its own size: how far other values of a weight are looked for


class Multipliers(NamedTuple):
    """In the user's sense and units. 0 for a limit that does not bind, and NaN where there is none."""

    constraints: list[float]
    bounds: list[float]  # by variable. That of a fixed one is the optimum's sensitivity to its value
    balanced: bool = False  # whether any weights serve


def multipliers(problem: Problem, design: Design, tolerance: float, watch: Watch, unique: bool = True) -> Multipliers:
    """Unless they must be `unique`, a smooth model gets one valid set of Lagrange multipliers, as from any solver."""
    count = len(problem.constraints)
    rates, balanced = np.full(count + len(problem.variables), np.nan), False
    with suppress(Stopped), deep_recursion(), np.errstate(all="ignore"):
        slopes = Slopes(problem, design.point, tolerance, watch)
        cost = slopes.gradient(problem.objective.body) if problem.objective else {}
        cost = {j: problem.sign * slope for j, slope in cost.items()}
        sides = binding_sides(problem, design.point, tolerance)
        gradients = [
            slopes.gradient(row.body) if side or row.is_logical else {} for row, side in zip(problem.constraints, sides)
        ]
        gradients += [{j: 1.0} for j in range(len(problem.variables))]
        kinks, curved = [*slopes.kinks], [k for k, row in enumerate(problem.constraints) if not is_affine(row.body)]
        for k in curved:  # a constraint with slack still holds the design at a jump, or at the end of its domain
            slopes.gradient(problem.constraints[k].body)
        edges = kinks + slopes.edges
        movable = [not row.is_logical for row in problem.constraints]
        movable += [not (variable.integer or variable.is_listed) for variable in problem.variables]
        binding = [k for k, side in enumerate(sides) if side and movable[k]]
        limits = [(gradients[k], sides[k] or "") for k in binding] + [(edge, "equal") for edge in edges]
        balance = _Balance(cost, limits, design.point, tolerance, watch)
        if balance.holds(_OF_OBJECTIVE * abs(design.objective) + math.sqrt(tolerance)):
            weights = balance.unique_weights() if unique or edges else balance.weights
            if unique and not balance.holds(math.sqrt(tolerance)):  # the gap has left the design short of the optimum
                weights[weights != 0] = np.nan
            if any(sides[k] for k in curved):  # curves that only touch have no weights, but huge ones a tolerance away
                weights[np.abs(weights) > max(0.1 / tolerance, _STEEP) * balance.units] = np.nan
            rates[movable] = 0.0
            rates[binding] = problem.sign * weights[: len(binding)] + 0.0
            balanced = True
    return Multipliers(rates[:count].tolist(), rates[count:].tolist(), balanced)


class _Balance:
    """The LP Σ weight·gradient + excess − shortfall = cost, with a row for each variable. It minimizes the misses."""

    def __init__(
        self, cost: Gradient, limits: list[tuple[Gradient, str]], point: Sequence[float], tolerance: float, watch: Watch
    ) -> None:
        count, rows = len(limits), [Gradient() for _ in point]
        for k, (gradient, _) in enumerate(limits):
            for j, slope in gradient.items():
                rows[j][k] = slope
        for j, row in enumerate(rows):
            row |= {count + j: 1.0, count + len(rows) + j: -1.0}
        equations = Rows.of([(row, cost.get(j, 0.0), cost.get(j, 0.0)) for j, row in enumerate(rows)])
        # A limit's unit is the weight at which it would balance the whole objective. A variable at 0 has no size.
        sizes = np.where(np.abs(point) > tolerance, np.abs(point), 1.0)
        self._whole, misses = _change(cost, sizes) or 1.0, np.tile(sizes, 2)
        self.units = np.array([self._whole / (_change(gradient, sizes) or 1.0) for gradient, _ in limits])
        self._lp, self._found = LinearProgram(watch), FAILED
        if rows and np.isfinite(equations.value).all() and math.isfinite(self._whole):
            box = np.array([_SIGNS[side] for _, side in limits] + [_SIGNS["lower"]] * len(misses)).T
            self._lp.load(
                np.append(np.zeros(count), misses), equations, box, np.append(self.units, self._whole / misses)
            )
            self._found = self._lp.solve()
        self.weights = np.zeros(0) if self._found.point is None else self._found.point[:count]

    def holds(self, allowance: float) -> bool:
        return self._found.point is not None and self._found.value <= _OF_GRADIENT * self._whole + allowance

    def unique_weights(self) -> Array:
        """NaN for those that can change. If a random sum of the others cannot, then none of them can."""
        weights, count, generator = self.weights, len(self.weights), random.Random(0)
        reach = np.zeros(len(self._lp.cost))
        reach[:count] = _REACH * (np.abs(weights) + self.units)
        self._lp.set_box(np.clip(np.add([-reach, reach], np.asarray(self._found.point)), *self._lp.box))
        allowed = _ACCURACY * np.abs(weights) + _NEGLIGIBLE * self.units
        steady, before = np.ones(count, dtype=bool), count + 1
        while 0 < steady.sum() < before:
            columns = np.flatnonzero(steady).tolist()
            before, mix = len(columns), [generator.gauss(0, 1) for _ in columns] / allowed[columns]
            for sign in (1, -1):
                other = self._lp.minimize(columns, sign * mix, INF).point
                steady &= other is not None and np.abs(other[:count] - weights) <= allowed
        return np.where(steady, weights, np.nan)


def _change(gradient: Gradient, sizes: Array) -> float:
    return float(sum(abs(slope) * sizes[j] for j, slope in gradient.items()))
