"""The same model in another order, in other units, or in other words."""

from decimal import Decimal
from typing import NamedTuple

import numpy as np

from tests.differential.formulas import Model, Row, rewritten, total


class Variant(NamedTuple):
    name: str
    model: Model
    back: object = np.asarray  # from a point of the variant to the original's
    factor: float = 1.0  # the variant's objective over the original's
    options: tuple = ()


def _applied(model, rule):
    rows = tuple(row._replace(body=rewritten(row.body, rule)) for row in model.rows)
    return model._replace(rows=rows, objective=rewritten(model.objective, rule))


def _is(formula, *kinds):
    return not isinstance(formula, float) and formula[0] in kinds


def permuted(model, draw):
    order = draw.sample(range(len(model.variables)), len(model.variables))

    def rule(formula):
        if _is(formula, "var"):
            return ("var", order.index(formula[1]))
        if _is(formula, "sum"):
            return total(*draw.sample(formula[2], len(formula[2])), constant=formula[1])
        return (formula[0], *formula[:0:-1]) if _is(formula, "*", "min", "max") else formula

    new = _applied(model, rule)
    new = new._replace(variables=tuple(model.variables[j] for j in order), rows=new.rows[::-1])
    return Variant("permuted", new, lambda point: point[np.argsort(order)])


def rescaled(model, draw):
    """Units change by 1e±6 in decimal arithmetic, so that the variant is the same model."""
    shifts = [0 if variable.integer or variable.pieces else draw.choice([-6, 0, 6]) for variable in model.variables]
    units = [_shifted(1.0, shift) for shift in shifts]
    new = _applied(model, lambda formula: total((units[formula[1]], formula)) if _is(formula, "var") else formula)
    variables = [
        v._replace(lower=_shifted(v.lower, -k), upper=_shifted(v.upper, -k), planted=_shifted(v.planted, -k))
        for v, k in zip(model.variables, shifts)
    ]
    factor, *by_row = (draw.choice([-6, 0, 6]) for _ in range(1 + len(model.rows)))
    rows = [
        row
        if row.is_logical
        else Row(total((_shifted(1.0, k), row.body)), _shifted(row.lower, k), _shifted(row.upper, k))
        for k, row in zip(by_row, new.rows)
    ]
    factor = _shifted(1.0, factor)
    new = Model(tuple(variables), tuple(rows), total((factor, new.objective)), model.maximize)
    return Variant("rescaled", new, lambda point: point * units, factor)


def _shifted(number, digits):
    return float(Decimal(repr(float(number))).scaleb(digits))


def respelled(model, draw):
    def rule(formula):
        if isinstance(formula, float) or draw.random() < 0.3:
            return formula
        kind, a, b = (*formula, None)[:3]
        if kind == "^" and b in (2.0, 3.0, 4.0, -2.0):
            return ("*", a, ("^", a, b - 1))
        if kind == "*" and _is(b, "sum"):
            return total((b[1], a), *((weight, ("*", a, term)) for weight, term in b[2]))
        if kind in ("min", "max"):
            other = "min" if kind == "max" else "max"
            return total((-1, (other, *(total((-1, part)) for part in formula[1:]))))
        if isinstance(b, float) and kind == "/":  # b^-1 would be a rounded constant
            return formula
        spellings = {
            "/": ("*", a, ("^", b, -1.0)),
            "sqrt": ("^", a, 0.5),
            "abs": ("max", a, total((-1, a))),
            "tan": ("/", ("sin", a), ("cos", a)),
            "exp": ("^", ("exp", total((0.5, a))), 2.0),
            "log": total((-1, ("log", ("/", 1.0, a)))),
            "sin": total((-1, ("sin", total((-1, a))))),
        }
        return spellings.get(kind, formula)

    new = _applied(model, rule)
    rows = [row if row.is_logical else Row(total((-1, row.body)), -row.upper, -row.lower) for row in new.rows]
    variables = list(model.variables)
    j = draw.randrange(len(variables))
    if np.isfinite(variables[j][:2]).any() and not variables[j].values:
        rows.append(Row(total((2, ("var", j))), 2 * variables[j].lower, 2 * variables[j].upper))
        variables[j] = variables[j]._replace(lower=-np.inf, upper=np.inf)
    new = Model(tuple(variables), tuple(rows), total((-1, new.objective)), not model.maximize)
    return Variant("respelled", new, factor=-1.0)


def restricted(model, draw):
    """Fewer families, or the paper's branching rule."""
    families = ["envelope", *(f for f in ("rlt", "convex", "ratio", "projection", "tightening") if draw.random() < 0.6)]
    options = ("relaxations", ",".join(families)), ("branching", draw.choice(["paper", "pseudocost"]))
    return Variant(f"restricted to {dict(options)}", model, options=options)


VARIANTS = (permuted, rescaled, respelled, restricted)
