"""Points that miss a constraint with large terms by about the rounding of those terms.

Newton steps, kept in fractions, move the last digits of the continuous variables until every constraint holds. The
nearest doubles to that point are the design. If even they miss, no double can do better, and the point in fractions is
the proof that one change to their last digits mends all the constraints together.
"""

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from qgsolve.kernel.compiled.system import System
from qgsolve.model.evaluate import Design, Evaluator, check
from qgsolve.model.exact import as_fraction
from qgsolve.model.problem import Constraint, Problem
from qgsolve.support.arrays import EPS, Array
from qgsolve.support.stopping import Watch

_STEPS = 8
_LONGEST_STEP = 1e-6  # as a share of each variable
_LARGEST, _LARGEST_SOLVE = 5_000_000, 500_000  # entries of the dense matrix, and of its columns that are not 0
_SAME_OBJECTIVE = 1e-7


def mended(problem: Problem, start: Sequence[float], tolerance: float, watch: Watch) -> Design | None:
    design = _stepped(problem, start, tolerance, watch, inside=False)
    if design and design.max_violation > tolerance:
        other = _stepped(problem, start, tolerance, watch, inside=True)
        return other if other and other.max_violation <= tolerance else design
    return design


def _stepped(problem: Problem, start: Sequence[float], tolerance: float, watch: Watch, inside: bool) -> Design | None:
    """If `inside`, the first step aims far enough into the inequalities for the nearest doubles to meet them too."""
    point, variables = [as_fraction(x) for x in start], problem.variables
    sizes = np.abs(start) * [not v.is_discrete and v.lower < v.upper for v in variables]  # 0 for one that must stay
    active: list[int] = []  # the constraints that have missed
    slopes = np.zeros((0, len(start)))
    for count in range(_STEPS):
        watch.check()
        evaluator = Evaluator(point, watch)
        excess = np.array([evaluator.excess(row, tolerance / 4) for row in problem.constraints])
        if np.abs(excess).max(initial=0.0) <= tolerance / 4:
            return _design_near(problem, point, tolerance, watch)
        new = sorted({*np.flatnonzero(np.abs(excess) > tolerance / 4).tolist()} - {*active})
        active += new
        if np.isnan(excess).any() or len(active) * len(start) > _LARGEST:
            return None
        if new:
            slopes = np.vstack([slopes, _slopes([problem.constraints[k] for k in new], start, sizes, watch)])
        inequality = np.array([problem.constraints[k].lower < problem.constraints[k].upper for k in active])
        shares = _shortest_step(slopes * sizes, excess[active], inequality & (inside and not count))
        if shares is None:
            return None
        for j in np.flatnonzero(shares).tolist():
            point[j] += Fraction(shares[j] * sizes[j])
            for bound, beyond in ((variables[j].lower, -1), (variables[j].upper, 1)):
                if abs(bound) < math.inf and beyond * (point[j] - as_fraction(bound)) > 0:
                    point[j], sizes[j] = as_fraction(bound), 0.0
    return None


def _slopes(rows: list[Constraint], point: Sequence[float], sizes: Array, watch: Watch) -> Array:
    """They only guide the steps, so one that does not exist is taken as 0."""
    box = np.array([point, point + 2 * EPS * sizes])
    with np.errstate(all="ignore"):
        found = System(rows, box, watch).slopes(box[:, :, None], np.arange(len(rows))).mean(axis=(0, 3))
    return np.where(np.isfinite(found), found, 0.0)


def _shortest_step(matrix: Array, excess: Array, inward: Array) -> Array | None:
    """The least change, as a share of each variable, that removes the excesses to first order."""
    norms, used, shares = np.abs(matrix).sum(axis=1), matrix.any(axis=0), np.zeros(matrix.shape[1])
    within_reach = np.isfinite(norms) & (abs(excess) < _LONGEST_STEP * norms)
    if len(matrix) * used.sum() > _LARGEST_SOLVE or not within_reach.all():
        return None
    sides = -excess / norms - EPS * np.sign(excess) * inward
    shares[used] = np.linalg.lstsq(matrix[:, used] / norms[:, None], sides, rcond=1e-12)[0]
    return shares if np.abs(shares).max() <= _LONGEST_STEP else None


def _design_near(problem: Problem, exact: list[Fraction], tolerance: float, watch: Watch) -> Design | None:
    point = [float(x) for x in exact]
    if design := check(problem, point, tolerance, watch):
        return design
    witness, design = check(problem, exact, tolerance, watch), check(problem, point, math.inf, watch)
    if not (witness and design):
        return None
    # An objective that hangs on the same last digits would be better than any feasible point's.
    if abs(design.objective - witness.objective) > _SAME_OBJECTIVE * max(abs(witness.objective), 1.0):
        return None
    evaluator = Evaluator(point, watch)
    return design._replace(max_violation=max(abs(evaluator.excess(row, tolerance)) for row in problem.constraints))
