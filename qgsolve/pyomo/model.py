"""The active parts of a Pyomo model as a Problem.

A disjunct's constraints must hold where its switch is 1. As in Pyomo's transformations, that is where its own
indicator and those of all the disjuncts around it are true.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple, cast

import pyomo.environ as pyo
from pyomo.common.errors import InvalidConstraintError
from pyomo.core.base.block import BlockData
from pyomo.core.base.component import ActiveComponent
from pyomo.gdp import Disjunct, Disjunction
from pyomo.mpec import Complementarity

from qgsolve.errors import InputError
from qgsolve.model import choices
from qgsolve.model.build import BuildError, Value, as_expression
from qgsolve.model.choices import Condition
from qgsolve.model.expression import Choice, Constant, Variable, operands
from qgsolve.model.problem import Constraint, Declaration, Objective, Problem
from qgsolve.model.recursion import deep_recursion
from qgsolve.pyomo.expressions import Translator, as_value, is_on
from qgsolve.pyomo.variables import Variables
from qgsolve.support.identity import ByIdentity
from qgsolve.support.stopping import Watch

_DISCRETIZE = "discretize the model first, as with dae.collocation"
_ADVICE = {"DerivativeVar": _DISCRETIZE, "Integral": _DISCRETIZE, "Arc": "apply network.expand_arcs first"}


@dataclass
class _Scope:
    """The model, or one disjunct. A disjunct's switch is made last, when all uses of its indicator are known."""

    block: Any
    outer: _Scope | None = None
    switch: Value = 1.0


class _Row(NamedTuple):
    scope: _Scope
    constraint: Constraint  # as it is where the scope's switch is on
    source: Any = None  # the Pyomo constraint that gets its dual


