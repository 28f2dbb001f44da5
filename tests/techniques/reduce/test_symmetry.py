"""Ordering interchangeable units keeps an image of every design, and leaves all other models alone."""

from itertools import combinations, product

import numpy as np
import pytest

import qgsolve
from qgsolve.model.evaluate import check
from qgsolve.reductions.presolve.prepare import prepare
from qgsolve.solving.driver import optimize
from qgsolve.support.options import DEFAULTS
from qgsolve.support.stopping import Watch
from qgsolve.techniques.reduce.symmetry import automorphisms
from qgsolve.techniques.reduce.symmetry.graph import Graph
from tests.helpers.sampling import solved

PAIR = "var x >= 0, <= 2; var y >= 0, <= 2; var u >= 0, <= 3; var v >= 0, <= 3; minimize f: -x*y - u*v;"
BINS = """var a {1..4, 1..3} binary; minimize f: sum {k in 1..3} (sum {i in 1..4} (i + 2)*a[i,k])^2;
    one {i in 1..4}: sum {k in 1..3} a[i,k] = 1;"""


def ordered(model):
    with np.errstate(all="ignore"):
        return prepare(qgsolve.parse(model), DEFAULTS.techniques, Watch())


def swaps_of(lifted):
    return lifted.way_back.steps[-1].swaps if "symmetry" in lifted.applied else []


def swaps_x_and_y(model):
    return any(0 in swap for swap in swaps_of(ordered(model).lifted))


@pytest.mark.parametrize(
    "rows",
    [
        "c: (x - y)^2 >= 1;",
        "c: abs(y - x) + cos(x - y) >= 1;",
        "c: (x - y)*(u - v) <= 1;",
        "c: x - y <= 1; d: x - y >= -1;",
        "c: 2*x + u <= 4; d: -v - 2*y >= -4;",
        "c: max(x, y) + y*u + v*x <= 4;",
        "c: x/(1 + u) <= 1; d: y/(v + 1) <= 1;",
    ],
)
def test_a_symmetry_is_seen_in_any_spelling(rows):
    assert swaps_x_and_y(PAIR + rows)


@pytest.mark.parametrize(
    "rows",
    [
        "c: (x - y)^3 <= 1;",
        "c: (x - y + 0.1)^2 >= 1;",
        "c: sin(x - y) <= 0.5;",
        "c: (x - y)*(u + v) <= 1;",
        "c: (x - y)*(x - y)*(x - y) <= 1;",
        "c: x + 1.0000000000000002*y <= 3;",
        "c: x + u <= 4; d: y + v <= 4.000000000000001;",
        "c: x*u <= 1; d: y*v >= 1;",
        "c: (1 + x)^(1 + y) <= 5;",
        "c: (1 + x)/(1 + y) <= 2;",
        "c: x + y + 0*log(x) <= 3;",
        "c: x*u + y*v + x*u <= 3;",
    ],
)
def test_a_near_symmetry_is_none(rows):
    assert not swaps_x_and_y(PAIR + rows)


def model_on_a_graph(random):
    """Whole numbers on the vertices of a ring with chords, in layers, sometimes with one edge changed."""
    size, layers, top = [(6, 1, 2), (4, 2, 1), (3, 3, 1), (3, 2, 2), (8, 1, 1)][random.integers(5)]
    steps = random.choice(np.arange(1, size), 2)
    edges = sorted({(i, (i + step) % size) for i in range(size) for step in steps})[int(random.random() < 0.2) :]
    tie = random.choice(["x[{0},k]*x[{1},k]", "abs(x[{0},k] - x[{1},k])", "x[{0},k]*x[{1},k]^2"])
    weight = random.choice(["1", "k"])
    return f"""var x {{0..{size - 1}, 1..{layers}}} integer >= 0, <= {top};
        minimize f: sum {{k in 1..{layers}}} {weight}*({" + ".join(tie.format(*edge) for edge in edges)});
        c {{i in 0..{size - 1}}}: sum {{k in 1..{layers}}} x[i,k] <= 2;"""


