"""A special ordered set as one alternative among others."""

import pytest

import qgsolve
from qgsolve.model import choices
from qgsolve.model.expression import Variable
from qgsolve.model.problem import Constraint


@pytest.mark.parametrize(("width", "price", "expected"), [(1, 1, 6), (1, 5, 4), (2, 0.5, 6.5), (2, 5, 6)])
def test_a_set_holds_only_where_it_is_chosen(width, price, expected):
    goal = f"maximize o: x[0] + 2 * x[1] + 4 * x[2] - {price} * waived;"
    problem = qgsolve.parse(f"var x {{0..2}} >= 0, <= 1; var waived binary; {goal}")
    ordered = choices.ordered_set(width, [Variable(j) for j in range(3)])
    either = choices.junction("or", [choices.comparison("=", Variable(3), 1.0), ordered])
    result = qgsolve.solve(problem._replace(constraints=(Constraint("c", *choices.requirement(either)),)))
    assert (result.status, result.objective) == ("optimal", pytest.approx(expected, rel=2e-4))
