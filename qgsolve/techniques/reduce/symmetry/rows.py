"""Rows that keep one of the designs that differ only by a swap of interchangeable units.

Put the variables in a sequence. Of the images of a design under the model's symmetries, keep the lexicographically
greatest. It has leader ≥ x for each x in a leader's orbit (the Schreier–Sims table cuts of Liberti, Ostrowski and
Salvagnin). It is also no less than its image under any one permutation, which for whole numbers is a linear row.
"""

import math
from collections import Counter

import numpy as np

from qgsolve.kernel.lifted import Lifted
from qgsolve.kernel.way_back import Step
from qgsolve.model.expression import Sum, Variable
from qgsolve.model.problem import Problem
from qgsolve.reductions.sides import needed_sides, nonconvex_terms
from qgsolve.support.arrays import INF, Array, Box, Rows, among, indices
from qgsolve.support.groups import Groups
from qgsolve.support.stopping import Watch
from qgsolve.techniques.reduce.symmetry.automorphisms import Automorphisms
from qgsolve.techniques.reduce.symmetry.graph import graph_of

_HEAVIEST = 1000  # weight in a lexicographic row
_MOST_RANKS = 20
_MOST_TRIALS = 5000  # of a swap, for one point


def with_ordered_units(lifted: Lifted, box: Box, watch: Watch) -> tuple[Lifted, Box] | None:
    ranks = _without_ranks(lifted, box)
    return (ranks and _ordered(lifted, box, *ranks, watch)) or _ordered(lifted, box, lifted.stated, indices([]), watch)


def _without_ranks(lifted: Lifted, box: Box) -> tuple[Problem, Array] | None:
    """The model without the costs of its binaries, and those by rising cost, if the costs only rank like units.

    Where the rest lets the units take any order, the greatest image of a design has its ones first, and is cheapest.
    """
    problem, rows, goal = lifted.stated, lifted.constraints, lifted.stated.objective
    if not goal or type(body := goal.body) is not Sum:
        return None
    binary, costs, weights = lifted.integer & (box[0] == 0) & (box[1] == 1), {}, list(body.weights)
    for k, term in enumerate(body.terms):
        if type(term) is Variable and binary[term.position] and term.position not in costs:
            costs[term.position], weights[k] = problem.sign * weights[k], 0.0
    marks = np.bincount(rows.column, np.abs(rows.value), lifted.columns)[list(costs)].round(9)
    if not 1 < len(set(costs.values())) <= len(costs) <= _MOST_RANKS or np.ptp(marks):
        return None
    goal = goal._replace(body=body._replace(weights=tuple(weights)))
    return problem._replace(objective=goal), indices(sorted(costs, key=costs.__getitem__))


def _ordered(lifted: Lifted, box: Box, problem: Problem, ranked: Array, watch: Watch) -> tuple[Lifted, Box] | None:
    count, nonconvex = lifted.variables, np.zeros(lifted.columns)
    nonconvex[lifted.results()] = nonconvex_terms(lifted, box, needed_sides(lifted, box))
    curved = lifted.charge_variables(nonconvex)
    # An order helps only among variables that the search splits.
    telling = ((curved > 0) | lifted.integer[:count]) & (box[0] < box[1])[:count]
    if np.count_nonzero(telling) < 2:
        return None
    # A design is first moved into the one period that is searched, and its images must stay there.
    searched = lifted.way_back.box(lifted.box, every_design=False)
    bounds = np.where((searched == lifted.way_back.box(lifted.box)).all(axis=0), lifted.way_back.declared, searched)
    kinds = zip(*bounds.tolist(), lifted.integer.tolist(), among(np.arange(count), ranked).tolist())
    graph = graph_of(problem, list(kinds), watch)
    telling &= np.bincount(graph.child, minlength=count)[:count] > 0
    search = Automorphisms(graph, watch)
    sequence = _sequence(lifted, curved, telling, search.colour[:count])
    sequence = np.append(ranked, sequence[~among(sequence, ranked)])
    levels = list(search.levels(sequence)) if len(set(search.colour[ranked])) < 2 else []
    if any(ranked[k:].tolist() not in [[each.leader, *each.orbit] for each in levels] for k in range(len(ranked) - 1)):
        return None
    leaders: dict[int, int] = {}
    swaps, whole = [], np.append(sequence, np.setdiff1d(np.arange(count), sequence, assume_unique=True))
    for leader, orbit, permutations in levels:
        leaders = dict.fromkeys(orbit, leader) | leaders  # the rows of earlier leaders follow from these
        swaps += [np.array([whole, image[whole]])[:, image[whole] != whole] for image in permutations]
    if not leaders:
        return None
    rows = [{leader: 1.0, j: -1.0} for j, leader in leaders.items()]
    rows += filter(None, (_lexicographic(swap[:, among(swap[0], sequence)], lifted.integer, box) for swap in swaps))
    lifted = lifted.noting("interchangeable units", unordered=(lifted.implied, box.copy()))
    implied = Rows.stack([lifted.implied, Rows.of([(row, 0.0, INF) for row in rows])])
    return lifted._replace(implied=implied, way_back=lifted.way_back.after(_Ordering(swaps))), box


