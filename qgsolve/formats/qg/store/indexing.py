"""An indexing expression at run time: `{i in A, (i,j) in B: condition}`."""

from bisect import bisect_left
from collections.abc import Callable, Collection, Iterator
from functools import partial
from typing import Any, TypeAlias

from qgsolve.errors import InputError
from qgsolve.formats.limits import MAX_STEPS
from qgsolve.formats.qg.budget import STEPS_BETWEEN_CHECKS, TOO_LARGE, Budget
from qgsolve.formats.qg.store.members import Key, Members, as_parts, key_getter

# The values of the dummy indices in scope, by name.
Bindings: TypeAlias = dict[str, Any]
Code: TypeAlias = Callable[[Bindings], Any]
SetCode: TypeAlias = Callable[[Bindings], Members]
Level: TypeAlias = tuple[tuple[str, ...], SetCode]
Fault: TypeAlias = Callable[[str], InputError]

_WORTH_BISECTING = 64  # members


class Indexing:
    """Each level binds its names to the members of its set. A position without a dummy has a name made up for it."""

    def __init__(self, levels: list[Level], condition: Code | None, budget: Budget, fault: Fault) -> None:
        self.levels, self.condition = levels, condition
        self._budget, self._fault = budget, fault
        self.names = [name for names, _ in levels for name in names]
        self.key = key_getter(self.names)
        self.is_product = False  # of sets that depend on no dummy
        self.limits: dict[str, list[Code]] = {}  # by dummy, parts of the condition that are monotone in it
        self.test_steps = 1  # what trying a combination costs
        self.body_steps = 1  # what is done with one that passes

    def each(self, bindings: Bindings, level: int = 0) -> Iterator[Bindings]:
        """Binds the dummies to each combination in turn. Without levels there is one, which is empty."""
        condition, budget = self.condition, self._budget
        if not self.levels:
            if condition is None or condition(bindings):
                yield bindings
            return
        if not level and self.least_size(bindings) * self.body_steps > MAX_STEPS:
            raise self._fault(TOO_LARGE)
        names, members_of = self.levels[level]
        whole = members_of(bindings)
        name = names[0] if len(names) == 1 else None
        members = self._band(name, whole, bindings) if name in self.limits and len(whole) > _WORTH_BISECTING else whole
        innermost = level + 1 == len(self.levels)
        test_steps, body_steps = self.test_steps, self.body_steps
        next_review = budget.steps + STEPS_BETWEEN_CHECKS
        history: list[tuple[int, int]] = []
        for done, member in enumerate(members):
            if name is None:
                bindings.update(zip(names, member))
            else:
                bindings[name] = member
            budget.steps += test_steps
            if budget.steps > next_review:
                if budget.runs_away(history, done, len(members)):
                    raise self._fault(TOO_LARGE)
                next_review = budget.steps + STEPS_BETWEEN_CHECKS
            if not innermost:
                yield from self.each(bindings, level + 1)
            elif condition is None or condition(bindings):
                budget.steps += body_steps
                yield bindings

    def over(self, body: Code) -> Callable[[Bindings], Iterator[Any]]:
        """The body's value for each combination."""
        return lambda bindings: map(body, self.each(bindings))

    def keys(self) -> list[Key]:
        return list(map(self.key, self.each({})))

    def _band(self, name: str, members: Members, bindings: Bindings) -> Collection[Key]:
        """The members that meet the dummy's limits, in the set's order."""
        numbers = members.ascending
        if not numbers:
            return members

        def gives(truth: bool, limit: Code, number: float) -> bool:
            self._budget.steps += self.test_steps
            bindings[name] = number
            return bool(limit(bindings)) == truth

        start, end = 0, len(numbers)
        try:
            for limit in self.limits[name]:
                first, last = gives(True, limit, numbers[start]), gives(True, limit, numbers[end - 1])
                if first != last:
                    change = bisect_left(numbers, True, start, end, key=partial(gives, last, limit))
                    start, end = (change, end) if last else (start, change)
                elif not first:
                    return ()
        except InputError:  # the rest of the condition may guard against it
            return members
        return sorted(numbers[start:end], key=members.positions.__getitem__)

    def least_size(self, bindings: Bindings) -> int:
        """How many combinations there are, if that is known without trying them, or else 0."""
        size = int(self.is_product and self.condition is None)
        for _, members_of in self.levels:
            size = size and size * len(members_of(bindings))
        return size

    def surely_holds(self, keys: Collection[Key]) -> bool:
        """A quick test of many keys at once, which answers only for a plain product of sets."""
        if not self.is_product or self.condition:
            return False
        start = 0
        for names, members_of in self.levels:
            part = key_getter(range(start, start + len(names)))
            if not members_of({}).keys() >= set(map(part, keys) if len(self.names) > 1 else keys):
                return False
            start += len(names)
        return True

    def nearest(self, key: Key) -> Key | None:
        """The combination that the key is, or misses only by rounding."""
        bindings = self.bind(key, forgiving=True)
        return None if bindings is None else self.key(bindings)

    def bind(self, key: Key, *, forgiving: bool = False) -> Bindings | None:
        """The dummies for this key, or None if it is not in the set."""
        bindings = dict(zip(self.names, key)) if type(key) is tuple else {self.names[0]: key}
        for names, members_of in self.levels:
            member = bindings[names[0]] if len(names) == 1 else tuple([bindings[name] for name in names])
            # A copy, because a set's own dummies may have the names of later levels.
            if member not in (members := members_of(bindings.copy())):
                if not (forgiving and (near := members.nearest(member)) in members):
                    return None
                bindings.update(zip(names, as_parts(near)))
        return bindings if self.condition is None or self.condition(bindings) else None
