"""Steps whose length grows with the model look at the watch all the way, so that a limit or Ctrl-C ends them."""

import numpy as np
import pytest

import qgsolve
from qgsolve.kernel.mending import mended
from qgsolve.model.evaluate import check, exactly_feasible
from qgsolve.model.recursion import deep_recursion
from qgsolve.reductions.choices.restate import restate
from qgsolve.reductions.sides import needed_sides
from qgsolve.support.stopping import Stopped, Watch
from qgsolve.techniques.find.smooth import objective_slopes
from qgsolve.techniques.reduce import signomials
from tests.helpers.sampling import prepared

LONG_SUM = "var x; minimize f: sum {i in 1..9000} sin(i*x);"
CHAOS = "var x; var y {t in 0..60} = if t = 0 then x else 4*y[t-1]*(1 - y[t-1]); minimize f: y[60]; c: y[60] <= 0.5;"


def interrupted_at(look):
    watch, looks = Watch(), iter(range(look))
    watch.errands = (lambda: setattr(watch, "interrupted", next(looks, None) is None),)
    return watch


@pytest.mark.parametrize(
    ("model", "step"),
    [
        (LONG_SUM, lambda problem, watch: check(problem, [0.3], 1e-6, watch)),
        (CHAOS, lambda problem, watch: check(problem, [0.3], 1e-6, watch)),
        (CHAOS, lambda problem, watch: exactly_feasible(problem, [0.3], watch)),
        (CHAOS, lambda problem, watch: mended(problem, [0.3], 1e-6, watch)),
        ("var d in setof {k in 1..50} k^2;", restate),
    ],
    ids=["in doubles", "in fractions", "with no tolerance", "mending", "a catalogue"],
)
def test_an_interrupt_ends_a_step_half_way(model, step):
    with deep_recursion(), pytest.raises(Stopped):
        step(qgsolve.parse(model), interrupted_at(1))


def test_a_short_check_is_seen_through():
    assert check(qgsolve.parse("var x; minimize f: sin(x);"), [0.0], 1e-6, interrupted_at(0))


@pytest.mark.parametrize("step", ["t", "201 - t"])
def test_signs_pass_along_a_chain_without_reading_it_again_for_each_link(monkeypatch, step):
    model = f"""var u {{1..200}} in [0.5, 2]; var w {{0..200}} >= 0; minimize f: sum {{t in 1..200}} 1/u[t] + w[200];
        new: w[0] = 1; wear {{t in 1..200}}: w[{step}] >= u[t]*w[{step} - 1]^0.9 + 0.1*u[t]^2*w[{step} - 1]^0.5;"""
    read, reads = signomials.Signomials.of_monomial, []
    monkeypatch.setattr(signomials.Signomials, "of_monomial", lambda *given: reads.append(given) or read(*given))
    assert "a geometric program" in prepared(model).lifted.recognized
    assert len(reads) < 40 * 200


def test_passes_over_a_deep_model_in_bands_reach_every_level():
    model = """var k in [0.1, 1]; var c in [1, 2]; var x {t in 0..90} = if t = 0 then c else x[t-1] + k*sin(x[t-1])/90;
        minimize f: x[90]^2;"""
    problem, lifted = qgsolve.parse(model), prepared(model).lifted
    assert len(lifted.bands()) > 3

    def objective(k, c):
        with deep_recursion():
            return check(problem, [k, c], 0.0).objective

    point = lifted.complete(np.pad([0.5, 1.5], (0, lifted.columns - 2)))
    assert lifted.cost @ point + lifted.offset == pytest.approx(objective(0.5, 1.5))
    slopes = [(objective(0.5 + a, 1.5 + b) - objective(0.5 - a, 1.5 - b)) / 2e-6 for a, b in 1e-6 * np.eye(2)]
    assert objective_slopes(lifted, point)[:2] == pytest.approx(slopes)
    assert lifted.charge_variables(1.0 * (lifted.cost != 0)).sum() == pytest.approx(1)
    assert needed_sides(lifted, lifted.box).under[lifted.results()].all()
