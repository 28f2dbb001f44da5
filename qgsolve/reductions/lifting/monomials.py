"""From polynomials to sums of columns: each monomial becomes a power, a product, a ratio or an exponential."""

from collections.abc import Mapping
from decimal import Decimal
from functools import reduce

from qgsolve.kernel.lifted import Cone
from qgsolve.kernel.terms.exponential import Entropy, Exp, Log, LogOfBase
from qgsolve.kernel.terms.power import Absolute, OddPower, Square
from qgsolve.model.numbers import as_decimal
from qgsolve.reductions.lifting.columns import Columns
from qgsolve.reductions.lifting.polynomial import ONE, Form, Monomial, Polynomial, of_column, of_constant, plus
from qgsolve.reductions.lifting.quadratic import as_squares
from qgsolve.support.arrays import EPS
from qgsolve.support.stopping import Watch

_FAINT = -300  # as a power of ten


class Linearizer:
    def __init__(self, columns: Columns, convex: bool, watch: Watch) -> None:
        self.columns, self.watch = columns, watch
        self.convex = convex  # whether to look for convex forms

    def affine(self, polynomial: Polynomial, under: bool = True, over: bool = True) -> Form:
        if min(map(Decimal.adjusted, polynomial.values()), default=0) < _FAINT:
            polynomial = self._without_underflow(polynomial)
        weights = {m[0][0]: a for m, a in polynomial.items() if len(m) == 1 and m[0][1] == 1 and a}
        if len(weights) + (() in polynomial) == len(polynomial):
            return Form(weights, polynomial.constant())
        if self.convex and not polynomial.is_linear():
            polynomial = as_squares(self._with_relative_entropy(polynomial), self.columns, under, over)
        weights = {}
        for monomial, coefficient in polynomial.items():
            if monomial:
                column = monomial[0][0] if len(monomial) == 1 and monomial[0][1] == 1 else self._column(monomial)
                weights[column] = plus(weights[column], coefficient) if column in weights else coefficient
        return Form({j: a for j, a in weights.items() if a}, polynomial.constant())

    def note_cone(self, column: int, first: int, second: int) -> None:
        """Records column ≤ first·second as a cone, if the column is a sum of squares."""
        weights, constant = self.columns.sums.get(column, Form({column: ONE}))
        if self.convex and constant >= 0 and (squares := self.squared(weights)):
            self.columns.add_cone(Cone(squares, float(constant), first, second, first))

    def squared(self, weights: Mapping[int, Decimal | float]) -> dict[int, float] | None:
        """The weights by base, if every column is a square with a positive weight."""
        squares = {}
        for column, weight in weights.items():
            kind, base, _ = self.columns.call_of.get(column, (None, 0, 0.0))
            if kind is not Square or weight < 0:
                return None
            squares[base] = float(weight)
        return squares

    def _without_underflow(self, polynomial: Polynomial) -> Polynomial:
        """A coefficient c that doubles would lose becomes the column exp(log c), whose intervals allow for that."""
        all_faint = all(a.adjusted() < _FAINT for monomial, a in polynomial.items() if monomial)
        total = Polynomial()
        for monomial, a in polynomial.items():
            factor = of_constant(a)
            if (monomial and all_faint) or not float(a):
                logarithm = self.columns.exactly(Form({}, abs(a).ln()))
                factor = of_column(self.columns.call(Exp, logarithm), ONE.copy_sign(a))
            total.add(factor * {monomial: ONE})
        return total

    def _column(self, monomial: Monomial) -> int:
        columns = self.columns
        self.watch.check()
        if len(monomial) == 1 and monomial[0][1] > 1:  # the commonest cases, in short
            return columns.power(*monomial[0])
        if len(monomial) == 2:
            (x, p), (y, q) = monomial
            if p == q == 1 and x not in columns.call_of and y not in columns.call_of:
                return columns.product(x, y)
        exponents = self._with_joined_factors(dict(monomial))
        if self._is_signomial(exponents):
            return self._exponential(exponents)
        above, below = [], []
        falling = {j: e for j, e in exponents.items() if e < 0 and not e.is_integer() and columns.positive(j)}
        if self.convex and len(falling) > 1:  # together they are convex
            above.append(self._exponential(falling))
            exponents = {j: e for j, e in exponents.items() if j not in falling}
        for j, e in exponents.items():
            if e > 0 or (columns.floor[j] >= 0 and (e != -1 or len(exponents) == 1)):
                above.append(columns.power(j, e))
                if e == 0.5:
                    self.note_cone(j, above[-1], above[-1])
            else:
                below.append(columns.power(j, -e))
                if e != -1 and columns.floor[j] < 0:
                    columns.sign_wanted.add(j)
        if not below:
            return reduce(columns.product, above)
        denominator = reduce(columns.product, below)
        if not above and columns.floor[denominator] >= 0:
            return columns.power(denominator, -1.0)
        if share := self._share(above, denominator):
            return reduce(columns.product, share)
        numerator = reduce(columns.product, above) if above else columns.one()
        if numerator == denominator:
            return columns.one()
        ratio = columns.ratio(numerator, denominator)
        if columns.floor[denominator] >= 0:
            self.note_cone(numerator, ratio, denominator)
        return ratio

    def _exponential(self, exponents: dict[int, float]) -> int:
        logarithm = Form({self.columns.call(Log, j): as_decimal(e) for j, e in exponents.items()})
        return self.columns.call(Exp, self.columns.exactly(logarithm))

    def _share(self, factors: list[int], total: int) -> list[int] | None:
        """The factors with one divided by the total, if it is a part of that total and the total can reach 0.

        x/(a·x + rest) lies between 0 and 1/a when no term is negative, which intervals cannot see at 0/0.
        """
        columns = self.columns
        weights, constant = columns.sums.get(total, Form({}))
        if constant or columns.positive(total) or not columns.is_total_of_parts(total):
            return None
        for k, part in enumerate(factors):
            if part in weights:
                ratio = columns.ratio(part, total)
                columns.require_within(ratio, *sorted([0.0, (1 + 4 * EPS) / float(weights[part])]))
                return [*factors[:k], ratio, *factors[k + 1 :]]
        return None

    def _with_joined_factors(self, exponents: dict[int, float]) -> dict[int, float]:
        """Makes one factor of x and log(x), and an increasing one of x and |x|^p or (x²)^p."""
        columns = self.columns
        for column in list(exponents):
            kind, x, degree = columns.call_of.get(column, (None, 0, 0.0))
            if kind in (Absolute, Square) and exponents[column] > 0 and exponents.get(x) == 1:
                joined = columns.call(OddPower, x, float(1 + as_decimal(degree) * as_decimal(exponents[column])))
            elif kind in (Log, LogOfBase) and exponents[column] == 1 and exponents.get(x, 0) >= 1:
                joined = columns.call(Entropy, x)
            else:
                continue
            exponents |= {column: 0.0, x: exponents[x] - 1, joined: exponents.get(joined, 0.0) + 1}
        return {j: e for j, e in exponents.items() if e} or {columns.one(): 1.0}

    def _with_relative_entropy(self, polynomial: Polynomial) -> Polynomial:
        """n·log n − n·log S is S·r·log r with r = n/S, which is convex."""
        columns = self.columns
        logarithms: dict[int, dict[int, Monomial]] = {}
        for monomial in polynomial if columns.nonzero else ():
            if len(monomial) == 2 and monomial[0][1] == monomial[1][1] == 1:
                for (n, _), (other, _) in (monomial, monomial[::-1]):
                    kind, argument, _ = columns.call_of.get(other, (None, 0, 0.0))
                    if kind is Log:
                        logarithms.setdefault(n, {})[argument] = monomial
        result = Polynomial(polynomial) if logarithms else polynomial
        for n, terms in logarithms.items():
            own = terms.pop(n, None)
            for total, monomial in terms.items():
                if own and own in result and monomial in result and not plus(result[own], result[monomial]):
                    weight = -result.pop(monomial)
                    entropy = columns.call(Entropy, columns.ratio(n, total))
                    result.add({own: -ONE, ((total, 1.0), (entropy, 1.0)): ONE}, weight)
        return result

    def _is_signomial(self, exponents: dict[int, float]) -> bool:
        """Whether exp(Σ e·log x) is the better form: it is convex when all e < 0, and linear in the logarithms."""
        if len(exponents) < 2 or not self.convex:
            return False
        powers = exponents.values()
        if not (max(powers) < 0 or (len(powers) > 2 and sum(not e.is_integer() for e in powers) > 1)):
            return False
        unsigned = [j for j in exponents if not self.columns.positive(j)]
        self.columns.sign_wanted.update(unsigned)
        return not unsigned
