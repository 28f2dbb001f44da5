"""Each rule takes a right step, and rejects the nearest wrong one."""

import pytest

from tests.helpers.certificates import claim, define, derive, fault_in, fault_in_steps, line, logarithm, refute, suppose

# Its facts are each variable's bounds in turn, as x − 1 ≥ 0 and 4 − x ≥ 0, and then z − x·y = 0.
MODEL = """var x >= 1, <= 4; var y >= -2, <= 3; var z; var n integer >= 0, <= 9; var b binary; var w >= 0;
    c: z - x*y = 0;"""
X, Y, Z, N, B, W = range(6)
X_LOW, X_HIGH, Y_LOW, Y_HIGH, N_LOW, N_HIGH, B_LOW, B_HIGH, W_LOW, EQUATION = range(10)
XY = define(20, product=[[X, 1], [Y, 1]])
TINY = f"1/{10**40}"
NO = "does not follow"


def product(*powers):
    return define(21, product=powers)


def sign(relation, atom, a=1, b=0):
    """A case that supposes a·atom + b ≥ 0, or > 0."""
    return suppose(30, relation, [[a, atom], [b]])


# The steps, and what the rejection of the last one says.
STEPS = {
    "a bound": ([derive(20, ">=", [[1, X], [-1]], [1, X_LOW])], None),
    "a bound that is a hair too high": ([derive(20, ">=", [[1, X], [-1], [f"-{TINY}"]], [1, X_LOW])], NO),
    "a weaker bound is strict": ([derive(20, ">", [[1, X], [-1], [TINY]], [1, X_LOW])], None),
    "the same bound is not": ([derive(20, ">", [[1, X], [-1]], [1, X_LOW])], NO),
    "a double is not its decimal": ([derive(20, ">=", [["1/10"], [-0.1]])], NO),
    "but a little more": ([derive(20, ">", [["-1/10"], [0.1]])], None),
    "the box bounds what is left": ([derive(20, ">=", [[1, X], [-1, Y], [2]])], None),
    "by the right ends": ([derive(20, ">=", [[1, X], [-1, Y], [1.9]])], NO),
    "a free column is left": ([derive(20, ">=", [[TINY, Z], [1000]])], "no lower bound"),
    "a half-line is left": ([derive(20, ">=", [[f"-{TINY}", W], [1000]])], "no lower bound"),
    "a weaker fact leaves the box": (
        [
            derive(20, ">=", [[1, X]]),
            derive(21, ">=", [[-1, X], [9]]),
            derive(22, ">=", [[1, X], [-1]]),
            derive(23, ">=", [[-1, X], [4]]),
        ],
        None,
    ),
    "two columns give no bound": ([suppose(20, ">=", [[1, Y], [1, Z]]), derive(21, ">=", [[1, Z]])], "no lower"),
    "a lower bound is no upper one": ([sign(">=", Z), derive(21, ">=", [[-1, Z]])], "no lower"),
    "nor the reverse": ([sign(">=", Z, -1), derive(21, ">=", [[1, Z]])], "no lower"),
    "a product of facts": ([XY, derive(20, ">=", [[1, 20], [2, X], [-1, Y], [-2]], [1, X_LOW, Y_LOW])], None),
    "a negative weight": ([derive(20, None, None, [f"-{TINY}", X_LOW])], "may be negative"),
    "a negative number": ([derive(20, None, None, [-1])], "may be negative"),
    "a bare polynomial": ([derive(20, None, None, [1, X_LOW, [[1, Y]]])], "may be negative"),
    "any multiple of an equation": ([derive(20, None, None, [-3, EQUATION, [[1, Y]], X_LOW])], None),
    "a square": ([product([Z, 2]), derive(20, ">=", [[1, 21]], [1, {"square": [[-1, Z]]}])], None),
    "a square may be 0": ([product([Z, 2]), derive(20, ">", [[1, 21]], [1, {"square": [[1, Z]]}])], NO),
    "a negative square": ([derive(20, None, None, [-1, {"square": [[1, Z]]}])], "may be negative"),
    "an equation": ([XY, derive(20, "=", [[2, 20], [-2, Z]], [-2, EQUATION])], None),
    "one with a rest above": ([XY, derive(20, "=", [[1, Z], [-1, 20], [TINY]], [1, EQUATION])], NO),
    "one with a rest below": ([XY, derive(20, "=", [[1, Z], [-1, 20], [f"-{TINY}"]], [1, EQUATION])], NO),
    "one with no upper bound": ([derive(20, "=", [[1, W]])], NO),
    "one with no lower bound": ([derive(20, "=", [[-1, W]])], NO),
    "one from an inequality": ([derive(20, "=", [[1, X], [-1]], [1, X_LOW])], NO),
    "one from the box": ([sign(">=", W, -1), derive(20, "=", [[1, W]])], None),
    "an equation bounds both sides": (
        [define(20, sum=[[5]], fact=20), derive(21, "=", [[1, 20], [-5]]), derive(22, None, None, [-1, 20])],
        None,
    ),
    "a strict term": ([sign(">", Z), derive(20, ">", [[1, Z], [1, W]], [1, 30], [1, W_LOW])], None),
    "one with no weight": ([sign(">", Z), derive(20, ">", [[1, W]], [0, 30], [1, W_LOW])], NO),
    "one times a fact that may be 0": (
        [product([Z, 1], [W, 1]), sign(">", Z), derive(20, ">", [[1, 21]], [1, 30, W_LOW])],
        NO,
    ),
    "one times an equation": ([sign(">", Z), derive(20, None, None, [1, 30, EQUATION]), derive(21, ">", [])], NO),
    "a whole number rounds up": ([sign(">=", N, 2, -3), derive(20, ">=", [[1, N], [-2]])], None),
    "but not by a whole step": ([sign(">=", N, 1, -1), derive(20, ">=", [[1, N], [-2]], [1, 30])], NO),
    "unless that is strict": ([sign(">", N, 1, -1), derive(20, ">=", [[1, N], [-2]], [1, 30])], None),
    "nor to a strict claim": ([sign(">=", N, 2, -3), derive(20, ">", [[1, N], [-2]])], NO),
    "nor with a fraction": ([sign(">=", N, 1, -1), derive(20, ">=", [[1, N], [-1.5]])], NO),
    "nor a continuous one": ([sign(">=", X, 2, -3), derive(20, ">=", [[1, X], [-2]])], NO),
    "nor a whole number's root": ([product([N, "1/2"]), sign(">=", 21, 2, -3), derive(20, ">=", [[1, 21], [-2]])], NO),
    "a name of a whole polynomial": (
        [define(21, sum=[[2, N], [1, B]], fact=21), sign(">=", 21, 2, -3), derive(20, ">=", [[1, 21], [-2]])],
        None,
    ),
    "a name of another": (
        [define(21, sum=[[0.5, N]], fact=21), sign(">=", 21, 2, -3), derive(20, ">=", [[1, 21], [-2]])],
        NO,
    ),
    "a binary's square": ([product([B, 2]), derive(20, "=", [[1, 21], [-1, B]])], None),
    "a binary's root": ([product([B, "1/2"]), derive(20, "=", [[1, 21], [-1, B]])], None),
    "an integer's square": ([product([N, 2]), derive(20, "=", [[1, 21], [-1, N]])], NO),
    "a binary's reciprocal": ([product([B, -1])], "may be 0"),
    "a reciprocal": ([product([X, -1], [Y, 0])], None),
    "of what may be 0": ([product([W, -1])], "may be 0"),
    "a root": ([product([W, "1/3"])], None),
    "of what may be negative": ([product([Y, "1/3"])], "may be negative"),
    "a power of a product": ([XY, product([20, 2])], "no atom"),
    "an atom twice": ([product([X, 1], [X, 1])], "twice"),
    "a name that is plainly positive": ([define(20, sum=[[1, W], [2, X]], fact=20), product([20, "-1/2"])], None),
    "one that may be 0": ([define(20, sum=[[1, W], [2, N]], fact=20), product([20, -1])], "may be 0"),
    "one with a minus": ([define(20, sum=[[-1, W], [2, X]], fact=20), product([20, "1/2"])], "may be negative"),
    "one with a free atom": ([define(20, sum=[[1, Y], [2, X]], fact=20), product([20, "1/2"])], "may be negative"),
    "a name of nothing": ([define(20, sum=[], fact=20), product([20, -1])], "may be 0"),
    "a sign from a case": (
        [sign(">", Y, 1, -3), refute([1, 30], [1, Y_HIGH], fact=20), product([Y, "1/2"])],
        "may be negative",
    ),
    "a column in a case": ([sign(">", Y), product([Y, -1])], "inside a case"),
    "a column's number again": ([define(Y, product=[[X, 1]])], "no new number for a column"),
    "two definitions": ([define(20, product=[], log=X)], "one sum, logarithm or product"),
    "a column that comes later": ([derive(20, ">=", [[0, 20]])], "column 20 is not defined"),
    "a column that names itself": ([define(20, sum=[[1, 20], [1]], fact=20)], "column 20 is not defined"),
    "a fact that comes later": ([derive(20, ">=", [[1, Z]], [1, 21])], "fact 21 is not known"),
    "a fact that proves itself": ([derive(20, ">=", [[1, Z]], [1, 20])], "fact 20 is not known"),
    "a fact's number again": ([derive(X_LOW, ">=", [])], "no new number for a fact"),
    "true is no number of a fact": ([derive(20, None, None, [1, True])], "fact True is not known"),
    "nor of a column": ([derive(20, ">=", [[1, False]])], "column False is not defined"),
    "nor a new one": ([derive(20.0, ">=", [])], "no new number"),
    "a negative number of a fact": ([derive(-1, ">=", [])], "no new number"),
    "two claims": ([derive(20, ">=", []) | {">": []}], "two claims"),
    "no such rule": ([{"rule": "trust", "fact": 20}], "no such rule"),
    "an equation supposed": ([suppose(20, "=", [[1, Z]])], "must be an inequality"),
    "nothing supposed": ([{"rule": "suppose", "fact": 20}], "must be an inequality"),
    "a case that is not absurd": ([sign(">=", X, 1, -4), refute([1, 30], [1, X_HIGH], fact=20)], NO),
    "no contradiction at all": ([refute()], NO),
    "a logarithm": ([define(20, log=X)], None),
    "one of what may be 0": ([define(20, log=W)], "may not be positive"),
    "one of a product with such": ([XY, define(21, log=20)], "may not be positive"),
    "the rule for such": ([XY, logarithm(20, 20)], "may not be positive"),
    "the rule without its logarithms": ([product([X, 2]), define(22, log=21), logarithm(20, 21)], "is not defined"),
    "a line in other columns": ([product([X, 2]), line(20, 21, X, 1, 0, 0) | {">=": [[1, Y]]}], "no line"),
    "a line in one column": ([line(20, X, X, 1, 0, 0)], "no line"),
    "a line in 1": ([product(), line(20, 21, X, 1, 0, 0)], "no line"),
    "a line of strangers": ([line(20, W, X, 1, 0, 0)], "no function"),
    "a line of a product": ([XY, line(20, 20, X, 1, 0, 0)], "no function"),
    "a secant": ([product([X, 2]), line(20, 21, X, -1, 5, -4)], None),
    "a secant of another range": ([product([X, 2]), line(20, 21, X, -1, 4, -3)], "does not hold"),
    "which a case gives": ([product([X, 2]), sign(">=", X, -1, 3), line(20, 21, X, -1, 4, -3)], None),
    "a line is not strict": (
        [product([X, 2]), line(20, 21, X, -1, 5, -4), derive(21, ">", [[-1, 21], [5, X], [-4]], [1, 20])],
        NO,
    ),
    "a chord of whole numbers": ([product([N, 2]), line(20, 21, N, 1, -5, 6, [2, 3])], None),
    "one of others": ([product([X, 2]), line(20, 21, X, 1, -5, 6, [2, 3])], "does not hold"),
    "a root undoes a square": ([product([X, 2]), line(20, X, 21, 1, 0, 0)], None),
    "unless its base may be negative": ([product([Y, 2]), line(20, Y, 21, 1, 0, 0)], "no function"),
    "a cube of what is plainly not negative": (
        [product([X, 1], [W, 1]), define(22, product=[[X, 3], [W, 3]]), line(20, 22, 21, 1, 0, 0)],
        None,
    ),
    "one of what is not": ([XY, define(22, product=[[X, 3], [Y, 3]]), line(20, 22, 20, 1, 0, 0)], "does not hold"),
    "unequal powers": ([XY, define(22, product=[[X, 2], [Y, 1]]), line(20, 22, 20, 1, 0, 0)], "no function"),
    "the logarithm of a reciprocal": ([product([X, -1]), define(22, log=21), line(20, 22, X, -1, 0, 0)], None),
    "and its sign": ([product([X, -1]), define(22, log=21), line(20, 22, X, 1, 0, 0)], "does not hold"),
    "the logarithm of something else": (
        [product([X, 2]), define(22, log=21), line(20, 22, X, -1, 0, 0)],
        "no function",
    ),
}


