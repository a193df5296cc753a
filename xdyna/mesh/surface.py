"""A plane mesh laid out in space, for shells and membranes."""

from typing import Any

import numpy as np
import scipy

from xdyna import checks
from xdyna.errors import XdynaError, listing
from xdyna.mesh.mesh import Mesh, Region, connected

COINCIDENT = 1e-9  # of the size of the surface


def surface(mesh: Mesh, place: Any = 0.0) -> Mesh:
    """A 2D mesh as a surface in 3D, with its regions and ids.

    `place` is its height z, or a function from points[point, 2] to points[point, 3]. Nodes that the
    function brings together are merged, which closes a tube. The top is on the side of ∂/∂x × ∂/∂y.
    """
    if not isinstance(mesh, Mesh) or mesh.dimension != 2:
        raise XdynaError(f"surface needs a 2D mesh, like a rectangle; not {checks.shown(mesh)}.")
    if "quad25" in mesh.cells:
        raise XdynaError("Spectral elements cannot be shells. Use the plain mesh.")
    if callable(place):
        points = checks.array("The points of a surface", place(mesh.points))
        if points.shape != (len(mesh.points), 3):
            raise XdynaError(
                f"A surface's function must return shape {(len(mesh.points), 3)}, not "
                f"{points.shape}. Join its x, y and z with np.column_stack."
            )
    else:
        height = checks.number("A surface's height", place)
        points = np.column_stack([mesh.points, np.full(len(mesh.points), height)])
    kept, rows = np.unique(_first_at_place(mesh, points), return_inverse=True)
    regions = {
        name: Region(np.unique(rows[own.nodes]), own.cells)
        for name, own in mesh.regions.items()
        if name != "all"
    }
    cells = {name: rows[table] for name, table in mesh.cells.items()}
    ids = {"node_ids": mesh.node_ids[kept], "element_ids": mesh.element_ids}
    return Mesh(points[kept], cells, regions=regions, **ids)


def _first_at_place(mesh: Mesh, points: np.ndarray) -> np.ndarray:
    """Nodes that already coincided, as along a crack, stay apart."""
    near = COINCIDENT * np.ptp(points, axis=0).max()
    tree = scipy.spatial.KDTree(points)
    if (crowds := tree.query_ball_point(points, near, return_length=True)).max() > 10_000:
        raise XdynaError(
            f"A surface's function puts the nodes {listing(mesh.node_ids[crowds > 10_000])} at one "
            "point. Check that it uses both coordinates."
        )
    pairs = tree.query_pairs(near, output_type="ndarray")
    apart = np.linalg.norm(np.diff(mesh.points[pairs], axis=1), axis=2)[:, 0]
    label = connected(len(points), [pairs[apart > COINCIDENT * np.ptp(mesh.points, axis=0).max()]])
    return np.unique(label, return_index=True)[1][label]
