"""Variables that take their values from a list, or from a union of intervals."""

from collections.abc import Sequence, Set
from itertools import pairwise

from qgsolve.model.exact import as_fraction
from qgsolve.model.expression import Choice, Constant, Expression, Variable
from qgsolve.model.problem import Declaration
from qgsolve.reductions.choices.draft import ALWAYS, Draft, minus, total
from qgsolve.reductions.choices.spans import hull_of
from qgsolve.support.arrays import INF
from qgsolve.support.stopping import Watch

Picks = dict[float, Expression]  # a switch for each value


class Domains:
    def __init__(self, draft: Draft, in_choices: Set[int]) -> None:
        self._draft = draft
        self.replaced: dict[int, Expression] = {}  # by position: what stands for a variable with a list of values
        self._picks: dict[int, Picks] = {}
        for position, variable in enumerate(draft.variables[:]):
            draft.owner = variable
            if not variable.pieces:
                continue
            if not (pieces := variable.allowed_pieces()):
                draft.variables[position] = variable._replace(pieces=())
                draft.row(ALWAYS, upper=0.0)
            elif variable.is_listed:
                self._list(position, [value for value, _ in pieces], position in in_choices)
            else:
                self._intervals(position, pieces)

    def picks(self, position: int) -> Picks | None:
        """Those that exist anyway: of a variable with a list, or of a binary."""
        variable, x = self._draft.variables[position], Variable(position)
        if position not in self._picks and variable.integer and (variable.lower, variable.upper) == (0, 1):
            self._picks[position] = {0.0: minus(ALWAYS, x), 1.0: x}
        return self._picks.get(position)

    def picks_among(self, position: int, values: Sequence[float]) -> Picks:
        """Also for an integer variable, which takes only these values."""
        if (picks := self.picks(position)) is None:
            picks = self._picks[position] = self._new_picks(position, values, auxiliary=True)
            self._draft.row(minus(total(*picks.items()), Variable(position)), 0.0, 0.0)
        return picks

    def _list(self, position: int, values: list[float], in_choices: bool) -> None:
        """Evenly spaced values are counted by one integer, unless a choice needs to tell them apart."""
        draft, x = self._draft, Variable(position)
        first, count = values[0], len(values) - 1
        if count and not in_choices and (step := _spacing(values, draft.watch)):
            meaning = Choice("round", (total((1 / step, x), constant=-first / step),))
            found = total((step, draft.variable(0.0, float(count), meaning, auxiliary=False)), constant=first)
        else:
            picks = self._picks[position] = self._new_picks(position, values, auxiliary=False)
            found = total(*picks.items())
            if count:
                draft.ranges.declare(found, hull_of(tuple(values)))
        self.replaced[position] = found
        draft.variables[position] = draft.variables[position]._replace(lower=first, upper=first, pieces=())

    def _new_picks(self, position: int, values: Sequence[float], *, auxiliary: bool) -> Picks:
        edges = [a / 2 + b / 2 for a, b in pairwise(values)]
        return dict(zip(values, self._draft.steps(position, edges, auxiliary=auxiliary)))

    def _intervals(self, position: int, pieces: Sequence[tuple[float, float]]) -> None:
        """Σ lowerₖ·sₖ ≤ x ≤ Σ upperₖ·sₖ, for the switches s of the pieces."""
        draft, x = self._draft, Variable(position)
        variable: Declaration = draft.variables[position]
        draft.variables[position] = variable._replace(lower=pieces[0][0], upper=pieces[-1][1], pieces=())
        edges = [a[1] / 2 + b[0] / 2 for a, b in pairwise(pieces)]
        if len(pieces) == 2 and pieces[0][1] == 0:  # x ≤ u·s gives exactly 0, which x ≤ u·(1 − s) cannot prove
            switches = draft.cases(ALWAYS, [Choice("not", (Choice("<", (x, Constant(edges[0]))),))])[::-1]
        else:
            switches = draft.steps(position, edges)
        for sign, ends in zip((-1.0, 1.0), zip(*pieces)):
            sides = [(s, total((sign, x), constant=-sign * end)) for end, s in zip(ends, switches) if abs(end) < INF]
            if len(sides) < len(ends):
                for side in sides:
                    draft.demand(*side)
                continue
            draft.row(total((sign, x), *((-sign * end, s) for end, s in zip(ends, switches))), upper=0.0)
            for switch, body in sides:
                draft.exclude_opposites(switch, draft.ranges.form(body), strict=False)


def _spacing(values: list[float], watch: Watch) -> float | None:
    """The step, if the values are exactly even."""
    first = as_fraction(values[0])
    step = as_fraction(float((as_fraction(values[-1]) - first) / (len(values) - 1)))
    is_even = all(as_fraction(value) == first + k * step for k, value in enumerate(watch.over(values)))
    return float(step) if is_even else None


def nearest_allowed(variable: Declaration, x: float) -> float:
    pieces = variable.allowed_pieces() if variable.pieces else []
    candidates = [min(max(x, lower), upper) for lower, upper in pieces]
    return min(candidates, key=lambda candidate: abs(candidate - x), default=x)
