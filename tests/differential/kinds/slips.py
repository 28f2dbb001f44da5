"""Ordinary spellings that are easy to get subtly wrong: each has given a false result, or could by a reduction."""

from decimal import Decimal

from tests.differential.formulas import INF, Row
from tests.differential.kinds.sketch import call, exactly


def exchanger_bank(s):
    """Many rows alike, each taken apart into temporary expressions with numbers of its own."""
    cost = 0
    for _ in range(s.randint(3, 10)):
        a, b, u = s.variable(30, s.number(40, 60)), s.variable(s.number(5, 15), 20), s.number(1, 80)
        duty, logarithm = s.number(100, 900), s.choice([call("log", a / b), call("log", a) - call("log", b)])
        spellings = [duty * logarithm / u / (a - b), duty * (a - b) / u / logarithm, logarithm / (u * (a - b) / duty)]
        s.choice([s.cap, s.demand])(s.choice(spellings), 0.05)
        cost = cost + a + s.number(0.5, 2) * b
    return s.model(cost)


def faint_factor(s):
    """A term that is positive but below every double, times a huge weight, where the sum's sign matters."""
    x, y = s.variable(-800, -s.randint(670, 690)), s.variable(1e-200, 1e-149, 1e-180)
    k = s.variable(30, 30)
    faint = s.choice([call("exp", x), y**2, y * call("exp", 0.5 * x), call("exp", x) / (1 + y), call("exp", -(k**2))])
    shifted = s.decade(296, 299) * faint - s.choice([0.5, 0.05, 0.001]) + s.choice([0, s.variable(0, 1, 0)])
    outer = s.choice([shifted**3, shifted * call("abs", shifted), 1 / (shifted - 2000), shifted**5 + shifted**2 / 1000])
    return s.model(1000 * outer + s.choice([0, 0, call("sin", s.variable(-1, 1) * call("exp", -(k**2)))]))


def mixed_exponent(s):
    """A negative base has a value where the exponent is whole. The solver must search there, or refuse the model."""
    k, y = s.variable(1, s.randint(2, 4), integer=True), s.variable(0, 1, s.choice([0, 1]))
    x = s.variable(s.choice([-2, -0.5, 0, 0.5]), 2)
    base = s.choice([x, x, x + 2, x**2 + 0.5, 2 + call("sin", x), 1 - x])
    return s.model(base ** s.choice([k + y, k * y, k - y, k + y**2]) + s.number(-1, 1) * x, s.chance(0.3))


def _holds(s, condition):
    s.rows.append(Row(call("holds", condition).formula, -INF, 0.0))


def _listed(s, values, spelling=""):
    x = s.variable(values[0], values[-1], s.choice(values))
    s.variables[-1] = s.variables[-1]._replace(pieces=tuple((v, v) for v in values), spelling=spelling)
    return x


def rounded_places(s):
    """Halves of the last place, which doubles hold a little too low or too high, as variables and as constants."""
    places = s.choice([1, 1, 2, -1])
    halves = sorted(exactly(k + 0.5, 10.0**-places) for k in s.sample(range(-5, 30), 4))
    x = _listed(s, halves) if s.chance(0.6) else s.variable(halves[0], halves[-1], s.choice(halves))
    if s.chance(0.7):
        _holds(s, call(s.choice(["=", "<="]), call("round", x, places), call("round", s.at(x), places)))
    return s.model(s.number(-1, 1) * x + s.choice([0, 1, -1]) * call("round", x, places))


def decimal_grid(s):
    """`a..b by c`, with a bound or a condition that one member meets exactly."""
    first, step = (Decimal(s.choice(["0.1", "0.05", "0.3", "0.7", "1.1"])) for _ in range(2))
    first *= s.choice([1, 0, -3])
    values = [float(first + k * step) + 0.0 for k in range(s.randint(2, 12))]
    x = _listed(s, values, f"{values[0]!r}..{values[-1]!r} by {step}")
    member, limit = s.at(x), s.choice(["lower", "upper", "condition", "row", "none"])
    if limit in ("lower", "upper"):
        s.variables[-1] = s.variables[-1]._replace(**{limit: member})
    elif limit == "condition":
        _holds(s, call("or", call("=", x, member), call("<", s.choice(values), x)))
    elif limit == "row":
        s.require(3 * x, upper=exactly(3, member))
    return s.model(s.choice([x, (x - member) ** 2, call("if", call("<=", x, member), -x, x + 9)]), s.chance(0.5))


