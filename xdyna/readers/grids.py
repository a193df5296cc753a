"""Unstructured grids in VTU, legacy VTK and XDMF files, with integer arrays as regions."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from xdyna.errors import listing
from xdyna.io.text import Place
from xdyna.mesh.mesh import Mesh, Region
from xdyna.mesh.topology import CELL_TYPES
from xdyna.readers import grids_legacy, grids_vtu, grids_xdmf
from xdyna.readers.assembly import assemble
from xdyna.readers.binary import decoding
from xdyna.readers.cells import attached
from xdyna.readers.elements import KINDS, Elements, Group, unsupported
from xdyna.readers.gmsh_types import ENTITIES
from xdyna.readers.grids_vtk import Grid, Labels
from xdyna.readers.members import Wanted

MOST_VALUES = 1000  # an array with more is a numbering or a result, and gives no regions

_READERS = {
    ".vtu": ("a VTU file", grids_vtu.read),
    ".vtk": ("a legacy VTK file", grids_legacy.read),
    **dict.fromkeys((".xdmf", ".xmf"), ("an XDMF file", grids_xdmf.read)),
}
_NODE_IDS = re.compile(r"(global[ _]?)?(node|point)[ _]?ids?", re.IGNORECASE)
_ELEMENT_IDS = re.compile(r"(global[ _]?)?(element|cell)[ _]?ids?", re.IGNORECASE)


def read_mesh(path: Path, wanted: Wanted) -> Mesh:
    at, (what, reader) = Place(path), _READERS[path.suffix.lower()]
    with decoding(at, what):
        grid = reader(at)
    if "vtkGhostType" in grid.cell_labels and grid.cell_labels["vtkGhostType"].values.any():
        raise at.error("It has ghost or hidden cells, as one piece of a mesh does. Save it whole.")
    total = sum(len(block.places) for block in grid.blocks)
    node_ids, point_labels = _ids(_NODE_IDS, grid.point_labels, len(grid.points))
    ids, cell_labels = _ids(_ELEMENT_IDS, grid.cell_labels, total)
    if lacking := {b.kind: ids[b.places] for b in grid.blocks if b.kind not in KINDS}:
        raise unsupported(at, lacking)
    elements = [Elements(b.kind, b.nodes, ids[b.places], b.places) for b in grid.blocks]
    elements = _with_bars(at, grid, elements, cell_labels)
    dimensions = np.empty(total, np.int8)
    for each in elements:
        dimensions[each.places] = KINDS[each.kind].dimension
    groups = [
        Group(ENTITIES[dimension], name, places[dimensions[places] == dimension])
        for name, places in _groups(cell_labels)
        for dimension in np.unique(dimensions[places])
    ]
    groups += [Group("node", name, Region(nodes)) for name, nodes in _groups(point_labels)]
    return assemble(at, grid.points, node_ids, elements, groups, wanted, repeats_expected=True)


def _ids(
    pattern: re.Pattern[str], arrays: dict[str, Labels], count: int
) -> tuple[np.ndarray, dict[str, Labels]]:
    """The file's own ids, or else row numbers; and the arrays that are left to give regions."""
    ids, rest = np.arange(count), {}
    for name, labels in arrays.items():
        different = len(np.unique(labels.values))
        if pattern.fullmatch(name) and different == count:
            ids[labels.rows] = labels.values
        elif different <= MOST_VALUES and not name.startswith("vtk"):
            rest[name] = labels
    return ids, rest


def _groups(arrays: dict[str, Labels]) -> Iterator[tuple[str, np.ndarray]]:
    for name, (rows, values) in arrays.items():
        order = np.argsort(values, kind="stable")
        found, starts = np.unique(values[order], return_index=True)
        for value, members in zip(found, np.split(rows[order], starts[1:]), strict=False):
            yield f"{name} {value}", members


def _with_bars(
    at: Place, grid: Grid, elements: list[Elements], arrays: dict[str, Labels]
) -> list[Elements]:
    """Lines that leave the cells' edges are bars, and so are all lines labelled as those are."""
    rest = [each for each in elements if each.kind != "line2"]
    lines = next((each for each in elements if each.kind == "line2"), None)
    if lines is None or any(
        e.nodes.min() < 0 or e.nodes.max() >= len(grid.points) for e in elements
    ):
        return elements
    cells = {e.kind: e.nodes for e in rest if e.kind in CELL_TYPES}
    table = np.zeros((sum(len(each.ids) for each in elements), 1 + len(arrays)), np.int64)
    for column, (rows, values) in enumerate(arrays.values(), 1):
        table[rows, column] = values
    label = np.unique(table[lines.places], axis=0, return_inverse=True)[1].ravel()
    bars = np.isin(label, label[~attached(lines.nodes, cells)])
    if not arrays and not bars.any():
        at.warn(
            f"The lines {listing(lines.ids)} lie on the edges of cells and have no labels, so they "
            "are left out. If they are bars, add them with Model.reinforce."
        )
    for kind, rows in (("line2", ~bars), ("bar2", bars)):
        if rows.any():
            rest.append(Elements(kind, lines.nodes[rows], lines.ids[rows], lines.places[rows]))
    return rest
