"""The one table that is keyed by identity, for values that are too large to hash, such as expressions.

Python gives a dead object's address to a new one, so a bare `id` as a key can return another object's entry. This
table holds its keys, which keeps their addresses their own. No other file may call `id`.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import Generic, TypeVar

Value = TypeVar("Value")


class ByIdentity(Generic[Value]):
    __slots__ = ("_keys", "_values")

    def __init__(self) -> None:
        self._keys: list[object] = []
        self._values: dict[int, Value] = {}

    def __len__(self) -> int:
        return len(self._values)

    def __contains__(self, key: object) -> bool:
        return id(key) in self._values

    def __getitem__(self, key: object) -> Value:
        return self._values[id(key)]

    def __setitem__(self, key: object, value: Value) -> None:
        self._keys.append(key)
        self._values[id(key)] = value

    def get(self, key: object) -> Value | None:
        return self._values.get(id(key))

    def __reduce__(self) -> tuple[type, tuple[()]]:
        """A copy has other addresses, so it starts empty."""
        return ByIdentity, ()


def reachable(roots: Iterable[Value], parts: Callable[[Value], Iterable[Value]]) -> Iterator[Value]:
    """The roots, their parts and the parts of those, each object once. It does not recurse."""
    found: dict[int, Value] = {}
    waiting = list(roots)
    while waiting:
        if id(node := waiting.pop()) not in found:
            found[id(node)] = node
            yield node
            waiting += parts(node)


def parts_first(roots: Iterable[Value], parts: Callable[[Value], Iterable[Value]]) -> Iterator[Value]:
    """The same objects, each after all its parts."""
    found: dict[int, Value] = {}
    waiting = [(root, False) for root in roots]
    while waiting:
        node, has_its_parts = waiting.pop()
        if has_its_parts:
            yield node
        elif id(node) not in found:
            found[id(node)] = node
            waiting += [(node, True), *[(part, False) for part in parts(node)]]
