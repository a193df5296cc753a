"""Parts with their sections, hourglass control and bulk viscosity, and bars inside solids."""

from typing import Any

import numpy as np

from xdyna.constitutive.hyperelastic import Hyperelastic
from xdyna.constitutive.kc_concrete import KCConcrete
from xdyna.elements.erosion import Erosion
from xdyna.mesh.mesh import Region, blocks
from xdyna.model.model import Model
from xdyna.readers.decks.lsdyna import beams, bodies, sets, shells
from xdyna.readers.decks.lsdyna.cards import Card
from xdyna.readers.decks.lsdyna.deck import Deck
from xdyna.readers.decks.lsdyna.metals import Made, Use
from xdyna.readers.decks.lsdyna.registry import Entries, Stage, keyword

_LINEAR = ("hex8", "wedge6", "tet4")
# For each ELFORM, the integration and the cell types that it may hold.
_FORMULATIONS = {
    **dict.fromkeys((0, 1), ("reduced", _LINEAR)),
    **dict.fromkeys((2, -1, -2), ("full", _LINEAR)),
    **dict.fromkeys((10, 13), ("reduced", ("tet4",))),
    **dict.fromkeys((15, 115), ("reduced", ("wedge6",))),
    **dict.fromkeys((16, 17), ("reduced", ("tet10",))),
}


@keyword("*PART", "pid secid mid eosid hgid grav! adpopt! tmid?", stage=Stage.MESH)
def _part(deck: Deck, entries: Entries) -> None:
    for card in entries.records(titled=True):
        card.integer("pid")
        deck.define("part", card, "pid")


@keyword(
    "*SECTION_SOLID",
    "secid elform aet? unused1? unused2? unused3? cohoff? gaskeit?",
    note="ELFORM 0 and 1 are reduced integration; 2, -1 and -2 full; 10, 13, 15, 115, 16 and 17 "
    "are xdyna's tetrahedra and wedges",
)
def _solid_section(deck: Deck, entries: Entries) -> None:
    for card in entries.records():
        card.only("elform", *_FORMULATIONS)
        deck.define("section", card, "secid")


@keyword(
    "*HOURGLASS",
    "hgid ihq qm ibq? q1 q2 qb? qw?",
    note="IHQ 1 to 3 choose xdyna's viscous form, and others its stiffness form; QM is not used",
)
def _hourglass(deck: Deck, entries: Entries) -> None:
    for card in entries.records():
        card.only("ihq", *range(11))
        deck.define("hourglass control", card, "hgid")


@keyword("*CONTROL_HOURGLASS", "ihq qh", note="as for *HOURGLASS")
@keyword(
    "*CONTROL_BULK_VISCOSITY",
    "q1 q2 type!1,-1,-2 btype! tstype?",
    note="as in LS-DYNA, every solid has it, by default with 1.5 and 0.06",
)
def _control(deck: Deck, entries: Entries) -> None:
    deck.control(entries.single())


def add_parts(deck: Deck, model: Model, names: dict[str, str]) -> None:
    """`names` gives the title that stands for a region, if one does."""
    for key, cells in deck.cells_by_part():
        if not len(cells):
            continue
        if key not in deck.definitions["part"]:
            raise deck.at.error(
                f"There is no *PART {key} to give its elements a material. Add it, or take the "
                "mesh and sets alone with xd.read_mesh."
            )
        part = deck.definitions["part"][key].card
        section, shape = deck.defined("section", part.label("secid"), part.at)
        truss, eos = beams.is_line(section), part.label("eosid")
        if not _fits(deck, key, cells, section):
            continue
        card, make = deck.defined("material", part.label("mid"), part.at)
        state = deck.defined("equation of state", eos, part.at).card if eos else None
        use, refused = Use(truss, state, shells.is_sheet(section)), _refusals(deck)
        options: dict[str, Any]
        with card.blamed():
            made = make(deck, card, use)
            if truss:
                options = beams.options(deck, cells, section, shape, made.material, card["pr"])
            elif use.shell:
                options = shells.options(deck, part, cells, section, made.material)
            elif bodies.rigid_material(deck, key):
                options = {}
            else:
                options = _formulation(deck, part, section, made)
            options["erosion"] = _erosion(deck, part.label("mid"), made, truss, options)
        if _refusals(deck) > refused:
            continue
        with (section if options.get("area", 1) <= 0 else card).blamed():
            model.part(names.get(f"part {key}", f"part {key}"), made.material, **options)
    for key, (card, _) in deck.definitions["erosion of material"].items():
        deck.defined("material", key, card.at)
    for card, bars, host in deck.gathered["embedded"]:
        with card.blamed():
            model.embed(bars, host)


def _refusals(deck: Deck) -> int:
    return sum(map(len, deck.findings.refusals.values()))


def _fits(deck: Deck, key: int, cells: np.ndarray, section: Card) -> bool:
    allowed: tuple[str, ...] = ("quad4", "tri3") if shells.is_sheet(section) else ("bar2",)
    if not (shells.is_sheet(section) or beams.is_line(section)):
        allowed = _FORMULATIONS[section.integer("elform")][1]
    held = [block.name for block in blocks(deck.mesh) if block.holds(cells).any()]
    if wrong := [name for name in held if name not in allowed]:
        section.refuse("elform", f"part {key} has {wrong[0]} elements")
    return not wrong


