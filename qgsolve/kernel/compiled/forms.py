"""Taylor forms of second order, rounded outward.

A box is its centre plus its radii times δ, with each δ in [−1, 1]. At every point of the box where an expression has a
value, that value is within `error` of a quadratic in δ, and between `lower` and `upper`. The error falls with the cube
of the box's width; the range serves wide and endless boxes. Arrays have a row for each of several expressions and a
column for each box, and may leave either to broadcasting.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from qgsolve.kernel.intervals import TINY, centred, multiply, outward
from qgsolve.kernel.terms.univariate import Univariate
from qgsolve.support.arrays import EPS, INF, Array

# Of the sizes that enter one operation. It covers the roundings of that operation and of the weights that were
# multiplied together for it, and a library function's error, even where a rounded exponent magnifies that.
SLACK = 1024 * EPS
_ENDLESS = 1e50  # the blame for an infinite error
# Of a quadratic's size: no product overflows, and a derivative that underflows misses by next to nothing.
_LARGEST = 1e70
_STEEPEST_BEND = 0.0963  # above the third derivative of log(1 + eˣ)

# The coefficient of δ[j] by (j,), of δ[j]·δ[k] by (j, k) with j < k, and by (j, j) of δ[j]² − ½, which is at most ½.
Parts: TypeAlias = dict[tuple[int, ...], Array]


class Form(NamedTuple):
    centre: Array
    error: Array  # infinite where the range is endless and nothing more is known
    lower: Array
    upper: Array
    tilt: Array  # the most that the linear terms add up to
    bend: Array  # and the quadratic ones
    parts: Parts
    blame: Parts  # by (j,): roughly that variable's share of the error. It guides the splits, and bounds nothing

    def mapped(self, change: Callable[[Array], Array]) -> Form:
        parts, blame = ({key: change(array) for key, array in table.items()} for table in (self.parts, self.blame))
        return Form._make([*map(change, self[:6]), parts, blame])

    def take(self, rows: Array) -> Form:
        return self.mapped(lambda array: array[rows] if len(array) > 1 else array)

    def size(self) -> Array:
        return np.abs(self.centre) + self.tilt + self.bend


_ZERO, _ONE = np.zeros((1, 1)), np.ones((1, 1))


def sum_slack(terms: int) -> float:
    return SLACK * (1 + terms / 1024)


def variable(position: int, lower: Array, upper: Array, varies: bool) -> Form:
    """Unless it `varies`, the form is its range alone, which is far quicker to work with."""
    (centre, radius), (lower, upper) = centred((lower, upper)), outward((lower, upper), SLACK)
    if not varies:
        return of_range(lower, upper)
    return _finished(centre, _ZERO, lower, upper, {(position,): radius}, {(position,): _ONE})


def quadratic(keys: Sequence[tuple[int, ...]], coefficients: Array, error: Array | float) -> Form:
    """The second axis of the coefficients runs over the constant, and then these keys."""
    centre, *others = coefficients.swapaxes(0, 1)
    parts = dict(zip(keys, others))
    blame: Parts = {key: sum((np.abs(parts[k]) for k in keys if key[0] in k), _ZERO) for key in keys if len(key) == 1}
    if not parts:
        return of_range(*outward((centre - error, centre + error)))
    return _finished(centre, error + _ZERO, _ZERO - INF, _ZERO + INF, parts, blame)


def weighted_sum(constant: Array, constant_size: Array, terms: Sequence[tuple[Array, Form]]) -> Form:
    """Weights of shape (rows, 1) take a form row by row; those of shape (rows, count, 1) add `count` of its rows."""
    slack = sum_slack(sum(weights.shape[1] for weights, _ in terms))
    centre, error = constant, slack * constant_size
    lower, upper = constant - error, constant + error
    for weights, form in terms:
        ends = weighted(weights, form.lower), weighted(weights, form.upper)
        low, high = np.minimum(*ends), np.maximum(*ends)
        lower, upper = lower + added(low - slack * np.abs(low)), upper + added(high + slack * np.abs(high))
    lower, upper = outward((lower, upper))
    if not any(form.parts for _, form in terms):
        return of_range(lower, upper)
    parts: Parts = {}
    blame: Parts = {}
    for weights, form in terms:
        centre = centre + added(weighted(weights, form.centre))
        error = error + added(weighted(np.abs(weights), form.error + slack * form.size()))
        for key, part in form.parts.items():
            _add_part(parts, key, added(weighted(weights, part)))
        for key, part in form.blame.items():
            _add_part(blame, key, added(weighted(np.abs(weights), part)))
    return _finished(centre, error, lower, upper, parts, blame)


def weighted(weights: Array, values: Array) -> Array:
    if weights.ndim == 3 and len(values) > 1:
        values = values.reshape(*weights.shape[:2], -1)
    return weights * values


def added(values: Array) -> Array:
    return values.sum(axis=1) if values.ndim == 3 else values


def product(a: Form, b: Form) -> Form:
    lower, upper = outward(multiply((a.lower, a.upper), (b.lower, b.upper)), SLACK)
    if not (a.parts or b.parts):
        return of_range(lower, upper)
    parts = {key: part * b.centre for key, part in a.parts.items()}
    for key, part in b.parts.items():
        _add_part(parts, key, part * a.centre)
    centre = a.centre * b.centre + _add_products(parts, _slopes(a), _slopes(b))
    size_a, size_b = a.size(), b.size()
    error = a.tilt * b.bend + a.bend * (b.tilt + b.bend)
    error = error + size_a * (b.error + SLACK * size_b) + a.error * (size_b + b.error)
    blame: Parts = {}
    for own, other, size in ((a, b, size_b), (b, a, size_a)):
        unsure = np.minimum(other.error, _ENDLESS)
        _add_blame(blame, own, size + unsure, other.bend + unsure)
    return _finished(centre, error, lower, upper, parts, blame)


def combination(factors: Sequence[Form], columns: Sequence[Form], rest: Form) -> Form:
    """rest + Σ factor·column, where the factors are variables that nothing else holds.

    It keeps the cubic terms: the key (j, k, l) is that of (j, k) times δ[l]. They largely cancel in a Lagrangian, so a
    factor's range may be wide. Only a Lagrangian can take such a form further.
    """
    slack = sum_slack(len(factors))
    centre, error, parts, blame = rest.centre, rest.error + slack * rest.size(), dict(rest.parts), dict(rest.blame)
    ends = outward((rest.lower, rest.upper), slack)
    for factor, column in zip(factors, columns):
        ((own, radius),) = factor.parts.items()
        size = factor.size() + factor.error
        ends = ends + outward(multiply((factor.lower, factor.upper), (column.lower, column.upper)), slack)
        centre = centre + factor.centre * column.centre
        error = error + size * column.error + (factor.error + slack * size) * column.size()
        parts[own] = radius * column.centre
        for key, part in column.parts.items():
            _add_part(parts, key, factor.centre * part)
            if part.any():
                parts[(*key, *own) if len(key) == 2 else tuple(sorted(key + own))] = radius * part
        for key, part in column.blame.items():
            _add_part(blame, key, np.minimum(size, _ENDLESS) * part)
    lower, upper = outward(ends)
    return _finished(centre, error, lower, upper, parts, blame)


def function_of(function: Univariate, x: Form) -> Form:
    """The range of x must lie in the function's domain."""
    lower, upper = outward(function.image(x.lower, x.upper), SLACK)
    if not x.parts:
        return of_range(lower, upper)
    middle, radius = centred((x.lower, x.upper))
    value, slope, half = function.value(middle), function.slope(middle), function.second(middle) / 2
    # Where f″ is monotone, so is the miss of Taylor's quadratic, and the ends give its range.
    step, curve, at_ends = slope * radius, half * radius * radius, (function.value(x.lower), function.value(x.upper))
    left, right = at_ends[0] - (value - step + curve), at_ends[1] - (value + step + curve)
    turning, misses = function.turning(x.lower, x.upper), np.abs(left) + np.abs(right)
    if (misses > SLACK * (np.abs(value) + np.abs(step) + np.abs(curve))).any():
        lean, *ends = _evened(function, middle, radius, (value, step, curve), left, right)
        better = (np.abs(ends[1] - ends[0]) < np.abs(right - left)) & (turning is None or ~turning[0])
        slope = np.where(better, slope + lean / radius, slope)
        left, right = np.where(better, ends, (left, right))
    if turning is not None:
        turns, least, most = turning
        left = np.where(turns, np.minimum(least / 2 * radius * radius - curve, 0.0), left)
        right = np.where(turns, np.maximum(most / 2 * radius * radius - curve, 0.0), right)
        misses = misses + np.abs(right - left)
    # The quadratic, about the centre of x; the middle and the radius are themselves rounded.
    shift, steepness = x.centre - middle, np.abs(half)
    linear, rest = slope + 2 * half * shift, x.bend + x.error
    reach = np.abs(shift) + x.tilt + x.bend + radius
    sizes = np.abs(value) + misses + (np.abs(slope) + steepness * reach) * (reach + np.abs(middle))
    error = np.abs(right - left) / 2 + np.abs(linear) * x.error + steepness * (2 * x.tilt + rest) * rest + SLACK * sizes
    blame: Parts = {}
    _add_blame(blame, x, _ONE, _own_share(x, np.abs(linear), error))
    parts = {key: linear * part for key, part in x.parts.items()}
    slopes = _slopes(x)
    centre = value + (slope + half * shift) * shift + (left + right) / 2
    centre = centre + _add_products(parts, [(j, half * part) for j, part in slopes], slopes)
    return _finished(centre, error, lower, upper, parts, blame)


