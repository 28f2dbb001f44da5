"""Ctrl-C and SIGTERM ask the run to stop and report, instead of throwing its work away."""

import math
import signal
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from time import monotonic

from qgsolve.support.stopping import Watch

INTERRUPTED_EXIT = 130

# Wrappers such as `timeout` deliver one request twice, so only a later signal means "quit now".
_ECHO_SECONDS = 1.0
# In the library, two presses this close together raise KeyboardInterrupt.
_DOUBLE_PRESS_SECONDS = 2.0

# Shared between solves, so that a loop of short ones can be stopped.
_last_press = -math.inf


class Interrupts:
    """The command's signals. One request stops the current model and all those after it."""

    def __init__(self) -> None:
        self.interrupted, self._requested_at = False, 0.0
        self._watch = Watch()

    def install(self) -> None:
        signal.signal(signal.SIGINT, self.request)
        signal.signal(signal.SIGTERM, self.request)

    def new_watch(self, time_limit: float | None) -> Watch:
        self._watch = Watch(time_limit)
        if self.interrupted:
            self._watch.interrupted = True
        return self._watch

    def request(self, *_signal: object) -> None:
        if not self.interrupted:
            self._requested_at, self.interrupted = monotonic(), True
        elif monotonic() - self._requested_at > _ECHO_SECONDS:
            raise SystemExit(INTERRUPTED_EXIT)
        self._watch.interrupted = True


@contextmanager
def stopping_on_ctrl_c(watch: Watch) -> Iterator[None]:
    """The library's Ctrl-C. It stands back where the program has a handler of its own, or outside the main thread."""

    def handle(number: int, frame: object) -> None:
        global _last_press
        previous, _last_press = _last_press, monotonic()
        if watch.interrupted or _last_press - previous < _DOUBLE_PRESS_SECONDS:
            raise KeyboardInterrupt
        watch.interrupted = True

    with ExitStack() as undo:
        if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
            with suppress(ValueError):  # not the main thread
                undo.callback(signal.signal, signal.SIGINT, signal.signal(signal.SIGINT, handle))
        yield
