"""The layout of a card, and its fields by name.

A layout is written like "eid:8 mass:16 sf cid! numfip!1 title?". A field is 10 columns wide unless
it says otherwise. One marked ! is refused unless it is zero or a value listed after the mark; one
marked ? cannot change the answer; the keyword's handler must account for every other.
"""

import contextlib
import dataclasses
import functools
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from xdyna.errors import XdynaError
from xdyna.io.text import Place
from xdyna.readers.decks.findings import Findings
from xdyna.readers.decks.lsdyna.parameters import Scope

LARGEST_ID = 10**15
_COMMA = re.compile(r",(?![^<>]{0,200}>)")  # but not within <max(a, b)>


class Field(NamedTuple):
    name: str
    width: int
    harmless: bool
    allowed: tuple[float, ...]  # empty if the handler decides


Layout = tuple[Field, ...]


def layout(text: str) -> Layout:
    fields = []
    for word in text.split():
        match = re.fullmatch(r"(\w+)(?::(\d+))?(?:(\?)|(!)(.*))?", word)
        assert match, word
        allowed = (0.0, *map(float, filter(None, match[5].split(",")))) if match[4] else ()
        fields.append(Field(match[1], int(match[2] or 10), bool(match[3]), allowed))
    return tuple(fields)


def numbered(stem: str, first: int, last: int, mark: str = "") -> str:
    return " ".join(f"{stem}{k}{mark}" for k in range(first, last + 1))


@functools.cache
def edges(fields: Layout, form: str) -> tuple[int, ...]:
    """The column at which each field starts, and that after the last."""
    least, columns = {"standard": 0, "i10": 10, "long": 20}[form], [0]
    for field in fields:
        columns.append(columns[-1] + max(field.width, least))
    return tuple(columns)


def split(line: str, fields: Layout, form: str, at: Place, scope: Scope) -> list[str]:
    """The text of each field. Whatever follows the last must be zero."""
    text, columns = line.split("$")[0].rstrip(), edges(fields, form)
    if "," in text:
        texts = [each.strip() for each in _COMMA.split(text)]
        texts, rest = texts[: len(fields)], texts[len(fields) :]
    elif "\t" in text:
        raise at.error("A tab leaves the columns of this card in doubt. Use blanks or commas.")
    else:
        texts = [text[columns[k] : columns[k + 1]].strip() for k in range(len(fields))]
        rest = text[columns[-1] :].split()
        if rest and " " not in text[columns[-1] - 1 : columns[-1] + 1]:
            rest = rest if len(rest[0]) >= 8 else [texts[-1] + rest[0]]  # a number cut in two
    if any(each and scope.number(each, at) != 0 for each in rest):
        raise at.error(
            f"{' '.join(rest)[:40]!r} runs past {fields[-1].name.upper()}, the last field that "
            "xdyna knows on this card. Check the columns and commas, and the count of cards."
        )
    return texts + [""] * (len(fields) - len(texts))


def number(text: str, name: str, at: Place, scope: Scope) -> float:
    value = scope.number(text, at) if text else 0.0
    if value is None:
        raise at.error(
            f"{name.upper()} is {text[:40]!r}, which is not a number. Keep each value within its "
            "columns, or separate all with commas; the decimal mark is a point."
        )
    return value


def whole(value: float, name: str, at: Place) -> int:
    if value % 1 or abs(value) > LARGEST_ID:
        raise at.error(f"{name.upper()} must be a whole number, not {value:g}. Check the columns.")
    return int(value)


@dataclasses.dataclass(frozen=True)
class Card:
    """One definition, from all its lines. As in LS-DYNA, a blank is zero, and zero the default."""

    keyword: str
    at: Place
    title: str
    fields: dict[str, tuple[str, Place]]
    scope: Scope

    @property
    def findings(self) -> Findings:
        return self.scope.findings

    def __getitem__(self, name: str) -> float:
        text, at = self.fields[name]
        return number(text, name, at, self.scope)

    def integer(self, name: str) -> int:
        return whole(self[name], name, self.fields[name][1])

    def label(self, name: str) -> int | str:
        """The id of a material or a section, which may be a word."""
        text = self.fields[name][0]
        return text.upper() if re.fullmatch(r"[A-Za-z]\S*", text) else self.integer(name)

    def series(self, stem: str, last: int) -> list[float]:
        return [self[f"{stem}{k}"] for k in range(1, last + 1)]

    def refuse(self, name: str, reason: str = "") -> None:
        text, at = self.fields[name]
        value = self.scope.number(text, at) if text else 0.0
        shown = text if value is None else f"{value:g}"
        self.findings.refuse(at, refusal(self.keyword, name, shown, reason))

    def only(self, name: str, *allowed: float, reason: str = "") -> bool:
        if self[name] not in allowed:
            self.refuse(name, reason)
        return self[name] in allowed

    def note_unused(self, names: Iterable[str]) -> None:
        if given := ", ".join(name.upper() for name in names if self[name]):
            self.findings.note(f"{self.keyword} runs by xdyna's own method, without {given}")

    @contextlib.contextmanager
    def blamed(self) -> Iterator[None]:
        """Gives this card's place to what the model finds wrong."""
        try:
            yield
        except XdynaError as error:
            if re.match(r".*, line \d+: ", str(error)):
                raise
            raise self.at.error(f"In {self.keyword}: {error}") from None


def refusal(keyword: str, name: str, value: str, reason: str = "") -> str:
    return f"{keyword} with {name.upper()} = {value}" + (f" ({reason})" if reason else "")
