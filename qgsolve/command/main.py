"""From a command line to its exit code."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from qgsolve.command import streams
from qgsolve.command.batch import EXIT_CODES, group_files, refuse_call, run_batch
from qgsolve.command.flags import read_plain
from qgsolve.command.job import Request
from qgsolve.errors import InputError
from qgsolve.support.interrupts import Interrupts
from qgsolve.support.options import Options, validated

_BROKEN_PIPE_EXIT = 141  # what a shell reports for a program that SIGPIPE ended


def run(arguments: Sequence[str], interrupts: Interrupts) -> int:
    try:
        if "-AMPL" in arguments:
            from qgsolve.command.ampl import run_protocol

            return run_protocol([word for word in arguments if word != "-AMPL"], interrupts)
        return _run_command(arguments, interrupts)
    except streams.OutputLost as lost:
        if isinstance(lost.__cause__, BrokenPipeError):
            return _BROKEN_PIPE_EXIT
        return refuse_call(f"cannot write to standard output: {lost}", as_json=False, hint=False)


def _run_command(arguments: Sequence[str], interrupts: Interrupts) -> int:
    if not arguments:
        from qgsolve.command.usage import help_text

        streams.notice(help_text())
        return EXIT_CODES["error"]
    try:
        values: dict[str, Any] | str | None = read_plain(arguments)
        if values is None:
            from qgsolve.command.usage import read_arguments

            values = read_arguments(arguments)
        if isinstance(values, str):
            streams.output(values)
            return 0
        return run_batch(group_files(values["files"]), _request(values), interrupts)
    except InputError as error:
        return refuse_call(str(error), as_json="--json" in arguments)


def _request(values: dict[str, Any]) -> Request:
    if values["log"] and values["quiet"]:
        raise InputError("--log and --quiet contradict each other")
    if values["check"] and (values["explain"] or values["report"] is not None):
        raise InputError("--check stops before the solve, so it cannot go with --explain or --report")
    if values["check"] and (values["designs"] is not None or values["ranges"] is not None):
        raise InputError("--check stops before the solve, so it cannot go with --designs or --ranges")
    if values["csv"] and (values["json"] or values["check"] or values["explain"]):
        raise InputError("--csv prints only a table of results, so it cannot go with --json, --check or --explain")
    request = Request(
        validated(**{name: value for name, value in values.items() if name in Options._fields}),
        settings=values["set"],
        as_json=values["json"],
        as_csv=values["csv"],
        check=values["check"],
        explain=values["explain"],
        report=values["report"],
        log=values["log"] and not values["check"],
        quiet=values["quiet"] or values["check"],
    )
    if values["sweep"]:
        from qgsolve.analysis.sweep import sweep_points

        if "by" in values["files"]:
            raise InputError("a range with a step needs quotes, as in --sweep 'target=8..12 by 0.5'")
        request = request._replace(points=sweep_points(values["sweep"], values["set"]))
    if values["start"] is not None:
        from qgsolve.analysis.start import read_results

        request = request._replace(starts=read_results(values["start"]))
    return request
