"""Whose turn it is. One rule shares out the work: a technique gets it in proportion to what it lately gained.

A gain is a share of the gap, and a better design counts as all of it. The technique's work may then be up to

    most · lately,  but at least `least`,

times that of the layers before its own. `lately` rises to each gain at once, and falls with the number of turns since.
What runs beside the tree also stands back while the tree is closing its gap by itself, and its searches
for designs fade as the tree outgrows the size at which the last one was found.
"""

from collections import Counter
from typing import Any, NamedTuple

from qgsolve import repertoire
from qgsolve.kernel.incumbent import Incumbent
from qgsolve.kernel.verdict import Verdict
from qgsolve.support.arrays import INF
from qgsolve.workspace.ledger import HEURISTICS, SEARCHERS, TREE, WHOLE_MODEL, Account, Ledger
from qgsolve.workspace.node import Node

_WORK_BY_TERM = 400  # what the root's LPs are likely to take, which a bound on the whole model need not wait for
_EPOCH, _FIRST_EPOCH = 1.3, 1e5  # times the work so far
_LOOK = 1.02  # times the work so far, until it asks again what is due beside the tree
_WIDE = 0.05  # of the objective: a narrower gap leaves the heuristics less to find
_HOPEFUL_NODES, _HOPEFUL_WORK, _LEAST_HOPE = 500, 2e6, 0.05
_LONGEST_PAUSE = 5e6  # of the tree
_HEAD_START, _MOST_FOR_DESIGNS = 7e6, 2.0  # all searches for designs get this work, and this many times the bounds'
# Until there is a design, heuristics start sooner and get more by this factor, and lose heart slower by that.
_HASTE, _PERSISTENCE = 2.2, 30.0


class Share(NamedTuple):
    most: float
    patience: float = 1.0  # turns in vain that halve it
    least: float = 0.0


class Experience:
    """What the rule remembers. It is pickled for workers."""

    def __init__(self) -> None:
        self.lately: dict[str, float] = {}
        self.lows = [INF]  # the least bound of a node in each epoch, which stands for the tree's bound then
        self.epoch_end = _FIRST_EPOCH


class _Entry:
    def __init__(self, technique: repertoire.Technique, stage: str) -> None:
        layers = {"bound": WHOLE_MODEL, "find": SEARCHERS if stage == "beside" else HEURISTICS}  # by its folder
        self.technique = technique
        self.account = Account(technique.name, layers.get(technique.source.split(".")[1], TREE))
        self.step: Any = None
        self.review, self.pace = (0.0, -INF), 0.0  # of a whole bound: its work and floor then, and what it had closed


