"""A Gmsh file as sections of numbers, in text or binary, with errors that name the line."""

import codecs
import re
import warnings
from pathlib import Path

import numpy as np

from xdyna import checks
from xdyna.errors import XdynaError
from xdyna.io.text import Place, read_bytes

MOST_BYTES = 2**31
_TOO_LARGE = "Leave out result data, or build the mesh from arrays with Mesh(points, cells)."
EXPORT = "Export the mesh again from Gmsh, in format 4.1 (-format msh41)."

_LARGEST_WHOLE = 2**53  # beyond it, a double no longer tells tags apart
_SINGLE = ("PhysicalNames", "Entities", "Nodes", "Elements")
_OPENING = re.compile(rb"\$(\w{1,64})[ \t\r]*\n")
_VISIBLE = re.compile(rb"\S")
_FORMAT = re.compile(rb"\s*(\d{1,3}(?:\.\d{1,3})?)[ \t]+([01])[ \t]+([48])[ \t\r]*\n")
_NOT_WHOLE = re.compile(rb"(?<!\S)(?![-+]?\d+(?!\S))\S+")
_NOT_REAL = re.compile(rb"(?<!\S)(?![-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?(?!\S))\S+")


class Source:
    """The bytes of a file, where its sections lie, and the format it declares."""

    def __init__(self, path: Path) -> None:
        self.path, self.binary = path, False
        self.data = self._unmarked(read_bytes(path, most=MOST_BYTES, remedy=_TOO_LARGE))
        self.sections: dict[str, slice] = {}
        if not self.data:
            raise self.error(f"The file is empty. {EXPORT}")
        if b"\n" not in self.data:
            self.data = self.data.replace(b"\r", b"\n")
        if b"$MeshFormat" not in self.data:
            raise self.error(
                "There is no $MeshFormat section, so this is not a Gmsh mesh of format 2.2 or 4.1. "
                f"(Fluent and other programs also name their files .msh.) {EXPORT}"
            )
        at = 0
        while visible := _VISIBLE.search(self.data, at):
            at = self._add_section(visible.start())
        if "MeshFormat" not in self.sections:
            raise self.error(f"There is no $MeshFormat section. {EXPORT}")

    def error(self, message: str, offset: int | None = None) -> XdynaError:
        line = 0 if offset is None or self.binary else self.data.count(b"\n", 0, offset) + 1
        return Place(self.path, line).error(message)

    def warn(self, message: str) -> None:
        Place(self.path).warn(message)

    def numbers(self, section: str) -> "Numbers":
        if section not in self.sections:
            raise self.error(
                f"There is no ${section} section: the file is cut short, or was saved before "
                f"meshing. {EXPORT}"
            )
        return (_Binary if self.binary else _Text)(self, section)

    def _unmarked(self, data: bytes) -> bytes:
        """Without a byte-order mark, and with UTF-16 turned into UTF-8."""
        if not data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
            return data.removeprefix(codecs.BOM_UTF8)
        try:
            return data.decode("utf-16").encode()
        except UnicodeError as error:
            raise self.error(f"The file is marked as UTF-16 but is not. {EXPORT}") from error

    def _add_section(self, at: int) -> int:
        """Note the section that opens here, and return where it ends."""
        opening = _OPENING.match(self.data, at)
        if not opening:
            found = _shown(self.data[at : at + 80].splitlines()[0])
            raise self.error(f"A section like $Nodes should begin at {found}. {EXPORT}", at)
        name, closing = opening[1].decode(), b"$End" + opening[1]
        end = self.data.find(closing, opening.end())
        if end < 0:
            raise self.error(
                f"${name} has no $End{name}: the file is cut short or damaged. {EXPORT}", at
            )
        if name in _SINGLE and name in self.sections:
            raise self.error(f"There is a second ${name} section. {EXPORT}", at)
        if name == "MeshFormat" and name not in self.sections:
            self._read_format(opening.end())
        self.sections.setdefault(name, slice(opening.end(), end))
        return end + len(closing)

    def _read_format(self, at: int) -> None:
        header = _FORMAT.match(self.data, at)
        if not header:
            raise self.error(f"The format line should be like '4.1 0 8'. {EXPORT}", at)
        self.version, self.size_bytes = float(header[1]), int(header[3])
        if self.version not in (2.0, 2.1, 2.2, 4.1):  # the first three share one layout
            raise self.error(f"Format {self.version} is not read; 2.2 and 4.1 are. {EXPORT}", at)
        self.binary = header[2] == b"1"
        one = self.data[header.end() : header.end() + 4]
        self.byte_order = ">" if one == b"\0\0\0\1" else "<"
        if self.binary and (one not in (b"\1\0\0\0", b"\0\0\0\1") or b"\r" in header[0]):
            raise self.error(f"The binary data are damaged, as by being copied as text. {EXPORT}")


