"""AMPL's solver protocol, which Pyomo and JuMP also speak: `qgsolve STUB -AMPL [key=value ...]`."""

import math
import os
import re
from collections.abc import Sequence

from qgsolve.analysis.run import one_connection
from qgsolve.command import streams
from qgsolve.command.batch import EXIT_CODES, finish_page, prepare_page, refuse_call
from qgsolve.command.job import Job, Request, run_job, unsolved
from qgsolve.errors import InputError
from qgsolve.formats.nl.header import read_header
from qgsolve.formats.sol import sol_text
from qgsolve.report.document import counted, figure, percent
from qgsolve.result import Result
from qgsolve.support.interrupts import Interrupts
from qgsolve.support.options import DEFAULTS, Options, unknown_choice, validated
from qgsolve.support.writing import replace_file
from qgsolve.version import VERSION

_SWITCHES = ("log", "quiet", "explain")
_SEVERAL_DESIGNS = ("designs", "within", "least_within", "ranges")  # a .sol file holds one
# The caller has the model, and gets the duals. A .sol file has no place for a certificate's verdict.
_CALLERS_OWN = (
    *("objective", "fix", "show", "constraints", "sensitivity", "certificate", "verify"),
    *("pareto", "uncertain", "adapt", "nominal"),
)
_KEYS = (*(key for key in Options._fields if key not in _SEVERAL_DESIGNS + _CALLERS_OWN), *_SWITCHES, "report")
_TEXT_KEYS = ("relaxations", "without", "branching", "scheduler", "checkpoint")
_ON_OR_OFF = {"1": True, "true": True, "yes": True, "0": False, "false": False, "no": False}
# Callers pass this to any solver to ask for a .sol file, which is always written.
_IGNORED_KEY = "wantsol"
# As in AMPL, a space may stand for the equals sign, and quotes keep spaces in a value.
_SETTING = re.compile(r"""([^\s=]+)\s*=?\s*(?:"([^"]*)"|'([^']*)'|([^\s]*))""")


def run_protocol(arguments: Sequence[str], interrupts: Interrupts) -> int:
    """Exits with 0 whenever the answer is in the `.sol` file: callers take any other code for a failure."""
    if not arguments:
        return refuse_call("-AMPL needs the stub of an .nl file: qgsolve STUB -AMPL")
    stub = arguments[0].removesuffix(".nl")
    job = Job(f"{stub}.nl", [])
    try:
        header = read_header(job.model)
    except InputError as error:
        return refuse_call(str(error), hint=False)
    try:
        request = _request(os.environ.get("qgsolve_options", ""), arguments[1:])  # noqa: SIM112
        prepare_page(request)
    except InputError as error:
        request, run = Request(DEFAULTS), unsolved(job, error, DEFAULTS)
    else:
        with one_connection(request.options) as options:
            run = run_job(job, request._replace(options=options), interrupts)

    message, duals = _message(run.result), run.duals[: header.constraints]
    if any(map(math.isnan, duals)):  # the format lists all or none, and AMPL's reader refuses a NaN
        message, duals = f"{message}\nno duals: some constraints have no multiplier at this design", ()
    point = run.outcome.design.point if run.outcome and run.outcome.design else ()
    answer = sol_text(header, run.result.status, message, point, duals, run.result.bound, run.reduced_costs)
    written = _write_answer(f"{stub}.sol", answer)
    finish_page(request, [run])
    streams.output(message)
    if run.outcome and (request.explain or not written):
        from qgsolve.report.text import run_text

        streams.output("\n" + run_text(run, request.explain, streams.width()))
    return 0 if written and not run.error else EXIT_CODES["error"]


def _request(environment: str, arguments: Sequence[str]) -> Request:
    """Arguments override the environment variable."""
    pairs = _pairs(environment)
    if all(re.match(r"[\w-]+=", argument) for argument in arguments):
        pairs += [(key, _unquoted(value)) for key, _, value in (argument.partition("=") for argument in arguments)]
    else:
        pairs += _pairs(" ".join(arguments))
    given = {key.lower().replace("-", "_"): value for key, value in pairs}
    given.pop(_IGNORED_KEY, None)
    for key in given:
        if key not in _KEYS:
            raise unknown_choice("option", key, _KEYS)
    log, quiet, explain = (_switch(key, given.pop(key, "0")) for key in _SWITCHES)
    report = given.pop("report", None)
    options = validated(**{key: value if key in _TEXT_KEYS else _number(value) for key, value in given.items()})
    return Request(options, duals=True, explain=explain, report=report, log=log and not quiet, quiet=quiet)


def _pairs(text: str) -> list[tuple[str, str]]:
    return [(key, "".join(spellings)) for key, *spellings in _SETTING.findall(text)]


def _unquoted(value: str) -> str:
    """JuMP starts no shell, and passes the quotes around a text as part of the argument."""
    return value[1:-1] if len(value) > 1 and value[0] == value[-1] and value[0] in "\"'" else value


def _switch(key: str, value: str) -> bool:
    if value.lower() not in _ON_OR_OFF:
        raise InputError(f"the option {key} must be 1 or 0, not {value!r}")
    return _ON_OR_OFF[value.lower()]


def _number(text: str) -> float | str:
    """Text that is no number goes on as it is, for validation to refuse by name."""
    try:
        return float(text)
    except ValueError:
        return text


def _message(result: Result) -> str:
    figures = [
        f"objective {result.objective:.10g}" if result.objective is not None else "no feasible point",
        *([f"bound {figure(result.bound)}"] if result.bound is not None else []),
        *([f"gap {percent(result.gap)}"] if result.gap is not None else []),
        counted(result.nodes, "node"),
    ]
    opening = f"qgsolve {VERSION}: {result.status}" + ("" if result.status == "error" else f"; {', '.join(figures)}")
    if result.status == "time_limit" and result.objective is not None:
        opening += " (time limit, feasible solution)"  # JuMP knows such a stop by these words, and by no code
    return "\n".join([opening, *filter(None, [result.message]), *(f"warning: {text}" for text in result.warnings)])


def _write_answer(path: str, text: str) -> bool:
    try:
        replace_file(path, text.encode("ascii", "backslashreplace"))
    except OSError as error:
        streams.notice(f"qgsolve: cannot write {path}: {error.strerror}")
        return False
    return True