class Scheduler:
    def __init__(self, space: Any, incumbent: Incumbent, verdict: Verdict, ledger: Ledger) -> None:
        """`space` is the Workspace, which glances see and techniques are built from."""
        self._space, self._incumbent, self._verdict, self._ledger = space, incumbent, verdict, ledger
        self._stages = {
            stage: [_Entry(line, stage) for line in repertoire.applicable(lines, space.techniques, space)]
            for stage, lines in repertoire.STEPS.items()
        }
        self._foreseen = _WORK_BY_TERM * len(space.lifted.results())
        self.experience = Experience()
        self.designs: Counter[str] = Counter()  # better ones, by technique
        self._credited, self._next_look = INF, 0.0
        self._improved_at = 0, 0.0  # the nodes and the work of the tree, at the last better design

    def run(self, stage: str, node: Node) -> str | None:
        """A turn for each technique of the stage that is due, while the node is open. Names the last to take one."""
        taken = None
        for entry in self._stages[stage]:
            if self._verdict.is_open(node.bound) and self._is_due(entry, node, 1.0) and self._turn(entry, node):
                taken = entry.account.name
        return taken

    def beside(self, node: Node, budget: float = 0.0) -> None:
        """Turns for what runs beside the tree, until it has had its share. Heuristics may also spend this budget."""
        ledger, waiting = self._ledger, self._stages["beside"]
        if (start := ledger.total()) < self._next_look and not budget:
            return
        self._next_look = _LOOK * start
        with self._incumbent.within(self._space.whole):
            while waiting and self._verdict.is_open(node.bound) and (spent := ledger.total() - start) < _LONGEST_PAUSE:
                need = self._need(node)
                if not (due := [entry for entry in waiting if self._is_due(entry, node, need, spent < budget)]):
                    break
                self._space.watch.check()
                if not self._turn(entry := min(due, key=self._place_in_line), node):
                    waiting = [each for each in waiting if each is not entry]

    def allows(self, share: Share, price: float = 0.0) -> bool:
        """Whether the technique whose account is open may spend this much more."""
        account = self._ledger.account
        return account.name in self._space.techniques and self._affords(account, share, price, 1.0, 0.0)

    def record(self, share: Share, gain: float) -> None:
        """Of a turn of the technique whose account is open."""
        (name, layer), lately = self._ledger.account, self.experience.lately
        patience = share.patience * (_PERSISTENCE if layer >= HEURISTICS and not self._incumbent.design else 1.0)
        before = lately.get(name, 1.0)
        lately[name] = max(min(gain, 1.0), before * patience / (patience + before))

    def credit_design(self) -> None:
        """To the technique whose account is open, if there is a new one."""
        if self._incumbent.best < self._credited:
            self._credited, self._improved_at = self._incumbent.best, (self._space.nodes, self._ledger.total(TREE))
            self.designs[self._ledger.account.name] += 1

    def built(self, name: str) -> Any:
        """The technique of this name, if it has had a turn."""
        entries = (entry for stage in self._stages.values() for entry in stage)
        return next((entry.step for entry in entries if entry.technique.name == name), None)

    def _is_due(self, entry: _Entry, node: Node, need: float, funded: bool = False) -> bool:
        account, after = entry.account, entry.technique.after
        if account.layer == WHOLE_MODEL and self._verdict.floor >= self._incumbent.target_below(self._incumbent.best):
            return False  # the best design is proved, and holds every floor down. The rest of a list is the tree's
        funded &= account.layer == SEARCHERS
        if account.layer == SEARCHERS and not funded and self._starves_the_tree():
            return False
        if account.layer >= HEURISTICS and not self._incumbent.design:
            after /= _HASTE
        if entry.step is None:
            if after and not funded and self._base(account) < after:
                return False
            entry.step = entry.technique.load()(self._space, account.name)
        step = entry.step
        if step.share is None or funded or step.price == INF:
            return bool(step.price < INF)
        if account.layer == WHOLE_MODEL:  # it is paid for the wait, too
            self.experience.lately[account.name] = min(self._gain_of_bound(entry, node, need), 1.0)
            return self._affords(account, step.share, step.price, 1.0, 0.0)
        if not self._incumbent.design:
            need = _HASTE
        elif account.layer == SEARCHERS:
            need = self._need_for_designs(account.name, node, need) * self._hope()
        return self._affords(account, step.share, step.price, need, after)

    def _starves_the_tree(self) -> bool:
        bounding = self._ledger.total(WHOLE_MODEL)
        return self._ledger.total() - bounding > _HEAD_START + _MOST_FOR_DESIGNS * bounding

    def _affords(self, account: Account, share: Share, price: float, need: float, after: float) -> bool:
        part = max(share.most * self.experience.lately.get(account.name, 1.0) * need, share.least)
        return self._ledger.spent(account) + price <= part * (self._base(account) - after)

    def _base(self, account: Account) -> float:
        layer = account.layer
        return self._ledger.total(max(layer - 1, TREE)) + (self._foreseen if layer == WHOLE_MODEL else 0.0)

    def _place_in_line(self, entry: _Entry) -> float:
        share, lately = entry.step.share, self.experience.lately.get(entry.account.name, 1.0)
        return (self._ledger.spent(entry.account) + entry.step.price) / max(share.most * lately, share.least, 1e-9)

    def _turn(self, entry: _Entry, node: Node) -> bool:
        step, incumbent, name = entry.step, self._incumbent, entry.account.name
        self.credit_design()
        outer, target = self._ledger.open(entry.account), incumbent.target()
        try:
            if step.step(node) is False:
                return False
            self.credit_design()
            if entry.account.layer == WHOLE_MODEL:
                self._verdict.raise_floor(step.floor, name)
            elif step.share:
                self.record(step.share, incumbent.value < target)
            return True
        finally:
            self._ledger.open(outer)

    def _gain_of_bound(self, entry: _Entry, node: Node, need: float) -> float:
        """What it closes of the tree's gap or, if it does not trail, what it closed of its own as its work doubled."""
        closed_share, step, (then, before) = self._incumbent.closed_share, entry.step, entry.review
        if (work := self._ledger.spent(entry.account)) > 2 * then:
            entry.review, entry.pace = (work, step.floor), closed_share(before, step.floor)
        lead = closed_share(node.bound, step.floor) if self._space.point is not None or not node.is_root else 0.0
        return max(2 * entry.pace * (step.floor >= node.bound), need * max(2 * lead, step.outlook))

    def _need_for_designs(self, name: str, node: Node, need: float) -> float:
        """The tree's progress does not hold back a searcher that has just succeeded, or if another bound leads."""
        value, floor = self._incumbent.best, self._verdict.floor
        width = min(max(value - max(node.bound, floor), 0.0) / (_WIDE * abs(value) + 1e-10), 1.0)
        return max(width * (1.0 if floor > node.bound else need), self.experience.lately.get(name, 0.0) ** 4)

    def _hope(self) -> float:
        """Of a better design. It fades as the tree grows without one, since the tree looks for them too."""
        (nodes, work), now = self._improved_at, self._ledger.total(TREE)
        by_nodes = min((2 * nodes + _HOPEFUL_NODES) / (self._space.nodes + 1), 1.0)
        return max(by_nodes * min((2 * work + _HOPEFUL_WORK) / (now + 1), 1.0), _LEAST_HOPE)

    def _need(self, node: Node) -> float:
        """1 if the last epochs have done little to close the tree's gap, and near 0 if they have halved it."""
        experience, value = self.experience, self._incumbent.value
        if (work := self._ledger.total(TREE)) > experience.epoch_end:
            experience.lows, experience.epoch_end = [*experience.lows[-3:], node.bound], _EPOCH * work
        experience.lows[-1] = min(experience.lows[-1], node.bound)
        now, before = value - experience.lows[-1], value - experience.lows[0]
        left = now / before if now < before < INF else 1.0
        return min(max(left - 0.5, 0.02) / 0.35, 1.0)
