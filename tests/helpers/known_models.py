"""Models that need a tree, with their optima from enumeration, a fine grid or geometry."""

import math
from itertools import product

import numpy as np

WAVES = "var x >= -4, <= 4; var y >= -4, <= 4; minimize f: (sin(3*x) + cos(5*x)/2) * (sin(3*y) + cos(5*y)/2);"
# Three points in the unit square, as far apart as they can be.
SPREAD = """var x {1..3} >= 0, <= 1; var y {1..3} >= 0, <= 1; var d >= 0; minimize f: -d;
    apart {i in 1..3, j in i+1..3}: (x[i] - x[j])^2 + (y[i] - y[j])^2 >= d;"""
# z adds nothing to the optimum, but leaves the model to the tree.
WHOLE = """var n {1..4} integer >= -4, <= 6; var z >= -1, <= 1;
    minimize f: sum {i in 1..4} (sin(1.7*i*n[i]) + 0.05*n[i]^2) + 0.11*n[1]*n[2] - 0.13*n[3]*n[4]
        + (z - n[1]/10)^2;
    c: 3*n[1] + 5*n[2] - 7*n[3] + 2*n[4] = 4;"""


def _least_wave():
    x = np.linspace(-4, 4, 200_001)
    factor = np.sin(3 * x) + np.cos(5 * x) / 2
    return float(factor.min() * factor.max())


def _least_whole():
    n = np.array([each for each in product(range(-4, 7), repeat=4) if np.dot(each, [3, 5, -7, 2]) == 4])
    separable = (np.sin(1.7 * np.arange(1, 5) * n) + 0.05 * n**2).sum(axis=1)
    return float((separable + 0.11 * n[:, 0] * n[:, 1] - 0.13 * n[:, 2] * n[:, 3]).min())


MINIMA = {
    "waves": (WAVES, _least_wave()),
    "spread": (SPREAD, -((math.sqrt(6) - math.sqrt(2)) ** 2)),
    "whole": (WHOLE, _least_whole()),
}
