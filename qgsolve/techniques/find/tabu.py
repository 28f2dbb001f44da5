"""Tabu search over binary variables, where the objective and the constraints are polynomials.

Each step makes the best flip that was not made lately. Constraints are priced: a row's price rises while it is broken,
and all prices fall while none is. So a swap is a flip out of the feasible set, and the best flip back into it.
"""

import numpy as np

from qgsolve.support.arrays import INF, Array, indices, spans
from qgsolve.techniques.find.multilinear import CONSTANT, Polynomial, multilinear_rows
from qgsolve.techniques.find.scene import Searcher
from qgsolve.workspace.scheduler import Share
from qgsolve.workspace.state import Workspace

_STEPS = 2000  # of a walk, and one more for each variable
_PATIENCE = 4  # walks without a gain, before a fresh start
_RISES = (0.003, 0.01, 0.03)  # of a broken row's price in a step; each walk takes one of them
_KICKS = (0.0, 0.03, 0.1)  # shares of the variables that are flipped between walks
_HEATS = (1e-6, 0.05, 0.15)  # noise in the choice of a flip, as a share of its typical cost
_BROKEN = 1e-9


class Tabu(Searcher):
    share, price = Share(most=2.5, patience=2), 0.0

    def __init__(self, space: Workspace, name: str) -> None:
        super().__init__(space, name)
        scene, lifted = self._scene, space.lifted
        lower, upper = scene.local.box[:, : lifted.variables]
        free = lower < upper
        mostly_integer = 2 * lifted.integer[: len(free)][free].sum() > free.sum()
        is_binary = mostly_integer and ((lower[free] == 0) & (upper[free] == 1)).all()
        if not (is_binary and (rows := multilinear_rows(lifted, scene.local.box))):
            self.price = INF
            return
        self._flips = _Flips(rows, lifted.constraints.lower, lifted.constraints.upper, lifted.variables)
        self._fixed = ~free
        self._home: Array | None = None  # where the next walk starts from, give or take a few flips
        self._home_value = INF
        self._stale = 0
        self._annealing = None
        if len(rows) == 1 and max(map(len, rows[0]), default=0) == 2:
            from qgsolve.techniques.find.annealing import Annealing

            self._annealing = annealing if (annealing := Annealing(scene, rows[0])).pays else None
        self._flips.work += 4 * sum(map(len, rows))

    def attempt(self) -> bool:
        scene, random, count = self._scene, self._scene.random, len(self._fixed)
        if self._home is None or self._stale > (0 if self._annealing else _PATIENCE):
            start = self._annealing.cooled() if self._annealing else random.random(count) < scene.relaxed[:count]
            self._home_value = INF
        else:
            start = self._home ^ (random.random(count) < random.choice(_KICKS) * self._home.mean())
        best, value = self._walk(start)
        self._stale = 0 if value < self._home_value else self._stale + 1
        if best is not None and value <= self._home_value:
            self._home, self._home_value = best, value
            point = np.zeros(scene.space.lifted.columns)
            point[:count] = np.where(self._fixed, scene.local.box[0, :count], best)
            scene.space.incumbent.offer(point)
        return True

    def _walk(self, start: Array) -> tuple[Array | None, float]:
        flips, random, count = self._flips, self._scene.random, len(start)
        flips.reset(start, random.choice(_RISES))
        steps = _STEPS + count
        longest = np.exp(random.uniform(np.log(3), np.log(10 + count / 10)))
        tenures = (2 + longest * random.random(steps)).astype(int).tolist()
        ties = -flips.unit * random.gumbel(size=count + steps)
        heat = np.linspace(random.choice(_HEATS), 1e-6, steps).tolist()
        barred = np.where(self._fixed, INF, 0.0)
        releases: dict[int, list[int]] = {}
        best, least = None, INF
        for step in range(steps):
            if flips.value < least and not len(flips.broken):
                best, least = flips.direction < 0, flips.value
            for j in releases.pop(step, ()):
                barred[j] = 0.0
            scores = flips.scores() + barred + heat[step] * ties[step : step + count]
            j = int(scores.argmin())
            if not barred[j]:
                flips.flip(j)
                barred[j] = INF
                releases.setdefault(step + tenures[step], []).append(j)
            if step % 256 == 255:
                flips.rescale()
                self._scene.space.watch.check()
        self._scene.charge(flips.work)
        flips.work = 0.0
        return best, least


