"""A solve with `--uncertain`, and the keys that it adds to the result."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any

from qgsolve.analysis.designs.solves import Solves
from qgsolve.analysis.nearest import nearest_point
from qgsolve.analysis.worst.demands import Kind
from qgsolve.analysis.worst.exchange import Exchange
from qgsolve.analysis.worst.groups import Group, groups_of, held_at
from qgsolve.analysis.worst.model import Case, UncertainModel, uncertain_model
from qgsolve.analysis.worst.peaks import search
from qgsolve.analysis.worst.rating import Decisive, Rating, decisive_cases
from qgsolve.model.evaluate import Design, Evaluator
from qgsolve.model.problem import Problem
from qgsolve.solving.answer import finite, named_values
from qgsolve.solving.outcome import Observer, Outcome
from qgsolve.support.options import Options
from qgsolve.support.stopping import Stopped, Watch
from qgsolve.support.wording import listed

Keys = dict[str, Any]

_RATING_SHARE, _LAST_SHARE = 0.15, 0.03  # of the time limit, kept for after the search
_BRIEF, _NOMINAL_NODES = 50, 1000


def worst_case(
    problem: Problem, options: Options, watch: Watch, observer: Observer | None, fault: str | None, explain: bool
) -> tuple[Outcome, Keys]:
    """A `fault` is of a fixed value that its variable cannot have."""
    warnings: list[str] = []
    with Solves(options, watch, None).opened() as solves:
        try:
            model = uncertain_model(problem, options, watch, warnings)
            groups = groups_of(model, options, watch)
        except Stopped as stop:
            return Outcome(stop.status), {}
        exchange = Exchange(model, groups, solves, observer)
        with watch.limited_to(1 - (_RATING_SHARE if options.constraints or explain else _LAST_SHARE)):
            outcome = Outcome("infeasible", fault) if fault else exchange.outcome()
        if outcome.status == "infeasible":
            solves.options = solves.options._replace(constraints=options.constraints or explain)
            outcome, keys = _failure(problem, model, groups, exchange, solves, outcome, warnings)
        elif outcome.design:
            margins = exchange.safe.margins if exchange.safe else {}
            point = outcome.design.point
            rating = Rating(model, groups, point, is_safe=exchange.safe is not None) if options.constraints else None
            keys = _rated(model, rating, point, solves, warnings) if rating else {}
            if "cases" not in keys:
                keys["cases"] = _cases(model, decisive_cases(solves, groups, point, margins), point)
            outcome = outcome._replace(design=_best_adapted(problem, model, outcome.design, solves))
        else:
            keys = {}
        if not fault:
            keys["nominal"] = _nominal(problem, model, exchange.first, solves)
    if explain and exchange.last:
        from qgsolve.analysis.explanation import explanation

        keys["explanation"] = explanation(exchange.last[0], options, exchange.last[1], watch)
    return outcome._replace(nodes=solves.nodes, warnings=tuple(warnings)), keys


def _failure(
    problem: Problem,
    model: UncertainModel,
    groups: Sequence[Group],
    exchange: Exchange,
    solves: Solves,
    outcome: Outcome,
    warnings: list[str],
) -> tuple[Outcome, Keys]:
    """Of a model without a safe design: the cases that show it, and how near a design comes."""
    options, point = solves.options, exchange.tried and exchange.tried.point
    if options.constraints and exchange.last and (not model.is_given or (model.adapting and not point)):
        point = tuple(nearest_point(exchange.last[0], options, solves.watch) or ())[: model.declared] or point
    if model.is_given and not point:
        declared = model.problem.variables[: model.declared]
        point = tuple(min(max(each.start or 0.0, each.lower), each.upper) for each in declared)
    shown = [
        Decisive(group, case, group.demands[k].name)
        for group in groups
        for case in group.cases
        for k in sorted(group.failed) or [0]
        if case != model.first and group.demands[k].kind is not Kind.OBJECTIVE
    ]
    keys: Keys = {"cases": _cases(model, shown, point)}
    if point and options.constraints:
        rating = Rating(model, groups, point, is_safe=False)
        rated, worst = _rated(model, rating, point, solves, warnings), rating.worst_objective
        point = tuple(rating.at_first) if model.is_given else point
        objective = problem.objective and Evaluator(point).value(problem.objective.body)
        nearest = {"objective": finite(objective if worst is None else problem.sign * worst)}
        keys["nearest"] = nearest | {"variables": named_values(problem, point), "constraints": rated["constraints"]}
        keys |= rated if model.is_given else {}
    names = listed(list(dict.fromkeys(name for *_, name in shown)), 8)
    if shown:
        message = f"the given design misses {names} in some cases" if model.is_given else None
        message = message or f"no design meets {names} in all the listed cases, with the other constraints"
    else:  # the usual explanation is of the nominal case
        message = (
            None if model.first == model.nominal else "no design holds at the end of the ranges nearest the nominal"
        )
    return outcome._replace(message=outcome.message or message), keys


def _rated(model: UncertainModel, rating: Rating, point: Sequence[float], solves: Solves, warnings: list[str]) -> Keys:
    """A given design's cases are the worst of each inequality and of the objective."""
    rating.search(solves)
    if unproved := [name for name in dict.fromkeys(rating.unproved) if name in rating.entries]:
        warnings.append(f"the margins of {listed(unproved, 5)} are the worst that were found, without a proof")
    keys: Keys = {"constraints": rating.entries}
    if model.is_given:
        keys["cases"] = _cases(model, rating.cases.values(), point)
    return keys


