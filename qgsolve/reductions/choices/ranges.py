"""What the bounds and the plain constraints prove about an expression: its span, and whether it has a value."""

import math
from collections.abc import Callable, MutableMapping
from fractions import Fraction
from functools import reduce
from typing import Any, NamedTuple

from qgsolve.kernel.patterns import restated
from qgsolve.model.choices import keys_of
from qgsolve.model.expression import (
    Call,
    Choice,
    Constant,
    Expression,
    Power,
    Product,
    Quotient,
    Sum,
    Variable,
    operands,
)
from qgsolve.model.spellings import Spellings
from qgsolve.reductions.choices import spans
from qgsolve.reductions.choices.spans import EVERYTHING, Span, exact, scaled, spanning
from qgsolve.support.stopping import Watch

Shape = tuple[tuple[int, int, int], ...]  # by key, the weights of a form as ratios to its first
_ZERO, _ONE = Fraction(0), Fraction(1)


class Form(NamedTuple):
    """constant + Σ weight·atom, where an atom is a variable or anything else that is not linear, named by its key."""

    weights: dict[int, Fraction]
    constant: Fraction

    def factored(self) -> tuple[Fraction, Shape]:
        first = self.weights[min(self.weights)]
        return first, tuple((key, *(weight / first).as_integer_ratio()) for key, weight in sorted(self.weights.items()))


