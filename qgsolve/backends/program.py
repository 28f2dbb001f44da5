"""What every local solver takes and gives."""

from typing import NamedTuple, Protocol

from qgsolve.support.arrays import Array


class Program(Protocol):
    """Minimize objective(x) with lower ≤ constraints(x) ≤ upper. The Lagrangian is σ·objective + y·constraints."""

    columns: Array  # one for each variable
    lower: Array
    upper: Array
    jacobian_pattern: tuple[Array, Array]  # row after row, none of them empty
    hessian_pattern: tuple[Array, Array]  # the lower triangle

    def objective(self, x: Array) -> float: ...
    def gradient(self, x: Array, out: Array) -> None: ...
    def constraints(self, x: Array, out: Array) -> None: ...
    def jacobian(self, x: Array, out: Array) -> None: ...
    def hessian(self, x: Array, weight: float, multipliers: Array, out: Array) -> None: ...


class LocalResult(NamedTuple):
    """Only a candidate, to be checked."""

    point: Array | None
    converged: bool
    work: float
