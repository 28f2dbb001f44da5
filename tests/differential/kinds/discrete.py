"""Models in whole numbers alone, whose terms and rows each hold a few neighbouring variables."""

from itertools import combinations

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


KINDS = (stages, spins)
