"""Real worker processes: their answers, their deaths, and that none outlives the run."""

import os
import signal
import subprocess
import sys
from concurrent.futures import BrokenExecutor
from contextlib import closing

import psutil
import pytest

import qgsolve
from qgsolve.parallel.crew import LocalCrew
from qgsolve.parallel.process import WorkerProcess
from qgsolve.solving.driver import optimize
from qgsolve.support.options import Options
from qgsolve.support.stopping import Watch
from tests.parallel.parallel_helpers import (
    ENDLESS,
    MODEL,
    OPTIMUM,
    PATIENCE,
    WEAK,
    assert_proves_optimum,
    await_workers,
    coordinator_for,
    endless_command,
    holds_regions,
    result_of,
    step_until,
    wait_until,
)

pytestmark = pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def two_workers_of(command):
    parent = psutil.Process(command.pid)
    wait_until(lambda: len(parent.children()) == 2)
    return parent.children()


@pytest.mark.parametrize("deaths", [0, 1, 2])
def test_the_optimum_is_proved_however_many_workers_are_killed(deaths):
    with closing(LocalCrew(2)) as crew:
        crew.budget = 10_000
        search = coordinator_for(crew)
        await_workers(search, 2)
        workers = {name: psutil.Process(each.submit(os.getpid).result()) for name, each in crew.executors().items()}
        step_until(search, lambda: search.tasks >= 2)
        for name in list(workers)[:deaths]:
            step_until(search, lambda name=name: holds_regions(search, name))
            workers[name].kill()
        assert_proves_optimum(search)
        assert ["ended with code -9" in warning for warning in search.warnings()] == [True] * bool(deaths)
    assert not any(process.is_running() for process in workers.values())


@pytest.mark.parametrize("ending", ["time_limit", "an exception"])
def test_a_run_that_is_cut_short_leaves_no_process(ending):
    watch, before, workers = Watch(PATIENCE), set(psutil.Process().children()), set()

    def observe(progress):
        workers.update(set(psutil.Process().children()) - before)
        if len(workers) == 2 and ending == "an exception":
            raise KeyboardInterrupt
        if len(workers) == 2:
            watch.limit = 0.0

    try:
        status = optimize(qgsolve.parse(ENDLESS), Options(relaxations=WEAK, workers=3), watch, observe).status
    except KeyboardInterrupt:
        status = "an exception"
    assert (status, [process.is_running() for process in workers]) == (ending, [False, False])


def test_ctrl_c_gives_a_result_and_leaves_no_process(tmp_path):
    with endless_command(tmp_path, "--workers=3") as command:
        workers = two_workers_of(command)
        os.killpg(command.pid, signal.SIGINT)
        result = result_of(command)
    assert (command.returncode, result["status"], result["warnings"]) == (130, "interrupted", [])
    assert result["bound"] >= result["objective"]
    assert not any(process.is_running() for process in workers)


def test_workers_end_when_the_coordinator_is_killed(tmp_path):
    with endless_command(tmp_path, "--workers=3") as command:
        workers = two_workers_of(command)
        wait_until(lambda: all(process.cpu_times().user > 0.7 for process in workers))
    assert wait_until(lambda: all(map(has_ended, workers)))


def test_a_script_without_a_main_guard_runs_once(tmp_path):
    script = tmp_path / "unguarded.py"
    script.write_text(
        "import qgsolve, qgsolve.parallel.coordinator as coordinator, os\n"
        "from qgsolve.parallel.process import WorkerProcess\n"
        "open('runs', 'a').write('run ')\n"
        "worker = WorkerProcess()\n"
        "print(worker.submit(os.getpid).result() != os.getpid())\n"
        "coordinator.ALONE_SECONDS = 0\n"
        f"result = qgsolve.solve(qgsolve.parse({MODEL!r}), workers=2, relaxations='envelope', gap=1e-3)\n"
        "print(result.status, result.warnings)\n"
    )
    done = subprocess.run([sys.executable, script], cwd=tmp_path, capture_output=True, text=True, timeout=PATIENCE)
    assert (done.stdout, done.stderr, (tmp_path / "runs").read_text()) == ("True\noptimal []\n", "", "run ")


def test_a_worker_survives_chatter_errors_and_ctrl_c(tmp_path, monkeypatch):
    (tmp_path / "sitecustomize.py").write_text("print('welcome', end='', flush=True)")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    with WorkerProcess() as process:
        assert process.submit(os.write, 1, b"noise").result(PATIENCE) == 5
        with pytest.raises(RuntimeError, match="ZeroDivisionError"):
            process.submit(divmod, 1, 0).result(PATIENCE)
        os.kill(process.submit(os.getpid).result(PATIENCE), signal.SIGINT)
        assert process.submit(divmod, 7, 2).result(PATIENCE) == (3, 1)
        with pytest.raises(BrokenExecutor, match="code 3"):
            process.submit(os._exit, 3).result(PATIENCE)


def test_workers_that_cannot_start_become_a_warning(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "executable", str(tmp_path / "missing"))
    result = qgsolve.solve(qgsolve.parse(MODEL), workers=2, relaxations=WEAK, gap=1e-3)
    assert (result.status, result.objective) == ("optimal", pytest.approx(OPTIMUM, rel=1.1e-3))
    assert "could not start" in result.warnings[0]


@pytest.mark.parametrize(("workers", "unused"), [(1, "qgsolve.parallel"), (2, "qgsolve.parallel.process")])
def test_a_small_model_loads_no_more_than_it_needs(workers, unused):
    program = (
        f"import sys, qgsolve; qgsolve.solve(qgsolve.parse('var x >= 1; minimize f: x;'), workers={workers});"
        "print(*sys.modules)"
    )
    modules = set(subprocess.check_output([sys.executable, "-c", program], text=True, timeout=PATIENCE).split())
    assert "highspy" in modules
    assert not modules & {unused, "distributed", "concurrent.futures"}
