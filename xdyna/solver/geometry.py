"""The constants of some elements of a group, as their kernel takes them."""

import numpy as np

from xdyna.elements import beam, undeformed
from xdyna.elements.bar import BarGeometry
from xdyna.elements.elastomer import ElastomerSection
from xdyna.elements.linear import LinearSection
from xdyna.elements.section import Geometry, Section
from xdyna.elements.shell import ShellSection
from xdyna.kernels.item import Tree
from xdyna.mesh.mesh import chunks
from xdyna.model.parts import BeamPart, SheetPart
from xdyna.solver.discretise import Discretisation
from xdyna.solver.groups import Group
from xdyna.solver.masses import BarBounds, shell_geometry
from xdyna.tensor import Vec

LEAST_ALIKE = 4096


def geometry_of(model: Discretisation, group: Group, rows: np.ndarray, bounds: BarBounds) -> Tree:
    points, nodes, cells = model.mesh.points, group.nodes(rows), group.cells[rows]
    volumes = model.body.volumes[cells]
    ballast = None if model.ballast is None else model.ballast[cells]
    if isinstance(group.section, ShellSection):
        return shell_geometry(model.mesh, group, rows)._replace(ballast=ballast)
    if isinstance(group.section, ElastomerSection) and isinstance(group.part, SheetPart):
        position = undeformed.modes(group.section.shape, points, nodes)
        return Geometry(position, None, group.part.thickness_of(cells), ballast)
    if isinstance(group.section, Section | ElastomerSection):
        exact = undeformed.geometry(group.section.shape, points, nodes)
        return exact if ballast is None else exact._replace(ballast=ballast)
    spans = points[nodes[:, 1]] - points[nodes[:, 0]]
    lengths = np.linalg.norm(spans, axis=1)
    if isinstance(part := group.part, BeamPart):
        axes = part.axes[np.searchsorted(part.cells, cells)].transpose(1, 2, 0)
        halves = part.law.density * volumes / 2 * (1 if ballast is None else ballast)
        return beam.geometry(part.law, tuple(map(Vec, axes)), lengths, halves)
    freed, tied = (own[nodes].max(axis=1) for own in (bounds.of_node, bounds.while_tied))
    return BarGeometry(Vec(spans.T), lengths, volumes / lengths, freed, tied)


def are_alike(model: Discretisation, group: Group, native: bool) -> bool:
    """Whether its elements all have the constants of the first, and are worth a kernel that knows.

    That of a linear element is then mere products with a stiffness. On a GPU, the others would move
    as many bytes, and spill registers.
    """
    part, many = group.part, native and len(group.cells) >= LEAST_ALIKE
    if not (many or isinstance(group.section, LinearSection)):
        return False
    if group.name == "bar2" or model.body.axisymmetric or model.ballast is not None:
        return False
    if isinstance(part, SheetPart) and np.ptp(part.thickness):
        return False
    tables = (group.nodes(chunk)[:, : group.corners] for chunk in chunks(len(group.cells)))
    return undeformed.are_congruent(model.mesh.points, tables)
