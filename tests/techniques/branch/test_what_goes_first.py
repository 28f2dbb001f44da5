"""Shared sizes and the directions of flows are split before the whole numbers, and no design is lost by it."""

import numpy as np
import pytest

from qgsolve.kernel.incumbent import Incumbent
from qgsolve.techniques.branch.directions import Directions
from qgsolve.techniques.branch.sizes import PeriodCuts
from tests.helpers.sampling import solved
from tests.helpers.techniques import whole_bounds_at_once

HOURS = 7
RING = """set P := 1..6; var bore {P} in {0.1, 0.15, 0.2, 0.3, 0.45};
    var flow {P} >= -0.1, <= 0.1; var head {P} >= 30, <= 60;
    minimize cost: sum {p in P} (300 + 100*p)*bore[p]^1.5; source: head[1] = 60;
    demand {p in 2..6}: flow[p-1] - flow[p] = 0.005*p;
    loss {p in P}: head[p] - head[p mod 6 + 1] = 1.3e-3*(300 + 100*p)*flow[p]*abs(flow[p])^0.852/bore[p]^4.87;"""


def plant(loads):
    listed = " ".join(f"{t} {load}" for t, load in enumerate(loads, 1))
    return f"""set T := 1..{HOURS}; param load {{T}}; var size >= 0, <= 100; var on {{T}} binary;
        var made {{T}} >= 0, <= 100; var bought {{T}} >= 0; most {{t in T}}: made[t] <= size*on[t];
        least {{t in T}}: made[t] >= 0.6*size*on[t]; need {{t in T}}: made[t] + bought[t] >= load[t];
        minimize cost: 9*size^0.7 + sum {{t in T}} (0.3*size*on[t] + made[t] + 2.4*bought[t]);
        data; param load := {listed};"""


def least_cost(loads):
    """It is concave between the sizes at which a period's limit meets its load."""
    size = np.array([0, 100, *loads, *np.minimum(loads / 0.6, 100)])[:, None]
    made = np.clip(loads, 0.6 * size, size)
    running = 0.3 * size + made + 2.4 * np.maximum(loads - made, 0)
    return (9 * size[:, 0] ** 0.7 + np.minimum(running, 2.4 * loads).sum(axis=1)).min()


def turns_of(monkeypatch, technique):
    step, turns = technique.step, []
    monkeypatch.setattr(technique, "step", lambda self, node: turns.append(step(self, node)) or turns[-1])
    return turns


def test_cuts_for_a_range_of_sizes_lose_no_design(monkeypatch, random):
    """The search starts from a poor design and finds no other, so a cut that is carried too far shows in the bound."""
    turns, offer = turns_of(monkeypatch, PeriodCuts), Incumbent.offer

    def only_the_idle_plant(incumbent, point):
        idle = np.zeros(len(point))
        idle[1 + 2 * HOURS : 1 + 3 * HOURS] = 100
        return offer(incumbent, idle)

    monkeypatch.setattr(Incumbent, "offer", only_the_idle_plant)
    for loads in random.integers(5, 90, (4, HOURS)):
        with whole_bounds_at_once():
            result = solved(plant(loads), node_limit=25, without="rounding-cuts,lp-bounds,local-solves,batches")
        assert 0.9 * least_cost(loads) < result.bound <= least_cost(loads) + 1e-9
    assert any(turns)


def test_a_looped_grid_is_split_by_its_directions(monkeypatch):
    turns = turns_of(monkeypatch, Directions)
    result, plain = (
        solved(RING, without="elimination,lp-bounds,rounding-cuts"),
        solved(RING, without="directions-first,split-curves"),
    )
    assert (result.status, result.objective) == ("optimal", pytest.approx(plain.objective))
    assert any(turns)
