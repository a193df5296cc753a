"""The bulk data of a Nastran file and its includes, as cards of fields."""

import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from xdyna import checks, machine
from xdyna.errors import XdynaError
from xdyna.io.text import Includes, Place, read_text

_INCLUDE = re.compile(r"\s*INCLUDE\b(.*)", re.IGNORECASE)
_SECTION = re.compile(r"\s*(BEGIN|CEND|ENDDATA)\b")
_FREE = re.compile(r"\s*+[\w+*=.-]*+\s*+,")
_NAME = re.compile(r"[A-Z][A-Z0-9_]*\*?")
_MESH_CARD = re.compile(r"(GRID|CHEXA|CPENTA|CTETRA|CQUAD4|CTRIA3|CROD)\b")
_INTEGER = re.compile(r"\+?[0-9]{1,18}")
_REAL = re.compile(r"([-+]?(?:[0-9]++\.?[0-9]*+|\.[0-9]++))(?:[ED]([-+]?[0-9]++)|([-+][0-9]++))?")
_LAYOUT = "Fields are 8 columns wide from column 1 (16 after a *), or are separated by commas."
_BYTES_PER_CHARACTER = 12  # that the lines and their numbers take in memory

Line = tuple[Place, str]


class Card(NamedTuple):
    at: Place
    name: str
    fields: list[str]  # after the name, without continuation marks or blanks at the end

    def text(self, index: int) -> str:
        return self.fields[index] if index < len(self.fields) else ""

    def integer(self, index: int, default: int | None = None) -> int:
        if _INTEGER.fullmatch(text := self.text(index)):
            return int(text)
        if text or default is None:
            raise self._wrong(index, "a whole number")
        return default

    def real(self, index: int) -> float:
        """Blank is zero, and the exponent needs no E: 1.5-3."""
        found = _REAL.fullmatch(self.text(index) or "0")
        value = float(f"{found[1]}E{found[2] or found[3] or 0}") if found else math.nan
        if not math.isfinite(value):
            raise self._wrong(index, "a number")
        return value

    def require_at_most(self, count: int) -> None:
        if len(self.fields) > count:
            raise self._wrong(len(self.fields) - 1, "nothing")

    def _wrong(self, index: int, wanted: str) -> XdynaError:
        found = checks.shown(self.text(index)) if self.text(index) else "nothing"
        return self.at.error(
            f"{self.name} has {found} in data field {index + 1}, where {wanted} should be. "
            f"{_LAYOUT}"
        )


def read_cards(path: Path) -> Iterator[Card]:
    card, awaited = None, ""
    for at, line in _bulk(path):
        head, fields, tail = _split(at, line)
        if head and head[0] not in "+*":
            if card:
                yield _finished(card, awaited[1:] and awaited)
            card = Card(at, head.rstrip("*"), fields)
        elif card is None or (head[1:] and awaited[1:] and head[1:] != awaited[1:]):
            raise at.error("This continuation does not follow its card. Move it there.")
        elif not head and _MESH_CARD.match(line.lstrip()):
            raise at.error(f"This card is indented, so it continues the one before. {_LAYOUT}")
        else:
            if not head.startswith("*"):
                card.fields.extend([""] * (-len(card.fields) % 8))
            card.fields.extend(fields)
        awaited = tail
    if card:
        yield _finished(card, awaited)


def _finished(card: Card, awaited: str) -> Card:
    if awaited.startswith(("+", "*")):
        raise card.at.error(
            f"The continuation {awaited!r} does not follow this {card.name}. Move it there, or "
            "check that the file is whole."
        )
    while card.fields and not card.fields[-1]:
        card.fields.pop()
    return card


