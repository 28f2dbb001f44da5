"""The one count of work, by technique. Its unit is about a microsecond, estimated from counts, so that runs repeat."""

from collections import defaultdict
from typing import NamedTuple, Protocol

# Each layer gets its share of the work of those before it. Heuristics follow a node's LP, and searchers run beside.
TREE, WHOLE_MODEL, HEURISTICS, SEARCHERS = range(4)


class Account(NamedTuple):
    name: str
    layer: int = TREE


Statement = dict[Account, float]


class Meter(Protocol):
    """A tool that techniques share, such as the LP. Its work is booked to whichever technique is using it."""

    work: float


RELAXATION, BRANCHING = Account("relaxation"), Account("branching")  # the method itself, which cannot be switched off


class Ledger:
    def __init__(self, *meters: Meter) -> None:
        self.meters = list(meters)
        self.account = RELAXATION  # the one that is open
        self._work: Statement = defaultdict(float)
        self._layers = [0.0] * 4
        self._read = 0.0  # from the meters

    def open(self, account: Account) -> Account:
        """Returns the account that was open, for the caller to open again."""
        self._book()
        outer, self.account = self.account, account
        return outer

    def charge(self, work: float, account: Account | None = None) -> None:
        account = account or self.account
        self._work[account] += work
        self._layers[account.layer] += work

    def spent(self, account: Account | None = None) -> float:
        self._book()
        return self._work[account or self.account]

    def total(self, last_layer: int = SEARCHERS) -> float:
        self._book()
        return sum(self._layers[: last_layer + 1])

    def statement(self, since: Statement | None = None) -> Statement:
        """The work of each account, less that of an earlier statement."""
        self._book()
        if not since:
            return dict(self._work)
        return {account: self._work[account] - since.get(account, 0.0) for account in {**self._work, **since}}

    def add(self, statement: Statement) -> None:
        """Work that was done for this search in another."""
        for account, work in statement.items():
            self.charge(work, account)

    def _book(self) -> None:
        read = sum([meter.work for meter in self.meters])
        if read != self._read:
            self.charge(read - self._read)
            self._read = read
