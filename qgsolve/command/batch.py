"""Solves the models of one command line in turn, and prints each result as it comes."""

from __future__ import annotations

import gc
import json
import sys
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from importlib import import_module
from typing import Any, NamedTuple

from qgsolve.analysis.run import Run, solve_problem
from qgsolve.command import streams
from qgsolve.errors import InputError
from qgsolve.formats.files import DATA_SUFFIXES
from qgsolve.model.problem import Problem
from qgsolve.result import Result
from qgsolve.solving.answer import sense
from qgsolve.solving.outcome import Progress
from qgsolve.support.interrupts import INTERRUPTED_EXIT, Interrupts
from qgsolve.support.options import Options
from qgsolve.support.stopping import Stopped, Watch

BUG_EXIT = 1
EXIT_CODES = {
    "optimal": 0,
    "checked": 0,
    "error": 2,
    "infeasible": 3,
    "unbounded": 3,
    "time_limit": 4,
    "node_limit": 4,
    "unresolved": 4,
    "interrupted": INTERRUPTED_EXIT,
}
_STANDARD_INPUT = "<stdin>"


class Job(NamedTuple):
    model: str
    data: list[str]

    @property
    def name(self) -> str:
        return _STANDARD_INPUT if self.model == "-" else self.model


class Request(NamedTuple):
    """What the command line asks of every model."""

    options: Options
    settings: Sequence[str] = ()
    as_json: bool = False
    check: bool = False
    explain: bool = False
    report: str | None = None
    log: bool = False
    quiet: bool = False


def group_files(files: Sequence[str]) -> list[Job]:
    jobs: list[Job] = []
    for file in files:
        if not file.lower().endswith(DATA_SUFFIXES):
            jobs.append(Job(file, []))
        elif jobs:
            jobs[-1].data.append(file)
        else:
            raise InputError(f"{file} is data, and must come after its model: qgsolve MODEL {file}")
    if not jobs:
        raise InputError("no model given")
    if files.count("-") > 1:
        raise InputError("standard input (-) can hold only one model")
    return jobs


def refuse_call(message: str, as_json: bool, hint: bool = True) -> int:
    """Reports a fault in the command line itself."""
    if as_json:
        _print_json(Result(model=None, status="error", message=message).to_dict())
    else:
        streams.notice(f"qgsolve: {message}" + ("\nTry 'qgsolve --help'." if hint else ""))
    return EXIT_CODES["error"]


def run_batch(jobs: Sequence[Job], request: Request, interrupts: Interrupts) -> int:
    prepare_page(request)
    code, runs = 0, []
    try:
        for position, job in enumerate(jobs):
            try:
                run = run_job(job, request, interrupts)
                if request.report is not None:
                    runs.append(run)
                _print(run, request, first=position == 0)
                code = max(code, EXIT_CODES[run.result.status])
            except streams.OutputLost:
                raise
            except Exception:
                code = max(code, _report_bug(job.name))
    finally:
        code = max(code, finish_page(request, runs))
    return code


def run_job(job: Job, request: Request, interrupts: Interrupts) -> Run:
    """Reads one model, and solves or checks it."""
    watch = interrupts.new_watch(request.options.time_limit)
    try:
        text = streams.read_input(watch) if job.model == "-" else None
        with _progress_display(job.name, request, watch) as observer:
            problem = _read(job, text, request, watch)
            if request.check:
                return _check(problem, request, watch)
            _load_then_collect("qgsolve.solving.driver")
            explain = request.explain or request.report is not None
            run = solve_problem(problem, request.options, watch, observer, explain)
            run = run._replace(data=[*job.data, *request.settings])
    except InputError as error:
        run = refused(job.name, error, request.options)
        run.result.seconds = watch.elapsed()
    except Stopped as stop:
        message = "stopped before the model was read"
        run = Run(Result(model=job.name, status=stop.status, message=message, seconds=watch.elapsed()), request.options)
    if request.log:
        from qgsolve.report.progress import closing_line

        streams.notice(closing_line(run.result))
    return run


def refused(name: str, error: InputError, options: Options) -> Run:
    return Run(Result(model=name, status="error", message=str(error)), options, error=error)


def _progress_display(
    name: str, request: Request, watch: Watch
) -> AbstractContextManager[Callable[[Progress], None] | None]:
    if request.quiet or not (request.log or streams.is_terminal(sys.stderr)):
        return nullcontext()
    from qgsolve.report import progress

    if request.log:
        return nullcontext(progress.Log(name, request.options, streams.notice))
    return progress.live_line(request.options, watch)


def prepare_page(request: Request) -> None:
    """Refuses a page that would overwrite a model, and gives early word of one that has nowhere to go."""
    if request.report is not None:
        from qgsolve.report.page import check_page_path, missing_folder

        check_page_path(request.report)
        if folder := missing_folder(request.report):
            streams.notice(f"warning: the report needs the folder {folder}, which does not exist")


def finish_page(request: Request, runs: Sequence[Run]) -> int:
    """Writes the page after the results are printed, so that a failure here cannot lose them."""
    if request.report is not None and runs:
        from qgsolve.report.page import write_page

        try:
            write_page(request.report, runs)
        except InputError as error:
            return refuse_call(str(error), as_json=False, hint=False)
    return 0


def _report_bug(name: str) -> int:
    import traceback

    streams.notice(f"{traceback.format_exc()}qgsolve: this is a bug in qgsolve, met while working on {name}")
    return BUG_EXIT


def _read(job: Job, text: bytes | None, request: Request, watch: Watch) -> Problem:
    from qgsolve.formats import read_files, read_text

    watch.check()
    if text is None:
        return read_files(job.model, job.data, settings=request.settings, watch=watch)
    return read_text(text, name=job.name, data=job.data, settings=request.settings, watch=watch)


def _check(problem: Problem, request: Request, watch: Watch) -> Run:
    _load_then_collect("qgsolve.presolve.structure")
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


def _load_then_collect(module: str) -> None:
    """Finishes the heavy imports, hides them from the garbage collector, and resumes it if start-up paused it."""
    import_module(module)
    if not gc.isenabled():
        gc.freeze()
        gc.enable()


def _print_json(record: dict[str, Any]) -> None:
    streams.output(json.dumps(record, allow_nan=False))


def _print(run: Run, request: Request, first: bool) -> None:
    if request.as_json:
        record = run.result.to_dict()
        # An option's key is there for every model, or for none.
        record.pop("explanation", None)
        if request.explain:
            record["explanation"] = run.result.explanation
        if request.check:
            record["check"] = run.description
        _print_json(record)
        return
    from qgsolve.report import text

    if run.error:
        streams.notice(text.with_caret(run.error))
        return
    streams.output(("" if first else "\n") + text.run_text(run, request.explain, streams.width()))
    for warning in run.result.warnings:
        streams.notice(f"warning: {warning}")
