"""The tests run with one BLAS thread, as the command does, and find that command beside this Python."""

import os
import sysconfig

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ["PATH"] = sysconfig.get_path("scripts") + os.pathsep + os.environ.get("PATH", "")

pytest_plugins = ["tests.helpers.command", "tests.helpers.numeric"]
