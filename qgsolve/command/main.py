"""From a command line, which click reads, to its exit code."""

from collections.abc import Sequence
from typing import Any

import click

from qgsolve.command import streams
from qgsolve.command.batch import EXIT_CODES, refuse_call, run_batch
from qgsolve.command.job import Request
from qgsolve.errors import InputError
from qgsolve.support.interrupts import Interrupts
from qgsolve.support.options import BRANCHING_RULES, DEFAULTS, FAMILIES, Options, check_exclusions, validated
from qgsolve.version import VERSION

_BROKEN_PIPE_EXIT = 141  # what a shell reports for a program that SIGPIPE ended
# By purpose, option: (type, placeholder, help). A bool is a switch, and a tuple gathers every value given.
_FLAGS: dict[str, dict[str, tuple[type, str | None, str]]] = {
    "What to solve": {
        "--set": (tuple, "NAME=VALUE", "Override a parameter with a number or an expression. Repeatable."),
        "--sweep": (tuple, "NAME=VALUES", "Solve for each value: 8,9,11 or '8..12 by 0.5'. Repeat it for a grid."),
        "--objective": (str, "NAME", "Choose among the model's objectives.  [the first]"),
        "--start": (str, "FILE.json", "Start from the design of an earlier --json result."),
        "--fix": (tuple, "NAMES", "Hold variables at their start values, or as NAME=VALUE, or all. Repeatable."),
    },
    "Questions about the design": {
        "--constraints": (bool, None, "Give each constraint's value, limit, slack and price."),
        "--sensitivity": (bool, None, "Give the optimum's derivative and elasticity for each input."),
        "--designs": (str, "K", "List the K best distinct designs, or all. With no objective, the solutions."),
        "--within": (float, "R", "List only designs within this share of the optimum, such as 0.05."),
        "--ranges": (float, "R", "Find each variable's range over all designs within this share of the optimum."),
        "--explain": (bool, None, "Say what proved the result, or how near an infeasible model comes."),
        "--check": (bool, None, "Describe the model's size and structure, and stop."),
    },
    "Worst cases and trade-offs": {
        "--uncertain": (tuple, "NAME=RANGE", "Hold for every value of 90..110, 10% or +-0.025. Repeatable."),
        "--adapt": (tuple, "NAMES", "These variables get their values after the uncertain ones are known."),
        "--nominal": (bool, None, "Optimize the objective's nominal value, and not its worst case."),
        "--pareto": (str, "NAME,NAME", "Find the front between two objectives, in up to --designs points.  [20]"),
    },
    "Proofs that anyone can check": {
        "--certificate": (str, "FILE", "Write a proof of the result, and check it. FILE.gz is compressed."),
        "--verify": (str, "FILE", "Check a certificate against the model, and solve nothing."),
    },
    "Output": {
        "--show": (tuple, "NAMES", "Show only these variables or families, and find only their ranges."),
        "--json": (bool, None, "Print one line of JSON for each result."),
        "--csv": (bool, None, "Print a table with a row for each result."),
        "--report": (str, "FILE.html", "Write a calculation note: a page with the result, its inputs and plots."),
        "--write": (str, "FILE.nl", "Write the model with its data for another solver, and stop."),
        "--log": (bool, None, "Always print progress, as lines on standard error."),
        "--quiet": (bool, None, "Never show progress."),
    },
    "Limits and tolerances": {
        "--time-limit": (float, "S", "Stop after S seconds, reading included."),
        "--node-limit": (int, "N", "Stop after N nodes. The root is node 1."),
        "--checkpoint": (str, "FILE", "Save the search as it goes, and continue from the file if it exists."),
        "--gap": (float, "R", f"Relative gap that proves optimality.  [{DEFAULTS.gap:g}]"),
        "--abs-gap": (float, "A", f"Absolute gap that also does.  [{DEFAULTS.abs_gap:g}]"),
        "--feas-tol": (float, "T", f"How far a constraint may miss.  [{DEFAULTS.feas_tol:g}]"),
    },
    "How to search": {
        "--workers": (int, "N", f"Search, or sweep, on N local processes.  [{DEFAULTS.workers}]"),
        "--scheduler": (str, "ADDRESS", "Search on the Dask cluster at this address."),
        "--relaxations": (str, "LIST", f"Use only these, joined by commas: {', '.join(FAMILIES)}.  [all]"),
        "--without": (str, "LIST", "Switch off these techniques, as --explain or the manual names them."),
        "--branching": (str, "RULE", f"One of: {', '.join(BRANCHING_RULES)}.  [{DEFAULTS.branching}]"),
    },
    "About qgsolve": {
        "-v --version": (bool, None, "Show the version."),
        "-h --help": (bool, None, "Show this help."),
    },
}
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

