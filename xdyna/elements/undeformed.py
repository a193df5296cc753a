"""The undeformed elements, measured and checked on the host."""

import functools
from collections.abc import Iterable
from typing import Any

import numpy as np

from xdyna import machine
from xdyna.elements.hex8 import HEX8
from xdyna.elements.quad4 import QUAD4
from xdyna.elements.ring import Ring
from xdyna.elements.section import Geometry
from xdyna.elements.spectral import QUAD25
from xdyna.elements.tabulated import TET4, TET10, TRI3, WEDGE6, Tabulated
from xdyna.errors import XdynaError, listing
from xdyna.mesh.mesh import Block, Mesh, at_corners, blocks, chunks
from xdyna.tensor import Vec, cofactors, cross, dot

SHAPES: dict[str, Any] = {
    "hex8": HEX8, "quad4": QUAD4, "tet4": TET4, "tet10": TET10, "wedge6": WEDGE6, "tri3": TRI3,
    "quad25": QUAD25,
}  # fmt: skip
FLATTEST = 1e-9  # volume at a Gauss point over the cube of the longest side
CONGRUENT = 1e-10  # of an element's size


def shape_of(name: str, axisymmetric: bool) -> Any:
    return Ring(SHAPES[name]) if axisymmetric else SHAPES[name]


def modes(shape: Any, points: np.ndarray, nodes: np.ndarray) -> list[Vec]:
    corners = at_corners(points, nodes)
    corners -= corners[0] * ([[0], [1]] if isinstance(shape, Ring) else 1)
    return shape.to_modes(list(map(Vec, corners)))


def geometry(shape: Any, points: np.ndarray, nodes: np.ndarray) -> Any:
    if shape is QUAD25:
        return QUAD25.geometry(points[nodes])
    position = modes(shape, points, nodes)
    volume = shape.mean_gradient(position).volume
    if isinstance(shape, Ring):
        area = shape.plane.mean_gradient(position[:-1]).volume
        return Geometry(position, np.sqrt(area * shape.type.per_cube), volume / area)
    return Geometry(position, (volume * shape.type.per_cube) ** (1 / shape.dimension))


def are_congruent(points: np.ndarray, tables: Iterable[np.ndarray]) -> bool:
    """Whether every element is the first one, moved."""
    first = None
    for nodes in tables:
        corners = at_corners(points, nodes)
        spans = corners[1:] - corners[0]
        first = spans[..., 0] if first is None else first
        off = np.maximum(spans.max(axis=2) - first, first - spans.min(axis=2))
        if off.max() > CONGRUENT * abs(first).max():
            return False
    return True


