"""A deck's files, cut into keywords and the lines that follow each."""

import dataclasses
import itertools
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from xdyna.io.text import Includes, MissingInclude, Place, read_text
from xdyna.readers.decks.findings import Findings
from xdyna.readers.decks.lsdyna.parameters import Scope

_KEYWORD = re.compile(r"(\*[\w/.]*(?:-[A-Z]\w*)*)\s*([-+%]?)(.*)", re.S)
_FORMS = {"+": "long", "-": "standard", "%": "i10"}
_PARAMETERS = re.compile(r"\*PARAMETER(?:_(?:EXPRESSION|LOCAL|NOECHO|MUTABLE))*")


class File:
    def __init__(self, path: Path, scope: Scope) -> None:
        text = read_text(path).encode(errors="replace")
        self.path, self.scope = path, scope
        self.ends_a_line = text.endswith(b"\n")
        self.data = text + b"\n" * (not self.ends_a_line)
        codes, step = np.frombuffer(self.data, np.uint8), 1 << 18  # pieces that stay in the cache
        pieces = (k + np.flatnonzero(codes[k : k + step] == 10) for k in range(0, len(codes), step))
        self.ends = np.concatenate(list(pieces))
        self.starts = np.concatenate([[0], self.ends[:-1] + 1])

    def line(self, row: int) -> str:
        return self.data[self.starts[row] : self.ends[row]].decode()

    def at(self, row: int) -> Place:
        return Place(self.path, int(row) + 1)

    def starting_with(self, mark: bytes) -> np.ndarray:
        """The lines whose first mark, after any blanks, is this."""
        offsets, found = [], self.data.find(mark)
        while found >= 0:
            start = self.data.rfind(b"\n", 0, found) + 1
            if not self.data[start:found].strip():
                offsets.append(start)
            found = self.data.find(mark, self.data.find(b"\n", found))
        return np.searchsorted(self.starts, offsets)


class Lines(NamedTuple):
    """Cards, without comments. A blank line is a card."""

    file: File
    rows: np.ndarray
    form: str  # "standard", "long" or "i10"

    def part(self, which: slice) -> "Lines":
        return Lines(self.file, self.rows[which], self.form)

    def texts(self) -> Iterator[tuple[Place, str]]:
        return ((self.file.at(row), self.file.line(row)) for row in self.rows.tolist())

    @property
    def width(self) -> int:
        """Of a usual field."""
        return 20 if self.form == "long" else 10

    def filled(self) -> int:
        """How many there are, without the blank ones at the end."""
        count = len(self.rows)
        while count and not self.file.line(self.rows[count - 1]).strip():
            count -= 1
        return count


class Block(NamedTuple):
    name: str
    at: Place
    lines: Lines
    in_case: bool  # whether only some of the deck's cases use it


@dataclasses.dataclass
class Source:
    """Every keyword but those of includes and parameters, in the order of reading."""

    findings: Findings
    blocks: list[Block] = dataclasses.field(default_factory=list)
    missing: list[str] = dataclasses.field(default_factory=list)  # a message for each include
    unended: list[Path] = dataclasses.field(default_factory=list)  # begun by *KEYWORD, or the main
    _includes: Includes = dataclasses.field(default_factory=Includes)
    _folders: list[Path] = dataclasses.field(default_factory=list)
    _cases: int = 0

    @staticmethod
    def of(path: Path, findings: Findings) -> "Source":
        source, scope = Source(findings), Scope(findings)
        source._read([path], scope, "standard")
        scope.settle()
        return source

    def _read(self, chain: list[Path], scope: Scope, form: str) -> None:
        file, whole = File(chain[-1], scope), len(chain) == 1
        keywords = _keywords(file)
        for number, (row, rows) in enumerate(keywords, 1):
            match = _KEYWORD.match(file.line(row).upper())
            assert match
            name, sign, rest = match[1], match[2], match[3].split("$")[0].replace(" ", "")
            lines = Lines(file, rows, _FORMS.get(sign, form))
            if name == "*END":
                if number < len(keywords):
                    self.findings.note(f"{file.at(row)}: the keywords after *END are not read")
                return
            if name in ("*KEYWORD", "*KEYWORD_ID", "*KEYWORD_JOBID"):
                form, whole = _form(rest, lines.form), True
                if name == "*KEYWORD":
                    _require_no_cards(lines)
                continue
            self._cases += name.startswith("*CASE_BEGIN") - name.startswith("*CASE_END")
            self._take(Block(name, file.at(row), lines, self._cases > 0 or "CID=" in rest), chain)
        if not file.ends_a_line and file.line(-1).strip()[:1] not in ("", "$"):
            raise file.at(len(file.starts) - 1).error(
                "The file stops within this line and has no *END, so it may be cut short. Copy it "
                "again or, if it is whole, add *END."
            )
        if whole:
            self.unended.append(file.path)

    def _take(self, block: Block, chain: list[Path]) -> None:
        scope = block.lines.file.scope
        if block.name in ("*INCLUDE_PATH", "*INCLUDE_PATH_RELATIVE"):
            for _, name in _names(block.lines):
                self._folders.append(chain[0].parent / name.replace("\\", "/"))
        elif block.name == "*INCLUDE":
            for at, name in _names(block.lines):
                try:
                    found = self._includes.find(name, at, chain, self._folders)
                except MissingInclude as error:
                    self.missing.append(str(error))
                    continue
                self._read([*chain, found], Scope(self.findings, scope), block.lines.form)
        elif _PARAMETERS.fullmatch(block.name):
            computed = "EXPRESSION" in block.name
            for at, head, text in (_expressions if computed else _values)(block.lines):
                scope.define(head, text, at, "LOCAL" in block.name, computed)
        else:
            self.blocks.append(block)


