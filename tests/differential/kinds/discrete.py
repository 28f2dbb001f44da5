"""Models in whole numbers alone, whose terms and rows each hold a few neighbouring variables."""

from itertools import combinations, permutations

from tests.differential.formulas import INF
from tests.differential.kinds.sketch import call, product


def stages(s):
    def size():
        if s.chance(0.7):
            return s.variable(least := s.randint(-2, 1), least + s.randint(1, 3), integer=True)
        chosen = s.randrange(3)
        picks = [s.variable(0, 1, k == chosen, True) for k in range(3)]
        s.require(sum(picks), *s.choice([(1, 1), (1, 1), (1, 1), (-INF, 1), (1, 2)]))
        return sum(s.number(-2, 3) * pick for pick in picks)

    def term(x, y):
        mix = s.number(-1, 1) * x + s.choice([y, s.number(-1, 1) * y])
        function = s.choice(["exp", "abs", "sin", "cos", "tanh", "atan", "cosh", "sinh", "asinh"])
        inside = mix + (1 - int(s.at(mix)) + s.choice([0, 0.5]))  # positive at the planted point, and not everywhere
        curves = [call(s.choice(["log", "sqrt"]), inside), x / inside, inside ** s.choice([-1, 0.6, 1.5])]
        return s.choice([x * y, x * x * y, mix**2, mix**3, call(function, mix), call("max", x, y), *curves])

    sizes = [size() for _ in range(s.randint(2, 4))]
    pairs = list(zip(sizes, sizes[1:] + sizes[:1]))
    for x, y in s.some(pairs, 0):
        s.choice([s.cap, s.demand])(s.choice([x - y, term(x, y)]))
    return s.model(sum(s.number(-3, 3) * s.choice([1, 1, 1, 1e6]) * term(x, y) for x, y in pairs * 2))


def spins(s):
    """Products of binaries, under rows that count them."""
    bits = [s.variable(0, 1, integer=True) for _ in range(s.randint(4, 8))]
    for _ in range(s.randint(0, 2)):
        count = sum(s.choice([1, 1, 1, -1, 2]) * bit for bit in s.some(bits, 2))
        at = s.at(count)
        s.require(count, *s.choice([(at, at), (at, at + 1), (at - 1, at), (-INF, at), (at, INF)]))
    groups = s.some(list(combinations(bits, 2)), 6) + [s.some(bits)[:4] for _ in range(s.randint(0, 2))]
    weight = s.choice([lambda: s.randint(1, 3), lambda: s.choice([-1, 1]), lambda: s.number(-3, 3)])
    return s.model(sum(weight() * product(group) for group in groups) + sum(s.number(-4, 1) * bit for bit in bits))


def _picks(s, count):
    chosen, exact = s.randrange(count + 1), s.chance(0.5)
    picks = [s.variable(0, 1, k == (chosen % count if exact else chosen), True) for k in range(count)]
    s.require(sum(picks), 1 if exact else -INF, 1)
    return picks


def modes(s):
    """Big-M rows that give a unit one of a few yields and capacities."""
    feed, made, picks = s.variable(s.choice([0, -2]), 10), s.variable(0, s.choice([8, 30])), _picks(s, s.randint(2, 3))
    for pick in picks:
        for body in s.some([made - s.number(0.3, 2) * feed, s.number(0.3, 2) * feed - made, feed + made], 2):
            side = s.beside(body, 0.2) if s.at(pick) else s.number(-1, 8)
            s.require(body + 60 * pick, upper=side + 60)
    goal = s.number(0, 2) * feed - s.number(0, 2) * made + s.number(-0.1, 0.1) * feed * s.choice([feed, made])
    return s.model(goal + sum(s.number(0, 4) * pick for pick in picks))


def rolls(s):
    """Run lengths times patterns of pieces, which fit a width."""
    widths, whole, tie_break = [s.randint(3, 9) for _ in range(3)], s.chance(0.5), s.choice([0, 0.1])
    first = [s.randint(0, 2) for _ in widths]
    full, cost, made = sum(a * n for a, n in zip(widths, first)), 0, [0] * 3
    least, most, shortest = full - s.randint(0, 6), full + s.randint(0, 6), s.choice([0, 0, 1, -1])
    for k in range(2):
        run, used = s.variable(shortest, 4, integer=whole), s.variable(0, 1, 1, True)
        pieces = [s.variable(0, 2, n, True) for n in first]
        s.require(sum(a * n for a, n in zip(widths, pieces)), least, most)
        s.require(run - 4 * used, upper=0)
        cost, made = cost + run + (0.3 + tie_break * k) * used, [total + run * n for total, n in zip(made, pieces)]
    for total in made:
        s.choice([s.demand, s.demand, s.cap])(total)
    return s.model(cost + s.choice([0, s.number(-0.5, 0.5)]) * made[0])


