"""Solves the models of one command line in turn, and prints each result as it comes."""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence

from qgsolve.analysis.run import Run, one_connection
from qgsolve.command import streams
from qgsolve.command.job import Job, Request, bug_report, run_job
from qgsolve.command.printing import Printer, print_json
from qgsolve.errors import InputError
from qgsolve.formats.files import DATA_SUFFIXES
from qgsolve.result import Result
from qgsolve.support.interrupts import INTERRUPTED_EXIT, Interrupts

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


def refuse_call(message: str, as_json: bool = False, hint: bool = True) -> int:
    """Reports a fault in the command line itself."""
    if as_json:
        print_json(Result(model=None, status="error", message=message).to_dict())
    else:
        streams.notice(f"qgsolve: {message}" + ("\nTry 'qgsolve --help'." if hint else ""))
    return EXIT_CODES["error"]


def run_batch(request: Request, interrupts: Interrupts) -> int:
    jobs = group_files(request.files)
    prepare_page(request)
    code, printer = 0, Printer(request)
    models: list[list[Run]] = []  # for the page
    try:
        with one_connection(request.options) as options:
            for job in jobs:
                models.append([])
                try:
                    for run in _runs(job, request._replace(options=options), interrupts):
                        models[-1] += [run] if request.report is not None else []
                        printer.add(run)
                        code = max(code, BUG_EXIT if run.bug else EXIT_CODES[run.result.status])
                    printer.end_model()
                except streams.OutputLost:
                    raise
                except Exception:
                    streams.notice(bug_report(job))
                    code = max(code, BUG_EXIT)
                    printer.end_model()
    finally:
        try:
            printer.close()
        finally:
            code = max(code, finish_page(request, *filter(None, models)))
    return code


def _runs(job: Job, request: Request, interrupts: Interrupts) -> Iterable[Run]:
    if not request.points:
        return [run_job(job, request, interrupts)]
    from qgsolve.command.sweeping import run_sweep

    return run_sweep(job, request, interrupts)


def prepare_page(request: Request) -> None:
    """Refuses a page that would overwrite a model, and gives early word of one that has nowhere to go."""
    if request.report is not None:
        from qgsolve.report.page import check_page_path

        check_page_path(request.report)
        if (folder := os.path.dirname(request.report)) and not os.path.isdir(folder):
            streams.notice(f"warning: the report needs the folder {folder}, which does not exist")


def finish_page(request: Request, *models: Sequence[Run]) -> int:
    """Writes the page after the results are printed, so that a failure here cannot lose them."""
    if request.report is not None and models:
        from qgsolve.report.page import write_page

        try:
            write_page(request.report, *models)
        except InputError as error:
            return refuse_call(str(error), hint=False)
    return 0
