"""Settings that belong to the whole process, and library calls that cannot be stopped from inside."""

from __future__ import annotations

import gc
import os
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from contextvars import copy_context
from threading import Event, RLock, Thread
from typing import TypeVar

from qgsolve.support.stopping import Watch

T = TypeVar("T")

_POLL_SECONDS = 0.05
_GRACE_SECONDS = 0.4  # for a call to end once it has been asked to


def shared(setting: Callable[[], AbstractContextManager[None]]) -> Callable[[], AbstractContextManager[None]]:
    """The first thread to enter makes the setting, and the last to leave undoes it."""
    lock, undo, users = RLock(), ExitStack(), 0

    @contextmanager
    def use() -> Iterator[None]:
        nonlocal users
        with lock:
            if not users:
                undo.enter_context(setting())
            users += 1
        try:
            yield
        finally:
            with lock:
                users -= 1
                if not users:
                    undo.close()

    def unlock() -> None:
        nonlocal lock
        lock = RLock()

    after_fork(unlock)
    return use


def after_fork(repair: Callable[[], None]) -> None:
    """A child has only the thread that forked, so a lock that another one held would stay locked."""
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(after_in_child=repair)


@shared
@contextmanager
def collector_paused() -> Iterator[None]:
    """For a step that makes many objects and no cycles, which the collector would go over again and again."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def call_aside(function: Callable[[Callable[[], bool]], T], watch: Watch) -> T:
    """Calls `function(must_stop)` in another thread, and waits no longer than the watch allows.

    Signal handlers run only in the main thread. So they run at once, and no library can swallow what they raise.
    """
    done, abandoned = Event(), False
    results: list[T] = []
    errors: list[BaseException] = []

    def call() -> None:
        try:
            results.append(function(lambda: abandoned or watch.remaining() == 0))
        except BaseException as error:
            errors.append(error)
        done.set()

    try:  # the context holds numpy's error state
        Thread(target=copy_context().run, args=[call], name="qgsolve-local", daemon=True).start()
        while not done.wait(_POLL_SECONDS) and watch.remaining():
            for errand in watch.errands:
                errand()
    finally:
        abandoned = True
        done.wait(_GRACE_SECONDS)
    if errors:
        raise errors[0]
    if not results:
        watch.check()
    return results[0]
