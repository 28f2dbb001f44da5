"""What the other tests of `make lowest` leave out: a direct use of each library that few models reach."""

import math

import numpy as np
import openpyxl
import pytest
import qdldl
from scipy import sparse

import qgsolve


@pytest.mark.parametrize("seed", range(5))
def test_qdldl_gives_true_factors_after_an_update(seed):
    generator, size = np.random.default_rng(seed), 30
    pattern = np.triu(generator.random((size, size)) < 0.2, 1)
    first, second = (
        pattern * generator.random((size, size)) + np.diag(generator.choice([-20, 20], size)) for _ in "ab"
    )
    solver = qdldl.Solver(sparse.csc_matrix(first), upper=True)
    solver.update(sparse.csc_matrix(second), upper=True)
    whole, side = second + np.triu(second, 1).T, generator.random(size)
    assert whole @ solver.solve(side) == pytest.approx(side)
    factor, pivots, order = solver.factors()
    lower = factor.toarray() + np.eye(size)
    assert (lower * pivots) @ lower.T == pytest.approx(whole[np.ix_(order, order)], abs=1e-9)


def test_a_workbook_and_a_special_function(tmp_path):
    book = openpyxl.Workbook()
    for row in (["name", "value"], ["least", 0.5]):
        book.active.append(row)
    book.save(tmp_path / "data.xlsx")
    (tmp_path / "m.qg").write_text("param least; var x in [-2, 2]; minimize f: erf(x); c: x >= least;")
    result = qgsolve.solve(qgsolve.read(tmp_path / "m.qg", tmp_path / "data.xlsx"))
    assert (result.status, result.objective) == ("optimal", pytest.approx(math.erf(0.5)))
