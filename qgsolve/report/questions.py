"""What a report says about the constraints' margins, the nearest point, and the inputs that matter."""

from collections.abc import Mapping
from typing import Any

from qgsolve.analysis.posing import adapting_positions
from qgsolve.analysis.run import Run
from qgsolve.report.document import Section, Table, figure, percent, shortened, span
from qgsolve.report.variables import variable_tables
from qgsolve.support.wording import listed

Entries = Mapping[str, Mapping[str, Any]]

_MOST_MISSES = 20
_NOISE = 1e-7  # of a constraint's value; and of the largest elasticity


def constraint_sections(run: Run, most: int) -> list[Section]:
    result, sections = run.result, []
    constraints = result.nearest["constraints"] if result.nearest else result.constraints
    if constraints:
        is_priced = not (result.nearest or run.options.uncertain)
        table = _constraint_table(constraints, run.options.feas_tol, most, is_priced)
        lead = ["A multiplier is the objective's change for each unit that the limit is raised."] * is_priced
        lead += ["Each is shown in its own worst case."] * bool(run.options.uncertain)
        sections.append(Section("Constraints", [*lead, *shortened(table, most)]))
    rows = [
        (name, entry["side"].replace("equal", "fixed"), figure(entry["multiplier"]))
        for name, entry in (result.bounds or {}).items()
        if entry["side"] != "equal" or entry["multiplier"] is not None
    ]
    if rows:
        sections.append(Section("Binding bounds", shortened(Table(("variable", "side", "multiplier"), rows, 2), most)))
    return sections


def _constraint_table(constraints: Entries, tolerance: float, most: int, is_priced: bool) -> Table:
    """In the model's order, or the tightest first if not all have room."""
    names = tightest_first(constraints, tolerance) if len(constraints) > most else list(constraints)
    rows = []
    for name in names:
        entry = constraints[name]
        cells = [figure(entry["value"], ""), _limit_text(entry), slack_text(entry, tolerance)]
        cells += [percent(utilisation(entry), ""), *[figure(entry["multiplier"])] * is_priced]
        rows.append([name, *cells, "fails" * fails(entry, tolerance)])
    header = ["constraint", "value", "limit", "slack", "utilisation", *["multiplier"] * is_priced, ""]
    columns = len(header) - (not any(row[-1] for row in rows))
    return Table(header[:columns], [row[:columns] for row in rows])


def fails(entry: Mapping[str, Any], tolerance: float) -> bool:
    """A constraint without a slack has no value, unless it has no limit."""
    if entry["slack"] is None:
        return entry["value"] is None or entry["lower"] is not None or entry["upper"] is not None
    return entry["slack"] < -max(tolerance, 1e-14 * abs(entry["value"] or 0.0))


def tightest_first(constraints: Entries, tolerance: float) -> list[str]:
    """Those that fail, then the inequalities by their slack's share, then the equations."""

    def tightness(entry: Mapping[str, Any]) -> tuple[int, float]:
        size = max(abs(entry["value"] or 0.0), abs(_nearer_limit(entry)[1] or 0.0)) or 1.0
        group = 0 if fails(entry, tolerance) else 1 if entry["lower"] != entry["upper"] else 2
        return group, round((entry["slack"] or 0.0) / size, 6)

    return sorted(constraints, key=lambda name: tightness(constraints[name]))


def slack_text(entry: Mapping[str, Any], tolerance: float) -> str:
    slack = entry["slack"]
    is_noise = slack is not None and not fails(entry, tolerance) and slack <= _NOISE * abs(entry["value"] or 0.0)
    return "0" if is_noise else figure(slack)


def utilisation(entry: Mapping[str, Any]) -> float | None:
    """Demand over capacity: 1 at the limit, and more beyond it. There is none for an equation or a limit of 0."""
    (side, limit), value = _nearer_limit(entry), entry["value"]
    if value is None or not limit or entry["lower"] == entry["upper"]:
        return None
    if (side == "upper") == (limit > 0):
        return value / limit if value / limit >= 0 else None
    return limit / value if value / limit > 0 else None


def _nearer_limit(entry: Mapping[str, Any]) -> tuple[str, float | None]:
    value, lower, upper = entry["value"] or 0.0, entry["lower"], entry["upper"]
    is_lower = upper is None or (lower is not None and value - lower < upper - value)
    return ("lower", lower) if is_lower else ("upper", upper)


