"""Ties between surfaces whose nodes do not match."""

import dataclasses

import numpy as np
import scipy

from xdyna import checks
from xdyna.constraints.ties import Ties
from xdyna.errors import XdynaError, listing
from xdyna.mesh import selection
from xdyna.mesh.locate import natural_coordinates
from xdyna.mesh.mesh import Mesh, blocks, nodes_of, sheet_mask
from xdyna.mesh.selection import RegionLike, checked_region, label

GAP = 0.05  # of a face's diagonal
NEAREST = 8  # faces that are tried for each node


@dataclasses.dataclass(frozen=True)
class Tie:
    """Bonds the region's nodes to the outer faces of `to` that they lie within `gap` of.

    Tie the finer mesh to the coarser. The default gap is a twentieth of each face.
    """

    region: RegionLike
    to: RegionLike
    gap: float | None = None

    def __post_init__(self) -> None:
        checked_region(self.region)
        checked_region(self.to)
        if self.gap is not None:
            checks.settle(self, gap=checks.number("A tie's gap", self.gap, above=0))


def tied(mesh: Mesh, given: Tie) -> tuple[Ties, str | None]:
    """With a doubt, if there is one.

    A node follows the shape functions of the element behind its face, carried on across any gap.
    Their weights give its position exactly, so rotation strains nothing and moments balance.
    """
    faces, wanted = (
        selection.outer_faces(mesh, given.to),
        selection.select_nodes(mesh, given.region),
    )
    hosts = np.concatenate([block.nodes[block.rows(faces.cells)].ravel() for block in blocks(mesh)])
    nodes, corners = np.setdiff1d(wanted, hosts), mesh.points[faces.nodes]
    sizes = np.linalg.norm(np.ptp(corners, axis=1), axis=1)
    gaps = GAP * sizes if given.gap is None else np.full(len(sizes), given.gap)
    distances, nearest = scipy.spatial.KDTree(corners.mean(axis=1)).query(
        mesh.points[nodes], range(1, NEAREST + 1), distance_upper_bound=(sizes + gaps).max()
    )
    row, face = np.nonzero(np.isfinite(distances))[0], nearest[np.isfinite(distances)]
    width = max(block.type.nodes for block in blocks(mesh))
    table, weights = np.zeros((len(row), width), np.int32), np.zeros((len(row), width))
    misses = np.full(len(row), np.inf)
    for block in blocks(mesh):
        own, count = block.holds(faces.cells[face]), block.type.nodes
        cells = block.nodes[faces.cells[face[own]] - block.first]
        around = mesh.points[cells] - mesh.points[nodes[row[own]], None]
        natural, reached = natural_coordinates(block, around)
        within = block.type.shape_functions(block.type.clamped(natural))[0]
        miss = np.linalg.norm(np.einsum("pa,pai->pi", within, around), axis=1)
        table[own] = np.pad(cells, ((0, 0), (0, width - count)), "edge")
        weights[own, :count] = block.type.shape_functions(natural)[0]
        misses[own] = np.where(reached & (miss <= gaps[face[own]]), miss, np.inf)
    order = np.lexsort((misses, row))
    best = order[np.unique(row[order], return_index=True)[1]]
    best = best[np.isfinite(misses[best])]
    title = f"The Tie of {label(given.region)} to {label(given.to)}"
    if not len(best):
        raise XdynaError(
            f"{title} finds no node on those faces. Check the regions, or give a larger gap, of up "
            "to half an element. To shells, only nodes on their middle surface are tied."
        )
    ties = Ties(
        np.column_stack([nodes[row[best]], table[best]]), faces.cells[face[best]], weights[best]
    )
    sheets = nodes_of(mesh, np.flatnonzero(sheet_mask(mesh)))
    left = np.setdiff1d(nodes, ties.nodes[:, 0])
    doubts, edge = [], np.intersect1d(ties.nodes[:, 0], sheets)
    thin, lifted = sheet_mask(mesh)[faces.cells], left[:0]
    if thin.any():
        near, heights, beside = over_faces(mesh.points[left], corners[thin])
        lifted = left[(np.maximum(heights, beside) <= gaps[thin][near]).any(axis=1)]
    if len(lifted):
        doubts.append(
            f"{title} leaves out the nodes {listing(mesh.node_ids[lifted])}, which are off the "
            "middle surface of a shell. Move them onto it."
        )
    elif len(left) and not len(selection.cells_within(mesh, wanted).cells):
        doubts.append(
            f"{title} leaves out {len(left):,} node(s) that are not within the gap: "
            f"{listing(mesh.node_ids[left])}. Give a larger gap, or a region without them."
        )
    if len(edge) and not len(selection.cells_within(mesh, edge).cells):
        doubts.append(
            f"{title} holds an edge of shells by its translations alone, so it is a hinge. For a "
            "weld, let the shells share nodes."
        )
    return ties, " ".join(doubts) or None


def over_faces(points: np.ndarray, corners: np.ndarray) -> tuple[np.ndarray, ...]:
    """[point, k] for the nearest faces in 3D: which they are, how far it is off their plane, and
    how far outside their edges."""
    faces = scipy.spatial.KDTree(corners.mean(axis=1)).query(
        points, range(1, min(NEAREST, len(corners)) + 1)
    )[1]
    around = corners[faces] - points[:, None, None]
    normals = np.cross(around[:, :, 2] - around[:, :, 0], around[:, :, 3] - around[:, :, 1])
    normals /= np.linalg.norm(normals, axis=2, keepdims=True)
    following = np.roll(around, -1, axis=2)
    sides = np.maximum(np.linalg.norm(following - around, axis=3), 1e-300)
    beside = (np.cross(following, around) * normals[:, :, None]).sum(axis=3) / sides
    return faces, abs((around.mean(axis=2) * normals).sum(axis=2)), beside.max(axis=2)
