"""What a Pyomo model means: against Pyomo's own values, and against trying every setting."""

import random
from itertools import combinations, product

import pyomo.environ as pyo
import pytest
from pyomo.core.expr import MaxExpression, MinExpression
from pyomo.dae import ContinuousSet, DerivativeVar
from pyomo.gdp import Disjunct, Disjunction
from pyomo.mpec import Complementarity, complements
from pyomo.network import Arc, Port

import qgsolve.pyomo


def optimum(model, **options):
    """None if the model is infeasible."""
    result = pyo.SolverFactory("qgsolve").solve(model, options=options).qgsolve
    assert result.status in ("optimal", "infeasible")
    return result.objective


def close(value):
    return pytest.approx(value, rel=2e-4, abs=1e-5)


def plane(objective=lambda m: m.x + m.y):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(-5, 5)), pyo.Var(bounds=(-5, 5))
    m.p = pyo.Param(initialize=0, mutable=True)
    m.f = pyo.Objective(expr=objective(m))
    return m


UNARY = "exp log log10 sqrt sin cos tan asin acos atan sinh cosh tanh asinh atanh floor ceil"
FORMULAS = [
    *(lambda m, name=name: getattr(pyo, name)(m.x) for name in UNARY.split()),
    lambda m: pyo.acosh(1 + m.x) - abs(m.y) / (m.x + 2) + m.x**m.y * 2**m.x,
    lambda m: -(m.x * m.y) + (m.p + 2) * m.x - m.p * m.y,
    lambda m: MaxExpression((m.x, m.y, 0.1)) + 2 * MinExpression((m.x, m.y)),
    lambda m: pyo.Expr_if(m.x <= m.y, 1, 2) + pyo.Expr_if(pyo.inequality(0, m.x, 1), m.y, 7),
    lambda m: pyo.Expr_if(m.x < 0.375, 1, 2) + pyo.Expr_if(m.x == 0.375, m.y, 7),
]


@pytest.mark.parametrize("formula", FORMULAS)
def test_an_expression_has_pyomos_value(formula):
    m = plane(formula)
    m.x.bounds, m.y.bounds = (0.375, 0.375), (-1.5, -1.5)
    assert optimum(m) == pytest.approx(pyo.value(m.f))
    m.x.fix(), m.y.fix()
    assert optimum(m) == pytest.approx(pyo.value(m.f))


def test_each_solve_sees_parameters_fixed_values_and_what_is_active():
    m = plane(lambda m: m.x + m.y + pyo.Expr_if(m.p >= 1, 1 / m.p, 0))
    m.unused, m.b = pyo.Var(domain=pyo.Binary), pyo.Block()
    m.b.c = pyo.Constraint(expr=m.x >= m.p)
    m.other = pyo.Objective(expr=-m.x)
    m.other.deactivate()
    assert optimum(m) == close(-5) and m.unused.value is None
    m.p = 2
    m.y.fix(1)
    assert optimum(m) == close(3.5)
    m.x.fix(2 - 1e-9)
    assert optimum(m) == close(3.5)
    m.x.fix(1)
    assert optimum(m) is None
    m.b.deactivate()
    assert optimum(m) == close(2.5)
    m.x.fix(6, skip_validation=True)
    assert optimum(m) is None


def test_domains_crossed_bounds_and_variables_of_another_model():
    m, other = plane(), plane()
    m.sizes = pyo.Set(initialize=[0.5, 4, 1.5, 9])
    m.x.domain, m.y.domain = m.sizes, pyo.Integers
    m.c = pyo.Constraint(expr=m.x + other.x >= 6)
    m.y.setlb(-2.5)
    assert optimum(m) == close(-0.5) and other.x.value >= 4.49
    m.y.setub(-3)
    assert optimum(m) is None


def test_a_recurrence_is_not_copied_at_each_step():
    def doubled(m):
        total = m.x
        for _ in range(40):
            total = 0.5 * total + 0.5 * (total - m.y) + 0.5 * m.y
        return total

    assert optimum(plane(doubled)) == close(-5)


def random_logic(draw, atoms, depth):
    if not depth:
        return draw.choice(atoms)
    a, b, c = (random_logic(draw, atoms, draw.randrange(depth)) for _ in "abc")
    counts = [count(draw.randint(1, 2), a, b, c) for count in (pyo.exactly, pyo.atleast, pyo.atmost)]
    return draw.choice([~a, a & b, pyo.lor(a, b, c), a.xor(b), a.implies(b), a.equivalent_to(b), *counts])