def _sequence(lifted: Lifted, curved: Array, telling: Array, colour: Array) -> Array:
    """Colour by colour: integer variables first, then by their part in nonconvex terms, then in rows."""
    _, first, kind, size = np.unique(colour, return_index=True, return_inverse=True, return_counts=True)
    rows = lifted.rows()
    share = np.abs(rows.value) / np.maximum.reduceat(np.abs(rows.value), rows.starts()).repeat(rows.length)
    weight = np.bincount(rows.column, share, lifted.columns)[: lifted.variables]
    means = [-(np.bincount(kind, each) / size).round(6) for each in (weight, curved)]
    sequence = np.lexsort([key[kind] for key in (first, *means, ~lifted.integer[first])])
    usable = np.bincount(kind, telling) > 0
    usable[kind[lifted.way_back.removed]] = False  # these have no value in the search
    found: Array = sequence[usable[kind[sequence]]]
    return found


def _lexicographic(swap: Array, integer: Array, box: Box) -> dict[int, float] | None:
    """Σ weight·(x − its image) ≥ 0 over the first places, where a step of 1 in any place outweighs all later ones."""
    places: list[tuple[int, int, int]] = []
    heaviest = 1
    for x, image in swap.T.tolist():
        if any((image, x) == place[:2] for place in places):
            continue  # equal, if the earlier places are
        reach = box[1, image] - box[0, x]
        if places and not heaviest * (reach + 1) <= _HEAVIEST:
            break
        steps = math.ceil(max(reach, 0)) + 1 if places else 1
        places.append((x, image, steps))
        heaviest *= steps
        if not integer[x]:
            break
    row: Counter[int] = Counter()
    for x, image, steps in places:
        heaviest //= steps
        row.update({x: heaviest, image: -heaviest})
    return {j: float(a) for j, a in row.items() if a} if len(places) > 1 else None


class _Ordering(Step):
    """The ways into the order, and out of it."""

    keeps_every_design = False

    def __init__(self, swaps: list[Array]) -> None:
        self.swaps = swaps  # each of shape (2, moved): variables, in the sequence that is compared, and their images

    def among_equals(self, values: Array) -> None:
        """To a point that no swap makes lexicographically greater."""
        keys = values.round(7)
        for _ in range(1 + _MOST_TRIALS // len(self.swaps)):
            settled = True
            for moved, image in self.swaps:
                if keys[image].tolist() > keys[moved].tolist():
                    values[moved], keys[moved], settled = values[image], keys[image], False
            if settled:
                break

    def box(self, box: Box, declared: Box) -> None:
        """The widest range in each orbit."""
        orbits = Groups()
        for pair in np.hstack(self.swaps).T.tolist():
            orbits.join(pair)
        orbit, widest = [orbits.leader(j) for j in range(box.shape[1])], box.copy()
        np.minimum.at(widest[0], orbit, box[0])
        np.maximum.at(widest[1], orbit, box[1])
        box[:] = widest[:, orbit]
