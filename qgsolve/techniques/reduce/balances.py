"""Networks: the few products that keep a balance from being multiplied by a concentration.

A splitter's F = Σ f, times the concentration c that its outlets carry, needs F·c. That product is worth a column if a
second balance uses it too, for then the two add up to a balance over both units. `cuts/rlt` writes the rows.
"""

from __future__ import annotations

import numpy as np

from qgsolve.kernel.lifted import Lifted
from qgsolve.kernel.terms.bilinear import Bilinear
from qgsolve.support.arrays import INF, NO_ROWS, Box
from qgsolve.support.stopping import Watch
from qgsolve.techniques.cut.rlt.row_products import multiplied
from qgsolve.workspace.products import ProductIndex

_MOST_MISSING = 2  # in one balance


def with_balance_products(lifted: Lifted, box: Box, watch: Watch) -> tuple[Lifted, Box] | None:
    rows, index = lifted.rows(), ProductIndex(lifted, box)
    rows = rows.where(rows.lower == rows.upper)
    row, factor, known = index.pairs(rows)
    lacking = rows.length[row] - known
    near = (lacking > 0) & (lacking <= np.minimum(known, _MOST_MISSING))
    if not near.any():
        return None
    chosen, products = multiplied(rows, row[near], factor[near], index)
    balance, x = chosen.owners()[products < 0], chosen.column[products < 0]
    y = factor[near][balance]
    keys, missing = np.unique(np.minimum(x, y) * lifted.columns + np.maximum(x, y), return_inverse=True)
    width = box[1] - box[0]
    usable = (x != y) & (width[x] > 0) & (width[y] > 0) & (width[x] + width[y] < INF)
    while True:
        shared = np.bincount(missing, usable) > 1
        complete = np.bincount(balance, ~(usable & shared[missing])) == 0
        if (usable == complete[balance]).all():
            break
        usable = complete[balance]
    # A total of several streams shows a network; without one, the products would only rename others.
    count = int(shared.sum())
    if not 0 < count <= lifted.bilinear.size or chosen.length[complete].max() < 3:
        return None
    x, y = np.divmod(keys[shared], lifted.columns)
    created = Bilinear(lifted.columns + np.arange(count), x, y, np.zeros(count, dtype=bool))
    lifted = lifted.with_terms(created, NO_ROWS).noting("a network of balances")
    box = np.hstack([box, lifted.box[:, -count:]])
    created.forward(box)
    return lifted, box
