"""Nodes and elements, and the mesh that they make."""

from typing import NamedTuple

import numpy as np

from xdyna.errors import listing
from xdyna.readers.decks.lsdyna.cards import layout, numbered
from xdyna.readers.decks.lsdyna.deck import Deck
from xdyna.readers.decks.lsdyna.registry import Entries, Stage, keyword
from xdyna.readers.decks.lsdyna.sets import corners
from xdyna.readers.decks.lsdyna.tables import Table, read_table
from xdyna.readers.numbering import Numbering

_BEAM = "eid:8 pid:8 n1:8 n2:8 n3:8 rt1:8! rr1:8 rt2:8! rr2:8 local:8?"
_SHELL = f"eid:8 pid:8 {numbered('n', 1, 8, ':8')}"
_MIDSIDES = ("n5", "n6", "n7", "n8")
# Hexahedra with repeated nodes: the pairs of corners that are one, and the corners that remain.
_COLLAPSED = (
    ("tet4", ((3, 4), (4, 5), (5, 6), (6, 7)), (0, 1, 2, 3)),
    ("tet4", ((2, 3), (4, 5), (5, 6), (6, 7)), (0, 1, 2, 4)),
    ("wedge6", ((4, 5), (6, 7)), (0, 4, 1, 3, 6, 2)),
    ("wedge6", ((2, 3), (6, 7)), (0, 1, 2, 4, 5, 6)),
)


class Elements(NamedTuple):
    """Of one type."""

    type: str
    ids: np.ndarray
    parts: np.ndarray  # their ids
    nodes: np.ndarray  # rows of the points


@keyword("*NODE", "nid:8 x:16 y:16 z:16 tc:8 rc:8", stage=Stage.MESH)
def _node(deck: Deck, entries: Entries) -> None:
    deck.tables["node"].append(entries.table())


@keyword(
    "*ELEMENT_SOLID",
    "eid:8 pid:8 " + numbered("n", 1, 8, ":8"),
    stage=Stage.MESH,
    reads="EID, PID, N1 to N10, on one line or two",
    note="repeated nodes make tetrahedra and wedges",
)
def _solid(deck: Deck, entries: Entries) -> None:
    deck.tables["solid"].append(entries.table(whole=True))


@keyword(
    "*ELEMENT_BEAM",
    _BEAM,
    stage=Stage.MESH,
    reads="EID, PID, N1, N2, N3",
    note="N3 only sets the s axis. No releases",
)
def _beam(deck: Deck, entries: Entries) -> None:
    deck.gathered["beam cards"].append((entries.table(), None))


@keyword(
    "*ELEMENT_BEAM_ORIENTATION", _BEAM, stage=Stage.MESH, reads="EID, PID, N1, N2, N3, VX, VY, VZ"
)
def _oriented_beam(deck: Deck, entries: Entries) -> None:
    deck.gathered["beam cards"].append(_with_second_cards(entries, "vx vy vz"))


@keyword(
    "*ELEMENT_SHELL",
    _SHELL,
    stage=Stage.MESH,
    reads="EID, PID, N1 to N4",
    note="N4 = N3, or blank, makes a triangle",
)
def _shell(deck: Deck, entries: Entries) -> None:
    table = entries.table(whole=True)
    if (curved := table.integers(*_MIDSIDES).any(axis=1)).any():
        deck.findings.refuse(table.at(curved.argmax()), "shells with midside nodes (give N1 to N4)")
        deck.findings.note("it leaves out the midside nodes of shells")
    deck.gathered["shell cards"].append((table, np.zeros((len(table), 4))))


@keyword(
    "*ELEMENT_SHELL_THICKNESS *ELEMENT_SHELL_BETA",
    _SHELL,
    stage=Stage.MESH,
    reads="EID, PID, N1 to N4, THIC1 to THIC4",
    note="each shell has the mean thickness of its corners",
)
def _shell_with_thickness(deck: Deck, entries: Entries) -> None:
    firsts = (lines.part(slice(1)) for lines in entries.bodies())
    _require_two_cards(read_table(entries.rule.names[0], firsts, entries.rule.layouts[0]))
    table, values = _with_second_cards(entries, numbered("thic", 1, 4, ":16") + " beta:16?")
    _require_two_cards(table)
    deck.gathered["shell cards"].append((table, values[:, :4]))


