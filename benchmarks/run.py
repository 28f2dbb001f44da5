"""Times qgsolve beside SCIP, as whole processes: python -m benchmarks.run [FOLDER ...]

Without a folder it runs problems/ and the generated families. A folder's models are those in its reference.csv, or
else every .nl, .qg and .mod file with the .dat file of the same name. Exits 1 if the solvers prove different answers.
"""

from __future__ import annotations

import argparse
import csv
import json
import math
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

import qgsolve
from benchmarks import families
from qgsolve.formats.nl.writer import write_nl
from qgsolve.repertoire import NAMES
from qgsolve.support.options import FAMILIES

_PROOFS = ("optimal", "infeasible", "unbounded")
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

    @property
    def proved(self) -> bool:
        return self.status in _PROOFS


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
    return Run(record["status"], record.get("objective"), record.get("nodes", 0), seconds, megabytes)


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
    close = math.isclose(ours.objective or 0.0, theirs.objective or 0.0, rel_tol=3e-4, abs_tol=1e-4)
    return ours.proved and theirs.proved and (ours.status != theirs.status or (ours.status == "optimal" and not close))


def compare(title: str, models: Iterable[Model], limit: float, scratch: Path) -> list[tuple[Run, Run]]:
    print(f"\n{title:28}" + "".join(f"{name:>12}{'seconds':>9}{'nodes':>8}{'MB':>6}" for name in ("qgsolve", "SCIP")))
    pairs = []
    for name, files in models:
        ours = run_qgsolve(files, limit)
        if ours.status == "error":
            print(f"{name:28}skipped: qgsolve refuses it")
            continue
        pairs.append(pair := (ours, run_scip(files, limit, scratch)))
        figures = "".join(f"{run.status:>12}{run.seconds:9.2f}{run.nodes:8}{run.megabytes:6.0f}" for run in pair)
        print(f"{name:28}{figures}{'  DISAGREE' * disagree(*pair)}", flush=True)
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
    for name, runs in zip(("qgsolve", "SCIP"), zip(*pairs)):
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


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", nargs="*", type=Path)
    parser.add_argument("--time-limit", type=float, default=10.0)
    parser.add_argument(
        "--families", action="store_true", help="leave out each relaxation family in turn, without SCIP"
    )
    parser.add_argument("--without", nargs="+", choices=NAMES, metavar="NAME", help="the same for these techniques")
    given = parser.parse_args()
    if missing := [folder for folder in given.folders if not folder.is_dir()]:
        parser.error(f"{missing[0]} is not a folder")
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        groups = {folder.name: models_in(folder) for folder in given.folders or [families.PROBLEMS]}
        if not given.folders:
            groups["generated"] = list(families.generate(scratch))
        if given.families or given.without:
            models = [model for group in groups.values() for model in group]
            print_contributions(models, given.time_limit, given.without or FAMILIES[1:])
            return 0
        floor = min(measure("-c", "import numpy, highspy").seconds for _ in range(5))
        print(f'python -c "import numpy, highspy" takes {floor:.2f} s')
        pairs = [pair for title, models in groups.items() for pair in compare(title, models, given.time_limit, scratch)]
    print_profile(pairs)
    return int(any(disagree(*pair) for pair in pairs))


if __name__ == "__main__":
    sys.exit(main())
