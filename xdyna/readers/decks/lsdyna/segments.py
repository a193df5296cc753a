"""Segments, which have a direction of their own, against the outer faces of the mesh."""

from collections.abc import Callable

import numpy as np

from xdyna.errors import XdynaError
from xdyna.io.text import Place
from xdyna.mesh.mesh import Region, sheet_mask
from xdyna.mesh.selection import bearing, distinct, faces_within, numbered_with
from xdyna.readers.decks.lsdyna import sets
from xdyna.readers.decks.lsdyna.deck import Deck
from xdyna.readers.decks.lsdyna.tables import Table

Where = Callable[[int], Place]  # of a segment


def outwardness(deck: Deck, segments: np.ndarray, where: Where) -> np.ndarray:
    """1 for each segment whose normal, by the right hand, leaves the body; −1 if it enters.

    Both sides of a shell are outside, unless it lies on a solid.
    """
    faces, solids, thin = _beneath(deck, segments)
    if (inner := (solids != 1) & ~thin).any():
        text = "is not an outer face of a solid or a shell. Leave it out"
        raise fault(deck, segments, inner, where, text)
    given, outward = (normals(deck.points[table]) for table in (segments, faces))
    agreement = (given * outward).sum(axis=1)
    if (crossed := abs(agreement) <= 0.999 * (outward * outward).sum(axis=1)).any():
        raise fault(deck, segments, crossed, where, "does not go round its face. Reorder it")
    return np.where(thin, 1, np.sign(agreement))


def _beneath(deck: Deck, segments: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each segment: a face that it is, how many solids have it, and whether only shells do."""
    found = faces_within(deck.mesh, segments.ravel())
    own, listed = numbered_with(found, segments)
    solid, size = ~sheet_mask(deck.mesh)[found.cells], len(own) + len(listed)
    faces = np.zeros((size, 4), int)
    for chosen in (~solid, solid):
        faces[own[chosen]] = found.nodes[chosen]
    solids = np.bincount(own[solid], minlength=size)[listed]
    return faces[listed], solids, (solids == 0) & np.isin(listed, own)


def two_sided(deck: Deck, segments: np.ndarray) -> np.ndarray:
    """A mask of those on shells that lie on no solid."""
    if not deck.on_shells[segments].any():
        return np.zeros(len(segments), bool)
    return _beneath(deck, segments)[2]


def normals(corners: np.ndarray) -> np.ndarray:
    return np.cross(corners[:, 2] - corners[:, 0], corners[:, 3] - corners[:, 1])


def require_once(deck: Deck, segments: np.ndarray, where: Where) -> None:
    """Each side of a shell counts apart."""
    number = 2 * distinct(segments)
    if np.bincount(number).max() > 1:
        faces, _, thin = _beneath(deck, segments)
        number += thin & ((normals(deck.points[segments]) * normals(deck.points[faces])).sum(1) < 0)
    if (twice := np.bincount(number)[number] > 1).any():
        raise fault(deck, segments, twice, where, "is listed more than once. Keep one")


def region(segments: np.ndarray) -> Region:
    return Region(np.unique(segments), faces=segments)


def nodes_on(deck: Deck, segments: np.ndarray) -> np.ndarray:
    """With the midside nodes of their faces."""
    found = faces_within(deck.mesh, segments.ravel())
    found = found.where(np.isin(*numbered_with(found, segments)))
    return np.union1d(segments, bearing(deck.mesh, found).nodes)


def fault(
    deck: Deck, segments: np.ndarray, wrong: np.ndarray, where: Where, text: str
) -> XdynaError:
    first, count = int(wrong.argmax()), np.count_nonzero(wrong)
    ids = ", ".join(map(str, deck.mesh.node_ids[segments[first]]))
    more = f", and likewise {count - 1:,} more" if count > 1 else ""
    return where(first).error(f"The segment with the nodes {ids} {text}{more}.")


def joined(lists: list[tuple[np.ndarray, Where]]) -> tuple[np.ndarray, Where]:
    firsts = np.cumsum([0, *(len(segments) for segments, _ in lists)])

    def where(segment: int) -> Place:
        own = int(np.searchsorted(firsts, segment, "right")) - 1
        return lists[own][1](segment - firsts[own])

    return np.concatenate([segments for segments, _ in lists]), where


def of_set(deck: Deck, key: int, at: Place) -> tuple[np.ndarray, Where]:
    segments = sets.members(deck, "segment", key, at)
    if not len(segments):
        raise at.error(f"The segment set {key} is empty. Fill it, or remove this card.")
    require_once(deck, segments, lambda _: at)
    return segments, lambda _: at


def of_cards(
    deck: Deck, table: Table, cards: np.ndarray, nodes: np.ndarray
) -> tuple[np.ndarray, Where]:
    """`nodes` is what `in_table` gave."""
    return nodes[cards], lambda segment: table.at(cards[segment])


def in_table(deck: Deck, table: Table) -> np.ndarray:
    return deck.rows("node", table, sets.corners(table.integers("n1", "n2", "n3", "n4")))
