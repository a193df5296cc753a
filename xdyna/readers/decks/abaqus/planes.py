"""Flat rigid surfaces, analytical or of rigid elements, which stand for endless planes."""

from typing import NamedTuple

import numpy as np
import scipy

from xdyna.contact.plane import RigidPlane
from xdyna.errors import listing
from xdyna.mesh.mesh import Region
from xdyna.readers.decks.abaqus.job import NODE, SURFACE, Body, Job, Scope
from xdyna.readers.decks.abaqus.syntax import Card, Row, key

FLAT = 1e-5  # of the surface's size
_CURVED = "a rigid surface that is not flat, whole and convex: mesh it with solids or shells"


class Plane(NamedTuple):
    point: np.ndarray
    normal: np.ndarray
    edges: np.ndarray  # [edge, (n, d)]: over the surface, n·(x − point) + d ≤ 0
    size: float
    source: tuple[Scope, Card] | np.ndarray  # the analytical surface, or the rigid elements


def of_body(job: Job, card: Card, facets: np.ndarray) -> Plane | None:
    """None if it is refused."""
    if len(facets):
        plane = _of_facets(job, facets)
        if job.conditions.any_used(job.nodes_of(facets)):
            job.findings.refuse(card.at, "rigid elements that share nodes with other elements")
    else:
        surface = job.members(SURFACE, card.required("ANALYTICAL SURFACE"), card.at)
        if surface.analytical is None:
            raise card.at.error(f"The surface {surface.name!r} is not analytical. Name another.")
        plane = _of_profile(job, *surface.analytical)
    if plane is None:
        job.findings.refuse(card.at, _CURVED)
    return plane


def _point(row: Row, first: int, count: int) -> np.ndarray:
    return np.array([row.number(first + k, "A coordinate", 0.0) for k in range(count)])


def _frame(card: Card, rows: list[Row]) -> tuple[np.ndarray, np.ndarray]:
    """The origin and axes, from a point a, b along x, and c along minus z."""
    if not rows:
        return np.zeros(3), np.eye(3)
    if len(rows) == 2 and card.choice("TYPE", "") == "CYLINDER":
        origin = _point(rows[0].at_most(6), 0, 3)
        x = _point(rows[0], 3, 3) - origin
        y = np.cross(origin - _point(rows[1].at_most(3), 0, 3), x)
        axes = np.array([x, y, np.cross(x, y)])
        if (lengths := np.linalg.norm(axes, axis=1, keepdims=True)).all():
            return origin, axes / lengths
    raise rows[0].at.error(
        "Before START, only a CYLINDER takes data: three points that are not in line. Correct them."
    )


def _of_profile(job: Job, scope: Scope, card: Card) -> Plane | None:
    """It faces to the left of its line."""
    rows = list(card.rows())
    words = [key(row.text(0)) for row in rows]
    if "START" not in words[:-1]:
        raise card.at.error("An analytical surface needs START and a LINE. Add them.")
    if (card.choice("TYPE", "") == "CYLINDER") != (job.mesh.dimension == 3):
        raise card.at.error("TYPE=SEGMENTS is for 2D models, and CYLINDER for 3D. Correct it.")
    start = words.index("START")
    origin, axes = _frame(card, rows[:start])
    if set(words[start + 1 :]) != {"LINE"}:
        return None
    points = origin + np.array([_point(row.at_most(3), 1, 2) for row in rows[start:]]) @ axes[:2]
    across = axes[2]
    if scope.placement is not None:
        points, across = scope.placement(points), scope.placement.turn @ across
    size = float(np.linalg.norm(points[-1] - points[0]))
    if not size or np.linalg.norm(np.diff(points, axis=0), axis=1).sum() > size * (1 + FLAT**2):
        return None
    along = (points[-1] - points[0]) / size
    edges = np.array([[*-along, 0], [*along, -size]])
    return Plane(points[0], np.cross(across, along), edges, size, (scope, card))


def _of_facets(job: Job, facets: np.ndarray) -> Plane | None:
    """It faces as its first element does. A hole or a notch would let things through."""
    tables = [b.table(facets) for b in job.blocks_of(facets)]
    if not all(table.size for table in tables):
        return None
    corners = job.points[
        np.concatenate([t[:, np.minimum(range(4), t.shape[1] - 1)] for t in tables])
    ]
    if job.mesh.dimension == 3:
        areas = np.cross(corners[:, 2] - corners[:, 0], corners[:, 3] - corners[:, 1]) / 2
    else:
        areas = np.cross([0, 0, 1], corners[:, 1] - corners[:, 0])
    offsets, sizes = job.points[job.nodes_of(facets)] - corners[0, 0], np.linalg.norm(areas, axis=1)
    size = float(np.linalg.norm(np.ptp(offsets, axis=0)))
    if not sizes.all() or (areas @ areas[0] <= 0).any():
        return None
    normal = areas.sum(axis=0) / np.linalg.norm(areas.sum(axis=0))
    if abs(offsets @ normal).max() > FLAT * size:
        return None
    if job.mesh.dimension == 2:
        along = np.cross(normal, [0, 0, 1])
        low, high = (offsets @ along).min(), (offsets @ along).max()
        edges, whole = np.array([[*-along, low], [*along, -high]]), high - low
    else:
        axes = np.linalg.svd(normal[None])[2][1:]
        try:
            hull = scipy.spatial.ConvexHull(offsets @ axes.T)
        except scipy.spatial.QhullError:
            return None
        edges = np.column_stack([hull.equations[:, :2] @ axes, hull.equations[:, 2]])
        whole = hull.volume
    covered = abs(sizes.sum() - whole) <= FLAT * whole
    return Plane(corners[0, 0], normal, edges, size, facets) if covered else None


def add_plane(job: Job, body: Body, frictions: np.ndarray, sides: set[str]) -> None:
    """`frictions` has each node's, or −1 if it does not touch. `sides` are those that may."""
    plane, nodes, dimension = body.plane, np.flatnonzero(frictions >= 0), job.mesh.dimension
    if not len(nodes):
        job.findings.note("a rigid surface is in no contact, and is left out")
        return
    offsets, slack = job.points[nodes] - plane.point, FLAT * plane.size
    heights = offsets @ plane.normal
    sign = -1 if sides == {"SNEG"} or (sides != {"SPOS"} and heights.mean() < 0) else 1
    beside = np.zeros(len(nodes), bool)
    for edge in plane.edges:
        beside |= offsets @ edge[:3] + edge[3] > slack
    extent = np.linalg.norm(np.ptp(job.points[job.mesh.regions["all"].nodes], axis=0))
    for astray, where in ((beside, "beside"), (sign * heights < -1e-4 * extent, "behind")):
        if astray.any():
            job.findings.refuse(
                body.at,
                f"contact of a rigid surface, which xdyna makes endless, with the nodes "
                f"{listing(job.ids[NODE][nodes[astray]])} {where} it: leave them out, or use "
                "solids",
            )
    job.findings.note("rigid surfaces are endless planes: nothing can slide off their edges")
    point, normal = plane.point[:dimension], sign * plane.normal[:dimension] + 0.0
    for friction in np.unique(frictions[nodes]).tolist():
        region = Region(np.flatnonzero(frictions == friction))
        with job.blaming(body.at):
            body.walls.append(RigidPlane(point, normal, friction, region=region))
