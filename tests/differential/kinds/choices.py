"""Catalogues, logic, conditionals and steps. Their numbers are coarse, so that optima often lie exactly on an edge."""

from itertools import product

from tests.differential.formulas import INF, Row
from tests.differential.kinds.sketch import call


class _Choices:
    def __init__(self, s, variables):
        self.s, self.finite = s, []
        self.xs = [getattr(self, kind)() for kind in variables]

    def listed(self):
        s = self.s
        values = sorted(s.sample([-2, -0.5, 0, 0.1, 0.3, 1, 1.5, 2, 3, 4.5], s.randint(1, 4)))
        values = s.choice([values, values, [0.1, 0.2, 0.3, 0.4], [-1, 1, 3]])
        self.finite.append((self.within([(x, x) for x in values]), values))
        return self.finite[-1][0]

    def whole(self):
        lower = self.s.choice([0, 0, -2, 1])
        upper = lower + self.s.choice([1, 1, 3, 4])
        self.finite.append((self.s.variable(lower, upper, integer=True), range(lower, upper + 1)))
        return self.finite[-1][0]

    def continuous(self):
        s = self.s
        if s.chance(0.25):
            return self.within(s.choice([[(0, 0), (1.5, 4)], [(-3, -1), (0, 0), (2, 3)], [(0, 1), (2, 5)]]))
        lower, upper = s.choice([0, 0, -3, 1]), s.randint(2, 6)
        planted = s.randint(2 * lower, 2 * upper) / 2
        if s.chance(0.8):
            return s.variable(lower, upper, planted)
        x = s.variable(s.choice([lower, -INF]), INF, planted)  # no bound that a big-M could be made of
        s.require(x**2, upper=40)
        return x

    def within(self, pieces):
        s = self.s
        x = s.variable(pieces[0][0], pieces[-1][1], s.choice(s.choice(pieces)))
        s.variables[-1] = s.variables[-1]._replace(pieces=tuple((float(a), float(b)) for a, b in pieces))
        return x

    def weight(self):
        return self.s.choice([-3, -2, -1, -0.5, 0.5, 1, 1, 2])

    def linear(self):
        s = self.s
        return s.choice(self.xs) if s.chance(0.6) else sum(self.weight() * x for x in s.some(self.xs)[:2])

    def number(self, depth):
        s = self.s
        kind = s.choice(
            ["linear", "linear", "smooth", "partial", *["if", "if", "step", "curve", "table"] * (depth > 0)]
        )
        if kind == "if":
            return self.conditional(depth)
        if kind == "table" and self.finite:
            x, values = s.choice(self.finite)
            return call("lookup", x, *(number for value in values for number in (value, s.randint(-4, 9) / 2)))
        u = self.number(depth - 1) if depth > 0 and s.chance(0.3) else self.linear()
        if kind == "step":
            return call(s.choice(["floor", "ceil", "round"]), u / s.choice([1, 2, 0.3, 1.5]))
        if kind == "curve":
            breakpoints = sorted(s.randint(-4, 8) / 2 for _ in range(s.randint(1, 4)))
            return call("piecewise", u, self.weight(), *(n for b in breakpoints for n in (b, self.weight())))
        if kind == "smooth":
            return s.choice([u * self.linear(), u**2, call("abs", u - 1), call("exp", 0.3 * u)])
        if kind == "partial" and s.chance(0.5):
            return s.choice([call("sqrt", u), u**1.5, call("asin", u / 2), call("sqrt", 2 - u)])
        return u

    def conditional(self, depth):
        s, u = self.s, self.linear()
        if s.chance(0.3):  # the condition keeps the branch inside its domain
            guarded = s.choice([u**0.7 + 2, u * call("log", u), 1 / (u + 0.5), (u + 1) * self.linear()])
            return call("if", s.choice([call("<", 0, u), call("<=", 0.5, u)]), guarded, s.choice([0, -u]))
        branches = [s.choice([self.weight(), self.number(depth - 1), self.number(depth - 1)]) for _ in range(2)]
        return call("if", self.condition(depth - 1), *branches)

    def condition(self, depth):
        s = self.s
        if depth <= 0 or s.chance(0.3):
            sides = [self.number(depth - 1) if s.chance(0.4) else self.linear(), s.randint(-2, 6) / 2]
            return call(s.choice(["<=", "<=", "<=", "<", "<", "="]), *s.sample(sides, 2))
        operator, count = s.choice([("not", 1), ("and", 2), ("or", 2), ("or", 3), ("==>", 2), ("==>", 3), ("<==>", 2)])
        return call(operator, *(self.condition(depth - 1) for _ in range(count)))

    def rule(self):
        """Most are turned so that the planted point meets them."""
        s = self.s
        if s.chance(0.15):
            a, b = self.linear(), self.linear()
            return call("complements", a - s.at(a), b - (s.at(b) - s.choice([0, 1])))
        condition = call(s.choice(["or", "==>", "<==>"]), self.condition(s.randint(0, 2)), self.condition(1))
        return call("not", condition) if s.at(condition) == 0 and s.chance(0.8) else condition

    def model(self):
        s = self.s
        for _ in range(s.randint(0, 2)):
            if s.chance(0.7):
                s.rows.append(Row(call("holds", self.rule()).formula, -INF, 0.0))
            elif abs(at := s.at(body := self.number(2))) < INF:
                s.require(body, *s.choice([(-INF, round(at + 0.5)), (round(at - 0.5), INF)]))
        terms = [s.choice([term, term, call("defined", term)]) for term in map(self.number, [2] * s.randint(1, 2))]
        return s.model(sum(self.weight() * term for term in terms) + 0.1 * self.linear())


