"""A range as `--uncertain` takes it: `90..110`, `10%` or `+-0.025`."""

import math
import re
from collections.abc import Iterable
from typing import Any, NamedTuple

from qgsolve.errors import InputError
from qgsolve.formats.qg.data.formula import number_of
from qgsolve.model.numbers import DIGITS, as_decimal
from qgsolve.support.stopping import Watch

_PLUS_MINUS = re.compile(r"\s*(?:\+/?-|±)")


class Range(NamedTuple):
    lower: float
    upper: float
    kind: str  # of the two figures: "ends"; or about the nominal value, "deviation" or "share"

    def ends(self, nominal: float) -> tuple[float, float]:
        """In decimals, so that 10% about 100 ends at 110."""
        if self.kind == "ends":
            return self.lower, self.upper
        middle = as_decimal(nominal)
        reach = DIGITS.multiply(as_decimal(self.upper), middle.copy_abs() if self.kind == "share" else 1)
        return float(DIGITS.subtract(middle, reach)), float(DIGITS.add(middle, reach))


def read_range(name: str, given: Any, watch: Watch) -> Range:
    """From a text, or from Python a pair of ends."""
    parts, kind = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [], "ends"
    if isinstance(given, str):
        text = _PLUS_MINUS.sub("", given, count=1).strip() if _PLUS_MINUS.match(given) else given.strip()
        kind = "share" if text.endswith("%") else "deviation" if _PLUS_MINUS.match(given) else "ends"
        parts = text.removesuffix("%").split("..")
    numbers = [number_of(part, watch) for part in parts]
    if len(numbers) != (2 if kind == "ends" else 1) or not all(map(math.isfinite, numbers)):
        wanted = f"--uncertain: {name} needs a range such as 90..110, 10% or +-0.025"
        raise InputError(wanted if given is None else f"{wanted}, not {given!r:.40}")
    reach = float(DIGITS.divide(as_decimal(numbers[0]), 100)) if kind == "share" else numbers[0]
    lower, upper = numbers if kind == "ends" else (-reach, reach)
    if lower > upper:
        fault = "its ends in the wrong order" if kind == "ends" else "a negative size"
        raise InputError(f"--uncertain: the range of {name}, {given!r:.40}, has {fault}")
    return Range(lower, upper, kind)
