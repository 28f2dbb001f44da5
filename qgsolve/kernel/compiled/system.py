"""A model's constraints in intervals, over batches of boxes, which have shape (2, variables, boxes)."""

from collections.abc import Sequence

import numpy as np

from qgsolve.kernel.compiled.choices import ChoiceTranslator
from qgsolve.kernel.compiled.graph import LARGER, PRODUCT, SUM, Chord, Graph, Node
from qgsolve.kernel.compiled.operations import Function, Larger, Rule, Secant, Times, Total
from qgsolve.kernel.intervals import meet, multiply, outward
from qgsolve.model.problem import Constraint
from qgsolve.support.arrays import Array, Box, indices
from qgsolve.support.stopping import Watch


class System:
    """Slots hold the variables, and then each node after its operands."""

    def __init__(self, constraints: Sequence[Constraint], box: Box, watch: Watch) -> None:
        self._variables, self._watch = box.shape[1], watch
        translator = ChoiceTranslator(box, watch)
        graph, outputs = translator.graph, [translator.node(translator.value(row.body)) for row in constraints]
        nodes = [Node(step, row) for step, rows in enumerate(graph.steps) for row in range(len(rows))]
        slots = {node: slot for slot, node in enumerate(nodes)}
        self._rows, self.size = indices([slots[node] for node in outputs]), len(nodes)
        self._steps: dict[int, tuple[Rule, Array]] = {}  # by slot, from last to first: its rule and its inputs
        used = set(outputs)
        self._needed = np.arange(self.size) < self._variables  # by slot: it has a value at every solution
        self._needed[self._rows] = True
        for node in reversed(nodes[self._variables :]):
            watch.check()
            if node in used:
                used.update(operands := graph[node].operands)
                rule, inputs = self._steps[slots[node]] = _rule(graph, node), indices([slots[k] for k in operands])
                self._needed[inputs] |= self._needed[slots[node]] and rule.needs_operands
        self.sides = outward(np.array([[row.lower, row.upper] for row in constraints]).reshape(-1, 2).T)

    def narrowed(self, boxes: Box) -> tuple[Box, Array]:
        """Each box narrowed by the constraints, from their values down to the variables, and whether any is left."""
        slots = self._forward(boxes)
        for slot, sides in zip(self._rows, self.sides.T):
            slots[:, slot] = meet(slots[:, slot], sides)
        for slot, (rule, inputs) in self._steps.items():
            self._watch.check()
            if self._needed[slot] and len(inputs):
                x = slots.take(inputs, axis=1)
                slots[:, inputs] = meet(x, rule.preimages(slots[:, slot], x))
        boxes = slots[:, : self._variables] = meet(boxes, slots[:, : self._variables])
        return boxes, ~(slots[0] > slots[1])[self._needed].any(axis=0)

    def values(self, boxes: Box, rows: Array) -> Array:
        """Shape (2, rows, boxes)."""
        return self._forward(boxes).take(self._rows[rows], axis=1)

    def slopes(self, boxes: Box, rows: Array) -> Array:
        """Shape (2, rows, variables, boxes): f(x) − f(y) lies in slopes·(x − y) for all x and y of a box."""
        slots, count = self._forward(boxes), boxes.shape[2]
        partials: dict[int, Array] = {}
        found = np.zeros((2, len(rows), self._variables, count))
        for place, row in enumerate(self._rows[rows].tolist()):
            waiting = {row: np.ones((2, count))}
            while waiting and (slot := max(waiting)) >= self._variables:
                self._watch.check()
                (rule, inputs), rate = self._steps[slot], waiting.pop(slot)
                if slot not in partials:
                    partials[slot] = rule.slopes(slots.take(inputs, axis=1))
                for k, part in zip(inputs.tolist(), outward(multiply(rate, partials[slot])).swapaxes(0, 1)):
                    waiting[k] = outward(waiting[k] + part) if k in waiting else part
            for slot, rate in waiting.items():
                found[:, place, slot] = rate
        return found

    def _forward(self, boxes: Box) -> Array:
        slots = np.zeros((2, self.size, boxes.shape[2]))
        slots[:, : self._variables] = outward(boxes)
        for slot, (rule, inputs) in reversed(self._steps.items()):
            self._watch.check()
            slots[:, slot] = rule.image(slots.take(inputs, axis=1))
        return slots


def _rule(graph: Graph, node: Node) -> Rule:
    kind, _, numbers = graph[node]
    if kind == SUM:
        return Total(numbers, graph.roundings)
    if kind in (PRODUCT, LARGER):
        return Times() if kind == PRODUCT else Larger()
    if type(kind) is Chord:
        return Secant(kind.function.of(numbers[0]))
    return kind if isinstance(kind, Rule) else Function(kind.of(numbers[0]))
