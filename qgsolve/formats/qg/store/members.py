"""Sets at run time, and how their members are written."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from itertools import islice, repeat
from operator import itemgetter
from typing import Any, TypeAlias

from qgsolve.formats.limits import MAX_MEMBERS
from qgsolve.formats.qg.budget import MEMBER_STEPS, Budget
from qgsolve.formats.qg.syntax.source import to_number
from qgsolve.model.build import BuildError
from qgsolve.model.numbers import as_ratio

# A member or subscript of one dimension is a bare float or string. Any other is a tuple of them, () for a scalar.
Key: TypeAlias = Any

_ROUNDING = 1e-14  # the share by which a few operations in doubles can miss a number


class Members(dict[Key, Any]):
    """A set, in its order. It is not changed once it is in use, so what is derived from it is kept."""

    circular = False

    @cached_property
    def sequence(self) -> list[Key]:
        return list(self)

    @cached_property
    def ascending(self) -> list[float]:
        """Empty unless all the members are numbers."""
        return sorted(self) if all(type(member) is float for member in self) else []

    @cached_property
    def positions(self) -> dict[Key, int]:
        """Counted from 1."""
        return {member: position for position, member in enumerate(self, 1)}

    @cached_property
    def _parts(self) -> list[Members]:
        """For each position in a member, what stands there."""
        return [Members(zip(parts, repeat(None))) for parts in zip(*self)]

    def admits(self, key: Key) -> bool:
        if key in self:
            return True
        for part in key if type(key) is tuple else (key,):
            if type(part) is float and not part.is_integer():
                return self.nearest(key) in self
        return False

    def nearest(self, key: Key) -> Key:
        """The member that a computed number misses only by rounding, as 3*0.1 does 0.3, or else the key itself."""
        if type(key) is str or key in self or not self:
            return key
        if type(key) is tuple:
            return tuple(map(Members.nearest, self._parts, key))
        above = bisect_left(self.ascending, key)
        return next((x for x in self.ascending[max(above - 1, 0) : above + 1] if is_near(x, key)), key)

    @cached_property
    def _slices(self) -> dict[tuple[int, ...], Members]:
        return {}

    def slice(self, fixed: tuple[int, ...], free: tuple[int, ...], key: Key, budget: Budget) -> Members:
        """The free parts of the members whose fixed parts are the key."""
        if (groups := self._slices.get(fixed)) is None:
            groups = self._slices[fixed] = Members()  # of the fixed parts, each with its slice
            fixed_part, free_part = key_getter(fixed), key_getter(free)
            for member in budget.watched(self, MEMBER_STEPS):
                groups.setdefault(fixed_part(member), Members())[free_part(member)] = None
        return groups.get(key) or (groups[groups.nearest(key)] if groups.admits(key) else Members())


def collect(members: Iterable[Key], budget: Budget) -> Members:
    remaining = budget.watched(members, MEMBER_STEPS)
    result = Members(zip(islice(remaining, MAX_MEMBERS), repeat(None)))
    for member in remaining:  # after so many, of which some were repeats
        result[member] = None
        check_size(len(result))
    return result


def progression(first: float, last: float, step: float = 1.0) -> Iterable[float]:
    """`first..last by step`, over the decimals or simple fractions that the numbers stand for."""
    if step == 0.0 or not math.isfinite(step) or not math.isfinite(first):
        raise BuildError("a range needs a finite start, and a finite step other than zero")
    steps = max((last - first) / step, -1.0)
    check_size(steps + 1)
    if first % 1 == last % 1 == step % 1 == 0:
        return (first + index * step for index in range(math.floor(steps) + 1))
    (a, b), (c, d) = as_ratio(first), as_ratio(step)
    start, stride, denominator = a * d, c * b, b * d
    count = math.floor(steps) + 1
    if count == round(steps) and (is_near(first + count * step, last) or is_near(float(count), steps)):
        count += 1  # the end, which only rounding has put out of reach
    return ((start + index * stride) / denominator for index in range(count))


def is_near(a: Key, b: Key) -> bool:
    """Whether two numbers differ only by rounding. Whole numbers have had none."""
    return type(a) is type(b) is float and not a % 1 == b % 1 == 0 and math.isclose(a, b, rel_tol=_ROUNDING)


def check_size(count: float) -> None:
    if count > MAX_MEMBERS:
        raise BuildError(f"this set is too large: it has more members than the limit of {MAX_MEMBERS:,}")


def key_getter(names: Sequence[Any]) -> Callable[[Any], Key]:
    return itemgetter(*names) if names else lambda _: ()


def as_key(parts: Sequence[Any]) -> Key:
    return parts[0] if len(parts) == 1 else tuple(parts)


def as_parts(key: Key) -> tuple[Any, ...]:
    return key if type(key) is tuple else (key,)


def as_text(member: float | str) -> str:
    if isinstance(member, str):
        return member
    return str(int(member)) if member.is_integer() and abs(member) < 1e16 else repr(member).replace("inf", "Infinity")


def show(member: Key) -> str:
    """A member is quoted unless it is a number or a plain word."""
    if type(member) is float:
        return as_text(member)
    if type(member) is tuple:
        return f"({','.join(map(show, member))})"
    if member.isidentifier() or (member.replace("_", "").isalnum() and word_or_number(member) == member):
        return str(member)
    return "'{}'".format(member.replace("'", "''"))


def label(name: str, key: Key) -> str:
    if type(key) is not tuple:
        return f"{name}[{show(key)}]"
    return f"{name}[{','.join(map(show, key))}]" if key else name


def word_or_number(word: str) -> float | str:
    """What an unquoted item of data means."""
    text = word.replace("–", "-")
    if text[-1] in "0123456789." and "_" not in text:
        try:
            return to_number(text)
        except ValueError:
            return word
    return float(text) if text in ("Infinity", "+Infinity", "-Infinity") else word
