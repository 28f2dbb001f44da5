"""From the user's expressions to polynomials. What cannot stay a monomial gets a column.

Short sums are multiplied out, so that their products meet their equals elsewhere. Long sums, partners and
bases of powers get a column of their own, which an LP can bound and the search can split.
"""

from __future__ import annotations

import math
from functools import reduce

from qgsolve.errors import InputError
from qgsolve.model.evaluate import Evaluator
from qgsolve.model.expression import Call, Constant, Expression, Power, Product, Quotient, Sum, Variable
from qgsolve.reformulate.lifted import Affine
from qgsolve.reformulate.monomials import Linearizer
from qgsolve.reformulate.patterns import factors_of, log_of_ratio
from qgsolve.reformulate.polynomial import (
    Polynomial,
    accumulate,
    columns_of,
    is_constant,
    is_linear,
    of_column,
    of_constant,
    times,
)
from qgsolve.support.arrays import EPS
from qgsolve.support.stopping import Watch
from qgsolve.terms.exponential import MAY_VANISH, Exp, Log, LogOfBase
from qgsolve.terms.logmean import LogMean
from qgsolve.terms.power import Absolute
from qgsolve.terms.sigmoid import Atan, Tanh
from qgsolve.terms.trigonometric import Cosine, Sine
from qgsolve.terms.univariate import Univariate

_KINDS: dict[str, type[Univariate]] = {kind.name: kind for kind in (Exp, Log, Absolute, Sine, Cosine, Tanh, Atan)}
_SHORT_SUM = 4
_LARGEST_ORDER = 30  # (c·x)^p stays whole where c^p would be beyond 1e±30
_LARGE_SHIFT = 1e3  # multiplying out (x − a)(y − b) loses the digits of a·b


class Undefined(Exception):
    """The expression has no value at any point within the bounds."""


