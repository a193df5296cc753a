"""Sections of shells and membranes, their thickness, and *CONTROL_SHELL."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from xdyna.constitutive.elastic import Elastic
from xdyna.constitutive.hyperelastic import Hyperelastic
from xdyna.constitutive.material import Material
from xdyna.errors import listing
from xdyna.model.parts import LAYERS
from xdyna.readers.decks.lsdyna import bodies, sets
from xdyna.readers.decks.lsdyna.cards import Card
from xdyna.readers.decks.lsdyna.deck import Deck
from xdyna.readers.decks.lsdyna.registry import Entries, keyword, unsupported

_BENDING = (1, 2, 3, 4, 6, 7, 8, 10, 11, 16, -16, 17)
_MEMBRANES = (5, 9)
_PLANE = (12, 13, 14, 15)
_CONTROL = "*CONTROL_SHELL"
_ONE_MATERIAL = "no composites; a shell has one isotropic material"

unsupported("*PART_COMPOSITE... *ELEMENT_SHELL_COMPOSITE...", _ONE_MATERIAL)
unsupported("*INTEGRATION_SHELL", "no user rules; give NIP, with QR/IRID = 0")
unsupported("*ELEMENT_SHELL_...OFFSET...", "no offsets; mesh the mid-surface")
unsupported("*ELEMENT_SHELL_...", "only _THICKNESS and _BETA are read")
unsupported("*ELEMENT_TSHELL... *SECTION_TSHELL...", "use shells or solids")


@keyword(
    _CONTROL,
    "wrpang? esort? irnxx? istupd theory bwc? miter? proj?",
    "rotascl? intgrd? lamsht? cstyp6? thshel?",
    "psstupd sidt4tu? cntco? itsflg? irquad? w_mode! stretch! icrq?",
    "nfail1 nfail4 psnfail? keepcs! delfr! drcpsid? drcprm? intperr?",
    "drcmth? lispsid? nlocdt?",
    reads="THEORY",
    note="shells always thin, and are not deleted for distortion. The log names the fields that "
    "are not used",
)
def _control(deck: Deck, entries: Entries) -> None:
    if not deck.gathered["shell cards"]:
        return
    card = deck.control(entries.single())
    fields = (field.name for own in entries.rule.layouts for field in own if field.harmless)
    card.note_unused(fields)
    if card["nfail1"] or card["nfail4"]:
        deck.findings.note("distorted shells are not deleted, in spite of NFAIL1 and NFAIL4")


@keyword(
    "*SECTION_SHELL",
    "secid elform shrf nip propt? qr icomp setyp?",
    "t1 t2 t3 t4 nloc marea idof edgset!",
    reads="SECID, ELFORM, NIP, T1 to T4",
    note="ELFORM 1 to 4, 6 to 8, 10, 11, ±16 and 17 are xdyna's shell; 5, 9 and NIP = 1 its "
    "membrane. No offsets, composites or user rules",
)
def _section(deck: Deck, entries: Entries) -> None:
    for block in entries.blocks:
        for card in Entries(entries.rule, [block]).records():
            deck.define("section", card, "secid")
            card.only("qr", 0, 1, reason="no user rules; leave it blank")
            card.only("nloc", 0, reason="an offset; mesh the mid-surface")
            card.only("marea", 0, reason="add it to the density, or use *ELEMENT_MASS")
            card.only("idof", 0, 1, 2, reason="shells have no stress through their thickness")
            if card.integer("nip") < 0:
                card.refuse("nip", "give a count of points")
            if not all([_known_form(deck, card), card.only("icomp", 0, reason=_ONE_MATERIAL)]):
                break  # further cards may follow, which must not be taken for the next section


def _known_form(deck: Deck, section: Card) -> bool:
    elform = _form(deck, section)
    if elform in _BENDING + _MEMBRANES:
        return True
    card, field = (section, "elform") if section["elform"] else (deck.controls[_CONTROL], "theory")
    plane = "decks are read in 3D alone; script the plane model, or mesh it with solids"
    card.refuse(field, plane if elform in _PLANE else "use 2 or 16, or 5 for a membrane")
    return False


def _form(deck: Deck, section: Card) -> float:
    return section["elform"] or deck.setting(_CONTROL, "theory") or 2


def is_sheet(section: Card) -> bool:
    """Whether it is that of shells or membranes."""
    return "icomp" in section.fields


def _is_membrane(deck: Deck, section: Card) -> bool:
    return _form(deck, section) in _MEMBRANES or section["nip"] == 1


def _parts(deck: Deck) -> Iterator[tuple[np.ndarray, Card]]:
    """The shells of each part that has a section for them, and that section."""
    sections, parts = deck.definitions["section"], deck.definitions["part"]
    for key, cells in deck.cells_by_part():
        found = sections.get(parts[key].card.label("secid")) if key in parts else None
        if found and is_sheet(found.card):
            yield cells[deck.are("shell", cells)], found.card


def turning_nodes(deck: Deck) -> np.ndarray:
    """Those of shells, but not of membranes."""
    bending = (cells for cells, section in _parts(deck) if not _is_membrane(deck, section))
    return sets.nodes_in(deck.mesh, np.concatenate([np.empty(0, int), *bending]))


def measure(deck: Deck) -> None:
    """Fills deck.thickness, with the mean at each shell's corners, and deck.node_thickness."""
    for cells, section in _parts(deck):
        rows = cells - len(deck.cells_of["solid"])
        given, corners = deck.shell_thickness[rows], deck.shell_nodes[rows]
        default = [section[f"t{k}"] or section["t1"] for k in range(1, 5)]
        values = np.where(given.any(axis=1, keepdims=True), given, default)
        distinct = corners != np.roll(corners, 1, axis=1)
        values = np.where(distinct | ~distinct.any(axis=1, keepdims=True), values, np.nan)
        if (wrong := (values <= 0).any(axis=1)).any():
            raise section.fields["t1"][1].error(
                f"The shells {listing(deck.numberings['shell'].ids[rows[wrong]])} lack a positive "
                "thickness. Give T1 here, or all corners theirs in *ELEMENT_SHELL_THICKNESS."
            )
        deck.thickness[cells] = mean = np.nanmean(values, axis=1)
        np.maximum.at(deck.node_thickness, corners, mean[:, None])
        if (spread := np.nanmax(abs(values / mean[:, None] - 1), initial=0)) > 1e-6:
            deck.findings.note(
                f"each shell of section {section.label('secid')} has the mean thickness of its "
                f"corners, which differ from that by up to {100 * spread:.2g} %"
            )


