"""A free plate, and the waves that it guides."""

import dataclasses
import math
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Self

import numpy as np

from xdyna import checks
from xdyna import units as unit_systems
from xdyna.constitutive.elastic import Isotropic
from xdyna.constitutive.material import Material
from xdyna.errors import XdynaError, listing
from xdyna.io import picture
from xdyna.waves import layup, rayleigh_lamb
from xdyna.waves.dispersion import Branch, drawn
from xdyna.waves.layered import Family, Layer
from xdyna.waves.mode import Mode, Shape

_LOWEST = 1e-8  # ω in the plate's own scale; rounding swamps the bending stiffness below it


class Plate:
    """Waves run along x, and y is the height above the mid-plane. Nothing varies along z.

    Every number is in `units`, and frequencies are in cycles per unit of time.
    """

    def __init__(
        self, material: Material, thickness: float, orientation: Any = None,
        units: str | None = "SI",
    ) -> None:  # fmt: skip
        self._stack([(material, thickness, orientation)], units)

    @classmethod
    def layered(cls, layers: Sequence[Sequence[Any]], units: str | None = "SI") -> Self:
        """Bonded layers from the bottom up, each (material, thickness[, orientation])."""
        listed = isinstance(layers, list | tuple) and len(layers) > 0
        if not listed or not all(isinstance(x, list | tuple) and len(x) in (2, 3) for x in layers):
            raise XdynaError(
                "layers must be a list of (material, thickness) or (material, thickness, "
                f"orientation), not {checks.shown(layers)}."
            )
        plate = cls.__new__(cls)
        plate._stack(layers, units)
        return plate

    def _stack(self, given: Sequence[Sequence[Any]], units: str | None) -> None:
        self._units = unit_systems.system(units)
        layers = [layup.checked_layer(self._units, *each) for each in given]
        # The units matter only if a material was converted to them. Plain numbers suit any model.
        self._converted_to = units if any(each[0].units for each in given) else None
        self._half = math.fsum(layer.thickness for layer in layers) / 2
        shares = np.array([layer.thickness for layer in layers]) / (2 * self._half)
        density = float(shares @ [layer.density for layer in layers])
        self._modulus = float(shares @ [layer.stiffness.diagonal()[3:].max() for layer in layers])
        self._speed = math.sqrt(self._modulus / density)
        self._hertz = self._speed / (2 * math.pi * self._half)  # the frequency at which ω is 1
        scaled = [Layer(t / self._half, rho / density, c / self._modulus) for t, rho, c in layers]
        self._families = layup.families(scaled)
        isotropic = len(given) == 1 and isinstance(given[0][0], Isotropic)
        self._p_speed = math.sqrt(scaled[0].stiffness[0, 0]) if isotropic else None  # over cs

    @property
    def thickness(self) -> float:
        return 2 * self._half

    @property
    def rayleigh_velocity(self) -> float:
        """The speed that S0 and A0 approach at high frequency."""
        if self._p_speed is None:
            raise XdynaError(
                "Only a plate of one isotropic layer has a rayleigh_velocity. Look at the slowest "
                "of modes(frequency) at a high frequency instead."
            )
        return self._speed * rayleigh_lamb.rayleigh_ratio(1 / self._p_speed)

    def modes(self, frequency: float) -> list[Mode]:
        """Every mode that propagates, the symmetric ones first, each kind from the slowest up."""
        frequency = checks.number("frequency", frequency, above=0)
        if frequency < _LOWEST * self._hertz:
            raise XdynaError(
                f"A frequency of {frequency:g} is too low for a plate {self.thickness:g} thick: "
                f"the least is {_LOWEST * self._hertz:.3g}. Check the units of both."
            )
        return [mode for family in self._families for mode in self._modes(family, frequency)]

    def mode(self, name: str, frequency: float) -> Mode:
        found = {mode.name: mode for mode in self.modes(frequency)}
        if not isinstance(name, str) or name not in found:
            raise XdynaError(
                f"No mode {checks.shown(name)} propagates at a frequency of {frequency:g}. Choose "
                f"from {listing(map(repr, found), 40)}, or change the frequency."
            )
        return found[name]

    def curves(self, frequencies: Any) -> dict[str, Branch]:
        """Each mode's dispersion, at those of the rising `frequencies` where it propagates."""
        given = checks.array("frequencies", frequencies)
        if given.ndim != 1 or not len(given) or given[0] <= 0 or (np.diff(given) <= 0).any():
            raise XdynaError(
                "frequencies must be a list that starts above 0 and rises, not "
                f"{checks.shown(frequencies)}."
            )
        columns = [field.name for field in dataclasses.fields(Branch)]
        rows: dict[str, list[list[float]]] = {}
        for frequency in given:
            for mode in self.modes(frequency):
                rows.setdefault(mode.name, []).append([getattr(mode, name) for name in columns])
        return {name: Branch(*np.array(table).T) for name, table in rows.items()}

    def cutoffs(self, up_to: float) -> dict[str, float]:
        """The frequency at which each curve has k = 0, in rising order."""
        omega = checks.number("up_to", up_to, above=0) / self._hertz
        found = {
            _name(family, curve, backward=False): float(cutoff * self._hertz)
            for family in self._families
            for curve, cutoff in enumerate(family.cutoffs(omega))
        }
        return dict(sorted(found.items(), key=lambda item: item[1]))

    def plot(self, path: str | os.PathLike[str], up_to: float, overwrite: bool = False) -> Path:
        """Draw phase and group velocity to a .png, .svg or .pdf file, and return its path."""
        file = picture.checked_file(path, overwrite)
        up_to = checks.number("up_to", up_to, above=0)
        self.modes(up_to)  # fails at once if it is out of reach
        curves = self.curves(up_to * np.linspace(0, 1, 301)[1:] ** 1.3)
        return picture.save(file, overwrite, lambda: drawn(curves, self.thickness, self._units))

    def _modes(self, family: Family, frequency: float) -> list[Mode]:
        omega = frequency / self._hertz
        waves = family.waves(omega)
        k, group = np.array([(wave.wavenumber, wave.group_velocity) for wave in waves]).T
        if self._p_speed is not None:
            k, group = rayleigh_lamb.polished(family.symmetry, omega, self._p_speed, 1, k, group)
        names = [_name(family, wave.curve, bool(wave.group_velocity < 0)) for wave in waves]
        return [
            Mode(
                names[i] + "'" * names[:i].count(names[i]),
                frequency,
                float(k[i] / self._half),
                float(group[i] * self._speed),
                self.thickness,
                family.symmetry,
                Shape(family.layers, wave.series, family.symmetry),
                self._modulus,
                self._converted_to,
            )
            for i, wave in enumerate(waves)
        ]


def _name(family: Family, curve: int, backward: bool) -> str:
    """The backward part of S1 is S2b, as is usual: imaginary wavenumbers join it to S2."""
    # Off-axis plies add a shear wave to the symmetric family, below S0.
    order = curve + backward - (family.coupled and family.symmetry == "S")
    return "SH0" if order < 0 else f"{family.symmetry or 'M'}{order}{'b' * backward}"
