"""The fields, cells and nodes that the frames keep."""

import copy
import dataclasses
from typing import Any

import numpy as np

from xdyna import checks
from xdyna.errors import XdynaError
from xdyna.io.result import NODAL_FIELDS, Fields
from xdyna.mesh.mesh import Mesh, blocks, nodes_of
from xdyna.mesh.selection import checked_region, select_cells
from xdyna.mesh.spectral import as_shown, pieces_per_cell
from xdyna.solver.discretise import Discretisation
from xdyna.solver.snapshot import OPTIONAL_FIELDS, varying_fields

ALWAYS = ("displacement", "velocity", "node_id", "alive", "part", "element_id")


@dataclasses.dataclass(frozen=True)
class Excerpt:
    mesh: Mesh  # as the result shows it
    names: frozenset[str]
    nodes: np.ndarray | slice
    cells: np.ndarray | slice

    def of(self, fields: Fields) -> dict[str, np.ndarray]:
        return {
            name: values[self.nodes if name in NODAL_FIELDS else self.cells]
            for name, values in fields.items()
            if name in self.names
        }

    def numbers_per_frame(self, model: Discretisation) -> int:
        """Displacement, velocity and the cell fields, of which stresses have six components."""
        names = self.names & varying_fields(model)
        columns = sum(6 if k.startswith("stress") else 3 if k == "normal" else 1 for k in names)
        return 6 * len(self.mesh.points) + columns * len(self.mesh.element_ids)

    def constant_fields(self, model: Discretisation, real: np.dtype) -> Fields:
        mesh, first = model.mesh, np.int32(model.every_group[0].number)
        part = np.broadcast_to(first, len(model.body.volumes))
        if len(model.parts) > 1:
            part = part.copy()
            for group in model.every_group:
                part[group.cells] = group.number
        ids = mesh.element_ids
        if (pieces := pieces_per_cell(mesh)) > 1:
            part, ids = part.repeat(pieces), ids.repeat(pieces)
        zero, varying = np.broadcast_to(real.type(0), part.shape), varying_fields(model)
        absent = {name: zero for name in OPTIONAL_FIELDS if name not in varying}
        return self.of({**absent, "part": part, "element_id": ids, "node_id": mesh.node_ids})


def excerpt(model: Discretisation, fields: Any, regions: Any) -> Excerpt:
    names = known = sorted({*ALWAYS, *OPTIONAL_FIELDS, *varying_fields(model)})
    if fields is not None:
        names = [*ALWAYS, *(checks.choice("field", name, known) for name in _listed(fields))]
    shown = as_shown(model.mesh)
    if regions is None:
        return Excerpt(shown, frozenset(names), slice(None), slice(None))
    if not _listed(regions):
        raise XdynaError("regions is empty. Name some, or leave it out to keep the whole model.")
    chosen = np.zeros(len(model.body.volumes), bool)
    for region in _listed(regions):
        chosen[_cells(model, checked_region(region))] = True
    cells = np.flatnonzero(chosen.repeat(pieces_per_cell(model.mesh)))
    nodes, part = nodes_of(shown, cells), copy.copy(shown)
    tables = zip(shown.cells, (b.nodes[b.rows(cells)] for b in blocks(shown)), strict=True)
    part.cells = {name: np.searchsorted(nodes, table) for name, table in tables if len(table)}
    part.points, part.element_ids = shown.points[nodes], shown.element_ids[cells]
    return Excerpt(part, frozenset(names), nodes, cells)


def _listed(given: Any) -> list[Any]:
    return list(given) if isinstance(given, list | tuple | set) else [given]


def _cells(model: Discretisation, region: Any) -> np.ndarray:
    """Reinforcement goes by its name, or with a function by its centroids."""
    if region == "all":
        return np.arange(len(model.body.volumes))
    if isinstance(region, str) and region not in model.mesh.regions:
        for part in (part for part in model.parts if part.label == repr(region)):
            return part.cells
    return select_cells(model.mesh, region)
