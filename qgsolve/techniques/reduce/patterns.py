"""One column times a pattern: x·n for a vector n of small whole numbers, as in cutting stock.

The rows leave n few settings p. Propagation lists them, each with a range of x. Each gets a column μₚ, which is x − L
where n = p and else 0, as in Gilmore and Gomory's form:  x = L + Σ μₚ  and  x·n = L·n + Σ p·μₚ.
A box keeps the settings that lie in it, and shrinks to their hull.
"""

from typing import NamedTuple

import numpy as np

from qgsolve.kernel.lifted import Lifted
from qgsolve.kernel.propagate import CROSSING
from qgsolve.support.arrays import EPS, INF, Array, Box, Rows
from qgsolve.support.stopping import Watch
from qgsolve.techniques.reduce.probing import Prober
from qgsolve.workspace.node import Node
from qgsolve.workspace.step import Step

_LONGEST, _WIDEST = 30, 20  # of a pattern, and the range of one of its numbers
_MOST_SETTINGS, _MOST_KEPT = 2000, 1500  # while a pattern is being set, and of all patterns in the end
_MOST_ENDS = 10_000_000  # of all the copies of the box
_VISITS = 2000  # for each copy


class _Table(NamedTuple):
    columns: Array  # x, then n
    ends: Array  # of the columns; shape (2, settings, columns)
    amounts: Array  # the columns μ


def with_patterns(lifted: Lifted, box: Box, watch: Watch) -> tuple[Lifted, Box] | None:
    if not (blocks := _blocks(lifted, box)):
        return None
    prober, tables, rows, most = Prober(lifted, box), [], [], np.zeros(0)
    for columns, products in blocks:
        watch.check()
        ends = _listed(prober, box, columns, _MOST_ENDS / len(blocks))
        if ends is None or not 0 < ends.shape[1] <= _MOST_KEPT / len(blocks):
            break
        ends[:, :, 0] += 10 * CROSSING * np.abs(ends[:, :, 0]) * [[-1], [1]]
        least, amounts = box[0, columns[0]], lifted.columns + len(most) + np.arange(ends.shape[1])
        rows.append((dict.fromkeys(amounts.tolist(), -1.0) | {columns[0]: 1.0}, least, least))
        for n, w, values in zip(columns[1:], products, ends[0, :, 1:].T):
            weights = (*zip(amounts.tolist(), values.tolist()), (n, least), (w, -1.0))
            rows.append(({j: a for j, a in weights if a}, 0.0, 0.0))
        tables.append(_Table(columns, ends, amounts))
        most = np.append(most, (ends[1, :, 0] - least) * (1 + 2 * EPS))
    if not tables:
        return None
    lifted = lifted.with_columns(np.full(len(most), blocks[0][1][0])).noting("cutting patterns", patterns=tables)
    return lifted._replace(implied=Rows.stack([lifted.implied, Rows.of(rows)])), np.hstack([box, [0 * most, most]])


class OpenPatterns(Step):
    def step(self, node: Node) -> bool:
        box = node.box
        for columns, ends, amounts in self.space.lifted.notes["patterns"]:
            lower, upper = box[:, columns]
            inside = ((lower <= ends[1]) & (ends[0] <= upper)).all(axis=1)
            if not inside.any():
                node.prove_empty(self.name)
                break
            box[1, amounts[~inside]] = 0.0
            box[:, columns] = np.clip([ends[0, inside].min(axis=0), ends[1, inside].max(axis=0)], lower, upper)
            self.space.ledger.charge(30)
        return True


def _listed(prober: Prober, box: Box, columns: Array, most_ends: float) -> Array | None:
    """Sets one n after another, in copies of the box's ends (−lower, upper). None if there are too many."""
    n, copies = box.shape[1], np.concatenate([-box[0], box[1]])[None]
    for j in columns[1:].tolist():
        count = (copies[:, j] + copies[:, j + n] + 1).astype(int)
        if count.sum() > _MOST_SETTINGS or (most_ends := most_ends - count.sum() * 2 * n) < 0:
            return None
        copies = copies.repeat(count, axis=0)
        copies[:, j + n] = np.arange(len(copies)) - (count.cumsum() - count).repeat(count) - copies[:, j]
        copies[:, j] = -copies[:, j + n]
        moved = np.flatnonzero(count.repeat(count) > 1)[:, None] * 2 * n + [j, j + n]
        copies = copies[prober.spread(copies.reshape(-1), moved.ravel(), _VISITS * len(moved))]
    return np.array([-copies[:, columns], copies[:, columns + n]])


def _blocks(lifted: Lifted, box: Box) -> list[tuple[Array, Array]]:
    """The columns of each table, and its products. Not all of n may be binaries, and a row must tie them."""
    terms, width, rows = lifted.bilinear.take(~lifted.bilinear.ratio), box[1] - box[0], lifted.constraints
    x, n, w = np.append(terms.x, terms.y), np.append(terms.y, terms.x), np.tile(terms.w, 2)
    live = (width[n] > 0) & (width[x] > 0)
    usable = live & lifted.integral[n] & (width[n] <= _WIDEST) & (width[x] < INF) & (np.bincount(n, live)[n] == 1)
    x, n, w = x[usable], n[usable], w[usable]
    count, blocks = np.bincount(x, minlength=len(width)), []
    for factor in np.flatnonzero((count > 1) & (count <= _LONGEST) & (np.bincount(x, width[n] > 1, len(width)) > 0)):
        own = np.flatnonzero(x == factor)
        own = own[np.argsort(-width[n[own]], kind="stable")]
        member = np.zeros(len(width), dtype=bool)
        member[n[own]] = True
        held, free = (np.bincount(rows.owners(), marks[rows.column]) for marks in (member, width > 0))
        if ((held > 1) & (held + 2 >= free)).any():
            blocks.append((np.append(factor, n[own]), w[own]))
    return blocks
