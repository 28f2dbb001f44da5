"""Models on which doubles mislead. Most plant their point at the optimum, where sampling in doubles would miss it."""

from tests.differential.formulas import INF, short
from tests.differential.kinds.sketch import call, exactly


def _far(s):
    return s.choice([INF, INF, 1e8, 1e12, 1e16])


def _in_company(s, objective, maximize=False):
    """Half of the models get a harmless nonconvex part, so that they take the solver's longer paths."""
    if s.chance(0.5):
        x, y = s.variable(0, s.randint(1, 4), 0), s.variable(1, 3, 1, integer=s.chance(0.5))
        part = s.choice([x * y, x / y, call("sqrt", x) + x * y])
        objective = objective - part if maximize else objective + part
    return s.model(objective, maximize)


def cancelling(s):
    return s.choice([_ring, _nearer_point, _fixed_powers, _close_powers, _factors, _flat_function])(s)


def _ring(s):
    weight, wall, best, p = s.number(0.1, 9), s.number(0.1, 5), s.number(1, 50), s.choice([2, 2, 3])
    r = s.variable(0, _far(s), best)
    s.cap(weight * (r + wall) ** p - weight * r**p, 0.01)
    return _in_company(s, r, True)


def _nearer_point(s):
    first, apart = s.randint(1, 9) * 10 ** s.randint(0, 4), s.decade(-3, 0)
    x = s.variable(0, _far(s), short(first + apart / 2, 12))
    s.require((x - first) ** 2 - (x - short(first + apart, 12)) ** 2, upper=0)
    return _in_company(s, x, True)


def _fixed_powers(s):
    b, p = s.randint(1, 9) * 10 ** s.randint(3, 6) + s.randint(0, 9), s.choice([2, 3])
    a = b + s.randint(1, 3)
    x, y = (s.variable(v, v + s.choice([0, 0, 1]), v, s.chance(0.5)) for v in (a, b))
    z, sign = s.variable(0, 1, 0, True), s.choice([-1, 1])
    s.require(sign * (x**p - y**p) + 2 * z, lower=sign * (a**p - b**p))
    return _in_company(s, z)


def _close_powers(s):
    """Far out, two such equations hold to within the rounding of their terms. Some have no solution."""
    a, b, upper = s.randint(12, 30), s.randint(10, 11), _far(s)
    x, y = s.variable(10, upper, a), s.variable(10, upper, b)
    solvable = s.chance(0.5)
    for p in (2, 3):
        side = a**p - b**p if solvable else s.number(0.1, 2)
        s.require(x**p - y**p, side, side)
    return _in_company(s, s.choice([x, 1 / x]))


def _factors(s):
    a, b = s.randint(2, 12), s.randint(10**7, 10**11)
    n, m = s.variable(2, 12, a, True), s.variable(2, 1e12, b, True)
    side = a * b + s.choice([0, 0, 1])
    s.require(n * m, side, side)
    return _in_company(s, n, s.chance(0.5))


def _flat_function(s):
    """Functions whose textbook formulas cancel, at the arguments where they do."""
    if s.chance(0.5):
        scale, best = s.decade(6, 12), s.number(0.1, 5)
        x = s.variable(0, 0.9, short(best / scale))
        s.demand(scale * call(s.choice(["sinh", "tanh", "asinh", "atanh", "asin", "atan", "sin"]), x), 0.01)
        return _in_company(s, scale * x)
    far = s.decade(5, 12)
    x = s.variable(far, s.choice([far, 2 * far]), far)
    terms = [call("asinh", -x), call("acosh", x), call("cosh", 1 / x), far * (call("log", x + 1) - call("log", x))]
    return _in_company(s, s.named(s.choice(terms), -100, 100), s.chance(0.5))


def edges(s):
    """A whole number puts an argument exactly on the edge of its domain, or on a pole. Doubles put it to one side."""
    edge, k, step = s.choice([3, 6, 7, 10, 13, 49]), s.randint(1, 9), s.choice([0.1, 0.3, 0.7, 0.01, 1.1])
    pole = s.chance(0.3)
    integer = pole or s.chance(0.6)
    lower = edge if not pole and s.chance(0.3) else 0
    n = s.variable(lower, edge + s.choice([0, 0, 4]), edge - pole, integer)
    rooms = [k - k * n / edge, 1 - n / edge, exactly(step, edge) - step * n, 1 - (n / edge) ** 2]
    if edge == 13 and not pole:
        rooms = [1 - (s.variable(5, 5, 5, integer) / 13) ** 2 - ((n - 1) / 13) ** 2]
    room = s.choice(rooms)
    if pole:
        return _in_company(s, s.choice([1 / room, room**-2, -call("log", room), n / room]), True)
    ends = [call("sqrt", room), room**1.5, room**0.6, call("acosh", room + 1)]
    term = s.choice([*ends, call("acos", n / edge), -call("asin", n / edge)])
    if s.chance(0.5):
        return _in_company(s, n - (term if edge == 13 else s.named(term)), True)  # doubles cannot plant its value
    s.require(term, upper=5)
    return _in_company(s, n, True)


