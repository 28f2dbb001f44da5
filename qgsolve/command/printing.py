"""Prints runs as text, JSON or CSV. A table needs all its rows before it has its columns, so it comes last."""

from __future__ import annotations

import json
from collections.abc import Iterable
from typing import Any

from qgsolve.analysis.run import Run
from qgsolve.command import streams
from qgsolve.command.job import Request
from qgsolve.result import Result


def print_json(record: dict[str, Any]) -> None:
    streams.output(json.dumps(record, allow_nan=False))


class Printer:
    def __init__(self, request: Request) -> None:
        self._request = request
        self._held: list[Run] = []  # of the current model
        self._rows: list[Result] = []
        self._separator = ""

    def add(self, run: Run) -> None:
        if run.bug:
            streams.notice(run.bug)
        if not self._request.json:
            self._held.append(run)
            return
        record = run.result.to_dict()
        # An option's key is there for every model, or for none.
        record.pop("explanation", None)
        if self._request.explain:
            record["explanation"] = run.result.explanation
        if self._request.check:
            record["check"] = run.description
        print_json(record)

    def end_model(self) -> None:
        request, runs, self._held = self._request, self._held, []
        if not runs:
            return
        from qgsolve.report import text

        _notice_once(text.with_caret(run.error) for run in runs if run.error)
        sound = [run for run in runs if not run.error]
        if request.csv:
            self._rows += [run.result for run in runs]
            told = [(" ".join([str(run.result.model), *run.data]), run.result) for run in sound if run.result.message]
            _notice_once(f"{title}: {result.status}: {result.message}" for title, result in told)
        elif sound:
            if request.check or request.explain or not request.points:
                self._print_text(text.run_text(run, request.explain, streams.width()) for run in sound)
            if request.points and not request.check:
                self._print_text([text.sweep_text(runs, streams.width())])
        _notice_once(f"warning: {warning}" for run in runs for warning in run.result.warnings)

    def close(self) -> None:
        self.end_model()
        if self._rows:
            from qgsolve.report.spreadsheet import csv_text

            streams.output(csv_text(self._rows))

    def _print_text(self, parts: Iterable[str]) -> None:
        for part in parts:
            streams.output(self._separator + part)
            self._separator = "\n"


def _notice_once(texts: Iterable[str]) -> None:
    """The points of a sweep share most of their errors and warnings."""
    for text in dict.fromkeys(texts):
        streams.notice(text)
