"""Interval propagation that says why. A row's bound is a sum, and a term's is a product of bounds or a level line.

To bound an argument, suppose that it is beyond the bound: the term is then out of its range.
"""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from qgsolve.checker.columns import UNIT
from qgsolve.kernel.intervals import cofactor, multiply, outward
from qgsolve.kernel.propagate import RowPropagator
from qgsolve.kernel.terms.univariate import Univariate
from qgsolve.proving.bounds import UPPER, Bounds
from qgsolve.proving.curves import MARGIN, argument_range, level_line
from qgsolve.proving.layout import Layout
from qgsolve.proving.lemmas import Case, Claim, Lemma, Step, rational, refutation, supposition
from qgsolve.support.arrays import INF, Array, Rows, indices

_BACK_OFF = 1e-9  # of an argument's new bound, so that what is cut off is clearly out of range


class RowBounds:
    """The bounds that these rows give their columns."""

    def __init__(self, layout: Layout, rows: Rows, lemmas: Sequence[Lemma]) -> None:
        self._layout, self._rows = layout, RowPropagator(rows, layout.size)
        equations = np.flatnonzero(rows.lower > -INF).tolist()
        self._lemmas = [(1, lemma) for lemma in lemmas] + [(-1, lemmas[k]) for k in equations]
        self._all, self._owners = np.arange(len(self._lemmas)), self._rows.rows.owners()
        self._spans = np.append(0, self._rows.rows.length.cumsum()).tolist()

    def run(self, bounds: Bounds, share: float) -> int:
        if not self._lemmas:
            return 0
        whys: dict[int, Array] = {}  # by row, shared by its columns

        def recipe(entry: int, claim: Claim) -> Callable[[], Step]:
            row = int(self._owners[entry])
            start, end = self._spans[row : row + 2]
            if row not in whys:
                whys[row] = bounds.why.take(self._rows.source[start:end])
            return partial(self._step, row, claim, whys[row], entry - start)

        return bounds.narrow(*self._rows.limits(bounds.limits(), 0 * self._all, self._all), share, recipe)

    def _step(self, row: int, claim: Claim, why: Array, own: int) -> Step:
        sign, lemma = self._lemmas[row]
        weight = sign / abs(lemma.fact(self._layout.algebra).polynomial[next(iter(claim.polynomial))])
        return Step("sum", [(weight, lemma)], claim, [*why[:own], *why[own + 1 :]])


class TermBounds:
    """For terms result = F(first, second). A subclass gives F's range, and the step that shows it."""

    def __init__(self, layout: Layout, result: Array, first: Array, second: Array) -> None:
        self._layout, self._result, self._arguments = layout, result, np.array([first, second])
        self._size = len(result)

    def image(self, terms: Array, first: Array, second: Array) -> Array:
        raise NotImplementedError

    def preimage(self, result: Array, first: Array, second: Array) -> Array:
        raise NotImplementedError

    def step(self, term: int, ends: Array, why: Array, side: int, claim: Claim) -> Step:
        """For the result's bound on this side. `ends` and `why` are by end and then by argument."""
        raise NotImplementedError

    def forward(self, bounds: Bounds, share: float) -> int:
        lower, upper = self.image(np.arange(self._size), *(bounds.box[:, each] for each in self._arguments))

        def recipe(k: int, claim: Claim) -> Callable[[], Step]:
            side, term = divmod(k, self._size)
            arguments = self._arguments[:, term]
            return partial(self.step, term, bounds.box[:, arguments], bounds.why[:, arguments], side, claim)

        return bounds.narrow(self._places(self._result), np.concatenate([-lower, upper]), share, recipe)

    def backward(self, bounds: Bounds, share: float) -> int:
        """Bounds the first arguments."""
        box, places = bounds.box, self._places(self._arguments[0])
        lower, upper = self.preimage(box[:, self._result], *(box[:, each] for each in self._arguments))
        limits = np.concatenate([-lower, upper])
        chosen, limits = bounds.gains(places, limits + _BACK_OFF * np.abs(limits) + 1e-20, share)
        if not len(chosen):
            return 0
        # What is cut off lies between the new bound and the old one.
        (end, terms), limits, places = np.divmod(chosen, self._size), limits[chosen], places[chosen]
        first, second = (box[:, each[terms]] for each in self._arguments)
        beyond = (limits + self._layout.whole[self._arguments[0, terms]]) * (2 * end - 1)
        first[1 - end, np.arange(len(end))] = beyond
        image, known = self.image(terms, first, second), box[:, self._result[terms]]
        is_above = image[0] > known[1]
        limits[~(is_above | (image[1] < known[0]))] = np.nan

        def recipe(k: int, claim: Claim) -> Callable[[], Step]:
            arguments, result, side = self._arguments[:, terms[k]], self._result[terms[k]], int(not is_above[k])
            ends, why = np.array([first[:, k], second[:, k]]).T, bounds.why[:, arguments]
            limit = float(np.clip(image[side, k], -1e100, 1e100)) * (2 * side - 1)
            reached, passed = bounds.claim(side * self._layout.size + result, limit), bounds.why[1 - side, result]
            return partial(self._refutation, terms[k], end[k], ends, why, claim, side, reached, passed)

        return bounds.narrow(places, limits, share, recipe)

    def _refutation(
        self, term: int, end: int, ends: Array, why: Array, claim: Claim, side: int, reached: Claim, passed: Lemma
    ) -> Step:
        case, beyond = Case(), {column: -a for column, a in claim.polynomial.items()}
        is_whole = bool(self._layout.whole[self._arguments[0, term]])
        beyond[UNIT] -= is_whole
        why[1 - end, 0] = supposed = supposition(case, Claim(beyond, ">=" if is_whole else ">"))
        step = self.step(term, ends, why, side, reached)
        if not self._result[term]:  # in 1 = x·(1/x), the sum is itself the contradiction
            return refutation(supposed, step.terms, step.needs)
        return refutation(supposed, [(1.0, Lemma(case, step)), (1.0, passed)])

    def _places(self, columns: Array) -> Array:
        return np.concatenate([columns, columns + self._layout.size])


