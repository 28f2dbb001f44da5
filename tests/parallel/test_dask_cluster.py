"""A real Dask scheduler and workers, started by their own commands, on loopback."""

import gc
import os
import signal
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager

import pytest

import qgsolve
from qgsolve.parallel import cluster as cluster_module
from qgsolve.parallel.cluster import ClusterCrew, Connection
from qgsolve.support.stopping import Watch
from tests.parallel.parallel_helpers import (
    MODEL,
    PATIENCE,
    assert_proves_optimum,
    await_workers,
    coordinator_for,
    endless_command,
    holds_regions,
    result_of,
    step_until,
    wait_until,
)

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")

SMALL = qgsolve.parse("var x >= 1; minimize f: x;")
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
MODELS_HELD = "len(__import__('qgsolve.parallel.worker').parallel.worker._models)"


class Cluster:
    def __init__(self, folder, stack):
        self._folder, self._stack = folder, stack
        self._file = ["--scheduler-file", str(folder / "scheduler.json")]
        self.scheduler = self._start("scheduler", "--port", "0")
        self.client = distributed.Client(scheduler_file=self._file[1], timeout=PATIENCE, set_as_default=False)
        stack.callback(self.client.close, timeout=5)
        self.address = self.client.scheduler.address
        self._workers = {}

    def with_workers(self, count):
        """The workers' processes, by address."""
        for _ in range(count - len(self.client.nthreads())):
            process = self._start("worker", "--no-nanny", "--nthreads", "2", "--local-directory", str(self._folder))
            self._workers[process.pid] = process
        wait_until(lambda: len(self.client.nthreads()) == count)
        return {address: self._workers[pid] for address, pid in self.client.run(os.getpid).items()}

    def is_idle(self):
        tasks = self.client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks))
        return not tasks and not any(self.client.run(eval, MODELS_HELD).values())

    def _start(self, *arguments):
        command = [sys.executable, "-m", "dask", *arguments, *LOOPBACK, *self._file]
        process = self._stack.enter_context(subprocess.Popen(command, stderr=subprocess.DEVNULL))
        self._stack.callback(process.kill)
        return process


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with ExitStack() as stack:
        yield Cluster(tmp_path_factory.mktemp("dask"), stack)


@contextmanager
def search_on(scheduler, workers):
    with closing(Connection(scheduler)) as connection, closing(ClusterCrew(connection, Watch())) as crew:
        crew.budget = 10_000
        search = coordinator_for(crew, scheduler=scheduler)
        await_workers(search, workers)
        yield search


@pytest.fixture
def closed_port():
    with socket.socket() as listener:
        listener.bind(("127.0.0.1", 0))
        return f"tcp://127.0.0.1:{listener.getsockname()[1]}"


def test_a_users_client_is_used_and_left_as_it_was(cluster):
    cluster.with_workers(2)
    with search_on(cluster.client, 2) as search:
        assert_proves_optimum(search)
    assert search.tasks > 2
    assert search.warnings() == ()
    assert wait_until(cluster.is_idle)
    assert qgsolve.solve(SMALL, scheduler=cluster.client).status == "optimal"


def test_ctrl_c_ends_the_command_and_its_work_on_the_cluster(cluster, tmp_path):
    cluster.with_workers(2)
    with endless_command(tmp_path, "--scheduler", cluster.address) as command:
        wait_until(lambda: all(cluster.client.run(eval, MODELS_HELD).values()))
        command.send_signal(signal.SIGINT)
        result = result_of(command)
    assert (command.returncode, result["status"], result["warnings"]) == (130, "interrupted", [])
    assert wait_until(cluster.is_idle)


@pytest.mark.parametrize(
    ("change", "complaint"),
    [("types.SimpleNamespace(VERSION='0.0.1')", "has qgsolve 0.0.1"), ("None", "cannot import qgsolve")],
)
@pytest.mark.parametrize("who", ["worker", "scheduler"])
def test_another_version_or_none_is_refused_by_name(cluster, monkeypatch, change, complaint, who):
    monkeypatch.setattr(cluster_module, "CONNECT_SECONDS", PATIENCE)
    address = min(cluster.with_workers(2))

    def run(code):
        if who == "worker":
            cluster.client.run(exec, code, {}, workers=[address])
        else:
            cluster.client.run_on_scheduler(exec, code, {})

    run(f"import sys, types; sys.modules['qgsolve.version'] = {change}")
    try:
        with pytest.raises(qgsolve.InputError, match=f"{address if who == 'worker' else who} {complaint}"):
            qgsolve.solve(SMALL, scheduler=cluster.address)
    finally:
        run("import sys; del sys.modules['qgsolve.version']")


