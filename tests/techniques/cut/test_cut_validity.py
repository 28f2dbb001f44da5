"""No row of any family cuts off a feasible point of its box, whatever point it is asked to separate."""

import importlib
import pkgutil
from collections import Counter
from functools import cache

import numpy as np
import pytest

import qgsolve
from qgsolve.kernel.propagate import Propagator
from qgsolve.kernel.rows import from_entries, select
from qgsolve.reductions.notes import implications_of
from qgsolve.reductions.presolve.prepare import prepare
from qgsolve.support.arrays import INF, Rows
from qgsolve.support.stopping import Watch
from qgsolve.techniques import cut as cuts
from qgsolve.techniques.cut.integer.combinations import Combinations
from qgsolve.techniques.cut.integer.rounds import Pool
from qgsolve.techniques.cut.projection import find_lines, separators_for
from qgsolve.techniques.cut.ratio import Hyperbola
from qgsolve.workspace.active import WarmStart
from qgsolve.workspace.relaxation import Relaxation
from qgsolve.workspace.structure import Structure
from tests.differential.formulas import text
from tests.differential.generate import generate
from tests.helpers.sampling import TECHNIQUES, excess, inside, prepared, true_points, within

# Each is tried over ranges of every sign for x, y, z and v. In constraints, {x} is a value inside the range of x.
STRUCTURES = {
    "products and rows": """minimize f: x*y - 2*x*z + y*v + x^2; a: x + 2*y - z <= {x} + 2*{y} - {z};
        b: y - v >= {y} - {v}; c: x + y + z + v <= {x} + {y} + {z} + {v} + 1;""",
    "equation": "minimize f: x*y - x*z + 3*x*v + y*z; a: 0.5*y - z + 2*v = 0.5*{y} - {z} + 2*{v};",
    "wedge": "minimize f: x*y - z*v; a: y - 2*x <= {y} - 2*{x} + 0.5; b: y - 0.5*x >= {y} - 0.5*{x} - 0.5;",
    "dense form": "minimize f: x^2 - y^2 + 2*z^2 + v^2 + 3*x*y - 4*y*z + 5*x*z + 3*z*v - 3*x*v + 2*y*v;",
    "ratios": """minimize f: x/y - z/v + (x + z)/(y + 9); a: x - y >= {x} - {y} - 0.3; b: x + y >= {x} + {y} - 0.3;
        c: z + v <= {z} + {v} + 0.3; d: z - v <= {z} - {v} + 0.3;""",
    "tied ratio": "minimize f: x/y - z*v; a: x + 2*y + 0.2*z = {x} + 2*{y} + 0.2*{z};",
    "hyperbola": "minimize f: x + 2*y - z + v; a: x*y >= {x}*{y}; b: z*v <= {z}*{v};",
    "cones": """minimize f: sqrt(x^2 + 2*(y - 1)^2 + 0.5) + (x^2 + y^2)/z - x; a: x^2 + y^2 + 0.1 <= 9*z*v;
        b: 0.1*x^2 + 0.2*y^2 <= z^2;""",
    "functions of sums": "minimize f: -(x - 2*y + 1)^2 - exp(0.3*x + 0.2*z - 0.1*v) + log(y + z + 20) - abs(x - v);",
    "curves": "minimize f: x^3 + sin(y) - tanh(z) + atan(v) + cos(x) + exp(y) + abs(z)^1.5;",
    "powers": "minimize f: x^4 - 3*x^3 - x^2 + y^6 - 2*y^3 + abs(z) - z^2 + v^5 - v^2 + v^3;",
    "switches": """var b {{1..3}} binary; var p {{1..3}} >= 0, <= 6; var q >= 0, <= 2;
        minimize f: sum {{i in 1..3}} (2*i*b[i] + p[i]^2) + exp(q) - 3*q + 0.1*x; on {{i in 1..2}}: p[i] <= 50*b[i];
        off: p[3] + q <= 7*(1 - b[3]); need: p[1] + p[2] + p[3] >= 2.5; tie: x - 9*b[1] <= {x};""",
    "angles": """minimize f: abs(z)*(cos(x - y) + 2*sin(y - x) - cos(x - y + 0.4)) + sin(v/2) - cos(v/2)
        + abs(z)*abs(v)*(cos(x/3) - sin(x/3)) + abs(z)^2 + abs(v)^2;""",
    "shares": """var n {{1..3}} >= 0.01, <= 2; minimize f: sum {{i in 1..3}} n[i]*log(n[i]/sum {{j in 1..3}} n[j]) + x*y
        + (2*n[1] - n[2])/(n[1] + n[2] + 3*n[3]) - (n[1] + 1)*log(1 + abs(z)/(n[1] + 1));
        a: x/(n[1]*n[2]) + y/n[2] - 3/(n[1]*n[2]) <= 5;""",
    "geometric": """var g {{1..3}} >= 0.3, <= 4; minimize f: g[1]*g[2]^0.6 + sqrt(g[1]/g[3] + g[2]*g[3]) + x*y;
        a: g[1]*g[2] + g[3]^2/g[1] <= 9*g[2]*g[3]; b: g[1]*g[3]^1.5 >= 0.5*g[2];""",
    "falling powers": """var g {{1..2}} >= 0.3, <= 6; minimize f: (abs(x)/(g[1]*g[2]*(g[1] + g[2])/2)^(1/3))^0.6
        + y*g[1]^-0.7 + z*exp(1 - log(g[1]) - 0.5*log(g[2])) + v*g[2]^-1.5 + g[2]*exp(-log(g[1]) - 2*log(g[2]));""",
    "network": """var s >= 0, <= 9; var t >= 0, <= 4; var d >= -40, <= 40; minimize f: x*y + x*z + x*v - s*d + t;
        a: y + z + v - s = {y} + {z} + {v} - 4; b: d = 0.3*x;""",
    "catalogue": """var p {{1..5}} binary; var d = sum {{k in 1..5}} (k - 2)*k*p[k]; one: sum {{k in 1..5}} p[k] = 1;
        minimize f: d*x - exp(d/9)*y*abs(y)^0.8 + z/(d + 2); a: -9 <= d*x <= 7;""",
    "sized curves": """var p {{1..4}} binary; var d = sum {{k in 1..4}} (k - 2)*k*p[k]; one: sum {{k in 1..4}} p[k] = 1;
        var s >= 0.2, <= 3; var loss = exp(-d/4)*x*abs(x)^0.852; minimize f: loss + d*y^2 - d*z^3 + d*s^0.6 - d*abs(v)
        + d*s^-1.5; a: -2 <= loss <= 3; b: d*y^2 <= 9;""",
    "switched": """var b binary; var q {{1..2}} >= 0, <= 3; on: q[1] + q[2] <= 5*b;
        minimize f: q[1]^2 - 4*log(1 + q[1] + 2*q[2]) + exp(q[2]) + 3*b + x*y;""",
    "queue": """var b binary; var use >= 0, <= 1; var q >= 0; minimize f: q + b - 3*use + x - y - z; on: use <= b;
        wait: use*b + use*q <= q*b; bent: x*y + x*z - y*z <= 0;""",
    "sites": """var b {{1..3}} binary; var p >= 0, <= 9; var q >= -9, <= 9; minimize f: b[1] + (p - 4)^2 + q + x;
        one: b[1] + b[2] + b[3] <= 1; near {{i in 1..3}}: (p - 3*i + 1)^2 + (q - i)^2 <= 4 + 200*(1 - b[i]);""",
    "clearances": """var r >= 0, <= 2; minimize f: x + y - z*v - r; a: x^2 + 3*y^2 >= 1.5;
        b: (x - z)^2 + (y - v)^2 >= 0.5 + r; c: 0.2*z^2 + v^2 + (y + 1)^2 - x >= 2;""",
    "parabolas": "minimize f: x*(900 - x) - (y + 2*z + 700)*(300 - y - 2*z) + v; a: x*y + z*v <= 3;",
    "spread": """var p {{1..11}} >= -1, <= 2; var r >= 0, <= 9; minimize f: x - r;
        apart {{i in 1..11, j in 1..11: i < j}}: (p[i] - p[j])^2 + 8 >= r;""",
    "spread of every sign": """var p {{1..9}} >= -1, <= 2; maximize f: (x - y)^2
        + sum {{i in 1..9}} ((x - p[i])^2 + (y - p[i])^2 + sum {{j in 1..i - 1}} (p[i] - p[j])^2);""",
    "spread with squares": """var p {{1..11}} >= -1, <= 2;
        minimize f: x + sum {{i in 1..11}} p[i]^2 + sum {{i in 1..11, j in 1..11: i < j}} exp(-(p[i] - p[j])^2);""",
    "integers": """var m integer >= -3, <= 4; var n integer >= 0, <= 9; var b binary;
        minimize f: (m - 0.4)^2 - 1.3*n + b*x + m*b - y; a: 2*m + 3*n - 5*b <= 10.5; c: 1.7*n - m + y <= 4.2 + {y};""",
}
RANGES = [(0.5, 4), (0, 3), (-2, 3), (-4, -1), (-3, 0), (1, INF), (-INF, 2)]


