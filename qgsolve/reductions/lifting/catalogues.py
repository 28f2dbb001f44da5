"""Groups of binaries of which at most one is 1. A sum of constants times them takes only those values, so any function
of such sums is another: f(Σ cₖ·bₖ) = Σ f(cₖ)·bₖ.
"""

from collections.abc import Callable, Sequence
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from qgsolve.errors import InputError
from qgsolve.reductions.lifting.constants import Undefined
from qgsolve.reductions.lifting.polynomial import ZERO, Form, Polynomial, plus
from qgsolve.support.arrays import Array, Rows

_LARGEST_GROUP = 200
_LARGEST_VALUE = 1e30
# By which the value with nothing chosen may exceed another, since the two are subtracted: for a function and a product.
_LARGEST_SPREADS = 10_000, 10**30


def choose_one(rows: Rows, binary: Array) -> Rows:
    """Those that are Σ b = 1 or Σ b ≤ 1 in any multiple, with weights of 1 and a lower side of 1 or 0."""
    weight = rows.value[rows.starts()]
    alike = np.logical_and.reduceat(binary[rows.column] & (rows.value == weight.repeat(rows.length)), rows.starts())
    least, most = np.sort([rows.lower / weight, rows.upper / weight], axis=0)
    return rows._replace(value=np.ones(len(rows.value)), lower=1.0 * (least > 0), upper=most).where(alike & (most == 1))


class Group(NamedTuple):
    members: tuple[int, ...]
    exact: bool  # whether one must be chosen

    def values(self, form: Form) -> dict[int, Decimal]:
        return {member: plus(form.constant, form.weights.get(member, ZERO)) for member in self.members}


class Choices:
    def __init__(self, binaries: list[int]) -> None:
        self._group_of = {j: Group((j,), False) for j in binaries}

    def note(self, groups: Rows) -> None:
        """From `choose_one`. A binary stays in the first group that it joins."""
        for members, least in zip(np.split(groups.column, groups.starts()[1:]), groups.lower.tolist()):
            group = Group(tuple(sorted(members.tolist())), least == 1)
            single = all(j in self._group_of and len(self._group_of[j].members) == 1 for j in group.members)
            if single and 1 < len(members) <= _LARGEST_GROUP:
                self._group_of |= dict.fromkeys(group.members, group)

    def group(self, columns: Sequence[int]) -> Group | None:
        """The one group that holds them all."""
        group = self._group_of.get(columns[0]) if columns else None
        return group if all(self._group_of.get(j) is group for j in columns) else None

    def group_of(self, polynomial: Polynomial) -> Group | None:
        if not self._group_of or not polynomial.is_linear():
            return None
        return self.group([monomial[0][0] for monomial in polynomial if monomial])

    def tabulate(self, function: Callable[..., Decimal], *arguments: Polynomial) -> Polynomial | None:
        """The function of these sums, if they are over one group and it has a value at every choice."""
        group = self.group_of(arguments[0]) if len(arguments[0]) > 1 else None
        if group is None:
            return None
        forms = [each.form() for each in arguments]
        tables = [group.values(form) for form in forms]
        try:
            none = ZERO if group.exact else function(*(form.constant for form in forms))
            values = {j: function(*(table[j] for table in tables)) for j in group.members}
        except (Undefined, InputError):
            return None
        steps = {j: plus(value, -none) for j, value in values.items()}
        spread = _LARGEST_SPREADS[len(arguments) - 1]
        cancels = any(0 < spread * abs(value) < abs(none) for value in values.values())
        if cancels or (len(arguments) == 1 and max(map(abs, (none, *steps.values()))) > _LARGEST_VALUE):
            return None
        return Form({j: step for j, step in steps.items() if step}, none).polynomial()
