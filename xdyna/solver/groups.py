"""Sort the elements of the parts into groups, each of which one kernel steps."""

import dataclasses
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from xdyna.constitutive.orthotropic import stiffness_matrix
from xdyna.constitutive.potential import Potential
from xdyna.constraints import tied_surfaces
from xdyna.constraints.absorbers import Medium
from xdyna.constraints.removal import Removal
from xdyna.constraints.ties import Ties
from xdyna.elements import undeformed
from xdyna.elements.bar import BarSection
from xdyna.elements.beam import FibreSection
from xdyna.elements.elastomer import ElastomerSection
from xdyna.elements.erosion import Limits
from xdyna.elements.family import AnySection
from xdyna.elements.linear import LinearSection
from xdyna.elements.section import Section
from xdyna.elements.shell import ShellSection
from xdyna.elements.spectral import QUAD25
from xdyna.errors import XdynaError, listing
from xdyna.mesh import embedding
from xdyna.mesh.mesh import Block, Mesh, bar_mask, blocks, sheet_mask
from xdyna.mesh.rotors import Rotors
from xdyna.mesh.selection import select_cells
from xdyna.mesh.topology import CELL_TYPES
from xdyna.model.model import Model
from xdyna.model.parts import BarPart, BeamPart, Part, Reinforcement, SheetPart

COLLAPSES_TO = {"hex8": "tet4", "quad4": "tri3"}


@dataclasses.dataclass(frozen=True)
class Group:
    """The elements of one part and one type."""

    part: Part
    number: int  # of the part, from 1 in the order declared
    name: str  # of the type
    cells: np.ndarray
    section: AnySection
    table: np.ndarray
    first: int | None  # the cell in the table's first row; None if it holds these cells alone
    removal: float | None = None  # the time after which its elements are gone
    rigid: bool = False  # whether they lie within rigid bodies, and so need not be stepped

    def nodes(self, rows: np.ndarray | slice) -> np.ndarray:
        """The nodes of a beam or a shell are followed by their rotors."""
        if self.first is None:
            return self.table[rows]
        return self.table.take(self.cells[rows] - self.first, axis=0)

    @property
    def corners(self) -> int:
        return CELL_TYPES[self.name].nodes

    def where(self, chosen: np.ndarray) -> "Group":
        if chosen.all():
            return self
        table = self.table[chosen] if self.first is None else self.table
        return dataclasses.replace(self, cells=self.cells[chosen], table=table)

    @property
    def erodes(self) -> bool:
        return not self.rigid and self.section.start().wear is not None


def media(groups: list[Group]) -> list[Medium]:
    """The solids, as small waves see them."""
    return [medium_of(group) for group in groups if isinstance(group.section, Section)]


def medium_of(group: Group) -> Medium:
    section = group.section
    assert isinstance(section, Section)
    stiffness = stiffness_matrix(section.law)
    if section.plane_stress:
        stiffness = stiffness - np.outer(stiffness[2], stiffness[2]) / stiffness[2, 2]
    return Medium(group.cells, float(section.law.density), stiffness)


class Reinforced(NamedTuple):
    mesh: Mesh  # with the reinforcement's nodes and elements after the user's
    parts: list[Part]
    ties: Ties | None
    doubts: list[str]


def reinforced(model: Model) -> Reinforced:
    mesh, parts, ties = model.mesh, list[Part](), []
    points, tables = [mesh.points[:0]], list[np.ndarray]()
    for part in model._parts:
        if not isinstance(part, Reinforcement):
            parts.append(part)
            continue
        if part.bond == "nodes":
            strands, first = embedding.on_nodes(mesh, part.label, part.bars.lines), 0
        else:
            strands = embedding.embedded(mesh, part.label, part.bars.lines, part.segment)
            first = len(mesh.points) + sum(map(len, points))
        if strands.points is not None and (hosts := strands.hosts):
            own = first + np.arange(len(strands.points))
            ties.append(Ties(np.column_stack([own, hosts.nodes]), hosts.cells, hosts.weights))
            points.append(strands.points)
        cells = len(mesh.element_ids) + sum(map(len, tables)) + np.arange(len(strands.nodes))
        tables.append(first + strands.nodes)
        areas = part.bars.areas[strands.lines]
        parts.append(BarPart(part.label, cells, part.material, part.law, False, areas))
    ties += [Ties(*embedding.hosted(model.mesh, *each)) for each in model._embedded]
    bonded = [tied_surfaces.tied(model.mesh, each) for each in model._every(tied_surfaces.Tie)]
    ties, doubts = ties + [own for own, _ in bonded], [doubt for _, doubt in bonded if doubt]
    if tables:
        mesh = embedding.extended(mesh, np.concatenate(points), np.concatenate(tables))
    if not ties:
        return Reinforced(mesh, parts, None, doubts)
    joined = Ties(*map(np.concatenate, zip(*ties, strict=True)))
    once = np.unique(joined.nodes[:, 0], return_index=True)[1]  # embedded regions may meet
    return Reinforced(mesh, parts, Ties(*(a[once] for a in joined)) if len(once) else None, doubts)


def require_materials(mesh: Mesh, parts: list[Part]) -> None:
    bare = np.ones(len(mesh.element_ids), bool)
    for part in parts:
        bare[part.cells] = False
    if bare.any():
        named = {name: region.cells for name, region in mesh.regions.items()}
        holders = [
            repr(name) for name, cells in named.items() if cells is not None and bare[cells].all()
        ]
        hint = f" These regions have none: {listing(holders)}." if holders else ""
        area = ", and bars an area or a section too" if bar_mask(mesh)[bare].any() else ""
        area += ", and shells a thickness" if sheet_mask(mesh)[bare].any() else ""
        raise XdynaError(
            f"{np.count_nonzero(bare):,} elements have no material: "
            f"{listing(mesh.element_ids[bare])}.{hint} "
            f"Give every element one with model.part(region, material){area}."
        )


