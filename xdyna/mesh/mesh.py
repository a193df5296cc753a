"""The mesh: points, cells, named regions and the user's own ids."""

import copy
import dataclasses
import types
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import scipy

from xdyna import checks
from xdyna.errors import XdynaError, listing
from xdyna.mesh.topology import CELL_TYPES, SHEET_TYPES, CellType

CHUNK = 1 << 12  # cells handled at once on the host, which keeps the temporaries in the cache
MOST_NODES = 2**29 - 64  # four numbers a node must be addressable with 32 bits


@dataclasses.dataclass(frozen=True, eq=False)
class Region:
    """Nodes, as rows of `Mesh.points`, and the cells or faces they came from, if any."""

    nodes: np.ndarray
    cells: np.ndarray | None = None  # counted through `Mesh.cells`, type after type
    faces: np.ndarray | None = None  # [face, node]; edges in 2D


class Block(NamedTuple):
    """The cells of one type."""

    name: str
    type: CellType
    first: int  # the number of its first cell in the whole mesh
    nodes: np.ndarray

    @property
    def is_bar(self) -> bool:
        return self.type.dimension == 1

    @property
    def is_sheet(self) -> bool:
        return self.type is SHEET_TYPES.get(self.name)

    @property
    def is_solid(self) -> bool:
        return not (self.is_bar or self.is_sheet)

    def holds(self, cells: np.ndarray) -> np.ndarray:
        return (cells >= self.first) & (cells < self.first + len(self.nodes))

    def rows(self, cells: np.ndarray) -> np.ndarray:
        """The rows of `nodes` for those of `cells` that lie in this block."""
        return cells[self.holds(cells)] - self.first


class Mesh:
    """Points [node, axis], and for each cell type its connectivity [cell, corner], from zero.

    With three axes, quad4 and tri3 cells are shells or membranes. `regions` maps names to node
    numbers or to functions from points to a mask. The ids appear in messages and results; they
    default to row numbers.
    """

    def __init__(
        self,
        points: Any,
        cells: Mapping[str, Any],
        *,
        regions: Mapping[str, Any] | None = None,
        node_ids: Any = None,
        element_ids: Any = None,
    ) -> None:
        self.points = _frozen(checks.array("The mesh's points", points))
        if self.points.ndim != 2 or self.dimension not in (2, 3):
            raise XdynaError(
                f"points must be [node, 2 or 3 axes], not of shape {self.points.shape}."
            )
        if not isinstance(cells, Mapping) or not cells:
            raise XdynaError(
                "cells must map a cell type to its connectivity, like {'hex8': table}."
            )
        tables = {name: self._connectivity(name, table) for name, table in cells.items()}
        if "quad25" in tables and len(tables) > 1:
            raise XdynaError("Spectral elements, quad25, cannot share a mesh with other kinds.")
        self.cells: Mapping[str, np.ndarray] = types.MappingProxyType(tables)
        self.node_ids = _ids("node_ids", node_ids, len(self.points))
        self.element_ids = _ids("element_ids", element_ids, sum(map(len, tables.values())))
        every_cell = (
            self.element_ids if element_ids is None else _ids("", None, len(self.element_ids))
        )
        used = nodes_of(self, every_cell)
        every_node = node_ids is None and len(used) == len(self.points)
        named = {"all": Region(self.node_ids if every_node else used, every_cell)}
        named |= {name: self._region(name, given) for name, given in (regions or {}).items()}
        self.regions: Mapping[str, Region] = types.MappingProxyType(named)

    @property
    def dimension(self) -> int:
        return self.points.shape[1]

    def _with_regions(self, regions: Mapping[str, Any]) -> "Mesh":
        """The same mesh with these regions too."""
        mesh, more = copy.copy(self), {k: self._region(k, given) for k, given in regions.items()}
        mesh.regions = types.MappingProxyType({**self.regions, **more})
        return mesh

    def __repr__(self) -> str:
        cells = ", ".join(f"{len(table):,} {name}" for name, table in self.cells.items())
        return f"<Mesh of {len(self.points):,} nodes and {cells}; regions {listing(self.regions)}>"

    def _connectivity(self, name: str, given: Any) -> np.ndarray:
        kind = CELL_TYPES[checks.choice("cell type", name, CELL_TYPES)]
        try:
            table = np.asarray(given)
        except ValueError:
            table = np.empty(0)
        if table.dtype.kind not in "iu" or table.shape[1:] != (kind.nodes,) or not len(table):
            raise XdynaError(f"The {name} cells must be one or more rows of {kind.nodes} integers.")
        if kind.dimension not in (1, self.dimension) and name not in SHEET_TYPES:
            raise XdynaError(
                f"{name} cells need points with {kind.dimension} coordinates, not {self.dimension}."
            )
        if table.min() < 0 or table.max() >= len(self.points):
            row = np.flatnonzero(((table < 0) | (table >= len(self.points))).any(axis=1))[0]
            raise XdynaError(
                f"Row {row} of the {name} cells is {table[row].tolist()}, but the nodes are "
                f"numbered 0 to {len(self.points) - 1}. If yours count from 1, subtract 1."
            )
        return _frozen(table.astype(np.int32, order="C"))

    def _region(self, name: str, given: Any) -> Region:
        if not isinstance(name, str) or name == "all":
            raise XdynaError(f"A region's name must be text other than 'all', not {name!r}.")
        if isinstance(given, Region):
            return given
        if callable(given):
            return Region(np.flatnonzero(mask_from(given, self.points)))
        nodes = np.unique(given)
        if nodes.dtype.kind not in "iu" or ((nodes < 0) | (nodes >= len(self.points))).any():
            raise XdynaError(
                f"Region {name!r} must be a function of the points, or node numbers from 0 to "
                f"{len(self.points) - 1}."
            )
        return Region(nodes)


