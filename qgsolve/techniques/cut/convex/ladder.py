"""The `convex` family between two powers of one column: x^p = |x^q|^(p/q) is convex in x^q when p > q > 0.

This is what shows, on a half-line too, that a polynomial's highest power outgrows its others.
"""

import numpy as np

from qgsolve.kernel.terms.power import EvenPower, OddPower, Power
from qgsolve.kernel.terms.univariate import Lines
from qgsolve.support.arrays import Array, Box, Rows
from qgsolve.workspace.structure import Structure


class Ladder:
    """Ties each power to the next higher even one, and to the next odd one in a box where that is not negative."""

    def __init__(self, model: Structure) -> None:
        lifted = model.lifted
        powers: dict[int, list[tuple[float, int, bool]]] = {}
        for table in lifted.functions:
            if isinstance(table, Power):
                for x, p, w in zip(table.argument.tolist(), table.parameter.tolist(), table.result.tolist()):
                    if p > 0:
                        powers.setdefault(x, []).append((p, w, type(table) is not OddPower))
        rungs = []
        for x, group in powers.items():
            even: tuple[float, int] | None = None
            odd = even
            for q, w, nonnegative in sorted(group, reverse=True):
                for higher in (even, odd):
                    if higher and higher[0] > q:
                        rungs.append((higher[1], w, higher[0] / q, x, higher is even))
                even, odd = ((q, w), None) if nonnegative else (even, (q, w))
        self.size = len(rungs)
        if rungs:
            result, argument, exponent, self._base, self._always = (np.tile(part, 2) for part in zip(*rungs))
            terms = EvenPower(result, argument, exponent)
            self._lines = Lines(terms, np.repeat([1.0, -1.0], self.size), np.zeros(lifted.columns, dtype=bool))

    def separate(self, box: Box, point: Array) -> list[Rows]:
        rows = self._lines.rows(box, point[self._lines.terms.argument])
        return [rows.where(self._always | (box[0][self._base] >= 0))]
