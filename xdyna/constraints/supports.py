"""Fixed supports, prescribed velocities and initial velocities."""

import dataclasses
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from xdyna import checks
from xdyna.errors import XdynaError, listing
from xdyna.loads.history import History, as_pytree, checked_history
from xdyna.loads.load import Clock
from xdyna.mesh.mesh import Mesh
from xdyna.mesh.rotors import Rotors
from xdyna.mesh.selection import RegionLike, checked_region, label, select_nodes
from xdyna.pytree import pytree
from xdyna.tensor import Scalar

AXES = "xyz"


@dataclasses.dataclass(frozen=True)
class Fixed:
    """Holds the region's nodes along `axes` and about `rotations`, each like "xz".

    With neither, it holds every freedom that they have. A rigid body may still turn about them.
    """

    region: RegionLike
    axes: str | None = None
    rotations: str | None = None

    def __post_init__(self) -> None:
        checked_region(self.region)
        checked_axes("axes", self.axes)
        checked_axes("rotations", self.rotations)


def checked_axes(name: str, given: Any) -> None:
    if given is not None and not (isinstance(given, str) and given and set(given) <= set(AXES)):
        raise XdynaError(f"{name} must be letters from 'xyz', like 'xz', not {given!r}.")


@dataclasses.dataclass(frozen=True)
class Velocity:
    """Moves the region's nodes at these velocities times `history`. Axes left at None stay free."""

    region: RegionLike
    x: float | None = None
    y: float | None = None
    z: float | None = None
    history: History | None = None

    def __post_init__(self) -> None:
        checked_region(self.region)
        checked_history(self.history)
        if not self._components():
            raise XdynaError(
                f"{type(self).__name__} prescribes nothing. Give at least one of x, y and z."
            )
        for axis, value in self._components().items():
            checks.settle(self, **{axis: checks.number(f"{type(self).__name__}'s {axis}", value)})

    def _components(self) -> dict[str, float]:
        return {axis: getattr(self, axis) for axis in AXES if getattr(self, axis) is not None}


@dataclasses.dataclass(frozen=True)
class Displacement(Velocity):
    """Moves the region's nodes to these displacements times `history`, which must start at zero."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.history is None:
            raise XdynaError(
                "A Displacement cannot come all at once. Give it a history, like ramp."
            )


@dataclasses.dataclass(frozen=True)
class Spin(Velocity):
    """Turns the region's beam nodes or rigid bodies at these angular velocities times `history`."""


@dataclasses.dataclass(frozen=True)
class Turn(Spin, Displacement):
    """Prescribed angles, which are to a Spin what a Displacement is to a Velocity."""


@pytree
class Rate:
    """The velocity that follows a history exactly from one whole step to the next."""

    history: History

    def __call__(self, t: Scalar) -> Scalar:
        return jax.jvp(self.history, (t,), (jnp.ones_like(t),))[1]

    def over(self, clock: Clock) -> Scalar:
        """The step ahead, or at the end of the run the one behind."""
        span = jnp.where(clock.ahead > 0, clock.ahead, -clock.behind)
        change = self.history(clock.time + span) - self.history(clock.time)
        return change / jnp.where(span == 0, 1, span)


def _driver(drive: Velocity) -> History:
    history = as_pytree(drive.history)
    if not isinstance(drive, Displacement):
        return history
    if abs(start := float(history(jnp.zeros(())))) > 1e-6:
        raise XdynaError(
            f"The history of the Displacement on {label(drive.region)} starts at {start:g}, which "
            "would be a jump. Start it at zero."
        )
    return Rate(history)


@dataclasses.dataclass(frozen=True)
class InitialVelocity:
    """A vector, or a function from points[point, axis] to velocities. Supports override it.

    `spin` is the angular velocity of the nodes of beams; it adds nothing to `vector`.
    """

    region: RegionLike
    vector: Any
    spin: Any = None

    def __post_init__(self) -> None:
        checked_region(self.region)
        if self.spin is not None:
            checks.settle(self, spin=checks.vector("An initial spin", self.spin, 3))
        if not callable(self.vector):
            checks.settle(self, vector=checks.vector("An initial velocity", self.vector))


