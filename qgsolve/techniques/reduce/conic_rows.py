"""Finds the rows Σ a·u² + c ≤ t² and Σ a·u² + c ≤ s·t, with s and t nonnegative. They are convex sets."""

from qgsolve.kernel.lifted import Cone
from qgsolve.reductions.lifting.lift import Lifting


def note_cones(lifting: Lifting) -> bool:
    columns, squared, known = lifting.columns, lifting.linearizer.squared, len(lifting.columns.cones)
    for weights, low, high in lifting.rows:
        for sign, side in ((1.0, high), (-1.0, -low)) if 1 < len(weights) <= len(columns.calls) + 1 else ():
            if side > 0 or len(right := [j for j, a in weights.items() if sign * a < 0]) != 1:
                continue
            scale = -1 / weights[right[0]]
            squares = squared({j: a * scale for j, a in weights.items() if j != right[0]})
            square = squared({right[0]: 1.0})
            factors = 2 * tuple(square) if square else columns.factors_of.get(right[0])
            if squares and factors and min(columns.floor[j] for j in factors) >= 0:
                columns.add_cone(Cone(squares, -side * abs(scale), factors[0], factors[1]))
    return len(columns.cones) > known