class Expander:
    def __init__(self, linearizer: Linearizer, watch: Watch) -> None:
        self.linearizer, self.columns = linearizer, linearizer.columns
        self.implied: list[tuple[Affine, int]] = []  # sums that are ≥ 0, with the constraint that they came from
        self._watch = watch
        self._known: dict[int, Polynomial] = {}

    def polynomial(self, node: Expression) -> Polynomial:
        """The result is shared: do not change it."""
        if type(node) is Variable:
            j = node.position
            fixed = self.columns.lower[j]
            return of_constant(fixed) if fixed == self.columns.upper[j] else {((j, 1.0),): 1.0}
        if type(node) is Constant:
            return of_constant(node.value)
        result = self._known.get(id(node))
        if result is None:
            self._watch.check()
            result = self._known[id(node)] = self._expand(node)
        return result

    def _expand(self, node: Expression) -> Polynomial:
        if type(node) is Sum:
            total = of_constant(node.constant)
            for weight, term in zip(node.weights, node.terms):
                accumulate(total, self.polynomial(term), weight)
            return total
        if type(node) is Product:
            return self._product([self.polynomial(factor) for factor in node.factors])
        if type(node) is Quotient:
            if (mean := self._with_log_mean(node)) is not None:
                return mean
            return self._quotient(self.polynomial(node.numerator), self.polynomial(node.denominator))
        if type(node) is Power:
            return self._power(self.polynomial(node.base), self.polynomial(node.exponent))
        assert type(node) is Call
        if pair := log_of_ratio(node):
            # Kept as one monomial, which the logarithm can take apart.
            numerator, denominator = map(self.polynomial, pair)
            return self._call("log", [times(self._monomial(numerator), self._raise(denominator, -1.0))])
        return self._call(node.function, [self.polynomial(argument) for argument in node.arguments])

    def _monomial(self, polynomial: Polynomial) -> Polynomial:
        """The same function as a single monomial."""
        if len(polynomial) <= 1:
            return polynomial
        form = self.linearizer.affine(polynomial)
        return of_column(*self.columns.multiple(form)) if form.weights else of_constant(form.constant)

    def _column(self, polynomial: Polynomial) -> int:
        return self.columns.exactly(self.linearizer.affine(polynomial))

    def _product(self, factors: list[Polynomial]) -> Polynomial:
        sums = [factor for factor in factors if len(factor) > 1]
        rest = reduce(times, [factor for factor in factors if len(factor) <= 1], of_constant(1.0))
        if not sums or not rest:
            return rest
        if len(sums) == 2 and not (all(map(_is_shifted_column, sums)) and sums[0] != sums[1]):
            # A denominator of one sum may cancel against the other, as in the perspective (f(x/s) − y/s)·s.
            for kept, lifted in (sums, sums[::-1]):
                if self._pairs_with(lifted, kept):
                    return times(times(rest, self._monomial(lifted)), kept)
        elif len(sums) == 2 or (len(sums) == 1 and self._worth_expanding(sums[0], rest)):
            return reduce(times, sums, rest)
        return reduce(times, map(self._monomial, sums), rest)

    def _worth_expanding(self, total: Polynomial, factor: Polynomial) -> bool:
        if is_constant(factor):
            return True
        if self._pairs_with(total, factor) or (len(total) == 2 and () in total and not _is_mildly_shifted(total)):
            return False
        return len(total) <= _SHORT_SUM or (is_linear(total) and columns_of(factor) <= columns_of(total))

    def _pairs_with(self, total: Polynomial, other: Polynomial) -> bool:
        """Whether this sum is a denominator, or the argument of a logarithm, in the other."""
        partners = {column for monomial in other for column, exponent in monomial if exponent < 0}
        calls = [self.columns.call_of[column] for column in columns_of(other) if column in self.columns.call_of]
        partners.update(argument for kind, argument, _ in calls if issubclass(kind, Log))
        if not partners or not is_linear(total):
            return False
        known = self.columns.known_multiple(self.linearizer.affine(total))
        return known is not None and known[0] in partners

    def _quotient(self, numerator: Polynomial, denominator: Polynomial) -> Polynomial:
        reciprocal = self._raise(denominator, -1.0)
        if is_constant(reciprocal):
            return times(numerator, reciprocal)
        varying = denominator.keys() - {()}
        if numerator.keys() - {()} == varying:
            # (k·D + c)/D = k + c/D, which has one variable term where the ratio had two.
            factors = {numerator[monomial] / denominator[monomial] for monomial in varying}
            if len(factors) == 1:
                factor = factors.pop()
                remainder = numerator.get((), 0.0) - factor * denominator.get((), 0.0)
                if len(denominator) == 1 or _is_mildly_shifted(denominator):
                    return accumulate(of_constant(factor), reciprocal, remainder)
        cancels = not is_linear(numerator) and columns_of(numerator) & columns_of(reciprocal)
        return times(numerator if cancels and len(numerator) <= _SHORT_SUM else self._monomial(numerator), reciprocal)

    def _with_log_mean(self, node: Quotient) -> Polynomial | None:
        """The quotient, if it has a factor k·(a − b) on one side and log(a/b) on the other."""
        above, below = factors_of(node.numerator), factors_of(node.denominator)
        for differences, logarithms in ((above, below), (below, above)):
            for j, logarithm in enumerate(logarithms):
                pair = log_of_ratio(logarithm)
                for k, difference in enumerate(differences if pair else ()):
                    if pair and (mean := self._log_mean(self.polynomial(difference), *map(self.polynomial, pair))):
                        if type(logarithm) is Sum:
                            self.polynomial(logarithm)  # for the domains of its two logarithms
                        del logarithms[j], differences[k]
                        top, bottom = (
                            [mean] * (side is differences) + [self.polynomial(f) for f in side]
                            for side in (above, below)
                        )
                        return self._quotient(self._product(top), self._product(bottom))
        return None

    def _log_mean(self, multiple: Polynomial, a: Polynomial, b: Polynomial) -> Polynomial | None:
        """k·b·LogMean(a/b), if `multiple` is k·(a − b)."""
        difference = accumulate(dict(a), b, -1.0)
        if multiple.keys() != difference.keys() or not difference or (is_constant(a) and is_constant(b)):
            return None
        factors = [multiple[monomial] / difference[monomial] for monomial in difference]
        if max(factors) - min(factors) > 4 * EPS * abs(factors[0]):
            return None
        ratio = self._column(self._quotient(a, b))
        self.columns.nonzero.add(ratio)
        mean = of_column(self._column(times(self._monomial(b), of_column(self.columns.call(LogMean, ratio)))))
        if self.columns.span(self.linearizer.affine(b))[0] >= 0:
            excess = accumulate(accumulate(accumulate({}, a, 0.5), b, 0.5), mean, -1.0)  # of the arithmetic mean
            self.implied.append((self.linearizer.affine(excess), self.columns.owner))
        return accumulate({}, mean, factors[0])

    def _power(self, base: Polynomial, exponent: Polynomial) -> Polynomial:
        if is_constant(exponent):
            return self._raise(base, exponent.get((), 0.0))
        if is_constant(base) and base.get((), 0.0) > 0:
            return self._call("exp", [accumulate({}, exponent, math.log(base[()]))])
        column = self._column(base)
        if self.columns.floor[column] < 0 and all(self.columns.integral[j] for j in columns_of(exponent)):
            raise InputError("a power with an integer variable in its exponent needs a base with bounds of 0 or more")
        logarithm = self.columns.call(Log if self.columns.floor[column] > 0 else LogOfBase, column)
        argument = self._column(self._product([exponent, of_column(logarithm)]))
        if self.columns.floor[column] > 0:
            return of_column(self.columns.call(Exp, argument))
        return of_column(self.columns.call(Exp, argument, MAY_VANISH))

    def _raise(self, base: Polynomial, exponent: float) -> Polynomial:
        if exponent in (0, 1):
            return base if exponent else of_constant(1.0)
        columns = self.columns
        if exponent.is_integer():
            base = self._monomial(base)
        if is_constant(base):
            return _folded(Power(Constant(base.get((), 0.0)), Constant(exponent)))
        monomial, coefficient = next(iter(base.items()))
        if abs(exponent * math.log10(abs(coefficient))) > _LARGEST_ORDER:
            monomial, coefficient = ((self._column(base), 1.0),), 1.0
        if not exponent.is_integer():
            signed = all(columns.floor[j] >= 0 for j, _ in monomial) or (len(monomial) == 1 and monomial[0][1] == 1)
            if len(base) > 1 or coefficient < 0 or not signed:
                monomial, coefficient = ((self._column(base), 1.0),), 1.0
            for j, _ in monomial:
                columns.require_nonnegative(j)
        if exponent < 0:
            columns.nonzero.update(j for j, _ in monomial)
        scale = _folded(Power(Constant(coefficient), Constant(exponent)))
        return times(scale, {tuple((j, e * exponent) for j, e in monomial): 1.0})

    def _call(self, function: str, arguments: list[Polynomial]) -> Polynomial:
        if all(map(is_constant, arguments)):
            return _folded(Call(function, tuple(Constant(argument.get((), 0.0)) for argument in arguments)))
        if function in ("min", "max"):
            return self._extreme(arguments, 1.0 if function == "max" else -1.0)
        if function == "sqrt":
            return self._raise(arguments[0], 0.5)
        if function == "log10":
            return accumulate({}, self._call("log", arguments), 1 / math.log(10))
        if function == "tan":
            return self._quotient(self._call("sin", arguments), self._call("cos", arguments))
        if function == "log":
            return self._logarithm(arguments[0])
        return of_column(self.columns.call(_KINDS[function], self._column(arguments[0])))

    def _logarithm(self, argument: Polynomial) -> Polynomial:
        columns = self.columns
        monomial, coefficient = next(iter(argument.items()))
        signed = all(columns.floor[j] >= 0 for j, _ in monomial) or is_linear(argument)
        if len(argument) > 1 or coefficient < 0 or not signed:
            monomial, coefficient = ((self._column(argument), 1.0),), 1.0
        total = of_constant(math.log(coefficient))
        for j, exponent in monomial:
            columns.nonzero.add(j)
            accumulate(total, of_column(columns.call(Log, j)), exponent)
        return total

    def _extreme(self, arguments: list[Polynomial], sign: float) -> Polynomial:
        """max(a, b) = (a + b + |a − b|)/2, and min likewise, over a balanced tree of the arguments."""
        if len(arguments) == 1:
            return arguments[0]
        half = len(arguments) // 2
        a, b = self._extreme(arguments[:half], sign), self._extreme(arguments[half:], sign)
        distance = self._call("abs", [accumulate(dict(a), b, -1.0)])
        result = self._monomial(accumulate(accumulate(accumulate({}, a, 0.5), b, 0.5), distance, sign / 2))
        for argument in (a, b):
            excess = accumulate(accumulate({}, result, sign), argument, -sign)
            self.implied.append((self.linearizer.affine(excess), self.columns.owner))
        return result


def _folded(node: Expression) -> Polynomial:
    value = Evaluator(()).value(node)
    if math.isnan(value):
        raise Undefined
    return of_constant(value)


def _is_mildly_shifted(total: Polynomial) -> bool:
    return abs(total.get((), 0.0)) <= _LARGE_SHIFT * max(abs(a) for monomial, a in total.items() if monomial)


def _is_shifted_column(total: Polynomial) -> bool:
    return len(total) == 2 and () in total and is_linear(total) and _is_mildly_shifted(total)
