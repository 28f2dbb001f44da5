"""The model with what is uncertain as further variables, from the names of `--uncertain` and `--adapt`."""

import math
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import NamedTuple

from qgsolve.analysis.margins import as_written
from qgsolve.analysis.posing import Names, adapting_positions
from qgsolve.analysis.start import named_items
from qgsolve.analysis.worst.ranges import Range, read_range
from qgsolve.errors import InputError
from qgsolve.formats.qg.script import read_again
from qgsolve.formats.qg.store.model import Model
from qgsolve.formats.qg.varying import Item, as_variable, numeric_items, varying
from qgsolve.model.expression import Choice, Expression, Product, Substitution, Sum, Variable, nodes_in, variables_in
from qgsolve.model.problem import Declaration, Problem, Written
from qgsolve.support.options import Options
from qgsolve.support.stopping import Watch
from qgsolve.support.wording import exactly, listed


class Case(tuple[float, ...]):
    """A value for each uncertain item. There may be thousands, so it keeps its hash."""

    @cached_property
    def _hash(self) -> int:
        return super().__hash__()

    def __hash__(self) -> int:
        return self._hash


class UncertainModel(NamedTuple):
    """The variables of `problem` are the declared ones, the uncertain items, and those again at the `first` case."""

    problem: Problem  # its `written` has an entry for each constraint, and two constraints may have one name
    declared: int  # the count of those
    adapting: frozenset[int]
    nominal: Case
    first: Case  # the nearest to the nominal one within the ranges
    shares: dict[str, int]  # the tolerances that are a share of a variable, with its position
    is_given: bool  # all variables that do not adapt are fixed
    is_discrete: bool  # some of those are

    @property
    def uncertain(self) -> range:
        return range(self.declared, self.declared + len(self.first))

    def point(self, design: Sequence[float], case: Case) -> list[float]:
        return [*design[: self.declared], *case, *self.first]

    def value(self, j: int, case: Case) -> float:
        """Of a variable that is not declared."""
        return case[k] if (k := j - self.declared) < len(case) else self.first[k - len(case)]

    def values(self, case: Case, design: Sequence[float] | None, items: Iterable[int]) -> dict[str, float]:
        """By name, of the items at these positions. That of a variable is its deviation, in its own units."""
        named = {self.problem.variables[j].name: case[j - self.declared] for j in items}
        sizes = {name: design[self.shares[name]] for name in named if design and name in self.shares}
        return {name: x * sizes.get(name, 1.0) + 0.0 for name, x in named.items()}


def uncertain_model(problem: Problem, options: Options, watch: Watch, warnings: list[str]) -> UncertainModel:
    """The parameters' nominal values are those that the model was read with."""
    count, adapting = len(problem.variables), adapting_positions(problem, options)
    model = read_again(problem.sources, watch) if problem.sources and problem.sources.has_parameters else None
    ranges, items = _named_ranges(problem, model, options, watch)
    declared = {variable.name: j for j, variable in enumerate(problem.variables)}
    added, nominal, shares = list[Declaration](), list[float](), dict[str, int]()
    positions, actual = dict[Item, int](), dict[int, Expression]()
    for name, given in ranges.items():
        deviation = Variable(count + len(added))
        if model and (item := items.get(name)):
            if math.isinf(item.value):
                raise InputError(f"--uncertain: {name} is infinite; give it a nominal value with --set")
            if (ends := given.ends(item.value)) == (item.value, item.value):
                continue
            added.append(as_variable(model, item, *ends))
            positions[item] = deviation.position
        else:
            _check_tolerance(problem, name, declared.get(name), given, adapting)
            added.append(Declaration(name, given.lower, given.upper))
            x = Variable(j := declared[name])
            if given.kind == "share":
                shares[name], actual[j] = j, Product((x, Sum(1.0, (1.0,), (deviation,))))
            else:
                actual[j] = Sum(0.0, (1.0, 1.0), (x, deviation))
        nominal.append(items[name].value if name in items else 0.0)
    first = Case(min(max(x, each.lower), each.upper) for x, each in zip(nominal, added))
    again = [each._replace(lower=x, upper=x) for each, x in zip(added, first)]
    whole = problem._replace(variables=(*problem.variables, *added, *again), written=tuple(as_written(problem)))
    outside = [f"{each.name}={exactly(x)}" for each, x, inside in zip(added, nominal, first) if x != inside]
    loosened: dict[int, tuple[float, float]] = {}
    if model and positions:
        whole, loosened = _with_varying_parameters(model, whole, positions, count)
    if outside and (adapting or loosened):  # both have their values at the nominal case
        raise InputError(f"--uncertain: the nominal {listed(outside, 3)} is outside its range; move it with --set")
    whole = _with_free_bounds(whole, {j: loosened[j] for j in adapting & loosened.keys()})
    whole = _as_made(whole, actual, bounds={whole.variables[j].name for j in loosened})
    used = variables_in(*whole.bodies())
    if not used.intersection(range(count, count + len(added))):
        warnings.append("--uncertain has no effect: no constraint or objective changes within these ranges")
    design = [each for j, each in enumerate(problem.variables) if j not in adapting]
    is_given, is_discrete = all(each.lower == each.upper for each in design), any(each.is_discrete for each in design)
    whole = whole.bare()._replace(written=whole.written)
    return UncertainModel(whole, count, adapting, Case(nominal), first, shares, is_given, is_discrete)


