"""Convex cuts, each with its step. All are tangents, some of them multiplied by a column that cannot be negative."""

from collections.abc import Iterator
from fractions import Fraction
from functools import partial

import numpy as np

from qgsolve.checker.columns import UNIT
from qgsolve.checker.numbers import ONE
from qgsolve.kernel.terms.exponential import Log
from qgsolve.kernel.terms.power import Power
from qgsolve.kernel.terms.power import Square as Squares
from qgsolve.kernel.terms.univariate import Univariate
from qgsolve.proving.bounds import LOWER, Bounds
from qgsolve.proving.curves import Lines
from qgsolve.proving.layout import Layout
from qgsolve.proving.lemmas import Claim, Lemma, Square, Step
from qgsolve.proving.relaxation import Cuts
from qgsolve.support.arrays import INF, Array, Rows, indices


class Tangents:
    """To each function, on the side that the point is on."""

    def __init__(self, layout: Layout) -> None:
        self._layout, self.size = layout, len(layout.curves)

    def separate(self, bounds: Bounds, outer: Bounds, point: Array) -> Iterator[Cuts]:
        for table in self._layout.curves:
            x, w = point[table.argument], point[table.result]
            side = np.where(w < table.value(x), 1.0, -1.0)
            ends = bounds.box[:, table.argument]
            wanted = np.where(side > 0, self._layout.under[table.result], self._layout.over[table.result])
            chosen = np.flatnonzero(wanted & (side * table.shape(*ends) >= 0))
            if len(chosen):
                terms = table.take(chosen)
                at, whole = terms.contact(x[chosen], w[chosen]), self._layout.whole[terms.argument]
                if type(terms) is Log:  # as w ≥ exp(x) it is nearer to the point, and bounds a geometric program sooner
                    at = np.where(whole, at, np.maximum(at, np.sqrt(np.exp(w[chosen]) * at)))
                lines = Lines(terms, side[chosen], ends[:, chosen], at, whole)
                yield Cuts(lines.rows(), partial(lines.lemma, bounds=bounds))


class SquareRoots:
    """x·y ≥ w as α·x + y/α ≥ 2·√w, where the root lies above its secant (Zamora and Grossmann)."""

    def __init__(self, layout: Layout) -> None:
        self._layout, algebra, terms = layout, layout.algebra, layout.products
        atoms = [{atom for atom, _ in algebra.powers[column]} for column in layout.columns]
        rooted = np.array([each <= algebra.not_negative and not each & algebra.binary for each in atoms])
        self._terms = terms.take(rooted[terms.x] & rooted[terms.y] & (terms.ratio | layout.over[terms.w]))
        self.size = self._terms.size

    def separate(self, bounds: Bounds, outer: Bounds, point: Array) -> Iterator[Cuts]:
        terms = self._terms.take(point[self._terms.w] > point[self._terms.x] * point[self._terms.y] * (1 + 1e-7))
        if not terms.size:
            return
        (w, x, y), ones = point[[terms.w, terms.x, terms.y]], np.ones(terms.size)
        secants = Lines(Power.of(ones / 2), ones, bounds.box[:, terms.w], w, ones < 0)
        root = secants.slope * w + secants.intercept
        alpha = np.where(x * y > 0.01 * root * root, np.sqrt(y / x), np.where(x >= y, root / x, y / root))
        alpha[~((alpha > 0) & (alpha < INF))] = 1.0
        values = np.array([2 * alpha * secants.slope, -alpha * alpha, -ones]).T

        def lemma(k: int) -> Lemma:
            columns = [self._layout.columns[each[k]] for each in (terms.w, terms.x, terms.y)]
            root_w, root_x, root_y = (self._layout.algebra.raised(column, Fraction(1, 2)) for column in columns)
            secant = Lemma(bounds.case, secants.recipe(k, root_w, columns[0], bounds.why[:, terms.w[k]].tolist()))
            square = Square({root_x: float(alpha[k]), root_y: -1.0})
            return Lemma(bounds.case, Step("sum", [(1.0, square), (2 * float(alpha[k]), secant)]))

        rows = Rows.at_most(np.array([terms.w, terms.x, terms.y]).T, values, -2 * alpha * secants.intercept)
        yield Cuts(rows._replace(upper=np.where(terms.w > 0, rows.upper, INF)), lemma)


