"""The `convex` family for a cone that is written multiplied out, as z·b + z·q ≤ q·b is for z² ≤ (b − z)·(q − z).

If Q has one negative eigenvalue, x·Q·x ≤ 0 says ‖R·x‖ ≤ |s·x|: two opposite cones. Where the bounds leave only the one
with s·x ≥ 0, every unit vector g gives the cut g·R·x ≤ s·x.
"""

from collections.abc import Iterator

import numpy as np

from qgsolve.kernel.lifted import Lifted
from qgsolve.kernel.rows import merge_entries
from qgsolve.reductions.notes import Implications, implications_of
from qgsolve.support.arrays import EPS, INF, Array, Box, Rows, among
from qgsolve.workspace.structure import Structure

_MOST_MEMBERS = 6
_CONDITION = 1e3  # of Q. In either cone, then, ‖x‖ ≤ 50·|axis·x|
_WIDENING = 1e-8  # of s, which so covers the rounding of Q's factors and of the cut


class HiddenCones:
    def __init__(self, model: Structure) -> None:
        lifted, box, found = model.lifted, model.box, []
        for members, form in _forms(lifted, model.homogeneous_rows):
            values, vectors = np.linalg.eigh(form)
            if not (values[0] < 0 < values[1] and np.abs(values).max() < _CONDITION * np.abs(values).min()):
                continue
            for axis in (vectors[:, 0], -vectors[:, 0]):
                if (stray := _reach_against(axis, members, box, implications_of(lifted))) < 1e-9:
                    factors = np.zeros((_MOST_MEMBERS, _MOST_MEMBERS))  # s, and then R
                    factors[: len(axis), : len(axis)] = (vectors * np.sqrt(np.abs(values / values[0]))).T
                    factors[0, : len(axis)] = axis * (1 + _WIDENING)
                    found.append((np.resize(members, _MOST_MEMBERS), factors, stray))
                    break
        self.size = len(found)
        if found:
            self._members, self._factors, self._stray = map(np.array, zip(*found))

    def separate(self, box: Box, point: Array) -> list[Rows]:
        direction = np.einsum("kij,kj->ki", self._factors[:, 1:], point[self._members])
        direction /= np.maximum(np.linalg.norm(direction, axis=1, keepdims=True), 1e-100)
        values = np.einsum("ki,kij->kj", direction, self._factors[:, 1:]) - self._factors[:, 0]
        return [merge_entries(Rows.at_most(self._members, values, np.abs(values).sum(axis=1) * self._stray), box)]


def _forms(lifted: Lifted, rows: Rows) -> Iterator[tuple[Array, Array]]:
    """For each row over a few columns: those, and Q."""
    factors = np.zeros((2, lifted.columns), dtype=np.intp)
    factors[:, lifted.results()] = lifted.slots()
    for start, length in zip(rows.starts(), rows.length):
        entries = slice(start, start + length)
        members, places = np.unique(factors[:, rows.column[entries]].ravel(), return_inverse=True)
        if 1 < len(members) <= _MOST_MEMBERS:
            form = np.zeros((len(members), len(members)))
            np.add.at(form, tuple(places.reshape(2, -1)), rows.value[entries])
            yield members, form + form.T


def _reach_against(axis: Array, members: Array, box: Box, implications: Implications) -> float:
    """A bound on ‖x‖ in the cone with axis·x ≤ 0, from the box or from the two cases of a binary among the members."""
    lower, upper = box[:, members]
    # Leaning towards the known signs keeps rounding from deciding. In that cone, weights·x ≤ −‖x‖/100 still.
    weights = axis + 1e-6 * ((lower >= 0) * 1.0 - (upper <= 0))

    def most_against(part: Box) -> float:
        terms = -weights * np.where(weights > 0, part[0, members], part[1, members])
        most = float(terms.sum() + 8 * EPS * np.abs(terms).sum())
        return max(most, 0.0) if most < INF else INF

    least = most_against(box)
    for binary in members[among(members, implications.binary)]:
        cases = np.array([box, box])
        cases[0, 1, binary], cases[1, 0, binary] = 0.0, 1.0
        _, value, column, sign, limit = implications.where(implications.binary == binary)
        cases[value, (sign > 0).astype(int), column] = sign * limit
        least = min(least, max(map(most_against, cases)))
    return 200 * least
