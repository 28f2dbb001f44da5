"""A run as the text, the CSV and the page show it, which is not always as the JSON has it."""

from collections.abc import Mapping
from copy import copy
from typing import Any

from qgsolve.analysis.run import Run


def viewed(run: Run) -> Run:
    """With only the variables of `--show`. A given design has its figures in the usual places, though it fails."""
    if run.shown is None and not run.result.nearest:
        return run

    def narrowed(record: Mapping[str, Any]) -> dict[str, Any]:
        parts = {key: record[key] for key in ("variables", "box") if key in record and run.shown}
        chosen = {key: {name: own[name] for name in run.shown or () if name in own} for key, own in parts.items()}
        return {**record, **chosen}

    result = copy(run.result)
    vars(result).update(narrowed(vars(result)))
    result.designs = result.designs and list(map(narrowed, result.designs))
    result.front = result.front and list(map(narrowed, result.front))
    result.nominal = result.nominal and narrowed(result.nominal)
    result.nearest = result.nearest and narrowed(result.nearest)
    if result.nearest and run.options.fix:
        result.variables, result.constraints = result.nearest["variables"], result.nearest["constraints"]
    return run._replace(result=result)
