"""What each limit costs: the optimum's change for each unit that it is raised, with the discrete choices held.

At an optimum, the objective's gradient is a weighted sum of those of the binding limits and of the edges that the
design lies on. A limit's weight is that rate if no other weight would serve. If several would, the rate differs between
raising and lowering, and if no weights serve, it is infinite or the design is no optimum. Then there is no multiplier.
"""

import math
import random
from collections.abc import Collection, Mapping, Sequence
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
_LEAST_SHARE = 1e-8  # of the objective's gradient, that counts as the size of a usual term
_STEEP = 1e3  # of its unit: a weight up to this is trusted, however wide the tolerance
_FAR = 1e9  # the most that a variable at 0 is moved
_REACH = 100.0  # in its own size: how far other values of a weight are looked for


class Multipliers(NamedTuple):
    """In the user's sense and units. 0 for a limit that does not bind, and NaN where there is none."""

    constraints: list[float]
    bounds: list[float]  # by variable. That of a fixed one is the optimum's sensitivity to its value
    balanced: bool = False  # whether any weights serve


def multipliers(
    problem: Problem, design: Design, tolerance: float, watch: Watch, unique: bool = True, linear: Collection[int] = ()
) -> Multipliers:
    """Unless they must be `unique`, a smooth model gets one valid set of Lagrange multipliers, as from any solver.

    If the `linear` variables can move at no cost, as between equal prices, a weight that moves with them is no rate.
    """
    count = len(problem.constraints)
    rates, balanced = np.full(count + len(problem.variables), np.nan), False
    with suppress(Stopped), deep_recursion(), np.errstate(all="ignore"):
        sides = binding_sides(problem, design.point, tolerance)
        movable = [not row.is_logical for row in problem.constraints]
        movable += [not (variable.integer or variable.is_listed) for variable in problem.variables]
        binding = {k: side for k, side in enumerate(sides) if side and movable[k]}
        balance = _Balance(problem, design.point, binding, tolerance, watch)
        if balance.holds(_OF_OBJECTIVE * abs(design.objective) + math.sqrt(tolerance)):
            weights = balance.unique_weights() if unique or len(balance.weights) > len(binding) else balance.weights
            if unique and not balance.holds(math.sqrt(tolerance)):  # the gap has left the design short of the optimum
                weights[weights != 0] = np.nan
            if any(side and not is_affine(row.body) for row, side in zip(problem.constraints, sides)):
                # Curves that only touch have no weights, but huge ones a tolerance away.
                weights[np.abs(weights) > max(0.1 / tolerance, _STEEP) * balance.units] = np.nan
            if linear and (move := balance.free_move(linear)).any():
                other = _Balance(problem, (design.point + move).tolist(), binding, tolerance, watch).weights
                if len(other) == len(weights):
                    weights[np.abs(other - weights) > balance.noise] = np.nan
            rates[movable] = 0.0
            rates[list(binding)] = problem.sign * weights[: len(binding)] + 0.0
            balanced = True
    return Multipliers(rates[:count].tolist(), rates[count:].tolist(), balanced)


def _limits(problem: Problem, binding: Mapping[int, str], slopes: Slopes) -> list[tuple[Gradient, str]]:
    """The binding constraints and bounds, and then the edges."""
    rows = problem.constraints
    limits = [
        (slopes.gradient(rows[k].body) if k < len(rows) else {k - len(rows): 1.0}, side) for k, side in binding.items()
    ]
    for row in rows:
        if row.is_logical:
            slopes.gradient(row.body)
    kinks = [*slopes.kinks]
    for row in rows:
        if not is_affine(row.body):  # one with slack still holds the design at a jump, or at the end of its domain
            slopes.gradient(row.body)
    return limits + [(edge, "equal") for edge in kinks + slopes.edges]


