"""Nastran's grid points, brought from their coordinate systems into the basic one."""

from typing import NamedTuple

import numpy as np

from xdyna.io.text import Place
from xdyna.readers.nastran_cards import Card
from xdyna.readers.numbering import Numbering

MOST_DEPTH = 100  # of systems that are defined in other systems


class _Frame(NamedTuple):
    form: str  # R, C or S: rectangular, cylindrical or spherical
    origin: np.ndarray
    axes: np.ndarray  # one in each row

    def to_basic(self, given: np.ndarray) -> np.ndarray:
        r, theta, phi = given[:, 0], np.radians(given[:, 1]), np.radians(given[:, 2])
        if self.form == "C":
            given = np.column_stack([r * np.cos(theta), r * np.sin(theta), given[:, 2]])
        elif self.form == "S":
            ring = r * np.sin(theta)
            given = np.column_stack([ring * np.cos(phi), ring * np.sin(phi), r * np.cos(theta)])
        return self.origin + given @ self.axes


class Grids:
    def __init__(self) -> None:
        self._ids: list[int] = []
        self._given: list[tuple[float, float, float]] = []
        self._systems: list[int] = []  # −1 where it is left to GRDSET
        self._users: dict[int, Place] = {}  # the first card to use each system
        self._default = 0
        self._cards: dict[int, Card] = {}
        self._frames = {0: _Frame("R", np.zeros(3), np.eye(3))}

    def add(self, card: Card) -> None:
        """A GRID, GRDSET or CORD card."""
        card.require_at_most(11 if card.name.startswith("CORD2") else 8)
        if card.name == "GRID":
            self._ids.append(card.integer(0))
            self._systems.append(card.integer(1, -1))
            self._users.setdefault(self._systems[-1], card.at)
            self._given.append((card.real(2), card.real(3), card.real(4)))
        elif card.name == "GRDSET":
            self._default = card.integer(1, 0)
        else:
            self._define(card)
            if card.name.startswith("CORD1") and card.text(4):  # it may hold two systems
                self._define(card._replace(fields=card.fields[4:]))

    def resolved(self, at: Place) -> tuple[Numbering, np.ndarray]:
        self._numbering = Numbering("GRID", np.array(self._ids, np.int64), at)
        points, systems = np.array(self._given).reshape(-1, 3), np.array(self._systems)
        with np.errstate(all="ignore"):
            for system, user in self._users.items():
                rows = systems == system
                points[rows] = self._frame(system, user, ()).to_basic(points[rows])
        return self._numbering, points

    def _define(self, card: Card) -> None:
        system = card.integer(0)
        if not system or self._cards.setdefault(system, card)[1:] != card[1:]:
            raise card.at.error(f"Coordinate system {system} is already defined. Renumber it.")

    def _frame(self, system: int, user: Place, chain: tuple[int, ...]) -> _Frame:
        system = self._default if system < 0 else system
        if system in self._frames:
            return self._frames[system]
        if system not in self._cards:
            raise user.error(
                f"No CORD1 or CORD2 card defines coordinate system {system}. Add one, or export "
                "the points in the basic system."
            )
        card = self._cards[system]
        if system in chain or len(chain) >= MOST_DEPTH:
            raise card.at.error(
                f"Coordinate system {system} is defined through itself, or through over "
                f"{MOST_DEPTH} others. Define it in the basic system."
            )
        origin, on_z, in_xz = self._three_points(card, (*chain, system))
        z = (on_z - origin) / np.linalg.norm(on_z - origin)
        y = np.cross(z, in_xz - origin)
        if not np.linalg.norm(y) > 1e-8 * np.linalg.norm(in_xz - origin):
            raise card.at.error(f"The points of coordinate system {system} are in line. Move one.")
        y /= np.linalg.norm(y)
        self._frames[system] = _Frame(card.name[-1], origin, np.array([np.cross(y, z), y, z]))
        return self._frames[system]

    def _three_points(self, card: Card, chain: tuple[int, ...]) -> np.ndarray:
        if card.name.startswith("CORD2"):
            if len(card.fields) < 9:
                raise card.at.error(f"{card.name} lacks its third point. Add the continuation.")
            given = np.reshape([card.real(index) for index in range(2, 11)], (3, 3))
            return self._frame(card.integer(1, 0), card.at, chain).to_basic(given)
        rows = self._numbering.rows(np.array([card.integer(i) for i in (1, 2, 3)]), card.at)
        return np.vstack(
            [
                self._frame(self._systems[row], card.at, chain).to_basic(
                    np.array([self._given[row]])
                )
                for row in rows
            ]
        )
