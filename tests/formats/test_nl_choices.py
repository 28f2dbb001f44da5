"""Choices in `.nl` files: written from the format's description, and by Pyomo."""

import math

import pyomo.environ as pyomo
import pytest
from pyomo.mpec import Complementarity, complements

import qgsolve
from qgsolve.model.evaluate import Evaluator, check


def read(tmp_path, objective="n0", segments="", rows=0, logical=0):
    header = f"g3 1 1 0\n2 {rows} 1 0 0 {logical}\n0 1\n0 0\n0 2 0\n0 0 0 1\n0 0 0 0 0\n0 0\n0 0\n0 0 0 0 0\n"
    (tmp_path / "m.nl").write_text(f"{header}{segments}\nO0 0\n{objective}\nb\n0 -5 5\n0 0 5\n")
    return qgsolve.read(tmp_path / "m.nl")


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("o0 o13 v0 o14 v1", -3 + 2),
        ("o0 o57 v0 n0 o58 v0 n0", -2 - 2),
        ("o35 o21 o22 v0 n0 o28 v1 n1.25 n7 o43 v0", 7),
        ("o35 o20 o29 v0 n0 o24 v1 n1 n7 v1", 1.25),
        ("o35 o70 3 o23 v0 v1 o30 v1 n0 o34 o24 v0 v1 n1 n2", 1),
        ("o35 o71 3 o23 v1 v0 n0 o73 o22 v0 n0 o22 v1 n0 n1 n2", 2),
        ("o2 n3 o72 o22 v0 n0 o22 v1 n2 n0", 3),
        ("o64 3 n-1 n-2 n4 n1 n2 v0", 0.5 - 8),
        ("o79 v0", 1 / (1 + math.exp(2.5))),
        ("f0 1 v0", 1 / (1 + math.exp(2.5))),
        ("o80 v0 n1.5", -(2.5**1.5)),
        ("f1 2 v0 n0.5", -(2.5**0.5)),
    ],
)
def test_an_operator_has_its_value(tmp_path, expression, expected):
    body = read(tmp_path, expression, "F0 0 1 logistic\nF1 0 2 signpow").objective.body
    assert Evaluator([-2.5, 1.25]).value(body) == pytest.approx(expected)


def test_a_logical_constraint_binds(tmp_path):
    problem = read(tmp_path, "o15 v0", "L0\no20 o23 v0 n-2 o28 v0 n3", logical=1)
    assert [row.name for row in problem.constraints] == ["_slogcon[1]"]
    assert qgsolve.solve(problem).objective == pytest.approx(2)


@pytest.mark.parametrize(
    ("flag", "off_zero"), [(0, set()), (1, {(1, 0)}), (2, {(-1, 5)}), (3, {(1, 0), (-1, 5)})], ids=range(4)
)
def test_a_row_complements_the_bounds_that_its_flag_names(tmp_path, flag, off_zero):
    """As in ASL's reader, the row may be positive only with the first bit, and negative only with the second."""
    problem = read(tmp_path, segments=f"C0\nv0\nr\n5 {flag} 2", rows=1)
    feasible = {(row, x) for row in (-1, 0, 1) for x in (0, 2, 5) if check(problem, (row, x), 0.0)}
    assert feasible == {(0, 0), (0, 2), (0, 5)} | off_zero


def test_an_unknown_flag_of_a_complementarity_is_refused(tmp_path):
    with pytest.raises(qgsolve.InputError, match="expected a kind of complementarity"):
        read(tmp_path, segments="C0\nv0\nr\n5 4 2", rows=1)


def test_the_suffixes_sos_and_sosref_are_only_hints(tmp_path):
    assert not read(tmp_path, segments="S0 2 sos\n0 1\n1 1\nS4 2 sosref\n0 1.5\n1 2.5").constraints


def solved_from_pyomo(model, tmp_path):
    model.write(str(tmp_path / "m.nl"))
    result = qgsolve.solve(qgsolve.read(tmp_path / "m.nl"))
    assert result.status == "optimal"
    return result.objective


def test_pyomo_orders_a_set_by_its_weights(tmp_path):
    model = pyomo.ConcreteModel()
    model.x = pyomo.Var(range(4), bounds=(0, 1))
    model.f = pyomo.Objective(expr=sum(w * model.x[k] for k, w in enumerate([8, 7, 1, 2])), sense=pyomo.maximize)
    model.pair = pyomo.SOSConstraint(var=model.x, sos=2, weights={0: 1, 1: 4, 2: 3, 3: 2})
    assert solved_from_pyomo(model, tmp_path) == pytest.approx(10)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_bound_outside_a_complementarity_of_pyomo_stays_an_ordinary_one(tmp_path, sign):
    model = pyomo.ConcreteModel()
    model.x, model.y = pyomo.Var(bounds=sorted((0, 10 * sign))), pyomo.Var(bounds=(-5, 5))
    model.f = pyomo.Objective(expr=model.y + 0.01 * sign * model.x)
    model.c = Complementarity(expr=complements(model.y - 2 >= 0, model.x >= 0 if sign > 0 else model.x <= 0))
    pyomo.TransformationFactory("mpec.nl").apply_to(model)
    assert solved_from_pyomo(model, tmp_path) == pytest.approx(2, abs=1e-4)


def test_pyomo_writes_complementarity(tmp_path):
    model = pyomo.ConcreteModel()
    model.x, model.y = pyomo.Var(), pyomo.Var()
    model.f = pyomo.Objective(expr=(model.x - 3) ** 2 + (model.y - 3) ** 2 + pyomo.floor(model.x / 10))
    model.c = Complementarity(expr=complements(model.x >= 1, model.y >= 2))
    pyomo.TransformationFactory("mpec.nl").apply_to(model)
    assert solved_from_pyomo(model, tmp_path) == pytest.approx(1, abs=1e-4)
