"""Rigid walls."""

import numpy as np

from xdyna.contact.plane import RigidPlane
from xdyna.errors import listing
from xdyna.mesh.mesh import Region
from xdyna.readers.decks.lsdyna import beams, interfaces, sets
from xdyna.readers.decks.lsdyna.cards import Card
from xdyna.readers.decks.lsdyna.deck import Deck
from xdyna.readers.decks.lsdyna.registry import Entries, Stage, keyword, unsupported

CLOSE = 1e-4  # of a thickness: what the digits of a deck leave in doubt
_CARDS = ("nsid nsidex boxid offset birth! death rwksf?", "xt yt zt xh yh zh fric wvel?")
_NOTE = 'a penalty, with FRIC below 1. Its force is a reaction named like "wall 1"'

unsupported("*RIGIDWALL_...", "only a fixed, endless plane; mesh any other as a *MAT_RIGID part")


@keyword(
    "*RIGIDWALL_PLANAR_FORCES",
    *_CARDS,
    "soft? ssid? n1? n2? n3? n4?",
    stage=Stage.CONDITIONS,
    note="as *RIGIDWALL_PLANAR, with the total force alone",
)
@keyword("*RIGIDWALL_PLANAR", *_CARDS, stage=Stage.CONDITIONS, note=_NOTE)
def _wall(deck: Deck, entries: Entries) -> None:
    for block, card in zip(entries.blocks, entries.single(), strict=True):
        deck.require_lasting(card, "death")
        if not 0 <= card["fric"] < 1:
            card.refuse("fric", "no sticking or welding; give a coefficient below 1")
        if "ssid" in card.fields and card["ssid"]:
            deck.findings.note("a wall's force is recorded as a total, without SSID")
        deck.gathered["walls"].append((interfaces.given_id(block), card))
        deck.finishers[_add_walls] = None


def _add_walls(deck: Deck) -> None:
    deck.findings.note("rigid walls are xdyna's own penalty, without RWKSF, RWPNAL's size or SOFT")
    for name, card in interfaces.named("wall", deck.gathered["walls"]):
        tail, head = (np.array([card[axis + end] for axis in "xyz"]) for end in "th")
        if not (length := np.linalg.norm(head - tail)):
            raise card.at.error("This wall has no normal. Set XH, YH and ZH off its plane.")
        normal = (head - tail) / length
        nodes = _tracked(deck, card, heights := (deck.points - tail) @ normal)
        tail = tail - _setback(deck, card, nodes, heights) * normal
        with card.blamed():
            wall = RigidPlane(tail, normal, max(card["fric"], 0), region=Region(nodes), name=name)
        deck.additions.append(wall)


def _tracked(deck: Deck, card: Card, heights: np.ndarray) -> np.ndarray:
    nodes, remedy = deck.mesh.regions["all"].nodes, "Check NSID, NSIDEX, BOXID and OFFSET"
    if card["nsid"]:
        nodes = np.intersect1d(nodes, sets.members(deck, "node", card.integer("nsid"), card.at))
    if card["nsidex"]:
        nodes = np.setdiff1d(nodes, sets.members(deck, "node", card.integer("nsidex"), card.at))
    if card["boxid"]:
        nodes = nodes[sets.in_box(deck, card.integer("boxid"), card.at)[nodes]]
    if card["offset"]:
        nodes = nodes[heights[nodes] <= card["offset"]]
    if deck.rigid[nodes].any() and not deck.setting("*CONTROL_CONTACT", "rwpnal"):
        nodes = nodes[~deck.rigid[nodes]]
        remedy = "To stop rigid bodies, set RWPNAL of *CONTROL_CONTACT to 1"
        deck.findings.note(
            f"{card.at}: rigid bodies pass through this wall, as in LS-DYNA. {remedy}"
        )
    if not len(nodes):
        raise card.at.error(f"This wall stops no node. {remedy}.")
    if not deck.rigid[np.intersect1d(nodes, beams.turning_nodes(deck))].all():
        deck.findings.note(
            "a beam with a shape touches a wall half its least size away, and not with its centre "
            "line as in LS-DYNA"
        )
    return nodes


def _setback(deck: Deck, card: Card, nodes: np.ndarray, heights: np.ndarray) -> float:
    """xdyna's wall stops a shell's surface, and by default LS-DYNA's stops its nodes."""
    reach, note = deck.node_thickness[nodes] / 2, deck.findings.note
    if not reach.any():
        return 0.0
    if deck.setting("*CONTROL_CONTACT", "shltrw"):
        deck.controls["*CONTROL_CONTACT"].only("shltrw", 0.5, reason="use 0 or 0.5")
    elif np.ptp(reach) <= CLOSE * reach.max():
        note(f"{card.at}: this wall is set back {reach.max():g}, to stop the shells' mid-surface")
        return float(reach.max())
    else:
        note(
            f"{card.at}: shells touch this wall half their thickness away, as with SHLTRW = 0.5, "
            "and not with their mid-surface as by LS-DYNA's default"
        )
    if (sunk := nodes[(reach > 0) & (heights[nodes] < (1 - CLOSE) * reach)]).size:
        deck.findings.refuse(
            card.at,
            f"a wall that starts inside the thickness of shells, at the nodes "
            f"{listing(deck.mesh.node_ids[sunk])} (move it back, or give each thickness its own "
            "wall, with SHLTRW = 0)",
        )
    return 0.0
