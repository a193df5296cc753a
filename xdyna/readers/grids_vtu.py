"""VTU files.

meshio keeps only the last piece's cells and skips cells that it does not know, so the arrays are
decoded here.
"""

import base64
import lzma
import re
import zlib
from collections.abc import Iterable
from typing import Any
from xml.etree import ElementTree

import numpy as np

from xdyna import machine
from xdyna.io.text import Place, read_bytes, read_text
from xdyna.readers.binary import whole
from xdyna.readers.grids_vtk import UNSTRUCTURED, Grid, blocks_of, labels_among

_INFLATERS: dict[str, Any] = {
    "vtkZLibDataCompressor": zlib.decompressobj,
    "vtkLZMADataCompressor": lzma.LZMADecompressor,
}
_APPENDED = re.compile(rb"<AppendedData([^>]{0,200})>\s*_")


def read(at: Place) -> Grid:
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
