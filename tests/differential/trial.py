"""One seed: solves its model and a variant of it, and holds each answer against every known feasible point.

Points are looked for in doubles. Only the oracle's true values decide that an answer is at fault.
"""

import random
import tempfile
import traceback
from contextlib import nullcontext, suppress
from fractions import Fraction
from typing import NamedTuple
from unittest import mock

import numpy as np

import qgsolve
from qgsolve.kernel.incumbent import Incumbent
from qgsolve.model.evaluate import check
from qgsolve.techniques.find.local import LocalSearch
from tests.differential.formulas import magnitude, text
from tests.differential.kinds import KINDS
from tests.differential.oracle import NoValue, Undecided, decimal, decimals, in_bounds, mended, misses, true_value
from tests.differential.poles import falls_at_a_pole
from tests.differential.variants import VARIANTS, Variant
from tests.differential.witnesses import WIDE, best_near, best_of_all, best_sample
from tests.helpers.techniques import lazy_rows_always, quick_nodes_at_once, sprints_at_once, whole_bounds_at_once

NODE_LIMIT = 10
_BLIND_NODES = 4
_HANG = 30.0  # seconds; only an endless loop reaches it
_BLIND = "blind: the search finds no designs"
_CERTIFIED = "with a certificate"
_PROOF_SECONDS = 1.0
_REFUSAL = "needs a base with bounds of 0 or more"  # the one that docs/guarantees.md allows
_OUT_OF_RANGE = "too large or too small for floating point"  # which other units can make of numbers near 1e300
_TOLERANCE = 1.000001e-6
_LAST_DIGITS = 1e-12  # of a variable
_SLACK = 1e-8  # of an objective's true value


class Verdict(NamedTuple):
    seed: int
    kind: str
    statuses: tuple  # the model's, then its variants'
    faults: tuple  # each with the text of the model that shows it
    bounded: bool  # whether every variable has both bounds, or is defined by others, and no pole was met
    certified: bool | None = None  # if that was tried


