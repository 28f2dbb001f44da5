"""The workers of a Dask cluster. Every call that waits on the network runs in a thread, so none can hang the search."""

import os
from collections.abc import Callable, Mapping
from concurrent.futures import Executor, Future, wait
from contextlib import ExitStack, suppress
from pkgutil import resolve_name
from threading import Event, Thread
from typing import Any

from qgsolve.errors import InputError
from qgsolve.parallel import worker
from qgsolve.parallel.crew import Crew
from qgsolve.support.stopping import Watch
from qgsolve.version import VERSION

CONNECT_SECONDS = 5.0
_CLOSE_SECONDS = 2.0
_POLL_SECONDS = 0.5
_VERSION_NAME = "qgsolve.version:VERSION"  # fetched by a standard function, which works where qgsolve is missing


class Connection:
    """Made and checked when a solve first needs it. It serves all later ones, even after the scheduler's death."""

    def __init__(self, scheduler: Any) -> None:
        """`scheduler` is an address, or the user's own client, which is left open."""
        self.scheduler = scheduler
        self.client: Any = None
        self.workers: list[str] = []  # their addresses, as last seen
        self._fault: InputError | None = None

    def open(self, watch: Watch) -> None:
        try:
            if not (self.client or self._fault):
                self.client = _client_for(self.scheduler, watch)
                # A worker too busy to answer is no reason to refuse: its version is checked again with the model.
                if _finishes(inspection := _in_thread(self._inspect), CONNECT_SECONDS, watch):
                    inspection.result()
        except InputError as error:
            self._fault = error
        if self._fault:
            raise self._fault

    def crew(self, watch: Watch) -> Crew:
        return ClusterCrew(self, watch)

    def is_lost(self) -> bool:
        return self.client is not None and self.client.status != "running"

    def close(self) -> None:
        if self.client and self.client is not self.scheduler:
            wait([_in_thread(self.client.close)], _CLOSE_SECONDS)

    def _inspect(self) -> None:
        try:
            self.workers = list(self.client.nthreads())
            versions = self.client.run(resolve_name, _VERSION_NAME, on_error="return")
        except OSError as error:
            raise InputError(f"the Dask scheduler does not answer: {error}") from None
        with suppress(OSError):
            try:
                versions["scheduler"] = self.client.run_on_scheduler(resolve_name, _VERSION_NAME)
            except ImportError as error:
                versions["scheduler"] = error
        for address, version in versions.items():
            who = "the Dask scheduler" if address == "scheduler" else f"the Dask worker {address}"
            if address.startswith("inproc:"):
                raise InputError("the Dask client's workers are threads of this process: start it with processes=True")
            if isinstance(version, ImportError):
                raise InputError(f"{who} cannot import qgsolve: install qgsolve {VERSION} there")
            if isinstance(version, str) and version != VERSION:
                raise InputError(f"{who} has qgsolve {version}, and this is {VERSION}: install the same on both")


class ClusterCrew(Crew):
    tasks_per_worker = 2  # the second hides the time that messages take

    def __init__(self, connection: Connection, watch: Watch) -> None:
        connection.open(watch)
        self.name = os.urandom(8).hex()
        self._connection, self._client = connection, connection.client
        self._executors: dict[str, Executor] = {}
        self._called, self._closed = False, Event()

    def executors(self) -> Mapping[str, Executor]:
        if not self._called:
            self._called = True
            self._enlist()
            _in_thread(self._follow_workers)
        return {} if self._connection.is_lost() else self._executors

    def close(self) -> None:
        self._closed.set()
        if self._called and not self._connection.is_lost():
            # Side by side, so that on a busy machine neither waits for the other until the time is up.
            forgetting = _in_thread(lambda: self._client.run(worker.forget, self.name, on_error="ignore"))
            wait([forgetting, _in_thread(self._withdraw)], _CLOSE_SECONDS)

    def _withdraw(self) -> None:
        for executor in self._executors.values():
            executor.shutdown(wait=False)

    def _follow_workers(self) -> None:
        while not self._closed.is_set():
            with suppress(Exception):  # the scheduler is away; while it is, `executors` offers nobody
                self._connection.workers = list(self._client.nthreads())
                self._enlist()
            self._closed.wait(_POLL_SECONDS)

    def _enlist(self) -> None:
        """Tasks are tied to a worker, which holds the model and runs one at a time however many threads it has."""
        known = self._executors
        self._executors = {
            address: known.get(address) or self._client.get_executor(workers=[address], pure=False)
            for address in self._connection.workers
        }
        for address in known.keys() - self._executors.keys():
            known[address].shutdown(wait=False)  # or the scheduler would keep its tasks, in case it came back


def _client_for(scheduler: Any, watch: Watch) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("a scheduler needs Dask, which is an optional extra: pip install 'qgsolve[dask]'") from None
    if isinstance(scheduler, str):
        return _connect(Client, scheduler.strip(), watch)
    if not isinstance(scheduler, Client):
        raise InputError(f"the scheduler must be an address or a Dask client, not a {type(scheduler).__name__}")
    if scheduler.asynchronous:
        raise InputError("the Dask client is asynchronous: give a blocking one, or the scheduler's address")
    if scheduler.status != "running":
        raise InputError(f"the Dask client is not connected: it is {scheduler.status}")
    return scheduler


def _connect(client_class: Any, address: str, watch: Watch) -> Any:
    attempt = _in_thread(lambda: _new_client(client_class, address))
    with ExitStack() as given_up:
        given_up.callback(attempt.add_done_callback, lambda late: late.exception() or late.result().close())
        error = attempt.exception() if _finishes(attempt, 2 * CONNECT_SECONDS, watch) else TimeoutError()
        if error is None:
            given_up.pop_all()
            return attempt.result()
    if isinstance(error, OSError):
        raise InputError(f"cannot reach a Dask scheduler at {address}: is `dask scheduler` running there?")
    raise InputError(f"cannot use {address} as the address of a Dask scheduler, such as tcp://host:8786: {error}")


def _new_client(client_class: Any, address: str) -> Any:
    """One that fails to connect is closed here. Left to the collector, it can deadlock the start of the next."""
    client = client_class.__new__(client_class)
    try:
        client.__init__(address, timeout=CONNECT_SECONDS, set_as_default=False, name="qgsolve")
    except BaseException:
        with suppress(Exception):
            client.close()
        raise
    return client


def _in_thread(function: Callable[[], Any]) -> Future[Any]:
    """The thread is a daemon, unlike an executor's, so that a call which never returns cannot hold up the exit."""
    future: Future[Any] = Future()

    def call() -> None:
        try:
            future.set_result(function())
        except BaseException as error:
            future.set_exception(error)

    Thread(target=call, name="qgsolve-cluster", daemon=True).start()
    return future


def _finishes(future: Future[Any], seconds: float, watch: Watch) -> bool:
    deadline = watch.elapsed() + seconds
    while not wait([future], 0.05).done and watch.elapsed() < deadline:
        watch.check()
    return future.done()
