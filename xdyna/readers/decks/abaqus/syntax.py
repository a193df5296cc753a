"""From text to cards: a keyword, its parameters and its data lines, with includes in place."""

import dataclasses
import functools
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from xdyna import checks
from xdyna.io.text import Includes, Place, read_text

LARGEST = 1e37  # single precision holds little more
LARGEST_ID = 2**31 - 1
_NUMBER = re.compile(r"([-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+))(?:[eEdD]([-+]?[0-9]+))?")
_WHOLE = re.compile(r"[-+]?[0-9]{1,18}")
_CONTENT = re.compile(r"\S")
# After a keyword line that ends in a comma, such a line goes on with it. Any other is data.
_PARAMETERS = re.compile(
    r"[ \t]*(?:[a-z][^\n=]*=|(?:generate|internal|unsorted|explicit|adiabatic|conwep|nlgeom|field"
    r"|history|element by element|direct user control|all exterior|no rotation|no thickness"
    r"|small sliding|no separation|rough|nonlinear|nodal thickness|composite|neo hooke|yeoh"
    r"|mooney-rivlin|(?:reduced )?polynomial|arruda-boyce|ogden|test data input)"
    r"[ \t]*(?:,|\n|$))",
    re.IGNORECASE,
)


def key(name: str) -> str:
    """Case, blanks and quotes do not tell names apart."""
    return "".join(name.replace('"', "").split()).upper()


def is_whole(field: str) -> bool:
    return _WHOLE.fullmatch(field) is not None


def split(line: str) -> list[str]:
    """At the commas outside quotes, without the blank fields at the end."""
    if '"' in line:
        pieces = line.split('"')
        pieces[1::2] = [piece.replace(",", "\0") for piece in pieces[1::2]]
        fields = [field.replace("\0", ",").strip() for field in "".join(pieces).split(",")]
    else:
        fields = [field.strip() for field in line.split(",")]
    while fields and not fields[-1]:
        fields.pop()
    return fields


def number(field: str, what: str, at: Place) -> float:
    match = _NUMBER.fullmatch(field)
    if field.startswith("<"):
        raise at.error(f"xdyna does not support *PARAMETER. Write out the value of {field[:40]}.")
    if match is None or abs(value := float(f"{match[1]}e{match[2] or 0}")) > LARGEST:
        raise at.error(
            f"{what} must be a number, not {checks.shown(field)}. Write it like -1.5e3, with "
            "commas between the fields."
        )
    return value


def whole(field: str, what: str, at: Place) -> int:
    value = int(field) if is_whole(field) else number(field, what, at)
    if value != int(value) or abs(value) > LARGEST_ID:
        raise at.error(
            f"{what} must be a whole number up to {LARGEST_ID:,}, not {checks.shown(field)}. "
            "Correct it."
        )
    return int(value)


class Row(NamedTuple):
    """A data line. A field without a default must be given."""

    fields: list[str]
    at: Place

    def text(self, k: int) -> str:
        return self.fields[k] if k < len(self.fields) else ""

    def given(self, k: int, what: str) -> str:
        if not self.text(k):
            raise self.at.error(f"{what} is missing. Give it in field {k + 1}.")
        return self.fields[k]

    def number(self, k: int, what: str, default: float | None = None) -> float:
        if default is not None and not self.text(k):
            return default
        return number(self.given(k, what), what, self.at)

    def whole(self, k: int, what: str, default: int | None = None) -> int:
        if default is not None and not self.text(k):
            return default
        return whole(self.given(k, what), what, self.at)

    def numbers(self, what: str) -> list[float]:
        return [self.number(k, what, 0.0) for k in range(len(self.fields))]

    def at_most(self, count: int) -> "Row":
        if len(self.fields) > count:
            raise self.at.error(
                f"This line has {len(self.fields)} fields, and xdyna reads {count}. Remove the "
                "rest, and write decimals with a point."
            )
        return self


class Piece(NamedTuple):
    """Consecutive data lines, as a span of their file's text."""

    at: Place
    text: str
    start: int
    end: int


