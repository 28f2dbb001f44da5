"""What users stored with a release opens in this one.

Commit bcd8cf7 wrote or read everything in `released_1`, and commit 32bdd6a everything in `released_2`.
`released_3` holds certificates of format 1, and a checkpoint of version 1.
"""

import csv
import json
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import qgsolve

FIRST, SECOND = (Path(__file__).with_name(f"released_{number}") for number in (1, 2))
FILES = {FIRST: ["tank.qg", "tank.dat"], SECOND: ["line.qg", "bores.csv", "settings.tsv", "sites.xlsx"]}
OPTIONS = {FIRST: {}, SECOND: {"designs": 2}}

each_release = pytest.mark.parametrize("folder", FILES, ids=lambda folder: folder.name)


def stored_record(folder):
    return json.loads((folder / FILES[folder][0]).with_suffix(".json").read_text())


def unpickled(folder, name="problem"):
    return pickle.loads((folder / f"{name}.pickle").read_bytes())


def read(folder):
    return qgsolve.read(*(folder / name for name in FILES[folder]))


def csv_rows(text):
    return list(csv.DictReader(text.splitlines()))


@each_release
@pytest.mark.parametrize("load", [unpickled, read])
def test_a_stored_model_gives_the_stored_answer(folder, load):
    stored, record = stored_record(folder), qgsolve.solve(load(folder), **OPTIONS[folder]).to_dict()
    assert stored.keys() <= record.keys()
    assert (record["format"], record["status"]) == (stored["format"], "optimal")
    assert record.get("complete") == stored.get("complete")
    for old, new in zip(stored.get("designs", [stored]), record.get("designs", [record]), strict=True):
        assert new["objective"] == pytest.approx(old["objective"], rel=1e-4)
        assert new["variables"] == pytest.approx(old["variables"], rel=1e-2)


@each_release
def test_a_pickled_result_opens_whole(folder):
    assert unpickled(folder, "result").to_dict() | {"seconds": 0} == stored_record(folder) | {"seconds": 0}


@pytest.mark.parametrize(("name", "optimum"), [("logic", 13.5), ("functions", 6.613706), ("cases", 1.5)])
def test_a_stored_certificate_is_verified(name, optimum):
    model = FIRST.with_name("released_3") / f"{name}.qg"
    result = qgsolve.verify(qgsolve.read(model), model.with_suffix(".jsonl"))
    assert (result.status, result.proves, result.objective) == ("verified", "optimal", pytest.approx(optimum))


def test_stored_tables_give_the_variables_that_they_gave():
    old, new = unpickled(SECOND), read(SECOND)
    assert [each._replace(place=None) for each in new.variables] == [
        each._replace(place=None) for each in old.variables
    ]
    assert new.warnings == old.warnings == ()


def test_the_command_starts_from_a_stored_result_and_writes_the_stored_columns():
    command = [sys.executable, "-m", "qgsolve", *FILES[SECOND], "--designs", "2", "--start", "line.json", "--csv"]
    printed = subprocess.run(command, cwd=SECOND, capture_output=True, check=True, encoding="utf-8").stdout
    for old, new in zip(csv_rows((SECOND / "designs.csv").read_text("utf-8")), csv_rows(printed), strict=True):
        assert list(new) == list(old)
        for column in ("model", "status", "design", "complete", "bore", "speed"):
            assert new[column] == old[column]
        assert float(new["objective"]) == pytest.approx(float(old["objective"]), rel=1e-4)


def test_a_stored_checkpoint_gives_its_figures_and_leads_to_the_optimum(tmp_path):
    """Its regions may not fit this release, but its design and bound stand."""
    folder = Path(__file__).with_name("released_3")
    problem, path = qgsolve.read(folder / "stations.qg"), shutil.copy(folder / "stations.ckpt", tmp_path)
    stored = qgsolve.solve(problem, checkpoint=path, time_limit=0)
    assert (stored.objective, stored.bound) == pytest.approx((72.1702008, 68.1546472))
    result = qgsolve.solve(problem, checkpoint=path)
    assert (result.status, result.objective) == ("optimal", pytest.approx(71.3863, rel=1e-4))
