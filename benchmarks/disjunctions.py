"""Times Pyomo models with disjunctions: as they are, and after gdp.bigm. `python -m benchmarks.disjunctions [SEEDS]`"""

import math
import random
import sys
import time
from itertools import combinations

import pyomo.environ as pyo
from pyomo.gdp import Disjunct, Disjunction

import qgsolve.pyomo  # noqa: F401


def apart(m, widths, heights):
    def sides(_, i, j):
        across = [[m.x[a] + widths[a] <= m.x[b]] for a, b in ((i, j), (j, i))]
        return across + [[m.y[a] + heights[a] <= m.y[b]] for a, b in ((i, j), (j, i))]

    m.apart = Disjunction(list(combinations(m.x, 2)), rule=sides)


def strip_packing(m, draw, n=6):
    widths, heights = ([draw.randint(2, 7) for _ in range(n)] for _ in "wh")
    m.x = pyo.Var(range(n), bounds=(0, sum(widths)))
    m.y = pyo.Var(range(n), bounds=lambda _, i: (0, 10 - heights[i]))
    m.length = pyo.Var(bounds=(0, sum(widths)))
    m.inside = pyo.Constraint(range(n), rule=lambda _, i: m.x[i] + widths[i] <= m.length)
    apart(m, widths, heights)
    return m.length


def job_shop(m, draw, jobs=5, machines=4):
    takes = {(j, k): draw.randint(1, 9) for j in range(jobs) for k in range(machines)}
    m.start, m.end = pyo.Var(list(takes), bounds=(0, sum(takes.values()))), pyo.Var()
    m.order = pyo.ConstraintList()
    for j in range(jobs):
        route = draw.sample(range(machines), machines)
        for k, then in zip(route, [*(m.start[j, k] for k in route[1:]), m.end]):
            m.order.add(m.start[j, k] + takes[j, k] <= then)
    m.turns = Disjunction(
        list(combinations(range(jobs), 2)),
        range(machines),
        rule=lambda _, i, j, k: [[m.start[a, k] + takes[a, k] <= m.start[b, k]] for a, b in ((i, j), (j, i))],
    )
    return m.end


def layout(m, draw, n=3):
    widths, heights = ([draw.randint(3, 6) for _ in range(n)] for _ in "wh")
    m.x, m.y = pyo.Var(range(n), bounds=(0, 50)), pyo.Var(range(n), bounds=(0, 50))

    def within(i, x, y, radius):
        corners = [(m.x[i] + a, m.y[i] + b) for a in (0, widths[i]) for b in (0, heights[i])]
        return [(u - x) ** 2 + (v - y) ** 2 <= radius**2 for u, v in corners]

    m.site = Disjunction(range(n), rule=lambda _, i: [within(i, 10, 10, 6), within(i, 35, 40, 5)])
    apart(m, widths, heights)
    return sum(draw.randint(1, 9) * (abs(m.x[i] - m.x[j]) + abs(m.y[i] - m.y[j])) for i, j in combinations(m.x, 2))


def process_train(m, draw, stages=3):
    """Each stage is one of three units or a bypass, and a unit runs hot or cold."""
    m.flow, m.cost = pyo.Var(range(stages + 1), bounds=(0, 20)), pyo.Var(range(stages), bounds=(0, 60))
    m.flow[0].setub(2)
    m.unit = Disjunct(range(stages), range(4))
    for k in range(stages):
        feed, product, cost = m.flow[k], m.flow[k + 1], m.cost[k]
        m.unit[k, 3].bypass = pyo.Constraint(expr=product == feed)
        for unit in (m.unit[k, u] for u in range(3)):
            gain, price = draw.uniform(1.5, 4), draw.uniform(2, 6)
            unit.size = pyo.Constraint(expr=cost >= price + 0.4 * (feed + 0.1) ** 0.6)
            hot = [product <= 1.4 * gain * pyo.log(1 + feed) + 0.5 * feed, cost >= 1.5 * price + 0.3 * feed]
            unit.mode = Disjunction(expr=[hot, [product == gain * pyo.log(1 + feed) + 0.5 * feed]])
    m.choice = Disjunction(range(stages), rule=lambda _, k: [m.unit[k, u] for u in range(4)])
    return sum(m.cost.values()) - 3 * m.flow[stages]


def dispatch(m, draw, units=12, megawatt=1, thousand=1):
    """Generators that are off or in one of two ranges."""
    m.power = pyo.Var(range(units), bounds=(0, 100 * megawatt))
    m.cost = pyo.Var(range(units), bounds=(0, 3000 * thousand))

    def ranges(_, k):
        p, a, b = m.power[k], draw.uniform(50, 200), draw.uniform(5, 12)
        running = [(draw.randint(10, 25), 45, 0.02), (draw.randint(55, 70), 100, 0.03)]
        costs = [m.cost[k] >= thousand * (a + b * p / megawatt + c * (p / megawatt) ** 2) for *_, c in running]
        return [[p == 0]] + [
            [p >= lo * megawatt, p <= hi * megawatt, cost] for (lo, hi, _), cost in zip(running, costs)
        ]

    m.state = Disjunction(range(units), rule=ranges)
    m.demand = pyo.Constraint(expr=sum(m.power.values()) == 37 * units * megawatt)
    return sum(m.cost.values())


def dispatch_in_watts(m, draw):
    return dispatch(m, draw, megawatt=1e6, thousand=1e3)


def timed(family, seed, transformation):
    model = pyo.ConcreteModel()
    model.goal = pyo.Objective(expr=family(model, random.Random(seed)))
    start = time.process_time()
    if transformation:
        pyo.TransformationFactory(transformation).apply_to(model)
    result = pyo.SolverFactory("qgsolve").solve(model, timelimit=20).qgsolve
    assert result.status == "optimal", (family.__name__, seed, result)
    return time.process_time() - start, result.nodes, result.objective


def main(seeds):
    timed(layout, 0, "gdp.bigm")  # pays for the imports
    print(f"{'CPU seconds, nodes':18} {'as it is':>16} {'after gdp.bigm':>16}")
    for family in (strip_packing, job_shop, layout, process_train, dispatch, dispatch_in_watts):
        runs = [[timed(family, seed, name) for seed in range(seeds)] for name in (None, "gdp.bigm")]
        assert all(math.isclose(ours[2], theirs[2], rel_tol=3e-4) for ours, theirs in zip(*runs))
        cells = [f"{sum(run[0] for run in each):8.2f} {sum(run[1] for run in each):7}" for each in runs]
        print(f"{family.__name__:18}", *cells, flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 3)
