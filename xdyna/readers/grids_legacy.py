"""Legacy VTK files. meshio fails on the binary integer arrays that VTK and Gmsh write."""

import re
from collections.abc import Iterator
from urllib.parse import unquote

import numpy as np

from xdyna import checks
from xdyna.io.text import Place, read_bytes, read_text
from xdyna.readers.binary import whole
from xdyna.readers.grids_vtk import UNSTRUCTURED, Grid, blocks_of, labels_among

_HEADER = re.compile(rb"# *vtk[^\n]*\n[^\n]*\n\s*(ASCII|BINARY)\s", re.IGNORECASE)
_LINE = re.compile(rb"\s*+([^\n]*+)\n?")
_BLANK_LINE = re.compile(rb"\n[ \t]*\n|\Z")
_DTYPES = {"float": "f4", "double": "f8", "vtkidtype": "i4", "signed_char": "i1"}
for _name, _size in (("char", 1), ("short", 2), ("int", 4), ("long", 8)):
    _DTYPES |= dict.fromkeys((_name, f"vtktypeint{8 * _size}"), f"i{_size}")
    _DTYPES |= dict.fromkeys((f"unsigned_{_name}", f"vtktypeuint{8 * _size}"), f"u{_size}")
_WIDTHS = {"VECTORS": 3, "NORMALS": 3, "TENSORS": 9, "TENSORS6": 6}
_WIDTHS |= dict.fromkeys(("GLOBAL_IDS", "PEDIGREE_IDS"), 1)


def read(at: Place) -> Grid:
    file, found = _File(at), {}
    if [word.upper() for word in file.words()] != ["DATASET", "UNSTRUCTURED_GRID"]:
        raise at.error(UNSTRUCTURED)
    arrays: dict[str, list[tuple[str, np.ndarray]]] = {"": [], "POINT_DATA": [], "CELL_DATA": []}
    section, count = "", 0
    while words := file.words():
        key = words[0].upper()
        if key in found:
            raise ValueError(f"{key} comes twice")
        if key == "POINTS":
            found[key] = file.table(int(words[1]), 3, words[2])
        elif key == "CELLS":
            found[key], ends = file.cells(int(words[1]), int(words[2]))
        elif key == "CELL_TYPES":
            found[key] = file.table(int(words[1]), 1, "int").ravel()
        elif key in arrays:
            section, count = key, int(words[1])
        else:
            arrays[section] += file.arrays(words, count)
    points, types, connectivity = found["POINTS"], whole(found["CELL_TYPES"]), found["CELLS"]
    return Grid(
        points.astype(float),
        blocks_of(types, ends, connectivity),
        labels_among(arrays["POINT_DATA"], len(points)),
        labels_among(arrays["CELL_DATA"], len(types)),
    )


class _File:
    def __init__(self, at: Place) -> None:
        self.data = read_bytes(at.file)
        header = _HEADER.match(self.data)
        self.binary = bool(header and header[1].upper() == b"BINARY")
        if not self.binary:
            header = _HEADER.match(data := read_text(at.file).lstrip().encode())
            self.data = data
        if not header:
            raise ValueError("the first three lines are not its header")
        self.position = header.end()

    def words(self) -> list[str]:
        """Of the next line that says something."""
        while line := _LINE.match(self.data, self.position):
            self.position, words = line.end(), line[1][:1000].decode(errors="replace").split()
            if words != ["METADATA"]:
                break
            blank = _BLANK_LINE.search(self.data, self.position - 1)
            self.position = blank.end() if blank else len(self.data)
        return words

    def table(self, rows: int, width: int, kind: str) -> np.ndarray:
        dtype, count, start = np.dtype(f">{_DTYPES[kind.lower()]}"), rows * width, self.position
        if min(rows, width) < 0 or count > len(self.data):
            raise ValueError("a count is negative or larger than the file")
        if self.binary:
            self.position += count * dtype.itemsize
            return np.frombuffer(self.data, dtype, count, start).reshape(rows, width)
        if not (text := re.compile(rb"(?:\s*+\S++){%d}+" % count).match(self.data, start)):
            raise ValueError("there are fewer numbers than announced")
        self.position = text.end()
        values = np.fromstring(text[0], float if dtype.kind == "f" else np.int64, sep=" ")
        return values.reshape(rows, width)

    def cells(self, count: int, size: int) -> tuple[np.ndarray, np.ndarray]:
        """The nodes of all cells in a row, and where each cell's end."""
        if self.data.startswith(b"OFFSETS", self._next()):  # since version 5
            offsets = whole(self.table(count, 1, self.words()[1])).ravel()
            return whole(self.table(size, 1, self.words()[1])).ravel(), offsets[1:]
        numbers = whole(self.table(size, 1, "int")).ravel()
        listed, heads = numbers.tolist(), [0]
        while heads[-1] < size:
            heads.append(heads[-1] + 1 + max(listed[heads[-1]], 0))
        if (len(heads) - 1, heads[-1]) != (count, size):
            raise ValueError("the cells are not those that are announced")
        return np.delete(numbers, heads[:-1]), np.cumsum(numbers[heads[:-1]])

    def arrays(self, words: list[str], count: int) -> Iterator[tuple[str, np.ndarray]]:
        key = words[0].upper()
        if key == "FIELD":
            for _ in range(int(words[2])):
                name, width, rows, kind = self.words()
                yield unquote(name), self.table(int(rows), int(width), kind)
        elif key == "SCALARS":
            if self.data.startswith((b"LOOKUP_TABLE", b"lookup_table"), self._next()):
                self.words()
            yield unquote(words[1]), self.table(count, int([*words, "1"][3]), words[2])
        elif key in _WIDTHS:
            yield unquote(words[1]), self.table(count, _WIDTHS[key], words[2])
        elif key == "TEXTURE_COORDINATES":
            self.table(count, int(words[2]), words[3])
        elif key in ("COLOR_SCALARS", "LOOKUP_TABLE"):
            length = count if key == "COLOR_SCALARS" else 4
            self.table(length, int(words[2]), "char" if self.binary else "float")
        else:
            raise ValueError(f"{checks.shown(words[0])} begins no section")

    def _next(self) -> int:
        """Where the next word would begin."""
        line = _LINE.match(self.data, self.position, self.position + 200)
        return line.start(1) if line else self.position
