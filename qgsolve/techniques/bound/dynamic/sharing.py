"""Models in discrete variables that share out a few items. Each group gets a list of the sets that it can hold."""

from collections.abc import Iterator
from itertools import permutations

import numpy as np

from qgsolve.kernel.lifted import Lifted
from qgsolve.kernel.propagate import sum_error, with_offset
from qgsolve.kernel.tables.tables import Table, entries, total
from qgsolve.kernel.tables.terms import Decision, Terms
from qgsolve.reductions.lifting.catalogues import choose_one
from qgsolve.support.arrays import INF, Array, Box, indices
from qgsolve.support.groups import Groups
from qgsolve.support.stopping import Watch
from qgsolve.techniques.bound.dynamic.cover import Cover

_MOST_ITEMS, _MOST_BLOCKS = 62, 100
_MOST_ENTRIES = 2**22  # of the groups together


class _Sharing:
    """But for the rows that share out the items, each cost and row lies within one block of variables."""

    work = INF  # that `solve` will take

    def __init__(self, lifted: Lifted, box: Box, sharing_rows: Array, watch: Watch) -> None:
        self._lifted = lifted = lifted._replace(constraints=lifted.constraints.where(~sharing_rows))
        self._box, self._costly = box, np.flatnonzero(lifted.cost)
        own = [Decision(indices([j] if box[0, j] < box[1, j] else []), box) for j in range(lifted.variables)]
        self._columns, rows = Terms(lifted, box).scopes(own, watch)
        self._scopes = [*(self._columns[j] for j in self._costly.tolist()), *rows]

    def _plan(self, blocks: list[dict[int, Array]]) -> None:
        """Each block gives the settings of its variables."""
        homes = [next((k for k, each in enumerate(blocks) if each.keys() >= set(s)), -1) for s in self._scopes]
        self._blocks, self._homes, sizes = blocks, indices(homes), (self._box[1] - self._box[0] + 1).tolist()
        if -1 not in homes and (inner := sum(entries(s, sizes) for s in self._columns.values())) < 2 * _MOST_ENTRIES:
            outer = sum(entries(block, sizes) * (0.02 + 0.003 * len(block)) for block in blocks)
            outer += 0.01 * sum(entries(scope, sizes) for scope in self._scopes)
            self.work = 5e4 + (60 + 2 * len(blocks)) * len(self._columns) + 0.05 * inner + outer

    def _tables(self, watch: Watch) -> Iterator[Array]:
        """By block: a bound on its cost, with an axis for each variable. NaN bars a setting."""
        lifted, (lower, upper) = self._lifted, self._box
        for k, block in enumerate(self._blocks):
            cost, (costs, rows) = np.zeros(lifted.columns), np.split(self._homes == k, [len(self._costly)])
            cost[self._costly[costs]] = lifted.cost[self._costly[costs]]
            terms = Terms(lifted._replace(cost=cost, offset=0.0, constraints=lifted.constraints.where(rows)), self._box)
            outside = (np.where((x < lower[j]) | (x > upper[j]), np.nan, 0.0) for j, x in block.items())
            tables = [Table((axis,), values) for axis, values in enumerate(outside)]
            sizes, held = [len(x) for x in block.values()], 0
            for table in terms.tables([Decision(indices([j]), x[None]) for j, x in block.items()], {}, watch):
                tables.append(table)
                if (held := held + table.values.size) > _MOST_ENTRIES:  # each row may have a table of the whole block
                    tables, held = [total(tables, sizes)], 0
            yield total(tables, sizes).values

    def _searched(self, cover: Cover) -> float:
        """Its bound on the objective. A search that was cut short gets more work the next time."""
        cover.search(self.work)
        self.work = INF if cover.chosen or abs(cover.floor) == INF else 4 * self.work
        return with_offset(cover.floor, self._lifted.offset)


