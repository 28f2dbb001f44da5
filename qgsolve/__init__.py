"""qgsolve: a deterministic global optimizer for engineering design.

The names exported here are the whole public interface. Every submodule is internal and may change.
"""

from qgsolve.api import parse, read, solve, verify
from qgsolve.errors import InputError
from qgsolve.model.problem import Problem
from qgsolve.result import Result
from qgsolve.version import VERSION

__version__ = VERSION
__all__ = ["InputError", "Problem", "Result", "__version__", "parse", "read", "solve", "verify"]
