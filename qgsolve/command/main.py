"""From a command line to its exit code."""

from __future__ import annotations

from collections.abc import Sequence

from qgsolve.command import streams
from qgsolve.command.batch import EXIT_CODES, refuse_call, run_batch
from qgsolve.command.usage import help_text, read_request
from qgsolve.errors import InputError
from qgsolve.support.interrupts import Interrupts

_BROKEN_PIPE_EXIT = 141  # what a shell reports for a program that SIGPIPE ended


def run(arguments: Sequence[str], interrupts: Interrupts) -> int:
    try:
        if "-AMPL" in arguments:
            from qgsolve.command.ampl import run_protocol

            return run_protocol([word for word in arguments if word != "-AMPL"], interrupts)
        if not arguments:
            streams.notice(help_text())
            return EXIT_CODES["error"]
        try:
            if isinstance(request := read_request(arguments), str):
                streams.output(request)
                return 0
            return run_batch(request, interrupts)
        except InputError as error:
            return refuse_call(str(error), as_json="--json" in arguments)
    except streams.OutputLost as lost:
        if isinstance(lost.__cause__, BrokenPipeError):
            return _BROKEN_PIPE_EXIT
        return refuse_call(f"cannot write to standard output: {lost}", hint=False)
