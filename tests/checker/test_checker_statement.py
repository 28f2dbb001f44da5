"""The checker reads a model as the solver's own evaluator does: both its facts, and its values at a design."""

import math
from fractions import Fraction
from itertools import product
from random import Random

import pytest

from qgsolve.checker.certificate import confirm_design
from qgsolve.checker.numbers import Rejected, meant
from qgsolve.checker.statement import Statement
from qgsolve.model import choices
from qgsolve.model.evaluate import Evaluator, check, exactly_feasible
from qgsolve.model.expression import Call, Choice, Quotient, Variable
from qgsolve.model.functions import FUNCTIONS
from qgsolve.model.numbers import as_ratio
from qgsolve.model.problem import Constraint, Objective
from tests.helpers.certificates import claim, fault_in, parsed

DATA = """param curve {k in {-1, 1, 2}} := k^2 - 3*k;  param grid {i in {-1, 1}, j in {0, 1, 2}} := i*j^2 + j;"""
FREE = f"{DATA} var x; var y;"
TERMS = [f"{name}(x)" for name in FUNCTIONS] + [f"{name}(x*y)" for name in ("log", "sqrt", "acosh", "exp")]
TERMS += [
    "x/y",
    "y/(x - 1)",
    "1/(x*y)",
    "x^0",
    "x^1",
    "(2*x)^3",
    "(2*x)^-2",
    "(x/2)^12",
    "(x + y)^2",
    "x^-0.5",
    "x^1.5",
]
TERMS += ["(x^2)^0.5", "sqrt(x)^2", "x*y/x", "1/(x - x)", "(x - x)^2", "x/3", "2^x", "exp(x)^y", "x^(y - y + 2)"]
TERMS += ["sin(x - y) + 3*sin(y - x) + cos(y - x)", "max(x, y, 0.5)", "min(x, 2*y)", "(x + 1)*(y - 2)*x", "0*log(x)"]
TERMS += ["floor(x)", "ceil(x*y)", "trunc(x)", "<<-1, 0.5; 3, -1, 2>> x", "interp(curve, x)", "interp(grid, x, y)"]
TERMS += ["1/abs(x)", "log(exp(x) + abs(y))", "if x < y then 1/y else log(x)", "1/(if x = 1 then 1 else 0)"]
# An operand that has no value, in each place, for the branch that is not taken.
TERMS += [form.format("sqrt(x)") for form in ("{0}*y", "{0}/y", "y/{0}", "{0}^3", "2^{0}", "exp({0})", "floor({0})")]
TERMS += ["interp(curve, x^2/x)", "exp(x - y) + 2*exp(y - x)", "(x - x + 2)^3"]
CONDITIONS = [
    "not x >= y",
    "x <= y",
    "x = y",
    "x != y",
    "x >= 1 and y > 0",
    "x >= 1 or y > 0",
    "log(x) >= 0 or 1/y < 0",
]
CONDITIONS += ["not 0 >= 1/x", "not 1/x >= y"]
CONDITIONS += [
    "sqrt(x) > 1 and y > 0",
    "x > 0 ==> y > 0",
    "x > 0 ==> 1/x < y else y = 1",
    "(x > 0) <==> (sqrt(y) >= 1)",
]
MODELS = [f"{FREE} minimize f: {term};" for term in TERMS]
MODELS += [f"{FREE} maximize f: if y >= 1 then {term} else x;" for term in TERMS]
MODELS += [f"{FREE} c: {sign} ({condition});" for condition in CONDITIONS for sign in ("", "not")]
MODELS += [f"{FREE} minimize f: if ({condition}) then 1 else 2;" for condition in CONDITIONS]
MODELS += [
    f"{FREE} c: -0.5 <= x*y <= 1; d: x + y >= -1;",
    f"{FREE} c: x*y = 1;",
    f"{FREE} c: floor(x) <= 0;",
    f"{DATA} var x in {{-1, 0, 1, 2}}; var y; c: x != 0 ==> y >= 1/x;",
    f"{FREE} c: x >= 0 complements y >= 0;",
    f"{FREE} c: -1 <= x <= 1 complements y;",
    f"{FREE} var d = log(x); minimize f: (if y > 0 then d else 0) + (if y < -0.5 then 2*d else 1);",
    f"{FREE} var d = 1/x; c: y <= 0 or d >= 1; minimize f: d;",
    f"{FREE} var d = 1/x; c: d <= 1; minimize f: if y > 0 then d else 0;",
    f"{FREE} minimize f: (if y > 0 then interp(curve, x) else 0) + (if y < 0 then interp(curve, x) else 1);",
    f"{FREE} minimize f: if y > 0 then (if x > 0 then log(x) else sqrt(-x*y)) else x;",
    f"{DATA} var x in {{-1, 1, 2}}; var y; minimize f: curve[x] + (if y > 0 then curve[x] else 0);",
    f"{DATA} var x in {{-1, 1}}; var y; minimize f: interp(grid, x, y);",
    "var x in {0} union interval[1, 2]; var y in {0.5, 2}; minimize f: if x > 0 then 1/x else 1/y;",
    "var x in {-1} union interval[1, Infinity]; var y integer >= -1, <= 1; minimize f: y^2*x;",
    "var x in interval[-2, -1] union interval[0.5, 1]; var y;",
    "var x binary; var y >= 0.5; minimize f: x^2 + x^0.5 + y^x;",
    "var x binary; var y >= 0, <= 0; minimize f: x^-2*x + y;",
]
GRID = [-2, -1, -0.5, 0, 0.5, 1, 2]
POINTS = list(product(GRID, [-1, 0, 0.5, 1, 2]))
NOISE = 1e-11


