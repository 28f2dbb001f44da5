"""The rationals that doubles stand for, and how the checker refuses."""

import math
import re
import reprlib
from fractions import Fraction

from flint import fmpq

ZERO, ONE = fmpq(0), fmpq(1)
_FRACTION = re.compile(r"-?[0-9]{1,30000}(/[1-9][0-9]{0,29999})?")


class Rejected(Exception):
    """The certificate does not prove its claim. The message says why."""


class Disproved(Rejected):
    """More than that: the claim is false."""


def require(condition: object, reason: str) -> None:
    if not condition:
        raise Rejected(reason)


def shown(value: object) -> str:
    """A part of the file in a message: short, and with no character that could pass for a line of our own."""
    return reprlib.repr(value)[:60]


def meant(x: float) -> fmpq:
    """A number of the model or the design: its shortest decimal or, if that is long, a simple fraction such as 1/3."""
    if x % 1 == 0 and abs(x) < 2**53:
        return fmpq(int(x))
    text = repr(float(x))
    if len(text) > 16:
        p, q, p_before, q_before, rest = 1, 0, 0, 1, abs(Fraction(x))
        while p * q <= 10**9:  # through the convergents of the continued fraction
            if q and p / q == abs(x):
                return fmpq(p if x > 0 else -p, q)
            whole, part = divmod(rest, 1)
            p, q, p_before, q_before = whole * p + p_before, whole * q + q_before, p, q
            rest = 1 / part if part else rest
    return fmpq(*Fraction(text).as_integer_ratio())


def written(value: object) -> fmpq:
    """A number in a step: a whole number, the exact value of a double, or a fraction as text."""
    if type(value) is float and math.isfinite(value):
        return fmpq(*value.as_integer_ratio())
    if type(value) is int or (type(value) is str and _FRACTION.fullmatch(value)):
        return fmpq(value)
    raise Rejected(f"{shown(value)} is not a number")
