"""What passes between the coordinator and a worker. Each message travels as bytes, which no executor looks into."""

import io
import pickle
from typing import Any, NamedTuple

from qgsolve.backends.basis import LiveBasis, PackedBasis
from qgsolve.engine.node import NodeWork, RootFindings
from qgsolve.engine.tree import Entry
from qgsolve.model.evaluate import Design
from qgsolve.model.problem import Problem
from qgsolve.reductions.presolve.prepare import Prepared
from qgsolve.support.arrays import Array, Box
from qgsolve.support.options import Options
from qgsolve.workspace.ledger import Statement
from qgsolve.workspace.region import Region
from qgsolve.workspace.scheduler import Experience


class Setup(NamedTuple):
    """Sent to each worker once. The lifted model itself goes, so that a column means the same on every machine."""

    problem: Problem
    prepared: Prepared
    options: Options


class Scouting(NamedTuple):
    """The root as it stands, for a worker that looks for designs meanwhile."""

    box: Box
    point: Array | None  # of its last LP


class Task(NamedTuple):
    regions: list[Entry]
    design: Design | None  # the incumbent, which sets the cutoff
    point: Array | None  # that design in the lifted columns
    bound: float  # the least of all open regions, here or elsewhere
    pseudocosts: tuple[Array, ...]
    work: Statement  # of the whole search, so that each technique gets the share that it would in one process
    experience: Experience
    budget: float  # of counted work; the node that passes it is finished
    nodes: int  # at most
    seconds: float  # until the run's time limit
    depth_first: bool  # the coordinator is short of memory
    seed: int = 0  # for the worker's heuristics
    scouting: Scouting | None = None  # in place of regions
    root: RootFindings | None = None  # with a worker's first regions


class Report(NamedTuple):
    """Every design in the task's regions is in `regions` or `stuck`, or is no better than `discarded` or the best."""

    regions: list[Entry]
    stuck: list[Region]
    discarded: float
    design: Design | None  # if it is better than the task's
    point: Array | None
    learned: list[Any]  # what the task added to each of the `tallies`
    lately: dict[str, float]  # of the techniques that had a turn
    optima: list[float]  # of local solves
    nodes: int
    work: Statement
    seconds: float


def pseudocosts(work: NodeWork) -> tuple[Array, ...]:
    return work.pseudocosts.total, work.pseudocosts.count


def tallies(work: NodeWork) -> list[Any]:
    """The arrays and counters of sums that a search keeps. Those of two searches can be added."""
    branching = *pseudocosts(work), work.spatial.by_term, work.spatial.by_column, work.integer.by_column
    return [*branching, work.space.verdict.closed, work.space.scheduler.designs]


def encode(message: Setup | Task | Report) -> bytes:
    stream = io.BytesIO()
    pickler = pickle.Pickler(stream, pickle.HIGHEST_PROTOCOL)
    pickler.dispatch_table = {LiveBasis: lambda basis: (PackedBasis, tuple(PackedBasis.of(basis)))}
    pickler.dump(message)
    return stream.getvalue()


decode = pickle.loads
