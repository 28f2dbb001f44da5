"""Writes expressions in the prefix notation of an `.nl` file."""

from collections.abc import Iterator, Mapping, Sequence

from qgsolve.formats.nl.expressions import OPCODES
from qgsolve.model.expression import (
    MAX_DEPTH,
    Call,
    Choice,
    Constant,
    Expression,
    Power,
    Product,
    Quotient,
    Sum,
    Variable,
    operands,
)
from qgsolve.support.identity import ByIdentity, parts_first
from qgsolve.support.wording import exactly

_LARGEST_COPY = 60  # nodes of a shared expression that is written out at each use
_DEEPEST = MAX_DEPTH // 5
_BINARY = {"+": "o0", "and": "o21", "or": "o20"}  # their forms for lists need three operands
_CONDITIONS = ("<", "<=", "=", "not", "and", "or", "implies", "adjacent", "miss")
_CAUSES = {
    "adjacent": "a special ordered set within a condition",
    **dict.fromkeys(("interp", "lookup"), "an interp under a condition, with no bounds to keep it inside its table"),
}


class Inexpressible(Exception):
    def __init__(self, node: Expression) -> None:
        super().__init__(_CAUSES.get(str(node[0]), f"the function {node[0]}"))
        self.node = node


def defined_parts(bodies: Sequence[Expression]) -> list[Expression]:
    """The nodes that become defined variables, each after those that it uses.

    They are what would be copied too often, what lies too deep, and the arguments of piecewise-linear terms.
    """
    nodes = [node for node in parts_first(bodies, operands) if operands(node)]
    uses: ByIdentity[int] = ByIdentity()
    needed: ByIdentity[bool] = ByIdentity()
    for part in (*bodies, *(part for node in nodes for part in operands(node) if operands(part))):
        uses[part] = (uses.get(part) or 0) + 1
    for node in nodes:
        if type(node) is Choice and node.operator == "piecewise":
            needed[node.arguments[0]] = True
    extents: ByIdentity[tuple[int, int]] = ByIdentity()  # size and depth, as written
    defined = []
    for node in nodes:
        sizes, depths = zip(*(extents.get(part) or (1, 1) for part in operands(node)))
        size, depth = 1 + sum(sizes), 1 + max(depths)
        is_number = not (type(node) is Choice and node.operator in _CONDITIONS)
        if is_number and (node in needed or depth > _DEEPEST or (size > _LARGEST_COPY and uses[node] > 1)):
            defined.append(node)
        else:
            extents[node] = size, depth
    return defined


class Prefix:
    def __init__(self, columns: Mapping[int, int], defined: Sequence[Expression]) -> None:
        """`columns` has the place in the file of each variable. The defined variables come after them."""
        self._columns = columns
        self._defined: ByIdentity[int] = ByIdentity()
        for number, node in enumerate(defined, len(columns)):
            self._defined[node] = number

    def lines(self, root: Expression, *, defining: bool = False) -> Iterator[str]:
        waiting = self._spelled(root)[::-1] if defining else [root]
        while waiting:
            item = waiting.pop()
            if isinstance(item, str):
                yield item
            elif item in self._defined:
                yield f"v{self._defined[item]}"
            else:
                waiting += self._spelled(item)[::-1]

    def _spelled(self, node: Expression) -> list[str | Expression]:
        match node:
            case Variable(position):
                return [f"v{self._columns[position]}"]
            case Constant(value):
                return [f"n{exactly(value)}"]
            case Sum(constant, weights, terms):
                parts: list[Expression] = [Constant(constant)] if constant or not terms else []
                parts += [term if w == 1 else Product((Constant(w), term)) for w, term in zip(weights, terms)]
                return _listed("+", parts)
            case Product(factors):
                return [*["o2"] * (len(factors) - 1), *factors]
            case Quotient(numerator, denominator):
                return ["o3", numerator, denominator]
            case Power(base, exponent):
                return ["o5", base, exponent]
            case Call("min" | "max" as name, arguments) | Choice("and" | "or" as name, arguments):
                return _listed(name, arguments)
            case Choice("piecewise", (argument, slope)):
                return ["o2", slope, argument]
            case Choice("piecewise", (argument, *numbers)):
                return ["o64", str(len(numbers) // 2 + 1), *numbers, argument]
            case Choice("round", (argument,)):
                return ["o57", argument, "n0"]
            case Call(name, arguments) | Choice(name, arguments) if name in OPCODES:
                return [f"o{OPCODES[name]}", *arguments]
        raise Inexpressible(node)


def _listed(operator: str, parts: Sequence[Expression]) -> list[str | Expression]:
    if operator in _BINARY and len(parts) < 3:
        return [*[_BINARY[operator]] * (len(parts) - 1), *parts]
    return [f"o{OPCODES[operator]}", str(len(parts)), *parts]
