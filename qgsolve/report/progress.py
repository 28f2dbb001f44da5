"""Progress on standard error: one live line for a terminal, or plain lines for a file."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from qgsolve.report.document import counted, figure, percent
from qgsolve.result import Result
from qgsolve.solving.answer import relative_gap
from qgsolve.solving.outcome import Progress
from qgsolve.support.options import Options
from qgsolve.support.stopping import Watch

_SILENT_SECONDS = 0.5
_REDRAW_SECONDS = 0.2
_LOG_ROW = "{:>9} {:>10} {:>9} {:>14} {:>14} {:>9}"
# The log thins out as a run goes on, from a line a second to a line a minute.
_LOG_PAUSE_SHARE = 0.1
_LOG_PAUSES = (1.0, 60.0)
_STAGES = {"": "searching", "proving": "writing the certificate", "checking": "checking the certificate"}


class Log:
    """An observer that writes a line for each better design, and at intervals between them."""

    def __init__(self, name: str, options: Options, write: Callable[[str], None]) -> None:
        self._options = options
        self._write, self._stage = write, ""
        self._logged: Progress | None = None
        write(f"{name}\n{_LOG_ROW.format('seconds', 'nodes', 'open', 'incumbent', 'bound', 'gap')}")

    def __call__(self, now: Progress) -> None:
        if now.stage != self._stage:
            self._stage = now.stage
            self._write(_STAGES[now.stage])
        if now.stage != "checking":
            self._write_row(now)
        if now.is_last and now.failures:
            self._write(f"{counted(now.failures, 'LP')} failed or lost the certificate; the bounds before them stood")

    def _write_row(self, now: Progress) -> None:
        if self._logged and figure(now.objective) == figure(self._logged.objective):
            pause = min(max(_LOG_PAUSE_SHARE * now.seconds, _LOG_PAUSES[0]), _LOG_PAUSES[1])
            if now.seconds < self._logged.seconds + pause:
                return
        self._logged = now
        self._write(_LOG_ROW.format(f"{now.seconds:.2f}", now.nodes, now.open_nodes, *_figures(now, self._options)))


def closing_line(result: Result) -> str:
    figures = figure(result.objective, "-"), figure(result.bound, "-"), percent(result.gap, "-")
    return f"{_LOG_ROW.format(f'{result.seconds:.2f}', result.nodes, '', *figures)}  {result.status}"


@contextmanager
def live_line(
    options: Options, watch: Watch, stage: Callable[[], str] | None = None
) -> Iterator[Callable[[Progress], None]]:
    """An observer shown by its own thread, so that the clock moves while the model is read or one step takes long."""
    latest = Progress(0.0, 0, 0, None, None)
    finished = threading.Event()

    def observe(now: Progress) -> None:
        nonlocal latest
        latest = now

    def describe() -> str:
        objective, bound, gap = _figures(latest, options)
        activity = "stopping" if watch.interrupted else counted(latest.nodes, "node")
        search = f"gap {gap}  incumbent {objective}  bound {bound}  {activity}"
        if latest.stage:
            search = f"{_STAGES[latest.stage]}: {search if latest.stage == 'proving' else f'line {latest.nodes:,}'}"
        stages = [stage(), search if latest.seconds else ""] if stage else [search]
        return "  ".join([f"{watch.elapsed():.1f} s", *stages])

    thread = threading.Thread(target=_display, args=(describe, finished, watch), daemon=True)
    thread.start()
    try:
        yield observe
    finally:
        finished.set()
        thread.join()


def _display(describe: Callable[[], str], finished: threading.Event, watch: Watch) -> None:
    if finished.wait(max(0.0, _SILENT_SECONDS - watch.elapsed())):
        return
    from rich.console import Console
    from rich.live import Live
    from rich.text import Text

    console = Console(stderr=True)
    with Live(
        console=console, auto_refresh=False, transient=True, redirect_stdout=False, redirect_stderr=False
    ) as live:
        while not finished.is_set():
            line = Text(describe(), no_wrap=True, overflow="ellipsis")
            line.highlight_words(["gap", "incumbent", "bound"], "dim")
            live.update(line, refresh=True)
            finished.wait(_REDRAW_SECONDS)


def _figures(now: Progress, options: Options) -> tuple[str, str, str]:
    gap = relative_gap(now.objective, now.bound, options)
    return figure(now.objective, "-"), figure(now.bound, "-"), percent(gap, "-")
