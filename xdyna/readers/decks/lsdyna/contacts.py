"""Sliding contact."""

import numpy as np

from xdyna.contact.surfaces import Contact
from xdyna.mesh import selection
from xdyna.mesh.mesh import Region
from xdyna.model.model import Model
from xdyna.model.parts import SheetPart, SolidPart
from xdyna.readers.decks.lsdyna import interfaces, sets
from xdyna.readers.decks.lsdyna.cards import Card, numbered
from xdyna.readers.decks.lsdyna.deck import Deck
from xdyna.readers.decks.lsdyna.interfaces import MANDATORY, OPTIONAL
from xdyna.readers.decks.lsdyna.registry import Entries, Stage, keyword, unsupported

_KINDS = ("SURFACE_TO_SURFACE", "SINGLE_SURFACE", "NODES_TO_SURFACE")
_READS = "SURFA, SURFB and their types, FS, FD, DC, VDC, DT, SFSA, SFSB, FSF; _ID and _MPP"
_NO_FACES = np.empty((0, 4), int)

unsupported("*CONTACT_TIED_SHELL_EDGE...", "ties hold no rotations; let the shells share nodes")
unsupported("*CONTACT_...", "use an automatic, eroding or tied contact without further options")


@keyword(
    "*CONTROL_CONTACT",
    "slsfac? rwpnal islchk? shlthk? penopt? thkchg? orien? enmass",
    "usrstr! usrfrc! nsbcs? interm? xpene? ssthk? ecdt? tiedprj?",
    "sfric? dfric? edc? vfc? th? th_sf? pen_sf? ptscl?",
    "ignore? frceng? skiprwg? outseg? spotstp? spotdel? spothin? unused1?",
    "isym? nserod? rwgaps? rwgdth? rwksf? icov? swradf? ithoff?",
    "shledg? pstiff? ithcnt? tdcnof? ftall? unused2? shltrw? igactc?",
    numbered("unused", 3, 10, "?"),
    note="RWPNAL lets walls stop rigid bodies, and ENMASS keeps eroded nodes in contact",
)
def _control(deck: Deck, entries: Entries) -> None:
    card = deck.control(entries.single())
    card.only("enmass", 0, 1, 2)
    fields = (field for own in entries.rule.layouts for field in own)
    card.note_unused([field.name for field in fields if field.harmless])


@keyword(
    " ".join(f"*CONTACT_ERODING_{kind}" for kind in _KINDS),
    *MANDATORY,
    "symmetry? erosop? iadj?",
    *OPTIONAL,
    stage=Stage.CONDITIONS,
    reads=_READS,
    note="faces that erosion uncovers join in, as with EROSOP = IADJ = 1",
)
@keyword(
    " ".join(
        f"*CONTACT_{automatic}{kind}"
        for automatic in ("AUTOMATIC_", "")
        for kind in (*_KINDS, "ONE_WAY_SURFACE_TO_SURFACE")
    )
    + " *CONTACT_AUTOMATIC_GENERAL",
    *MANDATORY,
    *OPTIONAL,
    stage=Stage.CONDITIONS,
    reads=_READS,
    note="xdyna's own penalty, with constant friction. The force on SURFA is a reaction named like "
    '"contact 1"',
)
def _contact(deck: Deck, entries: Entries) -> None:
    for key, card in interfaces.read(deck, entries):
        deck.gathered["interfaces"].append((key, card))
        fields = ("surfa",) if interfaces.is_single(card) else ("surfa", "surfb")
        sides = [interfaces.side(deck, card, field) for field in fields]
        friction = _friction(card)
        if len(known := [side for side in sides if side]) < len(sides):
            continue
        if not any(interfaces.has_faces(deck, side) for side in known[_one_way(card) :]):
            card.refuse(fields[-1], "only the faces of solids and shells can be touched")
        if not any([_check_beams(deck, card, known), _check_shells(deck, card, known)]):
            card.note_unused(["sast", "sbst"])
        if len(fields) == 1:
            card.note_unused(["surfb"])
        deck.gathered["contacts"].append((card, known, friction))


def _one_way(card: Card) -> bool:
    return "NODES_TO" in card.keyword or "ONE_WAY" in card.keyword


def _friction(card: Card) -> float:
    """LS-DYNA's is FD + (FS − FD) exp(−DC v)."""
    if card["fs"] < 0 or card["fs"] == 2:
        card.refuse("fs", "give the coefficient itself")
    elif card["fs"] != card["fd"] and card["dc"]:
        card.refuse("dc", "friction is constant; make FS and FD equal")
    elif card["fs"] != card["fd"]:
        card.findings.note("friction is FS at any speed where DC is 0, as in LS-DYNA")
    if card["fs"]:
        card.only("vc", 0, reason="friction has no upper limit; leave it blank")
    return card["fs"] * (card["fsf"] or 1)