def groups_of(
    model: Model, mesh: Mesh, parts: list[Part], rotors: Rotors, damping: float | None
) -> Iterator[Group]:
    for number, part in enumerate(parts, 1):
        for block in blocks(mesh):
            for name, cells, table, first in _by_true_type(mesh, block, part.cells):
                if not len(cells):
                    continue
                section = _section(model, part, name, damping)
                if isinstance(section, FibreSection | ShellSection):
                    nodes = table if first is None else table[cells - first]
                    table, first = np.hstack([nodes, rotors.of_node[nodes]]), None
                yield Group(part, number, name, cells, section, table, first)


def by_removal(model: Model, groups: list[Group], ties: Ties | None) -> Iterator[Group]:
    """With the elements that are removed at each time in groups of their own."""
    times = np.full(sum(len(group.cells) for group in groups), np.inf)
    for each in sorted(model._every(Removal), key=lambda each: -each.time):
        times[select_cells(model.mesh, each.region)] = each.time
    for group in groups:
        own = times[group.cells]
        if ties and isinstance(group.part, BarPart):
            hosts = np.full(max(ties.nodes.max(), group.table.max()) + 1, np.inf)
            hosts[ties.nodes[:, 0]] = times[ties.cells]
            own = np.minimum(own, hosts[group.nodes(slice(None))].min(axis=1))
        for time in np.unique(own):
            piece = group.where(own == time)
            yield piece if np.isinf(time) else _removed(piece, float(time))


def _removed(group: Group, time: float) -> Group:
    section: Any = group.section
    if isinstance(section, Section):
        own: Any = {
            field.name: getattr(section, field.name) for field in dataclasses.fields(Section)
        }
        if section.shape is QUAD25:
            raise XdynaError("Spectral elements cannot be removed. Use the plain mesh.")
        section = Section(**own | {"erosion": section.erosion or Limits()})
    elif isinstance(section, ShellSection | ElastomerSection):
        section = dataclasses.replace(section, erosion=section.erosion or Limits())
    else:
        section = dataclasses.replace(section, removable=True)
    return dataclasses.replace(group, section=section, removal=time)


def by_rigidity(mesh: Mesh, groups: list[Group], bodies: list[np.ndarray]) -> list[Group]:
    """If nothing deforms, the rigid elements are stepped all the same, to set the step."""
    owner, pieces = np.full(len(mesh.points), -1), []
    for k, nodes in enumerate(bodies):
        owner[nodes] = k
    for group in groups:
        owners = owner[group.nodes(slice(None))[:, : group.corners]]
        within = (owners == owners[:, :1]).all(axis=1) & (owners[:, 0] >= 0)
        if within.any() and group.removal is not None:
            raise XdynaError(
                f"Part {group.part.label} is rigid where it is to be removed. Choose one."
            )
        pieces += [group.where(~within), dataclasses.replace(group.where(within), rigid=True)]
    pieces = [piece for piece in pieces if len(piece.cells)]
    return groups if all(piece.rigid for piece in pieces) else pieces


def _by_true_type(mesh: Mesh, block: Block, cells: np.ndarray) -> Iterator[tuple]:
    """A cell whose repeated nodes leave a simplex is run as one, which does not lock."""
    cells = cells if (held := block.holds(cells)).all() else cells[held]
    if len(cells) and block.name in COLLAPSES_TO:
        rows, table = undeformed.as_simplices(mesh.points, block.nodes)
        own = np.isin(rows + block.first, cells)
        yield COLLAPSES_TO[block.name], rows[own] + block.first, table[own], None
        cells = cells[~np.isin(cells, rows + block.first)] if len(rows) else cells
    if len(cells):
        yield block.name, cells, block.nodes, block.first


def _section(model: Model, part: Part, name: str, damping: float | None) -> AnySection:
    if isinstance(part, BarPart):
        return BarSection(part.law, damping, model.mesh.dimension, part.small_strain)
    if isinstance(part, BeamPart):
        return FibreSection(part.law, damping, part.small_strain)
    shape = undeformed.shape_of(name, model._plane == "axisymmetric")
    if isinstance(part, SheetPart):
        if part.layers is None:
            return ElastomerSection(part.law, 1.0, damping, part.erosion, shape, True, True)
        nodes, layers = shape.type.nodes, part.layers
        return ShellSection(part.law, damping, part.erosion, nodes, layers, part.small_strain)
    plane_stress, one_point = model._plane == "stress", len(shape.gauss_points) == 1
    reduced = name in COLLAPSES_TO and part.integration == "reduced"
    if isinstance(part.law, Potential):
        options = (damping, part.erosion, shape, False, not reduced)
        return ElastomerSection(part.law, model._thickness, *options)
    averaged = one_point and part.law.linear_pressure and not plane_stress
    return (LinearSection if part.linear and not averaged else Section)(
        law=part.law,
        thickness=model._thickness,
        bulk_viscosity=part.bulk_viscosity,
        damping=damping,
        erosion=part.erosion,
        shape=shape,
        plane_stress=plane_stress,
        small_strain=part.small_strain,
        hourglass=part.hourglass if reduced else None,
        full=not (reduced or one_point),
        averaged=averaged,
    )
