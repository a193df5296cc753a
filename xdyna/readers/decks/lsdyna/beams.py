"""Sections of trusses and beams, and the axes of each beam.

A beam's s axis points to its third node, and is the depth z of xdyna's section; t is its width.
"""

import dataclasses
from typing import Any

import numpy as np

from xdyna.constitutive.elastic import Elastic
from xdyna.constitutive.material import Material
from xdyna.errors import XdynaError, listing
from xdyna.model.beam_section import STEEL_NU, BeamSection
from xdyna.model.parts import ALIGNED
from xdyna.readers.decks.lsdyna import sets
from xdyna.readers.decks.lsdyna.cards import Card, numbered
from xdyna.readers.decks.lsdyna.deck import Deck
from xdyna.readers.decks.lsdyna.registry import Entries, keyword, unsupported

_TRUSS, _LINEAR = 3, 13
# For each ELFORM, the fields of its second card.
_SECOND = {
    **dict.fromkeys((0, 1, 4, 5), "ts1 ts2 tt1 tt2 nsloc ntloc"),
    **dict.fromkeys((2, _LINEAR), "a iss itt j sa ist"),
    _TRUSS: "a rampt stress",
}
_SIZES = ("ts", "tt")
_BY_CONSTANTS = "give A, ISS, ITT and J with ELFORM = 2"

unsupported("*INTEGRATION_BEAM", f"use a rectangle or a tube, or {_BY_CONSTANTS}")
unsupported("*ELEMENT_BEAM_...", "only _ORIENTATION is read; give sizes in *SECTION_BEAM")
unsupported("*LOAD_BEAM...", "it turns with the beam; give fixed forces with *LOAD_NODE")


@keyword(
    "*SECTION_BEAM",
    "secid elform shrf qr cst scoor? nsm! naupd!",
    numbered("d", 1, 8),
    reads="SECID, ELFORM; for 1, 4 and 5, SHRF, QR, CST, TS1, TS2, TT1, TT2; for 2 and 13, A, ISS, "
    "ITT, J, SA; for 3, A",
    note="rectangles, circles and tubes have xdyna's own fibres. No tapers or offsets",
)
def _section(deck: Deck, entries: Entries) -> None:
    for card in entries.records():
        section = None
        if card.only("elform", *_SECOND, reason="only 1 to 5 and 13"):
            names = _SECOND[card.integer("elform")].split()
            second = {name: card.fields[f"d{k}"] for k, name in enumerate(names, 1)}
            card = dataclasses.replace(card, fields=card.fields | second)
            with card.blamed():
                section = _made(card)
        deck.define("section", card, "secid", section)


def _made(card: Card) -> BeamSection | None:
    """None for a truss, and for what is refused."""
    if card["elform"] == _TRUSS:
        card.only("stress", 0)
        return None
    if "ts1" in card.fields:
        return _integrated(card)
    if card.fields["a"][0].upper().startswith("SECTION"):
        card.refuse("a", f"no standard shapes; {_BY_CONSTANTS}")
        return None
    card.only("ist", 0, reason="turn the beam's axes to the principal ones")
    if not card["j"]:
        card.findings.note("a beam whose J is 0 takes ISS + ITT, too stiff for an open section")
    if not card["sa"]:
        card.findings.note("a beam whose SA is 0 is rigid in shear")
    torsion, shear = card["j"] or card["iss"] + card["itt"], [card["sa"]] * 2
    return BeamSection.general(
        card["a"], card["itt"], card["iss"], torsion, shear if card["sa"] else None
    )


def _integrated(card: Card) -> BeamSection | None:
    rule = "one point cannot bend" if card["qr"] == 1 else f"use 2 to 5, or {_BY_CONSTANTS}"
    shapes = (1,) if card["elform"] == 5 else (0, 1)
    sound = [
        card.only("qr", 0, 2, 3, 4, 5, reason=rule),
        card.only("cst", *shapes, reason="only a tube, or with ELFORM 1 and 4 a rectangle"),
        *(
            card.only(f"{k}2", card[f"{k}1"], reason="a taper; make both ends alike")
            for k in _SIZES
        ),
        *(card.only(k, 0, reason="an offset; mesh the centre line") for k in ("nsloc", "ntloc")),
    ]
    if not all(sound):
        return None
    outer, inner = card["ts1"], card["tt1"]
    if card["shrf"] < 0 or (card["cst"] and not 0 <= inner < outer):
        raise XdynaError("SHRF must not be negative, and a tube needs 0 ≤ TT < TS. Correct them.")
    if not card["cst"]:
        section = BeamSection.rectangle(width=inner, depth=outer)
        card.findings.note(
            "rectangular beams twist with Saint-Venant's constant, not the polar one"
        )
    else:
        section = (
            BeamSection.tube(outer, (outer - inner) / 2) if inner else BeamSection.circle(outer)
        )
    card.findings.note(
        "beams have xdyna's own fibres in place of QR's points, so they reach the true plastic "
        "moment; they stay elastic in shear and torsion"
    )
    return dataclasses.replace(section, shear_areas=((card["shrf"] or 1) * section.area,) * 2)