class Ranges:
    def __init__(self, declared: Callable[[int], tuple[float, float, bool]], watch: Watch) -> None:
        self._declared = declared  # a variable's bounds, and whether it is whole
        spellings = Spellings(watch)
        self.key, self.atoms = spellings.key, spellings.nodes
        self._spans: MutableMapping[int, Span] = {}  # of atoms
        self._limits: MutableMapping[Shape, Span] = {}  # that constraints put on sums of atoms
        self._forms: dict[int, Form] = {}
        self._total: dict[int, bool] = {}

    def declare(self, node: Expression, span: Span) -> Expression:
        """Makes the node an atom with this span."""
        key = self.key(node)
        self._spans[key], self._forms[key] = span, Form({key: _ONE}, _ZERO)
        return node

    def learn(self, body: Expression, lower: float, upper: float) -> None:
        """From a constraint that always holds."""
        self.confine(body, Span(exact(lower), exact(upper)))

    def confine(self, body: Expression, limits: Span) -> None:
        """Puts limits on its sum, and on each atom by the spans of the others."""
        form = self.form(body)
        sides = spans.plus([Span(*limits[:2]), Span(-form.constant, -form.constant)])
        if len(form.weights) > 1:
            first, shape = form.factored()
            self._tighten(self._limits, shape, scaled(1 / first, sides))
        parts = [spanning(*scaled(weight, self._atom_span(key))) for key, weight in form.weights.items()]
        least, most = _others([part.lower for part in parts]), _others([part.upper for part in parts])
        for (key, weight), low, high in zip(form.weights.items(), least, most):
            self._tighten(self._spans, key, scaled(1 / weight, Span(sides.lower - high, sides.upper - low)))

    def span(self, node: Expression) -> Span:
        if type(node) is Constant:
            return spans.point(node.value)
        weights, constant = form = self.form(node)
        parts = [scaled(weight, self._atom_span(key)) for key, weight in weights.items()]
        if len(parts) > 1 and self._limits:
            first, shape = form.factored()
            if shape in self._limits:
                parts = [common(spans.plus(parts), scaled(first, self._limits[shape]))]
        return spans.plus([*parts, Span(constant, constant, abs(constant))] if constant or not parts else parts)

    def form(self, node: Expression) -> Form:
        key = self.key(node)
        if key not in self._forms:
            self._forms[key] = self._linear(node) or Form({key: _ONE}, _ZERO)
        return self._forms[key]

    def is_total(self, node: Expression) -> bool:
        """Whether it has a value at every point that could be feasible."""
        key = self.key(node)
        if key not in self._total:
            parts, place = operands(node), restricted_operand(node)
            self._total[key] = all(map(self.is_total, parts)) and (
                place is None or self.accepts(node, self.span(parts[place]))
            )
        return self._total[key]

    def accepts(self, node: Expression, span: Span) -> bool:
        """Whether the node has a value wherever its restricted operand is in this span."""
        if type(node) is Call:
            return spans.has_values(node.function, span)
        if type(node) is Choice:
            keys = keys_of(node)
            return bool(exact(keys[0]) <= span.lower and span.upper <= exact(keys[-1]))
        if type(node) is Quotient:
            return bool(span.lower > 0 or span.upper < 0)
        least, most, _ = self.span(operands(node)[1])
        if least == most and least % 1 == 0:
            return bool(least >= 0 or span.lower > 0 or span.upper < 0)
        return bool(span.lower > 0 or (span.lower == 0 and least > 0))

    def _linear(self, node: Expression) -> Form | None:
        if type(node) is Constant:
            return Form({}, exact(node.value))
        if type(node) is Sum:
            return _combined(exact(node.constant), [(exact(w), self.form(t)) for w, t in zip(*node[1:])])
        if type(node) is Quotient and type(node.denominator) is Constant:
            return _combined(_ZERO, [(1 / exact(node.denominator.value), self.form(node.numerator))])
        if type(node) is Product:
            varying = [factor for factor in node.factors if type(factor) is not Constant]
            if len(varying) == 1:
                weight = math.prod([exact(part.value) for part in node.factors if type(part) is Constant], start=_ONE)
                return _combined(_ZERO, [(weight, self.form(varying[0]))])
        return None

    def _tighten(self, known: MutableMapping[Any, Span], key: Any, limits: Span) -> None:
        known[key] = common(known.get(key, EVERYTHING), limits)

    def _atom_span(self, key: int) -> Span:
        if (span := self._spans.get(key)) is None:
            span = self._spans[key] = self._image(self.atoms[key])
        return span

    def _image(self, node: Expression) -> Span:
        """Of an atom, by its declaration or its operands."""
        if type(node) is Variable:
            lower, upper, whole = self._declared(node.position)
            return common(EVERYTHING._replace(step=_ONE if whole else None), Span(exact(lower), exact(upper)))
        if type(node) is Product:
            return reduce(spans.times, map(self.span, node.factors))
        if type(node) is Quotient:
            return spans.times(self.span(node.numerator), spans.reciprocal(self.span(node.denominator)))
        if type(node) is Power:
            return spans.power(self.span(node.base), self.span(node.exponent))
        if type(node) is Call and (plain := restated(node)):
            return self.span(plain)
        if type(node) is Call:
            return spans.call(node.function, [self.span(argument) for argument in node.arguments])
        return EVERYTHING


def restricted_operand(node: Expression) -> int | None:
    """The place of the operand that may leave the node without a value."""
    if type(node) is Choice:
        return 0 if node.operator == "interp" else None
    return 1 if type(node) is Quotient else 0 if type(node) is Power or type(node) is Call else None


def _combined(constant: Fraction, parts: list[tuple[Any, Form]]) -> Form:
    weights: dict[int, Fraction] = {}
    for factor, form in parts:
        if form.constant:
            constant += factor * form.constant
        for key, weight in form.weights.items():
            share = factor if weight is _ONE else factor * weight
            weights[key] = weights[key] + share if key in weights else share
    return Form({key: weight for key, weight in weights.items() if weight}, constant)


def common(known: Span, limits: Span) -> Span:
    """Limits that contradict what is known are left to the search, which allows for rounded data."""
    found = spanning(max(known.lower, limits.lower), min(known.upper, limits.upper), known.step)
    return found if found.lower <= found.upper else known


def _others(ends: list[Any]) -> list[Any]:
    """For each end, the sum of the others."""
    endless = [end for end in ends if isinstance(end, float)]
    total = sum(end for end in ends if not isinstance(end, float))
    if len(endless) == 1:
        return [total if isinstance(end, float) else endless[0] for end in ends]
    return [endless[0] if endless else total - end for end in ends]
