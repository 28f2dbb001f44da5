"""The coordinator's bookkeeping, with real workers' code run in this process and faults put in by hand."""

import math
import os
import sys
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import closing
from itertools import product

import numpy as np
import pytest

import qgsolve
from qgsolve.backends.basis import PackedBasis
from qgsolve.engine import tree
from qgsolve.engine.node import NodeWork
from qgsolve.engine.search import Search
from qgsolve.model.evaluate import Design, check
from qgsolve.model.expression import Call, Variable
from qgsolve.parallel import coordinator, crew, roster, worker
from qgsolve.parallel.messages import Setup, decode, encode
from qgsolve.support.options import Options
from qgsolve.support.stopping import Watch
from qgsolve.workspace.ledger import RELAXATION
from tests.helpers.known_models import MINIMA
from tests.parallel.parallel_helpers import (
    MODEL,
    OPTIMUM,
    WEAK,
    assert_proves_optimum,
    await_workers,
    coordinator_for,
    holds_regions,
    step_until,
)


class InlineWorker(Executor):
    """Runs a call at once, on a model of its own. `reply` may change a task's report, or keep it back."""

    def __init__(self, name):
        self.name, self.loads, self.tasks = name, 0, []
        self.reply = Future.set_result

    def submit(self, function, key, *arguments):
        future, value = Future(), function(key + self.name, *arguments)
        if function is worker.load:
            self.loads += 1
            future.set_result(value)
        else:
            self.tasks.append(decode(arguments[0]))
            self.reply(future, value)
        return future


class InlineCrew:
    tasks_per_worker, budget = 2, 10_000.0

    def __init__(self, names="ab"):
        self.name = os.urandom(8).hex()
        self.workers = {name: InlineWorker(name) for name in names}

    def executors(self):
        return self.workers

    def close(self):
        worker.forget(self.name)


@pytest.fixture
def inline(monkeypatch):
    inline = InlineCrew()
    monkeypatch.setattr(crew, "open_crew", lambda options, watch: inline)
    yield inline
    inline.close()


def solve(model, **options):
    return qgsolve.solve(qgsolve.parse(model), **{"workers": 2, "relaxations": WEAK, "gap": 1e-3} | options)


def changed(**fields):
    return lambda future, report: future.set_result(encode(decode(report)._replace(**fields)))


@pytest.mark.parametrize("name", ["waves", "whole"])
def test_workers_prove_the_optimum_and_build_the_model_once(inline, name):
    model, optimum = MINIMA[name]
    search = coordinator_for(inline, model)
    assert_proves_optimum(search, optimum)
    assert [(each.loads, bool(each.tasks)) for each in inline.workers.values()] == [(1, True)] * 2
    assert all(entry.region.depth for each in inline.workers.values() for t in each.tasks for entry in t.regions)
    assert search.warnings() == ()


def test_a_maximum_comes_back_in_the_users_sense(inline):
    result = solve(MODEL.replace("minimize f: ", "maximize f: -"))
    assert (result.status, result.objective) == ("optimal", pytest.approx(-OPTIMUM, rel=1.1e-3))
    assert result.root_bound >= result.bound >= -OPTIMUM - 1e-9
    assert inline.workers["a"].tasks


def test_a_design_that_only_a_worker_finds_is_adopted(inline):
    search = coordinator_for(inline)
    search.step()
    search.incumbent.design, search.incumbent.value, search.incumbent.best = None, math.inf, math.inf
    search.verdict.discarded = math.inf
    assert_proves_optimum(search)
    assert search.space.optima


def test_workers_prove_infeasibility(inline):
    weights = np.array([[61, 37, 88, 15, 72, 49, 93, 26, 54, 80], [23, 95, 41, 67, 18, 84, 52, 76, 39, 11]])
    halves = weights.sum(axis=1) // 2
    assert not any((weights @ choice == halves).all() for choice in product((0, 1), repeat=10))
    sums = [" + ".join(f"{weight} * x[{j}]" for j, weight in enumerate(row)) for row in weights]
    model = f"var x {{0..9}} binary; first: {sums[0]} = {halves[0]}; second: {sums[1]} = {halves[1]};"
    assert solve(model).status == "infeasible"
    assert inline.workers["a"].tasks


def test_what_workers_learn_for_branching_is_shared(inline):
    search = coordinator_for(inline)
    search.step()
    known = search.work.pseudocosts.count.sum()
    step_until(search, lambda: search.tasks >= 10)
    assert search.work.pseudocosts.count.sum() >= inline.workers["b"].tasks[-1].pseudocosts[1].sum() > known
    assert 1 < search.work.spatial.by_column.sum() <= search.nodes


def test_what_a_technique_gained_and_cost_on_one_worker_is_known_to_the_others(inline):
    inline.workers["a"].reply = changed(lately={"lp-bounds": 0.001}, work={RELAXATION: 1e4})
    search = coordinator_for(inline)
    assert_proves_optimum(search)
    first, last = inline.workers["a"].tasks[0], inline.workers["b"].tasks[-1]
    assert "lp-bounds" not in first.experience.lately and last.experience.lately["lp-bounds"] == 0.001
    assert last.work[RELAXATION] > first.work[RELAXATION] + 1e4


