"""What workers gain, and what they cost the coordinator: python -m benchmarks.parallel [MODEL [DATA.dat ...] ...]

Each model is solved by the command twice, alone and with workers. A third, short run measures the processor time that
the coordinator spends on a task. It would be busy all the time with (a task's time) / (that cost) workers: an estimate.
"""

from __future__ import annotations

import argparse
import json
import math
import random
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, wait
from contextlib import closing, suppress
from itertools import combinations
from pathlib import Path
from typing import NamedTuple

import numpy as np

import qgsolve
from benchmarks.families import PROBLEMS, water
from qgsolve.analysis.run import one_connection
from qgsolve.command.batch import group_files
from qgsolve.command.job import Job
from qgsolve.model.recursion import deep_recursion
from qgsolve.parallel.coordinator import Coordinator
from qgsolve.parallel.crew import open_crew
from qgsolve.parallel.messages import Setup
from qgsolve.reductions.presolve.prepare import prepare
from qgsolve.support.options import Options
from qgsolve.support.stopping import Stopped, Watch

_LONG_SECONDS = 5.0  # only models that take this long alone count towards the mean
_SAMPLE_SECONDS = 2.5


def _linear(draw: Callable[[], float], variables: int) -> str:
    return " + ".join(f"{draw():.3f} * x[{j}]" for j in range(1, variables + 1))


