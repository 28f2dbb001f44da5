"""In logarithms, every form holds its true values, and a train of reactors is proved."""

import numpy as np
import pytest

import qgsolve
from qgsolve.kernel.lifted import declared_bounds
from qgsolve.support.stopping import Watch
from qgsolve.techniques.bound.enclosure.dual import bounded
from qgsolve.techniques.bound.enclosure.sweep import sweep_of

TRAIN = """
var tau {1..2} >= 0.01, <= 16; var T {1..2} >= 320, <= 380; var a {0..2} >= 0, <= 2; var b {0..2} >= 0, <= 2;
var k {r in 1..3, i in 1..2} = 0.3 / r * exp(-(3000 + 1500*r) * (1/T[i] - 1/350));
s.t. feed: a[0] = 2; s.t. none: b[0] = 0; s.t. capital: tau[1]^0.6 + tau[2]^0.6 <= 4;
s.t. used {i in 1..2}: a[i-1] - a[i] = tau[i] * (k[1,i]*a[i] + k[3,i]*a[i]^2);
s.t. made {i in 1..2}: b[i] - b[i-1] = tau[i] * (k[1,i]*a[i] - k[2,i]*b[i]);
"""


def outlet(x):
    a, b = 2.0, 0.0
    for tau, heat in zip(x[:2], x[2:]):
        first, second, third = (tau * 0.3 / r * np.exp(-(3000 + 1500 * r) * (1 / heat - 1 / 350)) for r in (1, 2, 3))
        a = 2 * a / (1 + first + np.sqrt((1 + first) ** 2 + 4 * third * a))
        b = (b + first * a) / (1 + second)
    return a, b


GOALS = {
    "maximize f: b[2];": lambda x, a, b: -b,
    "minimize f: 3*(a[2] + 0.1*tau[1])/b[2]^1.5;": lambda x, a, b: 3 * (a + 0.1 * x[0]) / b**1.5,
    "maximize f: b[2]/max(1, tau[2], sqrt(tau[1]));": lambda x, a, b: -b / np.fmax(1, np.fmax(x[1], np.sqrt(x[0]))),
}


@pytest.mark.parametrize("goal", GOALS)
def test_no_box_is_bounded_above_a_design_or_loses_a_better_one(goal):
    problem, random = qgsolve.parse(TRAIN + goal), np.random.default_rng(0)
    box = declared_bounds(problem)
    box[:, [4, 7]] = 2.0, 0.0
    model = sweep_of(problem, box, 8, 1e-6, Watch()).model
    assert model.free == [0, 1, 2, 3] and model.changed.all()
    lower, upper = np.log(box[:, :4, None])
    middle = random.uniform(lower, upper, (4, 1500))
    radius = (upper - lower) * 10 ** random.uniform(-3, 0, 1500) * random.uniform(0, 1, middle.shape)
    boxes = np.clip([middle - radius, middle + radius], lower, upper)
    target = np.quantile(GOALS[goal](np.exp(middle), *outlet(np.exp(middle))), 0.6)
    found = bounded(model.objective, boxes, {}, target, Watch())
    for _ in range(40):
        point = np.clip(boxes[0] + (boxes[1] - boxes[0]) * random.uniform(-0.5, 1.5, middle.shape), *boxes)
        x = np.exp(point)
        value = np.where((x[:2] ** 0.6).sum(axis=0) <= 4, GOALS[goal](x, *outlet(x)), np.inf)
        assert (found.value <= value).all()
        assert ((found.boxes[0] <= point) & (point <= found.boxes[1]))[:, value < target].all()


def test_a_train_is_proved_in_few_boxes():
    result = qgsolve.solve(qgsolve.parse(TRAIN + "maximize f: b[2];"), node_limit=20)
    x = np.random.default_rng(0).uniform([0.01, 0.01, 320, 320], [10, 10, 380, 380], (200_000, 4)).T
    best = outlet(x)[1][(x[:2] ** 0.6).sum(axis=0) <= 4].max()
    assert result.status == "optimal"
    assert best <= result.bound <= 1.01 * best
