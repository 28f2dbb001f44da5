"""Reformulation and linearization: a row times a column, or times the distance of a column from its bound."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from qgsolve.checker.columns import UNIT
from qgsolve.checker.numbers import ONE
from qgsolve.kernel.rows import from_entries
from qgsolve.proving.book import Book
from qgsolve.proving.bounds import Bounds
from qgsolve.proving.layout import Layout
from qgsolve.proving.lemmas import Lemma, Square, Step, Term
from qgsolve.proving.relaxation import Cuts
from qgsolve.support.arrays import INF, Array, Rows, indices, spans

_MOST_ENTRIES, _MOST_CUTS, _LEAST_VIOLATION = 12_000, 60, 1e-4
_KNOWN, _NEAR, _FAR, _TANGENT = range(4)  # how a product enters a cut


def _pairs(layout: Layout, rows: Rows) -> list[tuple[int, int, list[int]]]:
    """Rows and the columns worth multiplying them by, with the column of each product or −1. The fullest come first."""
    terms, partners = layout.products, defaultdict(set)
    pairs = [(x, y) for x, y, w in zip(terms.x.tolist(), terms.y.tolist(), terms.w) if not layout.is_helper[w]]
    for table in layout.curves:
        if table.name in ("square", "power"):
            pairs += [(x, x) for x in table.argument[table.parameter == 2].tolist()]
            pairs += zip(*(each[table.parameter == -1].tolist() for each in (table.argument, table.result)))
    for x, y in pairs:
        partners[x].add(y)
        partners[y].add(x)
    found, budget = [], 20 * _MOST_ENTRIES
    for row, entries in sorted(enumerate(rows.entries()), key=lambda each: len(each[1])):
        own = [j for j, _ in entries]
        counts = Counter(y for j in own for y in partners.get(j, ()))
        counts.update(j for j in own if j in counts and layout.columns[j] in layout.algebra.binary)
        for y, known in counts.items():
            if budget > 0 and (len(own) - known <= 3 or 3 * known >= len(own)):
                budget -= len(own)
                products = [layout.algebra.product(layout.columns[j], layout.columns[y]) for j in own]
                found.append((row, y, [layout.index.get(product, -1) for product in products]))
    return sorted(found, key=lambda each: each[2].count(-1))


def equation_products(book: Book, layout: Layout) -> list[Lemma]:
    """Equations times a column, where the model has every product."""
    found, budget = [], _MOST_ENTRIES
    for row, y, products in _pairs(layout, layout.rows):
        if layout.lemmas[row].is_equation and min(products) >= 0 and (budget := budget - len(products)) > 0:
            found.append(book.derive([(1.0, layout.lemmas[row], {layout.columns[y]: ONE})]))
    return found


class BoundProducts:
    """Σ a·x ≤ b times F = y − yL or yU − y, which lies in [0, Δ].

    A product a·x·F that the model lacks is at least a·near·F, or a·far·F + a·Δ·(x − far), where near and far are the
    ends at which a·x is least and most. If it is a convex square, it is at least its tangent.
    """

    def __init__(self, layout: Layout, lemmas: Sequence[Lemma] = ()) -> None:
        """Of the model's rows, unless others are given."""
        self._lemmas, rows = (lemmas, layout.rows_of(lemmas)) if lemmas else (layout.lemmas, layout.rows)
        self._layout, chosen, budget = layout, [], _MOST_ENTRIES
        for row, y, products in _pairs(layout, rows):
            is_equation = self._lemmas[row].is_equation
            if not (is_equation and min(products) >= 0) and (budget := budget - len(products) * (1 + is_equation)) > 0:
                chosen += [(row, sign, y, end, products) for sign in (1, -1)[: 1 + is_equation] for end in (0, 1)]
        self.size = len(chosen)
        if chosen:
            self._row, self._sign, self._y, self._end = (indices([each[k] for each in chosen]) for k in range(4))
            rows = rows.take(self._row)
            self._rows = rows._replace(value=rows.value * self._sign.repeat(rows.length), upper=rows.upper * self._sign)
            self._product, self._owner = indices([j for *_, products in chosen for j in products]), rows.owners()
            self._starts, self._direction = rows.starts(), 1.0 - 2 * self._end

    def separate(self, bounds: Bounds, outer: Bounds, point: Array) -> Iterator[Cuts]:
        box, rows, owner = bounds.box, self._rows, self._owner
        end, width = box[self._end, self._y], (box[1] - box[0])[self._y]
        factor = self._direction * (point[self._y] - end)
        a, x, f, signed = rows.value, point[rows.column], factor[owner], rows.value * self._direction[owner]
        near, far = (box[indices(side), rows.column] for side in (a < 0, a > 0))
        by_near, by_far = np.fmax(a * near * f, -INF), np.fmax(a * (far * f + width[owner] * (x - far)), -INF)
        way = np.where(by_far > by_near, _FAR, _NEAR)
        way[(rows.column == self._y[owner]) & (signed > 0)] = _TANGENT
        way[self._product >= 0] = _KNOWN
        heights = np.choose(way, [signed * (point[self._product] - end[owner] * x), by_near, by_far, a * x * f])
        sizes = np.add.reduceat(np.abs(a) * np.minimum((box[1] - box[0])[rows.column], 1 + np.abs(x)), self._starts)
        violation = (np.add.reduceat(heights, self._starts) - rows.upper * factor) / (
            sizes * np.minimum(width, 1 + factor)
        )
        cut = np.flatnonzero((violation > _LEAST_VIOLATION) & (violation < INF))
        if not len(cut):
            return
        cut = cut[np.argsort(-violation[cut], kind="stable")[:_MOST_CUTS]]
        entry, line = spans(self._starts[cut], rows.length[cut]), np.arange(len(cut)).repeat(rows.length[cut])
        a, x, signed, near, far, way, owner = (each[entry] for each in (a, x, signed, near, far, way, owner))
        # Each entry is on_product·w + on_x·x + on_factor·F + constant, and each row has −b·F too.
        on_x = np.choose(way, [-signed * end[owner], 0.0, a * width[owner], signed * x])
        on_factor = np.append(a * np.choose(way, [0.0, near, far, x]), -rows.upper[cut])
        constants = np.choose(way, [0.0, 0.0, -on_x * far, -on_x * x])
        tangent = np.where(way == _TANGENT, -signed * end[owner], 0.0)
        lines, owners = np.append(line, np.arange(len(cut))), np.append(owner, cut)
        on_y = on_factor * self._direction[owners]
        sides = np.concatenate([on_y * end[owners], -constants, tangent * x])
        upper = np.bincount(np.concatenate([lines, line, line]), sides + 1e-13 * np.abs(sides))
        columns = np.concatenate([self._product[entry].clip(0), *[rows.column[entry]] * 2, self._y[owners]])
        values = np.concatenate([signed * (way == _KNOWN), on_x, tangent, on_y])
        lines = np.concatenate([line, line, line, lines])
        kept = cut[np.bincount(lines, values != 0, len(cut)) > 0]
        ways, why = np.split(way, rows.length[cut].cumsum()[:-1]), bounds.why.copy()
        by_cut = dict(zip(cut.tolist(), ways))

        def lemma(k: int) -> Lemma:
            return Lemma(bounds.case, partial(self._step, kept[k], by_cut[kept[k]], why, point[self._y[kept[k]]]))

        yield Cuts(from_entries(lines, columns, values, upper, 4 * outer.box), lemma)

    def _step(self, cut: int, ways: Array, why: Array, at: float) -> Step:
        layout, start = self._layout, self._starts[cut]
        row, y, end = self._lemmas[self._row[cut]], self._y[cut], self._end[cut]
        terms: list[Term] = [(float(self._sign[cut]), row, why[end, y])]
        for way, j, a in zip(ways.tolist(), self._rows.column[start:], self._rows.value[start:]):
            weight = abs(row.polynomial[layout.columns[j]])
            if way == _NEAR:
                terms.append((weight, why[int(a < 0), j], why[end, y]))
            elif way == _FAR:
                terms.append((weight, why[int(a > 0), j], why[1 - end, y]))
            elif way == _TANGENT:
                terms.append((weight, Square({layout.columns[y]: 1.0, UNIT: -float(at)})))
        return Step("sum", terms)
