"""Works out a graph in Taylor forms, a whole step at a time."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import accumulate, groupby, pairwise
from typing import Any, NamedTuple

import numpy as np

from qgsolve.kernel.compiled import forms
from qgsolve.kernel.compiled.forms import Form
from qgsolve.kernel.compiled.graph import (
    EARLIER,
    LARGER,
    LOG_SUM,
    PRODUCT,
    SHARE,
    SOLUTION,
    STATE,
    SUM,
    WITHIN,
    Chord,
    Graph,
    Node,
    Slope,
)
from qgsolve.kernel.compiled.operations import Function
from qgsolve.kernel.terms.quotients import Reciprocal
from qgsolve.support.arrays import INF, Array, Box, indices
from qgsolve.support.stopping import Watch

Given = Mapping[str, Form]  # by STATE and EARLIER

_PASSES = 80  # over arrays, in a typical step, beside those for its coefficients


def work_of(passes: float, entries: float) -> float:
    """Of so many numpy operations on arrays of this size, in about microseconds."""
    return passes * (1.2 + 0.0006 * entries)


class _Source(NamedTuple):
    step: int
    rows: Array | None  # None for all of them in order, or for one that broadcasting repeats

    def of(self, found: dict[int, Form]) -> Form:
        return found[self.step] if self.rows is None else found[self.step].take(self.rows)


class _Output(NamedTuple):
    sources: list[_Source]
    counts: list[int]
    back: Array | None  # to the order that was asked for

    def of(self, found: dict[int, Form], boxes: int) -> Form:
        form = forms.stacked([source.of(found) for source in self.sources], self.counts, boxes)
        return form if self.back is None else form.take(self.back)


class _Step(NamedTuple):
    position: int
    kind: Any
    sources: list[_Source]
    numbers: Array  # shape (numbers, rows, 1)
    counts: list[int]  # of a sum: how many of its terms come from each source
    spent: list[int]  # the steps that nothing after this one needs
    rows: int  # of its largest arrays


class Tape:
    """Works out some lists of a graph's nodes."""

    def __init__(self, graph: Graph, outputs: Sequence[Sequence[Node]]) -> None:
        self._graph = graph
        self._outputs = [self._output(nodes) for nodes in outputs]
        needed = {node.step for nodes in outputs for node in nodes}
        self._steps: list[_Step] = []
        for position in reversed(range(graph.variables, len(graph.steps))):
            if position in needed:
                self._steps.append(self._step(position, needed))
        self._steps.reverse()
        rows = [step.rows for step in self._steps] or [1]
        self.widest, self.typical = max(rows), sum(rows) / len(rows)
        self.rows = sum(rows) + sum(map(len, outputs)) + graph.variables
        self.variables = sorted(needed.intersection(range(graph.variables)))  # those that it holds
        self.work = 0.0

    def holds(self, kind: str) -> bool:
        return any(step.kind == kind for step in self._steps)

    def evaluate(self, boxes: Box, varies: bool, watch: Watch, given: Given | None = None) -> tuple[list[Form], Array]:
        """For boxes of shape (2, variables, count): a form for each list, and which boxes have no point with values."""
        count = boxes.shape[2]
        found = {j: forms.variable(j, boxes[0, [j]], boxes[1, [j]], varies) for j in self.variables}
        empty = np.zeros(count, dtype=bool)

        def confined(form: Form, lower: Array | float, upper: Array | float) -> Form:
            form = forms.within(form, lower, upper)
            np.logical_or(empty, (form.lower > form.upper).any(axis=0), out=empty)
            return form

        for step in self._steps:
            watch.check()
            if given and step.kind in (STATE, EARLIER):
                found[step.position] = given[step.kind].take(step.numbers.ravel().astype(np.intp))
                continue
            form = found[step.position] = _apply(step, [source.of(found) for source in step.sources], confined)
            passes = (_PASSES + 7 * len(form.parts)) * (1 + len(step.counts) / 4) if varies else _PASSES / 3
            self.work += work_of(passes, count * step.rows)
            for spent in step.spent:
                del found[spent]
        return [output.of(found, count) for output in self._outputs], empty

    def guess(self, points: Array, states: Array) -> Array:
        """The first list at points of shape (variables, count), in plain doubles. It is quick, and proves nothing."""
        found, count = {j: points[[j]] for j in self.variables}, points.shape[1]

        def rows_of(source: _Source) -> Array:
            return found[source.step] if source.rows is None else found[source.step][source.rows]

        for step in self._steps:
            found[step.position] = _guess(step, [*map(rows_of, step.sources)], states)
            self.work += work_of(6, count * step.rows)
        sources, counts, back = self._outputs[0]
        values = np.concatenate([np.broadcast_to(rows_of(each), (rows, count)) for each, rows in zip(sources, counts)])
        return values if back is None else values[back]

    def _step(self, position: int, needed: set[int]) -> _Step:
        operations = self._graph.steps[position]
        kind, operands, _ = operations[0]
        counts = [len(run) for run in _by_step(operands)] if kind == SUM else []
        runs = pairwise(accumulate(counts or [1] * len(operands), initial=0))
        sources = [self._source([node for each in operations for node in each.operands[a:b]]) for a, b in runs]
        numbers = np.array([each.numbers for each in operations], dtype=float).T[:, :, None]
        spent = list({source.step for source in sources} - needed)
        needed.update(spent)
        return _Step(position, kind, sources, numbers, counts, spent, len(operations) * max(counts, default=1))

    def _source(self, nodes: Sequence[Node]) -> _Source:
        step, rows = nodes[0].step, [node.row for node in nodes]
        size = len(self._graph.steps[step])
        return _Source(step, None if size == 1 or rows == list(range(size)) else indices(rows))

    def _output(self, nodes: Sequence[Node]) -> _Output:
        order = sorted(range(len(nodes)), key=lambda k: nodes[k].step)
        blocks = _by_step(nodes[k] for k in order)
        back = None if order == sorted(order) else np.argsort(order)
        return _Output([self._source(block) for block in blocks], [len(block) for block in blocks], back)


