"""List, for each node, the faces that it may reach before the next search.

Every node is given a sphere to stay in, which lies ahead of it and grows with its speed. The list
holds until one leaves its sphere, as in Verlet's (1967) lists.
"""

import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import scipy

from xdyna.contact.pair import LAG, RIM
from xdyna.contact.surfaces import Surfaces
from xdyna.errors import listing
from xdyna.mesh.locate import locate
from xdyna.mesh.mesh import Mesh, connected

SLACK = 0.2  # of a node's spacing: the least radius of its sphere
OPPOSED = -0.1  # the cosine between the normals of a node and of a face that it can meet
HORIZON = (8, 2000)  # steps that the spheres are to last, at least and at most
FIRST_HORIZON = 200.0
MOST_PATIENCE = 100  # steps for which faces that erosion has uncovered may wait
LEAST_BUDGET = 4096  # pairs; for larger meshes, a quarter of the elements


class Candidates(NamedTuple):
    """In the user's numbering, and sorted by node."""

    nodes: np.ndarray
    faces: np.ndarray
    meetings: np.ndarray
    anchors: np.ndarray  # [node, axis]: the centre of each sphere, as a displacement
    reaches: np.ndarray  # its radius; infinite for a node that takes no part
    horizon: np.ndarray  # (1,): steps, for the next search
    patience: np.ndarray  # (1,)

    @staticmethod
    def none(shape: tuple[int, ...]) -> "Candidates":
        no, anchors, reaches = (
            np.zeros(0, int),
            np.zeros(shape, np.float32),
            np.full(shape[0], np.inf),
        )
        return Candidates(no, no, no, anchors, reaches, np.array([FIRST_HORIZON]), np.ones(1))


class Moment(NamedTuple):
    """The body when it is searched."""

    displacement: np.ndarray
    travel: np.ndarray  # in one step
    depth: np.ndarray  # by which each node presses into a face
    alive: np.ndarray  # for each cell


class _Scene(NamedTuple):
    faces: np.ndarray  # the exposed ones, by number
    corners: np.ndarray  # [face, corner]
    normals: np.ndarray  # of the faces
    facing: np.ndarray  # the normal of each node; zero for a loose one, or a sheet's
    takers: list[np.ndarray]  # for each meeting, a mask of its nodes that now take part


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.maximum(_length(vectors), 1e-300)[:, None]


def _length(vectors: np.ndarray) -> np.ndarray:
    return np.sqrt(np.einsum("...i,...i->...", vectors, vectors))


def _scene(surfaces: Surfaces, now: Moment) -> _Scene:
    faces = np.flatnonzero(surfaces.exposed(now.alive))
    corners, count = surfaces.faces[faces], len(surfaces.mesh.points)
    x = (surfaces.mesh.points + now.displacement)[corners.T]
    normals = _unit(
        (x[1] - x[0])[:, ::-1] * [1, -1] if len(x) == 2 else np.cross(x[2] - x[0], x[3] - x[1])
    )
    outward = normals.T * (surfaces.skins[faces] == 0)
    sums = [np.bincount(corners.ravel(), n.repeat(len(x)), count) for n in outward]
    facing = np.column_stack(sums)
    facing = _unit(facing) * (_length(facing) > 0.1)[:, None]
    (bars, debris), outer = (
        surfaces.loose(now.alive),
        np.bincount(corners.ravel(), minlength=count) > 0,
    )
    free = ~surfaces.tied(now.alive)
    takers = [
        m.nodes & free & (outer | bars | (debris & m.given.debris)) for m in surfaces.meetings
    ]
    return _Scene(faces, corners, normals, facing, takers)