class _Curves(_Choices):
    """Tables that often end within their arguments' ranges."""

    def keys(self):
        keys = self.s.sample([-4, -2, -0.5, 0, 0.3, 1, 1.5, 2, 3, 4.5, 7], self.s.randint(2, 5))
        return sorted(keys + [-9, 12] * self.s.chance(0.5))  # so that most planted points have a value

    def number(self, depth):
        s = self.s
        if depth <= 0 or s.chance(0.4):
            return super().number(depth)
        u = self.number(depth - 1) if s.chance(0.3) else self.linear()
        if s.chance(0.6):
            return call("interp", u, *(n for key in self.keys() for n in (key, s.randint(-6, 9) / 2)))
        points = product(self.keys(), self.keys())
        return call("grid", u, self.linear(), *(n for point in points for n in (*point, s.randint(-6, 9) / 2)))


class _Rectifiers(_Choices):
    """Variables that only their choices bound, each from those before it."""

    def rectified(self):
        s, a = self.s, self.s.choice([self.linear(), self.linear() + self.weight(), self.number(1)])
        if not abs(at := s.at(a)) < INF:
            return
        y = s.variable(s.choice([0, 0, -INF]), INF, max(round(at, 12), 0))
        bounds, factor = call("and", call("<=", 0, y), call("<=", a, y)), 1 + self.linear() ** 2
        rule = s.choice(
            [
                call("complements", y, y - a),
                call("complements", y, s.choice([y**2 - a * call("abs", a), y * factor - a * factor])),
                call("and", bounds, call("or", call("<=", y, 0), call("<=", y, a))),
                call("==>", call("<=", 0, a), call("=", y, a), call("=", y, 0)),
                call("or", call("=", y, a), call("=", y, self.linear()), call("=", y, 0)),
                None,
            ]
        )
        if rule is None:
            s.require(y - call("if", call("<", 0, a), a, 0), 0, 0)
        else:
            s.rows.append(Row(call("holds", rule).formula, -INF, 0.0))
        self.xs += [y, y]


def curves(s):
    return _Curves(s, ["continuous", *s.choices(["listed", "whole", "continuous"], k=s.randint(0, 2))]).model()


def rectifiers(s):
    sketch = _Rectifiers(s, s.choices(["listed", "whole", "continuous", "continuous"], k=s.randint(1, 2)))
    for _ in range(s.randint(1, 3)):
        sketch.rectified()
    return sketch.model()


def finite_choices(s):
    """Few enough points to try them all."""
    return _Choices(s, s.choices(["listed", "whole"], k=s.randint(1, 3))).model()


def mixed_choices(s):
    return _Choices(s, ["continuous", *s.choices(["listed", "whole", "continuous"], k=s.randint(0, 2))]).model()


KINDS = (finite_choices, mixed_choices, curves, rectifiers)
