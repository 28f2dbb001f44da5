"""Small models as plain tuples, with values and `.qg` text that owe nothing to the solver's own code.

A formula is a float, or one of ("var", j), ("sum", constant, ((weight, formula), ...)), ("*", a, b), ("/", a, b),
("^", a, b) ("defined", a) for a defined variable, and (function, argument, ...). Among the functions are
("piecewise", a, slope, breakpoint, slope, ...), ("lookup", variable, key, entry, ...) and ("if", condition, a, b).
("interp", a, key, entry, ...) is a curve, and ("grid", a, b, key, key, entry, ...) lists every point of a grid.
A condition is 1 or 0, and ("holds", condition) is the body of a logical constraint, which is at most 0.
"""

from itertools import pairwise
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


def _piecewise(x, slope, *rest):
    total = slope * x
    for breakpoint, after in zip(rest[::2], rest[1::2]):
        total, slope = total + (after - slope) * (np.maximum(x - breakpoint, 0) - np.maximum(-breakpoint, 0)), after
    return total


def _interpolated(x, *table):
    found = np.nan * np.zeros(np.shape(x))
    for (a, b), (f, g) in zip(pairwise(table[::2]), pairwise(table[1::2])):
        found = np.where((a <= x) & (x <= b), f + (g - f) * (x - a) / (b - a), found)
    return found


def as_curves(formula):
    """A grid as a curve whose entries are curves."""
    _, x, y, *table = formula
    rows = {}
    for row, column, entry in zip(table[::3], table[1::3], table[2::3]):
        rows.setdefault(row, ["interp", y]).extend([column, entry])
    return ("interp", x, *(part for row, curve in rows.items() for part in (row, tuple(curve))))


def _compared(relation):
    return lambda a, b: np.where(np.isnan(a + b), np.nan, relation(a, b))


def _chosen(condition, a, b):
    return np.where(np.isnan(condition), np.nan, np.where(condition, a, b))


def _either(*conditions):
    return np.where((np.array(conditions) == 1).any(axis=0), 1.0, sum(conditions))


FUNCTIONS |= {
    **{name: getattr(np, name) for name in ("floor", "ceil")},
    "round": lambda x, places=0: np.round(x, int(np.max(places))),
    "piecewise": _piecewise,
    "lookup": lambda x, *table: np.select([x == key for key in table[::2]], table[1::2], np.nan),
    "interp": _interpolated,
    "if": _chosen,
    "<": _compared(np.less),
    "<=": _compared(np.less_equal),
    "=": _compared(np.equal),
    "not": lambda a: 1 - a,
    "or": _either,
    "and": lambda *conditions: 1 - _either(*(1 - a for a in conditions)),
    "==>": lambda a, b, c=None: _either(1 - a, b) if c is None else _chosen(a, b, c),
    "<==>": _compared(np.equal),
    "complements": lambda a, b: _compared(np.equal)(np.minimum(a, b), 0),
    "holds": lambda condition: 1 - condition,
}


class Variable(NamedTuple):
    lower: float
    upper: float
    integer: bool
    planted: float
    pieces: tuple = ()  # the closed intervals that it must lie in, if any
    spelling: str = ""  # of the pieces, if not one by one

    @property
    def values(self):
        """All that it can take, if they are few; else None."""
        if self.lower == self.upper:
            return [self.lower]
        if self.pieces:
            return [a for a, _ in self.pieces] if all(a == b for a, b in self.pieces) else None
        return np.arange(self.lower, self.upper + 1).tolist() if self.integer and self.upper - self.lower < 20 else None


class Row(NamedTuple):
    body: tuple
    lower: float
    upper: float
    solves: int | None = None  # a variable that the body is linear in, and that follows from it

    @property
    def is_logical(self):
        return self.body[0] == "holds"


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
    if formula[0] == "grid":
        return value(as_curves(formula), points)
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


