"""Supports, prescribed motion, quiet boundaries, initial velocities and masses."""

import dataclasses
from collections.abc import Iterator

import jax.numpy as jnp
import numpy as np

from xdyna.constraints.absorbers import Dashpots
from xdyna.constraints.supports import Rate
from xdyna.loads.history import History, as_pytree, curve
from xdyna.readers.decks.lsdyna import bodies, curves, segments, sets
from xdyna.readers.decks.lsdyna.cards import Card
from xdyna.readers.decks.lsdyna.deck import Deck
from xdyna.readers.decks.lsdyna.registry import Entries, Stage, keyword
from xdyna.readers.decks.lsdyna.tables import Table
from xdyna.tensor import Scalar

FREEDOMS = {1: 0, 2: 1, 3: 2, 5: 3, 6: 4, 7: 5}  # for each DOF, its axis in Conditions
MOTION = "dof vad lcid sf vid? death birth!"
VELOCITY, ACCELERATION, DISPLACEMENT = range(3)
_FLAGS = ("dofx", "dofy", "dofz", "dofrx", "dofry", "dofrz")
_SPC = "cid! " + " ".join(_FLAGS)


def hold_by_node_cards(deck: Deck) -> None:
    (table,) = deck.tables["node"]
    for first, name in ((0, "tc"), (3, "rc")):
        codes = table.integers(name)
        table.refuse(name, (codes < 0) | (codes > 7))
        for axis, holding in enumerate(bodies.CODES if codes.any() else (), first):
            _hold(deck, np.flatnonzero(np.isin(codes, holding)), axis)


def _hold(deck: Deck, nodes: np.ndarray, axis: int) -> None:
    """The nodes of solids, membranes and trusses have no rotations to hold."""
    deck.conditions.hold(nodes[deck.turning[nodes]] if axis >= 3 else nodes, axis)


def _start(deck: Deck, nodes: np.ndarray, velocity: np.ndarray, spin: np.ndarray) -> None:
    deck.conditions.start_at(nodes, velocity)
    turning = deck.turning[nodes]
    deck.conditions.start_spinning(nodes[turning], spin[turning] if spin.ndim > 1 else spin)


def node_sets(deck: Deck, table: Table) -> Iterator[tuple[int, np.ndarray]]:
    """Each card, and the nodes of its NSID."""
    for card, key in enumerate(table.integers("nsid").tolist()):
        nodes = sets.members(deck, "node", key, table.at(card))
        if not len(nodes):
            raise table.at(card).error(
                f"The node set {key} is empty. Fill it, or remove this card."
            )
        yield card, nodes


def _held(table: Table) -> np.ndarray:
    for name in _FLAGS:
        table.refuse(name, ~np.isin(table[name], (0, 1)))
    return table.integers(*_FLAGS) == 1


@keyword("*BOUNDARY_SPC_NODE *BOUNDARY_SPC", f"nid {_SPC}", stage=Stage.CONDITIONS)
def _spc_node(deck: Deck, entries: Entries) -> None:
    table = entries.table()
    nodes = deck.rows("node", table, table.integers("nid"))
    for axis, held in enumerate(_held(table).T):
        _hold(deck, nodes[held], axis)


@keyword("*BOUNDARY_SPC_SET", f"nsid {_SPC}", stage=Stage.CONDITIONS)
def _spc_set(deck: Deck, entries: Entries) -> None:
    held = _held(table := entries.table())
    for card, nodes in node_sets(deck, table):
        for axis in np.flatnonzero(held[card]).tolist():
            _hold(deck, nodes, axis)


@keyword(
    "*INITIAL_VELOCITY_GENERATION",
    "id styp omega vx vy vz ivatn icid!",
    "xc yc zc nx ny nz phase! irigid?",
    stage=Stage.CONDITIONS,
)
def _generated_velocity(deck: Deck, entries: Entries) -> None:
    for card in entries.records():
        key, nodes = card.integer("id"), np.arange(len(deck.points))
        if key and not card.only("styp", 1, 2, 3):
            continue
        if key and card["styp"] == 3:
            nodes = sets.members(deck, "node", key, card.at)
        elif key:
            parts = sets.parts_named(deck, key, card["styp"] == 1, card.at)
            nodes = sets.nodes_in(deck.mesh, sets.cells_of_parts(deck, parts))
            if card["ivatn"]:
                led = (deck.bodies.get(key) for key in deck.numberings["part"].ids[parts].tolist())
                nodes = np.unique(np.concatenate([nodes, *(body.nodes for body in led if body)]))
        centre, axis = _vector(card, "{}c"), _vector(card, "n{}")
        if card["nx"] == -999:
            ends = deck.points[deck.nodes([card.integer("ny"), card.integer("nz")], card.at)]
            centre, axis = ends[0], ends[1] - ends[0]
        if card["omega"] and not np.linalg.norm(axis):
            raise card.at.error("OMEGA has no axis. Give NX, NY and NZ.")
        spin = card["omega"] * axis / (np.linalg.norm(axis) or 1)
        velocity = _vector(card, "v{}") + np.cross(spin, deck.points[nodes] - centre)
        _start(deck, nodes, velocity, spin)
        deck.gathered["generated velocity"].append(card)


