"""Catalogue values: v = Σ cₖ·bₖ, where exactly one of the binaries bₖ is 1."""

import numpy as np

from qgsolve.kernel.intervals import ROUNDING, narrow
from qgsolve.support.arrays import INF, Array, Box


class Catalogues:
    """One line for each v, by rising value. A short line repeats its last item, which `real` tells from the first."""

    def __init__(self, lines: dict[int, dict[int, float]]) -> None:
        self.result = np.array(list(lines), dtype=np.intp)
        items = [sorted((value, pick) for pick, value in line.items()) for line in lines.values()]
        longest = max(map(len, items))
        padded = np.array([line + line[-1:] * (longest - len(line)) for line in items])
        self.values, self.picks = padded[:, :, 0], padded[:, :, 1].astype(np.intp)
        self.real = np.arange(longest) < np.array([len(line) for line in items])[:, None]

    def outside(self, lines: Array | int, lower: Array | float, upper: Array | float) -> Array:
        """By item of these lines: whether its value is surely out of this range."""
        values = self.values[lines]
        margin = ROUNDING * np.abs(values)
        return (values + margin < lower) | (values - margin > upper)

    def propagate(self, box: Box) -> None:
        lower, upper = box.take(self.result, axis=1)[:, :, None]
        box[1][self.picks[self.outside(np.arange(len(self.result)), lower, upper)]] = 0.0
        open_ = box[1][self.picks] > 0
        least, most = np.where(open_, self.values, INF).min(axis=1), np.where(open_, self.values, -INF).max(axis=1)
        narrow(box, self.result, least, most)
