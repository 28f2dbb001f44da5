"""One model of a command line, from its files to its run."""

from __future__ import annotations

import gc
import sys
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from importlib import import_module
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

from qgsolve.analysis.run import Run, solve_problem
from qgsolve.command import streams
from qgsolve.errors import InputError
from qgsolve.formats import read_files, read_text
from qgsolve.model.problem import Problem
from qgsolve.result import Result
from qgsolve.solving.answer import sense
from qgsolve.solving.outcome import Progress
from qgsolve.support.interrupts import Interrupts
from qgsolve.support.options import Options
from qgsolve.support.stopping import Stopped, Watch

if TYPE_CHECKING:
    from qgsolve.analysis.sweep import Point
    from qgsolve.formats.qg.data.settings import Setting

Observer: TypeAlias = Callable[[Progress], None]

_STANDARD_INPUT = "<stdin>"


class Job(NamedTuple):
    """A model with its data. The other fields make it one point of a sweep."""

    model: str
    data: list[str]
    text: bytes | None = None  # the model's, since a pipe can be read only once
    point: Point = ()
    last_design: Mapping[str, float] | None = None

    @property
    def name(self) -> str:
        return _STANDARD_INPUT if self.model == "-" else self.model


class Request(NamedTuple):
    """What the command line asks of every model."""

    options: Options
    settings: Sequence[str] = ()
    points: Sequence[Point] = ()  # of a sweep
    starts: Sequence[Result] = ()
    as_json: bool = False
    as_csv: bool = False
    check: bool = False
    explain: bool = False
    report: str | None = None
    log: bool = False
    quiet: bool = False

    @property
    def needs_explanation(self) -> bool:
        """The page of a sweep has plots of its own in place of an explanation for each point."""
        return self.explain or (self.report is not None and not self.points)

    @property
    def shows_live_line(self) -> bool:
        return not (self.quiet or self.log) and streams.is_terminal(sys.stderr)


def run_job(job: Job, request: Request, interrupts: Interrupts, observer: Observer | None = None) -> Run:
    """Reads one model, and solves or checks it."""
    watch = interrupts.new_watch(request.options.time_limit)
    try:
        if job.model == "-" and job.text is None:
            job = job._replace(text=streams.read_input(watch))
        with nullcontext(observer) if observer else _progress_display(job, request, watch) as observer:
            problem = read_job(job, request, watch)
            if request.check:
                run = _check(problem, request, watch)
            else:
                if request.log:
                    _log_start(problem, request.options)
                load_then_collect("qgsolve.solving.driver")
                run = solve_problem(problem, request.options, watch, observer, request.needs_explanation)
    except (InputError, Stopped) as cause:
        run = unread(job.name, cause, request.options, watch)
    if request.log:
        from qgsolve.report.progress import closing_line

        streams.notice(closing_line(run.result))
    return labelled(run, job, request)


def read_job(job: Job, request: Request, watch: Watch) -> Problem:
    watch.check()
    settings: list[str | Setting] = [*request.settings, *job.point]
    if job.text is None:
        problem = read_files(job.model, job.data, settings=settings, watch=watch)
    else:
        problem = read_text(job.text, name=job.name, data=job.data, settings=settings, watch=watch)
    if not (request.starts or job.last_design):
        return problem
    from qgsolve.analysis.start import fitting_design, starting_from, with_start

    if job.last_design:
        return starting_from(problem, job.last_design)
    return with_start(problem, fitting_design(request.starts, problem))


def labelled(run: Run, job: Job, request: Request) -> Run:
    """With what tells it from other runs of the same model, and with every option's keys even if it was not solved."""
    if request.options.designs is not None and run.result.designs is None:
        run.result.designs, run.result.complete = [], False
    if request.options.ranges is not None and run.result.ranges is None:
        run.result.ranges = {}
    if job.point:
        from qgsolve.analysis.sweep import point_values

        run.result.settings = point_values(job.point)
    return run._replace(data=[*job.data, *request.settings, *map(str, job.point)])


def refused(name: str, error: InputError, options: Options) -> Run:
    return Run(Result(model=name, status="error", message=str(error)), options, error=error)


def unread(name: str, cause: InputError | Stopped, options: Options, watch: Watch) -> Run:
    if isinstance(cause, InputError):
        run = refused(name, cause, options)
    else:
        run = Run(Result(model=name, status=cause.status, message="stopped before the model was read"), options)
    run.result.seconds = watch.elapsed()
    return run


def load_then_collect(module: str) -> None:
    """Finishes the heavy imports, hides them from the garbage collector, and resumes it if start-up paused it."""
    import_module(module)
    if not gc.isenabled():
        gc.freeze()
        gc.enable()


def _progress_display(job: Job, request: Request, watch: Watch) -> AbstractContextManager[Observer | None]:
    if not (request.shows_live_line or request.log):
        return nullcontext()
    from qgsolve.report import progress

    if request.log:
        return nullcontext(progress.Log(" ".join([job.name, *map(str, job.point)]), request.options, streams.notice))
    return progress.live_line(request.options, watch)


def _log_start(problem: Problem, options: Options) -> None:
    from qgsolve.analysis.start import start_fault

    if fault := start_fault(problem, options.feas_tol):
        streams.notice(fault)


def _check(problem: Problem, request: Request, watch: Watch) -> Run:
    load_then_collect("qgsolve.reductions.presolve.structure")
    from qgsolve.analysis.check import inspect_model

    description, warnings = inspect_model(problem, request.options)
    result = Result(
        model=problem.name,
        status="checked",
        sense=sense(problem),
        seconds=watch.elapsed(),
        warnings=[*problem.warnings, *warnings],
    )
    return Run(result, request.options, problem, description=description)
