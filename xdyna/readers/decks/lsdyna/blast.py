"""Charges, the units that they state, and the segments that they load."""

import math

import numpy as np

from xdyna.loads.conwep import Conwep
from xdyna.mesh.mesh import Region
from xdyna.readers.decks.lsdyna import segments
from xdyna.readers.decks.lsdyna.cards import Card
from xdyna.readers.decks.lsdyna.deck import Deck, Definition
from xdyna.readers.decks.lsdyna.registry import Entries, Stage, keyword
from xdyna.readers.decks.lsdyna.tables import alike
from xdyna.units import LENGTH, MASS, STRESS, SYSTEMS, TIME

OLD_CHARGE = "of *LOAD_BLAST"
_FLAGS = {2: "SI", 3: "lbf-in-s", 4: "g-cm-us", 6: "kg-mm-ms", 7: "t-mm-s", 8: "g-mm-ms"}
# With flag 5, the card gives the pounds, feet, milliseconds and psi in each of the model's units.
_FACTORS = {
    "cfm": (MASS, 0.45359237),
    "cfl": (LENGTH, 0.3048),
    "cft": (TIME, 1e-3),
    "cfp": (STRESS, 6894.757),
}
_SURFACE, _AIR, _OVER_GROUND = 1, 2, 4
_OUTWARD = "normals must point out of a solid. A shell is loaded on the side that they point to"


@keyword("*DEFINE_VECTOR", "vid xt yt zt xh yh zh cid!", note="for the ground of a blast")
def _vector(deck: Deck, entries: Entries) -> None:
    for card in entries.records():
        deck.define("vector", card, "vid", [card[f"{a}h"] - card[f"{a}t"] for a in "xyz"])


@keyword(
    "*LOAD_BLAST",
    "wgt xbo ybo zbo tbo iunit isurf",
    "cfm cfl cft cfp death",
    note="without a negative phase",
)
def _old_charge(deck: Deck, entries: Entries) -> None:
    card = deck.control(entries.single())
    card.only("isurf", 0, _SURFACE, _AIR)
    deck.definitions["charge"][OLD_CHARGE] = Definition(card)
    _admit(deck, card, "iunit")


@keyword(
    "*LOAD_BLAST_ENHANCED",
    "bid m xbo ybo zbo tbo unit blast",
    "cfm cfl cft cfp nidbo death negphs",
    "gnid gvid",
    note="BLAST 1, 2 and 4. NEGPHS = 0 gives Friedlander's tail",
)
def _charge(deck: Deck, entries: Entries) -> None:
    layouts = entries.rule.layouts
    for block in entries.blocks:
        lines = block.lines
        lines = lines.part(slice(lines.filled()))
        while len(lines.rows):
            card = entries.card(block, "", lines, layouts[:2])
            if not card.only("blast", 0, _SURFACE, _AIR, _OVER_GROUND):
                break
            count = 3 if card["blast"] == _OVER_GROUND else 2
            card, lines = (
                entries.card(block, "", lines, layouts[:count]),
                lines.part(slice(count, None)),
            )
            card.only("negphs", 0, 1)
            deck.define("charge", card, "bid")
            _admit(deck, card, "unit")


def _admit(deck: Deck, card: Card, field: str) -> None:
    deck.require_lasting(card, "death")
    deck.finishers[_add_charges] = None
    flag = card.integer(field) or 2
    if flag in _FLAGS:
        default = "" if card[field] else ", the default,"
        deck.units.state([_FLAGS[flag]], f"{field.upper()} = {flag}{default}", card.at)
    elif flag == 5:
        names = [
            name
            for name, units in SYSTEMS.items()
            if all(
                math.isclose(card[factor], units.in_si(dimension) / size, rel_tol=0.01)
                for factor, (dimension, size) in _FACTORS.items()
            )
        ]
        witness = "The conversion to lb, ft, ms and psi by CFM, CFL, CFT and CFP"
        deck.units.state(names, witness, card.fields["cfm"][1])
    else:
        card.refuse(field, "it is not a consistent system of units")


