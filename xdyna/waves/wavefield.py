"""Measure guided waves on lines of probes."""

import copy
import dataclasses
import os
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from xdyna import checks
from xdyna.errors import XdynaError, XdynaWarning, listing
from xdyna.io.result import Result
from xdyna.waves import field_plots, transform
from xdyna.waves.lines import traces
from xdyna.waves.mode import Mode, require_same_units
from xdyna.waves.naming import named
from xdyna.waves.plate import Plate
from xdyna.waves.wave import Finding, Wave, find_waves

MOST_PHASE_STEP = 0.8 * np.pi  # between probes; at π a wave cannot be told from its echo
Window = tuple[float, float] | None


class Wavefield:
    """The motion of a surface along a line of probes, and normal to it.

    `bottom` names a line straight below `top`, on the other surface. `plate` names the waves that
    are found. `symmetry` declares that one line holds only "S" or only "A" motion, as in a model
    of half the thickness. `normal` points out of the surface, where the mesh leaves that open.
    """

    def __init__(
        self,
        result: Result,
        top: str,
        bottom: str | None = None,
        *,
        plate: Plate | None = None,
        symmetry: str | None = None,
        normal: Any = None,
    ) -> None:
        if not isinstance(result, Result):
            raise XdynaError(f"A Wavefield needs a run's Result, not {checks.shown(result)}.")
        if plate is not None and not isinstance(plate, Plate):
            raise XdynaError(f"plate must be a Plate or None, not {checks.shown(plate)}.")
        if plate is not None and plate._converted_to:
            require_same_units(plate._converted_to, result.info["units"])
        if symmetry is not None and bottom is not None:
            raise XdynaError("With bottom=, take .symmetric or .antisymmetric; omit symmetry=.")
        self._symmetry = (
            None if symmetry is None else checks.choice("symmetry", symmetry, ("S", "A"))
        )
        self._traces, self._plate = traces(result, top, bottom, normal), plate
        self._whole = self._traces.top

    @property
    def time(self) -> np.ndarray:
        """Evenly spaced, over the span of the result's samples."""
        return self._traces.time.copy()

    @property
    def distance(self) -> np.ndarray:
        """Of each point from the line's start."""
        return self._traces.spacing * np.arange(self._whole.shape[1])

    @property
    def displacement(self) -> np.ndarray:
        """Of the top surface, as [sample, point, (along, outward)]."""
        return self._traces.top.copy()

    @property
    def symmetric(self) -> "Wavefield":
        """The part of the motion that the plate's middle plane mirrors."""
        return self._part("S")

    @property
    def antisymmetric(self) -> "Wavefield":
        return self._part("A")

    def wave(
        self, name: str, frequency: float, *, window: Window = None, steady: bool = False
    ) -> Wave:
        """One of the plate's modes, as `waves` measures it."""
        if self._plate is None:
            raise XdynaError("Only a plate gives waves names. Give plate=, or use waves().")
        mode = self._plate.mode(name, frequency)
        parts = [part for part in self._parts() if part._may_hold(mode)]
        found = [each for part in parts for each in part._found(frequency, window, steady, None)]
        for finding in found:
            if finding.wave.name == mode.name:
                return _reported([finding])[0]
        speeds = listing(f"{each.wave.phase_velocity:.4g}" for each in found) or "none"
        raise XdynaError(
            f"{mode.name} is not in the records at the frequency {frequency:g}: its phase velocity "
            f"is {mode.phase_velocity:.4g}, and those found are {speeds}. Check that the load "
            "excites it, that it passes the whole line within the window, and that the mesh is "
            "fine enough."
        )

    def waves(
        self,
        frequency: float,
        *,
        window: Window = None,
        steady: bool = False,
        slowest: float | None = None,
    ) -> list[Wave]:
        """Every travelling wave at a frequency, from the strongest down.

        Bursts must pass the whole line within `window`, which is (start, end) in time. With
        `steady`, the motion in it must be harmonic. Without a plate, `slowest` is the least phase
        velocity that a wave can have, which shows whether the probes are close enough.
        """
        found = [
            f for part in self._parts() for f in part._found(frequency, window, steady, slowest)
        ]
        return _reported(sorted(found, key=lambda f: -max(f.wave.forward, f.wave.backward)))

    def spectrum(self, window: Window = None) -> transform.Spectrum:
        """The frequency-wavenumber transform, as (frequencies, wavenumbers, amplitude)."""
        own, span = self._traces, transform.within(self._traces.time, window)
        if not own.top[span].any():
            raise XdynaError("The probes do not move. Run for longer, or move the window.")
        return transform.spectrum(own.time[span], own.spacing, own.top[span], span.start > 0)

    def plot_spectrum(
        self, path: str | os.PathLike[str], overwrite: bool = False, *, window: Window = None
    ) -> Path:
        """Draw `spectrum` under the plate's curves, to a .png, .svg or .pdf file."""
        spectra = {part._symmetry: part for part in self._parts() if part._traces.top.any()}
        panels = {key: part.spectrum(window) for key, part in (spectra or {None: self}).items()}
        return field_plots.plot_spectra(panels, self._plate, path, overwrite)

    def plot_ellipses(
        self, waves: Sequence[Wave], path: str | os.PathLike[str], overwrite: bool = False
    ) -> Path:
        """Draw the surface's path in each wave, over that of the plate's mode."""
        return field_plots.plot_ellipses(waves, self._plate, path, overwrite)

    def _part(self, symmetry: str) -> "Wavefield":
        own = self._traces
        if self._symmetry == symmetry:
            return self
        if own.bottom is None:
            raise XdynaError(
                "Separating symmetric from antisymmetric motion takes both surfaces. Start from a "
                "Wavefield with bottom=."
            )
        part, sign = copy.copy(self), 1 if symmetry == "S" else -1
        part._traces = dataclasses.replace(own, top=(own.top + sign * own.bottom) / 2, bottom=None)
        part._symmetry = symmetry
        return part

    def _parts(self) -> list["Wavefield"]:
        lopsided = self._plate is not None and self._plate._families[0].symmetry is None
        if self._traces.bottom is None or lopsided:
            return [self]
        return [self.symmetric, self.antisymmetric]

    def _may_hold(self, mode: Mode) -> bool:
        return self._symmetry is None or mode.symmetry in (None, self._symmetry)

    def _found(self, frequency: Any, window: Any, steady: Any, slowest: Any) -> list[Finding]:
        own, steady = self._traces, checks.flag("steady", steady)
        frequency = checks.number("frequency", frequency, above=0)
        span = transform.within(own.time, window)
        tone = transform.Tone(own.time[span], frequency, span.start > 0)
        self._check_times(tone, steady)
        modes = list(filter(self._may_hold, self._plate.modes(frequency) if self._plate else []))
        self._check_spacing(frequency, modes, slowest)
        found = find_waves(tone, own.top[span], self._whole[span], own.spacing, steady)
        return named(found, modes, self.distance[-1])

    def _check_times(self, tone: transform.Tone, steady: bool) -> None:
        if (samples := 1 / (tone.frequency * self._traces.longest_step)) < transform.LEAST_SAMPLES:
            raise XdynaError(
                f"The records have {samples:.2g} samples a period at the frequency "
                f"{tone.frequency:g}, and need {transform.LEAST_SAMPLES}. Check its unit, or lower "
                "sample_every."
            )
        least = transform.FADE * (1 if steady else 2)
        if (periods := tone.frequency * np.ptp(tone.time)) < least:
            raise XdynaError(
                f"The window holds {periods:.3g} periods at the frequency {tone.frequency:g}, and "
                f"needs {least}. Widen it, or run for longer."
            )

    def _check_spacing(self, frequency: float, modes: Sequence[Mode], slowest: Any) -> None:
        wavenumbers = [abs(mode.wavenumber) for mode in modes]
        if slowest is not None:
            wavenumbers.append(2 * np.pi * frequency / checks.number("slowest", slowest, above=0))
        spacing = self._traces.spacing
        if not wavenumbers:
            message = (
                f"A wave slower than {2 * spacing * frequency:.4g} would pass for a faster one at "
                f"probes {spacing:g} apart. Give plate= or slowest= to rule that out."
            )
            warnings.warn(message, XdynaWarning, stacklevel=4)
        elif max(wavenumbers) * spacing > MOST_PHASE_STEP:
            raise XdynaError(
                f"The probes are {spacing:g} apart, so a wave {2 * np.pi / max(wavenumbers):.4g} "
                "long would pass for a longer one (aliasing). Put them under "
                f"{MOST_PHASE_STEP / max(wavenumbers):.3g} apart."
            )


def _reported(findings: Iterable[Finding]) -> list[Wave]:
    waves = []
    for wave, doubts in findings:
        label = wave.name or f"The wave of phase velocity {wave.phase_velocity:.4g}"
        for doubt in doubts:
            message = f"{label} at the frequency {wave.frequency:g} {doubt}"
            warnings.warn(message, XdynaWarning, stacklevel=3)
        waves.append(wave)
    return waves
