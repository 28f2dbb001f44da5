"""Fixtures that run the command on a folder of small models."""

import json
from typing import NamedTuple

import pytest

from qgsolve.command import main
from qgsolve.support.interrupts import Interrupts

MODELS = {
    # Optimum 20 at (5, 10). One more unit of area costs 0.2.
    "pen.qg": """param area default 50;
var x >= 1, <= 20;
var perimeter = 2 * x;
var y >= 1, <= 20;
minimize fence: perimeter + y;
subject to room: x * y >= area;
subject to slack: x + y <= 100;
""",
    # A local optimum of 1 at x = -1, and the global one of 4 at x = 2.
    "hill.qg": "var x >= -1, <= 2;\nmaximize height: x^2;\n",
    "impossible.qg": "var x >= 0, <= 1;\nvar y >= 0, <= 1;\nminimize f: x;\nsubject to room: x * y >= 2;\n",
    "endless.qg": "var x;\nminimize f: x;\n",
    "typo.qg": "var volume >= 0;\nminimize f:\tvolum;\n",
    # Sequences of low autocorrelation: every point is feasible, and a proof is far out of reach.
    "hard.qg": """param n := 24;
var x {1..n} >= -1, <= 1;
minimize energy: sum {k in 1..n-1} (sum {i in 1..n-k} x[i] * x[i+k])^2 + 10 * sum {i in 1..n} (1 - x[i]^2);
""",
}


class Printed(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def records(self):
        return [json.loads(line, parse_constant=pytest.fail) for line in self.out.splitlines()]

    @property
    def record(self):
        (only,) = self.records
        return only


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """The working directory, holding MODELS."""
    for name, text in MODELS.items():
        (tmp_path / name).write_text(text)
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def command(folder, capfd):
    """Runs a command line in this process. Output is caught at the descriptors, so a library's own would show."""

    def run(*arguments):
        return Printed(main.run(arguments, Interrupts()), *capfd.readouterr())

    return run
