"""Clears the surroundings of a point at which a divisor is 0, where intervals alone meet 0/0 or ∞ − ∞.

The point itself is no solution, since the model has no value there. Any other is the point plus s·w, with s > 0 and w
on a face of the unit cube. Each constraint is then a power of s times an expression that is tame at s = 0, and has its
sign. If those fail on all faces for every s up to some radius, there is no solution within it.
"""

from collections.abc import Sequence
from contextlib import suppress
from fractions import Fraction
from functools import reduce
from typing import NamedTuple

import numpy as np

from qgsolve.kernel.compiled.system import System
from qgsolve.kernel.frontier import halves
from qgsolve.kernel.intervals import OUTWARD
from qgsolve.kernel.patterns import divisors_in, restated
from qgsolve.model.exact import ExactBalls, as_fraction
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
    variables_in,
    with_operands,
)
from qgsolve.model.problem import Constraint
from qgsolve.support.arrays import INF, Array, Box
from qgsolve.support.identity import ByIdentity
from qgsolve.support.stopping import Watch

_RADII = (1e-2, 1e-4, 1e-7, 1e-11, 1e-16)  # of the point's scale
_LAST_DIGITS = 1e-13
_MOST_BOXES, _MOST_SPLITS = 500, 40
_NONE = Fraction(0)


class Singularities:
    def __init__(self, rows: Sequence[Constraint], box: Box, watch: Watch) -> None:
        self._rows, self._box, self._watch = rows, box, watch
        self._free = set(np.flatnonzero(box[0] < box[1]).tolist())
        self._divisors = list(divisors_in(*(row.body for row in rows)))
        self._tried: set[tuple[tuple[int, float], ...]] = set()

    def zone_about(self, point: list[float], scale: Array) -> Box | None:
        """A box with no solution. It is narrow in the variables of a divisor that is 0 there, or else in all."""
        balls = ExactBalls(point, self._watch)
        for divisor in self._divisors:
            with suppress(ArithmeticError):
                if balls.ball(divisor) != (0, 0):
                    continue
                for moving in (sorted(variables_in(divisor) & self._free), sorted(self._free)):
                    if moving and (key := tuple((j, point[j]) for j in moving)) not in self._tried:
                        self._tried.add(key)
                        if (zone := self._zone(dict(key), scale[moving].max())) is not None:
                            return zone
        return None

    def _zone(self, centre: dict[int, float], scale: float) -> Box | None:
        """The variables of the centre stand for w, and one more for s."""
        moving, point = list(centre), np.array(list(centre.values()))
        whole = np.hstack([self._box, [[0.0], [scale]]])
        whole[:, moving] = OUTWARD * (OUTWARD * (self._box[:, moving] - point) > 0)
        blow_up = _BlowUp(centre, self._box, self._watch)
        system = System([side for row in self._rows for side in blow_up.sides(row)], whole, self._watch)
        ends = [(j, end) for j in moving for end in whole[:, j] if end]
        faces = whole[:, :, None].repeat(len(ends), axis=2)
        for k, (j, end) in enumerate(ends):
            faces[:, j, k] = end
        for radius in (radius for radius in _RADII if radius * scale > _LAST_DIGITS * np.abs(point).max()):
            faces[1, -1] = radius * scale
            if _is_empty(system, faces):
                zone = self._box.copy()
                zone[:, moving] = point + OUTWARD * radius * scale / 2
                return zone
        return None


def _is_empty(system: System, boxes: Box) -> bool:
    units = np.minimum(boxes[1] - boxes[0], 1e10).max(axis=1, keepdims=True)[:-1] + 1e-300
    for _ in range(_MOST_SPLITS):
        boxes, alive = system.narrowed(boxes)
        if not 0 < np.count_nonzero(alive) <= _MOST_BOXES:
            break
        boxes = boxes[:, :, alive]
        boxes = halves(boxes, np.zeros(len(units), dtype=bool), ((boxes[1] - boxes[0])[:-1] / units).argmax(axis=0))
    return not alive.any()


class _Term(NamedTuple):
    """constant + s^order·factor"""

    constant: Fraction
    order: Fraction = _NONE
    factor: Expression | None = None


