"""Text files as people save them, and the files that they include."""

import codecs
import os
import re
import stat
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from xdyna import machine
from xdyna.errors import XdynaError, XdynaWarning

MOST_INCLUDE_DEPTH = 20
MOST_INCLUDES = 10_000  # in all, so that files which each include the next twice are refused
MOST_GENERATED = 200_000_000  # ids, nodes or elements that a file may ask to have generated
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class Place(NamedTuple):
    file: Path
    line: int = 0  # from 1; 0 for the file as a whole

    def __str__(self) -> str:
        return f"{self.file}, line {self.line}" if self.line else str(self.file)

    def error(self, message: str) -> XdynaError:
        return XdynaError(f"{self}: {message}")

    def warn(self, message: str) -> None:
        warnings.warn(f"{self}: {message}", XdynaWarning, stacklevel=2)


class MissingInclude(XdynaError):
    """A reader may go on, to name every file that is missing."""


def read_bytes(
    path: Path,
    *,
    first: int | None = None,
    most: int | None = None,
    remedy: str = "Is this the right file?",
) -> bytes:
    """All of a file, or its `first` bytes. One of over `most` bytes is refused with `remedy`."""
    try:
        if not stat.S_ISREG((status := path.stat()).st_mode):
            raise Place(path).error("This is not a file. Give the path of one.")
        if most is not None and status.st_size > most:
            raise Place(path).error(f"It may have at most {most:,} bytes. {remedy}")
        machine.require_memory(4 * (first or status.st_size), f"Reading {path}")
        with path.open("rb") as file:
            return file.read(first)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise Place(path).error(f"It cannot be read: {reason}. Check the name.") from error


def read_text(path: Path, *, most: int | None = None) -> str:
    """With "\\n" ending every line. What is not UTF-8, 16 or 32 is taken as a Windows code page."""
    text = decoded(path, read_bytes(path, most=most))
    if "\0" in text:
        raise Place(path).error("This is not a text file. Export it again as text.")
    if "\r" in text:
        # Converting line ends twice leaves "\r\r\n".
        text = re.sub(r"(?<!\r)\r++\n", "\n", text) if "\r\r" in text else text
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    return text.removesuffix("\x1a")


def decoded(path: Path, data: bytes) -> str:
    data = data.removeprefix(codecs.BOM_UTF8)
    wide = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if wide is None and data[:64].count(0) > len(data[:64]) // 3:
        wide = "utf-16-le" if data[0] else "utf-16-be"
    try:
        return data.decode(wide or "utf-8").removeprefix("\ufeff")
    except UnicodeDecodeError as error:
        if wide:
            raise Place(path).error("It is cut short, or is not text. Copy it again.") from error
    # Cyrillic words are runs of high bytes, which accented Latin ones seldom hold.
    cyrillic = re.search(rb"[\xc0-\xff]{4}", data)
    return data.decode("cp1251" if cyrillic else "cp1252", errors="replace")


class Includes:
    """Finds the files that one deck includes, within the limits."""

    def __init__(self) -> None:
        self._count = 0

    def find(
        self, name: str, at: Place, chain: Sequence[Path], folders: Sequence[Path] = ()
    ) -> Path:
        """`chain` runs from the main file to the one that asks. The name is tried beside the main
        file, beside the asking one, and in `folders`; then in any letter case, as Windows would."""
        self._count += 1
        if len(chain) > MOST_INCLUDE_DEPTH or self._count > MOST_INCLUDES:
            raise at.error(
                f"Includes may nest {MOST_INCLUDE_DEPTH} deep and number {MOST_INCLUDES:,}. Join "
                "some of the files."
            )
        relative = Path(name.strip().strip("\"'").replace("\\", "/"))
        tried = [folder / relative for folder in (chain[0].parent, chain[-1].parent, *folders)]
        found = next(filter(os.path.isfile, tried), None)
        found = found or next(filter(None, map(_in_any_case, tried)), None)
        if found is None:
            raise MissingInclude(
                f"{at}: The included file {name.strip()!r} is not there. Put it at {tried[0]}."
            )
        if any(os.path.samefile(found, each) for each in chain):
            cycle = " -> ".join(each.name for each in (*chain, found))
            raise at.error(f"The includes go round in a circle: {cycle}. Remove one.")
        return found


def _in_any_case(path: Path) -> Path | None:
    found = Path(path.anchor)
    for part in path.parts[bool(path.anchor) :]:
        alike = [found / part]
        if not os.path.exists(alike[0]):
            try:
                alike = [each for each in found.iterdir() if each.name.lower() == part.lower()]
            except (OSError, ValueError):
                return None
        if len(alike) != 1:
            return None
        found = alike[0]
    return found if os.path.isfile(found) else None
