"""An LP or local solver that fails or lies costs nodes, and never gives a false proof."""

from types import SimpleNamespace

import highspy
import numpy as np
import pytest
import unopy

from qgsolve.backends.program import LocalResult
from qgsolve.techniques.find import local
from tests.helpers.known_models import MINIMA
from tests.helpers.sampling import solved

Status = highspy.HighsModelStatus
Highs = highspy._core._Highs


@pytest.fixture(params=MINIMA)
def known(request):
    return MINIMA[request.param]


@pytest.fixture
def spoil_lps(monkeypatch, random):
    """Makes a share of HiGHS's answers wrong in one way. Returns the list of the answers that were."""

    def install(fault, share):
        spoilt = []

        def strikes(*faults):
            if hit := fault in faults and random.random() < share:
                spoilt.append(fault)
            return hit

        class Faulty(Highs):
            def passModel(self, *arguments):
                return highspy.HighsStatus.kError if strikes("refusal") else super().passModel(*arguments)

            def getModelStatus(self):
                return getattr(Status, fault) if strikes(*Status.__members__) else super().getModelStatus()

            def getDualRay(self):
                _, exists, ray = super().getDualRay()
                return None, True, ray if exists else random.normal(size=self.getNumRow())

            def getSolution(self):
                found = super().getSolution()
                point, duals = np.array(found.col_value), np.array(found.row_dual)
                if strikes("wrong duals"):
                    duals = duals * random.uniform(0, 3, len(duals)) + random.normal(size=len(duals))
                if strikes("wrong point"):
                    point = point + random.normal(size=len(point))
                if strikes("NaN"):
                    (point if random.random() < 0.5 else duals)[::2] = np.nan
                return SimpleNamespace(col_value=point.tolist(), row_dual=duals.tolist())

        monkeypatch.setattr(highspy._core, "_Highs", Faulty)
        return spoilt

    return install


def assert_true(result, optimum):
    assert result.status in ("optimal", "node_limit", "unresolved")
    assert result.bound is None or result.bound <= optimum + 1e-12
    assert result.objective is None or result.objective >= optimum - 1e-5
    assert result.status != "optimal" or result.objective == pytest.approx(optimum, rel=1e-4)


FAULTS = ["kUnknown", "kInfeasible", "kUnbounded", "kOptimal", "refusal", "wrong duals", "wrong point", "NaN"]


@pytest.mark.parametrize("fault", FAULTS)
def test_a_lying_lp_solver_gives_no_false_answer(spoil_lps, known, fault):
    spoilt = spoil_lps(fault, 0.5)
    assert_true(solved(known[0], node_limit=25), known[1])
    assert spoilt


@pytest.mark.parametrize("fault", ["kUnknown", "kInfeasible"])
def test_occasional_failures_are_overcome(spoil_lps, fault):
    model, optimum = MINIMA["waves"]
    spoilt = spoil_lps(fault, 0.2)
    result = solved(model)
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum, rel=1e-4))
    assert len(spoilt) > 5


def test_a_node_whose_lp_always_fails_is_kept(spoil_lps):
    model, optimum = MINIMA["waves"]
    spoil_lps("kUnknown", 1.0)
    result = solved(model, node_limit=20, without="batches")
    assert (result.status, result.nodes) == ("node_limit", 20)
    assert_true(result, optimum)


def test_a_linear_model_whose_lp_always_fails_is_unresolved(spoil_lps):
    spoil_lps("kUnknown", 1.0)
    result = solved("var x; var y; minimize f: x; a: x + y >= 1; b: x - y >= 1;")
    assert (result.status, result.bound) == ("unresolved", None)


@pytest.mark.parametrize("fault", ["nothing", "nonsense"])
def test_the_optimum_is_proved_without_a_working_local_solver(monkeypatch, random, known, fault):
    calls = []

    def faulty(program, box, start, *_):
        calls.append(start)
        return LocalResult(None if fault == "nothing" else start + 10 * random.normal(size=len(start)), True, 1)

    monkeypatch.setattr(local, "solve_locally", faulty)
    result = solved(known[0], gap=1e-2)
    assert (result.status, result.objective) == ("optimal", pytest.approx(known[1], rel=1e-2))
    assert result.bound <= known[1] + 1e-12 <= result.objective + 1e-5
    assert calls or "integer" in known[0]


def test_an_exception_in_the_local_solver_is_contained(monkeypatch):
    calls = []

    def fail(*_):
        calls.append(1)
        raise RuntimeError("factorization failed")

    monkeypatch.setattr(unopy.UnoSolver, "optimize", fail)
    model, optimum = MINIMA["waves"]
    result = solved(model, gap=1e-2)
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum, rel=1e-2))
    assert calls


def test_no_lp_may_run_for_ever(monkeypatch):
    """On a badly scaled LP, HiGHS's dual simplex can spin without counting iterations. Only its clock stops that."""
    allowances = []

    class Timed(Highs):
        def run(self):
            allowances.append(self.getOptionValue("time_limit")[1] - self.getRunTime())
            return super().run()

    monkeypatch.setattr(highspy._core, "_Highs", Timed)
    solved(MINIMA["waves"][0], node_limit=5)
    assert 0 < min(allowances) <= max(allowances) < 60