def _require_two_cards(table: Table) -> None:
    if (curved := table.integers(*_MIDSIDES).any(axis=1)).any():
        raise table.at(curved.argmax()).error(
            "xdyna does not support shells with midside nodes. Give N1 to N4 alone."
        )


def _with_second_cards(entries: Entries, fields: str) -> tuple[Table, np.ndarray]:
    """Elements of two cards each, and the values on the second."""
    table, pairs = entries.table(every=2), entries.bodies()
    seconds = (lines.part(slice(1, None, 2)) for lines in pairs)
    given = read_table(table.keyword, seconds, layout(fields), zeros=True)
    # A last card that is left out is blank.
    present = np.concatenate([np.arange(0, len(own.rows), 2) + 1 < len(own.rows) for own in pairs])
    values = np.zeros((len(present), len(given.fields)))
    values[present] = given.values
    return table, values[table.origins]


def elements(deck: Deck) -> list[Elements]:
    """Also numbers the nodes, elements and parts. Solids come first, then shells, then beams."""
    lines = [table for table, _ in deck.gathered["beam cards"]]
    sheets = [table for table, _ in deck.gathered["shell cards"]]
    if not any(map(len, deck.tables["solid"] + sheets + lines)):
        raise deck.at.error(
            "It holds no solid, shell or beam elements, which are the kinds that xdyna reads. Give "
            "the main file of a deck that has some."
        )
    if not any(map(len, deck.tables["node"])):
        raise deck.at.error("It holds elements but no nodes. Give the deck's main file.")
    (nodes,) = deck.tables["node"]
    deck.points = nodes.values[:, 1:4]
    deck.numberings = {"node": Numbering("node", _ids(nodes, "nid"), deck.at)}
    solids = _joined(
        [each for table in deck.tables.pop("solid", []) for each in _solids(deck, table)]
    )
    beams = _joined([_beams(deck, table) for table in lines])
    every, count = {"solid": solids, "shell": _shells(deck), "beam": beams}, 0
    deck.cells_of = {}
    for noun, kinds in every.items():
        ids = np.concatenate([np.empty(0, int), *(each.ids for each in kinds)])
        deck.numberings[noun] = Numbering(noun, ids, deck.at)
        deck.cells_of[noun], count = np.arange(count, count + len(ids)), count + len(ids)
    found = [each for kinds in every.values() for each in kinds]
    parts = np.concatenate([each.parts for each in found])
    deck.thickness, deck.node_thickness = np.zeros(count), np.zeros(len(deck.points))
    order = np.argsort(parts, kind="stable").astype(np.int32)
    rising = parts[order]
    declared = [key for key in deck.definitions["part"] if isinstance(key, int)]
    ids = np.union1d(rising[np.diff(rising, prepend=rising[0] - 1) > 0], np.array(declared, int))
    deck.numberings["part"] = Numbering("part", ids, deck.at)
    deck.part_cells = np.split(order, np.searchsorted(rising, ids[1:]))
    return found


def element_ids(deck: Deck) -> np.ndarray:
    """Solids, shells and beams are numbered apart in a deck, but together in a mesh."""
    solids, beams = deck.numberings["solid"], deck.numberings["beam"].ids
    if (solids.find(beams) >= 0).any():
        offset = 10 ** len(str(max(solids.ids.max(), beams.max())))
        deck.findings.note(f"beams share ids with solids, so {offset:,} is added to each beam's")
        beams = beams + offset
    shells, others = deck.numberings["shell"].ids, np.concatenate([solids.ids, beams])
    if len(shells) and np.isin(shells, others).any():
        offset = 10 ** len(str(max(shells.max(), others.max())))
        deck.findings.note(
            f"shells share ids with solids or beams, so {offset:,} is added to each shell's"
        )
        shells = shells + offset
    return np.concatenate([solids.ids, shells, beams])


def _ids(table: Table, name: str) -> np.ndarray:
    if (wrong := (ids := table.integers(name)) <= 0).any():
        raise table.at(wrong.argmax()).error(
            f"{name.upper()} must be above zero, not {ids[wrong][0]}. Check the columns."
        )
    return ids


