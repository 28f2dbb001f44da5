"""Small models with the structures of engineering design, in several spellings.

Some miss their structure by a sign, a bound or a row, since a bound that is false for those is the likeliest fault.
"""

from itertools import combinations

from tests.differential.formulas import INF, short
from tests.differential.kinds.sketch import Term, call, product


def signomials(s):
    whole, wrong = s.choice([0, 0, 0.5]), s.choice([0, 0, 0.3])
    xs = [
        s.variable(1, s.randint(2, 9), integer=True)
        if s.chance(whole)
        else s.variable(s.number(0.1, 1), s.number(2, 20))
        for _ in range(s.randint(2, 4))
    ]

    def monomial(bases):
        powers = [(x, s.choice([-2, -1, -1, -0.5, 0.6, 1, 1, 1.5, 2, 3])) for x in s.some(bases)[:3]]
        above, below = ([x if abs(p) == 1 else x ** abs(p) for x, p in powers if sign * p > 0] for sign in (1, -1))
        if below and s.chance(0.6):
            return (product(above) if above else 1) / product(below)
        return product([x**p for x, p in powers])

    def posynomial(bases, wrong=wrong):
        terms = [monomial(bases) for _ in range(s.randint(1, 3))]
        return sum(short(s.uniform(0.2, 3) / s.at(term)) * (-1 if s.chance(wrong) else 1) * term for term in terms)

    bases = xs + [s.named(posynomial(xs, 0), 1e-3, 1e3) for _ in range(s.chance(0.4))]
    for _ in range(s.randint(1, 2)):
        s.choice([s.cap, s.cap, s.cap, s.demand])(posynomial(bases))
    if s.chance(0.3):
        s.cap(posynomial(bases) - short(s.uniform(1, 3) / s.at(side := monomial(xs))) * side)
    objective = posynomial(bases)
    if s.chance(0.3):  # an arrival time, which stays linear
        objective = objective + s.solved(lambda t: posynomial(xs) - t, s.choice([0, -INF]), sides=(-INF, 0.0))
        return s.model(objective)
    return s.model(objective, s.chance(0.1))


def networks(s):
    return s.choice([_pooling, _treatment])(s)


def _pooling(s):
    qualities = [s.number(0.5, 4) for _ in range(s.randint(2, 3))]
    feeds = [s.variable(s.choice([0, 0, 1]), s.randint(5, 20)) for _ in qualities]
    first = s.variable(0, 30, short(s.uniform(0.1, 0.9) * s.at(sum(feeds))))
    outflows = [first, s.solved(lambda rest: sum(feeds) - first - rest, 0, s.choice([40, INF]))]
    load = sum(quality * feed for quality, feed in zip(qualities, feeds))
    spellings = [lambda c: load - c * sum(outflows), lambda c: load - sum(c * flow for flow in outflows)]
    mixed = s.solved(s.choice([*spellings, lambda c: load - c * sum(feeds)]), 0, s.choice([4, 10]))
    profit = sum(-s.number(1, 9) * feed for feed in feeds)
    for flow in outflows:
        direct, quality = s.variable(0, 10), s.number(0.5, 4)
        carried = mixed * flow + quality * direct
        limit = short(1.02 * s.at(carried) / s.at(flow + direct))
        s.require(carried - limit * (flow + direct), upper=0)
        s.cap(flow + direct, 1)
        profit = profit + s.number(4, 12) * flow + s.number(-3, 3) * direct
    return s.model(profit, True)


def _treatment(s):
    """Units in series, each with a splitter before it and a mixer after it. A leak breaks the overall balance."""
    flow, strength = s.variable(s.randint(5, 10), 10), s.variable(s.randint(20, 50), 50)
    cost = -s.number(0, 2) * flow
    for _ in range(s.randint(1, 2)):
        treated = s.variable(0, 10, short(s.uniform(0.1, 0.9) * s.at(flow)))
        bypass = s.solved(lambda rest, flow=flow, treated=treated: flow - treated - rest, 0, 10)
        cleaned = s.named(s.number(0.05, 0.6) * strength, 0, 50)
        flow = s.solved(lambda out, a=treated, b=bypass: s.choice([1, 1, 0.9]) * a + b - out, 0, 10)
        load = treated * cleaned + bypass * strength
        strength = s.solved(lambda c, load=load, flow=flow: load - flow * c, 0, 50)
        cost = cost + s.number(1, 5) * treated ** s.choice([0.7, 1])
    s.cap(s.choice([strength, flow * strength]))
    return s.model(cost)


