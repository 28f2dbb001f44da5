"""From the user's expressions to polynomials. What cannot stay a monomial gets a column.

Short sums are multiplied out, so that their products meet their equals elsewhere. Long sums, partners and
bases of powers get a column of their own, which an LP can bound and the search can split.
"""

import math
from collections.abc import Mapping
from decimal import Decimal
from functools import partial, reduce
from operator import mul

from qgsolve.kernel.patterns import ENTROPY, LOG_MEAN, WHERE_DEFINED, restated
from qgsolve.kernel.terms.exponential import MAY_VANISH, Entropy, Exp, Log, LogMean, LogOfBase
from qgsolve.kernel.terms.power import Absolute
from qgsolve.kernel.terms.univariate import term_of
from qgsolve.model.expression import Call, Constant, Expression, Power, Product, Quotient, Sum, Variable
from qgsolve.model.numbers import SURE_DIGITS, as_decimal
from qgsolve.reductions.lifting.constants import constant_call, constant_power, monomial_power
from qgsolve.reductions.lifting.indeterminate import Smoothing, cancel_powers, logistic_tail
from qgsolve.reductions.lifting.monomials import Linearizer
from qgsolve.reductions.lifting.polynomial import ONE, Form, Polynomial, is_whole, of_column, of_constant, plus
from qgsolve.support.identity import ByIdentity

_HALF = Decimal("0.5")
_SHORT_SUM, _MOST_FACTORS = 4, 8
_LONGEST_CHAIN = 16  # a recurrence gets a column this often, or each step would repeat all those before it
_LARGEST_ORDER = 30  # (a·b)^p stays whole where a^p could be beyond 1e±30
_UNKNOWN_ORDER = 5  # of a factor without bounds
_LARGE_CANCELLATION = 10**10
_LARGE_SHIFT = 1000  # (x − a)(y − b), multiplied out, would cancel in the LP