def instance(structure, random, trial):
    ranges = [RANGES[k] for k in random.integers([2, 5, 7][trial % 3], size=4)]
    centres = {name: f"({np.clip(ends, -4, 4).mean():g})" for name, ends in zip("xyzv", ranges)}
    declared = [f"var {name} >= {lower}, <= {upper};" for name, (lower, upper) in zip("xyzv", ranges)]
    return " ".join(declared).replace("inf", "Infinity") + structure.format(**centres)


def smaller_box(random, lifted, box, point):
    """Around a feasible point, as after some branching."""
    box = box.copy()
    for column in random.choice(lifted.columns, 3):
        other = inside(random, box[:, [column]], 1).item()
        box[int(other > point[column]), column] = other
    return box if Propagator(lifted, True).run(box, INF, 3) else None


def separators(relaxation, solution):
    found, lifted = [cut.separator for cut in relaxation.convex + relaxation.others], relaxation.lifted
    if solution.point is not None:
        yield Combinations(relaxation.lp, lifted, implications_of(lifted), relaxation.lp.rows.size), solution.point
        found.append(Pool(relaxation.lp.rows.one_sided()))
        lines = find_lines(relaxation.lp, lifted.bilinear, np.arange(lifted.bilinear.size), solution.point, INF)
        found += separators_for(lines, Structure(lifted, relaxation.lp.box, TECHNIQUES))
        found += [Hyperbola(relaxation.structure)] if relaxation.structure.curved.size else []
    yield from ((separator, None) for separator in found)


