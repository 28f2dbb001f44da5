"""Calls through both of Pyomo's interfaces, and from GDPopt and PyROS.

The tests in this folder use only what is public and no helper, so CI also runs them on the installed wheel.
"""

import io
import logging
import math
import pickle
import subprocess
import sys
from itertools import combinations

import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.common import util
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import SolutionStatus, TerminationCondition
from pyomo.gdp import Disjunct, Disjunction

import qgsolve.pyomo


def close(value):
    return pytest.approx(value, rel=2e-4, abs=1e-5)


def solve(model, **keywords):
    return pyo.SolverFactory("qgsolve").solve(model, **keywords)


def pen(sense=1):
    """The optimum is x = 4 and y = 9. The fence grows by 1/4 for each unit of room, and by −1/4 for x's limit."""
    m = pyo.ConcreteModel()
    m.area = pyo.Param(initialize=36, mutable=True)
    m.x, m.y = pyo.Var(bounds=(1, 4)), pyo.Var(bounds=(1, 20))
    m.fence = pyo.Objective(expr=sense * (2 * m.x + m.y), sense=sense)
    m.room, m.roomy = pyo.Constraint(expr=m.x * m.y >= m.area), pyo.Constraint(expr=m.x + m.y <= 30)
    m.dual, m.rc = pyo.Suffix(direction=pyo.Suffix.IMPORT), pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return m


def scattered(n=11):
    m = pyo.ConcreteModel()
    m.x, m.y = (pyo.Var(range(n), bounds=(0, 1), initialize=0) for _ in "xy")
    m.d = pyo.Var(bounds=(0, 2), initialize=0)
    m.apart = pyo.Constraint(
        list(combinations(range(n), 2)), rule=lambda m, i, j: (m.x[i] - m.x[j]) ** 2 + (m.y[i] - m.y[j]) ** 2 >= m.d
    )
    m.spread = pyo.Objective(expr=m.d, sense=pyo.maximize)
    return m


def reactors():
    """Three disjuncts, whose best costs are 9, 7 and 8."""
    m = pyo.ConcreteModel()
    m.size, m.cost, m.unit = pyo.Var(bounds=(0, 10)), pyo.Var(bounds=(0, 40)), Disjunct(range(3))
    for unit, least, price in zip(m.unit.values(), (1, 2, 3), (8, 3, -1)):
        unit.enough = pyo.Constraint(expr=m.size >= least)
        unit.price = pyo.Constraint(expr=m.cost >= price + m.size**2)
    m.choice = Disjunction(expr=list(m.unit.values()))
    m.total = pyo.Objective(expr=m.cost)
    return m


def test_qgsolve_alone_never_imports_pyomo_and_the_solver_needs_no_command():
    script = """
import sys, qgsolve
qgsolve.solve(qgsolve.parse("var x in [1, 2]; minimize f: x^2;"))
assert "pyomo" not in sys.modules
sys.modules["pyomo"] = None
try:
    import qgsolve.pyomo
except ImportError as error:
    print(error)
del sys.modules["pyomo"]
import os, qgsolve.pyomo, pyomo.environ as pyo
os.environ["PATH"] = ""
m = pyo.ConcreteModel()
m.x = pyo.Var(bounds=(-1, 2))
m.f = pyo.Objective(expr=-m.x**2)
pyo.assert_optimal_termination(pyo.SolverFactory("qgsolve").solve(m))
print(round(m.x.value))"""
    printed = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert printed == "qgsolve.pyomo needs Pyomo 6.11 or later: pip install --upgrade pyomo\n2\n"


@pytest.mark.parametrize("sense", [1, -1])
@pytest.mark.parametrize("at_once", [True, False])
def test_bounds_duals_and_reduced_costs(sense, at_once):
    results = solve(m := pen(sense), load_solutions=at_once)
    if not at_once:
        assert m.x.value is None
        m.solutions.load_from(results)
    pyo.assert_optimal_termination(results)
    assert results.problem.sense == sense
    assert close(17 * sense) == results.problem.lower_bound <= results.problem.upper_bound == close(17 * sense)
    assert [m.x.value, m.y.value] == close([4, 9])
    assert [m.dual[m.room], m.dual[m.roomy], m.rc[m.x], m.rc[m.y]] == close([sense / 4, 0, -sense / 4, 0])


