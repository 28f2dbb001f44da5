"""How much counted work the portfolio earns for each unit of the tree's.

It is most while there is no design. It is least where the bound is rising to a proof, or the design has stood long.
"""

from __future__ import annotations

from qgsolve.support.arrays import INF

_SHORT, _SHORT_WITH_DESIGN = 400_000, 900_000  # work; a search that ends sooner never meets the portfolio
_RATE = 3.0
_PATIENCE, _PATIENCE_WITHOUT_DESIGN = 200_000, 8e6  # the portfolio's work in vain that quarters its rate
_EPOCH = 1.3  # times the work so far


class Pace:
    def __init__(self) -> None:
        self._counted = self._elsewhere = 0.0
        self._lows = [INF]  # the least bound of a node in each epoch, which stands for the tree's bound then
        self._epoch_end = 100_000.0
        self._in_vain = 0.0
        self._until_success = 0.0  # its work up to the last better design, which adds to its patience

    def earned(self, work: float, bound: float, value: float) -> float:
        """Since the last call. `work` is the tree's so far, `bound` a node's, and `value` the incumbent's."""
        work += self._elsewhere
        if work > self._epoch_end:
            self._lows.append(bound)
            self._epoch_end = _EPOCH * work
        self._lows[-1] = min(self._lows[-1], bound)
        short = _SHORT if value == INF else _SHORT_WITH_DESIGN
        new, self._counted = work - max(self._counted, short), work
        if new <= 0:
            return 0.0
        patience = _PATIENCE_WITHOUT_DESIGN if value == INF else _PATIENCE + self._until_success
        rate = _RATE * min(work / short - 1, 1.0) * self._stall(value)
        return new * rate / (1 + self._in_vain / patience) ** 2

    def record(self, work: float, success: bool) -> None:
        self._in_vain += work
        if success:
            self._until_success, self._in_vain = self._until_success + self._in_vain, 0.0

    def count_elsewhere(self, work: float) -> None:
        """Work on the tree in another process, which has had what it earned."""
        self._elsewhere += work
        self._counted += work

    def resume(self, work: float) -> None:
        """In another process, which has done this much work on the tree so far."""
        self._elsewhere = self._counted - work

    def _stall(self, value: float) -> float:
        """Near 1 if the gap is wide and the last epochs have done little to close it."""
        now, before = value - self._lows[-1], value - self._lows[max(len(self._lows) - 4, 0)]
        if not now < INF:
            return 1.0
        if now <= 0:
            return 0.0
        left = now / max(before, now) if before < INF else 1.0
        return (min(max(left - 0.5, 0.02) / 0.35, 1.0) if self._in_vain else left) * min(
            1.0, 20 * now / (abs(value) + 1e-9)
        )