def never():
    pass


def value_of(polynomial, columns, atoms):
    """Raises ArithmeticError if a column has none."""
    terms = [[float(a), *(atoms[j] ** float(e) for j, e in columns.powers[k])] for k, a in polynomial.items()]
    if type(total := sum(map(math.prod, terms))) is complex:
        raise ArithmeticError
    return total


def meets(fact, columns, atoms):
    x = value_of(fact.polynomial, columns, atoms)
    return {">": x > NOISE, ">=": x > -NOISE, "=": abs(x) < NOISE}[fact.relation]


def candidates(atom, columns, atoms):
    if atom in columns.sums:
        return [value_of(columns.sums[atom], columns, atoms)]
    if atom in columns.calls:
        name, argument = columns.calls[atom]

        return [getattr(math, name, abs)(value_of({argument: 1}, columns, atoms))]
    return [0, 1] if atom in columns.binary else range(-4, 5) if atom in columns.whole else [0, 0.25, 0.5, 0.75, 1]


def witnesses(statement, point):
    """All values of the atoms that meet the facts, found by trying each helper's values in turn."""
    columns, due, atoms = statement.columns, {}, {}
    for fact in statement.facts:
        last = max((j for k in fact.polynomial for j, _ in columns.powers[k]), default=columns.atoms[0])
        due.setdefault(last, []).append(fact)

    def extend(k):
        if k == len(columns.atoms):
            yield dict(atoms)
            return
        atom = columns.atoms[k]
        try:
            for x in [point[k]] if k < len(point) else candidates(atom, columns, atoms):
                atoms[atom] = x
                if all(meets(fact, columns, atoms) for fact in due.get(atom, ())):
                    yield from extend(k + 1)
        except (ArithmeticError, ValueError):
            return

    return [found for found in extend(0) if has_its_marks(columns, found)]


def has_its_marks(columns, atoms):
    if any(atoms[j] % 1 for j in columns.whole) or any(atoms[j] not in (0, 1) for j in columns.binary):
        return False
    return all(atoms[j] >= 0 for j in columns.not_negative) and all(atoms[j] for j in columns.not_zero)


def assert_agrees(problem, points=POINTS):
    """Just the feasible points meet the facts and pass as designs, with the objective that they have."""
    statement = Statement(problem, never)
    for point in points:
        design = check(problem, point, 1e-12)
        found = witnesses(statement, point)
        variables = {variable.name: x for variable, x in zip(problem.variables, point)}
        is_allowed = all(v.allows(x) and not (v.integer and x % 1) for v, x in zip(problem.variables, point))
        if design:
            assert found, point
            for atoms in found:
                value_of(dict.fromkeys(range(len(statement.columns.powers)), 1), statement.columns, atoms)
                objective = value_of(statement.objective, statement.columns, atoms)
                assert problem.sign * objective == pytest.approx(design.objective, abs=1e-9), point
            confirm_design(problem, variables, design.objective, 1e-12, never)
        elif not is_allowed or exactly_feasible(problem, point) is False:
            assert not found, point
            objective = Evaluator(point).value(problem.objective.body) if problem.objective else 0.0
            with pytest.raises(Rejected, match="no value|may not have" if math.isnan(objective) else "design"):
                confirm_design(problem, variables, 0.0 if math.isnan(objective) else objective, 1e-12, never)


@pytest.mark.parametrize("model", MODELS, ids=lambda model: model.replace(FREE, "").replace(DATA, ""))
def test_the_facts_and_the_design_agree_with_the_evaluator(model):
    assert_agrees(parsed(model))