def cuts_checked(model, random):
    """Asserts that every row holds, and counts by separator those that cut off the point they were made for."""
    counts = Counter()
    if (ready := prepared(model)) is None:
        return counts
    lifted, root = ready
    relaxation = Relaxation(lifted, root, TECHNIQUES, Watch())
    points = true_points(random, lifted, root, 600)
    if not len(points):
        return counts
    for box in (root, smaller_box(random, lifted, root, points[0])):
        feasible = np.vstack([points, true_points(random, lifted, box, 600)])
        feasible = feasible[within(box, feasible)]
        relaxation.load(box, WarmStart())
        assert not (excess(relaxation.lp.rows, feasible) > 1e-11).any(), f"an envelope row of {model}"
        solution = relaxation.solve()
        assert (feasible @ lifted.cost + lifted.offset >= solution.bound).all(), model
        targets = [*inside(random, box, 2), *([] if solution.point is None else [solution.point])]
        for separator, only in separators(relaxation, solution):
            for target in targets if only is None else [only]:
                for rows in separator.separate(box, target):
                    usable = select(rows, target, relaxation.lp.scale, 10_000, -INF)
                    assert not (excess(usable, feasible) > 1e-11).any(), f"{type(separator).__name__} on {model}"
                    counts[type(separator)] += int((excess(usable, target[None]) > 1e-6).sum()) * (len(feasible) > 5)
    return counts


@cache
def cuts_of(name):
    random = np.random.default_rng(len(name))
    return sum((cuts_checked(instance(STRUCTURES[name], random, trial), random) for trial in range(15)), Counter())


@pytest.mark.parametrize("name", STRUCTURES)
def test_cuts_hold_over_ranges_of_every_sign(name):
    assert cuts_of(name).total() >= 10


@pytest.mark.parametrize("name", STRUCTURES)
def test_an_envelope_depends_on_no_bounds_but_those_that_it_names(name, random):
    lifted, root = prepared(instance(STRUCTURES[name], random, 0))
    for envelope in Relaxation(lifted, root, TECHNIQUES, Watch()).envelopes:
        box = np.where(envelope.reads, root, np.sort(inside(random, root, 2), axis=0))
        for parts in zip(Rows.stack(envelope.rows(box)), Rows.stack(envelope.rows(root))):
            assert np.array_equal(*parts, equal_nan=True)


def test_every_separator_was_seen_to_cut():
    found_modules = pkgutil.walk_packages(cuts.__path__, "qgsolve.techniques.cut.")
    modules = [importlib.import_module(found.name) for found in found_modules]
    classes = {item for module in modules for item in vars(module).values() if isinstance(item, type)}
    wanted = {c for c in classes if hasattr(c, "separate") and not getattr(c, "_is_protocol", False)}
    counts = sum(map(cuts_of, STRUCTURES), Counter())
    assert not {c.__name__: counts[c] for c in wanted if counts[c] < 5}


def test_cuts_hold_on_generated_models(random):
    counts = sum((cuts_checked(text(generate(seed)), random) for seed in range(1000, 1050)), Counter())
    assert counts.total() > 250