class Assignment(_Sharing):
    """A row for each item chooses one binary. A group is a block, which the other rows and the costs tie together."""

    def __init__(self, lifted: Lifted, box: Box, watch: Watch) -> None:
        rows, ties = choose_one(lifted.constraints, lifted.integer & (box[0] >= 0) & (box[1] <= 1)), Groups()
        if not 1 < (rows := rows.where(rows.lower == 1)).size <= _MOST_ITEMS:
            return
        chosen = {tuple(row) for row in rows.entries()}
        alike = [tuple((j, a / row[0][1]) for j, a in row) in chosen for row in lifted.constraints.entries()]
        super().__init__(lifted, box, np.array(alike), watch)
        self._items, self._bits = rows.size, np.zeros(lifted.columns, dtype=np.int64)
        np.bitwise_or.at(self._bits, rows.column, (box[1, rows.column] > 0) << rows.owners())
        for scope in self._scopes:
            ties.join(scope)
        blocks: dict[int, dict[int, Array]] = {}
        for j in np.flatnonzero(lifted.integer & (box[0] < box[1]) | (self._bits > 0)).tolist():
            blocks.setdefault(ties.leader(j), {})[j] = np.arange(box[0, j], box[1, j] + 1)
        sizes = (box[1] - box[0] + 1).tolist()
        if 1 < len(blocks) <= _MOST_BLOCKS and sum(entries(each, sizes) for each in blocks.values()) <= _MOST_ENTRIES:
            self._plan(list(blocks.values()))

    def solve(self, watch: Watch) -> tuple[float, Array | None]:
        places, sets, costs, point = [], [], [], np.clip(0.0, *self._box)
        for block, table in zip(self._blocks, map(np.ravel, self._tables(watch))):
            held, twice = np.zeros(1, dtype=np.int64), np.zeros(1, dtype=bool)
            for j, settings in reversed(block.items()):
                bits = self._bits[j] * (settings > 0)[:, None]
                held, twice = (bits | held).ravel(), (twice | (bits & held > 0)).ravel()
            places.append(np.flatnonzero(~twice & ~np.isnan(table)))
            sets.append(held[places[-1]])
            costs.append(table[places[-1]])
        bound = self._searched(cover := Cover(sets, costs, self._items, watch))
        for block, place, option in zip(self._blocks, places, cover.chosen):
            point[list(block)] = self._box[0, list(block)] + np.unravel_index(
                place[option], [*map(len, block.values())]
            )
        return bound, point if cover.chosen else None


class Clustering(_Sharing):
    """A binary for each pair of items says whether they are together, and rows on the triples make that transitive.

    A block is the pairs of one item. A group is the clusters that have the same first item.
    """

    def __init__(self, lifted: Lifted, box: Box, watch: Watch) -> None:
        rows, binary = lifted.constraints, lifted.integer & (box[0] >= 0) & (box[1] <= 1)
        short = np.flatnonzero((rows.length == 3) & (np.isinf(rows.lower) != np.isinf(rows.upper)))
        short = short[np.argsort(np.isinf(rows.upper[short]), kind="stable")]  # as `one_sided` orders them
        triples = rows.take(short).one_sided()
        columns, values = triples.column.reshape(-1, 3), triples.value.reshape(-1, 3)
        fits = binary[columns].all(axis=1) & (np.abs(values) == np.abs(values[:, :1])).all(axis=1)
        for together in (0, 1):  # c − a − b ≤ 0, or a + b − c ≤ 1
            odd = (values < 0) == together
            found = fits & (odd.sum(axis=1) == 1) & (triples.upper == together * np.abs(values[:, 0]))
            sides, thirds = columns[found][~odd[found]].reshape(-1, 2).tolist(), columns[found][odd[found]].tolist()
            if (pairs := _pairs(dict(zip(map(frozenset, sides), thirds)))) is not None:
                super().__init__(lifted, box, np.bincount(short[found], minlength=rows.size) > 0, watch)
                self._pairs, self._together = pairs, together
                self._plan([{j: np.array([1.0 - together, together]) for j in own if j >= 0} for own in pairs.tolist()])
                if self.work < INF:  # it stands for this plan alone
                    return

    def solve(self, watch: Watch) -> tuple[float, Array | None]:
        items, pair, point = len(self._pairs), self._pairs >= 0, np.clip(0.0, *self._box)
        whole = np.zeros([2] * items)  # by cluster, with the first item as its highest bit
        for item, table in enumerate(self._tables(watch)):
            np.moveaxis(whole, item, 0)[1] += table - sum_error(items, np.abs(table))
        clusters = np.flatnonzero(~np.isnan(whole.ravel()))[1:]
        sets = [
            np.append(0, each) for each in np.split(clusters, clusters.searchsorted(2 ** np.arange(1, items)))[::-1]
        ]
        bound = self._searched(cover := Cover(sets, [whole.ravel()[each] for each in sets], items, watch))
        members = indices([*map(np.take, sets, cover.chosen)])[:, None] >> np.arange(items)[::-1] & 1
        point[self._pairs[pair]] = (members.T @ members)[pair] == self._together
        return bound, point if cover.chosen else None


def _pairs(third: dict[frozenset[int], int]) -> Array | None:
    """The binary of each pair of items, if two sides and their third are just the corners of a complete graph."""
    first = next(iter(third.values()), -1)
    corners = [sides for sides, closing in third.items() if closing == first]
    if not corners or 2 ** (count := len(corners) + 2) > _MOST_ENTRIES:
        return None
    second = min(corners[0])
    star = [first, second, *(max(sides, key=lambda j: frozenset([j, second]) in third) for sides in corners[1:])]
    pairs = [[-1, *star], *([j, *(third.get(frozenset([j, k]), -1) for k in star)] for j in star)]
    expected = {frozenset([pairs[a][c], pairs[b][c]]): pairs[a][b] for a, b, c in permutations(range(count), 3)}
    return indices(pairs) if expected == third and 2 * len(set(third.values())) == count * (count - 1) else None
