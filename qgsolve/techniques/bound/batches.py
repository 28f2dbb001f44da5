"""The bound without LPs: a second subdivision, of the free variables alone, which covers every better design."""

import numpy as np

from qgsolve.kernel.frontier import Batch
from qgsolve.kernel.lifted import Lifted, declared_bounds
from qgsolve.kernel.terms.exponential import LogOfBase
from qgsolve.model.evaluate import check
from qgsolve.model.problem import Problem
from qgsolve.repertoire import MOST_SPLIT, is_like_a_fit
from qgsolve.support.arrays import INF, Array
from qgsolve.support.stopping import Watch
from qgsolve.techniques.bound.enclosure.reduced import Reduced
from qgsolve.techniques.bound.enclosure.sweep import sweep_of
from qgsolve.techniques.find.starts import Starts
from qgsolve.workspace.node import Node
from qgsolve.workspace.scheduler import Share
from qgsolve.workspace.state import Workspace
from qgsolve.workspace.step import WholeBound


class Batches(WholeBound):
    share = Share(most=8.0, least=0.05)
    _unpolished: Array | None = None

    def __init__(self, space: Workspace, name: str) -> None:
        super().__init__(space, name)
        problem = as_widened(space.lifted, space.incumbent.tolerance)
        box = space.lifted.way_back.box(space.whole, every_design=False)
        self.sweep = sweep_of(problem, box, MOST_SPLIT, space.incumbent.tolerance, space.watch)
        self.price = 0.0 if self.sweep else INF

    def step(self, node: Node) -> None:
        """It seeks the best design alone, even for a list: no floor can pass that one."""
        space, sweep, incumbent, starts = self.space, self.sweep, self.space.incumbent, self.space.shared(Starts)
        assert sweep
        sweep.confine(space.lifted.way_back.box(space.whole, every_design=False))
        work, target = sweep.work, incumbent.target_below(incumbent.best)
        candidate = sweep.step(target)
        space.ledger.charge(sweep.work - work)
        self.floor, self.price = min(sweep.bound(), target), 0.0 if sweep.frontier.size else INF
        if candidate and candidate.feasible and candidate.objective < target:
            self._offer(candidate.values)
            self._unpolished = candidate.values
        elif candidate and sweep.model.constrained:
            starts.from_variables(candidate.values, price=0.0)
        latest = incumbent.target_below(incumbent.best)
        if self._unpolished is not None and (latest == target or not sweep.frontier.size):
            starts.from_variables(self._unpolished)  # for the last digits, once its designs have stopped improving
            self._unpolished = None
        # Its bound may stand still until near the end. The signs are few variables, and boxes that close.
        closing = 1 - sweep.frontier.size / max(sweep.boxes, 1)
        usual = 0.5 if is_like_a_fit(sweep.model.to_split(), len(space.lifted.results())) else 0.06
        self.outlook = 0.0 if sweep.is_blocked(latest) else usual * 4.0 ** ((closing > 0.3) + (closing > 0.6))

    def saved(self) -> dict[str, Array]:
        if not (sweep := self.sweep):
            return {}
        boxes = sweep.frontier.beside(sweep.stuck)
        return boxes._asdict() | {"axes": self._axes(sweep.model), "count": np.array([sweep.boxes])}

    def resume(self, saved: dict[str, Array]) -> None:
        sweep = self.sweep
        if sweep and not sweep.boxes and np.array_equal(self._axes(sweep.model), saved["axes"], equal_nan=True):
            sweep.frontier.replace(Batch(saved["boxes"], saved["bounds"]))
            sweep.boxes = int(saved["count"][0])

    def _axes(self, model: Reduced) -> Array:
        """What the coordinates mean. A function that is searched in a variable's place is known by a value of it."""
        box = self.space.lifted.way_back.box(self.space.first_box)
        lower = np.where(np.isfinite(box[0]), box[0], np.minimum(box[1], 1.0) - 1.0)
        shares = np.sqrt(np.arange(2, 2 + len(lower)) + np.pi) % 1
        point = lower + shares * np.minimum(box[1] - lower, 1.0)
        values = model.own_box(np.array([point, point]), Watch()).ravel()
        return np.concatenate([model.free, model.changed, model.tracker.states if model.tracker else [], values])

    def _offer(self, values: Array) -> None:
        space, before = self.space, self.space.incumbent.best
        space.incumbent.offer(np.pad(values, (0, space.lifted.columns - len(values))))
        # The lifting has only a stand-in for the logarithm in 0^y, and so may misjudge such a point.
        if space.incumbent.best == before and any(type(table) is LogOfBase for table in space.lifted.functions):
            values = np.clip(
                np.where(space.lifted.integer[: len(values)], values.round(), values), *declared_bounds(space.problem)
            )
            if design := check(space.problem, values.tolist(), space.incumbent.tolerance):
                space.incumbent.adopt(design)


def as_widened(lifted: Lifted, tolerance: float) -> Problem:
    """The model with the room that the presolve gave to equations that are redundant but for rounding."""
    rows, room = list(lifted.stated.constraints), (lifted.constraints.upper - lifted.constraints.lower) / 2
    for source, margin in zip(lifted.sources.tolist(), room.tolist()):
        # A wider row has taken the bounds of the variable that carried the objective.
        if source >= 0 and rows[source].lower == rows[source].upper and 0 < margin <= tolerance:
            rows[source] = rows[source]._replace(lower=rows[source].lower - margin, upper=rows[source].upper + margin)
    return lifted.stated._replace(constraints=tuple(rows))
