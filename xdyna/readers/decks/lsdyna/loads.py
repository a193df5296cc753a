"""Forces, pressures and base accelerations."""

from collections.abc import Callable, Iterator

import numpy as np

from xdyna.errors import listing
from xdyna.io.text import Place
from xdyna.loads.history import History
from xdyna.loads.nodal import Gravity
from xdyna.readers.decks.conditions import Conditions
from xdyna.readers.decks.lsdyna import blast, curves, segments, sets
from xdyna.readers.decks.lsdyna.deck import Deck
from xdyna.readers.decks.lsdyna.registry import Entries, Stage, keyword
from xdyna.readers.decks.lsdyna.supports import FREEDOMS, node_sets
from xdyna.readers.decks.lsdyna.tables import Table, alike

FORCE = "dof lcid sf cid! m1? m2? m3?"
FIXED_AXES = "no follower loads; use 1 to 3 for forces and 5 to 7 for moments"
_AGAINST = "positive against the segment's normal; LCID = -2 is the blast of *LOAD_BLAST"
_ON_SHELLS = _AGAINST.replace("segment", "shell")
_OLD_BLAST = -2


def phases(
    deck: Deck, key: int, at: Place, delay: float = 0.0
) -> Iterator[tuple[Conditions, float, History | None]]:
    for factor, history in curves.phases(deck, key, at, delay):
        yield deck.preloads if history is None else deck.conditions, factor, history


def _scales(table: Table) -> np.ndarray:
    return np.where(table["sf"] == 0, 1, table["sf"])


def _push(deck: Deck, table: Table, card: int, nodes: np.ndarray, scales: np.ndarray) -> None:
    if (freedom := FREEDOMS.get(table["dof"][card])) is not None:
        deck.require_used(nodes, at := table.at(card), "force" if freedom < 3 else "moment")
        if freedom >= 3 and (lost := nodes[~deck.turning[nodes]]).size:
            raise at.error(
                f"The nodes {listing(deck.mesh.node_ids[lost])} cannot turn, so the moment on them "
                "would be lost. Put it on beams, shells or a rigid body."
            )
        for conditions, factor, history in phases(deck, int(table["lcid"][card]), at):
            conditions.push(nodes, freedom, factor * scales, history)


def _forces(entries: Entries) -> Table:
    table = entries.table()
    table.integers("lcid")
    table.refuse("dof", ~np.isin(table["dof"], list(FREEDOMS)), FIXED_AXES)
    return table


@keyword("*LOAD_NODE_POINT *LOAD_NODE", f"nid {FORCE}", stage=Stage.CONDITIONS)
def _node_force(deck: Deck, entries: Entries) -> None:
    table = _forces(entries)
    nodes, scales = deck.rows("node", table, table.integers("nid")), _scales(table)
    for cards in alike(table["dof"], table["lcid"]):
        _push(deck, table, cards[0], nodes[cards], scales[cards])


@keyword("*LOAD_NODE_SET", f"nsid {FORCE}", stage=Stage.CONDITIONS, note="on each node in full")
def _set_force(deck: Deck, entries: Entries) -> None:
    scales = _scales(table := _forces(entries))
    for card, nodes in node_sets(deck, table):
        _push(deck, table, card, nodes, scales[card])


@keyword("*LOAD_SEGMENT", "lcid sf at n1 n2 n3 n4 n5!", stage=Stage.CONDITIONS, note=_AGAINST)
def _segment_pressure(deck: Deck, entries: Entries) -> None:
    table = entries.table()
    if table["n5"].any():
        return
    _press_each_card(deck, table, segments.in_table(deck, table))


@keyword("*LOAD_SEGMENT_SET", "ssid lcid sf at dt!", stage=Stage.CONDITIONS, note=_AGAINST)
def _set_pressure(deck: Deck, entries: Entries) -> None:
    _press_each_set(deck, entries.table(), "ssid", segments.of_set)


