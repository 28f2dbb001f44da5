import gzip
import math
import random

import highspy
import pytest
from reader_helpers import SAMPLES, CountingWatch, bounds, content, slacks

import qgsolve
from qgsolve.errors import InputError
from qgsolve.formats import files, read_files
from qgsolve.formats.matrix import draft
from qgsolve.model.evaluate import Evaluator, check
from qgsolve.support.stopping import Stopped

MIXER = {end: (SAMPLES / f"mixer.{end}").read_text() for end in ("lp", "mps")}
INF = math.inf
GUROBI = "\\ LP format - for model browsing. Use MPS format to capture full model detail.\n"


@pytest.fixture
def load(tmp_path):
    def run(end, text, **options):
        path = tmp_path / f"m.{end}"
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return read_files(path, **options)

    return run


def edited(end, old, new):
    assert old in MIXER[end]
    return MIXER[end].replace(old, new, 1)


def objective(problem, point):
    return Evaluator(point).value(problem.objective.body)


@pytest.mark.parametrize("end", MIXER)
def test_every_section_has_its_meaning(load, end):
    problem = load(end, MIXER[end])
    assert bounds(problem) == dict(x=(-3, 4), y=(-INF, INF), n=(0, 12), s=(0, 5), b=(0, 1), t=(0, 7))
    assert [variable.name for variable in problem.variables if variable.integer] == ["n", "b", "t"]
    assert [variable.pieces for variable in problem.variables[3::2]] == [((0, 0), (2, 5)), ((0, 0), (2, 7))]
    assert [row.name for row in problem.constraints] == ["mass", "band", "curve", "gate", "late", "pair"]
    assert problem.constraints[1][2:4] == (0.2, 0.3)
    assert problem.objective.maximize
    assert not problem.warnings
    x, y, n, s, b, t = point = [2.0, 3.0, 5.0, 7.0, 0.0, 11.0]
    assert objective(problem, point) == 2 * x - y + n / 2 + s + t + 3 * x * y - x**2 + 7
    gate, pair = -abs(x + 2 * y + t - 3), -x  # the set's order is y, s, x
    expected = [4 - x - y, x - y + n - 0.2, 0.3 - x + y - n, s + x * y + 2 * y**2 - 1, gate, 9 - x - n + 4 * b, pair]
    assert slacks(problem, point) == pytest.approx(expected)


@pytest.mark.parametrize("end", MIXER)
def test_the_sample_is_solved(load, end):
    # With y = 0, the band leaves x = 0.3 - n, and the objective is 19 + 2x - x² + n/2.
    result = qgsolve.solve(load(end, MIXER[end]))
    assert (result.status, result.objective) == ("optimal", pytest.approx(19.51, abs=1e-4))


@pytest.mark.parametrize("end", MIXER)
def test_packing_and_encoding_change_nothing(load, end):
    text = MIXER[end]
    expected, packed = content(load(end, text)), gzip.compress(text.encode())
    forms = [(f"{end}.gz", packed), (end, packed), (f"{end}.GZ", text), (end, text.replace("\n", " \r\n\r\n"))]
    for name, form in [*forms, (end, text.encode("utf-16")), (end, text.replace(" ", "\t")), (end, text.rstrip())]:
        assert content(load(name, form)) == expected
    with pytest.raises(InputError, match="damaged or truncated"):
        load(f"{end}.gz", packed[:-5])


@pytest.mark.parametrize("end", MIXER)
def test_a_truncated_file_is_refused(load, end):
    for length in range(0, len(MIXER[end]) - 1, 3):
        with pytest.raises(InputError):
            load(end, MIXER[end][:length])


