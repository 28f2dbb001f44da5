"""Importing this gives Pyomo `SolverFactory("qgsolve")`. Nothing else in qgsolve imports it, or Pyomo."""

import os
from typing import Any

try:
    from pyomo.contrib.solver.common.factory import SolverFactory
    from pyomo.contrib.solver.common.solution_loader import SolutionLoader  # noqa: F401
except ImportError as error:
    raise ImportError("qgsolve.pyomo needs Pyomo 6.11 or later: pip install --upgrade pyomo") from error

from qgsolve import api
from qgsolve.model.problem import Problem
from qgsolve.pyomo.classic import ClassicSolver
from qgsolve.pyomo.model import Translation
from qgsolve.pyomo.solver import Solver
from qgsolve.result import Result
from qgsolve.support.options import DEFAULTS, validated
from qgsolve.support.stopping import Watch

__all__ = ["read", "verify"]

SolverFactory.register("qgsolve", doc="A deterministic global optimizer")(Solver, ClassicSolver)


def read(model: Any, *, feas_tol: float = DEFAULTS.feas_tol) -> Problem:
    """The active parts of a Pyomo model as they are now, for `qgsolve.solve`.

    `feas_tol` is for the constraints and bounds that only fixed variables decide.
    """
    return Translation(model, validated(feas_tol=feas_tol).feas_tol, Watch()).problem


def verify(model: Any, path: str | os.PathLike[str], *, feas_tol: float = DEFAULTS.feas_tol, **options: Any) -> Result:
    """Checks a certificate against a Pyomo model, as `qgsolve.verify` does. The model is not changed."""
    return api.verify(read(model, feas_tol=feas_tol), path, feas_tol=feas_tol, **options)
