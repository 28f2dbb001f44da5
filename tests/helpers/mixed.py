"""Small random models with fixed charges, big-M rows and knapsacks, each feasible at a point of its own."""

import numpy as np

RANGES = [(0, 5), (0, 40), (-3, 4), (1.5, 6), (0, np.inf), (-np.inf, 3), (-np.inf, np.inf)]


def mixed_model(random, curved=True, room=1.5):
    names = ["b0", "b1", "b2", "b3", "n", "x0", "x1", "x2", "x3"]
    ranges = [(0, 1)] * 4 + [(-1, 4)] + [RANGES[k] for k in random.integers(random.choice([4, 7]), size=4)]
    point = np.array([random.uniform(max(lower, -3), min(upper, 5)) for lower, upper in ranges])
    point[:5] = point[:5].round()
    lines = [
        f"var {name} {'integer' * (k < 5)} >= {lower}, <= {upper};".replace("inf", "Infinity")
        for k, (name, (lower, upper)) in enumerate(zip(names, ranges))
    ]
    for k in range(6 if curved else 8):
        chosen = (
            random.choice(9, random.integers(2, 5 if curved else 8), replace=False)
            if k > 2
            else [random.integers(4), 5 + k]
        )
        weights = random.uniform(0.5, 4, len(chosen)).round(1) * random.choice([-1, 1], len(chosen))
        weights[np.less(chosen, 4)] *= random.choice([1, 3, 30 if curved else 5])
        body = " + ".join(f"{weight}*{names[j]}" for weight, j in zip(weights, chosen))
        side = weights @ point[chosen] + random.uniform(0.1, room)
        if k == 5 and curved:
            term, value = [("x0*x1", point[5] * point[6]), ("x2^2", point[7] ** 2)][random.integers(2)]
            body, side = f"{body} + {term}", side + value
        lines.append(f"c{k}: {body} <= {side:.2f};")
    cost = " + ".join(f"{random.normal():.2f}*{name}" for name in names)
    return " ".join([*lines, f"minimize f: {cost};"])
