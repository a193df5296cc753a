"""Gmsh meshes. docs/meshes.md says what is read and what is refused."""

from pathlib import Path

import numpy as np

from xdyna.errors import listing
from xdyna.io.text import Place
from xdyna.mesh.mesh import Mesh
from xdyna.mesh.topology import CELL_TYPES
from xdyna.readers.cells import laid_out, turn
from xdyna.readers.elements import NONE
from xdyna.readers.gmsh_cells import in_vtk_order, merged
from xdyna.readers.gmsh_formats import Contents, Elements, read_contents
from xdyna.readers.gmsh_regions import check_attached, listed, loose_curves, regions_of
from xdyna.readers.gmsh_source import EXPORT, Source
from xdyna.readers.gmsh_types import ENTITIES, FIRST_ORDER, TYPES
from xdyna.readers.members import Wanted, as_cells, bars_among, sheets_among

_ONLY_GROUPS = "Once there is any physical group, Gmsh saves only the elements in groups."


def read_mesh(path: Path, wanted: Wanted) -> Mesh:
    at, source = Place(path), Source(path)
    contents = read_contents(source)
    top = _top_dimension(source, contents, bool(wanted.shells))
    by_type = {kind: merged(contents.elements[kind]) for kind in sorted(contents.elements)}
    upper = {kind: each for kind, each in by_type.items() if TYPES[kind].dimension == top}
    _check_types(source, upper)
    points, cells = in_vtk_order(source, contents.points, upper)
    elements, groups, named = listed(by_type, contents.names)
    lower = [each for each in elements if each.dimension < top]
    sheets = as_cells(lower, sheets_among(at, elements, groups, wanted, NONE, named))
    cells |= {each.kind: each.nodes for each in sheets}
    lines = bars_among(at, elements, groups, wanted)
    lines[loose_curves(lower, named, cells)] = True
    bars = as_cells(lower, lines)
    cells |= {each.kind: each.nodes for each in bars}
    kept = [*(each for each in elements if each.dimension == top), *sheets, *bars]
    if top == 2:
        points = laid_out(points, cells, bool(wanted.shells))
    element_ids = _different(source, np.concatenate([each.ids for each in kept]))
    turn(at, points, cells, element_ids)
    check_attached(source, lower, groups, cells)
    _check_complete(source, contents, upper, top)
    cell_of = np.full(len(lines), -1, np.int32)
    cell_of[np.concatenate([each.places for each in kept])] = np.arange(len(element_ids))
    regions = regions_of(source, groups, cell_of, cells, lower, points.shape[1])
    return Mesh(points, cells, regions=regions, node_ids=contents.node_ids, element_ids=element_ids)


def _top_dimension(source: Source, contents: Contents, shells: bool) -> int:
    top = max((TYPES[kind].dimension for kind in contents.elements), default=0)
    declared = max((dimension for dimension, _ in (*contents.entities, *contents.names)), default=0)
    if declared > max(top, 1) and not (shells and top == 2):
        word = ENTITIES[declared]
        raise source.error(
            f"The geometry has {word}s, but no elements were saved for them. {_ONLY_GROUPS} "
            f"Add a Physical {word.title()}, and mesh with gmsh -{declared}."
            + (" If the surfaces are the structure, read with shells=True." if top == 2 else "")
        )
    if top < 2:
        raise source.error(
            f"There are no surface or volume elements. {_ONLY_GROUPS} "
            "Add a Physical Volume (in 2D, a Physical Surface), and mesh with gmsh -3 (or -2)."
        )
    return top


def _check_types(source: Source, upper: dict[int, Elements]) -> None:
    for kind, each in upper.items():
        if (element := TYPES[kind]).name not in CELL_TYPES:
            remedy = (
                "Mesh with hexahedra alone (Mesh.SubdivisionAlgorithm = 2) or tetrahedra alone."
            )
            raise source.error(
                f"Elements {listing(each.ids, 3)} are {element.name} (Gmsh type {kind}); only "
                f"{listing(CELL_TYPES)} are read. "
                f"{FIRST_ORDER if element.nodes > element.corners else remedy}"
            )


def _check_complete(
    source: Source, contents: Contents, upper: dict[int, Elements], top: int
) -> None:
    saved = {tag for each in upper.values() for tag in np.unique(each.entities).tolist()}
    drawn = [tag for dimension, tag in contents.entities if dimension == top]
    if missing := [tag for tag in drawn if tag not in saved]:
        source.warn(
            f"No elements were saved for {ENTITIES[top]} {listing(missing)} of the geometry. "
            f"{_ONLY_GROUPS} Put it in a group if it is part of the structure, or else delete it."
        )


def _different(source: Source, ids: np.ndarray) -> np.ndarray:
    rising = np.sort(ids)
    if (twice := rising[1:][np.diff(rising) == 0]).size:
        raise source.error(f"Two different elements have the tag {twice[0]}. {EXPORT}")
    return ids