def test_results_can_be_stored_written_and_pickled():
    results = solve(m := pen())
    m.solutions.store_to(results)
    for form in ("json", "yaml"):
        results.write(ostream=(text := io.StringIO()), format=form)
        assert "room" in text.getvalue()
    assert pickle.loads(pickle.dumps(results)).qgsolve["y"] == close(9)
    assert m.clone().y.value == close(9)


def test_the_newer_interface():
    solver, m, log = SolverFactory("qgsolve"), pen(), io.StringIO()
    assert solver.available() and qgsolve.__version__.startswith(".".join(map(str, solver.version())))
    results = solver.solve(m, rel_gap=1e-7, tee=log)
    assert results.termination_condition == TerminationCondition.convergenceCriteriaSatisfied
    assert results.solution_status == SolutionStatus.optimal
    assert 0 <= results.incumbent_objective - results.objective_bound <= 2e-6
    assert results.solution_loader.get_duals([m.room]) == {m.room: close(0.25)}
    assert (m.y.value, m.rc[m.x]) == close((9, -0.25))
    assert log.getvalue() == results.solver_log + "\n" and results.solver_log.endswith("optimal")
    m.area = 100
    with pytest.raises(util.NoOptimalSolutionError, match=r"infeasible: .*room"):
        solver.solve(m)
    with pytest.raises(util.NoFeasibleSolutionError):
        solver.solve(m, raise_exception_on_nonoptimal_result=False)
    results = solver.solve(m, raise_exception_on_nonoptimal_result=False, load_solutions=False)
    assert (results.incumbent_objective, results.objective_bound) == (None, math.inf)
    with pytest.raises(util.NoDualsError):
        results.solution_loader.get_duals()


def test_endings_without_an_optimum_raise_nothing():
    m = pen()
    m.area, m.x.value = 100, 2
    results = solve(m)
    assert (results.solver.termination_condition, m.x.value) == ("infeasible", 2)
    m.room.deactivate()
    m.y.setlb(None)
    results = solve(m)
    assert (results.solver.termination_condition, results.problem.lower_bound) == ("unbounded", -math.inf)
    results = solve(pen(), timelimit=0)
    assert (results.solver.termination_condition, results.problem.upper_bound) == ("maxTimeLimit", math.inf)


@pytest.mark.parametrize(
    ("limit", "ending"), [({"timelimit": 2}, "maxTimeLimit"), ({"options": {"node_limit": 1}}, "maxIterations")]
)
def test_a_limit_keeps_the_design_and_the_bound(limit, ending):
    results = solve(m := scattered(), **limit)
    assert results.solver.termination_condition == ending
    assert not m.d.stale and m.d.value == results.problem.lower_bound < 0.16 < results.problem.upper_bound


def test_options_of_one_call_join_the_solvers_and_do_not_stay(tmp_path, capsys):
    solver = pyo.SolverFactory("qgsolve", options={"constraints": True})
    solver.options["designs"] = 2
    assert solver.solve(reactors(), timelimit=0, tee=True).qgsolve.status == "time_limit"
    assert capsys.readouterr().out
    asked = {"explain": True, "report": tmp_path / "m.html", "designs": 1}
    result = solver.solve(pen(), options=asked, logfile=tmp_path / "log", warmstart=True, keepfiles=False).qgsolve
    assert result.explanation and result.constraints["roomy"]["slack"] == close(17)
    assert "room" in (tmp_path / "log").read_text(encoding="utf-8") and (tmp_path / "m.html").exists()
    result = solver.solve(reactors()).qgsolve
    assert (len(result.designs), result.explanation, capsys.readouterr().out) == (2, None, "")
    with pytest.raises(qgsolve.InputError, match="Did you mean gap"):
        solver.solve(pen(), options={"mipgap": 0.1})


