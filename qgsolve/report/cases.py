"""What a report says about a design for uncertain values: the cases that decide it, and the price of safety."""

from qgsolve.analysis.run import Run
from qgsolve.report.alternatives import differ
from qgsolve.report.document import Section, Table, figure, percent, shortened
from qgsolve.report.questions import is_given
from qgsolve.solving.answer import scalars_first
from qgsolve.support.wording import listed

_MOST_CASES, _MOST_ROWS = 40, 60


def case_sections(run: Run) -> list[Section]:
    return [*_cases(run), *_price(run)]


def _cases(run: Run) -> list[Section]:
    if not (run.result.cases and run.problem):
        return []
    cases, made = run.result.cases[:_MOST_CASES], {variable.name for variable in run.problem.variables}
    rows = [
        [f"{name} (deviation)" if name in made else name, *(figure(case["values"][name]) for case in cases)]
        for name in cases[0]["values"]
    ]
    numbers = [str(k) for k in range(1, len(cases) + 1)]
    decided = [(f"case {k}", listed(case["constraints"], 12)) for k, case in zip(numbers, cases)]
    blocks = [Table((), decided, prose=True), *shortened(Table(["case", *numbers], rows), _MOST_ROWS)]
    blocks += [f"And {len(run.result.cases) - len(cases):,} more; --json lists them all."] * (cases != run.result.cases)
    return [Section("Worst cases" if is_given(run) else "Deciding cases", blocks)]


def _price(run: Run) -> list[Section]:
    result, nominal = run.result, run.result.nominal
    if not (nominal and nominal["objective"] is not None and run.problem and run.problem.objective):
        return []
    name, best = run.problem.objective.name, nominal["objective"]
    known = "the optimum" if nominal["status"] == "optimal" else "the best that was found"
    lead = f"With every value nominal, {name} is {figure(best)}" if is_given(run) else None
    lead = lead or f"With every value nominal, {known} is {name} = {figure(best)}"
    if result.objective is None or is_given(run):
        return [Section("Nominal case", [f"{lead}."])]
    price = run.problem.sign * (result.objective - best)
    share = f", or {percent(price / abs(best))}" if abs(best) > run.options.abs_gap else ""
    is_free = abs(price) <= run.options.allowed_gap(best)
    rows = [(name, figure(best), figure(result.objective))]
    for each in scalars_first(nominal["variables"]):
        pair = nominal["variables"][each], result.variables.get(each)
        sizes = [abs(x) for x in pair if isinstance(x, float)]
        if None not in pair and differ(pair, 1e-6 * max(sizes, default=0.0) + 1e-9):
            rows.append((each, figure(pair[0]), figure(pair[1])))
    cost = "Safety costs nothing" if is_free else f"Safety costs {figure(price)}{share}"
    table = shortened(Table(("", "nominal optimum", "this design"), rows), _MOST_ROWS)
    return [Section("Price of safety", [f"{lead}. {cost}." if result.status == "optimal" else f"{lead}.", *table])]
