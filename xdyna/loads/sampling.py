"""What samples of a history tell: whether the step resolves it, and its band of frequencies."""

from typing import Any, NamedTuple

import jax
import numpy as np

from xdyna.errors import XdynaError
from xdyna.loads.history import History, _Constant, _Curve, _Ramp

_MOST_SAMPLES = 1 << 14
_FINER = 7


@jax.jit
def _traced(history: History, times: Any) -> Any:
    return jax.vmap(history)(times)


def _sample(history: History, times: np.ndarray) -> Any:
    if isinstance(history, _Curve):  # which would compile anew for every count of points
        return np.interp(times, history.times, history.values)
    return _traced(history, times)


def sampled(history: History, until: float) -> np.ndarray:
    """Evenly from time zero, at as many times as `sampling_error` takes: they compile as one."""
    if isinstance(history, _Constant):
        return np.ones(1)
    count = (1 + _FINER) * _MOST_SAMPLES + (len(history.times) if type(history) is _Curve else 0)
    return np.asarray(_sample(history, np.linspace(0, until, count)), float)


def require_finite(times: np.ndarray, values: np.ndarray) -> None:
    if not np.isfinite(values).all():
        first = times[~np.isfinite(values)].min()
        raise XdynaError(f"A history is not finite at time {first:g}. Correct that function.")


def sampling_error(history: History, dt: float, until: float) -> float:
    """The share of ∫|history| dt that is lost or gained by looking only once a step.

    A value that is not finite is an error. Long runs are checked over their first steps.
    """
    if isinstance(history, _Constant | _Ramp):
        return 0.0
    end = min(until, dt * (_MOST_SAMPLES - 1))
    coarse = np.minimum(dt * np.arange(_MOST_SAMPLES), end)
    fine = np.linspace(0, end, _FINER * _MOST_SAMPLES)
    if isinstance(history, _Curve):
        fine = np.sort(np.concatenate([fine, np.clip(history.times, 0, end)]))
    times = np.concatenate([coarse, fine])
    values = np.abs(np.asarray(_sample(history, times)))
    require_finite(times, values)
    seen, true = (
        np.trapezoid(values[: len(coarse)], coarse),
        np.trapezoid(values[len(coarse) :], fine),
    )
    return float(abs(seen - true) / max(seen, true)) if seen or true else 0.0


class Band(NamedTuple):
    """In cycles per unit of time."""

    centre: float
    highest: float


# The spectrum of a five-cycle Hann burst at 1.3 times its centre: |sinc 1.5| / (1.5² − 1).
_SIGNIFICANT = 0.17


def band(history: History, dt: float, until: float) -> Band | None:
    """The frequencies at which a history oscillates, or None if it does not.

    Long runs are judged by their first 260,000 steps.
    """
    if isinstance(history, _Constant | _Ramp) or until <= 0:
        return None
    end = min(until, 2 * dt * (1 + _FINER) * _MOST_SAMPLES)
    values = sampled(history, end)
    times = np.linspace(0, end, count := len(values))
    if not np.isfinite(values).all() or not np.ptp(values):
        return None
    if min(values.max(), -values.min()) > 0.25 * np.abs(values).max():
        # Fading out keeps the end of the run from looking like a jump.
        values = values * np.sin(np.pi / 2 * np.minimum(10 * (1 - times / times[-1]), 1)) ** 2
        if found := _significant(values, times[1]):
            return found
    if _reversals(values) < 5:
        return None
    # It swings about a level other than zero, which its rate leaves out.
    return _significant(np.gradient(values) * np.hanning(count), times[1])


def _reversals(values: np.ndarray) -> int:
    """How often the values turn back, by over 2 % of their range."""
    slopes = np.diff(values)
    moving = np.flatnonzero(slopes)
    turns = moving[1:][np.diff(np.sign(slopes[moving])) != 0]
    swings = np.diff(values[np.r_[0, turns, -1]])
    large = swings[np.abs(swings) > 0.02 * np.ptp(values)]
    return int(np.count_nonzero(np.diff(np.sign(large))))


def _significant(values: np.ndarray, step: float) -> Band | None:
    """None if the spectrum is strong at zero frequency, as that of a pulse or a step is."""
    padded = 4 * (1 + _FINER) * _MOST_SAMPLES
    spectrum, frequencies = np.abs(np.fft.rfft(values, padded)), np.fft.rfftfreq(padded, step)
    if spectrum[0] >= 0.7 * spectrum.max():
        return None
    level = _SIGNIFICANT * spectrum.max()
    strong = np.flatnonzero(spectrum >= level)
    edge = [min(strong[-1] + 1, len(spectrum) - 1), strong[-1]]
    centre = np.average(frequencies[strong], weights=spectrum[strong] ** 2)
    return Band(float(centre), float(np.interp(level, spectrum[edge], frequencies[edge])))