@pytest.mark.parametrize("end", MIXER)
def test_limits_and_the_clock(load, end, monkeypatch):
    with pytest.raises(Stopped):
        load(end, MIXER[end], watch=CountingWatch(0))
    monkeypatch.setattr(draft, "MAX_ROWS", 5)
    with pytest.raises(InputError, match="than the limit of 5"):
        load(end, MIXER[end])
    monkeypatch.setattr(files, "MAX_FILE_BYTES", 10_000)
    with pytest.raises(InputError, match="unpacked: the file is larger"):
        load(f"{end}.gz", gzip.compress(b" " * 20_000))


@pytest.mark.parametrize(
    ("end", "old", "new", "line", "cause"),
    [
        ("lp", "SOS\n", "General Constraints\n", 25, "section General Constraints is not supported"),
        ("lp", "Lazy Constraints", "User Cuts", 10, "section User Cuts is not supported"),
        ("lp", "Lazy Constraints", "Soft Constraints", 10, "Soft Constraints is not a supported section"),
        ("lp", "Binaries", "Cones", 19, "Cones is not a supported section"),
        ("lp", "Generals", "Cones", 21, "Cones is neither a variable"),
        ("lp", "Maximize", "Maximize multi-objectives", 2, "multi-objectives is not supported"),
        ("lp", "Maximize", "max:", 2, "lp_solve"),
        ("lp", "] / 2", "]", 4, "must end in ] / 2"),
        ("lp", "] / 2", "] / 4", 4, "only by 2"),
        ("lp", "x ^ 2", "x ^ 3", 4, "expected a term"),
        ("lp", "x ^ 2", "x ^ 2.5", 4, "expected a term"),
        ("lp", "6 x * y", "6 x * y * y", 4, "expected a term"),
        ("lp", "s + [", "s + 2 [", 8, "cannot multiply"),
        ("lp", "x + y <= 4", "x + y + 1 <= 4", 6, "right side"),
        ("lp", "x + y <= 4", "x <= 4 + y\n - n <= 1", 6, "ends with one number"),
        ("lp", "x + y <= 4", "x + y <= 4,5", 6, "ends with one number"),
        ("lp", "x + y <= 4", "x + 2,5y <= 4", 6, "needs a variable"),
        ("lp", "x + y <= 4", "x y <= 4", 6, "expected + or -"),
        ("lp", "x + y <= 4", "x−y <= 4", 6, "expected + or -"),
        ("lp", "x + y <= 4", "x + y² <= 4", 6, "expected + or -"),
        ("lp", "x + y <= 4", "x + <= 4", 6, "expected a term"),
        ("lp", "x + y <= 4", "x + inf <= 4", 6, "finite number"),
        ("lp", "x + y <= 4", "x + 1e999 y <= 4", 6, "too large"),
        ("lp", "x + y <= 4", "x + y >= 1e30", 6, "no number lies between"),
        ("lp", "0.2 <=", "0.2 >=", 7, "a range needs"),
        ("lp", "b = 0 ->", "n = 0 ->", 9, "not binary"),
        ("lp", "n <= 12", "b <= 12", 3, "b is binary, but"),
        ("lp", "t <= 7", "t <= 1", 3, "no number lies between t's bounds"),
        ("lp", "t <= 7", "x free", 18, "solvers differ"),
        ("lp", "Generals\n n t", "Integers\n b", 3, "write Generals or Binaries"),
        ("lp", " n t\n", " n tt\n", 22, "tt is neither"),
        ("lp", "s:2.5", "s:3", 26, "equal weights"),
        ("lp", "s:2.5", "x:1", 26, "twice"),
        ("lp", "S2::", "S3::", 26, "expected a set"),
        ("lp", "End\n", "End\nx <= 1\n", 28, "nothing may follow"),
        ("mps", "LAZYCONS", "USERCUTS", 11, "section USERCUTS is not supported"),
        ("mps", "INDICATORS", "GENCONS", 54, "section GENCONS is not supported"),
        ("mps", "    MAX\n", "    MOST\n", 4, "expected MIN or MAX"),
        ("mps", "    MAX\n", "", 4, "is empty"),
        ("mps", "N  profit", "N  profit 2 1 0 0", 6, "priorities"),
        ("mps", "L  mass", "L  ma ss", 7, "no spaces"),
        ("mps", "L  band", "L  mass", 8, "declared twice"),
        ("mps", "x         late      1", "x         mass      1", 16, "second entry"),
        ("mps", "x         late      1", "x         soon      1", 16, "not declared in ROWS"),
        ("mps", "x         late      1", "x         late      1_0", 16, "finite number"),
        ("mps", "x         late      1", "x         late      nan", 16, "finite number"),
        ("mps", "b         late", "x         curve", 24, "stand together"),
        ("mps", "'INTORG'", "'SOSORG'", 19, "not 'SOSORG'"),
        ("mps", "rhs       gate", "rhs2      gate", 29, "second vector"),
        ("mps", "rng       band", "rng       profit", 31, "no range"),
        ("mps", "UP bnd       n ", "UP bnd       x ", 36, "second upper bound"),
        ("mps", "SC bnd       s         5", "SC bnd       s", 38, "expected a number"),
        ("mps", "FR bnd", "XX bnd", 35, "not supported"),
        ("mps", "x         x         -2", "y         x         3", 49, "one triangle"),
        ("mps", "QUADOBJ", "QMATRIX", 47, "symmetric"),
        ("mps", "QCMATRIX", "QSECTION", 50, "for the objective"),
        ("mps", "y         x         0.5", "y         x         1", 50, "symmetric"),
        ("mps", "gate      b ", "gate      n ", 10, "not binary"),
        ("mps", "ENDATA\n", "ENDATA\nQUADOBJ\n", 57, "nothing may follow"),
    ],
)
def test_faults_have_their_line(load, end, old, new, line, cause):
    with pytest.raises(InputError) as caught:
        load(end, edited(end, old, new))
    assert cause in caught.value.cause
    assert caught.value.place.line == line


