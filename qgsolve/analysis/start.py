"""Start values from an earlier result. They only say where to look first, so a poor one costs no more than time."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import filterfalse
from typing import Any, NamedTuple

from qgsolve.errors import InputError, Place
from qgsolve.formats.files import decode, read_bytes
from qgsolve.model.evaluate import Evaluator
from qgsolve.model.expression import variables_in
from qgsolve.model.problem import Declaration, Problem
from qgsolve.result import Result
from qgsolve.support.stopping import Watch
from qgsolve.support.wording import exactly, listed

_VISIBLE = re.compile(r"\S")


class Start(NamedTuple):
    model: object  # the name, if the values come from a result
    values: dict[str, float | str]


def starting_from(problem: Problem, values: Mapping[str, Any]) -> Problem:
    variables = []
    for variable in problem.variables:
        x = values.get(variable.name)
        x = position_of(variable, x) if variable.labels else None if x is None else _number(variable.name, x)
        variables.append(variable._replace(start=x) if variable.name in values else variable)
    return problem._replace(variables=tuple(variables))


def position_of(variable: Declaration, value: object) -> float | None:
    """The number that stands for this member of a catalogue with names."""
    name = exactly(value) if isinstance(value, int | float) else value
    return variable.labels.index(name) + 1.0 if name in variable.labels else None


def with_start(problem: Problem, values: Mapping[str, float | str]) -> Problem:
    """As `starting_from`, for values that the user gave, who should hear of those that do not fit."""
    from qgsolve.formats.qg.syntax.source import suggestion

    known = [item.name for item in problem.variables] + [item.name for item in problem.definitions]
    warnings = [] if values else ["the start holds no design, so it is not used"]
    unused = "so that part of the start is not used"
    if strangers := list(filterfalse(set(known).__contains__, values)):
        hint = suggestion(strangers[0], [name for name in known if name not in values])
        warnings.append(f"the model has no variable {listed(strangers, 5)}, {unused}{hint}")
    for variable in problem.variables:
        if variable.labels and variable.name in values and not position_of(variable, x := values[variable.name]):
            warnings.append(f"{x} is no value of {variable.name}, {unused}{suggestion(str(x), variable.labels)}")
    return starting_from(problem._replace(warnings=(*problem.warnings, *warnings)), values)


def start_fault(problem: Problem, tolerance: float, watch: Watch) -> str | None:
    """What the start misses, of the bounds and constraints whose variables all have a start value."""
    given = {position for position, variable in enumerate(problem.variables) if variable.start is not None}
    misses = [
        f"the bounds of {each.name}" if not each.lower <= x <= each.upper else f"a whole value for {each.name}"
        for each in problem.variables
        if (x := each.start) is not None and (not each.lower <= x <= each.upper or (each.integer and x % 1))
    ]
    evaluator = Evaluator([variable.start or 0.0 for variable in problem.variables])
    for constraint in problem.constraints if given else ():
        watch.check()
        miss = abs(evaluator.excess(constraint, tolerance)) if variables_in(constraint.body) <= given else 0.0
        if not miss <= tolerance:
            misses.append(constraint.name + (" (it has no value)" if math.isnan(miss) else f" by {miss:.3g}"))
    return f"the start is not feasible: it misses {listed(misses, 5)}" if misses else None


def start_values(given: object) -> dict[str, float | str]:
    """From a Result, its JSON, or values by name. A family of variables may have a mapping by subscript."""
    if isinstance(given, Result):
        given = given.variables
    elif isinstance(given, Mapping) and _is_result(given):
        given = given["variables"]
    if not hasattr(given, "items"):
        raise InputError(f"a start must be a Result, or map variables' names to values, not {type(given).__name__}")
    items = [(name, value) for name, value in named_items(given.items()) if value is not None]
    return {name: value if isinstance(value, str) else _number(name, value) for name, value in items}


def read_starts(path: str) -> list[Start]:
    """One for each result in a file that `--json` wrote."""
    import json

    text, decoder, starts = decode(read_bytes(path), path), json.JSONDecoder(), list[Start]()
    advice, position = "a start is a result that --json wrote, or an object of values by name", 0
    try:
        while (visible := _VISIBLE.search(text, position)) or not starts:
            record, position = decoder.raw_decode(text, visible.start() if visible else position)
            starts.append(Start(values=start_values(record), model=_is_result(record) and record.get("model")))
    except json.JSONDecodeError as error:
        raise InputError(f"this is not JSON; {advice}", Place(path, error.lineno, error.colno)) from None
    except (RecursionError, ValueError) as error:
        raise InputError(f"{path}: {error if isinstance(error, InputError) else advice}") from None
    return starts


def fitting_design(starts: Sequence[Start], problem: Problem) -> dict[str, float | str]:
    """The design with the most of the model's variables; then that of the same model; then the last."""
    names = {variable.name for variable in problem.variables}
    return max(
        reversed(starts), key=lambda start: (len(names & start.values.keys()), start.model == problem.name)
    ).values


def _is_result(record: Mapping[str, Any]) -> bool:
    return isinstance(record.get("variables"), Mapping) and not isinstance(record.get("status", ""), int | float)


def named_items(given: Iterable[tuple[Any, Any]]) -> Iterator[tuple[str, Any]]:
    """A family may come with a mapping by subscript."""
    for name, value in given:
        if not hasattr(value, "items"):
            yield str(name), value
            continue
        from qgsolve.formats.qg.store.members import as_parts, label

        for key, item in value.items():
            parts = [
                part if isinstance(part, str) else _number(f"a subscript of {name}", part) for part in as_parts(key)
            ]
            yield label(name, tuple(parts)), item


def _number(name: str, value: Any) -> float:
    try:
        number = math.nan if isinstance(value, str | bytes) else float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not math.isfinite(number):
        raise InputError(f"the start needs a finite number for {name}, not {value!r:.40}")
    return number