def shares(s):
    least = s.choice([0, 1e-6, 0.01, 0.5, 0.5])
    amounts = [s.variable(least, s.number(1, 5)) for _ in range(s.randint(2, 3))]
    entropy = s.chance(0.5)
    if not entropy and least == 0.5 and s.chance(0.4):  # a share that may be negative
        amounts[0] = s.variable(-0.3, 2, 1)
    weights = [s.choice([1, 1, 1, 1, 0.5, 2]) for _ in amounts]
    whole = s.named(sum(w * n for w, n in zip(weights, amounts)) + s.choice([0, 0, 0, 1]), 0, 40)
    fractions = [s.named(n / whole, -5, 5) if s.chance(0.3) else n / whole for n in amounts]
    s.demand(sum(s.number(0.5, 2) * n for n in amounts))
    if entropy:
        logs = [s.choice([call("log", x), call("log", n) - call("log", whole)]) for n, x in zip(amounts, fractions)]
        energy = sum(s.choice([1, 1, 1, 2, -1]) * (n * (log + s.number(-2, 2))) for n, log in zip(amounts, logs))
        return s.model(energy + s.choice([0, s.number(0, 3) * amounts[0] * fractions[1]]))
    s.choice([s.cap, s.demand])(sum(s.number(-2, 3) * x for x in fractions))
    terms = [s.number(-3, 3) * s.choice([x, x * x, x * amounts[0]]) for x in fractions]
    return s.model(sum(terms) + s.number(0, 1) * whole)


def fits(s):
    a, b = s.variable(s.choice([0, -5]), s.number(3, 10)), s.variable(s.choice([0.01, 0.2]), s.number(1, 4))
    c = s.variable(-2, 2, integer=s.chance(0.3)) if s.chance(0.3) else 0
    curve = s.choice(
        [
            lambda t: a * call("exp", -t * b) + c,
            lambda t: t * a / (b + t) + c,
            lambda t: a / (1 + call("exp", -t * b + c)),
            lambda t: a * call("sin", t * b + c),
            lambda t: a * call("^", t, b) + c,
            lambda t: a * (call("exp", -t * b) - call("exp", -t * b * b)) + c,
        ]
    )
    noise, residuals = s.choice([0, 0.02, 0.3]), []
    for k in range(s.randint(3, 5)):
        predicted = curve(short(0.3 + 0.45 * k))
        residuals.append(predicted - short(s.at(predicted) + s.gauss(0, noise), 4))
    if s.chance(0.2):
        residuals = [s.named(residual) for residual in residuals]
    if s.chance(0.3):
        s.cap(s.choice([a * b, a + b]))
    weights = [s.choice([1, 1, 0.25, 4]) for _ in residuals]
    weights[0] *= s.choice([1, 1, 1, 1, -1])
    misfit = sum(weight * s.choice([r**2, r**2, r * r]) for weight, r in zip(weights, residuals))
    return s.model(misfit + s.choice([0, 0, s.number(-1, 1) * a]))


def angles(s):
    reach = s.choice([0.5, 1.5, 3.2, 7, INF])
    count = s.randint(2, 3)
    turns = [s.variable(-reach, reach, s.number(-0.5, 0.5)) for _ in range(count)]
    sizes = [s.variable(*s.choice([(0.9, 1.1), (0.9, 1.1), (0, 2), (-1, 2)])) for _ in range(count)]
    if s.chance(0.5):  # power flow
        arms = [(sizes[i] * sizes[j], turns[i] - turns[j]) for i, j in combinations(range(count), 2)]
    else:  # a linkage
        arms = [
            (sizes[i], s.choice([1, 1, 2, 0.5]) * sum(turns[: i + 1]) + s.choice([0, 0, 0.4])) for i in range(count)
        ]

    def projection():
        sides = [(size, call(f, s.choice([turn, turn, -turn]))) for size, turn in arms for f in ("sin", "cos")]
        return sum(s.number(-3, 3) * (size * side) for size, side in s.some(sides, 2))

    across = s.named(projection(), -10, 10)
    s.choice([s.cap, s.demand])(projection() + s.number(-1, 1) * sizes[0] ** 2)
    if s.chance(0.3):  # an angle that is more than its sine and cosine
        s.demand(turns[0] + s.number(-1, 1) * sizes[0])
    drift = s.number(-0.3, 0.3) * turns[0] if reach < INF and s.chance(0.3) else 0
    return s.model(s.choice([across, (across - s.number(-3, 3)) ** 2]) + s.number(-1, 1) * sizes[1] + drift)


