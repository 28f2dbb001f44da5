"""Each local solver reaches a known optimum, and a large program goes only to one that can be stopped."""

import numpy as np
import pytest

import qgsolve
from qgsolve.backends.nlp import BARRIER, LPS, SQP, methods_for, solve_locally
from qgsolve.reductions.presolve.prepare import prepare
from qgsolve.support.stopping import Watch
from qgsolve.techniques.find.restriction import restrict
from qgsolve.techniques.find.smooth import Smooth

# Hock and Schittkowski's problem 71
HS71 = """var x {1..4} >= 1, <= 5; minimize f: x[1] * x[4] * (x[1] + x[2] + x[3]) + x[3];
    a: prod {i in 1..4} x[i] >= 25; b: sum {i in 1..4} x[i]^2 = 40;"""
CHAIN = (
    """var x {0..400} >= 0.1, <= 9; minimize f: sum {i in 0..400} (x[i] - 3)^2; c {i in 1..400}: x[i-1] * x[i] = 4;"""
)


def posed(model, start):
    lifted, box = prepare(qgsolve.parse(model), frozenset(), Watch())
    program, point = Smooth(*restrict(lifted, box, Watch())), np.zeros(lifted.columns)
    point[: lifted.variables] = start
    x = program.rescale(lifted.complete(point), np.ones(lifted.columns))
    return program, program.bounds(box), x


@pytest.mark.parametrize("method", [SQP, BARRIER, LPS])
def test_the_optimum_is_reached(method):
    result = solve_locally(*posed(HS71, [1, 5, 5, 1]), method, 1.0, 1e6, Watch())
    assert result.point[:4] == pytest.approx([1, 4.743, 3.8211, 1.3794], abs=2e-3)
    assert (result.point[:4] ** 2).sum() == pytest.approx(40, abs=1e-7)


def test_a_large_program_is_solved_in_steps_that_the_time_limit_can_end():
    program, box, x = posed(CHAIN, 1.0)
    assert SQP not in methods_for(program)
    solved, stopped = (solve_locally(program, box, x, BARRIER, 1.0, 1e7, watch) for watch in (Watch(), Watch(0)))
    assert solved.converged
    assert solved.point[:400] * solved.point[1:401] == pytest.approx(4)
    assert stopped.work < solved.work / 2


def test_a_barrier_solve_that_runs_out_of_work_still_ends_on_the_constraints():
    program, box, x = posed(CHAIN, 2.02)
    result = solve_locally(program, box, x, BARRIER, 1.0, 0.0, Watch())
    assert not result.converged
    assert result.point[:400] * result.point[1:401] == pytest.approx(4, abs=1e-8)
