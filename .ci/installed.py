"""Tries an installed qgsolve from outside its checkout: on the README's model, or as a command that Pyomo calls."""

import json
import math
import re
import subprocess
import sys
from pathlib import Path

import qgsolve


def try_readme(readme):
    package = Path(qgsolve.__file__).parent
    assert package.is_relative_to(sys.prefix), f"{package} is not in this environment"
    assert (package / "py.typed").exists()
    Path("model.qg").write_text(re.search(r"```ampl\n(.*?)```", readme, re.DOTALL)[1])
    shown = float(re.search(r"^  objective +(\S+)", readme, re.MULTILINE)[1])
    printed = subprocess.check_output(["qgsolve", "model.qg", "--json", "--report", "model.html"])
    assert math.isclose(json.loads(printed)["objective"], shown, rel_tol=2e-4)
    assert "<svg" in Path("model.html").read_text()
    assert qgsolve.solve(qgsolve.read("model.qg")).status == "optimal"
    print("The installed package solves the README's model.")


def try_pyomo():
    import pyomo.environ as pyo

    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(-1, 2), initialize=-1)
    model.height = pyo.Objective(expr=model.x**2, sense=pyo.maximize)
    pyo.assert_optimal_termination(pyo.SolverFactory("asl:qgsolve").solve(model))
    assert math.isclose(model.x.value, 2, rel_tol=1e-4)
    print("Pyomo calls the installed package.")


if sys.argv[1] == "--pyomo":
    try_pyomo()
else:
    try_readme(Path(sys.argv[1]).read_text(encoding="utf-8"))
