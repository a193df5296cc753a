"""Supports and loads as decks give them, node by node and face by face.

Each load of a model is a kernel, so all that share a history are joined into one.
"""

import collections
import dataclasses
from collections.abc import Iterator
from typing import Any

import numpy as np

from xdyna.constraints.supports import AXES, Displacement, Fixed, InitialVelocity, Spin, Velocity
from xdyna.loads.history import History
from xdyna.loads.members import NodalMoments
from xdyna.loads.nodal import NodalForces
from xdyna.loads.pressure import FacePressures
from xdyna.mesh.mesh import Mesh, Region
from xdyna.model.requests import NodalMasses


@dataclasses.dataclass(frozen=True, eq=False)
class _Given:
    """A function of the points that returns what a deck listed."""

    values: np.ndarray

    def __call__(self, points: np.ndarray) -> np.ndarray:
        return self.values


class Conditions:
    """Nodes are rows of the mesh. Pass the same history object for the same curve.

    In `hold`, `move` and `push`, the axes 3 to 5 are rotations, of nodes that must be able to turn.
    """

    def __init__(self, mesh: Mesh) -> None:
        self._mesh, count = mesh, len(mesh.points)
        self._held, self._masses = np.zeros((count, 6), bool), np.zeros(count)
        self._velocity, self._spin = np.zeros(mesh.points.shape), np.zeros((count, 3))
        self._histories: dict[int, History | None] = {}
        self._forces, self._pressures, self._motions = (
            collections.defaultdict[Any, list](list) for _ in range(3)
        )
        self._used = np.zeros(len(mesh.points), bool)
        self._used[mesh.regions["all"].nodes] = True

    def unused(self, nodes: np.ndarray) -> np.ndarray:
        """Those of no element: a support there is harmless, and a load would be lost."""
        return nodes[~self._used[nodes]]

    def any_used(self, nodes: np.ndarray) -> bool:
        return bool(self._used[nodes].any())

    def hold(self, nodes: np.ndarray, axis: int) -> None:
        self._held[nodes, axis] = True

    def held(self, nodes: np.ndarray) -> np.ndarray:
        """[node, axis], with the rotations."""
        return self._held[nodes]

    def move(
        self, nodes: np.ndarray, axis: int, value: float, history: History | None, velocity: bool
    ) -> None:
        """A prescribed velocity, or else displacement, of `value` times the history."""
        assert velocity or axis < 3, "an angle is given by its rate"
        self._motions[velocity, axis, value, self._key(history)].append(nodes)

    def start_at(self, nodes: np.ndarray, velocity: Any, axis: int | slice = slice(None)) -> None:
        """A later velocity replaces an earlier one."""
        self._velocity[nodes, axis] = velocity

    def start_spinning(self, nodes: np.ndarray, spin: Any) -> None:
        self._spin[nodes] = spin

    def initial(self, nodes: np.ndarray) -> np.ndarray:
        """[node, axis]: the velocity, then the spin."""
        return np.hstack([self._velocity[nodes], self._spin[nodes]])

    def starts_moving(self, nodes: np.ndarray, axis: int) -> bool:
        return bool(self.initial(nodes)[:, axis].any())

    def push(self, nodes: np.ndarray, axis: int, force: Any, history: History | None) -> None:
        """`force` acts on each of the nodes."""
        self._forces[axis >= 3, self._key(history)].append(
            np.broadcast_arrays(nodes, axis % 3, force)
        )

    def press(self, faces: np.ndarray, pressure: Any, history: History | None) -> None:
        """[face, corner], as in a Region. It pushes inward on each, and repeated faces add up."""
        self._pressures[self._key(history)].append((faces, np.broadcast_to(pressure, len(faces))))

    def weigh(self, nodes: np.ndarray, mass: Any) -> None:
        np.add.at(self._masses, nodes, mass)

    def _key(self, history: History | None) -> int:
        self._histories[id(history)] = history
        return id(history)

    def additions(self) -> Iterator[Any]:
        for axis, held in enumerate(self._held.T):
            if (nodes := np.flatnonzero(held & self._used)).size:
                yield Fixed(Region(nodes), **{"rotations" if axis >= 3 else "axes": AXES[axis % 3]})
        for (velocity, axis, value, key), lists in self._motions.items():
            region = Region(np.unique(np.concatenate(lists)))
            kind = Spin if axis >= 3 else (Displacement, Velocity)[velocity]
            yield kind(region, **{AXES[axis % 3]: value}, history=self._histories[key])
        yield from self._initial_velocities()
        for (turns, key), rows in self._forces.items():
            nodes, axes, forces = map(np.concatenate, zip(*rows, strict=True))
            nodes, place = np.unique(nodes, return_inverse=True)
            vectors = np.zeros((len(nodes), self._mesh.dimension))
            np.add.at(vectors, (place, axes), forces)
            yield (NodalMoments if turns else NodalForces)(nodes, vectors, self._histories[key])
        for key, rows in self._pressures.items():
            faces, values = map(np.concatenate, zip(*rows, strict=True))
            yield FacePressures(faces, values, self._histories[key])
        yield from self.masses()

    def masses(self) -> Iterator[NodalMasses]:
        if (nodes := np.flatnonzero(self._masses)).size:
            yield NodalMasses(nodes, self._masses[nodes])

    def _initial_velocities(self) -> Iterator[InitialVelocity]:
        spinning = self._spin.any(axis=1) & self._used
        if (nodes := np.flatnonzero(self._velocity.any(axis=1) & self._used & ~spinning)).size:
            yield InitialVelocity(Region(nodes), _Given(self._velocity[nodes]))
        nodes = np.flatnonzero(spinning)
        spins, which = np.unique(self._spin[nodes], axis=0, return_inverse=True)
        for k, spin in enumerate(spins):
            own = nodes[which.ravel() == k]
            yield InitialVelocity(Region(own), _Given(self._velocity[own]), spin)
