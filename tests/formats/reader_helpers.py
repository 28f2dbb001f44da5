"""What the readers' tests share."""

import math
from pathlib import Path

import pytest

from qgsolve.errors import InputError
from qgsolve.formats import read_text
from qgsolve.model.evaluate import Evaluator
from qgsolve.support.stopping import Stopped, Watch

ROOT = Path(__file__).parents[2]
SAMPLES = Path(__file__).with_name("samples")


class CountingWatch(Watch):
    def __init__(self, allowed):
        super().__init__()
        self.allowed = allowed

    def check(self):
        self.allowed -= 1
        if self.allowed < 0:
            raise Stopped("time_limit")


def refusal(text, **options):
    with pytest.raises(InputError) as caught:
        read_text(text, name="m.qg", **options)
    return caught.value


def number(expression, declarations="", **options):
    """The value of a constant expression."""
    text = f"{declarations}\nmodel; var probe; minimize probed: {expression};"
    return read_text(text, **options).objective.body.value


def members(set_expression, declarations="", **options):
    """The members of a set, in order and as they appear in names."""
    problem = read_text(f"{declarations}\nmodel; var probe {{{set_expression}}}; var last_probe;", **options)
    return [variable.name[len("probe[") : -1] for variable in problem.variables[:-1]]


def bounds(problem):
    return {variable.name: (variable.lower, variable.upper) for variable in problem.variables}


def slacks(problem, point):
    """How far each finite side of each constraint is from being met."""
    evaluator = Evaluator(point)
    values = [(evaluator.value(constraint.body), constraint) for constraint in problem.constraints]
    return [slack for value, c in values for slack in (value - c.lower, c.upper - value) if not math.isinf(slack)]


def content(problem):
    """A problem without the names of its files and the places in them."""
    rows = (*problem.variables, *problem.constraints, *filter(None, [problem.objective]))
    return repr([row._replace(place=None) for row in rows]), repr(problem.definitions), problem.warnings
