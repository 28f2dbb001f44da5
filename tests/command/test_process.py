"""What only a real process shows: signals, closed streams, a terminal, and what gets imported."""

import json
import os
import signal
import subprocess
import sys
from contextlib import contextmanager, suppress

import pytest

pytestmark = [pytest.mark.usefixtures("folder"), pytest.mark.skipif(os.name != "posix", reason="needs POSIX")]
PIPES = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}


@contextmanager
def started(*arguments, **streams):
    with subprocess.Popen(["qgsolve", *arguments], **PIPES | streams) as process:
        try:
            yield process
        finally:
            process.kill()


def imported_by(*arguments):
    done = subprocess.run([sys.executable, "-X", "importtime", *arguments], check=True, **PIPES)
    return {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_reports_the_best_point_and_skips_the_other_models(number):
    with started("hard.qg", "pen.qg", "--json", "--log", "--time-limit", "60") as process:
        for line in process.stderr:
            if line.split()[0][0].isdigit() and "-" not in line.split():
                break  # a row with an incumbent and a bound
        process.send_signal(number)
        out, err = process.communicate(timeout=30)
    first, second = map(json.loads, out.splitlines())
    assert (process.returncode, first["status"], second["status"]) == (130, "interrupted", "interrupted")
    assert first["bound"] < first["objective"]
    assert len(first["variables"]) == 24
    assert "Traceback" not in err


def test_a_signal_ends_the_wait_for_standard_input():
    with started("pen.qg", "-", "--json", stdin=subprocess.PIPE) as process:
        process.stdout.readline()
        process.send_signal(signal.SIGINT)
        assert process.wait(timeout=30) == 130
        assert json.loads(process.stdout.read())["status"] == "interrupted"


def test_the_time_limit_ends_the_wait_for_standard_input():
    with started("-", "--json", "--time-limit", "0.1", stdin=subprocess.PIPE) as process:
        assert process.wait(timeout=30) == 4


@pytest.mark.parametrize("arguments", [["pen.qg", "--report", "pen.html"], ["--help"]])
def test_a_closed_pipe_ends_the_run_silently(arguments, folder):
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run(["qgsolve", *arguments], stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, b"")
    assert (folder / "pen.html").exists() == ("--report" in arguments)


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
def test_a_full_disk_is_an_error_for_the_result_but_not_for_the_log():
    with open("/dev/full", "w") as full:
        lost = subprocess.run(["qgsolve", "pen.qg"], **PIPES | {"stdout": full})
        kept = subprocess.run(["qgsolve", "pen.qg", "--log"], **PIPES | {"stderr": full})
    assert (lost.returncode, lost.stderr.count("\n")) == (2, 1)
    assert "cannot write to standard output" in lost.stderr
    assert (kept.returncode, kept.stdout.split()[1]) == (0, "optimal")


def test_names_survive_an_ascii_stream_and_cannot_drive_the_terminal(folder):
    (folder / "é\x1b[2J.qg").write_text("var x >= 1; minimize f: x;")
    done = subprocess.run(["qgsolve", "é\x1b[2J.qg"], env=os.environ | {"PYTHONIOENCODING": "ascii"}, **PIPES)
    assert done.stdout.startswith(r"\xe9\x1b[2J.qg: optimal")


@pytest.mark.parametrize(("flags", "shown"), [([], True), (["--quiet"], False)])
def test_a_long_run_shows_progress_on_a_terminal(flags, shown):
    screen, terminal = os.openpty()
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "100"}
    with started(
        "hard.qg", "--json", "--time-limit", "20" if shown else "1", *flags, stderr=terminal, env=environment
    ) as process:
        os.close(terminal)
        drawn = b""
        with suppress(OSError):  # how Linux says that the terminal's other end has closed
            while piece := os.read(screen, 4096):
                if b"incumbent" in piece and b"incumbent" not in drawn:
                    process.terminate()
                drawn += piece
        os.close(screen)
        assert json.loads(process.stdout.read())["status"] == ("interrupted" if shown else "time_limit")
    assert (b"incumbent" in drawn) if shown else (drawn == b"")


def test_importing_the_library_loads_none_of_its_dependencies():
    assert not imported_by("-c", "import qgsolve") & {"numpy", "highspy", "lark", "click", "rich", "json"}


def test_a_plain_run_loads_no_feature_that_it_does_not_use():
    unused = {"click", "rich", "scipy", "dask", "html", "importlib.metadata", "qgsolve.report", "qgsolve.command.ampl"}
    modules = imported_by("-m", "qgsolve", "pen.qg", "--json")
    assert "highspy" in modules
    assert not modules & unused
