"""Tied contact."""

import numpy as np

from xdyna.constraints.tied_surfaces import GAP, Tie, over_faces, tied
from xdyna.errors import XdynaError, listing
from xdyna.mesh import selection
from xdyna.readers.decks.lsdyna import interfaces, sets
from xdyna.readers.decks.lsdyna.cards import Card
from xdyna.readers.decks.lsdyna.deck import Deck
from xdyna.readers.decks.lsdyna.registry import Entries, Stage, keyword

REACH = 0.6  # of the two thicknesses together, within which LS-DYNA ties a node


@keyword(
    " ".join(
        f"*CONTACT_TIED_{kind}_TO_SURFACE{offset}"
        for kind in ("SURFACE", "NODES")
        for offset in ("", "_OFFSET", "_CONSTRAINED_OFFSET")
    ),
    *interfaces.MANDATORY,
    *interfaces.OPTIONAL,
    stage=Stage.CONDITIONS,
    reads="SURFA, SURFB and their types, DT, negative SAST and SBST; _ID and _MPP",
    note="a constraint on translations, which keeps any gap",
)
def _tie(deck: Deck, entries: Entries) -> None:
    for key, card in interfaces.read(deck, entries):
        deck.gathered["interfaces"].append((key, card))
        nodes, faces = (interfaces.side(deck, card, field) for field in ("surfa", "surfb"))
        if not (nodes and faces):
            continue
        card.note_unused(["fs", "fd", "dc", "vc", "vdc", "sfsa", "sfsb"])
        deck.findings.note("ties are constraints on translations; they keep gaps, and move no node")
        with card.blamed():
            tie = Tie(nodes, faces, _gap(card))
            near = _within_reach(deck, tie)
            try:
                table = tied(deck.mesh, tie)[0].nodes
            except XdynaError:
                if not len(near):
                    raise
                table = np.empty((0, 2), int)
        if (missed := np.setdiff1d(near, table[:, 0])).size:
            card.refuse(
                "surfa",
                f"the nodes {listing(deck.mesh.node_ids[missed])} are within LS-DYNA's reach, but "
                "off the mid-surface of a shell or too far from a solid; move them onto SURFB",
            )
        penalty = "_OFFSET" in card.keyword and "CONSTRAINED" not in card.keyword
        if deck.rigid[table[:, 0]].any():
            card.refuse("surfa", "it is rigid; use *CONSTRAINED_EXTRA_NODES")
        elif deck.rigid[table[:, 1:]].all(axis=1).any() and not penalty:
            card.refuse("surfb", "it is rigid; use the _OFFSET form or *CONSTRAINED_EXTRA_NODES")
        deck.additions.append(tie)


def _within_reach(deck: Deck, tie: Tie) -> np.ndarray:
    """With shells on either side, the nodes over a face that LS-DYNA would tie to it."""
    if not any(
        deck.on_shells[selection.resolved(deck.mesh, a).nodes].any() for a in (tie.region, tie.to)
    ):
        return np.empty(0, int)
    nodes, faces = (
        selection.select_nodes(deck.mesh, tie.region),
        selection.outer_faces(deck.mesh, tie.to),
    )
    nodes = np.setdiff1d(nodes, sets.nodes_in(deck.mesh, np.unique(faces.cells)))
    corners, thickness = deck.points[faces.nodes], deck.node_thickness
    face, heights, beside = over_faces(deck.points[nodes], corners)
    sizes = np.linalg.norm(np.ptp(corners, axis=1), axis=1)[face]
    both = thickness[nodes, None] + thickness[faces.nodes].min(axis=1)[face]
    reach = tie.gap or np.maximum(REACH * both, GAP * sizes)
    return nodes[((beside <= 1e-3 * sizes) & (heights < reach)).any(axis=1)]


def _gap(card: Card) -> float | None:
    thicknesses = card["sast"], card["sbst"]
    if max(thicknesses) < 0:
        for name in ("sfsat", "sfsbt"):
            card.only(name, 0, 1, reason="scale SAST and SBST instead")
        return -REACH * sum(thicknesses)
    for name in ("sast", "sbst"):
        card.only(name, 0, reason="to set the gap, make both SAST and SBST negative")
    return None
