"""Sets at run time, and how their members are written."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from itertools import islice
from operator import itemgetter
from typing import Any, TypeAlias

from qgsolve.formats.limits import MAX_MEMBERS
from qgsolve.formats.qg.budget import MEMBER_STEPS, Budget
from qgsolve.model.build import BuildError

# A member or subscript of one dimension is a bare float or string. Any other is a tuple of them, () for a scalar.
Key: TypeAlias = Any

_CHUNK = 20_000


class Members(dict[Key, None]):
    """A set, in its order. It is not changed once it is in use, so what is derived from it is kept."""

    circular = False
    _sequence: list[Key] | None = None
    _ascending: list[float] | None = None
    _positions: dict[Key, int] | None = None
    _slices: dict[tuple[int, ...], dict[Key, Members]] | None = None

    def sequence(self) -> list[Key]:
        if self._sequence is None:
            self._sequence = list(self)
        return self._sequence

    def ascending(self) -> list[float]:
        """Empty unless all the members are numbers."""
        if self._ascending is None:
            self._ascending = sorted(self) if all(type(member) is float for member in self) else []
        return self._ascending

    def positions(self) -> dict[Key, int]:
        """Counted from 1."""
        if self._positions is None:
            self._positions = {member: position for position, member in enumerate(self, 1)}
        return self._positions

    def slices(self, fixed: tuple[int, ...], free: tuple[int, ...], budget: Budget) -> dict[Key, Members]:
        """The free parts of the members, grouped by their fixed parts."""
        if self._slices is None:
            self._slices = {}
        groups = self._slices.get(fixed)
        if groups is None:
            groups = self._slices[fixed] = {}
            fixed_part, free_part = key_getter(fixed), key_getter(free)
            for member in self:
                budget.spend(MEMBER_STEPS)
                groups.setdefault(fixed_part(member), Members())[free_part(member)] = None
        return groups


def collect(members: Iterable[Key], budget: Budget) -> Members:
    result = Members()
    remaining = iter(members)
    while chunk := list(islice(remaining, _CHUNK)):
        result.update(dict.fromkeys(chunk))
        check_size(len(result))
        budget.spend(len(chunk) * MEMBER_STEPS)
    return result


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
            return float(text.replace("d", "e").replace("D", "e"))
        except ValueError:
            return word
    return float(text) if text in ("Infinity", "+Infinity", "-Infinity") else word