def holds(block):
    """By Pyomo's values."""
    rows = block.component_data_objects((pyo.Constraint, pyo.LogicalConstraint), active=True)
    if not all(pyo.value(row.expr) for row in rows):
        return False
    for disjunction in block.component_data_objects(Disjunction, active=True):
        on = [disjunct for disjunct in disjunction.disjuncts if disjunct.indicator_var.value]
        if not on or (disjunction.xor and on[1:]) or not all(holds(disjunct) for disjunct in on):
            return False
    return True


@pytest.mark.parametrize("seed", range(30))
def test_nested_disjunctions_and_logic_against_every_setting(seed):
    draw, m = random.Random(seed), pyo.ConcreteModel()
    m.n, m.free = pyo.Var(range(2), domain=pyo.Integers, bounds=(0, 2), initialize=0), pyo.BooleanVar()
    m.d = Disjunct(range(6))
    for block, first in ((m, 0), (m.d[0], 2), (m.d[draw.choice([1, 2])], 4)):
        block.choice = Disjunction(expr=[m.d[first], m.d[first + 1]], xor=draw.random() < 0.6)
    booleans = [m.free, *(d.indicator_var for d in m.d.values())]
    for boolean in booleans:
        boolean.value = False
    for d in m.d.values():
        body = draw.choice([m.n[0] - m.n[1], m.n[0] * m.n[1], m.n[0], m.n[1]])
        d.row = pyo.Constraint(expr=draw.choice([body <= 1, body >= 1, body == 1, body == 0]))
    for block in (m, draw.choice(list(m.d.values()))):
        block.rule = pyo.LogicalConstraint(expr=random_logic(draw, draw.sample(booleans, 3), 2))
    some = draw.choice(list(m.d.values()))
    draw.choice([some.deactivate, lambda: some.indicator_var.fix(True), lambda: m.free.fix(False), tuple])()
    counted = [*m.n.values(), *(d.binary_indicator_var for d in draw.sample(list(m.d.values()), 2))]
    m.f = pyo.Objective(expr=sum(draw.randint(-4, 4) * x for x in counted))
    found = optimum(m)
    free, values = [x for x in (*m.n.values(), *booleans) if not x.fixed], []
    assert found is None or holds(m)
    for setting in product(*(range(3) if x.parent_component() is m.n else (False, True) for x in free)):
        for x, value in zip(free, setting):
            x.value = value
        values += [pyo.value(m.f)] * holds(m)
    assert found == min(values, default=None)


def test_inner_choices_of_a_disjunct_not_taken_make_no_further_designs():
    m = plane()
    m.low, m.high = Disjunct(), Disjunct()
    m.low.inner = Disjunction(expr=[[m.x >= 1], [m.x >= 2]])
    m.high.c = pyo.Constraint(expr=m.x >= 3)
    m.choice = Disjunction(expr=[m.low, m.high])
    result = qgsolve.solve(qgsolve.pyomo.read(m), designs="all")
    assert [design["objective"] for design in result.designs] == close([-4, -3, -2])


def test_a_disjunct_not_taken_needs_no_values_and_no_bounds():
    m = plane(lambda m: m.x + m.y**2)
    m.y.bounds = (None, None)
    m.choice = Disjunction(expr=[[pyo.log(m.x) >= m.y], [m.y >= 2]])
    assert optimum(m) == close(-1)


@pytest.mark.parametrize("unit", [1, 1e4, 1e7, 1e12])
@pytest.mark.parametrize("wanted", [-4, 0.5, 2.25, 4.75])
def test_disjuncts_mean_the_same_in_any_unit(unit, wanted):
    m = plane(lambda m: abs(m.x / unit - wanted) + m.y)
    m.x.bounds = (-5 * unit, 5 * unit)
    ends = [(-5, -4.5), (0, 0), (2, 3), (5, 5)]
    m.choice = Disjunction(expr=[[pyo.inequality(a * unit, m.x, b * unit), m.y >= 1] for a, b in ends])
    assert optimum(m) == close(1 + min(max(a - wanted, wanted - b, 0) for a, b in ends))


