"""SCIP's answer to a generated model. Only its point is used, and only after it is checked."""

import math
from functools import reduce

import numpy as np
import pyscipopt as scip

from tests.differential.formulas import INF, kinds

_KNOWN = {"var", "sum", "defined", "*", "/", "^", "min", "max", "abs", "sqrt", "exp", "log", "log10"}
_KNOWN |= {"sin", "cos", "tan", "tanh"}


def scip_point(model):
    """None if SCIP finds no point, or lacks a function of the model."""
    if not kinds(model.objective).union(*(kinds(row.body) for row in model.rows)) <= _KNOWN:
        return None
    if any(variable.pieces for variable in model.variables):
        return None
    peer = scip.Model()
    peer.hideOutput()
    peer.setParams({"limits/totalnodes": 50, "limits/gap": 1e-5, "limits/time": 1})
    peer.setHeuristics(scip.SCIP_PARAMSETTING.FAST)
    xs = [
        peer.addVar(lb=lower if lower > -INF else None, ub=upper if upper < INF else None, vtype="CI"[integer])
        for lower, upper, integer, *_ in model.variables
    ]
    goal = peer.addVar(lb=None, obj=1.0)
    peer.addCons(model.sense * _built(model.objective, xs) - goal <= 0)
    for body, lower, upper, _ in model.rows:
        sides = (lower if lower > -INF else None), (upper if upper < INF else None)
        peer.addCons(scip.ExprCons(_built(body, xs), *sides))
    try:
        peer.optimize()
    except Exception:  # PySCIPOpt raises nothing narrower for SCIP's own numerical failures
        return None
    return np.array([peer.getBestSol()[x] for x in xs]) if peer.getNSols() else None


def _built(formula, xs):
    if isinstance(formula, float):
        return scip.Expr() + formula
    kind = formula[0]
    if kind == "var":
        return xs[formula[1]] + 0.0
    if kind == "sum":
        return sum((weight * _built(term, xs) for weight, term in formula[2]), scip.Expr() + formula[1])
    a, *others = (_built(part, xs) for part in formula[1:])
    if kind == "^":
        return a ** formula[2] if isinstance(formula[2], float) else scip.exp(others[0] * scip.log(a))
    if kind in ("min", "max"):
        sign = 1.0 if kind == "max" else -1.0
        return reduce(lambda p, q: 0.5 * (p + q + sign * abs(p - q)), others, a)
    special = {
        "defined": lambda: a,
        "*": lambda: a * others[0],
        "/": lambda: a * others[0] ** -1,
        "abs": lambda: abs(a),
        "log10": lambda: scip.log(a) / math.log(10),
        "tan": lambda: scip.sin(a) / scip.cos(a),
        "tanh": lambda: 1 - 2 / (scip.exp(2 * a) + 1),
    }
    return special[kind]() if kind in special else getattr(scip, kind)(a)
