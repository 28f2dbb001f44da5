"""Curves and grids from tables, as weighted means of their points. Each relaxation is the table's convex hull.

Along an axis, dₖ is the share of segment k that the argument has passed, and a binary between dₖ and dₖ₊₁ makes the
segments fill in order. Point k then has the weight dₖ − dₖ₊₁. Tables with the same argument and keys share the weights.

A grid's weights add up to those of its rows and columns, which leaves one degree of freedom within a cell. Every cell
has one corner in an odd row and an odd column. So a single product, of the odd rows' and the odd columns' weights,
makes all cells bilinear.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from itertools import pairwise

from qgsolve.model.expression import Call, Choice, Constant, Expression, Product, Quotient, Variable
from qgsolve.reductions.choices.draft import ALWAYS, NEVER, Draft, indicator, minus, summed, total
from qgsolve.reductions.choices.spans import exact

Axis = tuple[Expression, tuple[float, ...]]  # an argument without choices, and the keys
Weights = dict[tuple[int, ...], Expression]  # by the place of a point along each axis


class Curves:
    def __init__(self, draft: Draft) -> None:
        self._draft = draft
        self._known: dict[object, Weights] = {}
        self._values: dict[int, Variable] = {}

    @property
    def is_used(self) -> bool:
        return bool(self._values)

    def value(self, axes: Sequence[Axis], entries: dict[tuple[int, ...], float], switch: Expression) -> Variable:
        """Where the switch is on, the arguments must lie in the table. Where it is off, this is at its lower bound."""
        draft = self._draft
        terms = [(entries[place], weight) for place, weight in self._weights(axes, switch).items()]
        if (key := draft.ranges.key(total(*terms))) not in self._values:
            least, most = min(entry for entry, _ in terms), max(entry for entry, _ in terms)
            mean = total(*terms, (least, minus(ALWAYS, switch)))
            self._values[key] = draft.variable(least, most, mean, integer=False)
            draft.row(minus(self._values[key], mean), 0.0, 0.0)
        return self._values[key]

    def _weights(self, axes: Sequence[Axis], switch: Expression) -> Weights:
        ranges = self._draft.ranges
        form = ranges.form(switch)  # `z = 1` and the `else` of `z = 0` spell one switch in two ways
        spelling = frozenset(form.weights.items()), form.constant, *((ranges.key(u), keys) for u, keys in axes)
        if spelling not in self._known:
            if len(axes) == 1:
                self._known[spelling] = self._along(*axes[0], switch)
            else:
                self._known[spelling] = self._crossed(*(self._weights([axis], switch) for axis in axes))
        return self._known[spelling]

    def _along(self, u: Expression, keys: Sequence[float], switch: Expression) -> Weights:
        """Only the segments that u can reach."""
        draft = self._draft
        least, most, _ = draft.ranges.span(u)
        first = max(bisect_right(keys, least, key=exact) - 1, 0)
        last = min(bisect_left(keys, most, key=exact), len(keys) - 1)
        shares = [self._share(u, start, end, switch) for start, end in pairwise(keys[first : last + 1])]
        for before, after in pairwise(shares):
            passed = draft.variable(0.0, 1.0, indicator(Choice("<", (NEVER, after))))
            draft.row(minus(passed, before), upper=0.0)
            draft.row(minus(after, passed), upper=0.0)
        if shares and switch is not ALWAYS:
            draft.row(minus(shares[0], switch), upper=0.0)
        weights: Weights = {(k,): minus(*pair) for k, pair in enumerate(pairwise([switch, *shares, NEVER]), first)}
        draft.equate(switch, u, total(*((keys[k], weight) for (k,), weight in weights.items())))
        # A design that misses the table by the tolerance would have no value.
        for beyond in (minus(Constant(keys[0]), u), minus(u, Constant(keys[-1]))):
            draft.demand(switch, beyond, exactly=True)
        return weights

    def _share(self, u: Expression, start: float, end: float, switch: Expression) -> Expression:
        ratio = Quotient(minus(u, Constant(start)), minus(Constant(end), Constant(start)))
        return self._fraction(Call("min", (Call("max", (ratio, NEVER)), switch)))

    def _crossed(self, rows: Weights, columns: Weights) -> Weights:
        draft = self._draft
        grid = {i + j: self._fraction(Product((a, b))) for i, a in rows.items() for j, b in columns.items()}
        for i, weight in rows.items():
            draft.row(minus(summed([grid[i + j] for j in columns]), weight), 0.0, 0.0)
        for j, weight in list(columns.items())[1:]:  # the first follows from the others
            draft.row(minus(summed([grid[i + j] for i in rows]), weight), 0.0, 0.0)
        if len(rows) > 1 and len(columns) > 1:
            corners = summed([weight for (i, j), weight in grid.items() if i % 2 and j % 2])
            draft.row(minus(corners, Product((self._odd_share(rows), self._odd_share(columns)))), 0.0, 0.0)
        return grid

    def _odd_share(self, weights: Weights) -> Expression:
        odd = summed([weight for (k,), weight in weights.items() if k % 2])
        share = self._fraction(odd)
        self._draft.row(minus(share, odd), 0.0, 0.0)
        return share

    def _fraction(self, meaning: Expression) -> Expression:
        return self._draft.variable(0.0, 1.0, meaning, integer=False)