def catalogues(s):
    """Pipes side by side, each with a bore that binaries pick."""
    cost, flows, loose = 0, [], s.chance(0.2)
    head = s.variable(-20, 20, s.number(1, 5))
    for _ in range(s.randint(1, 2)):
        bores = sorted(s.number(0.5, 3) for _ in range(s.randint(2, 4)))
        chosen = s.randrange(1, len(bores))
        picks = [s.variable(0, 1, k == chosen, True) for k in range(1, len(bores))]
        if loose:  # none, or several, may be picked
            picks.insert(0, s.variable(0, 1, 0, True))
            s.require(sum(picks), *s.choice([(-INF, 1), (1, 2)]))
        else:
            picks.insert(0, s.solved(lambda first, picks=picks: 1 - sum(picks) - first, 0, 1))
            s.variables[-1] = s.variables[-1]._replace(integer=True)
        bore = s.named(sum(size * pick for size, pick in zip(bores, picks)) + (0.2 if loose else 0), 0, 7)
        flow = s.variable(s.choice([-6, -6, 0]), 6, s.number(0.5, 3))
        loss = flow * call("abs", flow) ** s.choice([0.852, 1, 0.5]) / bore ** s.choice([4.87, 2, 1])
        weight = short(s.at(head) / s.at(loss))
        s.require(weight * loss - head, *s.choice([(-0.1, 0.1), (-INF, 0.1)]))
        flows.append(s.choice([flow, flow, flow * bore]))
        cost = cost + s.choice([sum(s.number(1, 9) * pick for pick in picks), 3 * bore**1.5, call("exp", bore)])
    s.demand(sum(flows))
    return s.model(cost + s.number(0.1, 2) * s.choice([head, call("abs", head)]))


def fixed_charges(s):
    cost, outputs = 0, []
    for _ in range(s.randint(2, 3)):
        most, least = s.randint(4, 10), s.choice([0, 0, 1, 2])
        on, x = s.variable(0, 1, 1, True), s.variable(s.choice([0, 0, 0, -1]), s.choice([most, 20]), s.number(2, 4))
        s.require(x - most * on, upper=s.choice([0, 0, 0, 0.5]))  # with 0.5, a unit that is off still gives a little
        if least:
            s.require(x - least * on, lower=0)
        curves = [x**2, (x - 1) ** 2, x**0.6, x**1.5, call("exp", 0.3 * x), 1 / (x + 2), call("log", x + 2)]
        running = s.number(0.2, 3) * s.choice(curves)
        if s.chance(0.3):
            running = s.solved(lambda t, running=running: running - t, 0, sides=(-INF, 0.0))
        cost = cost + s.number(1, 12) * on + s.choice([running, running, on * running])
        outputs.append(s.choice([x, x, call("log", x + 2)]))
    s.demand(sum(outputs), 0.9)
    return s.model(cost)


def units(s):
    """Like units, all tied to one another or in a ring. In some models one number of one unit differs."""
    count, whole, top = s.randint(2, 3), s.chance(0.5), s.choice([1, 2, 3, 9])
    odd = s.choice([None, None, None, "bound", "cost", "share", "pair"]), s.randrange(count)

    def differing(what, k, number):
        return number + (odd == (what, k))

    xs = [s.variable(0, differing("bound", k, top), integer=whole) for k in range(count)]
    ys = [s.variable(0, 1, integer=True) if whole and top < 3 else s.variable(-1, 2) for _ in xs]
    a, b, c = s.number(0.5, 3), s.number(-3, 3), s.number(-2, 2)
    own = s.choice([lambda x, y: x * y, lambda x, y: call("sin", 3 * x) + y, lambda x, y: x**0.6 - y * y])
    tie = s.choice(
        [
            lambda i, j: (xs[i] - xs[j]) ** 2 + (ys[i] - ys[j]) ** 2,
            lambda i, j: call("abs", xs[i] - xs[j]),
            lambda i, j: (xs[i] - xs[j]) * (ys[i] - ys[j]),
            lambda i, j: (xs[i] - xs[j]) ** 3,
            lambda i, j: xs[i] * ys[j],
            lambda i, j: xs[i] / (1 + xs[j]),
        ]
    )
    pairs = s.choice([list(combinations(range(count), 2)), [(k, (k + 1) % count) for k in range(count)]])
    least = min(s.beside(tie(*pair), -0.1) for pair in pairs)
    for pair in pairs * s.chance(0.5):
        s.require(tie(*pair), lower=least) if s.chance(0.5) else s.require(-tie(*pair), upper=-least)
    s.choice([s.cap, s.demand])(sum(differing("share", k, a) * x + y for k, (x, y) in enumerate(zip(xs, ys))))
    cost = sum(differing("cost", k, b) * own(x, y) for k, (x, y) in enumerate(zip(xs, ys)))
    return s.model(cost + sum(differing("pair", k, c) * tie(*pair) for k, pair in enumerate(pairs)))


