"""How hard to work on a node before splitting it. The figures are those that measured best."""

from typing import NamedTuple


class Effort(NamedTuple):
    propagation_rounds: int
    cut_rounds: int
    cut_gain: float  # a round of cuts should close this share of the gap
    cut_patience: int  # rounds that may fail to
    least_violation: float  # of a cut, in the LP's units
    passes: int  # of bounding, with tightening between them
    pass_gain: float  # tightening by LP should close this share of the gap, to be tried again
    tightened_columns: int
    tightening_work: float


ROOT = Effort(
    propagation_rounds=30,
    cut_rounds=60,
    cut_gain=0.03,
    cut_patience=2,
    least_violation=1e-7,
    passes=40,
    pass_gain=0.05,
    tightened_columns=10_000,
    tightening_work=5e4,
)
TREE = Effort(
    propagation_rounds=3,
    cut_rounds=2,
    cut_gain=0.1,
    cut_patience=1,
    least_violation=1e-5,
    passes=5,
    pass_gain=0.2,
    tightened_columns=20,
    tightening_work=1e5,
)
QUICK = TREE._replace(propagation_rounds=2)  # until its first LP shows that it needs more
