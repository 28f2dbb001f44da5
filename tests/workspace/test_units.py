"""A change of units changes neither the answer nor, by much, the search. Cuts that spoil an LP are withdrawn."""

import numpy as np
import pytest

import qgsolve
from qgsolve.backends.lp import FAILED
from qgsolve.report.progress import Log
from qgsolve.solving.driver import optimize
from qgsolve.support.options import Options
from qgsolve.support.stopping import Watch
from qgsolve.workspace.relaxation import Relaxation
from qgsolve.workspace.units import units_of
from tests.helpers.known_models import MINIMA
from tests.helpers.sampling import PROBLEMS, prepared, solved


def bar(newton):
    """The force and the reaction have no bounds of their own."""
    return f"""var area >= 1e-4, <= 5e-3; var stress >= -3e8*{newton}, <= 3e8*{newton}; var force; var reaction;
        minimize f: 7850*area + (force/{newton}/1e5 - 2)^2; law: force = area*stress; load: force >= 1.5e5*{newton};
        support: reaction + force >= 4e5*{newton};"""


def test_units_follow_a_change_of_units():
    with np.errstate(all="ignore"):
        small, large = (units_of(*prepared(bar(newton)))[:4] for newton in (1, 2.0**20))
    assert (np.log2(small) % 1 == 0).all()
    assert np.log2(large / small) == pytest.approx([0, 20, 20, 20], abs=1)


def test_a_model_of_ordinary_numbers_keeps_its_units():
    with np.errstate(all="ignore"):
        assert (units_of(*prepared(MINIMA["waves"][0])) == 1).all()


@pytest.mark.parametrize("newton", [1e-9, 1e-3, 1, 1e3])
def test_the_answer_is_the_same_in_any_units(newton):
    result = solved(bar(newton), feas_tol=1e-9 if newton < 1e-3 else 1e-6, node_limit=20)
    assert (result.status, result.objective) == ("optimal", pytest.approx(4.175, rel=2e-4))


def test_a_truss_in_newtons_and_metres_has_the_bound_of_its_energy():
    text = """set B := 1..3; param c {b in B} := (b - 2)/sqrt(2); param s {b in B} := sqrt(1 - c[b]^2);
        var area {B} in {4e-4, 7e-4, 11e-4, 16e-4, 25e-4}; var u >= -0.1, <= 0.1; var v >= -0.1, <= 0.1;
        var stress {b in B} = 210e9*s[b]/2*(c[b]*u + s[b]*v); minimize mass: 7850*sum {b in B} area[b]*2/s[b];
        across: sum {b in B} area[b]*stress[b]*c[b] = 2e5; down: sum {b in B} area[b]*stress[b]*s[b] = 3e5;
        yield {b in B}: -355e6 <= stress[b] <= 355e6; sag: v <= 0.002;"""
    result = solved(text, without="batches,elimination")
    assert result.status == "optimal" and result.root_bound > 0.6 * result.objective


@pytest.mark.parametrize("fault", ["no answer", "lost certificate"])
def test_cuts_that_spoil_the_lp_go_and_are_counted(monkeypatch, fault):
    problem, options = qgsolve.read(PROBLEMS / "layout2.qg"), Options(node_limit=1)
    solve = Relaxation.solve

    def spoilt(relaxation, enough=np.inf):
        solution = solve(relaxation, enough)
        if relaxation.lp.rows.size > relaxation.own_rows:
            return FAILED if fault == "no answer" else solution._replace(bound=-1e6)
        return solution

    monkeypatch.setattr(Relaxation, "solve", spoilt)
    lines = []
    outcome = optimize(problem, options._replace(without=frozenset({"dives"})), Watch(), Log("", options, lines.append))
    assert 300 < outcome.bound <= 440.9651
    assert outcome.record.history[-1].failures > 0
    assert "failed or lost the certificate" in lines[-1]
