"""Which nodes of a long search get cuts and tightening, and which only their LP.

After a split of an integer variable, the next split may close more of the gap for its work than cuts would. So the
thorough part of a node gets its turn while it earns as much for its work as the splits do. The longer it has been left
out the more it finds, and so the two rates meet.
"""

_FIRST_NODES = 200  # of those that a split leaves open and fractional. A smaller tree gains nothing by haste
_MEMORY = 0.99  # of the sums, at each new entry
_LEAST_SHARE = 0.15  # of the work, for the thorough part
_INHERITED = 2.0  # a cut's gain counts for more, since it goes on gaining in the nodes below
_MOST_SAVED = 20  # nodes' worth of credit


class _Rate:
    """Recent shares of the gap closed, and the work that they took."""

    def __init__(self) -> None:
        self.gain, self.work = 0.0, 1.0

    def record(self, gain: float, work: float) -> None:
        self.gain, self.work = _MEMORY * self.gain + gain, _MEMORY * self.work + work


class Pace:
    def __init__(self) -> None:
        self._splits, self._thorough = _Rate(), _Rate()
        self._seen = 0
        self._credit = 0.0  # work that the thorough part may spend

    def may_hurry(self) -> bool:
        return self._seen >= _FIRST_NODES

    def is_thorough_due(self) -> bool:
        return self._credit > 0

    def record_split(self, gain: float, work: float) -> None:
        splits, thorough = self._splits, self._thorough
        splits.record(gain, work)
        self._seen += 1
        lead = _INHERITED * thorough.gain * splits.work / (thorough.work * splits.gain + 1e-9)
        self._credit = min(self._credit + work * max(lead * lead, _LEAST_SHARE), _MOST_SAVED * work)

    def record_thorough(self, gain: float, work: float) -> None:
        self._thorough.record(gain, work)
        self._credit = self._credit - work if self._seen > _FIRST_NODES else 0.0