def _vector(card: Card, pattern: str) -> np.ndarray:
    return np.array([card[pattern.format(axis)] for axis in "xyz"])


def _require_unmixed(deck: Deck, entries: Entries) -> None:
    if deck.gathered["generated velocity"]:
        block = entries.blocks[0]
        deck.findings.refuse(block.at, f"{block.name} beside *INITIAL_VELOCITY_GENERATION")


@keyword(
    "*INITIAL_VELOCITY",
    "nsid nsidex boxid irigid? icid!",
    "vx vy vz vxr vyr vzr",
    "vxe vye vze vxre vyre vzre",
    stage=Stage.CONDITIONS,
)
def _velocity(deck: Deck, entries: Entries) -> None:
    _require_unmixed(deck, entries)
    for card in entries.single():
        nodes = np.arange(len(deck.points))
        if card["nsid"]:
            nodes = sets.members(deck, "node", card.integer("nsid"), card.at)
        if card["boxid"]:
            nodes = nodes[sets.in_box(deck, card.integer("boxid"), card.at)[nodes]]
        _start(deck, nodes, _vector(card, "v{}"), _vector(card, "v{}r"))
        if card["nsidex"]:
            exempt = sets.members(deck, "node", card.integer("nsidex"), card.at)
            _start(deck, exempt, _vector(card, "v{}e"), _vector(card, "v{}re"))
        else:
            for name in ("vxe", "vye", "vze", "vxre", "vyre", "vzre"):
                card.only(name, 0, reason="without NSIDEX; is a blank line too many?")


@keyword(
    "*INITIAL_VELOCITY_NODE",
    "nid vx vy vz vxr vyr vzr icid!",
    stage=Stage.CONDITIONS,
    note="overrides *INITIAL_VELOCITY",
)
def _node_velocity(deck: Deck, entries: Entries) -> None:
    _require_unmixed(deck, entries)
    table = entries.table()
    nodes = deck.rows("node", table, table.integers("nid"))
    _start(deck, nodes, table.values[:, 1:4], table.values[:, 4:7])


@keyword(
    "*BOUNDARY_PRESCRIBED_MOTION_NODE *BOUNDARY_PRESCRIBED_MOTION_SET",
    f"id {MOTION}",
    stage=Stage.CONDITIONS,
    note="velocity, acceleration or displacement, along or about an axis, from zero to ENDTIM",
)
def _motion(deck: Deck, entries: Entries) -> None:
    for card in motion_cards(deck, entries):
        key, axis = card.integer("id"), FREEDOMS[card.integer("dof")]
        is_set = "_SET" in card.keyword
        nodes = sets.members(deck, "node", key, card.at) if is_set else deck.nodes([key], card.at)
        if deck.rigid[nodes].any():
            card.refuse("id", "on a rigid body; use *BOUNDARY_PRESCRIBED_MOTION_RIGID")
        if not deck.conditions.any_used(nodes):
            raise card.at.error("This motion is given to no node of any element. Check its id.")
        if axis >= 3 and not deck.turning[nodes].all():
            card.refuse("dof", "only the nodes of beams and shells can turn; leave out the others")
        if card["vad"] == ACCELERATION and deck.conditions.starts_moving(nodes, axis):
            card.refuse("vad", "on nodes that have an initial velocity")
        drive(deck, card, nodes)


def motion_cards(deck: Deck, entries: Entries) -> Iterator[Card]:
    for card in entries.records():
        if not card.only("dof", *FREEDOMS):
            return  # some freedoms add a card, which must not be taken for the next motion
        deck.require_lasting(card, "death")
        if card.only("vad", VELOCITY, ACCELERATION, DISPLACEMENT):
            yield card


