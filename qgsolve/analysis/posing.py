"""What `--objective`, `--fix`, `--adapt` and `--show` select in a model, by the user's names."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from qgsolve.analysis.start import named_items, position_of
from qgsolve.errors import InputError
from qgsolve.formats.qg.data.settings import item_value, split_items
from qgsolve.formats.qg.store.members import label
from qgsolve.formats.qg.syntax.source import suggestion
from qgsolve.model.evaluate import Evaluator, check
from qgsolve.model.problem import Declaration, Objective, Problem
from qgsolve.model.recursion import deep_recursion
from qgsolve.result import split_name
from qgsolve.solving.outcome import Outcome
from qgsolve.support.options import Options
from qgsolve.support.stopping import Watch
from qgsolve.support.wording import exactly, listed

_LAST_DIGITS = 1e-13  # of a value, or of a constraint's largest term


class Posed(NamedTuple):
    problem: Problem
    fixed: frozenset[int]  # positions
    shown: list[str] | None
    fault: str | None  # of fixed values that their variables cannot have


class Names:
    """Finds an item, or all the items of a family."""

    def __init__(self, option: str, noun: str, names: Iterable[str]) -> None:
        self._option, self._noun = option, noun
        self._items: dict[str, list[str]] = {}
        for name in names:
            for key in {name, split_name(name)[0]}:
                self._items.setdefault(key, []).append(name)

    def __getitem__(self, name: str) -> list[str]:
        base, bracket, rest = name.partition("[")
        parts = tuple(map(item_value, split_items(rest.removesuffix("]"))))
        if found := self._items.get(name) or (parts and self._items.get(label(base.strip(), parts))):
            return found
        alike = [known for known in self._items if ("[" in known) == bool(bracket)]
        hint = suggestion(name, alike) or (f"; it has {listed(alike, 8)}" if alike else "")
        raise InputError(f"{self._option}: the model has no {self._noun} {name}{hint}")


def pose(problem: Problem, options: Options, watch: Watch) -> Posed:
    if chosen := options.objective or next(iter(options.pareto), None):
        objective = objective_named(problem, "--pareto" if options.pareto else "--objective", chosen)
        warnings = tuple(text for text in problem.warnings if " objectives; the first, " not in text)
        problem = problem._replace(objective=objective, warnings=warnings)
    names = [each.name for each in problem.variables] + [each.name for each in problem.definitions]
    shown = None
    if options.show and options.show != ("all",):
        known = Names("--show", "variable", names)
        shown = list(dict.fromkeys(item for name in options.show for item in known[name]))
    values = _fixed_values(problem, options, Names("--fix", "variable", names), watch) if options.fix else {}
    variables, faults = list(problem.variables), []
    for j, x in values.items():
        if fault := _fault(variable := variables[j], x):
            faults.append(f"{variable.name} is fixed at {exactly(x)}, {fault}")
            variable = variable._replace(integer=False, pieces=())
        variables[j] = variable._replace(lower=x, upper=x, start=x)
    return Posed(problem._replace(variables=tuple(variables)), frozenset(values), shown, listed(faults, 5) or None)


def judged(problem: Problem, tolerance: float) -> Outcome | None:
    """A model of one point needs no search, unless a miss is so small that the last digits may be to blame."""
    if any(variable.lower != variable.upper for variable in problem.variables):
        return None
    point = [variable.lower for variable in problem.variables]
    with deep_recursion():
        if design := check(problem, point, tolerance):
            return Outcome("optimal", None, design, design.objective, design.objective)
    missed = [name for name, is_clear in _misses(problem, point, tolerance) if is_clear]
    return Outcome("infeasible", f"the given design misses {listed(missed)}") if missed else None


def with_free_last_digits(problem: Problem, declared: Problem, tolerance: float) -> Problem:
    """A design whose terms are too large for doubles was admitted because its last digits could mend it.

    So that it passes again, its fixed values may move by that much, within their `declared` bounds.
    """
    start = [variable.start for variable in problem.variables if variable.start is not None]
    misses = _misses(problem, start, tolerance) if len(start) == len(problem.variables) else []
    if not misses or any(is_clear for _, is_clear in misses):
        return problem
    variables = []
    for variable, own in zip(problem.variables, declared.variables):
        if (x := variable.lower) == variable.upper and not variable.is_discrete:
            room = _LAST_DIGITS * abs(x)
            variable = variable._replace(lower=max(x - room, own.lower), upper=min(x + room, own.upper))
        variables.append(variable)
    return problem._replace(variables=tuple(variables))


def _misses(problem: Problem, point: Sequence[float], tolerance: float) -> list[tuple[str, bool]]:
    """The constraints that fail, each with whether it does so by more than the last digits."""
    evaluator = Evaluator(point)
    with deep_recursion():
        return [
            (row.name, miss > tolerance + _LAST_DIGITS * evaluator.activity(row)[1])
            for row in problem.constraints
            if (miss := abs(evaluator.excess(row, tolerance))) > tolerance
        ]


def objective_named(problem: Problem, option: str, name: str) -> Objective:
    objectives = {each.name: each for each in problem.objectives or filter(None, [problem.objective])}
    for warning in problem.warnings:
        if warning.startswith(f"the objective {name} cannot be chosen"):
            raise InputError(warning)
    first, *others = Names(option, "objective", objectives)[name]
    if others:
        raise InputError(f"{option}: {name} is a family; choose one of {listed([first, *others], 8)}")
    return objectives[first]


def adapting_positions(problem: Problem, options: Options) -> frozenset[int]:
    """A defined variable may be named too. It follows its parts in any case."""
    positions = {variable.name: j for j, variable in enumerate(problem.variables)}
    known = Names("--adapt", "variable", [*positions, *(each.name for each in problem.definitions)])
    items = (item for name in options.adapt for item in (positions if name == "all" else known[name]))
    return frozenset(positions[item] for item in items if item in positions)


def _fixed_values(problem: Problem, options: Options, known: Names, watch: Watch) -> dict[int, float]:
    """By position. A value that is given stands, whatever else names its variable."""
    positions = {variable.name: j for j, variable in enumerate(problem.variables)}
    values: dict[int, float | None] = {}
    adapting = adapting_positions(problem, options) if options.adapt else frozenset()
    for name, given in named_items(options.fix):
        for item in positions if name == "all" else known[name]:
            if item not in positions:
                raise InputError(f"--fix: {item} is defined by other variables; fix those, or write a constraint")
            variable = problem.variables[j := positions[item]]
            if j not in adapting:
                values[j] = values.get(j) if given is None else _number(variable, given, watch)
            elif name != "all":
                raise InputError(f"--fix: {item} is also in --adapt, and cannot both be held and follow the cases")
    for j, x in values.items():
        if x is None:
            variable = problem.variables[j]
            values[j] = (
                variable.lower if variable.start is None and variable.lower == variable.upper else variable.start
            )
    if missing := [problem.variables[j].name for j, x in values.items() if x is None]:
        advice = "give one with NAME=VALUE, or a design with --start"
        raise InputError(f"--fix: there is no start value to hold {listed(missing, 5)} at; {advice}")
    return {j: x for j, x in values.items() if x is not None}


def _number(variable: Declaration, given: Any, watch: Watch) -> float:
    from qgsolve.formats.qg.data.formula import number_of

    if variable.labels:
        if (x := position_of(variable, given) or position_of(variable, item_value(str(given) or "''"))) is None:
            hint = suggestion(str(given), variable.labels) or f"; it takes {listed(variable.labels, 8)}"
            raise InputError(f"--fix: {given} is no value of {variable.name}{hint}")
        return x
    if not math.isfinite(number := number_of(given, watch)):
        raise InputError(f"--fix: {variable.name} needs a finite number, not {given!r:.40}")
    return number


def _fault(variable: Declaration, x: float) -> str | None:
    if x < variable.lower:
        return f"below its bound of {exactly(variable.lower)}"
    if x > variable.upper:
        return f"above its bound of {exactly(variable.upper)}"
    if variable.integer and x % 1:
        return "which is not a whole number"
    return None if variable.allows(x) else "which is not among its declared values"
