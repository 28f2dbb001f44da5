"""Restates what a term-by-term relaxation would meet as 0/0, 0·∞ or ∞ − ∞, although the whole is smooth."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property, reduce
from operator import mul
from typing import TYPE_CHECKING

import numpy as np

from qgsolve.kernel.patterns import WHERE_DEFINED, is_affine, split_factors
from qgsolve.kernel.terms.exponential import Exp
from qgsolve.model.expression import Call, Constant, Expression, Power, Product, Quotient, Sum, Variable, operands
from qgsolve.model.numbers import as_decimal
from qgsolve.reductions.lifting.columns import Columns
from qgsolve.reductions.lifting.polynomial import ONE, Form, Monomial, Polynomial, of_column

if TYPE_CHECKING:
    from qgsolve.kernel.smooth import Smoother

_SHORT_SUM, _MOST_POWERS, _MANY = 4, 16, 8
_TAIL = -6  # below this argument, 1 + tanh has lost five digits


class Smoothing:
    """A glance at each product and quotient, which spares most models the import of `kernel.smooth`."""

    def __init__(self, columns: Columns, stand_ins: Mapping[int, Polynomial]) -> None:
        self._box, self._stand_ins = np.array([columns.floor, columns.ceiling]), stand_ins
        self._endless = bool(np.isinf(self._box).any())

    def smoothed(self, node: Product | Quotient) -> Expression | None:
        if (type(node) is Product and all(map(_is_plain, node.factors))) or not self._has_suspect(node):
            return None
        above, below = split_factors(node)
        divides = any(type(factor) is not Constant for factor in below)
        decays = self._endless and any(type(factor) is Call and factor.function == "exp" for factor in above)
        if not (decays or (divides and any(map(_may_cancel, above + below)))):
            return None
        if (smooth := self._smoother.smoothed(node)) is None:
            return None
        domains = [Quotient(Constant(1.0), each) for each in _inner_divisors(node) if type(each) is not Constant]
        return Product((smooth, Call(WHERE_DEFINED, tuple(domains)))) if domains else smooth

    def _has_suspect(self, node: Expression, levels: int = 4) -> bool:
        """Among its factors, without listing them."""
        if type(node) is Variable or type(node) is Constant:
            return False
        if type(node) is Call and node.function == "exp":
            return self._endless
        is_multiple = type(node) is Sum and len(node.terms) == 1 and not node.constant
        if levels and (is_multiple or type(node) in (Product, Quotient, Power)):
            parts = operands(node)
            return len(parts) > _MANY or any([self._has_suspect(part, levels - 1) for part in parts])
        return _may_cancel(node)

    @cached_property
    def _smoother(self) -> Smoother:
        from qgsolve.kernel.smooth import Smoother

        sums = {j: _as_sum(each, len(self._box[0])) for j, each in self._stand_ins.items()}
        return Smoother(self._box, {j: each for j, each in sums.items() if each}, for_lifting=True)


def _inner_divisors(node: Expression, levels: int = 4) -> list[Expression]:
    """Such as c in a/(b/c), which goes above the line and still may not be 0."""
    match node if levels else None:
        case Product(parts) | Sum(0.0, (_,), parts):
            return [divisor for part in parts for divisor in _inner_divisors(part, levels - 1)]
        case Quotient(top, bottom):
            return _inner_divisors(top, levels - 1) + split_factors(bottom, levels - 1)[1]
        case Power(base, Constant(-1.0)):
            return split_factors(base, levels - 1)[1]
    return []


def _is_plain(factor: Expression) -> bool:
    return type(factor.terms[0] if type(factor) is Sum and len(factor.terms) == 1 else factor) in (Variable, Sum)


def _may_cancel(factor: Expression) -> bool:
    """A logarithm, or a difference that is not linear."""
    if type(factor) is not Sum:
        return type(factor) is Call and factor.function in ("log", "log10")
    numbers = factor.constant, *factor.weights
    return min(numbers) < 0 < max(numbers) and not is_affine(factor)


def _as_sum(stand_in: Polynomial, variables: int) -> Sum | None:
    """If doubles stand for exactly its numbers."""
    if not stand_in.is_linear() or max(stand_in.columns(), default=0) >= variables:
        return None
    weights = {monomial[0][0]: float(weight) for monomial, weight in stand_in.items() if monomial}
    exact = all(as_decimal(float(weight)) == weight for weight in stand_in.values())
    return Sum(float(stand_in.constant()), tuple(weights.values()), tuple(map(Variable, weights))) if exact else None


def logistic_tail(total: Polynomial, columns: Columns) -> Polynomial:
    """The same function. If it is k·(1 + tanh a) and can near 0, then as 2k/(1 + exp(−2a)), which keeps its digits."""
    if len(total) == 2 and total.is_linear() and abs(weight := total[max(total)]) == abs(total.constant()):
        kind, argument, _ = columns.call_of.get(max(total)[0][0], (None, 0, 0.0))
        sign = weight / total[()]
        if kind and kind.name == "tanh" and columns.span(Form({argument: sign}))[0] < _TAIL:
            decay = columns.call(Exp, columns.exactly(Form({argument: -2 * sign})))
            return of_column(columns.exactly(Form({decay: ONE}, ONE)), 2 * total[()], -1.0)
    return total


def cancel_powers(total: Polynomial, columns: Columns) -> Polynomial:
    """Multiplies out low powers of short sums if their leading terms then cancel, as in (r + 2)² − r²."""
    if columns.sums.keys().isdisjoint([monomial[0][0] for monomial in total if monomial and monomial[0][1] > 1]):
        return total
    curved = [monomial for monomial in total if _degree(monomial) > 1]
    if not 1 < len(curved) <= _MOST_POWERS or len({total[monomial] > 0 for monomial in curved}) == 1:
        return total
    expanded = Polynomial(total)
    for monomial in curved:
        form, exponent = columns.sums.get(monomial[0][0]), monomial[0][1]
        if len(monomial) == 1 and exponent in (2, 3, 4) and form and len(form.weights) <= _SHORT_SUM:
            expanded.add({monomial: total[monomial]}, -ONE)
            expanded.add(reduce(mul, [form.polynomial()] * int(exponent)), total[monomial])
    return expanded if max(map(_degree, expanded), default=0) < max(map(_degree, curved)) else total


def _degree(monomial: Monomial) -> float:
    return sum([exponent for _, exponent in monomial])
