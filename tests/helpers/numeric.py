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
