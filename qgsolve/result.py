"""The answer to one model, in the user's names, sense and units."""

import math
import re
from collections.abc import Mapping
from typing import Any

_JSON_KEYS = (
    *("format", "model", "status", "message", "sense", "objective", "bound", "gap", "root_bound"),
    *("variables", "max_violation", "nodes", "seconds", "warnings"),
)
_FURTHER_KEYS = (
    *("designs", "complete", "ranges", "constraints", "bounds", "sensitivity", "nearest", "explanation"),
    *("certified", "proves", "cases", "nominal", "front", "front_gap", "front_bounds"),
)
_MEMBER = r"""(?:'(?:[^']|'')*'|"(?:[^"]|"")*"|[^,'"\[\]]+)"""
_MOST_ROWS = 60  # of a table in a notebook


def split_name(name: str) -> tuple[str, tuple[str, ...]]:
    """The family and the subscripts, as they are written, of `x`, `n[A]` or `force[3,2]`."""
    match = re.fullmatch(rf"([^\[]+)\[({_MEMBER}(?:,{_MEMBER})*)\]", name)
    return (match[1], tuple(re.findall(_MEMBER, match[2]))) if match else (name, ())


class Result:
    """What `solve` returns. The attributes are the keys of the JSON result; an unknown or infinite figure is None."""

    format = 1
    settings: dict[str, float | str] | None = None  # the swept parameters' values, at a point of a sweep
    designs: list[dict[str, Any]] | None = None  # if they were asked for, best first
    complete: bool | None = None  # whether it is proved that `designs` misses none
    ranges: dict[str, dict[str, Any]] | None = None  # by variable, if they were asked for
    constraints: dict[str, dict[str, Any]] | None = None  # the margins and prices, if they were asked for
    bounds: dict[str, dict[str, Any]] | None = None  # with them, the bounds that bind
    sensitivity: dict[str, dict[str, Any]] | None = None  # by input, if it was asked for
    nearest: dict[str, Any] | None = None  # the point that comes closest, of an infeasible model that was rated
    certified: bool | None = None  # whether the certificate confirms the result, if one was asked for
    proves: str | None = None  # what a certificate that was verified proves: optimal, infeasible or bound
    cases: list[dict[str, Any]] | None = None  # of uncertain values: those that decide the design
    nominal: dict[str, Any] | None = None  # with them, the optimum without uncertainty
    front: list[dict[str, Any]] | None = None  # of two objectives, best in the first one first
    front_gap: float | None = None  # the most that any design beats the front by, as a share of its spans
    front_bounds: list[list[float | None]] | None = None  # no design is better than one of these in both objectives
    __iter__ = None  # or `__getitem__` would make it a sequence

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
        unknown = vars(self).keys() & {"proves", "front_gap"}  # these are there even so
        asked = [key for key in _FURTHER_KEYS if getattr(self, key) is not None or key in unknown]
        record = {key: getattr(self, key) for key in (*_JSON_KEYS, *asked)}
        if self.settings is not None:
            record["settings"] = {name: None if x in (-math.inf, math.inf) else x for name, x in self.settings.items()}
        return record

    def __getitem__(self, name: str) -> Any:
        """A variable's value, or a family's values by subscript. Several subscripts are a tuple."""
        if name in self.variables:
            return self.variables[name]
        items = [(*split_name(item), value) for item, value in self.variables.items()]
        if family := {_subscript(index): value for base, index, value in items if base == name}:
            return family
        if not self.variables:
            raise KeyError(f"the result has no design, so no {name}: its status is {self.status}")
        from difflib import get_close_matches

        close = get_close_matches(str(name), list(self.variables if "[" in str(name) else {x for x, *_ in items}), n=1)
        raise KeyError(f"the model has no variable {name}" + (f"; did you mean {close[0]}?" if close else ""))

    def __contains__(self, name: object) -> bool:
        return name in self.variables or any(split_name(item)[0] == name for item in self.variables)

    def _repr_html_(self) -> str:
        """For a notebook."""
        keys = (
            "status",
            "message",
            "objective",
            "bound",
            "gap",
            "nodes",
            "seconds",
            "certified",
            "proves",
            "front_gap",
        )
        point = self.nearest or vars(self)
        tables = {
            str(self.model): {key: {"": getattr(self, key)} for key in keys if getattr(self, key) is not None},
            "nearest point" if self.nearest else "variable": {k: {"value": x} for k, x in point["variables"].items()},
            "constraint": point.get("constraints"),
            "bound": self.bounds,
            "input": self.sensitivity,
            "range": self.ranges,
            "design": {k: {"objective": d["objective"], **d["variables"]} for k, d in enumerate(self.designs or (), 1)},
            "point": {k: point["objectives"] | point["variables"] for k, point in enumerate(self.front or (), 1)},
            "case": {
                k: {"decides": ", ".join(c["constraints"])} | c["values"] for k, c in enumerate(self.cases or (), 1)
            },
            "warning": {k: {"": text} for k, text in enumerate(self.warnings, 1)},
        }
        return "".join(_html_table(corner, rows) for corner, rows in tables.items() if rows)

    def __repr__(self) -> str:
        shown = ("model", "status", "objective", "bound", "gap", "nodes")
        return f"<Result {', '.join(f'{key}={getattr(self, key)!r}' for key in shown)}>"


def _subscript(index: tuple[str, ...]) -> Any:
    parts: list[float | str] = []
    for part in index:
        if part[0] in "'\"":
            parts.append(part[1:-1].replace(part[0] * 2, part[0]))
        elif re.fullmatch(r"-?[0-9]+(\.[0-9]+)?(e[-+][0-9]+)?", part):
            parts.append(int(part) if part.lstrip("-").isdigit() else float(part))
        else:
            parts.append(part)
    return parts[0] if len(parts) == 1 else tuple(parts)


def _html_table(corner: str, rows: Mapping[Any, Mapping[str, Any]]) -> str:
    from html import escape

    def line(tag: str, *cells: object) -> str:
        texts = ("" if x is None else f"{x:.6g}" if isinstance(x, float) else escape(str(x)) for x in cells)
        return f"<tr>{''.join(f'<{tag}>{text}</{tag}>' for text in texts)}</tr>"

    names = list(rows)[:_MOST_ROWS]
    columns = list(dict.fromkeys(column for name in names for column in rows[name]))[:_MOST_ROWS]
    body = [line("td", name, *map(rows[name].get, columns)) for name in names]
    body += [line("td", f"and {len(rows) - len(names):,} more")] * (len(rows) > len(names))
    return f"<table><thead>{line('th', corner, *columns)}</thead><tbody>{''.join(body)}</tbody></table>"
