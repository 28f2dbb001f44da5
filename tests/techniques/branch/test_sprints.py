"""Searches in machine code, from the first node on, against enumeration."""

from itertools import product
from unittest import mock

import numpy as np
import pytest

import qgsolve
from qgsolve.kernel.incumbent import Incumbent
from qgsolve.techniques.branch.sprint import state, step, track, walk
from tests.helpers.techniques import sprints_at_once

pytest.importorskip("numba")

N = 7
POINTS = np.array(list(product(range(-1, 3), repeat=N)))
TREE_ALONE = ["elimination", "batches", "symmetry", "rounding-cuts", "parts", "dives", "starts", "local-solves"]
TERMS = {
    "convex": ("({})^2", np.square),
    "concave": ("-sqrt(40 + {})", lambda x: -np.sqrt(40 + x)),
    "wavy": ("9*sin(0.3*({}))", lambda x: 9 * np.sin(0.3 * x)),
}


def linear(weights):
    return " + ".join(f"{a}*x[{j}]" for j, a in enumerate(weights))


def drawn(random, kind, unit=1.0):
    """A model, and its least value."""
    cost, inner, rows = (random.integers(-200, 200, (count, N)) / 100 for count in (1, 3, 4))
    sides, (spelling, function) = random.uniform(0, 2, 4).round(3), TERMS[kind]
    text = f"var x {{0..{N - 1}}} integer >= -1, <= 2;"
    text += f"minimize f: {unit}*(0.7 + {linear(cost[0])} + {' + '.join(spelling.format(linear(w)) for w in inner)});"
    text += "".join(
        f"c{k}: {side - 1.2345} <= {linear(w)} <= {side + 5e-4};" for k, (w, side) in enumerate(zip(rows, sides))
    )
    slack = sides - POINTS @ rows.T
    values = 0.7 + POINTS @ cost[0] + function(POINTS @ inner.T).sum(axis=1)
    return text, unit * values[((slack >= -5e-4) & (slack <= 1.2345)).all(axis=1)].min(initial=np.inf)


def solved(text, **options):
    with sprints_at_once():
        return qgsolve.solve(qgsolve.parse(text), without=TREE_ALONE, explain=True, abs_gap=1e-12, **options)


def has_sprinted(result):
    return "sprints" in {entry["name"] for entry in result.explanation["techniques"]}


@pytest.mark.parametrize("kind", TERMS)
def test_the_optimum_is_that_of_an_enumeration(random, kind):
    sprinted = 0
    for unit in (1.0, 1e-6, 1e7, 1.0, 3.0, 0.01):
        text, least = drawn(random, kind, unit)
        result = solved(text)
        assert (result.status, result.objective) == ("optimal", pytest.approx(least, rel=1e-4))
        assert result.bound <= least + 1e-12 * abs(least)
        sprinted += has_sprinted(result)
    assert sprinted >= 4


PARITY = (
    "var b {1..11} binary; var y >= 0; minimize f: y + sum {j in 1..11} j*b[j]; odd: 2*sum {j in 1..11} b[j] + %s = 11;"
)
DEAR = "var spare binary; var cost >= 0;" + PARITY % "spare" + "a: cost >= 1e5*spare; c: y >= cost;"
LEAST = 1e5 + 15


def test_no_limit_on_nodes_is_passed():
    for limit in (2, 3, 5, 17, 40):
        result = solved(PARITY % "0.1*sin(y)", node_limit=limit)
        assert (result.nodes, has_sprinted(result)) == (limit, True)


def test_no_bound_passes_the_optimum_while_there_is_no_design_to_hide_that(random):
    with mock.patch.object(Incumbent, "offer", lambda *_: None):
        for kind in (*TERMS, *TERMS):
            text, least = drawn(random, kind)
            assert solved(text, node_limit=60).bound <= least + 1e-9


def test_the_loops_also_run_as_python_which_checks_every_index(random):
    text, least = drawn(random, "wavy")
    with mock.patch.object(track.CODE, "bound_to", lambda arrays: lambda: walk.walk(arrays)):
        result = solved(text)
    assert (result.objective, has_sprinted(result)) == (pytest.approx(least, rel=1e-4), True)


def test_a_full_stack_goes_back_to_the_tree(random):
    text, least = drawn(random, "convex")
    with mock.patch.object(state, "_TALLEST", 3):
        assert solved(text).objective == pytest.approx(least, rel=1e-4)


def test_a_design_far_above_the_first_bound_is_not_lost():
    """Without a design the costly column has no upper bound, and sprints look only below a ceiling."""
    prepared = step.Sprints._prepared

    def with_a_low_ceiling(sprints, bound):
        track = prepared(sprints, bound)
        sprints._ceiling = bound + 1
        return track

    with sprints_at_once(), mock.patch.object(step.Sprints, "_prepared", with_a_low_ceiling):
        result = qgsolve.solve(qgsolve.parse(DEAR), without=TREE_ALONE[:-1], explain=True)
    assert (result.status, result.objective, has_sprinted(result)) == ("optimal", pytest.approx(LEAST, rel=1e-4), True)


def test_infeasibility_is_proved():
    result = solved(PARITY % "0.1*sin(y)")
    assert (result.status, has_sprinted(result)) == ("infeasible", True)


def test_rows_of_a_column_without_bounds_still_count(random):
    text, least = drawn(random, "convex")
    loose = "var z; var w; a: z >= x[0] + 5*x[1]; b: w >= z + x[2]; c: w - z <= 0.5;"
    expected = solved(text + "d: x[2] <= 0;").objective
    assert solved(text + loose).objective == pytest.approx(expected, rel=1e-4)
    assert expected >= least - 1e-9


def test_the_search_is_whole_without_machine_code(random):
    text, least = drawn(random, "convex")
    with mock.patch.object(track.CODE, "is_ready", lambda _: False):
        result = solved(text)
    assert (result.objective, has_sprinted(result)) == (pytest.approx(least, rel=1e-4), False)


def test_a_stopped_search_continues_from_its_checkpoint(tmp_path):
    model, saved = PARITY % "0.1*sin(y)", str(tmp_path / "saved")
    first = solved(model, node_limit=50, checkpoint=saved)
    assert (first.status, solved(model, checkpoint=saved).status) == ("node_limit", "infeasible")