def trial(seed, kind="mixed", model=None, node_limit=NODE_LIMIT, ask_scip=True, certify=False):
    """One seed in four each also tries a variant, a blind search and a certificate. One in sixteen asks SCIP."""
    model = model or KINDS[kind](seed)
    defined = {row.solves for row in model.rows}
    bounded = all(v.upper - v.lower < WIDE for j, v in enumerate(model.variables) if j not in defined)
    node_limit = node_limit if bounded or model.finite else node_limit // 2  # many others never end
    generator = np.random.default_rng(seed)
    variants = [Variant("as generated", model)]
    if seed % 4 == 1:
        variants.append(VARIANTS[seed // 4 % len(VARIANTS)](model, random.Random(seed)))
    if seed % 4 == 2:
        variants.append(Variant(_BLIND, model))
    if seed % 4 == 3 or certify:
        variants.append(Variant(_CERTIFIED, model))
    witnesses = [("the planted point", model.planted), ("the best sample", best_sample(model, generator))]
    witnesses.append(("the best of all points", best_of_all(model)))
    if ask_scip and seed % 16 == 0:
        from tests.differential.scip_peer import scip_point

        witnesses += _witnesses_near("SCIP's point", model, scip_point(model), generator)
    answers, faults = [], []
    for variant in variants:
        try:
            result = _solve(variant, node_limit, seed % 8 == 2)
        except Exception as error:
            if _REFUSAL not in str(error) and not (kind == "faint_factor" and _OUT_OF_RANGE in str(error)):
                faults.append(_shown(variant, f"exception\n{traceback.format_exc()}"))
            continue
        answers.append((variant, result))
        if result.variables:
            witnesses += _witnesses_near("a point of its own", model, variant.back(_point(result)), generator)
    witnesses = [(source, point) for source, point in witnesses if point is not None and np.isfinite(point).all()]
    for variant, result in answers:
        found = [*_design_faults(variant.model, result), *_proof_faults(model, variant, result, witnesses)]
        faults += [_shown(variant, fault) for fault in found[:1]]
    statuses = tuple(result.status for variant, result in answers if variant.name not in (_BLIND, _CERTIFIED))
    bounded = bounded and not (answers and _runs_away(model, answers[0][1]))
    certified = answers[-1][1].certified if answers else None
    return Verdict(seed, kind, statuses or ("refused",), tuple(faults), bounded, certified)


def _solve(variant, node_limit, hinted):
    """An optimal incumbent hides a false bound. So a blind search gets none, or only the planted point as a hint.

    It also starts the bounds without LPs at once, with lazy rows, which small models seldom reach.
    """
    problem = qgsolve.parse(text(variant.model))
    if variant.name == _CERTIFIED:
        return _certified(problem, node_limit)
    if variant.name != _BLIND:
        with sprints_at_once() if variant.name in ("permuted", "rescaled") else nullcontext():
            return qgsolve.solve(problem, node_limit=node_limit, time_limit=_HANG, **dict(variant.options))
    hint = check(problem, variant.model.planted.tolist(), 0.0) if hinted and not problem.has_choices() else None

    def offer(incumbent, _):
        if hint and len(hint.point) == len(incumbent._problem.variables):  # an independent part has fewer
            incumbent.adopt(hint)

    with (
        mock.patch.object(Incumbent, "offer", offer),
        mock.patch.object(LocalSearch, "solve", lambda *_, **__: None),
        whole_bounds_at_once(),
        lazy_rows_always() if hinted else nullcontext(),
        quick_nodes_at_once() if hinted else sprints_at_once(),
    ):
        return qgsolve.solve(problem, node_limit=min(node_limit, _BLIND_NODES), time_limit=_HANG)


def _certified(problem, node_limit):
    """What the checker confirms, as an answer for the oracle to judge. A rejection, or a refutation, is a fault."""
    with tempfile.TemporaryDirectory() as folder:
        path = f"{folder}/proof.jsonl"
        solved = qgsolve.solve(problem, node_limit=node_limit, time_limit=_PROOF_SECONDS, certificate=path)
        result = qgsolve.verify(problem, path)
    assert result.status == "verified", result.message
    assert "bug" not in f"{solved.message} {solved.warnings}", f"{solved.message} {solved.warnings}"
    result.status, result.certified = result.proves, solved.certified
    return result


def _runs_away(model, result):
    size = 1 + magnitude(model.objective, model.planted)
    return result.bound is None and result.objective is not None and abs(result.objective) > 1e3 * size


def _shown(variant, fault):
    return f"{fault}\n# {variant.name}\n{text(variant.model)}"


def _point(result):
    return np.array([x for name, x in result.variables.items() if name.startswith("x")])


def _witnesses_near(source, model, point, generator):
    """A solver's point may lean on its tolerance, so a strictly feasible point beside it is tried too."""
    if point is None:
        return []
    return [(source, point), (f"a sample beside {source}", best_near(model, point, [1e-6, 1e-3], generator, 100))]


def _design_faults(model, result):
    if result.status == "time_limit":
        yield "endless loop"
    if result.status == "unresolved" and not result.message:
        yield "unresolved without a reason"
    if result.status == "optimal" and abs(result.objective - result.bound) > max(1e-6, 1e-4 * abs(result.objective)):
        yield f"open gap: {result}"
    if result.variables:
        point = _point(result).tolist()
        with suppress(Undecided):
            if all(_fault_at(model, result, reading) for reading in _readings(point)):
                yield f"{_fault_at(model, result, decimals(point))}: {result.objective!r} at {result.variables}"


def _readings(point):
    """A reported number may be its decimal, the double itself, or a simple fraction that rounds to it."""
    yield decimals(point)
    yield [Fraction(x) for x in point]
    yield [near if float(near := Fraction(x).limit_denominator(10_000)) == x else decimal(x) for x in point]


def _fault_at(model, result, point):
    """By the rule of "Feasible" in docs/guarantees.md."""
    if not in_bounds(model, point):
        return "point out of bounds"
    try:
        objective, miss = true_value(model.objective, point), max(map(abs, misses(model, point)), default=0)
        if miss > _TOLERANCE and not mended(model, point, [_LAST_DIGITS * abs(x) for x in point], _TOLERANCE):
            return f"infeasible point, by {float(miss):.3g}"
    except NoValue:
        return "point without a value"
    if miss > _TOLERANCE and not result.warnings:
        return f"no warning of a miss by {float(miss):.3g}"
    if abs(objective - Fraction(result.objective)) > _SLACK * (abs(objective) + 0.1):
        return f"wrong objective, truly {float(objective)!r}"
    return None


def _proof_faults(model, variant, result, witnesses):
    def refutation(point):
        at = true_value(model.objective, point)
        if result.status == "infeasible":
            return "false infeasible"
        for bound in (result.bound, result.root_bound):
            if bound is not None and model.sense * (bound / variant.factor - at) > _SLACK * (abs(at) + 0.1):
                return f"false bound: {bound!r}, against {variant.factor * at!r}"
        return None

    for source, near in witnesses:
        with suppress(NoValue, Undecided, OverflowError):
            point, reach = decimals(near), 1e-5 * (np.abs(near) + 1e-3)
            if refutation(point) and (point := mended(model, point, reach)) and (fault := refutation(point)):
                yield f"{fault} at {source}, {[float(x) for x in point]}"
    if result.status == "unbounded":
        point = variant.back(_point(result))
        if not falls_at_a_pole(model, point) and (model.finite or not _keeps_improving(model, point)):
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
