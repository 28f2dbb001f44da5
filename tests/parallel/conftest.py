import pytest

from qgsolve.parallel import coordinator


@pytest.fixture(autouse=True)
def workers_called_after_the_root(monkeypatch):
    monkeypatch.setattr(coordinator, "ALONE_SECONDS", 0.0)