@pytest.mark.parametrize("horizon", [70, 1e9])
def test_a_loose_bound_costs_a_job_shop_no_proof(horizon):
    takes, routes = [(7, 7, 1), (5, 9, 8), (7, 5, 8), (6, 4, 9)], [(0, 1, 2), (0, 1, 2), (1, 0, 2), (2, 1, 0)]
    m = pyo.ConcreteModel()
    m.start, m.end = pyo.Var(range(4), range(3), bounds=(0, horizon)), pyo.Var()
    m.order = pyo.ConstraintList()
    for j, route in enumerate(routes):
        for k, then in zip(route, [*(m.start[j, k] for k in route[1:]), m.end]):
            m.order.add(m.start[j, k] + takes[j][k] <= then)
    m.turns = Disjunction(
        list(combinations(range(4), 2)),
        range(3),
        rule=lambda _, i, j, k: [[m.start[a, k] + takes[a][k] <= m.start[b, k]] for a, b in ((i, j), (j, i))],
    )
    m.f = pyo.Objective(expr=m.end)
    assert optimum(m) == close(29)


def test_fixed_values_have_a_designs_tolerance():
    m = plane(lambda m: -m.y)
    m.x.fix(0.1 + 0.2)
    m.pair = Complementarity(expr=complements(m.x <= 0.3, m.y >= 0))
    m.rest = pyo.Var(initialize=1e-14)
    m.rest.fix()
    m.either = pyo.SOSConstraint(rule=lambda m: [m.rest, m.y], sos=1)
    m.free = Complementarity(expr=complements(pyo.inequality(0, m.y, 6), m.rest))
    assert optimum(m) == close(-5)


@pytest.mark.parametrize(("farads", "expected"), [(1e-9 + 1e-22, -5), (5e-7, None), (0, None)])
def test_a_value_that_is_fixed_outside_small_bounds(farads, expected):
    m = plane()
    m.x.bounds = 1e-12, 1e-9
    m.x.fix(farads, skip_validation=True)
    assert optimum(m) == (expected and close(expected))


def test_an_ordered_set_with_one_free_binary():
    m = plane()
    m.b = pyo.Var(range(3), domain=pyo.Binary)
    m.one, m.f.expr = pyo.SOSConstraint(var=m.b, sos=1), -m.b[2]
    m.b[0].fix(1), m.b[1].fix(0)
    assert optimum(m) == close(0)


def test_counts_and_comparisons_in_logic():
    m = pyo.ConcreteModel()
    m.n, m.b = pyo.Var(range(3), domain=pyo.Integers, bounds=(0, 5)), pyo.BooleanVar(range(2))
    m.differ = pyo.LogicalConstraint(expr=pyo.all_different(m.n))
    m.rule = pyo.LogicalConstraint(expr=m.b[0].implies(m.n[0] >= 4))
    m.count = pyo.Constraint(expr=pyo.count_if(m.b) == 2)
    m.f = pyo.Objective(expr=sum(m.n.values()))
    assert optimum(m) == 5 and m.b[0].value is True


def test_special_ordered_sets_that_share_a_variable_or_lie_in_a_disjunct():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(4), bounds=(0, 1))
    m.f = pyo.Objective(expr=sum(w * m.x[k] for k, w in enumerate([1, 4, 2, 8])), sense=pyo.maximize)
    m.first = pyo.SOSConstraint(rule=lambda m: [m.x[0], m.x[1]], sos=1)
    m.second = pyo.SOSConstraint(rule=lambda m: [m.x[1], m.x[2]], sos=1)
    assert optimum(m) == close(12)
    m.first.deactivate(), m.second.deactivate()
    m.tight, m.loose = Disjunct(), Disjunct()
    m.tight.set = pyo.SOSConstraint(rule=lambda _: (list(m.x.values()), [1, 4, 2, 3]), sos=2)
    m.loose.cap = pyo.Constraint(expr=m.f.expr <= 13 - m.x[0])
    m.choice = Disjunction(expr=[m.tight, m.loose])
    assert optimum(m) == close(13)
    m.loose.deactivate()
    assert optimum(m) == close(12)
    m.x[2].fix(1)
    assert optimum(m) == close(10)


def test_a_piecewise_function():
    m = plane(lambda m: m.y)
    m.curve = pyo.Piecewise(m.y, m.x, pw_pts=[-5, -1, 2, 5], f_rule=[0, 3, -2, 1], pw_constr_type="EQ")
    assert (optimum(m), m.x.value) == close((-2, 2))


