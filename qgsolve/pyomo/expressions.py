"""Pyomo's expressions as ours. Parameters, units and fixed variables become the numbers that they now hold."""

import math
from collections.abc import Callable
from itertools import combinations
from typing import Any

from pyomo.core import expr
from pyomo.core.expr import logical_expr, numeric_expr, relational_expr

from qgsolve.model import choices
from qgsolve.model.build import Builder, BuildError, Value
from qgsolve.model.choices import Condition, comparison, junction, negation
from qgsolve.model.expression import MAX_EXPRESSION_DEPTH, Constant, Expression, Variable
from qgsolve.model.functions import FUNCTIONS
from qgsolve.support.identity import ByIdentity

_COUNTS = {expr.ExactlyExpression: "=", expr.AtMostExpression: "<=", expr.AtLeastExpression: ">="}
_CONNECTIVES: dict[type, Callable[..., Condition]] = {
    expr.NotExpression: negation,
    expr.ImplicationExpression: choices.implication,
    expr.EquivalenceExpression: choices.equivalence,
    expr.XorExpression: lambda left, right: choices.equivalence(left, negation(right)),
}


def as_number(given: Any) -> float:
    try:
        number = math.nan if isinstance(given, str) else float(given)
    except (TypeError, OverflowError):
        number = math.nan
    if math.isnan(number):
        raise BuildError(f"{given!r:.40} is not a real number")
    return number


def as_value(expression: Expression) -> Value:
    return expression.value if isinstance(expression, Constant) else expression


def is_on(binary: Value) -> Condition:
    return comparison(">", binary, 0.5) if isinstance(binary, float) else comparison(">=", binary, 1.0)


class Translator:
    def __init__(self, variable: Callable[[Any], Value]) -> None:
        """`variable` gives what stands for a Var, or the binary that stands for a BooleanVar."""
        self.builder, self._variable = Builder(), variable
        self._values: ByIdentity[Value] = ByIdentity()
        self._shared: ByIdentity[Value] = ByIdentity()
        self._depth = self._deepest = 0

    def value(self, node: Any) -> Value:
        """A condition counts 1 where it holds."""
        if not hasattr(node, "is_expression_type"):
            return as_number(node)
        if node.is_variable_type():
            return self._variable(node)
        if not node.is_expression_type():
            if not callable(node):
                raise BuildError(f"{node.name} needs a subscript without variables")
            if (number := node(exception=False)) is None:
                raise BuildError(f"{node.name} has no value")
            return as_number(number)
        if node not in self._values:
            self._values[node] = self._nested(self._operation, node)
            return self._values[node]
        if node not in self._shared:  # from its second use on it is not copied, or a recurrence would double each step
            self._shared[node] = self.builder.share(self._values[node])
        return self._shared[node]

    def condition(self, node: Any) -> Condition:
        if isinstance(node, expr.BooleanValue) and node.is_expression_type():
            return self._nested(self._logic, node)
        if isinstance(node, expr.BooleanValue):
            return is_on(self.value(node))
        return choices.as_condition(self.value(node))

    def _nested(self, translate: Callable[[Any], Any], node: Any) -> Any:
        self._depth += 1
        self._deepest = max(self._deepest, self._depth) if self._depth > 1 else 1
        if self._depth > MAX_EXPRESSION_DEPTH:
            raise BuildError(f"this expression is nested more than {MAX_EXPRESSION_DEPTH} deep (the limit)")
        found = translate(node)
        self._depth -= 1
        if not self._depth and not isinstance(found, bool):
            self.builder.check_depth(found, self._deepest)
        return found

    def _operation(self, node: Any) -> Value:
        builder = self.builder
        if isinstance(node, expr.SumExpression | logical_expr.CountIfExpression):
            return self._sum(node.args)
        if isinstance(node, expr.BooleanValue):
            return choices.conditional(self._logic(node), 1.0, 0.0)
        if isinstance(node, expr.Expr_ifExpression):
            test, then, otherwise = self.condition(node.arg(0)), node.arg(1), node.arg(2)
            if isinstance(test, bool):  # the branch not taken needs no value
                return self.value(then if test else otherwise)
            return choices.conditional(test, self.value(then), self.value(otherwise))
        if isinstance(node, expr.ExternalFunctionExpression):
            if not node.is_fixed():
                raise BuildError(f"the external function {node.getname()} is not supported: it has no known bounds")
            return as_number(node())
        if node.is_named_expression_type() and node.expr is None:
            raise BuildError(f"{node.name} has no expression")
        parts = [self.value(part) for part in node.args]
        if isinstance(node, expr.ProductExpression):
            return builder.multiply(parts)
        if isinstance(node, expr.PowExpression):
            return builder.power(*parts)
        if isinstance(node, expr.DivisionExpression):
            return builder.divide(*parts)
        if isinstance(node, expr.NegationExpression):
            return builder.scale(-1.0, *parts)
        if isinstance(node, numeric_expr.MinExpression | numeric_expr.MaxExpression):
            return builder.call(node.getname(), parts)
        if isinstance(node, expr.UnaryFunctionExpression) and node.getname() in FUNCTIONS:
            return builder.call(node.getname(), parts)
        if isinstance(node, expr.UnaryFunctionExpression) and node.getname() in ("floor", "ceil"):
            return choices.stepped(builder, node.getname(), *parts)
        if node.is_named_expression_type():
            return parts[0]
        raise BuildError(f"{type(node).__name__} ({node.getname()}) is not supported")

    def _sum(self, terms: Any) -> Value:
        weights, values = list[Any](), list[Any]()
        for term in terms:
            # Most terms of most models are a weight times a variable, and need no node of their own.
            weight, x = map(self.value, term.args) if type(term) is expr.MonomialTermExpression else (None, None)
            is_linear = weight and isinstance(weight, float) and type(x) is Variable
            weights.append(weight if is_linear else 1.0)
            values.append(x if is_linear else self.value(term))
        return self.builder.add(weights, values)

    def _logic(self, node: Any) -> Condition:
        kind, parts = type(node), node.args
        if kind in _CONNECTIVES:
            return _CONNECTIVES[kind](*[self.condition(part) for part in parts])
        if kind in (expr.AndExpression, expr.OrExpression):
            return junction("and" if kind is expr.AndExpression else "or", [self.condition(part) for part in parts])
        if kind in _COUNTS:
            return comparison(_COUNTS[kind], self._sum(parts[1:]), self.value(parts[0]))
        if isinstance(node, expr.InequalityExpression | expr.RangedExpression):
            strict = node.strict if len(parts) > 2 else [node.strict]
            sides: list[Any] = [None if part is None else self.value(part) for part in parts]
            links = [(is_strict, a, b) for is_strict, a, b in zip(strict, sides, sides[1:]) if None not in (a, b)]
            return junction("and", [comparison("<" if is_strict else "<=", a, b) for is_strict, a, b in links])
        if kind in (expr.EqualityExpression, relational_expr.NotEqualExpression, logical_expr.AllDifferentExpression):
            pairs = combinations([self.value(part) for part in parts], 2)
            relation = "=" if kind is expr.EqualityExpression else "!="
            return junction("and", [comparison(relation, *pair) for pair in pairs])
        raise BuildError(f"{kind.__name__} is not supported")