def drive(deck: Deck, card: Card, nodes: np.ndarray) -> None:
    axis, history = FREEDOMS[card.integer("dof")], _motion_history(deck, card)
    by_rate = card["vad"] != DISPLACEMENT
    if axis >= 3 and not by_rate:
        key = "rate", card.integer("lcid")
        history, by_rate = deck.histories.setdefault(key, Rate(as_pytree(history))), True
    deck.conditions.move(nodes, axis, card["sf"] or 1.0, history, by_rate)


def _motion_history(deck: Deck, card: Card) -> History:
    key = "motion", card.integer("lcid"), card["vad"]
    if key in deck.histories:
        return deck.histories[key]
    given = curves.curve_of(deck, card.integer("lcid"), card.at)
    times, values = curves.without_jumps(given.x), given.y
    if given.card["sidr"]:
        card.refuse("lcid", "its SIDR asks for motion during dynamic relaxation")
    if times[0] > 0 and values[0]:
        card.refuse("lcid", "the curve must start at time zero")
    if deck.until is None:
        deck.findings.note(f"motion along curve {given.key} holds its last value after its end")
    elif not curves.covers(deck, given):
        card.refuse("lcid", "the curve must last to ENDTIM")
    start = np.interp(0, times, values)
    if card["vad"] == DISPLACEMENT and abs(start) > 1e-6:
        card.refuse("lcid", "a displacement must start from zero")
    with given.card.blamed():
        history: History = curve(times, values)
    if card["vad"] == ACCELERATION:
        history = _Integral(np.append(0, times[times > 0]), np.append(start, values[times > 0]))
    deck.histories[key] = history
    return history


@dataclasses.dataclass(frozen=True, eq=False)
class _Integral:
    """Of straight lines through points, from the first."""

    times: np.ndarray
    values: np.ndarray

    def __call__(self, t: Scalar) -> Scalar:
        areas = np.diff(self.times) * (self.values[1:] + self.values[:-1]) / 2
        knots = jnp.array([self.times, self.values, np.append(0, np.cumsum(areas))])
        time, value, area = knots[:, jnp.maximum(jnp.searchsorted(knots[0], t, "right") - 1, 0)]
        return area + (t - time) * (value + jnp.interp(t, knots[0], knots[1])) / 2


@keyword(
    "*BOUNDARY_NON_REFLECTING",
    "ssid ad! as!",
    stage=Stage.CONDITIONS,
    note="Lysmer and Kuhlemeyer's dashpots",
)
def _non_reflecting(deck: Deck, entries: Entries) -> None:
    table = entries.table()
    keys = enumerate(table.integers("ssid").tolist())
    if lists := [segments.of_set(deck, key, table.at(card)) for card, key in keys]:
        faces, where = segments.joined(lists)
        segments.require_once(deck, faces, where)
        segments.outwardness(deck, faces, where)
        if (thin := segments.two_sided(deck, faces)).any():
            text = "is on a shell, and only solids can be non-reflecting. Leave it out"
            raise segments.fault(deck, faces, thin, where, text)
        deck.additions.append(Dashpots(segments.region(faces)))
        if curves.relaxes(deck):
            deck.findings.note("non-reflecting boundaries bear none of the preloads")


@keyword("*ELEMENT_MASS", "eid:8? nid:8 mass:16 pid:8?", stage=Stage.CONDITIONS)
def _mass(deck: Deck, entries: Entries) -> None:
    table = entries.table()
    table.refuse("mass", table["mass"] < 0)
    nodes = deck.rows("node", table, table.integers("nid"))
    if len(nodes):
        deck.require_used(nodes, table.at(), "mass")
        deck.conditions.weigh(nodes, table["mass"])


@keyword(
    "*ELEMENT_MASS_NODE_SET",
    "eid:8? nsid:8 mass:16 pid:8?",
    stage=Stage.CONDITIONS,
    note="MASS is the total, shared equally",
)
def _set_mass(deck: Deck, entries: Entries) -> None:
    table = entries.table()
    table.refuse("mass", table["mass"] < 0)
    deck.findings.note("the mass of *ELEMENT_MASS_NODE_SET is a total, shared equally by its nodes")
    for card, nodes in node_sets(deck, table):
        deck.require_used(nodes, table.at(card), "mass")
        deck.conditions.weigh(nodes, table["mass"][card] / len(nodes))