def assert_ends(model, steps, reason):
    fault = fault_in_steps(model, *steps)
    assert (fault.startswith(f"{1 + len(steps)}: ") and reason in fault) if reason else fault is None, fault


@pytest.mark.parametrize(("steps", "reason"), STEPS.values(), ids=STEPS)
def test_a_step(steps, reason):
    assert_ends(MODEL, steps, reason)


@pytest.mark.parametrize(
    ("bounds", "exponent", "reason"),
    [
        ("x >= 0", "1/2", None),
        ("x >= 0", -1, "may be 0"),
        ("x = 0", -1, "may be 0"),
        ("-x = -2", "-1/2", None),
        ("x = -2", -1, None),
        ("x <= 0", -1, "may be 0"),
        ("x >= 2", "-1/2", None),
        ("x <= -2", -1, None),
        ("x <= -2", "1/2", "may be negative"),
        ("x >= -2", -1, "may be 0"),
        ("x >= -2", "1/2", "may be negative"),
        ("x <= 2", "1/2", "may be negative"),
        ("x^2 >= 1", "1/2", "may be negative"),
    ],
)
def test_a_fact_about_one_atom_marks_its_sign(bounds, exponent, reason):
    assert_ends(f"var x; c: {bounds};", [product([0, exponent])], reason)


