"""Where to split a box whose relaxation's point breaks a nonlinear term."""

import math
from collections.abc import Callable

import numpy as np

from qgsolve.support.arrays import INF, Array, Box
from qgsolve.techniques.branch.pseudocosts import Pseudocosts
from qgsolve.workspace.node import Node
from qgsolve.workspace.region import Split
from qgsolve.workspace.state import Workspace

_NEAR_TIE = 0.9
_CANDIDATES = 4
_LEAD = 6  # times the integer variables' gain: their splits are few and must come anyway
_RELIABLE = 4  # observations in each direction
_MOST_RATE = 10.0  # times the error: one lucky split must not set the average that all other columns start from
_MOST_FLAT_TRIALS = 1  # in a row; where no split moves both halves' bounds, trials tell nothing


class SpatialBranching:
    _pull, _margin = 0.5, 0.2  # from the middle towards the LP's value, and the least share that a half gets

    def __init__(self, space: Workspace, pseudocosts: Pseudocosts) -> None:
        self._space, self._pseudocosts = space, pseudocosts
        pseudocosts.most_rate = _MOST_RATE
        self._lifted, self._violations = lifted, violations = space.lifted, space.violations
        self._at_zero = np.zeros(lifted.columns, dtype=bool)  # a term is singular or bends where these are 0
        self._at_zero[lifted.nonzero] = True
        self._squared = np.zeros(lifted.columns, dtype=bool)  # a known sign lets a square's range bound these
        for table in lifted.functions:
            self._squared[table.argument] |= table.name == "square"
            self._at_zero[table.argument] |= table.bends_at_zero
        self.by_term = np.zeros(len(violations.result))  # how many splits each term caused
        self._flat_trials = 0
        self.by_column = np.zeros(lifted.columns)

    def choose(self, node: Node) -> tuple[Split, Split] | None:
        """None if no column that matters can be split."""
        violations, box, point = self._violations, node.box, node.solution.point
        widths = violations.relative_widths(box)
        if (switch := self._switch(box, point)) is not None:
            return self._halves(box, switch, math.nan, 0.0)
        if point is not None:
            errors, convex = violations.errors(box, point)
            errors[~widths[violations.slots[:2]].any(axis=0)] = 0.0
            if errors[~convex].any():
                errors[convex] = 0.0
            if errors.any():
                return self._split(box, point, *self._column(node, errors, widths))
        # The LP failed, or its point fits the terms and still proves too little. Smaller boxes cure both.
        usable = self._lifted.arguments() | self._lifted.integer | self._at_zero  # a divisor may have cancelled
        column = int(np.argmax(widths * usable))
        return self._halves(box, column, math.nan, 0.0) if widths[column] * usable[column] > 0 else None

    def split(self, node: Node, column: int) -> tuple[Split, Split]:
        """In a column that another technique has chosen."""
        assert node.solution.point is not None
        self.by_column[column] += 1
        self.by_term[(self._violations.slots == column).any(axis=0).argmax()] += 1
        return self._halves(node.box, column, float(node.solution.point[column]), 0.0)

    def outweighs(self, node: Node, rival: Callable[[], float]) -> bool:
        """Whether a nonconvex term's split promises much more than the splits of the integer variables do."""
        space, violations, solution = self._space, self._violations, node.solution
        nonconvex, gap = space.relaxation.nonconvex_columns, space.incumbent.value - solution.value
        if not (gap < INF and nonconvex.any()):
            return False
        assert solution.point is not None and solution.price is not None
        errors, convex = violations.errors(node.box, solution.point)
        widths, slots = violations.relative_widths(node.box), violations.slots[:2]
        errors[convex | ~nonconvex[slots].all(axis=0) | ~widths[slots].any(axis=0)] = 0.0
        priced = errors * solution.price[violations.result]
        if not (errors.any() and priced.sum() > 0.1 * gap and priced.max() > (gain := rival())):
            return False
        charges = violations.by_column(violations.weights(errors, solution), widths)
        columns = np.flatnonzero(charges)
        gains = charges[columns] * np.sqrt(self._pseudocosts.rates(False, columns).prod(axis=0))
        return bool(gains.max(initial=0.0) > _LEAD * gain)

    def _switch(self, box: Box, point: Array | None) -> int | None:
        """A binary in a broken product with an endless range. No split of that range mends it, and one of this does."""
        terms, width = self._lifted.bilinear, box[1] - box[0]
        for binary, other in ((terms.x, terms.y), (terms.y, terms.x)) if width.max() == INF else ():
            wanted = self._lifted.integral[binary] & (width[binary] == 1) & (width[other] == INF) & ~terms.ratio
            if point is not None and wanted.any():
                wanted &= self._violations.errors(box, point)[0][: terms.size] > 0
            if wanted.any():
                return int(binary[wanted.argmax()])
        return None

    def _column(self, node: Node, errors: Array, widths: Array) -> tuple[int, Array, float]:
        """The column to split, each term's weight in that choice, and the part of it that the column bears."""
        weights = self._violations.weights(errors, node.solution)
        charges = self._violations.by_column(weights, widths)
        column = self._most_promising(node, charges)
        return column, weights, float(charges[column])

    def _most_promising(self, node: Node, charges: Array) -> int:
        """By error × price × pseudocost; the best few are tried out until their pseudocosts can be trusted."""
        box, solution = node.box, node.solution
        assert solution.point is not None
        columns = np.flatnonzero(charges)
        rates = self._pseudocosts.rates(False, columns)
        scores = charges[columns] * np.sqrt(rates[0] * rates[1]) ** 0.7
        best = columns[np.argsort(-scores, kind="stable")[:_CANDIDATES]].tolist()
        trusted = self._pseudocosts.count[0][:, best].min() >= _RELIABLE
        if len(best) == 1 or trusted or self._flat_trials > _MOST_FLAT_TRIALS or not abs(solution.bound) < INF:
            return int(best[0])
        gains = np.zeros((len(best), 2))
        for k, column in enumerate(best):
            for split in self._halves(box, column, float(solution.point[column]), float(charges[column])):
                gains[k, split.direction] = gain = max(self._trial(node, split) - solution.value, 0.0)
                self._pseudocosts.record(split, gain)
        both = gains.min(axis=1).max() > 1e-6 * abs(solution.value) + 1e-9
        self._flat_trials = 0 if both else self._flat_trials + 1
        if not both:
            return int(best[0])
        return int(best[np.nan_to_num((gains + 0.05 * gains.max()).prod(axis=1)).argmax()])

    def _trial(self, node: Node, split: Split) -> float:
        """The LP value that a child would have, at a glance. It guides the choice of a split, and bounds nothing."""
        relaxation, incumbent, box = self._space.relaxation, self._space.incumbent, node.box.copy()
        box[:, split.column] = split.lower, split.upper
        if not self._space.propagator.run(box, incumbent.target(), 2):
            return incumbent.value
        relaxation.load(box, node.warm)
        solution = relaxation.solve()
        if solution.point is not None and relaxation.add_cuts(relaxation.awake(), solution.point):
            solution = relaxation.solve()
        return min(INF if solution.bound == INF else solution.value, incumbent.value)

    def _split(self, box: Box, point: Array, column: int, weights: Array, distance: float) -> tuple[Split, Split]:
        violations = self._violations
        term = int(np.argmax(weights * (violations.slots == column).any(axis=0)))
        self.by_term[term] += 1
        self.by_column[column] += 1
        terms = self._lifted.bilinear
        if term < terms.size and not terms.ratio[term] and not box[:, terms.w[term]].any():
            x, y = int(terms.x[term]), int(terms.y[term])
            if (box[0, [x, y]] <= 0).all() and (box[1, [x, y]] >= 0).all() and box[:, [x, y]].any(axis=0).all():
                return Split(x, 0.0, 0.0), Split(y, 0.0, 0.0)  # x·y = 0
        return self._halves(box, column, float(point[column]), distance)

    def _halves(self, box: Box, column: int, at: float, distance: float) -> tuple[Split, Split]:
        lower, upper = box[:, column].tolist()
        balanced = self._squared[column] and min(-lower, upper) > 0.1 * (upper - lower)
        unit = float(self._space.units[column])
        prefers_zero = bool(self._at_zero[column] or balanced)
        cut = unit * split_point(lower / unit, upper / unit, at / unit, prefers_zero, self._pull, self._margin)
        below = above = cut
        if self._lifted.integral[column]:
            below = min(float(math.floor(cut)), upper - 1)
            above = below + 1
        return Split(column, lower, below, 0, distance), Split(column, above, upper, 1, distance)


