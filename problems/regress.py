"""Solves and certifies the models in a `reference.csv`, and fails on any departure from the stored answers.

Usage: python problems/regress.py [FOLDER]
"""

from __future__ import annotations

import csv
import sys
from collections.abc import Mapping
from pathlib import Path
from tempfile import TemporaryDirectory

import qgsolve

GAP = 1e-4
TIME_LIMIT, SHORT_TIME_LIMIT = 120, 3
# The stored optima were found within another solver's feasibility tolerance.
REFERENCE_ERROR = 1e-5


def departure(result: qgsolve.Result, stored: Mapping[str, str]) -> str | None:
    if result.status != stored["status"]:
        return f"the status should be {stored['status']}"
    if result.status != "optimal":
        return None
    if result.objective is None or result.bound is None:
        return "optimal without an objective and a bound"
    optimum, sign = float(stored["objective"]), -1 if stored["sense"] == "max" else 1
    slack = REFERENCE_ERROR * max(1.0, abs(optimum))
    if not -slack <= sign * (result.objective - optimum) <= GAP * abs(optimum) + slack:
        return f"the objective should be {optimum}"
    if sign * (result.bound - optimum) > slack:
        return f"the bound {result.bound} cuts off the optimum {optimum}"
    if sign * (result.objective - result.bound) > GAP * abs(result.objective) + slack:
        return f"the bound {result.bound} leaves the gap open"
    return None


def certificate(problem: qgsolve.Problem, stored: Mapping[str, str]) -> tuple[str, str | None]:
    """What a certificate proves, and its fault. One that is known to fall short must still prove a true bound."""
    is_short = stored.get("certificate") == "bound"
    with TemporaryDirectory() as folder:
        path = Path(folder) / "proof.jsonl"
        result = qgsolve.solve(
            problem, gap=GAP, time_limit=SHORT_TIME_LIMIT if is_short else TIME_LIMIT, certificate=path
        )
        proved = qgsolve.verify(problem, path, gap=GAP)
    if proved.status != "verified" or result.status == "unresolved":
        return "no certificate", proved.message or result.message
    if result.certified and result.status == proved.proves:
        return f"certified in {result.seconds:.2f} s", departure(result, stored)
    if not is_short:
        return "not certified", " ".join(result.warnings)
    optimum, sign = float(stored["objective"]), -1 if stored["sense"] == "max" else 1
    is_false = proved.bound is not None and sign * (proved.bound - optimum) > REFERENCE_ERROR * max(1.0, abs(optimum))
    return "a bound is certified", f"the certified bound {proved.bound} cuts off the optimum" if is_false else None


def main(folder: Path) -> int:
    with open(folder / "reference.csv", newline="") as file:
        answers = list(csv.DictReader(file))
    failed = 0
    for stored in answers:
        model, *data = (folder / name for name in stored["files"].split())
        problem = qgsolve.read(model, *data)
        result = qgsolve.solve(problem, gap=GAP, time_limit=TIME_LIMIT)
        proof, fault = certificate(problem, stored)
        fault = departure(result, stored) or fault
        failed += fault is not None
        objective = "" if result.objective is None else f"{result.objective:.7g}"
        figures = f"{result.status:11}{objective:>12}{result.nodes:7} nodes{result.seconds:7.2f} s"
        print(f"{stored['name']:16}{figures}  {proof:22}{f'FAILED: {fault}' if fault else 'ok'}", flush=True)
        if result.status == "interrupted":
            return 130
    print(f"regress: {len(answers) - failed} passed, {failed} failed")
    return int(failed > 0 or not answers)


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent))