@pytest.mark.parametrize(
    ("end", "old", "new"),
    [
        ("lp", "Maximize\n", "MAX "),
        ("lp", "Subject To\n", "s.t. "),
        ("lp", "x + y <= 4", "x+y=<+4"),
        ("lp", "x + y <= 4", "\n+1 x \\ a remark\n- -1.0e0y\n< 4"),
        ("lp", "0.2 <= x - y + n <= 0.3", "0.3 >= x-y+n >= 0.2"),
        ("lp", "+ [ 6 x * y - 2 x ^ 2 ] / 2", "-[-6x*y+2x*x]/2"),
        ("lp", "y free", "-Infinity <= y <= 1e30"),
        ("lp", "n <= 12", "n <= 3\n 12 >= n"),
        ("lp", "Generals", "  integers"),
        ("mps", "OBJSENSE\n    MAX", "OBJSENSE MAXIMIZE\nOBJNAME\n profit"),
        ("mps", "QUADOBJ\n    x         y         3", "QMATRIX\n x y 3\n y x 3"),
        ("mps", "QUADOBJ", "QSECTION profit"),
        ("mps", "y         y         2", "y y 0.5\n y y 1.5"),
        ("mps", "x         late      1", "x late 0 $ a remark\n x late 1"),
        ("mps", "rng       band      0.1", "band -0.1"),
        ("mps", "FR bnd       y", "MI bnd y\n UP bnd y 1e30"),
        ("mps", "S2 pair\n    x ", "S2 SOS pair 1\n pair x "),
    ],
)
def test_other_spellings_mean_the_same(load, end, old, new):
    assert content(load(end, edited(end, old, new))) == content(load(end, MIXER[end]))


@pytest.mark.parametrize(
    ("kind", "span", "sides"), [("E", 2, (5, 7)), ("E", -2, (3, 5)), ("G", -2, (5, 7)), ("L", 2, (3, 5))]
)
def test_ranges(load, kind, span, sides):
    problem = load("mps", f"ROWS\n {kind} c\nCOLUMNS\n x c 1\nRHS\n c 5\nRANGES\n c {span}\nENDATA")
    assert problem.constraints[0][2:4] == sides


