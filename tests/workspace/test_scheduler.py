"""One rule shares out the work. Made-up techniques of known cost and success stand in the list for real ones."""

from unittest import mock

import pytest

import qgsolve
from qgsolve import repertoire
from qgsolve.reductions.presolve.prepare import prepare
from qgsolve.support.arrays import INF
from qgsolve.support.options import Options
from qgsolve.support.stopping import Watch
from qgsolve.workspace.active import WarmStart
from qgsolve.workspace.effort import TREE
from qgsolve.workspace.ledger import HEURISTICS, RELAXATION, WHOLE_MODEL, Account, Ledger
from qgsolve.workspace.node import Node
from qgsolve.workspace.scheduler import Share
from qgsolve.workspace.state import Workspace
from qgsolve.workspace.step import Step, WholeBound

WORK = 1e7  # of the tree


class Failing(Step):
    share = Share(most=1.0, patience=2)

    def step(self, node):
        self.space.ledger.charge(1e4)


class Succeeding(Failing):
    def step(self, node):
        super().step(node)
        self.space.incumbent.value = self.space.incumbent.best = self.space.incumbent.best - 0.02


class Trailing(WholeBound):
    share, outlook, floor = Share(most=8.0, least=0.05), 0.0, -50.0

    def step(self, node):
        self.space.ledger.charge(1e4)


class Leading(Trailing):
    floor = 25.0


def share_of(kind, folder, bound=lambda work: 0.0, after=1e5):
    """Of the tree's work, in a search whose design has the value 100 and whose bound follows this course."""
    problem, options = qgsolve.parse("var x >= 0, <= 1; minimize f: x;"), Options()
    line = repertoire.Technique("moves", f"techniques.{folder}.made_up:Kind", after=after)
    with (
        mock.patch.dict(repertoire.STEPS, beside=(line,)),
        mock.patch.object(repertoire.Technique, "load", lambda _: kind),
    ):
        space = Workspace(problem, prepare(problem, frozenset(), Watch()), options, Watch())
        space.incumbent.design, space.incumbent.value, space.incumbent.best = object(), 100.0, 100.0
        for turn in range(1, 201):
            space.ledger.charge(WORK / 200)
            space.scheduler.beside(Node(space.box, bound(turn * WORK / 200), WarmStart(), TREE))
    return (space.ledger.total() - WORK) / WORK


def closing(work):
    return 100 - 100 * min(1e5 / work, 1.0) ** 0.9


def test_a_heuristic_keeps_its_share_while_it_succeeds_and_loses_it_when_it_fails():
    assert share_of(Succeeding, "find") == pytest.approx(1.0, abs=0.02)
    assert 0 < share_of(Failing, "find") < 0.06


def test_a_bound_gets_work_by_its_lead_and_never_less_than_its_floor():
    assert share_of(Leading, "bound") == pytest.approx(8 * 2 * 0.25, rel=0.01)
    assert share_of(Trailing, "bound") == pytest.approx(0.05, abs=0.002)


def test_what_runs_beside_the_tree_stands_back_while_the_tree_closes_its_gap():
    assert share_of(Failing, "find", closing) < share_of(Failing, "find") / 3


def test_a_short_search_never_builds_a_technique_that_waits_for_a_long_one():
    assert share_of(None, "find", after=INF) == 0


def test_a_shared_tool_is_booked_to_whoever_uses_it():
    tool, dives = mock.Mock(work=0.0), Account("dives", HEURISTICS)
    ledger = Ledger(tool)
    tool.work += 5
    outer, before = ledger.open(dives), ledger.statement()
    tool.work += 7
    ledger.open(outer)
    assert ledger.statement() == {RELAXATION: 5, dives: 7}
    assert ledger.statement(before) == {RELAXATION: 0, dives: 7}
    assert (ledger.total(WHOLE_MODEL), ledger.total()) == (5, 12)