class _Flips:
    """A binary point, with what each flip would do. A slope is a row's derivative by one variable."""

    def __init__(self, rows: list[Polynomial], lower: Array, upper: Array, count: int) -> None:
        terms = [(i, sorted(monomial), a) for i, row in enumerate(rows) for monomial, a in row.items() if monomial]
        degree = max([2, *(len(members) for _, members, _ in terms)])
        # Short monomials are filled up with a variable that is always 1.
        members = indices([members + [count] * (degree - len(members)) for _, members, _ in terms]).reshape(-1, degree)
        row, self._coefficient = indices([term[0] for term in terms]), np.array([term[2] for term in terms])
        self._members, self._term_row = members, row
        self._constant = np.array([polynomial.get(CONSTANT, 0.0) for polynomial in rows])
        # The objective has a slope for every variable.
        cells = np.append(np.arange(count), (row[:, None] * count + members)[members < count])
        keys, slots = np.unique(cells, return_inverse=True)
        self._slot = np.full(members.shape, -1)
        self._slot[members < count] = slots[count:]
        self._row, self._variable = np.divmod(keys, count)
        self._length = np.bincount(self._row, minlength=len(rows))
        self._first = self._length.cumsum() - self._length
        self._lower, self._upper = np.append(-INF, lower), np.append(INF, upper)
        self._own = _grouped(self._variable[count:], count, np.arange(count, len(keys)))
        places = [(a, b) for a in range(degree) for b in range(degree) if a != b]
        pairs = [(a, b, np.flatnonzero(members[:, max(a, b)] < count)) for a, b in places]
        by = np.concatenate([members[k, a] for a, _, k in pairs])
        # By variable: the slopes that depend on it, the coefficients, and the other factors.
        self._affected = _grouped(by, count, np.concatenate([self._slot[k, b] for _, b, k in pairs]))
        self._weights = _grouped(by, count, np.concatenate([self._coefficient[k] for _, _, k in pairs]))
        self._others = _grouped(by, count, np.vstack([np.delete(members[k], [a, b], axis=1) for a, b, k in pairs]))
        self._count, self.work = count, 0.0

    def reset(self, start: Array, rise: float) -> None:
        self._rise = 1 + rise
        self._x, self.direction = np.append(start, 1.0), 1.0 - 2.0 * start
        factors, self._slope = self._x[self._members], np.zeros(len(self._row))
        for place, slots in enumerate(self._slot.T):
            parts = self._coefficient * np.delete(factors, place, axis=1).prod(axis=1)
            np.add.at(self._slope, slots[slots >= 0], parts[slots >= 0])
        size = len(self._length)
        self._activity = self._constant + np.bincount(self._term_row, self._coefficient * factors.prod(axis=1), size)
        self._gradient, self.value = self._slope[: self._count], float(self._activity[0])
        self.unit = float(np.abs(self._gradient).mean()) or 1.0
        mass = np.bincount(self._term_row, np.abs(self._coefficient), size)
        self._price, self._level = self.unit * np.bincount(self._term_row, minlength=size) / (mass + 1e-100), 1.0
        self._first_price = self._price.copy()
        self._part, self._penalty = np.zeros(len(self._row)), np.zeros(self._count)
        self._miss = np.zeros(size)
        self._reprice(np.arange(1, size))
        self.work += 300 + 0.1 * factors.size

    def scores(self) -> Array:
        gains = self._gradient * self.direction
        return gains + self._level * self._penalty if len(self._length) > 1 else gains

    def flip(self, j: int) -> None:
        direction, weights, others = self.direction[j], self._weights[j], self._others[j]
        self.value += direction * self._gradient[j]
        self._x[j] += direction
        self.direction[j] = -direction
        if others.size:
            weights = weights * self._x[others.T].prod(axis=0)
        np.add.at(self._slope, self._affected[j], direction * weights)
        self.work += 6 + 0.002 * self._count + 0.005 * (len(weights) + others.size)
        if len(self._length) > 1:
            rows = self._row[self._own[j]]
            self._activity[rows] += direction * self._slope[self._own[j]]
            touched = self._miss > _BROKEN
            self._price[self.broken] *= self._rise
            touched[rows] = True
            self._reprice(touched.nonzero()[0])
            if not len(self.broken):
                self._level /= self._rise**2

    def rescale(self) -> None:
        """Moves the common level into the prices, before either leaves the range of doubles."""
        self._price = np.clip(self._price * self._level, 1e-3 * self._first_price, 1e6 * self._first_price)
        self._level = 1.0
        self._reprice(np.arange(1, len(self._length)))

    def _reprice(self, rows: Array) -> None:
        """These rows include all that are broken."""
        activity, lower, upper, length = self._activity[rows], self._lower[rows], self._upper[rows], self._length[rows]
        self._miss[rows] = miss = np.maximum(np.maximum(lower - activity, activity - upper), 0.0)
        self.broken = rows[miss > _BROKEN]
        slots = spans(self._first[rows], length)
        row, variable = self._row[slots], self._variable[slots]
        after = self._activity[row] + self._slope[slots] * self.direction[variable]
        missed = np.maximum(np.maximum(self._lower[row] - after, after - self._upper[row]), 0.0)
        part = self._price[row] * (missed - self._miss[row])
        self._penalty += np.bincount(variable, part - self._part[slots], self._count)
        self._part[slots] = part
        self.work += 30 + 0.025 * len(slots)


def _grouped(keys: Array, count: int, values: Array) -> list[Array]:
    return np.split(values[np.argsort(keys, kind="stable")], np.bincount(keys, minlength=count).cumsum()[:-1])
