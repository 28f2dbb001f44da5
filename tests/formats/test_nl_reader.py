"""The .nl reader, against a file written from the format's description and against what Pyomo writes."""

import math
import random
import struct
import subprocess
import sys

import pytest
from reader_helpers import ROOT, SAMPLES, content, slacks

from qgsolve.errors import InputError
from qgsolve.formats import read_files
from qgsolve.formats.nl.header import read_header
from qgsolve.model.evaluate import Evaluator
from qgsolve.model.expression import Product, Sum, Variable

VESSEL = (SAMPLES / "vessel.nl").read_text()


def read(tmp_path, text):
    path = tmp_path / "m.nl"
    path.write_bytes(text.encode() if isinstance(text, str) else text)
    return read_files(path)


def with_objective(expression, defined=0, definitions=""):
    header = f"g3 1 1 0\n 2 0 1\n 0 1\n 0 0\n 0 2 0\n 0 0\n 0 0\n 0 0\n 0 0\n 0 0 {defined}\n"
    return f"{header}{definitions}O0 0\n" + "\n".join(expression.split()) + "\nb\n3\n3\n"


def to_binary(text, order):
    lines = text.splitlines()
    lines[5] = f" 0 0 {1 if order == '<' else 2} 1"
    out = [("b" + "\n".join(lines[:10])[1:] + "\n").encode()]
    segment = ""
    for line in lines[10:]:
        words = line.partition("#")[0].split()
        letter = words[0][0] if words[0][0].isalpha() else ""
        if letter:
            segment, words[0] = letter, words[0][1:]
        elif segment in "rb":
            letter, words[0] = words[0], ""
        out.append(letter.encode())
        for word in filter(None, words):
            if word.isalpha():
                out.append(struct.pack(order + "i", len(word)) + word.encode())
            elif "." in word:
                out.append(struct.pack(order + "d", float(word)))
            else:
                out.append(struct.pack(order + ("h" if letter == "s" else "i"), int(word)))
    return b"".join(out)


def test_every_segment():
    problem = read_files(SAMPLES / "vessel.nl")
    assert [variable[:5] for variable in problem.variables] == [
        ("_svar[1]", 1, 4, False, 1.5),
        ("_svar[2]", 0.5, math.inf, False, None),
        ("_svar[3]", 0, 1, True, None),
        ("_svar[4]", 2, 2, True, 2),
    ]
    assert [(c.name, c.lower, c.upper) for c in problem.constraints] == [("_scon[1]", 1, 5), ("_scon[2]", -math.inf, 6)]
    at = Evaluator([2.0, 3.0, 1.0, 5.0])
    assert [at.value(c.body) for c in problem.constraints] == pytest.approx([11.5 * 3 - math.log(2) - 1, 7])
    assert problem.objective.maximize
    assert at.value(problem.objective.body) == pytest.approx(11.5 / 2 + 1.25)
    assert problem.objective.body.terms[0].numerator is problem.constraints[0].body.terms[0].factors[0]


@pytest.mark.parametrize("order", "<>")
def test_binary_files_of_either_byte_order(tmp_path, order):
    assert content(read(tmp_path, to_binary(VESSEL, order))) == content(read_files(SAMPLES / "vessel.nl"))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_text_saved_on_windows(tmp_path, encoding):
    path = tmp_path / "MY MODEL.NL"
    path.write_bytes(VESSEL.replace("\n", "\r\n").encode(encoding))
    assert content(read_files(path)) == content(read_files(SAMPLES / "vessel.nl"))


def test_the_header_gives_what_a_solution_file_repeats(tmp_path):
    assert read_header(str(SAMPLES / "vessel.nl")).options == (1, 1, 0)
    (tmp_path / "m.nl").write_text(VESSEL.replace("g3 1 1 0", "g3 1 3 0 1e-5"))
    header = read_header(str(tmp_path / "m.nl"))
    assert (header.options, header.vbtol, header.variables, header.constraints) == ((1, 3, 0), 1e-5, 4, 2)


def test_names_come_from_the_files_beside_it(tmp_path):
    (tmp_path / "m.col").write_text("r\nh['a b']\nlid\nn\n")
    (tmp_path / "m.row").write_bytes(b"volume\r\ncount\r\ncost\r\n")
    problem = read(tmp_path, VESSEL)
    names = [row.name for row in (*problem.variables, *problem.constraints, problem.objective)]
    assert names == ["r", "h['a b']", "lid", "n", "volume", "count", "cost"]
    (tmp_path / "m.col").write_text("r\nh\n")
    problem = read(tmp_path, VESSEL)
    assert problem.variables[0].name == "_svar[1]"
    assert "m.col is ignored" in problem.warnings[0]


