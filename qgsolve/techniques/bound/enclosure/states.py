"""Finds the variables that follow from the others, so that the search need not split them.

A *state* is fixed by an equation that is linear or quadratic in it, as a tank's outlet is by its balance. A *cap* only
costs, and constraints hold it up, as t in `minimize t` with `t ≥ r` and `t ≥ −r`: at best it is the largest they ask.
"""

import heapq
from collections import Counter, defaultdict
from collections.abc import Sequence
from functools import reduce
from itertools import product, zip_longest
from typing import NamedTuple

import numpy as np

from qgsolve.kernel.compiled.tape import Tape
from qgsolve.kernel.compiled.translate import Translator
from qgsolve.model.expression import Call, Constant, Expression, Power, Product, Quotient, Sum, Variable, operands
from qgsolve.model.problem import Constraint, Objective, Problem
from qgsolve.support.arrays import INF, Box
from qgsolve.support.identity import ByIdentity
from qgsolve.support.stopping import Watch
from qgsolve.techniques.bound.enclosure.matching import Block, blocks_of

_ONE, _NOTHING = Constant(1.0), Constant(0.0)
_MOST_SKIPS = 20  # equations that fix no variable; with more, too many variables stay free
_FEWEST_IN_BLOCKS, _MOST_EQUATIONS = 8, 1000  # for blocks, whose work grows with the square
_REPEATS, _LARGEST_BLOCK = 4, 8
_DEEPEST = 15  # formulas within formulas; along a longer chain their errors pile up
_FLAT = 1e-50
_FEW_EQUATIONS = 4  # a state of a chain is in its own equations and in those of the next stage


class Linear(NamedTuple):
    """a·x = b for a state x, and x ≥ b/a for a cap."""

    a: Expression
    b: Expression


_Equations = dict[int, frozenset[int]]  # the variables of each, by its position
_Formula = tuple[int, int, Linear]  # a state, its equation, and what that says of it


class Cap(NamedTuple):
    position: int
    sign: float  # −1 for one that is maximized, and so is held down
    best: float  # its own bound on that side
    floors: list[Linear]


class Dependence(NamedTuple):
    free: list[int]
    blocks: list[Block]  # of states that no formula gives, or none that is short
    states: list[tuple[int, Linear]]  # each follows from the free variables, the blocks and the states before it
    caps: list[Cap]
    constraints: list[Constraint]  # those that are left


def dependence(problem: Problem, box: Box, most_free: int, watch: Watch) -> Dependence:
    """`box` has the variables' ranges. One that it fixes is in none of the lists."""
    algebra = _Algebra(box, watch)
    rows = dict(enumerate(problem.constraints))
    caps = _caps(problem, rows, algebra)
    equations = {k: algebra.variables(row.body) for k, row in rows.items() if row.lower == row.upper}
    priced = algebra.variables(problem.objective.body if problem.objective else _ONE)
    used = priced.union(*(algebra.variables(row.body) for row in problem.constraints)) - {cap.position for cap in caps}
    states = _states(problem, equations, algebra)
    blocks: list[Block] = []
    if len(equations) <= _MOST_EQUATIONS and len(used) - len(equations) <= 2 * most_free:
        chain = blocks_of(equations, {j for j in used if problem.variables[j].integer}, priced, watch)
        fixed = sum(len(block.states) for block in chain)
        is_stuck = fixed > len(states) and (fixed >= _FEWEST_IN_BLOCKS or len(used) - len(states) > most_free)
        if (is_stuck or _depth(states, equations) > _DEEPEST) and _is_regular(problem, chain, equations, algebra):
            states, blocks = _with_formulas_last(problem, chain, equations, algebra)
    for k in [*(k for _, k, _ in states), *(k for block in blocks for k in block.equations)]:
        del rows[k]
    free = used.difference((j for j, _, _ in states), *(block.states for block in blocks))
    return Dependence(sorted(free), blocks, [(j, linear) for j, _, linear in states], caps, list(rows.values()))


