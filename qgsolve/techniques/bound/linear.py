"""The bound from the linear relaxation: bound the box and tighten it in turn, while that pays."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from qgsolve.techniques.bound.cutting import Cutting
from qgsolve.techniques.bound.shrinking import Shrinking
from qgsolve.techniques.find.schedule import AFTER_THE_BOUND, Schedule
from qgsolve.workspace.effort import ROOT
from qgsolve.workspace.state import Node, Workspace


class LinearBound:
    def __init__(
        self, space: Workspace, heuristics: Schedule, cutting: Cutting, after_root_pass: Callable[[Node], bool]
    ) -> None:
        """The root can be long, so others get a turn after each of its passes. They return False to close it."""
        self._space, self._heuristics, self._after_root_pass = space, heuristics, after_root_pass
        self._cutting, self._shrinking = cutting, Shrinking(space)
        self._may_project = "projection" in space.options.relaxations
        self.root_separators, self.payoff = self._cutting.root_separators, self._shrinking.payoff

    def improve(self, node: Node) -> bool:
        space, shrinking, relaxation = self._space, self._shrinking, self._space.relaxation
        shrinking.begin_node()
        for passes_left in reversed(range(node.effort.passes)):
            relaxation.load(node.box, node.warm)
            self._cutting.solve(node)
            shrinking.observe(node)
            if space.closes(node):
                return False
            if node.effort is ROOT and not self._after_root_pass(node):
                return False
            node.warm = relaxation.warm_start()
            if self._heuristics.run(AFTER_THE_BOUND, node, space.work + space.work_elsewhere):
                if space.closes(node):
                    return False
                relaxation.load(node.box, node.warm)
            if not passes_left:
                break
            again = shrinking.tighten(node)
            if again is None:
                return False
            if not again and not (node.effort is ROOT and self._project(node)):
                break
        return True

    def _project(self, node: Node) -> bool:
        """Looks, once, for lines that cut the corners of the terms that cost most. True if the LP must be reloaded."""
        space, point = self._space, node.solution.point
        if not self._may_project or point is None:
            return False
        self._may_project = False
        terms, relaxation, violations = space.lifted.bilinear, space.relaxation, space.violations
        errors = violations.errors(node.box, point)[0]
        errors[terms.size :] = 0.0
        errors *= relaxation.nonconvex_columns[violations.slots[:2]].all(axis=0)
        if not errors.any():
            return False
        from qgsolve.techniques.cut.projection import find_lines, separators_for

        costliest = np.argsort(-violations.weights(errors, node.solution), kind="stable")[: np.count_nonzero(errors)]
        relaxation.add_cutoff(space.incumbent.cutoff())
        lines = find_lines(relaxation.lp, terms, costliest, point, ROOT.tightening_work / 2)
        separators = separators_for(lines, space.lifted, node.box)
        self.root_separators += separators
        relaxation.others += separators
        return True