def _check_beams(deck: Deck, card: Card, sides: list[Region]) -> bool:
    """Whether any take part."""
    nodes = sets.nodes_in(deck.mesh, deck.cells_of["beam"])
    if not any(
        np.isin(side.nodes, nodes).any()
        if side.cells is None
        else deck.are("beam", side.cells).any()
        for side in sides
        if side.faces is None
    ):
        return False
    if "GENERAL" in card.keyword:
        card.refuse("surfa", "beams cannot touch beams; use *CONTACT_AUTOMATIC_SINGLE_SURFACE")
    for name, allowed in (("sast", 0), ("sbst", 0), ("sfsat", 1), ("sfsbt", 1)):
        card.only(name, 0, allowed, reason="beams touch with their own size")
    deck.findings.note(
        "beams touch solids at their nodes alone, half their least size away; trusses and "
        "resultant beams do so with their centre line"
    )
    return True


def _check_shells(deck: Deck, card: Card, sides: list[Region]) -> bool:
    """Whether any take part."""
    own = [k for k, side in zip("ab", sides, strict=False) if deck.on_shells[side.nodes].any()]
    if not own:
        return False
    reason, note = "shells touch with their own thickness; leave it blank", deck.findings.note
    for k in own:
        card.only(f"s{k}st", 0, reason=reason)
        card.only(f"sfs{k}t", 0, 1, reason=reason)
    card.note_unused(f"s{k}st" for k in "ab" if k not in own)
    if control := deck.controls.get("*CONTROL_CONTACT"):
        control.only("th", 0, reason=reason)
        control.only("th_sf", 0, 1, reason=reason)
    note("shells touch on both sides, half their initial thickness from their nodes")
    if interfaces.is_single(card):
        if not deck.setting("*CONTROL_CONTACT", "ssthk"):
            note("contact thickness is not limited to 0.4 of a shell's edge, as with SSTHK = 1")
    elif "AUTOMATIC" not in card.keyword and "ERODING" not in card.keyword:
        note(
            f"{card.at}: {card.keyword} runs as its AUTOMATIC form. In LS-DYNA it has one side, "
            "and leaves out the thickness of shells unless SHLTHK is set"
        )
    return True


def add_contacts(deck: Deck, model: Model) -> None:
    """`model` has its parts. Single surfaces come first, so that a pair's force is its own."""
    names = {
        id(card): name for name, card in interfaces.named("contact", deck.gathered["interfaces"])
    }
    given, note = deck.gathered["contacts"], deck.findings.note
    erodes = any(isinstance(part, SolidPart) and part.erosion is not None for part in model._parts)
    tears = any(isinstance(part, SheetPart) and part.erosion is not None for part in model._parts)
    debris = bool(deck.setting("*CONTROL_CONTACT", "enmass"))
    given.sort(key=lambda each: (len(each[1]), each[0].at.file, each[0].at.line))
    for card, sides, friction in given:
        note("contact is xdyna's own penalty; an overlap at the start is kept, and pushes nothing")
        if erodes and "ERODING" not in card.keyword:
            sides = [_first_surface(deck, side) for side in sides]
            note(f"{card.keyword} leaves out the faces that erosion uncovers, as in LS-DYNA")
        elif erodes:
            note("eroding contact takes in every uncovered face, as with EROSOP = IADJ = 1")
        if tears and deck.setting("*CONTROL_CONTACT", "enmass") == 1:
            note("nodes that eroded shells free stay in contact too, as with ENMASS = 2")
        if (erodes or tears) and not debris:
            note("nodes that erosion frees leave contact, since ENMASS of *CONTROL_CONTACT is 0")
        if _one_way(card):
            sides = [Region(sides[0].nodes, faces=_NO_FACES), sides[1]]
        other, name = (sides[1], names[id(card)]) if sides[1:] else (None, None)
        options = {"stiffness": _stiffness(card), "damping": card["vdc"] / 100}
        with card.blamed():
            deck.additions.append(
                Contact(sides[0], other, friction, debris=debris, name=name, **options)
            )
    if len(given) > 1:
        note("where contacts overlap, one acts: a pair before a single surface, and else the last")


def _stiffness(card: Card) -> float:
    factors = [card[name] or 1 for name in ("sfsa", "sfsb")[: 2 - interfaces.is_single(card)]]
    if set(factors) == {1}:
        return 1.0
    factor = 1.0 if card["soft"] == 1 else float(np.mean(factors))
    card.findings.note(f"{card.at}: for SFSA and SFSB, xdyna's own penalty is scaled by {factor:g}")
    return factor


def _first_surface(deck: Deck, side: Region) -> Region:
    """Its shells, the faces that bound its solids at the start, their nodes, and its beams'."""
    if side.cells is None:
        return side
    faces = selection.faces_within(deck.mesh, side.nodes)
    faces = faces.where(np.isin(faces.cells, side.cells))
    number, solid = selection.distinct(faces.nodes), deck.are("solid", faces.cells)
    faces = faces.where(~solid | (np.bincount(number, solid)[number] == 1))
    beams = sets.nodes_in(deck.mesh, side.cells[deck.are("beam", side.cells)])
    nodes = (faces.nodes, selection.bearing(deck.mesh, faces).nodes, beams)
    return Region(np.unique(np.concatenate(nodes, axis=None)), faces=faces.nodes)
