"""A tree's regions as a few arrays, and back.

A box is kept as the bounds in which it differs from the root's. An LP's basis is not kept, so that the regions do not
depend on the rows of the relaxation. Cuts are true of their box, whatever made them.
"""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from qgsolve.support.arrays import NO_ROWS, Array, Box, Rows
from qgsolve.support.identity import ByIdentity
from qgsolve.workspace.active import WarmStart
from qgsolve.workspace.region import Region, Split

WAITING, SOON, STUCK = range(3)  # a region's place in the tree

_WARM_BYTES = 15e6  # of cuts and points. The regions that come later start from the root's cuts
_NO_SPLIT = Split(-1, 0.0, 0.0)
_BOXES_AT_ONCE = 256


def packed(regions: Sequence[tuple[Region, int]], root: Box, root_cuts: Rows) -> dict[str, Array]:
    """Of regions with their places, the most urgent first."""
    boxes: list[Box] = []
    warm, room = [WarmStart(root_cuts)], _WARM_BYTES
    numbers: ByIdentity[int] = ByIdentity()  # siblings share a box and a warm start
    table = []
    for region, place in regions:
        if region.parent_box not in numbers:
            numbers[region.parent_box] = len(boxes)
            boxes.append(region.parent_box)
        if room > 0 and region.warm not in numbers:
            numbers[region.warm] = len(warm)
            warm.append(region.warm)
            room -= sum(array.nbytes for array in region.warm.cuts) + root.nbytes / 2
        shared = numbers[region.parent_box], numbers.get(region.warm) or 0
        table.append(
            (place, *shared, region.bound, region.depth, region.parent_value, *(region.split or _NO_SPLIT)[:6])
        )
    return {"regions": np.array(table, dtype=float), "root": root, **_differences(boxes, root), **_starts(warm, root)}


def root_cuts(arrays: Mapping[str, Array]) -> Rows:
    return next(_unpacked_starts(arrays)).cuts


def unpacked(arrays: Mapping[str, Array]) -> Iterator[tuple[Region, int]]:
    boxes, warm = list(_unpacked_boxes(arrays)), list(_unpacked_starts(arrays))
    for place, box, start, bound, depth, value, column, lower, upper, side, distance, whole in arrays[
        "regions"
    ].tolist():
        split = Split(int(column), lower, upper, int(side), distance, bool(whole)) if column >= 0 else None
        yield Region(bound, int(depth), boxes[int(box)], split, warm[int(start)], value), int(place)


def _differences(boxes: list[Box], root: Box) -> dict[str, Array]:
    masks, values = [np.zeros((0, (root.size + 7) // 8), np.uint8)], [np.zeros(0)]
    for start in range(0, len(boxes), _BOXES_AT_ONCE):
        some = np.array(boxes[start : start + _BOXES_AT_ONCE]).reshape(-1, root.size)
        differs = some != root.ravel()
        masks.append(np.packbits(differs, axis=1))
        values.append(some[differs])
    return {"differs": np.concatenate(masks), "bounds": np.concatenate(values)}


def _unpacked_boxes(arrays: Mapping[str, Array]) -> Iterator[Box]:
    root, end = arrays["root"], 0
    for mask in arrays["differs"]:
        box, differs = root.copy(), np.unpackbits(mask, count=root.size).view(bool).reshape(root.shape)
        start, end = end, end + int(np.count_nonzero(differs))
        box[differs] = arrays["bounds"][start:end]
        yield box


def _starts(warm: list[WarmStart], root: Box) -> dict[str, Array]:
    cuts = Rows.stack([NO_ROWS, *(each.cuts for each in warm)])
    return {
        "cut counts": np.array([each.cuts.size for each in warm]),
        "points": np.array([np.full(root.shape[1], np.nan) if each.point is None else each.point for each in warm]),
        **{f"cut {name}": array for name, array in cuts._asdict().items()},
    }


def _unpacked_starts(arrays: Mapping[str, Array]) -> Iterator[WarmStart]:
    every, end, last_entry = Rows(*(arrays[f"cut {name}"] for name in Rows._fields)), 0, 0
    for count, point in zip(arrays["cut counts"].tolist(), arrays["points"]):
        rows = slice(end, end := end + count)
        entries = slice(last_entry, last_entry := last_entry + int(every.length[rows].sum()))
        cuts = Rows(
            every.length[rows], every.column[entries], every.value[entries], every.lower[rows], every.upper[rows]
        )
        yield WarmStart.of(cuts, None if np.isnan(point).any() else point)