def random_term(random, depth):
    if not depth:
        return random.choice(["x", "y", "x", "y", "(x - y)", "(y - 1)", "(x*y)", "0.5"])
    a, b, c = (random_term(random, random.randrange(depth)) for _ in range(3))
    test = f"{a} {random.choice(['<', '<=', '=', '!='])} {random.choice(['x', 'y'])}"
    forms = [f"{a} + {b}", f"{a}*{b}", f"y/{a}", f"(x*{a})^-2", f"abs({a})", f"max({a}, {b})", f"({a} + x)^2"]
    forms += [f"if {test} then {b} else {c}", f"if {test} or 1/x > 1 then {b} else 1/y"]
    return f"({random.choice(forms)})"


def test_nested_parts_and_shared_ones():
    random = Random(2)
    for _ in range(25):
        shared, first, second = (random_term(random, 2) for _ in range(3))
        goal = f"if x > 0 then {first}*d else if y <= 0 then {second} else 1/d"
        assert_agrees(parsed(f"var x; var y; var d = x + {shared}; minimize f: {goal};"), random.sample(POINTS, 12))


def test_a_table_and_an_ordered_set_are_needed_only_where_they_are_chosen():
    x, y = Variable(0), Variable(1)
    reciprocal, is_chosen = Quotient(y, x), choices.comparison(">", y, 0.0)
    problem = parsed("var x; var y;")
    table = choices.conditional(is_chosen, *(choices.lookup(x, [(-1.0, 3.0), (2.0, k)]) for k in (5.0, 7.0)))
    assert_agrees(problem._replace(objective=Objective("f", table)))
    table = choices.conditional(is_chosen, table, 0.0)
    assert_agrees(problem._replace(objective=Objective("f", table)))
    condition = choices.implication(is_chosen, choices.ordered_set(1, [reciprocal, Call("log", (y,))]))
    assert_agrees(problem._replace(constraints=(Constraint("c", *choices.requirement(condition)),)))


def test_a_shared_part_is_worked_out_once_and_long_numbers_do_not_pile_up():
    model = "var x; var d {k in 0..60} = if k = 0 then x else 3*d[k-1]*(1 - d[k-1]); c: d[60] >= 0.5;"
    assert fault_in(model, claim(objective=0, variables={"x": 0.1})) is None


def test_round_takes_a_half_to_the_even_side_and_its_facts_allow_both():
    problem = parsed("var x; minimize f: round(x);")
    assert_agrees(problem, [(x,) for x in (-1.6, -0.4, 0, 0.6, 2.49)])
    statement = Statement(problem, never)
    for x in (-1.5, 0.5, 1.5, 2.5):
        assert [atoms[2] for atoms in witnesses(statement, [x])] == [x - 0.5, x + 0.5]
        assert fault_in(problem, claim(objective=round(x), variables={"x": x})) is None


@pytest.mark.parametrize("width", [1, 2])
def test_a_special_ordered_set(width):
    row = Constraint("c", *choices.requirement(choices.ordered_set(width, [Variable(j) for j in range(4)])))
    assert_agrees(parsed("var x {1..4};")._replace(constraints=(row,)), product([0, -1], [0, 2], [0, 1], [0, -3]))


@pytest.mark.parametrize(("lower", "upper"), [(math.inf, math.inf), (-math.inf, -math.inf), (2, 1)])
def test_sides_that_nothing_meets(lower, upper):
    problem = parsed("var x;")._replace(constraints=(Constraint("c", Variable(0), lower, upper),))
    assert not witnesses(Statement(problem, never), [1])
    assert "c" in fault_in(problem, claim(objective=0, variables={"x": 1})).split()


@pytest.mark.parametrize(
    ("x", "y", "value"), [(-2, 3, -8), (0, 0, 1), (0, 0.5, 0), (4, -0.5, 0.5), (0, -1, None), (-8, 1 / 3, None)]
)
def test_nothing_is_stated_of_a_power_whose_base_may_not_be_positive(x, y, value):
    problem = parsed("var x; var y; minimize f: x^y;")
    statement = Statement(problem, never)
    assert not (statement.facts or statement.columns.not_negative or statement.columns.calls)
    fault = fault_in(problem, claim(objective=value or 0, variables={"x": x, "y": y}))
    assert fault == ("1: the objective has no value at the design" if value is None else None)