def test_repeated_columns_are_added_and_empty_rows_dropped():
    box = np.array([[-1.0, -1.0], [1.0, 1.0]])
    row, column, value = np.array([2, 0, 0, 1, 0]), np.array([1, 0, 1, 0, 0]), np.array([7.0, 2.0, 3.0, 0.0, -0.5])
    rows = from_entries(row, column, value, np.array([4.0, 5.0, 6.0]), box)
    assert (rows.length.tolist(), rows.column.tolist(), rows.value.tolist()) == ([2, 1], [0, 1, 1], [1.5, 3.0, 7.0])
    assert 4.0 < rows.upper[0] < 4.0 + 1e-14


def test_only_finite_and_most_violated_rows_are_selected():
    values = np.array([[1.0], [1.0], [np.nan], [INF], [1.0], [1.0], [1.0], [1.0]])
    rows = Rows.at_most(np.zeros((8, 1), dtype=int), values, np.array([0.9, 0.1, 0, 0, np.nan, -INF, 2, 0.5]))
    assert select(rows, np.ones(1), np.ones(1), 2).upper.tolist() == [0.1, 0.5]


def test_a_tangent_for_a_point_outside_the_box_still_holds_inside_it(random):
    """The incumbent is such a point, once the box is cut down to better designs."""
    model = "var x >= 0, <= 2; var y >= 1, <= 3; var z >= 1, <= 3; minimize f: x^3 - tanh(x) + y + z; c: y*z >= 2;"
    lifted, root = prepared(model.replace(">= 0", ">= -2"))
    box = root.copy()
    box[0, 0] = 0.0
    assert Propagator(lifted, True).run(box, INF, 3)
    relaxation = Relaxation(lifted, root, TECHNIQUES, Watch())
    relaxation.load(box, WarmStart())
    points = true_points(random, lifted, box, 500)
    for outside in inside(random, root - 2, 30):
        relaxation.add_cuts(relaxation.convex, lifted.complete(outside), -1e-6)
    assert len(points) > 100
    assert not (excess(relaxation.lp.rows, points) > 1e-11).any()


def test_energy_identities_hold_at_every_equilibrium(random):
    """Three springs side by side, so that every choice of stiffnesses has a known equilibrium."""
    model = """var a {1..3} >= 0.1, <= 5; var s {1..3} >= -4, <= 4; var u >= -9, <= 9;
        minimize f: a[1] + 2*a[2] + a[3]; load: a[1]*s[1] - a[2]*s[2] + 2*a[3]*s[3] = 3;
        one: s[1] = u; two: s[2] = -0.5*u; three: s[3] = 1.5*u;"""
    lifted, box = prepare(qgsolve.parse(model), TECHNIQUES - {"substitution", "symmetry"}, Watch())
    areas = random.uniform(0.3, 5, (200, 3))
    u = 3 / (areas @ [1, 0.5, 3])
    variables = np.column_stack([areas, np.outer(u, [1, -0.5, 1.5]), u, np.zeros((200, lifted.columns - 7))])
    points = np.array([lifted.complete(point) for point in variables])
    assert lifted.implied.size
    assert within(box, points, 1e-12).all()
    assert (excess(lifted.implied, points) < 1e-12).all()
    for cone in lifted.cones:
        left = sum(weight * points[:, j] ** 2 for j, weight in cone.weights.items()) + cone.constant
        assert (left <= points[:, cone.first] * points[:, cone.second] * (1 + 1e-12)).all()


@pytest.mark.parametrize("slant", [2, -2])
@pytest.mark.parametrize("sign", ["", "-"])
def test_a_sheared_ratio_agrees_with_the_ratio_that_it_restates(random, slant, sign):
    lifted, box = prepared(
        f"""var z >= 0, <= 1; var b >= 1, <= 4; var q >= -20, <= 20;
        minimize f: q/({sign}(b + 1)) + z*b; tie: q + {slant}*b + z = 3;"""
    )
    points = true_points(random, lifted, box, 300)
    assert lifted.implied.size
    assert len(points) > 50
    assert within(box, points, 1e-12).all()
    assert (excess(lifted.implied, points) < 1e-12).all()


def test_a_corner_outside_a_circle_is_relaxed_to_its_convex_hull():
    """The hull is x + y ≥ 1. Secants over the whole box give only x + y ≥ 0.1."""
    lifted, box = prepared("var x >= 0, <= 10; var y >= 0, <= 10; minimize f: x + y; c: x^2 + y^2 >= 1;")
    relaxation = Relaxation(lifted, box, TECHNIQUES, Watch())
    relaxation.load(box, WarmStart())
    assert 1 - 1e-9 < relaxation.solve().bound <= 1
