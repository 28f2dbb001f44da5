"""Writes a generated model in Python's own arithmetic."""

import random
from decimal import Decimal
from functools import reduce

import numpy as np

from tests.differential.formulas import INF, Model, Row, Variable, short, total, value


class Term:
    """A formula with operators."""

    def __init__(self, formula):
        self.formula = formula

    def __add__(self, other):
        constant, terms = _as_sum(self)
        if not isinstance(other, Term):
            return Term(total(*([(1, self.formula)] if constant else terms), constant=other))
        second, more = _as_sum(other)
        return Term(total(*terms, *([(1, other.formula)] if second else more), constant=constant))

    __radd__ = __add__

    def __sub__(self, other):
        return self + -other

    def __rsub__(self, other):
        return -self + other

    def __neg__(self):
        constant, terms = _as_sum(self)
        return Term(total(*((-weight, term) for weight, term in terms), constant=-constant))

    def __mul__(self, other):
        return call("*", self, other) if isinstance(other, Term) else Term(total((other, self.formula)))

    __rmul__ = __mul__

    def __truediv__(self, other):
        return call("/", self, other)

    def __rtruediv__(self, other):
        return call("/", other, self)

    def __pow__(self, other):
        return call("^", self, other)


def _as_sum(term):
    return term.formula[1:] if term.formula[0] == "sum" else (0.0, ((1.0, term.formula),))


def call(function, *arguments):
    return Term((function, *(part.formula if isinstance(part, Term) else float(part) for part in arguments)))


def product(factors):
    return reduce(Term.__mul__, factors)


def exactly(*factors):
    """The product of decimals, as the double that spells it."""
    return float(reduce(Decimal.__mul__, (Decimal(repr(factor)) for factor in factors)))


class Sketch(random.Random):
    """A model in the making, and the random numbers for it."""

    def __init__(self, seed):
        super().__init__(seed)
        self.variables, self.rows = [], []

    def number(self, least, most):
        return short(self.uniform(least, most))

    def decade(self, least, most):
        return float(f"1e{self.randint(least, most)}")

    def chance(self, share):
        return self.random() < share

    def some(self, items, least=1):
        return self.sample(items, self.randint(min(least, len(items)), len(items)))

    def variable(self, lower, upper, planted=None, integer=False):
        if planted is None:
            planted = self.randint(lower, upper) if integer else min(max(self.number(lower, upper), lower), upper)
        self.variables.append(Variable(float(lower), float(upper), integer, float(planted)))
        return Term(("var", len(self.variables) - 1))

    def at(self, term):
        return float(value(term.formula, np.array([variable.planted for variable in self.variables])))

    def require(self, body, lower=-INF, upper=INF):
        self.rows.append(Row(body.formula, float(lower), float(upper)))

    def cap(self, body, room=0.2):
        """An upper limit that the planted point meets."""
        self.require(body, upper=self.beside(body, room))

    def demand(self, body, room=0.2):
        self.require(body, lower=self.beside(body, -room))

    def beside(self, body, room):
        at = self.at(body)
        return short(at + room * self.uniform(0.1, 1) * (abs(at) or 1.0), 4)

    def solved(self, equation, lower=-INF, upper=INF, sides=(0.0, 0.0)):
        """A new variable x, and the row equation(x) = 0 that is linear in it. Its bounds give way to its value."""
        x = self.variable(lower, upper, 0.0)
        body, j = equation(x), x.formula[1]
        at_zero = self.at(body)
        self.variables[j] = self.variables[j]._replace(planted=1.0)
        slope = self.at(body) - at_zero
        planted = -at_zero / slope if slope else max(lower, 0.0)
        below, above = (short(planted + side * 0.1 * abs(planted)) for side in (-1, 1))
        lower, upper = lower if lower <= planted else below, upper if planted <= upper else above
        self.variables[j] = Variable(float(lower), float(upper), False, planted)
        self.rows.append(Row(body.formula, *sides, j))
        return x

    def named(self, term, lower=-INF, upper=INF):
        """The term as authors spell one: in place, as a defined variable, or as a variable with an equation."""
        spelling = self.randrange(3)
        return (
            self.solved(lambda x: term - x, lower, upper) if spelling == 2 else [term, call("defined", term)][spelling]
        )

    def model(self, objective, maximize=False):
        if self.chance(0.2):
            objective, maximize = -objective, not maximize
        return Model(tuple(self.variables), tuple(self.rows), objective.formula, maximize, finite=True)


def seeded(kind):
    return lambda seed: kind(Sketch(f"{kind.__name__} {seed}"))