@pytest.mark.parametrize(
    ("term", "x", "value"),
    [
        ("if 3*x = 0.3 then 1 else 0", 0.1, 1),
        ("if 3*x = 1 then 1 else 0", 1 / 3, 1),
        ("floor(log(x))", 1, 0),
        ("floor(log10(x))", 1000, 3),
        ("floor(log10(x))", 999.9999999999999, 2),
        ("ceil(x^(2/3))", 8, 4),
        ("floor(exp(x))", 1, 2),
        ("ceil(exp(-x))", 1000, 1),
        ("(sqrt(x)^2 - x)^2", 2, 0),
        ("max(sqrt(x)^2, x) + min(sqrt(x)^2, x)", 2, 4),
        ("exp(x) + 1 - exp(x)", 500, 1),  # in more bits than the first try has
        ("(1 + 1/x)^x", 1e15, math.e),
        ("ceil(log10(x + 1e-100))", 1000, 4),
        ("if x^2 = 0.01 then 1 else 0", 0.1, 1),
        ("x^sqrt(x)", 2, 2 ** math.sqrt(2)),
        ("exp(x)^-2", 1, math.exp(-2)),
        ("(-exp(x))^-3", 1, -math.exp(-3)),
    ],
)
def test_a_value_that_doubles_would_miss(term, x, value):
    model = f"var x; minimize f: {term};"
    assert fault_in(model, claim(objective=value, variables={"x": x})) is None
    for wrong in (value + 1e-7, value - 1):
        assert "objective is not" in fault_in(model, claim(objective=wrong, variables={"x": x}))


UNDECIDED = ["1/{0}", "{0}^-2", "sqrt({0})", "log({0})", "asin(1 + {0})", "floor({0})", "if {0} < 0 then 1 else 0"]
UNDECIDED += ["interp(curve, 2 + {0})", "floor(exp(1e300*x))", "floor(max({0}, 0))", "floor(min({0}, 0))", "0^{0}"]
UNDECIDED += ["floor(0.5^(1e18*x))"]  # exact, but too long for a rational


@pytest.mark.parametrize("term", UNDECIDED)
def test_a_value_that_no_precision_decides_is_not_confirmed(term):
    model = f"{DATA} var x; minimize f: 0*({term.format('(sqrt(x)^2 - x)')} + 1/x);"
    assert fault_in(model, claim(objective=0, variables={"x": 2})) == "1: the objective has no value at the design"


@pytest.mark.parametrize("term", ["min(0, {0})", "min({0}, 0)", "max(0, {0})", "max({0}, 0)"])
def test_the_least_of_two_that_overlap_may_be_either(term):
    model = f"var x; minimize f: {term.format('sin(exp(x))')};"
    assert "the objective is not 0" in fault_in(model, claim(objective=0, variables={"x": 1e4}))


@pytest.mark.parametrize(
    "body",
    [
        Call("sqrt", (Choice("median", (Variable(0),)),)),
        Choice("if", (Choice("near", (Variable(0), Variable(0))), Variable(0), Variable(0))),
        Choice("miss", (Variable(0),)),
        Choice("if", (Choice("not", (choices.ordered_set(1, [Variable(0)] * 2),)), Variable(0), Variable(0))),
        Call("gamma", (Variable(0),)),
    ],
)
def test_what_the_checker_does_not_know_is_refused(body):
    problem = parsed("var x;")._replace(objective=Objective("f", body))
    for first in (claim(), claim(objective=1, variables={"x": 1})):
        assert "the checker does not know" in fault_in(problem, first)


def test_what_no_reader_makes_is_refused():
    x, problem = Variable(0), parsed("var x;")
    turned = problem._replace(constraints=(Constraint("c", Choice("miss", (Choice("<=", (x, x)),)), 1, math.inf),))
    for first in (claim(), claim(objective=0, variables={"x": 1})):
        assert fault_in(turned, first)
    assert "needs numbers" in fault_in(problem._replace(objective=Objective("f", Choice("lookup", (x, x, x)))), claim())


def test_numbers_mean_what_they_mean_to_the_solver():
    random = Random(1)
    numbers = [
        0.0,
        -0.0,
        0.1,
        1e23,
        2.0**53,
        2.0**60,
        5e-324,
        1.7976931348623157e308,
        0.1 + 0.2,
        1 / 999999999,
        1e9 / 3,
    ]
    numbers += [
        random.randint(-(10**k), 10**k) / random.randint(1, 10 ** (10 - k)) for k in range(10) for _ in range(99)
    ]
    numbers += [random.uniform(-1, 1) * 10.0 ** random.randint(-20, 20) for _ in range(500)]
    for x in numbers:
        ratio = int(meant(x).p), int(meant(x).q)
        assert ratio == as_ratio(x)
        assert float(Fraction(*ratio)) == x


