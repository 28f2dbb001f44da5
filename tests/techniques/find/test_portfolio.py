"""Each heuristic of a long search, alone, reaches a design that enumeration or geometry confirms."""

import itertools

import numpy as np
import pytest

import qgsolve
from qgsolve.backends.mip import propose
from qgsolve.engine.node import NodeWork
from qgsolve.reductions.presolve.prepare import prepare
from qgsolve.support.arrays import INF, Rows
from qgsolve.support.options import Options
from qgsolve.support.stopping import Watch
from qgsolve.techniques.find.annealing import Annealing
from qgsolve.techniques.find.moves import Moves
from qgsolve.techniques.find.multilinear import multilinear_rows
from qgsolve.techniques.find.neighbourhoods import Agreement, Cluster, Factors
from qgsolve.techniques.find.relaxed import RelaxedDive
from qgsolve.techniques.find.restarts import Restarts
from qgsolve.techniques.find.restriction import ranges_of_terms
from qgsolve.techniques.find.scene import Scene
from qgsolve.techniques.find.smooth import objective_slopes
from qgsolve.techniques.find.tabu import Tabu

ASSIGNMENT = """set N := 1..6; var x {N, N} binary;
    minimize f: sum {i in N, j in N, k in N, l in N: i < k and j != l} (i * k mod 5) * abs(j - l) * x[i,j] * x[k,l];
    a {i in N}: sum {j in N} x[i,j] = 1; b {j in N}: sum {i in N} x[i,j] = 1;"""
BEST_ASSIGNMENT = min(
    sum((i + 1) * (k + 1) % 5 * abs(p[i] - p[k]) for i, k in itertools.combinations(range(6), 2))
    for p in itertools.permutations(range(6))
)
# Open plants share a demand of 10 at quadratic costs. The best are the first three: 14 + 100 / (1 + 1/2 + 1/3).
PLANTS = """set N := 1..6; var open {N} binary; var q {N} >= 0, <= 10;
    minimize f: sum {i in N} (i^2 * open[i] + i * q[i]^2);
    d: sum {i in N} q[i] = 10; o {i in N}: q[i] <= 10 * open[i];"""
# Five points in a square are at best half a diagonal apart.
POINTS = """var x {1..5} >= 0, <= 1; var y {1..5} >= 0, <= 1; var d >= 0, <= 2; maximize f: d;
    apart {i in 1..5, j in i+1..5}: (x[i] - x[j])^2 + (y[i] - y[j])^2 >= d;"""
# Parallel pipes carry a flow within a head, and their sizes come from a catalogue.
PIPES = """set P := 1..4; set C := 1..5; var pick {P, C} binary; var flow {P} >= 0, <= 200; var head >= 0, <= 4;
    var d {p in P} = sum {c in C} c * pick[p,c]; minimize f: sum {p in P, c in C} p * c^3 * pick[p,c];
    one {p in P}: sum {c in C} pick[p,c] = 1; all: sum {p in P} flow[p] = 70;
    loss {p in P}: head * d[p]^4 = flow[p]^2;"""
BEST_PIPES = min(
    sum(p * d**3 for p, d in enumerate(sizes, 1))
    for sizes in itertools.product(range(1, 6), repeat=4)
    if 2 * sum(d * d for d in sizes) >= 70
)
OPTIMA = {ASSIGNMENT: BEST_ASSIGNMENT, PLANTS: 14 + 600 / 11, POINTS: -0.5, PIPES: BEST_PIPES}


@pytest.fixture(autouse=True)
def quiet_arithmetic():
    with np.errstate(all="ignore"):
        yield


def scene_of(model):
    problem, options, watch = qgsolve.parse(model), Options(), Watch()
    work = NodeWork(problem, prepare(problem, options.techniques, watch), options, watch)
    space = work.space
    space.relaxation.load(work.node.box, work.node.warm)
    space.point = space.relaxation.solve().point
    return space.shared(Scene)


def with_poor_design(scene):
    lifted = scene.space.lifted
    box = scene.rounding.fix(scene.box, np.ones(lifted.columns), scene.local.integer[::-1])
    scene.local.solve_in(box, scene.relaxed)
    return scene


def reaches(scene, kind, optimum, attempts=200):
    searcher = kind(scene.space, "")
    return any(searcher.attempt() and scene.space.incumbent.value <= optimum + 1e-4 for _ in range(attempts))


@pytest.mark.parametrize(
    ("model", "make"),
    [
        (ASSIGNMENT, Tabu),
        (ASSIGNMENT, Moves),
        (PLANTS, Moves),
        (PLANTS, Agreement),
        (PLANTS, Cluster),
    ],
    ids=["tabu", "swaps", "flips", "agreement", "cluster"],
)
def test_a_poor_design_is_improved_to_the_optimum(model, make):
    scene = with_poor_design(scene_of(model))
    assert OPTIMA[model] + 1 < scene.space.incumbent.value < INF
    assert reaches(scene, make, OPTIMA[model])
    assert scene.space.incumbent.value == pytest.approx(OPTIMA[model], abs=1e-3)


@pytest.mark.parametrize("make", [Moves, Factors], ids=["moves", "factors"])
def test_the_largest_pipes_are_downsized(make):
    scene = with_poor_design(scene_of(PIPES))
    assert scene.space.incumbent.value > 6 * BEST_PIPES
    assert reaches(scene, make, 1.5 * BEST_PIPES)


def test_restarts_find_the_best_of_many_local_optima():
    scene = scene_of(POINTS)
    assert reaches(scene, Restarts, OPTIMA[POINTS])


