"""What a deck asks to have written."""

import numpy as np

from xdyna.errors import listing
from xdyna.model.requests import Probe
from xdyna.readers.decks.lsdyna import sets
from xdyna.readers.decks.lsdyna.cards import number, numbered, whole
from xdyna.readers.decks.lsdyna.deck import Deck
from xdyna.readers.decks.lsdyna.registry import Entries, Stage, keyword, output_only

MOST_FRAMES = 10_000

output_only(
    "*DATABASE_... *CONTROL_OUTPUT *CONTROL_ENERGY *CONTROL_STRUCTURED... *CONTROL_MPP_... "
    "*CONTACT_FORCE_TRANSDUCER... *INTERFACE_SPRINGBACK_LSDYNA... *INTERFACE_COMPONENT_..."
)


@keyword(
    "*DATABASE_BINARY_D3PLOT",
    "dt lcdt beam? npltc psetid? unused1? unused2? unused3?",
    note="sets the number of frames, which are evenly spaced",
)
def _plots(deck: Deck, entries: Entries) -> None:
    *_, (card, _) = entries.headed()
    deck.controls[entries.rule.names[0]] = card
    if card["lcdt"]:
        deck.findings.note("frames are evenly spaced, without LCDT")


def settings(deck: Deck) -> dict[str, float]:
    if deck.until is None:
        return {}
    dt, count = (deck.setting("*DATABASE_BINARY_D3PLOT", name) for name in ("dt", "npltc"))
    count = count if count > 0 else deck.until / dt if dt > 0 else 0
    if count > MOST_FRAMES:
        deck.findings.note(f"{MOST_FRAMES:,} frames are kept, of the {count:.3g} asked for")
    frames = {"frames": max(round(min(count, MOST_FRAMES)), 1)} if count else {}
    return {"until": deck.until, **frames}


@keyword(
    "*DATABASE_HISTORY_NODE",
    numbered("id", 1, 8),
    stage=Stage.CONDITIONS,
    note='probes named like "node 5", sampled at every step',
)
def _history_nodes(deck: Deck, entries: Entries) -> None:
    table = entries.table(whole=True)
    cards, columns = np.nonzero(table.values)
    for row in deck.rows("node", table, table.values[cards, columns], cards).tolist():
        _probe(deck, f"node {deck.mesh.node_ids[row]}", row)


@keyword(
    "*DATABASE_HISTORY_NODE_ID *DATABASE_HISTORY_NODE_TITLE",
    "id",
    stage=Stage.CONDITIONS,
    note='probes named like "node 5"',
)
def _named_history_nodes(deck: Deck, entries: Entries) -> None:
    for block in entries.blocks:
        for at, text in block.lines.texts():
            if field := text[: block.lines.width].split(",")[0].strip():
                key = whole(number(field, "id", at, block.lines.file.scope), "id", at)
                _probe(deck, f"node {key}", int(deck.nodes([key], at)[0]))


@keyword(
    "*DATABASE_HISTORY_NODE_SET",
    numbered("id", 1, 8),
    stage=Stage.CONDITIONS,
    note='a probe named like "node set 5", with its points by rising id',
)
def _history_sets(deck: Deck, entries: Entries) -> None:
    table = entries.table(whole=True)
    for card, column in np.argwhere(table.values):
        key = table.values[card, column]
        rows = sets.members(deck, "node", key, table.at(card))
        _probe(deck, f"node set {key}", rows[np.argsort(deck.mesh.node_ids[rows])])


def _probe(deck: Deck, name: str, rows: int | np.ndarray) -> None:
    deck.gathered["probes"].append((name, rows))
    deck.finishers[_add_probes] = None


def _add_probes(deck: Deck) -> None:
    probed, used = np.zeros((2, len(deck.points)), bool)
    used[deck.mesh.regions["all"].nodes] = True
    for name, rows in dict(deck.gathered["probes"]).items():
        probed[rows] = True
        if used[rows].any():
            deck.additions.append(
                Probe(name, deck.points[rows[used[rows]] if np.ndim(rows) else rows])
            )
    if (lost := deck.mesh.node_ids[probed & ~used]).size:
        deck.findings.note(f"the history nodes {listing(lost)} are of no element, and left out")
    spots = deck.points @ [1, np.e, np.pi]
    near = np.flatnonzero(used & np.isin(spots, spots[probed]))
    _, spot, counts = np.unique(deck.points[near], axis=0, return_inverse=True, return_counts=True)
    if (twins := deck.mesh.node_ids[near[(counts[spot.ravel()] > 1) & probed[near]]]).size:
        deck.findings.note(
            f"other nodes lie at the history nodes {listing(twins)}, and a probe there may follow "
            "either"
        )
