"""What contacts and ties have in common: their cards, their ids and their two sides."""

import itertools
from collections.abc import Iterator

import numpy as np

from xdyna.mesh.mesh import Region
from xdyna.readers.decks.lsdyna import cards, segments, sets
from xdyna.readers.decks.lsdyna.cards import Card
from xdyna.readers.decks.lsdyna.deck import Deck
from xdyna.readers.decks.lsdyna.registry import Entries
from xdyna.readers.decks.lsdyna.source import Block

# Fields marked ? concern LS-DYNA's algorithms, its output, or shells. A remark names those set.
MANDATORY = (
    "surfa surfb surfatyp surfbtyp saboxid sbboxid sapr? sbpr?",
    "fs fd dc vc vdc penchk? bt dt",
    "sfsa sfsb sast sbst sfsat sfsbt fsf vsf?",
)
OPTIONAL = (
    "soft? sofscl? lcidab! maxpar? sbopt? depth? bsort? frcfrq?",
    "penmax? thkopt? shlthk? snlog? isym? i2d3d? sldthk! sldstf?",
    "igap? ignore? dprfac? dtstif? edgek? unused1? flangl? cid_rcf?",
    "q2tri? dtpchk? sfnbr? fnlscl! dnlscl! tcso? tiedid? shledg?",
    "sharec? cparm8? ipback? srnde? fricsf? icor? ftorq? region!",
    "pstiff? ignroff? unused2? fstol? d2binr? ssftyp? swtpr? tetfac?",
    "unused3? shloff?",
)
_SEGMENTS, _PART_SET, _PART, _NODES, _ALL, _EXEMPTED = 0, 2, 3, 4, 5, 6


def read(deck: Deck, entries: Entries) -> Iterator[tuple[int, Card]]:
    """The id of each, or 0, and its cards."""
    layouts = entries.rule.layouts
    for block in entries.blocks:
        lines = block.lines.part(slice(_has_id(block), None))
        if "_MPP" in block.name:
            more = any(text.lstrip().startswith("&") for _, text in lines.part(slice(1, 2)).texts())
            lines = lines.part(slice(1 + more, None))
            deck.findings.note("the _MPP cards of contacts are not used")
        card = entries.card(block, "", lines, layouts)
        entries.refuse_further(card, lines.part(slice(len(layouts), None)))
        card.note_unused(field.name for own in layouts for field in own if field.harmless)
        card.only("bt", 0, reason="it must act from the start")
        deck.require_lasting(card, "dt")
        for name in ("saboxid", "sbboxid"):
            card.only(name, 0, reason="list the segments or nodes instead")
        yield given_id(block), card


def _has_id(block: Block) -> bool:
    return "_ID" in block.name or "_TITLE" in block.name


def given_id(block: Block) -> int:
    for at, text in block.lines.part(slice(_has_id(block))).texts():
        field = text[: block.lines.width].split(",")[0].strip()
        return cards.whole(cards.number(field, "id", at, block.lines.file.scope), "id", at)
    return 0


def named(noun: str, given: list[tuple[int, Card]]) -> Iterator[tuple[str, Card]]:
    """Those without an id take the lowest that are free, by file and line."""
    taken, seen = {key for key, _ in given}, dict[int, Card]()
    free = (key for key in itertools.count(1) if key not in taken)
    for key, card in sorted(given, key=lambda each: (each[1].at.file, each[1].at.line)):
        key = key or next(free)
        if (first := seen.setdefault(key, card)) is not card:
            raise card.at.error(f"The {noun} {key} is already at {first.at}. Renumber one.")
        yield f"{noun} {key}", card


def side(deck: Deck, card: Card, field: str) -> Region | None:
    """None if it is refused. That of a node set has neither cells nor faces."""
    key, kind = card.integer(field), card[f"{field}typ"]
    kinds = [_SEGMENTS, _PART_SET, _PART, _ALL, _EXEMPTED]
    if field == "surfa" and ("NODES_TO" in card.keyword or "ONE_WAY" in card.keyword):
        kinds.append(_NODES)
    if not card.only(f"{field}typ", *kinds, reason="name segments, parts, or nodes to a surface"):
        return None
    if kind == _ALL or (not key and is_single(card)):
        return deck.mesh.regions["all"]
    if kind == _SEGMENTS:
        faces, where = segments.of_set(deck, key, card.at)
        segments.outwardness(deck, faces, where)
        return Region(segments.nodes_on(deck, faces), faces=faces)
    if kind == _NODES:
        region = Region(sets.members(deck, "node", key, card.at))
    else:
        parts = sets.parts_named(deck, key, kind != _PART, card.at)
        if kind == _EXEMPTED:
            parts = np.setdiff1d(np.arange(len(deck.part_cells)), parts)
        cells = sets.cells_of_parts(deck, parts)
        region = Region(sets.nodes_in(deck.mesh, cells), cells)
    if not deck.conditions.any_used(region.nodes):
        raise card.at.error(f"{field.upper()} holds no node of any element. Check it and its type.")
    return region


def is_single(card: Card) -> bool:
    return "_TO_" not in card.keyword


def has_faces(deck: Deck, region: Region) -> bool:
    if region.cells is None:
        return region.faces is not None
    return not deck.are("beam", region.cells).all()