@pytest.mark.parametrize(
    ("pair", "expected"),
    [
        (lambda m: (m.x >= 1, m.y >= 2), 1),
        (lambda m: (m.x <= 5, m.y >= m.x - 1), 0.5),
        (lambda m: (m.x <= 4, m.y <= 6), 1),
        (lambda m: (pyo.inequality(0, m.x, 4), m.y), 9),
        (lambda m: (-m.y, pyo.inequality(0, m.x, 4)), 1),
        (lambda m: (m.x + m.y == 4, m.y), 2),
    ],
)
def test_complementarity(pair, expected):
    m = plane(lambda m: (m.x - 3) ** 2 + (m.y - 3) ** 2)
    m.c = Complementarity(expr=complements(*pair(m)))
    assert optimum(m) == close(expected)


def test_complementarity_keeps_its_own_bound_beside_a_tighter_one():
    m = plane(lambda m: (m.x - 3) ** 2 + (m.y - 1) ** 2)
    m.y.setlb(1)
    m.c = Complementarity(expr=complements(m.x >= 0, m.y >= 0))
    assert optimum(m) == close(9)
    pyo.TransformationFactory("mpec.nl").apply_to(m)
    with pytest.raises(qgsolve.InputError, match=r"c\.c: mpec\.nl"):
        optimum(m)


def undiscretized(m):
    m.t = ContinuousSet(bounds=(0, 1))
    m.z = pyo.Var(m.t)
    return DerivativeVar(m.z)


def unexpanded(m):
    m.a, m.b = Port(initialize={"flow": m.x}), Port(initialize={"flow": m.y})
    return Arc(source=m.a, destination=m.b)


def external(m):
    m.table = pyo.ExternalFunction(lambda x: x)
    return pyo.Constraint(expr=m.table(m.x) <= 1)


def unset(m):
    m.q = pyo.Param(mutable=True)
    return pyo.Constraint(expr=m.q * m.x <= 1)


def hinted(m):
    m.sosno = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    m.sosno[m.x] = 1
    return pyo.Block()


def subscripted(m):
    m.price, m.k = pyo.Param([0, 1], initialize=2, mutable=True), pyo.Var(domain=pyo.Binary)
    m.f.expr = m.price[m.k]


def referenced(m):
    m.side = Disjunction(expr=[[m.x >= 1], [m.y >= 2]])
    m.all = pyo.Reference(m.side_disjuncts[:].constraint[1])


def endless(m):
    total = m.x
    for _ in range(5000):
        total = pyo.sin(total)
    return pyo.Constraint(expr=total <= 1)


@pytest.mark.parametrize(
    ("part", "message"),
    [
        (undiscretized, "part: .* DerivativeVar .* discretize"),
        (unexpanded, "part: .* Arc .* network.expand_arcs"),
        (external, "part: the external function table"),
        (unset, "part: q has no value"),
        (hinted, "sosno: .* SOSConstraint"),
        (subscripted, "f: price needs a subscript without variables"),
        (referenced, "both inside and outside a disjunct"),
        (endless, "part: .* nested more than"),
        (lambda m: pyo.Objective(expr=m.x), "part: the objective f is active too"),
        (lambda m: pyo.Constraint(expr=m.x / m.p <= 1), "part: division by zero"),
        (lambda m: pyo.Constraint(expr=m.x + (m.p - 1) ** 0.5 <= 1), r"part: \(-1\)\^0.5 has no finite"),
        (lambda m: pyo.Constraint(expr=m.x <= m.p + float("nan")), "part: nan is not a real number"),
        (lambda m: pyo.Constraint(expr=(m.y, m.x, 4)), "part: .*variable lower bound"),
        (lambda m: m.x.fix() or pyo.Block(), "f: x is fixed, but has no finite value"),
        (lambda m: Complementarity(expr=complements(m.x >= 0, m.y)), "part: .* two finite bounds"),
        (lambda m: Disjunction(expr=[]), "part: the disjunction is empty"),
    ],
)
def test_what_cannot_be_taken_is_refused_by_name(part, message):
    m = plane()
    m.part = part(m)
    with pytest.raises(qgsolve.InputError, match=message):
        optimum(m)


def test_only_a_concrete_model_is_taken():
    for model, message in ((pyo.AbstractModel(), "create_instance"), ("model.nl", "not str")):
        with pytest.raises(qgsolve.InputError, match=message):
            optimum(model)
