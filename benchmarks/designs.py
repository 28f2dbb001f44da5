"""Several designs, every solution, and ranges, each against a known answer: python -m benchmarks.designs"""

from __future__ import annotations

import sys
from pathlib import Path
from time import process_time
from typing import Any, NamedTuple

import qgsolve

PROBLEMS = Path(__file__).parents[1] / "problems"
TIME_LIMIT = 10

HIMMELBLAU = """
var x >= -5, <= 5;
var y >= -5, <= 5;
s.t. by_x: 4 * x * (x^2 + y - 11) + 2 * (x + y^2 - 7) = 0;
s.t. by_y: 2 * (x^2 + y - 11) + 4 * y * (x + y^2 - 7) = 0;
"""
CYCLIC = """
param n := 5;
var x {0..n-1} >= -10, <= 10;
s.t. sums {k in 1..n-1}: sum {i in 0..n-1} prod {j in 0..k-1} x[(i + j) mod n] = 0;
s.t. product: prod {i in 0..n-1} x[i] = 1;
"""


class Case(NamedTuple):
    name: str
    problem: qgsolve.Problem
    options: dict[str, Any]
    count: int  # of designs, or of ranges


def cases() -> list[Case]:
    batch = qgsolve.read(PROBLEMS / "batch_design.qg", PROBLEMS / "batch_design5.dat")
    return [
        Case("steady states of a stirred tank", qgsolve.read(PROBLEMS / "reactor.qg"), {"designs": "all"}, 3),
        Case("Himmelblau's stationary points", qgsolve.parse(HIMMELBLAU), {"designs": "all"}, 9),
        Case("real cyclic 5-roots", qgsolve.parse(CYCLIC), {"designs": "all"}, 10),
        Case("best exchanger networks", qgsolve.read(PROBLEMS / "network.qg"), {"designs": 5}, 5),
        Case("1% ranges of a batch plant", batch, {"ranges": 0.01}, 16),
    ]


def main() -> int:
    print(f"{'':34}{'found':>6}{'nodes':>9}{'seconds':>9}")
    failures = 0
    for name, problem, options, count in cases():
        start = process_time()
        result = qgsolve.solve(problem, time_limit=TIME_LIMIT, **options)
        found = len(result.designs or result.ranges or ())
        proved = result.status == "optimal" and result.complete is not False and result.message is None
        verdict = "" if proved and found == count else f"  FAILED: {result.message or result.status}"
        print(f"{name:34}{found:>6}{result.nodes:>9,}{process_time() - start:>9.2f}{verdict}", flush=True)
        failures += bool(verdict)
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