def test_a_region_that_is_out_holds_the_bound_back(inline):
    kept = []
    inline.workers["a"].reply = lambda *reply: kept.append(reply)
    search = coordinator_for(inline)
    step_until(search, lambda: kept)
    step_until(search, lambda: search.tree.open_bound() >= search.incumbent.target() and not holds_regions(search, "b"))
    out = [entry.region.bound for task in inline.workers["a"].tasks for entry in task.regions]
    assert search.has_work()
    assert (search.bound(), search.open_regions()) == (min(out), len(out) + len(search.tree))
    inline.workers["a"].reply = Future.set_result
    for future, report in kept:
        future.set_result(report)
    assert_proves_optimum(search)


def test_what_a_worker_discards_stays_in_the_bound(inline):
    inline.workers["a"].reply = changed(discarded=-7.0)
    result = solve(MODEL)
    assert (result.status, result.bound) == ("unresolved", -7.0)


def test_a_region_that_a_worker_cannot_split_stays_in_the_bound(inline, monkeypatch):
    process = NodeWork.process
    monkeypatch.setattr(NodeWork, "process", lambda work, r: (process(work, r), None)[r.depth == 1])
    result = solve(MODEL)
    assert result.status == "unresolved"
    assert result.root_bound <= result.bound < OPTIMUM * 1.001
    assert inline.workers["a"].tasks


@pytest.mark.parametrize(
    ("faulty", "reply", "reason"),
    [
        ("a", lambda future, _: future.set_exception(MemoryError()), "MemoryError"),
        ("ab", lambda future, _: future.cancel(), "left"),
        ("ab", changed(design=Design((9.0, 9.0), -7.0, 0.0), regions=[]), "failed the check"),
    ],
)
def test_faulty_workers_cost_only_time(inline, reply, reason, faulty):
    for name in faulty:
        inline.workers[name].reply = reply
    result = solve(MODEL)
    assert (result.status, result.objective) == ("optimal", pytest.approx(OPTIMUM, rel=1.1e-3))
    assert result.bound <= OPTIMUM + 1e-9
    (warning,) = result.warnings
    assert reason in warning
    assert warning.startswith("a worker was lost" if faulty == "a" else "2 workers were lost")


def test_workers_may_leave_and_join(inline):
    inline.workers["a"].reply = lambda future, report: None
    search = coordinator_for(inline)
    step_until(search, lambda: holds_regions(search, "a"))
    inline.workers = {"c": InlineWorker("c")}
    assert_proves_optimum(search)
    assert inline.workers["c"].tasks


def test_a_silent_worker_is_passed_over_until_it_answers(inline, monkeypatch):
    monkeypatch.setattr(coordinator, "OVERDUE_SECONDS", 0.0)
    kept, silent = [], inline.workers["a"]
    silent.reply = lambda *reply: kept.append(reply)
    search = coordinator_for(inline)
    step_until(search, lambda: kept and search.roster.ready == {"b"})
    assert not holds_regions(search, "a")
    silent.reply = Future.set_result
    for future, report in kept:
        future.set_result(report)
    assert_proves_optimum(search)
    assert len(silent.tasks) > len(kept)


def test_a_worker_that_has_lost_the_model_gets_it_again(inline):
    search = coordinator_for(inline)
    step_until(search, lambda: search.tasks >= 2)
    worker._models.clear()
    assert_proves_optimum(search)
    assert ([each.loads for each in inline.workers.values()], search.warnings()) == ([2, 2], ())


def test_a_latecomer_with_another_version_is_turned_away(inline, monkeypatch):
    monkeypatch.setattr(roster, "VERSION", "9.9")
    result = solve(MODEL)
    assert result.status == "optimal"
    assert f"it has qgsolve {qgsolve.__version__}, not 9.9" in result.warnings[0]


def test_a_crew_with_nobody_in_it_is_reported(inline):
    inline.workers = {}
    result = solve(MODEL)
    assert result.status == "optimal"
    assert "no workers" in result.warnings[0]


@pytest.mark.parametrize("limit", [1, 2, 3, 11, 20])
def test_the_node_limit_is_exact(inline, limit):
    inline.budget = 1e12
    result = solve(MODEL, node_limit=limit)
    assert (result.status, result.nodes) == ("node_limit", limit)
    assert result.root_bound <= result.bound <= OPTIMUM


def test_a_task_that_runs_out_of_time_returns_its_regions(inline):
    search = coordinator_for(inline)
    step_until(search, lambda: inline.workers["a"].tasks)
    task = inline.workers["a"].tasks[0]._replace(seconds=0.0)
    (key,) = [key for key in worker._models if key.endswith("a")]
    report = decode(worker.run(key, encode(task)))
    assert report.nodes == 0
    assert [entry.region.split for entry in report.regions] == [entry.region.split for entry in task.regions]


def test_short_memory_makes_the_workers_search_depth_first(inline, monkeypatch):
    monkeypatch.setattr(tree, "MEMORY_LIMIT", 0)
    assert_proves_optimum(coordinator_for(inline))
    assert any(task.depth_first for task in inline.workers["a"].tasks)
    assert all(entry.soon for task in inline.workers["a"].tasks for entry in task.regions)