@pytest.mark.parametrize(("bounds", "is_binary"), [(">= 0, <= 1", True), (">= -1, <= 1", False), (">= 0, <= 2", False)])
@pytest.mark.parametrize("kind", ["integer", ""])
def test_only_a_binary_is_its_own_square(kind, bounds, is_binary):
    steps = [product([0, 2]), derive(20, "=", [[1, 21], [-1, 0]])]
    assert_ends(f"var x {kind} {bounds};", steps, None if is_binary and kind else NO)


def test_a_whole_number_s_reciprocal_is_not_whole():
    steps = [product([0, -1]), sign(">", 21), derive(20, ">=", [[1, 21], [-1]], [1, 30])]
    assert_ends("var n integer >= 1;", steps, NO)


def test_a_binary_that_is_1_has_negative_powers():
    steps = [product([0, -2]), derive(20, None, None, [1, 2, [[1, 21]]]), refute([1, 20])]
    assert_ends("var b binary; c: b = 1;", steps, "no lower bound")


@pytest.mark.parametrize(
    ("kind", "supposed", "side", "relation", "learnt", "reason"),
    [
        ("", ">", 4, ">=", 4, None),
        ("", ">", 4, ">", 4, NO),
        ("", ">=", 5, ">", 5, None),
        ("", ">=", 5, ">=", 4.999, NO),
        ("integer", ">=", 5, ">", 4.5, None),
        ("integer", ">=", 5, ">", 4, NO),
        ("integer", ">=", 4.5, ">", 4.5, None),
        ("integer", ">=", 4.5, ">=", 3.5, NO),
        ("integer", ">", 4, ">=", 3, NO),
    ],
)
def test_a_closed_case_proves_just_its_opposite(kind, supposed, side, relation, learnt, reason):
    case = [suppose(20, supposed, [[1, 0], [-side]]), refute([1, 20], [1, 1], [1, 0], fact=21)]
    steps = [*case, derive(22, relation, [[learnt], [-1, 0]], [1, 21])]
    assert_ends(f"var x {kind}; var y >= 0; c: x + y <= 4;", steps, reason)


