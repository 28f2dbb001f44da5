"""Solves the models of one command line in turn, and prints each result as it comes."""

import json
import os
from collections.abc import Iterable, Sequence
from typing import Any

from qgsolve.analysis.run import Run, one_connection
from qgsolve.command import streams
from qgsolve.command.job import Job, Request, bug_report, run_job
from qgsolve.errors import InputError
from qgsolve.result import Result
from qgsolve.support.interrupts import INTERRUPTED_EXIT, Interrupts
from qgsolve.support.suffixes import DATA_SUFFIXES, refuse_foreign

BUG_EXIT = 1
EXIT_CODES = {
    "optimal": 0,
    "checked": 0,
    "verified": 0,
    "written": 0,
    "error": 2,
    "infeasible": 3,
    "unbounded": 3,
    "time_limit": 4,
    "node_limit": 4,
    "unresolved": 4,
    "rejected": 5,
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
            refuse_foreign(file)
            raise InputError(f"{file} is data, and must come after its model: qgsolve MODEL {file}")
    if not jobs:
        raise InputError("no model given")
    if files.count("-") > 1:
        raise InputError("standard input (-) can hold only one model")
    return jobs


def refuse_call(message: str, as_json: bool = False, hint: bool = True) -> int:
    """Reports a fault in the command line itself."""
    if as_json:
        _print_json(Result(model=None, status="error", message=message).to_dict())
    else:
        streams.notice(f"qgsolve: {message}" + ("\nTry 'qgsolve --help'." if hint else ""))
    return EXIT_CODES["error"]


def run_batch(request: Request, interrupts: Interrupts) -> int:
    jobs, batch = group_files(request.files), _Batch(request)
    files = {"certificate": request.options.certificate, "verify": request.options.verify, "write": request.write}
    for option, path in (*files.items(), ("checkpoint", request.options.checkpoint)):
        if jobs[1:] and path is not None:
            raise InputError(f"the file of --{option} is about one model, so give only one")
    prepare_page(request)
    try:
        with one_connection(request.options) as options:
            for job in jobs:
                try:
                    batch.take(_runs(job, request._replace(options=options), interrupts))
                except streams.OutputLost:
                    raise
                except Exception:
                    streams.notice(bug_report(job))
                    batch.code = max(batch.code, BUG_EXIT)
    finally:
        try:
            if batch.rows:  # a table needs all its rows before it has its columns
                from qgsolve.report.spreadsheet import csv_text

                streams.output(csv_text(batch.rows))
        finally:
            page_code = finish_page(request, *batch.models)
    return max(batch.code, page_code)


def _runs(job: Job, request: Request, interrupts: Interrupts) -> Iterable[Run]:
    if not request.points:
        return [run_job(job, request, interrupts)]
    from qgsolve.command.sweeping import run_sweep

    return run_sweep(job, request, interrupts)


class _Batch:
    def __init__(self, request: Request) -> None:
        self._request, self._separator = request, ""
        self.code = 0
        self.rows: list[Result] = []  # for the CSV
        self.models: list[list[Run]] = []  # for the page

    def take(self, runs: Iterable[Run]) -> None:
        """Of one model. Lines of JSON are printed at once, and text when the model ends, however it ends."""
        request, held = self._request, list[Run]()
        try:
            for run in runs:
                held += [run] if request.report is not None or not request.json else []
                self.code = max(self.code, BUG_EXIT if run.bug else EXIT_CODES[run.result.status])
                if run.result.certified is False and not run.error:
                    self.code = max(self.code, EXIT_CODES["rejected"])
                if run.bug:
                    streams.notice(run.bug)
                if request.json:  # an option's key is there for every model, or for none
                    explanation = {"explanation": run.result.explanation} if request.explain else {}
                    record = {key: value for key, value in run.result.to_dict().items() if key != "explanation"}
                    _print_json(record | explanation | ({"check": run.description} if request.check else {}))
        finally:
            self.models += [held] if held and request.report is not None else []
            if held and not request.json:
                self._print(held)

    def _print(self, runs: Sequence[Run]) -> None:
        from qgsolve.report import text
        from qgsolve.report.view import viewed

        request, runs = self._request, list(map(viewed, runs))
        sound = [run for run in runs if not run.error]
        _notice_once(text.with_caret(run.error) for run in runs if run.error)
        if request.csv:
            self.rows += [run.result for run in runs]
            told = [(" ".join([str(run.result.model), *run.data]), run.result) for run in sound if run.result.message]
            _notice_once(f"{title}: {result.status}: {result.message}" for title, result in told)
        elif sound:
            for run in sound if request.check or request.explain or not request.points else ():
                self._print_text(text.run_text(run, request.explain, streams.width()))
            if request.points and not request.check:
                self._print_text(text.sweep_text(runs, streams.width()))
        _notice_once(f"warning: {warning}" for run in runs for warning in run.result.warnings)

    def _print_text(self, part: str) -> None:
        streams.output(self._separator + part)
        self._separator = "\n"


def _print_json(record: dict[str, Any]) -> None:
    streams.output(json.dumps(record, allow_nan=False))


def _notice_once(texts: Iterable[str]) -> None:
    """The points of a sweep share most of their errors and warnings."""
    for text in dict.fromkeys(texts):
        streams.notice(text)


def prepare_page(request: Request) -> None:
    """Refuses a page that would overwrite a model or a proof, and gives early word of one that has nowhere to go."""
    if request.report is not None:
        from qgsolve.report.page import check_page_path

        check_page_path(request.report)
        for what in ("checkpoint", "certificate"):
            if (path := getattr(request.options, what)) and os.path.realpath(path) == os.path.realpath(request.report):
                raise InputError(f"--report and --{what} each need a file of their own")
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
