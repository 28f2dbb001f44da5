"""Runs one model at each point of a sweep, in turn or side by side. Each solve starts from the last design."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import closing, nullcontext
from functools import partial

from qgsolve.analysis.run import Run, solve_elsewhere
from qgsolve.command import streams
from qgsolve.command.job import Job, Observer, Request, labelled, load_then_collect, read_job, run_job, unread
from qgsolve.errors import InputError
from qgsolve.formats.files import read_bytes
from qgsolve.model.problem import Problem
from qgsolve.report import progress
from qgsolve.support.interrupts import Interrupts
from qgsolve.support.stopping import Stopped, Watch


def run_sweep(job: Job, request: Request, interrupts: Interrupts) -> Iterator[Run]:
    """The runs, in the order of the points."""
    watch = interrupts.new_watch(request.options.time_limit)
    try:
        if not job.model.lower().endswith(".nl"):
            job = job._replace(text=streams.read_input(watch) if job.model == "-" else read_bytes(job.model))
    except (InputError, Stopped) as cause:
        for point in request.points:
            yield labelled(unread(job.name, cause, request.options, watch), job._replace(point=point), request)
        return
    sweep = _Sweep(job, request, interrupts)
    # Lines of JSON come as they are ready, and would cut through a live line.
    live = request.shows_live_line and not request.as_json
    processes = min(request.options.workers, len(request.points))
    with progress.live_line(request.options, Watch(), sweep.stage) if live else nullcontext() as observer:
        if processes > 1 and request.options.scheduler is None and not request.check:
            yield from sweep.side_by_side(processes)
        yield from sweep.in_turn(observer)


class _Sweep:
    def __init__(self, job: Job, request: Request, interrupts: Interrupts) -> None:
        self._job, self._request, self._interrupts = job, request, interrupts
        self._finished: dict[int, Run] = {}  # by the number of the point, until their turn comes
        self._delivered = 0

    def stage(self) -> str:
        return f"{self._delivered + len(self._finished):,} of {len(self._request.points):,} points done"

    def in_turn(self, observer: Observer | None) -> Iterator[Run]:
        """All the points that are left."""
        while (number := self._delivered) < len(self._request.points):
            self._keep(number, run_job(self._job_at(number), self._request, self._interrupts, observer))
            yield from self._deliver()

    def side_by_side(self, processes: int) -> Iterator[Run]:
        """Models are read here and solved elsewhere. What a lost process held is left for `in_turn`."""
        load_then_collect("qgsolve.analysis.side_by_side")
        from qgsolve.analysis.side_by_side import SideBySide, Task

        request, number = self._request, 0
        options = request.options._replace(workers=request.options.workers // processes)
        solve = partial(solve_elsewhere, explain=request.needs_explanation)
        problems: dict[int, Problem] = {}
        try:
            solvers = SideBySide[Run](processes)
        except OSError as error:
            streams.notice(f"warning: the points are solved in turn, for want of a temporary file: {error}")
            return
        with closing(solvers):
            while True:
                if solvers.has_room and number < len(request.points):
                    watch = self._interrupts.new_watch(options.time_limit)
                    try:
                        problems[number] = read_job(self._job_at(number), request, watch)
                        solvers.submit(solve, Task(number, problems[number], options, watch.elapsed()))
                    except (InputError, Stopped) as cause:
                        self._receive(number, unread(self._job.name, cause, options, watch))
                    number += 1
                elif solvers.is_busy:
                    finished, run = solvers.next_finished(self._interrupts.new_watch(None))
                    problem = problems.pop(finished)
                    self._receive(finished, run and run._replace(problem=problem))
                else:
                    return
                yield from self._deliver()

    def _job_at(self, number: int) -> Job:
        return self._job._replace(point=self._request.points[number])

    def _receive(self, number: int, run: Run | None) -> None:
        job = self._job_at(number)
        point = " ".join(map(str, job.point))
        if run is None:
            streams.notice(f"warning: a worker was lost, so {point} will be solved again")
            return
        if self._request.log:
            streams.notice(f"{progress.closing_line(run.result)}  {job.name} {point}")
        self._keep(number, labelled(run, job, self._request))

    def _keep(self, number: int, run: Run) -> None:
        if run.result.variables:
            self._job = self._job._replace(last_design=run.result.variables)
        # A long sweep must not hold a model for every point.
        self._finished[number] = run if self._request.explain else run._replace(problem=None, outcome=None)

    def _deliver(self) -> Iterator[Run]:
        while self._delivered in self._finished:
            self._delivered += 1
            yield self._finished.pop(self._delivered - 1)
