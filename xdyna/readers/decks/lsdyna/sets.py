"""Sets of nodes, parts, elements and segments, and the regions that they become."""

import dataclasses
import functools
from collections.abc import Callable, Iterator

import numpy as np

from xdyna.errors import XdynaError
from xdyna.io.text import MOST_GENERATED, Place
from xdyna.mesh.mesh import Mesh, Region, blocks, nodes_of
from xdyna.readers.decks.lsdyna.cards import Card, numbered
from xdyna.readers.decks.lsdyna.deck import Deck
from xdyna.readers.decks.lsdyna.registry import Entries, Stage, harmless, keyword
from xdyna.readers.decks.lsdyna.source import Lines

MOST_NESTING = 50
_HEAD = "sid da1? da2? da3? da4? solver? its? unused?"
_IDS = numbered("id", 1, 8)
Reader = Callable[[Deck, str, Entries, Lines], np.ndarray]


@dataclasses.dataclass
class _Set:
    card: Card
    pieces: list[Callable[[], np.ndarray]]
    members: np.ndarray | None = None


def members(deck: Deck, noun: str, key: int, at: Place) -> np.ndarray:
    """Rows of the noun's numbering; for segments, rows of the points as [segment, corner]."""
    if (found := deck.sets.get((noun, int(key)))) is None:
        raise at.error(
            f"There is no {noun} set {key}. Define it, or check that the file and its includes "
            "are whole."
        )
    if found.members is None:
        opened = deck.gathered["open sets"]
        if (noun, key) in opened or len(opened) > MOST_NESTING:
            raise at.error(
                f"The {noun} set {key} holds itself, or sets nest over {MOST_NESTING} deep. List "
                "its members."
            )
        opened.append((noun, key))
        try:
            found.members = _union(deck, noun, [piece() for piece in found.pieces], at)
        finally:
            opened.pop()
    return found.members


def _union(deck: Deck, noun: str, pieces: list[np.ndarray], at: Place) -> np.ndarray:
    deck.generated += (count := sum(piece.size for piece in pieces))
    if deck.generated > MOST_GENERATED:
        raise at.error(f"The sets generate over {MOST_GENERATED:,} members. Use fewer.")
    if noun == "segment":
        joined = np.concatenate([np.empty((0, 4), int), *pieces])
        return joined if len(pieces) < 2 else np.unique(joined, axis=0)
    if 16 * count < (size := len(deck.numberings[noun].ids)):
        return np.unique(np.concatenate([np.empty(0, int), *pieces]))
    chosen = np.zeros(size, bool)
    for piece in pieces:
        chosen[piece] = True
    return np.flatnonzero(chosen)


def parts_named(deck: Deck, key: int, is_set: bool, at: Place) -> np.ndarray:
    if is_set:
        return members(deck, "part", key, at)
    return deck.numberings["part"].rows(np.array([key]), at)


def cells_of_parts(deck: Deck, parts: np.ndarray) -> np.ndarray:
    return np.sort(np.concatenate([np.empty(0, np.int32), *(deck.part_cells[k] for k in parts)]))


def nodes_in(mesh: Mesh, cells: np.ndarray) -> np.ndarray:
    if len(cells) == len(mesh.element_ids):
        return mesh.regions["all"].nodes
    if 64 * len(cells) > len(mesh.points):
        return nodes_of(mesh, cells)
    return np.unique(np.concatenate([b.nodes[b.rows(cells)].ravel() for b in blocks(mesh)]))


def in_box(deck: Deck, key: int, at: Place) -> np.ndarray:
    """A mask of the nodes."""
    card = deck.defined("box", key, at).card
    low, high = ([card[axis + end] for axis in "xyz"] for end in ("mn", "mx"))
    return np.logical_and.reduce((deck.points >= low) & (deck.points <= high), axis=1)


@keyword("*DEFINE_BOX", "boxid xmn xmx ymn ymx zmn zmx", stage=Stage.MESH)
def _box(deck: Deck, entries: Entries) -> None:
    for card in entries.records():
        deck.define("box", card, "boxid")


def _listed(deck: Deck, noun: str, entries: Entries, lines: Lines) -> np.ndarray:
    table = entries.rest(lines, whole=True)
    cards, columns = np.nonzero(table.values)
    return deck.rows(noun, table, table.values[cards, columns], cards)


def _column(deck: Deck, noun: str, entries: Entries, lines: Lines) -> np.ndarray:
    table = entries.rest(lines)
    return deck.rows(noun, table, table.integers("id"))


def _ranges(deck: Deck, noun: str, entries: Entries, lines: Lines) -> np.ndarray:
    """Ids in a range need not all exist."""
    table, numbering, pieces = entries.rest(lines, whole=True), deck.numberings[noun], []
    for card, row in enumerate(table.values.tolist()):
        spans = [row] if len(row) == 3 else [(*row[k : k + 2], 1) for k in range(0, 8, 2)]
        for first, last, step in spans:
            if last < first or step < 1:
                raise table.at(card).error(
                    f"The range from {first} to {last} by {step} does not rise. Correct it."
                )
            rows = numbering.between(first, last)
            if step > 1:
                rows = _union(deck, noun, [rows], table.at(card))
                rows = rows[(numbering.ids[rows] - first) % step == 0]
            pieces.append(rows)
    return _union(deck, noun, pieces, Place(lines.file.path))


def _added(deck: Deck, noun: str, entries: Entries, lines: Lines) -> np.ndarray:
    table = entries.rest(lines, whole=True)
    places = np.argwhere(table.values)
    pieces = [members(deck, noun, table.values[k, j], table.at(k)) for k, j in places]
    return _union(deck, noun, pieces, Place(lines.file.path))


