"""What splitting each column has gained so far, for a unit of violation."""

import numpy as np

from qgsolve.support.arrays import Array
from qgsolve.workspace.region import Split
from qgsolve.workspace.state import Workspace


class Pseudocosts:
    """Sums and counts by (kind of split, direction, column). Those of two searches can simply be added."""

    most_rate = np.inf  # of a continuous column's split

    def __init__(self, columns: int) -> None:
        self.total = np.zeros((2, 2, columns))
        self.count = np.zeros((2, 2, columns))

    def record(self, split: Split, gain: float) -> None:
        if split.distance > 0 and gain < np.inf:
            key = int(split.whole), split.direction, split.column
            self.total[key] += min(max(gain, 0.0) / split.distance, np.inf if split.whole else self.most_rate)
            self.count[key] += 1

    def rates(self, whole: bool, columns: Array) -> Array:
        """Shape (2, columns). A column with no history gets the average of the others."""
        total, count = self.total[int(whole)], self.count[int(whole)]
        average = (total.sum() / max(count.sum(), 1.0)) or 1.0
        rates: Array = (total[:, columns] + 0.1 * average) / (count[:, columns] + 0.1)
        return rates


def pseudocosts_of(space: Workspace) -> Pseudocosts:
    """For `Workspace.shared`."""
    return Pseudocosts(space.lifted.columns)
