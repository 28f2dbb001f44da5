"""The answer to one model, in the user's names, sense and units."""

import math
from typing import Any

_JSON_KEYS = (
    *("format", "model", "status", "message", "sense", "objective", "bound", "gap", "root_bound"),
    *("variables", "max_violation", "nodes", "seconds", "warnings"),
)
_FURTHER_KEYS = ("designs", "complete", "ranges", "explanation")


class Result:
    """What `solve` returns. The attributes are the keys of the JSON result; an unknown or infinite figure is None."""

    format = 1
    settings: dict[str, float | str] | None = None  # the swept parameters' values, at a point of a sweep
    designs: list[dict[str, Any]] | None = None  # if they were asked for, best first
    complete: bool | None = None  # whether it is proved that `designs` misses none
    ranges: dict[str, dict[str, Any]] | None = None  # by variable, if they were asked for

    def __init__(
        self,
        *,
        model: str | None,
        status: str,
        message: str | None = None,
        sense: str | None = None,
        objective: float | None = None,
        bound: float | None = None,
        gap: float | None = None,
        root_bound: float | None = None,
        variables: dict[str, Any] | None = None,
        max_violation: float | None = None,
        nodes: int = 0,
        seconds: float = 0.0,
        warnings: list[str] | None = None,
    ) -> None:
        self.model = model
        self.status = status
        self.message = message
        self.sense = sense
        self.objective = objective
        self.bound = bound
        self.gap = gap
        self.root_bound = root_bound
        self.variables = variables or {}
        self.max_violation = max_violation
        self.nodes = nodes
        self.seconds = seconds
        self.warnings = warnings or []
        self.explanation: dict[str, Any] | None = None

    def to_dict(self) -> dict[str, Any]:
        """The JSON result as plain Python values, with the keys of any options that were asked for."""
        asked = [key for key in _FURTHER_KEYS if getattr(self, key) is not None]
        record = {key: getattr(self, key) for key in (*_JSON_KEYS, *asked)}
        if self.settings is not None:
            record["settings"] = {name: None if x in (-math.inf, math.inf) else x for name, x in self.settings.items()}
        return record

    def __repr__(self) -> str:
        shown = ("model", "status", "objective", "bound", "gap", "nodes")
        return f"<Result {', '.join(f'{key}={getattr(self, key)!r}' for key in shown)}>"