def _keywords(file: File) -> list[tuple[int, np.ndarray]]:
    """The line of each, and the lines of its cards."""
    heads, name = [], ""
    for row in file.starting_with(b"*").tolist():
        text = file.line(row)
        if text[0] == "*":
            heads.append(row)
            name = name if name == "*END" else text.split()[0].upper()
        elif re.match(r"\s*\*[A-Za-z]{3}", text) and not _is_free_text(name, text):
            raise file.at(row).error(
                "This keyword does not start in the first column. Remove the blanks before it, or "
                "put $ there."
            )
    is_card = np.ones(len(file.starts), bool)
    is_card[heads] = is_card[file.starting_with(b"$")] = False
    cards = np.flatnonzero(is_card)
    cuts = [*np.searchsorted(cards, heads).tolist(), len(cards)]
    if not (heads and file.line(heads[0]).upper().startswith("*KEYWORD")):
        _require_no_cards(Lines(file, cards[: cuts[0]], ""))
    return [(row, cards[a:b]) for row, (a, b) in zip(heads, itertools.pairwise(cuts), strict=True)]


def _is_free_text(keyword: str, text: str) -> bool:
    continues = keyword.startswith("*PARAMETER_EXPRESSION") and not text[:10].strip()
    return continues or keyword in ("*COMMENT", "*END")


def _require_no_cards(lines: Lines) -> None:
    for at, text in lines.texts():
        if text.strip():
            raise at.error(
                f"{text.strip()[:40]!r} belongs to no keyword. An LS-DYNA deck starts with "
                "*KEYWORD, and its comments with $."
            )


def _form(options: str, inherited: str) -> str:
    if long := re.search("LONG=([YKS])", options):
        inherited = "standard" if long[1] == "S" else "long"
    return "i10" if "I10=Y" in options and inherited != "long" else inherited


def _names(lines: Lines) -> Iterator[tuple[Place, str]]:
    """A name that ends in " +" goes on in the next line."""
    name = ""
    for at, text in lines.texts():
        name += text.strip()
        if name.endswith(" +"):
            name = name[:-2].rstrip()
        elif name:
            yield at, name
            name = ""
    if name:
        raise lines.file.at(lines.rows[-1]).error("The name is not continued. Remove the +.")


def _values(lines: Lines) -> Iterator[tuple[Place, str, str]]:
    width = lines.width
    for at, line in lines.texts():
        text = line.split("$")[0].rstrip()
        fields = [text[k : k + width] for k in range(0, len(text), width)]
        fields = text.split(",") if "," in text else fields
        for head, value in itertools.zip_longest(fields[::2], fields[1::2], fillvalue=""):
            if (head + value).strip():
                yield at, head, value


def _expressions(lines: Lines) -> list[tuple[Place, str, str]]:
    """A line whose first field is blank continues the one before."""
    width, found = lines.width, list[tuple[Place, str, list[str]]]()
    for at, line in lines.texts():
        text = line.split("$")[0]
        comma = re.match(r"(\s*[A-Za-z] *\w+\s*),(.*)", text) if text[:width].strip() else None
        head, rest = comma.groups() if comma else (text[:width], text[width:])
        if head.strip() or (rest.strip() and not found):
            found.append((at, head, [rest]))
        elif found:
            found[-1][2].append(rest)
    return [(at, head, "".join(pieces)) for at, head, pieces in found]