@keyword("*LOAD_SHELL_ELEMENT", "eid lcid sf at", stage=Stage.CONDITIONS, note=_ON_SHELLS)
def _shell_pressure(deck: Deck, entries: Entries) -> None:
    table = entries.table()
    rows = deck.rows("shell", table, table.integers("eid"))
    _press_each_card(deck, table, deck.shell_nodes[rows])


@keyword("*LOAD_SHELL_SET", "esid lcid sf at", stage=Stage.CONDITIONS, note=_ON_SHELLS)
def _shell_set_pressure(deck: Deck, entries: Entries) -> None:
    _press_each_set(deck, entries.table(), "esid", _of_shell_set)


def _press_each_card(deck: Deck, table: Table, nodes: np.ndarray) -> None:
    groups = alike(table.integers("lcid"), table["at"])
    _press(deck, table, groups, [segments.of_cards(deck, table, cards, nodes) for cards in groups])


def _press_each_set(
    deck: Deck,
    table: Table,
    column: str,
    of_set: Callable[[Deck, int, Place], tuple[np.ndarray, segments.Where]],
) -> None:
    keys = table.integers(column, "lcid")[:, 0].tolist()
    lists = [of_set(deck, key, table.at(card)) for card, key in enumerate(keys)]
    _press(deck, table, list(np.arange(len(table))[:, None]), lists)


def _of_shell_set(deck: Deck, key: int, at: Place) -> tuple[np.ndarray, segments.Where]:
    if not len(rows := sets.members(deck, "shell", key, at)):
        raise at.error(f"The shell set {key} is empty. Fill it, or remove this card.")
    return deck.shell_nodes[rows], lambda _: at


def _press(
    deck: Deck,
    table: Table,
    groups: list[np.ndarray],
    lists: list[tuple[np.ndarray, segments.Where]],
) -> None:
    """Each group of cards shares a curve and an arrival time, and has a list of segments."""
    if not groups:
        return
    scales, blasted = _scales(table), table["lcid"] == _OLD_BLAST
    table.refuse("lcid", (table["lcid"] < 0) & ~blasted)
    table.refuse("sf", blasted & (scales != 1), "on a blast")
    table.refuse("at", (table["at"] < 0) | (blasted & (table["at"] != 0)))
    signs = segments.outwardness(deck, *segments.joined(lists))
    cuts = np.cumsum([len(faces) for faces, _ in lists])[:-1]
    for cards, (faces, where), sign in zip(groups, lists, np.split(signs, cuts), strict=True):
        key, delay, at = int(table["lcid"][cards[0]]), table["at"][cards[0]], table.at(cards[0])
        if key == _OLD_BLAST:
            blast.expose(deck, blast.OLD_CHARGE, faces, where)
        elif key >= 0:
            if (sign < 0).any():
                deck.findings.note(
                    f"{at}: segments whose normals point into the body are pulled outward by a "
                    "positive pressure, as in LS-DYNA"
                )
            for conditions, factor, history in phases(deck, key, at, float(delay)):
                conditions.press(faces, factor * sign * scales[cards], history)


@keyword(
    "*LOAD_BODY_X *LOAD_BODY_Y *LOAD_BODY_Z",
    "lcid sf lciddr xc? yc? zc? cid!",
    stage=Stage.CONDITIONS,
    note="an acceleration of the base, so a positive one pulls towards the negative axis",
)
def _body(deck: Deck, entries: Entries) -> None:
    axes = set()
    for card in entries.records():
        axis = "XYZ".index(card.keyword[len("*LOAD_BODY_")])
        if axis in axes:
            deck.findings.refuse(card.at, f"a second {card.keyword}")
        axes.add(axis)
        vector = -(card["sf"] or 1) * np.eye(3)[axis] + 0.0
        key, relaxing = card.integer("lcid"), card.integer("lciddr")
        for factor, history in curves.phases(deck, key, card.at, relaxing=relaxing):
            loads = deck.steady_loads if history is None else deck.additions
            loads.append(Gravity(factor * vector, history))