class _Algebra:
    def __init__(self, box: Box, watch: Watch) -> None:
        self._box, self._watch = box, watch
        self._varying = frozenset(np.flatnonzero(box[0] < box[1]).tolist())
        self._variables: ByIdentity[frozenset[int]] = ByIdentity()
        self._polynomials: dict[int, ByIdentity[Sequence[Expression] | None]] = defaultdict(ByIdentity)  # by variable

    def variables(self, node: Expression) -> frozenset[int]:
        if node not in self._variables:
            self._watch.check()
            own = self._varying.intersection([node.position] if type(node) is Variable else [])
            self._variables[node] = own.union(*map(self.variables, operands(node)))
        return self._variables[node]

    def range_of(self, node: Expression) -> tuple[float, float]:
        members = sorted(self.variables(node))
        translator = Translator(members, self._box, self._watch)
        value = translator.value(node)
        if value.node is None:
            return value.weight, value.weight
        tape = Tape(translator.graph, [[translator.node(value)]])
        (form,), _ = tape.evaluate(self._box[:, members, None], False, self._watch)
        return form.lower.item(), form.upper.item()

    def solved(self, body: Expression, side: float, j: int, degree: int = 1) -> Linear | None:
        """body = side as a·x = b, if the body is a polynomial in variable j of at most this degree."""
        self._watch.check()
        found = self._coefficients(body, j)
        if found is None or len(found) > degree + 1:
            return None
        b = Sum(side, (-1.0,), (found[0],))
        if len(found) == 2:
            return Linear(found[1], b)
        # In q·x² + p·x = b, the square of the slope 2q·x + p is p² + 4q·b. If its sign is known, so is q·x + p.
        _, p, q = found
        least, most = self.range_of(Sum(0.0, (2.0, 1.0), (Product((q, Variable(j))), p)))
        if least < 0 < most:
            return None
        root = Call("sqrt", (Sum(0.0, (1.0, 4.0), (Product((p, p)), Product((q, b)))),))
        if not self.range_of(root)[0] and (flattest := min(abs(least), abs(most))) > _FLAT:
            root = Call("max", (root, Constant(flattest)))  # true of every design, and it keeps a pole away
        return Linear(Sum(0.0, (0.5, 0.5 if least >= 0 else -0.5), (p, root)), b)

    def _coefficients(self, node: Expression, j: int) -> Sequence[Expression] | None:
        """Of 1, x and x², as far as the node has them. None if it is no such polynomial in variable j."""
        if j not in self.variables(node):
            return [node]
        if node not in self._polynomials[j]:
            self._polynomials[j][node] = self._expanded(node, j)
        return self._polynomials[j][node]

    def _expanded(self, node: Expression, j: int) -> Sequence[Expression] | None:
        if type(node) is Variable:
            return _NOTHING, _ONE
        parts = [part for operand in operands(node) if (part := self._coefficients(operand, j))]
        if len(parts) < len(operands(node)):
            return None
        if type(node) is Sum:
            by_power = zip_longest(*parts, fillvalue=_NOTHING)
            return [Sum(node.constant * (power == 0), node.weights, terms) for power, terms in enumerate(by_power)]
        if type(node) is Quotient and len(parts[1]) == 1:
            return [Quotient(coefficient, node.denominator) for coefficient in parts[0]]
        if type(node) is Power and type(node.exponent) is Constant and node.exponent.value in (1, 2):
            parts = parts[:1] * int(node.exponent.value)
        elif type(node) is not Product:
            return None
        return reduce(_times, parts) if sum(len(part) - 1 for part in parts) <= 2 else None


def _times(left: Sequence[Expression], right: Sequence[Expression]) -> Sequence[Expression]:
    by_power: dict[int, list[Expression]] = defaultdict(list)
    for (i, a), (k, b) in product(enumerate(left), enumerate(right)):
        by_power[i + k].append(Product((a, b)))
    return [Sum(0.0, (1.0,) * len(terms), tuple(terms)) for terms in by_power.values()]


def _depth(states: list[_Formula], equations: _Equations) -> int:
    """Of the longest chain among them."""
    depths: dict[int, int] = {}
    for j, k, _ in states:
        depths[j] = 1 + max(depths.get(i, 0) for i in equations[k])
    return max(depths.values(), default=0)


def _is_regular(problem: Problem, chain: list[Block], equations: _Equations, algebra: _Algebra) -> bool:
    """Small blocks that repeat, or one that is linear. Networks of flows or power are neither, and suit LPs better."""
    shapes = Counter(tuple(sorted(len(equations[k]) for k in block.equations)) for block in chain)
    if len(chain) >= _REPEATS * len(shapes) and max(map(len, shapes), default=0) <= _LARGEST_BLOCK:
        return True

    def is_linear(k: int, states: frozenset[int]) -> bool:
        solved = (algebra.solved(problem.constraints[k].body, 0.0, j) for j in states & equations[k])
        return all(linear and not states & algebra.variables(linear.a) for linear in solved)

    states = frozenset(j for block in chain for j in block.states)
    return all(is_linear(k, states) for block in chain for k in block.equations)


def _with_formulas_last(
    problem: Problem, chain: list[Block], equations: _Equations, algebra: _Algebra
) -> tuple[list[_Formula], list[Block]]:
    """A state that no other rests on, such as a residual, is better left to its formula."""
    homes, formulas, blocks = Counter(j for members in equations.values() for j in members), [], []
    for block in chain:
        j, row = block.states[0], problem.constraints[block.equations[0]]
        if homes[j] == 1 and (linear := algebra.solved(row.body, row.lower, j)):
            formulas.append((j, block.equations[0], linear))
        else:
            blocks.append(block)
    return formulas, blocks