def ratios(count: int, variables: int) -> str:
    """A sum of linear ratios over a polytope."""
    draw = random.Random(1).uniform
    terms = [
        f"({_linear(lambda: draw(-1, 1), variables)}) / (1 + {_linear(lambda: draw(0, 1), variables)})"
        for _ in range(count)
    ]
    rows = [f"row{i}: {_linear(lambda: draw(0, 1), variables)} <= 10;\n" for i in range(variables // 2)]
    return f"var x {{1..{variables}}} >= 0;\nminimize total: {' + '.join(terms)};\n{''.join(rows)}"


def layout(rooms: int, seed: int) -> str:
    """Unlike rooms on one floor, none over another, with the least traffic between their centres."""
    draw, pairs = random.Random(seed).randint, list(combinations(range(1, rooms + 1), 2))
    sizes = " ".join(f"{i} {draw(3, 9)} {draw(3, 9)}" for i in range(1, rooms + 1))
    traffic = " ".join(f"{i} {j} {draw(1, 9)}" for i, j in pairs)
    return f"""set ROOMS := 1..{rooms}; set PAIRS := {{i in ROOMS, j in ROOMS: i < j}}; param side := 20;
        param width {{ROOMS}}; param depth {{ROOMS}}; param traffic {{PAIRS}};
        var x {{i in ROOMS}} >= width[i] / 2, <= side - width[i] / 2;
        var y {{i in ROOMS}} >= depth[i] / 2, <= side - depth[i] / 2;
        var way {{PAIRS, 1..4}} binary;
        minimize walking: sum {{(i, j) in PAIRS}} traffic[i,j] * (abs(x[i] - x[j]) + abs(y[i] - y[j]));
        apart {{(i, j) in PAIRS}}: sum {{k in 1..4}} way[i,j,k] = 1;
        west {{(i, j) in PAIRS}}: x[j] - x[i] >= (width[i] + width[j]) / 2 - side * (1 - way[i,j,1]);
        east {{(i, j) in PAIRS}}: x[i] - x[j] >= (width[i] + width[j]) / 2 - side * (1 - way[i,j,2]);
        south {{(i, j) in PAIRS}}: y[j] - y[i] >= (depth[i] + depth[j]) / 2 - side * (1 - way[i,j,3]);
        north {{(i, j) in PAIRS}}: y[i] - y[j] >= (depth[i] + depth[j]) / 2 - side * (1 - way[i,j,4]);
        data; param: width depth := {sizes}; param traffic := {traffic};"""


def of_family(family: Callable[[int, random.Random], str], size: int, seed: int) -> str:
    return f"{(PROBLEMS / f'{family.__name__}.qg').read_text()}\ndata;\n{family(size, random.Random(seed))}"


def market_split(rows: int, variables: int) -> str:
    """Binary choices that should halve several sums at once: a large tree of cheap nodes."""
    draw = random.Random(1).randrange
    text = f"var x {{1..{variables}}} binary; var miss {{1..{rows}}};\n"
    text += f"minimize total: sum {{i in 1..{rows}}} abs(miss[i]);\n"
    for i in range(1, rows + 1):
        weights = [draw(100) for _ in range(variables)]
        text += f"half{i}: {_linear(iter(weights).__next__, variables)} + miss[{i}] = {sum(weights) // 2};\n"
    return text


GENERATED = {
    "layout_6": layout(6, 2),
    "water_6": of_family(water, 6, 2),
    "ratios_11_20": ratios(11, 20),
    "market_split_3_21": market_split(3, 21),
}


class Timing(NamedTuple):
    status: str
    objective: float | None
    nodes: int
    seconds: float  # of the whole command


class TaskCost(NamedTuple):
    """Mean seconds for a task."""

    worker: float
    coordinator: float


class _Dispatcher(Coordinator):
    """From the first report on it searches no node itself, so that all its time is the cost of tasks."""

    def step(self) -> None:
        if self.tasks:
            self._serve()
            wait(self.out, 0.05, FIRST_COMPLETED)
        else:
            super().step()


def time_command(job: Job, flags: Sequence[str]) -> Timing:
    command = [sys.executable, "-m", "qgsolve", job.model, *job.data, "--json", *flags]
    start = time.perf_counter()
    record = json.loads(subprocess.run(command, stdout=subprocess.PIPE).stdout)
    seconds = time.perf_counter() - start
    if record["status"] == "error":
        sys.exit(record["message"])
    for warning in record["warnings"]:
        print(f"warning: {warning}", file=sys.stderr)
    return Timing(record["status"], record["objective"], record["nodes"], seconds)


def task_cost(job: Job, options: Options) -> TaskCost | None:
    """Counted from the first report. None without a second."""
    problem, watch = qgsolve.read(job.model, *job.data), Watch()
    with (
        one_connection(options) as options,
        closing(open_crew(options, watch)) as crew,
        deep_recursion(),
        np.errstate(all="ignore"),
    ):
        prepared = prepare(problem, options.techniques, watch)
        if prepared is None:
            return None
        search = _Dispatcher(Setup(problem, prepared, options), watch, crew)
        watch.limit = watch.elapsed() + 10 * _SAMPLE_SECONDS
        with suppress(Stopped):
            while search.has_work() and not search.tasks:
                watch.check()
                search.step()
        start, end = time.process_time(), watch.elapsed() + _SAMPLE_SECONDS
        with suppress(Stopped):
            while search.has_work() and watch.elapsed() < end:
                search.step()
        spent = time.process_time() - start
    return TaskCost(search.task_seconds / search.tasks, spent / (search.tasks - 1)) if search.tasks > 1 else None


def _agree(alone: Timing, together: Timing) -> bool:
    defaults = Options()
    close = math.isclose(
        alone.objective or 0.0, together.objective or 0.0, rel_tol=2 * defaults.gap, abs_tol=10 * defaults.abs_gap
    )
    return alone.status == together.status and close


def compare(jobs: Sequence[Job], options: Options) -> int:
    limit = [f"--time-limit={options.time_limit}"]
    crew = f"--scheduler={options.scheduler}" if options.scheduler else f"--workers={options.workers}"
    print(f"{'':20}{'alone':>18}{'with workers':>18}{'':10}{'ms for a task':>22}{'saturates':>12}")
    print(f"{'model':20}" + f"{'seconds':>9}{'nodes':>9}" * 2, end="")
    print(f"{'speed-up':>10}{'worker':>9}{'coordinator':>13}{'(estimate)':>12}")
    speed_ups, disagreements = [], 0
    for job in jobs:
        alone, together = time_command(job, limit), time_command(job, [*limit, crew])
        cost = task_cost(job, options)
        finished = "time_limit" not in (alone.status, together.status)
        line = f"{Path([job.model, *job.data][-1]).stem:20}"
        line += "".join(f"{run.seconds:9.1f}{run.nodes:9}" for run in (alone, together))
        line += f"{alone.seconds / together.seconds:10.2f}" if finished else f"{'unfinished':>10}"
        if cost:
            line += f"{1e3 * cost.worker:9.0f}{1e3 * cost.coordinator:13.1f}{cost.worker / cost.coordinator:12.0f}"
        if finished and not _agree(alone, together):
            line += f"  DISAGREE: {alone[:2]} and {together[:2]}"
            disagreements += 1
        print(line, flush=True)
        if finished and alone.seconds >= _LONG_SECONDS:
            speed_ups.append(alone.seconds / together.seconds)
    if speed_ups:
        mean = statistics.geometric_mean(speed_ups)
        print(f"geometric mean speed-up of the {len(speed_ups)} that take {_LONG_SECONDS:g} s or more: {mean:.2f}")
    return int(disagreements > 0)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", help=f"models and their data; by default {', '.join(GENERATED)}")
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--scheduler", help="use this Dask cluster in place of local workers")
    parser.add_argument("--time-limit", type=float, default=60.0, help="for each run")
    given = parser.parse_args()
    options = Options(time_limit=given.time_limit, workers=given.workers, scheduler=given.scheduler)
    with tempfile.TemporaryDirectory() as folder:
        generated = {} if given.files else {Path(folder, f"{name}.qg"): text for name, text in GENERATED.items()}
        for path, text in generated.items():
            path.write_text(text)
        return compare(group_files(given.files or list(map(str, generated))), options)


if __name__ == "__main__":
    sys.exit(main())
