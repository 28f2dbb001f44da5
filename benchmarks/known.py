"""Known values of models, from a file in MINLPLib's .solu format or a CSV, and whether an answer contradicts them."""

from __future__ import annotations

import csv
import math
from pathlib import Path
from typing import NamedTuple

# What a value is known to be, by the tag of a .solu line or the status in a CSV. A blank status is taken for the best.
_REACHED = ("=opt=", "=best=", "optimal", "best_known", "")
_PROVED = ("=opt=", "=bestdual=", "optimal")
_INFEASIBLE = ("=inf=", "infeasible")


class Known(NamedTuple):
    reached: float | None = None  # by a design
    proved: float | None = None  # no design is better
    infeasible: bool = False

    def contradiction(self, status: str, objective: float | None, bound: float | None, sense: str) -> str | None:
        if self.infeasible and objective is not None:
            return "it is known to be infeasible"
        if self.reached is not None and (status == "infeasible" or _beats(self.reached, bound, sense)):
            return f"a design of {self.reached:.8g} is known"
        if self.proved is not None and (status == "unbounded" or _beats(objective, self.proved, sense)):
            return f"a bound of {self.proved:.8g} is known"
        return None


def is_close(first: float, second: float) -> bool:
    """Within what two solvers' gaps and tolerances explain."""
    return math.isclose(first, second, rel_tol=3e-4, abs_tol=1e-4)


def read_known(path: Path) -> dict[str, Known]:
    """By the model's name. A CSV has the columns name and objective, and may have status. Raises ValueError."""
    lines, known = path.read_text(encoding="utf-8-sig").splitlines(), dict[str, Known]()
    if path.suffix.lower() == ".csv":
        rows = csv.DictReader(lines, restval="")
        if not {"name", "objective"} <= set(rows.fieldnames or ()):
            raise ValueError(f"{path} needs the columns name and objective")
        entries = [(rows.line_num, row.get("status", ""), row["name"], row["objective"]) for row in rows]
    else:
        entries = [(k, *[*line.split(), "", ""][:3]) for k, line in enumerate(lines, 1) if line.startswith("=")]
    for number, tag, name, text in entries:
        entry = known.get(name, Known())._replace(infeasible=tag in _INFEASIBLE)
        if text and tag in _REACHED + _PROVED:
            try:
                value = float(text)
            except ValueError:
                raise ValueError(f"{path}:{number}: {text!r} is no number") from None
            entry = entry._replace(reached=value) if tag in _REACHED else entry
            entry = entry._replace(proved=value) if tag in _PROVED else entry
        known[name] = entry
    if not known:
        raise ValueError(f"{path} has no known values, such as the line: =opt= alan 2.925")
    return known


def _beats(first: float | None, second: float | None, sense: str) -> bool:
    if first is None or second is None or is_close(first, second):
        return False
    return first > second if sense == "maximize" else first < second
