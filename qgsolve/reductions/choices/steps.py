"""Functions with steps or kinks, of an argument u that has no choices left."""

import math
from collections.abc import Sequence
from itertools import pairwise

from qgsolve.model.expression import Call, Choice, Constant, Expression
from qgsolve.reductions.choices.draft import ALWAYS, Draft, indicator, minus, total
from qgsolve.reductions.choices.spans import above, below, exact


def rounded(draft: Draft, function: str, u: Expression) -> Expression:
    """A whole k, with k ≤ u < k + 1 for `floor`, k − 1 < u ≤ k for `ceil`, and |u − k| ≤ ½ for `round`."""
    to_whole = getattr(math, function, round)
    least, most = (end if abs(end) == math.inf else to_whole(end) for end in draft.ranges.span(u)[:2])
    k = draft.variable(below(least), above(most), Choice(function, (u,)))
    if function != "round":
        rest = minus(u, k) if function == "floor" else minus(k, u)
        draft.demand(ALWAYS, total((-1.0, rest)), exactly=True)
        draft.demand(ALWAYS, total((1.0, rest), constant=-1.0), "<")
        return k
    # A half goes to the even neighbour, so an odd k is strictly nearer.
    pairs = draft.variable(below(least / 2 - 1), above(most / 2), Choice("floor", (total((0.5, k)),)))
    odd = draft.variable(0.0, 1.0, total((1.0, k), (-2.0, pairs)))
    draft.row(total((1.0, k), (-2.0, pairs), (-1.0, odd)), 0.0, 0.0)
    sides = [total((sign, u), (-sign, k), constant=-0.5) for sign in (1.0, -1.0)]
    for beyond in sides:
        draft.demand(ALWAYS, beyond, exactly=True)
    draft.ranges.learn(minus(u, k), -0.5, 0.5)
    for beyond in sides:
        draft.demand(odd, beyond, "<")
    return k


def piecewise(draft: Draft, u: Expression, breakpoints: Sequence[float], slopes: Sequence[float]) -> Expression:
    """Each form's relaxation is the curve's convex hull over the span of u."""
    least, most, _ = draft.ranges.span(u)
    first = sum(exact(b) <= least for b in breakpoints)
    last = max(sum(exact(b) < most for b in breakpoints), first)
    # Breakpoints outside the span add only a constant: the curve is continuous, and 0 at 0.
    offset = _kinks(Constant(0.0), breakpoints, slopes, -1.0)
    for b, (before, after) in zip(breakpoints[:first], pairwise(slopes)):
        offset += [(before, Constant(b)), (-after, Constant(b))]
    breakpoints, slopes = breakpoints[first:last], slopes[first : last + 1]
    if sorted(slopes) in (list(slopes), list(slopes[::-1])):
        return total((slopes[0], u), *_kinks(u, breakpoints, slopes, 1.0), *offset)
    return total(*_filled_in_order(draft, u, breakpoints, slopes), *offset)


def _kinks(
    u: Expression, breakpoints: Sequence[float], slopes: Sequence[float], sign: float
) -> list[tuple[float, Expression]]:
    """±Σ (sₖ₊₁ − sₖ)·max(u − bₖ, 0)"""
    kinks = [Call("max", (total((1.0, u), constant=-b), Constant(0.0))) for b in breakpoints]
    return [term for kink, (s, t) in zip(kinks, pairwise(slopes)) for term in ((sign * t, kink), (-sign * s, kink))]


def _filled_in_order(
    draft: Draft, u: Expression, breakpoints: Sequence[float], slopes: Sequence[float]
) -> list[tuple[float, Expression]]:
    """Each piece has its own copy of u, held within the piece. It leaves its start only when the one before is full."""
    least, most, _ = draft.ranges.span(u)
    copies = []
    for start, end in pairwise([below(least), *breakpoints, above(most)]):
        meaning = Call("max", (u, Constant(start))) if start > -math.inf else u
        meaning = Call("min", (meaning, Constant(end))) if end < math.inf else meaning
        copies.append(draft.variable(start, end, meaning, integer=False))
    for b, (before, after) in zip(breakpoints, pairwise(copies)):
        passed = draft.variable(0.0, 1.0, indicator(Choice("<", (Constant(b), u))))
        draft.demand(passed, minus(Constant(b), before))
        draft.demand(minus(ALWAYS, passed), minus(after, Constant(b)))
    gains = [copies[0], *(minus(copy, Constant(b)) for copy, b in zip(copies[1:], breakpoints))]
    draft.row(total((-1.0, u), *((1.0, gain) for gain in gains)), 0.0, 0.0)
    return list(zip(slopes, gains))