@pytest.mark.parametrize("whole", [VESSEL.encode(), to_binary(VESSEL, "<")], ids=["text", "binary"])
def test_a_file_cut_anywhere_is_refused(tmp_path, whole):
    for length in range(1, len(whole)):
        with pytest.raises(InputError, match="truncated"):
            read(tmp_path, whole[:length])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("o43", "o99", r"m.nl:25:1: unknown operator o99"),
        ("o43", "o59", r"o59 \(count\) is not supported"),
        ("o43", "f0 1", "function f0 is not declared"),
        ("o3\n", "o48\n", "atan2 of a variable"),
        ("v1\n", "v9\n", "v9 does not exist"),
        ("v0\ns2", "v4\ns2", "before it is defined"),
        ("n4.0", "n4,0", ":27:1: malformed number"),
        ("n4.0", "nnan", "not a number"),
        ("n4.0", "ninf", "infinite"),
        ("C1\n", "C0\n", "repeated"),
        ("J1 2", "J7 2", "no constraint 7"),
        ("3 0.25", "-1 0.25", "index -1"),
        ("priority\n3 7", "sosno\n9 7", "suffix sosno"),
        ("S0 1 priority\n3 7", "F0 1 -1 gamma", "imported function gamma"),
        (" 4 2 1 1 0", " 4 2 1 1 0 1", "truncated"),
        (" 4 2 1 1 0", " 4000000000 2 1 1 0", "limit"),
        ("g3 1 1 0", "var x;", "not an .nl file"),
    ],
)
def test_faults_are_named(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, VESSEL.replace(old, new, 1))


def test_chains_are_flat_however_long(tmp_path):
    body = read(tmp_path, with_objective("o1 v0 " * 20_000 + "v1")).objective.body
    assert body.weights == (1, -1) * 10_000 + (1,)
    body = read(tmp_path, with_objective("o2 o2 o2 n2 v0 o16 v1 n3")).objective.body
    assert body == Sum(0, (-6,), (Product((Variable(0), Variable(1))),))


def test_depth_is_limited_through_defined_variables_too(tmp_path):
    with pytest.raises(InputError, match="nested more than 1000"):
        read(tmp_path, with_objective("o41 " * 200_000 + "v0"))
    doubling = "".join(f"V{i} 0 0\no2\nv{i - 1}\nv{i - 1}\n" for i in range(2, 4202))
    with pytest.raises(InputError, match="nested more than 4000"):
        read(tmp_path, with_objective("v4201", 4200, doubling))


def test_an_nl_file_takes_no_parameters():
    with pytest.raises(InputError, match="no parameters"):
        read_files(SAMPLES / "vessel.nl", settings=["a=1"])


def test_each_format_imports_only_what_it_needs():
    def imported(sample):
        code = "import sys, qgsolve.formats as f; f.read_files(sys.argv[1]); print(*sys.modules)"
        return set(subprocess.check_output([sys.executable, "-c", code, SAMPLES / sample], cwd=ROOT, text=True).split())

    assert not imported("vessel.nl") & {"qgsolve.formats.qg", "numpy"}
    assert not imported("plant.qg") & {"qgsolve.formats.nl", "numpy", "lark", "dataclasses", "difflib"}


def test_what_pyomo_writes(tmp_path):
    pyo = pytest.importorskip("pyomo.environ")
    model = pyo.ConcreteModel()
    model.x = x = pyo.Var(range(3), bounds=(0.1, 0.9), initialize=0.5)
    # An integer variable in each of the groups that the format distinguishes.
    model.n = n = pyo.Var(["both", "rows", "objective", "linear"], domain=pyo.Integers, bounds=(1, 5))
    model.b = pyo.Var(domain=pyo.Binary)
    model.shared = pyo.Expression(expr=3 * x[0] + x[1] * n["both"] + 1)
    functions = ["sqrt", "exp", "log", "log10", "sin", "cos", "tan", "sinh", "cosh", "tanh", "asin", "acos", "atan"]
    model.rows = pyo.ConstraintList()
    for name in [*functions, "asinh", "atanh"]:
        model.rows.add(getattr(pyo, name)(x[0] * x[1]) + 2 * model.b <= 3)
    model.rows.add(pyo.acosh(model.shared) - abs(x[0] - x[1]) / n["rows"] >= n["linear"])
    model.rows.add(pyo.inequality(1, x[0] ** x[1] + 2**model.shared + 4, 9))
    model.cost = pyo.Objective(expr=model.shared**2 - x[2] * n["objective"] + 7, sense=pyo.maximize)
    model.write(str(tmp_path / "m.nl"), io_options={"symbolic_solver_labels": True})

    problem = read_files(tmp_path / "m.nl")
    generator = random.Random(1)
    point = [generator.uniform(0.1, 0.9) for _ in problem.variables]
    for declared, value in zip(problem.variables, point):
        variable = model.find_component(declared.name)
        assert (declared.lower, declared.upper, declared.integer) == (*variable.bounds, variable.is_integer())
        variable.set_value(value, skip_validation=True)
    rows = [model.find_component(constraint.name) for constraint in problem.constraints]
    expected = [slack for row in rows for slack in (row.lslack(), row.uslack()) if math.isfinite(slack)]
    assert slacks(problem, point) == pytest.approx(expected)
    assert Evaluator(point).value(problem.objective.body) == pytest.approx(pyo.value(model.cost))
