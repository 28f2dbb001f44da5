"""What the search learned, in the user's names: the record for an explanation, and the reason for `unresolved`."""

from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np

from qgsolve.engine.search import Search
from qgsolve.model.problem import Problem
from qgsolve.reductions.presolve.structure import owner_name, without_bounds
from qgsolve.solving.outcome import Contribution, Progress, Record, Subdivision
from qgsolve.support.arrays import INF, Box
from qgsolve.support.wording import exactly, listed
from qgsolve.workspace.ledger import BRANCHING

_MOST_WANTED = 8


def record_of(problem: Problem, search: Search, history: Sequence[Progress], finished: bool) -> Record:
    work = search.work
    lifted = work.space.lifted
    derived = map(tuple, derived_box(search).T.tolist())
    splits: Counter[str] = Counter()
    for term in np.flatnonzero(work.spatial.by_term):
        splits[owner_name(problem, lifted.owners[work.space.violations.result[term]])] += int(
            work.spatial.by_term[term]
        )
    for column in np.flatnonzero(work.integer.by_column):
        splits[f"{problem.variables[column].name} (integer)"] += int(work.integer.by_column[column])
    optima = tuple(search.incumbent.sense * value for value in sorted(search.space.optima))
    wanted = () if finished else _wanted_bounds(problem, search)
    branchings, by = tuple(splits.most_common()), _bound_by(search)
    proof = _subdivision(search) if by == "batches" else None, lifted.recognized, by, _contributions(search)
    return Record(tuple(history), tuple(derived), branchings, optima, wanted, *proof)


def derived_box(search: Search) -> Box:
    """The root's bounds on the variables, without what a choice among equally good designs has added."""
    return search.space.lifted.way_back.box(search.space.box)


def _bound_by(search: Search) -> str | None:
    verdict = search.verdict
    if search.bound() == -INF:
        return None
    # A floor that closes the gap has the last word, although the tree may then have discarded its last region.
    if verdict.floor > search.left() or not verdict.is_open(-INF):
        return verdict.floor_by
    return BRANCHING.name if max(search.nodes, search.space.nodes) > 1 else search.work.node.bound_by


def _contributions(search: Search) -> tuple[Contribution, ...]:
    space, closed = search.space, search.verdict.closed
    work: dict[str, float] = defaultdict(float)
    for account, spent in space.ledger.statement().items():
        work[account.name] += spent
    found = [Contribution(name, work[name], closed[name], space.scheduler.designs[name]) for name in {**work, **closed}]
    found = sorted((each for each in found if any(each[1:])), key=lambda each: -each.work)
    return (*found, *(Contribution(name, 0.0, 0, 0) for name in space.lifted.applied if not work[name]))


def _subdivision(search: Search) -> Subdivision | None:
    if not (sweep := getattr(search.space.scheduler.built("batches"), "sweep", None)):
        return None  # the bound is from an earlier run
    names = tuple(search.space.lifted.stated.variables[j].name for j in sweep.model.free)
    return Subdivision(names, sweep.boxes, not search.verdict.is_open(-INF))


def _wanted_bounds(problem: Problem, search: Search) -> tuple[str, ...]:
    work = search.work
    charges = work.space.lifted.charge_variables(work.spatial.by_column)
    most_split = [problem.variables[j].name for j in np.argsort(-charges, kind="stable")[:_MOST_WANTED] if charges[j]]
    endless = without_bounds(problem, work.space.lifted, work.space.box, work.space.relaxation.nonconvex)
    return tuple(dict.fromkeys([*endless, *most_split]))[:_MOST_WANTED]


def crossed_bounds(problem: Problem) -> str | None:
    for name, lower, upper, integer, *_ in (variable for variable in problem.variables if not variable.auxiliary):
        if lower > upper or lower == INF or upper == -INF:
            return f"the bounds of {name} conflict: {name} >= {exactly(lower)} and {name} <= {exactly(upper)}"
        if integer and lower > -INF and -(-lower // 1) > upper:
            return f"{name} is an integer, and no whole number lies between {exactly(lower)} and {exactly(upper)}"
    return None


def lacking_bounds(problem: Problem, search: Search) -> tuple[str, ...]:
    """The variables of nonconvex terms that have no bound in a region with the worst one."""
    space, boxes = search.space, (region.box() for region in search.tree.worst_regions())
    widest = max(boxes, key=lambda box: np.isinf(box).sum(), default=None)
    return () if widest is None else without_bounds(problem, space.lifted, widest, space.relaxation.nonconvex)


def why_unresolved(problem: Problem, search: Search) -> str:
    lifted, stuck = search.space.lifted, search.tree.worst_regions()
    names = lacking_bounds(problem, search) if search.has_work() or search.tree.stuck else ()
    if not (search.tree.stuck or names):
        return "rounding error keeps the gap open; allow a larger gap"
    box = min(stuck, key=lambda region: region.bound).box()
    endless = (box[1] - box[0] == INF)[: lifted.variables]
    if not names and search.bound() == -INF:
        poles = np.zeros(lifted.columns)
        poles[lifted.nonzero] = np.abs(box[:, lifted.nonzero]).min(axis=0) < 1e-9
        if poles.any():
            near = [problem.variables[j].name for j in np.flatnonzero(lifted.charge_variables(poles))]
            return f"no finite bound where a denominator or a logarithm's argument nears 0: keep {listed(near)} away"
        names = tuple(problem.variables[j].name for j in np.flatnonzero(endless))
    if names:
        return f"no proof without finite bounds on {listed(names)}: declare bounds that every useful design meets"
    wanted = _wanted_bounds(problem, search) or tuple(variable.name for variable in problem.variables)
    away = ", keep denominators away from 0," if len(lifted.nonzero) else ""
    cure = f"rescale the model{away} or allow a larger gap"
    return f"a region too small to split could not be decided, near values of {listed(wanted)}: {cure}"
