"""What expressions mean, and the form in which they reach the solver."""

import math

import pytest
from reader_helpers import members, number

from qgsolve.formats import read_text
from qgsolve.model.evaluate import Evaluator
from qgsolve.model.expression import Call, Constant, Power, Product, Quotient, Sum, Variable

X, Y = Variable(0), Variable(1)
SETS = """
set S ordered := {'a', 'b', 'c'};  set RING circular := 1..3;  set P := {(1, 2), (1, 3), (2, 3)};
param one := 1;
"""


def body(expression):
    return read_text(f"var x; var y; minimize f: {expression};").objective.body


@pytest.mark.parametrize(
    ("expression", "value"),
    [
        ("-2^2", -4),
        ("2^3^2", 512),
        ("2**-1*4", 2),
        ("8/4/2 - 1 - 1", -1),
        ("1D1 + .5 + 2. + 1e-1", 12.6),
        ("- -3 + +1", 4),
        ("sum {i in 1..3} i * 2 + 1", 13),
        ("12 / sum {i in 1..2} i * 2", 2),
        ("prod {i in 1..4} i - min {i in 2..4} i + max {i in 1..2} -i", 21),
        ("sum {i in 1..0} i + prod {i in {}} 5", 1),
        ("2 * if 1 > 2 then 3 else 4 + 5", 18),
        ("(if 0 then 3) + (if 1 then if 0 then 1 else 2)", 2),
        ("7 div 2 + 7 mod 4 * 10 + (-7) div 2", 30),
        ("(5 less 7) + (7 less 5)", 2),
        ("round(2.5) + 10 * round(3.5) + 100 * round(-0.5) + round(0.49999999999999994)", 42),
        ("round(0.125, 2) + round(250, -2)", 200.12),
        ("round(2.5) + round(-2.5) + round(1.26, 1) + trunc(-1.78, 1)", -0.4),
        ("floor(-1.5) + ceil(1.2) + precision(1234, 2) + abs(-1)", 1201),
        ("4 * atan2(1, 1) + min(3, 1, 2) + max(1)", math.pi + 2),
        ("if not 1 = 2 and (1 <> 1 or 2 >= 2) then 1", 1),
        ("if 1 = 1 || 1/0 > 0 && !(1 == 1) then 1", 1),
        ("if exists {i in RING} i > 2 and forall {j in RING} j <= i then 1", 1),
        ("if (1, 3) in P and 4 not in RING and {1} within RING and RING not within {1} then 1", 1),
        ("sum {i in 1..9: 2 < i <= 4} i", 7),
        ("card(P) + card({i in RING, S: i > 1})", 9),
        ("sum {i in RING} sum {(i, j) in P} j", 8),
        ("sum {(one, j) in P} j + sum {(i, one + 2) in P} i", 8),
        ("sum {s in S: s <> last(S)} ord(next(s), S)", 5),
        ("next(3, RING) + prev(1, RING, 2) + ord(prevw('a', S), S) + ord0('z', S) + member(2, RING)", 8),
        ("length('it''s' & 12) + (if 'a' < \"b\" then 1)", 7),
        ("min(Infinity, 3) + 1 / Infinity", 3),
    ],
)
def test_constant_expressions(expression, value):
    assert number(expression, SETS) == pytest.approx(value)


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("1..7 by 3", "1 4 7"),
        ("3..1 by -1", "3 2 1"),
        ("0 .. 1 by 0.5", "0 0.5 1"),
        ("one+1..2*one+1", "2 3"),
        ("RING union {5} diff {1}", "2 3 5"),
        ("{5} union RING inter {2, 9}", "5 2"),
        ("RING symdiff 3..4", "1 2 4"),
        ("{1} cross S", "1,a 1,b 1,c"),
        ("i in RING, (i, j) in P: j > 2", "1,3 2,3"),
        ("i in 1..2, i..2", "1,1 1,2 2,2"),
        ("setof {(i, j) in P} (j, 'n' & i)", "2,n1 3,n1 3,n2"),
        ("union {i in 1..2} {i, 2 * i}", "1 2 4"),
        ("inter {i in 1..2} i..3", "2 3"),
        ("(if one > 1 then RING else S)", "a b c"),
        ("'A_1', '2b', '1', 'x-y', \"it's\", -1.5", "A_1 2b '1' 'x-y' 'it''s' -1.5"),
    ],
)
def test_sets_keep_their_order(expression, expected):
    assert members(expression, SETS) == expected.split()


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("2 * x * y * 3", Sum(0, (6,), (Product((X, Y)),))),
        ("x / 4", Quotient(X, Constant(4))),
        ("1 + (x - (y - 3))", Sum(4, (1, -1), (X, Y))),
        ("0.1 + x + 0.2", Sum(0.1, (1, 1), (X, Constant(0.2)))),
        ("(-x) * (x * -y)", Product((X, X, Y))),
        ("x - x", Sum(0, (1, -1), (X, X))),
        ("2 * (x + 1) * y", Sum(0, (2,), (Product((Sum(1, (1,), (X,)), Y)),))),
        ("6 * x / (2 * y)", Quotient(Sum(0, (6,), (X,)), Sum(0, (2,), (Y,)))),
        ("x ^ (1 + 1)", Power(X, Constant(2))),
        ("0 * x^2 + 0 * exp(y) + y", Y),
        ("0 * log(x)", Sum(0, (0,), (Call("log", (X,)),))),
        ("0 * (1 / x + y)", Sum(0, (0,), (Sum(0, (1, 1), (Quotient(Constant(1), X), Y)),))),
        ("max(x, -Infinity) + sum {i in 1..0} y", X),
    ],
)
def test_the_form_is_flat_and_keeps_the_domain(expression, expected):
    assert repr(body(expression)).replace(".0", "") == repr(expected).replace(".0", "")


@pytest.mark.parametrize("name", ["sinh", "cosh", "asinh", "acosh", "atanh", "asin", "acos"])
def test_rewritten_functions_have_the_same_values_and_domain(name):
    for x in (-2.5, -1.0, -0.3, 0.0, 0.7, 1.0, 3.0):
        try:
            expected = getattr(math, name)(x)
        except ValueError:
            expected = math.nan
        assert Evaluator([x]).value(body(f"{name}(x)")) == pytest.approx(expected, nan_ok=True)


def test_less_of_variables():
    assert [Evaluator(point).value(body("x less y")) for point in ([5, 3], [3, 5])] == [2, 0]


def test_defined_variables_stay_shared():
    problem = read_text("var x; var d {i in 0..200} = if i = 0 then x else d[i-1] * d[i-1] + d[i-1]; var y;")
    *_, before, last = problem.definitions
    assert (last.name, last.after, len(problem.variables)) == ("d[200]", 1, 2)
    assert all(part is before.body for part in (*last.body.terms[0].factors, last.body.terms[1]))
