"""Numbers for expressions, by which those that are written alike can be compared and used as keys."""

from qgsolve.model.expression import Constant, Expression, Power, Quotient, Variable, operands
from qgsolve.support.identity import ByIdentity
from qgsolve.support.stopping import Watch


class Spellings:
    def __init__(self, watch: Watch | None = None) -> None:
        self._watch = watch
        self.nodes: list[Expression] = []  # by key: the first to have it
        self._by_spelling: dict[object, int] = {}
        self._by_node: ByIdentity[int] = ByIdentity()

    def key(self, node: Expression) -> int:
        if type(node) is Variable or type(node) is Constant:
            return self._numbered((type(node), node[0]), node)
        if (key := self._by_node.get(node)) is None:
            if self._watch:
                self._watch.check()
            own = () if type(node) in (Quotient, Power) else node[:-1]
            key = self._by_node[node] = self._numbered((type(node), own, *map(self.key, operands(node))), node)
        return key

    def _numbered(self, spelling: object, node: Expression) -> int:
        if (key := self._by_spelling.setdefault(spelling, len(self.nodes))) == len(self.nodes):
            self.nodes.append(node)
        return key
