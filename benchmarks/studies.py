"""Designs for the worst case, and a front, each against a time limit: python -m benchmarks.studies [NAME ...]"""

from __future__ import annotations

import resource
import sys
from pathlib import Path
from time import process_time
from typing import Any

import qgsolve

PROBLEMS = Path(__file__).parents[1] / "problems"
SECONDS, MEGABYTES = 10, 500

# By name: the files, and the options.
STUDIES: dict[str, tuple[list[str], dict[str, Any]]] = {
    "spring": (["studies/spring.qg"], {"uncertain": {"wire": "+-0.001", "coil": "2%", "turns": "+-0.25"}}),
    "damper": (["studies/damper.qg"], {"uncertain": {"frequency": "0.5..1.5"}}),
    "truss": (
        ["truss.qg", "truss5.dat"],
        {"uncertain": {"applied[1,1]": "+-20000", "applied[2,1]": "10%"}, "adapt": "move,force,stretch,stress"},
    ),
    "cooler": (["studies/cooler.qg"], {"uncertain": {"flow": "1..1.8"}, "adapt": "duty,drop"}),
    "stack": (["studies/stack.qg"], {"uncertain": {"thickness": "+-0.025"}}),
    "portfolio": (["studies/risk.qg"], {"pareto": "risk,yield"}),
}


def main(names: list[str]) -> int:
    print(f"{'':10}{'nominal':>12}{'objective':>12}{'cases or points':>17}{'nodes':>8}{'seconds':>9}{'MB':>6}")
    failures = 0
    for name in names or STUDIES:
        (files, options), start = STUDIES[name], process_time()
        result = qgsolve.solve(qgsolve.read(*(PROBLEMS / file for file in files)), time_limit=6 * SECONDS, **options)
        seconds = process_time() - start
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
        figures = [(result.nominal or {}).get("objective"), result.objective]
        line = f"{name:10}" + "".join(f"{'' if x is None else f'{x:.6g}':>12}" for x in figures)
        line += f"{len(result.front or result.cases or ()):>17}{result.nodes:>8,}{seconds:>9.2f}{peak:>6.0f}"
        passed = result.status == "optimal" and seconds <= SECONDS and peak <= MEGABYTES
        print(line + ("" if passed else f"  FAILED: {result.message or result.status}"), flush=True)
        failures += not passed
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