def _cases(model: UncertainModel, decisive: Iterable[Decisive], point: Sequence[float] | None) -> list[Keys]:
    """Those that agree in every item that matters to both are one."""
    joined: list[tuple[dict[int, float], dict[str, None]]] = []
    for group, case, name in decisive:
        own = {k: case[k] for k in (j - model.declared for j in group.items)}
        fitting = (each for each in joined if all(each[0].get(k, x) == x for k, x in own.items()))
        if (found := next(fitting, None)) is None:
            joined.append(found := ({}, {}))
        found[0].update(own)
        found[1][name] = None
    cases = [Case(values.get(k, x) for k, x in enumerate(model.first)) for values, _ in joined]
    return [
        {"values": model.values(case, point, model.uncertain), "constraints": list(names)}
        for case, (_, names) in zip(cases, joined)
    ]


def _best_adapted(problem: Problem, model: UncertainModel, design: Design, solves: Solves) -> Design:
    """With the values that adapt best to the nominal case. The worst case's objective has left them free."""
    if not (model.adapting and problem.objective) or solves.options.nominal:
        return design
    variables = [
        each._replace(start=x) if j in model.adapting else held_at(each, x)
        for j, (each, x) in enumerate(zip(problem.variables, design.point))
    ]
    options, nominal = solves.options, problem.bare()._replace(variables=tuple(variables))
    with suppress(Stopped):
        if best := search(solves, nominal, options.gap, options.abs_gap, _BRIEF).design:
            return design._replace(point=best.point, max_violation=max(best.max_violation, design.max_violation))
    return design


def _nominal(problem: Problem, model: UncertainModel, first: Outcome | None, solves: Solves) -> Keys:
    """The optimum without uncertainty. It is only a comparison, so it gets about as many nodes as the run has had."""
    outcome = first if first and model.first == model.nominal else Outcome("unresolved")
    if outcome.status not in ("optimal", "infeasible", "unbounded"):
        with suppress(Stopped):
            options = solves.options
            again = search(solves, problem.bare(), options.gap, options.abs_gap, _NOMINAL_NODES + 2 * solves.nodes)
            outcome = again if again.design or not outcome.design else outcome
    design = outcome.design if outcome.status != "unbounded" else None
    variables = named_values(problem, design.point) if design else {}
    return {"status": outcome.status, "objective": finite(design and design.objective), "variables": variables}
