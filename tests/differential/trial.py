"""One seed: solves its model and a variant of it, and holds each answer against every known feasible point."""

import random
import traceback
from typing import NamedTuple
from unittest import mock

import numpy as np

import qgsolve
from qgsolve.heuristics.local import LocalSearch
from qgsolve.model.evaluate import check
from qgsolve.workspace.incumbent import Incumbent
from tests.differential.formulas import magnitude, text, value
from tests.differential.generate import generate
from tests.differential.variants import VARIANTS, Variant
from tests.differential.witnesses import WIDE, best_near, best_sample, nearly_feasible, repaired, violation

NODE_LIMIT = 40
_BLIND_NODES = 6
_HANG = 30.0  # seconds; only an endless loop reaches it
_SLACK = 1e-8  # of the objective's largest term, for the rounding in a witness
_BLIND = "blind: the search finds no designs"
_ROUGH = 1e-4  # the same for a witness that meets its equations only nearly


class Verdict(NamedTuple):
    seed: int
    statuses: tuple  # the model's, then its variants'
    faults: tuple  # each with the text of the model that shows it
    bounded: bool  # whether every variable has both bounds, or is defined by others, and no pole was met


class Witness(NamedTuple):
    source: str
    point: np.ndarray
    slack: float = _SLACK


def trial(seed, model=None, node_limit=NODE_LIMIT, ask_scip=True):
    """One seed in four also tries a variant, one in four a blind search, and one in eight asks SCIP."""
    model = model or generate(seed)
    defined = {row.solves for row in model.rows}
    bounded = all(v.upper - v.lower < WIDE for j, v in enumerate(model.variables) if j not in defined)
    node_limit = node_limit if bounded else node_limit // 5  # many of the others have no least value, and never end
    generator = np.random.default_rng(seed)
    variants = [Variant("as generated", model)]
    if seed % 4 == 1:
        variants.append(VARIANTS[seed // 4 % len(VARIANTS)](model, random.Random(seed)))
    if seed % 4 == 2:
        variants.append(Variant(_BLIND, model))
    witnesses = [Witness("the best sample", best_sample(model, generator))]
    if violation(model, model.planted) <= 0:
        witnesses.append(Witness("the planted point", model.planted))
    if ask_scip and seed % 8 == 0:
        from tests.differential.scip_peer import scip_point

        witnesses += _witnesses_near("SCIP's point", model, scip_point(model), generator)
    answers, faults = [], []
    for variant in variants:
        try:
            result = _solve(variant, node_limit, seed % 8 == 2)
        except Exception:
            faults.append(_shown(variant, f"exception\n{traceback.format_exc()}"))
            continue
        answers.append((variant, result))
        if result.variables:
            witnesses += _witnesses_near("a point of its own", model, variant.back(_point(result)), generator)
    witnesses = [witness for witness in witnesses if witness.point is not None]
    for variant, result in answers:
        found = [*_design_faults(variant.model, result), *_proof_faults(model, variant, result, witnesses)]
        faults += [_shown(variant, fault) for fault in found[:1]]
    statuses = tuple(result.status for variant, result in answers if variant.name != _BLIND)
    return Verdict(seed, statuses, tuple(faults), bounded and not (answers and _runs_away(model, answers[0][1])))


def _solve(variant, node_limit, hinted):
    """An optimal incumbent hides a false bound. So a blind search gets none, or only the planted point as a hint."""
    problem = qgsolve.parse(text(variant.model))
    if variant.name != _BLIND:
        return qgsolve.solve(problem, node_limit=node_limit, time_limit=_HANG, **dict(variant.options))
    hint = check(problem, variant.model.planted.tolist(), 0.0) if hinted else None
    with (
        mock.patch.object(Incumbent, "offer", lambda incumbent, _: incumbent.adopt(hint) if hint else None),
        mock.patch.object(LocalSearch, "solve", lambda *_, **__: None),
    ):
        return qgsolve.solve(problem, node_limit=min(node_limit, _BLIND_NODES), time_limit=_HANG)


def _runs_away(model, result):
    size = 1 + magnitude(model.objective, model.planted)
    return result.bound is None and result.objective is not None and abs(result.objective) > 1e3 * size


def _shown(variant, fault):
    return f"{fault}\n# {variant.name}\n{text(variant.model)}"


def _point(result):
    return np.array(list(result.variables.values()))


def _witnesses_near(source, model, point, generator):
    """A solver's point may lean on its tolerance, so strictly feasible points beside it stand in for it."""
    if point is None:
        return []
    found = [Witness(f"a sample beside {source}", best_near(model, point, [1e-6, 1e-3], generator, 100))]
    point = repaired(model, point[:, None])[:, 0]
    if found[0].point is None and nearly_feasible(model, point):
        found.append(Witness(source, point, _ROUGH))
    return found


def _with_neighbours(point):
    """Far out or beside a pole, rounding changes a value by more than any tolerance. These points show how much."""
    beside = point[:, None] * (1 + 1e-13 * np.random.default_rng(0).uniform(-1, 1, (len(point), 30)))
    return np.column_stack([point, beside])


def _design_faults(model, result):
    if result.status == "time_limit":
        yield "endless loop"
    if result.status == "unresolved" and not result.message:
        yield "unresolved without a reason"
    if result.status == "optimal" and abs(result.objective - result.bound) > max(1e-6, 1e-4 * abs(result.objective)):
        yield f"open gap: {result}"
    if not result.variables:
        return
    point, (lower, upper) = _point(result), model.box
    whole = point[[variable.integer for variable in model.variables]]
    if (point < lower).any() or (point > upper).any() or (whole != whole.round()).any():
        yield f"point out of bounds: {result.variables}"
    points = _with_neighbours(point)
    misses = violation(model, points, 1e-8)
    if misses.min() > 2e-6 + np.ptp(misses):
        yield f"infeasible point: {result.variables}"
    values, size = value(model.objective, points), 1 + magnitude(model.objective, point)
    if abs(values[0] - result.objective) > 1e-7 * size + np.ptp(values):
        yield f"wrong objective: {result.objective!r} at {result.variables}, where it is {float(values[0])!r}"


def _proof_faults(model, variant, result, witnesses):
    for source, point, slack in witnesses:
        if result.status == "infeasible" and slack == _SLACK:
            yield f"false infeasible: {source} is {point.tolist()}"
        at = float(value(model.objective, point))
        allowed = slack * (magnitude(model.objective, point) + 0.1)
        allowed += np.nanmax(np.abs(value(model.objective, _with_neighbours(point)) - at))
        for bound in (result.bound, result.root_bound):
            if bound is not None and model.sense * (bound / variant.factor - at) > allowed:
                yield f"false bound: {bound!r}, but {source}, {point.tolist()}, has {variant.factor * at!r}"
    if result.status == "unbounded" and not _keeps_improving(model, variant.back(_point(result))):
        yield f"false unbounded: {result.message}"


def _keeps_improving(model, point):
    """Whether a far wider box is not proved to hold nothing better."""
    results = []
    for reach in (1e3, 1e10):
        variables = [
            v._replace(lower=max(v.lower, x - reach * (1 + abs(x))), upper=min(v.upper, x + reach * (1 + abs(x))))
            for v, x in zip(model.variables, point.tolist())
        ]
        problem = qgsolve.parse(text(model._replace(variables=variables)))
        results.append(qgsolve.solve(problem, node_limit=10, gap=0, abs_gap=0))
    near, far = results
    return None in (near.objective, far.bound) or model.sense * (far.bound - near.objective) < 0
