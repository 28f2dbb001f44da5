"""Variable elimination gives the optimum that listing every point gives, and never a bound above it."""

from contextlib import suppress
from itertools import product

import numpy as np
import pytest

import qgsolve
from qgsolve.kernel.tables.tables import Table, total
from qgsolve.support.arrays import INF
from qgsolve.support.stopping import Stopped, Watch
from qgsolve.techniques.bound.dynamic import plan
from qgsolve.techniques.bound.dynamic.solve import Program
from tests.differential.formulas import text, value
from tests.differential.kinds import KINDS
from tests.differential.oracle import NoValue, Undecided, decimals, misses, true_value
from tests.helpers.sampling import prepared, solved

SEQUENCE = """var b {1..%d} binary; var s {i in 1..%d} = 2*b[i] - 1;
    minimize energy: sum {i in 1..%d - 5, k in 1..5} (sum {j in i..i + 5 - k} s[j]*s[j + k])^2;"""


def true_optimum(model):
    points = np.array(list(product(*(variable.values for variable in model.variables))))
    for row in model.rows:
        activity = value(row.body, points.T)
        points = points[(activity > row.lower - 1e-9) & (activity < row.upper + 1e-9)]
    for point in map(decimals, points[np.argsort(model.sense * value(model.objective, points.T))]):
        with suppress(NoValue, Undecided):
            if not any(misses(model, point)):
                return model.sense * true_value(model.objective, point)
    return INF


@pytest.mark.parametrize("kind", ["stages", "spins"])
@pytest.mark.parametrize("most_entries", [4, 2**20])
def test_the_bound_is_the_optimum(monkeypatch, kind, most_entries):
    monkeypatch.setattr(plan, "_MOST_ENTRIES", most_entries)
    exact = 0
    for model in map(KINDS[kind], range(most_entries, most_entries + 30)):
        lifted, box = prepared(text(model), ["convex", "rlt"])
        (bound, point), optimum = Program(lifted, box, Watch()).solve(Watch()), true_optimum(model)
        assert bound <= optimum, text(model)
        reached = model.sense * value(model.objective, point[: len(model.variables)])
        exact += max(abs(reached - optimum), optimum - bound) <= 1e-9 * (1 + abs(optimum))
    assert exact >= 28


def test_tables_of_any_scopes_add_up(random):
    sizes = [2, 3, 2, 5, 2, 4, 2, 3, 2]
    scopes = [tuple(np.flatnonzero(random.random(9) < 0.4).tolist()) for _ in range(20)]
    tables = [Table(scope, random.integers(99, size=[sizes[k] for k in scope])) for scope in scopes]
    scope, values = total(tables, sizes)
    assert np.array_equal(values, sum(table.over(scope) for table in tables))


def test_rows_that_no_setting_meets_prove_infeasibility():
    model = "var n {1..3} integer >= 0, <= 1; minimize f: n[1]; apart {i in 1..3}: (n[i] - n[i mod 3 + 1])^2 >= 1;"
    assert Program(*prepared(model, ["envelope"]), Watch()).solve(Watch()) == (INF, None)


def test_an_overflow_rules_nothing_out():
    model = """var m integer >= 0, <= 9; var n integer >= 0, <= 9;
        minimize f: -m - n; c: exp(99*m + n) - exp(99*m + n + 1) <= 0;"""
    assert Program(*prepared(model, ["envelope"]), Watch()).solve(Watch())[0] <= -18


def test_it_keeps_the_time_limit():
    with pytest.raises(Stopped):
        Program(*prepared(SEQUENCE % (12, 12, 12)), Watch()).solve(Watch(0.0))


def test_a_sequence_of_low_autocorrelation_is_proved_at_the_root():
    assert solved(SEQUENCE % (40, 40, 40), node_limit=1).status == "optimal"
    assert solved(SEQUENCE % (8, 8, 8)).objective == solved(SEQUENCE % (8, 8, 8), designs=2).objective


def test_a_stepped_shaft_from_a_catalogue_agrees_with_a_shortest_path():
    """Each section costs its weight, and each shoulder costs more the higher it is, up to a limit."""
    bores, count = [20, 25, 32, 40, 50, 63], 30
    model = f"""var d {{1..{count}}} in {{20, 25, 32, 40, 50, 63}};
        minimize cost: sum {{i in 1..{count}}} (d[i]^2/100 + 4e5*(1.1 + sin(i))/d[i]^3)
            + sum {{i in 2..{count}}} (3*abs(d[i] - d[i-1])^0.5 + 2*sin(d[i]*d[i-1]/90));
        shoulder {{i in 2..{count}}}: 0.6 <= d[i]/d[i-1] <= 1.6;"""
    own = [np.array([d**2 / 100 + 4e5 * (1.1 + np.sin(i)) / d**3 for d in bores]) for i in range(1, count + 1)]
    steps = [
        [3 * abs(d - e) ** 0.5 + 2 * np.sin(d * e / 90) if 0.6 <= d / e <= 1.6 else INF for e in bores] for d in bores
    ]
    best = own[0]
    for section in own[1:]:
        best = section + (steps + best).min(axis=1)
    result = qgsolve.solve(qgsolve.parse(model), node_limit=20)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(best.min(), rel=1e-4)
