"""What takes click: the help, and a command line that is faulty or unusually spelled."""

from collections.abc import Sequence
from typing import Any

import click

from qgsolve.command.flags import FLAGS
from qgsolve.errors import InputError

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


def read(arguments: Sequence[str]) -> dict[str, Any]:
    """The values that were given, by name."""
    try:
        values = _command().make_context("qgsolve", list(arguments)).params
    except click.UsageError as error:
        raise InputError(error.format_message()) from None
    return {name: value for name, value in values.items() if value not in (None, ()) and value is not False}


def help_text() -> str:
    return click.Context(_command(), info_name="qgsolve", max_content_width=100).get_help()


class _Command(click.Command):
    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        records = filter(None, (parameter.get_help_record(ctx) for parameter in self.params[1:]))
        for purpose, group in FLAGS.items():
            with formatter.section(purpose):
                formatter.write_dl([next(records) for _ in group])


def _command() -> click.Command:
    parameters: list[click.Parameter] = [click.Argument(["files"], nargs=-1, metavar="MODEL [DATA]...")]
    for flags, (kind, placeholder, text) in (entry for group in FLAGS.values() for entry in group.items()):
        shape: dict[str, Any] = {bool: {"is_flag": True}, tuple: {"multiple": True}}.get(kind, {"type": kind})
        parameters.append(click.Option(flags.split(), metavar=placeholder, help=text, **shape))
    return _Command("qgsolve", params=parameters, help=_HELP, epilog=_EPILOG, add_help_option=False)