def _limit_text(entry: Mapping[str, Any]) -> str:
    lower, upper = entry["lower"], entry["upper"]
    if lower is None or upper is None:
        return f">= {figure(lower)}" if lower is not None else "" if upper is None else f"<= {figure(upper)}"
    return f"= {figure(lower)}" if lower == upper else span(lower, upper)


def miss_sections(run: Run) -> list[Section]:
    """By how much an infeasible model fails."""
    nearest, tolerance = run.result.nearest, run.options.feas_tol
    if not (nearest and run.problem):
        return []
    if not nearest["variables"]:
        return [Section("Nearest point", ["None was found that meets the bounds and gives every constraint a value."])]
    constraints = nearest["constraints"]
    missed = [name for name in tightest_first(constraints, tolerance) if fails(constraints[name], tolerance)]
    point = "The given design" if is_given(run) else "The nearest point found"
    blocks: list[str | Table] = [f"{point} misses:" if missed else f"{point} meets the constraints."]
    if missed:
        rows = [(name, _miss_text(constraints[name]) + _case_text(constraints[name])) for name in missed]
        blocks += shortened(Table((), rows, prose=True), _MOST_MISSES)
    if run.problem.objective:
        blocks.append(f"There, {run.problem.objective.name} is {figure(nearest['objective'], 'without a value')}.")
    return [Section("What is missed", blocks)]


def nearest_variables(run: Run) -> list[Section]:
    values = run.result.nearest["variables"] if run.result.nearest else {}
    return [Section("Variables" if is_given(run) else "Nearest point", variable_tables(values))] if values else []


def is_given(run: Run) -> bool:
    if not (run.options.fix and run.problem):
        return False
    adapting = adapting_positions(run.problem, run.options)
    return all(each.lower == each.upper or j in adapting for j, each in enumerate(run.problem.variables))


def _case_text(entry: Mapping[str, Any]) -> str:
    values = [f"{name} = {figure(x)}" for name, x in entry.get("case", {}).items()]
    return f", in the case {listed(values, 6)}" if values else ""


def _miss_text(entry: Mapping[str, Any]) -> str:
    (side, limit), value = _nearer_limit(entry), entry["value"]
    if value is None or limit is None:
        return "it does not hold" if limit is None and value is None else "it has no value"
    texts = figure(value), figure(limit)
    by = f", a miss of {figure(-entry['slack'])}" if texts[0] == texts[1] else ""
    if entry["lower"] == entry["upper"]:
        return "{}, where {} is required".format(*texts) + by
    if side == "upper":
        return "{}, where at most {} is allowed".format(*texts) + by
    return ("{} of the {} required" if value >= 0 else "{}, where at least {} is required").format(*texts) + by


def ranked_inputs(sensitivity: Entries) -> list[str]:
    """Those that move the optimum, by elasticity. An input of 0 has none, and goes by its derivative."""
    sizes = {
        name: (abs(entry["elasticity"] or 0.0), abs(entry["derivative"]))
        for name, entry in sensitivity.items()
        if entry["derivative"]
    }
    least = _NOISE * max((size for size, _ in sizes.values()), default=0.0)
    moving = [name for name, (size, _) in sizes.items() if not 0 < size < least]
    return sorted(moving, key=lambda name: (-float(f"{sizes[name][0]:.5g}"), 0 if sizes[name][0] else -sizes[name][1]))


def sensitivity_sections(run: Run, most: int) -> list[Section]:
    if not (sensitivity := run.result.sensitivity):
        return []
    ranked = {name: sensitivity[name] for name in ranked_inputs(sensitivity)}
    rows = [
        (name, figure(entry["value"]), figure(entry["derivative"]), elasticity_text(entry))
        for name, entry in ranked.items()
    ]
    lead = "The optimum's change for each unit of an input, and in percent for each percent, with the choices held."
    table = Table(("input", "value", "derivative", "elasticity"), rows)
    blocks: list[str | Table] = [lead, *shortened(table, most)] if rows else []
    others: dict[str, list[str]] = {}
    for name, entry in sensitivity.items():
        if name not in ranked:
            others.setdefault(entry.get("reason", ""), []).append(name)
    for reason, names in sorted(others.items()):
        blocks.append(f"No derivative, as {reason}: {listed(names)}" if reason else f"No effect here: {listed(names)}")
    return [Section("Sensitivity", blocks)]


def elasticity_text(entry: Mapping[str, Any]) -> str:
    return "none" if entry["elasticity"] is None else f"{entry['elasticity']:.4g}"