@pytest.mark.parametrize(
    ("bound", "expected", "warned"),
    [("", (0, 1), True), (" LO x 2", (2, INF), False), (" MI x", (-INF, INF), False), (" UP x -1", (-INF, -1), True)],
)
def test_default_bounds_of_an_integer(load, bound, expected, warned):
    columns = " m 'MARKER' 'INTORG'\n x c 1\n m 'MARKER' 'INTEND'"
    problem = load("mps", f"ROWS\n N c\nCOLUMNS\n{columns}\nBOUNDS\n{bound}\nENDATA")
    assert (bounds(problem)["x"], bool(problem.warnings)) == (expected, warned)


def test_a_negative_upper_bound_keeps_the_lower_one_in_lp(load):
    problem = load("lp", "min\n x\nbounds\n x <= -1\nend")
    assert bounds(problem) == {"x": (0, -1)}
    assert "m.lp:2:2: x has a negative upper bound" in problem.warnings[0]


def test_a_comment_does_not_decide_the_sense(load):
    with pytest.raises(InputError, match="OBJSENSE MAX"):
        load("mps", "*SENSE:Maximize\nROWS\n N c\nCOLUMNS\n x c 1\nENDATA")


def test_a_sign_is_part_of_a_name_only_where_a_solver_wrote_it(load):
    text = "Minimize\n  a-b + x[1,-2] + y(c-d)\nEnd"
    assert list(bounds(load("lp", text))) == ["a", "b", "x[1,-2]", "y(c-d)"]
    problem = load("lp", GUROBI + text)
    assert list(bounds(problem)) == ["a-b", "x[1,-2]", "y(c-d)"]
    assert "a-b is read as one name" in problem.warnings[0]


@pytest.mark.parametrize("name", ["x/2", "y;", "exp(z)", "a(y+z)"])
def test_a_name_that_looks_like_a_formula_gets_a_warning(load, name):
    (warning,) = load("lp", f"min\n {name} + flow(a,1) + log(1) + w[m/s]\nend").warnings
    assert warning.endswith(f"{name} is read as one name, since the format allows it")


@pytest.mark.parametrize("end", MIXER)
def test_what_pyomo_writes(tmp_path, end):
    """Variables that are only in products or sets, or are named like sections."""
    pyo = pytest.importorskip("pyomo.environ")
    m = pyo.ConcreteModel()
    m.x, m.end = pyo.Var(bounds=(-2, 3)), pyo.Var(domain=pyo.Integers, bounds=(-4, 1))
    m.gen, m.idle = pyo.Var(domain=pyo.Binary), pyo.Var(bounds=(1, 2))
    m.f = pyo.Objective(expr=3 * m.x * m.end + m.x**2 - m.gen + 7)
    m.c = pyo.Constraint(expr=m.x * m.end >= -6)
    m.one = pyo.SOSConstraint(rule=lambda m: [m.gen, m.idle], sos=1)
    path, names = str(tmp_path / f"m.{end}"), {"symbolic_solver_labels": True}
    if end == "lp":
        m.write(path, io_options=names)
        with pytest.raises(InputError, match=r"idle is not a variable .* left out its bounds"):
            qgsolve.read(path)
        m.used = pyo.Constraint(expr=m.idle <= 5)
    m.write(path, io_options=names)
    result = qgsolve.solve(qgsolve.read(path))
    assert (result.status, result.objective) == ("optimal", pytest.approx(-18 + 1.5**2 + 7, rel=2e-4))


@pytest.mark.parametrize(
    ("bounds", "cause"), [(" UP b y 1", "y is not declared in COLUMNS"), (" BV b x\n PL b x", "solvers differ")]
)
def test_doubtful_bounds_are_refused(load, bounds, cause):
    with pytest.raises(InputError, match=cause):
        load("mps", f"ROWS\n N o\nCOLUMNS\n x o 1\nBOUNDS\n{bounds}\nENDATA")


