"""VTU files, and what the readers of grids share.

meshio keeps only the last piece's cells and skips cells that it does not know, so the arrays are
decoded here.
"""

import base64
import lzma
import re
import zlib
from collections.abc import Iterable
from typing import Any, NamedTuple
from xml.etree import ElementTree

import numpy as np

from xdyna import machine
from xdyna.io.text import Place, read_bytes, read_text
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
_INFLATERS: dict[str, Any] = {
    "vtkZLibDataCompressor": zlib.decompressobj,
    "vtkLZMADataCompressor": lzma.LZMADecompressor,
}
_APPENDED = re.compile(rb"<AppendedData([^>]{0,200})>\s*_")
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


def read_vtu(at: Place) -> Grid:
    file = _Vtu(at)
    if file.root.get("type") != "UnstructuredGrid":
        raise at.error(UNSTRUCTURED)
    pieces = file.root.findall("UnstructuredGrid/Piece")
    if len(pieces) != 1:
        raise at.error(
            f"It has {len(pieces)} pieces, which share no nodes. In ParaView, apply Clean to Grid "
            "and save it as one."
        )
    piece = pieces[0]
    nodes, cells = (int(piece.attrib[f"NumberOf{noun}"]) for noun in ("Points", "Cells"))
    (coordinates,) = piece.findall("Points/DataArray")
    points = file.array(coordinates, 3 * nodes).reshape(nodes, 3).astype(float)
    arrays = {each.get("Name"): each for each in piece.findall("Cells/DataArray")}
    types, ends = (whole(file.array(arrays[name], cells)) for name in ("types", "offsets"))
    connectivity = whole(file.array(arrays["connectivity"], int(ends[-1]) if cells else 0))
    labels = (
        labels_among(file.integers(piece.findall(f"{section}/DataArray"), count), count)
        for section, count in (("PointData", nodes), ("CellData", cells))
    )
    return Grid(points, blocks_of(types, ends, connectivity), *labels)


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


class _Vtu:
    def __init__(self, at: Place) -> None:
        self.at, data = at, read_bytes(at.file)
        self.raw = bool((found := _APPENDED.search(data)) and b"raw" in found[1])
        if not self.raw:
            found = _APPENDED.search(data := read_text(at.file).lstrip().encode())
        self.appended = data[found.end() : data.rindex(b"</AppendedData>")] if found else b""
        xml = data[: found.start()] + b"</VTKFile>" if found else data
        self.root = ElementTree.fromstring(xml.decode(errors="replace"))
        self.order = ">" if self.root.get("byte_order") == "BigEndian" else "<"
        self.header = self._dtype(self.root.get("header_type", "UInt32"))
        self.compressor = self.root.get("compressor")
        offsets = {int(e.attrib["offset"]) for e in self.root.findall(".//*[@offset]")}
        starts = sorted(offsets)
        self.ends = dict(zip(starts, [*starts[1:], None], strict=False))

    def integers(
        self, arrays: list[ElementTree.Element], count: int
    ) -> Iterable[tuple[str, np.ndarray]]:
        for each in arrays:
            if "Int" in each.attrib["type"] and int(each.get("NumberOfComponents") or 1) == 1:
                yield each.attrib["Name"], self.array(each, count)

    def array(self, element: ElementTree.Element, count: int) -> np.ndarray:
        dtype, form = self._dtype(element.attrib["type"]), element.get("format", "ascii")
        text = " ".join([element.text or "", *(child.tail or "" for child in element)]).strip()
        if form == "ascii":
            values = np.fromstring(text, float if dtype.kind == "f" else np.int64, sep=" ")
        else:
            data = text.encode()
            if form == "appended":
                start = int(element.attrib["offset"])
                data = self.appended[start : self.ends[start]]
            if not (self.raw and form == "appended"):
                # The header may be encoded apart from the data, with padding of its own.
                parts = re.findall(rb"[^=]+=*", b"".join(data.split()))
                data = b"".join(base64.b64decode(part, validate=True) for part in parts)
            values = np.frombuffer(self._unpacked(data, count * dtype.itemsize), dtype)
        if len(values) != count:
            raise ValueError(f"{element.get('Name')} has {len(values)} numbers, not {count}")
        return values

    def _dtype(self, name: str) -> np.dtype:
        return np.dtype(name.lower()).newbyteorder(">" if self.order == ">" else "<")

    def _unpacked(self, data: bytes, size: int) -> bytes:
        first, word = int(np.frombuffer(data, self.header, 1)[0]), self.header.itemsize
        if not self.compressor:
            return data[word : word + first]
        if self.compressor not in _INFLATERS:
            raise self.at.error(f"{self.compressor} is not read. Save it with ZLib, or none.")
        machine.require_memory(3 * size, f"Reading {self.at}")
        blocks, start = [], (3 + first) * word
        for length in np.frombuffer(data, self.header, 3 + first)[3:].tolist():
            inflater = _INFLATERS[self.compressor]()
            blocks.append(inflater.decompress(data[start : start + length], max(size, 0) + 1))
            start, size = start + length, size - len(blocks[-1])
            if size < 0 or not inflater.eof:
                raise ValueError("a compressed array is not of its announced size")
        return b"".join(blocks)
