"""One model of a command line, from its files to its run."""

from __future__ import annotations

import gc
import sys
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from importlib import import_module
from typing import TYPE_CHECKING, NamedTuple

from qgsolve.analysis.run import Run, empty_keys, posed, solve_problem, verify_problem
from qgsolve.command import streams
from qgsolve.errors import InputError
from qgsolve.formats import read_files, read_text
from qgsolve.model.problem import Problem
from qgsolve.result import Result
from qgsolve.solving.answer import sense
from qgsolve.solving.outcome import Observer
from qgsolve.support.interrupts import Interrupts
from qgsolve.support.options import Options
from qgsolve.support.stopping import Stopped, Watch

if TYPE_CHECKING:
    from qgsolve.analysis.start import Start
    from qgsolve.analysis.sweep import Point
    from qgsolve.formats.qg.data.settings import Setting


class Job(NamedTuple):
    """A model with its data. The other fields make it one point of a sweep."""

    model: str
    data: list[str]
    text: bytes | None = None  # the model's, since a pipe can be read only once
    point: Point = ()
    last_design: Mapping[str, float | str] | None = None
    is_first: bool = True

    @property
    def name(self) -> str:
        return "<stdin>" if self.model == "-" else self.model

    @property
    def title(self) -> str:
        return " ".join([self.name, *map(str, self.point)])


class Request(NamedTuple):
    """What the command line asks. Most fields are its options, by their names."""

    options: Options
    files: Sequence[str] = ()
    set: Sequence[str] = ()
    sweep: Sequence[str] = ()
    points: Sequence[Point] = ()  # of the sweep
    start: str | None = None
    starts: Sequence[Start] = ()
    duals: bool = False  # for AMPL's protocol
    json: bool = False
    csv: bool = False
    check: bool = False
    explain: bool = False
    report: str | None = None
    write: str | None = None
    log: bool = False
    quiet: bool = False

    @property
    def shows_live_line(self) -> bool:
        return not (self.quiet or self.log) and streams.is_terminal(sys.stderr)


def run_job(job: Job, request: Request, interrupts: Interrupts, observer: Observer | None = None) -> Run:
    """Reads one model, and solves or checks it."""
    watch, options = interrupts.new_watch(request.options.time_limit), request.options
    try:
        if job.model == "-" and job.text is None:
            job = job._replace(text=streams.read_input(watch))
        with nullcontext(observer) if observer else _progress_display(job, request, watch) as observer:
            problem = _read(job, request, watch)
            if request.check:
                load_then_collect("qgsolve.analysis.check")
                from qgsolve.analysis.check import check_problem

                run = check_problem(posed(problem, options, watch)[0], options, watch)
            elif request.write is not None:
                run = _write(problem, request.write, options, watch)
            elif options.verify is not None:
                load_then_collect("qgsolve.analysis.verifying")
                run = verify_problem(problem, options, watch, observer)
            else:
                load_then_collect("qgsolve.solving.driver")
                # The page of a sweep has plots of its own in place of an explanation for each point.
                explain = request.explain or (request.report is not None and not job.point)
                note = request.report is not None and (explain or job.is_first)
                run = solve_problem(problem, options, watch, observer, explain, request.duals, note)
    except (InputError, Stopped) as cause:
        run = unsolved(job, cause, options)
        run.result.seconds = watch.elapsed()
    if request.log:
        from qgsolve.report.progress import closing_line

        streams.notice(closing_line(run.result))
    given = [*(f"--set {text}" for text in request.set), *(f"--sweep {text}" for text in request.sweep)]
    return run._replace(
        data=[*job.data, *request.set], given=given + [f"--start {request.start}"] * bool(request.start)
    )


def _read(job: Job, request: Request, watch: Watch) -> Problem:
    watch.check()
    settings: list[str | Setting] = [*request.set, *job.point]
    if job.text is None:
        problem = read_files(job.model, job.data, settings=settings, watch=watch)
    else:
        problem = read_text(job.text, name=job.name, data=job.data, settings=settings, watch=watch)
    if request.starts or job.last_design or request.log:
        from qgsolve.analysis.start import fitting_design, start_fault, starting_from, with_start

        if job.last_design and not request.options.fix:  # which holds the start, and not the last design
            problem = starting_from(problem, job.last_design)
        elif request.starts:
            problem = with_start(problem, fitting_design(request.starts, problem))
        if request.log and (fault := start_fault(problem, request.options.feas_tol, watch)):
            streams.notice(fault)
    return problem


def _write(problem: Problem, path: str, options: Options, watch: Watch) -> Run:
    from qgsolve.formats.nl.writer import write_nl

    problem, _, _, fault = posed(problem, options, watch)
    if fault:
        raise InputError(f"--fix: {fault}")
    files = ", ".join(write_nl(problem, path))
    result = Result(model=problem.name, status="written", message=f"wrote {files}", sense=sense(problem))
    result.warnings, result.seconds = list(problem.warnings), watch.elapsed()
    return Run(result, options, problem)


def unsolved(job: Job, cause: InputError | Stopped, options: Options) -> Run:
    """With every option's keys all the same."""
    error = cause if isinstance(cause, InputError) else None
    status = cause.status if isinstance(cause, Stopped) else "error"
    result = Result(model=job.name, status=status, message=str(error or "stopped before the model was read"))
    vars(result).update(empty_keys(options))
    return Run(result, options, error=error)


def bug_report(job: Job) -> str:
    """Of the exception that is being handled."""
    import traceback

    return f"{traceback.format_exc()}qgsolve: this is a bug in qgsolve, met while working on {job.title}"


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
        return nullcontext(progress.Log(job.title, request.options, streams.notice))
    return progress.live_line(request.options, watch)
