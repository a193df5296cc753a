"""The unit cube, meshed in several ways for a count of cells along its edge."""

import numpy as np
import scipy

import xdyna as xd

BASE = {"zmin": lambda p: p[:, 2] == 0}


def regular(cells: int) -> xd.Mesh:
    return xd.box(1, cells)


def warped(cells: int) -> xd.Mesh:
    """No two hexahedra are alike, and the nodes lie on no grid."""
    mesh = regular(cells)
    inside = (mesh.points * (1 - mesh.points)).prod(axis=1, keepdims=True)
    points = mesh.points + 2 * inside * np.sin(5 * mesh.points[:, [1, 2, 0]])
    return xd.Mesh(points, mesh.cells, regions=BASE)


def _from_gmsh(cells: int) -> tuple[np.ndarray, np.ndarray]:
    import gmsh

    gmsh.initialize()
    gmsh.option.setNumber("General.Terminal", 0)
    gmsh.model.occ.addBox(0, 0, 0, 1, 1, 1)
    gmsh.model.occ.synchronize()
    for end in ("Min", "Max"):
        gmsh.option.setNumber(f"Mesh.MeshSize{end}", 1 / cells)
    gmsh.model.mesh.generate(3)
    tags, points, _ = gmsh.model.mesh.getNodes()
    table = gmsh.model.mesh.getElementsByType(4)[1].reshape(-1, 4).astype(int) - 1
    gmsh.finalize()
    return points.reshape(-1, 3)[np.argsort(tags)].round(12), table


def _renumbered(points: np.ndarray, table: np.ndarray, nodes: np.ndarray) -> tuple:
    return points[nodes], np.argsort(nodes)[table]


def ordered(cells: int) -> xd.Mesh:
    """Gmsh's tetrahedra, with nodes by reverse Cuthill-McKee and elements by their first node."""
    points, table = _from_gmsh(cells)
    pairs = (np.repeat(table, 4, axis=1).ravel(), np.tile(table, 4).ravel())
    graph = scipy.sparse.csr_array((np.ones(len(pairs[0])), pairs))
    points, table = _renumbered(points, table, scipy.sparse.csgraph.reverse_cuthill_mckee(graph))
    return xd.Mesh(points, {"tet4": table[np.argsort(table.min(axis=1))]}, regions=BASE)


def shuffled(cells: int) -> xd.Mesh:
    """The same, with nodes and elements in random order."""
    (points, table), random = _from_gmsh(cells), np.random.default_rng(0)
    points, table = _renumbered(points, table, random.permutation(len(points)))
    return xd.Mesh(points, {"tet4": random.permutation(table)}, regions=BASE)


KINDS = {kind.__name__: kind for kind in (regular, warped, ordered, shuffled)}
