"""From Gmsh's physical groups to regions, and the check that they lie on the cells."""

from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np

from xdyna.errors import listing
from xdyna.mesh.mesh import Region
from xdyna.readers import gmsh_formats
from xdyna.readers.cells import Cells, attached, unique
from xdyna.readers.elements import NONE, Elements, Group, region_of
from xdyna.readers.gmsh_source import Source
from xdyna.readers.gmsh_types import ENTITIES, TYPES


def listed(
    by_type: dict[int, gmsh_formats.Elements], names: dict[gmsh_formats.Key, str]
) -> tuple[list[Elements], list[Group], list[Group]]:
    """The elements, still in Gmsh's order of nodes; the groups; and those of them with names."""
    elements, first = [], 0
    tagged: dict[gmsh_formats.Key, list[np.ndarray]] = {key: [NONE] for key in names}
    for kind, each in by_type.items():
        places, first = np.arange(first, first + len(each.ids)), first + len(each.ids)
        elements.append(Elements(TYPES[kind].name, each.nodes, each.ids, places))
        for tag, rows in each.groups.items():
            tagged.setdefault((TYPES[kind].dimension, tag), []).append(places[rows])
    labelled: dict[tuple[int, str | int], list[np.ndarray]] = defaultdict(list)
    for dimension, tag in sorted(tagged):  # by name, else by number
        labelled[dimension, names.get((dimension, tag)) or tag] += tagged[dimension, tag]
    groups = {
        (dimension, label): Group(ENTITIES[dimension], str(label), unique(np.concatenate(own)))
        for (dimension, label), own in labelled.items()
    }
    named = [group for (_, label), group in groups.items() if isinstance(label, str)]
    return elements, list(groups.values()), named


def regions_of(
    source: Source, groups: Sequence[Group], cell_of: np.ndarray, cells: Cells,
    lower: Sequence[Elements], axes: int,
) -> dict[str, Region]:  # fmt: skip
    uses, regions = Counter(group.name for group in groups), {}
    for noun, label, places in groups:
        assert not isinstance(places, Region)
        region, name = region_of(places, cell_of, cells, lower, axes), label
        if (cell_of[places] < 0).any():  # a boundary, though some of it may be sheets or bars
            region = Region(region.nodes, None, region.faces)
        elif name == "all" and len(places) == sum(map(len, cells.values())):
            continue  # the mesh has that region already
        if name == "all" or uses[name] > 1:
            name = f"{noun} {label}"
        if label == "all":
            source.warn(
                f"The region 'all' is always the whole mesh, so the group of that name is now "
                f"{name!r}. Rename it in Gmsh."
            )
        if name in regions:
            raise source.error(f"Two physical groups would be the region {name!r}. Rename one.")
        regions[name] = region
    if empty := [repr(name) for name, region in regions.items() if not len(region.nodes)]:
        source.warn(
            f"The physical groups {listing(empty)} hold no elements. Check that their entities are "
            "meshed; with Mesh.SaveAll, only format 4.1 keeps the groups."
        )
    return regions


def _off_cells(each: Elements, cells: Cells) -> Elements:
    return each.where(~attached(each.corners, cells))


def _held(each: Elements, group: Group) -> np.ndarray:
    assert not isinstance(group.members, Region)
    return np.isin(each.places, group.members)


def loose_curves(lower: Sequence[Elements], named: Sequence[Group], cells: Cells) -> np.ndarray:
    """The places of the lines that are bars because their named curve leaves the cells' edges."""
    bars = [NONE]
    for lines in (each for each in lower if each.kind == "line2"):
        stray, curves = _off_cells(lines, cells), (g for g in named if g.noun == "curve")
        bars += [lines.places[_held(lines, g)] for g in curves if _held(stray, g).any()]
    return np.concatenate(bars)


def check_attached(
    source: Source, lower: Sequence[Elements], groups: Sequence[Group], cells: Cells
) -> None:
    """Elements that have not become cells only mark cells' boundaries. Others would be lost."""
    for each in lower:
        stray, piece = _off_cells(each, cells), ("nodes", "edges", "faces")[each.dimension]
        for group in (group for group in groups if group.noun == ENTITIES[each.dimension]):
            if (lost := stray.ids[_held(stray, group)]).size:
                raise source.error(
                    f"In physical {group.noun} {group.name!r}, the {each.kind} elements "
                    f"{listing(lost)} are not {piece} of any cell. Embed them in the mesh, put "
                    "what they bound in a physical group, or take them out of their group. Lines "
                    "and surfaces of first order are bars and shells if their group has a name."
                )
        if len(stray.ids) and each.dimension:  # a loose point is only, say, the centre of an arc
            source.warn(
                f"The {each.kind} elements {listing(stray.ids)} are not {piece} of any cell and "
                "are left out. If they are bars or shells, put them in a named physical group; if "
                "construction geometry, save only physical groups."
            )
