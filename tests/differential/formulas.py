"""Small models as plain tuples, with values and `.qg` text that owe nothing to the solver's own code.

A formula is a float, or one of ("var", j), ("sum", constant, ((weight, formula), ...)), ("*", a, b), ("/", a, b),
("^", a, b) ("defined", a) for a defined variable, and (function, argument, ...).
"""

from typing import NamedTuple

import numpy as np

INF = float("inf")
FUNCTIONS = {
    **{name: getattr(np, name) for name in ("sqrt", "exp", "log", "log10", "abs", "sin", "cos", "tan", "tanh")},
    **{name: getattr(np, name) for name in ("sinh", "cosh", "asin", "acos", "atan", "asinh", "acosh", "atanh")},
    "defined": lambda values: values,
    "min": lambda *values: np.min(values, axis=0),
    "max": lambda *values: np.max(values, axis=0),
    "*": np.multiply,
    "/": np.divide,
    "^": lambda base, exponent: np.where(np.isnan(base + exponent), np.nan, np.power(base, exponent)),
}


class Variable(NamedTuple):
    lower: float
    upper: float
    integer: bool
    planted: float


class Row(NamedTuple):
    body: tuple
    lower: float
    upper: float
    solves: int | None = None  # a variable that the body is linear in, and that follows from it


class Model(NamedTuple):
    variables: tuple
    rows: tuple
    objective: tuple
    maximize: bool
    finite: bool = False  # whether the objective is known to be bounded

    @property
    def sense(self):
        return -1.0 if self.maximize else 1.0

    @property
    def planted(self):
        return np.array([variable.planted for variable in self.variables])

    @property
    def box(self):
        return np.array([variable[:2] for variable in self.variables]).T


def short(number, digits=3):
    return float(f"{number:.{digits}g}")


def total(*terms, constant=0.0):
    return ("sum", float(constant), tuple((float(weight), term) for weight, term in terms))


def parts(formula):
    if isinstance(formula, float) or formula[0] == "var":
        return ()
    return tuple(term for _, term in formula[2]) if formula[0] == "sum" else formula[1:]


def with_parts(formula, new):
    if not parts(formula):
        return formula
    if formula[0] == "sum":
        return total(*((weight, term) for (weight, _), term in zip(formula[2], new)), constant=formula[1])
    return (formula[0], *new)


def rewritten(formula, rule):
    """The formula with the rule applied to every part, from the leaves up."""
    return rule(with_parts(formula, [rewritten(part, rule) for part in parts(formula)]))


def kinds(formula):
    return set() if isinstance(formula, float) else {formula[0]}.union(*map(kinds, parts(formula)))


def value(formula, points):
    """By column of `points`; NaN where any part has no finite value."""
    if isinstance(formula, float):
        return np.full(points.shape[1:], formula)
    if formula[0] == "var":
        return points[formula[1]]
    with np.errstate(all="ignore"):
        if formula[0] == "sum":
            found = sum((weight * value(term, points) for weight, term in formula[2]), value(formula[1], points))
        else:
            found = FUNCTIONS[formula[0]](*(value(part, points) for part in formula[1:]))
    return np.where(np.isfinite(found), found, np.nan)


def magnitude(formula, points):
    """The size of the largest additive term, which says how much rounding the value can hold."""
    if isinstance(formula, float) or formula[0] != "sum":
        return np.abs(value(formula, points))
    sizes = [abs(weight) * magnitude(term, points) for weight, term in formula[2]]
    return np.max([np.abs(value(formula[1], points)), *sizes], axis=0)


def spell(formula, defined):
    """`defined` gathers the names of the defined variables by their text, each after those that it uses."""
    if isinstance(formula, float):
        return repr(formula) if formula >= 0 else f"({formula!r})"
    kind, inner = formula[0], [spell(part, defined) for part in parts(formula)]
    if kind == "var":
        return f"x{formula[1]}"
    if kind == "defined":
        return defined.setdefault(inner[0], f"d{len(defined)}")
    if kind == "sum":
        terms = [term if weight == 1 else f"{weight!r}*{term}" for (weight, _), term in zip(formula[2], inner)]
        return f"({' + '.join(terms + [repr(formula[1])] * bool(formula[1] or not terms))})".replace("+ -", "- ")
    if kind in ("*", "/", "^"):
        return f"({kind.join(inner)})"
    return f"{kind}({', '.join(inner)})"


def text(model):
    defined = {}
    lines = [f"{'maximize' if model.maximize else 'minimize'} goal: {spell(model.objective, defined)};"]
    lines += [f"c{k}: {_relation(row, spell(row.body, defined))};" for k, row in enumerate(model.rows)]
    variables = [f"var x{j} {_attributes(variable)}".strip() + ";" for j, variable in enumerate(model.variables)]
    return "\n".join([*variables, *(f"var {name} = {body};" for body, name in defined.items()), *lines])


def _attributes(variable):
    lower, upper, integer = variable[:3]
    if integer and (lower, upper) == (0, 1):
        return "binary"
    return ", ".join(["integer"] * integer + [f">= {lower!r}"] * (lower > -INF) + [f"<= {upper!r}"] * (upper < INF))


def _relation(row, body):
    if row.lower == row.upper or row.lower == -INF:
        return f"{body} {'=' if row.lower == row.upper else '<='} {row.upper!r}"
    return f"{body} >= {row.lower!r}" if row.upper == INF else f"{row.lower!r} <= {body} <= {row.upper!r}"
