"""An executor that runs its calls, in order, in one new Python process.

`ProcessPoolExecutor` does not serve: it runs the user's main script again in each worker, fails as a whole when one
worker dies, and leaves its workers behind when their parent is killed.
"""

import os
import pickle
import signal
import subprocess
import sys
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from queue import SimpleQueue
from threading import Thread
from typing import Any, BinaryIO, NoReturn, TypeVar

from qgsolve.support.interrupts import Interrupts

_Value = TypeVar("_Value")

_PROGRAM = "import sys; sys.path[:] = sys.argv[1:]; from qgsolve.parallel.process import serve; serve()"
_ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
_GREETING = b"qgsolve worker\n"
_INTERRUPTS = Interrupts()  # in a worker. Signals do not reach it, so an empty call is its Ctrl-C


class WorkerProcess(Executor):
    """If the process cannot start, or dies, its calls fail with BrokenExecutor."""

    def __init__(self) -> None:
        self._courier = ThreadPoolExecutor(1, "qgsolve-courier")
        self._greeted = self._interrupted = False
        self._process: subprocess.Popen[bytes] | None = None
        try:
            self._process = _launch()
        except OSError as error:
            self._fault = f"its process could not start: {error}"

    def submit(self, function: Callable[..., _Value], /, *arguments: Any, **keywords: Any) -> Future[_Value]:
        return self._courier.submit(self._call, pickle.dumps((function, arguments, keywords)))

    def interrupt(self) -> None:
        """Asks the call in hand, and all later ones, to stop and report."""
        if not self._interrupted:
            self._interrupted = True
            with suppress(OSError):
                self._send(b"")

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """Kills the process, which holds nothing that needs saving."""
        if self._process:
            self._process.kill()
            self._process.wait()
        self._courier.shutdown(cancel_futures=True)
        for pipe in filter(None, (self._process.stdin, self._process.stdout) if self._process else ()):
            with suppress(OSError):  # a call may still be in its buffer
                pipe.close()

    def _send(self, call: bytes) -> None:
        if self._process and self._process.stdin:
            self._process.stdin.write(pickle.dumps(call))  # in one piece, since two threads send
            self._process.stdin.flush()

    def _call(self, call: bytes) -> Any:
        if self._process is None:
            raise BrokenExecutor(self._fault)
        replies = self._process.stdout
        assert replies
        try:
            self._send(call)
            # Whatever Python's start-up hooks printed comes before the greeting.
            self._greeted = self._greeted or any(line.endswith(_GREETING) for line in replies)
            value, error = pickle.load(replies)
        except (OSError, EOFError, pickle.UnpicklingError):
            self._process.kill()
            raise BrokenExecutor(f"its process ended with code {self._process.wait()}") from None
        if error:
            raise RuntimeError(error)
        return value


def _launch() -> subprocess.Popen[bytes]:
    if not sys.executable or getattr(sys, "frozen", False):
        raise OSError("this program has no Python interpreter to run")
    # The package's own folder comes last, in case it was found through a working directory that has since changed.
    search_path = [*map(str, sys.path), str(Path(__file__).parents[2])]
    return subprocess.Popen(
        [sys.executable, "-c", _PROGRAM, *search_path],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env=_ONE_THREAD | dict(os.environ),
        # Out of the terminal's reach: Ctrl-C is for the coordinator, even while a worker is starting.
        start_new_session=True,
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
    )


def with_interrupts(work: Callable[[Any, Interrupts], _Value], task: object) -> _Value:
    return work(task, _INTERRUPTS)


def serve() -> NoReturn:
    """The worker's main loop: calls come in on standard input, and replies leave by standard output."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # The pipes move to private descriptors, where nothing that a library prints can get into them.
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    calls: SimpleQueue[bytes] = SimpleQueue()
    Thread(target=_listen, args=(requests, calls), daemon=True).start()
    replies.write(_GREETING)
    while True:
        try:
            function, arguments, keywords = pickle.loads(calls.get())
            reply = pickle.dumps((function(*arguments, **keywords), None))
        except Exception as error:
            reply = pickle.dumps((None, f"{type(error).__name__}: {error}"))
        replies.write(reply)
        replies.flush()


def _listen(requests: BinaryIO, calls: SimpleQueue[bytes]) -> NoReturn:
    """The pipe closes however the coordinator ends, and then so does this process, even in the middle of a call."""
    try:
        while True:
            if call := pickle.load(requests):
                calls.put(call)
            else:
                _INTERRUPTS.request()
    finally:
        os._exit(0)
