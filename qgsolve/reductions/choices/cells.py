"""A model with each table cut down to the segment, or the cell, that a point lies in.

The restatement ties a table's value to its arguments by many rows, each within the tolerance. Where the entries are
large, as pressures in pascals are, their errors add up to more than the model's own constraints allow. Within one cell
the value is a formula, so a search there meets those constraints directly. It only proposes designs.
"""

from bisect import bisect_left
from collections.abc import Sequence

from qgsolve.model.choices import keys_of
from qgsolve.model.evaluate import Evaluator
from qgsolve.model.expression import Choice, Constant, Expression, Product, Quotient, operands, with_operands
from qgsolve.model.problem import Constraint, Problem
from qgsolve.reductions.choices.draft import minus, summed
from qgsolve.support.identity import ByIdentity

_NEARLY = 1e-6  # of a segment; an argument further outside its table is in a branch that is not taken


def within_cells(problem: Problem, point: Sequence[float]) -> Problem:
    """It starts from the point, and keeps its discrete values."""
    evaluator, known, walls = Evaluator(point), ByIdentity[Expression](), []

    def rewritten(node: Expression) -> Expression:
        if not operands(node):
            return node
        if node not in known:
            is_table = type(node) is Choice and node.operator == "interp"
            known[node] = formula(node) if is_table else with_operands(node, list(map(rewritten, operands(node))))
        return known[node]

    def formula(table: Expression) -> Expression:
        assert type(table) is Choice
        keys, x, u = keys_of(table), evaluator.value(table.arguments[0]), rewritten(table.arguments[0])
        k = bisect_left(keys, x, 1, len(keys) - 1)
        start, end = keys[k - 1 : k + 1]
        if -_NEARLY <= (x - start) / (end - start) <= 1 + _NEARLY:
            walls.append(Constraint(problem.name, u, start, end))
        before, after = map(rewritten, table.arguments[2 * k : 2 * k + 3 : 2])
        share = Quotient(minus(u, Constant(start)), minus(Constant(end), Constant(start)))
        return summed([before, Product((minus(after, before), share))])

    variables = [
        v._replace(lower=x, upper=x, start=x) if v.is_discrete else v._replace(start=x)
        for v, x in zip(problem.variables, point)
    ]
    rows = [row._replace(body=rewritten(row.body)) for row in problem.constraints]
    objective = problem.objective and problem.objective._replace(body=rewritten(problem.objective.body))
    return Problem(problem.name, tuple(variables), (*rows, *walls), objective)
