"""Lines under and over functions, from the solver's own estimators, with the cuts that let the checker confirm them."""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from qgsolve.checker.columns import UNIT
from qgsolve.kernel.intervals import OUTWARD
from qgsolve.kernel.terms.univariate import LARGEST_STEP, Univariate
from qgsolve.proving.bounds import Bounds
from qgsolve.proving.lemmas import Claim, Lemma, Square, Step
from qgsolve.support.arrays import EPS, INF, Array, Box, Rows

MARGIN = 1e-12  # of a line's terms: far above their rounding, and that of an exponent
_WIDEST_WAVE = 200.0  # a wider range gets no slanted line, which would need cuts in every period
_WAVES = ("sin", "cos")


def argument_range(table: Univariate, ends: Array) -> Array:
    """Within the domain, and around the exact bounds, which a double may miss in the last digit."""
    ends = np.where(ends % 1 == 0, ends, ends + 2 * EPS * np.abs(ends) * OUTWARD)
    return np.clip(ends, table.smallest, table.largest)


class Lines:
    """slope·x + intercept ≤ side·f(x) on a range of x, tight near `at`, for each term of a table.

    `ends` has the range of each term's argument. Where there is no line, the intercept is −inf.
    """

    def __init__(self, table: Univariate, side: Array, ends: Array, at: Array, whole: Array) -> None:
        self.table, self.side, self._whole = table, side, whole
        self._ends = lower, upper = argument_range(table, ends)
        self._at = np.minimum(np.maximum(at, lower), upper)
        alone = type(table)(table.result, np.arange(table.size), table.parameter)
        self.slope, intercept = alone.estimate(side, self._ends, self._at, whole if whole.any() else None)
        self.bend = side * table.shape(lower, upper)
        finite = np.where(np.abs(self._ends) < INF, np.abs(self._ends), 0.0).max(axis=0)
        reach = np.where(self.bend > 0, np.abs(self._at) + whole, finite)
        size = np.abs(intercept) + np.abs(self.slope) * (reach + 1e-6) + (table.name in _WAVES) * (1 + reach)
        usable = (self.bend != 0) | (upper - lower < (_WIDEST_WAVE if table.name in _WAVES else INF))
        self.intercept = np.where(usable & (size < INF), intercept - MARGIN * size, -INF)

    def rows(self) -> Rows:
        columns = np.stack([self.table.argument, self.table.result], axis=1)
        return Rows.at_most(columns, np.stack([self.slope, -self.side], axis=1), -self.intercept)

    def recipe(self, k: int, f: int, x: int, why: Sequence[Lemma | None]) -> Callable[[], Step]:
        """f and x are the checker's columns, and `why` has the lemmas of x's range."""
        figures = self.table.parameter, self.side, self.slope, self.intercept, *self._ends, self._at, self._whole
        return partial(_line, type(self.table), f, x, why, *[float(each[k]) for each in figures])

    def lemma(self, k: int, bounds: Bounds) -> Lemma:
        columns, x = bounds.layout.columns, self.table.argument[k]
        return Lemma(bounds.case, self.recipe(k, columns[self.table.result[k]], columns[x], bounds.why[:, x].tolist()))


def level_line(table: Univariate, k: int, x: int, ends: Box, why: Sequence[Lemma | None], claim: Claim) -> Step:
    """A bound on f, for x within these ends."""
    f, term = next(iter(claim.polynomial)), type(table).of(table.parameter[k])
    lower, upper = argument_range(table, ends[:, None])[:, 0].tolist()
    cuts = _turns(term, 0.0, lower, upper) if table.name in _WAVES else []
    return Step("line", claim=claim, needs=why, columns={"f": f, "x": x}, cuts=cuts)


def _line(
    kind: type[Univariate], f: int, x: int, why: Sequence[Lemma | None], parameter: float, *figures: float
) -> Step:
    side, slope, intercept, lower, upper, at, whole = figures
    term = kind.of(parameter)
    bend = float(np.ravel(side * term.shape(np.array([lower]), np.array([upper])))[0])
    is_chord = whole and abs(at) < LARGEST_STEP and min(math.floor(at), upper - 1) >= lower
    if term.name == "square" and side > 0 and not is_chord:
        return Step("sum", [(1.0, Square({x: 1.0, UNIT: -slope / 2}))])
    cuts: list[float] = []
    if bend > 0:
        left, near = min(math.floor(at), upper - 1), 1e-3 * abs(at) + 1e-6
        cuts = [left, left + 1] if is_chord else [at - near, at, at + near]
        if np.all(side * term.shape(np.array([term.smallest]), np.array([term.largest])) > 0):
            why = ()
    elif not bend:
        cuts = _turns(term, side * slope, lower, upper)
    claim = Claim({f: side, x: -slope, UNIT: -intercept})
    return Step("line", claim=claim, needs=why, columns={"f": f, "x": x}, cuts=cuts)


def _turns(term: Univariate, slope: float, lower: float, upper: float) -> list[float]:
    """Where f′ is the slope and, closely on either side, where a wave crosses 0."""
    if term.name not in _WAVES:
        points = [float(x[0]) for x in term.stationary(np.array([slope]), np.array([lower]), np.array([upper]))]
    elif upper - lower < _WIDEST_WAVE:
        phase, angle = math.pi / 2 * (term.name == "cos"), math.acos(min(max(slope, -1.0), 1.0))
        halves = range(math.floor(lower / math.pi) - 2, math.ceil(upper / math.pi) + 3)
        points = [(k * math.pi - phase) * (1 + share) for k in halves for share in (-4 * EPS, 4 * EPS)]
        points += [k * math.pi - phase + a for k in halves if k % 2 == 0 for a in (angle, -angle)]
    else:
        return []
    return [x for x in points if lower < x < upper]
