"""From a command line to its exit code."""

from collections.abc import Sequence
from typing import Any

from qgsolve.command import streams
from qgsolve.command.batch import EXIT_CODES, refuse_call, run_batch
from qgsolve.command.flags import plainly_read
from qgsolve.command.job import Request
from qgsolve.errors import InputError
from qgsolve.support.interrupts import Interrupts
from qgsolve.support.options import Options, check_exclusions, validated
from qgsolve.version import VERSION

_BROKEN_PIPE_EXIT = 141  # what a shell reports for a program that SIGPIPE ended
_AFTER_A_SOLVE = ("explain", "report", "designs", "ranges", "constraints", "sensitivity", "uncertain", "pareto")
# Option: (what it does, the options that it therefore excludes).
_EXCLUSIONS = {
    "quiet": ("shows no progress", ("log",)),
    "check": ("stops before the solve", _AFTER_A_SOLVE),
    "certificate": ("proves one result", ("sweep", "check")),
    "checkpoint": ("keeps one search", ("sweep", "check", "verify", "write")),
    "verify": ("solves nothing", ("certificate", "sweep", "check", *_AFTER_A_SOLVE)),
    "write": ("solves nothing", ("certificate", "verify", "sweep", "check", "csv", *_AFTER_A_SOLVE)),
    "csv": ("prints only a table of results", ("json", "check", "explain")),
}


def run(arguments: Sequence[str], interrupts: Interrupts) -> int:
    try:
        if "-AMPL" in arguments:
            from qgsolve.command.ampl import run_protocol

            return run_protocol([word for word in arguments if word != "-AMPL"], interrupts)
        try:
            if not (given := plainly_read(arguments)):
                from qgsolve.command import usage

                if not arguments:
                    streams.notice(usage.help_text())
                    return EXIT_CODES["error"]
                if (given := usage.read(arguments)).keys() & {"help", "version"}:
                    streams.output(usage.help_text() if "help" in given else f"qgsolve {VERSION}")
                    return 0
            return run_batch(_request(given), interrupts)
        except InputError as error:
            return refuse_call(str(error), as_json="--json" in arguments)
    except streams.OutputLost as lost:
        if isinstance(lost.__cause__, BrokenPipeError):
            return _BROKEN_PIPE_EXIT
        return refuse_call(f"cannot write to standard output: {lost}", hint=False)


def _request(given: dict[str, Any]) -> Request:
    check_exclusions(_EXCLUSIONS, given)
    options = validated(**{name: value for name, value in given.items() if name in Options._fields})
    request = Request(options, **{name: value for name, value in given.items() if name in Request._fields})
    if request.check or request.write is not None:
        request = request._replace(log=False, quiet=True)
    if request.sweep:
        from qgsolve.analysis.sweep import sweep_points

        if "by" in request.files:
            raise InputError("a range with a step needs quotes, as in --sweep 'target=8..12 by 0.5'")
        request = request._replace(points=sweep_points(request.sweep, request.set))
    if request.start is not None:
        from qgsolve.analysis.start import read_starts

        request = request._replace(starts=read_starts(request.start))
    return request
