"""The points of a sweep: every combination of the values of its parameters, the last one changing fastest."""

import math
import re
from collections.abc import Sequence
from decimal import Decimal
from itertools import product
from typing import TypeAlias

from qgsolve.errors import InputError
from qgsolve.formats.qg.data.settings import Setting, item_value, parse_setting, split_items
from qgsolve.formats.qg.store.members import as_key, as_text
from qgsolve.model.problem import Problem

MAX_POINTS = 100_000

Point: TypeAlias = tuple[Setting, ...]

_NUMBER = r"([-+]?(?:[0-9]+(?:\.[0-9]+)?|\.[0-9]+)(?:[eE][-+]?[0-9]{1,3})?)"
_RANGE = re.compile(rf"{_NUMBER}\s*\.\.(?!\.)\s*{_NUMBER}(?:\s*by\s*{_NUMBER})?")


def sweep_points(sweeps: Sequence[str], settings: Sequence[str]) -> list[Point]:
    """`settings` are those of `--set`, which must be of other parameters."""
    taken = {parse_setting(text).target for text in settings}
    axes: list[list[Setting]] = []
    for text in sweeps:
        sweep = parse_setting(text, "--sweep")
        if sweep.target in taken:
            raise sweep.fault(f"{sweep.target} is already set or swept")
        taken.add(sweep.target)
        axes.append([sweep._replace(text=value) for item in split_items(sweep.text) for value in _values(sweep, item)])
        if not axes[-1]:
            raise sweep.fault("expected values, as in 8,9,11 or '8..12 by 0.5'")
        _check_count(math.prod(map(len, axes)))
    return list(product(*axes))


def point_values(point: Point, problem: Problem | None = None) -> dict[str, float | str]:
    """The `settings` of a result, in which a whole number has no decimal point. The reader works out expressions."""
    read = dict(problem.sources.overrides) if problem and problem.sources else {}
    values = {
        setting.target: dict(read.get(setting.name, ())).get(as_key(setting.subscript), item_value(setting.text))
        for setting in point
    }
    return {
        name: int(x) if isinstance(x, float) and x.is_integer() and abs(x) < 1e15 else x for name, x in values.items()
    }


def _values(sweep: Setting, item: str) -> list[str]:
    if ".." not in item or item[0] in "'\"":
        return [item]
    match = _RANGE.fullmatch(item)
    if not match:
        raise sweep.fault(f"{item} is no range; write one as 8..12 or '8..12 by 0.5'")
    # In decimals, so that 0.1..0.3 by 0.1 reaches its end, and that end is 0.3.
    first, last, step = (Decimal(number or 1) for number in match.groups())
    if step == 0 or (last - first) / step < 0:
        raise sweep.fault(f"a step of {step} does not lead from {first} to {last}; give another with by")
    count = int((last - first) / step) + 1
    _check_count(count)
    return [as_text(float(first + index * step)) for index in range(count)]


def _check_count(count: int) -> None:
    if count > MAX_POINTS:
        raise InputError(f"the sweep has more points than the limit of {MAX_POINTS:,}")
