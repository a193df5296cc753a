"""Supports, motions and loads of rigid bodies, which LS-DYNA applies at the centre of mass."""

import copy
import functools
from collections.abc import Callable

import numpy as np

from xdyna.constraints.rigid import Rigid, motions
from xdyna.constraints.supports import AXES
from xdyna.constraints.tied_surfaces import Tie
from xdyna.mesh.mesh import Region
from xdyna.model.model import Model
from xdyna.readers.decks.lsdyna import bodies, loads, supports
from xdyna.readers.decks.lsdyna.bodies import Body
from xdyna.readers.decks.lsdyna.deck import Deck
from xdyna.readers.decks.lsdyna.registry import Entries, Stage, keyword
from xdyna.solver.discretise import discretise
from xdyna.solver.masses import on_hosts

CLOSE = 1e-5  # of a body's size or speed: what the digits of a deck leave in doubt


@keyword("*INITIAL_VELOCITY_RIGID_BODY", "pid vx vy vz vxr vyr vzr icid!", stage=Stage.CONDITIONS)
def _start(deck: Deck, entries: Entries) -> None:
    for card in entries.records():
        start = [card[f"v{axis}{mark}"] for mark in ("", "r") for axis in AXES]
        bodies.leading(deck, card).start = np.array(start)


@keyword(
    "*BOUNDARY_PRESCRIBED_MOTION_RIGID",
    f"pid {supports.MOTION}",
    stage=Stage.CONDITIONS,
    note="as for nodes. Along an axis, it needs the rotations about the other two held, or a node "
    "at the centre of mass",
)
def _motion(deck: Deck, entries: Entries) -> None:
    for card in supports.motion_cards(deck, entries):
        body, freedom = bodies.leading(deck, card), supports.FREEDOMS[card.integer("dof")]
        if body.held[freedom] or freedom in body.motions:
            card.refuse("dof", "CMO or another motion already holds it")
        body.motions[freedom] = card


@keyword(
    "*LOAD_RIGID_BODY",
    f"pid {loads.FORCE}",
    stage=Stage.CONDITIONS,
    note="a force at the centre of mass, or a moment, along a fixed axis",
)
def _load(deck: Deck, entries: Entries) -> None:
    for card in entries.records():
        if card.only("dof", *supports.FREEDOMS, reason=loads.FIXED_AXES):
            bodies.leading(deck, card).loads.append(card)


def add_bodies(deck: Deck, model: Model) -> None:
    """`model` has its parts, and the deck's additions have the ties."""
    masses = functools.cache(lambda: _masses(deck, model))
    for body in bodies.each(deck):
        real = ~np.isin(body.nodes, deck.conditions.unused(body.nodes))
        if real.any():
            deck.findings.note(
                "a rigid body has the inertia of the masses at its nodes, which is too large "
                "about its centre if it is only a few elements across"
            )
            _Placed(deck, body, real, masses).add()


def _masses(deck: Deck, model: Model) -> np.ndarray:
    """Of each node, as the solver will find them."""
    bare = copy.copy(model)
    bare._additions = [each for each in deck.additions if isinstance(each, Tie)]
    bare._additions += deck.conditions.masses()
    discrete = discretise(bare)
    return on_hosts(discrete.body.mass, discrete.ties)


