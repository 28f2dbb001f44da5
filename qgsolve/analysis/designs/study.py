"""A solve with `--designs` or `--ranges`: which search answers the question, and what its answer proves."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from qgsolve.analysis.designs.extent import Extent, no_worse_than
from qgsolve.analysis.designs.solves import Solves
from qgsolve.errors import InputError
from qgsolve.kernel.shortlist import closeness_limit, discrete_positions
from qgsolve.model.evaluate import Design
from qgsolve.model.problem import Problem
from qgsolve.solving.answer import finite, named_values, scalars_first
from qgsolve.solving.outcome import Observer, Outcome
from qgsolve.support.arrays import INF, Array, Box
from qgsolve.support.options import Options
from qgsolve.support.stopping import Stopped, Watch
from qgsolve.support.wording import listed

Keys = dict[str, Any]  # of the JSON result
_Listing = tuple[Outcome, Sequence[tuple[Design, "Box | None"]], bool]  # and whether the list is complete

_MOST_DESIGNS = 10_000  # what `all` stands for
_SHARE = 0.7  # of the time that is left, for a step that others follow
_UNDECIDED = "the list was proved complete", "some configurations could not be decided"


def study(
    problem: Problem, options: Options, watch: Watch, observer: Observer | None, shown: Sequence[str] | None = None
) -> tuple[Outcome, Keys]:
    """Only the `shown` variables get a range, if any are named."""
    if options.within is not None and problem.objective is None:
        raise InputError(f"--within compares objectives, and {problem.name} has none")
    keys: Keys = {}
    with Solves(options, watch, observer).opened() as solves:
        with watch.limited_to(1 if options.ranges is None else _SHARE):
            outcome, designs, complete = _listing(problem, options, solves)
        if designs:  # a local solve may have polished the best design
            best, nearer = designs[0][0], min if problem.sign > 0 else max
            bound = None if outcome.bound is None else nearer(outcome.bound, best.objective)
            outcome = outcome._replace(design=best, bound=bound)
        if options.designs is not None:
            keys["designs"] = [_record(problem, *entry) for entry in designs]
            keys["complete"] = complete or outcome.status == "infeasible"
        if options.ranges is not None:
            known = [design for design, _ in designs]
            keys["ranges"] = _ranges(problem, options.ranges, solves, outcome, known, shown)
    status = "interrupted" if watch.interrupted and solves.remarks else outcome.status
    message = "; ".join(filter(None, [outcome.message, *solves.remarks])) or None
    return outcome._replace(status=status, message=message, nodes=solves.nodes), keys


def _listing(problem: Problem, options: Options, solves: Solves) -> _Listing:
    if options.designs is None:
        return solves.optimize(problem, options), [], False
    capped = options._replace(designs=(size := min(options.designs, _MOST_DESIGNS)))
    if problem.objective is None:
        return _solutions(problem, size, solves)
    if discrete_positions(problem):
        return _configurations(problem, capped, solves, options.designs == INF)
    return _local_optima(problem, capped, solves)


def _configurations(problem: Problem, options: Options, solves: Solves, wants_all: bool) -> _Listing:
    outcome = solves.optimize(problem, options)
    if outcome.status == "unbounded":
        return outcome, [], False
    # With choices, the best design may come from a search of its own.
    discrete, ranked = discrete_positions(problem), dict[tuple[float, ...], Design]()
    for design in sorted(filter(None, [outcome.design, *outcome.ranked]), key=lambda d: problem.sign * d.objective):
        ranked.setdefault(tuple(design.point[j] for j in discrete), design)
    if is_cut := wants_all and len(outcome.ranked) == _MOST_DESIGNS:
        solves.remarks.append(f"the list stops at {_MOST_DESIGNS:,} designs")
    elif outcome.status == "optimal" and not outcome.complete:
        solves.remark(*_UNDECIDED)
    complete = outcome.complete and outcome.status == "optimal" and not is_cut
    return outcome, [(design, None) for design in ranked.values()][: max(len(outcome.ranked), 1)], complete


def _local_optima(problem: Problem, options: Options, solves: Solves) -> _Listing:
    from qgsolve.analysis.designs.optima import Neighbourhoods

    with solves.watch.limited_to(_SHARE):
        outcome = solves.optimize(problem, solves.options)
    if outcome.design is None or outcome.status == "unbounded":
        return outcome, [], False
    search, complete = None, False
    try:
        search = Neighbourhoods(problem, options, solves, outcome)
        complete = search.search() and outcome.status == "optimal"
    except Stopped:
        solves.remark("the search for local optima was done")
    if search and options.within is not None and (count := search.left_out()):
        solves.remarks.append(f"the list leaves out {count:,} or more local optima that are as close")
    return outcome, search.listed() if search else [(outcome.design, None)], complete


def _solutions(problem: Problem, size: float, solves: Solves) -> _Listing:
    from qgsolve.analysis.designs.solutions import Solutions

    search = Solutions(problem, size, solves)
    outcome, designs = search.run(), search.listed()
    solves.remarks += search.doubts
    if designs and not (search.complete or search.doubts):
        solves.remark(*_UNDECIDED)
    return outcome, [(design, None) for design in designs], search.complete


def _ranges(
    problem: Problem, share: float, solves: Solves, outcome: Outcome, designs: list[Design], shown: Sequence[str] | None
) -> Keys:
    if outcome.design is None or outcome.status == "unbounded":
        return {}
    best, names = problem.sign * outcome.design.objective, _names(problem)
    bound = -INF if outcome.bound is None else problem.sign * outcome.bound
    limit = closeness_limit(best, bound, share, solves.options)
    extent = Extent(no_worse_than(problem, limit, best), solves, [each.body for each in problem.definitions])
    for design in (outcome.design, *designs):
        if problem.sign * design.objective <= limit:
            extent.note(design.point)
    positions = {name: k for k, name in enumerate(names)}
    wanted = {name: positions[name] for name in shown or named_values(problem, outcome.design.point)}
    with suppress(Stopped):
        extent.narrow_at_the_root()
        for _ in extent.refine(only=[positions[name] for name in scalars_first(shown or names)]):
            pass
    if vague := listed([names[k] for k in extent.vague() if names[k] in wanted], 5):
        solves.remark(f"the ranges of {vague} were refined", f"no close limit was proved on a side of {vague}")
    outer, ranges = extent.outer, {}
    for name, k in wanted.items():
        lower, upper = _shown(problem, k, outer[:, k])
        ranges[name] = {"lower": lower, "upper": upper, "reached": _shown(problem, k, extent.reached[:, k])}
    return ranges


def _names(problem: Problem) -> list[str]:
    return [variable.name for variable in problem.variables] + [each.name for each in problem.definitions]


def _record(problem: Problem, design: Design, box: Box | None) -> Keys:
    record = {"objective": finite(design.objective), "variables": named_values(problem, design.point)}
    if box is None:
        return record
    return {
        **record,
        "box": {name: _shown(problem, k, box[:, k]) for k, name in enumerate(_names(problem)[: box.shape[1]])},
    }


def _shown(problem: Problem, k: int, values: Array) -> list[float | str | None]:
    return [problem.variables[k].shown(x) if k < len(problem.variables) else x for x in map(finite, values)]
