"""Connected components, by union and find."""

from collections.abc import Iterable


class Groups:
    def __init__(self) -> None:
        self._above: dict[int, int] = {}

    def leader(self, member: int) -> int:
        while (above := self._above.get(member, member)) != member:
            self._above[member] = self._above.get(above, above)
            member = above
        return member

    def join(self, members: Iterable[int]) -> None:
        leaders = [self.leader(member) for member in members]
        for leader in leaders:
            self._above[leader] = leaders[-1]
