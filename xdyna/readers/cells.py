"""What every mesh reader does to a file's elements: merge, flatten, turn and attach them."""

import itertools
from collections.abc import Iterable

import numpy as np

from xdyna.errors import listing
from xdyna.io.text import Place
from xdyna.mesh.mesh import Mesh, chunks, sheet_mask
from xdyna.mesh.selection import distinct, faces_within
from xdyna.mesh.topology import CELL_TYPES

FLATNESS = 1e-8  # the spread of z that counts as none, over the size of the mesh

Cells = dict[str, np.ndarray]

_MIRRORED = {
    "tri3": (0, 2, 1),
    "quad4": (0, 3, 2, 1),
    "tet4": (0, 2, 1, 3),
    "tet10": (0, 2, 1, 3, 6, 5, 4, 7, 9, 8),
    "wedge6": (0, 2, 1, 3, 5, 4),
    "hex8": (0, 3, 2, 1, 4, 7, 6, 5),
}


def first_copies(nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Which rows are the first with their set of nodes, and each row's place among those."""
    original = np.arange(len(nodes))
    # A hash of the set of nodes spares most elements the exact comparison.
    codes = np.random.default_rng(0).integers(2**58, size=nodes.max() + 1)
    hashes = sum(codes[column] for column in nodes.T)
    _, which, counts = np.unique(hashes, return_inverse=True, return_counts=True)
    if (suspects := np.flatnonzero(counts[which] > 1)).size:
        number = distinct(nodes[suspects])
        original[suspects] = suspects[np.unique(number, return_index=True)[1]][number]
    keep = original == np.arange(len(original))
    return keep, (np.cumsum(keep) - 1)[original]


def is_plane(points: np.ndarray, tables: Iterable[np.ndarray]) -> bool:
    """Whether the nodes in these tables have one z, or none."""
    if points.shape[1] == 2:
        return True
    used = np.zeros(len(points), bool)
    for table in tables:
        used[table] = True
    low, high = points[used].min(axis=0).tolist(), points[used].max(axis=0).tolist()
    size = max(high[0] - low[0], high[1] - low[1])
    return high[2] - low[2] <= FLATNESS * size + 1e-15 * abs(high[2])


def laid_out(points: np.ndarray, cells: Cells, sheets: bool) -> np.ndarray:
    """The points of a mesh of surfaces: in 2D if it is plane, unless `sheets` are asked for."""
    if not sheets and is_plane(points, cells.values()):
        return points[:, :2]
    return np.pad(points, ((0, 0), (0, 3 - points.shape[1])))


def turn(at: Place, points: np.ndarray, cells: Cells, ids: np.ndarray) -> None:
    """Mirror, in place, the cells that are clockwise or inside out. Sheets keep their tops.

    One that is so because the mesh folds over would then overlap a neighbour, and is refused.
    """
    filling = [name for name in cells if CELL_TYPES[name].dimension == points.shape[1]]
    inverted = {name: _inverted(points, name, cells[name]) for name in filling}
    for name, rows in inverted.items():
        cells[name][rows] = cells[name][rows][:, _MIRRORED[name]]
    if not any(map(np.any, inverted.values())) or all(map(np.all, inverted.values())):
        return
    near = np.concatenate([cells[name][rows].ravel() for name, rows in inverted.items()])
    if (folded := _overlapping(Mesh(points, cells), near)).size:
        raise at.error(
            f"The elements {listing(ids[folded])} overlap: the mesh folds over there, and some of "
            "them are inverted. Mesh that place again."
        )


def _inverted(points: np.ndarray, name: str, table: np.ndarray) -> np.ndarray:
    """By the Jacobian at the centre."""
    kind = CELL_TYPES[name]
    slopes = kind.shape_functions(np.mean(kind.corners, axis=0, keepdims=True))[1][0]
    with np.errstate(all="ignore"):
        volumes = [
            np.linalg.det(slopes.T @ (points[table[chunk]] - points[table[chunk, :1]]))
            for chunk in chunks(len(table))
        ]
    return np.concatenate(volumes) < 0


def _overlapping(mesh: Mesh, nodes: np.ndarray) -> np.ndarray:
    """The cells that lie on the same side of a face that they share among these nodes."""
    faces = faces_within(mesh, nodes)
    faces = faces.where(~sheet_mask(mesh)[faces.cells])
    number = distinct(faces.nodes)
    order = np.argsort(number)
    pairs = np.stack([order[:-1], order[1:]])[:, np.diff(number[order]) == 0]
    x = np.moveaxis(mesh.points[faces.nodes[pairs]], 2, 0)
    with np.errstate(all="ignore"):
        sense = x[1] - x[0] if mesh.dimension == 2 else np.cross(x[2] - x[0], x[3] - x[1])
        return np.unique(faces.cells[pairs[:, (sense[0] * sense[1]).sum(axis=1) > 0]])


def attached(table: np.ndarray, cells: Cells) -> np.ndarray:
    """Whether each row of corners is a node, an edge or a face of some cell."""
    marked = np.zeros(max(each.max() for each in (table, *cells.values())) + 1, bool)
    marked[table] = True
    found = [table]
    for name, nodes in cells.items():
        near = nodes[marked[nodes].sum(axis=1) >= table.shape[1]]
        for piece in _pieces(name, table.shape[1]):
            candidates = near[:, piece]
            found.append(candidates[marked[candidates].all(axis=1)])
    number = distinct(np.concatenate(found))
    return np.isin(number[: len(table)], number[len(table) :])


def _pieces(name: str, corners: int) -> set[tuple[int, ...]]:
    kind = CELL_TYPES[name]
    faces = kind.faces if kind.dimension == 3 else (tuple(range(kind.nodes)),)
    if corners == 1:
        return {(node,) for node in range(kind.nodes)}
    if corners == 2:
        edges = (edge for face in faces for edge in itertools.pairwise((*face, face[0])))
        return {tuple(sorted(edge)) for edge in edges}
    return {face for face in faces if len(face) == corners}


def unique(rows: np.ndarray) -> np.ndarray:
    """Much faster than np.unique on a large region."""
    rows = np.sort(rows).astype(np.int32, copy=False)
    return rows[np.diff(rows, prepend=-1) > 0]


def one_table(faces: list[np.ndarray]) -> np.ndarray:
    """Among quadrilaterals, a triangle repeats its last corner."""
    width = max(table.shape[1] for table in faces)
    return np.concatenate([np.pad(t, ((0, 0), (0, width - t.shape[1])), "edge") for t in faces])