def test_an_image_of_every_design_stays(random):
    kept = total = 0
    for _ in range(25):
        lifted, box = ordered(model := model_on_a_graph(random))
        if not swaps_of(lifted):
            continue
        problem, count = lifted.stated, lifted.variables
        points = product(range(int(problem.variables[0].upper) + 1), repeat=count)
        designs = {point: found.objective for point in points if (found := check(problem, [*map(float, point)], 0.0))}
        total += len(designs)
        while designs:
            start, value = designs.popitem()
            orbit = [start]
            for point, (moved, image) in ((point, swap) for point in orbit for swap in swaps_of(lifted)):
                other = np.array(point)
                other[moved] = other[image]
                if (other := tuple(other.tolist())) not in orbit:
                    assert designs.pop(other) == value, model
                    orbit.append(other)
            full = [lifted.complete(np.pad(np.array(point, float), (0, lifted.columns - count))) for point in orbit]
            rows = lifted.implied
            staying = sum((rows.activity(z) >= rows.lower).all() and (np.clip(z, *box) == z).all() for z in full)
            assert staying, model
            kept += staying
    assert 0 < kept < total / 3


def test_colours_alone_prove_nothing():
    """In a hexagon and two triangles, every vertex has two neighbours."""
    rings = [range(6), range(6, 9), range(9, 12)]
    edges = [(ring[k - 1], ring[k]) for ring in rings for k in range(len(ring))]
    parent, child = np.array(edges + [edge[::-1] for edge in edges]).T
    search = automorphisms.Automorphisms(Graph(np.zeros(12, int), parent, child, 0 * parent), Watch())
    levels = list(search.levels(np.arange(12)))
    assert levels[-1].orbit == [1, 2, 3, 4, 5]
    assert np.prod([len(level.orbit) + 1 for level in levels]) == 12 * 72


def test_hashes_that_collide_give_no_false_symmetry(monkeypatch):
    mixed = automorphisms._mixed
    monkeypatch.setattr(automorphisms, "_mixed", lambda values: mixed(values) >> np.uint64(62))
    for a, b in combinations(range(1, 7), 2):
        assert not swaps_x_and_y(PAIR + f"c: {a}*x*u + {b}*y*v <= 3;")


def test_like_bins_are_filled_in_order():
    lifted, box = ordered(BINS)
    assert "interchangeable units" in lifted.recognized
    assert box[:, 9:12].tolist() == [[1, 0, 0], [1, 0, 0]]
    assert solved(BINS).objective == 6**2 + 5**2 + 7**2


def test_derived_bounds_hold_for_every_order():
    outcome = optimize(qgsolve.parse(BINS), DEFAULTS, Watch())
    assert len(set(outcome.record.derived_bounds[9:12])) == 1
    assert outcome.record.derived_bounds[9] == (0, 1)


def test_a_start_may_be_in_any_order():
    start = (
        "let {i in 1..4, k in 1..3} a[i,k] := 0; let a[1,1] := 1; let a[2,1] := 1; let a[3,2] := 1; let a[4,3] := 1;"
    )
    result = solved(BINS + start)
    assert [result.variables[f"a[{place}]"] for place in ("1,1", "2,1", "3,2", "4,3")] == [1, 1, 1, 1]


def test_a_list_of_designs_has_every_order():
    result = solved(BINS, designs=7)
    assert [design["objective"] for design in result.to_dict()["designs"]] == [110] * 6 + [116]


def test_angles_are_ordered_within_their_one_period():
    model = """var t {1..3} >= 0, <= 40;
        minimize f: sum {i in 1..3} sin(t[i]) + sum {i in 1..3, j in 1..i-1} cos(t[i] - t[j]);"""
    lifted, _ = ordered(model)
    assert {"one-period", "symmetry"} <= set(lifted.applied)
    result = solved(model)
    assert (result.status, result.objective) == ("optimal", pytest.approx(-2, abs=1e-3))
