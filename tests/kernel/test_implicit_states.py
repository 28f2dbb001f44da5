"""The forms and ranges of states that equations fix hold every true solution, on every branch."""

import numpy as np
import pytest

import qgsolve
from qgsolve.kernel.compiled.graph import STATE
from qgsolve.kernel.frontier import joined
from qgsolve.kernel.intervals import centred
from qgsolve.kernel.lifted import declared_bounds
from qgsolve.support.stopping import Watch
from qgsolve.techniques.bound.enclosure.matching import blocks_of
from qgsolve.techniques.bound.enclosure.sweep import sweep_of

RATES = "var a >= 0.1, <= 3; var b >= 0.1, <= 3; "
ANGLES = 0.6 + 0.25 * np.arange(1, 7)


def bisected(rising, lower, upper):
    for _ in range(70):
        middle = (lower + upper) / 2
        short = rising(middle) < 0
        lower, upper = np.where(short, middle, lower), np.where(short, upper, middle)
    return middle


def oscillator(a, b):
    x, y = [1.4 + 0 * a], [1 + 0 * a]
    for _ in range(20):
        x, y = [*x, x[-1] * (1 + 0.15 * a * (1 - y[-1]))], [*y, y[-1] * (1 + 0.15 * b * (x[-1] - 1))]
    return [x + y]


def stiff(a, b):
    x, y = [1 + 0 * a], [0 * a]
    for _ in range(8):
        y.append(bisected(lambda z, u=x[-1], v=y[-1]: z + 3 * a * z * u / (1 + 3 * a * z) + b * z - v - 0.2, 0.0, 2.0))
        x.append(x[-1] / (1 + 3 * a * y[-1]))
    return [x + y]


def saturating(a, b):
    x = [3 + 0 * a]
    for _ in range(10):
        x.append(bisected(lambda z, u=x[-1]: z + a * z / (b + z) + np.maximum(z - 1, 0) ** 3 - u - 0.3, 0.0, 9.0))
    return [x]


def linkage(a, b):
    """Both ways to assemble it."""
    coupler, rocker, reach = 0.7 + a / 4, 0.5 + b / 4, 1 - 0.4 * np.exp(1j * ANGLES)[:, None]
    opening = np.arccos((coupler**2 + np.abs(reach) ** 2 - rocker**2) / (2 * coupler * np.abs(reach)))
    ways = [np.angle(reach) + side * opening for side in (1, -1)]
    return [[*p, *np.angle(coupler * np.exp(1j * p) - reach)] for p in ways]


def springs(a, b):
    left = np.diag(np.ones(9)) - np.diag(np.ones(8), 1) / 2 - np.diag(np.ones(8), -1) / 2
    matrices = a[:, None, None] * left + b[:, None, None] * np.eye(9)
    return [np.linalg.solve(matrices, np.arange(1.0, 10.0)[None, :, None])[:, :, 0].T]


LINKAGE = """var p {1..6} >= LOW, <= 1.5; var q {1..6} >= LOW, <= 3.1; minimize f: sum {i in 1..6} (q[i] - 1.2 - i/7)^2;
    s.t. c {i in 1..6}: 0.4*cos(0.6 + i/4) + (0.7 + a/4)*cos(p[i]) = 1 + (0.5 + b/4)*cos(q[i]);
    s.t. d {i in 1..6}: 0.4*sin(0.6 + i/4) + (0.7 + a/4)*sin(p[i]) = (0.5 + b/4)*sin(q[i]);"""
MODELS = {
    "oscillator": (
        """var x {0..20} >= 0, <= 9; var y {0..20} >= 0, <= 9; fix x[0] := 1.4; fix y[0] := 1;
        minimize f: sum {k in 1..5} (x[4*k] - 1 - 0.4*cos(0.6*k))^2;
        s.t. c {t in 1..20}: x[t] = x[t-1] + 0.15*a*x[t-1]*(1 - y[t-1]);
        s.t. d {t in 1..20}: y[t] = y[t-1] + 0.15*b*y[t-1]*(x[t-1] - 1);""",
        oscillator,
    ),
    "stiff": (
        """var x {0..8} >= 0; var y {0..8} >= 0; fix x[0] := 1; fix y[0] := 0;
        minimize f: sum {t in 1..8} ((x[t] - exp(-t/5))^2 + (y[t] - 0.07)^2);
        s.t. c {t in 1..8}: x[t] = x[t-1] - 3*a*x[t]*y[t];
        s.t. d {t in 1..8}: y[t] = y[t-1] + 0.2 - 3*a*x[t]*y[t] - b*y[t];""",
        stiff,
    ),
    "saturating": (
        """var x {0..10} >= 0; fix x[0] := 3; minimize f: sum {t in 1..10} (x[t] - 0.4 - 2*exp(-t/2))^2;
        s.t. c {t in 1..10}: x[t] = x[t-1] + 0.3 - a*x[t]/(b + x[t]) - max(x[t] - 1, 0)^3;""",
        saturating,
    ),
    "one branch": (LINKAGE.replace("LOW", "-0.3"), linkage),
    "two branches": (LINKAGE.replace("LOW", "-3.1"), linkage),
    "springs": (
        """var u {1..9}; minimize f: a + 2*b; s.t. sag: u[7] <= 7; s.t. c {i in 1..9}:
        a*(u[i] - (if i > 1 then u[i-1]/2) - (if i < 9 then u[i+1]/2)) + b*u[i] = i;""",
        springs,
    ),
}