def _named_ranges(
    problem: Problem, model: Model | None, options: Options, watch: Watch
) -> tuple[dict[str, Range], dict[str, Item]]:
    """By item. Of two ranges for one item, the later stands."""
    given = list(named_items(options.uncertain))
    items = numeric_items(model, {name.partition("[")[0].strip() for name, _ in given}) if model else {}
    others = [*(each.name for each in problem.variables), *(each.name for each in problem.definitions)]
    hints = (
        [name for name, each in model.entities.items() if each.kind == "param" and not each.symbolic] if model else []
    )
    known, ranges = Names("--uncertain", "numeric parameter or variable", [*items, *others]), dict[str, Range]()
    for name, value in given:
        try:
            found = known[name]
        except InputError:  # its message should know of all parameters
            Names("--uncertain", "numeric parameter or variable", [*items, *others, *hints])[name]
            raise InputError(f"--uncertain: {name} has no value") from None
        ranges |= dict.fromkeys(found, read_range(name, value, watch))
    return ranges, items


def _check_tolerance(problem: Problem, name: str, j: int | None, given: Range, adapting: frozenset[int]) -> None:
    if j is None:
        raise InputError(f"--uncertain: {name} is defined by other variables; give those the tolerances")
    if given.kind == "ends":
        raise InputError(f"--uncertain: {name} is a variable, so it takes a tolerance such as 2% or +-0.025")
    if problem.variables[j].labels:
        raise InputError(f"--uncertain: {name} chooses a name, which has no tolerance; give one to a parameter of it")
    if j in adapting:
        raise InputError(f"--uncertain: {name} is also in --adapt, so it would make up for its own tolerance")


def _with_varying_parameters(
    model: Model, whole: Problem, positions: dict[Item, int], count: int
) -> tuple[Problem, dict[int, tuple[float, float]]]:
    rows, objective, loosened = varying(model, whole, positions)
    pairs = [pair for own in zip(whole.constraints, whole.written) for pair in rows.pop(own[0].name, [own])]
    pairs += [pair for further in rows.values() for pair in further]
    written = tuple(_design_as_value(each, count) for _, each in pairs)
    return whole._replace(constraints=tuple(row for row, _ in pairs), written=written, objective=objective), loosened


def _design_as_value(written: Written, count: int) -> Written:
    """The side with the declared variables stays the value, though the other now varies too."""
    name, lower, value, upper = written
    limit = upper if isinstance(upper, tuple) else lower
    if not isinstance(limit, tuple) or (isinstance(value, tuple) and min(variables_in(value), default=count) < count):
        return written
    return Written(name, -math.inf if upper == math.inf else value, limit, math.inf if lower == -math.inf else value)


def _with_free_bounds(whole: Problem, bounds: dict[int, tuple[float, float]]) -> Problem:
    """A variable that adapts may pass its nominal bound in another case."""
    variables = list(whole.variables)
    for node in nodes_in(*whole.bodies()) if bounds else ():
        if type(node) is Choice and node.operator == "lookup" and (held := variables_in(node[1][0]) & bounds.keys()):
            variable = variables[min(held)]
            raise InputError(f"--uncertain: {variable.name} is a subscript, so its bounds cannot vary", variable.place)
    for j, (lower, upper) in bounds.items():
        variables[j] = variables[j]._replace(lower=lower, upper=upper)
    return whole._replace(variables=tuple(variables))


def _as_made(whole: Problem, actual: dict[int, Expression], bounds: set[str]) -> Problem:
    """With each variable's actual value. The rows that are `bounds`, and a catalogue's entries, go by the nominal."""
    made = Substitution(lambda variable: actual.get(variable.position, variable))
    rows, written = list(whole.constraints), list(whole.written)
    for i, (row, (name, *sides)) in enumerate(zip(whole.constraints, whole.written)):
        if name not in bounds:
            rows[i] = row._replace(body=made(row.body))
            written[i] = Written(name, *(made(x) if isinstance(x, tuple) else x for x in sides))
    objective = whole.objective and whole.objective._replace(body=made(whole.objective.body))
    return whole._replace(constraints=tuple(rows), written=tuple(written), objective=objective)
