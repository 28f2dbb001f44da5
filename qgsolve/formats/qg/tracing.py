"""A compiler for which a parameter stands for a variable, wherever an expression can follow its value.

Where it cannot, as in a subscript or a range, the parameter is held: it is read as a number, and so is found among
`entities_read`. A comparison of parameters is decided as usual, and noted if its sides are equal.
"""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from itertools import pairwise, repeat
from typing import Any

from qgsolve.formats.qg.expressions.arithmetic import listed_values
from qgsolve.formats.qg.expressions.compiler import VARYING, Compiler, Scalar
from qgsolve.formats.qg.expressions.curves import Table
from qgsolve.formats.qg.statements.declarations import FullCompiler
from qgsolve.formats.qg.store.indexing import Bindings, Code, SetCode
from qgsolve.formats.qg.store.members import is_near
from qgsolve.formats.qg.store.model import Entity, Model
from qgsolve.formats.qg.syntax.source import Node, Source
from qgsolve.model.build import Value

_CONNECTIVES = ("not", "and", "or", "implies", "implied", "iff", "exists", "forall")
_OF_NUMBERS_ONLY = ("atan2", "precision")


class TracingCompiler(FullCompiler):
    def __init__(
        self, model: Model, source: Source, twins: Mapping[Entity, Entity], on_tie: Callable[[Any, Any], None]
    ) -> None:
        """A parameter's twin has the same items, as expressions. Without one it is always held."""
        super().__init__(model, source)
        self._twins, self._on_tie = twins, on_tie
        self._is_tracing = True

    @contextmanager
    def _tracing(self, state: bool) -> Iterator[None]:
        before, self._is_tracing = self._is_tracing, state
        try:
            yield
        finally:
            self._is_tracing = before

    def scalar(self, node: Node) -> Scalar:
        if node[0] == "piecewise" and self._is_tracing and self._twins:
            return varying_piecewise(self, node), VARYING
        if node[0] == "call" and node[2][2] == "interp" and self._is_tracing and self._twins:
            return Table.compiled(self, node, self._twins[self.entity(node[3])])[0], VARYING
        with self._tracing(self._is_tracing and not (node[0] == "call" and node[2][2] in _OF_NUMBERS_ONLY)):
            return super().scalar(node)

    def number(self, node: Node, role: str) -> Code:
        with self._tracing(False):
            return super().number(node, role)

    def symbol(self, node: Node, role: str) -> Code:
        with self._tracing(False):
            return super().symbol(node, role)

    def members(self, node: Node) -> tuple[SetCode, int]:
        with self._tracing(False):
            return super().members(node)

    def logic(self, node: Node) -> Scalar:
        if node[0] in _CONNECTIVES or (node[0] == "compare" and len(node) > 5):
            return super().logic(node)
        first_read = len(self.entities_read)
        with self._tracing(False):
            holds, kind = super().logic(node)
        if not any(entity in self._twins for entity in self.entities_read[first_read:]):
            return holds, kind
        if kind == VARYING:
            del self.entities_read[first_read:]
            return super().logic(node)
        if node[0] != "compare" or node[2][0] == "tuple":
            return holds, kind
        with self._tracing(False):
            left, right = (self.scalar(side)[0] for side in node[2::2])
        del self.entities_read[first_read:]
        with self._tracing(True):
            traced = [self.scalar(side)[0] for side in node[2::2]]

        def run(bindings: Bindings) -> Any:
            a, b = left(bindings), right(bindings)
            if type(a) is float and (a == b or is_near(a, b)):
                self._on_tie(*[side(bindings) for side in traced])
            return holds(bindings)

        return run, kind

    def _parameter(self, entity: Entity, node: Node) -> Scalar:
        twin = self._twins.get(entity) if self._is_tracing else None
        with self._tracing(False):
            code, kind = super()._parameter(twin or entity, node)
        return code, VARYING if twin else kind


def varying_piecewise(compiler: Compiler, node: Node) -> Code:
    """As s₀·x + Σ (sₖ − sₖ₋₁)·max(x, bₖ), less that at the term's zero, so that each s and b can vary."""
    lists = node[2] if len(node) == 5 else (), node[-2]
    breakpoints, slopes = (listed_values(compiler, each, lambda item: compiler.arithmetic(item)[0]) for each in lists)
    points = [compiler.arithmetic(x)[0] for x in (node[-1][2:] if node[-1][0] == "tuple" else node[-1:])]
    builder = compiler.model.builder

    def run(bindings: Bindings) -> Value:
        x, zero, *_ = [point(bindings) for point in points] + [0.0]
        rates = slopes(bindings)
        terms = [(rates[0], builder.add((1.0, -1.0), (x, zero)))]
        for end, (before, after) in zip(breakpoints(bindings), pairwise(rates)):
            reach = [builder.call("max", (point, end)) for point in (x, zero)]
            terms.append((builder.add((1.0, -1.0), (after, before)), builder.add((1.0, -1.0), reach)))
        return builder.add(repeat(1.0), map(builder.multiply, terms))

    return run