def _by_step(nodes: Iterable[Node]) -> list[list[Node]]:
    return [list(run) for _, run in groupby(nodes, key=lambda node: node.step)]


def _apply(step: _Step, operands: list[Form], confined: Callable[..., Form]) -> Form:
    kind, numbers = step.kind, step.numbers
    if kind == SUM:
        return forms.weighted_sum(numbers[0], numbers[1], list(zip(_weights(step), operands)))
    if kind == PRODUCT:
        return forms.product(*operands)
    if kind == LARGER:
        return forms.larger(*operands)
    if kind == LOG_SUM:
        return forms.log_sum(*operands)
    if kind == WITHIN:
        return confined(operands[0], *numbers)
    if kind == SOLUTION:
        return _solution(*operands)
    if kind == SHARE:
        return forms.share_of(numbers[0], operands[0], operands[1], forms.function_of(Reciprocal.of(-1.0), operands[2]))
    if type(kind) is Chord:
        a, b, rise, run = operands
        between = forms.of_range(np.minimum(a.lower, b.lower), np.maximum(a.upper, b.upper))
        return forms.within(_solution(run, rise), *_slopes(kind.function, between, numbers))
    (x,) = operands
    if type(kind) is Slope:
        return forms.of_range(*_slopes(kind.function, x, numbers))
    if kind.smallest > -INF or kind.largest < INF:
        x = confined(x, kind.smallest, kind.largest)
    return forms.function_of(kind.of(numbers[0]), x)


def _solution(a: Form, b: Form) -> Form:
    """x with a·x = b. Unlike the quotient b/a it has a value where both are 0, and there it may be anything."""
    quotient = forms.product(b, forms.function_of(Reciprocal.of(-1.0), a))
    return forms.unknown_where((a.lower <= 0) & (a.upper >= 0) & (b.lower <= 0) & (b.upper >= 0), quotient)


def _guess(step: _Step, operands: list[Array], states: Array) -> Array:
    kind, numbers = step.kind, step.numbers
    if kind == SUM:
        terms = (forms.added(forms.weighted(weights, x)) for weights, x in zip(_weights(step), operands))
        return sum(terms, numbers[0])
    if kind in (STATE, EARLIER):
        return states[numbers.ravel().astype(np.intp)]
    if kind in (PRODUCT, LARGER):
        return np.multiply(*operands) if kind == PRODUCT else np.maximum(*operands)
    if kind == SHARE:
        return operands[0] / operands[2]
    if type(kind) is Chord:
        return np.where(operands[3] == 0, kind.function.of(numbers[0]).slope(operands[0]), operands[2] / operands[3])
    if type(kind) is Slope:
        return 1.0 * (operands[0] > 0) if kind.function == LARGER else kind.function.of(numbers[0]).slope(*operands)
    return kind.of(numbers[0]).value(*operands)


def _weights(step: _Step) -> list[Array]:
    """Of a sum, by source."""
    blocks = (step.numbers[a:b] for a, b in pairwise(accumulate(step.counts, initial=2)))
    return [block[0] if len(block) == 1 else block.transpose(1, 0, 2) for block in blocks]


def _slopes(function: Any, x: Form, numbers: Array) -> Array:
    if function == LARGER:
        return np.array([x.lower > 0, x.upper >= 0], dtype=float)
    lower, upper, parameter = np.broadcast_arrays(x.lower, x.upper, numbers[0])
    found = Function(function.of(parameter.ravel())).slopes(np.array([[lower.ravel()], [upper.ravel()]]))
    return found.reshape(2, *lower.shape)
