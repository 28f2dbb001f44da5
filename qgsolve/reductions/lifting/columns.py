"""The growing list of columns. Equal terms, and sums equal up to a factor, share one."""

import math
from decimal import Decimal

import numpy as np

from qgsolve.errors import InputError
from qgsolve.kernel.lifted import OBJECTIVE, Cone
from qgsolve.kernel.terms.bilinear import Bilinear
from qgsolve.kernel.terms.exponential import MAY_VANISH, Exp, LogMean
from qgsolve.kernel.terms.power import Absolute, EvenPower, OddPower, Power, Square
from qgsolve.kernel.terms.univariate import Univariate
from qgsolve.model.numbers import SURE_DIGITS, as_decimal, toward
from qgsolve.reductions.lifting.catalogues import Choices
from qgsolve.reductions.lifting.polynomial import ONE, Form, is_whole, plus
from qgsolve.support.arrays import INF, Rows, indices

_Direction = tuple[object, Decimal]  # a sum divided by its first weight, and that weight
_LEAST, _MOST = map(Decimal.from_float, (1e-300, 1e300))


class Columns:
    def __init__(self, lower: list[float], upper: list[float], integer: list[bool]) -> None:
        self.lower, self.upper = list(lower), list(upper)  # what the model imposes: declared bounds and domains
        self.floor, self.ceiling = list(lower), list(upper)  # true bounds, as far as they are known
        self.integral = list(integer)
        self.depth = [0] * len(lower)
        self.owners = [OBJECTIVE] * len(lower)
        self.owner = OBJECTIVE
        self.sums: dict[int, Form] = {}
        self.products: dict[tuple[int, int], int] = {}
        self.factors_of: dict[int, tuple[int, ...]] = {}
        self.ratios: dict[tuple[int, int], int] = {}
        self.calls: dict[tuple[type[Univariate], int, float], int] = {}
        self.call_of: dict[int, tuple[type[Univariate], int, float]] = {}
        self.cones: dict[object, Cone] = {}
        self.implied: list[tuple[Form, float, float]] = []  # rows that follow from the rest
        self.choices = Choices([j for j in range(len(lower)) if self.binary(j) and lower[j] < upper[j]])
        self.catalogues: dict[int, dict[int, float]] = {}  # the sums over one group, with the value at each choice
        self.recognized: list[str] = []
        self.parts: list[tuple[int, ...]] = [()] * len(lower)  # by column: what it is made of
        self.nonzero: set[int] = set()
        self.arguments: set[int] = set()  # columns that another column is defined by
        self.sign_wanted: set[int] = set()  # columns for which a known sign would have given a better form
        self._by_form: dict[object, int] = {}
        self._by_direction: dict[object, tuple[int, Decimal]] = {}
        self._never_zero: set[int] = set()  # above 0, though by no amount that is known
        self._one: int | None = None

    def binary(self, column: int) -> bool:
        return self.integral[column] and self.floor[column] >= 0 and self.ceiling[column] <= 1

    def positive(self, column: int) -> bool:
        return self.floor[column] > 0 or column in self._never_zero

    def is_total_of_parts(self, column: int) -> bool:
        """Whether it is a sum without a negative term."""
        weights, constant = self.sums.get(column, Form({}, -ONE))
        return constant >= 0 and all(self.floor[j] >= 0 if a > 0 else self.ceiling[j] <= 0 for j, a in weights.items())

    def require_within(self, column: int, least: float, most: float = INF) -> None:
        if self.floor[column] < least:
            self.lower[column] = self.floor[column] = least
        if self.ceiling[column] > most:
            self.upper[column] = self.ceiling[column] = most

    def add_cone(self, cone: Cone) -> None:
        self.cones.setdefault((tuple(cone.weights.items()), *cone[1:]), cone)

    def one(self) -> int:
        if self._one is None:
            self._one = self._add((), 1.0, 1.0, True)
            self.lower[-1] = self.upper[-1] = 1.0
        return self._one

    def share(self) -> int:
        """A new column in [0, 1] that nothing defines."""
        column = self._add((), 0.0, 1.0, False)
        self.lower[column], self.upper[column] = 0.0, 1.0
        return column

    def exactly(self, form: Form, span: tuple[float, float] | None = None, direction: _Direction | None = None) -> int:
        """The column that equals this sum. The caller may have its span and direction already."""
        sure = SURE_DIGITS.plus
        weights, constant = {j: sure(a) for j, a in form.weights.items()}, sure(form.constant)
        if not weights:
            return self.exactly(Form({self.one(): constant}) if constant else Form({self.one(): ONE}, -ONE))
        if len(weights) == 1 and not constant and ONE in weights.values():
            return next(iter(weights))
        key = (tuple(sorted(weights.items())), constant)
        if (column := self._by_form.get(key)) is not None:
            return column
        if not _LEAST < max(map(abs, weights.values())) < _MOST or abs(constant) > _MOST:
            raise InputError("a coefficient is too large or too small for floating point")
        floor, ceiling = span or self.span(form)
        whole = all(map(self.integral.__getitem__, weights)) and all(map(is_whole, (constant, *weights.values())))
        positive = floor == 0 and any(j in self._never_zero and a > 0 == self.floor[j] for j, a in weights.items())
        column = self._by_form[key] = self._add(tuple(weights), floor, ceiling, whole, positive)
        self.sums[column] = form
        if (group := self.choices.group(list(weights))) and group.exact:
            values = self.catalogues[column] = {j: float(c) for j, c in group.values(form).items()}
            self.floor[column], self.ceiling[column] = min(values.values()), max(values.values())
        ratios, scale = direction or _direction(form)
        self._by_direction.setdefault(ratios, (column, scale))
        return column

    def multiple(self, form: Form) -> tuple[int, Decimal]:
        """A column and a factor whose product is this sum."""
        if len(form.weights) == 1 and not form.constant:
            return next(iter(form.weights.items()))
        direction = _direction(form) if form.weights else None
        if known := self.known_multiple(form, direction):
            return known
        if (span := self.span(form))[1] <= 0:
            return self.exactly(Form({j: -a for j, a in form.weights.items()}, -form.constant)), -ONE
        return self.exactly(form, span, direction), ONE

    def known_multiple(self, form: Form, direction: _Direction | None = None) -> tuple[int, Decimal] | None:
        if not form.weights:
            return None
        ratios, scale = direction or _direction(form)
        known = self._by_direction.get(ratios)
        return known and (known[0], scale / known[1])

    def span(self, form: Form) -> tuple[float, float]:
        """The sum's least and greatest value, rounded outward."""
        floor, ceiling = self.floor, self.ceiling
        low = high = form.constant
        for j, a in form.weights.items():
            least, most = (floor[j], ceiling[j]) if a > 0 else (ceiling[j], floor[j])
            low, high = plus(low, a * as_decimal(least)), plus(high, a * as_decimal(most))
        return (-INF if math.isnan(low) else toward(low, -INF)), (INF if math.isnan(high) else toward(high, INF))

    def product(self, x: int, y: int) -> int:
        if x == y:
            return self.power(x, 2.0)
        key = (x, y) if x < y else (y, x)
        if key not in self.products:
            ceiling = 1.0 if self.binary(x) and self.binary(y) else INF
            self.products[key] = self._add_pair(*key, ceiling, self.integral[x] and self.integral[y])
            self.factors_of[self.products[key]] = key
        return self.products[key]

    def ratio(self, numerator: int, denominator: int) -> int:
        key = (numerator, denominator)
        if key not in self.ratios:
            self.ratios[key] = self._add_pair(*key, INF, False)
        return self.ratios[key]

    def power(self, x: int, exponent: float) -> int:
        """x^exponent, where x ≥ 0 unless the exponent is a positive whole number."""
        if exponent == 1 or (exponent > 0 and self.binary(x)):
            return x
        if exponent == 2:
            return self.call(Square, x, exponent)
        if self.floor[x] >= 0:
            return self.call(Power, x, exponent)
        return self.call(OddPower if exponent % 2 else EvenPower, x, exponent)

    def call(self, kind: type[Univariate], x: int, parameter: float = 1.0) -> int:
        key = (kind, x, parameter)
        if key not in self.calls:
            self.require_within(x, kind.smallest, kind.largest)
            signed = kind in (Power, EvenPower, Square, Absolute, Exp, LogMean)
            positive = signed and (parameter != MAY_VANISH if kind is Exp else self.positive(x))
            whole = issubclass(kind, Power) and self.integral[x] and parameter > 0 and parameter.is_integer()
            self.calls[key] = self._add((x,), 0.0 if signed else -INF, INF, whole, positive)
            self.call_of[self.calls[key]] = key
        return self.calls[key]

    def definitions(self) -> Rows:
        forms = [(s, form.rounded_weights(), float(form.constant)) for s, form in self.sums.items()]
        return Rows.of([(weights | {s: -1.0}, -b, -b) for s, weights, b in forms])

    def bilinear(self) -> Bilinear:
        triples = [(w, x, y) for (x, y), w in self.products.items()]
        triples += [(q, r, b) for (q, b), r in self.ratios.items()]
        w, x, y = indices(triples).reshape(-1, 3).T.copy()
        return Bilinear(w, x, y, np.arange(len(triples)) >= len(self.products))

    def functions(self) -> tuple[Univariate, ...]:
        by_kind: dict[type[Univariate], list[tuple[int, int, float]]] = {}
        for (kind, x, parameter), w in self.calls.items():
            by_kind.setdefault(kind, []).append((w, x, parameter))
        return tuple(kind(*map(np.array, zip(*entries))) for kind, entries in by_kind.items())

    def _add_pair(self, x: int, y: int, ceiling: float, integral: bool) -> int:
        """A product or a ratio."""
        floor = 0.0 if min(self.floor[x], self.floor[y]) >= 0 else -INF
        return self._add((x, y), floor, ceiling, integral, self.positive(x) and self.positive(y))

    def _add(self, parts: tuple[int, ...], floor: float, ceiling: float, whole: bool, positive: bool = False) -> int:
        if positive:
            self._never_zero.add(len(self.lower))
        self.arguments.update(parts)
        self.parts.append(parts)
        self.depth.append(1 + max(map(self.depth.__getitem__, parts)) if parts else 1)
        self.lower.append(-INF)
        self.upper.append(INF)
        self.floor.append(floor)
        self.ceiling.append(ceiling)
        self.integral.append(whole)
        self.owners.append(self.owner)
        return len(self.lower) - 1


def _direction(form: Form) -> _Direction:
    entries, divide = sorted(form.weights.items()), SURE_DIGITS.divide
    scale = entries[0][1]
    return (tuple([(j, divide(a, scale)) for j, a in entries]), divide(form.constant, scale)), scale