def listed(s):
    """Sizes that equations pick from lists."""
    sizes, totals = [], []
    for _ in range(2):
        picks, steps = _picks(s, 3), s.sample(range(1, 6), 3)
        totals.append(sum(k * pick for k, pick in zip(steps, picks)))
        value = sum(s.choice([k * (k + 2), s.number(0.5, 9)]) * pick for k, pick in zip(steps, picks)) + 1
        sizes.append(s.solved(lambda x, value=value: value - x, s.choice([0, 1, 2]), s.choice([INF, 40, 9])))
    x, y, flow = *sizes, s.variable(0.5, 3)
    s.cap(2 * totals[0] + totals[1] + flow)
    s.demand(s.choice([call("sqrt", x * y), x * y * flow, flow / x + y, (x * y) ** -0.6]))
    return s.model(s.number(-1, 2) * x**0.6 + s.number(-1, 1) * totals[1] + s.number(-2, 2) * flow * call("log", y))


def shared_jobs(s):
    """Each job goes to one unit, whose cost and capacity depend on its own jobs."""
    units, jobs = range(s.randint(2, 3)), s.randint(2, 4)
    takes = [[s.variable(0, 1, k == at, True) for k in units] for at in s.choices(units, k=jobs)]
    for job in takes:
        s.require((weight := s.choice([1, 1, 2])) * sum(job), weight, weight)
    cost = s.number(-3, 3)
    for own in zip(*takes):
        load = sum(s.number(0.5, 3) * job for job in own)
        size = s.variable(0, 1, 1, True) if len(units) * jobs < 9 and s.chance(0.5) else 1
        s.choice([s.cap, s.cap, s.demand])(s.choice([load, load - 2 * size, load + own[0] * own[1]]))
        curve = s.choice([load**2, call("sqrt", load + 1), call("sin", load), own[0] * own[-1]])
        cost += s.number(-2, 3) * curve + s.number(0, 2) * size + sum(s.number(-2, 2) * job for job in own)
    return s.model(cost)


def clusters(s):
    """A binary for each pair of items says that they are together, or that they are apart."""
    items, together = range(s.randint(3, 5)), s.chance(0.5)
    home, pairs = s.choices(range(3), k=len(items)), {}
    for a, b in s.sample(list(combinations(items, 2)), len(items) * (len(items) - 1) // 2):
        pairs[a, b] = pairs[b, a] = s.variable(0, 1, (home[a] == home[b]) == together, True)
    for a, b, c in permutations(items, 3):
        if a < b and s.chance(0.99):
            body = pairs[a, c] + pairs[b, c] - pairs[a, b]
            s.require(body, *((-INF, 1) if together else (0, INF)))
    stars = [[pairs[a, b] for b in items if a != b] for a in items]
    for star in s.some(stars, 0):
        s.choice([s.cap, s.demand])(sum(s.number(0.5, 3) * x for x in star) + s.number(-2, 2) * star[0] * star[1])
    return s.model(sum(s.number(-3, 3) * x + s.number(-1, 1) * star[0] * star[-1] for star in stars for x in star))


def cuts(s):
    """A quadratic in variables from 0 to 1, most of them binary, under linear rows."""
    bits = [s.variable(0, 1, integer=k > 0 or s.chance(0.7)) for k in range(s.randint(5, 9))]
    for _ in range(s.randint(0, 2)):
        s.choice([s.cap, s.demand])(sum(s.choice([1, 1, -1, 2.5]) * bit for bit in s.some(bits, 2)))
    weight, tilt = s.choice([lambda: s.choice([-1, 1, 1]), lambda: s.number(-3, 3)]), s.choice([0, 1])
    cut = sum(weight() * (2 * x * y - x - y) for x, y in s.some(list(combinations(bits, 2)), 9))
    return s.model(cut + sum(s.number(-1, 1) * bit for bit in bits[: tilt * 4]))


KINDS = (stages, spins, modes, rolls, listed, shared_jobs, clusters, cuts)