def _joined(pieces: list[Elements]) -> list[Elements]:
    kinds: dict[str, list[Elements]] = {}
    for piece in (piece for piece in pieces if len(piece.ids)):
        kinds.setdefault(piece.type, []).append(piece)
    return [
        Elements(name, *map(np.concatenate, list(zip(*own, strict=True))[1:]))
        if own[1:]
        else own[0]
        for name, own in kinds.items()
    ]


def _beams(deck: Deck, table: Table) -> Elements:
    nodes = deck.rows("node", table, table.integers("n1", "n2"))
    return Elements("bar2", _ids(table, "eid"), _ids(table, "pid"), nodes)


def _shells(deck: Deck) -> list[Elements]:
    """Quadrilaterals, then triangles. Also gives the deck their corners and thicknesses."""
    pieces = [(np.empty(0, int), np.empty(0, int), np.empty((0, 4), int), np.empty((0, 4)))]
    for table, given in deck.gathered["shell cards"]:
        rows = deck.rows("node", table, corners(table.integers("n1", "n2", "n3", "n4")))
        pieces.append((_ids(table, "eid"), _ids(table, "pid"), rows, given))
    ids, parts, nodes, thickness = map(np.concatenate, zip(*pieces, strict=True))
    three = nodes[:, 2] == nodes[:, 3]
    order = np.argsort(three, kind="stable")
    deck.shell_nodes, deck.shell_thickness = nodes[order], thickness[order]
    deck.on_shells = np.zeros(len(deck.points), bool)
    deck.on_shells[nodes] = True
    kinds = (("quad4", ~three, 4), ("tri3", three, 3))
    return _joined([Elements(name, ids[own], parts[own], nodes[own, :n]) for name, own, n in kinds])


def _solids(deck: Deck, table: Table) -> list[Elements]:
    """A card with nothing after PID has its nodes, up to ten, on the next."""
    values, ids, parts = table.values, _ids(table, "eid"), _ids(table, "pid")
    heads, cards = values[:, 2] == 0, np.arange(len(values))
    if not heads.any():
        return _by_shape(deck, table, cards, ids, parts, values[:, 2:])
    if (bad := heads & (np.append(heads[1:], True) | values[:, 3:].any(axis=1))).any():
        raise table.at(bad.argmax()).error(
            f"The solid {ids[bad][0]} has no nodes. Check the columns, and that the file is whole."
        )
    cards = cards[~np.append(False, heads[:-1])]
    ids, parts, two = ids[cards], parts[cards], heads[cards]
    cards = cards + two
    nodes = values.take(cards, axis=0)
    nodes[~two] = np.pad(nodes[~two, 2:], ((0, 0), (0, 2)))
    ten = nodes[:, 8:].any(axis=1)
    linear = ~ten if ten.any() else slice(None)
    quadratic = deck.rows("node", table, nodes[ten], cards[ten])
    return [
        *_by_shape(deck, table, cards[linear], ids[linear], parts[linear], nodes[linear, :8]),
        Elements("tet10", ids[ten], parts[ten], quadratic),
    ]


def _by_shape(
    deck: Deck,
    table: Table,
    cards: np.ndarray,
    ids: np.ndarray,
    parts: np.ndarray,
    nodes: np.ndarray,
) -> list[Elements]:
    if (short := np.flatnonzero(nodes[:, 7] == 0)).size:
        if (wrong := short[nodes[short, 4:].any(axis=1)]).size:
            raise table.at(cards[wrong[0]]).error(
                f"The solids {listing(ids[wrong])} lack nodes. Give eight, repeating some for a "
                "wedge, and check that the file is whole."
            )
        nodes[short, 4:] = nodes[short, 3:4]
    rows, found = deck.rows("node", table, nodes, cards), []
    left = np.flatnonzero(rows[:, 6] == rows[:, 7])
    is_hex = np.ones(len(rows), bool)
    for name, pairs, kept in _COLLAPSED:
        fits = np.logical_and.reduce([rows[left, a] == rows[left, b] for a, b in pairs])
        fits &= np.diff(np.sort(rows[left][:, kept], axis=1), axis=1).all(axis=1)
        own, left = left[fits], left[~fits]
        found.append(Elements(name, ids[own], parts[own], rows[own][:, kept]))
        is_hex[own] = False
    hexes = slice(None) if is_hex.all() else is_hex
    return [Elements("hex8", ids[hexes], parts[hexes], rows[hexes]), *found]
