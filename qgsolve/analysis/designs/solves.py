"""The further solves of a study. They share its limits and its workers."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from itertools import takewhile

import numpy as np

from qgsolve.errors import InputError
from qgsolve.model.problem import Problem
from qgsolve.model.recursion import deep_recursion
from qgsolve.parallel.side_by_side import SideBySide
from qgsolve.solving.driver import optimize
from qgsolve.solving.outcome import Observer, Outcome
from qgsolve.support.arrays import INF
from qgsolve.support.interrupts import Interrupts
from qgsolve.support.options import Options
from qgsolve.support.stopping import Stopped, Watch

Question = tuple[int, Problem, Options]  # with a number to know its answer by

_SETUP = 30_000  # the work of a solve that its search does not count
_WORTH_WORKERS = 200_000  # counted work; less is done before they have started
_LIMITS = {"time_limit": "the time ran out", "node_limit": "the node limit came", "interrupted": "the run was stopped"}


class Solves:
    def __init__(self, options: Options, watch: Watch, observer: Observer | None) -> None:
        self.options, self.watch, self._observer = options.for_one_design(), watch, observer
        self.nodes, self.work = 0, 0.0
        self.remarks: list[str] = []  # on what was not proved
        self._workers = SideBySide(_answer_elsewhere, watch)

    def nodes_left(self) -> float:
        return (self.options.node_limit or INF) - self.nodes

    def check(self) -> None:
        self.watch.check()
        if self.nodes_left() <= 0:
            raise Stopped("node_limit")

    def remark(self, unfinished: str, otherwise: str = "") -> None:
        """Says which limit cut the work short, if one did."""
        try:
            self.check()
        except Stopped as stop:
            otherwise = f"{_LIMITS[stop.status]} before {unfinished}"
        self.remarks.append(otherwise)

    def optimize(self, problem: Problem, options: Options) -> Outcome:
        return self._count(optimize(problem, self._within_nodes(options), self.watch, self._observer))

    def answers(self, questions: Iterator[Question]) -> Iterator[tuple[int, Outcome]]:
        """A question is drawn only when it can be started, so it may draw on the answers before it.

        At a limit, the rest are left unasked.
        """
        asked = takewhile(lambda _: self.watch.remaining() > 0 and self.nodes_left() > 0, questions)
        for question, outcome in self._workers.answers(map(self._limited, asked)):
            yield question[0], self._count(outcome or _answer(question, self.watch))

    @contextmanager
    def opened(self) -> Iterator["Solves"]:
        """For the whole of a study."""
        with deep_recursion(), np.errstate(all="ignore"), closing(self._workers):
            yield self

    def _count(self, outcome: Outcome) -> Outcome:
        self.nodes, self.work = self.nodes + outcome.nodes, self.work + outcome.work + _SETUP
        if self.options.workers > 1 and self.options.scheduler is None and self.work > _WORTH_WORKERS:
            self._workers.size = self.options.workers
        return outcome

    def _limited(self, question: Question) -> Question:
        number, problem, options = question
        return number, problem, self._within_nodes(options)._replace(time_limit=self.watch.remaining(), workers=1)

    def _within_nodes(self, options: Options) -> Options:
        nodes = min(options.node_limit or INF, max(self.nodes_left(), 1))
        return options._replace(node_limit=int(nodes) if nodes < INF else None)


def _answer_elsewhere(question: Question, interrupts: Interrupts) -> Outcome:
    return _answer(question, interrupts.new_watch(question[2].time_limit))


def _answer(question: Question, watch: Watch) -> Outcome:
    try:
        return optimize(question[1], question[2], watch)
    except InputError:  # a defined variable that is only reported may have a form that no search can take
        return Outcome("unresolved")
