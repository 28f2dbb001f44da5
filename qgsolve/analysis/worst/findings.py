"""What the examination of one design has found."""

import math
from collections.abc import Sequence

from qgsolve.analysis.worst.demands import Demand, Kind
from qgsolve.analysis.worst.groups import Group


class Findings:
    def __init__(self, value: float) -> None:
        """`value` is the objective in the known cases. Like the two figures of its worst case, it is minimized."""
        self.attained = self.ceiling = value
        self.is_proved = True  # for every case; and none has an objective above the ceiling
        self.new_cases = 0  # in which the design fails, or its objective is worse
        self.largest_miss = 0.0  # as a share of the demand's size
        self.is_inside = False  # whether a new case is no corner. It may then move with the design, without end
        self.tight: dict[tuple[Group, int], float] = {}  # the demands that a margin may help, with their sizes
        self.unproved: dict[str, None] = {}  # their names
        self.trouble: str | None = None  # what a margin is unlikely to cure

    def doubt(self, group: Group, k: int, size: float) -> None:
        demand: Demand = group.demands[k]
        self.is_proved, self.unproved[demand.name] = False, None
        if demand.kind not in (Kind.OBJECTIVE, Kind.EQUATION):
            self.tight[group, k] = size

    def add_case(self, group: Group, point: Sequence[float], miss: float | None = None) -> None:
        """Without a miss, the case is only close to one."""
        if (case := group.case_of(point)) in group.cases:
            return
        group.cases[case] = {group.positions[k]: float(point[k]) for k in group.adapting}
        if miss is not None:
            self.new_cases += 1
            self.largest_miss = max(self.largest_miss, miss if miss == miss else math.inf)
            ranges = (group.model.problem.variables[j] for j in group.items)
            self.is_inside |= any(each.lower < point[k] < each.upper for k, each in zip(group.uncertain, ranges))
