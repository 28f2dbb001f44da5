"""The main loop of a local worker: calls come in on standard input, and replies leave by standard output."""

from __future__ import annotations

import io
import os
import pickle
import signal
from queue import SimpleQueue
from threading import Thread
from typing import Any, BinaryIO, NoReturn

from qgsolve.model.problem import Problem
from qgsolve.parallel.messages import operands_first
from qgsolve.support.interrupts import Interrupts

GREETING = b"qgsolve worker\n"
INTERRUPTS = Interrupts()  # of this worker. Signals do not reach it, so an empty call is its Ctrl-C


def pickled(value: object) -> bytes:
    """However deep the expressions of any model in it are."""
    pickler = pickle.Pickler(stream := io.BytesIO())
    pickler.dispatch_table = {Problem: lambda problem: (_problem, (operands_first(problem), *problem))}
    pickler.dump(value)
    return stream.getvalue()


def _problem(_operands: object, *fields: Any) -> Problem:
    return Problem(*fields)


def serve() -> NoReturn:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # The pipes move to private descriptors, where nothing that a library prints can get into them.
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    calls: SimpleQueue[bytes] = SimpleQueue()
    Thread(target=_listen, args=(requests, calls), daemon=True).start()
    replies.write(GREETING)
    while True:
        try:
            function, arguments, keywords = pickle.loads(calls.get())
            reply = pickled((function(*arguments, **keywords), None))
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
                INTERRUPTS.request()
    finally:
        os._exit(0)
