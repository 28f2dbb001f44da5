"""What users stored with a release opens in this one. Commit bcd8cf7 wrote or read everything in `released_1`."""

import json
import pickle
from pathlib import Path

import pytest

import qgsolve

STORED = Path(__file__).with_name("released_1")
RECORD = json.loads((STORED / "tank.json").read_text())


def unpickled(name):
    return pickle.loads((STORED / name).read_bytes())


@pytest.mark.parametrize(
    "load",
    [lambda: unpickled("problem.pickle"), lambda: qgsolve.read(STORED / "tank.qg", STORED / "tank.dat")],
    ids=["pickle", "text"],
)
def test_a_stored_model_gives_the_stored_answer(load):
    record = qgsolve.solve(load()).to_dict()
    assert RECORD.keys() <= record.keys()
    assert (record["format"], record["status"]) == (RECORD["format"], "optimal")
    assert record["objective"] == pytest.approx(RECORD["objective"], rel=1e-4)
    assert record["variables"] == pytest.approx(RECORD["variables"], rel=1e-2)


def test_a_pickled_result_opens_whole():
    assert unpickled("result.pickle").to_dict() | {"seconds": 0} == RECORD | {"seconds": 0}
