"""An optimal incumbent hides a false bound. Here the example problems are searched without any design."""

import csv

import pytest

import qgsolve
from qgsolve.kernel.incumbent import Incumbent
from qgsolve.techniques.find.local import LocalSearch
from tests.helpers.sampling import PROBLEMS, example

REFERENCES = list(csv.DictReader((PROBLEMS / "reference.csv").read_text().splitlines()))


@pytest.mark.parametrize("reference", REFERENCES, ids=lambda reference: reference["name"])
def test_the_bound_stays_short_of_the_stored_optimum(monkeypatch, reference):
    monkeypatch.setattr(Incumbent, "offer", lambda *_: None)
    monkeypatch.setattr(LocalSearch, "solve", lambda *_, **__: None)
    result = qgsolve.solve(example(*reference["files"].split()), node_limit=3)
    optimum, sense = float(reference["objective"]), 1 if reference["sense"] == "min" else -1
    assert result.objective is None
    assert sense * (result.bound - optimum) <= 1e-6 * abs(optimum)
