"""Gomory's mixed-integer cuts, each proved by two cases.

Let each t ≥ 0 be a row's slack, or a column's distance from its nearer bound. A row of the tableau is
π + Σ c·t = k + f, where π and k are whole and 0 < f < 1. If π ≤ k then Σ c·t ≥ f, and otherwise −Σ c·t ≥ 1 − f.
Either way Σ max(c/f, −c/(1 − f))·t ≥ 1.
"""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from qgsolve.checker.columns import UNIT
from qgsolve.kernel.rows import without_small_entries
from qgsolve.proving.duals import Sources
from qgsolve.proving.lemmas import Case, Claim, Lemma, Step, Term, refutation, supposition
from qgsolve.proving.relaxation import Cuts, Relaxation
from qgsolve.support.arrays import INF, Array, Rows

_AWAY, _MOST_CUTS = 0.02, 40  # of f from a whole number; and in one round
_MARGIN = 1e-12  # of the terms that went into a cut


def rounding_cuts(relaxation: Relaxation, point: Array, fractional: Array) -> Iterator[Cuts]:
    lp, layout, sources = relaxation.lp, relaxation.layout, relaxation.sources()
    rows, owners, box = lp.rows, lp.rows.owners(), sources.bounds.box
    sign = np.where(point - box[0] <= box[1] - point, 1.0, -1.0)
    reach, is_equation = np.abs(box).max(axis=0), rows.lower == rows.upper
    end, upper = np.where(reach < INF, np.where(sign > 0, *box), 0.0), np.where(rows.upper < INF, rows.upper, 0.0)
    chosen = fractional[np.argsort(np.abs(point[fractional] % 1 - 0.5), kind="stable")[:_MOST_CUTS]]
    for y in lp.tableau_multipliers(chosen):
        combined = np.bincount(rows.column, rows.value * y[owners], layout.size)
        level = float(y @ upper - combined @ end)
        if not (abs((f := level % 1) - 0.5) < 0.5 - _AWAY and abs(level) < 1e6) or (rows.upper[y != 0] == INF).any():
            continue
        whole = np.where(layout.whole & (box[0] < box[1]), np.ceil(combined * sign - f), 0.0)
        on_rows = np.where(is_equation, 0.0, np.maximum(y / f, -y / (1 - f)))
        on_columns = np.maximum((combined * sign - whole) / f, (whole - combined * sign) / (1 - f)) * sign
        values = np.bincount(rows.column, rows.value * on_rows[owners], layout.size) - on_columns
        mass = (np.bincount(rows.column, np.abs(rows.value * y[owners]), layout.size) + np.abs(whole)) / (f * (1 - f))
        used = np.flatnonzero(mass)
        error = _MARGIN * (mass[used] @ reach[used] + np.abs(y) @ np.abs(upper) / (f * (1 - f)) + 1)
        if not error < 1e-3:
            continue
        side = float(on_rows @ upper - on_columns @ end - 1 + error)
        cut = without_small_entries(Rows.at_most(used[None], values[used][None], np.array([side])), box, 1e-6)
        if cut.size and cut.length[0] <= 30 + 0.3 * layout.size:
            split = {layout.columns[j]: float(whole[j] * sign[j]) for j in np.flatnonzero(whole)}
            split[UNIT] = -float((whole * sign) @ end) - math.floor(level) - 1
            weights = on_rows - y / f, on_rows + y / (1 - f)
            recipe = partial(_step, sources, cut, split, f, weights, np.flatnonzero(y), is_equation, used)
            yield Cuts(cut, partial(_lemma, sources.bounds.case, recipe))


def _lemma(case: Case, recipe: partial[Step], _: int) -> Lemma:
    return Lemma(case, recipe)


def _step(
    sources: Sources,
    cut: Rows,
    split: dict[int, float],
    f: float,
    weights: tuple[Array, Array],
    rows: Array,
    is_equation: Array,
    used: Array,
) -> Step:
    columns, needs = sources.bounds.layout.columns, sources.bounds.why[:, used].ravel().tolist()
    broken = {columns[j]: a for j, a in cut.entries()[0]} | {UNIT: -float(cut.upper[0])}
    outside, above = supposition(Case(), Claim(broken, ">")), supposition(Case(), Claim(split))

    def terms(by_row: Array) -> list[Term]:
        by_row = np.where(is_equation, by_row, np.maximum(by_row, 0.0))
        return [(1.0, outside), *((float(by_row[row]), *sources.factors(row)) for row in rows.tolist() if by_row[row])]

    below = Lemma(outside.case, refutation(above, [(1 / (1 - f), above), *terms(weights[1])], needs))
    return refutation(outside, [(1 / f, below), *terms(weights[0])], needs)
