"""Cuts a failing model down to a small one that still fails."""

import numpy as np

from tests.differential.formulas import parts, total, with_parts


def shrink(model, still_fails):
    model = model._replace(finite=False)  # a simpler model may be unbounded
    while smaller := next(filter(still_fails, _simpler_models(model)), None):
        model = smaller
    return model


def _simpler_models(model):
    rows, variables = model.rows, model.variables
    for k in range(len(rows)):
        yield model._replace(rows=rows[:k] + rows[k + 1 :])
    for objective in _simpler(model.objective):
        yield model._replace(objective=objective)
    for k, row in enumerate(rows):
        for body in _simpler(row.body):
            yield model._replace(rows=(*rows[:k], row._replace(body=body, solves=None), *rows[k + 1 :]))
    for j, variable in enumerate(variables):
        if variable.lower < variable.upper and np.isfinite(variable.planted):
            fixed = variable._replace(lower=variable.planted, upper=variable.planted)
            yield model._replace(variables=(*variables[:j], fixed, *variables[j + 1 :]))


def _is_condition(formula):
    return formula[0] in ("<", "<=", "=", "not", "and", "or", "==>", "<==>", "complements")


def _simpler(formula):
    inner = parts(formula)
    yield from (part for part in inner if not isinstance(part, float) and _is_condition(part) == _is_condition(formula))
    if inner and formula[0] == "sum":
        _, constant, terms = formula
        if constant:
            yield total(*terms)
        for k in range(len(terms) if len(terms) > 1 else 0):
            yield total(*terms[:k], *terms[k + 1 :], constant=constant)
    for k, part in enumerate(inner):
        for simpler in _simpler(part):
            yield with_parts(formula, (*inner[:k], simpler, *inner[k + 1 :]))