def narrowed_catalogue(s):
    """Bounds that leave some of a catalogue, or none of it."""
    values = sorted(s.sample([0.5, 1.0, 2.0, 3.0, 4.5, 6.0], 3))
    x, lower = _listed(s, values), s.randint(0, 12) / 2
    s.variables[-1] = s.variables[-1]._replace(lower=lower, upper=lower + s.choice([0, 0.4, 2, 9]))
    price = call("lookup", x, *(number for value in values for number in (value, s.randint(1, 9))))
    return s.model(s.choice([x, price, 1 / x, call("if", call("<", x, 2), x, 1)]) + s.variable(-1, 1) ** 2)


def whole_ratio_step(s):
    """A step of a ratio or a root of whole numbers, some of which lie exactly on its edges."""
    a, n = s.variable(1, s.randint(4, 9), integer=True), s.variable(1, s.randint(4, 12), integer=True)
    step = call(s.choice(["floor", "ceil"]), s.choice([12 / n, a / n, call("sqrt", n), a * a / (n + 1)]))
    s.require(step, *s.choice([(-INF, s.at(step)), (s.at(step), INF)]))
    return s.model(s.number(-2, 2) * n + s.number(-2, 2) * a + s.choice([0, step]))


def copied_argument(s):
    """An exponent or an angle that is a copy of another variable."""
    if s.chance(0.5):
        x, power = s.variable(-2, 2), s.choice([2, 3, 4])
        y = s.variable(power, power)
        return s.model(x ** s.solved(lambda n: n - y) + s.number(-2, 2) * x)
    lower, upper = s.choice([(-INF, INF), (-INF, INF), (0, INF), (-20, 30), (1, 3)])
    x, slope, shift = s.variable(lower, upper, 2), s.choice([1, 1, -1, 2, 0.5]), s.choice([0, 0, 1.5])
    y = s.solved(lambda y: y - slope * x - shift, *s.choice([(-INF, INF), (-INF, INF), (-9, 12)]))
    return s.model(call("sin", x) + s.number(-2, 2) * call("cos", y) + call("sin", s.choice([2, 3, 1.5]) * x))


def tied_pairs(s):
    """Chains of equations a·x + b·y = c, whose variables have bounds, whole values and domains of their own."""
    xs = [s.variable(-3, 4, integer=s.chance(0.3)) for _ in range(s.randint(1, 2))]
    for _ in range(s.randint(1, 4)):
        x, reach = s.choice(xs), s.choice([INF, 5, 1, 0.1])
        at = s.choice([s.randint(-3, 3), s.number(-3, 3), s.number(0.1, 3)])
        whole = at % 1 == 0 and s.chance(0.4)
        xs.append(s.variable(at - s.choice([reach, 0, 2]), at + s.choice([reach, 2]), at, whole))
        a, b = (s.choice([1, -1, 2, 3, -0.7, 0.1, s.decade(-5, 5)]) for _ in range(2))
        side = float(Decimal(repr(exactly(a, s.at(x)))) + Decimal(repr(exactly(b, at))))
        s.require(a * x + b * xs[-1], side, side)

    def term():
        x, y = s.choice(xs), s.choice(xs)
        partial = [call("sqrt", x), call("log", x), y / x, x**1.5] if s.at(x) > 0 else []
        return s.choice([x, x * y, x**2, x**3, call("sin", x), call("abs", x - y), *partial])

    if s.chance(0.5):
        s.cap(term() + term())
    return s.model(sum(s.number(-2, 2) * term() for _ in range(3)))._replace(finite=False)


KINDS = (
    exchanger_bank,
    faint_factor,
    mixed_exponent,
    rounded_places,
    decimal_grid,
    narrowed_catalogue,
    whole_ratio_step,
    copied_argument,
    tied_pairs,
)
