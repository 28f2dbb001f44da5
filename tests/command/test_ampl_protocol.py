"""`qgsolve STUB -AMPL`, called by Pyomo and read back by Pyomo's own parser."""

import pyomo.environ as pyo
import pytest
from pyomo.common.errors import ApplicationError
from pyomo.contrib.solver.solvers.asl_sol_reader import parse_asl_sol_file
from pyomo.opt import TerminationCondition
from pytest import approx

import qgsolve
from qgsolve.model.evaluate import Design
from qgsolve.solving import driver
from qgsolve.solving.outcome import Outcome


def pen(area=50, domain=pyo.Reals):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(1, 20), domain=domain)
    model.y = pyo.Var(bounds=(1, 20))
    model.fence = pyo.Objective(expr=2 * model.x + model.y)
    model.slack = pyo.Constraint(expr=model.x + model.y <= 100)
    model.room = pyo.Constraint(expr=model.x * model.y >= area)
    return model


def hard(n=24):
    model = pyo.ConcreteModel()
    x = model.x = pyo.Var(range(n), bounds=(-1, 1))
    correlations = [sum(x[i] * x[i + k] for i in range(n - k)) for k in range(1, n)]
    model.energy = pyo.Objective(expr=sum(c**2 for c in correlations) + 10 * sum(1 - x[i] ** 2 for i in range(n)))
    return model


def solve(model, **keywords):
    return pyo.SolverFactory("asl:qgsolve").solve(model, **keywords).solver


@pytest.fixture
def stub(folder):
    pen().write("stub.nl")
    return folder / "stub.nl"


def answer():
    with open("stub.sol") as file:
        return parse_asl_sol_file(file)


def test_pyomo_finds_the_solver_and_its_version():
    solver = pyo.SolverFactory("asl:qgsolve")
    assert solver.available()
    assert ".".join(map(str, solver.version()[:3])) == qgsolve.__version__


def test_optimal_with_duals_and_the_bound():
    model = pen()
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    model.bestbound = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    assert solve(model).termination_condition == TerminationCondition.optimal
    assert (model.x.value, model.y.value) == approx((5, 10), rel=0.02)
    assert (model.dual[model.room], model.dual[model.slack]) == approx((0.2, 0), abs=0.005)
    assert model.bestbound[model.fence] == approx(20, rel=2e-4)


def test_reduced_costs():
    model = pen()
    model.x.setlb(10)
    model.rc = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    solve(model)
    assert (model.rc[model.x], model.rc[model.y]) == approx((1.5, 0), abs=1e-4)


def test_maximizing():
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(-1, 3), initialize=-1)
    model.height = pyo.Objective(expr=model.x**2, sense=pyo.maximize)
    model.reach = pyo.Constraint(expr=model.x <= 2)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    assert solve(model).termination_condition == TerminationCondition.optimal
    assert (model.x.value, model.dual[model.reach]) == approx((2, 4), rel=1e-3)


def test_integers():
    model = pen(area=63, domain=pyo.Integers)
    assert solve(model).termination_condition == TerminationCondition.optimal
    assert (model.x.value, model.y.value) == (6, approx(10.5, rel=1e-3))


def test_infeasible():
    model = pen(area=500)
    assert solve(model).termination_condition == TerminationCondition.infeasible
    assert model.x.value is None


def test_unbounded():
    model = pyo.ConcreteModel()
    model.x = pyo.Var()
    model.f = pyo.Objective(expr=model.x)
    assert solve(model).termination_condition == TerminationCondition.unbounded


def test_a_limit_with_a_point():
    model = hard()
    solver = solve(model, options={"node_limit": 2, "relaxations": "envelope, convex"})
    assert (solver.termination_condition, solver.id) == (TerminationCondition.maxIterations, 401)
    assert pyo.value(model.energy) > 0


def test_a_limit_without_a_point():
    model = pen()
    solver = solve(model, options={"time_limit": 0})
    assert (solver.termination_condition, solver.id) == (TerminationCondition.maxIterations, 470)
    assert model.x.value is None


def test_pyomo_shows_why_an_option_was_refused(caplog):
    with pytest.raises(ApplicationError):
        solve(pen(), options={"timelimit": 5})
    assert "Did you mean time_limit?" in caplog.text


