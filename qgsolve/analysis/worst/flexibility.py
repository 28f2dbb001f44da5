"""Halemane and Grossmann's test of a design: for every case, do values exist that adapt to it?

If the group is linear in the cases and those values together, the corners decide. Otherwise the ranges are cut into
cells. In each, a rule says how the values follow the case, Krawczyk's test proves that they exist, and every demand is
bounded along them. Where a rule fails, the best values there either fail too, which gives a case, or give a new rule.
"""

import math
from collections import deque
from collections.abc import Iterator, Sequence, Set
from itertools import product

import numpy as np

from qgsolve.analysis.designs.solves import Solves
from qgsolve.analysis.worst.demands import Kind
from qgsolve.analysis.worst.findings import Findings
from qgsolve.analysis.worst.groups import Group
from qgsolve.analysis.worst.peaks import Aim, Peak, box_of, searched_peak, to_worst_ends, within
from qgsolve.analysis.worst.recourse import Recourse, Setting
from qgsolve.analysis.worst.rules import Rule, rule_for
from qgsolve.analysis.worst.states import Enclosure
from qgsolve.model.build import is_partial
from qgsolve.model.expression import Expression, Product, Quotient, Sum, Variable, operands, variables_in
from qgsolve.support.arrays import INF, Array, Box, indices
from qgsolve.support.identity import ByIdentity, parts_first
from qgsolve.support.wording import listed

_FEW, _MOST_FOR_CORNERS = 3, 10  # uncertain items
_MOST_CELLS, _MOST_LINEAR_CELLS, _NARROWEST = 600, 20, 2.0**-24
_MOST_NEW_CASES, _PATIENCE = 3, 4
_OBJECTIVE_ROOM = 0.1  # of the allowed gap, above the objective in the known cases