def spelled(statement):
    """Atoms are letters."""
    columns = statement.columns
    letters = dict(zip(columns.atoms, "abcdefghijklmnopqrstuvwxyz"))
    names = ["".join(letters[j] + f"^{e}" * (e != 1) for j, e in powers) for powers in columns.powers]

    def text(polynomial):
        return " ".join(f"{a}{names[k]}" for k, a in sorted(polynomial.items(), key=lambda term: names[term[0]]))

    calls = [f"{letters[atom]} {name} {names[argument]}" for atom, (name, argument) in columns.calls.items()]
    return "; ".join([*calls, *(f"{text(p)} {relation}" for p, relation in statement.facts), text(statement.objective)])


@pytest.mark.parametrize(
    ("term", "expected"),
    [
        ("(x + 1)*y*(x + 1)", "-1 -1a 1c =; 1bc^2"),
        ("(x + y)/2", "1/2a 1/2b"),
        ("(2*x)^10 + (2*x)^11 + (x*y)^11", "-2a 1c =; 1024a^10 1a^11b^11 1c^11"),
        ("1/sqrt(x*y)", "-1ab 1c =; 1c >=; 1c^-1/2"),
        ("log(x*y) + log(x*y)", "c log ab; 1ab >; 1ab >; 2c"),
        ("log10(x)", "d log c; e log a; -10 1c =; 1c >; 1a >; 1d^-1e"),
        ("acos(x)", "d atan c; e asin a; -1 1c =; 1 1a >=; 1 -1a >=; 2d -1e"),
        ("tan(x)", "c sin a; d cos a; 1cd^-1"),
        ("sin(2*x) + sin(-2*x) + cos(-2*x)", "d sin c; e cos c; -2a 1c =; 1e"),
        ("min(x, y)", "d abs c; -1a 1b 1c =; 1d >=; 1/2a 1/2b -1/2d"),
        ("exp(x)^y", "c exp a; d log c; e exp bd; 1c >; 1c >; 1e >; 1e"),
        ("(x + 1)^1 + 1/(x - x + 2)", "3/2 1a"),
        ("sin(x - x) + sin(y - y)", "d sin c; 1c =; 2d"),
        ("ceil(x)", "1 1a -1c >; -1a 1c >=; 1c"),
        (
            "if x < 0 then y else 1/y",
            "1c >=; 1 -1c >=; 1d >=; 1 -1d >=; -1 1c 1d =; 1 -1ac -1c >; 1ad >=; -1 -1bd 1d 1e =; 1bc 1de^-1",
        ),
    ],
)
def test_atoms_and_facts_come_in_the_order_that_the_format_gives(term, expected):
    """Stored certificates name them by number."""
    assert spelled(Statement(parsed(f"var x; var y; minimize f: {term};"), never)) == expected


BRANCH = "(if y > 0 then {} else 0)"


@pytest.mark.parametrize(
    ("declarations", "term", "more", "added"),
    [
        ("var x; var d = log(x);", "d", "d*d + d", (0, 0)),
        ("var x; var d = log(x);", "d + " + BRANCH.format("x"), "d + " + BRANCH.format("d"), (0, 0)),
        ("var x; var d = log(x);", BRANCH.format("d"), BRANCH.format("d + d"), (0, 0)),
        ("var x in {-1, 1, 2};", "x", "curve[x] + curve[x]", (0, 0)),
        ("var x;", "interp(curve, x)", "interp(curve, x) + interp(curve, x)", (0, 0)),
        ("var x;", "x", "interp(curve, x)", (5, 13)),
        ("var x >= 1;", BRANCH.format("x"), BRANCH.format("1/x + (x + y)^2"), (1, 1)),
        ("var x;", BRANCH.format("x"), BRANCH.format("x^2 + x/(-2)"), (0, 0)),
        ("var x;", BRANCH.format("x"), BRANCH.format("tan(x)"), (3, 1)),
        ("var x;", "x*y", "(x/1e300/1e300/1e300)*y", (1, 1)),
        ("var x >= 0;", "x", "(x + 1)^y", (3, 3)),
    ],
)
def test_how_many_atoms_and_facts_a_part_adds(declarations, term, more, added):
    less, more = (Statement(parsed(f"{DATA} var y; {declarations} minimize f: {t};"), never) for t in (term, more))
    assert (len(more.columns.atoms) - len(less.columns.atoms), len(more.facts) - len(less.facts)) == added


def test_declaring_variables_can_be_stopped():
    ticks = []
    Statement(parsed("var d {1..20} in {1, 2.5, 4};"), lambda: ticks.append(None))
    assert len(ticks) >= 20
