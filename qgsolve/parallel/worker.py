"""What runs on a worker, local or remote: build a model once, then search its regions task by task."""

from collections import OrderedDict, deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from threading import Lock
from time import perf_counter

import numpy as np

from qgsolve.engine.node import NodeWork
from qgsolve.engine.search import Search
from qgsolve.engine.tree import Tree
from qgsolve.model.recursion import deep_recursion
from qgsolve.parallel.messages import Report, Scouting, Setup, Task, decode, encode, pseudocosts, tallies
from qgsolve.support.stopping import Stopped, Watch
from qgsolve.version import VERSION
from qgsolve.workspace.active import WarmStart
from qgsolve.workspace.effort import ROOT
from qgsolve.workspace.node import Node

_MOST_MODELS = 16  # a Dask worker outlives its coordinators, and one that is killed cannot ask it to forget

_models: OrderedDict[str, NodeWork] = OrderedDict()  # the one used last comes last
_ended: deque[str] = deque(maxlen=100)  # solves whose model may still be on its way, or half built
_turn, _books = Lock(), Lock()


def load(key: str, version: str, encoded: bytes) -> None:
    if version != VERSION:
        raise RuntimeError(f"it has qgsolve {VERSION}, not {version}")
    with _solving():
        setup: Setup = decode(encoded)
        work = NodeWork(*setup, Watch())
        with _books:
            if not key.startswith(tuple(_ended)):
                _models[key] = work
            while len(_models) > _MOST_MODELS:
                _models.popitem(last=False)


def run(key: str, encoded: bytes) -> bytes | None:
    """A task's report, or None if the model must be loaded again."""
    with _solving():
        with _books:
            if (work := _models.get(key)) is None:
                return None
            _models.move_to_end(key)
        return encode(_search(work, decode(encoded)))


def forget(prefix: str) -> None:
    """Drops the models of one solve. It does not wait its turn, so it also stops a task that is running."""
    with _books:
        _ended.append(prefix)
        for key in [key for key in _models if key.startswith(prefix)]:
            _models.pop(key).space.watch.interrupted = True


@contextmanager
def _solving() -> Iterator[None]:
    """A Dask worker may have several threads, but a model's state is for one task at a time."""
    with _turn, deep_recursion(), np.errstate(all="ignore"):
        yield


class _TaskSearch(Search):
    def __init__(self, work: NodeWork, task: Task) -> None:
        super().__init__(work, [])
        self._bound_elsewhere, self.node_limit = task.bound, task.nodes
        self.tree = Tree(depth_first=task.depth_first)
        self.tree.extend(task.regions)

    def _restart(self) -> None:
        """That is for the whole tree's owner."""

    def _plunge_baseline(self) -> float:
        return min(self.tree.open_bound(), self._bound_elsewhere)


def _scout(work: NodeWork, root: Scouting, task: Task) -> None:
    node = Node(root.box, task.bound, WarmStart(), ROOT)
    work.space.whole, work.space.point = root
    work.space.relaxation.load(node.box, node.warm)
    work.space.scheduler.beside(node, task.budget)


def _search(work: NodeWork, task: Task) -> Report:
    start, space, incumbent, ledger = perf_counter(), work.space, work.space.incumbent, work.space.ledger
    space.watch.limit = space.watch.elapsed() + task.seconds
    if task.design:
        incumbent.adopt(task.design, task.point)
    newer = task.pseudocosts[1] >= work.pseudocosts.count  # a task that waited in a queue lacks the last one's lessons
    for own, shared in zip(pseudocosts(work), task.pseudocosts):
        np.copyto(own, shared, where=newer)
    tallies_before, optima_before = [tally.copy() for tally in tallies(work)], len(space.optima)
    ledger.add({account: -excess for account, excess in ledger.statement(task.work).items()})
    enough, lately_before = ledger.total() + task.budget, dict(task.experience.lately)
    space.seed, space.scheduler.experience = task.seed, task.experience
    if task.root and not work.space.nodes:
        work.adopt_root(task.root)

    search = _TaskSearch(work, task)
    with suppress(Stopped):  # a step that is stopped puts its region back
        if task.scouting:
            _scout(work, task.scouting, task)
        while search.has_work() and search.nodes < search.node_limit:
            space.watch.check()
            search.step()
            if ledger.total() >= enough:
                break

    # The design may date from a task whose report was never taken, and this one's discards rest on it all the same.
    better = task.design is None or incumbent.value < incumbent.sense * task.design.objective
    return Report(
        regions=search.tree.take(len(search.tree)),
        stuck=search.tree.stuck,
        discarded=space.verdict.discarded,
        design=incumbent.design if better else None,
        point=incumbent.point if better else None,
        learned=[after - before for after, before in zip(tallies(work), tallies_before)],
        lately=dict(task.experience.lately.items() - lately_before.items()),
        optima=space.optima[optima_before:],
        nodes=search.nodes,
        work=ledger.statement(task.work),
        seconds=perf_counter() - start,
    )
