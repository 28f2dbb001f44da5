"""Finds the products w = S·f(N/S), with S > 0 and N linear. Such a perspective is convex or concave as f is."""

from __future__ import annotations

import numpy as np

from qgsolve.kernel.lifted import Lifted
from qgsolve.reductions.notes import Perspectives
from qgsolve.support.arrays import Box, Rows, indices
from qgsolve.support.stopping import Watch


def with_perspectives(lifted: Lifted, box: Box, watch: Watch) -> tuple[Lifted, Box] | None:
    terms, definitions = lifted.bilinear, lifted.definitions
    numerators = {(r, s): n for n, r, s in np.stack([terms.w, terms.x, terms.y], axis=1)[terms.ratio].tolist()}
    scales: dict[int, list[tuple[int, int]]] = {}
    totals = {s for _, s in numerators if box[0, s] >= 0}
    for w, x, y in np.stack([terms.w, terms.x, terms.y], axis=1)[~terms.ratio].tolist():
        for value, scale in ((x, y), (y, x)):
            if scale in totals:
                scales.setdefault(value, []).append((scale, w))
    row_of = dict(zip(lifted.sums.tolist(), range(definitions.size)))

    def times_scale(argument: int, scale: int) -> dict[int, float] | None:
        ratios, constant = [(argument, 1.0)], 0.0
        if argument in row_of:
            row = definitions.take(indices([row_of[argument]]))
            ratios, constant = list(zip(row.column.tolist(), row.value.tolist()))[:-1], -float(row.upper[0])
        weights = {numerators.get((ratio, scale), scale): a for ratio, a in ratios}
        return None if scale in weights else weights | {scale: constant}

    found = []
    for table in lifted.functions:
        shape = np.broadcast_to(table.shape(*box[:, table.argument]), table.size)
        entries = [
            (k, w, scale, (weights, 0.0, 0.0))
            for k, (value, argument) in enumerate(zip(table.result.tolist(), table.argument.tolist()))
            for scale, w in scales.get(value, ())
            if shape[k] and (weights := times_scale(argument, scale))
        ]
        if entries:
            chosen, results, by, rows = zip(*entries)
            taken = indices(chosen)
            found.append(Perspectives(indices(results), indices(by), Rows.of(rows), table.take(taken), shape[taken]))
    if not found:
        return None
    return lifted.noting("convex terms scaled by a total, as n·log(n/total)", perspectives=found), box
