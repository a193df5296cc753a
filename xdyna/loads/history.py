"""Histories: factors that scale a load or a prescribed velocity in time."""

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from xdyna import checks
from xdyna.errors import XdynaError
from xdyna.pytree import pytree
from xdyna.tensor import Scalar

History = Callable[[Scalar], Scalar]
_CHIRP_TAPER = 0.1  # of the duration, at each end


@pytree
class _Curve:
    times: Any
    values: Any

    def __call__(self, t: Scalar) -> Scalar:
        return jnp.interp(t, self.times, self.values)


@pytree
class _Ramp:
    duration: Scalar

    def __call__(self, t: Scalar) -> Scalar:
        return jnp.clip(t / self.duration, 0, 1)


@pytree
class _ToneBurst:
    frequency: Scalar
    cycles: Scalar

    def __call__(self, t: Scalar) -> Scalar:
        phase = 2 * np.pi * self.frequency * t
        window = jnp.sin(phase / (2 * self.cycles)) ** 2
        return jnp.where((t > 0) & (t * self.frequency < self.cycles), window * jnp.sin(phase), 0)


@pytree
class _Ricker:
    frequency: Scalar
    delay: Scalar

    def __call__(self, t: Scalar) -> Scalar:
        square = (np.pi * self.frequency * (t - self.delay)) ** 2
        return (1 - 2 * square) * jnp.exp(-square)


@pytree
class _Chirp:
    start: Scalar
    end: Scalar
    duration: Scalar

    def __call__(self, t: Scalar) -> Scalar:
        share = t / self.duration
        phase = 2 * np.pi * t * (self.start + (self.end - self.start) * share / 2)
        return _rise(jnp.minimum(share, 1 - share) / _CHIRP_TAPER) * jnp.sin(phase)


@pytree
class _Harmonic:
    frequency: Scalar
    cycles_to_rise: Scalar

    def __call__(self, t: Scalar) -> Scalar:
        cycles = self.frequency * t
        return _rise(cycles / self.cycles_to_rise) * jnp.sin(2 * np.pi * cycles)


def _rise(share: Scalar) -> Scalar:
    """From 0 to 1 as the integral of a Hann window, with no jump in slope or curvature."""
    share = jnp.clip(share, 0, 1)
    return share - jnp.sin(2 * np.pi * share) / (2 * np.pi)


@pytree
class _Constant:
    def __call__(self, t: Scalar) -> Scalar:
        return jnp.ones_like(t)


@jax.tree_util.register_static
@dataclasses.dataclass(frozen=True, eq=False)
class _Function:
    """Equal to no other, so each run traces it anew: what the function reads may change."""

    function: History

    def __call__(self, t: Scalar) -> Scalar:
        return jnp.asarray(self.function(t), t.dtype).reshape(())


def ramp(duration: float) -> History:
    """Rises linearly from 0 to 1 over `duration`, then holds."""
    return _Ramp(checks.number("A ramp's duration", duration, above=0))


def tone_burst(frequency: float, cycles: float) -> History:
    """A sine under a Hann window. `frequency` is in cycles per unit of time."""
    return _ToneBurst(
        checks.number("A tone burst's frequency", frequency, above=0),
        checks.number("A tone burst's cycles", cycles, above=0),
    )


def ricker(frequency: float, delay: float | None = None) -> History:
    """(1 − 2s²) exp(−s²) with s = π frequency (t − delay), whose spectrum peaks at `frequency`.

    The default delay of 1.5 periods starts it from 1e-8. Under one period it would start with a
    jump of over 0.1 %.
    """
    frequency = checks.number("A Ricker wavelet's frequency", frequency, above=0)
    if delay is None:
        return _Ricker(frequency, 1.5 / frequency)
    name = "A Ricker wavelet's delay, which keeps it from starting with a jump,"
    least = None if isinstance(frequency, jax.core.Tracer) else (1 - 1e-9) / frequency
    return _Ricker(frequency, checks.number(name, delay, at_least=least))


def chirp(start: float, end: float, duration: float) -> History:
    """A sine whose frequency runs linearly from `start` to `end`, tapered over each end's tenth."""
    return _Chirp(
        checks.number("A chirp's starting frequency", start, at_least=0),
        checks.number("A chirp's final frequency", end, above=0),
        checks.number("A chirp's duration", duration, above=0),
    )


def harmonic(frequency: float, cycles_to_rise: float = 3) -> History:
    """A sine that grows smoothly to an amplitude of 1, and keeps it."""
    return _Harmonic(
        checks.number("A harmonic's frequency", frequency, above=0),
        checks.number("A harmonic's cycles_to_rise", cycles_to_rise, above=0),
    )


def curve(times: Any, values: Any) -> History:
    """Straight lines through the points, holding the first and last values outside them."""
    return _Curve(*map(np.array, checks.columns("a curve", (times, values), ("times", "values"))))


def checked_history(history: Any) -> History | None:
    if history is not None and not callable(history):
        raise XdynaError(
            "A history is ramp(...), tone_burst(...), curve(...) or a function of time, not "
            f"{checks.shown(history)}."
        )
    return history


def as_pytree(history: History | None) -> History:
    if history is None:
        return _Constant()
    if isinstance(history, _Curve | _Ramp | _ToneBurst | _Ricker | _Chirp | _Harmonic):
        return history
    try:
        with jax.enable_x64():
            jax.eval_shape(_Function(history), jax.ShapeDtypeStruct((), np.float64))
    except Exception as error:
        cause = str(error).partition("\n")[0] or type(error).__name__
        raise XdynaError(
            f"A history function failed under JAX ({cause}). It must take the "
            "time and return one number, using jax.numpy in place of math or NumPy, and jnp.where "
            "in place of if."
        ) from error
    return _Function(history)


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