def _evened(
    function: Univariate, middle: Array, radius: Array, taylor: tuple[Array, Array, Array], left: Array, right: Array
) -> tuple[Array, Array, Array]:
    """A slope to add to Taylor's quadratic in t ∈ [−1, 1], and the range of what it then misses, where f″ is monotone.

    The miss is nearly a cubic, and t³ − ¾·t is a quarter of t³ (Chebyshev). On either side of 0 its size is convex, and
    so lies above 0 and its tangent at ½. The slope is that for the smaller side, where x·log(x) and exp have no room.
    """
    (value, step, curve), sign = taylor, np.sign(right - left)
    lean, dips = 0.75 * np.minimum(np.abs(left), np.abs(right)), []
    for side in (-1.0, 1.0):
        x = middle + side / 2 * radius
        miss = side * sign * (function.value(x) - (value + side / 2 * step + curve / 4))
        rate = sign * (function.slope(x) * radius - (step + side * curve))
        dips.append(np.where(rate > lean, lean * (0.5 - miss / rate), lean - miss - rate / 2))
    ends = -sign * np.maximum(np.abs(left) - lean, dips[1]), sign * np.maximum(np.abs(right) - lean, dips[0])
    return sign * lean, *ends


def share_of(weight: Array, x: Form, rest: Form, inverse: Form) -> Form:
    """x times the inverse of weight·x + rest. Where neither is negative, it rises with x and falls with the rest."""
    least, most = (1 / (weight + np.abs(ratio)) for ratio in (rest.upper / x.lower, rest.lower / x.upper))
    lower, upper = outward((least, most + TINY), SLACK)
    signed = (x.lower >= 0) & (rest.lower >= 0)
    return within(product(x, inverse), np.where(signed, lower, -INF), np.where(signed, upper, INF))


