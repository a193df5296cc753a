"""One guided wave at one frequency, and its shape through the thickness."""

import dataclasses
import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.polynomial import legendre

from xdyna import checks
from xdyna.errors import XdynaError
from xdyna.waves.layered import ALONG, MIRROR, THROUGH, Layer


@dataclasses.dataclass(frozen=True, eq=False)
class Shape:
    """U(y) as a Legendre series in each layer, with y in half thicknesses.

    A symmetric or antisymmetric shape holds only the upper half of the plate.
    """

    layers: Sequence[Layer]
    series: Sequence[np.ndarray]
    symmetry: str | None

    @property
    def top(self) -> np.ndarray:
        """U on the top surface, to any scale."""
        return self.series[-1].sum(axis=0)

    @property
    def polarisation(self) -> float:
        along, normal, _ = abs(self.top)
        return float(along / normal) if normal > 1e-14 * along else math.inf

    @functools.cached_property
    def _scale(self) -> complex:
        """Makes the largest |U| 1, and the largest component on the top surface positive."""
        peak = 0.0
        for series in self.series:
            parts = np.hstack([series.real, series.imag]).T
            squares = [legendre.legmul(part, part) for part in parts]
            square: np.ndarray = functools.reduce(legendre.legadd, squares)
            slope = legendre.legtrim(legendre.legder(square), 1e-14 * square[0])
            turns = np.clip(np.append(legendre.legroots(slope).real, (-1, 1)), -1, 1)
            peak = max(peak, legendre.legval(turns, square).max())
        return np.exp(-1j * np.angle(self.top[abs(self.top).argmax()])) / math.sqrt(peak)

    def fields(self, y: np.ndarray, wavenumber: float) -> tuple[np.ndarray, np.ndarray]:
        """Displacement [point, 3] and stress [point, 6]."""
        height = abs(y) if self.symmetry else y
        thicknesses = np.array([layer.thickness for layer in self.layers])
        tops = 1 - thicknesses.sum() + np.cumsum(thicknesses)
        # A point on an interface belongs to the layer nearer the mid-plane, however it rounds.
        owner = np.searchsorted(tops[:-1], height - np.where(height < 0, -1e-12, 1e-12))
        displacement, stress = np.empty((len(y), 3), complex), np.empty((len(y), 6), complex)
        for index in np.unique(owner):
            layer, series, inside = self.layers[index], self.series[index], owner == index
            local = 1 + 2 * (height[inside] - tops[index]) / layer.thickness
            value = legendre.legval(local, series)
            slope = legendre.legval(local, legendre.legder(series, scl=2 / layer.thickness))
            strain = 1j * wavenumber * ALONG @ value + THROUGH @ slope
            displacement[inside], stress[inside] = value.T, (layer.stiffness @ strain).T
        if self.symmetry:
            sign = 1 if self.symmetry == "S" else -1
            displacement[y < 0] *= sign * np.array([1, -1, 1])
            stress[y < 0] *= sign * MIRROR
        return displacement * self._scale, stress * self._scale


def require_same_units(of_plate: str | None, of_model: str | None) -> None:
    if of_plate and of_model and of_plate != of_model:
        raise XdynaError(
            f"The Plate's material was converted to {of_plate} units, but the model is in "
            f"{of_model}. Give the Plate units={of_model!r}."
        )


@dataclasses.dataclass(frozen=True)
class Mode:
    """The wave u = Re[U(y) exp(i(kx − ωt))], scaled so that the largest length of U is 1."""

    name: str
    frequency: float  # cycles per unit of time
    wavenumber: float  # radians per unit of length
    group_velocity: float  # negative for a backward wave
    thickness: float  # of the plate
    symmetry: str | None  # "S" or "A"; None in an unsymmetric plate
    _shape: Shape = dataclasses.field(repr=False, compare=False)
    _modulus: float = dataclasses.field(repr=False, compare=False)  # the shape's unit of stress
    _converted_to: str | None = dataclasses.field(default=None, repr=False, compare=False)

    @property
    def wavelength(self) -> float:
        return 2 * math.pi / self.wavenumber

    @property
    def phase_velocity(self) -> float:
        return self.frequency * self.wavelength

    @property
    def polarisation(self) -> float:
        """|Ux|/|Uy| on the top surface."""
        return self._shape.polarisation

    @property
    def rotation(self) -> str | None:
        """How the top surface orbits; None if along a line.

        "retrograde" moves against the crests at the top of its orbit, and "prograde" with them.
        """
        top = self._shape.top
        area = (top[0].conjugate() * top[1]).imag
        if abs(area) <= 1e-10 * np.vdot(top, top).real:
            return None
        return "retrograde" if area > 0 else "prograde"

    def displacement(self, y: Any) -> np.ndarray:
        """Complex [len(y), 3], at heights above the mid-plane."""
        return self._fields(y)[0]

    def stress(self, y: Any) -> np.ndarray:
        """Complex [len(y), 6]: xx, yy, zz, xy, yz, xz."""
        return self._fields(y)[1] * (2 * self._modulus / self.thickness)

    def _fields(self, y: Any) -> tuple[np.ndarray, np.ndarray]:
        given, half = np.atleast_1d(checks.array("y", y)), self.thickness / 2
        if given.ndim != 1 or (abs(given) > half * (1 + 1e-6)).any():
            raise XdynaError(
                f"y must list heights from {-half:g} to {half:g}, not {checks.shown(y)}. Measure "
                "them from the plate's mid-plane."
            )
        return self._shape.fields(np.clip(given / half, -1, 1), self.wavenumber * half)
