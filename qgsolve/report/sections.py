"""What a report says about a result, or about a model that was only checked."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

from qgsolve.analysis.binding import binding_sides
from qgsolve.analysis.run import Run
from qgsolve.report.document import Section, Table, counted, figure, percent, shortened
from qgsolve.report.variables import variable_tables
from qgsolve.result import Result, split_name
from qgsolve.support.wording import listed

_MEANINGS = {
    "optimal": "no feasible design is better by more than the gap",
    "infeasible": "no design meets every constraint",
    "unbounded": "the objective improves without limit",
    "time_limit": "the time ran out before a proof",
    "node_limit": "the node limit came before a proof",
    "unresolved": "no proof is within reach",
    "interrupted": "stopped before a proof",
    "error": "the model could not be read",
    "rejected": "the certificate does not prove its claim about this model",
}
_PROVED = {"bound": "no design is better than the bound", **_MEANINGS}
_IN_EVERY_CASE = {"optimal": "the design holds in every case", "infeasible": "no design holds in every case"}
_MOST_MEMBERS = 24
_MOST_TERM_ROWS = 40
_ACCEPTABLE_GAP = 0.1


def meaning(run: Run) -> str:
    if run.result.proves:
        is_empty = run.result.proves == "bound" and run.result.bound is None
        return f"the certificate proves {'no bound' if is_empty else 'that ' + _PROVED[run.result.proves]}"
    if run.options.fix and run.problem and run.result.status in ("optimal", "infeasible"):
        from qgsolve.report.questions import is_given

        if is_given(run):
            meets = "meets every constraint" + " in every case" * bool(run.options.uncertain)
            return f"the given design {meets if run.result.status == 'optimal' else 'fails'}"
        return f"with the fixed values, {meaning(run._replace(options=run.options._replace(fix=())))}"
    if run.options.uncertain and run.result.status in _IN_EVERY_CASE and run.problem:
        is_best = run.result.status == "optimal" and run.problem.objective is not None
        return _IN_EVERY_CASE[run.result.status] + ", and none that does is better by more than the gap" * is_best
    if run.result.status == "optimal" and run.problem and not run.problem.objective:
        return "a feasible point; the model has no objective"
    return _MEANINGS[run.result.status]


def summary(run: Run) -> Table:
    result = run.result
    rows = [("data", ", ".join(run.data))] if run.data else []
    objective = run.problem.objective if run.problem else None
    if objective and (result.proves or result.status) not in ("infeasible", "unbounded", "rejected"):
        value = figure(result.objective, "no feasible point found")
        worst = ", in the worst case" + " found" * (result.status != "optimal")
        case = "" if not run.options.uncertain else ", nominal" if run.options.nominal else worst
        rows.append(("objective", f"{value}  ({result.sense} {objective.name}{case})"))
        rows.append(("bound", figure(result.bound)))
        if result.objective is not None and result.bound is not None:
            rows.append(("gap", percent(result.gap, figure(abs(result.objective - result.bound)))))
    if run.options.verify is not None:
        return Table((), [*rows, ("certificate", f"{run.options.verify}, read in {result.seconds:.2f} s")], prose=True)
    rows.append(("search", f"{counted(result.nodes, 'node')} in {result.seconds:.2f} s"))
    if result.certified is not None:
        verdict = "is checked in exact arithmetic, and confirms this" if result.certified else "falls short of this"
        rows.append(("certificate", f"{run.options.certificate} {verdict}"))
    return Table((), rows, prose=True)


def design_sections(run: Run) -> list[Section]:
    """The variables, and what holds them where they are."""
    if not (run.problem and run.outcome and run.outcome.design and run.result.variables):
        return []
    problem, point, tolerance = run.problem, run.outcome.design.point, run.options.feas_tol
    sections = [Section("Variables", variable_tables(run.result.variables))]
    if run.result.constraints is not None or run.options.uncertain:  # which, like the cases, say more
        return sections

    sides = binding_sides(problem, point, tolerance)
    rows = list(zip(problem.constraints, sides))
    inequalities = [
        (row.name, f"{side} side" if math.isfinite(row.lower) and math.isfinite(row.upper) else "")
        for row, side in rows
        if side in ("lower", "upper")
    ]
    bounds = [
        (variable.name, f"{side} bound")
        for variable, side in zip(problem.variables, sides[len(rows) :])
        if side in ("lower", "upper") and variable.name in run.result.variables
        if not (variable.labels or (variable.integer and variable.upper - variable.lower <= 1))
    ]
    blocks: list[str | Table] = []
    if inequalities or bounds:
        blocks.append(Table((), _by_family([*inequalities, *bounds]), prose=True))
    if equations := list(dict.fromkeys(split_name(row.name)[0] for row, side in rows if side == "equal")):
        blocks.append(f"Equations: {listed(equations)}")
    if blocks:
        sections.append(Section("Binding constraints", blocks))
    return sections


def advice(run: Run) -> list[Section]:
    """For a run that stopped at a limit."""
    result = run.result
    is_stopped = result.status in ("time_limit", "node_limit", "interrupted") and run.options.verify is None
    if not (is_stopped and run.problem and run.outcome) or run.options.uncertain or run.options.pareto:
        return []
    lines = []
    if result.objective is None:
        lines.append("Start values for a design that you know, even a poor one (var x := 3, or --start).")
    elif result.gap is not None and result.gap < _ACCEPTABLE_GAP:
        lines.append(f"If {percent(result.gap)} is close enough, --gap {1.1 * result.gap:.2g} ends the search here.")
    if names := run.outcome.record.wanted_bounds:
        lines.append(f"Tighter bounds on these variables, most useful first: {listed(names)}")
    if not lines:
        more = "A higher node limit" if result.status == "node_limit" else "More time"
        discrete = run.problem.has_choices() or any(variable.integer for variable in run.problem.variables)
        lines.append(f"{more}, or fewer discrete choices." if discrete else f"{more}.")
    return [Section("What would help", lines)]


def _by_family(entries: Iterable[tuple[str, str]]) -> list[tuple[str, str]]:
    """One row for each family and remark, with the members beside it."""
    families: dict[tuple[str, str], list[str]] = {}
    for name, remark in entries:
        base, index = split_name(name)
        families.setdefault((base, remark), []).extend([f"[{','.join(index)}]"] if index else [])
    return [
        (f"{base} ({remark})" if remark else base, listed(members, _MOST_MEMBERS))
        for (base, remark), members in families.items()
    ]


def check_summary(result: Result, description: Mapping[str, Any]) -> Table:
    kinds = [f"{description[kind]:,} {kind}" for kind in ("binary", "integer") if description[kind]]
    discrete = "choices" if description["choices"] else "integer variables" if kinds else None
    kinds += [f"{description['in_sets']:,} in sets"] * bool(description["in_sets"])
    variables = f"{description['variables']:,}" + (f" ({', '.join(kinds)})" if kinds else "")
    if description["defined"]:
        variables += f", and {description['defined']:,} defined"
    constraints = f"{description['constraints']:,}"
    if description["equations"]:
        constraints += f" ({counted(description['equations'], 'equation')})"
    shape = "linear" if not description["terms"] else "convex" if description["convex"] else "nonconvex"
    rows = [
        ("variables", variables),
        ("constraints", constraints),
        ("objective", f"{result.sense} {description['objective']}" if description["objective"] else "none"),
        ("structure", f"{shape}, with {discrete}" if discrete else shape),
    ]
    if description["recognized"]:
        rows.append(("recognized", "; ".join(description["recognized"])))
    return Table((), rows, prose=True)


def check_sections(description: Mapping[str, Any]) -> list[Section]:
    sections = []
    for title, convex in (("Nonconvex terms", False), ("Recognized as convex", True)):
        families: dict[tuple[str, str], list[int]] = {}
        for term in description["terms"]:
            if term["convex"] == convex:
                base, index = split_name(term["constraint"])
                families.setdefault((f"{base}[*]" if index else base, term["kind"]), []).append(term["count"])
        if families:
            rows = [(name, kind, f"{sum(counts):,}") for (name, kind), counts in families.items()]
            sections.append(Section(title, shortened(Table(("in", "kind", "terms"), rows, labels=2), _MOST_TERM_ROWS)))
    return sections