def sweep_over(name):
    problem = qgsolve.parse(RATES + MODELS[name][0])
    sweep = sweep_of(problem, box := declared_bounds(problem), 8, 1e-6, Watch())
    assert sweep.model.free == [0, 1]
    return sweep, box


def solutions(name, points, box):
    """By branch: all the variables, and which points have them within their bounds."""
    for states in MODELS[name][1](*points):
        values = np.vstack([points, states])
        yield values, ((box[0, :, None] <= values) & (values <= box[1, :, None])).all(axis=0)


@pytest.mark.parametrize("name", MODELS)
def test_the_forms_hold_the_true_states(name):
    (sweep, box), random, checked = sweep_over(name), np.random.default_rng(0), 0
    tracker, width = sweep.model.tracker, 10 ** random.uniform(-3, 0.4, 60)
    corner = random.uniform(0.1, 3 - width, (2, 60))
    boxes, rows = np.array([corner, corner + width]), tracker.first_rows().repeat(60, axis=2)
    for _ in range(2):  # the second time from what the first hands down
        given, rows, _ = tracker.over(boxes, rows)
        form, (centre, radius) = given[STATE], centred(boxes)
        for where in np.clip(random.uniform(-1.5, 1.5, (6, 2, 60)), -1, 1):
            shapes = {key: where[list(key)].prod(axis=0) - (key == key[:1] * 2) / 2 for key in form.parts}
            quadratic = form.centre + sum(part * shapes[key] for key, part in form.parts.items())
            for values, valid in solutions(name, centre + where * radius, box):
                true, checked = values[tracker.states], checked + valid.sum()
                assert (np.abs(true - quadratic) <= form.error + 1e-13)[:, valid].all()
                assert ((rows[0, : len(true)] - 1e-13 <= true) & (true <= rows[1, : len(true)] + 1e-13))[:, valid].all()
    assert checked > 300
    assert (np.median(form.error[:, width < 0.01]) < 1e-6) == (name != "two branches")


@pytest.mark.parametrize("name", ["oscillator", "stiff", "saturating", "one branch", "springs"])
def test_the_search_keeps_every_better_design_and_proves_the_best(name):
    (sweep, box), points = sweep_over(name), np.random.default_rng(0).uniform(0.1, 3, (2, 3000))
    values, valid = next(solutions(name, points, box))
    own = values[sweep.model.tracker.states]
    given, _ = sweep.model.tracker.at(points, np.tile([own, own], (1, 2, 1)))
    (cost, limits, _), _ = sweep.model.pricing.evaluate(np.array([points, points]), False, Watch(), given)
    costs = np.where(valid & (limits.upper <= 0).all(axis=0, where=limits.lower > -1e-9), cost.upper[0], np.inf)
    target = np.sort(costs)[30]
    good, costs = points[:, costs < target, None], costs[costs < target]
    for _ in range(5):
        sweep.step(target)
        sweep.frontier.push(waiting := sweep.frontier.take(sweep.frontier.size))
        boxes, bounds = joined([waiting, sweep.stuck])
        inside = ((boxes[0, :2, None] <= good) & (good <= boxes[1, :2, None])).all(axis=0)
        assert (np.where(inside, bounds, np.inf).min(axis=1) <= costs).all()
    if name != "oscillator":
        result = qgsolve.solve(qgsolve.parse(RATES + MODELS[name][0]), node_limit=100)
        assert result.status == "optimal"
        assert result.bound <= costs.min() <= 1.5 * result.objective


def test_blocks_come_in_order_and_the_variables_of_most_equations_stay_free():
    equations = {0: {0, 3, 4}, 1: {0, 3, 4, 2}, 2: {0, 1, 2}, 3: {0, 1, 2}, 4: {5, 6}}
    blocks = blocks_of(equations, {6}, set(), Watch())
    assert [(sorted(block.states), sorted(block.equations)) for block in blocks] == [
        ([5], [4]),
        ([1, 2], [2, 3]),
        ([3, 4], [0, 1]),
    ]
