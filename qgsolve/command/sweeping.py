"""Runs one model at each point of a sweep, in turn or side by side. Each solve starts from the last design."""

from collections.abc import Iterator
from contextlib import closing, nullcontext
from functools import partial

from qgsolve.analysis.run import Run
from qgsolve.analysis.sweep import point_values
from qgsolve.command import streams
from qgsolve.command.job import Job, Request, bug_report, run_job, unsolved
from qgsolve.errors import InputError
from qgsolve.formats.files import read_bytes
from qgsolve.parallel.side_by_side import SideBySide
from qgsolve.report import progress
from qgsolve.report.document import counted
from qgsolve.solving.outcome import Observer
from qgsolve.support.interrupts import Interrupts
from qgsolve.support.stopping import Stopped, Watch
from qgsolve.support.suffixes import is_script


def run_sweep(job: Job, request: Request, interrupts: Interrupts) -> Iterator[Run]:
    """The runs, in the order of the points. None is begun once one has been interrupted."""
    points, options = request.points, request.options
    try:
        watch = interrupts.new_watch(options.time_limit)
        if is_script(job.model):
            job = job._replace(text=streams.read_input(watch) if job.model == "-" else read_bytes(job.model))
    except (InputError, Stopped) as cause:
        for point in points:
            yield _at_point(unsolved(job, cause, options), job._replace(point=point), request)
            if watch.interrupted:
                break
        return
    size = min(options.workers, len(points)) if options.scheduler is None and not request.check else 1
    quietly = request._replace(options=options._replace(workers=options.workers // size), points=(), log=False)
    workers = SideBySide(partial(_run_point, quietly), interrupts, size if size > 1 else 0)
    finished: dict[int, Run] = {}  # by the number of the point, until their turn comes
    delivered, stopped = 0, False

    def stage() -> str:
        return f"{delivered + len(finished):,} of {len(points):,} points done"

    # Lines of JSON come as they are ready, and would cut through a live line.
    display = progress.live_line(options, Watch(), stage) if request.shows_live_line and not request.json else None
    with display or nullcontext() as observer, closing(workers):
        tasks = ((k, job._replace(point=point, is_first=not k)) for k, point in enumerate(points) if not stopped)
        for task, run in workers.answers(tasks):
            if run and request.log:
                streams.notice(f"{progress.closing_line(run.result)}  {task[1].title}")
            finished[task[0]] = run = run or _run_point(request, task, interrupts, observer)
            job = job._replace(last_design=run.result.variables or job.last_design)
            stopped |= run.result.status == "interrupted"
            while delivered in finished:
                delivered += 1
                yield finished.pop(delivered - 1)
    if workers.lost:
        streams.notice("warning: a worker was lost, and its point was solved again")
    if delivered < len(points):
        streams.notice(f"warning: the sweep was stopped with {counted(len(points) - delivered, 'point')} left")


def _run_point(
    request: Request, task: tuple[int, Job], interrupts: Interrupts, observer: Observer | None = None
) -> Run:
    job = task[1]
    try:
        run = run_job(job, request, interrupts, observer)
    except Exception as error:
        run = unsolved(job, InputError(f"a bug in qgsolve: {error!r}"), request.options)
        run = run._replace(bug=bug_report(job))
    return _at_point(run, job, request)


def _at_point(run: Run, job: Job, request: Request) -> Run:
    run.result.settings = point_values(job.point, run.problem)
    run = run._replace(data=[*job.data, *request.set, *map(str, job.point)])
    # A long sweep must not hold a model for every point.
    is_kept = request.explain or (job.is_first and request.report is not None)
    return run if is_kept else run._replace(problem=None, outcome=None)
