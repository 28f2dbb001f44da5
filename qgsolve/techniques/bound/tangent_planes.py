"""Bounds each phase by itself, with the constraints priced as at the best design: Gibbs's tangent plane criterion.

For any multipliers of the right signs, the Lagrangian is at most the objective. Where it is a sum over groups of
variables, its least value is the sum of theirs, and each takes a subdivision of few variables. A phase's energy is
its amount times that of its composition, which leaves one variable fewer. The bound meets the design if no phase can
lie below the plane. A point that does is where a better design is likely, so it starts a local solve.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from qgsolve.kernel.intervals import ROUNDING
from qgsolve.kernel.verdict import sum_of_bounds
from qgsolve.model.expression import Constant, Expression, Sum, Variable
from qgsolve.model.problem import Constraint, Objective
from qgsolve.repertoire import MOST_SPLIT
from qgsolve.support.arrays import INF, Array, Box
from qgsolve.techniques.bound.enclosure.phases import part_in, per_unit, phases_of
from qgsolve.techniques.find.starts import Starts
from qgsolve.workspace.node import Node
from qgsolve.workspace.scheduler import Share
from qgsolve.workspace.state import Workspace
from qgsolve.workspace.step import WholeBound

if TYPE_CHECKING:
    from qgsolve.kernel.compiled.forms import Form
    from qgsolve.techniques.bound.enclosure.sweep import Sweep

_MOST_PHASES = 8
_NEAR = 1e-6  # of a value: what lies this near its limit is held by it
_SET_UP = 1e4  # work, for each phase


class _Phase(NamedTuple):
    members: list[int]
    sweep: Sweep
    target: float  # of the sweep
    amount: float | None  # the most, if the sweep is of its composition

    def bound(self) -> float:
        least = min(self.sweep.bound(), self.target)
        return least if self.amount is None else least * self.amount * (1 + ROUNDING)  # its target is negative


class TangentPlanes(WholeBound):
    share, outlook = Share(most=8.0, least=0.05), 0.5

    def __init__(self, space: Workspace, name: str) -> None:
        super().__init__(space, name)
        self._problem = space.lifted.stated
        self._groups = groups = phases_of(self._problem.bodies())
        sizes = sorted(map(len, groups))
        suits = 2 <= len(sizes) <= _MOST_PHASES and sizes[-2] > 1 and sizes[-1] <= MOST_SPLIT + 1
        self.price = 0.0 if suits and self._problem.objective else INF
        self._phases: list[_Phase] = []
        self._priced_at, self._constant = INF, -INF

    def step(self, node: Node) -> bool:
        space, incumbent = self.space, self.space.incumbent
        if incumbent.design and self._is_outdated():
            self._priced_at, self._phases = incumbent.best, self._priced(np.array(incumbent.design.point))
        if not (waiting := [phase for phase in self._phases if phase.sweep.frontier.size]):
            return False
        members, sweep, target, amount = min(waiting, key=lambda phase: phase.sweep.boxes)
        work, candidate = sweep.work, sweep.step(target)
        space.ledger.charge(sweep.work - work)
        self.floor = max(self.floor, sum_of_bounds([self._constant, *(phase.bound() for phase in self._phases)]))
        if candidate and candidate.feasible and candidate.objective < target and incumbent.design:
            start, self._phases = np.array(incumbent.design.point), []
            start[members] = candidate.values[members] * (1.0 if amount is None else start[members].sum())
            space.shared(Starts).from_variables(start)
        elif sweep.is_blocked(target):
            self._phases = []
        return True

    def _is_outdated(self) -> bool:
        """Last digits hardly change the multipliers, but may be what an attempt failed by."""
        best = self.space.incumbent.best
        return best < self._priced_at - (1e-7 if self._phases else 1e-10) * abs(best)

    def _priced(self, point: Array) -> list[_Phase]:
        """Each phase may fall below its value at this design by an equal share of the gap. Empty if that cannot do."""
        from qgsolve.kernel.compiled.translate import Unsupported

        space = self.space
        space.ledger.charge(_SET_UP * len(self._groups))
        box = space.lifted.way_back.box(space.whole, every_design=False)
        try:
            lagrangian = self._lagrangian(point)
            bodies = [part_in(lagrangian, set(group)) for group in ([], *self._groups)]
            form = self._form(bodies, np.array([point, point]))
        except Unsupported:
            return []
        self._constant, values = form.lower.item(0), form.lower[1:, 0].tolist()
        room = 0.999 * (form.lower.sum() - space.incumbent.target_below(space.incumbent.best)) / len(values)
        if not 0 < room < INF:
            return []
        found = [self._phase(*each, box) for each in zip(self._groups, bodies[1:], [value - room for value in values])]
        return [phase for phase in found if phase] if all(found) else []

    def _lagrangian(self, point: Array) -> Expression:
        """With the multipliers that best cancel the slopes of the variables that no bound holds."""
        from qgsolve.techniques.bound.batches import as_widened

        problem, near = as_widened(self.space.lifted, self.space.incumbent.tolerance), _NEAR * np.abs(point) + 1e-12
        lower, upper = self.space.lifted.way_back.declared
        inside = (lower + near < point) & (point < upper - near)
        *rows, objective = bodies = problem.bodies()
        form = self._form(bodies, np.array([point - near * inside, point + near * inside]))
        slopes = np.hstack([form.parts.get((j,), 0 * form.centre) / near[j] for j in range(len(point))])[:, inside]
        sides, values = np.array([(row.lower, row.upper) for row in problem.constraints]), form.centre[:-1]
        held = (np.abs(sides - values) <= _NEAR * np.abs(values) + 2 * self.space.incumbent.tolerance).any(axis=1)
        size = np.abs(point[inside]) + 1e-12  # a trace counts for little
        matrix, wanted = (slopes[:-1] * held[:, None] * size).T, -problem.sign * slopes[-1] * size
        prices = np.linalg.lstsq(np.nan_to_num(matrix), np.nan_to_num(wanted), rcond=None)[0] * held
        terms = [(problem.sign, objective)]
        for price, body, (least, most) in zip(prices.tolist(), rows, sides.tolist()):
            if price and abs(side := most if price > 0 else least) < INF:
                terms += [(price, body), (-price, Constant(side))]
        return Sum(0.0, *zip(*terms))

    def _form(self, bodies: list[Expression], box: Box) -> Form:
        from qgsolve.kernel.compiled.tape import Tape
        from qgsolve.kernel.compiled.translate import Translator

        translator = Translator(range(box.shape[1]), self.space.lifted.way_back.declared, self.space.watch)
        tape = Tape(translator.graph, [[translator.node(translator.value(body)) for body in bodies]])
        return tape.evaluate(box[:, :, None], True, self.space.watch)[0][0]

    def _phase(self, members: list[int], body: Expression, target: float, box: Box) -> _Phase | None:
        from qgsolve.techniques.bound.enclosure.sweep import sweep_of

        space, box, rows, amount = self.space, box.copy(), [], None
        most = box[1, members].sum() * (1 + ROUNDING * len(members))
        are_amounts = len(members) > 1 and (box[0, members] >= 0).all() and 0 < most < INF
        if are_amounts and target < 0 and (unit := per_unit(body, set(members))):
            body, amount, target = unit, most, target / (most * (1 + 2 * ROUNDING))
            box[0, members], box[1, members] = box[0, members] / most, 1.0
            rows = [Constraint("", Sum(0.0, (1.0,) * len(members), tuple(map(Variable, members))), 1.0, 1.0)]
        variables = tuple(each._replace(lower=a, upper=b) for each, a, b in zip(self._problem.variables, *box.tolist()))
        problem = self._problem._replace(variables=variables, constraints=tuple(rows), objective=Objective("", body))
        sweep = sweep_of(problem, box, MOST_SPLIT, space.incumbent.tolerance, space.watch)
        return _Phase(members, sweep, target, amount) if sweep else None
