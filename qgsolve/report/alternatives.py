"""What a report says about several designs, and about the ranges of the variables."""

from collections.abc import Mapping, Sequence
from typing import Any

from qgsolve.analysis.run import Run
from qgsolve.report.document import Section, Table, counted, figure, percent, shortened, span
from qgsolve.solving.answer import scalars_first

_SIDE_BY_SIDE = 10  # designs; more get a row each
_MOST_DESIGNS, _MOST_VARIABLES, _MOST_RANGES = 200, 60, 200
_FIRST_DIGITS, _LAST_DIGITS = 6, 17


def alternative_sections(run: Run) -> list[Section]:
    result, sections = run.result, []
    if result.designs:
        sections.append(_designs(run, result.designs))
    if result.designs and result.complete and "box" in result.designs[0]:
        boxes = [{name: span(*ends) for name, ends in design["box"].items()} for design in result.designs]
        sections.append(Section("Neighbourhoods", _comparison(boxes[:_MOST_DESIGNS], list(boxes[0]), "box")))
    if result.ranges:
        rows = [
            [name, *map(figure, (ends["lower"], low, result.variables.get(name), high, ends["upper"]))]
            for name in (scalars_first(result.ranges) if len(result.ranges) > _MOST_RANGES else result.ranges)
            for ends in [result.ranges[name]]
            for low, high in [ends["reached"]]
        ]
        table = Table(["", "limit", "lowest", "design", "highest", "limit"], rows)
        note = f"Over {ranges_scope(run)}. Designs reach the lowest and the highest, and none passes a limit."
        sections.append(Section("Ranges", [note, *shortened(table, _MOST_RANGES)]))
    return sections


def ranges_scope(run: Run) -> str:
    if not (run.problem and run.problem.objective):
        return "all feasible designs"
    best = "optimum" if run.result.status == "optimal" else "best one found"
    return f"all designs within {percent(run.options.ranges)} of the {best}"


def _designs(run: Run, designs: Sequence[Mapping[str, Any]]) -> Section:
    assert run.problem
    shown, solutions = designs[:_MOST_DESIGNS], run.problem.objective is None
    columns = differences([design["variables"] for design in shown], are_distinct=run.shown is None)
    names = list(dict.fromkeys(name for column in columns for name in column))
    if len(names) > _MOST_VARIABLES:  # scalars and choices say more than the families that follow from them
        whole = {variable.name for variable in run.problem.variables if variable.is_discrete}
        names = sorted(scalars_first(names), key=lambda name: "[" in name and name not in whole)
    if not solutions:
        best = shown[0]["objective"]
        for column, design in zip(columns, shown):
            loss = abs(design["objective"] - best)
            column["(objective)"] = figure(design["objective"])
            if abs(best) > run.options.abs_gap:
                column["(worse by)"] = percent(loss / abs(best) if loss > 1e-9 * abs(best) else 0.0)
        names = [*(name for name in ("(objective)", "(worse by)") if name in columns[0]), *names]
    blocks: list[str | Table] = [_claim(run, len(designs))]
    if len(designs) > 1:
        blocks += _comparison(columns, names, "solution" if solutions else "design")
    if len(designs) > len(shown):
        blocks.append(f"And {len(designs) - len(shown):,} more; --csv lists them all.")
    return Section("Solutions" if solutions else "Designs", blocks)


def _claim(run: Run, count: int) -> str:
    """Says what `complete` proves."""
    assert run.problem
    within = run.options.within
    close = "" if within is None else f" within {percent(within)} of the optimum"
    if run.problem.objective is None:
        what, proof = counted(count, "solution"), "there is no other within the bounds"
    elif any(variable.is_discrete for variable in run.problem.variables):
        what = f"{counted(count, 'configuration')}{close}"
        proof = "no other beats the last" if count == run.options.designs else "there is no other"
    else:
        what = f"{count:,} local {'optimum' if count == 1 else 'optima'}{close}"
        proof = "every design that close lies in a neighbourhood below"
    return f"{what}. Proved: {proof}." if run.result.complete else f"{what}. There may be others."


def differences(designs: Sequence[Mapping[str, Any]], are_distinct: bool) -> list[dict[str, str]]:
    """The variables that differ, with enough digits to tell every two designs apart."""
    for digits in range(_FIRST_DIGITS, _LAST_DIGITS + 1):
        columns: list[dict[str, str]] = [{} for _ in designs]
        for name in designs[0]:
            values = [design[name] for design in designs if design[name] is not None]
            noise = 10.0**-digits * max([1e-3, *(abs(x) for x in values if not isinstance(x, str))])
            if values and (differ(values, noise) or len(values) < len(designs)):
                for column, design in zip(columns, designs):
                    column[name] = _cell(design.get(name), digits, 1e-6 * noise)
        if len({tuple(column.values()) for column in columns}) == len(designs) or not are_distinct:
            break
    return columns


def differ(values: Sequence[Any], noise: float) -> bool:
    if any(isinstance(value, str) for value in values):
        return len(set(values)) > 1
    return bool(values) and max(values) - min(values) > noise


def _cell(value: float | str | None, digits: int, negligible: float) -> str:
    if isinstance(value, str):
        return value
    if value is not None and abs(value) < negligible:
        return "0"
    return figure(value) if value is None or digits == _FIRST_DIGITS else f"{value:.{digits}g}"


def _comparison(columns: Sequence[Mapping[str, str]], names: Sequence[str], noun: str) -> list[str | Table]:
    shown, numbers = names[:_MOST_VARIABLES], [str(number) for number in range(1, len(columns) + 1)]
    if len(columns) <= _SIDE_BY_SIDE:
        table = Table([noun, *numbers], [[name, *(column[name] for column in columns)] for name in shown])
    else:
        table = Table([noun, *shown], [[k, *(column[name] for name in shown)] for k, column in zip(numbers, columns)])
    rest = counted(len(names) - len(shown), "more variable")
    return [table, f"And {rest}; --json lists them all."] if len(names) > len(shown) else [table]