class Translation:
    def __init__(self, model: Any, tolerance: float, watch: Watch) -> None:
        if not isinstance(model, BlockData):
            raise InputError(f"expected a ConcreteModel or a Block of pyomo.environ, not {type(model).__name__}")
        if not model.parent_component().is_constructed():
            raise InputError(f"{model.name} is abstract: solve what its create_instance returns")
        self.variables = Variables(tolerance)
        self._translator, self._tolerance, self._watch = Translator(self.variables.get), tolerance, watch
        self._builder = self._translator.builder
        self._top = _Scope(model)
        self._scopes = [self._top]
        self._entered: ByIdentity[_Scope] = ByIdentity()  # by disjunct
        self._seen: ByIdentity[bool] = ByIdentity()
        self._rows: list[_Row] = []
        self._objective: Objective | None = None
        self._disjunctions: list[tuple[Any, _Scope]] = []
        self._ordered_sets: list[tuple[Any, _Scope, list[Value]]] = []
        with deep_recursion():
            self._read_scopes()
            self._link_scopes()
            if not self.variables.declared:  # all may be fixed, as in a subproblem, but a search needs one
                self.variables.declare(Declaration("_none", 0.0, 0.0))
            rows = [_switched(row, scope.switch) for scope, row, _ in watch.over(self._rows)]
        rows += self.variables.rows
        self.problem = Problem(model.name, tuple(self.variables.declared), tuple(rows), self._objective)

    def held_at(self, point: Sequence[float]) -> tuple[Problem, list[Any]]:
        """The problem with the disjuncts chosen as at this point, and the Pyomo constraint of each row, or None."""
        free = Constraint("", Constant(0.0), -math.inf, math.inf)
        rows = [
            free if type(switch := row.scope.switch) is Variable and not point[switch.position] else row.constraint
            for row in self._rows
        ]
        return self.problem._replace(constraints=tuple(rows)), [row.source for row in self._rows]

    def _read_scopes(self) -> None:
        """A disjunct belongs where its disjunction is, wherever it was declared. One without any is an implication."""
        done, declared = 0, list[tuple[Any, _Scope]]()
        while done < len(self._scopes) or declared:
            if done < len(self._scopes):
                scope, done = self._scopes[done], done + 1
                self._read(scope)
                declared += [(disjunct, scope) for disjunct in _active(scope.block, Disjunct)]
            elif (last := declared.pop())[0] not in self._entered:
                self._enter(*last)

    def _read(self, scope: _Scope) -> None:
        readers: dict[type, Callable[[Any, _Scope], None]] = {
            pyo.Objective: self._read_objective,
            pyo.Constraint: self._read_constraint,
            pyo.LogicalConstraint: self._read_logical_constraint,
            Complementarity: self._read_complementarity,
            pyo.SOSConstraint: self._read_ordered_set,
            Disjunction: self._read_disjunction,
        }
        kinds = set()
        for component in scope.block.component_objects(active=True, descend_into=pyo.Block):
            kinds.add(component.ctype)
            if component.ctype not in readers:
                _refuse_if_it_matters(component)
        for kind, read in readers.items():
            for part in _active(scope.block, kind) if kind in kinds else ():
                self._watch.check()
                with _naming(part):
                    if part in self._seen:
                        raise BuildError("a Reference puts it both inside and outside a disjunct: delete the Reference")
                    self._seen[part] = True
                    read(part, scope)

    def _read_objective(self, objective: Any, scope: _Scope) -> None:
        if scope is not self._top:
            raise BuildError("an objective cannot be part of a disjunct")
        if self._objective:
            raise BuildError(f"the objective {self._objective.name} is active too: deactivate all but one")
        body = as_expression(self._translator.value(objective.expr))
        self._objective = Objective(objective.name, body, objective.sense == pyo.maximize)

    def _read_constraint(self, constraint: Any, scope: _Scope) -> None:
        if hasattr(constraint, "_complementarity"):
            raise BuildError("mpec.nl has rewritten it for an .nl file: solve the model without that transformation")
        self._add(constraint.name, scope, *self._bounded(*constraint.to_bounded_expression()), constraint)

    def _read_logical_constraint(self, constraint: Any, scope: _Scope) -> None:
        condition = self._translator.condition(constraint.expr)
        if type(condition) is Choice and condition.operator in ("=", "<="):  # such as `exactly`: a plain row
            sides = map(as_value, condition.arguments)
            lower = 0.0 if condition.operator == "=" else -math.inf
            self._add(constraint.name, scope, lower, self._builder.add((1.0, -1.0), sides), 0.0)
        else:
            self._require(constraint.name, scope, condition)

    def _read_complementarity(self, pair: Any, scope: _Scope) -> None:
        forms = [pair._canonical_expression(side) for side in pair._args]
        if equations := [form for form in forms if len(form) == 2]:  # Pyomo then ignores the other side
            side, body = equations[0]
            self._add(pair.name, scope, *self._bounded(side, body, side))
            return
        first, second = sorted((self._bounded(*form) for form in forms), key=_finite_ends, reverse=True)
        if _finite_ends(first) + _finite_ends(second) != 2:
            raise BuildError("a complementarity condition must have exactly two finite bounds")
        if _finite_ends(first) == 2:
            condition = choices.complementarity(*first, self._snapped(second[1], 0.0))
        else:
            condition = choices.complementarity(0.0, self._slack(*first), math.inf, self._slack(*second))
        self._require(pair.name, scope, condition)

    def _read_ordered_set(self, ordered: Any, scope: _Scope) -> None:
        items = sorted(ordered.get_items(), key=lambda item: pyo.value(item[1]))
        members = [self._snapped(self.variables.get(member), 0.0) for member, _ in items]
        self._ordered_sets.append((ordered, scope, members))

    def _read_disjunction(self, disjunction: Any, scope: _Scope) -> None:
        if not disjunction.disjuncts:
            raise BuildError("the disjunction is empty")
        self._disjunctions.append((disjunction, scope))
        for disjunct in disjunction.disjuncts:
            if disjunct in self._entered:
                raise BuildError(f"the disjunct {disjunct.name} is listed twice, here or in another disjunction")
            self._enter(disjunct, scope)

    def _enter(self, disjunct: Any, outer: _Scope) -> None:
        indicator = disjunct.binary_indicator_var
        is_off = indicator.fixed and self.variables.get(indicator) < 0.5  # type: ignore[operator]
        if not (disjunct.active or is_off or disjunct.transformation_block is not None):
            raise BuildError(
                f"the disjunct {disjunct.name} is deactivated, but its indicator_var is not fixed to False"
            )
        scope = self._entered[disjunct] = _Scope(disjunct, outer, 0.0)
        if not is_off:
            self._scopes.append(scope)

    def _link_scopes(self) -> None:
        for scope in self._scopes[1:]:
            with _naming(scope.block):
                scope.switch = self._switch(scope.block, scope.outer.switch if scope.outer else 1.0)
        for disjunction, scope in self._disjunctions:
            switches = [self._entered[disjunct].switch for disjunct in disjunction.disjuncts]
            surplus = self._builder.add([1.0] * len(switches) + [-1.0], [*switches, scope.switch])
            self._add(disjunction.name, self._top, 0.0, surplus, 0.0 if disjunction.xor else math.inf)
        for ordered, scope, members in self._ordered_sets:
            counted = [as_expression(choices.conditional(is_on(scope.switch), member, 0.0)) for member in members]
            self._require(ordered.name, self._top, choices.ordered_set(ordered.level, counted))

    def _switch(self, disjunct: Any, outer: Value) -> Value:
        """indicator·outer. An indicator that nothing else uses is its own switch, and false outside its parent."""
        indicator, add = disjunct.binary_indicator_var, self._builder.add
        if not (indicator.fixed or indicator.is_integer()):
            raise BuildError("the domain of its binary_indicator_var must be Binary")
        is_used, binary = indicator in self.variables or indicator.lb > 0, self.variables.get(indicator)
        if isinstance(binary, float):
            return outer
        if isinstance(outer, float):
            return binary
        switch = binary
        if is_used:
            switch = self.variables.declare(Declaration(f"{disjunct.name}.in_force", 0.0, 1.0, True))
            self._add(disjunct.name, self._top, 0.0, add((1.0, -1.0), (binary, switch)), math.inf)
            self._add(disjunct.name, self._top, -math.inf, add((1.0, 1.0, -1.0), (binary, outer, switch)), 1.0)
        self._add(disjunct.name, self._top, 0.0, add((1.0, -1.0), (outer, switch)), math.inf)
        return switch

    def _bounded(self, lower: Any, body: Any, upper: Any) -> tuple[float, Value, float]:
        least = -math.inf if lower is None else self._translator.value(lower)
        most = math.inf if upper is None else self._translator.value(upper)
        if not (isinstance(least, float) and isinstance(most, float)):
            raise BuildError("the ends of a range must hold no free variable")
        if least == math.inf or most == -math.inf:
            raise BuildError(f"no number lies between {least} and {most}")
        return least, self._snapped(self._translator.value(body), least, most), most

    def _snapped(self, value: Value, *ends: float) -> Value:
        """Fixed values that are within the tolerance of an end are at it, as a design's would be."""
        if not isinstance(value, float):
            return value
        nearest = min(ends, key=lambda end: abs(end - value))
        return nearest if abs(nearest - value) <= self._tolerance else value

    def _slack(self, lower: float, body: Value, upper: float) -> Value:
        return self._builder.add((1.0, -1.0), (body, lower) if upper == math.inf else (upper, body))

    def _add(self, name: str, scope: _Scope, lower: float, body: Value, upper: float, source: Any = None) -> None:
        self._rows.append(_Row(scope, Constraint(name, *self._builder.relation(body, lower, upper)), source))

    def _require(self, name: str, scope: _Scope, condition: Condition) -> None:
        self._rows.append(_Row(scope, Constraint(name, *choices.requirement(condition))))