def test_options_as_text():
    solver = pyo.SolverFactory("qgsolve", solver_io="python")
    solver.set_options("designs=2"), solver.set_options({"constraints": True})
    assert len(solver.solve(reactors()).qgsolve.designs) == 2
    result = solver.solve(reactors(), options_string="designs=1 gap=1e-3").qgsolve
    assert len(result.designs) == 1 and result.constraints


def test_several_designs_each_with_the_duals_of_its_disjunct():
    m = reactors()
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    assert solve(m, options={"designs": "all"}).qgsolve.complete and len(m.solutions) == 3
    loader = SolverFactory("qgsolve").solve(m, solver_options={"designs": 3}).solution_loader
    for select in (m.solutions.select, lambda k: loader.solution(k).load_solution()):
        for k, (unit, cost) in enumerate([(1, 7), (2, 8), (0, 9)]):
            select(k)
            assert [each.indicator_var.value for each in m.unit.values()] == [j == unit for j in range(3)]
            assert m.cost.value == close(cost)
            assert [m.dual[each.enough] for each in m.unit.values()] == close(
                [2 * (j + 1) * (j == unit) for j in range(3)]
            )


@pytest.mark.parametrize("make", [pen, reactors])
def test_a_certificate_holds_for_its_model_and_not_for_a_looser_one(make, tmp_path):
    path = tmp_path / "proof.jsonl"
    assert solve(make(), options={"certificate": path}).qgsolve.certified
    result = qgsolve.pyomo.verify(m := make(), path)
    assert (result.status, result.proves) == ("verified", "optimal")
    (m.room if make is pen else m.unit[2].enough).set_value((0.5, m.x * m.y if make is pen else m.size, None))
    assert qgsolve.pyomo.verify(m, path).status == "rejected"


def test_a_checkpoint_continues_though_the_loaded_design_has_changed_the_start(tmp_path):
    m, options = scattered(4), {"checkpoint": tmp_path / "search.ckpt", "without": ["symmetry"]}
    assert solve(m, options={**options, "node_limit": 1}).solver.termination_condition == "maxIterations"
    assert solve(m, options=options).problem.upper_bound == close(1)


def test_a_block_alone():
    m = pyo.ConcreteModel()
    m.part = pyo.Block()
    m.part.transfer_attributes_from(pen())
    m.never = pyo.Constraint(expr=m.part.x >= 100)
    solve(m.part)
    assert m.part.y.value == close(9)


@pytest.mark.parametrize("algorithm", ["lbb", "loa", "ric", "enumerate"])
@pytest.mark.parametrize("sense", [1, -1])
def test_as_the_subsolver_of_gdpopt(algorithm, sense):
    m = reactors()
    m.total.set_value(sense * m.cost)
    m.total.sense = sense
    m.unit[0].impossible = pyo.Constraint(expr=m.size**2 + m.cost <= 5)
    kinds = ("minlp",) if algorithm == "lbb" else ("mip", "nlp", "minlp")
    results = pyo.SolverFactory(f"gdpopt.{algorithm}").solve(m, **{f"{kind}_solver": "qgsolve" for kind in kinds})
    assert results.solver.termination_condition == "optimal"
    assert [results.problem.lower_bound, results.problem.upper_bound] == close([7 * sense] * 2)
    assert (m.cost.value, m.size.value) == close((7, 2))


def test_as_the_subsolver_of_pyros():
    """The worst case, u = 1/2, is inside the range, and x·y ≥ 36 there."""
    from pyomo.contrib import pyros

    m = pen()
    m.u = pyo.Param(initialize=0.1, mutable=True)
    m.room.set_value(m.x * m.y >= 32 + 16 * m.u * (1 - m.u))
    m.x.value, m.y.value = 2, 18
    solver = pyo.SolverFactory("qgsolve")
    results = pyo.SolverFactory("pyros").solve(
        m, [m.x], [m.y], [m.u], pyros.BoxSet([(0, 1)]), solver, solver,
        objective_focus=pyros.ObjectiveType.worst_case, solve_master_globally=True, decision_rule_order=1,
        progress_logger=logging.getLogger(__name__),
    )  # fmt: skip
    assert results.pyros_termination_condition == pyros.pyrosTerminationCondition.robust_optimal
    assert results.final_objective_value == close(17)