_PHRASES = {
    ("if", 3): "(if {} then {} else {})",
    ("==>", 3): "({} ==> {} else {})",
    ("not", 1): "(not {})",
    ("complements", 2): "{} >= 0 complements {} >= 0",
    ("holds", 1): "{}",
}


def spell(formula, defined):
    """`defined` gathers the names of defined variables and tables by their declarations, in order."""
    if isinstance(formula, float):
        return repr(formula) if formula >= 0 else f"({formula!r})"
    kind, inner = formula[0], [spell(part, defined) for part in parts(formula)]
    if kind == "var":
        return f"x{formula[1]}"
    if kind == "defined":
        return defined.setdefault(f"var @ = {inner[0]};", f"d{len(defined)}")
    if kind == "sum":
        terms = [term if weight == 1 else f"{weight!r}*{term}" for (weight, _), term in zip(formula[2], inner)]
        return f"({' + '.join(terms + [repr(formula[1])] * bool(formula[1] or not terms))})".replace("+ -", "- ")
    if kind in ("*", "/", "^"):
        return f"({kind.join(inner)})"
    if kind == "lookup":
        entries = "".join(f"if k = {key} then {entry} else " for key, entry in zip(inner[1::2], inner[2::2]))
        declaration = f"param @ {{k in {{{', '.join(inner[1::2])}}}}} := {entries}0;"
        return f"{defined.setdefault(declaration, f'p{len(defined)}')}[{inner[0]}]"
    if kind in ("interp", "grid"):
        count = 1 if kind == "interp" else 2
        rows = [inner[k : k + count + 1] for k in range(count, len(inner), count + 1)]
        index, keys = f"({', '.join('jk'[:count])})", [f"({', '.join(row[:-1])})" for row in rows]
        entries = "".join(f"if {index} = {key} then {row[-1]} else " for key, row in zip(keys, rows))
        declaration = f"param @ {{{index} in {{{', '.join(keys)}}}}} := {entries}0;"
        return f"interp({defined.setdefault(declaration, f'p{len(defined)}')}, {', '.join(inner[:count])})"
    if kind == "piecewise":
        return f"(<<{', '.join(inner[2::2])}; {', '.join(inner[1::2])}>> ({inner[0]}))"
    if (kind, len(inner)) in _PHRASES:
        return _PHRASES[kind, len(inner)].format(*inner)
    if kind in ("<", "<=", "=", "and", "or", "==>", "<==>"):
        return f"({f' {kind} '.join(inner)})"
    return f"{kind}({', '.join(inner)})"


def text(model):
    defined = {}
    lines = [f"{'maximize' if model.maximize else 'minimize'} goal: {spell(model.objective, defined)};"]
    lines += [f"c{k}: {_relation(row, spell(row.body, defined))};" for k, row in enumerate(model.rows)]
    variables = [f"var x{j} {_attributes(variable)}".strip() + ";" for j, variable in enumerate(model.variables)]
    return "\n".join([*variables, *(declaration.replace("@", name) for declaration, name in defined.items()), *lines])


def _attributes(variable):
    lower, upper, integer = variable[:3]
    if variable.pieces:
        pieces = [f"{{{a!r}}}" if a == b else f"interval [{a!r}, {b!r}]" for a, b in variable.pieces]
        return f"{_attributes(variable._replace(pieces=()))} in {variable.spelling or ' union '.join(pieces)}"
    if integer and (lower, upper) == (0, 1):
        return "binary"
    return ", ".join(["integer"] * integer + [f">= {lower!r}"] * (lower > -INF) + [f"<= {upper!r}"] * (upper < INF))


def _relation(row, body):
    if row.is_logical:
        return body
    if row.lower == row.upper or row.lower == -INF:
        return f"{body} {'=' if row.lower == row.upper else '<='} {row.upper!r}"
    return f"{body} >= {row.lower!r}" if row.upper == INF else f"{row.lower!r} <= {body} <= {row.upper!r}"