@pytest.mark.parametrize("make", [RelaxedDive, Agreement], ids=["dive", "MIP"])
@pytest.mark.parametrize("model", [PIPES, PLANTS], ids=["pipes", "plants"])
def test_a_first_design_is_found(model, make):
    scene = scene_of(model)
    assert reaches(scene, make, 1e9, attempts=12)


def test_annealing_colours_a_grid_like_a_chessboard():
    scene = scene_of("""set N := 0..11; var x {N, N} binary; minimize f: sum {i in N, j in N}
        (2*x[i,j] - 1) * (2*x[(i+1) mod 12, j] + 2*x[i, (j+1) mod 12] - 2);""")
    annealing = Annealing(scene, multilinear_rows(scene.space.lifted, scene.box)[0])
    board = annealing.cooled().reshape(12, 12)
    assert (board != np.roll(board, 1, 0)).all() and (board != np.roll(board, 1, 1)).all()


def test_polynomials_and_slopes_agree_with_the_model():
    scene = scene_of("var x {1..6} binary; minimize f: (sum {i in 1..5} i * x[i] * x[i+1] - 3)^2 + x[1] * x[3] * x[5];")
    lifted, (objective,) = scene.space.lifted, multilinear_rows(scene.space.lifted, scene.box)
    for x in itertools.product((0, 1), repeat=6):
        value = sum(a * all(x[j] for j in monomial) for monomial, a in objective.items()) + lifted.offset
        assert value == pytest.approx((sum((i + 1) * x[i] * x[i + 1] for i in range(5)) - 3) ** 2 + x[0] * x[2] * x[4])
    point = lifted.complete(np.full(lifted.columns, 0.4))
    rises = [lifted.cost @ (lifted.complete(point + 1e-7 * step) - point) for step in np.eye(lifted.columns)[:6]]
    assert objective_slopes(lifted, point)[:6] == pytest.approx(np.array(rises) / 1e-7, abs=1e-4)


def test_tabu_search_stands_back_from_other_functions():
    space = scene_of("var x {1..3} binary; minimize f: sin(x[1] + 2 * x[2] + 3 * x[3]);").space
    assert Tabu(space, "tabu").price == INF


def test_rounding_takes_back_a_choice_that_leads_nowhere():
    scene = scene_of("""var x {1..4} binary; a: x[2] + x[3] >= x[1]; b: x[2] + x[3] <= 2 - x[1];
        c: x[2] - x[3] <= 1 - x[1]; d: x[3] - x[2] <= 1 - x[1];""")
    assert scene.rounding.fix(scene.box, np.ones(4), np.arange(4)).tolist() == [[0, 1, 1, 1]] * 2


def test_a_mip_stops_at_its_budget_and_repeats():
    weights = np.random.default_rng(0).integers(100, size=(4, 30)).astype(float)
    sides, slack = weights.sum(axis=1) // 2, np.hstack([np.eye(4), -np.eye(4)])
    rows = Rows.of(
        [({j: a for j, a in enumerate(row) if a}, b, b) for row, b in zip(np.hstack([weights, slack]), sides)]
    )
    integer = np.arange(38) < 30
    box = np.array([np.zeros(38), np.where(integer, 1.0, 1e4)])
    first, again = (propose(1.0 * ~integer, rows, box, integer, INF, 100_000, Watch()) for _ in range(2))
    assert not first.finished
    assert first.work == again.work and np.array_equal(first.points, again.points)
    assert rows.activity(first.points[-1]) == pytest.approx(sides)


def test_a_dive_for_a_first_design_takes_back_what_leaves_no_feasible_point():
    scene = scene_of(
        """set N := 1..6; var on {N} binary; var q {N} >= 0, <= 4; var head >= 1, <= 9;
        flow {i in N}: q[i]^2 = on[i] * head * i / 4; all: 7 <= sum {i in N} q[i] <= 7.5; high: head >= 8;"""
    )
    assert reaches(scene, RelaxedDive, 0.0, attempts=40)
    on = np.array(scene.space.incumbent.design.point[:6])
    assert 7 / 3 - 1e-6 <= on @ np.sqrt(np.arange(1, 7) / 4) <= 7.5 / 8**0.5 + 1e-6


def test_a_dive_that_found_no_footing_starts_again_from_the_given_values():
    scene = scene_of(PIPES)
    starts, stuck = [], np.ones(scene.space.lifted.columns)

    def fail(_box, start):
        starts.append(start)
        scene.local.last_point = stuck

    scene.local.solve_in = fail
    dive = RelaxedDive(scene.space, "")
    dive.attempt(), dive.attempt()
    assert starts[1] is scene.given


def test_a_convex_row_of_many_terms_puts_the_dive_before_the_mip():
    scene = scene_of("""set N := 1..120; var on {N} binary; var q {N} >= 0, <= 1; maximize f: sum {i in N} i * q[i];
        o {i in N}: q[i] <= on[i]; few: sum {i in N} on[i] <= 30; risk: sum {i in N} q[i]^2 <= 7;""")
    plain = scene_of(PLANTS)
    assert RelaxedDive(scene.space, "").share.most > RelaxedDive(plain.space, "").share.most
    assert Agreement(scene.space, "").price > Agreement(plain.space, "").price


def test_the_ranges_of_a_deep_chain_at_a_point_are_its_values():
    scene = scene_of("""var r >= 0.1, <= 1; var x {t in 0..150} = if t = 0 then r else sin(x[t-1]) + r / 2;
        minimize f: x[150] * r;""")
    lifted = scene.space.lifted
    point = lifted.complete(np.full(lifted.columns, 0.3))
    assert len(lifted.bands()) > 1
    assert ranges_of_terms(lifted, np.array([point, point]), Watch()) == pytest.approx(np.array([point, point]))