def search(surfaces: Surfaces, now: Moment, horizon: float) -> Candidates:
    """Fast nodes get large spheres and many faces. If those are too many, the horizon gives way."""
    scene, spacing = _scene(surfaces, now), surfaces.touchers.spacing
    budget = max(LEAST_BUDGET, len(now.alive) // 4)
    listed = np.any([meeting.faces[scene.faces] for meeting in surfaces.meetings], axis=0)
    scene = scene._replace(
        faces=scene.faces[listed], corners=scene.corners[listed], normals=scene.normals[listed]
    )
    watched = np.any(scene.takers, axis=0)
    watched[scene.corners] = True
    steps = min(horizon, _steps_of_turning(scene, now, spacing))
    while True:
        steps = max(steps, HORIZON[0])
        anchors = (now.displacement + now.travel * (steps / 2)).astype(np.float32)
        rounding = 4 * np.finfo(np.float32).eps * _length(anchors)
        reaches = SLACK * spacing + 0.6 * steps * _length(now.travel) + rounding
        most = np.inf if steps == HORIZON[0] else 30 * budget
        found = _pairs(surfaces, scene, surfaces.mesh.points + anchors, reaches, now, most)
        if found is not None and (len(found[0]) <= 4 * budget or most == np.inf):
            break
        steps /= 4
    nodes, faces, meetings = found
    # An uncovered face may wait while the nodes near faces advance by a tenth of their spacing.
    closing = _length(now.travel[nodes] - now.travel[surfaces.faces[faces, 0]]) / spacing[nodes]
    patience = max(0.1 / closing.max(initial=0.1 / MOST_PATIENCE), 1)
    # Only the pairs that a longer horizon brought can be saved by a shorter one.
    steps = np.clip(steps * (2 if len(nodes) < budget else 0.7), *HORIZON)
    reaches = np.where(watched, reaches, np.inf)
    return Candidates(
        nodes, faces, meetings, anchors, reaches, np.array([steps]), np.array([patience])
    )


def _steps_of_turning(scene: _Scene, now: Moment, spacing: np.ndarray) -> float:
    """In which all but a few faces turn by less than 0.25 radians, so that normals stay valid."""
    first, opposite = scene.corners[:, 0], scene.corners[:, scene.corners.shape[1] // 2]
    turning = abs(np.einsum("fi,fi->f", now.travel[opposite] - now.travel[first], scene.normals))
    return 0.25 / max(np.quantile(np.r_[0, turning / spacing[first]], 0.95), 1e-9)


def _pairs(
    surfaces: Surfaces, scene: _Scene, points: np.ndarray, reaches: np.ndarray, now: Moment,
    most: float,
) -> tuple[np.ndarray, ...] | None:  # fmt: skip
    """The nodes, faces and meetings; None if the spheres of over `most` pairs meet."""
    x, touchers = points[scene.corners.T], surfaces.touchers
    centres = x.mean(axis=0)
    sizes, slack = _length(x - centres).max(axis=0), reaches[scene.corners.T].max(axis=0)
    skins = surfaces.skins[scene.faces]
    slack = slack + skins
    warps = abs(np.einsum("cfi,fi->cf", x - centres, scene.normals)).max(axis=0)
    takers = np.flatnonzero(np.any(scene.takers, axis=0))
    around = reaches + touchers.radius + now.depth
    found = [np.zeros((3, 0), int)]
    for near in _meeting_spheres(
        points[takers], around[takers], centres, sizes * (1 + 2 * RIM) + slack, most
    ):
        if near is None:
            return None
        nodes, faces = takers[near[0]], near[1]
        facing, normals = scene.facing[nodes], scene.normals[faces]
        opposed = (np.einsum("pi,pi->p", facing, normals) < OPPOSED) | ~facing.any(axis=1)
        opposed |= skins[faces] > 0
        nodes, faces, normals = nodes[opposed], faces[opposed], normals[opposed]
        heights = np.einsum("pi,pi->p", points[nodes] - centres[faces], normals)
        kept = abs(heights) < around[nodes] + (slack + warps + 2 * LAG * sizes)[faces]
        kept &= (scene.corners[faces] != nodes[:, None]).all(axis=1)
        body = surfaces.bodies[nodes]
        kept &= (body < 0) | (surfaces.bodies[scene.corners[faces]] != body[:, None]).any(axis=1)
        nodes, faces = nodes[kept], scene.faces[faces[kept]]
        meetings = np.full(len(nodes), -1)
        for k, (meeting, own) in enumerate(zip(surfaces.meetings, scene.takers, strict=True)):
            meetings[own[nodes] & meeting.faces[faces]] = k
        found.append(np.array([nodes, faces, meetings])[:, meetings >= 0])
    pairs = np.hstack(found)
    return tuple(pairs[:, np.lexsort(pairs[1::-1])])


def _meeting_spheres(
    points: np.ndarray, radii: np.ndarray, centres: np.ndarray, sizes: np.ndarray, most: float
) -> Iterator[tuple[np.ndarray, np.ndarray] | None]:
    """Spheres of like size go in one tree, so that a few large ones cost little."""

    def classes(places: np.ndarray, own: np.ndarray) -> Iterator[tuple[np.ndarray, Any, float]]:
        levels = np.floor(np.log2(own / np.median(own)) * 1.5 + 0.5) if len(own) else own
        for level in np.unique(levels):
            rows = np.flatnonzero(levels == level)
            yield (
                rows,
                scipy.spatial.KDTree(places[rows], balanced_tree=False, compact_nodes=False),
                own[rows].max(),
            )

    usual = 2 * (np.median(radii) + np.median(sizes)) if len(radii) and len(sizes) else 0
    usual = min(usual, 4 * np.min(sizes, initial=np.inf))
    for (nodes, tree, radius), (faces, other, size) in itertools.product(
        classes(points, radii), classes(centres, sizes)
    ):
        if (
            radius + size > usual
            and (most := most - tree.count_neighbors(other, radius + size)) < 0
        ):
            yield None
        near = tree.sparse_distance_matrix(other, radius + size, output_type="ndarray")
        first, second = nodes[near["i"]], faces[near["j"]]
        meet = near["v"] < radii[first] + sizes[second]
        yield first[meet], second[meet]


def overlaps(surfaces: Surfaces, given: Mesh) -> Iterator[str]:
    """A doubt, if nodes start too deep inside other bodies for contact to find them."""
    mesh, touchers = surfaces.mesh, surfaces.touchers
    pieces = connected(len(given.points), given.cells.values())
    if np.ptp(pieces[given.regions["all"].nodes]) == 0:
        return
    still, alive = np.zeros(mesh.points.shape), np.ones(len(mesh.element_ids), bool)
    now = Moment(still, still, still[:, 0], alive)
    scene, found = _scene(surfaces, now), search(surfaces, now, HORIZON[0])
    places, corners = (
        np.searchsorted(scene.faces, found.faces),
        mesh.points[surfaces.faces[found.faces]],
    )
    heights = np.einsum(
        "pi,pi->p", mesh.points[found.nodes] - corners.mean(axis=1), scene.normals[places]
    )
    shallow = found.nodes[abs(heights) < LAG * _length(corners[:, 1] - corners[:, 0])]
    deep = []
    for meeting, takers in zip(surfaces.meetings, scene.takers, strict=True):
        nodes = np.setdiff1d(np.flatnonzero(takers), shallow)
        outside = mesh.points[nodes] + scene.facing[nodes] * (0.01 * touchers.spacing[nodes, None])
        holders = locate(given, outside, bars=False, among=surfaces.cells[meeting.faces])
        deep.append(nodes[(holders.cells >= 0) & (pieces[holders.nodes[:, 0]] != pieces[nodes])])
    if len(nodes := np.unique(np.concatenate(deep))):
        yield (
            f"The nodes {listing(mesh.node_ids[nodes])} start inside another body, deeper than "
            f"{100 * LAG:g} % of its faces, so Contact will not hold them. Move the bodies apart."
        )
