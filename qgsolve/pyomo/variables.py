"""The variables of a Pyomo model, declared as they are first used. The others are left alone, as by any solver."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

from pyomo.core.expr import BooleanValue

from qgsolve.formats.limits import MAX_MEMBERS
from qgsolve.model.build import BuildError, Value, as_expression
from qgsolve.model.expression import Constant, Variable
from qgsolve.model.problem import Constraint, Declaration
from qgsolve.pyomo.expressions import as_number
from qgsolve.support.identity import ByIdentity


class Variables:
    def __init__(self, tolerance: float) -> None:
        self.declared: list[Declaration] = []
        self.rows: list[Constraint] = []  # that fixed values bring with them
        self.positions: list[tuple[Any, int]] = []  # of each Var and BooleanVar that is free
        self._tolerance = tolerance
        self._known: ByIdentity[Value] = ByIdentity()
        self._names: set[str] = set()

    def __contains__(self, variable: object) -> bool:
        return variable in self._known

    def get(self, variable: Any) -> Value:
        if (found := self._known.get(variable)) is None:
            found = self._boolean(variable) if isinstance(variable, BooleanValue) else self._numeric(variable)
            self._known[variable] = found
            if type(found) is Variable:
                self.positions.append((variable, found.position))
        return found

    def declare(self, declaration: Declaration) -> Variable:
        """Results go by name, and a variable from another model may have the name of one in this."""
        if declaration.name in self._names:
            declaration = declaration._replace(name=f"{declaration.name}#{len(self.declared)}")
        self._names.add(declaration.name)
        self.declared.append(declaration)
        return Variable(len(self.declared) - 1)

    def values_at(self, point: Sequence[float]) -> Iterator[tuple[Any, float]]:
        for variable, position in self.positions:
            yield variable, point[position] > 0.5 if isinstance(variable, BooleanValue) else point[position]

    def _numeric(self, variable: Any) -> Value:
        try:
            least, most = variable.bounds
        except ValueError as error:
            raise BuildError(f"the bounds of {variable.name} have no value: {error}") from None
        lower, upper = -math.inf if least is None else float(least), math.inf if most is None else float(most)
        if variable.fixed:
            x = _fixed_value(variable)
            unit = min(max(abs(lower), abs(upper)), 1.0) or 1.0  # or the tolerance would swallow bounds in farads
            if (miss := max(lower - x, x - upper) / unit) > self._tolerance:
                self.rows.append(Constraint(f"the bounds of the fixed {variable.name}", Constant(miss), -math.inf, 0.0))
            return x
        integer = variable.is_integer()
        pieces = () if integer or variable.is_continuous() else _members(variable)
        return self.declare(Declaration(variable.name, lower, upper, integer, _start(variable), pieces=pieces))

    def _boolean(self, variable: Any) -> Value:
        binary = variable.get_associated_binary()
        if not variable.fixed:
            own = Declaration(variable.name, 0.0, 1.0, True, _start(variable))
            return self.declare(own) if binary is None else self.get(binary)
        x = _fixed_value(variable)
        if binary is not None and (twin := self.get(binary)) != x:
            self.rows.append(Constraint(variable.name, as_expression(twin), x, x))
        return x


def _fixed_value(variable: Any) -> float:
    if variable.value is None or not math.isfinite(variable.value):
        raise BuildError(f"{variable.name} is fixed, but has no finite value")
    return float(variable.value)


def _start(variable: Any) -> float | None:
    return float(x) if (x := variable.value) is not None and math.isfinite(x) else None


def _members(variable: Any) -> tuple[tuple[float, float], ...]:
    domain = variable.domain
    if not (domain.isfinite() and 0 < len(domain) <= MAX_MEMBERS):
        raise BuildError(f"the domain of {variable.name} must be an interval, a range of integers or a finite set")
    return tuple((x, x) for x in sorted(set(map(as_number, domain))))