def larger(a: Form, b: Form) -> Form:
    """max(a, b) = b + max(d, 0), for d = a − b. The kink lies between a chord and its parallel through 0."""
    d = weighted_sum(_ZERO, _ZERO, [(_ONE, a), (-_ONE, b)])
    above, below = np.maximum(d.upper, 0.0), np.maximum(-d.lower, 0.0)
    share = np.where(below == 0, 1.0, np.where(above == 0, 0.0, above / (above + below)))
    gap = np.fmax(np.maximum(share * below, (1 - share) * above), 0.0) / 2
    parts = {key: share * part for key, part in d.parts.items()}
    for key, part in b.parts.items():
        _add_part(parts, key, part)
    error = gap + share * d.error + b.error + SLACK * (gap + d.size() + b.size())
    blame: Parts = {}
    _add_blame(blame, d, share + 0.01, 2 * share * (1 - share))
    _add_blame(blame, b, _ONE, _ZERO)
    lower, upper = np.maximum(a.lower, b.lower), np.maximum(a.upper, b.upper)
    return _finished(b.centre + share * d.centre + gap, error, lower, upper, parts, blame)


def log_sum(a: Form, b: Form) -> Form:
    """log(eᵃ + eᵇ) = a + s(d), for s(d) = log(1 + eᵈ) and d = b − a. The errors of a and b enter as a weighted mean.

    The quadratic that meets s at Chebyshev's three points misses it by at most |s‴|·radius³/24, and |s‴| ≤ e^−|d|.
    """
    slack = SLACK * (1 + a.size() + b.size())
    lower, upper = outward((np.logaddexp(a.lower, b.lower) - slack, np.logaddexp(a.upper, b.upper) + slack), SLACK)
    if not (a.parts or b.parts):
        return of_range(lower, upper)
    gaps = {key: -part for key, part in a.parts.items()}
    for key, part in b.parts.items():
        _add_part(gaps, key, part)
    middle, (tilt, bend) = b.centre - a.centre, _sizes(gaps)
    radius = tilt + bend + 1e-6
    step = np.sqrt(0.75) * radius
    left, value, right = (np.logaddexp(0.0, middle + side * step) for side in (-1.0, 0.0, 1.0))
    slope, half = (right - left) / (2 * step), ((right - value) + (left - value)) / (2 * step * step)
    own = np.minimum(np.exp(radius - np.abs(middle)), _STEEPEST_BEND) * radius**3 / 24
    own = own + np.abs(half) * (2 * tilt + bend) * bend
    # The share of b in the mean is s′, somewhere within both errors of the quadratic's d.
    reach = radius + a.error + b.error + slack
    least, most = (1 / (1 + np.exp(-middle - side * reach)) for side in (-1.0, 1.0))
    share = np.where(b.error > a.error, most, least)
    error = own + (1 - share) * a.error + share * b.error + SLACK * (a.error + b.error) + 10 * slack
    parts = {key: slope * part for key, part in gaps.items()}
    for key, part in a.parts.items():
        _add_part(parts, key, part)
    slopes = [(key[0], part) for key, part in gaps.items() if len(key) == 1]
    centre = a.centre + value + _add_products(parts, [(j, half * part) for j, part in slopes], slopes)
    blame: Parts = {(j,): own * (part / radius) ** 2 for j, part in slopes}
    _add_blame(blame, a, 1 - share, _ZERO)
    _add_blame(blame, b, share, _ZERO)
    return _finished(centre, error, lower, upper, parts, blame)


