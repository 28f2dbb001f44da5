"""The public Python interface."""

import json
import math
import pickle
import signal
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from pytest import approx

import qgsolve
from qgsolve.solving import driver
from qgsolve.solving.answer import relative_gap
from qgsolve.support import interrupts
from qgsolve.support.options import Options


@pytest.fixture
def pen(folder):
    return qgsolve.read(folder / "pen.qg")


def test_the_public_names():
    assert set(qgsolve.__all__) == {
        "InputError",
        "Problem",
        "Result",
        "__version__",
        "parse",
        "read",
        "solve",
        "verify",
    }


def test_the_result_has_the_commands_json_as_attributes(command):
    record = command("pen.qg", "--json", "--explain").record
    result = qgsolve.solve(qgsolve.read("pen.qg"), explain=True)
    record["seconds"] = result.seconds
    assert {key: getattr(result, key) for key in record} == record
    assert json.loads(json.dumps(result.to_dict())) == record


def test_the_library_prints_nothing(pen, capfd):
    assert qgsolve.solve(pen, report="pen.html").status == "optimal"
    assert capfd.readouterr() == ("", "")


def test_params_give_sets_and_arrays():
    text = "set S; param cost {S}; param least; var x {S} >= least; minimize f: sum {i in S} cost[i] * x[i];"
    problem = qgsolve.parse(text, params={"S": ["a", "b"], "cost": np.array([2, 3]), "least": 4})
    result = qgsolve.solve(problem)
    assert (result.objective, result.variables) == (20, {"x[a]": 4, "x[b]": 4})


def test_params_override_data_files(folder):
    (folder / "big.dat").write_text("param area := 200;")
    assert qgsolve.solve(qgsolve.read("pen.qg", "big.dat")).objective == approx(40, rel=1e-4)
    assert qgsolve.solve(qgsolve.read("pen.qg", "big.dat", params={"area": 8})).objective == approx(8, rel=1e-4)


def test_options_take_what_python_users_have_at_hand(pen):
    options = {"gap": np.float32(0.01), "node_limit": 1e6, "time_limit": math.inf, "relaxations": ["all"]}
    assert qgsolve.solve(pen, **options).status == "optimal"


@pytest.mark.parametrize(
    "options",
    [
        {"gap": "0.1"},
        {"gap": True},
        {"abs_gap": -1},
        {"feas_tol": math.nan},
        {"time_limit": 10**400},
        {"node_limit": 1.5},
        {"relaxations": 3},
        {"relaxations": ["envelop"]},
        {"branching": 0},
        {"workers": -1},
        {"scheduler": 8786},
        {"report": True},
    ],
)
def test_senseless_options_raise_input_error(pen, options):
    with pytest.raises(qgsolve.InputError):
        qgsolve.solve(pen, **options)


@pytest.mark.parametrize(
    ("call", "mentions"),
    [
        (lambda folder: qgsolve.solve("pen.qg"), "read or parse"),
        (lambda folder: qgsolve.parse(folder / "pen.qg"), "use read"),
        (lambda folder: qgsolve.read(None), "path"),
        (lambda folder: qgsolve.read("pen.qg", params=["area"]), "params"),
        (lambda folder: qgsolve.read("typo.qg"), "^typo.qg:2:13: "),
    ],
)
def test_faulty_calls_raise_input_error(folder, call, mentions):
    with pytest.raises(qgsolve.InputError, match=mentions):
        call(folder)


def test_a_page_that_cannot_be_written_does_not_lose_the_result(pen):
    result = qgsolve.solve(pen, report="absent/pen.html")
    assert result.status == "optimal"
    assert "absent/pen.html" in result.warnings[0]


def test_problems_and_results_can_cross_processes(pen):
    result = qgsolve.solve(pickle.loads(pickle.dumps(pen)))
    assert pickle.loads(pickle.dumps(result)).to_dict() == result.to_dict()


def test_solving_outside_the_main_thread(pen):
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(qgsolve.solve, pen).result().status == "optimal"


def test_ctrl_c_returns_the_best_design_and_a_second_one_stops_a_loop(folder, monkeypatch):
    optimize = driver.optimize

    def press_once_there_is_a_design(problem, options, watch, observer):
        def observe(progress):
            if progress.objective is not None and not watch.interrupted:
                signal.raise_signal(signal.SIGINT)

        return optimize(problem, options, watch, observe)

    monkeypatch.setattr(driver, "optimize", press_once_there_is_a_design)
    monkeypatch.setattr(interrupts, "monotonic", lambda: 0.0)
    monkeypatch.setattr(interrupts, "_last_press", -math.inf)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        result = qgsolve.solve(qgsolve.read("hard.qg"), time_limit=60)
        assert (result.status, len(result.variables)) == ("interrupted", 24)
        with pytest.raises(KeyboardInterrupt):
            qgsolve.solve(qgsolve.read("hard.qg"), time_limit=60)
    finally:
        after = signal.signal(signal.SIGINT, before)
    assert after is signal.default_int_handler


@pytest.mark.parametrize(
    ("objective", "bound", "gap"),
    [(10, 9, 0.1), (-10, -11, 0.1), (10, 11, 0.1), (0, -1e-7, 0), (1e-12, -1e-7, 0), (0, -1, None), (1, None, None)],
)
def test_the_gap_is_relative_except_near_zero(objective, bound, gap):
    assert relative_gap(objective, bound, Options()) == gap


def test_a_deep_model_can_be_pickled():
    chain = "var d {i in 0..1500} = if i = 0 then x else sin(d[i-1]);"
    problem = pickle.loads(pickle.dumps(qgsolve.parse(f"var x in [1, 2]; {chain} minimize f: d[1500];")))
    assert problem.objective.body.arguments[0] is problem.definitions[-2].body
