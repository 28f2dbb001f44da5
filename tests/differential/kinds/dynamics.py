"""Few decisions: states that equations fix, parameters that enter linearly, divided differences, and phases."""

from tests.differential.formulas import INF
from tests.differential.kinds.sketch import call


def misfit(s, curves):
    noise = s.choice([0.001, 0.03, 0.3])
    return sum((curve - s.number(*[s.at(curve) + side * noise for side in (-1, 1)])) ** 2 for curve in curves)


def stepped(s):
    """Two states, each of which its own equation gives, along a chain that is too long for formulas."""
    a, b, h = s.variable(0.1, 2), s.variable(0.1, s.choice([1, 3])), s.choice([0.05, 0.2])
    x, y, seen, highest = s.variable(1, 1), s.variable(0.5, 0.5), [], s.choice([3, 20, INF])
    loss = s.choice([lambda y: y, lambda y: y / (0.5 + y), lambda y: call("tanh", y), lambda y: call("max", y, 0.4)])
    for _ in range(s.randint(8, 18)):
        x = s.solved(lambda new, x=x, y=y: new - x + h * a * new * y, 0, highest)
        y = s.solved(lambda new, x=x, y=y: new - y - h * (a * x * y - b * loss(y)), -1, highest)
        seen.append(y)
    if s.chance(0.3):
        s.cap(s.choice(seen), 0.05)
    return s.model(misfit(s, seen[1::3]) if s.chance(0.7) else s.number(-1, 1) * a - y + 0.2 * b * x)


def amplitudes(s):
    rate, other = s.variable(0.05, 3), s.variable(0.2, 4)
    ends = s.choice([(0, 5), (-3, 3), (0, INF), (-INF, INF)])
    c, d, r = (
        s.variable(*ends, s.number(0.1, 2)),
        s.variable(*ends, s.number(0, 1)),
        s.variable(s.choice([0, 1]), 50, 7),
    )
    second = s.choice([lambda t: call("exp", -t * other), lambda t: t / (other + t), lambda t: call("sin", t * other)])
    times = [k / 4 for k in range(1, s.randint(8, 14))]
    if s.chance(0.3):
        s.cap(c + d * rate, 0.05)
    squares = misfit(s, [c * call("exp", -t * rate) + d * second(t) + t / r for t in times])
    return s.model(s.choice([squares, squares, call("sqrt", squares), squares + 0.01 * c * other]))


def divided_differences(s):
    a, b, t = s.variable(0.1, 2, 0.7), s.variable(0.1, 3, s.choice([0.71, 1.9])), s.variable(0, 4, 1.5)
    name = s.choice(["sin", "tanh", "atan", "cos", "sqrt", "log", "log10"])
    curves = [
        a / (b - a) * (call("exp", -a * t) - call("exp", -b * t)),
        (call(name, a) - call(name, b)) / (a - b),
        (a - b) / call("log10", a / b),
        (a * a - b * b) / (2 * b - 2 * a),
        call(s.choice(["sin", "tanh", "asinh"]), t * (a - b)) / (a - b),
        t * call("log", 1 + a * t) / t,
        t / (call("exp", a * t) - 1),
        ((1 + t) ** b - 1) * t**-1,
    ]
    return s.model(
        sum(s.number(-2, 2) * curve for curve in s.some(curves)[:2]) + (a - 1) ** 2 + s.number(-1, 1) * b * t
    )


def tanks(s):
    """A yield that is made of positive sums, products and quotients."""
    a, b, times = s.variable(2, 2), s.variable(0, 0), []
    for _ in range(2):
        tau, heat = s.variable(s.choice([1e-4, 0.1]), s.choice([3, 40]), s.number(0.2, 2)), s.variable(-1, 1)
        first, second = (s.number(0.1, 2) * call("exp", s.number(0.5, 2) * heat) for _ in range(2))
        a = s.solved(lambda new, a=a, k=first, tau=tau: a - new - tau * k * new, 0, s.choice([2, INF]))
        made = tau * first * a
        b = s.solved(lambda new, b=b, k=second, tau=tau, made=made: new - b - made + tau * k * new, 0, 2)
        times.append(tau)
    s.cap(times[0] ** 0.6 + times[1] ** 0.6)
    return s.model(s.choice([b, b / (1 + times[0] + times[1]), call("sqrt", b / (a + b))]), maximize=True)


def phases(s):
    """Two liquids, whose energies are written by compositions or by amounts."""
    feed = [s.number(0.1, 1) for _ in range(3)]
    first = [s.variable(1e-6, z, s.number(0.2 * z, 0.8 * z)) for z in feed]
    second = [s.solved(lambda new, n=n, z=z: new + n - z, 1e-6, z) for n, z in zip(first, feed)]
    weights, by_amounts, energy = [s.number(-1, 4) for _ in feed], s.chance(0.3), 0
    for n in (first, second):
        total = sum(n)
        mixing = sum(each * call("log", each if by_amounts else each / total) for each in n)
        energy += mixing - total * call("log", total) if by_amounts else mixing
        energy += sum(weight * n[i] * n[i - 1] / total for i, weight in enumerate(weights))
    return s.model(energy)


KINDS = (stepped, amplitudes, divided_differences, tanks, phases)
