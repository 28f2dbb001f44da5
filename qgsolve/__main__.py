"""The `qgsolve` process. Most models solve in less time than Python takes to start and stop, so both are trimmed."""

import gc
import os
import sys
from types import ModuleType
from typing import NoReturn

from qgsolve.support.interrupts import Interrupts


def main() -> NoReturn:
    interrupts = Interrupts()
    interrupts.install()
    # The arrays are small: a pool of BLAS threads costs more to start than it ever saves.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    # These only attach docstrings, which numpy does without under -OO too. They are a seventh of its import.
    for name in ("numpy._core._add_newdocs", "numpy._core._add_newdocs_scalars"):
        sys.modules.setdefault(name, ModuleType(name))
    # Imports and reading make many objects and little garbage. The collector resumes before the first search.
    gc.disable()

    from qgsolve.command.main import run

    code = run(sys.argv[1:], interrupts)
    if "multiprocessing" in sys.modules or sys.getprofile() or sys.gettrace():
        sys.exit(code)  # workers and profilers have exit handlers to run
    os._exit(code)  # every write was flushed, and freeing each object one by one is wasted time


if __name__ == "__main__":
    main()