class _BlowUp:
    def __init__(self, centre: dict[int, float], box: Box, watch: Watch) -> None:
        self._variables = {j: _Term(as_fraction(x)) for j, (x, upper) in enumerate(box.T.tolist()) if x == upper}
        self._variables |= {j: _Term(as_fraction(x), Fraction(1), Variable(j)) for j, x in centre.items()}
        self._s, self._watch = Variable(box.shape[1]), watch
        self._known: ByIdentity[_Term] = ByIdentity()

    def sides(self, row: Constraint) -> list[Constraint]:
        """Each as a sign. A row that cannot be restated is left out."""
        with suppress(ArithmeticError):
            body = self._term(row.body)
            return [
                Constraint(row.name, self._joined(body._replace(constant=body.constant - as_fraction(side)))[1], *signs)
                for side, signs in ((row.lower, (0.0, INF)), (row.upper, (-INF, 0.0)))
                if abs(side) < INF
            ]
        return []

    def _term(self, node: Expression) -> _Term:
        if type(node) is Constant:
            return _Term(as_fraction(node.value))
        if type(node) is Variable:
            return self._variables.get(node.position, _Term(_NONE, _NONE, node))
        if node not in self._known:
            self._watch.check()
            self._known[node] = self._worked_out(node)
        return self._known[node]

    def _worked_out(self, node: Expression) -> _Term:
        if type(node) is Choice:
            raise ArithmeticError
        if type(node) is Call and (plain := restated(node)):
            return self._term(plain)
        parts = [self._term(part) for part in operands(node)]
        if type(node) is Sum:
            return self._sum(as_fraction(node.constant), list(zip(map(as_fraction, node.weights), parts)))
        if type(node) is Product:
            return reduce(self._times, parts)
        if type(node) is Quotient:
            return self._times(parts[0], self._power(parts[1], Fraction(-1)))
        if type(node) is Power and parts[1].factor is None:
            return self._power(parts[0], parts[1].constant)
        if type(node) is Call and node.function == "abs":
            order, factor = self._joined(parts[0])
            return _Term(_NONE, order, Call("abs", (factor,)))
        return _Term(_NONE, _NONE, with_operands(node, [self._raised(*self._joined(part)) for part in parts]))

    def _sum(self, constant: Fraction, terms: Sequence[tuple[Fraction, _Term]]) -> _Term:
        constant += sum(weight * term.constant for weight, term in terms)
        varying = [(weight, order, factor) for weight, (_, order, factor) in terms if weight and factor is not None]
        if not varying:
            return _Term(constant)
        least = min(order for _, order, _ in varying)
        factors = tuple(self._raised(order - least, factor) for _, order, factor in varying)
        return _Term(constant, least, Sum(0.0, tuple(_double(weight) for weight, _, _ in varying), factors))

    def _times(self, a: _Term, b: _Term) -> _Term:
        terms = [(b.constant, a._replace(constant=_NONE)), (a.constant, b._replace(constant=_NONE))]
        if a.factor is not None and b.factor is not None:
            terms.append((Fraction(1), _Term(_NONE, a.order + b.order, Product((a.factor, b.factor)))))
        return self._sum(a.constant * b.constant, terms)

    def _power(self, base: _Term, exponent: Fraction) -> _Term:
        if base.factor is None and exponent == -1:
            return _Term(1 / base.constant)
        if base.constant and exponent in (2, 3):
            return reduce(self._times, [base] * int(exponent))
        order, factor = self._joined(base)
        return _Term(_NONE, order * exponent, Power(factor, Constant(_double(exponent))))

    def _joined(self, term: _Term) -> tuple[Fraction, Expression]:
        """An order and a factor, with no constant."""
        alone = term._replace(constant=_NONE), _Term(_NONE, _NONE, Constant(1.0))
        _, order, factor = self._sum(_NONE, list(zip((Fraction(1), term.constant), alone)))
        return order, Constant(0.0) if factor is None else factor

    def _raised(self, order: Fraction, factor: Expression) -> Expression:
        return Product((Power(self._s, Constant(_double(order))), factor)) if order else factor


def _double(x: Fraction) -> float:
    """The one that stands for exactly this number."""
    if as_fraction(float(x)) != x:
        raise ArithmeticError
    return float(x)