def within(x: Form, lower: Array | float, upper: Array | float) -> Form:
    """For the points where x lies in this range. If there are none, the ends cross."""
    if not ((x.lower < lower).any() or (x.upper > upper).any()):
        return x
    return _finished(x.centre, x.error, np.maximum(x.lower, lower), np.minimum(x.upper, upper), x.parts, x.blame)


def unknown_where(unknown: Array, x: Form) -> Form:
    if not unknown.any():
        return x
    error, lower, upper = (np.where(unknown, far, near) for far, near in zip((INF, -INF, INF), x[1:4]))
    return _finished(x.centre, error, lower, upper, x.parts, x.blame)


def stacked(forms: Sequence[Form], counts: Sequence[int], boxes: int) -> Form:
    """The rows of all these forms, with nothing left to broadcasting."""

    def joined(arrays: Iterable[Array]) -> Array:
        blocks = [np.broadcast_to(array, (count, boxes)) for array, count in zip(arrays, counts)]
        return blocks[0] if len(blocks) == 1 else np.concatenate([*blocks, np.zeros((0, boxes))])

    def merged(tables: list[Parts]) -> Parts:
        keys = dict.fromkeys(key for table in tables for key in table)
        return {key: joined(table.get(key, _ZERO) for table in tables) for key in keys}

    arrays = [joined(form[:6][field] for form in forms) for field in range(6)]
    return Form._make([*arrays, merged([form.parts for form in forms]), merged([form.blame for form in forms])])


