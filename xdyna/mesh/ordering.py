"""Put things that are close in space close in memory, and cut the mesh into subdomains."""

import math

import numpy as np

from xdyna.mesh.mesh import chunks

BINS = 2**20  # along the longest side of the mesh
ROWS_IN_TILE = 8


class Ordering:
    """Keys that run along the rows of a regular grid, and otherwise along a Z-order curve.

    In rows, neighbouring elements have consecutive nodes, which a kernel loads as one vector.
    """

    def __init__(self, points: np.ndarray, used: np.ndarray, pieces: np.ndarray) -> None:
        """`pieces` tells into about how many the mesh is cut along each axis."""
        self._low = np.array([column.min() for column in points.T])
        self._scale = (BINS - 1) / (max(np.ptp(column) for column in points.T) or 1.0)
        occupied = np.zeros((points.shape[1], BINS), bool)
        for chunk in chunks(len(used)):
            for marks, bins in zip(occupied, self._bins(points[used[chunk]]), strict=True):
                marks[bins] = True
        occupied[:, 1:] &= ~occupied[:, :-1]  # rounding may split a grid line over two bins
        self._lines = [np.flatnonzero(marks) for marks in occupied]
        self._regular = math.prod(map(len, self._lines)) <= 4 * len(used)
        # Rows run along the axis that breaks them least. At a cut, that costs several times more.
        breaks = (pieces + 6 * (pieces - 1)) / list(map(len, self._lines))
        self._axes = np.argsort(breaks, kind="stable")

    def _bins(self, points: np.ndarray) -> np.ndarray:
        return ((points - self._low) * self._scale).astype(np.int64).T

    def keys(self, points: np.ndarray) -> np.ndarray:
        keys, key = np.empty(len(points), np.int64), self._in_rows if self._regular else _morton
        for chunk in chunks(len(points)):
            keys[chunk] = key(self._bins(points[chunk]))
        return keys

    def _in_rows(self, bins: np.ndarray) -> np.ndarray:
        """In 3D the rows are taken in tiles, so that the layer below is still in the cache.

        A cell counts as its last node, so none has nodes in a later tile.
        """
        along, row, *layer = (np.searchsorted(self._lines[k], bins[k] - 1) for k in self._axes)
        if layer:
            tile, row = np.divmod(row, ROWS_IN_TILE)
            row = (tile * 2 * BINS + layer[0]) * ROWS_IN_TILE + row
        return row * 2 * BINS + along


def _morton(bins: np.ndarray) -> np.ndarray:
    dimension, ten_bits = len(bins), np.arange(1024, dtype=np.int64)
    spread = sum(((ten_bits >> bit) & 1) << (dimension * bit) for bit in range(10))
    keys = np.zeros(bins.shape[1], np.int64)
    for axis, column in enumerate(bins):
        high = np.take(spread, column >> 10) << (10 * dimension)
        keys |= (high | np.take(spread, column & 1023)) << axis
    return keys


def bisect(centroids: np.ndarray, costs: np.ndarray, count: int) -> np.ndarray:
    """Each cell's subdomain, by recursive coordinate bisection into pieces of equal cost.

    Berger and Bokhari (1987). It needs no graph of the mesh, which would take more memory than
    the run itself.
    """
    subdomain = np.zeros(len(costs), np.int16)

    def split(cells: np.ndarray, first: int, pieces: int) -> None:
        if pieces == 1:
            subdomain[cells] = first
            return
        sides = [np.ptp(column[cells]) for column in centroids.T]
        places = centroids[cells, np.argmax(sides)]
        # In bins, so that rounding does not shuffle the layer of a grid that the cut goes through.
        bins = ((places - places.min()) * (BINS / (max(sides) or 1))).round().astype(np.int32)
        cells = cells[np.argsort(bins, kind="stable")]
        running, left = np.cumsum(costs[cells], dtype=float), pieces // 2
        cut = np.searchsorted(running, running[-1] * left / pieces, side="right")
        cut = np.clip(cut, left, len(cells) - (pieces - left))
        split(cells[:cut], first, left)
        split(cells[cut:], first + left, pieces - left)

    if count > 1:
        split(np.arange(len(costs), dtype=np.int32), 0, count)
    return subdomain


def pieces_along_axes(centroids: np.ndarray, subdomain: np.ndarray) -> np.ndarray:
    """Judged by the first subdomain."""
    first = subdomain == 0
    whole, own = np.array([(np.ptp(column), np.ptp(column[first])) for column in centroids.T]).T
    return np.divide(whole, own, out=np.ones(len(own)), where=own > 0).round()
