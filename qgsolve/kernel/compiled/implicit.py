"""Taylor forms of states x that equations F(x, p) = 0 fix, over boxes of the free variables p.

The equations come in blocks, such as the steps of a differential equation. Each fixes its own states, given those of
earlier blocks. All blocks are worked on at once, which is what makes a long chain cheap:

1. Newton's method gives a quadratic guess x̂(δ), and ranges X are assumed about it.
2. Given X for the earlier states, each block narrows its own from their known ranges, to Y. That rules out any other
   branch of solutions.
3. With J the slopes of F over X and Y, every solution has J·(x − x̂) = −F(x̂), which gives it a form.
4. By induction, a state's form holds if those of all the states that it rests on lie within X.
"""

from collections.abc import Sequence
from itertools import combinations_with_replacement, product
from typing import NamedTuple

import numpy as np

from qgsolve.kernel.compiled import forms
from qgsolve.kernel.compiled.blocks import Factors, Pattern
from qgsolve.kernel.compiled.derivatives import partials
from qgsolve.kernel.compiled.forms import Form
from qgsolve.kernel.compiled.graph import EARLIER, STATE, Graph, Node
from qgsolve.kernel.compiled.newton import balls
from qgsolve.kernel.compiled.tape import Tape, work_of
from qgsolve.kernel.intervals import cofactor, meet, outward, representative
from qgsolve.support.arrays import INF, Array, Box
from qgsolve.support.stopping import Watch

_MOST_ITERATIONS = 20  # of Newton's method at points
_CORRECTIONS = 2  # of the guess; each makes it exact to one more order
_POOR = 3.0  # a guess is given up if its next correction is so many times its variation
_HANDLING = 2.5  # times the work of the arithmetic, with the gathering and copying around it
_FADED = 0.05
_ROOM = 1.0  # that X leaves about the guess, as a share of its variation
_MOST_PASSES, _PROGRESS, _TIGHT = 8, 0.8, 3.0  # of Y: a pass that pays, and a width beside X's that needs no more
_MOST_NARROWED = 8  # states of a block
_REACH = 8.0  # of the slices, beside the size of X
_SLICES = {1: 8, 2: 6, 3: 3}  # of each state, by the size of the largest block


class Enclosure(NamedTuple):
    form: Form
    ranges: Box  # they cross where there is no solution
    blame: Array  # by free variable: its part in the first failure of the induction, or 0 if there is none