@pytest.mark.parametrize(("kind", "side"), [("L", 1e30), ("G", -1e30)])
def test_an_infinite_range_on_a_free_row(load, kind, side):
    text = f"ROWS\n {kind} c\nCOLUMNS\n x c 1\nRHS\n r c {side}\nRANGES\n r c 1e30\nENDATA"
    assert load("mps", text).constraints[0][2:4] == (-INF, INF)


def test_a_variable_named_like_a_section(load):
    text = "Minimize\n  gen + b\nBinaries\n gen\n b\nEnd"
    assert bounds(load("lp", GUROBI + text)) == {"gen": (0, 1), "b": (0, 1)}
    with pytest.raises(InputError, match="could be a variable or a new section"):
        load("lp", text)


@pytest.mark.parametrize(("arrow", "allowed"), [("->", {0, 1, 2}), ("<-", {1, 2, 3}), ("<->", {1, 2})])
def test_arrows(load, arrow, allowed):
    problem = load("lp", f"min\n b + x\nst\n b = 1 {arrow} x <= 3\nbin\n b\nend")
    points = [(0.0, 2.0), (0.0, 4.0), (1.0, 2.0), (1.0, 4.0)]
    assert {k for k, point in enumerate(points) if check(problem, point, 1e-6)} == allowed


def test_constraints_get_different_names(load):
    problem = load("lp", "min\n x\nst\n c: x >= 1\n x >= 2\n c: x >= 3\nend")
    assert [row.name for row in problem.constraints] == ["c", "_scon[2]", "c#3"]


@pytest.mark.parametrize("end", MIXER)
@pytest.mark.parametrize("seed", range(6))
def test_what_scip_writes_has_scips_optimum(tmp_path, end, seed):
    pyscipopt = pytest.importorskip("pyscipopt")
    generator, model = random.Random(seed), pyscipopt.Model()
    model.hideOutput()
    x = [model.addVar(f"x{j}", "CI"[j % 2], -generator.randint(0, 3), generator.randint(1, 4)) for j in range(4)]
    switch = model.addVar("b", "B")

    def mix(terms):
        return sum(generator.randint(-30, 30) / 10 * term for term in terms)

    model.setObjective(mix([*x, switch, 1]), "maximize" if seed % 2 else "minimize")
    model.addCons(mix([x[0], x[0] * x[1], x[2] * x[2], x[2] * x[3]]) <= 2, "curve")
    model.addCons((mix(x) <= 3) >= -1, "band")
    model.addConsIndicator(mix(x) <= 0, switch, activeone=bool(seed % 3), name="gate")
    model.addConsSOS2(x, [3, 1, 4, 2], name="pair")
    model.writeProblem(str(tmp_path / f"m.{end}"), verbose=False)
    model.optimize()
    result = qgsolve.solve(read_files(tmp_path / f"m.{end}"))
    assert (result.status, result.objective) == ("optimal", pytest.approx(model.getObjVal(), rel=2e-4, abs=1e-4))


@pytest.mark.parametrize("end", MIXER)
def test_what_highs_writes(tmp_path, load, end):
    text = "max\n 2 x - y + t + 7 + [ 6 x * y - 2 x ^ 2 ] / 2\nst\n c: x + y - t <= 4\n"
    original = load("lp", text + "bounds\n -3 <= x <= 4\n y free\n 2 <= t <= 7\ngen\n t\nsemi\n t\nend\n")
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(original.name)
    highs.writeModel(str(tmp_path / f"written.{end}"))
    problem, point = read_files(tmp_path / f"written.{end}"), [2.0, 3.0, 5.0]
    assert [v._replace(place=None) for v in problem.variables] == [v._replace(place=None) for v in original.variables]
    assert (problem.sign, objective(problem, point), slacks(problem, point)) == (-1, 27, [4])
