"""The tests run with one BLAS thread, as the command does, and find that command beside this Python."""

import os
import pkgutil
import sysconfig
from contextlib import suppress
from importlib import import_module

import pytest

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ["PATH"] = sysconfig.get_path("scripts") + os.pathsep + os.environ.get("PATH", "")

pytest_plugins = ["tests.helpers.command", "tests.helpers.numeric"]


def pytest_sessionstart():
    """Machine code that arrived between two solves would give them different trees."""
    from qgsolve.support.stopping import Watch
    from qgsolve.techniques.branch.sprint.track import CODE

    CODE.is_ready(Watch())


@pytest.fixture(scope="session", autouse=True)
def every_module_imported():
    """Most modules are imported on first use. One that was imported under a test's patch would keep it for good."""
    import qgsolve

    for module in pkgutil.walk_packages(qgsolve.__path__, "qgsolve."):
        with suppress(ImportError):  # it needs an optional library
            import_module(module.name)