def _own_share(x: Form, rate: Array, error: Array) -> Array:
    """What a function's slopes in δ are blamed for, beside the error that it takes over from x at this rate."""
    own = np.maximum(error - rate * x.error, 0.0)
    return np.fmin(own / (own + rate * (x.tilt + x.error)), 1.0)


def _add_blame(blame: Parts, form: Form, of_error: Array, of_slopes: Array) -> None:
    for key, part in form.blame.items():
        _add_part(blame, key, of_error * part + of_slopes * np.abs(form.parts[key]))


def _slopes(form: Form) -> list[tuple[int, Array]]:
    return [(key[0], part) for key, part in form.parts.items() if len(key) == 1]


def _add_products(parts: Parts, left: list[tuple[int, Array]], right: list[tuple[int, Array]]) -> Array:
    """Adds the product of two lists of slopes. Returns its constant: δ² is (δ² − ½) + ½."""
    squares = _ZERO
    for j, first in left:
        for k, second in right:
            _add_part(parts, (min(j, k), max(j, k)), term := first * second)
            if j == k:
                squares = squares + term
    return squares / 2


def _add_part(parts: Parts, key: tuple[int, ...], part: Array) -> None:
    parts[key] = parts[key] + part if key in parts else part


def of_range(lower: Array, upper: Array) -> Form:
    centre, radius = centred((lower, upper))
    size = np.abs(centre)
    error = radius + SLACK * (size + radius) + TINY
    if not (usable := size < _LARGEST).all():
        centre, error = np.where(usable, centre, 0.0), np.where(usable, error, INF)
    return Form(centre, error, lower, upper, _ZERO, _ZERO, {}, {})


def _sizes(parts: Parts) -> tuple[Array, Array]:
    tilt = squares = bend = _ZERO
    for key, part in parts.items():
        if len(key) == 1:
            tilt = tilt + np.abs(part)
        elif key[0] == key[1]:
            squares = squares + np.abs(part)
        else:
            bend = bend + np.abs(part)
    return tilt, bend + squares / 2


def _finished(centre: Array, error: Array, lower: Array, upper: Array, parts: Parts, blame: Parts) -> Form:
    """Narrows the range by the quadratic, and drops the quadratic where it says less than the range."""
    if not parts:
        return of_range(lower, upper)
    tilt, bend = _sizes(parts)
    spread = tilt + bend
    size = np.abs(centre) + spread
    error = error + SLACK * (size + error) + TINY
    spread = spread + error
    usable = size + error < _LARGEST
    if not usable.all():
        spread = np.where(usable, spread, np.nan)
    lower, upper = np.fmax(lower, centre - spread), np.fmin(upper, centre + spread)
    usable = usable & (2 * error <= upper - lower + 100 * SLACK * size)
    blame = _adding_up_to(error, blame)
    if usable.all():
        return Form(centre, error, lower, upper, tilt, bend, parts, blame)
    plain = of_range(lower, upper)
    centre, error = np.where(usable, centre, plain.centre), np.where(usable, error, plain.error)
    blame = {key: part + np.fmin(np.abs(parts[key]), _ENDLESS) * ~usable for key, part in blame.items()}
    parts = {key: np.where(usable, part, 0.0) for key, part in parts.items()}
    tilt, bend = np.where(usable, tilt, 0.0), np.where(usable, bend, 0.0)
    return Form(centre, error, lower, upper, tilt, bend, parts, _adding_up_to(error, blame))


def _adding_up_to(error: Array, blame: Parts) -> Parts:
    error = np.fmin(error, _ENDLESS)
    if len(blame) == 1:
        return dict.fromkeys(blame, error)
    unit = error / sum(blame.values(), TINY)
    return {key: unit * part for key, part in blame.items()}
