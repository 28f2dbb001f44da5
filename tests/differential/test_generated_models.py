"""A sample of the long differential run, and proof that the run would notice a false answer."""

import numpy as np
import pytest

import qgsolve
from qgsolve.kernel.terms.bilinear import McCormick
from tests.differential import run
from tests.differential.formulas import FUNCTIONS, kinds
from tests.differential.generate import generate
from tests.differential.kinds import KINDS
from tests.differential.trial import trial
from tests.differential.witnesses import violation


@pytest.mark.parametrize("first", range(0, 100, 25))
def test_no_answer_contradicts_a_known_feasible_point(first):
    verdicts = [trial(seed) for seed in range(first, first + 25)]
    assert not (faults := [f"seed {v.seed}: {fault}" for v in verdicts for fault in v.faults]), "\n\n".join(faults)
    assert sum(verdict.statuses[0] == "optimal" for verdict in verdicts) >= 17


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind != "mixed"])
def test_no_answer_is_false_on_a_kind(kind):
    verdicts = [trial(seed, kind) for seed in range(1, 5)]
    assert not (faults := [f"seed {v.seed}: {fault}" for v in verdicts for fault in v.faults]), "\n\n".join(faults)


@pytest.mark.parametrize("kind", KINDS)
def test_most_planted_points_are_feasible(kind):
    assert sum(violation(model, model.planted) <= 1e-9 for model in map(KINDS[kind], range(30))) >= 20


def test_the_kinds_have_every_kind_of_term():
    models = [kind(seed) for kind in KINDS.values() for seed in range(100)]
    models += map(KINDS["cancelling"], range(100, 1000))  # it has the rarer functions
    found = set().union(*(kinds(f) for model in models for f in (model.objective, *(row.body for row in model.rows))))
    assert found == {*FUNCTIONS, "var", "sum", "grid"}


def test_a_seed_always_gives_the_same_model():
    assert generate(7) == generate(7) != generate(8)


def raise_the_bound(result):
    result.status = "node_limit"
    result.bound = result.objective + (1 + abs(result.objective)) * (-1 if result.sense == "maximize" else 1)


def deny_every_point(result):
    result.status, result.variables, result.objective, result.bound = "infeasible", {}, None, None


def misreport_the_objective(result):
    result.status, result.objective = "node_limit", result.objective + 1 + abs(result.objective)


@pytest.mark.parametrize(
    ("spoil", "said"),
    [(raise_the_bound, "false bound"), (deny_every_point, "false infeasible"), (misreport_the_objective, "wrong obj")],
)
def test_the_run_prints_a_false_answer_and_fails(monkeypatch, capsys, spoil, said):
    solve = qgsolve.solve

    def spoilt(*arguments, **options):
        result = solve(*arguments, **options)
        spoil(result)
        return result

    monkeypatch.setattr(qgsolve, "solve", spoilt)
    monkeypatch.setattr("sys.argv", ["run", "--count", "1", "--seed", "3", "--kinds", "mixed", "--jobs", "0"])
    assert run.main() == 1
    printed = capsys.readouterr().out
    assert f"seed 3 of mixed: {said}" in printed
    assert "var x0" in printed


def test_the_run_notices_planes_that_are_slightly_too_tight(monkeypatch):
    rows = McCormick.rows

    def too_tight(planes, box):
        found = rows(planes, box)
        return found._replace(upper=np.where(found.upper < np.inf, found.upper - 0.01 * np.abs(found.upper), np.inf))

    monkeypatch.setattr(McCormick, "rows", too_tight)
    assert any(fault.startswith("false") for seed in range(2, 200, 4) for fault in trial(seed).faults)


def test_the_run_reports_a_model_that_gives_no_answer(monkeypatch, capsys):
    monkeypatch.setattr(run, "_PATIENCE", 0.0)
    monkeypatch.setattr("sys.argv", ["run", "--count", "2"])
    assert run.main() == 1
    assert "faulty: 2 - seeds 0 1" in capsys.readouterr().out
