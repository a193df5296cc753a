"""One guided mode, launched from the end of a plate by the mode's own stresses."""

import dataclasses
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from xdyna import checks
from xdyna.errors import XdynaError
from xdyna.kernels.batch import Batch
from xdyna.kernels.item import Outcome
from xdyna.loads import face
from xdyna.loads.history import tone_burst
from xdyna.loads.load import Body, Clock, Load, Loading
from xdyna.mesh.selection import RegionLike, checked_region, label, select_faces
from xdyna.tensor import Scalar, Vec, combine, dot
from xdyna.waves.mode import Mode, require_same_units


@dataclasses.dataclass(frozen=True)
class LambWave(Load):
    """A burst of `cycles` under a Hann window, whose largest displacement is `amplitude`.

    The region is a free, flat end of the plate, across its whole thickness. The mode is pure at
    its own frequency; a short burst has others, at which a little of the other modes starts too.
    """

    region: RegionLike
    mode: Mode
    amplitude: float
    cycles: float = 10

    def __post_init__(self) -> None:
        checked_region(self.region)
        if not isinstance(self.mode, Mode):
            raise XdynaError(
                f'LambWave takes a mode, like Plate(...).mode("A0", frequency), not '
                f"{checks.shown(self.mode)}."
            )
        checks.settle(
            self,
            amplitude=checks.number("A Lamb wave's amplitude", self.amplitude),
            cycles=checks.number("A Lamb wave's cycles", self.cycles, at_least=2),
        )

    def _loading(self, body: Body) -> Loading:
        require_same_units(self.mode._converted_to, body.units.name if body.units else None)
        faces = select_faces(body.mesh, self.region)
        areas, points = face.corner_areas(body, faces), body.mesh.points[faces.nodes]
        frame, heights = self._frame(areas, points)
        d, mode, sense = body.mesh.dimension, self.mode, np.sign(self.mode.group_velocity)
        # A backward wave leaves the end when its crests run towards it.
        frame[0] *= sense
        traction = -sense * self.amplitude * mode.stress(heights.ravel())[:, [0, 3, 5]]
        if d == 2 and abs(traction[:, 2]).max() > 1e-6 * abs(traction).max():
            raise XdynaError(f"Mode {mode.name} moves out of the plane. Use a 3D mesh.")
        forces = (traction @ frame[:, :d]) * np.linalg.norm(areas, axis=2).reshape(-1, 1)
        nodes, row = np.unique(faces.nodes, return_inverse=True)
        summed = np.zeros((len(nodes), d), complex)
        np.add.at(summed, row.ravel(), forces)
        data = (Vec(summed.real.T), Vec(summed.imag.T))
        batch = Batch(
            push_in_two_phases,
            nodes[:, None],
            None,
            data,
            None,
            _Burst(mode.frequency, self.cycles),
        )
        return Loading(batch, history=tone_burst(mode.frequency, self.cycles))

    def _frame(self, areas: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The directions into the plate, up and across; and each point's height."""
        d, normal = areas.shape[-1], areas.sum(axis=(0, 1))
        flat = np.linalg.norm(normal) > 0.9999 * np.linalg.norm(areas, axis=2).sum()
        inward = np.pad(-normal / (np.linalg.norm(normal) or 1), (0, 3 - d))
        ups = [np.cross((0, 0, np.sign(inward[0]) or 1), inward)] if d == 2 else np.eye(3)[::-1]
        for up in ups if flat else ():
            heights = points @ up[:d]
            if abs(up @ inward) < 1e-3 and abs(np.ptp(heights) / self.mode.thickness - 1) < 1e-3:
                heights = (heights - heights.min()) / np.ptp(heights) - 0.5
                return np.array([inward, up, np.cross(inward, up)]), heights * self.mode.thickness
        raise XdynaError(
            f"LambWave needs a flat end of a plate {self.mode.thickness:g} thick, which region "
            f"{label(self.region)} is not. Check the region, and the Plate's thickness and units."
        )


class _Burst(NamedTuple):
    frequency: Scalar
    cycles: Scalar

    def _phases(self, t: Scalar) -> Vec:
        """The factors on Re F and Im F in Re[F (i/ω) d/dt (w exp(−iωt))].

        Stress goes with velocity, so it is the displacement that gets the window w. With w on the
        stress, the burst would carry an offset that no absorbing layer takes.
        """
        angle = 2 * np.pi * jnp.clip(self.frequency * t, 0, self.cycles)
        window = jnp.sin(angle / (2 * self.cycles)) ** 2
        slope = jnp.sin(angle / self.cycles) / (2 * self.cycles)
        cosine, sine = jnp.cos(angle), jnp.sin(angle)
        return Vec((window * cosine + slope * sine, window * sine - slope * cosine))

    def at(self, clock: Clock) -> tuple[Vec, Vec]:
        """Now, and integrated over the last step."""
        now = self._phases(clock.time)
        return now, (now + self._phases(clock.time - clock.behind)) * (clock.behind / 2)


def push_in_two_phases(nodes: Any, forces: tuple[Vec, Vec], state: None, shared: Any) -> Outcome:
    force, impulse = (combine(factors, forces) for factors in shared)
    return Outcome(add={"force": (force,)}, sums={"external": dot(impulse, nodes["velocity"][0])})
