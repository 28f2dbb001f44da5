"""Times qgsolve beside SCIP, as whole processes: python -m benchmarks.run [FOLDER ...]

Without a folder it runs problems/ and the generated families. A folder's models are those in its reference.csv, or
else every .nl, .qg and .mod file with the .dat file of the same name. Answers are checked against the values in
reference.csv, or those of --known. Exits 1 if qgsolve contradicts one, or if the solvers prove different answers.
"""

from __future__ import annotations

import argparse
import csv
import json
import math
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from statistics import median
from typing import NamedTuple

import qgsolve
from benchmarks import families
from benchmarks.known import Known, is_close, read_known
from benchmarks.plot import proofs_against_time
from qgsolve.formats.nl.writer import write_nl
from qgsolve.repertoire import NAMES
from qgsolve.support.options import FAMILIES

_PROOFS = ("optimal", "infeasible", "unbounded")
_SOLVERS = ("qgsolve", "SCIP")
_FACTORS = (1, 1.5, 2, 4, 8, 16, 32)
# A child starts with its parent's peak memory on Linux, so a small process in between does the measuring.
_MEASURE = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:])
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""
Model = tuple[str, list[Path]]


class Run(NamedTuple):
    status: str
    objective: float | None
    nodes: int
    seconds: float
    megabytes: float
    bound: float | None = None
    sense: str | None = None
    certified: bool = False
    fault: str | None = None  # how it contradicts a known value

    @property
    def proved(self) -> bool:
        return self.status in _PROOFS and not self.fault


def models_in(folder: Path) -> list[Model]:
    if (folder / "reference.csv").exists():
        with open(folder / "reference.csv", newline="") as file:
            return [(row["name"], [folder / name for name in row["files"].split()]) for row in csv.DictReader(file)]
    paths = [path for path in sorted(folder.iterdir()) if path.suffix in (".nl", ".qg", ".mod")]
    data = {path: [] if path.suffix == ".nl" else [path.with_suffix(".dat")] for path in paths}
    return [(path.name, [path, *filter(Path.exists, data[path])]) for path in paths]


def measure(*arguments: object) -> Run:
    command = [sys.executable, "-c", _MEASURE, sys.executable, *map(str, arguments)]
    *output, usage = subprocess.run(command, capture_output=True, text=True).stdout.splitlines()
    record = json.loads(output[-1]) if output and output[-1].startswith("{") else {"status": "crashed"}
    seconds, peak = map(float, usage.split())
    megabytes = peak / (2**20 if sys.platform == "darwin" else 2**10)
    further = {key: record[key] for key in ("bound", "sense", "certified") if key in record}
    return Run(record["status"], record.get("objective"), record.get("nodes", 0), seconds, megabytes, **further)


def run_qgsolve(files: Sequence[Path], limit: float, *flags: str) -> Run:
    return measure("-m", "qgsolve", *files, "--json", f"--time-limit={limit}", *flags)


def run_scip(files: Sequence[Path], limit: float, scratch: Path) -> Run:
    twin = files[0]
    if twin.suffix != ".nl":
        twin = scratch / "model.nl"
        write_nl(qgsolve.read(*files), twin)
    return measure(Path(__file__).with_name("scip.py"), twin, limit)


def mean_seconds(runs: Sequence[Run], limit: float) -> float:
    """The geometric mean, shifted by 1 s. A model that was not proved counts as the limit."""
    return math.expm1(sum(math.log1p(min(run.seconds, limit) if run.proved else limit) for run in runs) / len(runs))


def disagree(ours: Run, theirs: Run) -> bool:
    close = is_close(ours.objective or 0.0, theirs.objective or 0.0)
    return ours.proved and theirs.proved and (ours.status != theirs.status or (ours.status == "optimal" and not close))


def judged(run: Run, known: Known, sense: str | None) -> Run:
    bound = run.objective if run.status == "optimal" and run.bound is None else run.bound
    return run._replace(fault=known.contradiction(run.status, run.objective, bound, sense)) if sense else run


def compare(
    title: str, models: Iterable[Model], known: Mapping[str, Known], limit: float, scratch: Path
) -> list[tuple[Run, Run]]:
    print(f"\n{title:28}" + "".join(f"{name:>12}{'seconds':>9}{'nodes':>8}{'MB':>6}" for name in _SOLVERS))
    pairs = []
    for name, files in models:
        ours = run_qgsolve(files, limit)
        if ours.status == "error" and files[0].suffix != ".nl":  # SCIP gets such a model only through qgsolve
            print(f"{name:28}skipped: qgsolve refuses it")
            continue
        values = known.get(name) or known.get(files[0].stem) or Known()
        pair = judged(ours, values, ours.sense), judged(run_scip(files, limit, scratch), values, ours.sense)
        pairs.append(pair)
        figures = "".join(f"{run.status:>12}{run.seconds:9.2f}{run.nodes:8}{run.megabytes:6.0f}" for run in pair)
        remarks = [f"  {solver} is WRONG: {run.fault}" for solver, run in zip(_SOLVERS, pair) if run.fault]
        remarks += ["  DISAGREE"] * disagree(*pair) + ["  (no known value)"] * bool(known and values == Known())
        print(f"{name:28}{figures}{''.join(remarks)}", flush=True)
    if pairs:
        counts, means = zip(*((sum(r.proved for r in runs), mean_seconds(runs, limit)) for runs in zip(*pairs)))
        print(
            f"proved {counts[0]} and {counts[1]} of {len(pairs)}; mean {means[0]:.2f} s and {means[1]:.2f} s; ", end=""
        )
        print(f"ratio {means[0] / means[1]:.2f}")
    return pairs