def options(
    deck: Deck, part: Card, cells: np.ndarray, section: Card, material: Material
) -> dict[str, Any]:
    """For Model.part."""
    sizes: dict[str, Any] = {"thickness": deck.thickness[np.sort(cells)]}
    if bodies.rigid_material(deck, part.integer("pid")):
        return sizes
    if part.label("hgid"):
        deck.defined("hourglass control", part.label("hgid"), part.at)
    note, name = deck.findings.note, f"material {part.label('mid')}"
    note(
        "shells and membranes have no bulk viscosity, and xdyna's own hourglass control, whatever "
        "IHQ and QM are"
    )
    if deck.setting(_CONTROL, "istupd") not in (1, 3) or deck.setting(_CONTROL, "psstupd"):
        note(
            "all shells thin as they stretch, as with ISTUPD = 1; one that keeps its thickness, "
            "LS-DYNA's default, is stronger by about the membrane strain"
        )
    if not _is_membrane(deck, section):
        if isinstance(material, Hyperelastic):
            section.refuse("elform", f"{name} is a rubber; use ELFORM = 5, or solids")
        return sizes | {"layers": _layers(deck, section)}
    field = "elform" if _form(deck, section) in _MEMBRANES else "nip"
    if not isinstance(material, Elastic | Hyperelastic):
        section.refuse(field, f"a membrane cannot yield, as {name} does; use ELFORM = 2, NIP = 3")
    cause = "NIP = 1" if field == "nip" else f"ELFORM {_form(deck, section):g}"
    note(f"{cause} runs as xdyna's membrane, which has no bending, transverse shear or rotations")
    if isinstance(material, Elastic):
        note("elastic membranes are linear in engineering stress and strain, not in true ones")
    return sizes | {"membrane": True}


def _layers(deck: Deck, section: Card) -> int:
    """Simpson's rule gives the true plastic moment with 5, 9, 13... points."""
    note, points = deck.findings.note, section.integer("nip") or 2
    layers = min(4 * -(-(points - 1) // 4) + 1, LAYERS[1])
    note(
        f"ELFORM {_form(deck, section):g} runs as xdyna's shell: Belytschko and Tsay's, with "
        "warping stiffness and one point in its plane"
    )
    stronger = "; two Gauss points give 15 % more" if points == 2 else ""
    note(f"NIP = {points} runs as {layers} Simpson points, with the true plastic moment{stronger}")
    if abs((factor := section["shrf"] or 1) - 5 / 6) > 0.005:
        note(f"shells have the shear factor 5/6, in place of SHRF = {factor:g}")
    return layers
