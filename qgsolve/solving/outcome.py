"""What a search returns. Figures are in the user's sense and units; an unknown or infinite one is None."""

from collections.abc import Callable
from typing import Any, NamedTuple

from qgsolve.model.evaluate import Design

LIMITS = ("time_limit", "node_limit", "interrupted")  # the statuses of a search that was stopped


class Progress(NamedTuple):
    seconds: float
    nodes: int
    open_nodes: int
    objective: float | None
    bound: float | None
    failures: int = 0  # LPs in this process that gave no answer, or a certificate far below it
    is_last: bool = False  # of its search
    stage: str = ""  # after the search: `proving`, or `checking`, where the nodes are a certificate's lines


Observer = Callable[[Progress], None]
Notes = dict[str, Any]  # what a run keeps with its search in a checkpoint


class Subdivision(NamedTuple):
    """The work of the bound without LPs."""

    variables: tuple[str, ...]  # the free ones
    boxes: int
    proved: bool  # whether it closed the gap


class Contribution(NamedTuple):
    technique: str
    work: float  # counted, in about microseconds; that of reductions is not counted
    closed: int  # regions
    designs: int  # better than those before


class Record(NamedTuple):
    """What the search learned on its way, for an explanation."""

    history: tuple[Progress, ...] = ()  # a few hundred at most, in time order
    derived_bounds: tuple[tuple[float, float], ...] = ()  # by variable, after the root; they hold for better designs
    branchings_by_constraint: tuple[tuple[str, int], ...] = ()  # constraint or objective name, most first
    local_optima: tuple[float, ...] = ()  # distinct objective values where local solves ended, best first
    wanted_bounds: tuple[str, ...] = ()  # of an unfinished run: variables whose bounds would help, most first
    subdivision: Subdivision | None = None  # if it gave the final bound
    recognized: tuple[str, ...] = ()
    bound_by: str | None = None  # the technique that gave the final bound
    accounts: tuple[Contribution, ...] = ()  # of the techniques that took part, the dearest first


class Outcome(NamedTuple):
    status: str  # optimal, infeasible, unbounded, time_limit, node_limit, unresolved or interrupted
    message: str | None = None
    design: Design | None = None
    bound: float | None = None
    root_bound: float | None = None
    nodes: int = 0
    record: Record = Record()
    warnings: tuple[str, ...] = ()
    work: float = 0.0  # counted, in about microseconds
    ranked: tuple[Design, ...] = ()  # if several were asked for: the best of each configuration, best first
    complete: bool = False  # whether it is proved that `ranked` misses none
    earlier_nodes: int = 0  # of the runs that it continues
