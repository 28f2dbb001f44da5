"""The search as a whole: its branching, its order, its limits, and the validity of its bound at every moment."""

from itertools import pairwise

import numpy as np
import pytest

import qgsolve
from qgsolve.analysis.run import solve_problem
from qgsolve.engine import tree
from qgsolve.engine.node import NodeWork
from qgsolve.engine.search import Search
from qgsolve.solving.driver import optimize
from qgsolve.support.arrays import INF
from qgsolve.support.options import Options
from qgsolve.support.stopping import Watch
from qgsolve.workspace.active import WarmStart
from qgsolve.workspace.region import Region
from tests.helpers.known_models import MINIMA
from tests.helpers.sampling import prepared, solved


@pytest.fixture(params=MINIMA)
def known(request):
    return MINIMA[request.param]


def work_on(model, **options):
    problem, options = qgsolve.parse(model), Options(**options)
    return NodeWork(problem, prepared(problem, options.relaxations), options, Watch())


class StoppingWatch(Watch):
    """Runs out of time, or is interrupted, at a chosen look."""

    def __init__(self, looks, status):
        super().__init__()
        self.looks, self.status = looks, status

    def check(self):
        self.looks -= 1
        if self.looks < 0:
            self.interrupted, self.limit = self.status == "interrupted", 0.0
        super().check()


def test_the_bound_rises_and_is_valid_after_every_node(known):
    search, bounds = Search(work_on(known[0])), []
    while search.has_work():
        search.step()
        bounds.append(search.bound())
    assert len(bounds) > 1
    assert all(before <= after + 1e-4 * abs(after) for before, after in pairwise(bounds))
    assert known[1] * (1 + 1.1e-4) <= bounds[-1] and max(bounds) <= known[1] + 1e-12


def test_the_same_model_gives_the_same_run(known):
    first, second = (solved(known[0], node_limit=30).to_dict() | {"seconds": 0} for _ in range(2))
    assert first == second
    assert first["nodes"] > 1


@pytest.mark.parametrize("limit", [1, 2, 5])
def test_the_node_limit_is_exact(limit):
    model, optimum = MINIMA["waves"]
    result = solved(model, node_limit=limit, branching="paper")
    assert (result.status, result.nodes) == ("node_limit", limit)
    assert result.root_bound <= result.bound <= optimum <= result.objective + 1e-7


@pytest.mark.parametrize("status", ["time_limit", "interrupted"])
def test_a_stop_at_any_moment_leaves_a_valid_bound(known, status):
    problem, optimum = qgsolve.parse(known[0]), known[1]
    moments = range(status == "interrupted", 120, 10)
    outcomes = [optimize(problem, Options(), StoppingWatch(looks, status)) for looks in moments]
    for outcome in outcomes:
        assert outcome.status in (status, "optimal")
        assert outcome.bound is None or outcome.bound <= optimum + 1e-12
        assert outcome.design is None or outcome.design.objective >= optimum - 1e-5
    assert (outcomes[0].status, outcomes[0].bound) == (status, None)
    assert any(outcome.status == status and outcome.bound is not None for outcome in outcomes)


def test_a_stop_while_infeasibility_is_explained_keeps_the_proof():
    problem = qgsolve.parse("var x >= 0; var y >= 0; minimize f: x; room: x*y >= 30; fence: x + y <= 10;")
    watches = [StoppingWatch(looks, "time_limit") for looks in range(0, 120, 6)]
    outcomes = [solve_problem(problem, Options(), watch).outcome for watch in watches]
    assert {outcome.status for outcome in outcomes} == {"time_limit", "infeasible"}
    assert all("room" in outcome.message for outcome in outcomes if outcome.status == "infeasible")


def test_a_time_limit_of_zero_gives_nothing():
    result = solved(MINIMA["waves"][0], time_limit=0)
    assert (result.status, result.objective, result.bound) == ("time_limit", None, None)


def test_short_memory_makes_the_search_depth_first(monkeypatch):
    model, optimum = MINIMA["waves"]

    def most_open():
        search, most = Search(work_on(model, relaxations=frozenset({"envelope"}), gap=1e-2)), 0
        while search.has_work():
            search.step()
            most = max(most, len(search.tree))
            assert search.bound() <= optimum + 1e-12
        assert search.incumbent.value == pytest.approx(optimum, rel=1e-2)
        return most

    best_first = most_open()
    monkeypatch.setattr(tree, "MEMORY_LIMIT", 0)
    assert most_open() < 0.7 * best_first


def test_the_tree_gives_the_least_bound_first_and_counts_every_region():
    regions = tree.Tree()
    for bound, soon in [(3.0, False), (1.0, False), (5.0, True), (2.0, False)]:
        regions.push(Region(bound, 0, np.zeros((2, 1)), None, WarmStart()), soon)
    seen = [(regions.open_bound(), regions.pop().bound) for _ in range(4)]
    assert seen == [(1, 5), (1, 1), (2, 2), (3, 3)]
    assert regions.open_bound() == INF


def process(work, region):
    work.take(region)
    return work.process(region)


def first_split(model):
    work = work_on(model, relaxations=frozenset({"envelope"}), branching="paper")
    return work, process(work, Region(-INF, 0, work.space.box, None, WarmStart()))


PAIRS = """var x >= 0, <= 1; var y >= 0, <= 1; var u >= 0, <= {0}; var v >= 0, <= {0};
    maximize f: 100*x*y + u*v; a: x + y <= 0.6; b: u + v <= 0.8*{0};"""


@pytest.mark.parametrize(("size", "columns", "at"), [(10, (2, 3), 4.0), (0.5, (0, 1), 0.3)])
def test_the_papers_rule_splits_the_worst_term_at_the_relaxations_point(size, columns, at):
    _, (left, right) = first_split(PAIRS.format(size))
    assert left.split.column == right.split.column and left.split.column in columns
    assert left.split.upper == right.split.lower == pytest.approx(at)


def test_the_papers_rule_prefers_a_variable_not_yet_split():
    work, children = first_split("var x >= 0, <= 1; var y >= 0, <= 1; maximize f: x*y; a: x + y <= 1;")
    assert [process(work, child)[0].split.column for child in children] == [1 - children[0].split.column] * 2


@pytest.mark.parametrize("ranges", [">= 0", "<= 5", "", ">= -1e9, <= 1e12", "integer >= -3", "integer"])
def test_children_cover_their_parent(ranges):
    work = work_on(f"var x {ranges}; var y {ranges}; minimize f: x*y*sin(x + 0.5) + sin(3*y);")
    waiting = [Region(-INF, 0, work.space.box, None, WarmStart())]
    for _ in range(8):
        children = process(work, waiting.pop(0)) or []
        waiting += children
        if children:
            (column, *left), (other, *right) = sorted(child.split[:3] for child in children)
            assert column == other
            assert [left[0], right[1]] == children[0].parent_box[:, column].tolist()
            assert left[0] <= left[1] == right[0] - work.space.lifted.integral[column] and right[0] <= right[1]
    assert waiting


def test_a_tighter_gap_is_met():
    model, optimum = MINIMA["waves"]
    result = solved(model, gap=1e-7, abs_gap=0)
    assert result.status == "optimal"
    assert optimum * (1 + 1.2e-7) <= result.bound <= optimum
