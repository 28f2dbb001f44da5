"""Writes a Problem as a text .nl file, so that SCIP reads the same model with its own reader."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from itertools import accumulate

from qgsolve.model.expression import Constant, Expression, Power, Product, Quotient, Sum, Variable, variables_in
from qgsolve.model.functions import FUNCTIONS
from qgsolve.model.problem import Problem

_CODES = {"min": 11, "max": 12} | {name: function.opcode for name, function in FUNCTIONS.items()}
_INF = float("inf")


def nl_text(problem: Problem) -> str:
    """Every variable is declared nonlinear, which only fixes their order: the integer ones last."""
    order = sorted(range(len(problem.variables)), key=lambda j: problem.variables[j].integer)
    place = {j: k for k, j in enumerate(order)}
    goal, n, m = problem.objective, len(order), len(problem.constraints)
    bodies = [row.body for row in problem.constraints] + [goal.body if goal else Constant(0.0)]
    parts = [_split(body) for body in bodies]
    lines = []
    for k, (_, rest) in enumerate(parts):
        lines += [f"C{k}" if k < m else f"O0 {int(bool(goal and goal.maximize))}", *_tree(rest, place)]
    lines += ["r", *(_range(row.lower, row.upper) for row in problem.constraints)]
    lines += ["b", *(_range(problem.variables[j].lower, problem.variables[j].upper) for j in order)]
    counts = Counter(j for linear, _ in parts[:m] for j in linear)
    lines += [f"k{n - 1}", *map(str, accumulate(counts[j] for j in order[:-1]))]
    for k, (linear, _) in enumerate(parts):
        if linear:
            lines.append(f"J{k} {len(linear)}" if k < m else f"G0 {len(linear)}")
            lines += [f"{place[j]} {linear[j]!r}" for j in sorted(linear, key=place.__getitem__)]
    integers = sum(variable.integer for variable in problem.variables)
    header = ["g3 1 1 0", f"{n} {m} 1 0 0", f"{m} 1", "0 0", f"{n} {n} {n}", "0 0 0 1", f"0 0 {integers} 0 0"]
    header += [f"{counts.total()} {len(parts[m][0])}", "0 0", "0 0 0 0 0"]
    return "\n".join(header + lines) + "\n"


def _split(body: Expression) -> tuple[dict[int, float], Expression]:
    """The linear weights of all the body's variables, and the rest of it."""
    total = body if type(body) is Sum else Sum(0.0, (1.0,), (body,))
    linear, weights, terms = dict.fromkeys(variables_in(body), 0.0), [], []
    for weight, term in zip(total.weights, total.terms):
        if type(term) is Variable:
            linear[term.position] += weight
        else:
            weights.append(weight)
            terms.append(term)
    return linear, Sum(total.constant, tuple(weights), tuple(terms))


def _tree(node: Expression, place: dict[int, int]) -> Iterator[str]:
    operands: list[Expression] = []
    match node:
        case Constant(value):
            yield f"n{value!r}"
        case Variable(position):
            yield f"v{place[position]}"
        case Sum(constant, weights, terms):
            operands = [Constant(constant), *(Product((Constant(w), term)) for w, term in zip(weights, terms))]
            yield from ("o54", str(len(operands))) if len(terms) > 1 else ["o0"] * len(terms)
        case Product(factors):
            operands = list(factors)
            yield from ["o2"] * (len(factors) - 1)
        case Quotient(first, second) | Power(first, second):
            operands = [first, second]
            yield "o3" if type(node) is Quotient else "o5"
        case _:
            operands = list(node.arguments)
            yield f"o{_CODES[node.function]}"
            yield from [str(len(operands))] * (node.function in ("min", "max"))
    for operand in operands:
        yield from _tree(operand, place)


def _range(lower: float, upper: float) -> str:
    if lower == upper:
        return f"4 {lower!r}"
    if lower == -_INF:
        return "3" if upper == _INF else f"1 {upper!r}"
    return f"2 {lower!r}" if upper == _INF else f"0 {lower!r} {upper!r}"