class Flexibility:
    def __init__(self, solves: Solves, group: Group, design: Sequence[float], share: float, findings: Findings) -> None:
        """A demand that comes within this share of its size is too close to call, and gets a margin."""
        self._solves, self._group, self._share, self._findings = solves, group, share, findings
        self._room = _OBJECTIVE_ROOM * solves.options.allowed_gap(findings.attained)
        self._recourse = recourse = Recourse(solves, group, design, findings.attained, self._room)
        self._demands, self._uncertain = recourse.demands, indices(group.uncertain)
        self._ranges = box_of(recourse.variables)[:, self._uncertain]
        self._is_done = False  # since the design fails, or needs a margin

    def examine(self) -> None:
        group, findings, variables = self._group, self._findings, self._recourse.variables
        findings.ceiling += 2 * self._room * group.has_objective
        moving = {k for k in group.adapting + group.uncertain if variables[k].lower < variables[k].upper}
        is_convex = not any(variables[k].integer or variables[k].pieces for k in moving.intersection(group.adapting))
        is_linear = is_convex and _are_linear([each.body for each in self._demands], moving)
        has_corners = is_linear and len(self._uncertain) <= _MOST_FOR_CORNERS
        cells = _MOST_CELLS if not has_corners else _MOST_LINEAR_CELLS * (len(self._uncertain) > _FEW)
        if (cells and self._cover(cells)) or self._is_done:
            return
        if has_corners:
            self._try_corners()
        else:
            names = listed([variables[k].name for k in group.adapting], 5)
            findings.is_proved, findings.trouble = False, f"values of {names} were not proved to exist in every case"

    def _try_corners(self) -> None:
        point, failures = self._recourse.known[0].copy(), []
        for corner in product(*(sorted({*ends}) for ends in self._ranges.T.tolist())):
            point[self._uncertain] = corner
            if (setting := self._recourse.settle(point, self._share / 10)).failing:
                failures.append(setting)
        failures.sort(key=lambda each: (self._group.case_of(each.point) in self._group.cases, -each.misses.max()))
        for setting in failures[:_MOST_NEW_CASES]:
            self._note(setting)

    def _cover(self, most: int) -> bool:
        """Whether every cell was proved."""
        if not (first := self._rule_at(self._recourse.known[-1], self._ranges)):
            return False
        waiting = deque([(self._ranges, first)])
        for count in range(most):
            cell, rule = waiting.popleft()
            other = self._next_rule(cell, rule)
            if other and (other is rule or self._next_rule(cell, other, may_renew=False)):
                if not (halves := list(self._halves(cell, other))):
                    return False
                waiting += [(half, other if self._holds(half, other) else rule) for half in halves]
                if count == 0 and len(self._uncertain) <= _FEW:
                    self._try_corners()
            if self._is_done or not waiting:
                break
        return not (waiting or self._is_done)

    def _next_rule(self, cell: Box, rule: Rule, may_renew: bool = True) -> Rule | None:
        """None if this one proves the cell, or the examination is done."""
        start = rule.anchor.copy()
        start[self._uncertain] = cell.mean(axis=0)
        centre = rule.solver.solved(start)
        if centre is not None and (enclosure := rule.solver.enclosed(cell, centre)):
            if not (points := self._failures(rule, enclosure)):
                return None
        else:
            points = [start if centre is None else centre]
            if centre is not None and not self._recourse.fails_at(centre):
                return rule
        rules = [self._rule_at(point, cell) for point in points[:_MOST_NEW_CASES]]
        return None if self._is_done else rules[0] if may_renew else rule

    def _failures(self, rule: Rule, enclosure: Enclosure) -> list[Array]:
        """The points at which the rule clearly misses a demand, the worst first."""
        recourse, findings, failures = self._recourse, self._findings, dict[bytes, tuple[float, Array]]()
        equations = {self._demands[k].row for k in rule.held if self._demands[k].kind is Kind.EQUATION}
        if not self._is_in_pieces(rule, enclosure.box):
            return [enclosure.box.mean(axis=0)]
        for k, (demand, allowed) in enumerate(zip(self._demands, self._allowances(rule, enclosure))):
            is_held = rule.held.get(k, INF) <= allowed or (demand.kind is Kind.EQUATION and demand.row in equations)
            if is_held or enclosure.bounds[k] <= allowed:
                continue
            box, size = enclosure.box.copy(), recourse.sizes.item(k)
            hidden = to_worst_ends(box, self._uncertain, enclosure.slopes[:, k], max(allowed, 0.0) / 100)
            close = self._room / 4 if demand.kind is Kind.OBJECTIVE else self._share * size / 2
            if demand.is_domain and is_partial(*(row.body for row in rule.rows)):
                # A search sees only where the rule's rows have a value, so it cannot show that they always have one.
                peak, is_clear = Peak(-INF, INF), not enclosure.bounds[k] <= allowed + close
            else:
                aim = Aim(allowed - hidden, close, is_final=self._group.model.is_given)
                peak = searched_peak(self._solves, demand, within(recourse.variables, box), rule.rows, aim)
                if peak.bound <= aim.allowed:
                    continue
                is_clear = peak.value > allowed + close
            point = box.mean(axis=0) if peak.point is None else np.array(peak.point)
            if is_clear or peak.trouble or demand.kind is Kind.OBJECTIVE:
                failures[point[self._uncertain].tobytes()] = -peak.value / size, point
                continue
            findings.doubt(self._group, k, size)
            findings.add_case(self._group, point.tolist(), peak.value / size if peak.value > allowed else None)
            self._is_done = True
        return [point for _, point in sorted(failures.values(), key=lambda failure: failure[0])]

    def _allowances(self, rule: Rule, enclosure: Enclosure) -> list[float]:
        """Half of each tolerance is kept for moving a state that passes its bound by a hair back to that bound."""
        demands, spare = self._demands, np.array(self._recourse.tolerances) / 2
        allowed = [each.allowance(half) for each, half in zip(demands, spare.tolist())]
        is_domain = np.array([each.is_domain for each in demands])
        spare[is_domain] = np.where(enclosure.in_box <= allowed, INF, 0.0)[is_domain]
        moves = np.nan_to_num(spare[:, None] / enclosure.rates, nan=0.0).min(axis=0) / (2 * len(rule.states) or 1)
        hairs = dict(zip(rule.states.tolist(), moves.tolist()))
        for k, demand in enumerate(demands):
            if demand.kind is Kind.BOUND:
                (j,) = variables_in(demand.body)
                bound = demand.limit if type(demand.body) is Variable else -demand.limit
                allowed[k] = hairs.get(j, allowed[k]) if enclosure.box[0, j] <= bound <= enclosure.box[1, j] else 0.0
        return allowed

    def _is_in_pieces(self, rule: Rule, box: Box) -> bool:
        """Whether each state that has a set of intervals stays in one of them."""
        sets = {k: self._recourse.variables[k].pieces for k in rule.states.tolist()}
        return all(not own or any(a <= box[0, k] and box[1, k] <= b for a, b in own) for k, own in sets.items())

    def _rule_at(self, point: Array, cell: Box) -> Rule | None:
        recourse, accuracy = self._recourse, self._share / 10
        if not (setting := recourse.settle(point, accuracy)).failing:
            return rule_for(recourse, setting, cell, self._solves.watch)
        # Where one rule did not serve all cells, its worst case may be far from the design's, and the cases creep.
        is_rough = (cell != self._ranges).any() and len(self._group.cases) > _PATIENCE and not self._is_done
        self._note(recourse.climbed(setting, accuracy) if is_rough else setting)
        return None

    def _note(self, setting: Setting) -> None:
        """A case in which the design fails."""
        group, recourse = self._group, self._recourse
        if not setting.is_found:  # a bound is missed, or the equations have no solution
            beyond = recourse.settle(setting.point, self._share / 10, beyond_bounds=True)
            setting = beyond._replace(point=setting.point) if beyond.failing else setting
        for k in setting.failing if setting.is_found else ():
            group.failed.add(k)
            self._findings.doubt(group, k, recourse.sizes.item(k))
        self._findings.is_proved, self._is_done = False, True
        self._findings.add_case(group, setting.point.tolist(), setting.misses.max())

    def _halves(self, cell: Box, rule: Rule) -> Iterator[Box]:
        """Across the item that matters most, though none is passed over for ever."""
        effects = rule.influence * (self._ranges[1] - self._ranges[0])
        shares = np.nan_to_num((cell[1] - cell[0]) / (self._ranges[1] - self._ranges[0]))
        if shares[k := int(np.argmax(shares * np.fmax(effects / effects.max(), 1 / 16)))] > _NARROWEST:
            middle, is_whole = cell[:, k].mean(), self._recourse.variables[self._uncertain[k]].integer
            for side, end in enumerate((math.floor(middle) + 1, math.floor(middle)) if is_whole else (middle, middle)):
                (half := cell.copy())[side, k] = end
                yield half

    def _holds(self, cell: Box, rule: Rule) -> bool:
        case = rule.anchor[self._uncertain]
        return bool(((cell[0] <= case) & (case <= cell[1])).all())


def _are_linear(bodies: Sequence[Expression], moving: Set[int]) -> bool:
    degrees: ByIdentity[float] = ByIdentity()
    for node in parts_first(bodies, operands):
        own = [degrees[part] for part in operands(node)]
        if type(node) is Variable:
            degrees[node] = node.position in moving
        elif type(node) is Sum or (type(node) is Quotient and not own[1]):
            degrees[node] = max(own, default=0)
        else:
            degrees[node] = sum(own) if type(node) is Product else INF if any(own) else 0
    return all(degrees[body] <= 1 for body in bodies)