def _active(block: Any, kind: type) -> Iterator[Any]:
    """In an order that is the same in every process, as a certificate needs."""
    return block.component_data_objects(
        kind, active=True, descend_into=pyo.Block, sort=pyo.SortComponents.deterministic
    )


def _switched(row: Constraint, switch: Value) -> Constraint:
    """The row as it must hold where the switch is 1."""
    if type(switch) is not Variable:
        return row
    holds = operands(row.body)[0] if row.is_logical else choices.between(row.lower, as_value(row.body), row.upper)
    return Constraint(row.name, *choices.requirement(choices.implication(is_on(switch), cast(Condition, holds))))


def _finite_ends(bounded: tuple[float, Value, float]) -> int:
    return math.isfinite(bounded[0]) + math.isfinite(bounded[2])


def _refuse_if_it_matters(component: Any) -> None:
    """Data, variables and named expressions count only where they are used."""
    kind = component.ctype
    if kind is pyo.Suffix:
        if component.local_name == "sosno" and component.export_enabled() and len(component):
            raise InputError(f"{component.name}: this suffix is not supported: use SOSConstraint")
    elif kind.__name__ in _ADVICE or (issubclass(kind, ActiveComponent) and kind not in (pyo.Block, Disjunct)):
        advice = _ADVICE.get(kind.__name__, "transform or deactivate it")
        raise InputError(f"{component.name}: a component of the type {kind.__name__} is not supported: {advice}")


@contextmanager
def _naming(component: Any) -> Iterator[None]:
    try:
        yield
    except (BuildError, InvalidConstraintError) as error:
        raise InputError(f"{component.name}: {error}") from None
