"""Start values are completed to a design, and the log says what they miss."""

import numpy as np
import pytest

import qgsolve
from qgsolve.engine.node import NodeWork
from qgsolve.reductions.presolve.prepare import prepare
from qgsolve.support.options import Options
from qgsolve.support.stopping import Watch
from qgsolve.techniques.find.given import complete_start
from qgsolve.techniques.find.local import LocalSearch

MODEL = """var pick {{1..3}} binary {pick}; var flow >= 0, <= 9 {flow}; var head >= 0, <= 50;
    minimize f: sum {{c in 1..3}} c * pick[c] + (flow - 2)^2; one: sum {{c in 1..3}} pick[c] = 1;
    loss: head * sum {{c in 1..3}} c^2 * pick[c] = flow^3; need: flow >= 3;"""


@pytest.mark.parametrize(
    ("start", "objective"),
    [({"pick[1]": 0, "pick[2]": 0, "pick[3]": 1}, 4), ({"pick[2]": 1}, 3), ({"pick[3]": 1, "flow": 1}, 4)],
)
def test_the_given_integers_are_kept(start, objective):
    problem, options, watch = qgsolve.parse(MODEL.format(pick="", flow="")), Options(), Watch()
    problem = problem._replace(variables=tuple(v._replace(start=start.get(v.name)) for v in problem.variables))
    with np.errstate(all="ignore"):
        work = NodeWork(problem, prepare(problem, options.techniques, watch), options, watch)
        complete_start(work.space, work.space.shared(LocalSearch), None)
    assert work.space.incumbent.value == pytest.approx(objective)


@pytest.mark.parametrize(
    ("pick", "flow", "misses"),
    [(":= 1", ":= 1", "one by 2, need by 2"), ("", ":= 10", "the bounds of flow"), ("", ":= 4", None)],
)
def test_the_log_names_what_a_start_misses(command, tmp_path, pick, flow, misses):
    (path := tmp_path / "m.qg").write_text(MODEL.format(pick=pick, flow=flow))
    lines = [line for line in command(str(path), "--log").err.splitlines() if "start" in line.split()]
    assert lines == ([f"the start is not feasible: it misses {misses}"] if misses else [])