def expose(deck: Deck, key: int | str, faces: np.ndarray, where: segments.Where) -> None:
    deck.defined("charge", key, where(0))
    deck.gathered["exposed", key].append((faces, where))


@keyword(
    "*LOAD_BLAST_SEGMENT",
    "bid n1 n2 n3 n4 alepid! sfnrb? scalep!1",
    stage=Stage.CONDITIONS,
    note=_OUTWARD,
)
def _segments(deck: Deck, entries: Entries) -> None:
    table = entries.table()
    keys, nodes = table.integers("bid"), segments.in_table(deck, table)
    for cards in alike(keys):
        expose(deck, int(keys[cards[0]]), *segments.of_cards(deck, table, cards, nodes))


@keyword(
    "*LOAD_BLAST_SEGMENT_SET",
    "bid ssid alepid! sfnrb? scalep!1",
    stage=Stage.CONDITIONS,
    note=_OUTWARD,
)
def _segment_sets(deck: Deck, entries: Entries) -> None:
    table = entries.table()
    for card, (key, chosen) in enumerate(table.integers("bid", "ssid").tolist()):
        expose(deck, key, *segments.of_set(deck, chosen, table.at(card)))


def _add_charges(deck: Deck) -> None:
    for key, (card, _) in deck.definitions["charge"].items():
        if not deck.gathered["exposed", key]:
            raise card.at.error(
                "This charge loads nothing. Give it segments, by *LOAD_BLAST_SEGMENT_SET or, for "
                "*LOAD_BLAST, by *LOAD_SEGMENT_SET with LCID = -2; or remove it."
            )
        faces, where = segments.joined(deck.gathered["exposed", key])
        segments.require_once(deck, faces, where)
        if (inward := segments.outwardness(deck, faces, where) < 0).any():
            text = "faces into the body, so the blast would pull on it. Reverse it"
            raise segments.fault(deck, faces, inward, where, text)
        with card.blamed():
            deck.additions.append(load := _conwep(deck, card, segments.region(faces)))
        _note_turned_away(deck, load, faces, where)


def _note_turned_away(deck: Deck, load: Conwep, faces: np.ndarray, where: segments.Where) -> None:
    """Right for the back of a box, but also what a shell with its nodes reversed gets."""
    corners = deck.points[faces]
    facing = (segments.normals(corners) * (load.at - corners.mean(axis=1))).sum(axis=1)
    if (away := segments.two_sided(deck, faces) & (facing < 0)).any():
        deck.findings.note(
            f"{where(int(away.argmax()))}: {away.sum():,} of {len(faces):,} segments are on shells "
            "and point away from the charge, so they get the side-on pressure, from behind. "
            "Reverse any that should face it"
        )


def _conwep(deck: Deck, card: Card, region: Region) -> Conwep:
    at = [card["xbo"], card["ybo"], card["zbo"]]
    if "wgt" in card.fields:
        burst = "surface" if card["isurf"] == _SURFACE else "air"
        return Conwep(region, card["wgt"], at, burst, card["tbo"])
    if card["nidbo"]:
        at = _position(deck, card, "nidbo")
        deck.findings.note("a charge stays where its node starts")
    ground = None
    if card["blast"] == _OVER_GROUND:
        upward = deck.defined("vector", card.integer("gvid"), card.at).value
        ground = _position(deck, card, "gnid"), upward
        deck.findings.note("the ground reflects a blast as docs/blast.md describes")
    suction: bool | str = "friedlander" if card["negphs"] == 0 else False
    burst = "surface" if card["blast"] == _SURFACE else "air"
    return Conwep(region, card["m"], at, burst, card["tbo"], ground=ground, negative_phase=suction)


def _position(deck: Deck, card: Card, field: str) -> list[float]:
    return deck.points[deck.nodes([card.integer(field)], card.at)[0]].tolist()