def mass_shares(shape: Any, points: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    """[cell, node]. In rings and spectral elements they are ∫N dV/V, and differ by cell."""
    if shape is QUAD25:
        amounts = QUAD25.geometry(points[nodes]).volume.reshape(-1, 25)
    elif not isinstance(shape, Ring):
        return np.broadcast_to(shape.type.mass_shares, nodes.shape)
    elif shape.type.simplex:
        amounts = points[nodes, 0] + points[nodes, 0].sum(axis=1, keepdims=True)
    else:
        position, values = modes(shape, points, nodes), shape.type.shape_functions
        volumes = [shape.gradient_at(position, point).volume for point in shape.gauss_points]
        amounts = np.transpose(volumes) @ values(np.array(shape.gauss_points))[0]
    return amounts / amounts.sum(axis=1, keepdims=True)


def as_simplices(points: np.ndarray, nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rows of hexahedra or quadrilaterals that have only a simplex's nodes, and those nodes."""
    if nodes.shape[1] == 4 and points.shape[1] == 3:  # sheets, whose order tells their top
        moves_on = nodes != np.roll(nodes, 1, axis=1)
        own = np.flatnonzero(moves_on.sum(axis=1) == 3)
        return own, nodes[own][moves_on[own]].reshape(-1, 3)
    rows, corners = [], points.shape[1] + 1
    for chunk in chunks(len(nodes)):
        rows.append(chunk.start + np.flatnonzero(_different(nodes[chunk]) == corners))
    ordered = np.sort(nodes[np.concatenate(rows)], axis=1)
    table = ordered[np.diff(ordered, axis=1, prepend=-1) > 0].reshape(-1, corners)
    mirrored = np.linalg.det(points[table[:, 1:]] - points[table[:, :1]]) < 0
    table[mirrored, :2] = table[mirrored, 1::-1]
    return np.concatenate(rows), table


def _different(nodes: np.ndarray) -> np.ndarray:
    return 1 + np.count_nonzero(np.diff(np.sort(nodes, axis=1), axis=1), axis=1)


def _volumes_at_points(
    block: Block, points: np.ndarray, nodes: np.ndarray, spans: np.ndarray
) -> np.ndarray:
    """[point, cell], given the spans[corner, axis, cell] from each cell's first corner."""
    if block.is_bar:
        return np.linalg.norm(spans[1:], axis=1)
    shape, d = SHAPES[block.name], block.type.dimension
    if shape is QUAD25:
        return QUAD25.geometry(points[nodes]).volume.reshape(-1, 25).T
    if block.is_sheet:
        position = _laid_flat(shape.to_modes(list(map(Vec, spans))))
        return np.array([shape.gradient_at(position, p).volume for p in shape.gauss_points])
    slopes = _slopes(block.name)
    tangents = np.matmul(slopes.reshape(-1, len(spans)), spans.swapaxes(0, 1)).reshape(
        d, d, -1, len(nodes)
    )
    rows = list(map(Vec, tangents))
    determinants = dot(rows[0], cross(*rows[1:]) if d == 3 else cofactors(rows)[0])
    return determinants * (
        2 ** (d - block.type.simplex) / (block.type.per_cube * len(determinants))
    )


@functools.cache
def _slopes(name: str) -> np.ndarray:
    """dN/dξ[axis, Gauss point, node]."""
    shape = SHAPES[name]
    natural = shape.points if isinstance(shape, Tabulated) else shape.gauss_points
    return shape.type.shape_functions(np.array(natural))[1].transpose(2, 0, 1).copy()


def _laid_flat(position: list[Vec]) -> list[Vec]:
    across = cross(cross(*position[:2]), position[0])
    axes = [each * dot(each, each) ** -0.5 for each in (position[0], across)]
    return [Vec(dot(mode, axis) for axis in axes) for mode in position]


@machine.one_blas_thread()
def checked_volumes(mesh: Mesh, axisymmetric: bool = False) -> np.ndarray:
    """Each cell's volume; the area of a sheet or in a plane model, and the length of a bar."""
    volumes, inverted, degenerate = [], [], []
    for block in blocks(mesh):
        for chunk in chunks(len(block.nodes)):
            nodes = block.nodes[chunk]
            spans = at_corners(mesh.points, nodes)
            spans -= spans[0].copy()
            with np.errstate(all="ignore"):
                at_points = _volumes_at_points(block, mesh.points, nodes, spans)
            longest = np.ptp(spans, axis=0).max(axis=0)
            floor = FLATTEST * longest**block.type.dimension
            volumes.append(at_points.sum(axis=0))
            inverted.append(volumes[-1] < -floor)
            degenerate.append(~(at_points.min(axis=0) > floor))
            if axisymmetric and not degenerate[-1].any():
                volumes[-1] *= geometry(shape_of(block.name, True), mesh.points, nodes).girth
    _refuse(
        mesh,
        np.concatenate(inverted),
        "inverted (negative volume)",
        "Reverse the order of their nodes: counter-clockwise in 2D, and in 3D the bottom face "
        "counter-clockwise seen from the top one, then the top face.",
    )
    _refuse(
        mesh,
        np.concatenate(degenerate),
        "degenerate (flat, folded, or of no length)",
        "Check the order of their nodes, or mesh that place again.",
    )
    return np.concatenate(volumes)


def _refuse(mesh: Mesh, faulty: np.ndarray, fault: str, remedy: str) -> None:
    if faulty.any():
        raise XdynaError(
            f"These elements are {fault}: {listing(mesh.element_ids[faulty])}. {remedy}"
        )