CLOSED = [sign(">", Y, 1, -3), derive(31, ">=", [[1, Y], [-3]]), refute([1, 30], [1, Y_HIGH], fact=32)]


@pytest.mark.parametrize(
    ("step", "reason"),
    [
        (derive(40, None, None, [1, 30]), "fact 30 is not known"),
        (derive(40, None, None, [1, 31]), "fact 31 is not known"),
        (derive(40, ">=", [[1, Y]]), NO),
        (derive(30, ">=", [[1, Y], [2]]), None),
    ],
)
def test_a_closed_case_is_forgotten(step, reason):
    assert_ends(MODEL, [*CLOSED, step], reason)


def test_an_inner_case_leaves_the_outer_one_as_it_was():
    outer = suppose(29, ">=", [[1, Z]])
    assert_ends(MODEL, [outer, *CLOSED, derive(40, ">=", [[1, Z]]), derive(41, None, None, [1, 29], [1, 32])], None)
    inner = [suppose(29, ">", [[1, X], [-4]]), suppose(30, ">=", [[1, Z]]), refute([1, 29], [1, X_HIGH], fact=31)]
    after = [*inner, refute([1, 29], [1, X_HIGH], fact=32)]
    for bound in ([[1, Z]], [[-1, Z]]):
        assert_ends(MODEL, [*after, derive(33, ">=", bound)], "no lower bound")