def dense(s):
    """Most products of a few bounded variables, in the objective and in some rows."""
    whole, ends = s.choice([0, 0.5, 1]), [(0, 1), (0, 1), (-1, 1), (-2, 1), (1, 3), (100, 102)]
    xs = [s.variable(*s.choice(ends), integer=s.chance(whole)) for _ in range(s.randint(3, 6))]

    def form():
        pairs = s.some([*combinations(xs, 2), *zip(xs, xs)], 2 * len(xs))
        return sum(s.number(-3, 3) * x * y for x, y in pairs) + sum(s.number(-3, 3) * x for x in xs)

    for _ in range(s.randint(0, 2)):
        total = sum(s.choice([1, 1, -1, 2, 0.5]) * x for x in s.some(xs, 2))
        s.choice([s.cap, s.demand, lambda total: s.require(total, *[short(s.at(total), 12)] * 2)])(total)
    for _ in range(s.choice([0, 0, 1, 2])):
        s.choice([s.cap, s.demand])(form())
    return s.model(s.choice([1, 1, 1e-4, 1e6]) * form())


def packings(s):
    """Points that keep apart, on a line or in a plane. Some costs are parabolas, or variables with a floor."""
    ends, axes = s.choice([(0, 4), (-1, 1), (-3, 0.5), (1000, 1004)]), range(s.randint(1, 2))
    points = [[s.variable(*ends) for _ in axes] for _ in range(s.randint(2, 5 - len(axes)))]
    weights, room = [s.choice([1, 1, 0.3, 7]) for _ in axes], s.variable(0, s.choice([1, 9]), 0, s.chance(0.3))
    distances = [sum(w * (a - b) ** 2 for w, a, b in zip(weights, *pair)) for pair in combinations(points, 2)]
    for distance in distances:
        s.demand(distance - s.choice([room, room, 0.5 * room * room]) + s.choice([0, 0, s.number(0, 1) * points[0][0]]))
    if s.chance(0.5):
        s.demand(sum(x**2 for x in points[0]))
    x, far = points[0][0] + s.choice([0, 0.5 * points[1][0]]), s.choice([5, 3000, 1e6])
    own = s.choice([x, x * (far - x) * (1 / far), (x + far) * (2 * x - far) * (1 / far), -sum(distances)])
    cost = s.number(-1, 1) * own - s.number(0, 2) * room
    if s.chance(0.4):
        cost = s.solved(lambda t: cost - t, s.beside(cost, -1), sides=(-INF, 0.0))
    return s.model(cost)


def blocks(s):
    """Models side by side. Some share a fixed variable, and some only look independent."""
    shared, cost = s.variable(2, s.choice([2, 2, 2, 2.5]), 2), s.number(-3, 3)
    firsts = []
    for _ in range(s.randint(2, 3)):
        firsts.append(Term(("var", len(s.variables))))
        part = s.choice([fixed_charges, dense, packings, units])(s)
        own = part.sense * Term(part.objective)
        cost = cost + s.choice([own, own, own * shared, own / 4])
    if s.chance(0.2):
        s.demand(firsts[0] + firsts[1])
    if s.chance(0.3):
        sides = s.choice([(-INF, 0.0), (0.0, 0.0)])
        cost = s.solved(lambda t: cost - 2 * t, s.choice([-INF, s.beside(0.5 * cost, -0.5)]), sides=sides)
    return s.model(cost)


def connections(s):
    """Streams that equations copy, each with its own bounds. Some are copied twice, and some only nearly."""
    streams = [[s.variable(*s.choice([(0.5, 4), (-2, 3), (2, 2)]))] for _ in range(s.randint(2, 3))]
    for _ in range(s.randint(1, 4)):
        stream, weight = s.choice(streams), s.choice([1, 1, -3])
        source, factor, shift = s.choice(stream), s.choice([1, 1, 1, 1, -1, 1.001]), s.choice([0, 0, 0, 0, 0.5])
        ends = s.choice([(-INF, INF), (0, 9), (1, 2)])
        stream.append(s.solved(lambda x, old=factor * source + shift, a=weight: a * old - a * x, *ends))
        if (factor, shift) == (1, 0) and s.chance(0.3):
            s.require(stream[-1] - source, 0, 0)

    def total():
        pairs = [[s.choice(s.choice(streams)) for _ in "xy"] for _ in range(3)]
        return sum(s.number(-3, 3) * s.choice([x, x * y, x * y, x / (y * y + 1), call("sin", x)]) for x, y in pairs)

    s.choice([s.cap, s.demand])(total())
    return s.model(total())


KINDS = (
    signomials,
    networks,
    shares,
    fits,
    angles,
    catalogues,
    fixed_charges,
    units,
    dense,
    packings,
    blocks,
    connections,
)