class _Placed:
    """A body with its masses, which are found only if they matter. `real` marks nodes with one."""

    def __init__(
        self, deck: Deck, body: Body, real: np.ndarray, masses: Callable[[], np.ndarray]
    ) -> None:
        self.deck, self.body, self.real, self._masses = deck, body, real, masses
        self.conditions, self.nodes = deck.conditions, body.nodes[real]
        self.size = float(np.ptp(deck.points[self.nodes], axis=0).max()) or 1.0

    @functools.cached_property
    def shares(self) -> np.ndarray:
        return (own := self._masses()[self.body.nodes]) / own.sum()

    @functools.cached_property
    def arms(self) -> np.ndarray:
        points = self.deck.points[self.body.nodes]
        arms = points - self.shares @ points
        arms[self.body.nodes == self.body.centre_node] = 0
        return arms

    @functools.cached_property
    def modes(self) -> np.ndarray:
        """[node, its freedom, the body's freedom], with angles multiplied by the size."""
        count = len(self.arms)
        moving = motions(self.arms, np.zeros(count), np.full(count, self.size), np)
        return np.concatenate([moving, np.broadcast_to(np.eye(6)[3:], (count, 3, 6))], axis=1)

    def add(self) -> None:
        held, borne = self._supports()
        self._start(held)
        centred = ""
        for freedom in np.flatnonzero(held & ~borne).tolist():
            if freedom >= 3 or _slides(held, freedom):  # then its nodes show the reaction
                self.conditions.hold(self.nodes, freedom)
            else:
                centred += AXES[freedom]
        self.deck.additions.append(Rigid(Region(self.nodes), centred or None))
        self._drive(held)
        for card in self.body.loads:
            freedom = supports.FREEDOMS[card.integer("dof")]
            nodes, shares = self.nodes[:1], np.ones(1)
            if freedom < 3:
                nodes, shares = self.nodes, self.shares[self.real]
            for into, factor, history in loads.phases(self.deck, card.integer("lcid"), card.at):
                into.push(nodes, freedom, factor * (card["sf"] or 1) * shares, history)

    def _supports(self) -> tuple[np.ndarray, np.ndarray]:
        """The freedoms that are held, and those of them that supports on its nodes already hold.

        LS-DYNA moves such supports to the centre of mass, or with CMO leaves them out. They are
        taken only where that changes nothing.
        """
        body, given = self.body, self.conditions.held(self.body.nodes)
        if not given.any():
            return body.held, np.zeros(6, bool)
        held, exact = _spanned(self.modes[given])
        if body.constrained:
            exact = abs(self.modes[given][:, ~body.held]).max(initial=0) < CLOSE
        if not exact:
            self.deck.findings.refuse(
                body.card.at,
                f"supports on nodes of the rigid body {body.key} (they differ from holding its "
                "centre of mass; hold it with CMO alone)",
            )
        return held | body.held, _spanned(self.modes[given & self.real[:, None]])[0]

    def _start(self, held: np.ndarray) -> None:
        body, scale = self.body, np.repeat([1, self.size], 3)
        given = self.conditions.initial(body.nodes) * scale
        if body.start is None and not given.any():
            return
        start = self._fitted(given) if body.start is None else body.start * scale
        for freedom, card in body.motions.items():
            if (
                card["vad"] == supports.ACCELERATION
                and abs(start[freedom]) > CLOSE * abs(start).max()
            ):
                card.refuse("vad", "on a body that has an initial velocity")
            start[freedom] = 0
        field = self.modes @ np.where(held, 0, start) / scale
        self.conditions.start_at(body.nodes, field[:, :3])
        self.conditions.start_spinning(body.nodes, field[0, 3:])

    def _fitted(self, given: np.ndarray) -> np.ndarray:
        """The rigid motion with the same momenta. Spins settle only what velocities leave open."""
        weights = np.sqrt(self.shares)[:, None] * np.repeat([1, CLOSE], 3)
        rows = (self.modes * weights[..., None]).reshape(-1, 6)
        start = np.linalg.lstsq(rows, (given * weights).ravel())[0]
        start[abs(start) < CLOSE**2 * abs(given).max()] = 0
        missed = abs(self.modes @ start - given) > CLOSE * abs(given).max()
        lost = missed & (given != 0)
        if lost[:, 3:].any() or lost[~self.real].any():
            self.deck.findings.refuse(
                self.body.card.at,
                f"initial velocities that the rigid body {self.body.key} cannot take from its "
                "nodes (use *INITIAL_VELOCITY_RIGID_BODY)",
            )
        elif missed[self.real, :3].any():
            shown = ", ".join(f"{value:.6g}" for value in start[:3])
            self.deck.findings.note(
                f"the initial velocities of the nodes of the rigid body {self.body.key} are no "
                f"rigid motion; it starts with their momenta, at ({shown})"
            )
        return start

    def _drive(self, held: np.ndarray) -> None:
        for freedom, card in self.body.motions.items():
            nodes = self.nodes
            if held[freedom]:
                card.refuse("dof", "a support already holds it")
            if freedom < 3 and not _slides(held, freedom):
                central = abs(self.arms[self.real]).max(axis=1) < CLOSE * self.size
                if not (nodes := nodes[central][:1]).size:
                    card.refuse("dof", "hold the body's other two rotations, with CMO and CON2")
            supports.drive(self.deck, card, nodes)


def _slides(held: np.ndarray, axis: int) -> bool:
    """Whether all of a body moves alike along the axis."""
    return bool(np.delete(held[3:], axis).all())


def _spanned(rows: np.ndarray) -> tuple[np.ndarray, bool]:
    """The freedoms that constraints [row, freedom] hold, and whether that is all that they do."""
    values, vectors = np.linalg.eigh(rows.T @ rows)
    basis = vectors[:, values > CLOSE**2 * max(values[-1], 1)]
    held = (basis**2).sum(axis=1) > 1 - CLOSE**2
    return held, bool(held.sum() == basis.shape[1])
