"""From the elements and groups of an Exodus, Nastran, VTK or XDMF file to a mesh."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from xdyna.errors import listing
from xdyna.io.text import Place
from xdyna.mesh.mesh import Mesh, Region
from xdyna.mesh.topology import CELL_TYPES
from xdyna.readers.cells import Cells, attached, first_copies, laid_out, turn
from xdyna.readers.elements import NONE, Elements, Group, region_of, unsupported
from xdyna.readers.members import Wanted, as_cells, bars_among, sheets_among
from xdyna.readers.numbering import Numbering


def top_dimension(at: Place, elements: Sequence[Elements]) -> int:
    top = max((each.dimension for each in elements), default=0)
    if not top:
        raise at.error("There are no elements. Check that the file is whole, and holds a mesh.")
    return top


def assemble(
    at: Place,
    points: np.ndarray,
    node_ids: np.ndarray,
    elements: Sequence[Elements],
    groups: Sequence[Group],
    wanted: Wanted,
    *,
    declared: np.ndarray = NONE,
    repeats_expected: bool = False,
) -> Mesh:
    """Bars, sheets and the elements of the highest dimension become the cells.

    `declared` has the places of the elements that the file itself calls shells.
    """
    top = top_dimension(at, elements)
    _check_nodes(at, points, node_ids, elements)
    lower = [e for e in elements if e.kind != "bar2" and e.dimension < top]
    upper = [e for e in elements if e.kind == "bar2" or e.dimension == top]
    chosen = bars_among(at, elements, groups, wanted)
    upper = [e._replace(kind="bar2") if chosen[e.places].all() else e for e in upper]
    trusted = groups if wanted.shells is True else [*groups, _ungrouped(groups, len(chosen))]
    chosen |= sheets_among(at, elements, groups, wanted, declared, trusted)
    upper += as_cells(lower, chosen)
    if lacking := {each.kind: each.ids for each in upper if each.kind not in CELL_TYPES}:
        raise unsupported(at, lacking)
    if points.shape[1] < top:
        raise at.error("There are solid elements, but no z coordinates. Export the mesh again.")
    cell_of = np.full(len(chosen), -1, np.int32)
    cells, ids = _cells(at, upper, cell_of, repeats_expected)
    Numbering("element", ids, at)
    _check_marks(at, lower, cells)
    if top == 2:
        points = laid_out(points, cells, bool(wanted.shells))
    turn(at, points, cells, ids)
    named = {}
    for name, group in _names(at, groups, len(cell_of)):
        given = group.members
        if not isinstance(given, Region):
            given = region_of(given, cell_of, cells, lower, points.shape[1])
        named[name] = given
    return Mesh(points, cells, regions=named, node_ids=node_ids, element_ids=ids)


def _ungrouped(groups: Sequence[Group], total: int) -> Group:
    alone = np.ones(total, bool)
    for group in groups:
        if not isinstance(group.members, Region):
            alone[group.members] = False
    return Group("", "", np.flatnonzero(alone))


def _check_nodes(
    at: Place, points: np.ndarray, ids: np.ndarray, elements: Sequence[Elements]
) -> None:
    Numbering("node", ids, at)
    if (bad := ~np.isfinite(points).all(axis=1)).any():
        raise at.error(f"The nodes {listing(ids[bad])} are not at finite points. Correct them.")
    for each in elements:
        if (bad := ((each.nodes < 0) | (each.nodes >= len(points))).any(axis=1)).any():
            raise at.error(
                f"The elements {listing(each.ids[bad])} use nodes that are not in the file. Export "
                "the mesh again."
            )


def _cells(
    at: Place, upper: Sequence[Elements], cell_of: np.ndarray, repeats_expected: bool
) -> tuple[Cells, np.ndarray]:
    """The cells and their ids. `cell_of` gets the cell that stands for each element."""
    cells, kept, first = {}, [], 0
    for kind in dict.fromkeys(each.kind for each in upper):
        alike = (each[1:] for each in upper if each.kind == kind)
        nodes, ids, places = map(np.concatenate, zip(*alike, strict=True))
        keep, row = np.ones(len(ids), bool), np.arange(len(ids))
        if kind != "bar2":  # bars may run side by side
            keep, row = first_copies(nodes)
        if not keep.all() and not repeats_expected:
            at.warn(
                f"The elements {listing(ids[~keep])} have the same nodes as others, and are merged "
                "with them. Delete the copies."
            )
        cells[kind], cell_of[places] = nodes[keep], first + row
        kept.append(ids[keep])
        first += len(kept[-1])
    return cells, np.concatenate(kept)


def _check_marks(at: Place, marks: Sequence[Elements], cells: Cells) -> None:
    loose = {}
    for each in marks:
        if each.dimension and (off := ~attached(each.corners, cells)).any():
            loose[f"{each.kind} on no cell"] = each.ids[off]
    if loose:
        raise unsupported(at, loose)


def _names(at: Place, groups: Sequence[Group], total: int) -> Iterator[tuple[str, Group]]:
    uses, taken = Counter(group.name for group in groups), set()
    for group in groups:
        name = group.name
        if name == "all" and not isinstance(group.members, Region) and len(group.members) == total:
            continue  # the mesh has that region already
        if name == "all" or uses[name] > 1:
            name = f"{group.noun} {name}"
        if group.name == "all":
            at.warn(f"'all' is always the whole mesh, so that {group.noun} is now {name!r}.")
        if name in taken:
            raise at.error(f"Two groups would be the region {name!r}. Rename one.")
        taken.add(name)
        yield name, group
