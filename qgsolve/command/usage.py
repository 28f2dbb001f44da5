"""The command as click sees it: help, the version, and messages about a faulty command line."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import click

from qgsolve.command.flags import FLAGS
from qgsolve.errors import InputError
from qgsolve.version import VERSION

_HELP = """Find the global optimum of a nonlinear model, and prove it.

MODEL is a .qg or .mod file (a subset of AMPL), an .nl file, or - for model text on standard input.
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
  qgsolve a.nl b.nl --json | jq .objective
  qgsolve STUB -AMPL [key=value ...]    (how Pyomo, AMPL and JuMP call it)

\b
Exit codes:
  0 optimal    2 faulty input    3 infeasible or unbounded
  4 stopped at a limit, or unresolved    130 interrupted
"""


def read_arguments(arguments: Sequence[str]) -> dict[str, Any] | str:
    """The values by option, or the text that `--help` or `--version` asks for."""
    try:
        values = _command().make_context("qgsolve", list(arguments)).params
    except click.UsageError as error:
        raise InputError(error.format_message()) from None
    wants_help, wants_version = values.pop("help"), values.pop("version")
    return help_text() if wants_help else f"qgsolve {VERSION}" if wants_version else values


def help_text() -> str:
    return click.Context(_command(), info_name="qgsolve", max_content_width=100).get_help()


def _command() -> click.Command:
    parameters: list[click.Parameter] = [click.Argument(["files"], nargs=-1, metavar="MODEL [DATA]...")]
    for flag, (kind, placeholder, text) in FLAGS.items():
        shape: dict[str, Any] = {bool: {"is_flag": True}, tuple: {"multiple": True}}.get(kind, {"type": kind})
        parameters.append(click.Option([flag], metavar=placeholder, help=text, **shape))
    parameters.append(click.Option(["-v", "--version"], is_flag=True, help="Show the version."))
    parameters.append(click.Option(["-h", "--help"], is_flag=True, help="Show this help."))
    return click.Command("qgsolve", params=parameters, help=_HELP, epilog=_EPILOG, add_help_option=False)
