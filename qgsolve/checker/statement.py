"""The model as facts about polynomials. At every feasible point, the atoms have values that meet all of them.

A part that only some points need, such as a branch of `if`, stands under a *guard*: a binary atom that is 1 where the
part is needed. Where it is 0, the part's facts say nothing, and arguments that could leave their domain are replaced.
"""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from itertools import pairwise

from flint import fmpq

from qgsolve.checker.columns import UNIT, Columns, Fact, Polynomial, combined, constant, minus
from qgsolve.checker.numbers import ONE, ZERO, Rejected, meant, require
from qgsolve.model.expression import Call, Choice, Constant, Expression, Power, Product, Quotient, Sum, Variable
from qgsolve.model.problem import Declaration, Problem

ALWAYS = UNIT  # as a guard
_HALF = fmpq(1, 2)
_LONGEST_COEFFICIENT = 2000  # bits; a longer one is not multiplied further
# A number in the domain, and the domain's ends.
_DOMAINS = {"asin": (0, -1, 1), "atanh": (0, -1, 1), "acosh": (1, 1, math.inf)}
_TOTAL = ("abs", "exp", "sin", "cos", "atan", "sinh", "cosh", "tanh", "asinh", "erf")


class Statement:
    """`facts` in their order, and the `objective`, which is minimized. `tick` is called often, and may raise."""

    def __init__(self, problem: Problem, tick: Callable[[], None]) -> None:
        self.columns, self._tick = Columns(), tick
        self.facts: list[Fact] = []
        self._names: dict[object, int] = {}
        self._selections: dict[object, list[int]] = {}
        self.equations: dict[int, int] = {}  # by atom that names a polynomial: the number of the fact that says so
        self._known: dict[tuple[int, int], tuple[Expression, Polynomial]] = {}  # it holds the nodes whose id it uses
        self.variables = [self.columns.new_atom() for _ in problem.variables]
        for atom, variable in zip(self.variables, problem.variables):
            self._declare(atom, variable)
        for _, body, lower, upper, *_ in problem.constraints:
            if type(body) is Choice and body.operator == "miss" and (lower, upper) == (-math.inf, 0):
                self._condition(body.arguments[0], True, ALWAYS)
            else:
                self._between(lower, self._value(body, ALWAYS), upper, ALWAYS)
        goal = problem.objective
        self.objective = combined((-ONE if goal.maximize else ONE, self._value(goal.body, ALWAYS))) if goal else {}

    def _declare(self, x: int, variable: Declaration) -> None:
        self._tick()
        if variable.integer:
            self.columns.whole.add(x)
        if variable.integer and variable.lower >= 0 and variable.upper <= 1:
            self.columns.binary.add(x)
        least = max(variable.lower, min((low for low, _ in variable.pieces), default=-math.inf))
        if least >= 0:
            self.columns.note_sign(x, ">" if least else ">=")
        self._between(variable.lower, {x: ONE}, variable.upper, ALWAYS)
        if variable.pieces and all(low == high for low, high in variable.pieces):
            self._select({x: ONE}, [low for low, _ in variable.pieces], ALWAYS)
        elif variable.pieces:
            for switch, (low, high) in zip(self._switches(len(variable.pieces), ALWAYS), variable.pieces):
                self._between(low, {x: ONE}, high, switch)

    def _state(self, polynomial: Polynomial, relation: str, guard: int = ALWAYS) -> None:
        self.facts.append(Fact(self._guarded(polynomial, int(relation == ">"), guard), relation))

    def _guarded(self, polynomial: Polynomial, otherwise: int, guard: int) -> Polynomial:
        """The polynomial where the guard is 1, and this number where it is 0."""
        if guard == ALWAYS:
            return polynomial
        other = constant(fmpq(otherwise))
        return combined((ONE, other), (ONE, self.columns.times({guard: ONE}, minus(polynomial, other))))

    def _between(self, lower: float, value: Polynomial, upper: float, guard: int) -> None:
        if lower == math.inf or upper == -math.inf:
            self._state({}, ">", guard)
        elif lower == upper:
            self._state(minus(value, constant(meant(lower))), "=", guard)
        else:
            if lower > -math.inf:
                self._state(minus(value, constant(meant(lower))), ">=", guard)
            if upper < math.inf:
                self._state(minus(constant(meant(upper)), value), ">=", guard)

    def _value(self, node: Expression, guard: int) -> Polynomial:
        if type(node) is Variable:
            return {self.variables[node.position]: ONE}
        if type(node) is Constant:
            return constant(meant(node.value))
        known = self._known.get((id(node), ALWAYS)) or self._known.get((id(node), guard))
        if known is None:
            self._tick()
            known = self._known[id(node), guard] = node, self._translated(node, guard)
        return known[1]

    def _translated(self, node: Expression, guard: int) -> Polynomial:
        if type(node) is Sum:
            terms = [(meant(weight), self._value(term, guard)) for weight, term in zip(node.weights, node.terms)]
            return combined((ONE, constant(meant(node.constant))), *terms)
        if type(node) is Product:
            return self._product([self._value(factor, guard) for factor in node.factors])
        if type(node) is Quotient:
            numerator, denominator = self._value(node.numerator, guard), self._value(node.denominator, guard)
            return self._product([numerator, self._power(denominator, -ONE, guard)])
        if type(node) is Power:
            base, exponent = self._value(node.base, guard), self._value(node.exponent, guard)
            if exponent.keys() <= {UNIT}:
                return self._power(base, exponent.get(UNIT, ZERO), guard)
            if self.columns.plain_sign(base) != ">":
                return {self.columns.new_atom(): ONE}  # of which nothing is known
            return self._call("exp", self._product([exponent, self._call("log", base, guard)]), guard)
        if type(node) is Call:
            first, *others = [self._value(argument, guard) for argument in node.arguments]
            if node.function not in ("min", "max"):
                return self._call(node.function, first, guard)
            for other in others:
                first = self._extreme(first, other, ONE if node.function == "max" else -ONE)
            return first
        assert type(node) is Choice
        return self._choice(node.operator, node.arguments, guard)

    def _atom(self, polynomial: Polynomial) -> int:
        """The atom that equals the polynomial."""
        if list(polynomial.values()) == [ONE] and self.columns.powers[column := min(polynomial)] == ((column, 1),):
            return column
        if (key := _spelling(polynomial)) not in self._names:
            self._names[key], equation = self.columns.new_sum(polynomial)
            self.equations[self._names[key]] = len(self.facts)
            self.facts.append(equation)
        return self._names[key]

    def _column(self, polynomial: Polynomial) -> int:
        return min(polynomial) if list(polynomial.values()) == [ONE] and min(polynomial) else self._atom(polynomial)

    def _term(self, polynomial: Polynomial) -> Polynomial:
        """The same value, as at most one term."""
        short = len(polynomial) <= 1 and all(a.height_bits() <= _LONGEST_COEFFICIENT for a in polynomial.values())
        return polynomial if short else {self._atom(polynomial): ONE}

    def _product(self, factors: list[Polynomial]) -> Polynomial:
        several = sum(not factor.keys() <= {UNIT} for factor in factors) > 1
        product = {UNIT: ONE}
        for factor in factors:
            product = self.columns.times(product, self._term(factor) if several else factor)
        return product

    def _power(self, base: Polynomial, exponent: fmpq, guard: int) -> Polynomial:
        columns, p = self.columns, Fraction(int(exponent.p), int(exponent.q))
        if p in (0, 1):
            return base if p else {UNIT: ONE}
        if base.keys() == {UNIT} and p == -1:
            return {UNIT: 1 / base[UNIT]}
        if p < 0 or p.denominator > 1:
            base = self._safe(base, guard)
        if p.denominator > 1:
            self._positive(atom := self._atom(base), ">" if p < 0 else ">=")
            return {columns.raised(atom, p): ONE}
        term = self._term(base)
        if not term or (abs(p) > 10 and list(term.values()) != [ONE]):
            term = {self._atom(term): ONE}
        ((column, a),) = term.items()
        if p < 0:
            columns.not_zero.update(atom for atom, _ in columns.powers[column])
        return {columns.raised(column, p): a if a == 1 else a ** int(p)}

    def _safe(self, argument: Polynomial, guard: int) -> Polynomial:
        """For a function that has a value at every positive number."""
        return argument if self.columns.plain_sign(argument) == ">" else self._guarded(argument, 1, guard)

    def _positive(self, column: int, relation: str) -> None:
        self._state({column: ONE}, relation)
        if self.columns.powers[column] == ((column, 1),):
            self.columns.note_sign(column, relation)

    def _call(self, function: str, x: Polynomial, guard: int) -> Polynomial:
        if function == "sqrt":
            return self._power(x, _HALF, guard)
        if function == "log10":
            scale = self._call("log", {UNIT: fmpq(10)}, ALWAYS)
            return self._product([self._call("log", x, guard), self._power(scale, -ONE, ALWAYS)])
        if function == "tan":
            return self._product([self._call("sin", x, guard), self._power(self._call("cos", x, guard), -ONE, guard)])
        if function == "acos":
            return combined((2 * ONE, self._call("atan", {UNIT: ONE}, ALWAYS)), (-ONE, self._call("asin", x, guard)))
        if function in ("sin", "cos") and x and _spelling(mirrored := minus({}, x)) in self._names:
            wave = self.columns.call(function, self._atom(mirrored))
            return {wave: -ONE if function == "sin" else ONE}
        if function == "log":
            self._positive(argument := self._column(self._safe(x, guard)), ">")
        elif function in _DOMAINS:
            inside, lower, upper = _DOMAINS[function]
            argument = self._column(self._guarded(x, inside, guard))
            self._between(lower, {argument: ONE}, upper, ALWAYS)
        else:
            require(function in _TOTAL, f"the checker does not know the function {function}")
            argument = self._column(x)
        atom = self.columns.call(function, argument)
        if function in ("abs", "exp"):
            self._positive(atom, ">" if function == "exp" else ">=")
        return {atom: ONE}

    def _extreme(self, a: Polynomial, b: Polynomial, sign: fmpq) -> Polynomial:
        """max(a, b) = (a + b + |a − b|)/2, and min with the other sign."""
        return combined((_HALF, a), (_HALF, b), (sign / 2, self._call("abs", minus(a, b), ALWAYS)))

    def _switches(self, count: int, guard: int) -> list[int]:
        """Guards for alternatives: one is 1 if this guard is, and otherwise none."""
        switches = [self.columns.new_atom() for _ in range(count)]
        for switch in switches:
            self._declare(switch, Declaration("", 0.0, 1.0, True))
        self._state(minus(dict.fromkeys(switches, ONE), {guard: ONE}), "=")
        return switches

    def _select(self, x: Polynomial, keys: Sequence[float], guard: int) -> list[int]:
        """A guard for each of the values that x may have."""
        key = "select", self._atom(x), tuple(keys), guard
        if key not in self._selections:
            self._selections[key] = self._mean(x, keys, self._switches(len(keys), guard), guard)
        return self._selections[key]

    def _shares(self, x: Polynomial, keys: Sequence[float], guard: int) -> list[int]:
        """The weights that make x a mean of two neighbouring keys."""
        key = "shares", self._atom(x), tuple(keys), guard
        if key not in self._selections:
            segments, shares = self._switches(len(keys) - 1, guard), [self.columns.new_atom() for _ in keys]
            for k, share in enumerate(shares):
                self._positive(share, ">=")
                self._state(minus(dict.fromkeys(segments[max(k - 1, 0) : k + 1], ONE), {share: ONE}), ">=")
            self._state(minus(dict.fromkeys(shares, ONE), {guard: ONE}), "=")
            self._selections[key] = self._mean(x, keys, shares, guard)
        return self._selections[key]

    def _mean(self, x: Polynomial, keys: Sequence[float], weights: list[int], guard: int) -> list[int]:
        mean = combined(*((meant(value), {weight: ONE}) for value, weight in zip(keys, weights)))
        self._state(minus(self._guarded(x, 0, guard), mean), "=")
        return weights

    def _chosen(self, switches: Sequence[int], options: Sequence[Expression]) -> Polynomial:
        parts = [self._guarded(self._value(option, switch), 0, switch) for switch, option in zip(switches, options)]
        return combined(*((ONE, part) for part in parts))

    def _branches(self, condition: Expression, guard: int) -> list[int]:
        switches = self._switches(2, guard)
        for switch, truth in zip(switches, (True, False)):
            self._condition(condition, truth, switch)
        return switches

    def _choice(self, operator: str, arguments: Sequence[Expression], guard: int) -> Polynomial:
        first, *rest = arguments
        if operator == "if":
            return self._chosen(self._branches(first, guard), rest)
        x = self._value(first, guard)
        if operator == "lookup":
            return self._chosen(self._select(x, numbers_of(rest[::2]), guard), rest[1::2])
        if operator == "interp":
            shares = self._shares(x, numbers_of(rest[::2]), guard)
            parts = [self._guarded(self._value(entry, guard), 0, share) for share, entry in zip(shares, rest[1::2])]
            return combined(*((ONE, part) for part in parts))
        if operator == "piecewise":
            slopes, total = [meant(slope) for slope in numbers_of(rest[::2])], []
            for (before, after), at in zip(pairwise(slopes), map(meant, numbers_of(rest[1::2]))):
                hinge = self._extreme(minus(x, constant(at)), {}, ONE)
                total.append((after - before, minus(hinge, constant(max(-at, ZERO)))))
            return combined((slopes[0], x), *total)
        if operator not in ("floor", "ceil", "round"):
            raise Rejected(f"the checker does not know the operator {operator}")
        self.columns.whole.add(whole := self.columns.new_atom())
        excess, below = minus(x, {whole: ONE}), {"floor": ZERO, "round": _HALF, "ceil": ONE}[operator]
        self._state(minus(excess, constant(-below)), ">" if operator == "ceil" else ">=")
        self._state(minus(constant(1 - below), excess), ">" if operator == "floor" else ">=")
        return {whole: ONE}

    def _condition(self, condition: Expression, truth: bool, guard: int) -> None:
        """Where the guard is 1, the condition has a value, which is this one."""
        self._tick()
        assert type(condition) is Choice
        operator, parts = condition
        if operator == "not":
            self._condition(parts[0], not truth, guard)
        elif operator in ("and", "or"):
            all_needed = (operator == "and") == truth
            for part, switch in zip(parts, [guard] * len(parts) if all_needed else self._switches(len(parts), guard)):
                self._condition(part, truth, switch)
        elif operator == "implies":
            for part, switch in zip(parts[1:], self._branches(parts[0], guard)):
                self._condition(part, truth, switch)
        elif operator == "adjacent" and truth:
            width, members = int(numbers_of(parts[:1])[0]), parts[1:]
            starts = self._switches(len(members) - width + 1, guard)
            for k, member in enumerate(members):
                left_out = minus({guard: ONE}, dict.fromkeys(starts[max(k + 1 - width, 0) : k + 1], ONE))
                self._state(self.columns.times(left_out, self._value(member, guard)), "=")
        else:
            require(operator in ("<", "<=", "="), f"the checker does not know the condition {operator}")
            left, right = self._value(parts[0], guard), self._value(parts[1], guard)
            if truth:
                self._state(minus(right, left), operator.replace("<", ">"), guard)
            elif operator != "=":
                self._state(minus(left, right), ">=" if operator == "<" else ">", guard)
            else:
                for switch, difference in zip(self._switches(2, guard), (minus(right, left), minus(left, right))):
                    self._state(difference, ">", switch)


def _spelling(polynomial: Polynomial) -> object:
    return frozenset((column, str(a)) for column, a in polynomial.items())


def numbers_of(nodes: Sequence[Expression]) -> list[float]:
    values = [node.value for node in nodes if type(node) is Constant]
    require(len(values) == len(nodes), "the checker needs numbers where the model has expressions")
    return values