def _formulation(deck: Deck, part: Card, section: Card, made: Made) -> dict[str, Any]:
    note, elform = deck.findings.note, section.integer("elform")
    ihq = deck.setting("*CONTROL_HOURGLASS", "ihq")
    q1 = deck.setting("*CONTROL_BULK_VISCOSITY", "q1") or 1.5
    q2 = deck.setting("*CONTROL_BULK_VISCOSITY", "q2") or 0.06
    if part.label("hgid"):
        own = deck.defined("hourglass control", part.label("hgid"), part.at).card
        ihq, q1, q2 = own["ihq"] or 1, own["q1"] or q1, own["q2"] or q2
    options: dict[str, Any] = {"integration": _FORMULATIONS[elform][0]}
    if rubber := isinstance(made.material, Hyperelastic):
        note("hyperelastic solids have no bulk viscosity, unlike LS-DYNA's")
    else:
        options["bulk_viscosity"] = q1, q2
        note(
            f"solids have bulk viscosity {q1:g} and {q2:g}, as in LS-DYNA; it damps elastic waves "
            "too"
        )
    if elform in (0, 1):
        options["hourglass"] = form = "viscous" if ihq in (1, 2, 3) and not rubber else "stiffness"
        asked = f"IHQ = {ihq:g}" if ihq else "LS-DYNA's viscous default"
        note(f"hourglass control is xdyna's {form} form with its own coefficient, for {asked}")
    elif options["integration"] == "full":
        note(f"ELFORM {elform} runs as full integration with mean dilatation")
    else:
        note(f"ELFORM {elform} runs as xdyna's own {_FORMULATIONS[elform][1][0]}")
    return options


def _erosion(
    deck: Deck, key: int | str, made: Made, truss: bool, options: dict[str, Any]
) -> Erosion | None:
    added = deck.definitions["erosion of material"].get(key)
    limits = dict(added.value) if added else {}
    if added and limits and truss:
        added.card.refuse("mid", "on trusses or beams; give their material a failure strain")
        return None
    if added and "plastic_strain" in limits and isinstance(made.material, KCConcrete):
        added.card.refuse("effeps", "on concrete")
    by_energy = isinstance(made.material, Hyperelastic) or "membrane" in options
    if added and by_energy and "shear_strain" in limits:
        added.card.refuse("epssh", "on membranes or rubber; use MXEPS")
    if made.failure_strain is not None:
        limits["plastic_strain"] = min(made.failure_strain, limits.get("plastic_strain", np.inf))
    if "layers" in options and (limits or getattr(made.material, "failure", None)):
        deck.findings.note(
            "a shell erodes by its mean plastic strain through the thickness, or when half of that "
            "has failed. LS-DYNA counts failed points, so in bending the two differ"
        )
    if limits:
        deck.findings.note("eroded elements leave their mass on their nodes")
    return Erosion(**limits) if limits else None


@keyword(
    "*CONSTRAINED_LAGRANGE_IN_SOLID",
    "slave master sstyp mstyp nquad ctype!1,2 direc? mcoup?",
    "start! end pfac? fric! frcmin? norm? normtyp? damp?",
    "k! hmin? hmax? ileak? pleak? lcidpor! nvent! blockage?",
    "iboxid! ipenchk! intforc!1 ialesof! lagmul!1 pfacmm! thkf!",
    stage=Stage.CONDITIONS,
    note="for trusses and beams: perfect bond, in the translations of their nodes",
)
@keyword(
    "*CONSTRAINED_BEAM_IN_SOLID",
    "slave master sstyp mstyp unused1? unused2? nquad cdir!",
    "start! end unused3? axfor! unused4? pssf? unused5? xint?",
    stage=Stage.CONDITIONS,
    reads="BSID, SSID, BSTYP, SSTYP, NCOUP, END",
    note="perfect bond, in the translations of the bars' nodes",
)
def _embedded(deck: Deck, entries: Entries) -> None:
    for card in entries.single():
        deck.require_lasting(card, "end")
        if not all([card.only("sstyp", 0, 1), card.only("mstyp", 0, 1)]):
            continue
        bars, host = _cells(deck, card, "slave", "sstyp"), _cells(deck, card, "master", "mstyp")
        host = host[deck.are("solid", host)]
        if not (len(bars) and len(host) and deck.are("beam", bars).all()):
            card.refuse("slave", "it must name beams, and the next field solids")
            continue
        deck.findings.note("bars are bonded to solids at their nodes, with no points between")
        if deck.turning[sets.nodes_in(deck.mesh, bars)].any():
            deck.findings.note("the nodes of beams in solids follow them, but turn freely")
        regions = (Region(sets.nodes_in(deck.mesh, c), c) for c in (bars, host))
        deck.gathered["embedded"].append((card, *regions))


def _cells(deck: Deck, card: Card, field: str, kind: str) -> np.ndarray:
    parts = sets.parts_named(deck, card.integer(field), card[kind] == 0, card.at)
    return sets.cells_of_parts(deck, parts)
