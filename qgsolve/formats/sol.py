"""AMPL's `.sol` file, in which a solver answers the program that wrote an `.nl` file."""

import math
from collections.abc import Sequence

from qgsolve.formats.nl.header import Header

# Status: (code with a point, code without). Callers go by the hundreds: 0 solved, 200 infeasible, 300 unbounded,
# 400 stopped at a limit, 500 failed. The 100s are avoided, because Pyomo reports them as optimal.
RESULT_CODES = {
    "optimal": (0, 0),
    "infeasible": (200, 200),
    "unbounded": (300, 300),
    "time_limit": (400, 470),
    "node_limit": (401, 471),
    "interrupted": (402, 472),
    "unresolved": (403, 510),
    "error": (500, 500),
}
_USUAL_OPTIONS = (1, 1, 0)
_REAL_SUFFIX_OF_VARIABLE, _REAL_SUFFIX_OF_OBJECTIVE = 4, 6


def sol_text(
    header: Header,
    status: str,
    message: str,
    point: Sequence[float],
    duals: Sequence[float],
    bound: float | None,
    reduced_costs: Sequence[float] = (),
) -> str:
    """The sequences are in the order of the `.nl` file, or empty. A reduced cost of NaN is left out."""
    options = header.options or _USUAL_OPTIONS
    # The format announces a tolerance after the sizes by counting two options more than it lists.
    tolerance = [] if header.vbtol is None else [header.vbtol]
    numbers = [
        len(options) + 2 * len(tolerance),
        *options,
        *(header.constraints, len(duals), header.variables, len(point)),
        *tolerance,
        *map(float, duals),
        *map(float, point),
    ]
    # A blank line ends the message, so it may hold none.
    lines = [*filter(str.strip, message.splitlines()), "", "Options", *map(repr, numbers)]
    lines.append(f"objno 0 {RESULT_CODES[status][0 if point else 1]}")
    if bound is not None and header.objectives:
        lines += _suffix(_REAL_SUFFIX_OF_OBJECTIVE, "bestbound", [bound])
    lines += _suffix(_REAL_SUFFIX_OF_VARIABLE, "rc", reduced_costs[: header.variables])
    return "\n".join(lines) + "\n"


def _suffix(kind: int, name: str, values: Sequence[float]) -> list[str]:
    entries = [f"{position} {value!r}" for position, value in enumerate(values) if not math.isnan(value)]
    return [f"suffix {kind} {len(entries)} {len(name) + 1} 0 0", name, *entries] if entries else []
