"""The one table of the functions of one argument, for the readers, the check and the lifting.

The check takes a function's values from `math` and `mpmath`, by its name. It assumes that the domain is an interval,
and that the function is monotone, even, or periodic with a period above 1.
"""

from typing import NamedTuple


class Function(NamedTuple):
    opcode: int | None  # in an .nl file
    term: str | None  # its module and class in `terms`; None if `patterns` restates it by other functions
    total: bool = True  # whether it has a value everywhere
    periodic: bool = False


FUNCTIONS = {
    "abs": Function(15, "power.Absolute"),
    "sqrt": Function(39, None, total=False),
    "exp": Function(44, "exponential.Exp"),
    "log": Function(43, "exponential.Log", total=False),
    "log10": Function(42, None, total=False),
    "sin": Function(41, "trigonometric.Sine", periodic=True),
    "cos": Function(46, "trigonometric.Cosine", periodic=True),
    "tan": Function(38, None, total=False, periodic=True),
    "asin": Function(51, "sigmoid.Asin", total=False),
    "acos": Function(53, None, total=False),
    "atan": Function(49, "sigmoid.Atan"),
    "sinh": Function(40, "sigmoid.Sinh"),
    "cosh": Function(45, "exponential.Cosh"),
    "tanh": Function(37, "sigmoid.Tanh"),
    "asinh": Function(50, "sigmoid.Asinh"),
    "acosh": Function(52, "exponential.Acosh", total=False),
    "atanh": Function(47, "sigmoid.Atanh", total=False),
    "erf": Function(None, "erf.Erf"),
}
