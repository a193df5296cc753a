"""Find the cells that hold given points."""

from typing import NamedTuple

import numpy as np

from xdyna.mesh.mesh import Block, Mesh, at_corners, blocks, chunks

SLACK = 1e-4  # in natural coordinates: a point this far outside a cell still counts as on it
NEAR_SHEET = 0.05  # of a cell: its chord may pass this far from the curved surface


class Location(NamedTuple):
    cells: np.ndarray  # -1 for a point outside the mesh
    nodes: np.ndarray  # [point, corner]
    weights: np.ndarray  # [point, corner]: the shape functions at the point
    natural: np.ndarray  # [point, 3]


def locate(
    mesh: Mesh, points: np.ndarray, bars: bool = True, among: np.ndarray | None = None
) -> Location:
    """A point in several cells goes to a solid, else the nearest sheet, else a bar.

    Without `bars`, only solids count. `among` limits the cells.
    """
    shape = (len(points), max(block.type.nodes for block in blocks(mesh)))
    found = Location(
        np.full(len(points), -1),
        np.zeros(shape, np.int32),
        np.zeros(shape),
        np.zeros((len(points), 3)),
    )
    if not len(points):
        return found
    columns, wanted = _Columns(points), [b for b in blocks(mesh) if bars or b.is_solid]
    least = np.full(len(points), np.inf)
    for block in sorted(wanted, key=lambda block: (not block.is_bar, block.is_solid)):
        padding, slack = ((0, 0), (0, shape[1] - block.type.nodes)), NEAR_SHEET * block.is_sheet
        for chunk in chunks(len(block.nodes)):
            rows, candidates = _near(mesh.points, block.nodes[chunk], columns, slack or SLACK)
            if not len(rows):
                continue
            rows += chunk.start
            around = mesh.points[block.nodes[rows]] - points[candidates, None]
            natural, inside = natural_coordinates(block, around)
            inside &= block.type.excursion(natural) <= SLACK
            misses = np.zeros(len(rows))
            if block.is_sheet:
                natural = block.type.clamped(natural)
                misses, sizes = _misses(block, natural, around)
                inside = (misses <= slack * sizes) & (misses - SLACK * sizes < least[candidates])
            if among is not None:
                inside &= np.isin(block.first + rows, among)
            inside = np.flatnonzero(inside)[np.argsort(-misses[inside], kind="stable")]
            weights = block.type.shape_functions(natural[inside])[0]
            rows, hits = rows[inside], candidates[inside]
            least[hits] = misses[inside]
            found.cells[hits] = block.first + rows
            found.nodes[hits] = np.pad(block.nodes[rows], padding, "edge")
            found.weights[hits] = np.pad(weights, padding)
            found.natural[hits, : natural.shape[1]] = natural[inside]
    return found


class _Columns:
    """Points sorted into columns along the last axis, whose walls leave about as many in each.

    A k-d tree would do, but SciPy's takes longer to import than a small model takes to set up.
    """

    def __init__(self, points: np.ndarray) -> None:
        self.points, count = points, len(points)
        self._low, self._high = points.min(axis=0), points.max(axis=0)
        rising, every = np.sort(points, axis=0).T, int(count ** (1 - 1 / points.shape[1])) // 2 + 1
        self._walls, self._heights = [np.unique(own[::every]) for own in rising[:-1]], rising[-1]
        keys = np.zeros(count, np.int64)
        for walls, own in zip(self._walls, points.T, strict=False):
            keys = keys * (len(walls) + 1) + np.searchsorted(walls, own)
        keys = keys * count + np.searchsorted(self._heights, points[:, -1])
        self._order = np.argsort(keys)
        self._keys = keys[self._order]

    def around(self, low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Pairs of a box and a point, by rising box: all that are inside, and some beside."""
        boxes = np.flatnonzero(((high >= self._low) & (low <= self._high)).all(axis=1))
        keys = np.zeros(len(boxes), np.int64)
        for axis, walls in enumerate(self._walls):
            first, last = (np.searchsorted(walls, side[boxes, axis]) for side in (low, high))
            own, places = _spans(first, last + 1)
            boxes, keys = boxes[own], keys[own] * (len(walls) + 1) + places
        bottom = np.searchsorted(self._heights, low[boxes, -1])
        top = np.searchsorted(self._heights, high[boxes, -1], "right")
        ends = (keys * len(self.points) + end for end in (bottom, top))
        own, places = _spans(*(np.searchsorted(self._keys, end) for end in ends))
        return boxes[own], self._order[places]


def _spans(starts: np.ndarray, stops: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Every (i, k) with starts[i] ≤ k < stops[i]."""
    own = np.repeat(np.arange(len(starts)), stops - starts)
    return own, np.arange(len(own)) + (stops - np.cumsum(stops - starts))[own]


def _near(
    points: np.ndarray, nodes: np.ndarray, columns: _Columns, slack: float
) -> tuple[np.ndarray, np.ndarray]:
    """The pairs of a cell and a sought point inside the cell's bounding box."""
    corners = at_corners(points, nodes)
    low, high = corners.min(axis=0), corners.max(axis=0)
    bulge = 0.1 if len(corners) >= 10 else slack  # a curved side can reach past its nodes
    middle, half = ((low + high) / 2).T, ((high - low) / 2 + bulge * (high - low).max(axis=0)).T
    rows, sought = columns.around(middle - 1.01 * half, middle + 1.01 * half)
    inside = (abs(columns.points[sought] - middle[rows]) <= half[rows]).all(axis=1)
    return rows[inside], sought[inside]


def natural_coordinates(block: Block, corners: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Those of the origin in or near each cell, by Newton's method; and whether it found them."""
    natural = np.tile(np.mean(block.type.corners, axis=0), (len(corners), 1))
    for _ in range(12):
        weights, slopes = block.type.shape_functions(natural)
        miss = np.einsum("pa,pai->pi", weights, corners)
        jacobian = np.einsum("pai,paj->pij", corners, slopes)
        correction = np.einsum("pij,pj->pi", np.linalg.pinv(jacobian), miss)
        natural = np.clip(natural - correction, -2, 2)
        if (abs(correction) < 1e-12).all():
            break
    misses, sizes = _misses(block, natural, corners)
    return natural, misses <= SLACK * sizes


def _misses(block: Block, natural: np.ndarray, corners: np.ndarray) -> tuple[np.ndarray, ...]:
    """How far those points of the cells are from the origin, and the cells' sizes."""
    places = np.einsum("pa,pai->pi", block.type.shape_functions(natural)[0], corners)
    return np.linalg.norm(places, axis=1), np.ptp(corners, axis=1).max(axis=1)