class _Balance:
    """The LP Σ weight·gradient + excess − shortfall = cost, with a row for each variable. It minimizes the misses."""

    def __init__(
        self, problem: Problem, point: Sequence[float], binding: Mapping[int, str], tolerance: float, watch: Watch
    ) -> None:
        slopes = Slopes(problem, point, tolerance, watch)
        goal = slopes.gradient(problem.objective.body) if problem.objective else {}
        cost = problem.sign * np.array([goal.get(j, 0.0) for j in range(len(point))])
        self._limits, self._watch = _limits(problem, binding, slopes), watch
        self._sizes, self._reach = _scales(slopes.sizes, [goal, *(own for own, _ in self._limits)], tolerance)
        count, rows = len(self._limits), [Gradient() for _ in point]
        for k, (gradient, _) in enumerate(self._limits):
            for j, slope in gradient.items():
                rows[j][k] = slope
        self._rows, self._cost = rows, cost
        with_misses = [row | {count + j: 1.0, count + len(rows) + j: -1.0} for j, row in enumerate(rows)]
        equations = Rows.of(list(zip(with_misses, cost.tolist(), cost.tolist())))
        # A limit's unit is the weight at which it would balance the whole objective. The LP works at the size of a
        # usual term, or one large cost would drown all the others.
        terms, misses = np.abs(cost) * self._sizes, np.tile(self._sizes, 2)
        self._whole = float(terms.sum()) or 1.0
        paid = np.sort(terms[np.abs(cost) * slopes.sizes > 0])
        usual = paid[(len(paid) - 1) // 2] * len(paid) if len(paid) else terms[terms > 0].min(initial=self._whole)
        self._share = min(max(usual / self._whole, _LEAST_SHARE), 1.0)
        self.units = np.array([self._whole / (_change(gradient, self._sizes) or 1.0) for gradient, _ in self._limits])
        self._lp, self._found = LinearProgram(watch), FAILED
        if rows and np.isfinite(equations.value).all() and math.isfinite(self._whole):
            box = np.array([_SIGNS[side] for _, side in self._limits] + [_SIGNS["lower"]] * len(misses)).T
            scales = self._share * np.append(self.units, self._whole / misses)
            self._lp.load(np.append(np.zeros(count), misses), equations, box, scales)
            self._found = self._lp.solve()
        self.weights = np.zeros(0) if self._found.point is None else self._found.point[:count]

    @property
    def noise(self) -> Array:
        """Of each weight."""
        return _ACCURACY * np.abs(self.weights) + _NEGLIGIBLE * self._share * self.units

    def holds(self, allowance: float) -> bool:
        return self._found.point is not None and self._found.value <= _OF_GRADIENT * self._whole + allowance

    def unique_weights(self) -> Array:
        """NaN for those that can change. A variable whose own terms do not balance says nothing about them."""
        count, found = len(self.weights), np.asarray(self._found.point)
        misses = found[count:].reshape(2, -1).sum(axis=0)
        own = np.abs(self._cost) + [sum(abs(slope * found[k]) for k, slope in row.items()) for row in self._rows]
        is_off = misses > _OF_GRADIENT * own + _OF_OBJECTIVE * self._share * self._whole / self._sizes
        reach = np.append(
            _REACH * (np.abs(self.weights) + self._share * self.units), np.tile(np.where(is_off, INF, 0), 2)
        )
        self._lp.set_box(np.clip(np.add([-reach, reach], found), *self._lp.box))
        return np.where(_moves(self._lp, self.weights, self.noise)[0], np.nan, self.weights)

    def free_move(self, linear: Collection[int]) -> Array:
        """Of these variables, within the binding limits and along those with a price. All that can move do so."""
        reach = np.zeros(len(self._sizes))
        reach[list(linear)] = self._reach[list(linear)]
        sides = [
            (0.0, 0.0) if side == "equal" or abs(weight) > noise else _SIGNS[side]
            for (_, side), weight, noise in zip(self._limits, self.weights, self.noise)
        ]
        rows = Rows.of([(gradient, *ends) for (gradient, _), ends in zip(self._limits, sides) if gradient])
        lp = LinearProgram(self._watch)
        lp.load(np.zeros(len(reach)), rows, np.array([-reach, reach]), self._sizes)
        lp.solve()
        return _moves(lp, np.zeros(len(reach)), _ACCURACY * self._sizes)[1]


def _change(gradient: Gradient, sizes: Sequence[float] | Array) -> float:
    return float(sum(abs(slope) * sizes[j] for j, slope in gradient.items()))


def _scales(sizes: Sequence[float], gradients: Sequence[Gradient], tolerance: float) -> tuple[Array, Array]:
    """Each variable's size, and how far to move it, by the values at which its terms would equal the others.

    One at 0 has no size of its own. A small one is raised towards 1 until its terms show, as at a bound of 1e-9.
    """
    own, least, most = np.array(sizes), np.full(len(sizes), INF), np.zeros(len(sizes))
    for gradient in gradients:
        change = _change(gradient, sizes)
        for j, slope in gradient.items() if change > tolerance else ():
            least[j], most[j] = min(least[j], change / abs(slope)), max(most[j], change / abs(slope))
    at_zero = np.where(least < INF, np.minimum(least, own.max(initial=1.0)), 1.0)
    found = np.where(own > 0, np.maximum(own, np.minimum(_ACCURACY * most, 1.0)), at_zero)
    return found, np.where(own > 0, found, np.maximum(found, np.minimum(most, _FAR)))


def _moves(lp: LinearProgram, start: Array, noise: Array) -> tuple[Array, Array]:
    """Which of the first columns can leave the start, and a mean of such moves.

    If a random sum of the remaining columns cannot change, then none of them can.
    """
    count, generator = len(start), random.Random(0)
    moved, total, weight, before = np.zeros(count, dtype=bool), np.zeros(count), 1.0, -1
    while before < moved.sum() < count:
        before, columns = int(moved.sum()), np.flatnonzero(~moved).tolist()
        mix = [generator.gauss(0, 1) for _ in columns] / noise[columns]
        for sign in (1, -1):
            other = lp.minimize(columns, sign * mix, INF).point
            step = np.full(count, np.nan) if other is None else other[:count] - start
            moved |= ~(np.abs(step) <= noise)
            total += (share := generator.uniform(1, 2)) * np.nan_to_num(step)
            weight += share
    return moved, total / weight * moved.any()