def _split(at: Place, line: str) -> tuple[str, list[str], str]:
    """The name or continuation mark, the data fields, and the mark of the next line."""
    free = _FREE.match(line)
    line = line if free else line.expandtabs(8)
    head = (line.partition(",")[0] if free else line[:8]).strip()
    if head.startswith("="):
        raise at.error("Cards that are replicated with '=' are not read. Write them out.")
    if head and head[0] not in "+*":
        head = re.sub(r" +\*$", "*", head) if " " in head else head
        if not _NAME.fullmatch(head) or (line[0] == " " and not free):
            raise at.error(f"{checks.shown(line[:24])} does not begin a Nastran card. {_LAYOUT}")
    count = 4 if head.startswith("*") or head.endswith("*") else 8
    if not free:
        width = 64 // count
        return head, [line[i : i + width].strip() for i in range(8, 72, width)], line[72:80].strip()
    fields, tail = [field.strip() for field in line.rstrip(", \t").split(",")[1:]], ""
    marked = fields and fields[-1].startswith(("+", "*"))
    if marked and (len(fields) == count + 1 or not _REAL.fullmatch(fields[-1])):
        tail = fields.pop()
    if len(fields) > count and not fields[count]:
        raise at.error(
            f"This line has over {count} data fields, and the next is blank: a continuation mark "
            "or a value. Break the line there."
        )
    return head, fields + [""] * (-len(fields) % count if fields else count), tail


def _bulk(path: Path) -> list[Line]:
    lines: list[Line] = []
    met: list[str] = []
    for at, line in _Deck().lines([path]):
        if not (section := _SECTION.match(line)):
            lines.append((at, line))
            continue
        if section[1] == "BEGIN" and line.split() != ["BEGIN", "BULK"]:
            raise at.error("Superelements and modules are not read. Export one flat model.")
        if section[1] == "BEGIN" and "BEGIN" not in met:
            lines = _without_control(lines)
        met.append(section[1])
    if "ENDDATA" not in met and met:
        raise Place(path).error("There is no ENDDATA, so the file is cut short. Copy it again.")
    if "ENDDATA" not in met and any(_MESH_CARD.match(line) for _, line in lines):
        Place(path).warn("There is no ENDDATA, so the file may be cut short. If not, add it.")
    return lines


def _without_control(lines: list[Line]) -> list[Line]:
    for at, line in lines:
        if _MESH_CARD.match(line) and "=" not in line:
            raise at.error("This card comes before BEGIN BULK. Move it below that line.")
    return []


class _Deck:
    def __init__(self) -> None:
        self._includes, self._characters, self._ended = Includes(), 0, False

    def lines(self, chain: list[Path]) -> Iterator[Line]:
        """In capitals, without comments, up to ENDDATA."""
        text = read_text(chain[-1])
        self._characters += len(text)
        machine.require_memory(_BYTES_PER_CHARACTER * self._characters, f"Reading {chain[0]}")
        numbered = enumerate(text.split("\n"), 1)
        for number, whole in numbered:
            line, at = whole.partition("$")[0].rstrip().upper(), Place(chain[-1], number)
            if not line or line.startswith(("#", "//")):
                continue
            last = line.lstrip().startswith("ENDDATA")
            if self._ended and not last:
                raise at.error("This follows the ENDDATA of an included file. Remove that.")
            if last:
                self._ended = True
                yield at, "ENDDATA"
                return
            if include := _INCLUDE.match(whole):
                name = _file_name(at, include[1].strip(), numbered)
                yield from self.lines([*chain, self._includes.find(name, at, chain)])
            else:
                yield at, line


def _file_name(at: Place, text: str, following: Iterator[tuple[int, str]]) -> str:
    """A name in quotes may run over several lines."""
    if not text.startswith(("'", '"')):
        return text.partition("$")[0]
    quote, pieces = text[0], [text[1:]]
    while quote not in pieces[-1]:
        if (more := next(following, None)) is None:
            raise at.error("The name of the included file has no closing quote. Add it.")
        pieces.append(more[1].strip())
    return "".join(pieces).partition(quote)[0]
