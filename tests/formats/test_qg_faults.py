"""Each fault is refused with its cause, at the place that § marks."""

import pytest
from reader_helpers import refusal

FAULTS = [
    # Syntax
    ("var y >= 0§\nvar z;", "expected ';' before 'var'"),
    ("c: x >= 0§\nd: x <= 1;", "expected ';' before 'd'"),
    ("minimize f: x§", "expected ';' before the end"),
    ("solve§\ns.t. c: x >= 0;", "expected ';' before 's.t.'"),
    ("minimize f: (x + 1§;", "expected ')' to close the '(' at line 2, column 13"),
    ("minimize f: x + §;", "expected an expression"),
    ("minimize f: 2 §x;", "expected an operator"),
    ("minimize §: x;", "expected a name"),
    ("minimize f §x;", "expected ':'"),
    ("subject to x §+ 1 <= 2;", "starts with its name"),
    ("c: x + 1§;", "expected <=, = or >="),
    ("c: x §=< 1;", "=< is written <="),
    ("§minimise f: x;", "did you mean minimize?"),
    ("var y §intger;", "did you mean integer?"),
    ("var §sum;", "reserved word"),
    ("param a := §2,5;", "decimal comma"),
    ("§/* open", "never closed"),
    ("param s symbolic := §'open;", "not closed"),
    ("c: x >= §€;", "U+20AC"),
    # Names and kinds
    ("var volume; minimize f: §volum;", "did you mean volume?"),
    ("minimize f: §X;", "did you mean x?"),
    ("var §x;", "x is already declared"),
    ("param a; param §a := 1;", "write data;"),
    ("minimize f: sum {i in S} v[i] + v[§i];", "not in scope"),
    ("c {i in S}: sum {§i in S} v[i] >= 0;", "already in use"),
    ("minimize f: §v;", "v needs 1 subscript"),
    ("minimize f: §v[1, 2];", "v takes 1 subscript, not 2"),
    ("minimize f: §v(1);", "not a function"),
    ("minimize f: §ln(x);", "write log(x)"),
    ("minimize f: §sin(x, x);", "sin takes 1 argument, not 2"),
    ("minimize f: §S;", "not the set S"),
    ("minimize f: sum {i in §x} i;", "expected a set"),
    ("minimize f: sum {i in {'a'}} §i * x;", "not the string a"),
    ("set T := S §union {(1, 2)};", "dimensions do not match"),
    # Values
    ("c {i in S}: §v[i + 1] >= 0;", "v[3] does not exist: the subscript is outside the index set of v (in c[2])"),
    ("param p {S}; minimize f: §p[2] * x; data; param p := 1 5;", "no value is given for parameter p[2]"),
    ("set T; var y {§T};", "no value is given for set T"),
    ("minimize f: x §/ 0;", "division by zero"),
    ("minimize f: §log(0) * x;", "log(0) has no finite real value"),
    ("minimize f: x + (-8)§^0.5;", "(-8)^0.5"),
    ("minimize f: Infinity §* x;", "infinite"),
    ("minimize f: §1e999;", "too large"),
    ("§c: x >= Infinity;", "infinite side"),
    ("var §y >= Infinity;", "lower bound of Infinity"),
    ("param a default §a + 1; minimize f: a * x;", "a is circular"),
    ("param a {i in 0..99} := §a[(i + 1) mod 100]; minimize f: a[0] * x;", "circular"),
    ("var d = §d + x;", "d is circular"),
    ("§check {i in S}: i < 2;", "check[2] fails"),
    ("param §n integer := 2.5; var y >= n;", "n is 2.5, but must be an integer"),
    ("var y {1 §.. 2 by 0};", "step"),
    ("param a := 1; let §a := 2;", "declare it with default"),
    ("let §v[3] := 1;", "v[3] does not exist"),
    # Data
    ("param p {S} > 0; var y >= p[1]; data; param p := 1 1  2 §-2;", "p[2] is -2, but must be > 0"),
    ("param p {S}; var y >= p[1]; data; param p := 1 1  3 §2;", "p[3] does not exist"),
    ("param p {S}; data; param p := 1 1  1 §2;", "p[1] already has a value"),
    ("param p {S}; data; param p := 1 §one;", "expected a number for p[1]"),
    ("param p {S, S}; data; param p: 1 2 :=\n§1 5\n2 6 7;", "too short or too long"),
    ("param p {S}; data; param p := 1 §2,5  2 3;", "decimal comma"),
    ("param p {S}; var y >= p[1]; data; param p :=\n1 §2,5\n2 3,5;", "decimal comma"),
    ("param p; data; param p := §1.000,5;", "decimal comma"),
    ("param p; data; param p := 1 §2;", "too many values"),
    ("param p; data; param p := 1§/3;", "compute a value with let"),
    ("param p; param q; data; param p := 1§\nparam q := 2;", "expected ';' before 'param'"),
    ("param price; data; param §prise := 1;", "did you mean price?"),
    ("set T within S; var y {T}; data; set §T := 3;", "has the member 3"),
    ("set T; data; set T := a §a;", "given twice"),
    ("data; set §S := 1;", "defined in the model"),
    # Outside the subset
    ("c: x §> 0;", "write >= instead"),
    ("var y §> 0;", "write >= instead"),
    ("c: §v[1] <= x <= 1;", "outer parts"),
    ("c: x >= 0 §complements v[1];", "two inequalities"),
    ("c: x §> 0 complements v[1] >= 0;", "write >= instead"),
    ("minimize f: sum {i in S: §x > 0} i;", "a variable in the condition"),
    ("minimize f: §precision(x, 2);", "precision of a variable"),
    ("minimize f: §round(x, x);", "places of round"),
    ("minimize f: §<<1; 2>> x;", "one more slope"),
    ("minimize f: §<<2, 1; 1, 2, 3>> x;", "must not decrease"),
    ("minimize f: <<§x; 1, 2>> x;", "a variable in a breakpoint"),
    ("param p {S}; minimize f: §p[x];", "finite set of values"),
    ("param p {S}; var y in {1, 5}; minimize f: §p[y + x];", "only one variable"),
    ("param p {S} := 1; var y in {1, 50}; minimize f: §p[y];", "p[50] does not exist"),
    ("var y in S; minimize f: v[§y];", "a variable in a subscript"),
    ("minimize f: §count {i in S} (v[i] > 0);", "count is not supported"),
    ("minimize f: x§.lb;", "suffix .lb"),
    ("minimize §f;", "without an expression"),
    ("var y >= §x;", "a variable in a bound"),
    ("var y in {'steel', 'wood'} §union interval [0, 1];", "finite numbers"),
    ("var §y in {};", "is empty"),
    ("var y in {0} union §(1, 2];", "cannot be strict"),
    ("set T := {0} union §interval [1, 2];", "only after in or within"),
    ("var y §coeff c 1;", "coeff"),
    ("param r := §Uniform01();", "random"),
    ("§node n {S};", "node is not supported"),
    ("§function gamma;", "function is not supported"),
    ("§shell 'ls';", "cannot run a program"),
    ("§write gfile;", "write a file"),
    ("§include other.mod;", "include is not supported"),
    ("§data other.dat;", "command line"),
    ("§option relax_integrality 1;", "relax_integrality"),
    ("for {i in S} §solve;", "solved once"),
    ("solve; §fix x := 1;", "solved once"),
    ("§reset;", "reset"),
]


@pytest.mark.parametrize(("marked", "cause"), FAULTS)
def test_fault(marked, cause):
    text = "var x; set S := 1..2; var v {S};\n" + marked
    error = refusal(text.replace("§", ""))
    assert cause in error.cause
    line = error.source_line[: error.place.column - 1] + "§" + error.source_line[error.place.column - 1 :]
    assert line == text.split("\n")[error.place.line - 1]
    assert str(error).startswith(f"m.qg:{error.place.line}:{error.place.column}: ")


@pytest.mark.parametrize(("text", "cause"), [("", "empty"), ("# note", "empty"), ("param a;", "no variables")])
def test_nothing_to_solve(text, cause):
    assert cause in str(refusal(text))


def test_a_fault_in_a_data_file_names_that_file(tmp_path):
    (tmp_path / "d.dat").write_text("\nparam a := -1;")
    error = refusal("param a > 0; var x >= a;", data=[tmp_path / "d.dat"])
    assert error.place == (str(tmp_path / "d.dat"), 2, 12)
    assert "cannot read" in str(refusal("var x;", data=[tmp_path / "none.dat"]))
    assert "cannot read" in str(refusal("var x;", data=[tmp_path]))
