"""The same model gives the same answer, wherever in memory its expressions happen to lie."""

import ast
import random
from pathlib import Path

import pytest

import qgsolve
from tests.differential.formulas import text
from tests.differential.kinds import KINDS

# Both make temporary expressions, whose addresses are free for the next.
EXCHANGERS = """
var a {1..40} >= 30, <= 60; var b {1..40} >= 10, <= 20;
minimize approach: sum {i in 1..40} (a[i] + b[i]);
s.t. area {i in 1..40}: 1000*log(a[i]/b[i])/(2*i)/(a[i] - b[i]) <= 56/(2*i);
"""
CONDITIONS = """
var n integer in [1, 8]; var x in [-5, 5];
s.t. e: x^2 = 4;
s.t. d: x + sum {i in 1..8} (if n = i then 5) >= 0;
"""


def answer_in_churned_memory(source, seed, **options):
    """Tuples of the sizes of nodes are freed in a random order, which is then the order of new nodes' addresses."""
    problem, draw = qgsolve.parse(source), random.Random(seed)
    ballast = [tuple(range(draw.randint(1, 5))) for _ in range(5000 * seed)]
    draw.shuffle(ballast)
    del ballast[::2]
    result = qgsolve.solve(problem, node_limit=200, **options)
    return result.status, result.objective, result.bound, result.nodes, result.variables, len(result.designs or ())


@pytest.mark.parametrize("kind", KINDS)
def test_a_generated_model_has_one_answer(kind):
    source = text(KINDS[kind](1))
    assert answer_in_churned_memory(source, 0) == answer_in_churned_memory(source, 1)


@pytest.mark.parametrize("seed", range(3))
def test_a_bank_of_exchangers_has_its_true_optimum(seed):
    assert answer_in_churned_memory(EXCHANGERS, seed)[:2] == ("optimal", pytest.approx(1600))


@pytest.mark.parametrize("seed", range(3))
def test_a_complete_list_has_every_solution(seed):
    assert answer_in_churned_memory(CONDITIONS, seed, designs="all")[-1] == 16


def test_only_the_table_that_holds_its_keys_takes_an_address():
    package = Path(qgsolve.__file__).parent
    users = {
        path.relative_to(package).as_posix()
        for path in package.rglob("*.py")
        if any(isinstance(node, ast.Name) and node.id == "id" for node in ast.walk(ast.parse(path.read_bytes())))
    }
    assert users == {"support/identity.py", "checker/statement.py", "checker/design.py"}  # the checker shares no code
