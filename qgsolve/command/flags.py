"""The command's options, and the reading of a line that has only those."""

from collections.abc import Sequence
from typing import Any

from qgsolve.support.options import BRANCHING_RULES, DEFAULTS, FAMILIES

# By purpose, option: (type, placeholder, help). A bool is a switch, and a tuple gathers every value given.
FLAGS: dict[str, dict[str, tuple[type, str | None, str]]] = {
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


def plainly_read(arguments: Sequence[str]) -> dict[str, Any] | None:
    """The values as click gives them, without the time that its import takes. None leaves an unusual line to it."""
    kinds = {flag: kind for group in FLAGS.values() for flag, (kind, _, _) in group.items()}
    values: dict[str, Any] = {}
    for word in (words := iter(arguments)):
        name, kind = word[2:].replace("-", "_"), kinds.get(word)
        if word == "-" or not word.startswith("-"):
            values["files"] = (*values.get("files", ()), word)
        elif kind is bool:
            values[name] = True
        elif kind is None or (value := next(words, "-")).startswith("-"):
            return None
        else:
            try:
                values[name] = (*values.get(name, ()), value) if kind is tuple else kind(value)
            except ValueError:
                return None
    return values
