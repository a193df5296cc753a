"""The table of keywords. To add one, decorate its handler with `keyword` in a topical file.

A handler is called once, with every occurrence of its keyword. Handlers run stage by stage, and
within a stage in the order of their definition, so the order of a deck does not matter.
"""

import dataclasses
import enum
import fnmatch
import re
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from xdyna.io.text import Place
from xdyna.readers.decks.findings import Keyword
from xdyna.readers.decks.lsdyna import cards
from xdyna.readers.decks.lsdyna.cards import Card, Layout
from xdyna.readers.decks.lsdyna.source import Block, Lines
from xdyna.readers.decks.lsdyna.tables import Table, read_table

Handler = Callable[[Any, "Entries"], None]
_OPTIONS = re.compile(r"(_TITLE|_ID|_COLLECT){1,2}$")


class Stage(enum.IntEnum):
    MESH = 0  # all that read_mesh reads
    END_TIME = 1
    DEFINITIONS = 2  # which need no mesh
    CONDITIONS = 3


class Rule(NamedTuple):
    names: tuple[str, ...]
    layouts: tuple[Layout, ...]
    stage: Stage
    handler: Handler


KEYWORDS: list[Keyword] = []
RULES: list[Rule] = []
_BY_NAME: dict[str, Rule] = {}
_OUTPUT: list[str] = []
_REMEDIES: dict[str, str] = {}


def keyword(
    names: str, *layouts: str, stage: Stage = Stage.DEFINITIONS, reads: str = "", note: str = ""
) -> Callable[[Handler], Handler]:
    """`names` are synonyms. There is a layout for each card; see cards.py."""

    def register(handler: Handler) -> Handler:
        rule = Rule(tuple(names.split()), tuple(map(cards.layout, layouts)), stage, handler)
        fields = (f for card in rule.layouts for f in card if not (f.harmless or f.allowed))
        listed = re.sub(r"\b([A-Z]+)1(?:, \1\d+){2,}, (\1\d+)", r"\g<1>1 to \2", ", ".join(
            field.name.upper() for field in fields
        ))  # fmt: skip
        KEYWORDS.append(Keyword(", ".join(rule.names), reads or listed, handler, note))
        RULES.append(rule)
        _BY_NAME.update(dict.fromkeys(rule.names, rule))
        return handler

    return register


def harmless(names: str, *layouts: str, note: str) -> None:
    """Keywords that change nothing here, provided that the fields marked ! are at their default."""

    def check(deck: Any, entries: Entries) -> None:
        if layouts:
            list(entries.single())

    keyword(names, *layouts, reads="nothing", note=note)(check)


def output_only(patterns: str, note: str = "") -> None:
    """A pattern ends in ... to stand for every keyword that starts so."""
    KEYWORDS.extend(Keyword(pattern, "", None, note) for pattern in patterns.split())
    _OUTPUT.extend(pattern[1:].replace("...", "*") for pattern in patterns.split())


def is_output(name: str) -> bool:
    return any(fnmatch.fnmatchcase(name[1:], pattern) for pattern in _OUTPUT)


def unsupported(patterns: str, remedy: str) -> None:
    """What to do about keywords that no rule reads. Patterns are those of `output_only`."""
    _REMEDIES.update({pattern[1:].replace("...", "*"): remedy for pattern in patterns.split()})


def with_remedy(name: str) -> str:
    found = (text for pattern, text in _REMEDIES.items() if fnmatch.fnmatchcase(name[1:], pattern))
    return name[:80] + next((f" ({text})" for text in found), "")


def rule_for(name: str) -> Rule | None:
    if name.startswith("*CONTACT_"):
        name = name.replace("_MPP", "", 1)
    return _BY_NAME.get(name) or _BY_NAME.get(_OPTIONS.sub("", name))


@dataclasses.dataclass(frozen=True)
class Entries:
    """The occurrences of one keyword."""

    rule: Rule
    blocks: list[Block]

    def _options(self, block: Block) -> str:
        found = block.name not in self.rule.names and _OPTIONS.search(block.name)
        return found[0] if found else ""

    def _body(self, block: Block) -> tuple[str, Lines]:
        """The title, and the cards after it or after the id card."""
        options, lines = self._options(block), block.lines
        if not ("_TITLE" in options or "_ID" in options) or not len(lines.rows):
            return "", lines
        return lines.file.line(lines.rows[0]).strip(), lines.part(slice(1, None))

    def card(self, block: Block, title: str, lines: Lines, layouts: tuple[Layout, ...]) -> Card:
        """Cards that are left out at the end are blank."""
        given, scope = list(lines.part(slice(len(layouts))).texts()), lines.file.scope
        first, fields = given[0][0] if given else block.at, dict[str, tuple[str, Place]]()
        for k, layout in enumerate(layouts):
            at, line = given[k] if k < len(given) else (first, "")
            texts = cards.split(line, layout, lines.form, at, scope)
            fields |= {field.name: (text, at) for field, text in zip(layout, texts, strict=True)}
        card = Card(block.name, first, title, fields, scope)
        for field in (field for layout in layouts for field in layout if field.allowed):
            card.only(field.name, *field.allowed)
        return card

    def records(self, titled: bool = False) -> Iterator[Card]:
        """Definitions, of which one keyword may hold several."""
        layouts = self.rule.layouts
        for block in self.blocks:
            heads = int(titled or "_TITLE" in self._options(block))
            lines = block.lines if heads else self._body(block)[1]
            for start in range(0, lines.filled(), heads + len(layouts)):
                title = lines.file.line(lines.rows[start]).strip() if heads else ""
                yield self.card(block, title, lines.part(slice(start + heads, None)), layouts)

    def single(self) -> Iterator[Card]:
        """One definition for each keyword, whose last cards may be left out."""
        for card, rest in self.headed(len(self.rule.layouts)):
            self.refuse_further(card, rest)
            yield card

    def refuse_further(self, card: Card, rest: Lines) -> None:
        for at, text in rest.texts():
            if text.split("$")[0].strip("0., "):
                card.findings.refuse(at, f"this further card of {card.keyword}")

    def headed(self, count: int = 1) -> Iterator[tuple[Card, Lines]]:
        """The first cards of each keyword, and the lines that follow them."""
        for block in self.blocks:
            title, lines = self._body(block)
            card = self.card(block, title, lines, self.rule.layouts[:count])
            yield card, lines.part(slice(count, None))

    def rest(self, lines: Lines, whole: bool = False, zeros: bool = False) -> Table:
        """Lines that `headed` gave, in the last layout."""
        return read_table(self.rule.names[0], [lines], self.rule.layouts[-1], whole, zeros)

    def bodies(self) -> list[Lines]:
        return [self._body(block)[1] for block in self.blocks]

    def table(self, whole: bool = False, every: int = 1) -> Table:
        """All cards of all occurrences, in the first layout."""
        bodies = (lines.part(slice(None, None, every)) for lines in self.bodies())
        return read_table(self.rule.names[0], bodies, self.rule.layouts[0], whole)