class Numbers:
    """A cursor through one section. No count is believed beyond what the section holds."""

    def __init__(self, source: Source, section: str) -> None:
        self.source, self.section, self.span = source, section, source.sections[section]
        self.at = 0

    def take(self, kind: str, count: int) -> np.ndarray:
        """The next numbers, of the kind "int", "size" or "double"."""
        raise NotImplementedError

    def rest(self) -> np.ndarray:
        """All the remaining numbers, as whole ones."""
        raise NotImplementedError

    def finish(self) -> None:
        raise NotImplementedError

    def offset(self, position: int) -> int | None:
        return None

    def count(self) -> int:
        """A count that is written as text even in a binary file."""
        return self.one("size")

    def one(self, kind: str) -> int:
        return int(self.take(kind, 1)[0])

    def error(self, cause: str, position: int | None = None, remedy: str = EXPORT) -> XdynaError:
        offset = self.offset(self.at - 1 if position is None else position)
        return self.source.error(f"In ${self.section}, {cause}. {remedy}", offset)

    def mismatch(self, amount: str, position: int | None = None) -> XdynaError:
        return self.error(f"there are {amount} numbers than the counts announce", position)

    def whole(self, values: np.ndarray, first: int = 0, stride: int = 1) -> np.ndarray:
        """`values` as integers; they lie at `first`, `first + stride`, ..."""
        good = (values < _LARGEST_WHOLE) & (values > -_LARGEST_WHOLE)
        if values.dtype.kind == "f":
            good &= values == np.floor(values)
        if not good.all():
            bad = int(good.argmin())
            raise self.error(
                f"{values[bad]:g} stands where a tag or count (a whole number below 2^53) should",
                first + bad * stride,
            )
        return values.astype(np.int64, copy=False)


class _Text(Numbers):
    """Positions count numbers."""

    def __init__(self, source: Source, section: str) -> None:
        super().__init__(source, section)
        text, whole = source.data[self.span].strip(), section == "Elements"
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("error")  # NumPy before 2.3 only warns of a bad number
                self.values = np.fromstring(text, np.int64 if whole else float, sep=" ")
        except (ValueError, DeprecationWarning) as error:
            pattern = _NOT_WHOLE if whole else _NOT_REAL
            bad = pattern.search(source.data, self.span.start, self.span.stop)
            raise source.error(
                f"In ${section}, {_shown(bad[0]) if bad else 'an entry'} is not a "
                f"{'whole number' if whole else 'number like -1.5e3'}. {EXPORT}",
                bad.start() if bad else self.span.start,
            ) from error

    def take(self, kind: str, count: int) -> np.ndarray:
        if not 0 <= count <= len(self.values) - self.at:
            raise self.mismatch("fewer")
        first, self.at = self.at, self.at + count
        values = self.values[first : self.at]
        if kind == "size" and (values < 0).any():
            raise self.error("a count or tag is negative", first + int((values < 0).argmax()))
        return values if kind == "double" else self.whole(values, first)

    def rest(self) -> np.ndarray:
        return self.take("int", len(self.values) - self.at)

    def finish(self) -> None:
        if self.at < len(self.values):
            raise self.mismatch("more", self.at)

    def offset(self, position: int) -> int:
        blank = np.frombuffer(self.source.data, np.uint8)[self.span.start - 1 : self.span.stop] < 33
        starts = np.flatnonzero(blank[:-1] & ~blank[1:])
        return (
            self.span.start + int(starts[position])
            if 0 <= position < len(starts)
            else (self.span.stop)
        )


class _Binary(Numbers):
    """Positions count bytes."""

    def records(self, dtype: np.dtype, count: int) -> np.ndarray:
        start = self.span.start + self.at
        if not 0 <= count * dtype.itemsize <= self.span.stop - start:
            raise self.mismatch("fewer")
        self.at += count * dtype.itemsize
        dtype = dtype.newbyteorder("<" if self.source.byte_order == "<" else ">")
        return np.frombuffer(self.source.data, dtype, count, start)

    def take(self, kind: str, count: int) -> np.ndarray:
        code = {"int": "i4", "size": f"u{self.source.size_bytes}", "double": "f8"}[kind]
        values = self.records(np.dtype(code), count)
        return values if kind == "double" else self.whole(values)

    def rest(self) -> np.ndarray:
        return self.take("int", (self.span.stop - self.span.start - self.at) // 4)

    def count(self) -> int:
        line = re.compile(rb" *(\d{1,18}) *\n").match(self.source.data, self.span.start + self.at)
        if not line:
            raise self.error("the count is missing")
        self.at += len(line[0])
        return int(line[1])

    def finish(self) -> None:
        if self.source.data[self.span.start + self.at : self.span.stop] not in (b"", b"\n"):
            raise self.mismatch("more")


def tagged_points(numbers: Numbers, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Records of a tag and three coordinates, as format 2.2 has them."""
    if isinstance(numbers, _Binary):
        records = numbers.records(np.dtype([("tag", "i4"), ("point", "f8", 3)]), count)
        return records["tag"].astype(np.int64), records["point"]
    first = numbers.at
    table = numbers.take("double", 4 * count).reshape(count, 4)
    return numbers.whole(table[:, 0], first, 4), table[:, 1:]


def _shown(text: bytes) -> str:
    return checks.shown(text[:80].decode(errors="replace"))
