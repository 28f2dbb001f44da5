"""The box of one case, with the lemma behind each of its bounds."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from flint import fmpq

from qgsolve.checker.columns import UNIT, Fact
from qgsolve.checker.numbers import ONE, ZERO
from qgsolve.kernel.propagate import whole_below
from qgsolve.proving.layout import Layout
from qgsolve.proving.lemmas import Case, Claim, Lemma, Number, Refuted, Step, sum_of, supposition
from qgsolve.support.arrays import INF, Array, Box

LOWER, UPPER = 0, 1
_LARGEST = 1e14  # a bound beyond this helps nothing


class Bounds:
    """The lemma `why[end, j]` is exactly z − lower ≥ 0 or upper − z ≥ 0, and `box` has that bound to the last digit.

    A *place* is end·columns + j. Its *limit* is the upper bound, or minus the lower one.
    """

    def __init__(self, layout: Layout, case: Case, box: Box | None = None, why: Array | None = None) -> None:
        self.layout, self.case = layout, case
        self.box = np.tile([[-INF], [INF]], layout.size) if box is None else box
        self.why = np.full((2, layout.size), None) if why is None else why

    def copy(self, case: Case) -> Bounds:
        return Bounds(self.layout, case, self.box.copy(), self.why.copy())

    def limits(self) -> Array:
        return np.concatenate([-self.box[0], self.box[1]])

    def claim(self, place: int, limit: Number, relation: str = ">=") -> Claim:
        end, j = divmod(place, self.layout.size)
        return Claim({self.layout.columns[j]: -1.0 if end else 1.0, UNIT: limit}, relation)

    def equation(self, j: int) -> Lemma | None:
        """That the column is a number, if its bounds are exactly the same."""
        if self.box[LOWER, j] != self.box[UPPER, j] or not j:
            return None
        low, high = (why.fact(self.layout.algebra).polynomial for why in self.why[:, j])
        if low.get(UNIT, ZERO) != -high.get(UNIT, ZERO):
            return None
        return Lemma(self.case, Step("sum", [], Claim(low, "="), self.why[:, j].tolist()), Fact(low, "="))

    def at_zero(self, end: int, j: int) -> tuple[Lemma, Lemma]:
        """Supposes that a column is at this end, which is 0, and gives the equation that follows."""
        column = self.layout.columns[j]
        supposed = supposition(Case(), Claim({column: 1.0 if end else -1.0}))
        return supposed, Lemma(supposed.case, Step("sum", [], Claim({column: 1.0}, "="), [supposed, self.why[end, j]]))

    def adopt(self, lemma: Lemma) -> None:
        """An exact fact about one column, or none."""
        polynomial, relation = lemma.fact(self.layout.algebra)
        column, side = max(polynomial, default=UNIT), polynomial.get(UNIT, ZERO)
        if column == UNIT:
            if side < 0 or (relation == "=" and side) or (relation == ">" and not side):
                raise Refuted([(-1.0 if side > 0 else 1.0, lemma)])
            return
        for sign in (ONE, -ONE) if relation == "=" else (ONE,):
            weight, j = sign / abs(polynomial[column]), self.layout.index[column]
            end, limit = int(weight * polynomial[column] < 0), weight * side
            kept = ">" if relation == ">" else ">="
            if self.layout.whole[j]:
                limit, kept = fmpq(limit.ceil() - 1 if relation == ">" else limit.floor()), ">="
            normal = lemma
            if (weight, limit, kept) != (ONE, side, relation):
                claim = self.claim(end * self.layout.size + j, limit, kept)
                normal = Lemma(self.case, Step("sum", [(weight, lemma)], claim))
                normal.is_strict = kept == ">"
            known = self.box[UPPER, j] if end else -self.box[LOWER, j]
            if abs(limit) < 10**300 and (float(limit) < known or (float(limit) == known and normal.is_strict)):
                self.set(end, j, float(limit), normal)

    def set(self, end: int, j: int, limit: float, lemma: Lemma) -> None:
        """Raises Refuted if the bounds cross."""
        self.box[end, j], self.why[end, j] = limit if end else 0.0 - limit, lemma
        if self.box[LOWER, j] >= self.box[UPPER, j]:
            terms = [(1.0, each) for each in self.why[:, j]]
            if self.box[LOWER, j] > self.box[UPPER, j]:
                raise Refuted(terms)
            is_strict = any(each.is_strict for _, each in terms)
            if is_strict and sum_of(self.layout.algebra, terms).polynomial.get(UNIT, ZERO) <= 0:
                raise Refuted(terms)

    def gains(self, places: Array, limits: Array, share: float) -> tuple[Array, Array]:
        """Of these new limits: the positions of those that are worth a step, one for each place, and all of them as
        they would be claimed. A limit must take this share off the range, or tell a sign.
        """
        size, known = self.layout.size, self.limits()
        limits = np.maximum(np.where(self.layout.whole[places % size], whole_below(limits), limits), -_LARGEST)
        before, width = known[places], known[places] + known[places - size]
        scale = np.where(width < INF, width, np.abs(limits))
        worth = (before - limits > share * scale + 1e-9 * np.abs(limits) + 1e-30) | (np.sign(limits) < np.sign(before))
        worth |= (limits < before) & self.layout.whole[places % size] & (scale < 1e3)
        chosen = np.flatnonzero((worth & (limits < _LARGEST)) | (limits < -known[places - size]))
        if len(chosen) > 1:
            chosen = chosen[np.lexsort((limits[chosen], places[chosen]))]
            chosen = chosen[np.append(True, np.diff(places[chosen]) > 0)]
        return chosen, limits

    def narrow(
        self, places: Array, limits: Array, share: float, recipe: Callable[[int, Claim], Callable[[], Step]]
    ) -> int:
        """Takes the limits that are worth it, and counts them. `recipe` is asked for each before anything changes."""
        chosen, limits = self.gains(places, limits, share)
        found = list(zip(chosen.tolist(), places[chosen].tolist(), limits[chosen].tolist()))
        lemmas = [Lemma(self.case, recipe(k, self.claim(place, limit))) for k, place, limit in found]
        for (_, place, limit), lemma in zip(found, lemmas):
            self.set(place // self.layout.size, place % self.layout.size, limit, lemma)
        return len(found)
