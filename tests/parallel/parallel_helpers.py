"""Models and waits for the tests of parallel search."""

import json
import subprocess
import sys
import time
from concurrent.futures import FIRST_COMPLETED, wait
from contextlib import contextmanager

import pytest

import qgsolve
from qgsolve.parallel.coordinator import Coordinator
from qgsolve.parallel.messages import Setup
from qgsolve.reductions.presolve.prepare import prepare
from qgsolve.support.options import Options
from qgsolve.support.stopping import Watch
from tests.helpers.known_models import MINIMA

PATIENCE = 90  # seconds; only a failing test waits this long
# With the envelope alone a tree stays large, however good the other relaxations become.
WEAK = frozenset({"envelope"})
MODEL, OPTIMUM = MINIMA["waves"]
# Twenty points in the unit square, as far apart as they can be: no proof is within reach.
ENDLESS = """var x {1..20} >= 0, <= 1; var y {1..20} >= 0, <= 1; var d >= 0; maximize f: d;
    apart {i in 1..20, j in i+1..20}: (x[i] - x[j])^2 + (y[i] - y[j])^2 >= d;"""


def coordinator_for(crew, model=MODEL, **options):
    problem, options, watch = (
        qgsolve.parse(model),
        Options(**{"relaxations": WEAK, "gap": 1e-3} | options),
        Watch(PATIENCE),
    )
    return Coordinator(Setup(problem, prepare(problem, options.techniques, watch), options), watch, crew)


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.01)
    return value


def step_until(search, condition, optimum=OPTIMUM):
    """Also checks, after every step, that the bound does not cut the optimum off."""
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert search.has_work(), "the search ended first"
        assert time.monotonic() < deadline, "the search is stuck"
        search.step()
        assert search.bound() <= optimum + 1e-9


def await_workers(search, count):
    """Holds the search back, so that it cannot end before the workers have started, nor leave them nothing to do."""
    process = search.work.process

    def after_a_reply(region):
        wait(search.out, 0.05, FIRST_COMPLETED)
        return process(region)

    search.work.process = after_a_reply
    step_until(search, lambda: search.roster)
    wait_until(lambda: search.roster.refresh() or len(search.roster.ready) == count)


def holds_regions(search, name):
    return any(assignment.worker == name for assignment in search.out.values())


def assert_proves_optimum(search, optimum=OPTIMUM):
    step_until(search, lambda: not search.has_work(), optimum)
    assert search.incumbent.value == pytest.approx(optimum, rel=1.1e-3)
    assert search.verdict.status(search.left()) == "optimal"


@contextmanager
def endless_command(folder, *flags):
    """In a process group of its own, as a shell would start it."""
    (folder / "endless.qg").write_text(ENDLESS)
    command = [sys.executable, "-m", "qgsolve", str(folder / "endless.qg"), "--json", "--relaxations=envelope", *flags]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, text=True, start_new_session=True, **pipes) as process:
        try:
            yield process
        finally:
            process.kill()


def result_of(process):
    output, errors = process.communicate(timeout=PATIENCE)
    assert errors == ""
    return json.loads(output)