@pytest.mark.parametrize(
    ("outcome", "code"),
    [
        (Outcome("time_limit", design=Design((5.0, 10.0), 20.0, 0.0)), 400),
        (Outcome("interrupted", design=Design((5.0, 10.0), 20.0, 0.0)), 402),
        (Outcome("unresolved", "why\n\nnot", Design((5.0, 10.0), 20.0, 0.0)), 403),
        (Outcome("node_limit"), 471),
        (Outcome("interrupted"), 472),
        (Outcome("unresolved"), 510),
    ],
)
def test_the_result_code_of_an_unfinished_run(command, stub, monkeypatch, outcome, code):
    monkeypatch.setattr(driver, "optimize", lambda *arguments: outcome)
    assert command("stub", "-AMPL").code == 0
    assert (answer().solve_code, answer().primals) == (code, [5, 10] if outcome.design else [])
    assert stub.with_suffix(".sol").read_text().partition("\n\n")[2].startswith("Options\n")


def test_arguments_override_the_environment(command, stub, monkeypatch):
    seen = []
    monkeypatch.setattr(driver, "optimize", lambda _, options, *rest: seen.append(options) or Outcome("unresolved"))
    monkeypatch.setenv("qgsolve_options", 'gap=0.5 Node-Limit 7 relaxations="rlt, envelope" wantsol=1 abs_gap = 3')
    command("stub.nl", "-AMPL", "gap=0.25")
    assert (seen[0].gap, seen[0].abs_gap, seen[0].node_limit, seen[0].relaxations) == (0.25, 3, 7, {"rlt", "envelope"})


@pytest.mark.parametrize("option", ["gap=tight", "gap", "log=maybe", "colour=red", "report=stub.nl"])
def test_a_faulty_option_is_a_failure_in_the_sol_file(command, stub, option):
    assert command("stub", "-AMPL", option).code == 2
    assert answer().solve_code == 500
    assert option.partition("=")[0] in answer().message


@pytest.mark.parametrize(("first_line", "options"), [("g3 0 1 0", [0, 1, 0]), ("g3 0 3 0 1e-07", [0, 3, 0, 1e-7])])
def test_the_callers_options_are_repeated(command, stub, first_line, options):
    stub.write_text(first_line + "\n" + stub.read_text().partition("\n")[2])
    command("stub", "-AMPL")
    assert (answer().ampl_options, answer().solve_code, len(answer().primals)) == (options, 0, 2)


def test_a_missing_stub(command):
    for arguments in (["-AMPL"], ["absent", "-AMPL"]):
        printed = command(*arguments)
        assert printed.code == 2
        assert ".nl" in printed.err


def test_an_unwritable_sol_file_does_not_lose_the_design(command, stub):
    stub.with_suffix(".sol").mkdir()
    printed = command("stub", "-AMPL")
    assert printed.code == 2
    assert "cannot write stub.sol" in printed.err
    assert "_svar" in printed.out


def test_explain_and_report(command, stub):
    assert "Multipliers" in command("stub", "-AMPL", "explain=1", "report=a page.html").out
    assert "<svg" in stub.with_name("a page.html").read_text()


def test_jumps_quotes_are_not_part_of_a_value(command, stub):
    assert command("stub.nl", "-AMPL", 'relaxations="rlt, envelope"', 'gap="1e-3"', 'report="a page.html"').code == 0
    assert stub.with_name("a page.html").exists()


@pytest.mark.parametrize("design", [Design((5.0, 10.0), 20.0, 0.0), None])
def test_jump_is_told_of_a_design_at_the_time_limit(command, stub, monkeypatch, design):
    monkeypatch.setattr(driver, "optimize", lambda *arguments: Outcome("time_limit", design=design))
    command("stub", "-AMPL")
    assert ("time limit, feasible solution" in answer().message) == (design is not None)


@pytest.mark.parametrize("cost", [lambda x: x, lambda x: x**0.6], ids=["several would serve", "none exists"])
def test_duals_are_a_valid_set_or_are_left_out(command, cost):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(0, 9))
    model.y = pyo.Var(bounds=(-9, 9))
    model.f = pyo.Objective(expr=cost(model.x) + model.y)
    model.both = pyo.Constraint(expr=model.x + model.y >= 0)
    model.one = pyo.Constraint(expr=model.y >= 0)
    model.write("stub.nl")
    command("stub", "-AMPL")
    assert answer().primals == approx([0, 0], abs=1e-6)
    if cost(2) == 2:
        assert (sum(answer().duals), min(answer().duals) >= 0) == (approx(1), True)
    else:
        assert (answer().duals, "no duals" in answer().message) == ([], True)
