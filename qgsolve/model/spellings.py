"""Numbers for expressions, by which those that are written alike can be compared and used as keys."""

from qgsolve.model.expression import Expression, Power, Quotient, Sum, operands
from qgsolve.support.identity import ByIdentity
from qgsolve.support.stopping import Watch


class Spellings:
    def __init__(self, watch: Watch | None = None) -> None:
        self._watch = watch
        self.nodes: list[Expression] = []  # by key: the first to have it
        self._by_spelling: dict[object, int] = {}
        self._by_node: ByIdentity[int] = ByIdentity()

    def key(self, node: Expression) -> int:
        if (key := self._by_node.get(node)) is None:
            if (parts := operands(node)) and self._watch:
                self._watch.check()
            own = () if type(node) in (Quotient, Power) else node[:-1] if parts or type(node) is Sum else node
            key = self._by_spelling.setdefault((type(node), own, *map(self.key, parts)), len(self.nodes))
            if key == len(self.nodes):
                self.nodes.append(node)
            self._by_node[node] = key
        return key