def high_powers(s):
    """A ratio near 1 to a high power, whose numerator alone would overflow or underflow."""
    unit, p = s.decade(-12, 12), s.choice([8, 20, 40, 41, 60, 30.5])
    parts = [s.variable(unit, exactly(3, unit), unit) for _ in range(s.randint(1, 3))]
    most = s.variable(
        s.choice([unit, exactly(0.01, unit)]), exactly(5, unit), short(1.001 * unit * len(parts) ** (1 / p), 5)
    )
    inverse = s.variable(short(1 / unit), short(2 / unit), short(1 / unit)) if s.chance(0.2) else None
    if inverse:
        s.require((most * inverse) ** p, lower=1)
    s.require(sum(s.choice([(x / most) ** p, (most / x) ** -p]) for x in parts), upper=1)
    if s.chance(0.3):
        off = s.variable(0, 1, 0, True)
        s.require(parts[0] / unit + 2 * off, lower=s.choice([1, 2]))
        return _in_company(s, off)
    return _in_company(s, most / unit)


def singularities(s):
    """0/0 at an end of the box or inside it, where the noise of doubles beats every true value."""
    width, a = s.choice([0.2, 0.5, 0.9]), s.randint(1, 9)
    x = s.variable(s.choice([0, 0, -width]), width, s.choice([1e-4, width]))
    shifted = s.named(x + a, 0, 10) if s.chance(0.5) else x + a
    term = s.choice(
        [
            ((1 + x) ** s.randint(2, 30) - 1) / x,
            (call("exp", x) - 1) / x,
            x / (1 - call("exp", -x)),
            call("sin", x) / x,
            call("log", 1 + x) / x,
            (1 - call("cos", x)) / x**2,
            (call("sqrt", 1 + x) - 1) / x,
            (shifted**2 - a * a) / (shifted - a),
            (shifted - a) / call("log", shifted / a),
        ]
    )
    if s.chance(0.4):
        return _in_company(s, term, s.chance(0.5))
    y, maximize = s.variable(0.01, 100, 1), s.chance(0.5)
    (s.cap if maximize else s.demand)(y * term, 0.01)
    return _in_company(s, y, maximize)


def penalties(s):
    """A heavy weight that cancels at the optimum, beside a shallow cost that decides it."""
    weight, best, upper = s.decade(3, 10), s.randint(1, 9) * s.decade(0, 7), _far(s)
    x, y = (s.variable(0, upper, best) for _ in range(2))
    shallow = s.choice([(y / best - 1) ** 2, call("abs", y / best - 1), call("exp", 1 - y / best) + y / best])
    penalty = s.choice([x - y, x - y, (x - y) ** 2, call("abs", x - y), call("max", x - y, 0)])
    s.require(x - y, lower=0)
    return _in_company(s, weight * s.named(penalty) + shallow)


def far_bounds(s):
    """An optimum far out, which only a slight slope or a narrow wedge leads to."""
    digits = s.randint(3, 13)
    best, upper = float(10**digits), s.choice([INF, INF, 1e15, 1e20])
    x = s.variable(s.choice([0, 1]), upper, best, digits < 9 and s.chance(0.2))
    if s.chance(0.5):
        terms = [
            (x / best - 1) ** 2,
            x / best + best / x,
            x / best - call("log", x),
            x / best - 2 * call("sqrt", x / best),
        ]
        return _in_company(s, s.choice(terms))
    y = s.variable(s.choice([0, -INF]), upper, best)
    s.require(y - x, lower=0)
    if s.chance(0.5):
        s.require(y - short(1 - 1 / best, 15) * x, upper=1)
        return _in_company(s, s.choice([x, x / best]), True)
    s.require(s.choice([x / best, (x / best) ** 2]), upper=1)
    return _in_company(s, y - short(1 + 1 / best, 15) * x)


KINDS = (cancelling, edges, high_powers, singularities, penalties, far_bounds)
