"""A result's designs and their multipliers, on the components of the Pyomo model."""

import math
from collections.abc import Sequence
from typing import Any

from pyomo.common.collections import ComponentMap
from pyomo.contrib.solver.common.solution_loader import SolutionLoader
from pyomo.contrib.solver.common.util import NoDualsError, NoReducedCostsError, NoSolutionError

from qgsolve.model.evaluate import Design
from qgsolve.pyomo.model import Translation
from qgsolve.result import Result
from qgsolve.support.stopping import Watch


class Designs(SolutionLoader):  # type: ignore[misc]
    """They are numbered from 0, best first. Multipliers are worked out when they are first asked for."""

    def __init__(self, model: Any, translation: Translation | None, result: Result, tolerance: float) -> None:
        self._pyomo_model, self._tolerance, self._status = model, tolerance, result.status
        self._translation: Any = translation  # None only if there is no design
        best = [] if result.objective is None else [{"objective": result.objective, "variables": result.variables}]
        self._records: list[dict[str, Any]] = result.designs or best
        self._chosen = 0
        self._rates: dict[int, tuple[Any, Any]] = {}

    def get_number_of_solutions(self) -> int:
        return len(self._records)

    def get_solution_ids(self) -> list[int]:
        return list(range(len(self._records)))

    def get_vars(self, vars_to_load: Sequence[Any] | None = None) -> Any:
        """A variable that is fixed, or that nothing active uses, keeps its value."""
        point = self._design(NoSolutionError).point
        values = ComponentMap(self._translation.variables.values_at(point))
        return values if vars_to_load is None else ComponentMap((x, values.get(x, x.value)) for x in vars_to_load)

    def get_duals(self, cons_to_load: Sequence[Any] | None = None) -> dict[Any, float]:
        return dict(_selected(self._multipliers(NoDualsError)[0], cons_to_load, NoDualsError))

    def get_reduced_costs(self, vars_to_load: Sequence[Any] | None = None) -> Any:
        return _selected(self._multipliers(NoReducedCostsError)[1], vars_to_load, NoReducedCostsError)

    def _set_solution_id(self, solution_id: int | None) -> int:
        if solution_id is not None and solution_id not in range(len(self._records)):
            raise ValueError(f"there is no design {solution_id!r}: the result has {len(self._records)}, counted from 0")
        previous, self._chosen = self._chosen, solution_id or 0
        return previous

    def _design(self, error: type[Exception]) -> Design:
        if not self._records:
            raise error(f"qgsolve has no design: the status is {self._status}")
        record = self._records[self._chosen]
        point = tuple(record["variables"][variable.name] for variable in self._translation.problem.variables)
        return Design(point, record["objective"], 0.0)

    def _multipliers(self, error: type[Exception]) -> tuple[Any, Any]:
        """By constraint and by variable, with the discrete choices held. One that does not exist is left out."""
        from qgsolve.analysis.multipliers import multipliers

        design = self._design(error)
        if self._chosen not in self._rates:
            held, sources = self._translation.held_at(design.point)
            rates = multipliers(held, design, self._tolerance, Watch(), unique=False)
            bounds = [(variable, rates.bounds[j]) for variable, j in self._translation.variables.positions]
            self._rates[self._chosen] = _known(zip(sources, rates.constraints)), _known(bounds)
        return self._rates[self._chosen]


def _known(rates: Any) -> Any:
    return ComponentMap((part, rate) for part, rate in rates if part is not None and not math.isnan(rate))


def _selected(rates: Any, parts: Sequence[Any] | None, error: type[Exception]) -> Any:
    for part in parts or ():
        if part not in rates:
            raise error(f"{part.name} has no multiplier at this design")
    return ComponentMap((part, rates[part]) for part in (rates if parts is None else parts))
