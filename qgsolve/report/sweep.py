"""What a report says about a sweep: a table with a row for each point, and the messages of those that have one."""

from collections import Counter
from collections.abc import Mapping, Sequence

from qgsolve.analysis.run import Run
from qgsolve.report.document import Section, Table, abridged, counted, figure, percent, shortened, span
from qgsolve.report.spreadsheet import designs
from qgsolve.result import Result

_MOST_MESSAGES = 10


def setting_text(value: float | str) -> str:
    return value if isinstance(value, str) else f"{value:.12g}"


def settings_text(settings: Mapping[str, float | str]) -> str:
    return ", ".join(f"{name}={setting_text(value)}" for name, value in settings.items())


def headline(results: Sequence[Result]) -> str:
    statuses = Counter(result.status for result in results)
    tally = ", ".join(f"{count:,} {status}" for status, count in statuses.most_common())
    return f"a sweep of {counted(len(results), 'point')} ({tally})"


def sweep_summary(runs: Sequence[Run]) -> Table:
    results = [run.result for run in runs]
    data = runs[0].data[: -len(results[0].settings or ())]
    rows = [("data", ", ".join(data))] if data else []
    rows += [("sense", sense) for sense in dict.fromkeys(result.sense for result in results) if sense]
    nodes, seconds = sum(result.nodes for result in results), sum(result.seconds for result in results)
    return Table((), [*rows, ("search", f"{counted(nodes, 'node')} in {seconds:.2f} s")], prose=True)


def changing_variables(results: Sequence[Result]) -> dict[str, bool]:
    """Each variable, and whether it differs visibly between the designs."""
    values: dict[str, list[float]] = {}
    for result in results:
        for _, variables in designs(result):
            for name, value in variables.items():
                values.setdefault(name, []).extend([] if value is None else [value])
    return {name: bool(own) and max(own) - min(own) > 1e-6 * max(1e-3, *map(abs, own)) for name, own in values.items()}


def sweep_sections(results: Sequence[Result], most_variables: int) -> list[Section]:
    changing = changing_variables(results)
    chosen = set(sorted(changing, key=lambda name: not changing[name])[:most_variables])
    variables = [name for name in changing if name in chosen]
    swept = list(results[0].settings or ())
    # Where every design is optimal, the bound would only repeat the objective.
    unproved = any(result.status != "optimal" and result.bound is not None for result in results)
    listing = any(result.designs for result in results)
    rows = [
        [
            *map(setting_text, (result.settings or {}).values()),
            result.status,
            *([_rank(result, rank)] if listing else ()),
            figure(objective, "-"),
            *((figure(result.bound, "-"), percent(result.gap, "-")) if unproved else ()),
            *(figure(values.get(name), "-") for name in variables),
        ]
        for result in results
        for rank, (objective, values) in enumerate(designs(result), 1)
    ]
    figures = [*(["design"] if listing else ()), "objective", *(("bound", "gap") if unproved else ())]
    header = [*swept, "status", *figures, *variables]
    blocks: list[str | Table] = [Table(header, rows, labels=len(swept))]
    if len(changing) > len(variables):
        blocks.append(f"And {counted(len(changing) - len(variables), 'more variable')}; --csv lists them all.")
    sections = [Section("Points", blocks)]
    if any(result.ranges for result in results):
        rows = [_proved_ranges(result, variables) for result in results]
        sections.append(Section("Ranges", [Table([*swept, *variables], rows, labels=len(swept))]))
    if messages := [(settings_text(each.settings or {}), abridged(each.message)) for each in results if each.message]:
        sections.append(Section("Messages", shortened(Table((), messages, prose=True), _MOST_MESSAGES)))
    return sections


def _rank(result: Result, rank: int) -> str:
    return f"{rank} of {len(result.designs)}{'' if result.complete else '+'}" if result.designs else "-"


def _proved_ranges(result: Result, variables: Sequence[str]) -> list[str]:
    ranges = map((result.ranges or {}).get, variables)
    cells = [span(ends["lower"], ends["upper"]) if ends else "-" for ends in ranges]
    return [*map(setting_text, (result.settings or {}).values()), *cells]
