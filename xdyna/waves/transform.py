"""From motion in time to complex amplitudes, for u = Re[U exp(i(kx − ωt))]."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np
import scipy

from xdyna import checks
from xdyna.errors import XdynaError

FADE = 2  # periods over which a burst's record is faded where it is cut
LEAST_SAMPLES = 4  # in a period
VISIBLE = 0.01  # of the peak: the f-k transform ends at the last frequency this strong


class Spectrum(NamedTuple):
    frequencies: np.ndarray  # cycles per unit of time
    wavenumbers: np.ndarray  # radians per unit of length; positive towards the line's end
    amplitude: np.ndarray  # [frequency, wavenumber], of displacement × time


def within(time: np.ndarray, window: Any) -> slice:
    if window is None:
        return slice(0, len(time))
    ends = checks.array("window", window)
    slack = 2 * (time[1] - time[0])
    if ends.shape != (2,) or not time[0] - slack <= ends[0] < ends[1] - slack <= time[-1]:
        raise XdynaError(
            f"window must be (start, end) within the record, from {time[0]:g} to {time[-1]:g}, "
            f"not {checks.shown(window)}."
        )
    return slice(int(np.searchsorted(time, ends[0])), int(np.searchsorted(time, ends[1], "right")))


def _fade(share: np.ndarray) -> np.ndarray:
    """From 0 to 1 with four derivatives zero at each end, so that little leaks from ringing."""
    return scipy.special.betainc(5, 5, np.clip(share, 0, 1))


@dataclasses.dataclass(frozen=True, eq=False)
class Tone:
    """One frequency in a stretch of time. Motion is [sample, ...]."""

    time: np.ndarray
    frequency: float
    cut_at_start: bool

    @property
    def _cycles(self) -> np.ndarray:
        return self.frequency * (self.time - self.time[0])

    @property
    def _carrier(self) -> np.ndarray:
        return np.exp(2j * np.pi * self.frequency * self.time)

    def burst(self, motion: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """U = ∫ u exp(iωt) dt, and dU/dω with time counted from the middle of the motion."""
        cycles = self._cycles
        weights = _fade((cycles[-1] - cycles) / FADE) * (self.time[1] - self.time[0])
        if self.cut_at_start:
            weights *= _fade(cycles / FADE)
        power = (motion**2).sum(axis=(1, 2))
        lag = self.time - self.time @ power / (power.sum() or 1)
        value, slope = np.tensordot(weights * self._carrier * [lag**0, 1j * lag], motion, 1)
        return value, slope

    def steady(self, motion: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """U and dU/dt in the middle, by least squares beside an offset and a drift.

        The weight sin⁴ keeps other frequencies out.
        """
        lag = np.linspace(-1, 1, len(self.time))
        root, wave = np.cos(np.pi / 2 * lag) ** 2, self._carrier
        shapes = np.array([wave.real, wave.imag, lag * wave.real, lag * wave.imag, lag**0, lag])
        a, b, c, d = np.tensordot(np.linalg.pinv((shapes * root).T)[:4] * root, motion, 1)
        return a + 1j * b, (c + 1j * d) * 2 / np.ptp(self.time)

    def passing(self, motion: np.ndarray) -> np.ndarray:
        """The amplitudes in short stretches, of which the first and last touch the ends."""
        cycles = self._cycles
        starts = np.linspace(0, cycles[-1] - FADE, min(int(2 * cycles[-1]), 200))
        weights = np.sin(np.pi * np.clip((cycles - starts[:, None]) / FADE, 0, 1)) ** 2
        return np.tensordot(weights * self._carrier, motion, 1)

    def strongest(self, motion: np.ndarray, steady: bool) -> float:
        """The norm over the line of the largest velocity amplitude at any frequency."""
        step = self.time[1] - self.time[0]
        velocity = np.diff(motion, axis=0) / step
        if steady:
            return float(np.linalg.norm(velocity) * np.sqrt(2 / len(velocity)))
        return float(step * np.linalg.norm(np.fft.rfft(velocity, axis=0), axis=(1, 2)).max())


def spectrum(time: np.ndarray, spacing: float, motion: np.ndarray, cut_at_start: bool) -> Spectrum:
    """Both components together, under a Hann window along the line."""
    share, step, points = np.linspace(0, 1, len(time)), time[1] - time[0], motion.shape[1]
    fade = _fade(10 * (1 - share)) * (_fade(10 * share) if cut_at_start else 1)
    frequencies = np.fft.rfftfreq(4 * len(time), step)
    lines = step * np.fft.rfft(motion * fade[:, None, None], 4 * len(time), axis=0).conj()
    strength = frequencies * np.linalg.norm(lines, axis=(1, 2))
    kept = np.flatnonzero(strength >= VISIBLE * strength.max())[-1] + 2
    hann, padded = np.hanning(points + 2)[1:-1, None], max(512, 4 * points)
    plane = np.fft.fftshift(np.fft.fft(lines[:kept] * hann / hann.sum(), padded, axis=1), axes=1)
    wavenumbers = 2 * np.pi * np.fft.fftshift(np.fft.fftfreq(padded, spacing))
    return Spectrum(frequencies[:kept], wavenumbers, np.linalg.norm(plane, axis=2))
