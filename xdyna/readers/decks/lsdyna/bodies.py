"""Rigid bodies: which nodes each has, and which of its motions are held."""

import dataclasses

import numpy as np

from xdyna.constitutive.elastic import Elastic
from xdyna.errors import listing
from xdyna.readers.decks.lsdyna import metals, sets
from xdyna.readers.decks.lsdyna.cards import Card
from xdyna.readers.decks.lsdyna.deck import Deck
from xdyna.readers.decks.lsdyna.registry import Entries, keyword, unsupported

CODES = ((1, 4, 6, 7), (2, 4, 5, 7), (3, 5, 6, 7))  # of TC, RC and CON, that hold x, y and z
_NODAL = "pid cid? nsid pnode iprt? drflag! rrflag!"
_HELD = "CMO is 0 or 1"

unsupported(
    "*PART_INERTIA... *CONSTRAINED_NODAL_RIGID_BODY...INERTIA...",
    "a rigid body's inertia is that of its nodes; set it by density or *ELEMENT_MASS",
)


@dataclasses.dataclass(eq=False)
class Body:
    """Its six freedoms are those along x, y and z at the centre of mass, then those about them."""

    key: int
    card: Card
    nodes: np.ndarray  # with those of no element
    held: np.ndarray  # [freedom], by CMO
    constrained: bool  # whether CMO is set
    centre_node: int = -1  # PNODE
    start: np.ndarray | None = None  # [freedom], from *INITIAL_VELOCITY_RIGID_BODY
    motions: dict[int, Card] = dataclasses.field(default_factory=dict)  # by freedom
    loads: list[Card] = dataclasses.field(default_factory=list)


@keyword(
    "*MAT_RIGID *MAT_020",
    "mid ro e pr n! couple! m! alias?",
    "cmo con1 con2",
    "lco? a2? a3? v1? v2? v3?",
    note=f"each part is a body, with the inertia of its nodes' masses. {_HELD}",
)
def _material(deck: Deck, entries: Entries) -> None:
    def make(deck: Deck, card: Card, use: metals.Use) -> metals.Made:
        return metals.Made(Elastic(**metals.elasticity(card, use)))

    metals.define_materials(deck, entries, make)


@keyword("*CONSTRAINED_NODAL_RIGID_BODY_SPC", _NODAL, "cmo con1 con2", note=_HELD)
@keyword("*CONSTRAINED_NODAL_RIGID_BODY", _NODAL)
def _nodal(deck: Deck, entries: Entries) -> None:
    for card in entries.records():
        card.integer("pid")
        deck.define("nodal rigid body", card, "pid")


@keyword("*CONSTRAINED_EXTRA_NODES_SET", "pid nsid iflag?")
@keyword("*CONSTRAINED_EXTRA_NODES_NODE", "pid nid iflag?")
def _extra_nodes(deck: Deck, entries: Entries) -> None:
    deck.gathered["extra nodes"] += entries.records()


@keyword("*CONSTRAINED_RIGID_BODIES", "pidl pidc iflag?", note="PIDL's constraints hold for both")
def _merged(deck: Deck, entries: Entries) -> None:
    deck.gathered["merged bodies"] += entries.records()


def rigid_material(deck: Deck, part: int) -> Card | None:
    if not (found := deck.definitions["part"].get(part)):
        return None
    material = deck.definitions["material"].get(found.card.label("mid"))
    return material.card if material and "cmo" in material.card.fields else None


def gather(deck: Deck) -> None:
    """Fills deck.bodies, in which a part that is merged into another stands for that one."""
    for key, cells in deck.cells_by_part():
        if card := rigid_material(deck, key):
            deck.bodies[key] = _body(key, card, sets.nodes_in(deck.mesh, cells))
    for key, (card, _) in deck.definitions["nodal rigid body"].items():
        deck.bodies[key] = _nodal_body(deck, key, card)
    for card in deck.gathered["extra nodes"]:
        if "nid" in card.fields:
            nodes = deck.nodes([card.integer("nid")], card.at)
        else:
            nodes = sets.members(deck, "node", card.integer("nsid"), card.at)
        body = named(deck, card, "pid")
        body.nodes = np.union1d(body.nodes, nodes)
    for card in deck.gathered["merged bodies"]:
        _merge(deck, card)
    owner = np.zeros(len(deck.points), int)
    for body in each(deck):
        if (both := body.nodes[owner[body.nodes] != 0]).size:
            raise body.card.at.error(
                f"The rigid bodies {owner[both[0]]} and {body.key} share the nodes "
                f"{listing(deck.mesh.node_ids[both])}. Merge them with *CONSTRAINED_RIGID_BODIES."
            )
        owner[body.nodes] = body.key
    deck.rigid = owner != 0


def each(deck: Deck) -> list[Body]:
    return [body for key, body in deck.bodies.items() if body.key == key]


def named(deck: Deck, card: Card, field: str) -> Body:
    if (key := card.integer(field)) not in deck.bodies:
        raise card.at.error(
            f"{field.upper()} of {card.keyword} is {key}, which is no rigid body. Name a part of "
            "*MAT_RIGID, or a *CONSTRAINED_NODAL_RIGID_BODY."
        )
    return deck.bodies[key]


def leading(deck: Deck, card: Card) -> Body:
    """The body that a load or a motion acts on."""
    body = named(deck, card, "pid")
    if body.key != card["pid"]:
        card.refuse("pid", f"it is merged into {body.key}; name that")
    if not deck.conditions.any_used(body.nodes):
        raise card.at.error(f"The rigid body {body.key} has no node of any element. Check its id.")
    return body


def _body(key: int, card: Card, nodes: np.ndarray) -> Body:
    held, cmo = np.zeros(6, bool), card["cmo"] if "cmo" in card.fields else 0
    if cmo and card.only("cmo", 1, reason="give global constraints, with CMO = 1"):
        for name in ("con1", "con2"):
            card.only(name, *range(8))
        held = np.array([card[name] in codes for name in ("con1", "con2") for codes in CODES])
    elif "cmo" in card.fields and (card["con1"] or card["con2"]):
        card.findings.note(f"{card.at}: CON1 and CON2 hold nothing, since CMO is 0")
    return Body(key, card, nodes, held, bool(cmo))


def _nodal_body(deck: Deck, key: int, card: Card) -> Body:
    if key in deck.definitions["part"]:
        raise card.at.error(f"This rigid body has the PID of the part {key}. Renumber one.")
    body = _body(key, card, sets.members(deck, "node", card.integer("nsid") or key, card.at))
    if not deck.conditions.any_used(body.nodes):
        raise card.at.error(f"The rigid body {key} has no node of any element. Check its NSID.")
    if card["pnode"]:
        centre = deck.nodes([abs(card.integer("pnode"))], card.at)
        if not len(deck.conditions.unused(centre)):
            card.refuse("pnode", "it would move a node of an element; leave it blank")
        body.nodes, body.centre_node = np.union1d(body.nodes, centre), int(centre[0])
    return body


def _merge(deck: Deck, card: Card) -> None:
    lead, other = named(deck, card, "pidl"), named(deck, card, "pidc")
    if lead is other:
        return
    if other.key != card["pidc"]:
        card.refuse("pidc", f"it is already merged into {other.key}")
    if other.held.any() and (other.held != lead.held).any():
        card.refuse("pidc", "its constraints differ from those of PIDL; make them alike")
    lead.nodes = np.union1d(lead.nodes, other.nodes)
    deck.bodies.update({key: lead for key, body in deck.bodies.items() if body is other})
