"""The command's options, and a quick reading of a command line that is plainly right."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from qgsolve.support.options import BRANCHING_RULES, DEFAULTS, FAMILIES

# Option: (type, placeholder, help). A bool is a switch, and a tuple gathers every value given.
FLAGS: dict[str, tuple[type, str | None, str]] = {
    "--set": (tuple, "NAME=VALUE", "Override a parameter. Repeatable."),
    "--sweep": (tuple, "NAME=VALUES", "Solve for each value: 8,9,11 or '8..12 by 0.5'. Repeat it for a grid."),
    "--start": (str, "FILE.json", "Start from the design of an earlier --json result."),
    "--designs": (str, "K", "List the K best distinct designs, or all. With no objective, the solutions."),
    "--within": (float, "R", "List only designs within this share of the optimum, such as 0.05."),
    "--ranges": (float, "R", "Find each variable's range over all designs within this share of the optimum."),
    "--time-limit": (float, "S", "Stop after S seconds, reading included."),
    "--node-limit": (int, "N", "Stop after N nodes. The root is node 1."),
    "--gap": (float, "R", f"Relative gap that proves optimality.  [{DEFAULTS.gap:g}]"),
    "--abs-gap": (float, "A", f"Absolute gap that also does.  [{DEFAULTS.abs_gap:g}]"),
    "--feas-tol": (float, "T", f"How far a constraint may miss.  [{DEFAULTS.feas_tol:g}]"),
    "--json": (bool, None, "Print one line of JSON for each result."),
    "--csv": (bool, None, "Print a table with a row for each result."),
    "--check": (bool, None, "Describe the model's size and structure, and stop."),
    "--explain": (bool, None, "Say what proved the result."),
    "--report": (str, "FILE.html", "Write a page with the result, explanation and plots."),
    "--log": (bool, None, "Always print progress, as lines on standard error."),
    "--quiet": (bool, None, "Never show progress."),
    "--relaxations": (str, "LIST", f"Use only these, joined by commas: {', '.join(FAMILIES)}.  [all]"),
    "--without": (str, "LIST", "Switch off these techniques, by the names that --explain gives, joined by commas."),
    "--branching": (str, "RULE", f"One of: {', '.join(BRANCHING_RULES)}.  [{DEFAULTS.branching}]"),
    "--workers": (int, "N", f"Search, or sweep, on N local processes.  [{DEFAULTS.workers}]"),
    "--scheduler": (str, "ADDRESS", "Search on the Dask cluster at this address."),
}


def read_plain(arguments: Sequence[str]) -> dict[str, Any] | None:
    """The values that click would give, or None if there is anything to explain or refuse.

    Importing click takes about as long as solving a small model, so the usual call does without it.
    """
    values: dict[str, Any] = {
        _key(flag): kind() if kind in (bool, tuple) else None for flag, (kind, *_) in FLAGS.items()
    }
    files = []
    words = iter(arguments)
    for word in words:
        flag, equals, attached = word.partition("=")
        kind = FLAGS[flag][0] if flag in FLAGS else None
        if word == "-" or not word.startswith("-"):
            files.append(word)
        elif kind is None or (kind is bool and equals):
            return None
        elif kind is bool:
            values[_key(flag)] = True
        else:
            try:
                text = attached if equals else next(words)
                values[_key(flag)] = (*values[_key(flag)], text) if kind is tuple else kind(text)
            except (StopIteration, ValueError):
                return None
    return values | {"files": tuple(files)}


def _key(flag: str) -> str:
    return flag[2:].replace("-", "_")
