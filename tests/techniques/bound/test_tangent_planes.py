"""Phases are bounded one by one, and never above a design."""

import numpy as np
import pytest

import qgsolve
from qgsolve.engine.node import NodeWork
from qgsolve.model.evaluate import check
from qgsolve.reductions.presolve.prepare import prepare
from qgsolve.support.options import Options
from qgsolve.support.stopping import Watch
from qgsolve.techniques.bound.enclosure.phases import per_unit, phases_of
from qgsolve.techniques.bound.tangent_planes import TangentPlanes

FEED = np.array([0.45, 0.4, 0.15])
FLASH = """
param z {i in 1..3} := if i = 1 then 0.45 else if i = 2 then 0.4 else 0.15;
var n {1..2, i in 1..3} >= 1e-7, <= z[i]; var S {p in 1..2} = sum {i in 1..3} n[p,i];
var excess = sum {p in 1..2} (3*n[p,1]*n[p,2] + 0.5*n[p,2]*n[p,3]) / S[p];
s.t. balance {i in 1..3}: n[1,i] + n[2,i] = z[i];
"""
BY_SHARES = "excess + sum {p in 1..2, i in 1..3} n[p,i]*log(n[p,i]/S[p])"
BY_AMOUNTS = "excess + sum {p in 1..2} (sum {i in 1..3} n[p,i]*log(n[p,i]) - S[p]*log(S[p]))"


def least_sampled():
    first = np.random.default_rng(0).uniform(1e-7, FEED - 1e-7, (200_000, 3)).T
    phases = ((n, n.sum(axis=0)) for n in (first, FEED[:, None] - first))
    return sum((n * np.log(n / s)).sum(axis=0) + (3 * n[0] + 0.5 * n[2]) * n[1] / s for n, s in phases).min()


def floor_from(problem, values, steps):
    options, watch = Options(), Watch()
    work = NodeWork(problem, prepare(problem, options.techniques, watch, 1e-6), options, watch)
    work.space.incumbent.adopt(check(problem, values, 1e-6))
    planes = TangentPlanes(work.space, "tangent-planes")
    for _ in range(steps):
        planes.step(work.node)
    return planes.floor, work.space.incumbent


@pytest.mark.parametrize("goal", [f"minimize g: {BY_SHARES};", f"maximize g: -({BY_AMOUNTS})/1;"])
def test_a_stable_split_is_proved(goal):
    problem = qgsolve.parse(FLASH + goal)
    best = qgsolve.solve(problem, node_limit=1, without="tangent-planes")
    floor, incumbent = floor_from(problem, list(best.variables.values())[:6], 60)
    assert incumbent.target() <= floor <= least_sampled()


@pytest.mark.parametrize("share", [0.5, 0.1])
def test_an_unstable_split_proves_nothing_false(share):
    values = np.concatenate([share * FEED, FEED - share * FEED]).tolist()
    floor, incumbent = floor_from(qgsolve.parse(FLASH + f"minimize g: {BY_SHARES};"), values, 12)
    assert floor <= incumbent.best <= least_sampled()


@pytest.mark.parametrize(
    ("body", "scales"),
    [
        ("x*log(x/(x + y)) + sqrt(2)*y", True),
        ("(x^2 + x*y)^0.5 + x*exp(y/x)", True),
        ("x*log(x) + x*y/(x + y)", False),
        ("x*y/(x + y + 1)", False),
        ("x*y/(x + y) + 1", False),
        ("x*(x/y)^y", False),
    ],
)
def test_only_what_grows_in_proportion_is_taken_per_unit(body, scales):
    body = qgsolve.parse(f"var x >= 0.1; var y >= 0.1; minimize f: {body};").objective.body
    assert phases_of([body]) == [[0, 1]]
    assert (per_unit(body, {0, 1}) is not None) == scales
