"""The restated model in the making. A switch is a linear expression in its binaries that is 0 or 1.

That a switch s implies g ≤ 0 becomes g ≤ M·(1 − s), where M is proved to be the most that g can be. Without such an M
it becomes s·g ≤ 0, which the search relaxes anew for each box, or branches on. A strict g < 0 is relaxed to g ≤ 0
unless g moves in steps, so the restated model holds every design of the user's, and also their limits on strict edges.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

from qgsolve.errors import InputError
from qgsolve.model.expression import Choice, Constant, Expression, Product, Sum, Variable
from qgsolve.model.problem import Constraint, Declaration, Objective
from qgsolve.reductions.choices.ranges import Form, Ranges, Shape
from qgsolve.reductions.choices.spans import above, below
from qgsolve.support.stopping import Watch

ALWAYS, NEVER = Constant(1.0), Constant(0.0)
LARGEST_M = 10**6  # beyond it, the LP's tolerance on a whole number would switch a row off
MOST_SIDES = 1000  # unless it is within so many times the row's own side, as in a model in watts
_LEAST_STEP = 1e-4  # that the feasibility tolerance cannot cross
_MOST_VARIABLES = 2_000_000


class Edge(NamedTuple):
    """Where the switch is on, body ≤ 0 must hold exactly, or strictly. The search has a tolerance for it."""

    switch: Expression
    body: Expression
    strict: bool
    form: Form
    owner: str


class Within(NamedTuple):
    """The meaning of a switch that is on where lower ≤ variable < upper."""

    position: int
    lower: float
    upper: float


def total(*terms: tuple[float, Expression], constant: float = 0.0) -> Expression:
    if len(terms) == 1 and terms[0][0] == 1 and not constant:
        return terms[0][1]
    return Sum(constant, *zip(*terms)) if terms else Constant(constant)


def summed(terms: Sequence[Expression]) -> Expression:
    return Sum(0.0, (1.0,) * len(terms), tuple(terms)) if terms[1:] else terms[0] if terms else Constant(0.0)


def minus(a: Expression, b: Expression) -> Expression:
    return Sum(0.0, (1.0, -1.0), (a, b))


def unexpanded(node: Expression) -> Expression:
    """The lifting gives a product of one factor a column, and does not multiply it out."""
    return node if type(node) is Variable else Product((node,))


def indicator(condition: Expression) -> Expression:
    return Choice("if", (condition, ALWAYS, NEVER))


class Draft:
    def __init__(self, variables: Sequence[Declaration], watch: Watch) -> None:
        self.variables, self.watch = list(variables), watch
        self._declared = [(v.lower, v.upper, v.integer) for v in variables]  # `Domains` changes some of the variables
        self.meanings: list[Expression | Within] = []  # of each new variable, in terms of those before it
        self.rows: list[Constraint] = []
        self.edges: list[Edge] = []
        self.ranges = Ranges(self._declared.__getitem__, watch)
        self.owner: Declaration | Constraint | Objective = variables[0]  # whose name new variables and rows take
        self._demands: dict[tuple[Shape, tuple[int, int]], list[tuple[bool, bool, Expression]]] = defaultdict(list)
        # Fixed at 0 for the proof. Above 0, it keeps a search for designs away from the edges.
        self.margin = self.variable(0.0, 0.0, NEVER, integer=False)

    def variable(
        self, lower: float, upper: float, meaning: Expression | Within, *, integer: bool = True, auxiliary: bool = True
    ) -> Variable:
        self.watch.check()
        name, place = self.owner.name, self.owner.place
        if len(self.variables) >= _MOST_VARIABLES:
            raise InputError(f"{name}: its choices need more variables than the limit of {_MOST_VARIABLES:,}", place)
        self.variables.append(Declaration(name, lower, upper, integer, None, place, (), auxiliary))
        self.meanings.append(meaning)
        self._declared.append((lower, upper, integer))
        return Variable(len(self.variables) - 1)

    def row(self, body: Expression, lower: float = -math.inf, upper: float = math.inf) -> None:
        self.rows.append(Constraint(self.owner.name, body, lower, upper, self.owner.place))

    def cases(self, switch: Expression, tests: Sequence[Expression], *, auxiliary: bool = True) -> list[Expression]:
        """Switches that add up to this one: one for each test, which says when it is meant, and one for the rest."""
        found: list[Expression] = []
        rest = switch
        for test in tests:
            meaning = indicator(Choice("and", (Choice("<", (Constant(0.5), rest)), test)))
            found.append(self.variable(0.0, 1.0, meaning, auxiliary=auxiliary))
            rest = minus(rest, found[-1])
        if not tests or (len(tests) == 1 and switch is ALWAYS):
            return [*found, rest]
        found.append(self.variable(0.0, 1.0, rest, auxiliary=auxiliary))
        if switch is ALWAYS:
            self.row(summed(found), 1.0, 1.0)
        else:
            self.row(minus(summed(found), switch), 0.0, 0.0)
        return found

    def steps(self, position: int, edges: Sequence[float], *, auxiliary: bool = True) -> list[Expression]:
        """As `cases`, for the parts into which these rising edges cut a variable's values."""
        if len(edges) < 2:
            tests = [Choice("<", (Variable(position), Constant(edge))) for edge in edges]
            return self.cases(ALWAYS, tests, auxiliary=auxiliary)
        meanings = (Within(position, *ends) for ends in pairwise([-math.inf, *edges, math.inf]))
        found: list[Expression] = [self.variable(0.0, 1.0, meaning, auxiliary=auxiliary) for meaning in meanings]
        self.row(summed(found), 1.0, 1.0)
        return found

    def demand(self, switch: Expression, body: Expression, relation: str = "<=", *, exactly: bool = False) -> None:
        """Where the switch is on, body <, ≤ or = 0: within the tolerance, unless it is strict or wanted exactly."""
        if relation == "=":
            for side in (body, total((-1.0, body))):
                self._at_most_zero(switch, side, strict=False, exactly=exactly, has_room=False)
        else:
            self._at_most_zero(switch, body, strict=relation == "<", exactly=exactly, has_room=True)

    def equate(self, switch: Expression, u: Expression, stand_in: Expression) -> None:
        """u = stand_in where the switch is on. Where it is off, the stand-in must be 0, so their difference is u."""
        if switch is ALWAYS:
            self.row(minus(u, stand_in), 0.0, 0.0)
            return
        for sign in (1.0, -1.0):
            most = self.ranges.span(total((sign, u))).upper
            self._switched_row(switch, total((sign, u), (-sign, stand_in)), max(most, 0))

    def _at_most_zero(self, switch: Expression, body: Expression, strict: bool, exactly: bool, has_room: bool) -> None:
        least, most, step = self.ranges.span(body)
        has_steps = bool(step and step > _LEAST_STEP)
        on_edge = (strict or exactly) and not has_steps and most > -_LEAST_STEP
        if on_edge:
            self.edges.append(Edge(switch, body, strict, self.ranges.form(body), self.owner.name))
        always, never = most < 0 or (most == 0 and not strict), least >= 0 and strict
        if always or never:
            if never:
                self.row(switch, upper=0.0)
            if not self.ranges.is_total(body):
                self.row(body)  # it must still have a value
        elif has_steps:
            shift = step if step and strict else Fraction(0)
            self._switched_row(switch, total((1.0, body), constant=below(shift)), most + shift)
        else:
            form = self.ranges.form(body)
            self.exclude_opposites(switch, form, strict)
            # A design is moved onto a closed edge in one variable exactly, and needs no margin.
            keeps_off = strict or (on_edge and has_room and least < 0 and not self._is_one_variable(form))
            self._switched_row(switch, summed([body, Product((self.margin, switch))]) if keeps_off else body, most)

    def _switched_row(self, switch: Expression, body: Expression, most: Fraction | float) -> None:
        if switch is ALWAYS:
            self.row(body, upper=0.0)
        elif most <= LARGEST_M or most <= MOST_SIDES * abs(self.ranges.form(body).constant):
            self.row(total((1.0, body), (-above(most), minus(ALWAYS, switch))), upper=0.0)
        else:
            self.row(Product((unexpanded(self._as_binary(switch)), unexpanded(body))), upper=0.0)

    def exclude_opposites(self, switch: Expression, form: Form, strict: bool) -> None:
        """g < 0 and g ≥ 0 cannot hold together, though both do on the edge once they are relaxed."""
        if not form.weights:
            return
        first, shape = form.factored()
        known = self._demands[shape, (form.constant / first).as_integer_ratio()]
        is_rising = first > 0
        for rising, other_strict, other in known:
            if rising != is_rising and (strict or other_strict) and self.ranges.span(summed([switch, other]))[1] > 1:
                self.row(summed([switch, other]), upper=1.0)
        known.append((is_rising, strict, switch))

    def _is_one_variable(self, form: Form) -> bool:
        """Of the user's, which come before the margin."""
        atoms = [self.ranges.atoms[key] for key in form.weights]
        return len(atoms) == 1 and type(atoms[0]) is Variable and atoms[0].position < self.margin.position

    def _as_binary(self, switch: Expression) -> Expression:
        """The switch in a form whose bounds alone show that it is 0 or 1."""
        if len(self.ranges.form(switch).weights) <= 1:
            return switch
        binary = self.variable(0.0, 1.0, switch)
        self.row(minus(binary, switch), 0.0, 0.0)
        return binary