def split_point(lower: float, upper: float, at: float, prefers_zero: bool, pull: float, margin: float) -> float:
    width = upper - lower
    if lower < 0 < upper and (prefers_zero or width > 1e6):
        return 0.0
    near, far, sign = (lower, upper, 1.0) if upper > 0 else (-upper, -lower, -1.0)
    reach = 1 + abs(near)
    if far > near + 1e5 * reach:
        # A very wide range is split by orders of magnitude, from the end nearer to 0.
        most = 100 * reach if far == INF else math.sqrt(reach * width)
        return sign * (near + (10 * reach if math.isnan(at) else min(max(sign * at - near, 3 * reach), most)))
    middle = lower + width / 2
    if math.isnan(at):
        return middle
    return min(max(middle + pull * (at - middle), lower + margin * width), upper - margin * width)


class PaperBranching(SpatialBranching):
    """Integer variables first, and then the term with the largest error, at the LP's value."""

    _pull, _margin = 1.0, 0.02

    def outweighs(self, node: Node, rival: Callable[[], float]) -> bool:
        return False

    def _column(self, node: Node, errors: Array, widths: Array) -> tuple[int, Array, float]:
        """Among near ties, the one that has been split least."""
        weights = np.where(errors >= _NEAR_TIE * errors.max(), errors, 0.0)
        columns = self._violations.slots[:2, weights > 0].ravel()
        return int(columns[widths[columns].argmax()]), weights, 0.0
