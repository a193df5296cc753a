"""What the readers of grids share: VTK's types of cell, and the form that they give a grid."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from xdyna.readers.binary import whole
from xdyna.readers.elements import KINDS

# By VTK's type number.
_TYPES = {
    1: "point",
    3: "line2",
    5: "tri3",
    9: "quad4",
    10: "tet4",
    12: "hex8",
    13: "wedge6",
    14: "pyramid5",
    21: "line3",
    22: "tri6",
    23: "quad8",
    24: "tet10",
    25: "hex20",
    26: "wedge15",
    28: "quad9",
    29: "hex27",
}
_GRID_ORDER = {8: (9, (0, 1, 3, 2)), 11: (12, (0, 1, 3, 2, 4, 5, 7, 6))}  # pixel and voxel
UNSTRUCTURED = "Only unstructured grids are read. In ParaView, apply Append Datasets and save."


class Block(NamedTuple):
    kind: str  # in KINDS, or else the file's name for what xdyna lacks
    nodes: np.ndarray
    places: np.ndarray  # among all the file's cells


class Labels(NamedTuple):
    """An array of one integer for each of these points or cells."""

    rows: np.ndarray
    values: np.ndarray


class Grid(NamedTuple):
    points: np.ndarray
    blocks: list[Block]  # one of each kind
    point_labels: dict[str, Labels]
    cell_labels: dict[str, Labels]


def by_kind(blocks: Iterable[Block]) -> list[Block]:
    alike: dict[str, list[Block]] = {}
    for block in (block for block in blocks if len(block.places)):
        alike.setdefault(block.kind, []).append(block)
    return [
        Block(
            kind,
            np.concatenate([each.nodes for each in same]) if kind in KINDS else same[0].nodes,
            np.concatenate([each.places for each in same]),
        )
        for kind, same in alike.items()
    ]


def labels_among(arrays: Iterable[tuple[str, np.ndarray]], count: int) -> dict[str, Labels]:
    return {
        name: Labels(np.arange(count), whole(values).reshape(count))
        for name, values in arrays
        if values.dtype.kind in "iub" and values.shape[1:] in ((), (1,))
    }


def blocks_of(types: np.ndarray, ends: np.ndarray, connectivity: np.ndarray) -> list[Block]:
    if len(types) != len(ends) or ends[-1:].sum() != len(connectivity):
        raise ValueError("the cells are not those that are announced")
    return by_kind(_block(int(code), types, ends, connectivity) for code in np.unique(types))


def _block(code: int, types: np.ndarray, ends: np.ndarray, connectivity: np.ndarray) -> Block:
    places = np.flatnonzero(types == code)
    code, order = _GRID_ORDER.get(code, (code, ()))
    if code not in _TYPES:
        return Block(f"cells of VTK type {code}", places, places)
    kind = KINDS[_TYPES[code]]
    starts = np.where(places, ends[places - 1], 0)
    if (ends[places] - starts != kind.nodes).any() or (starts < 0).any():
        raise ValueError(f"a {kind.name} cell does not have {kind.nodes} nodes")
    nodes = connectivity[starts[:, None] + np.array(order or range(kind.nodes))]
    return Block(kind.name, nodes, places)
