"""The further solves of a study. They share its limits and its workers."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from qgsolve.errors import InputError
from qgsolve.model.problem import Problem
from qgsolve.solving.driver import optimize
from qgsolve.solving.outcome import Outcome
from qgsolve.support.arrays import INF
from qgsolve.support.options import Options
from qgsolve.support.stopping import Stopped, Watch

if TYPE_CHECKING:
    from qgsolve.analysis.side_by_side import SideBySide

Question = tuple[int, Problem, Options]  # with a number to know its answer by

_SETUP = 30_000  # the work of a solve that its search does not count
_WORTH_WORKERS = 200_000  # counted work; less is done before they have started


class Solves:
    def __init__(self, options: Options, watch: Watch) -> None:
        self.options, self.watch = options.for_one_design(), watch
        self.nodes = 0
        self.work = 0.0
        self._processes = options.workers if options.scheduler is None else 1
        self._workers: SideBySide[Outcome] | None = None

    def nodes_left(self) -> float:
        return (self.options.node_limit or INF) - self.nodes

    def check(self) -> None:
        self.watch.check()
        if self.nodes_left() <= 0:
            raise Stopped("node_limit")

    def count(self, outcome: Outcome) -> Outcome:
        self.nodes, self.work = self.nodes + outcome.nodes, self.work + outcome.work + _SETUP
        return outcome

    def answers(self, questions: Iterator[Question]) -> Iterator[tuple[int, Outcome]]:
        """A question is drawn only when it can be started, so it may draw on the answers before it.

        At a limit, the rest are left unasked.
        """
        if self._workers and self._workers.is_busy:  # with questions that are no longer asked
            self.close()
        asked: dict[int, Question] = {}
        for question in questions:
            if self.watch.remaining() == 0 or self.nodes_left() <= 0:
                break
            if not self._has_workers():
                yield self._answer(question)
                continue
            asked[question[0]] = question
            self._submit(question)
            while asked and not (self._workers and self._workers.has_room):
                yield self._receive(asked)
        while asked:
            yield self._receive(asked)

    def close(self) -> None:
        if self._workers:
            self._workers.close()
        self._workers = None

    def _limited(self, options: Options) -> Options:
        nodes = min(options.node_limit or INF, max(self.nodes_left(), 1))
        return options._replace(node_limit=int(nodes) if nodes < INF else None, workers=1)

    def _answer(self, question: Question) -> tuple[int, Outcome]:
        number, problem, options = question
        return number, self.count(_outcome(problem, self._limited(options), self.watch))

    def _has_workers(self) -> bool:
        if self._workers is None and self._processes > 1 and self.work > _WORTH_WORKERS:
            from qgsolve.analysis.side_by_side import SideBySide

            try:
                self._workers = SideBySide(self._processes)
            except OSError:
                self._processes = 1
        return self._workers is not None and self._workers.has_room

    def _submit(self, question: Question) -> None:
        from qgsolve.analysis.side_by_side import Task

        assert self._workers
        number, problem, options = question
        options = self._limited(options)._replace(time_limit=self.watch.limit)
        self._workers.submit(_outcome, Task(number, problem, options, self.watch.elapsed()))

    def _receive(self, asked: dict[int, Question]) -> tuple[int, Outcome]:
        """What a lost process held is solved here."""
        assert self._workers
        number, outcome = self._workers.next_finished(self.watch)
        question = asked.pop(number)
        return self._answer(question) if outcome is None else (number, self.count(outcome))


def _outcome(problem: Problem, options: Options, watch: Watch) -> Outcome:
    try:
        return optimize(problem, options, watch)
    except InputError:  # a defined variable that is only reported may have a form that no search can take
        return Outcome("unresolved")