class Expander:
    def __init__(self, linearizer: Linearizer, stand_ins: Mapping[int, Polynomial]) -> None:
        self._variables = dict(stand_ins)  # by position; a removed one has its stand-in
        self.linearizer, self.columns = linearizer, linearizer.columns
        self.implied: list[tuple[Form, int]] = []  # sums that are ≥ 0, with the constraint that they came from
        self.signed_powers: list[tuple[Power, int]] = []  # lifted as if their bases were ≥ 0, with their constraints
        self._smoothing = Smoothing(self.columns, stand_ins)
        self._known: ByIdentity[Polynomial] = ByIdentity()
        self._chains: ByIdentity[int] = ByIdentity()  # by sum: how many sums are nested in it, one in the next

    def polynomial(self, node: Expression) -> Polynomial:
        """The result is shared: do not change it."""
        if type(node) is Variable:
            return self._variables.get(node[0]) or self._variable(node[0])
        if type(node) is Constant:
            return of_constant(as_decimal(node.value))
        result = self._known.get(node)
        if result is None:
            self.linearizer.watch.check()
            result = self._known[node] = self._sum(node) if type(node) is Sum else self._expand(node)
        return result

    def _variable(self, j: int) -> Polynomial:
        if j not in self._variables:
            fixed = self.columns.lower[j]
            self._variables[j] = of_constant(as_decimal(fixed)) if fixed == self.columns.upper[j] else of_column(j)
        return self._variables[j]

    def _sum(self, node: Sum) -> Polynomial:
        total, chain = of_constant(as_decimal(node.constant)), 0
        for weight, term in zip(node.weights, node.terms):
            total.add(self.polynomial(term), as_decimal(weight))
            if type(term) is Sum:
                chain = max(chain, self._chains[term])
        self._chains[node] = (chain + 1) % _LONGEST_CHAIN
        if chain + 1 == _LONGEST_CHAIN:
            return self._monomial(total)
        return cancel_powers(total, self.columns) if self.columns.sums and len(total) > 1 else total

    def _expand(self, node: Expression) -> Polynomial:
        if type(node) is Product and len(node.factors) == 1:  # how `choices` asks for a sum to get a column
            return self._monomial(self.polynomial(node.factors[0]))
        if (type(node) is Product or type(node) is Quotient) and (smooth := self._smoothing.smoothed(node)):
            return self.polynomial(smooth)
        if type(node) is Product:
            return self._product([self.polynomial(factor) for factor in node.factors])
        if type(node) is Quotient:
            return self._quotient(self.polynomial(node.numerator), self.polynomial(node.denominator))
        if type(node) is Power:
            return self._power(node)
        assert type(node) is Call
        if plain := restated(node):
            return self._sum(plain) if type(plain) is Sum else self._expand(plain)
        if node.function == LOG_MEAN:
            a, b, gap = node.arguments
            mean = self._log_mean(self.polynomial(a), self.polynomial(b))
            if type(gap) is Sum:
                self.polynomial(gap)  # for the domains of its logarithms
            return mean
        if node.function == "log" and type(pair := node.arguments[0]) is Quotient:
            # Kept as one monomial, which the logarithm can take apart.
            numerator, denominator = map(self.polynomial, pair)
            inverse = self._raise(denominator, -ONE)
            return self._call("log", [self._monomial(numerator) * self._monomial(inverse)])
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
        if factors and max(map(len, factors)) <= 1:
            return reduce(mul, factors)
        sums = self._joined_by_choice([factor for factor in factors if len(factor) > 1])
        factors = [factor for factor in factors if len(factor) <= 1] + sums
        sums = [factor for factor in sums if len(factor) > 1]
        rest = reduce(mul, [factor for factor in factors if len(factor) <= 1], of_constant(ONE))
        if not sums or not rest:
            return rest
        if len(sums) == 2 and not (all(map(_is_shifted_column, sums)) and sums[0] != sums[1]):
            # A denominator of one sum may cancel against the other, as in the perspective (f(x/s) − y/s)·s.
            for kept, lifted in (sums, sums[::-1]):
                if self._pairs_with(lifted, kept):
                    return rest * self._monomial(lifted) * kept
        elif len(sums) == 2 or (len(sums) == 1 and self._worth_expanding(sums[0], rest)):
            return reduce(mul, sums, rest)
        return reduce(mul, map(self._monomial, sums), rest)

    def _joined_by_choice(self, sums: list[Polynomial]) -> list[Polynomial]:
        """The factors, with those over the same group of binaries multiplied choice by choice."""
        choices = self.columns.choices
        joined: dict[object, Polynomial] = {}
        for k, total in enumerate(sums):
            key = (len(sums) > 1 and choices.group_of(total)) or k
            product = choices.tabulate(mul, total, joined[key]) if key in joined else total
            joined |= {k: total} if product is None else {key: product}
        return list(joined.values())

    def _worth_expanding(self, total: Polynomial, factor: Polynomial) -> bool:
        if factor.is_constant():
            return True
        if self._pairs_with(total, factor) or (len(total) == 2 and () in total and not _is_mildly_shifted(total)):
            return False
        return len(total) <= _SHORT_SUM or (total.is_linear() and factor.columns() <= total.columns())

    def _pairs_with(self, total: Polynomial, other: Polynomial) -> bool:
        """Whether this sum is a denominator, or the argument of a logarithm or of abs, in the other."""
        partners = {column for monomial in other for column, exponent in monomial if exponent < 0}
        calls = [self.columns.call_of[column] for column in other.columns() if column in self.columns.call_of]
        partners.update(argument for kind, argument, _ in calls if issubclass(kind, Log | Absolute))
        if not partners or not total.is_linear():
            return False
        known = self.columns.known_multiple(self.linearizer.affine(total))
        return known is not None and known[0] in partners

    def _quotient(self, numerator: Polynomial, denominator: Polynomial) -> Polynomial:
        if len(denominator) > 1 and numerator:
            # The shares in (Σ a·n/total)/(Σ b·n/total) have their total in common.
            common = set.intersection(*({f for f in monomial if f[1] < 0} for monomial in (*denominator, *numerator)))
            if common:
                clearing = {tuple(sorted((j, -e) for j, e in common)): ONE}
                numerator, denominator = numerator * clearing, denominator * clearing
        reciprocal = self._raise(denominator, -ONE)
        if len(reciprocal) > 1:  # of a catalogue value
            return self._product([numerator, reciprocal])
        if reciprocal.is_constant():
            return numerator * reciprocal
        varying = denominator.keys() - {()}
        if numerator.keys() - {()} == varying:
            # (k·D + c)/D = k + c/D, which has one variable term where the ratio had two.
            factors = {SURE_DIGITS.divide(numerator[monomial], denominator[monomial]) for monomial in varying}
            if len(factors) == 1:
                factor = numerator[min(varying)] / denominator[min(varying)]
                remainder = plus(numerator.constant(), -factor * denominator.constant())
                if len(denominator) == 1 or _is_mildly_shifted(denominator):
                    return of_constant(factor).add(reciprocal, remainder)
        cancels = not numerator.is_linear() and numerator.columns() & reciprocal.columns()
        return (numerator if cancels and len(numerator) <= _SHORT_SUM else self._monomial(numerator)) * reciprocal

    def _log_mean(self, a: Polynomial, b: Polynomial) -> Polynomial:
        """As b·LogMean(a/b)."""
        ratio = self._column(self._quotient(a, b))
        self.columns.nonzero.add(ratio)
        mean = of_column(self._column(self._monomial(b) * of_column(self.columns.call(LogMean, ratio))))
        if self.columns.span(self.linearizer.affine(b))[0] >= 0:
            self._note_not_negative((a + b).scaled(_HALF) - mean)  # the arithmetic mean is the greater
        return mean

    def _power(self, node: Power) -> Polynomial:
        exponent = self.polynomial(node[1])
        is_root = exponent.is_constant() and not is_whole(SURE_DIGITS.plus(exponent.constant()))
        base = (is_root and self._factored(node[0])) or self.polynomial(node[0])
        if exponent.is_constant():
            return self._raise(base, SURE_DIGITS.plus(exponent.constant()))
        if base.is_constant() and base.constant() > 0:
            return self._call("exp", [exponent.scaled(constant_call("log", base[()]))])
        columns, column = self.columns, self._column(base)
        if columns.floor[column] < 0:
            self.signed_powers.append((node, columns.owner))
        positive = columns.positive(column)
        logarithm = of_column(columns.call(Log if positive else LogOfBase, column))
        argument = self._column(self._product([exponent, logarithm]))
        return of_column(columns.call(Exp, argument, 1.0 if positive else MAY_VANISH))

    def _factored(self, node: Expression) -> Polynomial | None:
        """A product of positive linear factors as one monomial, so that a root can go to each, as in Chen's mean."""
        factors: list[Polynomial] = []
        pending = [node]
        while pending:
            if len(factors) + len(pending) > _MOST_FACTORS:
                return None
            part = pending.pop()
            if type(part) is Product and len(part.factors) > 1:
                pending += part.factors
            elif type(part) is Sum and len(part.terms) == 1 and not part.constant:
                factors.append(of_constant(as_decimal(part.weights[0])))
                pending += part.terms
            elif type(part) is Quotient and type(part.denominator) is Constant and part.denominator.value:
                factors.append(of_constant(ONE / as_decimal(part.denominator.value)))
                pending.append(part.numerator)
            elif type(part) in (Sum, Variable, Constant):
                factors.append(self.polynomial(part))
            else:
                return None
        varying = [factor for factor in factors if not factor.is_constant()]
        if len(varying) < 2 or not all(map(self._is_positive_sum, varying)):
            return None
        return reduce(mul, [each if len(each) <= 1 else of_column(self._column(each)) for each in factors])

    def _is_positive_sum(self, factor: Polynomial) -> bool:
        columns = self.columns
        return factor.is_linear() and not columns.choices.group_of(factor) and columns.span(factor.form())[0] > 0

    def _raise(self, base: Polynomial, exponent: Decimal) -> Polynomial:
        if exponent in (0, 1):
            return base if exponent else of_constant(ONE)
        columns, whole = self.columns, is_whole(exponent)
        # As in a hull's f(x/s)·s, which is convex as it stands.
        scale = exponent == -1 and len(base.columns()) == 1 and not _cancels_at_one(base)
        if not scale and (table := columns.choices.tabulate(lambda x: constant_power(x, exponent), base)) is not None:
            return table
        if exponent < 1:
            base = logistic_tail(base, columns)
        if whole:
            base = self._monomial(base)
        if base.is_constant():
            return of_constant(constant_power(base.constant(), exponent))
        monomial, coefficient = next(iter(base.items()))
        signed = all(columns.floor[j] >= 0 for j, _ in monomial) or (len(monomial) == 1 and monomial[0][1] == 1)
        if not (whole or (len(base) == 1 and coefficient > 0 and signed)) or self._overflows(base, float(exponent)):
            monomial, coefficient = ((self._column(base), 1.0),), ONE
        if not whole:
            for j, _ in monomial:
                columns.require_within(j, 0.0)
        if exponent < 0:
            columns.nonzero.update(j for j, _ in monomial)
        return monomial_power(monomial, coefficient, exponent)

    def _overflows(self, base: Polynomial, exponent: float) -> bool:
        """Whether the powers of a monomial's factors could be far larger or smaller than its own."""
        ((monomial, coefficient),) = base.items()
        orders = [float(coefficient.adjusted())]
        for j, e in monomial if len(monomial) > 1 and abs(exponent) > 2 else ():
            size = max(-self.columns.floor[j], self.columns.ceiling[j])
            orders.append(e * (math.log10(size) if 0 < size < math.inf else _UNKNOWN_ORDER))
        return max(map(abs, orders)) * abs(exponent) > _LARGEST_ORDER

    def _call(self, function: str, arguments: list[Polynomial]) -> Polynomial:
        if function == WHERE_DEFINED:
            return of_constant(ONE)
        if function == ENTROPY:
            return of_column(self.columns.call(Entropy, self._column(arguments[0])))
        if function in ("min", "max"):
            return self._extreme(arguments, ONE if function == "max" else -ONE)
        if arguments[0].is_constant():
            return of_constant(constant_call(function, arguments[0].constant()))
        if (table := self.columns.choices.tabulate(partial(constant_call, function), arguments[0])) is not None:
            return table
        if function == "abs":
            scaled = self._monomial(arguments[0])
            inner = self._column(Polynomial(dict.fromkeys(scaled, ONE)))
            return of_column(self.columns.call(Absolute, inner), abs(*scaled.values())) if scaled else scaled
        if function in ("sin", "cos") and arguments[0][min(arguments[0].keys() - {()})] < 0:
            mirrored = self._call(function, [arguments[0].scaled(-ONE)])  # so that a − b meets b − a
            return mirrored.scaled(-ONE if function == "sin" else ONE)
        if function == "log":
            return self._logarithm(logistic_tail(arguments[0], self.columns))
        return of_column(self.columns.call(term_of(function), self._column(arguments[0])))

    def _logarithm(self, argument: Polynomial) -> Polynomial:
        columns = self.columns
        monomial, coefficient = next(iter(argument.items()))
        signed = all(columns.floor[j] >= 0 for j, _ in monomial) or argument.is_linear()
        if len(argument) > 1 or coefficient < 0 or not signed:
            monomial, coefficient = ((self._column(argument), 1.0),), ONE
        total = of_constant(constant_call("log", coefficient))
        for j, exponent in monomial:
            columns.nonzero.add(j)
            total.add(of_column(columns.call(Log, j)), as_decimal(exponent))
        return total

    def _extreme(self, arguments: list[Polynomial], sign: Decimal) -> Polynomial:
        """max(a, b) = (a + b + |a − b|)/2, and min likewise, over a balanced tree of the arguments."""
        if len(arguments) == 1:
            return arguments[0]
        half = len(arguments) // 2
        a, b = self._extreme(arguments[:half], sign), self._extreme(arguments[half:], sign)
        distance = self._call("abs", [a - b])
        result = self._monomial((a + b).add(distance, sign).scaled(_HALF))
        for argument in (a, b):
            self._note_not_negative((result - argument).scaled(sign))
        return result

    def _note_not_negative(self, excess: Polynomial) -> None:
        self.implied.append((self.linearizer.affine(excess), self.columns.owner))


def _is_mildly_shifted(total: Polynomial) -> bool:
    return abs(total.constant()) <= _LARGE_SHIFT * max(abs(a) for monomial, a in total.items() if monomial)


def _cancels_at_one(total: Polynomial) -> bool:
    """Whether doubles would lose most of the value where its column is 1."""
    return _LARGE_CANCELLATION * abs(sum(total.values(), Decimal(0))) < abs(total.constant())


def _is_shifted_column(total: Polynomial) -> bool:
    return len(total) == 2 and () in total and total.is_linear() and _is_mildly_shifted(total)