class Restraints(NamedTuple):
    """For each [node or rotor, axis]. A held freedom moves at amplitude × histories[driver]."""

    held: np.ndarray
    amplitude: np.ndarray | None  # None, like `driver`, when nothing is driven
    driver: np.ndarray | None
    histories: tuple[History, ...]


def _axis(mesh: Mesh, letter: str, owner: Fixed | Velocity) -> int:
    if AXES.index(letter) >= mesh.dimension:
        raise XdynaError(
            f"{type(owner).__name__} on {label(owner.region)} names the z axis, which a 2D model "
            "does not have. Use x and y."
        )
    return AXES.index(letter)


def restraints(
    mesh: Mesh, rotors: Rotors, supports: Sequence[Fixed], drives: Sequence[Velocity]
) -> Restraints:
    held = np.zeros((rotors.end, mesh.dimension), bool)
    for support in supports:
        nodes = select_nodes(mesh, support.region)
        if support.axes is None and support.rotations is None:
            turning = rotors.among(nodes)
            held[nodes] = held[turning[turning < rotors.first_shared]] = True
        for letter in support.axes or "":
            held[nodes, _axis(mesh, letter, support)] = True
        for letter in support.rotations or "":
            turning = rotors.required(nodes, f"Fixed on {label(support.region)}")
            held[turning, AXES.index(letter)] = True
    if not drives:
        return Restraints(held, None, None, ())
    amplitude, driver = np.zeros(held.shape), np.zeros(held.shape, np.int32)
    kinds = {(type(drive), id(drive.history)): drive for drive in drives}
    for drive in drives:
        nodes = select_nodes(mesh, drive.region)
        if isinstance(drive, Spin):
            nodes = rotors.required(nodes, f"Spin on {label(drive.region)}")
        index = list(kinds).index((type(drive), id(drive.history)))
        for letter, value in drive._components().items():
            freedoms = nodes, _axis(mesh, letter, drive)
            differs = (amplitude[freedoms] != value) | ((driver[freedoms] != index) & (value != 0))
            if (clash := nodes[held[freedoms] & differs]).size:
                raise XdynaError(
                    f"{type(drive).__name__} on {label(drive.region)} contradicts another support "
                    f"along {letter} at nodes {listing(mesh.node_ids[rotors.node_of(clash)])}. "
                    "Leave those nodes, or that axis, out of one of them."
                )
            held[freedoms], amplitude[freedoms], driver[freedoms] = True, value, index
    return Restraints(held, amplitude, driver, tuple(map(_driver, kinds.values())))


def initial_velocities(mesh: Mesh, rotors: Rotors, given: Sequence[InitialVelocity]) -> np.ndarray:
    """[node or rotor, axis]."""
    velocity, taken = np.zeros((rotors.end, mesh.dimension)), np.zeros(rotors.end, bool)

    def start(owner: InitialVelocity, rows: np.ndarray, values: Any) -> None:
        if taken.any() and (clash := rows[taken[rows] & (velocity[rows] != values).any(1)]).size:
            raise XdynaError(
                f"InitialVelocity on {label(owner.region)} contradicts an earlier one at nodes "
                f"{listing(mesh.node_ids[rotors.node_of(clash)])}. Use regions that share no node, "
                "or one function."
            )
        velocity[rows], taken[rows] = values, True

    for each in given:
        nodes = select_nodes(mesh, each.region)
        if callable(each.vector):
            values = checks.array("An initial velocity", each.vector(mesh.points[nodes]))
            if values.shape != (len(nodes), mesh.dimension):
                raise XdynaError(
                    f"The initial velocity function on {label(each.region)} must return shape "
                    f"{(len(nodes), mesh.dimension)}, like its argument, not {values.shape}."
                )
        else:
            values = np.array(checks.vector("An initial velocity", each.vector, mesh.dimension))
        start(each, nodes, values)
        if each.spin is not None:
            start(each, rotors.required(nodes, f"The spin on {label(each.region)}"), each.spin)
    return velocity
