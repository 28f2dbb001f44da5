"""Seeded data of growing size for the models in problems/."""

from __future__ import annotations

import math
import random
from collections.abc import Callable, Iterable, Iterator
from itertools import product
from pathlib import Path

PROBLEMS = Path(__file__).parent.parent / "problems"


def _param(name: str, rows: Iterable[Iterable[object]]) -> str:
    lines = (" ".join(f"{item:.6g}" if isinstance(item, float) else str(item) for item in row) for row in rows)
    return f"param {name} :=\n" + "\n".join(lines) + ";\n"


def _scalars(**values: float) -> str:
    return "".join(f"param {name} := {value:.8g};\n" for name, value in values.items())


def truss(bays: int, draw: random.Random) -> str:
    """A cantilever of square, cross-braced bays, with a load at its tip and a limit on every displacement."""
    bars = [((k - 1, a), (k, b)) for k in range(1, bays + 1) for a in (0, 1) for b in (0, 1)]
    bars += [((k, 0), (k, 1)) for k in range(1, bays + 1)]
    lengths, cosines = [], []
    for bar, (start, end) in enumerate(bars, 1):
        length = math.dist(start, end)
        lengths.append((bar, 360 * length))
        for (k, level), sign in ((start, -1), (end, 1)):
            free = (0, 1) if k else ()
            cosines += [(bar, 4 * k - 3 + 2 * level + i, sign * (end[i] - start[i]) / length) for i in free]
    sizes = _scalars(bars=len(bars), freedoms=4 * bays, min_area=0.1, max_area=40, max_move=0.7 * bays**2)
    limits = _scalars(max_force=1e6, max_stretch=1.273, max_stress=25000)
    load = _param("applied", [(4 * bays - 2, 1, -draw.uniform(4e4, 6e4))])
    return sizes + limits + load + _param("length", lengths) + _param("cosine", cosines)


def batch_design(products: int, draw: random.Random) -> str:
    names, stages, uniform = range(1, products + 1), range(1, 9), draw.uniform
    rows = [(i, uniform(4, 12), uniform(0.1, 0.2), uniform(0.4, 0.8), uniform(1e5, 1.8e5), 2.5e5) for i in names]
    supply = sum(raw * (least + most) / 2 for *_, raw, least, most in rows)
    hours = sum(cycle * (least + most) / 2 / 800 for _, cycle, _, _, least, most in rows)
    sizes = _param("size", [(i, j, uniform(0.7, 7)) for i in names for j in stages])
    text = f"set STAGES := {' '.join(map(str, stages))};\n" + _scalars(horizon=hours, supply=supply)
    return text + _param(": PRODUCTS: cycle price raw least most", rows) + sizes


def ratios(count: int, draw: random.Random) -> str:
    def table(name: str, rows: int, first: int, value: Callable[[int], float]) -> str:
        return _param(name, [(k, j, value(j)) for k in range(1, rows + 1) for j in range(first, 21)])

    text = _scalars(n=20, m=10, p=count) + _param("b", [(i, draw.uniform(4, 8)) for i in range(1, 11)])
    text += table("top", count, 0, lambda _: draw.uniform(-1, 1)) + table("A", 10, 1, lambda _: draw.random())
    return text + table("bottom", count, 0, lambda j: draw.random() + (j == 0))


def floorplan(count: int, draw: random.Random) -> str:
    """Cuts the largest room in two until there are enough. That plan meets the constraints."""
    walls, rooms = [0.0, 5 * math.sqrt(count), 0.0, 4 * math.sqrt(count)], [[0, 1, 2, 3]]

    def sides(room: list[int]) -> tuple[float, float]:
        return walls[room[1]] - walls[room[0]], walls[room[3]] - walls[room[2]]

    while len(rooms) < count:
        room = max(rooms, key=lambda room: math.prod(sides(room)))
        axis = 2 * (sides(room)[1] > sides(room)[0])
        walls.append(walls[room[axis]] + draw.uniform(0.35, 0.65) * max(sides(room)))
        rooms.append(other := list(room))
        room[axis + 1] = other[axis] = len(walls) - 1
    rows = [
        (k, *(wall + 1 for wall in room), 0.75 * y / x, 1.3 * y / x, 0.7 * x * y, draw.uniform(-3, 6))
        for k, room in enumerate(rooms)
        for x, y in [sides(room)]
    ]
    return _scalars(walls=len(walls), wall_cost=5) + _param(": ROOMS: west east south north low high area cost", rows)


def exchangers(streams: int, draw: random.Random) -> str:
    """So many hot streams and as many cold ones, in two stages."""
    names, pick = range(streams), draw.randint
    hot = [(f"H{i}", pick(540, 650), pick(310, 330), pick(15, 30)) for i in names]
    cold = [(f"C{j}", pick(315, 340), pick(480, 590), pick(15, 30)) for j in names]
    units = [(f"H{i}", f"C{(i + k) % streams}", k + 1, pick(500, 2500)) for k in (0, 1) for i in names]
    text = _param(": HOT: hot_in hot_out hot_flow", hot) + _param(": COLD: cold_in cold_out cold_flow", cold)
    return _scalars(stages=2) + text + _param(": UNITS: area_cost", units)


def assets(count: int, draw: random.Random) -> str:
    names = range(1, count + 1)
    loads = {i: [draw.gauss(0, 1) for _ in range(5)] for i in names}
    own = {i: draw.uniform(1, 3) for i in names}
    covariance = [
        (i, j, sum(a * b for a, b in zip(loads[i], loads[j])) + own[i] * (i == j)) for i in names for j in names
    ]
    means = _param("mean", [(i, draw.uniform(6, 14)) for i in names])
    return _scalars(n=count, target=11, cap=0.5) + means + _param("covariance", covariance)


