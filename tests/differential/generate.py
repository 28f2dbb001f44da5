"""Seeded small models over every kind of term, sign and scale, each built around a feasible point."""

import math
import random

import numpy as np

from tests.differential.formulas import INF, Model, Row, Variable, short, total, value

_EXPONENTS = (2.0, 2.0, 3.0, 3.0, 4.0, 5.0, -1.0, -2.0, -3.0, 0.5, 0.6, 1.5, 2.5, -0.5, -1.3, 1 / 3)


def generate(seed):
    return _Generator(seed).model()


class _Generator:
    def __init__(self, seed):
        self.random = draw = random.Random(seed)
        self.spread = draw.choice([0, 0, 0, 1, 3])  # decades between the sizes of variables and of coefficients
        self.missing = draw.choice([0, 0, 0, 0.15, 0.5])
        self.whole = draw.choice([0, 0, 0.3, 0.9])
        self.positive = draw.random() < 0.25
        self.awkward = draw.random() < 0.15  # whether a pole or the edge of a domain may lie inside the box
        self.lattice = draw.random() < 0.1  # more variables, most of them integer, and whole coefficients
        self.far = draw.choice([INF, INF, 1e5, 1e9, 1e14])  # what the modeller writes for a missing bound
        if self.lattice:
            self.whole, self.missing = draw.choice([0.8, 1]), self.missing / 3
        count = draw.randint(4, 7) if self.lattice else draw.choice([1, 2, 2, 2, 3, 3, 3, 4, 5])
        self.variables = [self.variable() for _ in range(count)]
        ends = np.array([variable[:2] for variable in self.variables]).T[:, :, None]
        self.point = np.array([variable.planted for variable in self.variables])
        ends = np.where(np.isfinite(ends), ends, self.point[:, None] + np.sign(ends) * (1 + abs(self.point[:, None])))
        shares = np.array([[draw.choice([0, 1, draw.random()]) for _ in range(24)] for _ in self.variables])
        self.probes = np.column_stack([self.point, ends[0] + shares * (ends[1] - ends[0])])
        quadratic = [self.product, self.product, self.square, self.form, self.linear]
        everything = [*quadratic, self.ratio, self.ratio, self.power, self.power, self.general_power, self.smooth]
        everything += [self.smooth, self.root_or_log, self.kink, self.entropy, self.norm, self.signomial, self.mean]
        self.menu = draw.choice([quadratic, [*quadratic, self.ratio, self.ratio], *[everything] * 4])
        self.menu = [self.linear, *draw.choice([[], quadratic])] if self.lattice else self.menu
        self.used = []

    def variable(self):
        draw = self.random
        if draw.random() < self.whole:
            lower = float(draw.choice([0, 1] if self.positive else [0, 0, 1, -1, -3, -7]))
            upper = lower + draw.choice([1, 1, 2, 5, 12])
            planted, integer = float(draw.randint(int(lower), int(upper))), True
        else:
            unit = 10.0 ** draw.randint(-self.spread, self.spread)
            near, width = short(unit * draw.uniform(0.1, 3), 2), short(unit * draw.uniform(0.5, 6), 2)
            ranges = [(near, near + width), (0.0, width), (-near, width), (-width, width), (-width, 0.0)]
            ranges += [(-near - width, -near)]
            lower, upper = map(short, draw.choice(ranges[:2] if self.positive else ranges))
            upper = lower if draw.random() < 0.02 else upper
            inside = [min(max(short(draw.uniform(lower, upper)), lower), upper)] * 6
            planted, integer = draw.choice([lower, upper, min(max(0.0, lower), upper), *inside]), False
        lower = -INF if draw.random() < self.missing and not self.positive else lower
        return Variable(lower, INF if draw.random() < self.missing else upper, integer, planted)

    def model(self):
        draw = self.random
        objective, maximize = self.expression(draw.randint(1, 4)), draw.random() < 0.4
        rows = [self.row() for _ in range(draw.choice([0, 1, 1, 2, 2, 3, 4]))]
        sign = -1.0 if maximize else 1.0
        if self.missing and draw.random() < 0.8:
            squares = total(*((1, ("^", ("var", j), 2.0)) for j in range(len(self.point))))
            if draw.random() < 0.35:
                objective = total((1, objective), (sign * abs(self.weight()), squares))
            else:
                rows.append(Row(squares, -INF, short(2 * self.at(squares) + 1)))
        if draw.random() < 0.2:
            rows.append(self.definition(self.expression(2), draw.random() < 0.7, 0.0, 0.0))
            objective = total((1, objective), (self.weight(), ("var", rows[-1].solves)))
        elif draw.random() < 0.2:
            sides = draw.choice([(0.0, 0.0), (0.0, INF) if maximize else (-INF, 0.0)])
            rows.append(self.definition(objective, draw.random() < 0.3, *sides))
            objective = total((abs(self.weight()), ("var", rows[-1].solves)))
        elif draw.random() < 0.1:
            rows.append(self.whole_ceiling(objective, sign))
            objective = ("var", rows[-1].solves)
        for j, variable in enumerate(self.variables[: len(self.point)]):
            self.variables[j] = variable._replace(
                lower=max(variable.lower, -self.far), upper=min(variable.upper, self.far)
            )
        return Model(tuple(self.variables), tuple(rows), objective, maximize)

    def whole_ceiling(self, objective, sign):
        """An integer variable that the objective, in steps of a fraction of its range, pushes against."""
        body = total((short(self.random.choice([2, 10]) / self.extent(objective)), objective))
        self.variables.append(Variable(-INF, INF, True, sign * math.ceil(sign * self.at(body))))
        j = len(self.variables) - 1
        return Row(total((1, body), (-1, ("var", j))), *((-INF, 0.0) if sign > 0 else (0.0, INF)), j)

    def definition(self, body, bounded, lower, upper):
        at = self.at(body)
        ends = [short(at + side * (0.02 * abs(at) + self.extent(body) * self.random.random())) for side in (-1, 1)]
        self.variables.append(Variable(*(ends if bounded else (-INF, INF)), False, at))
        j = len(self.variables) - 1
        return Row(total((1, body), (-1, ("var", j))), lower, upper, j)

    def row(self):
        draw = self.random
        body = self.linear(0) if draw.random() < 0.35 else self.expression(draw.randint(1, 3))
        at = self.at(body)
        below, above = (
            at if draw.random() < 0.15 else short(at + side * (0.01 * abs(at) + self.extent(body) * draw.random() / 3))
            for side in (-1, 1)
        )
        return Row(body, *draw.choice([*[(-INF, above), (below, INF)] * 3, (below, above), (at, at)]))

    def at(self, formula):
        return float(value(formula, self.point))

    def span(self, formula):
        values = value(formula, self.probes)
        return float(np.nanmin(values)), float(np.nanmax(values))

    def extent(self, formula):
        """A typical distance of the formula's values from the planted one."""
        distances = np.sort(np.abs(value(formula, self.probes) - self.at(formula)))
        return float(np.fmax(distances[np.isfinite(distances).sum() * 2 // 3], 0.0)) or abs(self.at(formula)) or 1.0

    def weight(self):
        draw = self.random
        if self.lattice:
            return float(draw.choice([-1, 1]) * draw.randint(1, 9))
        size = draw.choice([1, 1, 2, 0.5, short(draw.uniform(0.1, 5), 2)])
        return short(draw.choice([-1, 1]) * size * 10.0 ** draw.randint(-self.spread, self.spread))

    def expression(self, count):
        terms = [self.term(self.random.choice([0, 0, 0, 1, 1, 2])) for _ in range(count)]
        if not self.lattice and self.random.random() < 0.7:
            return total(*((short(self.weight() / self.extent(term), 2), term) for term in terms))
        return total(*((self.weight(), term) for term in terms), constant=self.random.choice([0, self.weight()]))

    def term(self, depth):
        """A formula with a moderate value at the planted point. Some are met again, as in real models."""
        if self.used and self.random.random() < 0.15:
            return self.random.choice(self.used)
        while True:
            found = self.random.choice(self.menu)(depth)
            if abs(self.at(found)) < 1e9:
                self.used.append(found)
                return found

    def one(self):
        return ("var", self.random.randrange(len(self.point)))

    def some(self):
        count = len(self.point)
        return [("var", j) for j in self.random.sample(range(count), self.random.randint(min(2, count), count))]

    def argument(self, depth):
        if depth and self.random.random() < 0.6:
            inner = self.term(depth - 1)
            return self.random.choice([inner, total((self.weight(), inner), (self.weight(), self.one()))])
        shifted = total((1, self.one()), constant=self.weight())
        return self.random.choice([self.one(), self.one(), self.one(), shifted, self.linear(0)])

    def above_zero(self, depth):
        """Positive at the planted point and, unless the model is awkward, at the probes too."""
        inner = self.argument(depth)
        inner = total((-1, inner)) if self.at(inner) < 0 else inner
        least = self.at(inner) if self.awkward else self.span(inner)[0]
        if least > 1e-3 * self.extent(inner):
            return inner
        return total((1, inner), constant=short(-1.01 * least + self.extent(inner) * self.random.uniform(0.1, 1)))

    def moderate(self, depth, size):
        inner = self.argument(depth)
        largest = max(map(abs, self.span(inner)))
        return inner if largest <= size else total((short(size / largest, 2), inner))

    def linear(self, _depth):
        return total(*((self.weight(), x) for x in self.some()), constant=self.random.choice([0, self.weight()]))

    def product(self, depth):
        found = ("*", self.argument(depth), self.argument(depth))
        return ("*", found, self.argument(0)) if self.random.random() < 0.2 else found

    def square(self, depth):
        return ("^", self.argument(depth), 2.0)

    def form(self, _depth):
        """A quadratic form written entry by entry: of low or full rank, and convex, nearly so, or indefinite."""
        draw, xs = self.random, self.some()
        factor = np.array([[draw.randint(-3, 3) for _ in xs] for _ in range(draw.randint(1, len(xs) + 1))])
        matrix = factor.T @ factor + draw.choice([0, 0, 0, 0.5, -1e-3, -4]) * np.eye(len(xs))
        pairs = [(i, j) for i in range(len(xs)) for j in range(i + 1)]
        return total(*((matrix[i, j] * (1 + (i != j)), ("*", xs[i], xs[j])) for i, j in pairs))

    def ratio(self, depth):
        below = self.above_zero(depth)
        below = total((-1, below)) if self.random.random() < 0.3 else below
        return ("/", self.weight() if self.random.random() < 0.2 else self.argument(depth), below)

    def power(self, depth):
        exponent = self.random.choice(_EXPONENTS)
        base = self.argument(depth) if exponent > 0 and exponent.is_integer() else self.above_zero(depth)
        return ("^", total((-1, base)) if exponent.is_integer() and self.random.random() < 0.3 else base, exponent)

    def general_power(self, depth):
        if self.random.random() < 0.3:
            return ("^", self.random.choice([0.5, 2.0, 10.0]), self.moderate(depth, 3))
        # The base is never negative, where the power would have a value only at whole exponents.
        base = self.above_zero(depth)
        return ("^", ("abs", base) if self.may_be_negative(base) else base, self.moderate(0, 3))

    def may_be_negative(self, formula):
        return formula[0] != "var" or self.variables[formula[1]].lower < 0

    def smooth(self, depth):
        name = self.random.choice(["exp", "exp", "sin", "cos", "tan", "tanh", "atan"])
        return (name, self.moderate(depth, {"exp": 6, "tan": 4 if self.awkward else 1.4}.get(name, 12)))

    def root_or_log(self, depth):
        name = self.random.choice(["sqrt", "sqrt", "log", "log", "log10"])
        inner = self.argument(depth)
        return (name, inner if name == "sqrt" and self.at(inner) > 1e-6 else self.above_zero(depth))

    def kink(self, depth):
        name = self.random.choice(["abs", "min", "max"])
        others = [self.random.choice([self.argument(0), self.weight()]) for _ in range(self.random.randint(1, 2))]
        return (name, self.argument(depth), *others * (name != "abs"))

    def entropy(self, depth):
        inner = self.argument(0)
        inner = inner if self.at(inner) > 1e-6 else self.above_zero(depth)
        return ("*", inner, ("log", self.random.choice([inner, inner, ("/", inner, self.above_zero(0))])))

    def mean(self, depth):
        """A logarithmic mean, a harmonic one, or a share of a sum: each is 0/0 somewhere."""
        draw = self.random
        a, b = (draw.choice([self.one(), self.above_zero(level)]) for level in (depth, 0))
        if abs(self.at(a) - self.at(b)) < 1e-3 * abs(self.at(a)):
            b = total((2, b))
        logarithm = draw.choice([("log", ("/", a, b)), total((1, ("log", a)), (-1, ("log", b)))])
        both = total((1, a), (abs(self.weight()), b))
        return draw.choice([("/", total((1, a), (-1, b)), logarithm), ("/", ("*", a, b), both), ("/", a, both)])

    def norm(self, depth):
        draw = self.random
        squares = [(abs(self.weight()), self.square(0)) for _ in range(draw.randint(1, 3))]
        inside = total(*squares, constant=draw.choice([0, 0, abs(self.weight())]))
        cone = total((1, inside), (-1, draw.choice([self.square(0), ("*", self.one(), self.one())])))
        return draw.choice([("sqrt", inside), ("sqrt", inside), ("/", inside, self.above_zero(depth)), cone])

    def signomial(self, _depth):
        found = None
        for x in self.some():
            at = self.at(x)
            base = x if at > 0 and (self.awkward or self.span(x)[0] > 0) else self.above_zero(0)
            exponent = self.random.choice([-2.0, -1.0, -0.7, -0.5, 0.3, 0.5, 1.0, 1.2, 2.0])
            found = ("^", base, exponent) if found is None else ("*", found, ("^", base, exponent))
        return found if math.isfinite(self.at(found)) else self.one()
