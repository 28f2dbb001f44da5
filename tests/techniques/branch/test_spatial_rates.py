"""What spatial splits learn from their gains."""

import numpy as np

import qgsolve
from qgsolve.engine.node import NodeWork
from qgsolve.reductions.presolve.prepare import prepare
from qgsolve.support.options import Options
from qgsolve.support.stopping import Watch
from qgsolve.workspace.region import Split


def test_one_lucky_split_does_not_drown_what_other_columns_have_gained():
    problem = qgsolve.parse("var x {1..3} >= 0, <= 1; minimize f: x[1]*x[2] - x[2]*x[3];")
    options, watch = Options(), Watch()
    costs = NodeWork(problem, prepare(problem, options.techniques, watch, 1e-6), options, watch).pseudocosts
    costs.record(Split(0, 0.0, 0.5, 0, 1e-9), 1.0)
    for _ in range(4):
        costs.record(Split(1, 0.0, 0.5, 0, 1.0), 0.9)
        costs.record(Split(2, 0.0, 0.5, 0, 1.0), 0.01)
    good, poor = costs.rates(False, np.array([1, 2]))[0]
    assert good > 10 * poor
