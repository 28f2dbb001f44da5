"""The cheapest way to take one option from each group, so that each item is in exactly one of them.

Whatever the items' prices are, a cover costs their sum, plus each group's least net cost, plus the excesses of its
options over those. The prices of the LP make the first two large. Covers of little excess are then built group by
group, and of those that hold the same items only the cheapest goes on.
"""

import numpy as np

from qgsolve.backends.lp import LinearProgram
from qgsolve.kernel.propagate import sum_error
from qgsolve.support.arrays import INF, NO_ROWS, Array, Rows, lowest
from qgsolve.support.stopping import Watch

_MOST_ROUNDS, _OPTIONS_PER_ROUND = 200, 5
_DIGIT = 13  # bits of a set, whose price is looked up at once
_PAIRS_AT_ONCE, _MOST_STATES = 2**20, 2**21
_LONGEST_TRAIL = 2**23  # states of all groups together


class Cover:
    def __init__(self, sets: list[Array], costs: list[Array], items: int, watch: Watch) -> None:
        """By group and option: its items as bits, and a bound on its cost."""
        self._sets, self._costs, self._items, self._watch = sets, costs, items, watch
        self._rounding = sum_error(4 * (items + len(sets)), 1.0)
        self.floor = -INF if all(map(len, sets)) else INF
        self.chosen: list[int] = []  # by group: its option in the cheapest cover, once that is known

    def search(self, work: float) -> None:
        """Raises the floor as far as this much work and the memory allow."""
        if self.floor < INF and all(np.isfinite(costs).all() for costs in self._costs):
            self._price()
        if abs(base := self.floor) < INF:
            self._work, excesses = work, np.concatenate([each[each > 0] for each in self._excesses])
            allowed = excesses[lowest(excesses, INF, 4 * self._items)].max(initial=0.0)
            while not self.chosen and self.floor < INF and (least := self._build(allowed)) is not None:
                is_empty = not self.chosen and allowed >= 2 * len(self._sets) * excesses.max(initial=0.0)
                self.floor, allowed = INF if is_empty else base + (1 - self._rounding) * least, 1.3 * allowed

    def _price(self) -> None:
        """Maximizes Σ prices + Σ least net costs, with a row for each option that has been too cheap."""
        items, count, lp = self._items, self._items + len(self._sets), LinearProgram(self._watch)
        unit = np.full(count, max(np.median(np.abs(costs)) for costs in self._costs) or 1.0)
        lp.load(-np.ones(count), NO_ROWS, np.outer([-1e3, 1e3], unit), unit)
        point: Array | None = np.where(np.arange(count) < items, 0.0, INF)
        while point is not None and lp.solves < _MOST_ROUNDS:
            rows, prices, nets = [], point[:items], [costs.copy() for costs in self._costs]
            for first in range(0, items, _DIGIT):
                some = prices[first : first + _DIGIT]
                sums = (np.arange(2 ** len(some))[:, None] >> np.arange(len(some)) & 1) @ some
                for net, sets in zip(nets, self._sets):
                    net -= sums[sets >> first & (len(sums) - 1)]
            least = np.array([net.min() for net in nets])
            error = self._rounding * (len(nets) * np.abs(prices).sum() + np.abs(least).sum())
            if (floor := float(prices.sum() + least.sum() - error)) > self.floor:
                self.floor, self._excesses = floor, [net - each for net, each in zip(nets, least)]
            for k, (sets, costs, net) in enumerate(zip(self._sets, self._costs, nets), items):
                for option in lowest(net, point[k] - 1e-7 * unit[k], _OPTIONS_PER_ROUND):
                    members = [item for item in range(items) if sets[option] >> item & 1]
                    rows.append((dict.fromkeys([*members, k], 1.0), -INF, costs[option]))
            if not rows:
                return
            lp.add_rows(Rows.of(rows))
            point = lp.solve().point

    def _build(self, allowed: float) -> float | None:
        """The least excess of a cover, or `allowed` if all have more. None if it gives up."""
        usable = [lowest(each, np.nextafter(allowed, INF), len(each)) for each in self._excesses]
        reach = [np.bitwise_or.reduce(sets[options]) for sets, options in zip(self._sets, usable)]
        held, spent = np.zeros(1, dtype=np.int64), np.zeros(1)  # by state, the cheapest first
        trail: list[Array] = []
        for k, options in enumerate(usable):
            sets, excess = self._sets[k][options], self._excesses[k][options]
            due = (2**self._items - 1) & ~np.bitwise_or.reduce([0, *reach[k + 1 :]])  # no later group has these
            pairs, start, count = [], 0, 0
            most = min(_MOST_STATES, _LONGEST_TRAIL - sum(step.shape[1] for step in trail))
            while start < len(held):
                self._watch.check()
                fitting = sets[: np.count_nonzero(spent[start] + excess <= allowed)]
                some = held[start : start + 1 + _PAIRS_AT_ONCE // len(fitting), None]
                state, option = np.nonzero(((due | some) & fitting) == (due & ~some))
                pairs.append(np.array([start + state, option])[:, spent[start + state] + excess[option] <= allowed])
                start, count = start + len(some), count + pairs[-1].shape[1]
                self._work -= 150 + 0.004 * len(some) * len(fitting) + 0.03 * len(state) + 0.25 * pairs[-1].shape[1]
                if count > most or self._work < 0:
                    return None
            if not count:
                return allowed
            state, option = np.hstack(pairs)
            held, spent = held[state] | sets[option], spent[state] + excess[option]
            order = np.argsort(spent, kind="stable")
            order = order[np.sort(np.unique(held[order], return_index=True)[1])]
            held, spent = held[order], spent[order]
            trail.append(np.array([state[order], options[option[order]]], dtype=np.int32))
        last = 0
        for step in reversed(trail):
            last, self.chosen = step[0, last], [step[1, last], *self.chosen]
        return float(spent[0])