def _table(name: str, value: Callable[..., float], *axes: Iterable[int]) -> str:
    return _param(name, ((*key, float(value(*key))) for key in product(*axes)))


def _uniform(draw: random.Random, *axes: Iterable[int], **ranges: tuple[float, float]) -> str:
    return "".join(_table(name, lambda *_, ends=ends: draw.uniform(*ends), *axes) for name, ends in ranges.items())


def _pairs(name: str, pairs: Iterable[tuple[int, int]]) -> str:
    return f"set {name} := {' '.join(f'({i},{j})' for i, j in sorted(set(pairs)))};\n"


def _up_to(count: int) -> range:
    return range(1, count + 1)


def gates(count: int, draw: random.Random) -> str:
    wires = [(draw.randint(max(1, j - 12), j - 1), j) for j in range(3, count + 1) for _ in range(2)]
    sizes = _uniform(draw, _up_to(count), a=(0.5, 2), e=(0.5, 2), r=(0.5, 2), c=(0.8, 1.3))
    return _scalars(n=count) + _pairs("WIRES", wires) + sizes


def cantilever(steps: int, draw: random.Random) -> str:
    return _scalars(n=steps, P=draw.uniform(4e4, 5e4))


def plant(count: int, draw: random.Random) -> str:
    items = _up_to(count)
    recipes = _uniform(draw, items, items, size=(0.7, 6), time=(1, 10))
    market = _uniform(draw, items, demand=(5e5 / count, 1e6 / count), price=(250, 600))
    return _scalars(n=count, m=count) + recipes + market


def water(users: int, draw: random.Random) -> str:
    units, plants, kinds = _up_to(users), (users + 1, users + 2), (1, 2)
    limits = _table("most", lambda p, _: draw.choice((25, 50)) * (p > 1), units, kinds)
    removal = _table("removal", lambda t, k: 0.95 * (t - users == k), plants, kinds)
    loads = _uniform(draw, units, flow=(40, 75)) + _uniform(draw, units, kinds, load=(0.5, 2))
    costs = _uniform(draw, plants, invest=(9e3, 25e3), operate=(0.1, 1))
    return _scalars(nu=users, nt=2, nk=2) + limits + removal + loads + costs


def pooling(pools: int, draw: random.Random) -> str:
    feeds, blends, kinds = _up_to(2 * pools + 1), _up_to(pools + 1), _up_to(3)
    inlets = _pairs("IN", [(i, pool) for pool in _up_to(pools) for i in draw.sample(feeds, 3)])
    direct = _pairs("DIRECT", [(i, draw.choice(blends)) for i in feeds])
    grades = _uniform(draw, feeds, kinds, quality=(0.5, 3.5)) + _uniform(draw, blends, kinds, spec=(1.8, 2.8))
    trade = _uniform(draw, feeds, cost=(6, 17), supply=(60, 140))
    trade += _uniform(draw, blends, price=(14, 17), demand=(70, 150))
    sizes = _scalars(ni=len(feeds), nl=pools, nj=len(blends), nk=3) + _uniform(draw, _up_to(pools), room=(120, 200))
    return sizes + inlets + direct + grades + trade


def power_flow(buses: int, draw: random.Random) -> str:
    lines = {(i, i % buses + 1): (draw.uniform(1, 4), -draw.uniform(7, 11), 1.0) for i in _up_to(buses)}
    lines |= {(j, i): line for (i, j), line in lines.items()}
    arcs = _param(": g b rating", [(*arc, *line) for arc, line in lines.items()])
    plants = _up_to(buses)[::2]
    costs = f"set GEN := {' '.join(map(str, plants))};\n" + _uniform(draw, plants, c1=(1500, 4000), c2=(200, 500))
    demands = _uniform(draw, _up_to(buses), pd=(0.2, 0.5), qd=(0.05, 0.15))
    return _scalars(n=buses, cap=1.5, vmin=0.94, vmax=1.06) + _pairs("ARCS", lines) + arcs + costs + demands


def flash(count: int, draw: random.Random) -> str:
    items = _up_to(count)
    interactions = _table("tau", lambda i, j: draw.uniform(0.1, 2.8) * (i != j), items, items)
    return _scalars(n=count) + interactions + _table("z", lambda _: 1 / count, items)


def stability(count: int, draw: random.Random) -> str:
    return flash(count, draw)


SIZES = {
    truss: (1, 2, 3, 4),
    batch_design: (5, 10, 20, 40),
    ratios: (2, 4, 6, 8),
    floorplan: (10, 20, 40, 80),
    exchangers: (2, 3, 4, 5),
    assets: (10, 30, 100, 200),
    gates: (30, 300),
    cantilever: (30, 300),
    plant: (6, 15),
    water: (3, 5),
    pooling: (3, 6),
    power_flow: (6, 12),
    flash: (3, 4),
    stability: (4, 6),
}


def generate(folder: Path) -> Iterator[tuple[str, list[Path]]]:
    """Writes the data into the folder, and gives each instance's name and files."""
    for family, sizes in SIZES.items():
        for size in sizes:
            data = folder / f"{family.__name__}_{size}.dat"
            data.write_text(family(size, random.Random(size)))
            yield data.stem, [PROBLEMS / f"{family.__name__}.qg", data]