class Implicit:
    """States have a row each, in the order of their blocks, and a column for each box."""

    def __init__(self, graph: Graph, equations: Sequence[Node], blocks: Sequence[range], watch: Watch) -> None:
        """An equation holds the states of its own block as STATE, and others as EARLIER."""
        found = partials(graph, equations, lambda node: graph[node].kind in (STATE, EARLIER), watch)
        entries = {(i, int(graph[x].numbers[0])): slope for i, row in enumerate(found) for x, slope in row.items()}
        self.pattern, self._watch = Pattern(blocks, list(entries)), watch
        self.values = Tape(graph, [equations])
        self._slopes = Tape(graph, [[*entries.values(), graph.number(0.0)]])
        self._places = np.concatenate([np.arange(len(block)) for block in blocks])  # by state: in its block
        shapes = np.array([node.step for node in equations])
        self._families = [shapes == shape for shape in np.unique(shapes)]
        self._work, self.successes = 0.0, 0  # boxes in which every state got a form

    @property
    def work(self) -> float:
        return _HANDLING * (self._work + self.values.work + self._slopes.work)

    def solved(self, points: Array, start: Array, ranges: Box, settled: float) -> Array:
        """Where Newton's method ends within these ranges, once its steps are this share of the states."""
        x, going = np.clip(start, *ranges), np.arange(points.shape[1])
        for _ in range(_MOST_ITERATIONS):
            here, old, own = points[:, going], x[:, going], ranges[:, :, going]
            step = self._factors(self._slopes.guess(here, old)).solution(self.values.guess(here, old)[:, None])[:, 0]
            x[:, going] = new = np.clip(np.where(np.abs(step) < 1e50, old + step, somewhere_in(own)), *own)
            if not len(going := going[(np.abs(new - old) > settled * self._scale(np.abs(new))).any(axis=0)]):
                break
        return x

    def enclosed(self, boxes: Box, known: Box, middle: Array, centre: Array) -> Enclosure:
        """From ranges that are known to hold the states, and a guess at them at the boxes' `middle`."""
        keys = [key for order in (1, 2) for key in combinations_with_replacement(self.values.variables, order)]
        at_centre = self._factors(self._slopes.guess(middle, centre))
        guess = np.zeros((len(centre), 1 + len(keys), boxes.shape[2]))
        guess[:, 0], change = centre, 0 * guess
        for _ in range(_CORRECTIONS + 1):
            guessed = forms.quadratic(keys, guess := guess + change, 0.0)
            (miss,), _ = self.values.evaluate(boxes, True, self._watch, {STATE: guessed, EARLIER: guessed})
            sides = np.stack([miss.centre, *(miss.parts.get(key, 0 * centre) for key in keys)], axis=1)
            change = np.nan_to_num(at_centre.solution(sides)).clip(-1e50, 1e50)
        room = _ROOM * self._scale(guessed.tilt + guessed.bend + 1e-9 * np.abs(centre)) + 1e-100
        unsettled = np.abs(change).sum(axis=1)
        near = np.array([guessed.lower - room - 3 * unsettled, guessed.upper + room + 3 * unsettled])
        poor = (unsettled > _POOR * room) | (miss.error == INF)
        unguessed = poor | self._rests_on(poor)
        assumed = np.where(unguessed, known, meet(known, near))
        near = np.where(unguessed, np.abs(centre).max(axis=0), near)
        own = self._narrowed(boxes, known, assumed, near) if self._slopes.holds(STATE) or poor.any() else known
        earlier = _hull(meet(own, assumed), guessed)
        slopes, doubts = balls(self._ranges(self._slopes, boxes, _hull(own, guessed), earlier))
        factors = self._factors(slopes)
        change = factors.solution(sides)
        errors = factors.errors(doubts, np.abs(change).sum(axis=1), miss.size(), miss.error)
        self._work += work_of(25 * len(self.pattern.order), boxes.shape[2] * self.pattern.size / 8)
        form = forms.quadratic(keys, guess + change, errors)
        own = meet(own, (form.lower, form.upper))
        strays = ~((own[0] >= assumed[0]) & (own[1] <= assumed[1]))
        unproved = self._rests_on(strays)
        own, first = np.where(unproved, known, own), strays | poor | (errors == INF)
        first &= ~self._rests_on(first)
        self.successes += int(np.count_nonzero(~first.any(axis=0)))
        blame = np.zeros(middle.shape)
        for culprit in (guessed, miss):
            for (j,), share in culprit.blame.items():
                blame[j] += (first * np.nan_to_num(share / culprit.error)).sum(axis=0)
        return Enclosure(forms.within(forms.unknown_where(unproved, form), *own), own, blame)

    def _scale(self, sizes: Array) -> Array:
        """A state that has died away is measured by the earlier ones with an equation of the same shape."""
        largest = np.empty_like(sizes)
        for family in self._families:
            largest[family] = np.maximum.accumulate(sizes[family])
        return np.maximum(sizes, _FADED * largest)

    def _rests_on(self, marked: Array) -> Array:
        return self.pattern.ancestors @ marked.astype(np.float32) > 0

    def _narrowed(self, boxes: Box, known: Box, assumed: Box, near: Box) -> Box:
        """Y, until it is about as narrow as what is `near` the guess, which is a point where there is none.

        Slices go where Newton's steps stall, as they do over a wide range of angles. Of a half-line, the outer slice
        takes all that is beyond `reach`.
        """
        own, going = known.copy(), np.ones(boxes.shape[2], dtype=bool)
        enough, reach = _TIGHT * (near[1] - near[0]), _REACH * np.abs(near).max(axis=0) + 1e-6
        for _ in range(_MOST_PASSES):
            before = own[1] - own[0]
            stalled = going = going & (before > enough).any(axis=0)
            for method in (self._by_newton, self._by_slices):
                if stalled.any():
                    own[..., stalled] = method(*(x[..., stalled] for x in (boxes, own, meet(own, assumed), reach)))
                stalled = going & ~((before > enough) & (own[1] - own[0] < _PROGRESS * before)).any(axis=0)
            going = going & ~stalled
        return own

    def _by_newton(self, boxes: Box, own: Box, earlier: Box, reach: Array) -> Box:
        """A step in each state by each equation, from the value nearest to 0. It is exact for a linear one."""
        slopes = self._ranges(self._slopes, boxes, own, earlier)
        for place in range(min(self.pattern.largest, _MOST_NARROWED)):
            anchor = np.clip(0.0, *own)
            misses = self._ranges(self.values, boxes, np.where(self._places[:, None] == place, anchor, own), earlier)
            for rows, _, entries in self.pattern.groups:
                if place < rows.shape[1]:
                    rates, x = slopes[:, entries[:, :, place]], rows[:, place]
                    moves = np.broadcast_to(outward(own[:, x] - anchor[x])[:, :, None], rates.shape)
                    lower, upper = cofactor(-misses[::-1, rows], rates, moves)
                    own[:, x] = meet(own[:, x], outward(anchor[x] + [lower.max(axis=1), upper.min(axis=1)]))
                    self._work += work_of(100, rates[0].size)
        return own

    def _by_slices(self, boxes: Box, own: Box, earlier: Box, reach: Array) -> Box:
        """To the hull of the cells, of a grid on each block, in which all its equations can hold."""
        if not (count := _SLICES.get(self.pattern.largest)):
            return own
        cells = np.array(list(product(range(count), repeat=self.pattern.largest))).T[self._places, None]
        lower, upper = np.where(np.isinf(own), np.clip(np.array([-reach, reach]), *own), own)[..., None]
        cuts = np.minimum(lower + (upper - lower) * (np.array([cells, cells + 1]) / count), upper)
        cuts = meet(own[..., None], np.where([cells == 0, cells == count - 1], own[..., None], cuts))
        boxes, earlier = (each.repeat(cells.shape[2], axis=2) for each in (boxes, earlier))
        misses = self._ranges(self.values, boxes, cuts.reshape(earlier.shape), earlier).reshape(cuts.shape)
        fails = (misses[0] > 0) | (misses[1] < 0)
        for rows, _, _ in self.pattern.groups:
            fails[rows] = fails[rows].any(axis=1, keepdims=True)
        return meet(own, (np.where(fails, INF, cuts[0]).min(axis=2), np.where(fails, -INF, cuts[1]).max(axis=2)))

    def _factors(self, slopes: Array) -> Factors:
        self._work += work_of(4 * len(self.pattern.order), 4 * slopes.shape[1] * self.pattern.largest**2)
        return Factors(self.pattern, slopes)

    def _ranges(self, tape: Tape, boxes: Box, own: Box, earlier: Box) -> Array:
        given = {STATE: forms.of_range(*outward(own)), EARLIER: forms.of_range(*outward(earlier))}
        (form,), _ = tape.evaluate(boxes, False, self._watch, given)
        return np.array([form.lower, form.upper])


def somewhere_in(ranges: Box) -> Array:
    """Off the middle, where symmetry often makes a matrix singular."""
    return representative(ranges[0], ranges[1], 0.4)


def _hull(ranges: Box, form: Form) -> Box:
    return np.array([np.minimum(ranges[0], form.lower), np.maximum(ranges[1], form.upper)])