def test_a_short_search_calls_no_worker(inline, monkeypatch):
    monkeypatch.setattr(coordinator, "ALONE_SECONDS", math.inf)
    together, alone = solve(MODEL), solve(MODEL, workers=1)
    assert together.to_dict() | {"seconds": 0} == alone.to_dict() | {"seconds": 0}
    assert inline.workers["a"].loads == 0


def test_threads_of_one_worker_take_turns(inline, monkeypatch):
    running, most, step = [], [], Search.step

    def counted_step(search):
        running.append(search)
        most.append(len(running))
        step(search)
        running.remove(search)

    with ThreadPoolExecutor(4) as threads:
        inline.workers, inline.tasks_per_worker = {"a": threads}, 4
        search = coordinator_for(inline)
        await_workers(search, 1)
        monkeypatch.setattr(worker._TaskSearch, "step", counted_step)
        assert_proves_optimum(search)
    assert max(most) == 1


def test_a_basis_survives_the_journey(inline):
    search = coordinator_for(inline)
    search.step()
    sent = search.tree.take(1)[0].region
    arrived = decode(encode(sent))
    assert isinstance(arrived.warm.basis, PackedBasis)
    before, after = sent.warm.basis, arrived.warm.live().basis
    assert (after.col_status, after.row_status) == (before.col_status, before.row_status)


def test_a_deep_expression_is_sent_without_recursion():
    problem, body = qgsolve.parse("var x; minimize f: x;"), Variable(0)
    for _ in range(sys.getrecursionlimit()):
        body = Call("sin", (body,))
    problem = problem._replace(objective=problem.objective._replace(body=body))
    arrived = decode(encode(Setup(problem, None, Options()))).problem
    with worker.deep_recursion():
        assert check(arrived, [1.0], 1e-6) == check(problem, [1.0], 1e-6)


def test_a_model_that_arrives_after_its_solve_has_ended_is_not_kept():
    search = coordinator_for(None)
    setup = encode(Setup(search._problem, search._prepared, search._options))
    worker.forget("ended")
    worker.load("ended/model", qgsolve.__version__, setup)
    assert "ended/model" not in worker._models


def test_workers_look_for_designs_during_a_long_root(inline, monkeypatch):
    monkeypatch.setattr("qgsolve.parallel.coordinator.LONG_ROOT", 0.0)
    inline.budget = 30_000.0
    search = coordinator_for(inline)
    monkeypatch.setattr(search.incumbent, "offer", lambda point: None)
    search.step()
    scouted = [task for each in inline.workers.values() for task in each.tasks]
    assert all(task.scouting and not task.regions for task in scouted)
    assert {task.seed for task in scouted} == {1, 2}
    assert search.nodes == 1 and search.incumbent.design
    assert_proves_optimum(search)
    assert [each.loads for each in inline.workers.values()] == [1, 1]


def test_workers_are_served_while_the_coordinator_is_at_one_node(inline):
    search = coordinator_for(inline)
    step_until(search, lambda: len(search.tree) > 1)
    process, tasks = search.work.process, search.tasks

    def slowly(region):
        children = process(region)
        for _ in range(10):
            search.work.space.watch.check()
        return children

    search.work.process = slowly
    search.step()
    assert search.tasks >= tasks + 10
    assert not search.space.watch.errands
    assert_proves_optimum(search)


def test_the_best_regions_are_dealt_in_turn(inline):
    inline.workers, inline.tasks_per_worker = {}, 1
    search = coordinator_for(inline)
    step_until(search, lambda: len(search.tree) >= 12)
    entries = search.tree.take(len(search.tree))
    search.tree.extend(entries)
    inline.workers["a"], search._batch = InlineWorker("a"), 3
    search.step()
    dealt = [entry.region.bound for entry in inline.workers["a"].tasks[0].regions]
    assert dealt == [entry.region.bound for entry in entries[1:7:2]]


def test_a_worker_hears_of_the_root_once(inline):
    assert_proves_optimum(coordinator_for(inline))
    for each in inline.workers.values():
        assert [bool(task.root) for task in each.tasks if task.regions][:2] == [True, False]


def test_only_the_coordinator_keeps_the_batches_and_they_can_end_the_search(inline):
    search, kept = coordinator_for(inline, relaxations=WEAK | {"tightening"}), []
    search.space.ledger.charge(-1e7)  # so that nothing beside the tree has earned a turn
    inline.budget = 1e7
    inline.workers["a"].reply = inline.workers["b"].reply = lambda *reply: kept.append(reply)
    step_until(search, lambda: kept)
    assert not any("batches" in work.space.techniques for work in worker._models.values())
    search.space.ledger.charge(2e7)
    assert_proves_optimum(search)
    assert search.out and search.verdict.floor_by == "batches"


def test_the_coordinator_is_one_of_the_local_processes():
    with closing(crew.open_crew(Options(workers=2), Watch())) as local:
        assert len(local.executors()) == 1
