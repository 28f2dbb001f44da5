"""The constraints in groups that are proved apart, and that have cases of their own.

Those that share a variable that adapts are in one group, and each other is alone.
"""

from collections.abc import Sequence
from functools import cached_property

from qgsolve.analysis.worst.demands import Demand, Kind, negated, sides
from qgsolve.analysis.worst.domains import Domains
from qgsolve.analysis.worst.model import Case, UncertainModel
from qgsolve.errors import InputError
from qgsolve.model.expression import Choice, Expression, Substitution, Variable, nodes_in, variables_in
from qgsolve.model.problem import Constraint, Declaration
from qgsolve.support.arrays import Array
from qgsolve.support.groups import Groups
from qgsolve.support.options import Options
from qgsolve.support.stopping import Watch
from qgsolve.support.wording import listed


class Group:
    """Its local problems have only its own variables, which are numbered as in `positions`."""

    def __init__(self, model: UncertainModel, rows: list[int], demands: list[Demand], held: set[int]) -> None:
        self.model, self.rows, self.demands = model, rows, demands
        self.has_objective = any(demand.kind is Kind.OBJECTIVE for demand in demands)
        self.positions = sorted(held | variables_in(*(demand.body for demand in demands)))
        self.adapting = [k for k, j in enumerate(self.positions) if j in model.adapting]
        self.uncertain = [k for k, j in enumerate(self.positions) if j in model.uncertain]
        self.items = [self.positions[k] for k in self.uncertain]  # as the model numbers them
        self.cases: dict[Case, dict[int, float]] = {model.first: {}}  # each with the values that last adapted to it
        self.failed: set[int] = set()  # the demands that some design has missed

    @cached_property
    def _renumbered(self) -> Substitution:
        places = {j: Variable(k) for k, j in enumerate(self.positions)}
        return Substitution(lambda variable: places[variable.position])

    @cached_property
    def local_demands(self) -> list[Demand]:
        return [demand._replace(body=self._renumbered(demand.body)) for demand in self.demands]

    @cached_property
    def local_rows(self) -> list[Constraint]:
        rows = [self.model.problem.constraints[i] for i in self.rows]
        return [row._replace(body=self._renumbered(row.body)) for row in rows]

    def variables(self, design: Sequence[float]) -> list[Declaration]:
        """With the design held."""
        model = self.model
        found = [model.problem.variables[j] for j in self.positions]
        return [
            held_at(each, design[j]) if j < model.declared and j not in model.adapting else each
            for j, each in zip(self.positions, found)
        ]

    def local_point(self, design: Sequence[float], case: Case) -> list[float]:
        model, adapted = self.model, self.cases.get(case, {})
        return [adapted.get(j, design[j]) if j < model.declared else model.value(j, case) for j in self.positions]

    def whole_point(self, design: Sequence[float], local: Sequence[float]) -> list[float]:
        point = self.model.point(design, self.model.first)
        for j, x in zip(self.positions, local):
            point[j] = float(x)
        return point

    def case_of(self, local: Sequence[float] | Array) -> Case:
        """The nearest one that the ranges hold. Any other would make the bound false."""
        case = list(self.model.first)
        for k, j in zip(self.uncertain, self.items):
            item = self.model.problem.variables[j]
            x = min(max(float(local[k]), item.lower), item.upper)
            case[j - self.model.declared] = float(round(x)) if item.integer else x
        return Case(case)


def held_at(variable: Declaration, x: float) -> Declaration:
    x = float(x)
    return variable._replace(lower=x, upper=x, start=x, pieces=(), integer=variable.integer and not x % 1)


def groups_of(model: UncertainModel, options: Options, watch: Watch) -> list[Group]:
    """A constraint without anything uncertain, in it or through what adapts, is in none."""
    problem, uncertain = model.problem, set(model.uncertain)
    objective = None if options.nominal else problem.objective
    bodies = [part.body for part in (*problem.constraints, objective) if part]
    held = [variables_in(body) for body in watch.over(bodies)]
    moving, groups = uncertain | model.adapting, []
    domains = Domains(lambda node: not moving.isdisjoint(variables_in(node)), _FirstCase(model))
    for members in _linked([own & model.adapting for own in held]):
        own, demands = set[int]().union(*(held[i] for i in members)), list[Demand]()
        if own.isdisjoint(uncertain):
            continue
        watch.check()
        for i in members:
            if objective and i == len(problem.constraints):
                demands += domains.demands(objective.name, objective.body)
                body = negated(objective.body) if objective.maximize else objective.body
                demands.append(Demand(objective.name, body, 0.0, Kind.OBJECTIVE))
                continue
            row = problem.constraints[i]
            if row.lower == row.upper and own.isdisjoint(model.adapting):
                names = listed([problem.variables[j].name for j in sorted(own & uncertain)], 3)
                cause = f"the equation {row.name} cannot hold for every value of {names}, since nothing in it adapts"
                raise InputError(f"{cause}: name the variables that follow from it with --adapt", row.place)
            limits = list(sides(row, i, Kind.EQUATION if row.lower == row.upper else Kind.LIMIT, options.feas_tol))
            demands += [
                *domains.demands(row.name, limits[0].body if row.is_logical else row.body, row.is_logical),
                *limits,
            ]
        for j in sorted(own & model.adapting):
            name, lower, upper, *_ = problem.variables[j]
            demands += sides(Constraint(name, Variable(j), lower, upper), -1, Kind.BOUND, 0.0)
        groups.append(Group(model, [i for i in members if i < len(problem.constraints)], demands, own))
    return groups


def _linked(holdings: list[set[int]]) -> list[list[int]]:
    """The indices, in sets that are linked by what they hold."""
    groups, holders, found = Groups(), dict[int, int](), dict[int, list[int]]()
    for i, own in enumerate(holdings):
        groups.join([i, *(holders.setdefault(j, i) for j in own)])
    for i in range(len(holdings)):
        found.setdefault(groups.leader(i), []).append(i)
    return list(found.values())


class _FirstCase:
    """An expression at the first case, if it is continuous in the uncertain items alone."""

    def __init__(self, model: UncertainModel) -> None:
        whole = {j for j in model.uncertain if model.problem.variables[j].integer}
        self._jumping, size = model.adapting | whole, len(model.first)
        self._moved = Substitution(lambda x: Variable(x.position + size) if x.position in model.uncertain else x)

    def __call__(self, node: Expression) -> Expression | None:
        jumps = any(type(part) is Choice for part in nodes_in(node)) or self._jumping & variables_in(node)
        return None if jumps else self._moved(node)
