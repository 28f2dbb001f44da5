"""Products of two sums that differ by a constant, such as x·(L − x) with a large L, are parabolas.

(u + a)(u + b) = (u + m)² − d², with m = (a + b)/2 and d = (a − b)/2. The square shows the relaxation that the product
is convex. The product keeps its column, since the square's form cancels where a factor is near 0.
"""

from qgsolve.reductions.lifting.lift import Lifting
from qgsolve.reductions.lifting.polynomial import ONE, Form, plus
from qgsolve.support.arrays import INF


def tie_parabolas(lifting: Lifting) -> bool:
    columns, known = lifting.columns, len(lifting.columns.implied)
    for pair, product in list(columns.products.items()):
        first, second = (columns.sums.get(j) or Form({j: ONE}) for j in pair)
        if first.weights.keys() != second.weights.keys():
            continue
        ratios = [a / first.weights[j] for j, a in second.weights.items()]
        if plus(max(ratios), -min(ratios)):
            continue
        k = ratios[0]  # the second factor is k·(u + b)
        a, b = first.constant, second.constant / k
        middle, factor = columns.multiple(Form(first.weights, plus(a, b) / 2))
        square, gap = columns.power(middle, 2.0), plus(a, -b) / 2
        columns.implied.append((Form({square: factor * factor, product: -1 / k}, -gap * gap), -INF, 0.0))
    return len(columns.implied) > known