@dataclasses.dataclass(eq=False)
class Card:
    name: str  # as in messages: "*SOLID SECTION"
    parameters: dict[str, str]  # by their `key`; "" for one without a value
    at: Place
    pieces: list[Piece] = dataclasses.field(default_factory=list)

    @functools.cached_property
    def key(self) -> str:
        return key(self.name)

    def get(self, parameter: str) -> str:
        return self.parameters.get(key(parameter), "")

    def has(self, parameter: str) -> bool:
        return key(parameter) in self.parameters

    def choice(self, parameter: str, default: str) -> str:
        return key(self.get(parameter) or default)

    def required(self, parameter: str) -> str:
        if not self.get(parameter):
            raise self.at.error(f"{self.name} needs the parameter {parameter}=. Add it.")
        return self.get(parameter)

    def number(self, parameter: str) -> float:
        return number(self.required(parameter), parameter, self.at)

    def lines(self) -> Iterator[tuple[str, Place]]:
        for at, text, start, end in self.pieces:
            for offset, line in enumerate(text[start:end].split("\n")):
                yield line, Place(at.file, at.line + offset)

    def rows(self, most_fields: int | None = None) -> Iterator[Row]:
        """Without the blank ones."""
        for line, at in self.lines():
            if fields := split(line):
                yield Row(fields, at).at_most(most_fields or len(fields))

    def rows_or_blank(self, most_fields: int) -> list[Row]:
        """Absent data count as one blank line, whose fields are then missing or default."""
        return list(self.rows(most_fields)) or [Row([], self.at)]

    def row(self, most_fields: int) -> Row:
        """The only data line, which may be absent."""
        first, *more = self.rows_or_blank(most_fields)
        if more:
            raise more[0].at.error(f"{self.name} takes one data line. Remove this one.")
        return first


def cards_of(path: Path) -> list[Card]:
    cards: list[Card] = []
    _scan((path,), cards, Includes())
    if not cards:
        raise Place(path).error("It holds no keywords. Check that it is an Abaqus input file.")
    return cards


def _scan(chain: tuple[Path, ...], cards: list[Card], includes: Includes) -> None:
    """An included file may go on with the data of the keyword before it."""
    for item in _items(chain[-1]):
        if isinstance(item, Piece):
            if not cards:
                raise item.at.error(
                    "An Abaqus job starts with a keyword, such as *HEADING. Put ** before a "
                    "comment, or check that this is such a job."
                )
            cards[-1].pieces.append(item)
            continue
        if item.key != "*INCLUDE":
            cards.append(item)
        elif set(item.parameters) != {"INPUT"}:
            raise item.at.error("*INCLUDE takes the parameter INPUT= alone. Give it the file.")
        if item.key in ("*INCLUDE", "*NODE", "*ELEMENT", "*AMPLITUDE") and item.has("INPUT"):
            found = includes.find(item.required("INPUT"), item.at, chain)
            _scan((*chain, found), cards, includes)


def _items(path: Path) -> Iterator[Card | Piece]:
    """Only the lines that start with an asterisk are looked at, so bulk data cost little."""
    text, done, line = read_text(path), 0, 1
    while done < len(text):
        start = _next_starred(text, done)
        if _CONTENT.search(text, done, start):
            yield Piece(Place(path, line), text, done, start)
        line += text.count("\n", done, start)
        done = _line_end(text, start)
        lines = [text[start:done].strip()]
        if lines[0] and not lines[0].startswith("**"):
            while lines[-1].endswith(",") and _PARAMETERS.match(text, done):
                start, done = done, _line_end(text, done)
                lines.append(text[start:done].strip())
            yield _card("".join(lines), Place(path, line))
        line += len(lines)


def _line_end(text: str, position: int) -> int:
    return text.find("\n", position) + 1 or len(text)


def _next_starred(text: str, position: int) -> int:
    while (star := text.find("*", position)) >= 0:
        start = text.rfind("\n", position, star) + 1 or position
        if not text[start:star].strip():
            return start
        position = _line_end(text, star)
    return len(text)


def _card(line: str, at: Place) -> Card:
    name, *fields = split(line)
    parameters: dict[str, str] = {}
    for field in filter(None, fields):
        parameter, _, value = (part.strip() for part in field.partition("="))
        if parameters.setdefault(key(parameter), value) != value:
            raise at.error(f"The parameter {parameter[:40]} is given twice. Remove one.")
    return Card("*" + " ".join(name[1:80].upper().split()), parameters, at)
