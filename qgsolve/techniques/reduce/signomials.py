"""Polynomials read back as signomials: sums of monomials, with real exponents, in columns that are not negative."""

from qgsolve.kernel.terms.exponential import Exp, Log
from qgsolve.kernel.terms.power import Power
from qgsolve.model.numbers import as_decimal
from qgsolve.reductions.lifting.columns import Columns
from qgsolve.reductions.lifting.constants import monomial_power
from qgsolve.reductions.lifting.polynomial import ONE, Monomial, Polynomial, of_column, of_constant

_MOST_TERMS = 100


class Signomials:
    """The factors are variables, and powers of sums of positive terms. None stands for anything else."""

    def __init__(self, columns: Columns, variables: int) -> None:
        self._columns, self._variables = columns, variables
        self._ratios = {column: key for key, column in columns.ratios.items()}
        self._known: dict[int, Polynomial | None] = {}

    def of_monomial(self, monomial: Monomial) -> Polynomial | None:
        total = of_constant(ONE)
        for column, exponent in monomial:
            factor = self._power(column, exponent)
            if factor is None or len(factor) * len(total) > _MOST_TERMS:
                return None
            total *= factor
        return total

    def of_column(self, column: int) -> Polynomial | None:
        if column not in self._known:
            self._known[column] = self._read(column)
        return self._known[column]

    def _power(self, column: int, exponent: float) -> Polynomial | None:
        base = self.of_column(column)
        if exponent == 1 or base is None:
            return base
        if not base or min(base.values()) < 0:
            return None
        if len(base) > 1:
            return of_column(column, ONE, exponent)
        return monomial_power(*next(iter(base.items())), as_decimal(exponent))

    def _read(self, column: int) -> Polynomial | None:
        columns = self._columns
        if column < self._variables:
            return of_column(column) if columns.floor[column] >= 0 else None
        if column in columns.factors_of:
            return self.of_monomial(tuple((j, 1.0) for j in columns.factors_of[column]))
        if column in self._ratios:
            return self.of_monomial(tuple(zip(self._ratios[column], (1.0, -1.0))))
        if column in columns.sums:
            total = of_constant(columns.sums[column].constant)
            for j, weight in columns.sums[column].weights.items():
                if (part := self.of_column(j)) is None:
                    return None
                total.add(part, weight)
            return total
        kind, argument, parameter = columns.call_of.get(column, (type(None), 0, 0.0))
        if issubclass(kind, Power):
            return self._power(argument, parameter) if columns.floor[argument] >= 0 else None
        if kind is Exp and (form := columns.sums.get(argument)) and not form.constant:
            logarithms = [(columns.call_of.get(j, (None, 0)), float(e)) for j, e in form.weights.items()]
            if all(call[0] is Log for call, _ in logarithms):
                return self.of_monomial(tuple((call[1], e) for call, e in logarithms))
        return None
