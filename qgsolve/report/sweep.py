"""What a report says about a sweep: a table with a row for each point, and the messages of those that have one."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from itertools import zip_longest

from qgsolve.analysis.run import Run
from qgsolve.report.alternatives import differ
from qgsolve.report.document import Section, Table, abridged, counted, figure, percent, shortened, span
from qgsolve.report.questions import Entries, elasticity_text, ranked_inputs, slack_text, tightest_first
from qgsolve.report.spreadsheet import designs
from qgsolve.result import Result
from qgsolve.solving.answer import scalars_first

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
    values: dict[str, list[float | str]] = {}
    for result in results:
        for _, variables in designs(result):
            for name, value in variables.items():
                values.setdefault(name, []).extend([] if value is None else [value])
    sizes = {name: max([1e-3, *(abs(x) for x in own if not isinstance(x, str))]) for name, own in values.items()}
    return {name: differ(own, 1e-6 * sizes[name]) for name, own in values.items()}


def sweep_sections(runs: Sequence[Run], most_variables: int) -> list[Section]:
    results = [run.result for run in runs]
    changing = changing_variables(results)
    variables = list(changing)
    if len(variables) > most_variables and not runs[0].options.show:
        variables = sorted(scalars_first(changing), key=lambda name: not changing[name])[:most_variables]
    swept = list(results[0].settings or ())
    # Where every design is optimal, the bound would only repeat the objective.
    unproved = any(result.status != "optimal" and result.bound is not None for result in results)
    listing = any(result.designs for result in results)
    rows = [
        [
            *_setting_cells(result),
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
    if any(result.nearest and result.variables for result in results):
        blocks.append("An infeasible row has the values of the given design, or of the nearest point found.")
    sections = [Section("Points", blocks), *_question_sections(results, runs[0].options.feas_tol, most_variables)]
    if any(result.ranges for result in results):
        rows = [_proved_ranges(result, variables) for result in results]
        sections.append(Section("Ranges", [Table([*swept, *variables], rows, labels=len(swept))]))
    if messages := [(settings_text(each.settings or {}), abridged(each.message)) for each in results if each.message]:
        sections.append(Section("Messages", shortened(Table((), messages, prose=True), _MOST_MESSAGES)))
    return sections


def _question_sections(results: Sequence[Result], tolerance: float, most: int) -> list[Section]:
    """A row for each point, and columns for the constraints that are tightest, and the inputs that matter most."""
    margins = [result.nearest["constraints"] if result.nearest else result.constraints or {} for result in results]
    inputs = [result.sensitivity or {} for result in results]
    tables: dict[str, tuple[Sequence[Entries], Callable[..., list[str]], Callable[..., str]]] = {
        "Slack": (margins, partial(tightest_first, tolerance=tolerance), partial(slack_text, tolerance=tolerance)),
        "Elasticity": (inputs, ranked_inputs, elasticity_text),
    }
    swept, sections = list(results[0].settings or ()), []
    for title, (entries, ranked, text) in tables.items():
        if names := list(dict.fromkeys(name for rank in zip_longest(*map(ranked, entries)) for name in rank if name)):
            rows = [
                [*_setting_cells(result), *(text(own[name]) if name in own else "-" for name in names[:most])]
                for result, own in zip(results, entries)
            ]
            rest = [f"And {len(names) - most:,} more; --csv lists them all."] * (len(names) > most)
            sections.append(Section(title, [Table([*swept, *names[:most]], rows, labels=len(swept)), *rest]))
    return sections


def _setting_cells(result: Result) -> list[str]:
    return list(map(setting_text, (result.settings or {}).values()))


def _rank(result: Result, rank: int) -> str:
    return f"{rank} of {len(result.designs)}{'' if result.complete else '+'}" if result.designs else "-"


def _proved_ranges(result: Result, variables: Sequence[str]) -> list[str]:
    ranges = map((result.ranges or {}).get, variables)
    cells = [span(ends["lower"], ends["upper"]) if ends else "-" for ends in ranges]
    return [*_setting_cells(result), *cells]
