"""A solve leaves the program around it as it was: threads, signals, output, and other users of HiGHS."""

import gc
import os
import signal
import subprocess
import sys
import threading
import tomllib
import weakref
from pathlib import Path

import highspy
import pytest
from packaging.requirements import Requirement

import qgsolve
from qgsolve.backends import uno
from qgsolve.model.recursion import deep_recursion
from qgsolve.support.stopping import Stopped, Watch
from qgsolve.support.threads import call_aside, collector_paused
from qgsolve.techniques.find.smooth import Smooth
from tests.helpers.known_models import MINIMA

POINTS = """var x {1..7} >= 0, <= 1; var y {1..7} >= 0, <= 1; var d >= 0; maximize f: d;
    apart {i in 1..7, j in i+1..7}: (x[i] - x[j])^2 + (y[i] - y[j])^2 >= d;"""
posix = pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")


def printed_by(script):
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=200)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout.splitlines()


def test_reading_leaves_the_garbage_of_the_host_young():
    """What is moved to the oldest generation behind the collector's back is never counted, so never collected."""
    gc.collect()
    cycle = threading.Event()
    cycle.itself, gone = cycle, weakref.ref(cycle)
    del cycle
    qgsolve.parse("var x;")
    gc.collect(1)
    assert gone() is None


def test_solves_in_threads_agree_and_lose_no_output():
    lines = printed_by(f"""
import gc, os, sys, qgsolve
from concurrent.futures import ThreadPoolExecutor
sys.setswitchinterval(1e-5)
def solve(_):
    os.write(1, b"%r\\n" % qgsolve.solve(qgsolve.parse({POINTS!r}), node_limit=4).objective)
list(ThreadPoolExecutor(4).map(solve, range(8)))
print(sys.getrecursionlimit(), gc.isenabled())""")
    assert lines == [str(qgsolve.solve(qgsolve.parse(POINTS), node_limit=4).objective)] * 8 + ["1000 True"]


@pytest.mark.parametrize(
    ("setting", "state"), [(deep_recursion, sys.getrecursionlimit), (collector_paused, gc.isenabled)]
)
def test_a_setting_lasts_until_the_last_of_overlapping_users_leaves(setting, state):
    before, first, second = state(), setting(), setting()
    first.__enter__()
    during = state()
    second.__enter__()
    first.__exit__(None, None, None)
    assert state() == during != before
    second.__exit__(None, None, None)
    assert state() == before


@pytest.fixture
def signal_in_a_local_solve(monkeypatch):
    def install(number):
        hessian, sent = Smooth.hessian, []

        def send_once(*arguments):
            if not sent:
                sent.append(number)
                os.kill(os.getpid(), number)
            hessian(*arguments)

        monkeypatch.setattr(Smooth, "hessian", send_once)

    return install


@posix
def test_ctrl_c_in_a_local_solve_ends_the_search(signal_in_a_local_solve, monkeypatch):
    monkeypatch.setattr("qgsolve.support.interrupts._DOUBLE_PRESS_SECONDS", 0.0)
    signal_in_a_local_solve(signal.SIGINT)
    assert qgsolve.solve(qgsolve.parse(POINTS), node_limit=50).status == "interrupted"


@posix
@pytest.mark.parametrize("name", ["SIGINT", "SIGUSR1"])
def test_what_the_hosts_handler_raises_reaches_the_host(signal_in_a_local_solve, name):
    def handle(*_):
        raise RuntimeError("the host's own")

    before = signal.signal(number := getattr(signal, name), handle)
    try:
        signal_in_a_local_solve(number)
        with pytest.raises(RuntimeError, match="the host's own"):
            qgsolve.solve(qgsolve.parse(POINTS), node_limit=50)
    finally:
        signal.signal(number, before)


def test_a_call_that_does_not_return_is_left_behind_at_the_time_limit():
    release = threading.Event()
    with pytest.raises(Stopped, match="time_limit"):
        call_aside(lambda _: release.wait(), Watch(0.01))
    release.set()


@pytest.mark.parametrize("name", MINIMA)
def test_a_platform_without_uno_still_solves(monkeypatch, name):
    monkeypatch.setitem(sys.modules, "unopy", None)
    monkeypatch.setattr(uno, "library", uno.library.__wrapped__)
    result = qgsolve.solve(qgsolve.parse(MINIMA[name][0]))
    assert (result.status, result.objective) == ("optimal", pytest.approx(MINIMA[name][1], rel=1e-4))


def test_the_host_can_choose_its_own_threads_for_highs_as_the_manual_says():
    qgsolve.solve(qgsolve.parse(POINTS), node_limit=1)
    highspy.Highs.resetGlobalScheduler(True)
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("threads", 3)
    highs.addVariable(0, 1, 1)
    assert highs.run() == highspy.HighsStatus.kOk
    assert qgsolve.solve(qgsolve.parse(POINTS), node_limit=1).bound is not None
    highspy.Highs.resetGlobalScheduler(True)


@pytest.mark.parametrize(
    ("kernel", "wanted"),
    [("Darwin Kernel Version 23.6.0", False), ("Darwin Kernel Version 24.1.0", True), ("#45-Ubuntu SMP", True)],
)
def test_uno_is_required_only_where_it_has_a_wheel(kernel, wanted):
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]
    (marker,) = (Requirement(text).marker for text in project["dependencies"] if text.startswith("unopy"))
    system = "darwin" if "Darwin" in kernel else "linux"
    assert marker.evaluate({"platform_version": kernel, "sys_platform": system}) == wanted


def test_a_short_search_imports_neither_scipy_nor_the_heuristics_of_long_ones():
    assert printed_by(f"""
import sys, qgsolve
qgsolve.solve(qgsolve.parse({MINIMA["waves"][0]!r}))
print({{"scipy", "numpy.random", "qgsolve.techniques.find.scene"}} & set(sys.modules))""") == ["set()"]
