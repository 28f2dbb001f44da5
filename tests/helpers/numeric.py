"""Fixtures for tests of the solver's parts."""

import numpy as np
import pytest


@pytest.fixture(autouse=True)
def quiet_arithmetic():
    """The solver's parts expect infinities and NaN to pass silently, as they do inside a solve."""
    with np.errstate(all="ignore"):
        yield


@pytest.fixture
def random():
    return np.random.default_rng(1994)


@pytest.fixture
def no_waiting(monkeypatch):
    """The list of techniques, with those that wait for a long search starting at the first node."""
    from qgsolve.repertoire import STEPS

    monkeypatch.setitem(STEPS, "beside", tuple(line._replace(after=0) for line in STEPS["beside"]))