class ProductBounds(TermBounds):
    def image(self, terms: Array, first: Array, second: Array) -> Array:
        is_free = np.isinf(first).all(axis=0) | np.isinf(second).all(axis=0)
        return np.where(is_free, np.nan, outward(multiply(first, second)))

    def preimage(self, result: Array, first: Array, second: Array) -> Array:
        return cofactor(result, second, first)

    def step(self, term: int, ends: Array, why: Array, side: int, claim: Claim) -> Step:
        """One of McCormick's planes is least where the product is, or else a mean of the two that is level in x."""
        ((a, c), (b, d)), ((at_a, at_c), (at_b, at_d)) = ends.tolist(), why.tolist()
        if side == UPPER:
            c, d, at_c, at_d = -d, -c, at_d, at_c
        if max(a, c) >= 0 and min(a, c) > -INF:
            return Step("sum", [(1.0, at_a, at_c)], claim, [at_b if c < 0 else None, at_d if a < 0 else None])
        if min(b, d) <= 0:
            return Step("sum", [(1.0, at_b, at_d)], claim, [at_a if d > 0 else None, at_c if b > 0 else None])
        share = rational(d) / (rational(d) - rational(c))
        return Step("sum", [(share, at_a, at_c), (1 - share, at_b, at_d)], claim)


class CurveBounds(TermBounds):
    def __init__(self, layout: Layout, table: Univariate) -> None:
        super().__init__(layout, table.result, table.argument, table.argument)
        self._table = table

    def image(self, terms: Array, first: Array, second: Array) -> Array:
        table = self._table if len(terms) == self._size and (np.diff(terms) > 0).all() else self._table.take(terms)
        return outward(table.image(*argument_range(table, first)), MARGIN)

    def preimage(self, result: Array, first: Array, second: Array) -> Array:
        return np.array(self._table.preimage(*result, *argument_range(self._table, first)))

    def step(self, term: int, ends: Array, why: Array, side: int, claim: Claim) -> Step:
        x = self._layout.columns[self._table.argument[term]]
        return level_line(self._table, term, x, ends[:, 0], why[:, 0].tolist(), claim)


class Propagation:
    def __init__(self, layout: Layout) -> None:
        rows, terms = Rows.stack([layout.rows, layout.rows_of([layout.objective])]), layout.products
        passes: list[Callable[[Bounds, float], int]] = []
        if terms.size:
            w = indices(np.flatnonzero(terms.w))
            both = np.tile(terms.w, 2), np.append(terms.x, terms.y), np.append(terms.y, terms.x)
            passes += [ProductBounds(layout, terms.w[w], terms.x[w], terms.y[w]).forward] * bool(len(w))
            passes.append(ProductBounds(layout, *both).backward)
        for table in layout.curves:
            curves = CurveBounds(layout, table)
            passes += [curves.forward, curves.backward]
        self._passes = [RowBounds(layout, rows, [*layout.lemmas, layout.objective]).run, *passes]
        self.work = 100 * len(self._passes) + 0.05 * len(rows.value)  # of one round

    def run(self, bounds: Bounds, rounds: int, share: float) -> int:
        """While some range loses this share. It returns the rounds that it took, or raises Refuted."""
        for count in range(1, rounds + 1):
            bounds.layout.watch.check()
            if not sum([each(bounds, share) for each in self._passes]):
                return count
        return rounds
