"""A mesh file's elements and groups, in the form that every reader gives them."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from xdyna.errors import XdynaError, listing
from xdyna.io.text import Place
from xdyna.mesh.mesh import Region
from xdyna.mesh.topology import CELL_TYPES
from xdyna.readers.cells import Cells, first_copies, one_table, unique
from xdyna.readers.gmsh_types import TYPES, ElementType

KINDS = {kind.name: kind for kind in TYPES.values()} | {"bar2": ElementType("bar2", 1, 2, 2)}
NONE = np.empty(0, np.int32)


class Elements(NamedTuple):
    """Elements of one kind. Those that do not become cells only mark the boundaries of cells."""

    kind: str  # in KINDS
    nodes: np.ndarray  # [element, node], as rows of the points, in the order of VTK
    ids: np.ndarray
    places: np.ndarray  # among all the file's elements, from 0, which is how groups name them

    @property
    def dimension(self) -> int:
        return KINDS[self.kind].dimension

    @property
    def corners(self) -> np.ndarray:
        return self.nodes[:, : KINDS[self.kind].corners]

    def where(self, chosen: np.ndarray) -> "Elements":
        return Elements(self.kind, self.nodes[chosen], self.ids[chosen], self.places[chosen])


class Group(NamedTuple):
    noun: str  # like "side set"; it goes before the name where that alone would not do
    name: str
    members: np.ndarray | Region  # the places of elements, or nodes and faces


def unsupported(at: Place, kinds: Mapping[str, Sequence[int] | np.ndarray]) -> XdynaError:
    """`kinds` gives the ids of the elements under the file's own name for them."""
    found = (f"{len(ids):,} {name} (ids {listing(ids, 3)})" for name, ids in kinds.items())
    return at.error(
        f"Elements like these are not read, and the structure would be wrong without them: "
        f"{listing(found, 40)}. Remove them, or mesh again with "
        f"{listing(name for name in CELL_TYPES if name in KINDS)}."
    )


def region_of(
    places: np.ndarray, cell_of: np.ndarray, cells: Cells, lower: Sequence[Elements], axes: int
) -> Region:
    """`cell_of` has the cell for each place, or −1. `lower` may mark boundaries, in `axes` D."""
    own, first, nodes, faces = unique(cell_of[places][cell_of[places] >= 0]), 0, [NONE], []
    for table in cells.values():
        low, high = np.searchsorted(own, [first, first + len(table)])
        nodes.append(table[own[low:high] - first].ravel())
        first += len(table)
    marking = False  # a group of sheets or bars alone has no faces
    for each in lower:
        held = each.where(np.isin(each.places, places, kind="table"))
        nodes.append(held.nodes.ravel())
        if len(held.ids) and each.dimension == axes - 1:
            faces.append(held.corners[first_copies(held.nodes)[0]])
            marking |= bool((cell_of[held.places] < 0).any())
    return Region(
        unique(np.concatenate(nodes)),
        own if len(own) or not len(places) else None,
        one_table(faces) if marking else None,
    )