def _segments(deck: Deck, noun: str, entries: Entries, lines: Lines) -> np.ndarray:
    table = entries.rest(lines)
    return deck.rows("node", table, corners(table.integers("n1", "n2", "n3", "n4")))


def corners(ids: np.ndarray) -> np.ndarray:
    """A triangle repeats its third node, or leaves the fourth blank."""
    return np.where((ids == 0) & (np.arange(4) == 3), ids[:, 2:3], ids)


def _general(deck: Deck, noun: str, entries: Entries, lines: Lines) -> np.ndarray:
    """Each card adds to the set or, if its option starts with D, takes from it."""
    chosen, block = np.empty(0, int), entries.blocks[0]
    for k in range(lines.filled()):
        card = entries.card(block, "", lines.part(slice(k, k + 1)), entries.rule.layouts[-1:])
        option = card.fields["option"][0].upper()
        ids = [key for j in range(1, 8) if (key := card.integer(f"e{j}"))]
        if option or ids:
            rows = _picked(deck, noun, option.removeprefix("D"), ids, card)
            both = _union(deck, noun, [chosen, rows], card.at)
            chosen = both[~np.isin(both, rows)] if option.startswith("D") else both
    return chosen


def _picked(deck: Deck, noun: str, option: str, ids: list[int], card: Card) -> np.ndarray:
    numbering, at = deck.numberings[noun], card.at
    if option == "ALL":
        return np.arange(len(numbering.ids))
    if option == ("NODE" if noun == "node" else "ELEM"):
        return numbering.rows(np.array(ids), at)
    if option in ("SET", f"SET_{noun.upper()}"):
        return _union(deck, noun, [members(deck, noun, key, at) for key in ids], at)
    if option == "PART":
        cells = cells_of_parts(deck, deck.numberings["part"].rows(np.array(ids), at))
        if noun == "node":
            return nodes_in(deck.mesh, cells)
        return np.flatnonzero(np.isin(deck.cells_of[noun], cells))
    if option == "BOX" and noun == "node":
        return _union(deck, noun, [np.flatnonzero(in_box(deck, key, at)) for key in ids], at)
    raise at.error(
        f"xdyna does not support the option {card.fields['option'][0]!r} of {card.keyword}. List "
        "the members instead."
    )


def _register(noun: str, names: str, layout: str, reader: Reader, reads: str = "") -> None:
    @keyword(names, _HEAD, layout, stage=Stage.MESH, reads=reads)
    def handler(deck: Deck, entries: Entries) -> None:
        for card, lines in entries.headed():
            if (key := card.integer("sid")) <= 0:
                raise card.at.error("This set has no SID. Check for a blank line or a title.")
            own = deck.sets.setdefault((noun, key), _Set(card, []))
            if own.pieces and not all("_COLLECT" in c.keyword for c in (own.card, card)):
                raise card.at.error(
                    f"The {noun} set {key} is already at {own.card.at}. Renumber one."
                )
            own.pieces.append(functools.partial(reader, deck, noun, entries, lines))


for _noun in ("node", "part", "solid", "shell", "beam"):
    _stem = f"*SET_{_noun.upper()}"
    _register(_noun, f"{_stem} {_stem}_LIST", _IDS, _listed)
    _list = _stem + "_LIST" * (_noun in ("node", "part", "shell"))
    _register(_noun, f"{_list}_GENERATE", _IDS, _ranges, "SID, pairs of first and last ids")
    _register(_noun, f"{_list}_GENERATE_INCREMENT", "bbeg bend incr", _ranges)
    _register(_noun, f"{_stem}_ADD", _IDS, _added)
    if _noun in ("node", "part", "shell"):
        _register(_noun, f"{_stem}_COLUMN", "id a1? a2? a3? a4?", _column)
    if _noun != "part":
        _options = "ALL, PART, SET, " + ("NODE, BOX" if _noun == "node" else "ELEM")
        _reads = f"SID; {_options}, and their forms with D"
        _register(_noun, f"{_stem}_GENERAL", "option " + numbered("e", 1, 7), _general, _reads)
_register("segment", "*SET_SEGMENT", "n1 n2 n3 n4 a1? a2? a3? a4?", _segments)
_register("segment", "*SET_SEGMENT_ADD", _IDS, _added)
harmless(
    "*DEFINE_COORDINATE_SYSTEM *DEFINE_COORDINATE_NODES *DEFINE_COORDINATE_VECTOR",
    note="whatever refers to one is refused",
)


def regions(deck: Deck, faults: list[XdynaError]) -> Iterator[tuple[str, str, Region]]:
    """The name, the title and the region of each part and set. Faulty sets go to `faults`."""
    mesh, parts = deck.mesh, deck.definitions["part"]
    for key, cells in deck.cells_by_part():
        if len(cells):
            title = parts[key].card.title if key in parts else ""
            yield f"part {key}", title, Region(nodes_in(mesh, cells), cells)
    for (noun, key), own in deck.sets.items():
        try:
            rows = members(deck, noun, key, own.card.at)
        except XdynaError as error:
            faults.append(error)
            continue
        if noun in ("node", "segment"):
            region = Region(np.unique(rows), faces=rows if noun == "segment" else None)
        else:
            cells = cells_of_parts(deck, rows) if noun == "part" else deck.cells_of[noun][rows]
            region = Region(nodes_in(mesh, cells), cells)
        yield f"{noun} set {key}", own.card.title, region
