"""The open boxes of the bounds on the whole model, which subdivide it beside the tree.

Such boxes hold every design that beats the target. So they can take the place of the first box of a technique that
has not yet begun, if it has the same coordinates.
"""

from collections.abc import Mapping
from copy import deepcopy
from typing import Any

import numpy as np

from qgsolve.kernel.frontier import Batch, Frontier, joined
from qgsolve.support.arrays import Array
from qgsolve.support.stopping import Watch
from qgsolve.workspace.state import Workspace

NAMES = ("batches", "semidefinite")


def packed(space: Workspace, name: str) -> dict[str, Array]:
    """Between the technique's turns. It is empty if there have been none."""
    if not (own := _subdivision(space, name)):
        return {}
    if name == "batches":
        batch = joined([_copied(own.frontier), own.stuck])
    else:
        in_hand = Batch(own.box[:, :, None], np.array([own.bound]))
        batch = joined([_copied(own._waiting), in_hand])
    arrays = {"boxes": batch.boxes, "bounds": batch.bounds, "axes": _axes(space, name, own)}
    arrays["count"] = np.array([own.boxes if name == "batches" else 0])
    return {f"{name} {key}": array for key, array in arrays.items()}


def handed_over(space: Workspace, name: str, arrays: Mapping[str, Array]) -> bool:
    """False while the technique is not built. The scheduler looks at the watch between that and its first turn."""
    if not (own := _subdivision(space, name)):
        return False
    has_begun = own.boxes if name == "batches" else not own.is_fresh
    if not has_begun and np.array_equal(_axes(space, name, own), arrays[f"{name} axes"], equal_nan=True):
        frontier: Frontier = own.frontier if name == "batches" else own._waiting
        frontier.take(frontier.size)
        frontier.push(Batch(arrays[f"{name} boxes"], arrays[f"{name} bounds"]))
        if name == "batches":
            own.boxes = int(arrays["batches count"][0])
        else:
            own.drop()
    return True


def _subdivision(space: Workspace, name: str) -> Any:
    return getattr(space.scheduler.built(name), "sweep" if name == "batches" else "_boxes", None)


def _copied(frontier: Frontier) -> Batch:
    return deepcopy(frontier).take(frontier.size)


def _axes(space: Workspace, name: str, own: Any) -> Array:
    """What the coordinates mean. The batches may search a function in a variable's place, which its values identify."""
    if name != "batches":
        return np.zeros(0)  # the lifted columns
    model, box = own.model, space.lifted.way_back.box(space.first_box)
    lower = np.where(np.isfinite(box[0]), box[0], np.minimum(box[1], 1.0) - 1.0)
    shares = np.sqrt(np.arange(2, 2 + len(lower)) + np.pi) % 1
    point = lower + shares * np.minimum(box[1] - lower, 1.0)
    values = model.own_box(np.array([point, point]), Watch()).ravel()
    return np.concatenate([model.free, model.changed, model.tracker.states if model.tracker else [], values])