def test_a_worker_killed_during_a_solve_costs_only_time(cluster):
    address, victim = min(cluster.with_workers(2).items())
    with search_on(cluster.address, 2) as search:
        step_until(search, lambda: search.tasks >= 2)
        victim.send_signal(signal.SIGSTOP)  # so that it dies with a task that it has not answered
        try:
            step_until(search, lambda: any(a.worker == address and not f.done() for f, a in search.out.items()))
        finally:
            victim.kill()
        step_until(search, lambda: not holds_regions(search, address))
        assert_proves_optimum(search)
    assert address in search.warnings()[0]
    assert wait_until(cluster.is_idle)


def test_the_search_goes_on_alone_when_the_scheduler_dies(tmp_path):
    with ExitStack() as stack:
        doomed = Cluster(tmp_path, stack)
        doomed.with_workers(1)
        doomed.client.close()
        with search_on(doomed.address, 1) as search:
            step_until(search, lambda: search.tasks >= 2)
            doomed.scheduler.kill()
            assert_proves_optimum(search)
    assert "lost" in search.warnings()[0]


@pytest.mark.parametrize("analysis", [["--sweep", "area=32,50,72"], ["--ranges", "0.01"]])
def test_an_analysis_connects_once_and_outlives_the_scheduler(command, tmp_path, monkeypatch, analysis):
    clients, connect, start = [], distributed.Client.__init__, ClusterCrew.__init__

    def start_then_kill(crew, connection, watch):
        start(crew, connection, watch)
        doomed.scheduler.kill()
        wait_until(connection.is_lost)

    with ExitStack() as stack:
        doomed = Cluster(tmp_path, stack)
        doomed.client.close()
        monkeypatch.setattr(distributed.Client, "__init__", lambda *a, **k: clients.append(a) or connect(*a, **k))
        monkeypatch.setattr(ClusterCrew, "__init__", start_then_kill)
        printed = command("pen.qg", *analysis, "--scheduler", doomed.address, "--json")
    assert (printed.code, len(clients)) == (0, 1)
    assert all("scheduler was lost" in record["warnings"][-1] for record in printed.records)


def test_an_unreachable_scheduler_is_an_error(closed_port, monkeypatch):
    monkeypatch.setattr(cluster_module, "CONNECT_SECONDS", 0.3)
    with pytest.raises(qgsolve.InputError, match=f"cannot reach a Dask scheduler at {closed_port}"):
        qgsolve.solve(SMALL, scheduler=closed_port)


def test_the_time_limit_holds_while_connecting(closed_port):
    assert qgsolve.solve(qgsolve.parse(MODEL), scheduler=closed_port, time_limit=0.1).status == "time_limit"


@pytest.mark.parametrize("address", ["pigeon://127.0.0.1:{port}", "tcp://127.0.0.1:port"])
def test_a_senseless_address_is_an_error(closed_port, address):
    address = address.format(port=closed_port.rpartition(":")[2])
    with pytest.raises(qgsolve.InputError, match="as the address of a Dask scheduler"):
        qgsolve.solve(SMALL, scheduler=address)
    clients = [each for each in gc.get_objects() if type(each) is distributed.Client]
    assert all(each.status == "closed" for each in clients if each._start_arg == address)


def test_a_missing_extra_is_named(closed_port, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(qgsolve.InputError, match=r"qgsolve\[dask\]"):
        qgsolve.solve(SMALL, scheduler=closed_port)


def test_a_client_that_cannot_serve_is_refused(cluster):
    with ThreadPoolExecutor() as other, pytest.raises(qgsolve.InputError, match="not a ThreadPoolExecutor"):
        qgsolve.solve(SMALL, scheduler=other)
    gc.collect()  # a client that is collected while another starts blocks that one
    closed = distributed.Client(cluster.address, set_as_default=False)
    closed.close()
    with pytest.raises(qgsolve.InputError, match="not connected"):
        qgsolve.solve(SMALL, scheduler=closed)


def test_workers_that_are_threads_of_this_process_are_refused(cluster, monkeypatch):
    monkeypatch.setattr(cluster_module, "CONNECT_SECONDS", PATIENCE)
    monkeypatch.setattr(cluster.client, "run", lambda *_, **__: {"inproc://127.0.0.1/1/1": qgsolve.__version__})
    with pytest.raises(qgsolve.InputError, match="processes=True"):
        qgsolve.solve(SMALL, scheduler=cluster.client)