def print_profile(pairs: Sequence[tuple[Run, Run]]) -> None:
    print("\nModels proved within a factor of the faster solver's time")
    print(f"{'factor':10}" + "".join(f"{factor:6g}" for factor in _FACTORS))
    best = [min((run.seconds for run in pair if run.proved), default=0.0) for pair in pairs]
    for name, runs in zip(_SOLVERS, zip(*pairs)):
        counts = [sum(run.proved and run.seconds <= f * least for run, least in zip(runs, best)) for f in _FACTORS]
        print(f"{name:10}" + "".join(f"{count:6}" for count in counts))


def print_contributions(models: Sequence[Model], limit: float, left_out: Sequence[str]) -> None:
    """Of families and of single techniques."""
    print(f"{'without':18}{'proved':>8}{'mean seconds':>14}")
    for name in ("nothing", *left_out):
        others = ",".join(family for family in FAMILIES if family != name)
        flag = f"--without={name}" if name in NAMES else f"--relaxations={others}"
        runs = [run_qgsolve(files, limit, flag) for _, files in models]
        print(f"{name:18}{sum(run.proved for run in runs):8}{mean_seconds(runs, limit):14.2f}", flush=True)


def print_certificates(models: Sequence[Model], limit: float, scratch: Path) -> bool:
    """Of the models that a plain run proves optimal or infeasible. False if --verify rejects a certified result."""
    print(f"{'model':28}{'plain':>9}{'certifying':>12}{'verifying':>11}")
    proved, ratios, checks, file = 0, [], [], scratch / "proof.jsonl.gz"
    for name, files in models:
        if (plain := run_qgsolve(files, limit)).status not in ("optimal", "infeasible"):
            print(f"{name:28}{plain.seconds:9.2f}  {plain.status}", flush=True)
            continue
        proved += 1
        run, verdict = run_qgsolve(files, limit, f"--certificate={file}"), "  not certified"
        if run.certified:
            checks.append(check := run_qgsolve(files, math.inf, f"--verify={file}"))
            ratios.append(run.seconds / plain.seconds)
            verdict = f"{check.seconds:11.2f}" + f"  {check.status.upper()}" * (check.status != "verified")
        print(f"{name:28}{plain.seconds:9.2f}{run.seconds:12.2f}{verdict}", flush=True)
    print(f"certified {len(checks)} of the {proved} proved, among {len(models)} models")
    if seconds := [check.seconds for check in checks]:
        print(f"--certificate takes {median(ratios):.2f} times the plain time at the median")
        print(f"--verify takes {median(seconds):.2f} s at the median, and {max(seconds):.2f} s at most")
    return all(check.status == "verified" for check in checks)


def known_in(folder: Path) -> dict[str, Known]:
    with suppress(OSError, ValueError):  # its reference.csv may only list the files
        return read_known(folder / "reference.csv")
    return {}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", nargs="*", type=Path)
    parser.add_argument("--time-limit", type=float, default=10.0)
    parser.add_argument(
        "--families", action="store_true", help="leave out each relaxation family in turn, without SCIP"
    )
    parser.add_argument("--without", nargs="+", choices=NAMES, metavar="NAME", help="the same for these techniques")
    parser.add_argument("--certificate", action="store_true", help="time --certificate and --verify, without SCIP")
    parser.add_argument("--known", type=Path, metavar="FILE", help="a .solu file, or a CSV of name, objective, status")
    parser.add_argument("--plot", type=Path, metavar="FILE.svg", help="draw the proofs against time")
    given = parser.parse_args()
    if (given.known or given.plot) and (given.families or given.without or given.certificate):
        parser.error("--known and --plot are for the run beside SCIP")
    if given.plot and not (given.plot.suffix == ".svg" and given.plot.parent.is_dir()):
        parser.error("--plot takes an .svg file in a folder that exists")
    if missing := [folder for folder in given.folders if not folder.is_dir()]:
        parser.error(f"{missing[0]} is not a folder")
    try:
        known = given.known and read_known(given.known)
    except (OSError, ValueError) as error:
        parser.error(str(error))
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        groups = {folder: models_in(folder) for folder in given.folders or [families.PROBLEMS]}
        if not given.folders:
            groups[scratch / "generated"] = list(families.generate(scratch))
        if not (models := [model for group in groups.values() for model in group]):
            parser.error("there is no .nl, .qg or .mod file to run")
        if given.certificate:
            return int(not print_certificates(models, given.time_limit, scratch))
        if given.families or given.without:
            print_contributions(models, given.time_limit, given.without or FAMILIES[1:])
            return 0
        floor = min(measure("-c", "import numpy, highspy").seconds for _ in range(5))
        print(f'python -c "import numpy, highspy" takes {floor:.2f} s')
        pairs = []
        for folder, group in groups.items():
            pairs += compare(folder.name, group, known or known_in(folder), given.time_limit, scratch)
    print_profile(pairs)
    if given.plot:
        times = {name: [run.seconds for run in runs if run.proved] for name, runs in zip(_SOLVERS, zip(*pairs))}
        given.plot.write_text(proofs_against_time(times, len(pairs), given.time_limit))
    return int(any(ours.fault or disagree(ours, theirs) for ours, theirs in pairs))


if __name__ == "__main__":
    sys.exit(main())