def test_every_case_must_be_closed():
    model, first = "var n integer; c: 2*n = 1;", claim("infeasible")
    steps = [suppose(1, ">=", [[1, 0], [-1]]), refute([2, 1], [-1, 0], fact=2), refute([2, 2], [1, 0])]
    assert fault_in(model, first, *steps) is None
    assert fault_in(model, first, *steps[:1]) == "2: the file ends inside a case"
    assert fault_in(model, first, *steps[:2]) == "3: the file ends before the proof does"
    assert fault_in(model, first, *steps, steps[0]) == "5: the proof has already ended"
    assert NO in fault_in(model.replace("integer", ""), first, *steps)


@pytest.mark.parametrize(("weights", "reason"), [((2, "-1/2", 3), None), ((2, "1/2", 3), NO), ((2, "-1/2", -3), NO)])
def test_the_logarithm_of_a_product(weights, reason):
    """Of x²·y^(−1/2)·exp(u)³, where exp(u) is atom 3."""
    logs = [define(11, log=0), define(12, log=1), define(13, log=10)]
    steps = [define(10, product=[[0, 2], [1, "-1/2"], [3, 3]]), *logs, logarithm(20, 10)]
    identity = derive(21, "=", [[-1, 13], *zip(weights, (11, 12, 2))], [-1, 20])
    assert_ends("var x >= 1; var y >= 1; var u; minimize f: exp(u);", [*steps, identity], reason)


def test_only_a_logarithm_is_a_function_of_the_reciprocal():
    """exp(x) is atom 1."""
    assert_ends("var x >= 1; minimize f: exp(x);", [product([0, -1]), line(20, 1, 21, 1, 0, 0)], "no function")


def test_a_function_has_its_own_argument():
    model = "var x >= 0, <= 1; var y >= 0, <= 9; minimize f: exp(y);"
    assert_ends(model, [line(20, 2, 0, -1, 0, 3)], "no function")
    assert_ends(model, [line(20, 2, 1, -1, 0, 8104)], None)
    assert_ends(model, [line(20, 2, 1, -1, 0, 8103)], "does not hold")