def _states(problem: Problem, equations: _Equations, algebra: _Algebra) -> list[_Formula]:
    """From last to first, a state is a variable that only one equation still has."""
    rows, equations = problem.constraints, dict(equations)
    homes: dict[int, set[int]] = defaultdict(set)
    for k, members in equations.items():
        for j in members:
            homes[j].add(k)
    spread = {j: len(home) for j, home in homes.items()}
    ready: list[tuple[tuple[float, ...], int, int, Linear]] = []

    def consider(j: int) -> None:
        if len(homes[j]) == 1 and not problem.variables[j].integer:
            (k,) = homes[j]
            if linear := algebra.solved(rows[k].body, rows[k].lower, j, degree=2):
                # Where the coefficient is 0 the state is unknown. A variable of many equations is better left free.
                least, most = algebra.range_of(linear.a)
                sizes = sorted((abs(least), abs(most)))
                rank = least < 0 < most, not sizes[0], max(spread[j], _FEW_EQUATIONS), sizes[1] / (sizes[0] or 1.0)
                heapq.heappush(ready, (rank, -j, k, linear))

    for j in list(homes):
        consider(j)
    states, skips = [], _MOST_SKIPS
    while equations and (ready or skips):
        if ready:
            _, j, k, linear = heapq.heappop(ready)
            if k not in equations:
                continue
            states.append((-j, k, linear))
        else:
            skips -= 1
            k = max(equations, key=lambda k: sum(len(homes[j]) == 2 for j in equations[k]))  # it stays a constraint
        for j in sorted(equations.pop(k)):
            homes[j].remove(k)
            consider(j)
    return states[::-1]


def _caps(problem: Problem, rows: dict[int, Constraint], algebra: _Algebra) -> list[Cap]:
    """Takes their constraints out of `rows`."""
    if not problem.objective:
        return []
    homes: dict[int, list[int]] = defaultdict(list)
    for k, row in rows.items():
        for j in algebra.variables(row.body):
            homes[j].append(k)
    costly = {
        j: Cap(j, sign, problem.variables[j].lower if sign > 0 else problem.variables[j].upper, [])
        for j, sign in _cost_signs(problem.objective, algebra).items()
        if sign and homes[j] and not problem.variables[j].integer
    }
    caps: list[Cap] = []
    for j, cap in costly.items():
        floors = [floor for k in homes[j] if k in rows and (floor := _floor(rows[k], j, cap.sign, algebra))]
        if len(floors) == len(homes[j]):
            caps.append(cap._replace(floors=floors))
            for k in homes[j]:
                del rows[k]
    for k, row in list(rows.items()):
        if row.lower == row.upper:
            pair = [costly[j] for j in sorted(algebra.variables(row.body)) if j in costly and homes[j] == [k]]
            if len(pair) == 2 and (partners := _partners(row, pair, algebra)):
                caps += partners
                del rows[k]
    return caps


def _partners(equation: Constraint, pair: list[Cap], algebra: _Algebra) -> list[Cap]:
    """r = p − q, where p and q only cost, holds each of them up as if the other were at its own bound."""
    sides = equation._replace(lower=-INF), equation._replace(upper=INF)
    for order in (sides, sides[::-1]):
        found = []
        for cap, side in zip(pair, order):
            floor = _floor(side, cap.position, cap.sign, algebra)
            if floor and abs(cap.best) < INF and not algebra.variables(floor.a):
                found.append(cap._replace(floors=[floor]))
        if len(found) == 2:
            return found
    return []


def _floor(row: Constraint, j: int, sign: float, algebra: _Algebra) -> Linear | None:
    """The constraint as sign·x ≥ sign·b/a, if that is all that it says."""
    if (row.lower > -INF) == (row.upper < INF):
        return None
    linear = algebra.solved(row.body, row.lower if row.upper == INF else row.upper, j)
    if linear is None:
        return None
    least, most = algebra.range_of(linear.a)
    return linear if (least > 0 if (sign > 0) == (row.upper == INF) else most < 0) else None


def _cost_signs(objective: Objective, algebra: _Algebra) -> dict[int, float]:
    """By variable: the sign of its weight, if the objective is a weighted sum that has it nowhere else; else 0."""
    signs: dict[int, float] = {}
    seen: ByIdentity[bool] = ByIdentity()
    waiting = [(objective.body, -1.0 if objective.maximize else 1.0)]
    while waiting:
        node, sign = waiting.pop()
        if type(node) is Quotient and type(node.denominator) is Constant:
            waiting.append((node.numerator, sign if node.denominator.value > 0 else -sign))
        elif type(node) is Sum and node not in seen:
            seen[node] = True
            waiting += [(term, sign * np.sign(weight)) for weight, term in zip(node.weights, node.terms)]
        else:
            for j in algebra.variables(node):
                signs[j] = float(sign) if type(node) is Variable and j not in signs else 0.0
    return dict(sorted(signs.items()))