def _frozen(array: np.ndarray) -> np.ndarray:
    array.flags.writeable = False
    return array


def _ids(name: str, given: Any, count: int) -> np.ndarray:
    if given is None:
        return _frozen(np.arange(count, dtype=np.int32))
    ids = np.array(given)
    if ids.dtype.kind not in "iu" or ids.shape != (count,) or not np.diff(np.sort(ids)).all():
        raise XdynaError(f"{name} must be {count} different integers.")
    return _frozen(ids)


def mask_from(function: Any, points: np.ndarray) -> np.ndarray:
    example = "A region function takes points[point, axis], like lambda p: p[:, 0] < 0.1."
    try:
        mask = np.asarray(function(points))
    except (IndexError, TypeError, ValueError) as error:
        raise XdynaError(f"A region function failed: {error}. {example}") from error
    if mask.dtype != bool or mask.shape != (len(points),):
        raise XdynaError(
            f"A region function must return one True or False for each of the {len(points)} "
            f"points, not {mask.dtype} of shape {mask.shape}. {example}"
        )
    return mask


def blocks(mesh: Mesh) -> Iterator[Block]:
    first, kinds = 0, CELL_TYPES | (SHEET_TYPES if mesh.dimension == 3 else {})
    for title, nodes in mesh.cells.items():
        name = title.split()[0]
        yield Block(name, kinds[name], first, nodes)
        first += len(nodes)


def bar_mask(mesh: Mesh) -> np.ndarray:
    return np.concatenate([np.full(len(block.nodes), block.is_bar) for block in blocks(mesh)])


def sheet_mask(mesh: Mesh) -> np.ndarray:
    return np.concatenate([np.full(len(block.nodes), block.is_sheet) for block in blocks(mesh)])


def chunks(count: int) -> Iterator[slice]:
    return (slice(start, min(start + CHUNK, count)) for start in range(0, count, CHUNK))


def nodes_of(mesh: Mesh, cells: np.ndarray) -> np.ndarray:
    used = np.zeros(len(mesh.points), bool)
    for block in blocks(mesh):
        rows = block.rows(cells)
        for chunk in chunks(len(rows)):
            used[block.nodes.take(rows[chunk], axis=0).astype(np.intp)] = True
    return np.flatnonzero(used).astype(np.int32)


def connected(count: int, tables: Iterable[np.ndarray]) -> np.ndarray:
    """For each of `count` nodes, a number that it shares with all that the rows join it to."""
    ends = (np.stack(np.broadcast_arrays(a[:, :1], a[:, 1:])).reshape(2, -1) for a in tables)
    pairs = np.concatenate(list(ends), axis=1)
    graph = scipy.sparse.coo_array((np.ones(pairs.shape[1], bool), pairs), (count, count))
    return scipy.sparse.csgraph.connected_components(graph, directed=False)[1]


def at_corners(points: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    """[corner, axis, cell], which NumPy works on far faster than on [cell, corner, axis]."""
    return np.ascontiguousarray(points.take(nodes.T, axis=0).swapaxes(1, 2))


def centroids(mesh: Mesh) -> np.ndarray:
    centres = np.empty((len(mesh.element_ids), mesh.dimension))
    for block in blocks(mesh):
        own = centres[block.first : block.first + len(block.nodes)]
        for chunk in chunks(len(own)):
            own[chunk] = mesh.points.take(block.nodes[chunk].T, axis=0).mean(axis=0)
    return centres


def extent(mesh: Mesh) -> str:
    """The bounding box, for messages."""
    sides = zip("xyz", mesh.points.min(axis=0), mesh.points.max(axis=0), strict=False)
    return ", ".join(f"{axis} from {low:g} to {high:g}" for axis, low, high in sides)