_HELP = """Find the global optimum of a nonlinear model, and prove it.

MODEL is a .qg or .mod file (a subset of AMPL), an .nl, .lp or .mps file, or - for model text on standard input.
DATA is a .dat file or a table (.csv, .tsv, .xlsx), and belongs to the model before it.
Several models are solved in turn, each with its own limits.

\b
A whole model, to save as pen.qg and solve with `qgsolve pen.qg`:
  param area default 50;
  var x >= 1, <= 20;
  var y >= 1, <= 20;
  minimize fence: 2 * x + y;
  subject to room: x * y >= area;
"""

_EPILOG = """\b
Examples:
  qgsolve pen.qg --set area=80 --explain
  qgsolve pen.qg --sweep 'area=20..80 by 10' --csv > pens.csv
  qgsolve truss.qg truss5.dat --time-limit 60 --report truss.html
  qgsolve pen.qg --start first.json --fix all --set area=55
  qgsolve a.nl b.nl --json | jq .objective
  qgsolve STUB -AMPL [key=value ...]    (how Pyomo, AMPL and JuMP call it)

\b
Exit codes:
  0 optimal or verified    2 faulty input    3 infeasible or unbounded
  4 stopped at a limit, or unresolved    5 not certified    130 interrupted
"""


def run(arguments: Sequence[str], interrupts: Interrupts) -> int:
    try:
        if "-AMPL" in arguments:
            from qgsolve.command.ampl import run_protocol

            return run_protocol([word for word in arguments if word != "-AMPL"], interrupts)
        if not arguments:
            streams.notice(_help_text())
            return EXIT_CODES["error"]
        try:
            values = _command().make_context("qgsolve", list(arguments)).params
            if not (values["help"] or values["version"]):
                return run_batch(_request(values), interrupts)
        except (InputError, click.UsageError) as error:
            message = error.format_message() if isinstance(error, click.UsageError) else str(error)
            return refuse_call(message, as_json="--json" in arguments)
        streams.output(_help_text() if values["help"] else f"qgsolve {VERSION}")
        return 0
    except streams.OutputLost as lost:
        if isinstance(lost.__cause__, BrokenPipeError):
            return _BROKEN_PIPE_EXIT
        return refuse_call(f"cannot write to standard output: {lost}", hint=False)


def _request(values: dict[str, Any]) -> Request:
    given = {name: value for name, value in values.items() if value not in (None, ()) and value is not False}
    check_exclusions(_EXCLUSIONS, given)
    options = validated(**{name: value for name, value in given.items() if name in Options._fields})
    request = Request(options, **{name: value for name, value in given.items() if name in Request._fields})
    if request.check or request.write is not None:
        request = request._replace(log=False, quiet=True)
    if values["sweep"]:
        from qgsolve.analysis.sweep import sweep_points

        if "by" in request.files:
            raise InputError("a range with a step needs quotes, as in --sweep 'target=8..12 by 0.5'")
        request = request._replace(points=sweep_points(values["sweep"], request.set))
    if "start" in given:
        from qgsolve.analysis.start import read_starts

        request = request._replace(starts=read_starts(values["start"]))
    return request


def _help_text() -> str:
    return click.Context(_command(), info_name="qgsolve", max_content_width=100).get_help()


class _Command(click.Command):
    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        records = filter(None, (parameter.get_help_record(ctx) for parameter in self.params[1:]))
        for purpose, group in _FLAGS.items():
            with formatter.section(purpose):
                formatter.write_dl([next(records) for _ in group])


def _command() -> click.Command:
    parameters: list[click.Parameter] = [click.Argument(["files"], nargs=-1, metavar="MODEL [DATA]...")]
    for flags, (kind, placeholder, text) in (entry for group in _FLAGS.values() for entry in group.items()):
        shape: dict[str, Any] = {bool: {"is_flag": True}, tuple: {"multiple": True}}.get(kind, {"type": kind})
        parameters.append(click.Option(flags.split(), metavar=placeholder, help=text, **shape))
    return _Command("qgsolve", params=parameters, help=_HELP, epilog=_EPILOG, add_help_option=False)