class Perspectives:
    """v·f(u) is convex in v and v·u, if f is and v ≥ 0. This covers x²/s, x·log(x/s) and the energy of a bar."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        found: dict[tuple[type[Univariate], float], dict[tuple[int, int, int], tuple[int, int, float]]] = {}
        for kind, parameter, v, f, u, sign in self._candidates():
            places = [layout.index.get(layout.algebra.product(v, column), -1) for column in (f, u, UNIT)]
            if v and min(places) >= 0 and len(set(places)) == 3 and layout.algebra.plain_sign({v: ONE}):
                found.setdefault((kind, parameter), {})[places[0], places[1], places[2]] = f, u, sign
        self._groups = [(*key, indices(list(terms)).T, list(terms.values())) for key, terms in found.items()]
        self.size = len(self._groups)

    def _candidates(self) -> Iterator[tuple[type[Univariate], float, int, int, int, float]]:
        """A function and its parameter, v, f and u, and the sign that makes f that function of u."""
        layout, algebra = self._layout, self._layout.algebra
        curves = {j: (type(t), p, x) for t in layout.curves for j, x, p in zip(t.result, t.argument, t.parameter)}
        for column in layout.columns:
            powers = algebra.powers[column]
            for k, (atom, e) in enumerate(powers if 1 < len(powers) < 6 else ()):
                power, rest = algebra.column([(atom, e)]), algebra.column(powers[:k] + powers[k + 1 :])
                if layout.index.get(power) in curves:
                    kind, parameter, x = curves[layout.index[power]]
                    yield kind, parameter, rest, power, layout.columns[x], 1.0
                    if kind is Log and algebra.plain_sign({layout.columns[x]: ONE}) == ">":
                        yield kind, parameter, rest, power, algebra.raised(layout.columns[x], -1), -1.0
                if e == 2:
                    yield Squares, 2.0, rest, power, atom, 1.0
                if e == 2 and all(e < 0 for _, e in algebra.powers[rest]):
                    ratio = algebra.product(atom, rest)
                    yield Squares, 2.0, algebra.raised(rest, -1), algebra.raised(ratio, 2), ratio, 1.0

    def separate(self, bounds: Bounds, outer: Bounds, point: Array) -> Iterator[Cuts]:
        for kind, parameter, places, terms in self._groups:
            table, signs = kind.of(np.full(len(terms), parameter)), np.array([sign for *_, sign in terms])
            everywhere = np.tile([[table.smallest], [table.largest]], len(terms))
            side = np.ones(len(terms)) * table.shape(*everywhere)
            if not side.all():
                continue
            f, u, v = point[places]
            v = np.maximum(v, 1e-4 * (bounds.box[1] - bounds.box[0]).clip(0, 1)[places[2]] * (v < 1e-9))
            at = np.where(signs > 0, table.contact(u / v, f / v), u / v)
            lines = Lines(table, side, everywhere, at, np.zeros(len(terms), dtype=bool))
            values = np.array([-side * signs, lines.slope, lines.intercept]).T
            usable = (lines.intercept > -INF) & (bounds.box[LOWER, places[2]] >= 0)
            rows = Rows.at_most(places.T, np.where(usable[:, None], values, 1.0), np.where(usable, 0.0, INF))
            yield Cuts(rows, partial(self._lemma, bounds, outer, lines, places[2], terms))

    def _lemma(
        self, bounds: Bounds, outer: Bounds, lines: Lines, scales: Array, terms: list[tuple[int, int, float]], k: int
    ) -> Lemma:
        (f, u, sign), v, case = terms[k], scales[k], bounds.case
        source = outer if outer.box[LOWER, v] >= 0 else bounds
        not_negative = Lemma(case, Step("sum", [], bounds.claim(v, 0.0), [source.why[LOWER, v]]))
        slope, intercept = float(lines.slope[k]), float(lines.intercept[k])
        if type(lines.table) is Squares:  # the line is the square, and a little more
            rest = Lemma(case, Step("sum", [(1.0, Square({u: 1.0, UNIT: -slope / 2}))], None))
            line = Lemma(case, Step("sum", [(1.0, rest)], Claim({f: 1.0, u: -slope, UNIT: -intercept})))
        else:
            step = lines.recipe(k, f, u, ())()
            line = Lemma(case, step._replace(claim=Claim({f: sign * lines.side[k], u: -slope, UNIT: -intercept})))
        return Lemma(case, Step("sum", [(1.0, not_negative, line)]))


class Pinned:
    """w = c·y where the other factor is fixed at c. McCormick's planes say so only if y has a bound."""

    def __init__(self, layout: Layout) -> None:
        self._layout, terms = layout, layout.products
        self._columns = np.array([np.tile(terms.w, 2), np.append(terms.x, terms.y), np.append(terms.y, terms.x)])
        self.size = terms.size

    def separate(self, bounds: Bounds, outer: Bounds, point: Array) -> Iterator[Cuts]:
        layout, (lower, upper), (_, fixed, free) = self._layout, bounds.box, self._columns
        rows, lemmas = [], []
        for w, x, y in self._columns.T[(lower == upper)[fixed] & (lower[free] == -INF) & (upper[free] == INF)].tolist():
            if equation := bounds.equation(x):
                sign = 1.0 if point[w] > point[x] * point[y] else -1.0
                lemmas.append(Lemma(bounds.case, Step("sum", [(-sign, equation, {layout.columns[y]: 1.0})])))
                rows.append(({w: sign, y: -sign * lower[x]}, -INF, 0.0))
        if rows:
            yield Cuts(Rows.of(rows), lemmas.__getitem__)