def is_line(section: Card) -> bool:
    """Whether it is that of trusses or beams."""
    return "cst" in section.fields


def turning_nodes(deck: Deck) -> np.ndarray:
    """Those of beams, but not of trusses."""
    sections, parts = deck.definitions["section"], deck.definitions["part"]
    beams = [
        row
        for row, key in enumerate(deck.numberings["part"].ids.tolist())
        if key in parts
        and (found := sections.get(parts[key].card.label("secid")))
        and is_line(found.card)
        and found.card["elform"] != _TRUSS
    ]
    return sets.nodes_in(deck.mesh, sets.cells_of_parts(deck, np.array(beams, int)))


def options(
    deck: Deck, cells: np.ndarray, card: Card, section: BeamSection | None, material: Material,
    poisson: float,
) -> dict[str, Any]:  # fmt: skip
    """For Model.part. `card` is the section's."""
    if section is None:
        return {"area": card["a"]}
    if section.shape == "general" and not isinstance(material, Elastic):
        raise XdynaError(
            f"The resultant beams of section {card.label('secid')} have no shape to yield in. Give "
            "them *MAT_ELASTIC, or a shape with ELFORM = 1."
        )
    if section.shear_areas and not hasattr(material, "nu"):  # it would shear as steel does
        ratio = (1 + STEEL_NU) / (1 + poisson)
        areas = tuple(ratio * area for area in section.shear_areas)
        section = dataclasses.replace(section, J=ratio * section.J, shear_areas=areas)
    alike = section.shape in ("circle", "tube") or (
        section.shape == "general" and section.Iy == section.Iz
    )
    return {
        "section": section,
        "orientation": _orientation(deck, cells - deck.cells_of["beam"][0], alike),
        "small_strain": card["elform"] == _LINEAR,
    }


def _orientation(deck: Deck, rows: np.ndarray, alike: bool) -> np.ndarray | None:
    """`alike` says that the section is the same about every axis."""
    first, pieces = 0, []
    for table, vectors in deck.gathered["beam cards"]:
        own = np.zeros(len(table), bool)
        own[rows[(rows >= first) & (rows < first + len(table))] - first] = True
        first, cards = first + len(table), np.flatnonzero(own)
        for name in ("rr1", "rr2"):
            table.refuse(name, own & (table[name] != 0), "beams have no releases")
        if alike:
            continue
        ids = table.integers("n1", "n2", "n3")[cards]
        ids = np.where(ids == 0, ids[:, :1], ids)
        start, end, third = deck.points[deck.rows("node", table, ids, cards)].swapaxes(0, 1)
        by_node = _across(end - start, third - start)
        by_vector = by_node if vectors is None else _across(end - start, vectors[cards])
        chosen = np.where(by_vector.any(axis=1, keepdims=True), by_vector, by_node)
        faults = {
            "have no s axis. Give N3, or an orientation vector, off their line": ~chosen.any(
                axis=1
            ),
            "have an N3 and an orientation vector that disagree. Keep one": (
                np.linalg.norm(np.cross(chosen, by_node), axis=1) > ALIGNED
            ),
        }
        for text, wrong in faults.items():
            if wrong.any():
                beams = listing(table.integers("eid")[cards[wrong]])
                raise table.at(cards[wrong][0]).error(f"The beams {beams} {text}.")
        pieces.append(chosen)
    return None if alike else np.concatenate(pieces)


def _across(along: np.ndarray, towards: np.ndarray) -> np.ndarray:
    """Unit vectors at right angles to the beams, or zero where `towards` gives none."""
    along = along / np.linalg.norm(along, axis=1, keepdims=True)
    across = towards - along * (along * towards).sum(axis=1, keepdims=True)
    sizes = np.linalg.norm(across, axis=1, keepdims=True)
    least = ALIGNED * np.linalg.norm(towards, axis=1, keepdims=True)
    return np.where(sizes > least, across / sizes, 0.0)
