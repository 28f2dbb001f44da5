"""`make regress` covers every example, and notices each kind of departure."""

import csv
from pathlib import Path

import pytest

from problems import regress
from qgsolve import Result

PROBLEMS = Path(regress.__file__).parent


def test_every_example_has_a_stored_answer():
    with open(PROBLEMS / "reference.csv", newline="") as file:
        listed = {name for row in csv.DictReader(file) for name in row["files"].split()}
    assert listed == {path.name for path in PROBLEMS.iterdir() if path.suffix in (".qg", ".dat")}


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("status", "objective", "bound", "mentions"),
    [
        ("optimal", 100.005, 99.999, None),
        ("time_limit", 100, 99, "status"),
        ("optimal", 100.1, 100.1, "objective"),
        ("optimal", 99.9, 99.9, "objective"),
        ("optimal", 100.005, 100.005, "cuts off"),
        ("optimal", 100, 99, "gap open"),
    ],
)
def test_departures(sign, status, objective, bound, mentions):
    stored = {"status": "optimal", "sense": "min" if sign == 1 else "max", "objective": str(sign * 100)}
    fault = regress.departure(Result(model="m", status=status, objective=sign * objective, bound=sign * bound), stored)
    assert mentions in fault if mentions else fault is None


@pytest.mark.parametrize(("stored", "code"), [(4, 0), (1, 1)])
def test_the_exit_code(folder, stored, code):
    (folder / "reference.csv").write_text(f"name,files,sense,status,objective\nhill,hill.qg,max,optimal,{stored}\n")
    assert regress.main(folder) == code
